"""Column generation: solve one node's relaxation, in which a slot may mix several columns."""

import math

from hapc_solver.compilation import BEAMS, WIDE, Record, compiled, inlined
from hapc_solver.exact.beams.workspace import is_exhausted
from hapc_solver.exact.needs import price_of_fairness, price_of_need, refine_needs
from hapc_solver.exact.objectives import (
    least_share,
    maximise_ratio,
    narrowing,
    raise_ratio,
)
from hapc_solver.exact.pricing import price
from hapc_solver.exact.programme import set_charge
from hapc_solver.exact.simplex import objective, optimise, restart, shortfall
from hapc_solver.exact.slopes import keep_prices
from hapc_solver.exact.workspace import SPENDING, Programme, Search
from hapc_solver.model.allocations import EFFICIENCY, MAX_MIN, PROPORTIONAL, PT_GAIN
from hapc_solver.model.network import Network
from hapc_solver.model.objectives import is_fair, is_signed, least_spending
from hapc_solver.model.yields import EXTRA_POWER

PROVEN_SHORTFALL = 1e-10
"""A node is infeasible if it provably misses its demands by this share."""
FORGIVEN_SHORTFALL = 2e-9
"""At the very edge of feasibility rounding decides nothing, so an allocation may miss a demand by
this share. Bounds always hold for the demand itself."""

_MAX_ROUNDS = 300
_MAX_RESTARTS = 2
_DISCOUNT = 0.01
_SURCHARGE = 0.5
_GAIN_NOISE = 1e-6
_NEEDS_SHARE = 0.25
"""Of the gap that is aimed at, or of the one that is left, this is for the columns of needs."""
_COARSEST_NEEDS = 0.03


@inlined
def size_of(state: Record, value: float) -> float:
    """What a tolerance is relative to. The PT's gain is a difference, and a value may be zero."""
    size = abs(value)
    if WIDE and state.goal == PT_GAIN:
        size = max(size, _GAIN_NOISE * state.gain_scale)
    if BEAMS and (state.goal == PT_GAIN or value == 0.0):
        size = max(size, state.resolution / state.tolerance)
    return size


@compiled
def relax(
    network: Network, search: Search, lp: Programme, bound: float, cutoff: float, gap: float
) -> tuple[float, bool]:
    """Lower `bound` until it is under `cutoff` or within the share `gap` of the relaxation.

    Returns the bound, which is minus infinity for an infeasible node, and whether it got there.
    """
    # A slot of 1e-18 s breaks even only up to rounding, which would count for a whole block.
    # Valuing rate a little less puts it safely below, and costs the bound that same share.
    valued = 1.0 if is_signed(search.state.goal) else 1.0 - _DISCOUNT * gap
    restarts, ratio = 0, 0.0
    offered = done = False
    for _ in range(_MAX_ROUNDS):
        search.state.rounds += 1
        if WIDE and search.state.goal == EFFICIENCY:
            least = cutoff / (1.0 + _SURCHARGE * gap) * (1.0 - 1e-15)
            ratio, pivots = raise_ratio(network, lp, ratio, 1.0 + 0.99 * _SURCHARGE * gap, least)
        else:
            pivots = optimise(network, lp)
        if WIDE and search.state.goal == PROPORTIONAL:
            pivots += refine_needs(network, search, lp, _gap_for_needs(lp, bound, gap))
        refused = pivots == 0 and offered
        if lp.state.seeking:
            resolution = max(0.5 * shortfall(lp), PROVEN_SHORTFALL)
            reachable, offered = price(network, search, lp, 1.0, resolution)
            if reachable < -PROVEN_SHORTFALL:
                return -math.inf, True
        elif WIDE and search.state.goal == EFFICIENCY:
            bound, offered, done = _test_ratio(network, search, lp, bound, gap)
        else:
            bound, offered, done = _lower(network, search, lp, bound, (cutoff, gap, valued))
        if done or (BEAMS and bound < math.inf and is_exhausted(search.beam_work)):
            break
        if WIDE and search.state.goal == PROPORTIONAL and not (offered or lp.state.seeking):
            offered = refine_needs(network, search, lp, _NEEDS_SHARE * gap) > 0
            refused &= not offered
        if refused or not offered:
            # Either the inverse has drifted from its basis, or this is the edge of feasibility.
            if restarts == _MAX_RESTARTS:
                break
            restarts += 1
            restart(lp, restarts * FORGIVEN_SHORTFALL, 0.0)
            offered = False
    if WIDE and search.state.goal == EFFICIENCY and bound > cutoff and not lp.state.seeking:
        maximise_ratio(network, lp, ratio)
    return bound, done


