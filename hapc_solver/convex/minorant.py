"""Straight lines whose minimum lies below g and meets it at or near the current reflection.

The paper takes g for concave, but it is convex below an inflection. There a tangent lies below it,
and above the inflection chords do.
"""

import functools

import numpy as np
from scipy.optimize import minimize_scalar

from hapc_solver.channel import Floats
from hapc_solver.model.backscatter_gain import gains_and_slopes

# Knots crowd round the current reflection, so that the steps can settle.
_KNOT_RATIOS = np.array([0.05, 0.25, 0.6, 0.9, 1.0, 1.1, 1.6, 4.0])
LINES = len(_KNOT_RATIOS) + 2


def gain_and_slope(snr: float, echo: float) -> tuple[float, float]:
    out = np.empty((1, 2))
    gains_and_slopes(float(snr), np.array([echo], float), out)
    return out[0, 0], out[0, 1]


@functools.lru_cache(maxsize=1)
def inflection(snr: float) -> float:
    """The echo at which the slope of g peaks."""
    if snr <= 0.5:
        return 0.0
    peak = minimize_scalar(
        lambda s: -gain_and_slope(snr, s * snr)[1] * snr,
        bounds=(0, 1),
        method="bounded",
        options={"xatol": 1e-5},
    )
    return float(peak.x * snr)


def lines_below(snr: float, echo: float, reflection: float) -> Floats:
    """Rows of (intercept, slope) in the reflection, for an SU with this echo at full reflection."""
    if echo == 0:
        return np.zeros((LINES, 2))
    bend = min(inflection(snr) / echo, 1.0)
    touch = min(reflection, bend)
    gain, slope = gain_and_slope(snr, echo * touch)
    lines = np.tile([gain - slope * echo * touch, slope * echo], (LINES, 1))

    inner = max(reflection, bend) * _KNOT_RATIOS
    knots = [bend, *inner[(inner > 1.001 * bend) & (inner < 0.999)], 1.0] if bend < 1 else []
    gains = [gain_and_slope(snr, echo * knot)[0] for knot in knots]
    for k in range(1, len(knots)):
        chord = (gains[k] - gains[k - 1]) / (knots[k] - knots[k - 1])
        lines[k] = gains[k] - chord * knots[k], chord
    return lines
