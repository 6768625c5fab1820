"""Columns that have a beam: the first ones, those worth adding, and merging a slot's into one."""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Records, compiled, inlined
from hapc_solver.exact.beams.joining import join_beams
from hapc_solver.exact.beams.trials import loss_of
from hapc_solver.exact.beams.workspace import OTHER, TRIAL, BeamWork
from hapc_solver.exact.columns import add_level, clear, is_in_slot, open_column, shared_place
from hapc_solver.exact.programme import time_row
from hapc_solver.exact.workspace import IDLE, VALUES, Programme, Search, Workspace
from hapc_solver.model.allocations import active_mode
from hapc_solver.model.antennas import inner, scale_into, squared, through
from hapc_solver.model.links import AC, BACKSCATTER, BC, PT_FIRST, SU_FIRST, slot_of
from hapc_solver.model.network import Network, harvest
from hapc_solver.model.steering import gain_at_loss, steer_idle, steer_slot
from hapc_solver.solution import Beams


@compiled
def add_first_beams(network: Network, search: Search, lp: Programme) -> None:
    """In place of the root's columns: the same under MRT."""
    clear(network, lp)
    mrt = network.antennas.mrt
    for i in range(len(network.users)):
        state, limits = search.users[i], search.widest[i]
        limits.low[BC] = 0.0
        if state.longest[BC] > 0.0:
            add_beam_column(network, lp, (i, BACKSCATTER), _highest_level(network, i, mrt), mrt)
        if state.longest[AC] > 0.0:
            mode = PT_FIRST if limits.allowed[PT_FIRST] else SU_FIRST
            add_beam_column(network, lp, (i, mode), state.highest_power, mrt)
    _add_charging_columns(network, search, lp)


@compiled
def _add_charging_columns(network: Network, search: Search, lp: Programme) -> None:
    """Idle time whose beam serves one SU."""
    beam = search.beam_work.vectors[TRIAL]
    for i in range(len(network.users)):
        channel = network.antennas.pt_su[i]
        if network.users[i].most_incident > 0.0:
            for m in range(len(beam)):
                beam[m] = channel[m].conjugate()
            scale_into(beam, beam, 1.0 / math.sqrt(inner(beam, beam).real))
            add_idle_column(network, lp, beam)


@inlined
def _received_share(network: Network, i: int, beam: Complexes) -> float:
    most = network.users[i].most_incident
    return squared(through(network.antennas.pt_su[i], beam)) / most if most > 0.0 else 0.0


@inlined
def _highest_level(network: Network, i: int, beam: Complexes) -> float:
    return float(network.system.most_reflection * min(_received_share(network, i, beam), 1.0))


@compiled
def _reflection(network: Network, i: int, beam: Complexes, level: float) -> float:
    share, system = _received_share(network, i, beam), network.system
    wanted = level / share if share > 0.0 else 0.0
    return float(min(max(wanted, system.least_reflection), system.most_reflection))


@compiled
def add_beam_column(
    network: Network, lp: Programme, slot: tuple[int, int], level: float, beam: Complexes
) -> int:
    i, mode = slot
    steer_slot(network, i, slot_of(mode), beam)
    j = add_level(
        network, lp, i, mode, _reflection(network, i, beam, level) if mode == BACKSCATTER else level
    )
    if j >= 0:
        lp.columns[j].level, lp.columns[j].loss = level, loss_of(beam)
        scale_into(lp.beams[j], beam, 1.0)
    return j


@compiled
def add_idle_column(network: Network, lp: Programme, beam: Complexes) -> None:
    j = shared_place(lp, IDLE)
    if j < 0:
        return
    column = lp.columns[j]
    column.user, column.mode, column.gain = 0, IDLE, gain_at_loss(network, loss_of(beam))
    column.level = column.rate = column.spent = column.forgone = column.spill = 0.0
    for k in range(len(network.users)):
        incident = squared(through(network.antennas.pt_su[k], beam))
        lp.spills[j, k] = harvest(network, k, incident) - network.users[k].harvest
    scale_into(lp.beams[j], beam, 1.0)
    open_column(lp, j)


