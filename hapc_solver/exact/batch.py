"""The exact solvers, a whole batch per call."""

import math

import numpy as np

from hapc_solver.compilation import kernel
from hapc_solver.exact.search import find_optimum
from hapc_solver.exact.workspace import Workspace, make_workspace
from hapc_solver.model.evaluation import record
from hapc_solver.model.network import Network, empty_network, load_network
from hapc_solver.problems import Problems
from hapc_solver.solution import Numbers, Solutions, Status, Trace

_REASONS = {
    Status.FEASIBLE: "the search ended before the gap to upper_bound closed",
    Status.FAILED: "the search found no allocation that passes the check, and no proof of none",
}


def solve_passive(problems: Problems) -> Solutions:
    return solve(problems, recycles=False, pt_first=False, su_first=False)


def solve_fixed(problems: Problems) -> Solutions:
    return solve(problems, recycles=True, pt_first=True, su_first=False)


def solve_dynamic(problems: Problems) -> Solutions:
    return solve(problems, recycles=True, pt_first=True, su_first=True)


def node_limit(users: int) -> int:
    """Fewer nodes as they get dearer, so that no solve takes more than a few seconds."""
    return max(20_000_000 // (users + 8) ** 2, 200)


def solve(
    problems: Problems, *, recycles: bool, pt_first: bool, su_first: bool, max_nodes: int = 0
) -> Solutions:
    """The optimum when AC may use the given decoding orders."""
    users = problems.channels.users
    solutions = Solutions.blank(len(problems.point), users)
    network, work = empty_network(users), make_workspace(users, max_nodes or node_limit(users))
    _solve_rows(problems, network, work, (recycles, pt_first, su_first), solutions.numbers)
    for status, reason in _REASONS.items():
        rows = np.flatnonzero(solutions.numbers.status == status).tolist()
        solutions.traces.update(dict.fromkeys(rows, Trace(reason=reason)))
    return solutions


@kernel
def _solve_rows(
    problems: Problems,
    network: Network,
    work: Workspace,
    options: tuple[bool, bool, bool],
    out: Numbers,
) -> None:
    recycles, pt_first, su_first = options
    for row in range(len(problems.point)):
        load_network(network, problems, row, recycles)
        status, upper = Status.UNBOUNDED.value, math.nan
        if not (network.system.unbounded and (pt_first or su_first)):
            status, upper = find_optimum(network, work, pt_first, su_first)
            out.iterations[row] = work.search.state.rounds
        record(network, work.best, status, out, row)
        if out.status[row] <= Status.FEASIBLE:
            out.upper_bound[row] = max(upper * network.system.bits_per_nat, out.su_rate[row])
