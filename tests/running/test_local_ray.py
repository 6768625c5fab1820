"""Sweeps on a real local Ray: what it touches, and workers that fail."""

import os
import re
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import hapc
from tests import faults
from tests.helpers import (
    HAPC,
    assert_same_results,
    assert_written_by,
    can_unshare,
    ray_is_before,
    rows,
    run,
    sweep,
    write_spec,
)

ENTRIES = {"solver": ["passive", "exact-dynamic"], "users": [1, 2], "draws": 12}


def sweep_on_ray(*options, entries=ENTRIES, **expected):
    return run([*HAPC, "sweep", write_spec(**entries), "--out", "out", *options], **expected)


# A second interface and a default route make this look like a machine on a network.
ALONE = """
ip link set lo up && ip link add a type veth peer name b && ip addr add 10.9.9.1/24 dev a
ip link set a up && ip link set b up && ip route add default via 10.9.9.2
exec strace --seccomp-bpf -f -o calls -e trace=connect,bind,listen,sendto "$@"
"""
TWICE = """
import os, hapc
if "HAPC_RAY_TUNING" not in os.environ:
    import ray
hapc.sweep("spec.json", "out", overrides={"draws": 5}, workers=1)
hapc.sweep("spec.json", "out")
import ray
assert not ray.is_initialized()
"""


def without_probes(calls):
    """An older Ray looks for a free port by binding to it on every interface, without listening."""
    kept, latest = [], {}
    for line in calls.splitlines():
        call = re.match(r"(\d+) +(bind|listen)\((\d+)", line)
        if call and call[2] == "bind" and '"0.0.0.0"' in line:
            latest[call[1], call[3]] = line
        elif call:
            earlier = latest.pop((call[1], call[3]), "")
            kept.append(earlier if call[2] == "listen" else line)
        else:
            kept.append(line)
    return "\n".join(kept)


@pytest.mark.parametrize(
    "env",
    [{}, pytest.param({"HAPC_RAY_TUNING": "off"}, marks=pytest.mark.thorough)],
    ids=["tuned", "public only"],
)
def test_a_local_run_stays_on_loopback_and_out_of_the_home_folder(tmp_path, env):
    """With none of the tests' own precautions, in a network with nothing to reach."""
    if not (can_unshare("n") and shutil.which("ip") and shutil.which("strace")):
        pytest.skip("this needs unshare, ip and strace")
    entries = ENTRIES | {"solver": ["sca", "exact-dynamic"]}
    write_spec(**entries)
    Path("home").mkdir()
    Path("analysis.py").write_text("raise SystemExit('the user\\'s own script was imported')")
    unset = [f"--unset={name}" for name in os.environ if re.match("RAY_(?!TMPDIR)", name)]
    python = ["env", *unset, f"HOME={tmp_path / 'home'}", sys.executable, "-c", TWICE]
    run(["unshare", "-rn", "sh", "-ec", ALONE, "sh", *python], env=env)
    calls = Path("calls").read_text()
    calls = without_probes(calls) if ray_is_before(2, 61) else calls
    addresses = re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', calls)
    assert len(addresses) > 10
    assert set(addresses) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert list(Path("home").iterdir()) == []
    assert_same_results("out", sweep("alone", **entries))


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "die", "draws": [3], "times": 2},
        {"kind": "raise", "draws": [3], "times": 5},
        {"kind": "sleep", "draws": [3], "times": 1, "seconds": 3600},
    ],
    ids=["a worker is killed", "a task raises", "a task hangs"],
)
def test_the_rows_are_those_of_an_undisturbed_run(fault, written_by):
    done = sweep_on_ray("--task-timeout", "5", env=faults.environment(**fault))
    assert faults.strikes() >= fault["times"]
    assert fault["kind"] != "sleep" or "cancelled after 5 s" in done.stderr
    assert_written_by(written_by)
    assert_same_results("out", sweep("undisturbed", **ENTRIES))


def test_a_draw_that_always_kills_its_worker_is_stored_as_failed(written_by):
    entries = {"draws": 12}
    done = sweep_on_ray(entries=entries, env=faults.environment(kind="die", draws=[7]), status=1)
    assert "1 draw failed: its worker process died" in done.stdout
    statuses = rows("out")["status"].to_pylist()
    assert len(statuses) == 12 and [n for n in range(12) if statuses[n] == "failed"] == [7]
    sweep_on_ray("--retry-failed", "--no-ray", entries=entries)
    assert_same_results("out", sweep("undisturbed", **entries))


