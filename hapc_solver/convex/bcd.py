"""Algorithm 2: block coordinate descent, over the resources and the decoding orders in turn."""

from hapc_solver.compilation import Records
from hapc_solver.convex.ascent import Ascent
from hapc_solver.convex.batch import solve_each
from hapc_solver.model.network import Network
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions

_MAX_ROUNDS = 20


def solve(problems: Problems) -> Solutions:
    return solve_each(problems, _ascend_from_both_orders, su_first=True)


def _ascend_from_both_orders(network: Network, start: Records) -> tuple[Ascent, int]:
    """With the resources fixed an order seldom changes, so the first one decides the outcome."""
    runs = [Ascent(network, start, su_first) for su_first in (False, True)]
    for run in runs:
        _alternate(run)
    return max(runs, key=lambda run: run.rate), sum(len(run.history) for run in runs)


def _alternate(run: Ascent) -> None:
    for _ in range(_MAX_ROUNDS):
        run.improve_resources()
        if not run.improve_order():
            return
    run.stopped_by = f"the orders were still changing after {_MAX_ROUNDS} rounds"
