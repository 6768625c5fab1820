"""All that a local method does between two convex solves. It is one kernel, to compile once."""

import math

from hapc_solver.compilation import Records, compiled, inlined, kernel
from hapc_solver.convex.ordering_terms import pose_ordering, read_orders, weigh_orders
from hapc_solver.convex.resource_terms import pose_resources
from hapc_solver.convex.slot_units import read_proposal
from hapc_solver.convex.workspace import Workspace
from hapc_solver.model.allocations import MAX_MIN, SUM, load_allocation
from hapc_solver.model.evaluation import record
from hapc_solver.model.gaussian import inflection
from hapc_solver.model.links import PT_FIRST, SU_FIRST
from hapc_solver.model.network import load_network
from hapc_solver.model.objectives import objective_value
from hapc_solver.model.shortening import shorten

(
    LOAD,
    BEGIN,
    POSE_RESOURCES,
    TAKE_RESOURCES,
    WEIGH_ORDERS,
    POSE_ORDERING,
    TAKE_ORDERS,
    KEEP_OBJECTIVE,
    RECORD,
) = range(9)

_FINEST_TIE = 1e-5
_GIVEN_UP = 0.1
"""The share of a tie's width that a step gives up. The rest is room for Clarabel's rounding."""


@kernel
def perform(work: Workspace) -> float:
    """Do `work.state.task`. Returns 1 or 0 where the task's function answers a question."""
    state, answer = work.state, True
    task = state.task
    if task in (LOAD, BEGIN, RECORD):
        # Breaking a tie changes the network's demands.
        load_network(work.network, work.batch, state.row, work.freedoms)
    if task == LOAD:
        _find_bends(work)
        answer = not work.network.system.unbounded
    elif task == BEGIN:
        _begin(work)
    elif task == POSE_RESOURCES:
        pose_resources(work)
    elif task == TAKE_RESOURCES:
        answer = _take_resources(work)
    elif task == WEIGH_ORDERS:
        state.reordered, answer = False, weigh_orders(work)
    elif task == POSE_ORDERING:
        pose_ordering(work)
    elif task == TAKE_ORDERS:
        answer = _take_orders(work)
    elif task == KEEP_OBJECTIVE:
        _keep_objective(work)
    else:
        record(work.network, work.best, state.status, work.out, work.causes, state.row)
    return 1.0 if answer else 0.0


@inlined
def _find_bends(work: Workspace) -> None:
    links = work.network.links
    for i in range(len(links)):
        known = i > 0 and links[i].snr == links[i - 1].snr
        work.bends[i] = work.bends[i - 1] if known else inflection(links[i].snr)


@compiled
def _copy(source: Records, target: Records) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def _begin(work: Workspace) -> None:
    """The first step is linearised at full reflection and the start's power: as a rule, none."""
    state = work.state
    load_allocation(work.proposal, work.starts, state.row)
    for i in range(len(work.proposal)):
        work.best[i] = work.around[i] = work.proposal[i]
        allowed, share = work.network.users[i].allowed, work.around[i]
        wanted = state.su_first or share.su_first or not allowed[PT_FIRST]
        share.reflection, share.su_first = 1.0, wanted and allowed[SU_FIRST] != 0
    state.goal = work.network.system.objective
    state.value = state.objective_value = state.weighted_sum = -math.inf
    state.kept_rate, state.kept_gain = 0.0, -math.inf
    _consider(work)


@compiled
def _consider(work: Workspace) -> tuple[bool, bool]:
    """Mend the proposal in the true model. Returns whether it is feasible, and the new best."""
    network, state = work.network, work.state
    value = shorten(network, work.proposal, state.goal)
    if value == -math.inf:
        return False, False
    weighted_sum = objective_value(network, work.proposal, SUM)
    if not (value > state.value or (value == state.value and weighted_sum > state.weighted_sum)):
        return True, False
    _copy(work.proposal, work.best)
    state.value, state.weighted_sum = value, weighted_sum
    state.objective_value = objective_value(network, work.best, network.system.objective)
    return True, True


@inlined
def _take_resources(work: Workspace) -> bool:
    """Returns whether Clarabel's point is feasible. If so, the next step starts from its levels."""
    read_proposal(work)
    _copy(work.proposal, work.origin)
    feasible, _ = _consider(work)
    if feasible:
        _copy(work.origin, work.around)
    return feasible


@inlined
def _take_orders(work: Workspace) -> bool:
    """Returns whether the orders have settled."""
    settled = read_orders(work)
    _, improved = _consider(work)
    if improved:
        work.state.reordered = False
        for i in range(len(work.choices)):
            choice, share = work.choices[i], work.around[i]
            if work.origin[i].ac_time > 0.0:
                share.su_first = choice.alpha > 0.5
                work.state.reordered |= share.su_first != work.origin[i].su_first
    return settled


@inlined
def _keep_objective(work: Workspace) -> None:
    """Turn the objective that was reached into a demand, and aim at the weighted sum."""
    system, state = work.network.system, work.state
    width = tie_width(system.tolerance) * abs(state.value)
    if state.goal == MAX_MIN:
        state.kept_rate = state.value - _GIVEN_UP * width
        for i in range(len(work.best)):
            user = work.network.users[i]
            user.min_rate = max(user.min_rate, (state.value - width) / user.weight)
    else:
        state.kept_gain = state.value - _GIVEN_UP * width
        system.min_gain = max(system.min_gain, state.value - width)
    state.goal, state.value = SUM, state.weighted_sum


@inlined
def tie_width(tolerance: float) -> float:
    """Objectives within this share of each other are tied."""
    return max(0.5 * tolerance, _FINEST_TIE)
