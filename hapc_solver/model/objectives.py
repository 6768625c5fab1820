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
    PT_GAIN,
    net_gain,
    own_rate,
    sum_yields,
)
from hapc_solver.model.network import Network
from hapc_solver.model.yields import CONSUMED, FAIR_RATE, GAIN, ONE, RATE, clear_table, total_of


@inlined
def is_fair(objective: int) -> bool:
    return objective == MAX_MIN


@compiled
def price_objective(network: Network, objective: int, prices: Floats) -> None:
    """For the efficiency, this is its numerator."""
    clear_table(prices)
    if objective == PT_GAIN:
        prices[GAIN, 0] = 1.0
    elif is_fair(objective):
        prices[FAIR_RATE, 0] = 1.0
    else:
        for i in range(len(network.users)):
            prices[RATE, i] = network.users[i].weight


@compiled
def price_spending(network: Network, prices: Floats) -> None:
    """The efficiency's denominator."""
    clear_table(prices)
    prices[ONE, 0] = network.system.static_power
    for i in range(len(network.users)):
        prices[CONSUMED, i] = 1.0


@inlined
def least_spending(network: Network) -> float:
    return float(network.system.static_power)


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
    yields[FAIR_RATE, 0] = _weakest(network) if objective == MAX_MIN else 0.0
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
