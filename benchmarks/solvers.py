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
from benchmarks.timing import in_turns, typical_ratio
from hapc_solver.channel import Floats
from hapc_solver.problems import Problems
from hapc_solver.solution import Status
from hapc_solver.solvers import SOLVERS


def _solving(solver: str, problems: Problems) -> Callable[[], object]:
    SOLVERS[solver].solve(subset(problems, [0]))  # compiling and loading are not timed
    return lambda: SOLVERS[solver].solve(problems)


def measure(scale: float) -> Iterator[Figure]:
    yield from _against_baseline(max(int(300 * scale), 5))
    yield from _against_size(max(int(2000 * scale), 5))


def _versus(first: Floats, second: Floats, count: int) -> str:
    each = (f"{1e6 * np.median(seconds) / count:,.1f} us" for seconds in (first, second))
    return f"times ({' against '.join(each)})"


def _against_baseline(count: int) -> Iterator[Figure]:
    problems, repeats = usual(2, count), 100
    cases = [Case.of(problems, row, "sca") for row in range(count)]
    script, sca, exact = in_turns(
        lambda: [baseline.solve(case) for case in cases],
        _solving("sca", problems),
        _solving("exact-fixed", subset(problems, np.tile(np.arange(count), repeats))),
    )
    exact /= repeats
    clarabel = np.array([_seconds_in_clarabel(problems) for _ in exact])
    for what, slow, fast, target in (
        ("exact-fixed against the baseline", script, exact, 2000),
        ("exact-fixed against sca's time in Clarabel", clarabel, exact, 60),
        ("sca against the baseline", script, sca, 4),
    ):
        yield at_least(what, typical_ratio(slow, fast), target, _versus(fast, slow, count))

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
    seconds = in_turns(*runs, rounds=15).reshape(len(sizes), len(solvers), -1)
    for users, (fixed, dynamic) in zip(sizes[:-1], seconds, strict=False):
        what = f"exact-dynamic against exact-fixed, K = {users}"
        yield at_most(what, typical_ratio(dynamic, fixed), 1.5, _versus(dynamic, fixed, count))
    for solver, large, small in zip(solvers, seconds[-1], seconds[0], strict=True):
        what = f"K = 32 against K = 2, {solver}"
        yield at_most(what, typical_ratio(large, small), 60, _versus(large, small, count))

    problems = usual(128, max(count // 10, 2))
    began = time.perf_counter()
    status = SOLVERS["exact-dynamic"].solve(problems).numbers.status
    each = (time.perf_counter() - began) / len(status)
    proven = 100 * np.isin(status, [Status.OPTIMAL, Status.INFEASIBLE]).mean()
    yield at_least("K = 128, exact-dynamic", proven, 100, f"% proven ({1e3 * each:.1f} ms each)")
