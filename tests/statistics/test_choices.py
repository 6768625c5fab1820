"""The least value of a parameter, differences between its values, and the notes that they carry."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hapc
from tests.figures.test_figures import assert_tidy, legend_texts, tick_texts
from tests.helpers import cli, sweep
from tests.statistics.test_paired import assert_mean, plain
from tests.studies import quiet_sweep

POWERS = [0.01, 0.1, 1]
WIDE = [1e-4, 0.03, 0.1, 1]


@pytest.fixture(scope="module")
def floors(tmp_path_factory):
    out = tmp_path_factory.mktemp("floors") / "data"
    return sweep(out, pt_power=POWERS, min_rate=[100, 8000], draws=60)


def least_by_hand(results, floor):
    served = [plain(results, "status", pt_power=p, min_rate=floor) == "optimal" for p in POWERS]
    return np.array(POWERS)[np.argmax(served, 0)], np.any(served, 0)


def test_the_least_power_is_taken_in_each_draw(floors):
    found = floors.least(over="P_p")
    assert found["min_rate"].tolist() == [100, 8000] and found["outage"].iloc[-1] > 0.1
    for row in found.to_dict("records"):
        powers, served = least_by_hand(floors, row["min_rate"])
        assert_mean(row, "pt_power", powers[served])
        assert row["outage"] == pytest.approx(1 - served.mean())
        assert (row["draws"], row["pt_power_draws"]) == (60, served.sum())
    figure = floors.plot(least="pt_power")
    (axes,) = figure.axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), 10 * np.log10(found["pt_power"]) + 30)
    assert axes.get_ylabel() == "Least PT power (dBm)"
    assert f"{found['outage'].max():.0%} of a point's draws, no swept pt_power" in figure.notes[0]
    assert "the lowest swept pt_power, 10 dBm, is feasible" in figure.notes[1]
    assert figure.notes[-1] == "The draws are averaged in W, not in dBm."
    assert_tidy(figure)
    shares = floors.plot(y="outage", least="pt_power").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(shares, found["outage"])
    cli("plot", floors.location, "--least", "P_p", "--kind", "cdf", "--out", "a.png")


@pytest.fixture(scope="module")
def efficient(tmp_path_factory):
    out = tmp_path_factory.mktemp("efficient") / "data"
    aim = {"objective": "efficiency", "charge_pt_power": True, "min_gain": "none"}
    return sweep(out, pt_power=WIDE, static_power="0.1 W", draws=60, **aim)


def test_best_gives_one_metric_at_the_value_that_is_best_for_another(efficient):
    rates, goals = (
        np.array([plain(efficient, name, pt_power=power) for power in WIDE])
        for name in ("su_rate", "efficiency")
    )
    chosen = goals.argmax(0)
    assert len(set(chosen)) > 1 and (chosen != rates.argmax(0)).any()
    (row,) = efficient.best("P_p", "su_rate", maximising="efficiency").to_dict("records")
    assert_mean(row, "su_rate", rates[chosen, np.arange(60)])
    assert_mean(row, "pt_power", np.array(WIDE)[chosen])
    (plainly,) = efficient.best("pt_power", "su_rate").to_dict("records")
    assert_mean(plainly, "su_rate", rates.max(0))
    assert plainly["pt_power"] == pytest.approx(np.array(WIDE)[rates.argmax(0)].mean())

    options = {"best": "pt_power", "maximising": "efficiency"}
    for y, unit in (("su_rate", "bit/s"), ("pt_power", "W")):
        figure = efficient.plot(y=y, yunit=unit, **options)
        assert figure.axes[0].lines[0].get_ydata() == pytest.approx([row[y]])
        assert "the largest energy efficiency" in figure.notes[0]
    assert "not for the objective efficiency" in efficient.plot(best="pt_power").notes[0]
    cli("plot", efficient.location, "--best=P_p", "--maximising=efficiency", "--out=a.png")


def test_only_numbers_that_were_chosen_have_a_mean(edited):
    assert "solver" not in edited.best("solver", where={"share": 0.3})
    shares = edited.best("share").groupby("solver")["share"].count()
    assert shares.to_dict() == {"exact-dynamic": 0, "fixed_times": 2}


def test_the_notes_of_a_choice_describe_the_chosen_draws(efficient):
    beyond, goals = (
        np.array([plain(efficient, name, pt_power=power) for power in WIDE])
        for name in ("beyond_capacity", "efficiency")
    )
    share = beyond[goals.argmax(0), np.arange(60)].mean()
    assert share < 0.05 and beyond[0].mean() > 0.5
    assert not any("exceed" in note for note in efficient.plot(y="efficiency", best="P_p").notes)
    (note,) = [x for x in efficient.plot(least="P_p").notes if "exceed" in x]
    assert note.startswith(f"In {beyond[0].mean():.0%} of the draws")


def test_a_search_for_the_least_power_says_where_it_understates_the_need():
    floors = [100, 1000, 3e4, 4e4, 5e4, 6e4]
    results = sweep("a", pt_power=[0.1, 1], min_rate=floors, min_gain="none", draws=40)
    assert (results.least("pt_power")["outage"] >= 0.05).tolist() == [False] * 2 + [True] * 4
    note = results.plot(least="pt_power").notes[0]
    assert "understates the need from min_rate = 30 kbit/s on" in note
    (notice,) = results.warnings
    assert "cannot meet min_rate" in notice and "Lower it" not in notice
    assert "Lower it" in sweep("b", min_rate=1e6, min_gain="none", draws=4).warnings[0]


def test_a_choice_stands_beside_the_curves_that_it_chooses_from(floors):
    figure = floors.plot("min_rate", "efficiency", "pt_power", best="pt_power", yunit="bit/J")
    heights = [line.get_ydata() for line in figure.axes[0].lines]
    expected = [floors.select(pt_power=power)["efficiency"] for power in POWERS]
    best = floors.best("pt_power", "efficiency")["efficiency"]
    np.testing.assert_allclose(heights, [*expected, best])
    assert legend_texts(figure)[-2:] == ["$P_p$ = 30 dBm", "Best $P_p$ in each draw"]
    assert_tidy(figure)

    figure = floors.plot("pt_power", where={"min_rate": 8000}, least="pt_power", y="su_rate")
    powers, _ = least_by_hand(floors, 8000)
    rates = {power: plain(floors, pt_power=power, min_rate=8000) for power in POWERS}
    mean = np.mean([rates[power][draw] for draw, power in enumerate(powers)])
    assert 1e3 * figure.axes[0].lines[0].get_ydata()[-1] == pytest.approx(mean)
    assert tick_texts(figure.axes[0]) == ["10", "20", "30", "least"]
    options = {"kind": "cdf", "where": {"min_rate": 100}, "labels": {"best": "Adaptive"}}
    assert legend_texts(floors.plot(by="P_p", best="P_p", **options))[-1] == "Adaptive"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--least solver", "all numbers"),
        ("--least eta", "one value"),
        ("--least P_p --best P_p", "one of them"),
        ("--maximising efficiency", "Name a parameter as best"),
        ("--best P_p --maximising eficiency", "Did you mean efficiency"),
        ("--least P_p --by P_p", "name a metric as y"),
        ("--difference pt_power=1W,2W", "none of these points"),
        ("--difference pt_power=1W,min_rate=100", "two different"),
        ("--kind convergence", "Sweep sca or bcd"),
    ],
)
def test_what_cannot_be_derived_is_explained(floors, options, message):
    said = cli("plot", floors.location, *options.split(), "--out", "a.png", status=2).stderr
    assert message in said


def test_a_difference_takes_two_values_of_any_parameter(scenarios):
    results = sweep("out", recycling=[True, False], eta=[0.5, 0.8], draws=30)
    found = results.difference("recycling=on", "recycling=off")
    for row in found.to_dict("records"):
        on, off = (plain(results, eta=row["eta"], recycling=each) for each in (True, False))
        assert_mean(row, "su_rate", on - off)
    pd.testing.assert_frame_equal(results.difference(True, False), found)
    (axes,) = results.plot(difference="recycling=on,off", yunit="bit/s").axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), found["su_rate"])
    assert "recycling: on) \N{MINUS SIGN} (" in axes.get_ylabel()
    gaps = results.compare("recycling=on")
    np.testing.assert_allclose(gaps["gap"][~gaps["recycling"]], found["su_rate"])

    where = {"scenario": "Proposed", "pt_power": 1}  # min_gain moves with the radius
    (row,) = scenarios.difference("radius=1", "3", where=where).to_dict("records")
    assert_mean(row, "su_rate", np.subtract(*(plain(scenarios, radius=r, **where) for r in (1, 3))))


def test_figures_and_tables_say_what_shapes_them(studied, edited):
    where = {"users": 3, "solver": "exact-dynamic"}
    points = studied.select(where)
    outage, capped = (f"{(points[n] / 200).max():.0%}" for n in ("infeasible", "capped"))
    said = (
        f"In up to {outage} of a point's draws, no allocation is feasible, which counts as zero.",
        f"In up to {capped} of a point's draws, the gains between the SUs were capped by "
        "max_coupling.",
    )
    for options in ({}, {"kind": "cdf"}, {"kind": "heatmap"}, {"x": "pt_gain", "along": "Delta"}):
        assert studied.plot(where=where, **options).notes[-2:] == said
    assert "those are left out" in studied.plot(y="ac_share", where=where).notes[0]
    assert studied.plot(y="outage", where=where).notes == said[1:]
    assert not studied.plot(where={"users": 2, "min_gain": 1e3, "pt_power": 1}).notes
    studied.export("a.tex", where=where)
    studied.compare(where={"users": 3}, out="b.tex")
    for name in ("a.tex", "b.tex"):
        assert f"In up to {outage[:-1]}\\% of" in Path(name).read_text()
    assert said[0] in cli("export", studied.location, "a.csv", "--where", "K=3").stderr
    invalid = (edited.summary["invalid"] / 50).max()
    assert (
        f"{invalid:.0%} of a point's draws, a scheme's allocation is invalid"
        in edited.plot().notes[-1]
    )


def test_rates_beyond_capacity_are_reported():
    results = sweep("out", spreading=[1, 128], solver="passive")
    (warning,) = results.warnings
    assert "At 1 point, in 1 draw, the rates exceed" in warning and "parasitic" in warning
    assert results.plot().notes == ("At 1 point, the rates exceed what any receiver could get.",)
    assert not results.plot(where={"spreading": 128}).notes


def test_the_efficiency_says_whose_power_counts():
    results = sweep("out", pt_power=[0.1, 1], charge_pt_power=[False, True])
    for charged, words in ((False, "without the PT's power"), (True, "with the PT's power")):
        where = {"charge_pt_power": charged}
        label = results.plot(y="efficiency", where=where).axes[0].get_ylabel()
        assert re.fullmatch(rf"Energy efficiency \(.bit/J\),\n{words}", label)
    assert "where charged" in results.plot(y="efficiency").axes[0].get_ylabel()


def test_a_comparison_has_the_names_of_the_figures(studied):
    options = ["--where", "K=2", "--reference", "Optimum, fixed order", "--out", "a.tex"]
    labels = ["--label", r"exact-dynamic=Ours & $\eta_2 = 1$", "--label", "users=3=Three"]
    printed = cli("compare", studied.location, *options, *labels).stdout
    assert (
        'SU sum rate, against "Optimum, fixed order"' in printed
        and "exact-" not in printed.split("To solve")[0]
    )
    source = Path("a.tex").read_text()
    assert r"Ours \& $\eta_2 = 1$" in source and "Passive" in source and "exact-" not in source
    studied.compare(out="a.csv", labels=["A", "B", "C"])
    assert set(pd.read_csv("a.csv").query("solver == 'exact-fixed'")["label"]) == {"B"}
    assert "lists 1" in cli("compare", studied.location, "--label", "A", status=2).stderr


def test_two_scenarios_never_share_a_name_in_csv():
    names = ["a, b", "a b", "a {b}", "a b (2)", "$", "#", "NA", "5%", "5 percent"]
    etas = {name: (at + 1) / 10 for at, name in enumerate(names)}
    quiet_sweep("out", scenarios={name: {"eta": eta} for name, eta in etas.items()})
    assert "'a, b' is written as 'a b (3)'" in cli("export", "out", "a.csv").stderr
    cells = pd.read_csv("a.csv").set_index("eta")["scenario"]
    assert cells.nunique() == len(names) and cells[0.2] == "a b"
    hapc.load("out").export("b.csv", draws=True, where={"scenario": "a {b}"})
    with Path("b.csv").open() as file:
        assert [row["scenario"] for row in csv.DictReader(file)] == [cells[0.3]]
