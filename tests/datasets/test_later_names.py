"""Users' options and recorded values under every name that hapc has taken since it allowed them."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import hapc
from hapc_solver.catalog.metrics import METRICS, per_su_metrics
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.catalog.reserved_names import FROM_OPTIONS
from hapc_solver.custom import recording
from orchestration.datasets.columns import OCCASIONAL_FIELDS
from orchestration.datasets.tallies import COUNTS
from orchestration.specs.reading import read_spec
from tests.helpers import ROOT, cli, rows, spec_of, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = [
    *PARAMETERS,
    *METRICS,
    *(each.name for each in per_su_metrics(1)),
    *(each.name for each in dataclasses.fields(hapc.Solution)),
    *(
        x
        for x, each in vars(hapc.Solution).items()
        if isinstance(each, property) and "phase" not in x
    ),
    *COUNTS,
    *OCCASIONAL_FIELDS,
    *("channel_function", "charge", "block_rates"),
]


def newer_than(version):
    """By the columns of the datasets that releases wrote, and not by the lists under test."""
    folder = ROOT / f"tests/cases/format-{version}"
    had = {*pd.read_parquet(folder / "summary.parquet"), *rows(folder).column_names}
    return sorted(set(NAMES) - had)


OPTIONS, RECORDED = newer_than(2), newer_than(3)


def test_exactly_the_names_of_those_releases_are_reserved():
    taken = {name for name in NAMES if FROM_OPTIONS.parameter(name) or FROM_OPTIONS.is_column(name)}
    assert set(NAMES) - taken == set(OPTIONS)
    assert set(filter(recording._is_free, NAMES)) == {*RECORDED, "iterations"}
    assert {"computed", "channel_function", "beyond_capacity", "beam"} <= set(OPTIONS)


def assert_usable(results, expected, name):
    """`expected` has the scheme's value under each name, at the last point of the summary."""
    for each in (results, hapc.merge(["out"], "copy")):
        assert each.select(solver="mine").iloc[-1][list(expected)].to_dict() == expected
        assert (
            each.summary.loc[each.summary["solver"] == "passive", list(expected)]
            .isna()
            .all(axis=None)
        )
        table = rows(each).to_pandas()
        assert table.loc[table["solver"] == "passive", list(expected)].isna().all(axis=None)
        assert table.loc[table["solver"] == "mine", list(expected)].max().to_dict() == expected
    for draws in (False, True):
        results.export("a.csv", draws=draws)
        assert pd.read_csv("a.csv")[list(expected)].max().to_dict() == expected
        results.export("a.mat", draws=draws)
        assert np.nanmax(scipy.io.loadmat("a.mat")[name]) == expected[name]
    assert "mine" in cli("status", "out").stdout and results.report()
    assert len(results.labels({"solver": "mine"})["pt_su"])
    row = results.to_pandas({"solver": "mine"}).iloc[-1]
    assert hapc.replay(row, solver="s.py:mine").su_rate == row["su_rate"] > 0
    for ledger in Path("out/ledger").iterdir():
        ledger.unlink()
    pd.testing.assert_frame_equal(hapc.load("out").summary, results.summary)


@pytest.mark.parametrize("swept", ["computed", pytest.param("beam", marks=pytest.mark.thorough)])
def test_options_keep_their_meaning(swept):
    expected = {name: 0.5 + place / 1024 for place, name in enumerate(OPTIONS)}
    Path("s.py").write_text(
        "import hapc\n"
        f"def mine(problem, {', '.join(f'{name}={value}' for name, value in expected.items())}):\n"
        f"    return hapc.Allocation(bc_time={swept} / 4, reflection=0.5)\n"
    )
    common = {"min_gain": 0, "draws": 3, "recycling": False}
    sweep("out", solver="passive", **common)
    results = sweep("out", solver="s.py:mine", **{swept: [0.25, expected[swept]]}, **common)
    low, high = results.select(solver="mine")["su_rate"]
    assert high / low == pytest.approx(expected[swept] / 0.25)
    assert results.summary["hapc_computed"].tolist() == [0, 0, 0]
    (axes,) = results.plot(swept, where={"solver": "mine"}, yunit="bit/s").axes
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[0.25, low], [expected[swept], high]])
    assert_usable(results, expected, swept)


