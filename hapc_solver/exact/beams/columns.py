"""Columns that have a beam: the first ones, those worth adding, and merging a slot's into one.

The search's beams carry their power in their length. An allocation's have unit length, and the
power beside them.
"""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Records, compiled, inlined
from hapc_solver.exact.beams.cuts import apply_cuts, mixed_intake, set_cut, value_harvests
from hapc_solver.exact.beams.joining import join_beams
from hapc_solver.exact.beams.trials import loss_of, power_of
from hapc_solver.exact.beams.workspace import FIRST, OTHER, SPARE, TRIAL, BeamWork
from hapc_solver.exact.columns import add_level, clear, is_in_slot, open_column, shared_place
from hapc_solver.exact.programme import time_row
from hapc_solver.exact.workspace import IDLE, IDLE_SLOT, LOSS, VALUES, Programme, Search, Workspace
from hapc_solver.model.allocations import active_mode
from hapc_solver.model.antennas import inner, scale_into, squared, through
from hapc_solver.model.links import AC, BACKSCATTER, BC, PT_FIRST, SLOTS, SU_FIRST, slot_of
from hapc_solver.model.network import Network
from hapc_solver.model.signals import Signals
from hapc_solver.model.steering import gain_at_loss, steer_idle, steer_slot


@compiled
def open_search(network: Network, search: Search) -> None:
    """Give it the SUs' channels, and leave every loss and every BC level from zero open."""
    channels = search.beam_work.channels
    for slot in range(SLOTS):
        search.idle_limits[0].low[LOSS + slot] = 1.0 - network.system.peak
        search.idle_limits[0].high[LOSS + slot] = 1.0
    for i in range(len(network.users)):
        if channels.shape[1] > 1:
            scale_into(channels[i], network.antennas.pt_su[i], 1.0)
        else:
            channels[i, 0] = math.sqrt(network.users[i].incident)
        limits = search.widest[i]
        limits.low[BC] = 0.0
        for slot in range(SLOTS):
            limits.low[LOSS + slot], limits.high[LOSS + slot] = 1.0 - network.system.peak, 1.0


@compiled
def add_first_beams(network: Network, search: Search, lp: Programme) -> None:
    """In place of the root's columns: the same under the block's beam."""
    clear(network, lp)
    work, first = search.beam_work, search.beam_work.vectors[FIRST]
    for i in range(len(network.users)):
        state, limits = search.users[i], search.widest[i]
        if state.longest[BC] > 0.0:
            level = network.system.most_reflection * _received_share(network, work, i, first)
            add_beam_column(network, work, lp, (i, BACKSCATTER), level, first)
        if state.longest[AC] > 0.0:
            mode = PT_FIRST if limits.allowed[PT_FIRST] else SU_FIRST
            add_beam_column(network, work, lp, (i, mode), state.highest_power, first)
    _add_charging_columns(network, work, lp)


@compiled
def _add_charging_columns(network: Network, work: BeamWork, lp: Programme) -> None:
    """Idle time at the peak power, whose beam serves one SU, and idle time without any power."""
    beam = work.vectors[TRIAL]
    for i in range(len(network.users) if len(beam) > 1 else 1):
        for m in range(len(beam)):
            beam[m] = work.channels[i, m].conjugate() if len(beam) > 1 else 1.0 + 0j
        length = inner(beam, beam).real
        if length > 0.0:
            scale_into(beam, beam, math.sqrt(network.system.peak / length))
            add_idle_column(network, work, lp, beam)
    if network.system.power_varies:
        scale_into(beam, beam, 0.0)
        add_idle_column(network, work, lp, beam)


@inlined
def _received_share(network: Network, work: BeamWork, i: int, beam: Complexes) -> float:
    most = network.users[i].most_incident
    return min(squared(through(work.channels[i], beam)) / most, 1.0) if most > 0.0 else 0.0


@compiled
def _reflection(network: Network, work: BeamWork, i: int, beam: Complexes, level: float) -> float:
    share, system = _received_share(network, work, i, beam), network.system
    wanted = level / share if share > 0.0 else 0.0
    return float(min(max(wanted, system.least_reflection), system.most_reflection))


