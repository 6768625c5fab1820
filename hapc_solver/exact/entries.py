"""A column's entries in the rows of rows.py: times the prices, and times the basis's inverse."""

from hapc_solver.compilation import WIDE, compiled, inlined
from hapc_solver.exact.workspace import (
    CREDITS,
    DIRECTION,
    NEEDS,
    PRICES,
    RATE_PRICES,
    TIME_PRICES,
    WEAKEST,
    Programme,
)
from hapc_solver.model.network import Network


@inlined
def rows_of(lp: Programme) -> int:
    """In the plain model the number is fixed, which lets the compiler tighten every loop."""
    return int(lp.state.rows) if WIDE else len(lp.basic)


@inlined
def compute_credits(network: Network, lp: Programme) -> None:
    """What each SU's spill, rate and time are worth to the rows that they enter."""
    users, vectors, state = len(network.users), lp.vectors, lp.state
    for i in range(users):
        vectors[CREDITS, i] = 0.0
    for j in range(users):
        price = vectors[PRICES, j]
        if price != 0.0:
            for i in range(users):
                vectors[CREDITS, i] += price * network.recycled[j, i]
    if WIDE:
        for i in range(users):
            vectors[RATE_PRICES, i] = block_price(lp, state.floors, i)
            vectors[RATE_PRICES, i] += block_price(lp, state.fairness, i)
            vectors[TIME_PRICES, i] = vectors[PRICES, users + 1] + block_price(lp, state.shares, i)


@inlined
def block_price(lp: Programme, block: int, member: int) -> float:
    """The price of a row in an optional block."""
    return float(lp.vectors[PRICES, block + member]) if block else 0.0


@inlined
def price_of_weakest(lp: Programme) -> float:
    total = 0.0
    for i in range(len(lp.members)):
        total += lp.vectors[NEEDS, i] * block_price(lp, lp.state.fairness, i)
    return total


@inlined
def reduced_cost(lp: Programme, j: int, noise: float) -> float:
    """What a unit of time in column j would add to the objective, less a share for noise."""
    column, users, vectors = lp.columns[j], len(lp.members), lp.vectors
    user = column.user
    value = 0.0 if lp.state.seeking else column.value
    earned, paid = vectors[PRICES, users] * column.gain, vectors[PRICES, user] * column.drain
    if not WIDE:
        earned += vectors[CREDITS, user] * column.spill
        paid += vectors[PRICES, users + 1]
        return float(value * (1.0 - noise) + earned - paid * (1.0 + noise))
    if column.mode == WEAKEST:
        return value - price_of_weakest(lp) * (1.0 + noise)
    if lp.state.dense:
        for k in range(users):
            earned += vectors[PRICES, k] * lp.spills[j, k]
    else:
        earned += vectors[CREDITS, user] * column.spill
    earned += vectors[RATE_PRICES, user] * column.rate
    paid += vectors[TIME_PRICES, user]
    if lp.state.efficiency:
        earned += vectors[PRICES, lp.state.efficiency] * column.merit
        paid += vectors[PRICES, lp.state.efficiency] * lp.state.least_efficiency * column.spent
    return float(value - noise * abs(value) + earned - paid * (1.0 + noise))


@inlined
def express(network: Network, lp: Programme, j: int) -> None:
    """Leave column j, expressed in the basis, as the direction."""
    users, vectors, inverse, column = len(network.users), lp.vectors, lp.inverse, lp.columns[j]
    user, drain, gain = column.user, column.drain, column.gain
    if WIDE and column.mode == WEAKEST:
        _express_weakest(lp)
        return
    for position in range(rows_of(lp)):
        vectors[DIRECTION, position] = (
            drain * inverse[user, position]
            - gain * inverse[users, position]
            + inverse[users + 1, position]
        )
    for k in range(users):
        recycled = network.recycled[k, user] * column.spill
        if WIDE and lp.state.dense:
            recycled = lp.spills[j, k]
        _add(lp, k, -recycled)
    if WIDE:
        state = lp.state
        if state.floors:
            _add(lp, state.floors + user, -column.rate)
        if state.fairness:
            _add(lp, state.fairness + user, -column.rate)
        if state.shares:
            _add(lp, state.shares + user, 1.0)
        if state.efficiency:
            _add(lp, state.efficiency, state.least_efficiency * column.spent - column.merit)


@compiled
def _express_weakest(lp: Programme) -> None:
    for position in range(rows_of(lp)):
        lp.vectors[DIRECTION, position] = 0.0
    for i in range(len(lp.members)):
        _add(lp, lp.state.fairness + i, lp.vectors[NEEDS, i])


@inlined
def _add(lp: Programme, row: int, entry: float) -> None:
    if entry != 0.0:
        for position in range(rows_of(lp)):
            lp.vectors[DIRECTION, position] += entry * lp.inverse[row, position]
