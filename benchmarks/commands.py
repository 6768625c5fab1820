"""How long the quick commands take, with the compiled solver cached."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from statistics import median

from benchmarks.figure import Figure, at_most
from benchmarks.timing import in_turns


def measure(scale: float) -> Iterator[Figure]:
    run = partial(subprocess.run, check=True, capture_output=True)
    commands = (["-c", "import numpy"], ["-m", "hapc", "--help"], ["-m", "hapc", "solve"])
    timings = in_turns(*(partial(run, [sys.executable, *each]) for each in commands), rounds=5)
    numpy, show_help, solve = map(median, timings)
    for what, seconds, target in (("hapc --help", show_help, 0.5), ("hapc solve", solve, 2)):
        yield at_most(what, seconds, target, f"s ({seconds / numpy:.1f} times importing NumPy)")
