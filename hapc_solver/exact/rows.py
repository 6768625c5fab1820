"""The rows and the objective of a `Programme`. Every row is an upper limit.

    energy      used - recycled <= harvest + stored                  for each SU
    gain        -gain <= -min_gain
    time        the sum of times <= 1
    floors      -rate <= -min_rate                                   for each SU, if any has one
    fairness    need x z - rate <= 0, where z is maximised           for each SU, under max-min
    shares      its two times <= 1 / K                               for each SU, if they are equal
    efficiency  least x spent - weighted rate <= -least x static     while its tie is broken

A row with a negative right-hand side is a *demand*, which the empty allocation breaks.
"""

import math

from hapc_solver.compilation import WIDE, Record, compiled, inlined
from hapc_solver.exact.workspace import NEEDS, RANGES, ROW_SCALES, SIDES, WEAKEST, Programme, Search
from hapc_solver.model.network import Network
from hapc_solver.model.objectives import EFFICIENCY, MAX_MIN, PT_GAIN

_TINY_SCALE = 1e-250
_NEVER_BINDS = 1e100


@compiled
def pose(network: Network, search: Search, lp: Programme, kept: float) -> None:
    """State the programme for the search's goal. While a tie is broken, the true objective must
    stay at `kept`, which is otherwise minus infinity. The basis needs a restart after this."""
    system, state, users = network.system, lp.state, len(network.users)
    state.rows = 0
    for i in range(users):
        _add_row(lp, network.users[i].harvest + network.users[i].stored, search.users[i].budget)
    min_gain = max(system.min_gain, kept) if system.objective == PT_GAIN else system.min_gain
    gain_scale = max(search.state.gain_scale, -min_gain)
    _add_row(lp, -min_gain, gain_scale if gain_scale > 0.0 else -system.min_gain)
    _add_row(lp, 1.0, 1.0)
    if WIDE:
        _add_floors(network, search, lp, kept if system.objective == MAX_MIN else 0.0)
        _add_fairness(network, search, lp)
        state.shares = state.rows if system.equal_shares else 0
        for _ in range(users * system.equal_shares):
            _add_row(lp, 1.0 / users, 1.0 / users)
        state.efficiency = state.rows if system.objective == EFFICIENCY and kept > 0.0 else 0
        if state.efficiency:
            state.least_efficiency = kept
            _add_row(lp, -kept * system.static_power, search.state.best_value)
    state.gain_value = search.state.goal == PT_GAIN
    state.rate_value = search.state.goal != PT_GAIN and search.state.goal != MAX_MIN
    price_energy(lp, 0.0)


@compiled
def price_energy(lp: Programme, energy_value: float) -> None:
    """Set what the objective charges for a joule, and value every column anew."""
    lp.state.energy_value = energy_value
    for j in range(lp.state.columns):
        set_value(lp.state, lp.columns[j])


@inlined
def set_value(state: Record, column: Record) -> None:
    column.value = state.rate_value * column.merit + state.gain_value * column.gain
    if WIDE:
        column.value = 1.0 if column.mode == WEAKEST else column.value
        column.value -= state.energy_value * column.spent


@inlined
def _add_row(lp: Programme, side: float, scale: float) -> None:
    lp.vectors[SIDES, lp.state.rows] = side
    lp.vectors[ROW_SCALES, lp.state.rows] = max(scale, _TINY_SCALE)
    lp.vectors[RANGES, lp.state.rows] = max(scale, _TINY_SCALE)
    lp.state.rows += 1


@inlined
def _add_rate_row(lp: Programme, user: Record, floor: float, scale: float) -> None:
    """An SU may get far more than it needs. With no need at all, its row never binds."""
    _add_row(lp, -floor, scale if scale > 0.0 else _NEVER_BINDS)
    lp.vectors[RANGES, lp.state.rows - 1] = max(scale, user.typical_rate)


@compiled
def _add_floors(network: Network, search: Search, lp: Programme, weakest: float) -> None:
    first, needed = lp.state.rows, False
    for i in range(len(network.users)):
        user = network.users[i]
        floor = max(user.min_rate, weakest / user.weight) if weakest > 0.0 else user.min_rate
        _add_rate_row(lp, search.users[i], floor, floor)
        needed |= floor > 0.0
    lp.state.floors = first if needed else 0
    lp.state.rows = lp.state.rows if needed else first


@compiled
def _add_fairness(network: Network, search: Search, lp: Programme) -> None:
    """Also prepares the first column, which is z."""
    weakest = lp.columns[0]
    weakest.allowed = search.state.goal == MAX_MIN
    lp.state.fairness = lp.state.rows if weakest.allowed else 0
    if not weakest.allowed:
        return
    typical = math.inf
    for i in range(len(network.users)):
        weighted = network.users[i].weight * search.users[i].typical_rate
        typical = min(typical, weighted) if weighted > 0.0 else typical
    weakest.span = typical if typical < math.inf else 1.0
    for i in range(len(network.users)):
        weight = network.users[i].weight
        lp.vectors[NEEDS, i] = 1.0 / weight if weight > 0.0 else 0.0
        _add_rate_row(lp, search.users[i], 0.0, weakest.span * lp.vectors[NEEDS, i])
