"""A `Programme` for one block: its rows and objective, a column's entries, and their prices.

    maximise   objective . (base + the sum over columns of time x yields)
    such that  row . (base + the sum over columns of time x yields) <= limit    for every row

The *base* is what an idle block yields, and a column's yields are counted from it. The rows are the
model's constraints, and then those of the objective:

    need - rate <= 0                            for each SU, under a fair objective
    the true objective is at least `kept`       while its tie is broken

A row's *side* is its limit less what the base uses of it. A row with a negative side is a *demand*,
which the empty allocation breaks. The plain kernel knows its three kinds of row by heart.
"""

import math
from typing import NamedTuple

from hapc_solver.channel import Floats
from hapc_solver.compilation import BEAMS, WIDE, compiled, inlined
from hapc_solver.exact.workspace import (
    BASE,
    CREDIT,
    DIRECTION,
    EARNINGS,
    ENTRIES,
    IDLE,
    NEEDS,
    OBJECTIVE,
    PRICES,
    RANGES,
    ROW_SCALES,
    SIDES,
    SPENDING,
    WORTH,
    YIELDS,
    Programme,
    Search,
)
from hapc_solver.model.allocations import EFFICIENCY, MAX_MIN, PROPORTIONAL, PT_GAIN, PT_POWER
from hapc_solver.model.constraints import NOBODY, list_constraints
from hapc_solver.model.network import Network
from hapc_solver.model.objectives import geometric_mean, is_fair, price_objective, price_spending
from hapc_solver.model.yields import (
    CONSUMED,
    EXTRA_POWER,
    FAIR_RATE,
    GAIN,
    HARVESTED,
    NEED,
    ONE,
    QUANTITIES,
    RATE,
    SLOT_TIME,
    TIME,
    add_row,
    add_term,
    total_of,
)

_TINY_SCALE = 1e-250
_NO_CONSTRAINT = -1
"""The kind of the objective's rows."""


@inlined
def gain_row(lp: Programme) -> int:
    """The energy rows come first, so SU i's is row i."""
    return len(lp.members)


@inlined
def time_row(lp: Programme) -> int:
    return gain_row(lp) + 1


@inlined
def power_row(lp: Programme) -> int:
    """Only where the PT's power varies."""
    return time_row(lp) + 1


@inlined
def rows_of(lp: Programme) -> int:
    """In the plain model the number is fixed, which lets the compiler tighten every loop."""
    return int(lp.state.rows) if WIDE else len(lp.basic)


@compiled
def pose(network: Network, search: Search, lp: Programme, kept: float) -> None:
    """State the programme for the search's goal. While a tie is broken, the true objective must
    stay at `kept`, which is otherwise minus infinity. The basis needs a restart after this."""
    state = lp.state
    state.goal, state.base_gain = search.state.goal, search.state.base_gain
    if WIDE:
        _pose_rows(network, search, lp, kept)
        price_objective(network, state.goal, lp.tables[EARNINGS])
        if state.goal == EFFICIENCY:
            price_spending(network, lp.tables[SPENDING])
    else:
        _pose_plain_rows(network, search, lp)
    charge_for_energy(network, lp, 0.0)


@inlined
def _pose_plain_rows(network: Network, search: Search, lp: Programme) -> None:
    lp.state.rows = rows_of(lp)
    for i in range(len(network.users)):
        _set_row(lp, i, network.users[i].harvest + network.users[i].stored, search.budgets[i], 0.0)
    spare = search.state.base_gain - network.system.min_gain
    _set_row(lp, gain_row(lp), spare, max(search.state.gain_scale, spare), 0.0)
    _set_row(lp, time_row(lp), 1.0, 1.0, 0.0)


@inlined
def _set_row(lp: Programme, row: int, side: float, scale: float, most_slack: float) -> None:
    lp.vectors[SIDES, row] = side
    lp.vectors[ROW_SCALES, row] = max(scale, _TINY_SCALE)
    lp.vectors[RANGES, row] = max(scale, most_slack, _TINY_SCALE)


@compiled
def _pose_rows(network: Network, search: Search, lp: Programme, kept: float) -> None:
    base, listed = lp.tables[BASE], lp.listed
    for i in range(len(network.users)):
        base[HARVESTED, i] = network.users[i].harvest
    base[GAIN, 0], base[ONE, 0] = search.state.base_gain, 1.0
    base[EXTRA_POWER, 0] = search.state.base_power - 1.0
    list_constraints(network, listed)
    if kept > -math.inf:
        _keep_objective(network, lp, kept)
    _add_fairness(network, search, lp)
    lp.state.rows = listed.counts.rows
    for row in range(lp.state.rows):
        size_row(network, search, lp, row)
    if kept > 0.0 and network.system.objective == EFFICIENCY:
        row = lp.state.rows - 1  # its energy may be a tiny part of all that there is
        _set_row(lp, row, lp.vectors[SIDES, row], search.state.best_value, 0.0)


