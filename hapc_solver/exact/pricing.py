"""One round of pricing: add the columns worth adding, and bound the optimum.

For any prices that are not negative, what the rows' right-hand sides are worth, plus the most that
one unit of time can earn, is at least the optimum. So the bound does not rest on the simplex.
"""

from hapc_solver.compilation import compiled, inlined
from hapc_solver.exact.best_power import best_power
from hapc_solver.exact.best_reflection import best_reflection, profit_at
from hapc_solver.exact.columns import add_column, rate_and_gain
from hapc_solver.exact.simplex import compute_credits
from hapc_solver.exact.workspace import (
    BACKSCATTER,
    CREDITS,
    PRICES,
    PT_FIRST,
    SU_FIRST,
    Programme,
    Search,
)
from hapc_solver.model.backscatter_gain import RELATIVE_ERROR
from hapc_solver.model.network import Network

# While energy looks free the best power is the limit itself, far from where it will end.
_POWER_GROWTH = 8.0


@compiled
def price(
    network: Network, search: Search, lp: Programme, w: float, gap: float
) -> tuple[float, bool]:
    """A bound on `w` times the rate, and whether a column was added.

    With `w` zero it bounds the gain's surplus instead. Columns are left out if all of them
    together could not move the bound by `gap`.
    """
    users = len(network.users)
    _drop_negative_prices(network, lp)
    mu, nu = lp.vectors[PRICES, users], lp.vectors[PRICES, users + 1]
    worth = nu - mu * network.system.min_gain * (1.0 - RELATIVE_ERROR)
    largest = largest_of_long = total_of_short = 0.0
    added = False
    for i in range(users):
        worth += lp.vectors[PRICES, i] * network.users[i].harvest
        for slot in range(2):
            longest = search.users[i].longest[slot]
            if longest == 0.0:
                continue
            # A slot that energy keeps short cannot earn its excess for the whole block.
            short = 20 * users * longest < 1.0
            negligible = 0.9 * gap / (20 * users * longest if short else 1.0)
            if slot == 0:
                excess, new = _price_backscatter(network, search, lp, i, w, negligible)
            else:
                excess, new = _price_active(network, search, lp, i, w, negligible)
            added |= new
            largest = max(largest, excess)
            if short:
                total_of_short += longest * max(excess, 0.0)
            else:
                largest_of_long = max(largest_of_long, excess)
    return worth + min(largest, largest_of_long + total_of_short), added


@inlined
def _drop_negative_prices(network: Network, lp: Programme) -> None:
    dropped = False
    for k in range(len(lp.basic)):
        if not lp.vectors[PRICES, k] >= 0.0:
            lp.vectors[PRICES, k], dropped = 0.0, True
    if dropped:
        compute_credits(network, lp)


@inlined
def _price_backscatter(
    network: Network, search: Search, lp: Programme, i: int, w: float, negligible: float
) -> tuple[float, bool]:
    """The most that SU i's BC slot could earn above its cost, and whether a column was added."""
    system, user, limits = network.system, network.users[i], search.limits[i]
    users, own = len(network.users), lp.vectors[PRICES, i]
    prices = (w, lp.vectors[PRICES, users], (own - lp.vectors[CREDITS, i]) * user.harvest)
    break_even = lp.vectors[PRICES, users + 1] + own * system.bc_circuit_power
    index, ceiling = best_reflection(
        system,
        user.echo,
        search.users[i],
        search.knots[i],
        prices,
        (limits.low[0], limits.high[0]),
        (break_even, negligible),
    )
    knot = search.knots[i, index]
    worthwhile = profit_at(knot, prices) - break_even > 0.5 * negligible
    if worthwhile:
        add_column(network, lp, i, BACKSCATTER, knot.level, knot.rate, knot.gain)
    return ceiling - break_even, worthwhile


@inlined
def _price_active(
    network: Network, search: Search, lp: Programme, i: int, w: float, negligible: float
) -> tuple[float, bool]:
    """The same for its AC slot."""
    system, user, limits = network.system, network.users[i], search.limits[i]
    users, own, state = len(network.users), lp.vectors[PRICES, i], search.users[i]
    mu = lp.vectors[PRICES, users]
    cost = own - system.eta * lp.vectors[CREDITS, i]
    break_even = lp.vectors[PRICES, users + 1] + own * (user.harvest + system.ac_circuit_power)
    # Rate plus gain is the same in both orders, so the higher of the two prices picks the order.
    su_first = bool(limits.allowed[SU_FIRST]) and (mu > w or not limits.allowed[PT_FIRST])
    mode = SU_FIRST if su_first else PT_FIRST
    interval = (limits.low[1], limits.high[1])
    power, rate, gain = best_power(system.snr, user.reach, su_first, (w, mu, cost), interval)
    excess = w * rate + mu * gain - cost * power - break_even
    if not excess > negligible:
        return excess, False

    modest = max(_POWER_GROWTH * state.highest_power, limits.low[1])
    if power > modest:
        modest_rate, modest_gain = rate_and_gain(network, i, mode, modest)
        if w * modest_rate + mu * modest_gain - cost * modest - break_even > negligible:
            power, rate, gain = modest, modest_rate, modest_gain
    state.highest_power = max(state.highest_power, power)
    add_column(network, lp, i, mode, power, rate, gain)
    return excess, True
