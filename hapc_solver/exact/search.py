"""Depth-first branch and price for one problem."""

import math

from hapc_solver.compilation import folded, inlined
from hapc_solver.exact.allocation import improve_best
from hapc_solver.exact.branching import choose_split, push_children
from hapc_solver.exact.columns import apply_limits
from hapc_solver.exact.generation import relax
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.simplex import objective, restart
from hapc_solver.exact.workspace import Workspace
from hapc_solver.model.network import Network
from hapc_solver.solution import Status

_FINEST_GAP = 1e-10
# Room for the rounding between a rate in nats and the same rate in bit/s.
_SAFETY = 0.999


@folded
def find_optimum(
    network: Network, work: Workspace, pt_first: bool, su_first: bool
) -> tuple[int, float]:
    """Leave the best allocation in `work.best`. Returns the status and an upper bound in nats."""
    search, state, lp = work.search, work.search.state, work.relaxation
    prepare_root(network, search, lp, pt_first, su_first)
    state.best_rate, state.rounds, state.open_nodes = -math.inf, 0, 0
    restart(network, lp, network.system.min_gain)
    upper = _explore(network, work, math.inf)

    nodes = 1
    while state.open_nodes > 0:
        state.open_nodes -= 1
        bound = work.stack_bounds[state.open_nodes]
        if bound > _cutoff(network, work) and nodes < state.max_nodes:
            nodes += 1
            for i in range(len(search.users)):
                search.limits[i] = work.stack[state.open_nodes, i]
            apply_limits(search, lp)
            restart(network, lp, network.system.min_gain)
            bound = _explore(network, work, bound)
        upper = max(upper, bound)

    if state.best_rate == -math.inf:
        return (Status.INFEASIBLE if upper == -math.inf else Status.FAILED).value, math.nan
    proven = upper <= _cutoff(network, work)
    return (Status.OPTIMAL if proven else Status.FEASIBLE).value, upper


@inlined
def _cutoff(network: Network, work: Workspace) -> float:
    """A node whose bound is no higher than this cannot improve on the best allocation enough."""
    return float(work.search.state.best_rate * (1.0 + _SAFETY * network.system.tolerance))


@folded
def _explore(network: Network, work: Workspace, bound: float) -> float:
    """Solve the current node. Returns its bound, or minus infinity if children took it over."""
    search, lp, tolerance = work.search, work.relaxation, network.system.tolerance
    gap = 0.8 * tolerance
    while True:
        bound, converged = relax(network, search, lp, bound, _cutoff(network, work), gap)
        if bound <= _cutoff(network, work) or lp.state.seeking:
            return bound
        improve_best(network, work, bound / (1.0 + _SAFETY * tolerance))
        if bound <= _cutoff(network, work):
            return bound

        # Branch if mixing is to blame for the gap; if coarse columns are, refine them.
        last_resort = not converged or gap <= _FINEST_GAP
        split = choose_split(network, lp, False)
        if split.loss > max(bound - objective(lp), 0.01 * tolerance * bound):
            break
        if last_resort:
            split = choose_split(network, lp, True)
            break
        gap *= 0.2

    if split.user < 0 or search.state.open_nodes + 2 > len(work.stack_bounds):
        return bound
    push_children(network, work, split, bound)
    return -math.inf