def test_if_every_task_fails_the_cause_is_given(written_by):
    done = sweep_on_ray(entries={"draws": 10**6}, env=faults.environment(kind="raise"), status=1)
    assert "Every task fails" in done.stderr and "an injected fault" in done.stderr
    assert "Traceback" not in done.stderr and hapc.Results("out").summary.empty


SLOW_DASHBOARD = """
import sys, time
if any(word.endswith("dashboard/agent.py") for word in sys.orig_argv[:3]):
    time.sleep(20)
"""


@pytest.mark.skipif(not version("ray").startswith("2.61."), reason="only its agent is replaced")
def test_ray_starts_where_its_dashboard_agent_would_be_too_slow(tmp_path):
    Path("sitecustomize.py").write_text(SLOW_DASHBOARD)
    sweep_on_ray("--workers=1", entries={"draws": 5}, env={"PYTHONPATH": str(tmp_path)})
    assert len(rows("out")) == 5


SLOW_TO_BEGIN = """
import hapc
from orchestration.running import ray_pool
ray_pool.DEFAULT_TIMEOUT = 2
hapc.sweep("spec.json", "out", task_timeout=60, workers=1)
"""


def test_a_worker_that_is_slow_to_begin_gets_ever_more_time_and_no_draw_is_blamed(written_by):
    write_spec(draws=5)
    slow = faults.environment(kind="sleep", times=1, seconds=3600)
    done = run([sys.executable, "-c", SLOW_TO_BEGIN], env=slow)
    assert faults.strikes() == 1 and "failed" not in done.stderr
    assert_same_results("out", sweep("undisturbed", draws=5))


@pytest.mark.parametrize("written_by", ["driver"], indirect=True)
def test_a_killed_worker_costs_no_row_where_the_driver_writes(written_by):
    sweep_on_ray(env=faults.environment(kind="die", draws=[3], times=1))
    assert faults.strikes() >= 1
    assert_written_by(written_by)
    assert_same_results("out", sweep("undisturbed", **ENTRIES))


def test_a_worker_that_dies_after_writing_adds_no_row_twice():
    sweep_on_ray(env=faults.environment(kind="die", times=2, after_writing=True))
    assert faults.strikes() >= 2
    assert_written_by("workers")
    assert_same_results("out", sweep("undisturbed", **ENTRIES))


SLOW_STORE = """
import time, hapc
from orchestration.datasets.writer import Writer
from orchestration.running import backlog, commits, ray_pool

add, backlog._MAX_BATCH_BYTES = Writer.add, 2000
Writer.add = lambda writer, part: (time.sleep(0.2), add(writer, part))
# One write at a time, and no result is fetched meanwhile, so finished tasks wait for seconds.
commits._DISK_THREADS, commits._MAX_WAITING_PARTS = 1, 0
ray_pool.RayPool.width = property(lambda _: 64, lambda *_: None)
hapc.sweep("spec.json", "out", task_timeout=5)
"""


def test_a_slow_store_makes_no_task_look_hung(written_by):
    write_spec(draws=600)
    slow_write = faults.environment(kind="sleep", times=1, seconds=8, after_writing=True)
    done = run([sys.executable, "-c", SLOW_STORE], env=slow_write)
    assert faults.strikes() and "hung" not in done.stderr and "failed" not in done.stderr
    assert_written_by(written_by)
    assert_same_results("out", sweep("undisturbed", draws=600))


THREADS = """
import os

def counted(problem):
    import numba

    with open(f"threads-{os.getpid()}", "w") as file:
        print(numba.get_num_threads(), file=file)
    return problem.solve()
"""


def test_a_schemes_numba_code_gets_one_thread_on_a_worker():
    Path("mine.py").write_text(THREADS)
    script = "import os, hapc; hapc.sweep('spec.json', 'out', workers=1); print(os.getpid())"
    write_spec(solver="mine.py:counted", draws=3)
    driver = run([sys.executable, "-c", script]).stdout.strip()
    workers = set(Path().glob("threads-*")) - {Path(f"threads-{driver}")}
    assert {path.read_text() for path in workers} == {"1\n"}


COSTLY = """
import time
import hapc

@hapc.scheme(batch=True)
def costly(problem):
    time.sleep(0.3)
    with open("calls", "a") as file:
        print(problem.draws, file=file)
    return {"gain": problem.channel.pt_rx}
"""


def test_a_worker_gives_a_costly_call_all_the_draws_of_its_task():
    Path("mine.py").write_text(COSTLY)
    spec = write_spec(solver="mine.py:costly", draws=64)
    run([*HAPC, "sweep", spec, "--out", "out", "--workers", 1])
    assert Path("calls").read_text().split()[-1] == "64"
