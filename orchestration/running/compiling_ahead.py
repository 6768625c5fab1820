"""On a machine's first sweep, compile its solvers side by side while Ray starts.

The workers would come to one solver after another, and all but one would wait for each. They still
compile whatever is missing, so nothing depends on this.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

import psutil

from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.compilation import cache
from hapc_solver.solvers import IN_FRAMES
from orchestration.running.placement import Placement
from orchestration.running.resources import usable_cores
from orchestration.running.task import load_kernels, trial_batch
from orchestration.specs.spec import Spec

_FRAMES = "frames"
"""Stands among the solvers for the offline optimum, which has kernels of its own."""


@contextlib.contextmanager
def compiling_ahead(spec: Spec, placement: Placement) -> Iterator[None]:
    is_local = not (placement.no_ray or placement.joins_a_cluster)
    is_useful = is_local and min(placement.workers or 2, usable_cores()) > 1
    with contextlib.ExitStack() as stack:
        for solver in uncompiled(spec) if is_useful and cache.cache_folder() else []:
            with contextlib.suppress(OSError):
                stack.callback(_end, _start(solver))
        yield


def uncompiled(spec: Spec) -> list[str]:
    """One solver of each module that has not been through here. Its others share its kernels."""
    named = [name for name in map(str, spec.values_of("solver")) if name not in spec.versions]
    named += [_FRAMES] if spec.has_frames() else []
    return [name for mark, name in {_mark(x): x for x in named}.items() if cache.read(mark) is None]


def _mark(solver: str) -> str:
    function = IN_FRAMES if solver == _FRAMES else DECLARED_SOLVERS[solver].function
    module = function.partition(":")[0]
    return f"compiled-ahead-{cache.source_digest(module)}"


def _start(solver: str) -> subprocess.Popen[bytes]:
    path = os.pathsep.join(filter(None, [str(cache.PACKAGE.parent), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, solver],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _end(child: subprocess.Popen[bytes]) -> None:
    compilers = []
    with contextlib.suppress(psutil.Error):
        compilers = psutil.Process(child.pid).children(recursive=True)
    child.kill()
    child.wait()
    for each in compilers:
        with contextlib.suppress(psutil.Error):
            each.kill()


if __name__ == "__main__":
    load_kernels(trial_batch(sys.argv[1], in_frames=sys.argv[1] == _FRAMES))
    cache.write(_mark(sys.argv[1]), b"")
