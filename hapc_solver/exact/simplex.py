"""A dense revised simplex for the K + 2 rows of a `Programme`.

    maximise   sum of time x rate
    such that  energy used - energy recycled <= harvest    for each SU
               sum of time x gain >= min_gain
               sum of time <= 1

It starts from no slot at all, where only the gain row is broken, and raises the gain until that
row holds (`seeking`). Entries stay in their own units; scales enter through the tolerances only.
"""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.workspace import (
    CREDITS,
    DIRECTION,
    INVERSE_SCALES,
    PRICES,
    ROW_SCALES,
    VALUES,
    Programme,
)
from hapc_solver.model.network import Network

FEASIBILITY = 1e-11
"""How far below zero a basic value may go, as a share of its scale."""
_SMALLEST_PIVOT = 1e-12
_PRICE_NOISE = 1e-12
_PIVOTS_PER_ROW = 30
_NO_COLUMN = -(2**62)


@compiled
def restart(network: Network, lp: Programme, min_gain: float) -> None:
    """Go back to the basis of slacks."""
    rows = len(lp.basic)
    for k in range(rows):
        for position in range(rows):
            lp.inverse[k, position] = 0.0
        lp.inverse[k, k] = 1.0
        lp.basic[k] = -1 - k
        lp.vectors[INVERSE_SCALES, k] = 1.0 / lp.vectors[ROW_SCALES, k]
    for i, user in enumerate(network.users):
        lp.vectors[VALUES, i] = user.harvest
    lp.vectors[VALUES, rows - 2] = -min_gain
    lp.vectors[VALUES, rows - 1] = 1.0
    for j in range(lp.state.columns):
        _set_basic(lp.columns[j], False)
    lp.state.min_gain = min_gain
    lp.state.seeking = True


@inlined
def surplus(lp: Programme) -> float:
    """While seeking: the gain reached, less the gain asked for."""
    return float(lp.vectors[VALUES, len(lp.basic) - 2])


@inlined
def objective(lp: Programme) -> float:
    total = 0.0
    for position, j in enumerate(lp.basic):
        if j >= 0:
            total += lp.vectors[VALUES, position] * lp.columns[j].rate
    return total


@inlined
def reduced_cost(lp: Programme, column: Record, noise: float) -> float:
    """What a unit of time in this column would add to the objective, less a share for noise."""
    rows, vectors = len(lp.basic), lp.vectors
    earned = vectors[PRICES, rows - 2] * column.gain + vectors[CREDITS, column.user] * column.spill
    paid = vectors[PRICES, column.user] * column.drain + vectors[PRICES, rows - 1]
    rate = 0.0 if lp.state.seeking else column.rate
    return float(rate * (1.0 - noise) + earned - paid * (1.0 + noise))


@compiled
def optimise(network: Network, lp: Programme) -> int:
    """Pivot to an optimal basis and leave its prices. Returns the number of pivots."""
    limit = _PIVOTS_PER_ROW * len(lp.basic)
    stale = True
    for pivots in range(limit):
        if lp.state.seeking and surplus(lp) >= 0.0:
            lp.state.seeking, stale = False, True
        if stale:
            _compute_prices(lp)
            stale = False
        compute_credits(network, lp)
        entering, profit = _choose_entering(lp)
        if entering == _NO_COLUMN:
            return pivots
        scale = _compute_direction(network, lp, entering)
        leaving = _choose_leaving(lp, scale)
        if leaving < 0:
            return pivots
        _pivot(lp, entering, leaving, profit, scale)
    return limit


@inlined
def _set_basic(column: Record, basic: bool) -> None:
    column.basic = basic
    column.weight = column.span if column.allowed and not basic else 0.0


@inlined
def _compute_prices(lp: Programme) -> None:
    rows = len(lp.basic)
    for k in range(rows):
        lp.vectors[PRICES, k] = lp.inverse[k, rows - 2] if lp.state.seeking else 0.0
    if lp.state.seeking:
        return
    for position, j in enumerate(lp.basic):
        if j >= 0:
            rate = lp.columns[j].rate
            for k in range(rows):
                lp.vectors[PRICES, k] += rate * lp.inverse[k, position]


@inlined
def compute_credits(network: Network, lp: Programme) -> None:
    """What its neighbours would pay for a unit of each SU's spill."""
    users = len(network.users)
    for i in range(users):
        lp.vectors[CREDITS, i] = 0.0
    for j in range(users):
        price = lp.vectors[PRICES, j]
        if price != 0.0:
            for i in range(users):
                lp.vectors[CREDITS, i] += price * network.incoming[j, i]


