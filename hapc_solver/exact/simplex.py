"""A dense revised simplex for a `Programme`.

It starts from no slot at all, where only the demands are broken, and raises the sum of their
relative slacks until all hold (`seeking`). Entries stay in their own units; scales enter through
the tolerances only.
"""

import math

from hapc_solver.compilation import WIDE, Record, compiled, inlined
from hapc_solver.exact.programme import (
    express,
    gain_row,
    price_yields,
    reduced_cost,
    rows_of,
    set_value,
    write_entries,
)
from hapc_solver.exact.workspace import (
    DIRECTION,
    ENTRIES,
    INVERSE_SCALES,
    PRICES,
    RANGES,
    ROW_SCALES,
    SIDES,
    TARGETS,
    UNMET,
    VALUES,
    Programme,
)
from hapc_solver.model.network import Network

FEASIBILITY = 1e-11
"""How far below zero a basic value may go, as a share of its scale."""
_SMALLEST_PIVOT = 1e-12
_SMALLEST_DEMAND = 1e-120
_PRICE_NOISE = 1e-12
_ROUNDING = 1e-15
_PIVOTS_PER_ROW = 30
_NO_COLUMN = -(2**62)


@compiled
def restart(lp: Programme, ease: float, extra_gain: float) -> None:
    """Go back to the basis of slacks. The demands fall by the share `ease`."""
    rows, vectors = rows_of(lp), lp.vectors
    for k in range(rows):
        for position in range(rows):
            lp.inverse[k, position] = 0.0
        lp.inverse[k, k] = 1.0
        lp.basic[k] = -1 - k
        vectors[INVERSE_SCALES, k] = 1.0 / vectors[ROW_SCALES, k]
        side = vectors[SIDES, k] - (extra_gain if k == gain_row(lp) else 0.0)
        vectors[VALUES, k] = vectors[TARGETS, k] = side * (1.0 - ease) if side < 0.0 else side
        vectors[UNMET, k] = 1.0 / max(-side, _SMALLEST_DEMAND) if side < 0.0 else 0.0
    for j in range(lp.state.columns):
        _set_basic(lp.columns[j], False)
    lp.state.ease, lp.state.seeking = ease, True


@compiled
def shortfall(lp: Programme) -> float:
    """While seeking: the sum of the shares by which the demands are missed."""
    total = 0.0
    for position in range(rows_of(lp)):
        total -= lp.vectors[UNMET, position] * lp.vectors[VALUES, position]
    return total


@compiled
def objective(lp: Programme) -> float:
    total: float = lp.state.base_value
    for position in range(rows_of(lp)):
        if lp.basic[position] >= 0:
            total += lp.vectors[VALUES, position] * lp.columns[lp.basic[position]].value
    return total


@compiled
def optimise(network: Network, lp: Programme) -> int:
    """Pivot to an optimal basis and leave its prices. Returns the number of pivots."""
    limit = _PIVOTS_PER_ROW * rows_of(lp)
    for pivots in range(limit):
        if (lp.state.seeking and _tick_off_demands(lp)) or pivots == 0:
            _compute_prices(lp)
        price_yields(network, lp)
        entering, profit = _choose_entering(lp)
        if entering == _NO_COLUMN:
            return pivots
        scale = _compute_direction(network, lp, entering)
        leaving = _choose_leaving(lp, scale)
        if leaving < 0:
            return pivots
        _pivot(lp, entering, leaving, profit, scale)
    return int(limit)


@inlined
def _tick_off_demands(lp: Programme) -> bool:
    """An unmet demand's slack stays at its position. Returns whether the objective has changed."""
    changed = seeking = False
    for position in range(rows_of(lp)):
        if lp.vectors[UNMET, position] > 0.0:
            if lp.vectors[VALUES, position] >= 0.0:
                lp.vectors[UNMET, position], changed = 0.0, True
            else:
                seeking = True
    lp.state.seeking = seeking
    return changed


@inlined
def _set_basic(column: Record, basic: bool) -> None:
    column.basic = basic
    column.weight = column.span if column.allowed and not basic else 0.0


@inlined
def _compute_prices(lp: Programme) -> None:
    rows, vectors = rows_of(lp), lp.vectors
    for k in range(rows):
        vectors[PRICES, k] = 0.0
    for position in range(rows):
        value = vectors[UNMET, position]
        if not lp.state.seeking and lp.basic[position] >= 0:
            value = lp.columns[lp.basic[position]].value
        if value != 0.0:
            for k in range(rows):
                vectors[PRICES, k] += value * lp.inverse[k, position]


