"""A user's model beside the optimum, and what figures and tables say when they leave one out."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hapc
from orchestration.running import backlog
from tests.figures.test_figures import legend_texts
from tests.helpers import cli, parts, sweep
from tests.statistics.test_paired import assert_mean, plain

UNCHECKED = "The evaluator has not checked the su_rate of halved."


@hapc.scheme(batch=True)
def halved(problem):
    best = problem.solve()
    return {"su_rate": best.su_rate / 2, "outage": ~best.found, "pairs": best.rates[:, 0]}


@hapc.scheme(batch=True)
def other(problem):
    return {"rate": problem.channel.pt_su[:, 0]}


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    solvers = ["exact-dynamic", halved, other]
    out = tmp_path_factory.mktemp("models") / "data"
    return sweep(out, solver=solvers, pt_power=[0.5, 1], min_gain=1e4, draws=40)


def test_a_model_shares_the_optimums_figure(three):
    figure = three.plot()
    best, mine = (line.get_ydata() for line in figure.axes[0].lines)
    np.testing.assert_allclose(mine, best / 2)
    assert legend_texts(figure)[1:] == ["halved"] and UNCHECKED in figure.notes
    assert figure.notes[0] == "This leaves out other, which has no su_rate here."
    figure = three.plot(kind="cdf", where={"pt_power": 1})
    best, mine = (line.get_xdata() for line in figure.axes[0].lines)
    np.testing.assert_allclose(mine, best / 2)


@pytest.mark.parametrize(
    ("options", "gone"),
    [
        ({"y": "rate"}, "exact-dynamic and halved, which have no rate"),
        ({"y": "fairness"}, "halved and other, which have no fairness"),
        ({"x": "pt_gain", "y": "su_rate"}, "halved and other, which have no pt_gain"),
        ({"kind": "cdf"}, "other, which has no su_rate"),
        ({"below": 1e4}, "other, which has no su_rate"),
        ({"best": "solver"}, "other, which has no su_rate"),
        ({"best": "pt_power", "maximising": "efficiency"}, "halved, which has no efficiency"),
        ({"least": "pt_power"}, "other, which has no outage"),
    ],
)
def test_a_figure_names_the_solvers_that_it_leaves_out(three, options, gone):
    assert f"This leaves out {gone} here." in three.plot(**options).notes


def test_a_model_is_compared_like_a_solver(three):
    best = plain(three, "su_rate", solver="exact-dynamic", pt_power=1)
    row = three.compare().query("solver == 'halved'").iloc[1]
    assert_mean(row, "gap", best / 2)
    assert row["ratio"] == pytest.approx(0.5) and (best == 0).any()
    assert_mean(three.difference("exact-dynamic", "halved").iloc[1], "su_rate", best / 2)
    least = three.least("pt_power")
    assert least["outage"][0] == least["outage"][1] == (best == 0).mean()
    said = cli("compare", three.location, "--out", "a.tex").stdout
    assert "SU sum rate, against" in said and UNCHECKED in said and "leaves out other" in said
    assert "leaves out other" in Path("a.tex").read_text()


@pytest.mark.parametrize(
    "words",
    [
        ["compare", "--where", "solver=exact-dynamic,other", "--metric", "su_rate"],
        ["compare", "--reference", "other"],
        ["plot", "--difference", "exact-dynamic,other", "--out", "a.png"],
    ],
)
def test_a_side_without_the_metric_is_the_reason_that_is_given(three, words):
    assert "other gives no su_rate, but rate" in cli(*words, three.location, status=2).stderr


def test_tables_and_files_mark_a_models_metrics(three):
    said = cli("status", three.location).stdout
    assert UNCHECKED in said and "leaves out other, which has no su_rate" in said
    assert "_unchecked" not in said and "unknown" not in said
    assert UNCHECKED in three.to_xarray().notes.replace(" and outage", "")
    three.export("a.tex")
    assert "evaluator has not checked" in Path("a.tex").read_text()
    three.export("a.csv", where={"solver": "halved"})
    table = pd.read_csv("a.csv")
    assert table["su_rate"].equals(table["su_rate_unchecked"]) and "pt_rate" not in table


def test_scenarios_that_are_left_out_are_named():
    scenarios = {
        "Both": {"solver": ["exact-dynamic", "passive"]},
        "Hard": {"solver": "passive", "min_gain": 1e7},
        "Mine": {"solver": other},
    }
    results = hapc.sweep({"scenarios": scenarios, "draws": 5}, "out", no_ray=True, progress=False)
    assert "out other and the scenario Mine, which have" in results.plot().notes[0]
    assert "the scenario Hard" in results.plot(y="su_rate_feasible").notes[0]
    notes = results.plot(difference=("passive", "exact-dynamic")).notes
    assert "This leaves out the scenario Hard, which has no draws on both sides here." in notes
    assert "Hard, which has no point in common with" in cli("compare", "out").stdout


def test_convergence_joins_many_parts_and_holds_only_one(monkeypatch):
    @hapc.scheme(batch=True)
    def steps(problem):
        gains = problem.channel.pt_su[:, 0]
        return {"path": [1e6 + gain * np.arange(300 + int(100 * gain)) for gain in gains]}

    monkeypatch.setattr(backlog, "_MAX_BATCH_BYTES", 20_000)
    results = sweep("out", solver=[steps, other], draws=1500)
    paths = plain(results, "path", solver="steps")
    longest = max(map(len, paths))
    held = np.array([np.pad(each, (0, longest - len(each)), "edge") for each in paths])
    assert (
        len(parts("out")) > 10 and "leaves out other" in results.plot(kind="convergence").notes[0]
    )
    tracemalloc.start()
    table = results.convergence()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(each.nbytes for each in paths)
    for step in (1, 299, 400, longest - 1):
        assert_mean(table.iloc[step], "path", held[:, step])
