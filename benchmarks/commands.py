"""How long the quick commands take, with the compiled solver cached."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure, at_most
from benchmarks.solvers import fastest


def measure(scale: float) -> Iterator[Figure]:
    run = partial(subprocess.run, check=True, capture_output=True)
    commands = (["-c", "import numpy"], ["-m", "hapc", "--help"], ["-m", "hapc", "solve"])
    numpy, show_help, solve = fastest(*(partial(run, [sys.executable, *each]) for each in commands))
    for what, seconds, target in (("hapc --help", show_help, 0.5), ("hapc solve", solve, 2)):
        yield at_most(what, seconds, target, f"s ({seconds / numpy:.1f} times importing NumPy)")
