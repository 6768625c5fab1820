"""What a harvester gives out for the power that it takes in.

A harvester has two functions here, and a line in `_HARVESTERS`. Both functions take the `Curve`
and the SU's eta. One gives the `Parts` at an input power, from which the exact solver bounds any
harvester by chords and tangents. The other gives its `Limits`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hapc_solver.catalog.declarations import HARVESTERS
from hapc_solver.channel import Floats
from hapc_solver.compilation import WIDE, Records, compiled, inlined
from hapc_solver.compilation.frames import records
from hapc_solver.model.kinds import by_kind

LINEAR = HARVESTERS.index("linear")
_PIECE = np.dtype([(name, "f8") for name in ("start", "output", "slope", "convex", "convex_slope")])
_LARGEST_EXPONENT = 700.0


class Curve(NamedTuple):
    parameters: Records
    """One record, with every parameter that the SUs share under its declared name."""
    table: Records
    """The straight pieces of a tabulated curve."""


class Parts(NamedTuple):
    """The output is a convex part plus a concave part."""

    output: float
    convex: float
    concave_slope: float
    convex_slope: float


class Limits(NamedTuple):
    steepest: float
    """The most that one more watt of input can give."""
    saturates: bool
    """Whether the output has a limit. If not, the slope must end at the steepest."""


@inlined
def _linear(curve: Curve, eta: float, power: float) -> Parts:
    sensitivity, saturation = curve.parameters[0].sensitivity, curve.parameters[0].saturation
    output = eta * (min(max(power, sensitivity), saturation) - sensitivity)
    slopes = -eta if power > saturation else 0.0, eta if power >= sensitivity else 0.0
    return Parts(output, eta * max(power - sensitivity, 0.0), slopes[0], slopes[1])


@inlined
def _linear_limits(curve: Curve, eta: float) -> Limits:
    return Limits(eta, curve.parameters[0].saturation < math.inf)


@inlined
def _rational(curve: Curve, eta: float, power: float) -> Parts:
    most = curve.parameters[0].max_harvest
    left = most / (eta * power + most)
    return Parts(eta * power * left, 0.0, eta * left * left, 0.0)


@inlined
def _rational_limits(curve: Curve, eta: float) -> Limits:
    return Limits(eta, True)


@inlined
def _logistic(curve: Curve, eta: float, power: float) -> Parts:
    given = curve.parameters[0]
    return _sigmoid(given.max_harvest, given.steepness, given.midpoint, power)


@inlined
def _logistic_limits(curve: Curve, eta: float) -> Limits:
    given = curve.parameters[0]
    return Limits(_slope_at_midpoint(given.max_harvest, given.steepness, given.midpoint), True)


@inlined
def _sigmoid(most: float, steepness: float, midpoint: float, power: float) -> Parts:
    """It is convex up to its midpoint. From there the convex part goes on as the tangent."""
    odds = math.exp(min(steepness * (midpoint - power), _LARGEST_EXPONENT))
    output = -most * math.expm1(-steepness * power) / (1.0 + odds)
    steepest = _slope_at_midpoint(most, steepness, midpoint)
    if power <= midpoint:
        return Parts(output, output, 0.0, 4.0 * steepest / (2.0 + odds + 1.0 / odds))
    tangent = -0.5 * most * math.expm1(-steepness * midpoint) + steepest * (power - midpoint)
    return Parts(output, tangent, -steepest * ((1.0 - odds) / (1.0 + odds)) ** 2, steepest)


@inlined
def _slope_at_midpoint(most: float, steepness: float, midpoint: float) -> float:
    return 0.25 * most * steepness * (1.0 + math.exp(-steepness * midpoint))


@inlined
def _tabulated(curve: Curve, eta: float, power: float) -> Parts:
    low, high = 0, len(curve.table)
    while high - low > 1:
        middle = (low + high) // 2
        if curve.table[middle].start <= power:
            low = middle
        else:
            high = middle
    piece = curve.table[low]
    beyond = power - piece.start
    convex = piece.convex + piece.convex_slope * beyond
    concave_slope = piece.slope - piece.convex_slope
    return Parts(piece.output + piece.slope * beyond, convex, concave_slope, piece.convex_slope)


@inlined
def _tabulated_limits(curve: Curve, eta: float) -> Limits:
    steepest = 0.0
    for k in range(len(curve.table)):
        steepest = max(steepest, curve.table[k].slope)
    return Limits(steepest, True)


_HARVESTERS = {
    "linear": (_linear, _linear_limits),
    "rational": (_rational, _rational_limits),
    "logistic": (_logistic, _logistic_limits),
    "table": (_tabulated, _tabulated_limits),
}
_DECLARED = (*HARVESTERS, "table")
_parts = by_kind(_DECLARED, {name: parts for name, (parts, _) in _HARVESTERS.items()})
_limits = by_kind(_DECLARED, {name: limits for name, (_, limits) in _HARVESTERS.items()})


@compiled
def harvest_in_parts(curve: Curve, eta: float, power: float) -> Parts:
    return _parts(int(curve.parameters[0].harvester), curve, eta, power)


@inlined
def harvester_limits(curve: Curve, eta: float) -> Limits:
    if WIDE:
        return _limits(int(curve.parameters[0].harvester), curve, eta)
    return Limits(eta, False)


@inlined
def is_proportional(shared: Any) -> Any:
    """Whether the output is eta times the input, for one record of parameters or for an array."""
    unbent = (shared["sensitivity"] == 0.0) & (shared["saturation"] == math.inf)
    return unbent & (shared["harvester"] == LINEAR)


def empty_curve(parameters: np.dtype[Any], points: Floats) -> Curve:
    """The convex part of a table takes every corner that bends upwards."""
    inputs, outputs = np.vstack([np.zeros(2), points]).T
    table = records(len(inputs), _PIECE)
    if len(points):
        slopes = np.append(np.diff(outputs) / np.diff(inputs), 0)
        table["start"], table["output"], table["slope"] = inputs, outputs, slopes
        table["convex_slope"] = np.diff(slopes, prepend=0).clip(0).cumsum()
        table["convex"][1:] = (table["convex_slope"][:-1] * np.diff(inputs)).cumsum()
    return Curve(records(1, parameters), table)


def best_logistic_yield(most: float, steepness: float, midpoint: float) -> tuple[float, float]:
    """Its largest output per watt of input, and that input: where a line from zero touches it."""
    steepest = _slope_at_midpoint(most, steepness, midpoint)
    low, high = midpoint, 2 * midpoint + 100 / steepness
    for _ in range(60):
        power = (low + high) / 2
        output, _, slope_less_steepest, _ = _sigmoid(most, steepness, midpoint, power)
        rising = (steepest + slope_less_steepest) * power > output
        low, high = (power, high) if rising else (low, power)
    return output / power, power
