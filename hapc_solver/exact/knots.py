"""Knots: sorted levels at which a slot's rate and gain are known exactly.

They last for a whole solve, so later rounds of pricing seldom evaluate g.
"""

from hapc_solver.compilation import WIDE, Record, Records, compiled, inlined
from hapc_solver.exact.workspace import Search
from hapc_solver.model.backscatter_gain import gain_and_slope
from hapc_solver.model.network import BACKSCATTER, Network
from hapc_solver.model.slots import active_gain_slope, backscatter_rate, rate_and_gain

MAX_SPLITS = 40
_ROOM = 12
# A column that earns most of the possible profit moves the prices as well as the best would.
_UNCLAIMED_SHARE = 0.25
_SLOPE_NOISE = 1e-9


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
    system, user, knot = network.system, network.users[i], knots[index]
    knot.level = level
    if mode == BACKSCATTER:
        gain, slope = gain_and_slope(system.snr, user.echo * level)
        knot.gain, knot.slope = gain, slope * user.echo
        knot.rate = backscatter_rate(system, user, level) if level > 0.0 else 0.0
    elif WIDE:
        knot.rate, knot.gain = rate_and_gain(system, user, mode, level)
        knot.slope = active_gain_slope(system, user, mode, level)
    return index


@inlined
def open_knots(network: Network, search: Search, i: int, mode: int) -> tuple[int, int]:
    """The first and the last knot of the levels that the node leaves open."""
    if search.users[i].knots[mode] > search.knots.shape[2] - _ROOM:
        search.users[i].knots[mode] = 0
    limits, slot = search.limits[i], 0 if mode == BACKSCATTER else 1
    first = insert_knot(network, search, i, mode, limits.low[slot])
    return first, insert_knot(network, search, i, mode, limits.high[slot])


@inlined
def is_settled(best: float, ceiling: float, negligible: float) -> bool:
    """Whether a ceiling on the profit is near enough to zero or to the best knot's."""
    return ceiling <= negligible or ceiling - best <= max(0.5 * negligible, _UNCLAIMED_SHARE * best)


@inlined
def is_concave_from(system: Record, user: Record, knots: Records, index: int) -> bool:
    """Whether the slope of g is known to have passed its peak at this knot."""
    if system.snr <= 0.5 or user.echo * knots[index].level >= system.snr:
        return True
    return bool(index > 0 and knots[index].slope < knots[index - 1].slope * (1.0 - _SLOPE_NOISE))


@inlined
def line_above_g(left: Record, right: Record) -> tuple[float, float]:
    """Its slope, and its height above the left knot. It passes through the right one.

    As the slope of g has one peak, the flatter of chord and tangent at the right end lies above g.
    """
    width = right.level - left.level
    chord = (right.gain - left.gain) / width
    slope = min(chord, right.slope)
    return slope, (chord - slope) * width


@inlined
def well_inside(level: float, low: float, high: float) -> float:
    """Keep a split away from the ends, so that the pieces shrink."""
    margin = 0.05 * (high - low)
    lowest = low + min(margin, 0.5 * low) if low > 0.0 else 1e-6 * high
    return min(max(level, lowest), high - margin)
