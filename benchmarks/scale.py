"""How many cores one driver keeps busy, by wall time. `benchmarks.crowd` gives the method."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure, at_least
from benchmarks.sweeps import kernel_seconds

_DELAY = 0.05
_TASKS = 3000


def measure(scale: float) -> Iterator[Figure]:
    kernel, tasks = kernel_seconds(2), max(int(_TASKS * scale), 200)
    with tempfile.TemporaryDirectory() as name, _bucket() as (prompt, delayed):
        draws, summary = str(Path(name, "draws")), str(Path(name, "summary"))
        for what, arguments in (
            ("storing draws on a local disk", (draws, draws, "draws")),
            (f"storing draws in S3, {1e3 * _DELAY:.0f} ms a request", (delayed, prompt, "draws")),
            ("with keep: summary", (summary, summary, "summary")),
        ):
            run = _crowd(*arguments, str(kernel), str(tasks))
            detail = (
                f"({run['tasks_per_second']:.0f} tasks a second, each standing for "
                f"{run['task_seconds']:.1f} s of solving; {1e3 * run['cpu_per_task']:.1f} ms of "
                f"the driver's CPU a task; at least {run['least_in_flight']:,.0f} in flight)"
            )
            yield at_least(f"cores that one driver feeds, {what}", run["cores"], 1000, detail)


def _crowd(*arguments: str) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.crowd", *arguments]
    env = os.environ | {"AWS_EC2_METADATA_DISABLED": "true"}
    printed = subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE).stdout
    run: dict[str, float] = json.loads(printed.splitlines()[-1])
    return run


@contextlib.contextmanager
def _bucket() -> Iterator[list[str]]:
    """Two addresses of one dataset on loopback: without the delay and with it."""
    command = [sys.executable, "-m", "benchmarks.bucket", str(_DELAY)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        options = "scheme=http&region=us-east-1&endpoint_override=127.0.0.1"
        try:
            ports = server.stdout.readline().split()
            yield [f"s3://made:up@lab/crowd?{options}:{port}" for port in ports]
        finally:
            server.kill()
