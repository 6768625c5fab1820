"""A straight line above each SU's harvester, for a range of its intake p.

A harvester's output is convex(p) + concave(p). Within the range from `low` to `high`,

    output(p) <= the chord of the convex part over that range + any tangent to the concave part.

Outside the range the chord lies below the convex part. So the search for beams may ignore the range
and still find nothing that is falsely profitable. The chord's error shrinks when the range is
split. The tangent's error shrinks when it moves to the intake of the best *mixture* of the columns
found so far, which is Frank and Wolfe's method. `intakes` is a row of `BeamWork.intakes`.
"""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.exact.beams.cuts import relaxed_harvest
from hapc_solver.model.antennas import squared, through
from hapc_solver.model.harvesters import Parts, harvest_in_parts
from hapc_solver.model.network import Network

_BISECTIONS = 50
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
        each.start = low - chord * each.low + each.concave_start
        each.slope = chord + each.concave_slope


@compiled
def _tangent(network: Network, j: int, power: float) -> tuple[float, float]:
    """To the concave part: its value at zero, and its slope."""
    parts = _parts(network, j, power)
    return parts.output - parts.convex - parts.concave_slope * power, parts.concave_slope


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
def errors(network: Network, intakes: Records) -> tuple[int, float, float]:
    """The SU whose chord errs most in the latest column, and what chords and tangents add to it."""
    worst, largest, of_chords, of_tangents = 0, 0.0, 0.0, 0.0
    for j in range(len(intakes)):
        each, parts = intakes[j], _parts(network, j, intakes[j].latest)
        tangent = each.concave_start + each.concave_slope * each.latest
        error = each.price * (each.start + each.slope * each.latest - tangent - parts.convex)
        of_tangents += each.price * (tangent - parts.output + parts.convex)
        of_chords += max(error, 0.0)
        if error > largest:
            worst, largest = j, error
    return worst, of_chords, of_tangents


@compiled
def start_tangents(network: Network, intakes: Records) -> None:
    """At the latest column, which is then the whole mixture."""
    for j in range(len(intakes)):
        each = intakes[j]
        each.mixed = each.latest
        each.concave_start, each.concave_slope = _tangent(network, j, each.mixed)


@compiled
def move_tangents(network: Network, intakes: Records, known: Record, rest: float) -> None:
    """Mix in the best share of the latest column, whose profit without harvests is `rest`.

    At a corner of the harvester, tangents from both sides are blended to be level along the way.
    """
    low, high, blend, rise = 0.0, 1.0, 1.0, rest - known.mixed_rest
    if known.mixed_rest > -math.inf:
        low, high = _best_share(network, intakes, rise)
        before, after = _slope(network, intakes, low) + rise, _slope(network, intakes, high) + rise
        blend = before / (before - after) if before > 0.0 > after else 1.0
        rest -= (1.0 - high) * rise
    known.mixed_rest = rest
    for j in range(len(intakes)):
        each = intakes[j]
        start, slope = _tangent(network, j, each.mixed + low * (each.latest - each.mixed))
        each.mixed += high * (each.latest - each.mixed)
        later_start, later_slope = _tangent(network, j, each.mixed)
        each.concave_start = (1.0 - blend) * start + blend * later_start
        each.concave_slope = (1.0 - blend) * slope + blend * later_slope


@inlined
def _best_share(network: Network, intakes: Records, rise: float) -> tuple[float, float]:
    """Two shares of the latest column, close on either side of the best."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _slope(network, intakes, middle) > -rise else (low, middle)
    return low, high


@compiled
def _slope(network: Network, intakes: Records, share: float) -> float:
    """Of what the harvests earn under their chords, by the share of the latest column."""
    total = 0.0
    for j in range(len(intakes)):
        each = intakes[j]
        if each.price > 0.0:
            step = each.latest - each.mixed
            slope = _parts(network, j, each.mixed + share * step).concave_slope
            total += each.price * step * (slope + each.slope - each.concave_slope)
    return total


@compiled
def deepest_point(network: Network, j: int, low: float, high: float) -> float:
    """Where SU j's chord over this range errs most, which is at a corner if it has one."""
    chord = (_parts(network, j, high).convex - _parts(network, j, low).convex) / (high - low)
    for _ in range(_SECTIONS):
        left, right = low + _SECTION * (high - low), high - _SECTION * (high - low)
        rise = _parts(network, j, right).convex - _parts(network, j, left).convex
        low, high = (left, high) if rise < chord * (right - left) else (low, right)
    return high
