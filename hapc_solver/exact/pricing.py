"""One round of pricing: add the columns worth adding, and bound the optimum.

For any prices that are not negative, what the rows' right-hand sides are worth, plus the most that
one unit of time can earn, is at least the optimum. So the bound does not rest on the simplex.
"""

import math

from hapc_solver.compilation import BEAMS, WIDE, compiled, inlined
from hapc_solver.exact.beams.pricing import price_beams
from hapc_solver.exact.columns import add_column
from hapc_solver.exact.levels import best_level, insert_knot, modest_power, price_knot
from hapc_solver.exact.programme import (
    Prices,
    gain_row,
    harvest_price,
    power_row,
    price_yields,
    prices_for,
)
from hapc_solver.exact.workspace import (
    CREDIT,
    IDLE,
    MODES,
    PRICES,
    SIDES,
    WORTH,
    Programme,
    Search,
    chooses_beams,
)
from hapc_solver.model.active import best_power, better_order, has_closed_form
from hapc_solver.model.allocations import EFFICIENCY
from hapc_solver.model.links import (
    AC,
    BACKSCATTER,
    BC,
    PT_FIRST,
    RELATIVE_ERROR,
    SLOTS,
    SU_FIRST,
    SlotPrices,
    profit_at,
    slot_of,
)
from hapc_solver.model.network import Network
from hapc_solver.model.slots import forgone, is_straight, passed_on, powers, rate_and_gain
from hapc_solver.model.steering import gain_per_power

Offer = tuple[float, bool]
"""The most that a slot could earn above its cost, and whether a column was added."""
_SAME_PRICE = 1e-9


@compiled
def price(network: Network, search: Search, lp: Programme, valued: float, gap: float) -> Offer:
    """A bound on the programme's objective, and whether a column was added.

    Only the share `valued` of the objective's rates counts. While seeking, the bound is below zero
    only if the demands cannot be met. Columns are left out if all of them together could not move
    the bound by `gap`.
    """
    if BEAMS and network.system.power_varies and lp.state.goal == EFFICIENCY:
        _round_the_price_of_power(network, lp)
    worth = _worth_of_the_rows(network, lp)
    excess, added = price_block(network, search, lp, valued, gap)
    return worth + excess, added


@compiled
def price_block(
    network: Network, search: Search, lp: Programme, valued: float, gap: float
) -> Offer:
    """The most that one block's slots can earn together at the prices on the yields.

    It uses the programme only as a pool of columns, so any programme can call it for any block.
    """
    users = len(network.users)
    largest = largest_of_long = total_of_short = 0.0
    added = False
    if BEAMS and chooses_beams(search):
        prices = prices_for(lp, 0, valued)
        excess, added = price_beams(network, search, lp, (0, IDLE), prices, 0.9 * gap)
        largest = largest_of_long = max(excess, 0.0)
    for i in range(users):
        prices = prices_for(lp, i, valued)
        if WIDE and min(prices.rate, prices.gain, prices.forgone) < 0.0:
            return math.inf, added  # no ceiling is proven for a constraint that wants less of these
        for slot in range(SLOTS):
            longest = search.users[i].longest[slot]
            if longest == 0.0:
                continue
            # A slot that energy keeps short cannot earn its excess for the whole block.
            short = 20 * users * longest < 1.0
            negligible = 0.9 * gap / (20 * users * longest if short else 1.0)
            if BEAMS and chooses_beams(search):
                excess, new = _price_with_beams(network, search, lp, (i, slot), prices, negligible)
            elif slot == BC:
                excess, new = _price_by_knots(
                    network, search, lp, (i, BACKSCATTER), prices, negligible
                )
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
    return min(largest, largest_of_long + total_of_short), added


@inlined
def _round_the_price_of_power(network: Network, lp: Programme) -> None:
    """To the exact worth of its gain, if that is what the programme meant. silence.py says why."""
    exact = lp.vectors[PRICES, gain_row(lp)] * gain_per_power(network)
    if abs(lp.vectors[PRICES, power_row(lp)] - exact) < _SAME_PRICE * exact:
        lp.vectors[PRICES, power_row(lp)] = exact
        price_yields(network, lp)


@inlined
def _worth_of_the_rows(network: Network, lp: Programme) -> float:
    """Negative prices, which rounding can leave, become zero first."""
    worth: float = 0.0 if lp.state.seeking else lp.state.base_value
    dropped = False
    for k in range(lp.state.rows):
        if not lp.vectors[PRICES, k] >= 0.0:
            lp.vectors[PRICES, k], dropped = 0.0, True
        term = lp.vectors[PRICES, k] * lp.vectors[SIDES, k]
        worth += term + RELATIVE_ERROR * abs(term)
    if dropped or (WIDE and math.isnan(lp.state.objective_in_force)):
        price_yields(network, lp)
    return worth


