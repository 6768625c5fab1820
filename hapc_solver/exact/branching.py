"""Where to split a node whose relaxation mixes what one slot cannot, and the two children."""

import math
from typing import NamedTuple

from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.exact.columns import rate_and_gain, slot_of
from hapc_solver.exact.workspace import (
    BACKSCATTER,
    PRICES,
    PT_FIRST,
    SU_FIRST,
    VALUES,
    Programme,
    Workspace,
)
from hapc_solver.model.network import Network

ORDER = 2
"""A split on the decoding order. 0 and 1 split the level of the BC and the AC slot."""
_SAME = 1e-12


class Split(NamedTuple):
    user: int
    kind: int
    level: float
    upper_first: bool
    """Search the higher levels, or SU-first, before the other side."""
    loss: float
    """What merging the slot cost at the node's prices; not positive where merging helped."""
    lost_gain: float


@compiled
def choose_split(network: Network, lp: Programme, by_gain: bool) -> Split:
    """The slot whose merge lost most: in all, or of the PT's gain alone. User -1 if none mixes."""
    chosen = Split(-1, 0, 0.0, False, -math.inf, -math.inf)
    for position, j in enumerate(lp.basic):
        if j >= 0 and lp.vectors[VALUES, position] > 0.0:
            split = _split_of_slot(network, lp, lp.columns[j].user, slot_of(lp.columns[j].mode))
            better = split.lost_gain > chosen.lost_gain if by_gain else split.loss > chosen.loss
            if better:
                chosen = split
    return chosen


@inlined
def _split_of_slot(network: Network, lp: Programme, user: int, slot: int) -> Split:
    time = level = rate = gain = su_first_time = su_first_worth = 0.0
    lowest, highest = math.inf, -math.inf
    for position, j in enumerate(lp.basic):
        used = lp.vectors[VALUES, position]
        if j < 0 or used <= 0.0:
            continue
        column = lp.columns[j]
        if column.user == user and slot_of(column.mode) == slot:
            time += used
            level += used * column.level
            rate += used * column.rate
            gain += used * column.gain
            lowest, highest = min(lowest, column.level), max(highest, column.level)
            if column.mode == SU_FIRST:
                su_first_time += used
                su_first_worth += used * column.rate
    level /= time
    if 0.0 < su_first_time < time:
        at_stake = min(su_first_worth, rate - su_first_worth) - gain
        return Split(user, ORDER, level, 2.0 * su_first_time > time, at_stake, at_stake)
    if not lowest < level < highest:
        return Split(-1, 0, 0.0, False, -math.inf, -math.inf)
    mode = BACKSCATTER if slot == 0 else SU_FIRST if su_first_time > 0.0 else PT_FIRST
    merged_rate, merged_gain = rate_and_gain(network, user, mode, level)
    lost_gain = gain - time * merged_gain
    loss = rate - time * merged_rate + lp.vectors[PRICES, len(network.users)] * lost_gain
    # A cut at a mean that hugs one end would leave nearly the same mixture in one child.
    margin = 0.25 * (highest - lowest)
    cut = min(max(level, lowest + margin), highest - margin)
    return Split(user, slot, cut, level - lowest > highest - level, loss, lost_gain)


@compiled
def push_children(network: Network, work: Workspace, split: Split, bound: float) -> None:
    """Put both sides on the stack, the likelier on top.

    Among interchangeable SUs it does not matter which one takes the first side, so the second
    child gives the other side to all of them.
    """
    limits, state = work.search.limits, work.search.state
    second, first = state.open_nodes, state.open_nodes + 1
    state.open_nodes += 2
    work.stack_bounds[first] = work.stack_bounds[second] = bound
    for i in range(len(limits)):
        work.stack[first, i] = limits[i]
        work.stack[second, i] = limits[i]
        if i == split.user or _interchangeable(network, limits, i, split.user):
            _restrict(work.stack[second, i], split, not split.upper_first)
    _restrict(work.stack[first, split.user], split, split.upper_first)


@inlined
def _restrict(limits: Record, split: Split, upper: bool) -> None:
    if split.kind == ORDER:
        limits.allowed[PT_FIRST if upper else SU_FIRST] = False
    elif upper:
        limits.low[split.kind] = split.level
    else:
        limits.high[split.kind] = split.level


@inlined
def _alike(first: float, second: float) -> bool:
    return abs(first - second) <= _SAME * first


@inlined
def _interchangeable(network: Network, limits: Records, i: int, j: int) -> bool:
    users, incoming = network.users, network.incoming
    same = _alike(users[i].harvest, users[j].harvest) and _alike(users[i].reach, users[j].reach)
    if not (same and _alike(incoming[i, j], incoming[j, i])):
        return False
    for slot in range(2):
        same &= limits[i].low[slot] == limits[j].low[slot]
        same &= limits[i].high[slot] == limits[j].high[slot]
    for mode in (PT_FIRST, SU_FIRST):
        same &= limits[i].allowed[mode] == limits[j].allowed[mode]
    for k in range(len(users)):
        if k not in (i, j):
            same &= _alike(incoming[k, i], incoming[k, j]) & _alike(incoming[i, k], incoming[j, k])
    return same
