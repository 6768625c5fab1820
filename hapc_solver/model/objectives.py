"""What is maximised, in nats or in nats per joule, for an allocation that has been judged."""

import math

from hapc_solver.catalog.declarations import OBJECTIVES
from hapc_solver.compilation import WIDE, Records, compiled, inlined
from hapc_solver.model.allocations import own_rate, totals
from hapc_solver.model.network import Network

SUM, MAX_MIN, EFFICIENCY, PT_GAIN = map(
    OBJECTIVES.index, ("sum", "max-min", "efficiency", "pt-gain")
)


@compiled
def objective_value(network: Network, allocation: Records, objective: int) -> float:
    if objective == PT_GAIN:
        _, given, taken, _ = totals(allocation)
        return given - taken
    if WIDE and objective == MAX_MIN:
        return _weakest(network, allocation)
    rate = spent = 0.0
    for i in range(len(allocation)):
        rate += network.users[i].weight * own_rate(allocation[i])
        spent += allocation[i].consumed
    if objective == SUM or rate == 0.0:
        return rate
    spent += network.system.static_power
    return rate / spent if spent > 0.0 else math.nan


@inlined
def _weakest(network: Network, allocation: Records) -> float:
    """A weight of zero, which users cannot give, leaves an SU out."""
    weakest = math.inf
    for i in range(len(allocation)):
        if network.users[i].weight > 0.0:
            weakest = min(weakest, network.users[i].weight * own_rate(allocation[i]))
    return weakest
