"""Figures of the wider model, of users' schemes and of studies that are no plain product."""

from pathlib import Path

import numpy as np
import pytest

import hapc
from hapc_solver.catalog.parameters import PARAMETERS
from tests.figures.test_figures import assert_tidy, legend_texts, tick_texts
from tests.helpers import cli, spec_of, sweep

SCHEME = """
import hapc

def timid(problem, share=0.5):
    return hapc.Allocation(bc_time=share / 2, ac_time=0, reflection={reflection}, su_power=0)
"""


def study(sections, **entries):
    return hapc.sweep(spec_of(**entries) | sections, "out", no_ray=True, progress=False)


def heights(figure):
    return [line.get_ydata() for line in figure.axes[0].lines]


def test_scenarios_are_named_keep_their_look_and_can_be_subtracted():
    scenarios = {"Proposed": {}, "_Cheap, $5": {"recycling": False}, "A": {"solver": "passive"}}
    results = study({"scenarios": scenarios}, pt_power=[0.1, 1], draws=10)
    figure = results.plot()
    assert legend_texts(figure) == ["Proposed", r"_Cheap, \$5", "A"] and len(figure.axes) == 1
    rates = [results.select(scenario=name)["su_rate"].to_numpy() / 1e3 for name in scenarios]
    np.testing.assert_allclose(heights(figure), rates)
    fewer = results.plot(where={"scenario": list(scenarios)[:2]}, order=["_Cheap, $5"])
    assert fewer.axes[0].lines[0].get_color() == figure.axes[0].lines[1].get_color()
    gap = results.plot(difference=("Proposed", "A"), labels={"A": "Passive"})
    np.testing.assert_allclose(heights(gap), [rates[0] - rates[2]])
    assert gap.axes[0].get_ylabel().endswith("Proposed \N{MINUS SIGN} Passive")
    assert_tidy(figure)


def test_what_moves_together_is_one_axis():
    together = {"radius": [1, 2, 4], "min_gain": [3e3, 2e3, 1e3]}
    results = study({"together": together}, eta=[0.5, 0.8])
    (axes,) = results.plot().axes
    assert tick_texts(axes) == ["1\n3", "2\n2", "4\n1"] and len(axes.lines) == 2
    assert axes.get_xlabel() == "Radius (m)\nMinimum PT gain $\\Delta$ (kbit/s)"
    assert legend_texts(results.plot("eta"))[0] == r"Radius: 1 m, $\Delta$ = 3 kbit/s"
    assert_tidy(axes.figure)


def test_the_distribution_of_a_difference_with_nothing_random_has_no_band():
    results = sweep("out", solver=["passive", "exact-fixed"])
    (axes,) = results.plot(kind="cdf", difference="exact-fixed,passive").axes
    assert axes.lines[0].get_xdata()[0] == pytest.approx(results.summary["su_rate"].diff()[1] / 1e3)
    assert not axes.collections


def test_a_schemes_latest_version_is_drawn_along_its_option_beside_the_optimum():
    for reflection in (0.2, 0.9):
        Path("mine.py").write_text(SCHEME.format(reflection=reflection))
        results = sweep("out", solver=["passive", "mine.py:timid"], share=[0.5, 1], min_gain=0)
    figure = results.plot("share", yunit="bit/s")
    latest = [
        hapc.evaluate(hapc.Allocation(share / 2, 0, 0.9, 0), hapc.channels({}), min_gain=0).su_rate
        for share in (0.5, 1)
    ]
    level = [hapc.solve(solver="passive", min_gain=0).su_rate] * 2
    np.testing.assert_allclose(heights(figure), [level, np.ravel(latest)])
    assert figure.axes[0].lines[1].get_color() == hapc.solver_look(0)["color"]
    assert "the latest of 2" in figure.notes[0] and legend_texts(figure) == ["Passive", "timid"]
    assert len(results.plot("min_gain", by="solver,share").axes[0].lines) == 3
    cells = results.plot("solver", by="share", kind="heatmap", where={"min_gain": 0})
    np.testing.assert_allclose(1e3 * cells.axes[0].collections[0].get_array()[:, 0], level)
    assert_tidy(figure)


