"""The pool of columns. A column is one SU in one mode at one level, per unit of time."""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.simplex import reduced_cost
from hapc_solver.exact.workspace import (
    BACKSCATTER,
    COLUMNS_PER_MODE,
    MODES,
    ROW_SCALES,
    SU_FIRST,
    Programme,
    Search,
)
from hapc_solver.model.backscatter_gain import gain_and_slope
from hapc_solver.model.network import Network
from hapc_solver.model.slots import active_rate_and_gain, backscatter_rate

_TINY_SCALE = 1e-250


@inlined
def slot_of(mode: int) -> int:
    """0 for the BC slot, 1 for the AC slot."""
    return 0 if mode == BACKSCATTER else 1


@inlined
def rate_and_gain(network: Network, user: int, mode: int, level: float) -> tuple[float, float]:
    system = network.system
    if mode == BACKSCATTER:
        echo = network.users[user].echo * level
        return backscatter_rate(system, echo), gain_and_slope(system.snr, echo)[0]
    return active_rate_and_gain(system.snr, network.users[user].reach * level, mode == SU_FIRST)


@inlined
def clear(search: Search, lp: Programme) -> None:
    """Empty the pool, and scale each row by the most that it can hold."""
    users = len(search.users)
    lp.state.columns = 0
    for i in range(users):
        lp.vectors[ROW_SCALES, i] = max(search.users[i].budget, _TINY_SCALE)
        for mode in range(MODES):
            for member in range(COLUMNS_PER_MODE):
                lp.members[i, mode, member] = -1
    lp.vectors[ROW_SCALES, users] = max(search.state.gain_scale, _TINY_SCALE)
    lp.vectors[ROW_SCALES, users + 1] = 1.0


@inlined
def add_column(
    network: Network, lp: Programme, user: int, mode: int, level: float, rate: float, gain: float
) -> None:
    system, harvest = network.system, network.users[user].harvest
    column = lp.columns[_free_place(lp, user, mode)]
    column.user, column.mode, column.level = user, mode, level
    column.rate, column.gain = rate, gain
    if mode == BACKSCATTER:
        column.spill = harvest * level
        column.drain = harvest * level + system.bc_circuit_power
    else:
        column.spill = system.eta * level
        column.drain = harvest + level + system.ac_circuit_power
    energy_share = column.drain / lp.vectors[ROW_SCALES, user]
    gain_share = -gain / lp.vectors[ROW_SCALES, len(network.users)]
    column.span = column.weight = 1.0 / max(1.0, energy_share, gain_share)
    column.basic, column.allowed = False, True


@inlined
def _free_place(lp: Programme, user: int, mode: int) -> int:
    """A new place, or that of this SU and mode's least promising column."""
    for member in range(COLUMNS_PER_MODE):
        if lp.members[user, mode, member] < 0:
            lp.members[user, mode, member] = lp.state.columns
            lp.state.columns += 1
            return int(lp.state.columns - 1)
    place, lowest = lp.members[user, mode, 0], math.inf
    for member in range(COLUMNS_PER_MODE):
        j = lp.members[user, mode, member]
        column = lp.columns[j]
        promise = reduced_cost(lp, column, 0.0) if column.allowed else -math.inf
        if not column.basic and promise <= lowest:
            place, lowest = j, promise
    return int(place)


@inlined
def _permits(limits: Record, column: Record) -> bool:
    slot = slot_of(column.mode)
    return bool(
        limits.allowed[column.mode] and limits.low[slot] <= column.level <= limits.high[slot]
    )


@compiled
def apply_limits(search: Search, lp: Programme) -> None:
    """Bar the columns that the current node rules out. The basis needs a restart after this."""
    for j in range(lp.state.columns):
        column = lp.columns[j]
        column.allowed = _permits(search.limits[column.user], column)
