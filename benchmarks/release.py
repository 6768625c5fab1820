"""The plain model against the last release, which git supplies: speed and rows."""

import contextlib
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figure import Figure, at_most
from benchmarks.sweeps import timed_sweep, usual_spec
from benchmarks.timing import typical_ratio

RELEASE = "a1a723b"
_ROOT = Path(__file__).parent.parent
_SERVER = """
import json, sys, time
from benchmarks.cases import usual
from hapc_solver.solvers import SOLVERS
for line in sys.stdin:
    solver, users, count = json.loads(line)
    problems = usual(users, count)
    began = time.process_time()
    solutions = SOLVERS[solver].solve(problems)
    seconds = time.process_time() - began
    rows = [(solutions[row].su_rate, solutions[row].status) for row in range(count)]
    print(json.dumps([seconds / count, *zip(*rows)]), flush=True)
"""


def measure(scale: float) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        old = unpack(RELEASE, Path(name, "release"))
        with _server(_ROOT) as current, _server(old) as released:
            for solver in ("passive", "exact-fixed", "exact-dynamic"):
                for users in (2, 4, 8, 32):
                    count = max(int(8000 * scale) // users, 5)
                    yield from _compare(current, released, [solver, users, count])
        yield _compare_sweeps(old, Path(name), scale)


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def _compare_sweeps(old: Path, folder: Path, scale: float) -> Figure:
    """The first round is left out, since it may compile."""
    spec = usual_spec(3e6 * scale)
    rounds = [
        [
            timed_sweep(spec, folder / f"{n}{each.name}", each)["net_seconds"]
            for each in (_ROOT, old)
        ]
        for n in range(6)
    ]
    ratio = typical_ratio(*np.transpose(rounds[1:]))
    return at_most("a sweep at K = 2", ratio, 1.1, "of the release's time")


@contextlib.contextmanager
def _server(folder: Path) -> Iterator[Any]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, **pipes) as server:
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
