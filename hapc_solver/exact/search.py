"""Depth-first branch and price, for one problem and one goal."""

import math

from hapc_solver.compilation import BEAMS, WIDE, Record, compiled, inlined
from hapc_solver.exact.beams.cuts import apply_cuts
from hapc_solver.exact.beams.workspace import is_exhausted
from hapc_solver.exact.branching import choose_split, push_children
from hapc_solver.exact.columns import apply_limits
from hapc_solver.exact.generation import relax, size_of
from hapc_solver.exact.objectives import highest_sum, ratio_and_energy
from hapc_solver.exact.programme import pose
from hapc_solver.exact.rounding import improve_best, kept_value
from hapc_solver.exact.simplex import objective, restart
from hapc_solver.exact.workspace import Workspace, chooses_beams, copy_limits
from hapc_solver.model.allocations import EFFICIENCY
from hapc_solver.model.network import Network

_FINEST_GAP = 1e-10
_FINEST_WITH_BEAMS = 0.01
"""As a share of the first gap. Rounds are dear there."""
# Room for the rounding between a rate in nats and the same rate in bit/s.
_SAFETY = 0.999


@compiled
def find_optimum(network: Network, work: Workspace, max_nodes: int) -> float:
    """Improve on `work.best`. Returns an upper bound, which is minus infinity if nothing is
    feasible. The bound proves the best allocation optimal if it is no higher than `cutoff`."""
    search, state, lp = work.search, work.search.state, work.relaxation
    pose(network, search, lp, kept_value(network, search, 1))
    for i in range(len(search.users)):
        copy_limits(work.stack[0, i], search.widest[i])
    work.nodes[0].bound, work.nodes[0].cuts, state.open_nodes = state.known_bound, 0, 1
    upper, nodes, state.highest_sum = -math.inf, 0, -math.inf
    while state.open_nodes > 0:
        state.open_nodes -= 1
        bound = work.nodes[state.open_nodes].bound
        state.least_share, state.shared_bound = 0.0, math.inf
        if BEAMS and nodes > 0 and is_exhausted(search.beam_work):
            nodes = max_nodes
        if bound > cutoff(state) and nodes < max_nodes:
            nodes += 1
            _enter_node(network, work)
            bound = _explore(network, work, bound)
            state.keeps_prices = False
        upper = max(upper, bound)
        if WIDE:
            state.highest_sum = max(state.highest_sum, highest_sum(state, bound, len(search.users)))
    return upper


@inlined
def _enter_node(network: Network, work: Workspace) -> None:
    """The one on top of the stack. The cuts before its last are still those of the way to it."""
    search, lp, node = work.search, work.relaxation, work.search.state.open_nodes
    for i in range(len(search.users)):
        copy_limits(search.limits[i], work.stack[node, i])
    if BEAMS and lp.state.cuts + work.nodes[node].cuts > 0:
        lp.state.cuts = work.nodes[node].cuts
        if lp.state.cuts > 0:
            lp.cuts[lp.state.cuts - 1] = work.last_cuts[node]
        apply_cuts(network, search, lp)
    apply_limits(search, lp)
    restart(lp, 0.0, 0.0)


@inlined
def cutoff(state: Record) -> float:
    """A node whose bound is no higher than this cannot improve on the best allocation enough."""
    if state.best_value == -math.inf:
        return -math.inf
    return float(state.best_value + _SAFETY * state.tolerance * size_of(state, state.best_value))


@inlined
def _explore(network: Network, work: Workspace, bound: float) -> float:
    """Solve the current node. Returns its bound, or minus infinity if children took it over."""
    search, state, lp = work.search, work.search.state, work.relaxation
    gap, finest = 0.8 * state.tolerance, _FINEST_GAP
    if BEAMS and chooses_beams(search):
        finest = _FINEST_WITH_BEAMS * gap
    while True:
        bound, converged = relax(network, search, lp, bound, cutoff(state), gap)
        if bound <= cutoff(state) or lp.state.seeking:
            return bound
        allowed = _SAFETY * state.tolerance * size_of(state, bound)
        improve_best(network, work, bound - allowed / (1.0 + state.tolerance))
        if bound <= cutoff(state):
            return bound

        # Branch if mixing is to blame for the gap; if coarse columns are, refine them.
        value, unit = objective(lp), 1.0
        if WIDE and state.goal == EFFICIENCY:
            value, unit = ratio_and_energy(lp)
        split = choose_split(network, search, lp, False)
        if split.loss > unit * max(bound - value, 0.01 * allowed):
            break
        if not converged or gap <= finest:
            split = choose_split(network, search, lp, True)
            break
        gap *= 0.2

    if split.user < 0 or state.open_nodes + 2 > len(work.nodes):
        return bound
    push_children(network, work, split, bound)
    return -math.inf
