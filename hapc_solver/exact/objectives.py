"""What two objectives need beyond a linear programme.

The efficiency is a ratio. Dinkelbach's method maximises it by charging for energy.
At a charge of lambda per joule the programme maximises rate - lambda x energy. If that can be
above zero, some allocation has a ratio above lambda; if it cannot, lambda bounds the ratio.

Under max-min, the prices often prove that a tie cannot matter, which spares a second search.
The fairness rows' prices give each SU a share s_i, and the shares add up to 1. Pricing a node
proves that the sum of s_i w_i R_i is at most some bound B. So if every w_i R_i is at least z, their
sum is at most K z + (B - z) / (the least share).
"""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.needs import price_of_fairness, price_of_need
from hapc_solver.exact.programme import charge_for_energy, worth_of
from hapc_solver.exact.simplex import FEASIBILITY, optimise
from hapc_solver.exact.workspace import BASE, EARNINGS, SIDES, SPENDING, VALUES, Programme
from hapc_solver.model.network import Network
from hapc_solver.model.yields import total_of

_MAX_STEPS = 50
_SMALLEST_NARROWING = 0.03
# At exactly its own ratio an allocation ties with the empty one.
_UNDERCHARGE = 1.0 - 1e-9


@compiled
def ratio_and_energy(lp: Programme) -> tuple[float, float]:
    """Of the basis. What rounding leaves of the empty allocation has no ratio."""
    earnings, spending, empty = lp.tables[EARNINGS], lp.tables[SPENDING], True
    merit, energy = total_of(earnings, lp.tables[BASE]), total_of(spending, lp.tables[BASE])
    silent = merit == 0.0
    for position in range(lp.state.rows):
        empty &= lp.vectors[SIDES, position] >= 0.0
        j = lp.basic[position]
        if j >= 0 and lp.vectors[VALUES, position] > 0.0:
            merit += lp.vectors[VALUES, position] * worth_of(lp, earnings, j, 0.0)
            energy += lp.vectors[VALUES, position] * worth_of(lp, spending, j, 0.0)
            empty &= lp.vectors[VALUES, position] < FEASIBILITY * lp.columns[j].span
    return merit / energy if energy > 0.0 and not (empty and silent) else 0.0, energy


@compiled
def raise_ratio(
    network: Network, lp: Programme, ratio: float, markup: float, least: float
) -> tuple[float, int]:
    """Optimise at a charge of `markup` times the best ratio known, and of at least `least`.

    Returns the best ratio once it has stopped rising, and the number of pivots.
    """
    pivots = 0
    for _ in range(_MAX_STEPS):
        charge_for_energy(network, lp, max(ratio * markup, least))
        pivots += optimise(network, lp)
        found = 0.0 if lp.state.seeking else ratio_and_energy(lp)[0]
        if not found > max(ratio, lp.state.charge):
            return max(ratio, found), pivots
        ratio = found
    return ratio, pivots


@compiled
def maximise_ratio(network: Network, lp: Programme, ratio: float) -> None:
    """Leave the basis with the best ratio, which is known to be at least `ratio`."""
    raise_ratio(network, lp, ratio, _UNDERCHARGE, 0.0)


@inlined
def least_share(network: Network, lp: Programme) -> float:
    least = math.inf
    for i in range(len(lp.members)):
        least = min(least, price_of_need(lp, i))
    return least / price_of_fairness(network, lp) if least > 0.0 else 0.0


@inlined
def narrowing(network: Network, lp: Programme) -> float:
    """The share of its usual gap at which a node's bound settles the tie as well."""
    share = len(lp.members) * least_share(network, lp)
    return share if share > _SMALLEST_NARROWING else 1.0


@inlined
def highest_sum(state: Record, bound: float, users: int) -> float:
    """Of the weighted rates, over a node's allocations that are as good as the best one.

    It falls as the best one improves, so it stays a bound.
    """
    if bound == -math.inf or bound < state.best_value:
        return -math.inf
    if not (state.least_share > 0.0 and state.best_value > -math.inf):
        return math.inf
    excess = max(state.shared_bound - state.best_value, 0.0) / state.least_share
    return float(users * state.best_value + excess)
