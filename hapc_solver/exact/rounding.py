"""From a relaxation to a true allocation, with one level and one order per slot."""

import math

from hapc_solver.compilation import BEAMS, WIDE, Records, compiled, inlined
from hapc_solver.exact.beams.columns import (
    add_idle_choices,
    copy_signals,
    merge_beams,
    merge_idle_beams,
)
from hapc_solver.exact.columns import add_level, clear, used_slot
from hapc_solver.exact.generation import FORGIVEN_SHORTFALL
from hapc_solver.exact.needs import price_of_need, refine_needs
from hapc_solver.exact.objectives import maximise_ratio
from hapc_solver.exact.programme import gain_row, pose
from hapc_solver.exact.simplex import FEASIBILITY, optimise, polish, restart, shortfall
from hapc_solver.exact.workspace import (
    SIDES,
    VALUES,
    Programme,
    Search,
    Workspace,
    chooses_beams,
)
from hapc_solver.model.allocations import EFFICIENCY, PROPORTIONAL, active_mode
from hapc_solver.model.links import AC, BACKSCATTER, BC, SU_FIRST
from hapc_solver.model.network import Network
from hapc_solver.model.objectives import objective_value
from hapc_solver.model.shortening import shorten

TIE_MARGIN = 0.02
"""While a tie is broken, the relaxation may give up this share of the tolerance. Times are then
chosen with twice as much, and an allocation is accepted with three times as much."""
_NEEDS_GAP = 0.05


@compiled
def merge(network: Network, search: Search, lp: Programme, allocation: Records) -> None:
    """Give each slot its columns' total time, their mean level and their commoner order."""
    system = network.system
    for i in range(len(allocation)):
        share = allocation[i]
        share.bc_time = share.ac_time = share.reflection = share.su_power = 0.0
        search.users[i].su_first_time = 0.0
    for position in range(lp.state.rows):
        j, time = used_slot(lp, position), lp.vectors[VALUES, position]
        if j < 0:
            continue
        column = lp.columns[j]
        share = allocation[column.user]
        if column.mode == BACKSCATTER:
            share.bc_time += time
            share.reflection += time * column.level
        else:
            share.ac_time += time
            share.su_power += time * column.level
            search.users[column.user].su_first_time += time if column.mode == SU_FIRST else 0.0
    for i in range(len(allocation)):
        share, widest = allocation[i], search.widest[i]
        share.su_first = 2.0 * search.users[i].su_first_time > share.ac_time
        mean = share.reflection / share.bc_time if share.bc_time > 0.0 else 1.0
        share.reflection = min(max(mean, system.least_reflection), system.most_reflection)
        if share.ac_time > 0.0:
            share.su_power = min(share.su_power / share.ac_time, widest.high[AC])


@compiled
def improve_best(network: Network, work: Workspace, good_enough: float) -> None:
    """Try the merged relaxation as it is; if that falls short, choose its times anew."""
    _merge_relaxation(network, work)
    _offer_times_of(network, work, work.relaxation)
    if work.search.state.best_value >= good_enough:
        return
    _merge_relaxation(network, work)
    if choose_times(network, work, work.relaxation.state.ease):
        merge(network, work.search, work.rounding, work.candidate)
        _offer_times_of(network, work, work.rounding)


@inlined
def _merge_relaxation(network: Network, work: Workspace) -> None:
    merge(network, work.search, work.relaxation, work.candidate)
    if BEAMS and chooses_beams(work.search):
        merge_beams(network, work)


@inlined
def _offer_times_of(network: Network, work: Workspace, lp: Programme) -> None:
    if BEAMS and chooses_beams(work.search):
        merge_idle_beams(network, work, lp)
    offer(network, work)


@inlined
def kept_value(network: Network, search: Search, margins: int) -> float:
    """What must stay of the true objective while a tie is broken, with so many margins."""
    kept = search.state.kept
    if WIDE and kept > -math.inf:
        return float(kept - margins * TIE_MARGIN * network.system.tolerance * abs(kept))
    return -math.inf


@compiled
def offer(network: Network, work: Workspace) -> None:
    """Keep the candidate if, once mended, it is the best so far."""
    state = work.search.state
    value = shorten(network, work.candidate, state.goal)
    if not value > state.best_value:
        return
    if WIDE:
        true_value = objective_value(network, work.candidate, network.system.objective)
        if true_value < kept_value(network, work.search, 3):
            return
        state.hardest = _hardest(work.relaxation)
    state.best_value = value
    for i in range(len(work.best)):
        work.best[i] = work.candidate[i]
    if BEAMS and chooses_beams(work.search):
        copy_signals(work.candidate_signals, 0, work.best_signals, 0)


@inlined
def _hardest(lp: Programme) -> int:
    hardest, highest = 0, 0.0
    for i in range(len(lp.members)):
        price = price_of_need(lp, i)
        if price > highest:
            hardest, highest = i, price
    return hardest


@compiled
def choose_times(network: Network, work: Workspace, ease: float) -> bool:
    """Solve for the times, at the candidate's levels. Returns whether the demands can be met.

    An AC slot takes part only if the candidate gives it some time.
    """
    search, lp = work.search, work.rounding
    clear(network, lp)
    pose(network, search, lp, kept_value(network, search, 2))
    for i in range(len(work.candidate)):
        share = work.candidate[i]
        if search.users[i].longest[BC] > 0.0 and share.reflection >= 0.0:
            add_level(network, lp, i, BACKSCATTER, share.reflection)
        if share.ac_time > 0.0:
            add_level(network, lp, i, active_mode(share), share.su_power)
    if BEAMS and chooses_beams(search):
        add_idle_choices(network, work)
    # A minimum far below the row's scale would otherwise vanish in the simplex's tolerance.
    margin = 2.0 * FEASIBILITY * search.state.gain_scale
    needs_margin = FORGIVEN_SHORTFALL * abs(lp.vectors[SIDES, gain_row(lp)]) < 0.1 * margin
    restart(lp, ease, margin if needs_margin else 0.0)
    optimise(network, lp)
    if lp.state.seeking and (needs_margin or shortfall(lp) <= FORGIVEN_SHORTFALL):
        restart(lp, ease + 2.0 * FORGIVEN_SHORTFALL, 0.0)
        optimise(network, lp)
    if WIDE and search.state.goal == EFFICIENCY:
        maximise_ratio(network, lp, 0.0)
    if WIDE and search.state.goal == PROPORTIONAL:
        refine_needs(network, search, lp, _NEEDS_GAP * search.state.tolerance)
    if WIDE:
        polish(network, lp)
    return not lp.state.seeking
