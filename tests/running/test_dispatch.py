"""Cutting batches, timing them and narrowing down failures, without any process."""

import time
from pathlib import Path

import pytest

import hapc
from hapc import console
from hapc_solver.compilation import cache
from hapc_solver.custom import scene
from orchestration.datasets.store import Store
from orchestration.running import backlog, dispatch, pools, progress, slicing, task
from orchestration.running.placement import Placement
from orchestration.running.pools import PoolKeeper
from orchestration.running.progress import Watcher
from orchestration.running.sweep import foresee, run_sweep
from orchestration.specs.reading import read_spec
from tests import faults
from tests.helpers import assert_same_results, cli, parts, rows, spec_of, sweep, write_spec

ENTRIES = {"eta": [0.4, 0.8], "draws": 600}


def inject(monkeypatch, **fault):
    monkeypatch.setattr(scene, "draw_channels", faults.faulty("raise", **fault))


@pytest.mark.parametrize("fault", [{"every": 2}, {"draws": [7], "times": 6}])
def test_a_passing_fault_leaves_no_trace(monkeypatch, any_path, fault):
    expected = sweep("whole", **ENTRIES)
    monkeypatch.setattr(backlog, "_MAX_BATCH_BYTES", 40_000)
    monkeypatch.setattr(slicing, "SLICE_SECONDS", 1000)
    inject(monkeypatch, **fault)
    assert_same_results(sweep("out", **ENTRIES), expected)
    assert faults.strikes() > 3


def test_bad_draws_cost_only_themselves_and_can_be_tried_again(monkeypatch, any_path):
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


def test_if_everything_fails_it_stops_early_with_the_cause(monkeypatch, any_path):
    inject(monkeypatch)
    with pytest.raises(hapc.HapcError, match=r"Every task fails.*an injected fault"):
        sweep("out", draws=10**7, keep="summary")
    assert faults.strikes() < 20 and hapc.Results("out").summary.empty


