"""Under max-min, the prices often prove that a tie cannot matter, which spares a second search.

The fairness rows' prices give each SU a share s_i, and the shares add up to 1. Pricing a node
proves that the sum of s_i w_i R_i is at most some bound B. So if every w_i R_i is at least z, their
sum is at most K z + (B - z) / (the least share).
"""

import math

from hapc_solver.compilation import Record, inlined
from hapc_solver.exact.entries import block_price, price_of_weakest
from hapc_solver.exact.workspace import NEEDS, Programme

_SMALLEST_NARROWING = 0.03


@inlined
def least_share(lp: Programme) -> float:
    least = math.inf
    for i in range(len(lp.members)):
        least = min(least, lp.vectors[NEEDS, i] * block_price(lp, lp.state.fairness, i))
    return least / price_of_weakest(lp) if least > 0.0 else 0.0


@inlined
def narrowing(lp: Programme) -> float:
    """The share of its usual gap at which a node's bound settles the tie as well."""
    share = len(lp.members) * least_share(lp)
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