@inlined
def _choose_entering(lp: Programme) -> tuple[int, float]:
    entering, best = _NO_COLUMN, 0.0
    for j in range(lp.state.columns):
        if WIDE and lp.columns[j].weight == 0.0:
            continue
        score = reduced_cost(lp, j, _PRICE_NOISE) * lp.columns[j].weight
        if score > best:
            entering, best = j, score
    slack, lowest, largest = 0, 0.0, 0.0
    for k in range(rows_of(lp)):
        worth = lp.vectors[PRICES, k] * lp.vectors[RANGES, k]
        largest = max(largest, worth)
        if worth < lowest:
            slack, lowest = k, worth
    if -lowest > max(best, 1e-3 * _PRICE_NOISE * largest):
        return -1 - slack, -lp.vectors[PRICES, slack]
    if entering == _NO_COLUMN:
        return entering, 0.0
    return entering, reduced_cost(lp, entering, 0.0)


@inlined
def _compute_direction(network: Network, lp: Programme, entering: int) -> float:
    """Express the entering column in the basis. Returns its scale."""
    if entering >= 0:
        express(network, lp, entering)
        return float(lp.columns[entering].span)
    for position in range(rows_of(lp)):
        lp.vectors[DIRECTION, position] = lp.inverse[-1 - entering, position]
    return float(lp.vectors[RANGES, -1 - entering])


@inlined
def _choose_leaving(lp: Programme, scale: float) -> int:
    """Harris's ratio test: of the positions that block at about the same step, the firmest."""
    rows, vectors = rows_of(lp), lp.vectors
    longest = math.inf
    for position in range(rows):
        speed = vectors[DIRECTION, position] * vectors[INVERSE_SCALES, position]
        if speed * scale > _SMALLEST_PIVOT and vectors[UNMET, position] == 0.0:
            room = max(vectors[VALUES, position], 0.0) * vectors[INVERSE_SCALES, position]
            longest = min(longest, (room + FEASIBILITY) / speed)
    leaving, firmest = -1, _SMALLEST_PIVOT / scale
    for position in range(rows):
        speed = vectors[DIRECTION, position] * vectors[INVERSE_SCALES, position]
        if speed > firmest and vectors[UNMET, position] == 0.0:
            room = vectors[VALUES, position] * vectors[INVERSE_SCALES, position]
            if room <= longest * speed * (1.0 + _ROUNDING):
                leaving, firmest = position, speed
    return leaving


@inlined
def _pivot(lp: Programme, entering: int, leaving: int, profit: float, scale: float) -> None:
    rows, vectors, inverse = rows_of(lp), lp.vectors, lp.inverse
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
        if WIDE:
            set_value(lp, entering)
    else:
        _make_unit_row(lp, -1 - entering, leaving)
        scale = vectors[ROW_SCALES, -1 - entering]
    lp.basic[leaving] = entering
    vectors[INVERSE_SCALES, leaving] = 1.0 / scale


@inlined
def _make_unit_row(lp: Programme, row: int, position: int) -> None:
    """A basic slack has a price of exactly zero; rounding left there would look like profit."""
    for other in range(rows_of(lp)):
        lp.inverse[row, other] = 0.0
    lp.inverse[row, position] = 1.0
    lp.vectors[PRICES, row] = 0.0


@compiled
def polish(network: Network, lp: Programme) -> None:
    """Refine the basis's values, of which one that has shrunk still has a large one's error.

    A floor that is a billionth of what its SU could get would otherwise be missed by far.
    """
    rows, vectors = lp.state.rows, lp.vectors
    for _ in range(2):
        for k in range(rows):
            vectors[DIRECTION, k] = vectors[TARGETS, k]
        for position in range(rows):
            _subtract(network, lp, lp.basic[position], vectors[VALUES, position])
        for k in range(rows):
            for position in range(rows):
                vectors[VALUES, position] += vectors[DIRECTION, k] * lp.inverse[k, position]


@inlined
def _subtract(network: Network, lp: Programme, j: int, amount: float) -> None:
    """Take so much of a column or a slack off the residual, which DIRECTION holds."""
    if j < 0:
        lp.vectors[DIRECTION, -1 - j] -= amount
        return
    write_entries(network, lp, j)
    for row in range(lp.state.rows):
        lp.vectors[DIRECTION, row] -= amount * lp.vectors[ENTRIES, row]