def test_none_stands_at_its_end_of_the_axis_and_no_line_leads_to_it():
    results = sweep("out", min_gain=[None, -5e3, 0, 5e3], max_su_power=[0.01, 0.1, None])
    figure = results.plot("min_gain", where={"max_su_power": 0.1})
    assert tick_texts(figure.axes[0]) == ["none", "\N{MINUS SIGN}5", "0", "5"]
    (rates,) = heights(figure)
    assert np.isnan(rates[1]) and (np.diff(np.delete(rates, 1)) <= 1e-3).all()
    assert tick_texts(results.plot("max_su_power").axes[0]) == ["10", "100", "none"]


def test_own_values_own_metrics_and_tables_are_labelled():
    table = [[0.1, 0.05], [1, 0.4]]
    results = sweep("out", eta_2=[0.2, 0.8], x_2=[-10, -2, -1.5], harvester=["linear", table])
    figure = results.plot("x_2", "harvested_2", "harvester", {"eta_2": 0.8})
    assert figure.axes[0].get_xlabel() == "Position $x_{2}$ of SU 2 (m)"
    assert figure.axes[0].get_ylabel().startswith("Harvested energy of SU 2")
    assert all((np.diff(each) > 0).all() for each in heights(figure))
    assert "up to 400 mW" in legend_texts(figure)[1]
    assert_tidy(results.plot(y="rates_2"))


def test_the_objective_has_its_own_unit():
    results = sweep("out", objective=["sum", "efficiency"], static_power=1, eta=[0.5, 0.8])
    figure = results.plot(y="objective_value", where={"objective": "efficiency"})
    assert figure.axes[0].get_ylabel() == "Energy efficiency (kbit/J),\nwithout the PT's power"
    with pytest.raises(hapc.InputError, match="bit/J"):
        results.plot(y="objective_value")
    figure = results.plot("efficiency", along="objective", where={"eta": 0.8})
    assert sorted(text.get_text() for text in figure.axes[0].texts) == ["efficiency", "sum"]


def test_a_trace_that_turns_back_names_its_ends():
    figure = sweep("out", weight_2=[0.25, 1, 4], x_2=-2).plot("fairness")
    assert [text.get_text() for text in figure.axes[0].texts] == ["$w_{2}$ = 0.25", "$w_{2}$ = 4"]
    assert figure.notes == ("Along each curve, the weight of SU 2 goes from 0.25 to 4.",)


def test_a_band_ends_where_its_curve_does():
    floors = [100, 1000, 3000, 1e7]
    results = sweep("out", pt_power=[1e-3, 0.1, 1], min_rate=floors, min_gain="none", draws=20)
    (band,) = results.plot("min_rate", least="pt_power").axes[0].collections
    (outline,) = (path.vertices for path in band.get_paths())
    assert np.isfinite(outline).all() and set(outline[:, 0]) == {1e-4, 1e-3, 3e-3}


def test_notes_leave_out_the_points_beyond_xlim():
    results = sweep("out", min_rate=[0, 1, 1e7], min_gain="none", draws=20)
    assert "no allocation is feasible" in results.plot().notes[-1]
    assert not any("feasible" in note for note in results.plot(xlim="0,1bit/s").notes)


def test_choices_are_spelt_as_in_a_paper():
    results = sweep("out", solver="passive", symbols=["gaussian", "bpsk"], eta=[0.5, 0.8])
    assert legend_texts(results.plot("eta")) == ["BC symbols: BPSK", "BC symbols: Gaussian"]
    assert legend_texts(results.plot("eta", labels={"BPSK": "Two"}))[0] == "Two"
    symbols = [each.symbol for each in PARAMETERS.values() if each.symbol]
    assert len(set(symbols)) == len(symbols)


def test_different_objectives_share_an_axis_only_if_asked():
    results = sweep("out", objective=["sum", "max-min"], eta=[0.5, 0.8])
    note = "the lowest weighted rate for max-min and the weighted sum rate for sum"
    assert note in results.plot(y="objective_value").notes[-1] and not results.plot().notes
    assert 'alt="Objective' not in Path(results.report()).read_text()
    assert note in cli("status", "out").stdout
    said = cli("plot", "out", "--kind", "convergence", "--out", "a.png", status=2).stderr
    assert "different objectives" in said
