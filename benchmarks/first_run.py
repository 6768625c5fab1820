"""The README's first command in a fresh copy, against the last release. It installs from PyPI."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure, at_most
from benchmarks.release import RELEASE, unpack
from benchmarks.timing import typical_ratio

_SWEEP = ("./run", "hapc", "sweep", "examples/quickstart.yaml", "--out", "results/quickstart")


def measure(scale: float) -> Iterator[Figure]:
    rounds = [[_seconds(x) for x in ("HEAD", RELEASE)] for _ in range(max(int(3 * scale), 1))]
    installing, sweeping = np.transpose(rounds)
    for what, (now, then) in (("installing", installing), ("then to the table", sweeping)):
        yield Figure(what, f"{np.median(now):.0f} s against {np.median(then):.0f} s")
    ratio = typical_ratio(*(installing + sweeping))
    detail = f"of the release's time, at a load of {os.getloadavg()[1]:.1f}"
    yield at_most("from a clone to the first table", ratio, 0.5, detail)


def _seconds(commit: str) -> tuple[float, float]:
    """Of installing, and from then until the first line of results."""
    with tempfile.TemporaryDirectory() as name:
        clone = unpack(commit, Path(name, "clone"))
        # A newcomer has Python, but no uv, no downloaded packages and no compiled solver.
        environment = os.environ | {
            "PATH": os.defpath,
            "PYTHON": str(Path(sys.executable).resolve()),
            "PYTHONDONTWRITEBYTECODE": "",
            **{f"{x}_CACHE_DIR": str(Path(name, x)) for x in ("HAPC", "PIP", "UV")},
            "MPLCONFIGDIR": str(Path(name, "matplotlib")),
        }
        began = time.perf_counter()
        subprocess.run(
            [*_SWEEP[:2], "--version"], cwd=clone, env=environment, check=True, capture_output=True
        )
        installed = time.perf_counter()
        with subprocess.Popen(
            _SWEEP, cwd=clone, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as sweep:
            assert sweep.stdout
            sweep.stdout.readline()
            shown = time.perf_counter()
            sweep.communicate()
        if sweep.returncode:
            raise subprocess.CalledProcessError(sweep.returncode, _SWEEP)
    return installed - began, shown - installed
