"""How long the quick commands take, with the compiled solver cached."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from statistics import median

from benchmarks.figure import Figure, at_most
from benchmarks.timing import in_turns, typical_ratio


def measure(scale: float) -> Iterator[Figure]:
    run = partial(subprocess.run, check=True, capture_output=True)
    commands = (["-c", "import numpy"], ["-m", "hapc", "--help"], ["-m", "hapc", "solve"])
    runs = [partial(run, [sys.executable, *each]) for each in commands]
    numpy, show_help, solve = in_turns(*runs, rounds=max(int(15 * scale), 3))
    for what, seconds, target in (("hapc --help", show_help, 2), ("hapc solve", solve, 5)):
        detail = f"times importing NumPy ({median(seconds):.2f} s)"
        yield at_most(what, typical_ratio(seconds, numpy), target, detail)
