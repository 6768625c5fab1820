"""Straight lines whose minimum lies below g and meets it at or near the current reflection.

The paper takes g for concave, but it is convex below an inflection. There a tangent lies below it,
and above the inflection chords do.
"""

import math

import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.compilation import compiled, kernel
from hapc_solver.model.backscatter_gain import gain_and_slope

# Knots crowd round the current reflection, so that the steps can settle.
_KNOT_RATIOS = np.array([0.05, 0.25, 0.6, 0.9, 1.0, 1.1, 1.6, 4.0])
LINES = len(_KNOT_RATIOS) + 2
FEW_LINES = int((_KNOT_RATIOS < 1).sum()) + 2
"""Enough at full reflection, where most steps are taken."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 24


@compiled
def inflection(snr: float) -> float:
    """The echo at which the slope of g peaks, to 1e-5 of snr, by golden section."""
    if snr <= 0.5:
        return 0.0
    outer, other = 0.0, snr
    best = _GOLDEN * snr
    steepest = gain_and_slope(snr, best)[1]
    for _ in range(_SECTIONS):
        trial = outer + _GOLDEN * (best - outer)
        slope = gain_and_slope(snr, trial)[1]
        if slope > steepest:
            other, best, steepest = best, trial, slope
        else:
            outer, other = other, trial
    return best


@compiled
def lines_below(snr: float, bend: float, echo: float, reflection: float, lines: Floats) -> int:
    """Fill rows of (intercept, slope) in the reflection, for an SU with this echo at full
    reflection. `bend` is the inflection for this snr.

    Returns how many rows are needed. The others repeat the first.
    """
    left = bend / echo if bend < echo else 1.0
    touch = min(reflection, left)
    gain, slope = gain_and_slope(snr, echo * touch)
    for line in range(LINES):
        lines[line, 0], lines[line, 1] = gain - slope * echo * touch, slope * echo
    if left == 1.0:
        return 1
    first, centre, line = left, max(reflection, left), 0
    left_gain = gain_and_slope(snr, echo * left)[0]
    for k in range(LINES - 1):
        right = centre * _KNOT_RATIOS[k] if k < LINES - 2 else 1.0
        if k == LINES - 2 or 1.001 * first < right < 0.999:
            right_gain = gain_and_slope(snr, echo * right)[0]
            chord = (right_gain - left_gain) / (right - left)
            line += 1
            lines[line, 0], lines[line, 1] = right_gain - chord * right, chord
            left, left_gain = right, right_gain
    return line + 1


@kernel
def lines_of_each(snr: float, echoes: Floats, reflections: Floats, lines: Floats) -> None:
    """`lines_below` for Python, into an array of shape (K, LINES, 2)."""
    bend = inflection(snr)
    for i in range(len(echoes)):
        lines_below(snr, bend, echoes[i], reflections[i], lines[i])
