"""Where to split a node whose relaxation mixes what one slot cannot, and the two children."""

import math
from typing import NamedTuple

from hapc_solver.compilation import BEAMS, WIDE, Record, Records, compiled, inlined
from hapc_solver.exact.beams.columns import steer_merged
from hapc_solver.exact.beams.cuts import gain_from_mixing, intake_range, mixed_intake, set_cut
from hapc_solver.exact.beams.lines import deepest_point
from hapc_solver.exact.columns import is_in_slot, used_slot
from hapc_solver.exact.programme import gain_row, harvest_price, prices_for
from hapc_solver.exact.workspace import (
    BASE,
    IDLE_SLOT,
    LOSS,
    MODES,
    ROW_SCALES,
    VALUES,
    Programme,
    Search,
    Workspace,
    chooses_beams,
    copy_limits,
)
from hapc_solver.model.links import AC, BACKSCATTER, BC, PT_FIRST, SLOTS, SU_FIRST, slot_of
from hapc_solver.model.network import Network, are_interchangeable, harvest, link_of
from hapc_solver.model.slots import forgone, passed_on, rate_and_gain
from hapc_solver.model.steering import gain_at_loss, steered_harvest
from hapc_solver.model.yields import HARVESTED

ORDER, INTAKE = 4, 5
"""A split on the decoding order, and a cut. Each other kind is an index of `LIMITS`."""
_CUT_FIRST = 4.0
"""A cut goes before a slot's split unless that lost this many times more, as it settles more."""
_SMALLEST_SPREAD = 1e-3
_THINNEST_CUT, _ROUNDING = 1e-7, 1e-12


class Split(NamedTuple):
    user: int
    kind: int
    level: float
    upper_first: bool
    """Search the higher levels, or SU-first, before the other side."""
    loss: float
    """What merging the slot cost at the node's prices; not positive where merging helped."""
    strain: float
    """What it cost the constraints, whatever their prices, as a share of their scales."""
    slot: int
    harvester: int
    """For a cut: the slot of `user`, and the SU whose intake in it is split."""


@inlined
def _no_split() -> Split:
    return Split(-1, 0, 0.0, False, -math.inf, -math.inf, 0, 0)


@compiled
def choose_split(network: Network, search: Search, lp: Programme, by_strain: bool) -> Split:
    """The slot whose merge lost most, or strained the constraints most. User -1 if none mixes."""
    chosen = choose_slot(network, search, lp, by_strain)
    if BEAMS and chooses_beams(search) and not network.system.straight:
        cut = choose_cut(network, lp, by_strain)
        strongest = _CUT_FIRST * cut.strain > chosen.strain
        if cut.user >= 0 and (strongest if by_strain else _CUT_FIRST * cut.loss > chosen.loss):
            return cut
    return chosen


@compiled
def choose_slot(network: Network, search: Search, lp: Programme, by_strain: bool) -> Split:
    """The same, but never a cut."""
    chosen = _no_split()
    for position in range(lp.state.rows):
        j = used_slot(lp, position)
        if j >= 0:
            split = _split_of_slot(
                network, search, lp, lp.columns[j].user, slot_of(lp.columns[j].mode)
            )
            if split.strain > chosen.strain if by_strain else split.loss > chosen.loss:
                chosen = split
    return chosen