@compiled
def size_row(network: Network, search: Search, lp: Programme, row: int) -> None:
    """Set its side and scale. An SU may get far more rate than a row needs, which is no scale.

    An error in the PT's power is one in its gain, so the power has the gain's scale.
    """
    side, scale, most_slack = lp.listed.rows[row].limit, 0.0, 0.0
    for t in range(lp.listed.rows[row].first, lp.listed.rows[row].last):
        term = lp.listed.terms[t]
        side -= term.coefficient * lp.tables[BASE, term.quantity, term.su]
        size = abs(term.coefficient) * _typical(network, search, lp, term.quantity, term.su)
        most_slack = max(most_slack, size)
        if term.quantity == EXTRA_POWER:
            size *= min(lp.vectors[ROW_SCALES, gain_row(lp)], 1.0)
        scale = scale if term.quantity == RATE else max(scale, size)
    _set_row(lp, row, side, max(scale, abs(side)), most_slack)


@inlined
def _typical(network: Network, search: Search, lp: Programme, quantity: int, su: int) -> float:
    """About the most that the columns could yield."""
    if quantity in (CONSUMED, HARVESTED):
        return float(search.budgets[su])
    if quantity == GAIN:
        spare = search.state.base_gain - network.system.min_gain
        return float(search.state.gain_scale if search.state.gain_scale > 0.0 else spare)
    if quantity == RATE:
        return float(search.users[su].typical_rate)
    if quantity == NEED:
        return float(lp.columns[0].span * lp.spills[0, su])
    return 1.0


@compiled
def _keep_objective(network: Network, lp: Programme, kept: float) -> None:
    objective, listed, users = network.system.objective, lp.listed, network.users
    if objective == PT_GAIN:
        listed.rows[gain_row(lp)].limit = min(listed.rows[gain_row(lp)].limit, -kept)
    elif objective == PT_POWER:
        listed.rows[power_row(lp)].limit = min(listed.rows[power_row(lp)].limit, -kept - 1.0)
    elif objective == MAX_MIN and kept > 0.0:
        for i in range(len(users)):
            add_row(listed, _NO_CONSTRAINT, i, -kept / users[i].weight, False)
            add_term(listed, RATE, i, -1.0)
    elif objective == EFFICIENCY and kept > 0.0:
        earnings, spending = lp.tables[EARNINGS], lp.tables[SPENDING]
        price_objective(network, objective, earnings)
        price_spending(network, spending)
        add_row(listed, _NO_CONSTRAINT, NOBODY, 0.0, False)
        for quantity in range(QUANTITIES):
            for i in range(len(users)):
                if earnings[quantity, i] != 0.0 or spending[quantity, i] != 0.0:
                    coefficient = kept * spending[quantity, i] - earnings[quantity, i]
                    add_term(listed, quantity, i, coefficient)


@compiled
def _add_fairness(network: Network, search: Search, lp: Programme) -> None:
    """Also prepares the first column of needs, which is all that max-min has."""
    first, users, needs = lp.columns[0], network.users, lp.spills[0]
    first.allowed = is_fair(lp.state.goal)
    lp.state.fairness = lp.listed.counts.rows if first.allowed else 0
    if not first.allowed:
        return
    for i in range(len(users)):
        needs[i] = 1.0 / users[i].weight if users[i].weight > 0.0 else 0.0
        if lp.state.goal == PROPORTIONAL:
            needs[i] = search.users[i].need
        # With no need at all, an SU's row never binds.
        add_row(lp.listed, _NO_CONSTRAINT, i, 0.0 if needs[i] > 0.0 else 1.0, False)
        add_term(lp.listed, NEED, i, 1.0)
        add_term(lp.listed, RATE, i, -1.0)
    unit, typical = (
        geometric_mean(network, needs) if lp.state.goal == PROPORTIONAL else 1.0,
        math.inf,
    )
    for i in range(len(users)):
        needs[i] /= unit
        if needs[i] * search.users[i].typical_rate > 0.0:
            typical = min(typical, search.users[i].typical_rate / needs[i])
    first.span = typical if typical < math.inf else 1.0