@compiled
def _steer_by(
    network: Network, work: BeamWork, slot: tuple[int, int], beam: Complexes, unit: Complexes
) -> float:
    """Steer (SU, BC or AC) by a beam of the search. Returns its power, and fills in `unit`."""
    length, power = inner(beam, beam).real, power_of(network, beam)
    if length > 0.0:
        scale_into(unit, beam, 1.0 / math.sqrt(length))
    else:
        scale_into(unit, work.vectors[FIRST], 1.0)
    steer_slot(network, slot[0], slot[1], unit, power)
    return power


@compiled
def add_beam_column(
    network: Network,
    work: BeamWork,
    lp: Programme,
    slot: tuple[int, int],
    level: float,
    beam: Complexes,
) -> int:
    i, mode = slot
    _steer_by(network, work, (i, slot_of(mode)), beam, work.vectors[SPARE])
    own_level = _reflection(network, work, i, beam, level) if mode == BACKSCATTER else level
    j = add_level(network, lp, i, mode, own_level)
    if j >= 0:
        lp.columns[j].level, lp.columns[j].loss = level, loss_of(network, beam)
        scale_into(lp.beams[j], beam, 1.0)
    return j


@compiled
def add_idle_column(network: Network, work: BeamWork, lp: Programme, beam: Complexes) -> int:
    j = shared_place(lp, IDLE)
    if j < 0:
        return j
    column = lp.columns[j]
    column.user, column.mode, column.loss = 0, IDLE, loss_of(network, beam)
    column.gain, column.extra_power = (
        gain_at_loss(network, column.loss),
        power_of(network, beam) - 1.0,
    )
    column.level = column.rate = column.spent = column.forgone = column.spill = 0.0
    for k in range(len(network.users)):
        lp.intakes[j, k] = squared(through(work.channels[k], beam))
    value_harvests(network, lp, j)
    scale_into(lp.beams[j], beam, 1.0)
    open_column(network, lp, j)
    return j


@compiled
def add_allocation(
    network: Network, work: BeamWork, lp: Programme, allocation: Records, signals: Signals
) -> None:
    beam = work.vectors[TRIAL]
    for i in range(len(allocation)):
        share = allocation[i]
        if share.bc_time > 0.0:
            scale_into(beam, signals.bc[0, i], math.sqrt(signals.bc_power[0, i]))
            level = share.reflection * _received_share(network, work, i, beam)
            add_beam_column(network, work, lp, (i, BACKSCATTER), level, beam)
        if share.ac_time > 0.0:
            scale_into(beam, signals.ac[0, i], math.sqrt(signals.ac_power[0, i]))
            add_beam_column(network, work, lp, (i, active_mode(share)), share.su_power, beam)
    for b in range(signals.idle.shape[1]):
        length = inner(signals.idle[0, b], signals.idle[0, b]).real
        if length > 0.0:
            scale_into(beam, signals.idle[0, b], math.sqrt(signals.idle_power[0] / length))
            add_idle_column(network, work, lp, beam)


@compiled
def _join_slot(work: BeamWork, lp: Programme, i: int, slot: int) -> Complexes:
    """One beam for a slot's columns, with their mean power, loss and, in BC, power at the SU."""
    beam: Complexes = work.vectors[TRIAL]
    total, other = 0.0, work.vectors[OTHER]
    scale_into(beam, work.vectors[FIRST], 1.0)
    for position in range(lp.state.rows):
        if is_in_slot(lp, position, i, slot):
            time = lp.vectors[VALUES, position]
            scale_into(other if total > 0.0 else beam, lp.beams[lp.basic[position]], 1.0)
            if total > 0.0:
                join_beams(beam, other, time / (total + time), work.channels[i], slot == BC, False)
            total += time
    return beam