@inlined
def slot_prices(
    network: Network, lp: Programme, slot: tuple[int, int], prices: Prices
) -> SlotPrices:
    """They hold what the SUs harvest too, where that is a straight line in the level."""
    i, mode = slot
    system, user = network.system, network.users[i]
    use = powers(system, user, mode)
    level, fixed = prices.consumed * use.drawn, prices.time + prices.consumed * use.circuit
    if WIDE and not is_straight(system, mode):
        return SlotPrices(prices.rate, prices.gain, level, fixed)
    level += (
        prices.forgone * user.harvest * use.diverted - lp.tables[WORTH, CREDIT, i] * use.radiated
    )
    fixed += prices.forgone * forgone(network, i, mode, 0.0)
    if WIDE and not use.others_harvest:
        for j in range(len(network.users)):
            fixed -= harvest_price(lp, j) * passed_on(network, j, i, mode, 0.0)
    return SlotPrices(prices.rate, prices.gain, level, fixed)


@compiled
def _price_active(
    network: Network, search: Search, lp: Programme, i: int, prices: Prices, negligible: float
) -> Offer:
    allowed = search.limits[i].allowed
    mode = PT_FIRST if allowed[PT_FIRST] else SU_FIRST
    both = allowed[PT_FIRST] != 0 and allowed[SU_FIRST] != 0
    if both:
        mode = better_order(prices.rate, prices.gain)
    if WIDE:
        if both and not has_closed_form(network.system, network.links[i], PT_FIRST):
            first = _price_one_order(network, search, lp, (i, PT_FIRST), prices, negligible)
            second = _price_one_order(network, search, lp, (i, SU_FIRST), prices, negligible)
            return max(first[0], second[0]), first[1] | second[1]
        return _price_one_order(network, search, lp, (i, mode), prices, negligible)
    return _price_in_closed_form(network, search, lp, (i, mode), prices, negligible)


@compiled
def _price_one_order(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    prices: Prices,
    negligible: float,
) -> Offer:
    (i, mode), system = slot, network.system
    if has_closed_form(system, network.links[i], mode) and is_straight(system, mode):
        return _price_in_closed_form(network, search, lp, slot, prices, negligible)
    return _price_by_knots(network, search, lp, slot, prices, negligible)


@inlined
def _price_in_closed_form(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    rows: Prices,
    negligible: float,
) -> Offer:
    i, mode = slot
    link, limits, prices = network.links[i], search.limits[i], slot_prices(network, lp, slot, rows)
    power, rate, gain = best_power(link, mode, prices, limits.low[AC], limits.high[AC])
    excess = profit_at(prices, power, rate, gain)
    if not excess > negligible:
        return excess, False
    modest = modest_power(search, i)
    if power > modest:
        modest_rate, modest_gain = rate_and_gain(link, mode, modest)
        if profit_at(prices, modest, modest_rate, modest_gain) > negligible:
            power, rate, gain = modest, modest_rate, modest_gain
    search.users[i].highest_power = max(search.users[i].highest_power, power)
    add_column(network, lp, i, mode, power, rate, gain)
    return excess, True


@compiled
def _price_by_knots(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    rows: Prices,
    negligible: float,
) -> Offer:
    i, mode = slot
    state, knots, prices = (
        search.users[i],
        search.knots[i, mode],
        slot_prices(network, lp, slot, rows),
    )
    index, ceiling = best_level(network, search, lp, slot, prices, negligible)
    if not knots[index].profit > 0.5 * negligible:
        return ceiling, False
    if WIDE and mode != BACKSCATTER:
        modest, known = modest_power(search, i), state.knots[mode]
        if knots[index].level > modest and known < len(knots):
            lower = insert_knot(network, search, i, mode, modest)
            price_knot(network, lp, slot, prices, knots[lower])
            index = lower if knots[lower].profit > negligible else index + state.knots[mode] - known
        state.highest_power = max(state.highest_power, knots[index].level)
    add_column(network, lp, i, mode, knots[index].level, knots[index].rate, knots[index].gain)
    return ceiling, True


@inlined
def _price_with_beams(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    prices: Prices,
    negligible: float,
) -> Offer:
    i, allowed = slot[0], search.limits[slot[0]].allowed
    ideal = allowed[PT_FIRST] != 0 and allowed[SU_FIRST] != 0 and network.system.closed_form
    ceiling, added = -math.inf, False
    for mode in range(MODES):
        beaten = ideal and mode != BACKSCATTER and mode != better_order(prices.rate, prices.gain)
        if slot_of(mode) == slot[1] and allowed[mode] != 0 and not beaten:
            excess, new = price_beams(network, search, lp, (i, mode), prices, negligible)
            ceiling, added = max(ceiling, excess), added | new
    return ceiling, added
