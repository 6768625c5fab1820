"""One sweep in a process of its own, which prints what its driver used.

python -m benchmarks.driver SPEC_AS_JSON OUT [crowded]
"""

import contextlib
import json
import re
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

from orchestration.datasets.manifest import Manifest
from orchestration.datasets.store import Store
from orchestration.running import backlog
from orchestration.running.placement import Placement
from orchestration.running.pool_keeper import PoolKeeper
from orchestration.running.progress import Progress, Watcher
from orchestration.running.ray_pool import RayPool
from orchestration.running.sweep import run_sweep
from orchestration.specs.reading import read_spec

CROWD = 500


class _Clock(Watcher):
    """Notes the driver's CPU time at its first and its last report, and the first result."""

    def __init__(self) -> None:
        self.readings: list[float] = []
        self.first_result = 0.0

    def advance(self, progress: Progress) -> None:
        self.readings[1:] = [time.process_time()]
        if not progress.solved:
            self.first_result = progress.seconds


def _crowd(stack: contextlib.ExitStack) -> None:
    """As many tasks in flight as 500 cores would have, so short that a few cores keep up."""
    stack.enter_context(mock.patch.object(backlog, "_MAX_BATCH_BYTES", 1 << 14))
    stack.enter_context(mock.patch.object(RayPool, "width", _Fixed(2 * CROWD), create=True))


class _Fixed:
    def __init__(self, value: int) -> None:
        self._value = value

    def __get__(self, *_: object) -> int:
        return self._value

    def __set__(self, *_: object) -> None:
        pass


def _peak_bytes() -> int:
    """From Linux itself, since `getrusage` would count the parent's peak too."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def main(spec: str, out: str, crowded: str = "") -> dict[str, Any]:
    resolved, store, clock = read_spec(json.loads(spec)), Store(out), _Clock()
    tasks, submit = 0, RayPool.submit

    def counted(*arguments: Any) -> None:
        nonlocal tasks
        tasks += 1
        submit(*arguments)

    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(RayPool, "submit", counted))
        if crowded:
            _crowd(stack)
        began, read = time.perf_counter(), psutil.Process().io_counters().read_chars
        solves = run_sweep(resolved, store, PoolKeeper(Placement()), clock)
        seconds, read = (
            time.perf_counter() - began,
            psutil.Process().io_counters().read_chars - read,
        )
    return Manifest.read(store).runs[-1] | {
        "solves": solves,
        "tasks": tasks,
        "seconds": seconds,
        "first_result_seconds": clock.first_result,
        "bytes_read": read,
        "cpu_seconds": clock.readings[-1] - clock.readings[0] if clock.readings else 0,
        "peak_bytes": _peak_bytes(),
    }


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
