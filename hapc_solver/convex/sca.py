"""Algorithm 1: successive convex approximation, with the PT decoded first."""

from hapc_solver.compilation import Records
from hapc_solver.convex.ascent import Ascent
from hapc_solver.convex.batch import solve_each
from hapc_solver.model.network import Network
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions


def solve(problems: Problems) -> Solutions:
    return solve_each(problems, _ascend, su_first=False)


def _ascend(network: Network, start: Records) -> tuple[Ascent, int]:
    run = Ascent(network, start, su_first=False)
    run.improve_resources()
    return run, len(run.history)
