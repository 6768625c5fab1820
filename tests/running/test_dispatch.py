"""Narrowing down failures, without any process."""

import pytest

import hapc
from hapc_solver import propagation
from orchestration.running import backlog, dispatch, pools
from tests import faults
from tests.helpers import assert_same_results, cli, rows, sweep, write_spec

ENTRIES = {"eta": [0.4, 0.8], "draws": 600}


def inject(monkeypatch, **fault):
    monkeypatch.setattr(propagation, "draw_channels", faults.faulty("raise", **fault))


@pytest.mark.parametrize("fault", [{"every": 2}, {"draws": [7], "times": 6}])
def test_a_passing_fault_leaves_no_trace(monkeypatch, fault):
    expected = sweep("whole", **ENTRIES)
    monkeypatch.setattr(backlog, "_MAX_BATCH_BYTES", 40_000)
    inject(monkeypatch, **fault)
    assert_same_results(sweep("out", **ENTRIES), expected)
    assert faults.strikes() > 3


def test_bad_draws_cost_only_themselves_and_can_be_tried_again(monkeypatch):
    expected, command = (
        sweep("whole", **ENTRIES),
        ["sweep", write_spec(**ENTRIES), "--out", "out", "--no-ray"],
    )
    with monkeypatch.context() as patch:
        inject(patch, draws=[0, 300, 301])
        assert (
            "6 draws failed: ArithmeticError: an injected fault" in cli(*command, status=1).stdout
        )
    found = rows("out").to_pandas()
    assert found[found["status"] == "failed"]["draw"].tolist() == [0, 300, 301] * 2
    assert hapc.Results("out").summary["su_rate"].tolist() == pytest.approx(
        found.groupby("eta")["su_rate"].mean().tolist()
    )
    assert "Nothing to do" in cli(*command, status=1).stderr
    cli(*command, "eta=0.4", "--retry-failed", status=1)
    assert hapc.Results("out").summary["failed"].tolist() == [0, 3]
    cli(*command, "--retry-failed")
    assert_same_results("out", expected)


def test_if_everything_fails_it_stops_early_with_the_cause(monkeypatch):
    inject(monkeypatch)
    with pytest.raises(hapc.HapcError, match=r"Every task fails.*an injected fault"):
        sweep("out", draws=10**7, keep="summary")
    assert faults.strikes() < 20 and hapc.Results("out").summary.empty


def test_a_point_that_always_fails_stops_the_sweep_only_after_the_others(monkeypatch):
    real, bad = propagation.draw_channels, faults.faulty("raise")
    monkeypatch.setattr(
        propagation, "draw_channels", lambda *a: (bad if a[0] == "disc" else real)(*a)
    )
    with pytest.raises(hapc.HapcError, match="in a row failed"):
        sweep("out", layout=["disc", "ring"], draws=5000)
    summary = hapc.Results("out").summary
    assert summary["draws"].tolist() == [dispatch.MAX_BAD_DRAWS_IN_A_ROW, 5000]


def test_work_in_flight_is_bounded_and_batches_span_points(monkeypatch):
    waiting, submit = [], pools.InProcess.submit

    def watched(pool, ticket, batch, retries):
        submit(pool, ticket, batch, retries)
        waiting.append((len(pool._waiting), len(batch.pieces[0].spans)))

    monkeypatch.setattr(pools.InProcess, "width", 3)
    monkeypatch.setattr(pools.InProcess, "submit", watched)
    monkeypatch.setattr(backlog, "_MAX_BATCH_BYTES", 15_600)
    sweep("out", min_gain="1:1000", draws=1)
    assert max(waiting) == (3, 100) and len(waiting) == 10
