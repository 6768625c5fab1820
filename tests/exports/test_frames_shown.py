"""Frames in tables, figures, labels and exports."""

import json
import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.io

import hapc
from orchestration.datasets.shortfall import wanted
from orchestration.running.backlog import Backlog
from orchestration.specs.grid import Grid
from orchestration.specs.reading import read_spec
from tests.helpers import assert_same_results, cli, spec_of, sweep, write_spec

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FRAMES = {"blocks": 3, "battery": [0, "1 J", "unlimited"], "min_gain": 2e4, "draws": 6}
BOTH = ["exact-dynamic", "greedy"]
MISSED = "greedy missed the PT's demand"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("frames") / "out"
    sweep(out, solver=BOTH, **FRAMES)
    return out


def test_every_view_names_the_offline_optimum_and_the_missed_demand(folder):
    results = hapc.load(folder)
    figure = results.plot()
    results.export("a.tex")
    views = [
        " ".join(results.warnings),
        " ".join(each.get_text() for each in figure.findobj(plt.Text)),
        cli("compare", folder).output,
        Path("a.tex").read_text(),
        Path(results.report("a.html")).read_text().replace("&#39;", "'"),
    ]
    for text in (" ".join(each.split()) for each in views):
        assert "offline optimum" in text and MISSED in text and "stopped early" not in text
    lines = {each.get_label(): each for each in figure.axes[0].lines}
    assert lines["Greedy"].get_color() == hapc.solver_look("greedy")["color"]
    assert figure.axes[0].get_xticklabels()[-1].get_text() == "unlimited"
    assert "Offline optimum, dynamic order" in lines
    assert "unfinished" not in cli("status", folder).output


def test_misses_have_wilsons_interval(folder):
    results = hapc.load(folder)
    plain = results.select(solver="greedy", battery="unlimited").iloc[0]
    best = results.best("battery", "pt_missed", where={"solver": "exact-dynamic"}).iloc[0]
    assert plain["battery"] == math.inf
    assert plain["pt_missed_low"] < plain["pt_missed"] <= plain["pt_missed_high"]
    assert best["pt_missed"] == 0 and best["pt_missed_high"] == pytest.approx(3.8415 / 9.8415, 1e-4)
    with pytest.raises(hapc.InputError, match="For pt_missed, use a difference"):
        results.compare(metric="pt_missed")


def test_an_unlimited_battery_is_picked_and_exported(folder):
    cli("export", folder, "a.csv", "--where", "battery=unlimited", "--draws")
    assert pd.read_csv("a.csv")["battery"].tolist() == [math.inf] * 12
    cli("export", folder, "a.mat")
    assert scipy.io.loadmat("a.mat", squeeze_me=True)["battery"].tolist() == [0, 1, math.inf]
    assert hapc.load(folder).to_xarray()["battery"].values.tolist() == [0, 1, math.inf]


def test_labels_give_the_blocks(folder):
    results, where = hapc.load(folder), {"battery": "1 J"}
    labels = results.labels(where)
    gains = hapc.channels(spec_of(blocks=3, draws=6))
    best = hapc.solve_many(gains, blocks=3, battery=1, min_gain=2e4)
    np.testing.assert_array_equal(labels["pt_su"], gains.pt_su.reshape(6, 3, 2))
    for name in ("bc_time", "charge", "block_rates", "su_rate"):
        np.testing.assert_array_equal(labels[name], getattr(best, name))
    for name in ("a.npz", "a.mat", "a.parquet"):
        results.export_labels(name, where=where)
    assert np.load("a.npz")["charge"].shape == scipy.io.loadmat("a.mat")["pt_su"].shape == (6, 3, 2)
    again = hapc.solve_many("a.parquet", blocks=3, battery=1, min_gain=2e4)
    np.testing.assert_allclose(again.su_rate, best.su_rate, 1e-3)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(hapc.InputError):
            hapc.solve_many(name)


