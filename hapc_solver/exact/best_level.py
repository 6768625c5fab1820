"""The most profitable level of a slot for any harvester and receiver, and a ceiling on that profit.

The profit is a convex part plus a concave part. Between two knots the chord lies above the first
and both tangents lie above the second, so their sum is a true bound. The piece with the highest
bound is split until that bound is near the best knot.
"""

import math

from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.exact.knots import (
    MAX_SPLITS,
    insert_knot,
    is_concave_from,
    is_settled,
    line_above_g,
    open_knots,
    well_inside,
)
from hapc_solver.exact.prices import Prices
from hapc_solver.exact.workspace import CREDITS, PRICES, Programme, Search
from hapc_solver.model.harvesters import harvest_in_parts
from hapc_solver.model.network import BACKSCATTER, Network
from hapc_solver.model.slots import (
    consumed,
    curvature_ratio,
    own_intake,
    passed_on,
    radiated,
    rate_slope,
)

_WIDE_PIECE = 4.0


@compiled
def best_level(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    prices: Prices,
    negligible: float,
) -> tuple[int, float]:
    """For (SU, mode): the best open knot with its profit, and a profit that no level exceeds."""
    i, mode = slot
    knots = search.knots[i, mode]
    first, last = open_knots(network, search, i, mode)
    best = first
    for index in range(first, last + 1):
        price_knot(network, lp, slot, prices, knots[index])
        best = index if knots[index].profit >= knots[best].profit else best
    splits = 0
    while True:
        ceiling, split = knots[best].profit, math.nan
        for index in range(first, last):
            bound, at = _bound_piece(network, slot, knots, index, prices)
            if bound > ceiling:
                ceiling, split = bound, at
        known = search.users[i].knots[mode]
        exhausted = splits == MAX_SPLITS or known == len(knots) or math.isnan(split)
        if exhausted or is_settled(knots[best].profit, ceiling, negligible):
            return best, ceiling
        new = insert_knot(network, search, i, mode, split)
        if search.users[i].knots[mode] == known:
            return best, ceiling
        price_knot(network, lp, slot, prices, knots[new])
        best += new <= best
        best = new if knots[new].profit > knots[best].profit else best
        last, splits = last + 1, splits + 1


@compiled
def price_knot(
    network: Network, lp: Programme, slot: tuple[int, int], prices: Prices, knot: Record
) -> None:
    i, mode = slot
    system, user, level = network.system, network.users[i], knot.level
    spent = consumed(system, user, mode, level)
    knot.profit = prices.rate * knot.rate + prices.gain * knot.gain
    knot.profit -= prices.time + prices.consumed * spent
    knot.concave_slope = prices.rate * rate_slope(system, user, mode, level)
    if mode == BACKSCATTER:
        intake = own_intake(user, mode, level)
        output, convex, slope = harvest_in_parts(system, network.table, user.eta, intake)
        knot.profit -= prices.forgone * (user.harvest - output)
        knot.convex = prices.forgone * convex
        knot.concave_slope -= prices.forgone * slope * user.incident
    else:
        knot.profit -= prices.forgone * user.harvest
        knot.convex = 0.0
        knot.concave_slope -= prices.consumed / system.amplifier
    _add_neighbours(network, lp, slot, knot)


@inlined
def _add_neighbours(network: Network, lp: Programme, slot: tuple[int, int], knot: Record) -> None:
    i, mode = slot
    system, level = network.system, knot.level
    per_level = radiated(system, network.users[i], mode, 1.0)
    if not lp.state.dense:
        knot.profit += lp.vectors[CREDITS, i] * per_level * level
        knot.concave_slope += lp.vectors[CREDITS, i] * per_level
        return
    for j in range(len(network.users)):
        price, reaching = lp.vectors[PRICES, j], network.incoming[j, i] * per_level
        if price > 0.0 and reaching > 0.0:
            other = network.users[j]
            intake = other.incident + reaching * level
            output, convex, slope = harvest_in_parts(system, network.table, other.eta, intake)
            knot.profit += price * (output - other.harvest)
            knot.convex += price * convex
            knot.concave_slope += price * slope * reaching
        elif price > 0.0:
            knot.profit += price * passed_on(network, j, i, mode, level)


@inlined
def _bound_piece(
    network: Network, slot: tuple[int, int], knots: Records, index: int, prices: Prices
) -> tuple[float, float]:
    """A ceiling on the profit strictly between a knot and the next, and where to split them."""
    i, mode = slot
    system, user, mu = network.system, network.users[i], prices.gain
    left, right = knots[index], knots[index + 1]
    width = right.level - left.level
    chord = (right.convex - left.convex) / width
    rising, falling, lift = left.concave_slope + chord, right.concave_slope + chord, 0.0
    if mode != BACKSCATTER:
        # The gain is convex, but as much of it as the rate's curvature outweighs joins the concave
        # part. Bounding the two apart would take thousands of knots where they nearly cancel.
        curvature = mu * curvature_ratio(system, user, mode, left.level, right.level)
        joined = prices.rate / curvature if curvature > prices.rate else 1.0
        rest = (1.0 - joined) * (right.gain - left.gain) / width
        rising += mu * (joined * left.slope + rest)
        falling += mu * (joined * right.slope + rest)
    elif is_concave_from(system, user, knots, index):
        rising, falling = rising + mu * left.slope, falling + mu * right.slope
    else:
        slope, lift = line_above_g(left, right)
        rising, falling = rising + mu * slope, falling + mu * slope
    if falling >= 0.0:
        return -math.inf, math.nan
    bound, crossing = left.profit + mu * lift, 0.25 * width
    if rising > 0.0:
        crossing = (right.profit - bound - falling * width) / (rising - falling)
        crossing = min(max(crossing, 0.0), width)
        bound += rising * crossing
    if right.level > _WIDE_PIECE * left.level > 0.0:
        return bound, math.sqrt(left.level * right.level)
    return bound, well_inside(left.level + crossing, left.level, right.level)
