"""The most profitable reflection of one SU with a straight harvester, and a ceiling on that profit.

The profit w x rate + mu x g - cost x reflection can have two local maxima, because g is first
convex and then concave. Between two knots a straight line lies above g, which bounds the profit in
closed form. The piece with the highest bound is split until that bound is near the best knot.
"""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.knots import (
    MAX_SPLITS,
    insert_knot,
    is_concave_from,
    is_settled,
    line_above_g,
    open_knots,
    well_inside,
)
from hapc_solver.exact.workspace import Search
from hapc_solver.model.network import BACKSCATTER, Network
from hapc_solver.model.slots import backscatter_rate, rate_slope, reflection_at_slope

Terms = tuple[float, float, float, float]
"""w, mu, the cost of a unit of reflection, and the cost of the slot at none."""


@compiled
def best_reflection(
    network: Network, search: Search, i: int, terms: Terms, negligible: float
) -> tuple[int, float]:
    """The best open knot, with its profit filled in, and a profit that no reflection exceeds."""
    system, user, knots = network.system, network.users[i], search.knots[i, BACKSCATTER]
    w, mu, cost, fixed = terms
    first, last = open_knots(network, search, i, BACKSCATTER)
    splits = 0
    while True:
        best = first
        for index in range(first, last + 1):
            knot = knots[index]
            knot.profit = w * knot.rate + mu * knot.gain - cost * knot.level - fixed
            best = index if knot.profit >= knots[best].profit else best
        ceiling, split = knots[best].profit, math.nan
        for index in range(first, last):
            if is_concave_from(system, user, knots, index):
                bound, at = _bound_by_tangents(system, user, knots[index], knots[index + 1], terms)
            else:
                bound, at = _bound_by_a_line(system, user, knots[index], knots[index + 1], terms)
            if bound > ceiling:
                ceiling, split = bound, at
        known = search.users[i].knots[BACKSCATTER]
        exhausted = splits == MAX_SPLITS or known == len(knots) or math.isnan(split)
        if exhausted or is_settled(knots[best].profit, ceiling, negligible):
            return best, ceiling
        insert_knot(network, search, i, BACKSCATTER, split)
        last += search.users[i].knots[BACKSCATTER] - known
        splits += 1


@inlined
def _earning_slope(system: Record, user: Record, knot: Record, terms: Terms) -> float:
    return float(
        terms[0] * rate_slope(system, user, BACKSCATTER, knot.level) + terms[1] * knot.slope
    )


@inlined
def _bound_by_a_line(
    system: Record, user: Record, left: Record, right: Record, terms: Terms
) -> tuple[float, float]:
    """A ceiling on the profit strictly between two knots, and where best to split them."""
    w, mu, cost, fixed = terms
    slope, lift = line_above_g(left, right)
    net_cost = cost - mu * slope
    if w * rate_slope(system, user, BACKSCATTER, right.level) >= net_cost:
        return -math.inf, math.nan
    peak, rate = left.level, left.rate
    if w * rate_slope(system, user, BACKSCATTER, left.level) > net_cost:
        peak = reflection_at_slope(system, user, net_cost / w)
        rate = backscatter_rate(system, user, peak)
    bound = w * rate + mu * (left.gain + lift + slope * (peak - left.level)) - cost * peak - fixed
    if lift > 0.0:
        # Here the earnings grow about as a logarithm, so their slope falls as 1 / level.
        peak = max(peak, right.level * _earning_slope(system, user, right, terms) / cost)
    return bound, well_inside(peak, left.level, right.level)


@inlined
def _bound_by_tangents(
    system: Record, user: Record, left: Record, right: Record, terms: Terms
) -> tuple[float, float]:
    """The same where g is concave."""
    cost = terms[2]
    steep = _earning_slope(system, user, left, terms)
    flat = _earning_slope(system, user, right, terms)
    if steep <= cost or flat >= cost:
        return -math.inf, math.nan
    width = right.level - left.level
    crossing = (right.profit - left.profit + (cost - flat) * width) / (steep - flat)
    bound = left.profit + (steep - cost) * min(max(crossing, 0.0), width)
    # A secant step on 1 / slope, which is exact for a logarithm.
    share = flat * (steep - cost) / (cost * (steep - flat))
    return bound, well_inside(left.level + share * width, left.level, right.level)
