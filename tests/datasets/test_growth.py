"""Running again, stopping at a precision, and merging."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import hapc
from benchmarks import coverage
from orchestration.datasets import inventory
from orchestration.running import backlog, slicing, task
from tests import faults
from tests.helpers import assert_same_results, cli, parts, run, sweep, write_spec


def test_only_what_is_missing_is_solved_and_old_rows_stay():
    sweep("out", pt_power="30 dBm", draws=100)
    old = {path: path.read_bytes() for path in parts("out")}
    for entries, new in [({}, 50), ({"seed": [0, 1]}, 150), ({"seed": [0, 1], "Pp": [1, 2]}, 300)]:
        assert sweep("out", draws=150, **entries).manifest["runs"][-1]["solves"] == new
    assert all(path.read_bytes() == data for path, data in old.items())
    assert_same_results("out", sweep("whole", pt_power=[2, 1], seed=[1, 0], draws=150))


def test_with_nothing_to_do_it_says_so_without_ray():
    sweep("out", draws=10)
    script = "import sys, hapc; hapc.sweep(sys.argv[1], 'out'); assert 'ray' not in sys.modules"
    assert "Nothing to do" in run([sys.executable, "-c", script, write_spec(draws=5)]).stderr


def test_resuming_and_status_read_no_rows(monkeypatch):
    sweep("out", draws=500)
    monkeypatch.setattr(inventory, "read_for_tally", None)
    assert sweep("out", draws=600).summary["draws"].tolist() == [600]
    assert "600 solves" in cli("status", "out").stdout


@pytest.mark.parametrize(("name", "value"), [("_MAX_BATCH_BYTES", 5000), ("MAX_SECONDS", 0)])
def test_the_size_of_batches_changes_no_bit(monkeypatch, name, value):
    entries = {"users": [1, 3], "eta": [0.5, 1], "seed": [0, 1], "draws": 130 if value else 12}
    expected = sweep("large", **entries)
    monkeypatch.setattr(backlog if hasattr(backlog, name) else task, name, value)
    monkeypatch.setattr(slicing, "SLICE_SECONDS", 3e-4)
    sweep("small", **entries)
    assert len(parts("small")) > 5 * len(parts("large"))
    assert_same_results("small", expected)


def test_precision_stops_each_point_at_a_checkpoint_whatever_came_before(monkeypatch):
    entries = {"min_gain": [1e3, 4e4, 1e6], "draws": 3000, "precision": "5%"}
    results = sweep("straight", **entries)
    easy, hard, impossible = results.summary.to_dict("records")
    assert easy["draws"] in (256, 512) and easy["su_rate_ci"] <= 0.05 * easy["su_rate"]
    assert hard["draws"] == impossible["draws"] == 3000
    (warning,) = (line for line in results.warnings if "precision" in line)
    assert "min_gain 1000 kbit/s: too few feasible" in warning and "1 kbit/s" not in warning

    monkeypatch.setattr(backlog, "_MAX_BATCH_BYTES", 15_000)
    sweep("in steps", min_gain=[1e3, 4e4], draws=77)
    sweep("in steps", **entries | {"draws": 200})
    assert_same_results(sweep("in steps", **entries), results)


def test_a_small_spread_does_not_rule_out_a_rare_outage():
    summary = sweep(
        "out", solver="passive", fading="rician", rician_k=1e4, draws=9000, precision="0.5%"
    ).summary
    assert summary["draws"].tolist() == [1024]


@pytest.mark.parametrize("setting", coverage.SETTINGS[::2])
def test_intervals_still_cover_after_stopping_early(setting):
    share, draws, _ = coverage.simulate(*setting, sweeps=1500)
    assert 0.925 < share < 0.97 and draws < 5000


def test_merging_stores_overlaps_once():
    sweep("a", eta=[0.4, 0.6], draws=100)
    sweep("b", eta=[0.6, 0.8], draws=250)
    sweep("expected", eta=[0.6, 0.8], draws=250)
    expected = sweep("expected", eta=0.4, draws=100)
    cli("merge", "a", "b", "a", "--out", "both")
    assert_same_results("both", expected)
    assert hapc.load("both").warnings == []
    assert_same_results(hapc.merge(["a", "b"], "a"), expected)
    assert_same_results(hapc.merge(["a", "b"], "both"), expected)


def test_merging_refuses_rows_that_disagree():
    sweep("a", draws=20)
    (part,) = parts(shutil.copytree("a", "b"))
    table = pq.read_table(part)
    at = table.column_names.index("su_rate")
    rates = pc.add(table["su_rate"], pa.array([0.0] * 19 + [1.0]))
    pq.write_table(table.set_column(at, table.field(at), rates), part)
    assert part.name in cli("merge", "a", "b", "--out", "both", status=2).stderr
    shutil.rmtree("b/ledger")
    assert "draw 19: su_rate" in cli("merge", "a", "b", "--out", "both", status=2).stderr
    assert not Path("both").exists()


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_solved_row_replaces_a_failed_one(monkeypatch, keep):
    with monkeypatch.context() as patch:
        patch.setattr("hapc_solver.custom.scene.draw_channels", faults.faulty("raise", draws=[0]))
        assert sweep("bad", draws=1, keep=keep).summary["failed"].tolist() == [1]
    good = sweep("good", draws=1, keep=keep)
    for out in ("new", "bad"):
        pd.testing.assert_frame_equal(hapc.merge(["bad", "good"], out).summary, good.summary)


def test_sums_merge_across_seeds_but_not_across_part_of_a_span():
    for out, seed, draws in (("a", [0, 1], 200), ("b", [1, 2], 200), ("c", 0, 50)):
        sweep(out, seed=seed, draws=draws, keep="summary")
    expected = sweep("all", seed=[0, 1, 2], draws=200)
    pd.testing.assert_frame_equal(hapc.merge(["a", "b"], "ab").summary, expected.summary)
    assert "own seeds" in cli("merge", "a", "c", "--out", "ac", status=2).stderr
    assert "one kind" in cli("merge", "a", "all", "--out", "ac", status=2).stderr
