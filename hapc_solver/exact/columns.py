"""The pool of columns. A column is one SU in one mode at one level, per unit of time."""

import math

from hapc_solver.compilation import BEAMS, WIDE, compiled, inlined
from hapc_solver.exact.beams.cuts import value_harvests
from hapc_solver.exact.programme import gain_row, reduced_cost, set_value
from hapc_solver.exact.workspace import (
    BASE,
    IDLE,
    LOSS,
    NEEDS,
    ROW_SCALES,
    VALUES,
    Programme,
    Search,
    chooses_beams,
)
from hapc_solver.model.allocations import PROPORTIONAL
from hapc_solver.model.links import slot_of
from hapc_solver.model.network import Network, link_of, spendable
from hapc_solver.model.slots import (
    consumed,
    forgone,
    only_recycles,
    passed_on,
    radiated,
    rate_and_gain,
)
from hapc_solver.model.steering import steered_intake
from hapc_solver.model.yields import EXTRA_POWER


@inlined
def used_slot(lp: Programme, position: int) -> int:
    """The column at this position of the basis if it is a slot with some time, else -1."""
    j = lp.basic[position]
    if j < 0 or lp.vectors[VALUES, position] <= 0.0 or lp.columns[j].mode >= IDLE:
        return -1
    return int(j)


@inlined
def is_in_slot(lp: Programme, position: int, user: int, slot: int) -> bool:
    j = used_slot(lp, position)
    return bool(j >= 0 and lp.columns[j].user == user and slot_of(lp.columns[j].mode) == slot)


@compiled
def clear(network: Network, lp: Programme) -> None:
    """Empty the pool. In the wider model its first place is kept for a column of needs."""
    lp.state.columns = lp.state.shared_columns = 0
    for i in range(len(lp.members)):
        for mode in range(lp.members.shape[1]):
            lp.members[i, mode, 0] = 0
    if WIDE:
        lp.state.columns, lp.state.cuts, lp.columns[0].mode = 1, 0, NEEDS
        lp.state.dense = network.system.steered or not only_recycles(network.system)


@compiled
def add_column(
    network: Network, lp: Programme, i: int, mode: int, level: float, rate: float, gain: float
) -> int:
    """Returns its place, or -1 if there is none."""
    j = free_place(lp, i, mode)
    if j < 0:
        return j
    system, user, column = network.system, network.users[i], lp.columns[j]
    column.user, column.mode, column.level = i, mode, level
    column.rate, column.gain = rate, gain
    column.spent = consumed(system, user, mode, level)
    column.forgone = forgone(network, i, mode, level)
    column.spill = radiated(system, user, mode, level)
    if BEAMS:
        column.extra_power = 0.0
    if BEAMS and system.steered:
        # A beam changes what every SU harvests, this one too.
        column.forgone = 0.0
        column.extra_power = (
            network.antennas.powers[slot_of(mode), i] - 1.0 - lp.tables[BASE, EXTRA_POWER, 0]
        )
        for k in range(len(network.users)):
            lp.intakes[j, k] = steered_intake(network, k, i, mode, level)
        value_harvests(network, lp, j)
    elif WIDE and lp.state.dense:
        for k in range(len(network.users)):
            lp.spills[j, k] = passed_on(network, k, i, mode, level)
    open_column(network, lp, j)
    return j


@inlined
def open_column(network: Network, lp: Programme, j: int) -> None:
    column = lp.columns[j]
    if not WIDE:
        set_value(lp, j)
    drain = column.spent + spendable(network.system, column.forgone)
    energy_share = drain / lp.vectors[ROW_SCALES, column.user]
    gain_share = -column.gain / lp.vectors[ROW_SCALES, gain_row(lp)]
    column.span = column.weight = 1.0 / max(1.0, max(energy_share, gain_share))
    column.basic, column.allowed = False, True


@compiled
def add_level(network: Network, lp: Programme, i: int, mode: int, level: float) -> int:
    link = link_of(network, i, slot_of(mode))
    rate, gain = rate_and_gain(link, mode, level)
    if BEAMS and network.system.steered:
        gain += link.beam_gain - lp.state.base_gain
    return add_column(network, lp, i, mode, level, rate, gain)


@inlined
def free_place(lp: Programme, user: int, mode: int) -> int:
    """A new place, or that of this SU and mode's least promising column. -1 if all are basic."""
    members = lp.members[user, mode]
    if members[0] + 1 < len(members):
        members[0] += 1
        members[members[0]] = lp.state.columns
        lp.state.columns += 1
        return int(lp.state.columns - 1)
    place, lowest = -1, math.inf
    for member in range(1, len(members)):
        j = members[member]
        promise = reduced_cost(lp, j, 0.0) if lp.columns[j].allowed else -math.inf
        if not lp.columns[j].basic and promise <= lowest:
            place, lowest = j, promise
    return int(place)


@inlined
def shared_place(lp: Programme, mode: int) -> int:
    """For a column that is nobody's. Those take the SUs' places in turn."""
    lp.state.shared_columns += 1
    return free_place(lp, lp.state.shared_columns % len(lp.members), mode)


@compiled
def apply_limits(search: Search, lp: Programme) -> None:
    """Bar the columns that the current node rules out. The basis needs a restart after this."""
    for j in range(1 if WIDE else 0, lp.state.columns):
        column = lp.columns[j]
        if WIDE and column.mode >= IDLE:
            column.allowed = column.mode == IDLE or lp.state.goal == PROPORTIONAL
            continue
        limits, slot = search.limits[column.user], slot_of(column.mode)
        inside = limits.low[slot] <= column.level <= limits.high[slot]
        if BEAMS and chooses_beams(search):
            inside &= limits.low[LOSS + slot] <= column.loss <= limits.high[LOSS + slot]
        column.allowed = inside and limits.allowed[column.mode] != 0
