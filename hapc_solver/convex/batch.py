"""Run a local method on each problem of a batch."""

from collections.abc import Callable

import numpy as np

from hapc_solver.compilation import Records
from hapc_solver.convex.ascent import Ascent
from hapc_solver.evaluation import SHARE, record
from hapc_solver.exact import batch as exact
from hapc_solver.network import Network, empty_network, load_network
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions, Status, Trace

Method = Callable[[Network, Records], tuple[Ascent, int]]
"""From a network and a feasible allocation to the best run and the number of steps in all."""


def solve_each(problems: Problems, method: Method) -> Solutions:
    """Both methods start from no active transmission, so they need BC alone to reach the gain.

    The exact solver settles that, where a linearised first step could wrongly say no.
    """
    users = problems.channels.users
    starts = exact.solve(problems, recycles=True, pt_first=False, su_first=False).numbers
    solutions, network = Solutions.blank(len(problems.point), users), empty_network(users)
    for row in range(len(solutions)):
        load_network(network, problems, row, True)
        allocation = np.zeros(users, SHARE)
        allocation["bc_time"], allocation["reflection"] = (
            starts.bc_time[row],
            starts.reflection[row],
        )
        status = Status.UNBOUNDED if network.system["unbounded"] else Status(starts.status[row])
        if status <= Status.FEASIBLE:
            run, solutions.numbers.iterations[row] = method(network, allocation)
            allocation = run.allocation
            status = Status.FEASIBLE if run.stopped_by else Status.CONVERGED
            stages, nats = zip(*run.history, strict=True)
            rates = tuple(float(rate * network.system["bits_per_nat"]) for rate in nats)
            solutions.traces[row] = Trace(rates, stages, run.stopped_by)
        record(network, allocation, status.value, solutions.numbers, row)
        if solutions.numbers.status[row] == Status.FAILED:
            solutions.traces[row] = Trace(reason="no allocation passed the check of the true model")
    return solutions
