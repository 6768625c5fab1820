"""The speed of the paper's algorithms, and of the exact solver, against the baseline script."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import baseline
from benchmarks.cases import usual
from benchmarks.figure import Figure, at_least
from benchmarks.reference import Case
from benchmarks.timing import in_turns, typical_ratio
from hapc_solver.solvers import SOLVERS

# The baseline is Algorithm 1, so `bcd`, which takes twice the steps, has a lower target.
_TARGETS = {"exact-fixed": 2000, "sca": 25, "bcd": 15}
_REPEATS = {"exact-fixed": 100, "sca": 3, "bcd": 3}
"""Of the same draws, so that no turn is too short to time."""


def measure(scale: float) -> Iterator[Figure]:
    count = max(int(300 * scale), 5)
    problems = usual(2, count)
    cases = [Case.of(problems, row, "sca") for row in range(count)]
    runs = []
    for name, repeats in _REPEATS.items():
        SOLVERS[name].solve(problems)  # compiling and loading are not timed
        runs.append(partial(SOLVERS[name].solve, problems.take(np.tile(np.arange(count), repeats))))
    rates = np.array([baseline.solve(case) or 0 for case in cases])

    script, *others = in_turns(lambda: [baseline.solve(case) for case in cases], *runs) / count
    for (name, repeats), total in zip(_REPEATS.items(), others, strict=True):
        seconds = total / repeats
        detail = (
            f"times ({1e6 * np.median(seconds):,.1f} us against {1e3 * np.median(script):.0f} ms)"
        )
        ratio = typical_ratio(script, seconds)
        yield at_least(f"{name} against the baseline", ratio, _TARGETS[name], detail)

    optimum = SOLVERS["exact-fixed"].solve(problems).numbers.su_rate
    rates, optimum = rates[optimum > 0], optimum[optimum > 0]
    shortfall = 1 - rates[rates > 0] / optimum[rates > 0]
    yield Figure(
        "the baseline's own results",
        f"drops {(rates == 0).mean():.1%} of feasible draws; else {shortfall.mean():.2%} short",
    )
