"""A straight line above each SU's harvester, for a range of its intake p.

A harvester's output is convex(p) + concave(p). Within the range from `low` to `high`,

    output(p) <= the chord of the convex part over that range + a tangent to the concave part.

At an end of the range, a *tangent* may have any slope that keeps it above the range. The chord's
error shrinks when the range is split, and tangents.py chooses the tangents' slopes. `intakes` is a
row of `BeamWork.intakes`.
"""

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.exact.beams.cuts import relaxed_harvest
from hapc_solver.model.antennas import squared, through
from hapc_solver.model.harvesters import Parts, harvest_in_parts
from hapc_solver.model.network import Network

_BISECTIONS = 80
_TOUCH_SHARE = 0.1
"""Of a negligible profit, this much may lie between a tangent and the curve."""
_ROUNDING = 1e-15
_SECTIONS, _SECTION = 100, 0.4


@inlined
def _parts(network: Network, j: int, power: float) -> Parts:
    return harvest_in_parts(network.harvester, network.users[j].eta, power)


@compiled
def draw_line(network: Network, j: int, each: Record) -> None:
    """From SU j's range and tangent."""
    each.start, each.slope = 0.0, network.users[j].eta
    if not network.system.straight:
        low, high = _parts(network, j, each.low).convex, _parts(network, j, each.high).convex
        chord = (high - low) / (each.high - each.low) if each.high > each.low else 0.0
        each.chord_start, each.chord_slope = low - chord * each.low, chord
        each.start, each.slope = each.chord_start + each.concave_start, chord + each.concave_slope


@inlined
def concave_at(network: Network, j: int, power: float) -> float:
    parts = _parts(network, j, power)
    return parts.output - parts.convex


@compiled
def touch(
    network: Network, j: int, each: Record, slope: float, negligible: float
) -> tuple[float, float]:
    """Where a tangent of this slope touches SU j's range, and its value at zero.

    That input stays between `low` and `high`, where the curve is below its tangent at `low`.
    """
    low, high = each.low, each.high
    rise = max(_parts(network, j, low).concave_slope - slope, 0.0)
    if rise > 0.0 and _parts(network, j, high).concave_slope >= slope:
        low = high
    for _ in range(_BISECTIONS):
        if each.price * rise * (high - low) <= _TOUCH_SHARE * negligible:
            break
        middle = 0.5 * (low + high)
        above = _parts(network, j, middle).concave_slope - slope
        low, high, rise = (middle, high, above) if above >= 0.0 else (low, middle, rise)
    parts = _parts(network, j, low)
    rounding = _ROUNDING * (parts.convex + abs(slope) * low)
    return low, parts.output - parts.convex - slope * low + rise * (high - low) + rounding


@compiled
def take_in(channels: Complexes, intakes: Records, beam: Complexes, level: float) -> None:
    """Make this the latest column."""
    for j in range(len(intakes)):
        each, incident = intakes[j], squared(through(channels[j], beam))
        each.latest = max(each.share * incident + each.per_level * level, 0.0)


@compiled
def harvests(network: Network, intakes: Records) -> float:
    """What they earn in the latest column."""
    total = 0.0
    for j in range(len(intakes)):
        each = intakes[j]
        total += each.price * relaxed_harvest(
            network, j, each.latest, (each.cut_low, each.cut_high)
        )
    return total


@compiled
def harvests_under_lines(intakes: Records) -> float:
    total = 0.0
    for j in range(len(intakes)):
        total += intakes[j].price * (intakes[j].start + intakes[j].slope * intakes[j].latest)
    return total


@compiled
def chord_errors(network: Network, intakes: Records) -> tuple[int, float]:
    """The SU whose chord errs most in the blend, and what all chords add to its profit."""
    worst, largest, total = 0, 0.0, 0.0
    for j in range(len(intakes)):
        each = intakes[j]
        chord = each.chord_start + each.chord_slope * each.mixed
        error = each.price * (chord - _parts(network, j, each.mixed).convex)
        total += max(error, 0.0)
        if error > largest:
            worst, largest = j, error
    return worst, total


@compiled
def start_tangents(network: Network, intakes: Records) -> None:
    """At the latest column."""
    for j in range(len(intakes)):
        each, parts = intakes[j], _parts(network, j, intakes[j].latest)
        each.concave_slope = parts.concave_slope
        each.concave_start = parts.output - parts.convex - parts.concave_slope * each.latest


@compiled
def deepest_point(network: Network, j: int, low: float, high: float) -> float:
    """Where SU j's chord over this range errs most, which is at a corner if it has one."""
    chord = (_parts(network, j, high).convex - _parts(network, j, low).convex) / (high - low)
    for _ in range(_SECTIONS):
        left, right = low + _SECTION * (high - low), high - _SECTION * (high - low)
        rise = _parts(network, j, right).convex - _parts(network, j, left).convex
        low, high = (left, high) if rise < chord * (right - left) else (low, right)
    return high
