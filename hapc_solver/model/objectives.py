"""Each objective as prices on the yields, and what an allocation is worth.

The efficiency is the ratio of two such sums. A *fair* objective prices only FAIR_RATE, which is the
largest z for which the rates cover z times some *needs* whose own fair rate is 1.
"""

import math

from hapc_solver.channel import Floats
from hapc_solver.compilation import WIDE, Records, compiled, inlined
from hapc_solver.model.allocations import (
    EFFICIENCY,
    MAX_MIN,
    PROPORTIONAL,
    PT_GAIN,
    PT_POWER,
    SUM,
    net_gain,
    own_rate,
    sum_yields,
)
from hapc_solver.model.network import Network
from hapc_solver.model.yields import (
    CONSUMED,
    EXTRA_POWER,
    FAIR_RATE,
    GAIN,
    HARVESTED,
    ONE,
    RATE,
    clear_table,
    total_of,
)


@inlined
def is_fair(objective: int) -> bool:
    return objective in (MAX_MIN, PROPORTIONAL)


@inlined
def is_signed(objective: int) -> bool:
    """Any other is a sum of parts that are never negative, one of which is the SUs' rates."""
    return objective in (PT_GAIN, PT_POWER)


@compiled
def price_objective(network: Network, objective: int, prices: Floats) -> None:
    """For the efficiency, this is its numerator. The PT's power is a share of `pt_power`."""
    clear_table(prices)
    if objective == PT_GAIN:
        prices[GAIN, 0] = 1.0
    elif objective == PT_POWER:
        prices[EXTRA_POWER, 0] = prices[ONE, 0] = -1.0
    elif is_fair(objective):
        prices[FAIR_RATE, 0] = 1.0
    else:
        prices[GAIN, 0] = network.system.pt_weight
        prices[ONE, 0] = network.system.pt_weight * network.system.pt_alone
        for i in range(len(network.users)):
            user = network.users[i]
            left = user.energy_price if objective == SUM else 0.0
            prices[RATE, i], prices[HARVESTED, i], prices[CONSUMED, i] = user.weight, left, -left
            prices[ONE, 0] += left * user.stored


@compiled
def price_spending(network: Network, prices: Floats) -> None:
    """The efficiency's denominator."""
    clear_table(prices)
    shared = network.parameters[0]
    prices[ONE, 0] = network.system.static_power
    prices[EXTRA_POWER, 0] = shared.charge_pt_power * shared.pt_power * network.system.power_varies
    for i in range(len(network.users)):
        prices[CONSUMED, i] = 1.0


@inlined
def least_spending(network: Network) -> float:
    system = network.system
    return float(network.parameters[0].static_power if system.power_varies else system.static_power)


@inlined
def in_si_units(network: Network, value: float) -> float:
    """A value of the network's objective, or a bound on it, as users see it."""
    if WIDE and network.system.objective == PT_POWER:
        return float(-1.0 / (value * network.parameters[0].pt_power)) if value < 0.0 else math.inf
    return float(value * network.system.bits_per_nat)


@compiled
def objective_value(network: Network, allocation: Records, objective: int) -> float:
    """In nats or in nats per joule, for an allocation that has been judged."""
    if not WIDE:
        return _plain_value(network, allocation, objective)
    sum_yields(network, allocation)
    return value_of_yields(network, objective)


@compiled
def value_of_yields(network: Network, objective: int) -> float:
    """Of those that the network holds."""
    yields, prices = network.yields, network.prices
    if is_fair(objective):
        return _weakest(network) if objective == MAX_MIN else geometric_mean(network, yields[RATE])
    price_objective(network, objective, prices)
    value = total_of(prices, yields)
    if objective != EFFICIENCY:
        return value
    price_spending(network, prices)
    return _ratio(value, total_of(prices, yields))


@inlined
def _plain_value(network: Network, allocation: Records, objective: int) -> float:
    """A shortcut, for the sum and the efficiency with equal weights."""
    rate, spent = 0.0, 0.0
    for i in range(len(allocation)):
        rate, spent = rate + own_rate(allocation[i]), spent + allocation[i].consumed
    if objective == PT_GAIN:
        return net_gain(network, allocation)
    return _ratio(rate, spent + network.system.static_power) if objective == EFFICIENCY else rate


@inlined
def _ratio(earned: float, spent: float) -> float:
    return 0.0 if earned == 0.0 else earned / spent if spent > 0.0 else math.nan


@inlined
def _weakest(network: Network) -> float:
    """A weight of zero, which users cannot give, leaves an SU out."""
    weakest = math.inf
    for i in range(len(network.users)):
        if network.users[i].weight > 0.0:
            weakest = min(weakest, network.users[i].weight * network.yields[RATE, i])
    return weakest


@inlined
def total_weight(network: Network) -> float:
    total = 0.0
    for i in range(len(network.users)):
        total += network.users[i].weight
    return total


@compiled
def geometric_mean(network: Network, values: Floats) -> float:
    """Of a value for each SU, by the SUs' weights."""
    logarithm = 0.0
    for i in range(len(network.users)):
        if not values[i] > 0.0:
            return 0.0
        logarithm += network.users[i].weight * math.log(values[i])
    return math.exp(logarithm / total_weight(network))
