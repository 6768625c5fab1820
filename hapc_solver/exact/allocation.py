"""From a relaxation to a true allocation, with one level and one order per slot."""

from hapc_solver.compilation import Records, compiled, inlined
from hapc_solver.exact.columns import add_column, clear, rate_and_gain
from hapc_solver.exact.generation import FORGIVEN_SHORTFALL
from hapc_solver.exact.simplex import FEASIBILITY, optimise, restart, surplus
from hapc_solver.exact.workspace import (
    BACKSCATTER,
    PT_FIRST,
    SU_FIRST,
    VALUES,
    Programme,
    Workspace,
)
from hapc_solver.model.network import Network
from hapc_solver.model.repair import repair


@compiled
def merge(network: Network, lp: Programme, allocation: Records) -> None:
    """Give each slot its columns' total time, their mean level and their commoner order."""
    for share in allocation:
        share.bc_time = share.ac_time = share.reflection = share.su_power = 0.0
        share.ac_gain = 0.0  # for now, the lead in time of SU-first over PT-first
    for position, j in enumerate(lp.basic):
        time = lp.vectors[VALUES, position]
        if j < 0 or time <= 0.0:
            continue
        column = lp.columns[j]
        share = allocation[column.user]
        if column.mode == BACKSCATTER:
            share.bc_time += time
            share.reflection += time * column.level
        else:
            share.ac_time += time
            share.su_power += time * column.level
            share.ac_gain += time if column.mode == SU_FIRST else -time
    for share in allocation:
        share.su_first = share.ac_gain > 0.0
        if share.bc_time > 0.0:
            share.reflection = min(share.reflection / share.bc_time, 1.0)
        if share.ac_time > 0.0:
            share.su_power = min(share.su_power / share.ac_time, network.system.max_power)


@compiled
def improve_best(network: Network, work: Workspace, good_enough: float) -> None:
    """Try the merged relaxation as it is; if that falls short, choose its times anew."""
    merge(network, work.relaxation, work.candidate)
    _offer(network, work)
    if work.search.state.best_rate >= good_enough:
        return
    merge(network, work.relaxation, work.candidate)
    if _choose_times(network, work, work.relaxation.state.min_gain):
        merge(network, work.rounding, work.candidate)
        _offer(network, work)


@inlined
def _offer(network: Network, work: Workspace) -> None:
    rate, feasible = repair(network, work.candidate)
    if feasible and rate > work.search.state.best_rate:
        work.search.state.best_rate = rate
        for i, share in enumerate(work.candidate):
            work.best[i] = share


@inlined
def _choose_times(network: Network, work: Workspace, min_gain: float) -> bool:
    """Solve for the times with one column per slot. Returns whether the gain can be reached."""
    search, lp = work.search, work.rounding
    clear(search, lp)
    for i, share in enumerate(work.candidate):
        if search.users[i].longest[0] > 0.0:
            reflection = share.reflection if share.bc_time > 0.0 else 1.0
            rate, gain = rate_and_gain(network, i, BACKSCATTER, reflection)
            add_column(network, lp, i, BACKSCATTER, reflection, rate, gain)
        if share.ac_time > 0.0:
            mode = SU_FIRST if share.su_first else PT_FIRST
            rate, gain = rate_and_gain(network, i, mode, share.su_power)
            add_column(network, lp, i, mode, share.su_power, rate, gain)
    # A minimum far below the row's scale would otherwise vanish in the simplex's tolerance.
    margin = 2.0 * FEASIBILITY * search.state.gain_scale
    needs_margin = FORGIVEN_SHORTFALL * min_gain < 0.1 * margin
    restart(network, lp, min_gain + margin if needs_margin else min_gain)
    optimise(network, lp)
    if lp.state.seeking and -surplus(lp) <= FORGIVEN_SHORTFALL * min_gain:
        restart(network, lp, min_gain * (1.0 - 2.0 * FORGIVEN_SHORTFALL))
        optimise(network, lp)
    return not lp.state.seeking
