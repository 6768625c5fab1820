"""What a harvester gives out for the power that it takes in.

Each formula returns three numbers: the output, the value of a convex part of it, and the slope of
the rest, which is concave. From these the exact solver bounds any harvester by chords and tangents.
A new harvester needs a formula here, a line in each of the two functions that choose one, and its
name and parameters in catalog/declarations.py.
"""

import math

import numpy as np

from hapc_solver.catalog.declarations import HARVESTERS
from hapc_solver.channel import Floats
from hapc_solver.compilation import WIDE, Record, compiled, inlined

LINEAR, RATIONAL, LOGISTIC = map(HARVESTERS.index, ("linear", "rational", "logistic"))
_INPUT, _OUTPUT, _SLOPE, _CONVEX, _CONVEX_SLOPE = range(5)
_LARGEST_EXPONENT = 700.0

Parts = tuple[float, float, float]


@inlined
def harvest(system: Record, table: Floats, eta: float, power: float) -> float:
    if WIDE and not system.straight:
        return harvest_in_parts(system, table, eta, power)[0]
    return eta * power


@compiled
def harvest_in_parts(system: Record, table: Floats, eta: float, power: float) -> Parts:
    if system.harvester == LINEAR:
        return _linear(eta, system.sensitivity, system.saturation, power)
    if system.harvester == RATIONAL:
        return _rational(eta, system.max_harvest, power)
    if system.harvester == LOGISTIC:
        return _logistic(system.max_harvest, system.steepness, system.midpoint, power)
    return _tabulated(table, power)


@inlined
def steepest_slope(system: Record, table: Floats, eta: float) -> float:
    """The most that one more watt of input can give."""
    if WIDE and system.harvester == LOGISTIC:
        return _logistic_slope_at_midpoint(system.max_harvest, system.steepness, system.midpoint)
    if WIDE and system.harvester > LOGISTIC:
        steepest = 0.0
        for k in range(len(table)):
            steepest = max(steepest, table[k, _SLOPE])
        return steepest
    return eta


@inlined
def _linear(eta: float, sensitivity: float, saturation: float, power: float) -> Parts:
    output = eta * (min(max(power, sensitivity), saturation) - sensitivity)
    return output, eta * max(power - sensitivity, 0.0), -eta if power > saturation else 0.0


@inlined
def _rational(eta: float, most: float, power: float) -> Parts:
    left = most / (eta * power + most)
    return eta * power * left, 0.0, eta * left * left


@inlined
def _logistic_slope_at_midpoint(most: float, steepness: float, midpoint: float) -> float:
    return 0.25 * most * steepness * (1.0 + math.exp(-steepness * midpoint))


@inlined
def _logistic(most: float, steepness: float, midpoint: float, power: float) -> Parts:
    """It is convex up to its midpoint. From there the convex part goes on as the tangent."""
    odds = math.exp(min(steepness * (midpoint - power), _LARGEST_EXPONENT))
    output = -most * math.expm1(-steepness * power) / (1.0 + odds)
    if power <= midpoint:
        return output, output, 0.0
    steepest = _logistic_slope_at_midpoint(most, steepness, midpoint)
    tangent = -0.5 * most * math.expm1(-steepness * midpoint) + steepest * (power - midpoint)
    return output, tangent, -steepest * ((1.0 - odds) / (1.0 + odds)) ** 2


@inlined
def _tabulated(table: Floats, power: float) -> Parts:
    low, high = 0, len(table)
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, _INPUT] <= power:
            low = middle
        else:
            high = middle
    beyond, slope, convex_slope = (
        power - table[low, _INPUT],
        table[low, _SLOPE],
        table[low, _CONVEX_SLOPE],
    )
    output = table[low, _OUTPUT] + slope * beyond
    return output, table[low, _CONVEX] + convex_slope * beyond, slope - convex_slope


def prepared_table(points: Floats) -> Floats:
    """A row for each straight piece. The convex part takes every corner that bends upwards."""
    if not len(points):
        return np.zeros((1, 5))
    inputs, outputs = np.vstack([np.zeros(2), points]).T
    slopes = np.append(np.diff(outputs) / np.diff(inputs), 0)
    convex_slopes = np.diff(slopes, prepend=0).clip(0).cumsum()
    convex = np.append(0, (convex_slopes[:-1] * np.diff(inputs)).cumsum())
    return np.column_stack([inputs, outputs, slopes, convex, convex_slopes])


def best_logistic_yield(most: float, steepness: float, midpoint: float) -> tuple[float, float]:
    """Its largest output per watt of input, and that input: where a line from zero touches it."""
    steepest = _logistic_slope_at_midpoint(most, steepness, midpoint)
    low, high = midpoint, 2 * midpoint + 100 / steepness
    for _ in range(60):
        power = (low + high) / 2
        output, _, slope_less_steepest = _logistic(most, steepness, midpoint, power)
        rising = (steepest + slope_less_steepest) * power > output
        low, high = (power, high) if rising else (low, power)
    return output / power, power
