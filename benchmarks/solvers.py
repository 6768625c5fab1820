"""The solvers' speed on one core, against the baseline and against each other."""

import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from benchmarks import baseline
from benchmarks.cases import subset, usual
from benchmarks.figure import Figure, at_least, at_most
from benchmarks.reference import Case
from hapc_solver.problems import Problems
from hapc_solver.solution import Status
from hapc_solver.solvers import SOLVERS

_ROUNDS = 3


def fastest(*runs: Callable[[], object]) -> list[float]:
    """The least time of each, taken in turns so that a busy spell hits all alike."""
    seconds = np.zeros((_ROUNDS, len(runs)))
    for index in np.ndindex(seconds.shape):
        began = time.perf_counter()
        runs[index[1]]()
        seconds[index] = time.perf_counter() - began
    return list(seconds.min(axis=0))


def _solving(solver: str, problems: Problems) -> Callable[[], object]:
    SOLVERS[solver].solve(subset(problems, [0]))  # compiling and loading are not timed
    return lambda: SOLVERS[solver].solve(problems)


def measure(scale: float) -> Iterator[Figure]:
    yield from _against_baseline(max(int(300 * scale), 5))
    yield from _against_size(max(int(4000 * scale), 5))


def _against_baseline(count: int) -> Iterator[Figure]:
    problems, repeats = usual(2, count), 100
    cases = [Case.of(problems, row, "sca") for row in range(count)]
    script, sca, exact = fastest(
        lambda: [baseline.solve(case) for case in cases],
        _solving("sca", problems),
        _solving("exact-fixed", subset(problems, np.tile(np.arange(count), repeats))),
    )
    script, sca, exact = script / count, sca / count, exact / count / repeats
    clarabel = min(_seconds_in_clarabel(problems) for _ in range(_ROUNDS)) / count
    versus = f"times ({1e6 * exact:.1f} us against"
    yield at_least(
        "exact-fixed against the baseline", script / exact, 2000, f"{versus} {1e3 * script:.1f} ms)"
    )
    yield at_least(
        "exact-fixed against sca's time in Clarabel",
        clarabel / exact,
        60,
        f"{versus} {1e3 * clarabel:.2f} ms)",
    )
    yield at_least("sca against the baseline", script / sca, 4, f"times ({1e3 * sca:.1f} ms)")

    optimum = SOLVERS["exact-fixed"].solve(problems).numbers.su_rate
    rates = np.array([baseline.solve(case) or 0 for case in cases])[optimum > 0]
    shortfall = 1 - rates[rates > 0] / optimum[optimum > 0][rates > 0]
    quality = (
        f"drops {(rates == 0).mean():.1%} of feasible draws; else {shortfall.mean():.2%} short"
    )
    yield Figure("the baseline's own results", quality)


def _seconds_in_clarabel(problems: Problems) -> float:
    """By Clarabel's own clock."""
    answers, solve = [], CLARABEL.solve_via_data

    def recorded(*arguments: Any, **options: Any) -> Any:
        answers.append(solve(*arguments, **options))
        return answers[-1]

    with mock.patch.object(CLARABEL, "solve_via_data", recorded):
        SOLVERS["sca"].solve(problems)
    return float(sum(answer.solve_time for answer in answers))


def _against_size(count: int) -> Iterator[Figure]:
    solvers, sizes = ("exact-fixed", "exact-dynamic"), (2, 4, 8, 16, 32)
    runs = [_solving(solver, usual(users, count)) for users in sizes for solver in solvers]
    times = dict(zip(sizes, np.reshape(fastest(*runs), (-1, 2)) * 1e6 / count, strict=True))
    for users in sizes[:-1]:
        fixed, dynamic = times[users]
        detail = f"times ({dynamic:.1f} us against {fixed:.1f} us)"
        yield at_most(
            f"exact-dynamic against exact-fixed, K = {users}", dynamic / fixed, 1.5, detail
        )
    for solver, large, small in zip(solvers, times[32], times[2], strict=True):
        yield at_most(
            f"K = 32 against K = 2, {solver}", large / small, 60, f"times ({large:.0f} us)"
        )

    problems = usual(128, max(count // 20, 2))
    began = time.perf_counter()
    status = SOLVERS["exact-dynamic"].solve(problems).numbers.status
    each = (time.perf_counter() - began) / len(status)
    proven = 100 * np.isin(status, [Status.OPTIMAL, Status.INFEASIBLE]).mean()
    yield at_least("K = 128, exact-dynamic", proven, 100, f"% proven ({1e3 * each:.1f} ms each)")
