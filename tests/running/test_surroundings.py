"""Terminals that close, batch systems, containers, and a machine that is short of memory."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import hapc
from orchestration.running import private_ray, resources
from tests import faults
from tests.helpers import HAPC, parts, rows, run, started, still_running, wait_for, write_spec

SLOW = {"users": "1:6", "draws": 50}


def slowly():
    return faults.environment(kind="sleep", draws=[0], seconds=0.7)


def test_a_sweep_outlives_its_terminal_under_a_long_tmpdir(tmp_path):
    long = tmp_path / ("scratch-" + 60 * "x")
    long.mkdir()
    env = os.environ | slowly() | {"TMPDIR": str(long), "TERM": "xterm"}
    del env["RAY_TMPDIR"]
    window, terminal = pty.openpty()
    command = [*HAPC, "sweep", write_spec(**SLOW), "--out", "out"]
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal)
    with subprocess.Popen(command, env=env, start_new_session=True, **streams) as driver:
        os.close(terminal)
        while not parts("out"):
            os.read(window, 4096)
        os.close(window)
        assert driver.wait(120) == 0
    assert hapc.load("out").summary["draws"].tolist() == [50] * 6


def role_of(process):
    """Of the process that prepares Ray's runtime environments, the name says nothing."""
    words = " ".join(process.as_dict(["cmdline"])["cmdline"] or ())
    is_agent = re.match(r"ray::RuntimeEnvAgent|\S+ (-u )?\S+runtime_env/agent", words)
    return "agent" if is_agent else process.name()


@pytest.mark.parametrize(
    "victim",
    ["raylet", *(pytest.param(x, marks=pytest.mark.thorough) for x in ("gcs_server", "agent"))],
)
def test_a_local_ray_that_dies_is_reported_in_one_line(victim):
    command = [*HAPC, "sweep", write_spec(**SLOW | {"users": "1:30"}), "--out", "out"]
    with started(command, slowly()) as driver:
        wait_for(lambda: parts("out"))
        family = psutil.Process(driver.pid).children(recursive=True)
        next(each for each in family if role_of(each) == victim).kill()
        assert driver.wait(50) == 1
    wait_for(lambda: not still_running(family), 40)
    said = [line for line in Path("log.txt").read_text().splitlines() if "solves" not in line]
    said = said[-1:] if victim == "agent" else said  # after a log line of Ray's for each task
    assert len(said) == 1 and "The local Ray has died" in said[0], said
    assert hapc.Results("out").summary["draws"].sum() == len(rows("out")) > 0


@pytest.mark.parametrize(("ending", "lines"), [("os._exit(1)", 1), ("raise SystemExit(1)", 0)])
def test_a_driver_that_ray_ends_on_the_spot_still_gets_a_message(ending, lines):
    Path("ray").mkdir()
    script = (
        "import os, pathlib\n"
        "from orchestration.running.ray_cleanup import cleaned_up_after\n"
        f"with cleaned_up_after(pathlib.Path('ray')): {ending}"
    )
    said = run([sys.executable, "-c", script], status=1).stderr
    assert len(said.splitlines()) == said.count("The sweep was cut off") == lines
    assert not Path("ray").exists()


def test_workers_that_ray_kills_for_their_memory_are_reported_in_one_line():
    env = {"RAY_memory_usage_threshold": "0.001", "RAY_memory_monitor_refresh_ms": "50"}
    done = run([*HAPC, "sweep", write_spec(draws=10**6), "--out", "out"], env=env, status=1)
    (said,) = [line for line in (done.stdout + done.stderr).splitlines() if "solves" not in line]
    assert "Memory is short" in said and "--no-ray" in said


def test_little_memory_means_fewer_workers_or_none(monkeypatch):
    monkeypatch.setattr(private_ray, "usable_cores", lambda: 64)
    monkeypatch.setattr(private_ray, "free_memory", lambda: 4 << 30)
    assert 4 < private_ray._affordable(None) < 16 and private_ray._affordable(20) == 20
    monkeypatch.setattr(private_ray, "free_memory", lambda: 200 << 20)
    with pytest.raises(hapc.HapcError, match="Memory is short"):
        hapc.sweep({}, "out")


V1 = "4:cpu,cpuacct:/job\n3:memory:/job"


@pytest.mark.parametrize(
    ("membership", "files", "slurm", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, "", 64),
        ("0::/", {"cpu.max": "150000 100000"}, "", 2),
        ("0::/pod/box", {"pod/cpu.max": "400000 100000", "pod/box/cpu.max": "max 100000"}, "", 4),
        ("0::/", {"cpu.max": "10000 100000"}, "8", 1),
        ("0::/", {}, "8", 8),
        ("0::/", {}, "0", 64),
        (V1, {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, "", 3),
        (V1, {"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "100000"}, "", 64),
    ],
)
def test_quotas_limit_the_cores(monkeypatch, membership, files, slurm, cores):
    in_groups(monkeypatch, membership, files)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert resources.usable_cores() == cores


@pytest.mark.parametrize(("tasks_of_srun", "cores"), [(None, 16), ("1", 16), ("16", 1)])
def test_a_slurm_script_with_one_core_for_each_task_has_them_all(monkeypatch, tasks_of_srun, cores):
    in_groups(monkeypatch, "0::/", {})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    if tasks_of_srun:
        monkeypatch.setenv("SLURM_STEP_NUM_TASKS", tasks_of_srun)
    assert resources.usable_cores() == cores


def test_a_job_on_kubernetes_must_write_to_a_mounted_volume(monkeypatch, tmp_path):
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setattr(Path, "is_mount", lambda path: path in (Path("/"), tmp_path / "volume"))
    with pytest.raises(hapc.InputError, match="vanishes with the pod"):
        hapc.sweep({"draws": 2}, "results/a", no_ray=True)
    assert not Path("results").exists()
    assert len(rows(hapc.sweep({"draws": 2}, "volume/a", no_ray=True))) == 2


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": "5000", "memory.stat": "anon 1000\nfile 3000"}),
        (
            V1,
            {
                "memory/job/memory.limit_in_bytes": "5000",
                "memory/job/memory.stat": "total_rss 1000",
            },
        ),
    ],
)
def test_quotas_limit_the_memory(monkeypatch, membership, files):
    in_groups(monkeypatch, membership, files)
    assert resources.free_memory() == 4000


def in_groups(monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(resources, "_CGROUPS", Path())
    monkeypatch.setattr(resources, "_MEMBERSHIP", Path("membership"))


@pytest.mark.parametrize("ignored", [False, True], ids=["plain", "nohup"])
def test_a_hang_up_ends_a_sweep_cleanly_unless_it_is_ignored(ignored):
    from orchestration.running.interrupts import Interrupts, Terminated

    earlier = signal.signal(signal.SIGHUP, signal.SIG_IGN if ignored else signal.SIG_DFL)
    try:
        with contextlib.nullcontext() if ignored else pytest.raises(Terminated), Interrupts():
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, earlier)
