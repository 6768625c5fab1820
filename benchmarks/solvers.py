"""The exact solvers' speed on one core, against each other and as K grows."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.cases import subset, usual
from benchmarks.figure import Figure, at_least, at_most
from benchmarks.timing import in_turns, typical_ratio
from hapc_solver.channel import Floats
from hapc_solver.problems import Problems
from hapc_solver.solution import Status
from hapc_solver.solvers import SOLVERS


def _solving(solver: str, problems: Problems) -> Callable[[], object]:
    SOLVERS[solver].solve(subset(problems, [0]))  # compiling and loading are not timed
    return lambda: SOLVERS[solver].solve(problems)


def measure(scale: float) -> Iterator[Figure]:
    yield from _against_size(max(int(2000 * scale), 5))


def _versus(first: Floats, second: Floats, count: int) -> str:
    each = (f"{1e6 * np.median(seconds) / count:,.1f} us" for seconds in (first, second))
    return f"times ({' against '.join(each)})"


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
