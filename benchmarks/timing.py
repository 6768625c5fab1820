"""Timing on a machine whose speed drifts."""

import time
from collections.abc import Callable

import numpy as np

from hapc_solver.channel import Floats


def in_turns(
    *runs: Callable[[], object], rounds: int = 3, clock: Callable[[], float] = time.perf_counter
) -> Floats:
    """Seconds, with a row for each run. Taking turns makes a slow spell hit all alike."""
    seconds = np.zeros((rounds, len(runs)))
    for index in np.ndindex(seconds.shape):
        began = clock()
        runs[index[1]]()
        seconds[index] = clock() - began
    return seconds.T


def typical_ratio(first: Floats, second: Floats) -> float:
    """The median over the rounds."""
    return float(np.median(first / second))