@compiled
def add_allocation(network: Network, lp: Programme, allocation: Records, beams: Beams) -> None:
    for i in range(len(allocation)):
        share, bc = allocation[i], beams.bc[0, i]
        if share.bc_time > 0.0:
            level = share.reflection * _received_share(network, i, bc)
            add_beam_column(network, lp, (i, BACKSCATTER), level, bc)
        if share.ac_time > 0.0:
            add_beam_column(network, lp, (i, active_mode(share)), share.su_power, beams.ac[0, i])


@compiled
def _join_slot(
    network: Network, work: BeamWork, lp: Programme, i: int, slot: int, beam: Complexes
) -> None:
    """One beam for a slot's columns, with their mean loss and, in BC, mean power at the SU."""
    scale_into(beam, network.antennas.mrt, 1.0)
    total, other = 0.0, work.vectors[OTHER]
    for position in range(lp.state.rows):
        if is_in_slot(lp, position, i, slot):
            time = lp.vectors[VALUES, position]
            scale_into(other if total > 0.0 else beam, lp.beams[lp.basic[position]], 1.0)
            if total > 0.0:
                channel = network.antennas.pt_su[i]
                join_beams(beam, other, time / (total + time), channel, slot == BC, False)
            total += time


@compiled
def merge_beams(network: Network, work: Workspace) -> None:
    """Give the candidate, which is the merged relaxation, one beam for each slot."""
    beams, scratch = work.candidate_beams, work.search.beam_work
    for i in range(len(work.candidate)):
        share, bc, ac = work.candidate[i], beams.bc[0, i], beams.ac[0, i]
        _join_slot(network, scratch, work.relaxation, i, BC, bc)
        _join_slot(network, scratch, work.relaxation, i, AC, ac)
        share.reflection = _reflection(network, i, bc, share.reflection)
        steer_slot(network, i, BC, bc)
        steer_slot(network, i, AC, ac)


@compiled
def add_idle_choices(network: Network, work: Workspace) -> None:
    """For choosing times: the relaxation's, and some that make up for energy lost in merging."""
    source, target = work.relaxation, work.rounding
    _add_charging_columns(network, work.search, target)
    for position in range(source.state.rows):
        j = source.basic[position]
        if j >= 0 and source.columns[j].mode == IDLE:
            add_idle_column(network, target, source.beams[j])


@compiled
def merge_idle_beams(network: Network, lp: Programme, beams: Complexes) -> None:
    """Sent at once they give the SUs the same, and the PT no less. Unused time has MRT."""
    count, total = 0, 0.0
    for position in range(lp.state.rows):
        j, time = lp.basic[position], lp.vectors[VALUES, position]
        if time > 0.0 and (j == -1 - time_row(lp) or (j >= 0 and lp.columns[j].mode == IDLE)):
            beam = lp.beams[j] if j >= 0 else network.antennas.mrt
            scale_into(beams[count], beam, math.sqrt(time))
            count, total = count + 1, total + time
    if count == 0:
        scale_into(beams[0], network.antennas.mrt, 1.0)
        count, total = 1, 1.0
    for b in range(len(beams)):
        scale_into(beams[b], beams[b], 1.0 / math.sqrt(total) if b < count else 0.0)
    steer_idle(network, beams)


@compiled
def copy_beams(source: Beams, target: Beams, row: int) -> None:
    """From the only row of `source`."""
    for i in range(source.bc.shape[1]):
        scale_into(target.bc[row, i], source.bc[0, i], 1.0)
        scale_into(target.ac[row, i], source.ac[0, i], 1.0)
    for b in range(source.idle.shape[1]):
        scale_into(target.idle[row, b], source.idle[0, b], 1.0)


@compiled
def steer_merged(
    network: Network, search: Search, lp: Programme, slot: tuple[int, int], level: float
) -> float:
    """Steer a slot by its merged beam. Returns its level as the evaluator knows it."""
    (i, mode), beam = slot, search.beam_work.vectors[TRIAL]
    _join_slot(network, search.beam_work, lp, i, slot_of(mode), beam)
    steer_slot(network, i, slot_of(mode), beam)
    return _reflection(network, i, beam, level) if mode == BACKSCATTER else level
