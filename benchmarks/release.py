"""The plain model against hapc 0.1, which git supplies: speed, rows and compilation."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figure import Figure, at_least, at_most
from benchmarks.timing import typical_ratio

RELEASE = "5bc2ec1"
_ROOT = Path(__file__).parent.parent
_SERVER = """
import json, sys, time
import hapc
from benchmarks.cases import usual
from hapc_solver.solvers import SOLVERS
for line in sys.stdin:
    solver, users, count, singly = json.loads(line)
    problems = usual(users, count)
    channels = [hapc.Channel(*gains) for gains in zip(*problems.channels)] if singly else []
    began = time.process_time()
    if singly:
        solutions = [hapc.solve(channel, solver=solver) for channel in channels]
    else:
        solutions = SOLVERS[solver].solve(problems)
    seconds = time.process_time() - began
    rows = [(solutions[row].su_rate, solutions[row].status) for row in range(count)]
    print(json.dumps([seconds / count, *zip(*rows)]), flush=True)
"""


def measure(scale: float) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        old = Path(name, "release")
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=_ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(old, filter="data")
        env = os.environ | {"HAPC_CACHE_DIR": str(Path(name, "cache"))}
        now, then = (_first_solve(folder, env) for folder in (_ROOT, old))
        yield at_most(
            "the first solve on a machine",
            now / then,
            0.5,
            f"of the release's ({now:.1f} s against {then:.1f} s)",
        )
        with _server(_ROOT, env) as current, _server(old, env) as released:
            for solver in ("passive", "exact-fixed", "exact-dynamic"):
                for users in (2, 4, 8, 32):
                    count = max(int(8000 * scale) // users, 5)
                    yield from _compare(current, released, [solver, users, count, False])
            count = max(int(300 * scale), 5)
            yield _speed_up(current, released, ["exact-dynamic", 2, count, True], 5)
            for solver in ("sca", "bcd"):
                yield _speed_up(current, released, [solver, 2, count // 5, False], 3)


def _first_solve(folder: Path, env: dict[str, str]) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "hapc", "solve"],
        cwd=folder,
        env=env,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - began


@contextlib.contextmanager
def _server(folder: Path, env: dict[str, str]) -> Iterator[Any]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, env=env, **pipes) as server:
        yield server


def _ask(server: Any, request: list[Any]) -> Any:
    print(json.dumps(request), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def _rounds(current: Any, released: Any, request: list[Any]) -> list[tuple[Any, Any]]:
    """The first is left out, since it loads the solver."""
    return [(_ask(current, request), _ask(released, request)) for _ in range(12)][1:]


def _compare(current: Any, released: Any, request: list[Any]) -> Iterator[Figure]:
    rounds = _rounds(current, released, request)
    ratio = float(np.median([now[0] / then[0] for now, then in rounds]))
    (_, rates, statuses), (_, old_rates, old_statuses) = rounds[0]
    same = statuses == old_statuses and np.allclose(rates, old_rates, rtol=1e-4, atol=0)
    yield Figure(
        f"{request[0]}, K = {request[1]}",
        f"{ratio:.2f} of the release's time; the rows {'agree' if same else 'DIFFER'}",
        "<= 1.1, same rows",
        ratio <= 1.1 and same,
    )


def _speed_up(current: Any, released: Any, request: list[Any], target: float) -> Figure:
    rounds = _rounds(current, released, request)
    now, then = np.array([[each[0] for each in pair] for pair in rounds]).T
    what = f"{request[0]}, one hapc.solve for each channel" if request[3] else request[0]
    times = f"{1e6 * np.median(now):,.0f} us against {1e6 * np.median(then):,.0f} us"
    return at_least(what, typical_ratio(then, now), target, f"times the release's speed ({times})")
