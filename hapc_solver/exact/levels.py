"""The most profitable level of a slot, and a ceiling on that profit.

Each slot has sorted knots, which last for a whole solve, so later rounds seldom evaluate its terms.
The model bounds the earnings between two knots. What bent harvesters give is a convex part, which
lies below its chord, plus a concave part, which lies below its tangents. The piece with the highest
ceiling is split until that ceiling is near the best knot.
"""

import math

from hapc_solver.compilation import WIDE, Record, Records, compiled, inlined
from hapc_solver.exact.programme import harvest_price
from hapc_solver.exact.workspace import Programme, Search
from hapc_solver.model.links import AC, SlotPrices, profit_at, set_knot, slot_of
from hapc_solver.model.network import Network
from hapc_solver.model.slots import (
    harvest_change,
    has_piece_ceiling,
    is_straight,
    lines_above,
    piece_ceiling,
    terms,
)

_MAX_SPLITS = 40
_ROOM = 12
# A column that earns most of the possible profit moves the prices as well as the best would.
_UNCLAIMED_SHARE = 0.25
_WIDE_PIECE = 4.0
# While energy looks free the best power is the limit itself, far from where it will end.
_POWER_GROWTH = 8.0


@compiled
def best_level(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    prices: SlotPrices,
    negligible: float,
) -> tuple[int, float]:
    """For (SU, mode): the best open knot with its profit, and a profit that no level exceeds."""
    i, mode = slot
    knots, link, straight = search.knots[i, mode], network.links[i], True
    if WIDE:
        straight = is_straight(network.system, mode)
    first, last = _open_knots(network, search, i, mode)
    best = first
    for index in range(first, last + 1):
        price_knot(network, lp, slot, prices, knots[index])
        best = index if knots[index].profit >= knots[best].profit else best
    splits = 0
    while True:
        ceiling, split, piece = knots[best].profit, math.nan, first
        for index in range(first, last):
            if WIDE and not (straight and has_piece_ceiling(link, mode)):
                bound, at = _ceiling_by_lines(link, mode, knots, index, prices)
            else:
                bound, at = piece_ceiling(link, knots, index, prices)
            if bound > ceiling:
                ceiling, split, piece = bound, at, index
        known = search.users[i].knots[mode]
        exhausted = splits == _MAX_SPLITS or known == len(knots) or math.isnan(split)
        if exhausted or is_settled(knots[best].profit, ceiling, negligible):
            return best, ceiling
        split = well_inside(split, knots[piece].level, knots[piece + 1].level)
        new = insert_knot(network, search, i, mode, split)
        if search.users[i].knots[mode] == known:
            return best, ceiling
        price_knot(network, lp, slot, prices, knots[new])
        best += new <= best
        best = new if knots[new].profit > knots[best].profit else best
        last, splits = last + 1, splits + 1


@compiled
def insert_knot(network: Network, search: Search, i: int, mode: int, level: float) -> int:
    """Returns the index of the knot at `level`, which is added if it is new."""
    knots, count, index = search.knots[i, mode], search.users[i].knots[mode], 0
    while index < count and knots[index].level < level:
        index += 1
    if index < count and knots[index].level == level:
        return index
    for later in range(count, index, -1):
        knots[later] = knots[later - 1]
    search.users[i].knots[mode] = count + 1
    set_knot(knots[index], level, terms(network.links[i], mode, level))
    return index


@inlined
def _open_knots(network: Network, search: Search, i: int, mode: int) -> tuple[int, int]:
    """The first and the last knot of the levels that the node leaves open."""
    if search.users[i].knots[mode] > search.knots.shape[2] - _ROOM:
        search.users[i].knots[mode] = 0
    limits, slot = search.limits[i], slot_of(mode)
    first = insert_knot(network, search, i, mode, limits.low[slot])
    return first, insert_knot(network, search, i, mode, limits.high[slot])


@inlined
def price_knot(
    network: Network, lp: Programme, slot: tuple[int, int], prices: SlotPrices, knot: Record
) -> None:
    knot.profit = profit_at(prices, knot.level, knot.rate, knot.gain)
    if WIDE:
        knot.convex, knot.concave_slope = 0.0, -prices.level
        if not is_straight(network.system, slot[1]):
            _add_bent_harvests(network, lp, slot, knot)


@compiled
def _add_bent_harvests(
    network: Network, lp: Programme, slot: tuple[int, int], knot: Record
) -> None:
    for j in range(len(network.users)):
        price = harvest_price(lp, j)
        if price > 0.0:
            change = harvest_change(network, j, slot, knot.level)
            knot.profit += price * change.output
            knot.convex += price * change.convex
            knot.concave_slope += price * change.concave_slope


@inlined
def _ceiling_by_lines(
    link: Record, mode: int, knots: Records, index: int, prices: SlotPrices
) -> tuple[float, float]:
    """A ceiling on the profit strictly between a knot and the next, and where to split them."""
    left, right = knots[index], knots[index + 1]
    width, lines = right.level - left.level, lines_above(link, mode, knots, index, prices)
    chord = (right.convex - left.convex) / width
    rising = lines.left_slope + left.concave_slope + chord
    falling = lines.right_slope + right.concave_slope + chord
    if falling >= 0.0:
        return -math.inf, math.nan
    bound, crossing = left.profit + lines.lift, 0.25 * width
    if rising > 0.0:
        crossing = (right.profit - bound - falling * width) / (rising - falling)
        crossing = min(max(crossing, 0.0), width)
        bound += rising * crossing
    if right.level > _WIDE_PIECE * left.level > 0.0:
        return bound, math.sqrt(left.level * right.level)
    return bound, left.level + crossing


@inlined
def is_settled(best: float, ceiling: float, negligible: float) -> bool:
    """Whether a ceiling on the profit is near enough to zero or to the best level's."""
    return ceiling <= negligible or ceiling - best <= max(0.5 * negligible, _UNCLAIMED_SHARE * best)


@inlined
def well_inside(level: float, low: float, high: float) -> float:
    """Keep a split away from the ends, so that the pieces shrink."""
    margin = 0.05 * (high - low)
    lowest = low + min(margin, 0.5 * low) if low > 0.0 else 1e-6 * high
    return min(max(level, lowest), high - margin)


@inlined
def modest_power(search: Search, i: int) -> float:
    """A higher power becomes a column only if this one is not worth adding."""
    return float(max(_POWER_GROWTH * search.users[i].highest_power, search.limits[i].low[AC]))
