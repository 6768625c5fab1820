"""Columns of needs for the geometric mean of the rates, G(r) = the product of r_i ^ a_i.

The shares a_i are the weights over their sum. A column has needs n with G(n) = 1, and using z of it
asks for the rates z n. As G is concave and grows in proportion, the columns' total z is at most G
of the rates. At the prices p on the SUs' rates, the cheapest needs are

    n_i = c a_i / p_i,    whose cost is c = the product of (p_i / a_i) ^ a_i.

So a bound B on the priced rates shows that G is at most B / c. Under max-min there is one column,
with n_i = 1 / weight_i, and c is its cost.
"""

import math

from hapc_solver.channel import Floats
from hapc_solver.compilation import compiled, inlined
from hapc_solver.exact.columns import shared_place
from hapc_solver.exact.simplex import optimise
from hapc_solver.exact.workspace import NEEDS, VALUES, WORTH, Programme, Search
from hapc_solver.model.allocations import PROPORTIONAL
from hapc_solver.model.network import Network
from hapc_solver.model.objectives import geometric_mean, total_weight
from hapc_solver.model.yields import NEED

_COLUMNS_PER_SU = 12
"""For one call of `refine_needs`."""
_LONGEST_STEP = 4.0
"""The cheapest needs overshoot, so a column goes half of the way, and by at most this factor."""


@inlined
def price_of_need(lp: Programme, i: int) -> float:
    """What SU i's part of the first column costs."""
    return float(-lp.spills[0, i] * lp.tables[WORTH, NEED, i]) if lp.state.fairness else 0.0


@compiled
def price_of_fairness(network: Network, lp: Programme) -> float:
    """The least that a unit of the fair rate costs."""
    total = 0.0
    if lp.state.goal != PROPORTIONAL:
        for i in range(len(lp.members)):
            total += price_of_need(lp, i)
        return total
    costs, weights = network.scratch[0], total_weight(network)
    for i in range(len(lp.members)):
        costs[i] = -lp.tables[WORTH, NEED, i] * weights / network.users[i].weight
    return geometric_mean(network, costs)


@compiled
def refine_needs(network: Network, search: Search, lp: Programme, gap: float) -> int:
    """Add columns until none is cheaper by the share `gap`. Returns the number of pivots."""
    pivots = 0
    for _ in range(_COLUMNS_PER_SU * len(lp.members)):
        if lp.state.seeking:
            break
        _note_needs(search, lp)
        if price_of_fairness(network, lp) >= 1.0 - gap:
            break
        j = shared_place(lp, NEEDS)
        if j >= 0:
            step_needs(network, search, lp, lp.spills[j])
            _open_needs(lp, j)
            more = optimise(network, lp)
            pivots += more
            if more == 0:
                break
    return pivots


@inlined
def _note_needs(search: Search, lp: Programme) -> None:
    """Those of the basis. While it has no fair rate, the mean of its columns stands in."""
    first = True
    for position in range(lp.state.rows):
        j = lp.basic[position]
        if j >= 0 and lp.columns[j].mode == NEEDS:
            used = max(lp.vectors[VALUES, position], 1e-30 * lp.columns[j].span)
            for i in range(len(lp.members)):
                user = search.users[i]
                user.need = (0.0 if first else user.need) + used * lp.spills[j, i]
            first = False


@compiled
def step_needs(network: Network, search: Search, lp: Programme, needs: Floats) -> None:
    """From the SUs' noted needs towards the cheapest, which makes them cheaper."""
    cost, weights = 0.0, total_weight(network)
    for i in range(len(needs)):
        cost -= lp.tables[WORTH, NEED, i] * search.users[i].need
    for i in range(len(needs)):
        spent = max(-lp.tables[WORTH, NEED, i] * search.users[i].need, 1e-30 * cost)
        step = math.sqrt(cost * network.users[i].weight / weights / spent) if cost > 0.0 else 1.0
        needs[i] = search.users[i].need * min(max(step, 1.0 / _LONGEST_STEP), _LONGEST_STEP)
    unit = geometric_mean(network, needs)
    for i in range(len(needs)):
        needs[i] /= unit


@inlined
def _open_needs(lp: Programme, j: int) -> None:
    column = lp.columns[j]
    column.user, column.mode, column.basic, column.allowed = 0, NEEDS, False, True
    column.span = column.weight = lp.columns[0].span
