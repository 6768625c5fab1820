"""One round of pricing: add the columns worth adding, and bound the optimum.

For any prices that are not negative, what the rows' right-hand sides are worth, plus the most that
one unit of time can earn, is at least the optimum. So the bound does not rest on the simplex.
"""

import math

from hapc_solver.compilation import WIDE, compiled, inlined
from hapc_solver.exact.best_level import best_level, price_knot
from hapc_solver.exact.best_power import best_power
from hapc_solver.exact.best_reflection import best_reflection
from hapc_solver.exact.columns import add_column
from hapc_solver.exact.entries import compute_credits
from hapc_solver.exact.knots import insert_knot
from hapc_solver.exact.prices import Prices, prices_for
from hapc_solver.exact.workspace import CREDITS, PRICES, SIDES, Programme, Search
from hapc_solver.model.backscatter_gain import RELATIVE_ERROR
from hapc_solver.model.network import BACKSCATTER, PT_FIRST, SU_FIRST, Network
from hapc_solver.model.slots import passed_on, radiated, rate_and_gain

# While energy looks free the best power is the limit itself, far from where it will end.
_POWER_GROWTH = 8.0

Offer = tuple[float, bool]
"""The most that a slot could earn above its cost, and whether a column was added."""


@compiled
def price(network: Network, search: Search, lp: Programme, valued: float, gap: float) -> Offer:
    """A bound on the programme's objective, and whether a column was added.

    Only the share `valued` of the objective's rates counts. While seeking, the bound is below zero
    only if the demands cannot be met. Columns are left out if all of them together could not move
    the bound by `gap`.
    """
    users = len(network.users)
    worth = _worth_of_the_rows(network, lp)
    largest = largest_of_long = total_of_short = 0.0
    added = False
    for i in range(users):
        prices = prices_for(network, lp, i, valued)
        for slot in range(2):
            longest = search.users[i].longest[slot]
            if longest == 0.0:
                continue
            # A slot that energy keeps short cannot earn its excess for the whole block.
            short = 20 * users * longest < 1.0
            negligible = 0.9 * gap / (20 * users * longest if short else 1.0)
            if slot == 0:
                excess, new = _price_backscatter(network, search, lp, i, prices, negligible)
            else:
                excess, new = _price_active(network, search, lp, i, prices, negligible)
            if math.isnan(excess):
                return math.inf, added
            added |= new
            largest = max(largest, excess)
            if short:
                total_of_short += longest * max(excess, 0.0)
            else:
                largest_of_long = max(largest_of_long, excess)
    return worth + min(largest, largest_of_long + total_of_short), added


@inlined
def _worth_of_the_rows(network: Network, lp: Programme) -> float:
    """Negative prices, which rounding can leave, become zero first."""
    worth, dropped = 0.0, False
    for k in range(lp.state.rows):
        if not lp.vectors[PRICES, k] >= 0.0:
            lp.vectors[PRICES, k], dropped = 0.0, True
        term = lp.vectors[PRICES, k] * lp.vectors[SIDES, k]
        worth += term + RELATIVE_ERROR * abs(term)
    if dropped:
        compute_credits(network, lp)
    return worth


@compiled
def _price_backscatter(
    network: Network, search: Search, lp: Programme, i: int, prices: Prices, negligible: float
) -> Offer:
    system, user = network.system, network.users[i]
    if WIDE and not system.straight:
        index, ceiling = best_level(network, search, lp, (i, BACKSCATTER), prices, negligible)
    else:
        cost = prices.forgone * user.harvest
        cost -= lp.vectors[CREDITS, i] * radiated(system, user, BACKSCATTER, 1.0)
        fixed = prices.time + prices.consumed * user.bc_circuit_power
        terms = (prices.rate, prices.gain, cost, fixed)
        index, ceiling = best_reflection(network, search, i, terms, negligible)
    knot = search.knots[i, BACKSCATTER, index]
    worthwhile = knot.profit > 0.5 * negligible
    if worthwhile:
        add_column(network, lp, i, BACKSCATTER, knot.level, knot.rate, knot.gain)
    return ceiling, worthwhile


@compiled
def _price_active(
    network: Network, search: Search, lp: Programme, i: int, prices: Prices, negligible: float
) -> Offer:
    system, allowed = network.system, search.limits[i].allowed
    # In an ideal receiver rate plus gain is the same in both orders, so the higher price decides.
    su_first = allowed[SU_FIRST] != 0 and (prices.gain > prices.rate or not allowed[PT_FIRST])
    mode = SU_FIRST if su_first else PT_FIRST
    if WIDE:
        ideal = system.residual == 0.0 and system.gap == 1.0
        if not ideal and allowed[PT_FIRST] and allowed[SU_FIRST]:
            first = _price_by_knots(network, search, lp, (i, PT_FIRST), prices, negligible)
            second = _price_by_knots(network, search, lp, (i, SU_FIRST), prices, negligible)
            return max(first[0], second[0]), first[1] | second[1]
        if not ideal or (system.ac_harvesting and not system.straight):
            return _price_by_knots(network, search, lp, (i, mode), prices, negligible)
    return _price_in_closed_form(network, search, lp, (i, mode), prices, negligible)


@inlined
def _price_in_closed_form(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    prices: Prices,
    negligible: float,
) -> Offer:
    i, mode = slot
    system, user, limits, state = (
        network.system,
        network.users[i],
        search.limits[i],
        search.users[i],
    )
    w, mu = prices.rate, prices.gain
    cost = prices.consumed / system.amplifier
    cost -= lp.vectors[CREDITS, i] * radiated(system, user, mode, 1.0)
    fixed = prices.time + prices.forgone * user.harvest + prices.consumed * user.ac_circuit_power
    if WIDE and not system.ac_harvesting:
        for j in range(len(network.users)):
            fixed -= lp.vectors[PRICES, j] * passed_on(network, j, i, mode, 0.0)
    interval = (limits.low[1], limits.high[1])
    power, rate, gain = best_power(system, user, mode, (w, mu, cost), interval)
    excess = w * rate + mu * gain - cost * power - fixed
    if not excess > negligible:
        return excess, False

    modest = max(_POWER_GROWTH * state.highest_power, limits.low[1])
    if power > modest:
        modest_rate, modest_gain = rate_and_gain(system, user, mode, modest)
        if w * modest_rate + mu * modest_gain - cost * modest - fixed > negligible:
            power, rate, gain = modest, modest_rate, modest_gain
    state.highest_power = max(state.highest_power, power)
    add_column(network, lp, i, mode, power, rate, gain)
    return excess, True


@compiled
def _price_by_knots(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    prices: Prices,
    negligible: float,
) -> Offer:
    i, mode = slot
    state, knots = search.users[i], search.knots[i, mode]
    index, ceiling = best_level(network, search, lp, slot, prices, negligible)
    if not knots[index].profit > 0.5 * negligible:
        return ceiling, False

    modest = max(_POWER_GROWTH * state.highest_power, search.limits[i].low[1])
    if knots[index].level > modest and state.knots[mode] < len(knots):
        known = state.knots[mode]
        lower = insert_knot(network, search, i, mode, modest)
        price_knot(network, lp, slot, prices, knots[lower])
        index = lower if knots[lower].profit > negligible else index + state.knots[mode] - known
    knot = knots[index]
    state.highest_power = max(state.highest_power, knot.level)
    add_column(network, lp, i, mode, knot.level, knot.rate, knot.gain)
    return ceiling, True
