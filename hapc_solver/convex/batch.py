"""Run a local method on each problem of a batch."""

from collections.abc import Callable

import numpy as np

from hapc_solver.compilation import Records
from hapc_solver.convex.ascent import Ascent
from hapc_solver.exact import batch as exact
from hapc_solver.model.allocations import SHARE
from hapc_solver.model.evaluation import record
from hapc_solver.model.network import Freedoms, Network, empty_network, load_network
from hapc_solver.problems import Problems
from hapc_solver.solution import Numbers, Solutions, Status, Trace

_DECISIONS = ("bc_time", "ac_time", "reflection", "su_power", "su_first")
_ANY_ALLOCATION = 1e9
"""As a tolerance."""

Method = Callable[[Network, Records], tuple[Ascent, int]]
"""From a network and a feasible allocation to the best run and the number of steps in all."""


def solve_each(problems: Problems, method: Method, *, su_first: bool) -> Solutions:
    """`su_first` tells whether the method may decode an SU first."""
    users, starts = problems.channels.users, _starts(problems, su_first)
    solutions, network = (
        Solutions.blank(len(problems.point), users),
        empty_network(problems.settings),
    )
    problems = problems.checked()
    for row in range(len(solutions)):
        load_network(network, problems, row, Freedoms())
        allocation = np.zeros(users, SHARE)
        for name in _DECISIONS:
            allocation[name] = getattr(starts, name)[row]
        status = Status.UNBOUNDED if network.system["unbounded"] else Status(starts.status[row])
        if status <= Status.FEASIBLE:
            run, solutions.numbers.iterations[row] = method(network, allocation)
            allocation = run.allocation
            status = Status.FEASIBLE if run.stopped_by else Status.CONVERGED
            stages, nats = zip(*run.history, strict=True)
            rates = tuple(float(rate * network.system["bits_per_nat"]) for rate in nats)
            solutions.traces[row] = Trace(rates, stages, run.stopped_by)
        record(network, allocation, status.value, solutions.numbers, solutions.causes, row)
        if solutions.numbers.status[row] == Status.FAILED:
            solutions.traces[row] = Trace(reason="no allocation passed the check of the true model")
    return solutions


def _starts(problems: Problems, su_first: bool) -> Numbers:
    """A feasible allocation for each problem that has one, with no AC wherever that will do.

    The exact solver settles feasibility, where a linearised first step could wrongly say no.
    Rarely the gain is within reach only if an SU's transmission powers a neighbour's BC.
    """
    starts = exact.solve(problems, Freedoms(pt_first=False, su_first=False)).numbers
    loose = problems.settings.copy()
    loose.shared["tolerance"] = _ANY_ALLOCATION
    for may_go_first in sorted({False, su_first}):
        rows = np.flatnonzero(starts.status == Status.INFEASIBLE)
        rest = Problems(loose, problems.point[rows], problems.channels.take(rows))
        found = exact.solve(rest, Freedoms(su_first=may_go_first)).numbers
        for name, column in starts._asdict().items():
            column[rows] = getattr(found, name)
    return starts
