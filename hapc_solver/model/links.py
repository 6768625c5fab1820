"""A *link* holds the numbers from which a slot's rates follow. Each slot has its own.

A slot belongs to one SU, and has a mode and a *level*: its reflection in BC, its power in AC. This
file also names what every kind of slot gives to the solvers. Rates are in nats per unit of time.
"""

import math
from typing import NamedTuple

import numpy as np

from hapc_solver.compilation import Record, inlined

BACKSCATTER, PT_FIRST, SU_FIRST = range(3)
"""The modes that a slot can have."""
SLOTS = 2
BC, AC = range(SLOTS)
"""An SU's two slots."""

RELATIVE_ERROR = 1e-11
"""What the bounds allow for the error of a slot's terms."""

LINK = np.dtype(
    [
        ("snr", "f8"),  # of the PT's signal, as far as the SU's signal mixes with it
        ("masking", "f8"),  # the same as the SU's rate suffers it, which a margin sets apart
        (
            "harm",
            "f8",
        ),  # the PT suffers this multiple of the SU's active signal: 1 but for a margin
        ("full_echo", "f8"),  # the SNR of the backscatter at full reflection
        ("echo", "f8"),  # the same as a second path of the PT's signal, on the scale of `snr`
        ("clean_echo", "f8"),  # the same once the PT's signal is cancelled
        ("reach", "f8"),  # the SNR per watt that the SU transmits
        ("cancelled", "f8"),  # noise and what cancelling leaves of the PT, over the noise
        ("spreading", "f8"),
        ("residual", "f8"),
        ("gap", "f8"),
        ("kind", "f8"),  # of backscatter
        ("in_phase", "f8"),  # the squared cosine of the angle between echo and direct signal
        ("quadrature", "f8"),  # its squared sine
        ("beam_gain", "f8"),  # what the PT gains by the slot's beam against MRT: zero or less
    ]
)
KNOT = np.dtype(
    [
        ("level", "f8"),
        ("rate", "f8"),
        ("gain", "f8"),
        ("rate_slope", "f8"),
        ("gain_slope", "f8"),
        # At a solver's current prices:
        ("profit", "f8"),
        ("convex", "f8"),  # the convex part of what a bent harvester gives
        ("concave_slope", "f8"),  # the slope of the other part, less the cost of the level
    ]
)
"""A level at which a slot's terms are known exactly. A *piece* lies between two of them."""


class Terms(NamedTuple):
    """The SU's rate and the PT's gain at one level, and their slopes."""

    rate: float
    gain: float
    rate_slope: float
    gain_slope: float


class SlotPrices(NamedTuple):
    """A slot's profit is rate x its rate + gain x its gain - level x its level - fixed.

    The first two parts are its *earnings*, and their prices are not negative.
    """

    rate: float
    gain: float
    level: float
    fixed: float


class Lines(NamedTuple):
    """Two lines above a piece. One starts `lift` above its left end, and one meets its right."""

    left_slope: float
    right_slope: float
    lift: float


@inlined
def set_link(link: Record, along: float, across: float, echo: float, reach: float) -> None:
    """From the SNRs of a full reflection, of one transmitted watt, and of the PT's signal.

    At the receiver's antennas, one part of that lies along the SU's signal and the other across.
    """
    apart = 1.0 / (1.0 + across)
    link.snr, link.echo, link.reach = along * apart, echo * apart, reach
    link.masking, link.harm = link.snr, 1.0
    link.cancelled = 1.0 + link.residual * along / (1.0 + link.residual * across)
    link.full_echo, link.clean_echo = echo, echo / link.cancelled


@inlined
def capacity_gain(link: Record, reflection: float) -> float:
    """The most that a BC slot can add to the two rates together, with any receiver."""
    return log1p(link.full_echo * reflection / (1.0 + link.snr))


@inlined
def set_knot(knot: Record, level: float, terms: Terms) -> None:
    knot.level, knot.rate, knot.gain = level, terms.rate, terms.gain
    knot.rate_slope, knot.gain_slope = terms.rate_slope, terms.gain_slope


@inlined
def profit_at(prices: SlotPrices, level: float, rate: float, gain: float) -> float:
    return prices.rate * rate + prices.gain * gain - prices.level * level - prices.fixed


@inlined
def with_concave_rate(left: Record, right: Record, prices: SlotPrices, gain: Lines) -> Lines:
    """Lines above the earnings, from lines above the gain and the rate's tangents."""
    return Lines(
        prices.rate * left.rate_slope + prices.gain * gain.left_slope,
        prices.rate * right.rate_slope + prices.gain * gain.right_slope,
        prices.gain * gain.lift,
    )


@inlined
def gain_chord(left: Record, right: Record) -> float:
    return float((right.gain - left.gain) / (right.level - left.level))


@inlined
def log1p(x: float) -> float:
    """ln(1 + x), by the faster logarithm wherever that is as accurate."""
    return math.log(1.0 + x) if x > 0.25 else math.log1p(x)


@inlined
def slot_of(mode: int) -> int:
    return BC if mode == BACKSCATTER else AC
