"""An active slot, in either decoding order. The rate is concave in the power, and the PT's gain
falls and is convex. Equation numbers are the paper's."""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.model.links import (
    PT_FIRST,
    SU_FIRST,
    Lines,
    SlotPrices,
    Terms,
    gain_chord,
    log1p,
    with_concave_rate,
)


@compiled
def rate_and_gain(link: Record, mode: int, power: float) -> tuple[float, float]:
    found = terms(link, mode, power)
    return found.rate, found.gain


@inlined
def terms(link: Record, mode: int, power: float) -> Terms:
    """(11) and (9), or (19) and (20)."""
    received, noise, share = link.reach * power, _noise(link, mode), _uncancelled(link, mode)
    gain, slope = gain_under_interference(link.snr, received * share)
    rate_slope = link.reach / (noise + received)
    return Terms(log1p(received / noise), gain, rate_slope, slope * link.reach * share)


@inlined
def gain_under_interference(snr: float, interference: float) -> tuple[float, float]:
    """The PT's gain, and its slope."""
    total = 1.0 + snr + interference
    gain = -log1p(interference * snr / total) if interference != 0.0 else 0.0
    return gain, -snr / total / (1.0 + interference)


@inlined
def _noise(link: Record, mode: int) -> float:
    """What the SU's signal is decoded against, as a multiple of the noise, with the gap."""
    return float(link.gap * (1.0 + link.masking if mode == SU_FIRST else link.cancelled))


@inlined
def _uncancelled(link: Record, mode: int) -> float:
    """The share of the SU's signal that disturbs the PT."""
    return float(link.harm * link.residual if mode == SU_FIRST else link.harm)


@inlined
def lines_above(link: Record, mode: int, left: Record, right: Record, prices: SlotPrices) -> Lines:
    """As much of the convex gain as the rate's curvature outweighs counts as concave.

    Bounding the two apart would take thousands of knots where they nearly cancel.
    """
    curvature = prices.gain * _curvature_ratio(link, mode, left.level, right.level)
    joined = prices.rate / curvature if curvature > prices.rate else 1.0
    rest = (1.0 - joined) * gain_chord(left, right)
    gain = Lines(joined * left.gain_slope + rest, joined * right.gain_slope + rest, 0.0)
    return with_concave_rate(left, right, prices, gain)


@inlined
def _curvature_ratio(link: Record, mode: int, low: float, high: float) -> float:
    """Between two powers, the gain's second derivative is at most this times minus the rate's.

    The true ratio is a monotone factor times a falling one, so its ends bound it.
    """
    share, noise = _uncancelled(link, mode), _noise(link, mode)
    weak, strong = link.reach * low, link.reach * high
    first = share * max(
        (noise + weak) / (1.0 + share * weak), (noise + strong) / (1.0 + share * strong)
    )
    pt_share = link.snr / (1.0 + link.snr + share * weak)
    return float(first * first * pt_share * (2.0 - pt_share))


# The closed forms below hold for the parameters that catalog/solvers.py lists for them.


@inlined
def has_closed_form(system: Record, link: Record, mode: int) -> bool:
    """Under a margin, the PT suffers more of the SU's signal than the SU can count on."""
    return bool(system.closed_form and (mode == SU_FIRST or link.harm == 1.0))


@inlined
def better_order(rate_price: float, gain_price: float) -> int:
    """In an ideal receiver rate plus gain is the same in both orders, so the higher price wins."""
    return SU_FIRST if gain_price > rate_price else PT_FIRST


@inlined
def best_power(
    link: Record, mode: int, prices: SlotPrices, low: float, high: float
) -> tuple[float, float, float]:
    """In an ideal receiver: the most profitable power from `low` to `high`, its rate and gain."""
    w, mu, cost, _ = prices
    power, reach = high, link.reach
    if cost > 0.0:
        peak = (
            _peak_snr(link.masking, mode == SU_FIRST, w, mu, cost / reach) if reach > 0.0 else 0.0
        )
        power = min(max(peak / reach, low), high) if peak > 0.0 else low
    rate, gain = rate_and_gain(link, mode, power)
    if mode == PT_FIRST and mu > w and power > low:
        # The PT's loss outweighs the rate at first, so the lower end is a second local maximum.
        low_rate = low_gain = 0.0
        if low > 0.0:
            low_rate, low_gain = rate_and_gain(link, mode, low)
        if w * (low_rate - rate) + mu * (low_gain - gain) > cost * (low - power):
            return low, low_rate, low_gain
    return power, rate, gain


@inlined
def _peak_snr(snr: float, su_first: bool, w: float, mu: float, p: float) -> float:
    """Where the profit has its local maximum in x, at a price p of x. Not positive if nowhere."""
    if su_first:
        return w / p - 1.0 - snr
    # The larger root of (w - mu) / (1 + x) + mu / (1 + snr + x) = p.
    linear = p * (2.0 + snr) - w
    constant = (1.0 + snr) * (p - w) + mu * snr
    discriminant = linear * linear - 4.0 * p * constant
    if not discriminant >= 0.0:
        return 0.0
    if linear > 0.0:
        return -2.0 * constant / (linear + math.sqrt(discriminant))
    return (math.sqrt(discriminant) - linear) / (2.0 * p)


@inlined
def pt_curvature(link: Record, mode: int, power: float) -> float:
    """Minus the second derivative of the PT's rate by the snr. It falls with the power."""
    return float(1.0 / (1.0 + link.snr + link.reach * power * _uncancelled(link, mode)) ** 2)