@compiled
def merge_beams(network: Network, work: Workspace) -> None:
    """Give the candidate, which is the merged relaxation, one beam and power for each slot."""
    signals, scratch = work.candidate_signals, work.search.beam_work
    for i in range(len(work.candidate)):
        beam = _join_slot(scratch, work.relaxation, i, BC)
        work.candidate[i].reflection = _reflection(
            network, scratch, i, beam, work.candidate[i].reflection
        )
        signals.bc_power[0, i] = _steer_by(network, scratch, (i, BC), beam, signals.bc[0, i])
        beam = _join_slot(scratch, work.relaxation, i, AC)
        signals.ac_power[0, i] = _steer_by(network, scratch, (i, AC), beam, signals.ac[0, i])


@compiled
def add_idle_choices(network: Network, work: Workspace) -> None:
    """For choosing times: the relaxation's, and some that make up for energy lost in merging.

    Cuts at the relaxation's idle intakes keep their mixture from promising more than it can give.
    """
    source, target, scratch = work.relaxation, work.rounding, work.search.beam_work
    _add_charging_columns(network, scratch, target)
    for position in range(source.state.rows):
        j = source.basic[position]
        if j >= 0 and source.columns[j].mode == IDLE:
            add_idle_column(network, scratch, target, source.beams[j])
    if not network.system.straight:
        for k in range(len(network.users)):
            mean = mixed_intake(network, source, (0, IDLE_SLOT), k)[2]
            set_cut(target.cuts[k], (0, IDLE_SLOT), k, (mean, mean))
        target.state.cuts = len(network.users)
        apply_cuts(network, work.search, target)


@compiled
def merge_idle_beams(network: Network, work: Workspace, lp: Programme) -> None:
    """Sent at once they bring the SUs the same, and the PT no less. Unused time has the block's."""
    beams, first = work.candidate_signals.idle[0], work.search.beam_work.vectors[FIRST]
    count, total, extra, length = 0, 0.0, 0.0, 0.0
    for position in range(lp.state.rows):
        j, time = lp.basic[position], lp.vectors[VALUES, position]
        if time > 0.0 and (j == -1 - time_row(lp) or (j >= 0 and lp.columns[j].mode == IDLE)):
            total, extra = (
                total + time,
                extra + (time * lp.columns[j].extra_power if j >= 0 else 0.0),
            )
            if len(first) > 1:
                scale_into(beams[count], lp.beams[j] if j >= 0 else first, math.sqrt(time))
                count, length = count + 1, length + inner(beams[count], beams[count]).real
    if not length > 0.0:
        scale_into(beams[0], first, 1.0)
        count, length = 1, 1.0
    for b in range(len(beams)):
        scale_into(beams[b], beams[b], 1.0 / math.sqrt(length) if b < count else 0.0)
    power = max(1.0 + extra / total, 0.0) if total > 0.0 else 1.0
    work.candidate_signals.idle_power[0] = power
    steer_idle(network, beams, power)


@compiled
def copy_signals(source: Signals, row: int, target: Signals, place: int) -> None:
    """The target may have more idle beams."""
    for i in range(source.bc.shape[1]):
        scale_into(target.bc[place, i], source.bc[row, i], 1.0)
        scale_into(target.ac[place, i], source.ac[row, i], 1.0)
        target.bc_power[place, i] = source.bc_power[row, i]
        target.ac_power[place, i] = source.ac_power[row, i]
    for b in range(target.idle.shape[1]):
        known = b < source.idle.shape[1]
        scale_into(
            target.idle[place, b], source.idle[row, b if known else 0], 1.0 if known else 0.0
        )
    target.idle_power[place] = source.idle_power[row]


@compiled
def steer_merged(
    network: Network, work: BeamWork, lp: Programme, slot: tuple[int, int], level: float
) -> float:
    """Steer a slot by its merged beam. Returns its level as the evaluator knows it."""
    i, mode = slot
    beam = _join_slot(work, lp, i, slot_of(mode))
    _steer_by(network, work, (i, slot_of(mode)), beam, work.vectors[SPARE])
    return _reflection(network, work, i, beam, level) if mode == BACKSCATTER else level