@pytest.mark.parametrize("how", ["record", "late", "model"])
def test_recorded_values_keep_their_meaning(how):
    """A value that comes late is one that the trial before the sweep does not see."""
    expected = {name: 0.5 + place / 1024 for place, name in enumerate(["mine_own", *RECORDED])}
    body = {
        "record": "problem.record(**VALUES)",
        "late": "problem.parameters['eta'] < 0.6 or problem.record(**VALUES)",
        "model": "return VALUES",
    }
    Path("s.py").write_text(
        f"import hapc\nVALUES = {expected}\ndef mine(problem):\n    {body[how]}\n"
        "    return hapc.Allocation(bc_time=0.1, reflection=0.5)\n"
    )
    common = {"min_gain": 0, "draws": 3, "recycling": False}
    alone = sweep("out", solver="passive", **common).summary
    results = sweep("out", solver=["s.py:mine", "exact-fixed"], eta=[0.5, 0.8], **common)
    assert results.select(solver="mine", eta=0.8).iloc[0][list(expected)].to_dict() == expected
    for name in set(RECORDED) & set(METRICS):
        np.testing.assert_equal(results.summary[f"hapc_{name}"][0], alone[name][0])
    name = list(expected)[-1]
    assert results.plot("eta", name).axes[0].lines[0].get_ydata()[-1] == expected[name]
    if how != "model":
        assert_usable(results, expected, name)
    for name in [each for each in RECORDED if each in PARAMETERS][:1]:
        with pytest.raises(hapc.InputError, match=f"{name} would be a recorded value"):
            sweep("out", **{name: [PARAMETERS[name].default]})


def test_a_function_may_be_called_greedy():
    """hapc's solver of that name would refuse this beam."""
    Path("s.py").write_text(
        "import hapc\n"
        "def greedy(problem):\n    return problem.repair(hapc.Allocation(reflection=0.5))\n"
        "def ample(problem):\n    return None\n"
    )
    common = {"min_gain": 0, "recycling": False}
    antennas = {"pt_antennas": 2, "rx_antennas": 2}
    assert hapc.solve(solver="s.py:greedy", **antennas, **common).su_rate > 0
    assert read_spec(spec_of(solver="s.py:greedy", **antennas)).versions
    results = sweep("out", solver=["s.py:greedy", "s.py:ample"], eta=[0.5, 0.8], draws=3, **common)
    assert results.summary["solver"].unique().tolist() == ["ample", "greedy"]
    assert "pt_missed" not in results.summary and not results.warnings
    lines = {each.get_label(): each for each in results.plot().axes[0].lines}
    assert lines["greedy"].get_color() == hapc.solver_look(0)["color"]
    row = results.to_pandas({"solver": "greedy"}).iloc[-1]
    assert hapc.replay(row, solver="s.py:greedy").su_rate == row["su_rate"] > 0
    with pytest.raises(hapc.InputError, match="comes from the function"):
        hapc.replay(row)
    with pytest.raises(hapc.InputError, match="also uses hapc's solver greedy"):
        sweep("both", solver=["greedy", "s.py:greedy"])


def test_recorded_values_stand_beside_what_is_played():
    Path("s.py").write_text(
        "def mine(problem, battery=3.0):\n"
        "    problem.record(pt_missed=7.0, planned_rate=battery, charge=2.0, blocks=5.0)\n"
    )
    results = sweep("out", solver=["s.py:mine", "greedy"], min_gain=1e7, draws=3)
    ours, theirs = (results.select(solver=name).iloc[0] for name in ("greedy", "mine"))
    assert theirs[["pt_missed", "planned_rate", "charge", "blocks"]].tolist() == [7, 3, 2, 5]
    assert (ours["hapc_pt_missed"], theirs["hapc_pt_missed"]) == (1, 0)
    (note,) = (each for each in results.warnings if "missed" in each or "offline" in each)
    assert "100% of a point's draws, greedy missed" in note
    many = hapc.solve_many(hapc.channels({"draws": 2}), solver="s.py:mine", battery=4)
    assert many.recorded["planned_rate"].tolist() == [4, 4]
