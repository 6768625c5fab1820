"""Column generation: solve one node's relaxation, in which a slot may mix several columns."""

import math

from hapc_solver.compilation import compiled
from hapc_solver.exact.pricing import price
from hapc_solver.exact.simplex import objective, optimise, restart, surplus
from hapc_solver.exact.workspace import Programme, Search
from hapc_solver.model.network import Network

PROVEN_SHORTFALL = 1e-10
"""A node is infeasible if its gain provably misses the minimum by this share."""
FORGIVEN_SHORTFALL = 2e-9
"""At the very edge of feasibility rounding decides nothing, so an allocation may miss the minimum
by this share. Bounds always hold for the minimum itself."""

_MAX_ROUNDS = 300
_MAX_RESTARTS = 2
_DISCOUNT = 0.01


@compiled
def relax(
    network: Network, search: Search, lp: Programme, bound: float, cutoff: float, gap: float
) -> tuple[float, bool]:
    """Lower `bound` until it is under `cutoff` or within the share `gap` of the relaxation.

    Returns the bound, which is minus infinity for an infeasible node, and whether it got there.
    """
    min_gain = network.system.min_gain
    # A slot of 1e-18 s breaks even only up to rounding, which would count for a whole block.
    # Valuing rate a little less puts it safely below, and costs the bound that same share.
    w = 1.0 - _DISCOUNT * gap
    restarts = 0
    offered = False
    for _ in range(_MAX_ROUNDS):
        search.state.rounds += 1
        refused = optimise(network, lp) == 0 and offered
        if lp.state.seeking:
            shortfall = -surplus(lp)
            resolution = max(0.5 * shortfall, PROVEN_SHORTFALL * min_gain)
            reachable, offered = price(network, search, lp, 0.0, resolution)
            if reachable < -PROVEN_SHORTFALL * min_gain:
                return -math.inf, True
        else:
            value = objective(lp)
            if bound - value <= gap * value:
                return bound, True
            latest, offered = price(network, search, lp, w, max(gap * value, cutoff - value))
            bound = min(bound, max(latest / w, 0.0))
            if bound <= cutoff or bound - value <= gap * value:
                return bound, True
        if refused or not offered:
            # Either the inverse has drifted from its basis, or this is the edge of feasibility.
            if restarts == _MAX_RESTARTS:
                break
            restarts += 1
            restart(network, lp, min_gain * (1.0 - restarts * FORGIVEN_SHORTFALL))
            offered = False
    return bound, False