@inlined
def _choose_entering(lp: Programme) -> tuple[int, float]:
    entering, best = _NO_COLUMN, 0.0
    for j in range(lp.state.columns):
        score = reduced_cost(lp, lp.columns[j], _PRICE_NOISE) * lp.columns[j].weight
        if score > best:
            entering, best = j, score
    slack, lowest, largest = 0, 0.0, 0.0
    for k in range(len(lp.basic)):
        worth = lp.vectors[PRICES, k] * lp.vectors[ROW_SCALES, k]
        largest = max(largest, worth)
        if worth < lowest:
            slack, lowest = k, worth
    if -lowest > max(best, 1e-3 * _PRICE_NOISE * largest):
        return -1 - slack, -lp.vectors[PRICES, slack]
    if entering == _NO_COLUMN:
        return entering, 0.0
    return entering, reduced_cost(lp, lp.columns[entering], 0.0)


@inlined
def _compute_direction(network: Network, lp: Programme, entering: int) -> float:
    """Express the entering column in the basis. Returns its scale."""
    rows, vectors, inverse = len(lp.basic), lp.vectors, lp.inverse
    if entering < 0:
        for position in range(rows):
            vectors[DIRECTION, position] = inverse[-1 - entering, position]
        return float(vectors[ROW_SCALES, -1 - entering])
    column = lp.columns[entering]
    user, drain, gain = column.user, column.drain, column.gain
    for position in range(rows):
        vectors[DIRECTION, position] = (
            drain * inverse[user, position]
            - gain * inverse[rows - 2, position]
            + inverse[rows - 1, position]
        )
    for k in range(rows - 2):
        recycled = network.incoming[k, user] * column.spill
        if recycled != 0.0:
            for position in range(rows):
                vectors[DIRECTION, position] -= recycled * inverse[k, position]
    return float(column.span)


@inlined
def _choose_leaving(lp: Programme, scale: float) -> int:
    """Harris's ratio test: of the positions that block at about the same step, the firmest."""
    rows, vectors = len(lp.basic), lp.vectors
    free = rows - 2 if lp.state.seeking else -1
    longest = math.inf
    for position in range(rows):
        speed = vectors[DIRECTION, position] * vectors[INVERSE_SCALES, position]
        if speed * scale > _SMALLEST_PIVOT and position != free:
            room = max(vectors[VALUES, position], 0.0) * vectors[INVERSE_SCALES, position]
            longest = min(longest, (room + FEASIBILITY) / speed)
    leaving, firmest = -1, _SMALLEST_PIVOT / scale
    for position in range(rows):
        speed = vectors[DIRECTION, position] * vectors[INVERSE_SCALES, position]
        blocks = vectors[VALUES, position] <= longest * vectors[DIRECTION, position]
        if blocks and speed > firmest and position != free:
            leaving, firmest = position, speed
    return leaving


@inlined
def _pivot(lp: Programme, entering: int, leaving: int, profit: float, scale: float) -> None:
    rows, vectors, inverse = len(lp.basic), lp.vectors, lp.inverse
    reciprocal = 1.0 / vectors[DIRECTION, leaving]
    step = max(vectors[VALUES, leaving], 0.0) * reciprocal
    for position in range(rows):
        vectors[VALUES, position] -= step * vectors[DIRECTION, position]
    vectors[VALUES, leaving] = step
    for k in range(rows):
        factor = inverse[k, leaving] * reciprocal
        if factor != 0.0:
            for position in range(rows):
                inverse[k, position] -= factor * vectors[DIRECTION, position]
            inverse[k, leaving] = factor
            vectors[PRICES, k] += profit * factor
    if lp.basic[leaving] >= 0:
        _set_basic(lp.columns[lp.basic[leaving]], False)
    if entering >= 0:
        _set_basic(lp.columns[entering], True)
    else:
        _make_unit_row(lp, -1 - entering, leaving)
    lp.basic[leaving] = entering
    vectors[INVERSE_SCALES, leaving] = 1.0 / scale


@inlined
def _make_unit_row(lp: Programme, row: int, position: int) -> None:
    """A basic slack has a price of exactly zero; rounding left there would look like profit."""
    for other in range(len(lp.basic)):
        lp.inverse[row, other] = 0.0
    lp.inverse[row, position] = 1.0
    lp.vectors[PRICES, row] = 0.0