def test_a_point_that_always_fails_stops_the_sweep_only_after_the_others(monkeypatch, any_path):
    real, bad = scene.draw_channels, faults.faulty("raise")
    monkeypatch.setattr(
        scene, "draw_channels", lambda *a, **k: (bad if a[0] == "disc" else real)(*a, **k)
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
    monkeypatch.setattr(backlog, "_MAX_BATCH_BYTES", 17_400)
    sweep("out", min_gain="1:1000", draws=1)
    assert max(waiting) == (3, 100) and len(waiting) == 10


def test_small_groups_share_tasks_and_files_and_keep_their_own_rows():
    layouts = [[[1 + n / 100, 0], [0, 1]] for n in range(300)] + [[[1, 1]], [[2, 1]]]
    results = sweep("out", layout=layouts, eta=[0.4, 0.8], draws=2)
    assert len(parts("out")) < 10 and results.summary["draws"].tolist() == [2] * 604
    alone = rows(sweep("alone", layout=[layouts[123]], eta=[0.4, 0.8], draws=2)).to_pandas()
    found = rows("out").to_pandas().merge(alone[["point", "draw"]])
    assert found["su_rate"].tolist() == alone["su_rate"].tolist()


def test_a_deadline_may_fall_between_or_inside_the_groups_of_a_task(monkeypatch):
    entries = {"layout": ["ring", "disc"], "fading": ["rayleigh", "rician"], "draws": 7}
    expected = sweep("whole", **entries)
    monkeypatch.setattr(task, "MAX_SECONDS", 0)
    monkeypatch.setattr(task, "most_draws_at_once", lambda _: 4)
    assert_same_results(sweep("out", **entries), expected)
    assert len(parts("out")) >= 8 and len(parts("whole")) == 1


class Listener(Watcher):
    def __init__(self):
        self.said, self.seen = [], []
        self.say, self.advance = self.said.append, self.seen.append


def test_time_left_follows_a_solver_that_is_far_slower_than_declared(monkeypatch):
    real = scene.draw_channels

    def slowly(layout, fading, settings, keys, **options):
        time.sleep(1e-3 * len(keys[0]))
        return real(layout, fading, settings, keys, **options)

    def stop_at_first_estimate(seen):
        if seen.seconds_left is not None:
            raise InterruptedError(seen)

    monkeypatch.setattr(scene, "draw_channels", slowly)
    monkeypatch.setattr(task, "MAX_SECONDS", 0.3)
    monkeypatch.setattr(dispatch, "_REPORT_SECONDS", 0)
    listener, spec = Listener(), read_spec(spec_of(users=[2, 3], draws=10**5))
    listener.advance = stop_at_first_estimate
    with pytest.raises(InterruptedError) as stopped:
        run_sweep(spec, Store("out"), PoolKeeper(Placement(no_ray=True)), listener)
    # Declared, both groups take 3 s. The second has not been tried, and must count as slow too.
    assert stopped.value.args[0].seconds_left > 190
    assert len(rows("out")) < 2000 and Path("out/summary.parquet").exists()


def test_time_left_follows_the_work_done_and_not_the_cores_on_offer(monkeypatch):
    now, listener = [0.0], Listener()
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    seen = progress.Pace(listener)
    assert seen.seconds_left(1000, cores=0) is None and not listener.said
    now[0] = 61
    seen.seconds_left(1000, cores=0)
    for now[0] in range(62, 200):
        seen.count(4)
    assert seen.seconds_left(1000, cores=64) == pytest.approx(250, rel=0.02)
    (hint,) = listener.said
    assert "ray monitor" in hint and "5 vCPUs" in hint


def test_a_pause_to_compile_does_not_pass_for_a_slow_sweep(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    seen = progress.Pace(Listener())
    seen.count(0.01)
    seen.count(0.04)
    now[0] = 8
    assert seen.seconds_left(4, cores=2) is None
    now[0] = 40
    assert seen.seconds_left(4, cores=2) == pytest.approx(4000)


def test_the_estimate_knows_that_the_wider_model_is_slower():
    def seconds(**entries):
        return foresee(read_spec(spec_of(draws=10**6, **entries))).core_seconds

    plain, logistic = seconds(), seconds(harvester="logistic")
    assert logistic > 3 * plain and seconds(min_rate_2=100) > 1.2 * plain
    assert seconds(harvester=["linear", "logistic"]) == pytest.approx(plain + logistic)


def test_tasks_grow_with_the_cluster_but_not_towards_their_time_limit():
    assert [dispatch.stretch_for(cores) for cores in (0, 300, 900, 9000)] == [1, 1, 3, 4]
    assert dispatch.stretch_for(1000, timeout=5) == 1


def test_a_small_cluster_ends_a_sweep_in_few_parts(monkeypatch):
    """It keeps 64 tasks waiting, but has only two cores that must finish together."""
    sizes, settle = [], backlog.Backlog.settle
    monkeypatch.setattr(pools.InProcess, "width", 64)
    monkeypatch.setattr(pools.InProcess, "cores", 2)
    monkeypatch.setattr(backlog, "typical_seconds", lambda *_: 0.03)

    def at_the_expected_speed(self, work, solved, seconds):
        sizes.append(solved)
        settle(self, work, solved, 0.03 * solved)

    monkeypatch.setattr(backlog.Backlog, "settle", at_the_expected_speed)
    sweep("out", draws=2000, keep="summary")
    assert sum(sizes) == 2000 and len(sizes[64:]) < 50


def test_the_line_of_progress_tells_of_the_last_seconds(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    pace = progress.Pace(Listener())

    def line(stored, unstored=0):
        unsolved = 20_000 - stored - unstored
        return console._describe(pace.progress(stored, unstored, unsolved, unsolved / 100, 2))

    assert line(0) == "0 of 20,000 solves, starting"
    for now[0] in range(1, 71):
        pace.count(2)
        said = line(200 * now[0])
    assert said == "14,000 of 20,000 solves, 200/s, 30 s left"
    now[0] = 80
    assert line(14_000) == "14,000 of 20,000 solves, none stored for 10 s"
    for now[0] in range(81, 101):  # all is solved, but the store is slow
        stored = 14_000 + 60 * (now[0] - 80)
        said = line(stored, 20_000 - stored)
    assert said == "15,200 of 20,000 solves, 60/s, 80 s left"


def test_time_left_is_open_ended_until_every_solver_has_been_timed(monkeypatch):
    monkeypatch.setattr(dispatch, "_REPORT_SECONDS", 0)
    monkeypatch.setattr(backlog, "_SHORTEST_SECONDS", 1e-4)
    listener, spec = Listener(), read_spec(spec_of(solver=["passive", "exact-fixed"], draws=500))
    run_sweep(spec, Store("out"), PoolKeeper(Placement(no_ray=True)), listener)
    assert {(each.solved > 500, each.may_take_longer) for each in listener.seen} == {
        (False, True),
        (True, False),
    }
    assert console._describe(listener.seen[0]).endswith("s or more left")


def test_compiling_is_mentioned_only_while_it_happens(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    with cache.one_at_a_time("kernel"):
        assert cache.is_compiling()
    assert not cache.is_compiling()
    start = progress.Progress(0, 10, 1.0, None, 2)
    assert "compil" not in console._describe(start)
    assert "compiling" in console._describe(start._replace(compiling=True))


def test_the_estimate_of_the_disk_counts_beams():
    one, many = (foresee(read_spec(spec_of(draws=10**6, pt_antennas=m))) for m in (1, 8))
    assert many.disk_bytes - one.disk_bytes == pytest.approx(10**6 * 16 * 8 * 5, rel=0.01)