@inlined
def _gap_for_needs(lp: Programme, bound: float, gap: float) -> float:
    left = 1.0 - objective(lp) / bound if bound > 0.0 else 1.0
    return min(_NEEDS_SHARE * max(gap, _NEEDS_SHARE * left), _COARSEST_NEEDS)


@inlined
def _lower(
    network: Network, search: Search, lp: Programme, bound: float, aim: tuple[float, float, float]
) -> tuple[float, bool, bool]:
    """One round. Returns the bound, whether a column was added, and whether the bound will do."""
    cutoff, gap, valued = aim
    value = objective(lp)
    allowed = gap * size_of(search.state, value)
    if WIDE and network.system.objective == MAX_MIN:
        allowed *= narrowing(network, lp)
    if bound - value <= allowed:
        return bound, False, True
    negligible = max(allowed, cutoff - value)
    if WIDE and search.state.goal == PROPORTIONAL:
        negligible *= 1.0 - _NEEDS_SHARE
    latest, offered = price(network, search, lp, valued, negligible)
    unit = valued
    if not is_signed(search.state.goal):
        latest = max(latest / valued, 0.0)
    if WIDE and is_fair(search.state.goal):
        cost = price_of_fairness(network, lp)
        # If the priced rates are zero, so is the rate of some SU.
        starved = latest == 0.0 and _some_need_is_priced(lp)
        latest, unit = latest / cost if cost > 0.0 else 0.0 if starved else math.inf, valued * cost
    if WIDE and search.state.goal == MAX_MIN and latest < search.state.shared_bound:
        search.state.least_share, search.state.shared_bound = least_share(network, lp), latest
    if latest < bound:
        bound = latest
        keep_prices(search, lp, 1.0 / unit if unit > 0.0 else 0.0)
    return bound, offered, bound <= cutoff or bound - value <= allowed


@inlined
def _some_need_is_priced(lp: Programme) -> bool:
    priced = False
    for i in range(len(lp.members)):
        priced |= price_of_need(lp, i) > 0.0
    return priced


@compiled
def _test_ratio(
    network: Network, search: Search, lp: Programme, bound: float, gap: float
) -> tuple[float, bool, bool]:
    """The same for the efficiency: try to prove that a slightly higher charge bounds it.

    The surcharge puts the slots in use safely below breaking even. Where the PT's power is charged
    for, it would instead lift those that save power.
    """
    charge, saves = lp.state.charge, BEAMS and lp.tables[SPENDING, EXTRA_POWER, 0] != 0.0
    tested = charge if saves else charge * (1.0 + _SURCHARGE * gap)
    if bound <= tested:
        return bound, False, True
    value, least = objective(lp) - lp.state.base_value, least_spending(network)
    set_charge(lp, tested)
    # At a charge of zero the claim is that no rate is possible, which half of it shows as well.
    valued, spare = 1.0 if charge > 0.0 else 0.5, max(-value - lp.state.base_value, 0.0)
    surplus, offered = price(network, search, lp, valued, spare)
    keep_prices(search, lp, 1.0 / valued)
    set_charge(lp, charge)
    if surplus <= 0.0:
        return tested, offered, True
    if least > 0.0:
        bound = min(bound, (tested + surplus / least) / valued)
    return bound, offered, False