@compiled
def choose_cut(network: Network, lp: Programme, by_strain: bool) -> Split:
    """The slot and the harvester that gain most from mixing intakes."""
    chosen, users = _no_split(), len(network.users)
    for place in range(SLOTS * users + 1 if lp.state.cuts < len(lp.cuts) else 0):
        slot = (place // SLOTS, place % SLOTS) if place < SLOTS * users else (0, IDLE_SLOT)
        for j in range(users):
            cut = _cut_of(network, lp, slot, j)
            if cut.strain > chosen.strain if by_strain else cut.loss > chosen.loss:
                chosen = cut
    return chosen


@compiled
def _cut_of(network: Network, lp: Programme, slot: tuple[int, int], j: int) -> Split:
    time, least, mean, most = mixed_intake(network, lp, slot, j)
    low, high = intake_range(network, lp, slot, j)
    low, high = max(low, least), min(high, most)
    if not (time > 0.0 and low < high * (1.0 - _THINNEST_CUT)):
        return _no_split()
    gained = gain_from_mixing(network, lp, slot, j, mean)
    strain = gained / lp.vectors[ROW_SCALES, j]
    if not gained > _ROUNDING * time * harvest(network, j, most):
        return _no_split()
    at = deepest_point(network, j, low, high)
    return Split(slot[0], INTAKE, at, mean > at, harvest_price(lp, j) * gained, strain, slot[1], j)


@compiled
def _split_of_slot(network: Network, search: Search, lp: Programme, user: int, slot: int) -> Split:
    time = level = rate = gain = su_first_time = su_first_rate = 0.0
    lowest, highest = math.inf, -math.inf
    for position in range(lp.state.rows):
        if is_in_slot(lp, position, user, slot):
            used, column = lp.vectors[VALUES, position], lp.columns[lp.basic[position]]
            time += used
            level += used * column.level
            rate += used * column.rate
            gain += used * column.gain
            lowest, highest = min(lowest, column.level), max(highest, column.level)
            if column.mode == SU_FIRST:
                su_first_time += used
                su_first_rate += used * column.rate
    level /= time
    prices, gain_scale = prices_for(lp, user, 1.0), lp.vectors[ROW_SCALES, gain_row(lp)]
    if 0.0 < su_first_time < time:
        lesser = min(su_first_rate, rate - su_first_rate)
        at_stake = prices.rate * lesser + prices.gain * abs(gain)
        upper_first = 2.0 * su_first_time > time
        return Split(
            user, ORDER, level, upper_first, at_stake, (lesser + abs(gain)) / gain_scale, 0, 0
        )
    mode = BACKSCATTER if slot == BC else SU_FIRST if su_first_time > 0.0 else PT_FIRST
    kind, mean, merged, link = slot, level, level, link_of(network, user, slot)
    if BEAMS and chooses_beams(search):
        merged = steer_merged(network, search.beam_work, lp, (user, mode), level)
        spread = 1.0 - lowest / highest if highest > 0.0 else 0.0
        least, mean_loss, most = _losses(lp, user, slot)
        loss_spread = gain_at_loss(network, least) - gain_at_loss(network, most)
        if max(spread, loss_spread) < _SMALLEST_SPREAD:
            highest = lowest  # the beams differ in a way that no split can part
        elif loss_spread > spread:
            kind, lowest, mean, highest = LOSS + slot, least, mean_loss, most
    if not lowest < mean < highest:
        return _no_split()
    merged_rate, merged_gain = rate_and_gain(link, mode, merged)
    if BEAMS and network.system.steered:
        merged_gain += link.beam_gain - lp.state.base_gain
    lost_gain = gain - time * merged_gain
    loss = prices.rate * (rate - time * merged_rate) + prices.gain * lost_gain
    strain = lost_gain / gain_scale
    if WIDE and (network.system.steered or not network.system.straight):
        for k in range(len(network.users)):
            lost = _lost_energy(network, lp, k, (user, mode), merged)
            loss += harvest_price(lp, k) * lost
            strain = max(strain, lost / lp.vectors[ROW_SCALES, k])
    # A cut at a mean that hugs one end would leave nearly the same mixture in one child.
    margin = 0.25 * (highest - lowest)
    cut = min(max(mean, lowest + margin), highest - margin)
    if WIDE and kind == AC:
        cut = min(cut, 2.0 * math.sqrt(level * highest))  # bursts span many decades
    return Split(user, kind, cut, mean - lowest > highest - mean, loss, strain, 0, 0)


@compiled
def _losses(lp: Programme, user: int, slot: int) -> tuple[float, float, float]:
    """The least, the mean and the most among a slot's beams."""
    least, most, total, time = math.inf, -math.inf, 0.0, 0.0
    for position in range(lp.state.rows):
        if is_in_slot(lp, position, user, slot):
            used, loss = lp.vectors[VALUES, position], lp.columns[lp.basic[position]].loss
            least, most, total, time = (
                min(least, loss),
                max(most, loss),
                total + used * loss,
                time + used,
            )
    return least, total / time, most


@compiled
def _lost_energy(
    network: Network, lp: Programme, k: int, slot: tuple[int, int], level: float
) -> float:
    """How much less SU k harvests once the slot's columns are merged into one at `level`."""
    user, mode = slot
    merged = passed_on(network, k, user, mode, level)
    merged -= forgone(network, user, mode, level) if k == user else 0.0
    lost, own = 0.0, k == user
    if BEAMS and network.system.steered:
        merged, own = (
            steered_harvest(network, k, user, mode, level) - lp.tables[BASE, HARVESTED, k],
            False,
        )
    for position in range(lp.state.rows):
        if is_in_slot(lp, position, user, slot_of(mode)):
            j = lp.basic[position]
            mixed = lp.spills[j, k]
            mixed -= forgone(network, user, mode, lp.columns[j].level) if own else 0.0
            lost += lp.vectors[VALUES, position] * (mixed - merged)
    return lost


@compiled
def push_children(network: Network, work: Workspace, split: Split, bound: float) -> None:
    """Put both sides on the stack, the likelier on top.

    Among interchangeable SUs it does not matter which one takes the first side, so the second
    child gives the other side to all of them.
    """
    limits, state = work.search.limits, work.search.state
    second, first = state.open_nodes, state.open_nodes + 1
    state.open_nodes += 2
    work.nodes[first].bound = work.nodes[second].bound = bound
    if BEAMS and chooses_beams(work.search):
        _hand_down_cuts(work, first, split, split.upper_first)
        _hand_down_cuts(work, second, split, not split.upper_first)
    for i in range(len(limits)):
        copy_limits(work.stack[first, i], limits[i])
        copy_limits(work.stack[second, i], limits[i])
        if i == split.user or _interchangeable(network, limits, i, split.user):
            _restrict(work.stack[second, i], split, not split.upper_first)
    _restrict(work.stack[first, split.user], split, split.upper_first)


@inlined
def _hand_down_cuts(work: Workspace, child: int, split: Split, upper: bool) -> None:
    lp, node = work.relaxation, work.nodes[child]
    node.cuts = lp.state.cuts + (split.kind == INTAKE)
    if split.kind == INTAKE:
        ends = (split.level, math.inf) if upper else (0.0, split.level)
        set_cut(work.last_cuts[child], (split.user, split.slot), split.harvester, ends)
    elif node.cuts > 0:
        work.last_cuts[child] = lp.cuts[node.cuts - 1]


@inlined
def _restrict(limits: Record, split: Split, upper: bool) -> None:
    if split.kind == INTAKE:
        return
    if split.kind == ORDER:
        limits.allowed[PT_FIRST if upper else SU_FIRST] = False
    elif upper:
        limits.low[split.kind] = split.level
    else:
        limits.high[split.kind] = split.level


@inlined
def _interchangeable(network: Network, limits: Records, i: int, j: int) -> bool:
    same = True
    for slot in range(SLOTS):
        same &= limits[i].low[slot] == limits[j].low[slot]
        same &= limits[i].high[slot] == limits[j].high[slot]
    for mode in range(MODES):
        same &= limits[i].allowed[mode] == limits[j].allowed[mode]
    return same and are_interchangeable(network, i, j)
