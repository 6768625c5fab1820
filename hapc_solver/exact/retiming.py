"""The best feasible times for levels and orders that someone else has chosen."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hapc_solver.compilation import BEAMS, Records, compiled, kernel
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.rounding import choose_times, merge, offer
from hapc_solver.exact.stages import aim_at, aim_at_the_sum
from hapc_solver.exact.workspace import Workspace, make_workspace
from hapc_solver.model.allocations import SUM, Decisions, load_allocation
from hapc_solver.model.batches import Batch, batch_of
from hapc_solver.model.links import AC, BC, PT_FIRST, SU_FIRST
from hapc_solver.model.network import Freedoms, Network, empty_network, load_network
from hapc_solver.model.signals import NO_SIGNALS, Signals, steered_batch
from hapc_solver.model.steering import idle_harvest, steer
from hapc_solver.problems import Problems
from hapc_solver.solution import Beams, Powers


def retime(
    problems: Problems,
    decisions: Decisions,
    beams: Beams | None = None,
    powers: Powers | None = None,
) -> tuple[Decisions, NDArray[np.bool_]]:
    """The same levels, orders, beams and powers with the best times, and whether any are feasible.

    A level or an order that is not allowed becomes the nearest one that is. A level that is NaN
    closes its slot. Where no times are feasible, all are zero.
    """
    batch, signals = steered_batch(problems, beams, powers)
    result = Decisions._make(each.copy() for each in decisions.checked(batch.pt_su.shape))
    feasible = np.zeros(len(batch.point), bool)
    _bind(batch, signals, result, feasible)()
    return result, feasible


def bind_retime(
    problems: Problems, result: Decisions, feasible: NDArray[np.bool_]
) -> Callable[[], float]:
    """A call that retimes `result` in place, for whatever these checked arrays hold by then.

    The PT must have one antenna.
    """
    return _bind(batch_of(problems), None, result, feasible)


def _bind(
    batch: Batch, signals: Signals | None, result: Decisions, feasible: NDArray[np.bool_]
) -> Callable[[], float]:
    network = empty_network(batch, bool(signals))
    work = make_workspace(batch.pt_su.shape[1], 1, wide=True)
    version = _retime_rows.with_beams if signals else _retime_rows
    return version.bind(batch, signals or NO_SIGNALS, network, work, Freedoms(), result, feasible)


@kernel
def _retime_rows(
    batch: Batch,
    signals: Signals,
    network: Network,
    work: Workspace,
    freedoms: Freedoms,
    result: Decisions,
    feasible: Records,
) -> None:
    state = work.search.state
    for row in range(len(batch.point)):
        load_network(network, batch, row, freedoms)
        if BEAMS:
            steer_from_idle(network, signals, row)
        aim_at(state, network.system.objective, network.system.tolerance)
        prepare_root(network, work.search, work.relaxation)
        make_levels_legal(network, work, result, row)
        _try(network, work, result, row)
        feasible[row] = state.best_value > -math.inf
        if feasible[row] and network.system.objective != SUM:
            aim_at_the_sum(network, work)
            _try(network, work, result, row)
        for i in range(len(work.best)):
            result.bc_time[row, i] = work.best[i].bc_time if feasible[row] else 0.0
            result.ac_time[row, i] = work.best[i].ac_time if feasible[row] else 0.0
            result.reflection[row, i] = max(result.reflection[row, i], 0.0)


@compiled
def steer_from_idle(network: Network, signals: Signals, row: int) -> None:
    """Time that no slot takes goes to the given idle beams."""
    steer(network, signals, row)
    for i in range(len(network.users)):
        network.links[i] = network.antennas.links[BC, i]
        network.users[i].harvest = idle_harvest(network, i)


@compiled
def make_levels_legal(network: Network, work: Workspace, result: Decisions, row: int) -> None:
    """A negative reflection, or an AC time of zero, then marks a closed slot."""
    for i in range(len(network.users)):
        widest, allowed = work.search.widest[i], network.users[i].allowed
        reflection, power = result.reflection[row, i], result.su_power[row, i]
        legal = min(max(reflection, widest.low[BC]), widest.high[BC])
        result.reflection[row, i] = -1.0 if math.isnan(reflection) else legal
        result.su_power[row, i] = min(power, widest.high[AC]) if power > 0.0 else 0.0
        if allowed[PT_FIRST] != allowed[SU_FIRST]:
            result.su_first[row, i] = allowed[SU_FIRST] != 0
        mode = SU_FIRST if result.su_first[row, i] else PT_FIRST
        result.ac_time[row, i] = (
            widest.allowed[mode] * work.search.users[i].longest[AC] * (power > 0.0)
        )


@compiled
def _try(network: Network, work: Workspace, result: Decisions, row: int) -> None:
    load_allocation(work.candidate, result, row)
    if choose_times(network, work, 0.0):
        merge(network, work.search, work.rounding, work.candidate)
        offer(network, work)
