"""The plain model against the first release, which git supplies: speed, rows and compilation."""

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

from benchmarks.figure import Figure, at_most

RELEASE = "5bc2ec1"
_ROOT = Path(__file__).parent.parent
_SERVER = """
import json, sys, time
import numpy as np
from benchmarks.cases import usual
from hapc_solver.solvers import SOLVERS
for line in sys.stdin:
    solver, users, count = json.loads(line)
    problems = usual(users, count)
    began = time.process_time()
    numbers = SOLVERS[solver].solve(problems).numbers
    seconds = time.process_time() - began
    print(json.dumps([seconds, numbers.su_rate.tolist(), numbers.status.tolist()]), flush=True)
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
                    yield from _compare(current, released, [solver, users, count])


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


def _compare(current: Any, released: Any, request: list[Any]) -> Iterator[Figure]:
    rounds = [(_ask(current, request), _ask(released, request)) for _ in range(16)][1:]
    ratio = float(np.median([now[0] / then[0] for now, then in rounds]))
    (_, rates, statuses), (_, old_rates, old_statuses) = rounds[0]
    same = statuses == old_statuses and np.allclose(rates, old_rates, rtol=1e-4, atol=0)
    yield Figure(
        f"{request[0]}, K = {request[1]}",
        f"{ratio:.2f} of the release's time; the rows {'agree' if same else 'DIFFER'}",
        "<= 1.1, same rows",
        ratio <= 1.1 and same,
    )
