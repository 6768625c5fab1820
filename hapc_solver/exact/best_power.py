"""The most profitable transmit power of one SU, where it has a closed form.

That is so with perfect cancellation, no gap, and energy that is linear in the power.
"""

import math

from hapc_solver.compilation import Record, inlined
from hapc_solver.model.network import PT_FIRST, SU_FIRST
from hapc_solver.model.slots import rate_and_gain


@inlined
def best_power(
    system: Record,
    user: Record,
    mode: int,
    prices: tuple[float, float, float],
    interval: tuple[float, float],
) -> tuple[float, float, float]:
    """Maximise w x rate + mu x gain - cost x power over the interval, for prices (w, mu, cost).

    Returns the power, its rate and its gain.
    """
    w, mu, cost = prices
    low, high = interval
    power, reach = high, user.reach
    if cost > 0.0:
        peak = _peak_snr(system.snr, mode == SU_FIRST, w, mu, cost / reach) if reach > 0.0 else 0.0
        power = min(max(peak / reach, low), high) if peak > 0.0 else low
    rate, gain = rate_and_gain(system, user, mode, power)
    if mode == PT_FIRST and mu > w and power > low:
        # The PT's loss outweighs the rate at first, so the lower end is a second local maximum.
        low_rate = low_gain = 0.0
        if low > 0.0:
            low_rate, low_gain = rate_and_gain(system, user, mode, low)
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