@compiled
def charge_for_energy(network: Network, lp: Programme, charge: float) -> None:
    """Make the objective the earnings less `charge` x the spending, and value the columns anew."""
    if WIDE:
        set_charge(lp, charge)
        add_credits(network, lp, lp.tables[OBJECTIVE])
    else:
        lp.state.base_value = lp.state.base_gain if lp.state.goal == PT_GAIN else 0.0
    for j in range(lp.state.columns):
        if not WIDE or lp.columns[j].basic:
            set_value(lp, j)


@compiled
def set_charge(lp: Programme, charge: float) -> None:
    """For pricing only: the columns keep their values."""
    tables = lp.tables
    for quantity in range(QUANTITIES):
        for i in range(len(lp.members) if quantity < GAIN else 1):
            spent = charge * tables[SPENDING, quantity, i] if charge != 0.0 else 0.0
            tables[OBJECTIVE, quantity, i] = tables[EARNINGS, quantity, i] - spent
    lp.state.charge, lp.state.base_value = charge, total_of(tables[OBJECTIVE], tables[BASE])
    lp.state.objective_in_force = math.nan


@inlined
def set_value(lp: Programme, j: int) -> None:
    """The wider model needs it only in the basis, and prices the other columns by their yields."""
    column = lp.columns[j]
    if WIDE:
        column.value = worth_of(lp, lp.tables[OBJECTIVE], j, 0.0)
    else:
        column.value = column.gain if lp.state.goal == PT_GAIN else column.rate


@inlined
def worth_of(lp: Programme, prices: Floats, j: int, noise: float) -> float:
    """Of a unit of time in column j at these prices, less the share `noise` of its main terms.

    It is the total of `write_yields`, without the table.
    """
    column, i = lp.columns[j], lp.columns[j].user
    if column.mode == NEEDS:
        needed = 0.0
        for k in range(len(lp.members)):
            needed += prices[NEED, k] * lp.spills[j, k]
        return float(prices[FAIR_RATE, 0] + needed * (1.0 + noise))
    rate, gain = prices[RATE, i] * column.rate, prices[GAIN, 0] * column.gain
    paid = prices[CONSUMED, i] * column.spent - prices[HARVESTED, i] * column.forgone
    paid += prices[TIME, 0] + (0.0 if BEAMS and column.mode == IDLE else prices[SLOT_TIME, i])
    passed = 0.0 if lp.state.dense else prices[CREDIT, i] * column.spill
    if BEAMS:
        passed += prices[EXTRA_POWER, 0] * column.extra_power
    for k in range(len(lp.members) if lp.state.dense else 0):
        passed += prices[HARVESTED, k] * lp.spills[j, k]
    return float(rate + gain + paid + passed - noise * (rate + abs(gain) - paid))


@inlined
def price_yields(network: Network, lp: Programme) -> None:
    """From the rows' prices, what each yield is worth: to the objective, less to the rows."""
    worth, terms, in_force = lp.tables[WORTH], lp.listed.terms, 0.0 if lp.state.seeking else 1.0
    if WIDE and lp.state.objective_in_force != in_force:
        _count_objective(lp, in_force)
    for t in range(lp.listed.counts.terms if WIDE else 0):
        term = terms[t]
        worth[term.quantity, term.su] = in_force * lp.tables[OBJECTIVE, term.quantity, term.su]
    for t in range(lp.listed.counts.terms if WIDE else 0):
        term = terms[t]
        worth[term.quantity, term.su] -= lp.vectors[PRICES, term.row] * term.coefficient
    add_credits(network, lp, worth)


@compiled
def _count_objective(lp: Programme, in_force: float) -> None:
    tables, lp.state.objective_in_force = lp.tables, in_force
    for quantity in range(QUANTITIES):
        for i in range(len(lp.members) if quantity < GAIN else 1):
            tables[WORTH, quantity, i] = in_force * tables[OBJECTIVE, quantity, i]


@inlined
def add_credits(network: Network, lp: Programme, prices: Floats) -> None:
    users = len(network.users)
    for i in range(users):
        prices[CREDIT, i] = 0.0
    for j in range(users):
        price = prices[HARVESTED, j] if WIDE else lp.vectors[PRICES, j]
        if price != 0.0:
            for i in range(users):
                prices[CREDIT, i] += price * network.recycled[j, i]


