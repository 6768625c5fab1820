"""The most profitable reflection of one SU at given prices, with a ceiling on that profit.

The profit w x rate + mu x g - cost x reflection can have two local maxima, because g is first
convex and then concave. Each SU keeps sorted *knots* at which g and its slope are known exactly.
Between two knots a straight line lies above g, which bounds the profit in closed form. The piece
with the highest bound is split until that bound is near the best knot. Knots last for a whole
solve, so later rounds seldom evaluate g.
"""

import math

from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.exact.workspace import KNOTS_PER_USER
from hapc_solver.model.backscatter_gain import gain_and_slope
from hapc_solver.model.slots import backscatter_rate

Prices = tuple[float, float, float]

_MAX_SPLITS = 40
# A column that earns most of the possible profit moves the prices as well as the best would.
_UNCLAIMED_SHARE = 0.25
_SLOPE_NOISE = 1e-9


@compiled
def insert_knot(system: Record, echo: float, state: Record, knots: Records, level: float) -> int:
    """Returns the index of the knot at `level`, which is added if it is new."""
    index = 0
    while index < state.knots and knots[index].level < level:
        index += 1
    if index < state.knots and knots[index].level == level:
        return index
    for later in range(state.knots, index, -1):
        knots[later] = knots[later - 1]
    state.knots += 1
    knot = knots[index]
    gain, slope = gain_and_slope(system.snr, echo * level)
    knot.level, knot.gain, knot.slope = level, gain, slope * echo
    knot.rate = backscatter_rate(system, echo * level) if level > 0.0 else 0.0
    return index


@compiled
def best_reflection(
    system: Record,
    echo: float,
    state: Record,
    knots: Records,
    prices: Prices,
    interval: tuple[float, float],
    goal: tuple[float, float],
) -> tuple[int, float]:
    """The best knot in the interval, and a profit that no reflection in it exceeds.

    `goal` is the profit at which a column breaks even, and an excess too small to matter.
    """
    break_even, negligible = goal
    if state.knots > KNOTS_PER_USER - 12:
        state.knots = 0
    first = insert_knot(system, echo, state, knots, interval[0])
    last = insert_knot(system, echo, state, knots, interval[1])
    splits = 0
    while True:
        best, profit = _best_knot(knots, first, last, prices)
        ceiling, split = profit, math.nan
        for index in range(first, last):
            concave = _is_concave_from(system, echo, knots, index)
            bound, at = _bound_piece(system, echo, knots[index], knots[index + 1], concave, prices)
            if bound > ceiling:
                ceiling, split = bound, at
        settled = ceiling - break_even <= negligible or ceiling - profit <= max(
            0.5 * negligible, _UNCLAIMED_SHARE * (profit - break_even)
        )
        if settled or splits == _MAX_SPLITS or math.isnan(split):
            return best, ceiling
        if state.knots == KNOTS_PER_USER:
            return best, ceiling
        known = state.knots
        insert_knot(system, echo, state, knots, split)
        last += state.knots - known
        splits += 1


@inlined
def profit_at(knot: Record, prices: Prices) -> float:
    w, mu, cost = prices
    return float(w * knot.rate + mu * knot.gain - cost * knot.level)


@inlined
def _best_knot(knots: Records, first: int, last: int, prices: Prices) -> tuple[int, float]:
    best, highest = last, profit_at(knots[last], prices)
    for index in range(first, last):
        profit = profit_at(knots[index], prices)
        if profit > highest:
            best, highest = index, profit
    return best, highest


@inlined
def _is_concave_from(system: Record, echo: float, knots: Records, index: int) -> bool:
    """Whether the slope of g is known to have passed its peak at this knot."""
    if system.snr <= 0.5 or echo * knots[index].level >= system.snr:
        return True
    return bool(index > 0 and knots[index].slope < knots[index - 1].slope * (1.0 - _SLOPE_NOISE))


@inlined
def _earning_slope(system: Record, echo: float, knot: Record, prices: Prices) -> float:
    w, mu, _ = prices
    return float(w * echo / (1.0 + system.spreading * echo * knot.level) + mu * knot.slope)


@inlined
def _bound_piece(
    system: Record, echo: float, left: Record, right: Record, concave: bool, prices: Prices
) -> tuple[float, float]:
    """A ceiling on the profit strictly between two knots, and where best to split them."""
    if concave:
        return _bound_by_tangents(system, echo, left, right, prices)
    w, mu, cost = prices
    width = right.level - left.level
    # As the slope has one peak, the flatter of chord and tangent at the right end lies above g.
    chord = (right.gain - left.gain) / width
    slope = min(chord, right.slope)
    net_cost = cost - mu * slope
    if w * echo >= net_cost * (1.0 + system.spreading * echo * right.level):
        return -math.inf, math.nan
    peak, rate = left.level, left.rate
    if w * echo > net_cost * (1.0 + system.spreading * echo * left.level):
        peak = (w / net_cost - 1.0 / echo) / system.spreading
        rate = backscatter_rate(system, echo * peak)
    gain = left.gain + slope * (peak - left.level) + (chord - slope) * width
    bound = w * rate + mu * gain - cost * peak
    if right.slope < chord:
        # Here the earnings grow about as a logarithm, so their slope falls as 1 / level.
        peak = max(peak, right.level * _earning_slope(system, echo, right, prices) / cost)
    return bound, _well_inside(peak, left.level, right.level)


@inlined
def _bound_by_tangents(
    system: Record, echo: float, left: Record, right: Record, prices: Prices
) -> tuple[float, float]:
    cost = prices[2]
    steep = _earning_slope(system, echo, left, prices)
    flat = _earning_slope(system, echo, right, prices)
    if steep <= cost or flat >= cost:
        return -math.inf, math.nan
    width = right.level - left.level
    at_left, at_right = profit_at(left, prices), profit_at(right, prices)
    crossing = (at_right - at_left + (cost - flat) * width) / (steep - flat)
    bound = at_left + (steep - cost) * min(max(crossing, 0.0), width)
    # A secant step on 1 / slope, which is exact for a logarithm.
    share = flat * (steep - cost) / (cost * (steep - flat))
    return bound, _well_inside(left.level + share * width, left.level, right.level)


@inlined
def _well_inside(level: float, low: float, high: float) -> float:
    """Keep a split away from the ends, so that the pieces shrink."""
    margin = 0.05 * (high - low)
    lowest = low + min(margin, 0.5 * low) if low > 0.0 else 1e-6 * high
    return min(max(level, lowest), high - margin)