def test_labels_of_a_scheme_need_it_unchanged():
    code = "import hapc\n@hapc.scheme(online=True)\ndef mine(problem):\n    return {}\n"
    Path("s.py").write_text(code.format("problem.solve()"))
    hapc.channels(spec_of(draws=4), "g.npz")
    sweep("out", solver=["s.py:mine", "exact-dynamic"], blocks=2, battery=1, channels="g.npz")
    command = ("labels", "out", "a.npz", "--channels", "g.npz")
    assert "--solver FILE.py:mine" in cli(*command, "--where", "solver=mine", status=2).output
    cli(*command, "--solver", "s.py:mine")
    assert np.load("a.npz")["planned_bc_time"].shape == (2, 2, 2)
    assert set(np.load("a.npz")["status"]) == {"feasible"}
    Path("s.py").write_text(code.format("None"))
    assert "other rates than its row" in cli(*command, "--solver", "s.py:mine", status=2).output


@pytest.mark.thorough
def test_frames_with_beams_and_powers_are_exported():
    settings = {"blocks": 2, "pt_antennas": 2, "peak_power": "3 W"}
    results = sweep("out", draws=2, **settings)
    for name in ("a.csv", "a.mat"):
        results.export(name, draws=True)
    labels = results.labels()
    assert labels["bc_beam"].shape == labels["pt_su"].shape == (2, 2, 2, 2)
    assert labels["idle_pt_power"].shape == (2, 2)
    results.export_labels("a.parquet")
    assert "on average" in cli("solve", *(f"{k}={v}" for k, v in settings.items())).stdout


def test_a_frame_is_printed_and_drawn():
    values = ("blocks=8", "battery=1J", "seed=1", "min_gain=20kbps")
    text = cli("solve", *values, "--plot", "a.png").stdout
    assert "offline optimum" in text and len(text.splitlines()) < 15
    assert "demand was missed" in cli("solve", "blocks=2", "min_gain=1e7", "solver=greedy").stdout
    found = json.loads(cli("solve", *values, "--json").stdout)
    solution = hapc.solve(blocks=8, battery=1, seed=1, min_gain=2e4)
    assert found["charge"] == solution.charge.tolist()
    drawn = solution.charge[:, 0], solution.block_rates[:, 0] / 1e3, solution.block_pt_gain / 1e3
    for figure in (solution.plot(), solution.plot(plt.subplots()[1])):
        for axes, values in zip(figure.axes, drawn, strict=True):
            np.testing.assert_allclose(axes.patches[0].get_data().values, values)
    plt.close("all")


def test_frames_are_resumed_merged_and_foreseen(folder):
    sweep("few", solver="greedy", **FRAMES | {"draws": 2})
    sweep("few", solver="greedy", **FRAMES)
    sweep("other", solver="exact-dynamic", **FRAMES)
    assert_same_results(hapc.merge(["few", "other"], "both"), hapc.load(folder))
    spec = write_spec(solver=BOTH, **FRAMES)
    assert "36" in cli("sweep", spec, "--out", "dry", "--dry-run", "--no-ray").output


def test_precision_watches_misses_only_where_there_can_be_some():
    watched = {"precision": "25%", "watch": "pt_missed", "draws": 4000}
    summary = sweep("out", solver=BOTH, min_gain=2e4, **watched).summary
    assert (summary["draws"] < 4000).all()
    assert summary["pt_missed_ci"][1] <= 0.25 * summary["pt_missed"][1]


def test_a_long_frame_is_given_time():
    """Ray's pool waits for a hundred times a batch's expected seconds for each draw."""
    grid = Grid(read_spec(spec_of(blocks=[1, 10_000], draws=2)))
    backlog, expected = Backlog(grid), {}
    backlog.extend(wanted(grid, 2))
    while backlog:
        work = backlog.take(cores=2)
        batch = backlog.batch(work)
        expected[batch.pieces[0].values["blocks"]] = work.size, batch.seconds_per_draw
    assert expected[10_000][0] == 1 and expected[10_000][1] > 10


def test_blocks_over_decades_get_a_log_axis():
    (axes,) = sweep("out", solver="greedy", blocks=[1, 10, 100], draws=2).plot().axes
    assert axes.get_xscale() == "log"
