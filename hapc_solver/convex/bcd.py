"""Algorithm 2: block coordinate descent, over the resources and the decoding orders in turn."""

from hapc_solver.convex.ascent import Ascent
from hapc_solver.convex.batch import solve_each
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions

_MAX_ROUNDS = 20


def solve(problems: Problems) -> Solutions:
    """With the resources fixed an order seldom changes, so it runs from both uniform orders."""
    return solve_each(problems, _alternate, su_first=True)


def _alternate(ascent: Ascent) -> str | None:
    for _ in range(_MAX_ROUNDS):
        stopped_by = ascent.improve_resources()
        if not ascent.improve_order():
            return stopped_by
    return f"the orders were still changing after {_MAX_ROUNDS} rounds"