@inlined
def reduced_cost(lp: Programme, j: int, noise: float) -> float:
    """What a unit of time in column j would add to the objective, less a share for noise."""
    if WIDE:
        return worth_of(lp, lp.tables[WORTH], j, noise)
    column, vectors = lp.columns[j], lp.vectors
    value = 0.0 if lp.state.seeking else column.value
    earned = vectors[PRICES, gain_row(lp)] * column.gain
    earned += lp.tables[WORTH, CREDIT, column.user] * column.spill
    paid = vectors[PRICES, column.user] * (column.spent + column.forgone)
    paid += vectors[PRICES, time_row(lp)]
    return float(value * (1.0 - noise) + earned - paid * (1.0 + noise))


@inlined
def write_entries(network: Network, lp: Programme, j: int) -> None:
    """Leave column j's entry in each row as the vector ENTRIES."""
    yields, terms = lp.tables[YIELDS], lp.listed.terms
    write_yields(network, lp, j, 1.0)
    for row in range(lp.state.rows):
        lp.vectors[ENTRIES, row] = 0.0
    for t in range(lp.listed.counts.terms):
        term = terms[t]
        lp.vectors[ENTRIES, term.row] += term.coefficient * yields[term.quantity, term.su]
    write_yields(network, lp, j, 0.0)


@inlined
def write_yields(network: Network, lp: Programme, j: int, time: float) -> None:
    """Of so much time in column j, into the table YIELDS. A time of zero clears that again."""
    yields, column, i = lp.tables[YIELDS], lp.columns[j], lp.columns[j].user
    if column.mode == NEEDS:
        yields[FAIR_RATE, 0] = time
        for k in range(len(lp.members)):
            yields[NEED, k] = time * lp.spills[j, k]
        return
    for k in range(len(lp.members)):
        passed = lp.spills[j, k] if lp.state.dense else network.recycled[k, i] * column.spill
        yields[HARVESTED, k] = time * passed
    yields[HARVESTED, i] -= time * column.forgone
    yields[RATE, i], yields[CONSUMED, i] = time * column.rate, time * column.spent
    yields[GAIN, 0], yields[TIME, 0] = time * column.gain, time
    yields[EXTRA_POWER, 0] = time * column.extra_power if BEAMS else 0.0
    yields[SLOT_TIME, i] = 0.0 if BEAMS and column.mode == IDLE else time


@inlined
def express(network: Network, lp: Programme, j: int) -> None:
    """Leave column j, expressed in the basis, as the direction."""
    vectors, inverse, column = lp.vectors, lp.inverse, lp.columns[j]
    if WIDE:
        write_entries(network, lp, j)
        for position in range(rows_of(lp)):
            vectors[DIRECTION, position] = 0.0
        for row in range(rows_of(lp)):
            _add(lp, row, vectors[ENTRIES, row])
        return
    user, drain, gain = column.user, column.spent + column.forgone, column.gain
    for position in range(rows_of(lp)):
        vectors[DIRECTION, position] = (
            drain * inverse[user, position]
            - gain * inverse[gain_row(lp), position]
            + inverse[time_row(lp), position]
        )
    for k in range(len(network.users)):
        _add(lp, k, -network.recycled[k, user] * column.spill)


@inlined
def _add(lp: Programme, row: int, entry: float) -> None:
    if entry != 0.0:
        for position in range(rows_of(lp)):
            lp.vectors[DIRECTION, position] += entry * lp.inverse[row, position]


class Prices(NamedTuple):
    """What one SU's slots are priced by, per unit of each. None is negative."""

    rate: float
    gain: float
    consumed: float
    forgone: float
    time: float


@inlined
def prices_for(lp: Programme, i: int, valued: float) -> Prices:
    """Only the share `valued` of the rates that the objective rests on counts."""
    if WIDE:
        worth = lp.tables[WORTH]
        time = -worth[TIME, 0] - worth[SLOT_TIME, i]
        counted = lp.state.objective_in_force * lp.tables[OBJECTIVE, RATE, i] - worth[NEED, i]
        rate = worth[RATE, i] - (1.0 - valued) * counted
        return Prices(rate, worth[GAIN, 0], -worth[CONSUMED, i], worth[HARVESTED, i], time)
    in_force, own = 0.0 if lp.state.seeking else 1.0, lp.vectors[PRICES, i]
    rate, gain = (0.0, in_force) if lp.state.goal == PT_GAIN else (in_force * valued, 0.0)
    gain += lp.vectors[PRICES, gain_row(lp)]
    return Prices(rate, gain, own, own, lp.vectors[PRICES, time_row(lp)])


@inlined
def harvest_price(lp: Programme, j: int) -> float:
    return float(lp.tables[WORTH, HARVESTED, j])
