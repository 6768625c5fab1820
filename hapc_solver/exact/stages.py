"""The searches for one problem: its objective, then a tie to break or a failure to explain."""

import math

from hapc_solver.catalog.causes import (
    FLOORS_OUT_OF_REACH,
    GAIN_OUT_OF_REACH,
    GAP_OPEN,
    NEEDS_NO_POWER,
    PT_RATE_OUT_OF_REACH,
    TIE_OPEN,
)
from hapc_solver.compilation import BEAMS, WIDE, Record, compiled, inlined
from hapc_solver.exact.beams.columns import add_allocation
from hapc_solver.exact.columns import add_level
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.rounding import offer
from hapc_solver.exact.search import cutoff, find_optimum
from hapc_solver.exact.silence import bound_near_silence, peaks_near_silence
from hapc_solver.exact.workspace import Workspace, chooses_beams
from hapc_solver.model.allocations import (
    EFFICIENCY,
    MAX_MIN,
    PROPORTIONAL,
    PT_GAIN,
    PT_POWER,
    SUM,
    active_mode,
)
from hapc_solver.model.budgets import highest_efficiency
from hapc_solver.model.evaluation import FAILED, FEASIBLE, INFEASIBLE, OPTIMAL, UNBOUNDED
from hapc_solver.model.links import BACKSCATTER, RELATIVE_ERROR
from hapc_solver.model.network import Network
from hapc_solver.model.objectives import least_spending, objective_value
from hapc_solver.model.steering import steer

# A reason has three digits, and its number is a true bound even if its search is cut short.
_REASON_TOLERANCE = 5e-4
_REASON_NODES = 30
_ROUNDING = 1e-13
"""In nats. An optimum of zero has no relative gap, so a bound this near it proves it."""
_COARSEST_PEAK = 10.0
"""A higher peak adds more rounding still, but a gap of that size no longer counts as closed."""
_EFFORT_PER_SU, _EFFORT_IN_SUS, _TIE_EFFORT = 5e7, 8, 0.25
"""The work that a search for beams may take, which is some seconds at most, and a tie's share."""
_BEFORE_A_TIE = 0.8
"""The share of the tolerance for an objective whose tie is then broken."""


@compiled
def solve_one(network: Network, work: Workspace, cause: Record) -> tuple[int, float]:
    """Leave the best allocation in `work.best`. Returns the status and an upper bound in nats.

    Where beams are chosen, `work.candidate` and its signals are an allocation to start from.
    """
    system, state = network.system, work.search.state
    has_ties = system.objective not in (SUM, PROPORTIONAL)
    aim_at(state, system.objective, system.tolerance * (_BEFORE_A_TIE if has_ties else 1.0))
    state.rounds, state.keeps_prices = 0, True
    for k in range(len(work.search.prices) if WIDE else 0):
        work.search.prices[k] = 0.0
    prepare_root(network, work.search, work.relaxation)
    if BEAMS and peaks_near_silence(network):
        work.search.beam_work.state.effort = _TIE_EFFORT * _allowance(network)
        state.known_bound = bound_near_silence(network, work.search, work.relaxation)
        state.keeps_prices = state.known_bound == math.inf
    if BEAMS and chooses_beams(work.search):
        _start_from_candidate(network, work)
    upper = -math.inf
    if state.gain_scale * (1.0 + 1e-8) >= system.min_gain - state.base_gain:
        upper = find_optimum(network, work, state.max_nodes)
    state.keeps_prices = False
    if state.best_value == -math.inf and upper > -math.inf:
        _offer_silence(network, work)
    if WIDE and has_ties and state.best_value == -math.inf and upper > -math.inf:
        _take_any_allocation(network, work)
    if state.best_value == -math.inf:
        if upper > -math.inf:
            return FAILED, math.nan
        _explain(network, work, cause)
        return INFEASIBLE, math.nan
    proven = upper <= cutoff(state)
    if WIDE and system.objective not in (EFFICIENCY, PT_POWER):
        proven |= upper - state.best_value <= max(_ROUNDING, state.resolution)
    elif WIDE and system.objective == EFFICIENCY and upper == math.inf:
        upper = highest_efficiency(network)
    if WIDE and system.objective == PT_POWER and state.best_value > -_ROUNDING:
        cause.kind = NEEDS_NO_POWER
        return UNBOUNDED, math.nan
    if WIDE and system.objective == PROPORTIONAL and state.best_value == 0.0:
        has_ties = True  # some SU gets nothing, whatever the others get
    if WIDE and has_ties and not _break_tie(network, work):
        cause.kind = TIE_OPEN
    if not proven:
        cause.kind = GAP_OPEN
    return OPTIMAL if proven else FEASIBLE, upper


@inlined
def _allowance(network: Network) -> float:
    """Rounds get much dearer with many SUs, and a few of them must still fit."""
    users = len(network.users)
    return _EFFORT_PER_SU * (users + _EFFORT_IN_SUS) * max(users / _EFFORT_IN_SUS, 1.0)


@inlined
def _resolution(network: Network) -> float:
    """A beam or a power moves the PT's whole rate, so a gain is known only to a share of that."""
    system = network.system
    if system.objective == PT_POWER:
        return 0.0  # it is no rate, and its smallest values matter most
    nats = RELATIVE_ERROR * min(system.peak, _COARSEST_PEAK) * min(system.pt_alone, 1.0)
    if system.objective != EFFICIENCY:
        return float(nats)
    return float(nats / least_spending(network)) if least_spending(network) > 0.0 else 0.0


@inlined
def _start_from_candidate(network: Network, work: Workspace) -> None:
    work.search.beam_work.state.effort = _allowance(network)
    work.search.state.resolution = _resolution(network)
    steer(network, work.candidate_signals, 0)
    offer(network, work)
    if work.search.state.best_value > -math.inf:
        add_allocation(
            network, work.search.beam_work, work.relaxation, work.best, work.best_signals
        )


@compiled
def _offer_silence(network: Network, work: Workspace) -> None:
    """Where beams are chosen, the start was no worse."""
    if not (BEAMS and chooses_beams(work.search)):
        for i in range(len(work.candidate)):
            work.candidate[i].bc_time = work.candidate[i].ac_time = 0.0
        offer(network, work)


@inlined
def aim_at(state: Record, goal: int, tolerance: float) -> None:
    state.goal, state.tolerance, state.known_bound = goal, tolerance, math.inf
    state.best_value = state.kept = -math.inf


@inlined
def aim_at_the_sum(network: Network, work: Workspace) -> None:
    """Among allocations as good as the best one, which is the first candidate."""
    state = work.search.state
    state.goal, state.tolerance, state.kept = SUM, network.system.tolerance, state.best_value
    state.best_value, state.known_bound = objective_value(network, work.best, SUM), math.inf


@compiled
def _take_any_allocation(network: Network, work: Workspace) -> None:
    """Where rounding defeats the search for an objective, that for the sum is better scaled."""
    state = work.search.state
    goal, tolerance = state.goal, state.tolerance
    aim_at(state, SUM, tolerance)
    find_optimum(network, work, _REASON_NODES)
    found = state.best_value > -math.inf
    aim_at(state, goal, tolerance)
    if BEAMS and found:
        steer(network, work.best_signals, 0)
    state.best_value = objective_value(network, work.best, goal) if found else -math.inf
    state.highest_sum = math.inf


@compiled
def _break_tie(network: Network, work: Workspace) -> bool:
    """Returns whether the weighted sum is proven to be the largest."""
    state = work.search.state
    if BEAMS:
        steer(network, work.best_signals, 0)
    is_bounded = state.goal == MAX_MIN and state.highest_sum > -math.inf
    aim_at_the_sum(network, work)
    if is_bounded and state.highest_sum <= cutoff(state):
        return True
    if BEAMS and chooses_beams(work.search):
        work.search.beam_work.state.effort = _TIE_EFFORT * _allowance(network)
        add_allocation(
            network, work.search.beam_work, work.relaxation, work.best, work.best_signals
        )
    else:
        _add_best(network, work)
    return find_optimum(network, work, state.max_nodes // 4 + 1) <= cutoff(state)


@inlined
def _add_best(network: Network, work: Workspace) -> None:
    for i in range(len(work.best)):
        share = work.best[i]
        if share.bc_time > 0.0:
            add_level(network, work.relaxation, i, BACKSCATTER, share.reflection)
        if share.ac_time > 0.0:
            add_level(network, work.relaxation, i, active_mode(share), share.su_power)


@compiled
def _explain(network: Network, work: Workspace, cause: Record) -> None:
    """Find which demand is out of reach, and by how much. This spoils the network's demands."""
    system, state = network.system, work.search.state
    min_gain, has_floors = system.min_gain, False
    if BEAMS:
        work.search.beam_work.state.effort = _TIE_EFFORT * _allowance(network)
    if WIDE:
        # Max-min at these weights is the share of their floors that all SUs can get.
        for i in range(len(network.users)):
            user = network.users[i]
            has_floors |= user.min_rate > 0.0
            user.weight = 1.0 / user.min_rate if user.min_rate > 0.0 else 0.0
            user.min_rate = 0.0
    reach = math.inf
    if min_gain > state.base_gain:
        system.min_gain = state.base_gain
        aim_at(state, PT_GAIN, _REASON_TOLERANCE)
        reach = min(find_optimum(network, work, _REASON_NODES), state.base_gain + state.gain_scale)
        system.min_gain = min_gain
    if WIDE and has_floors and reach >= min_gain:
        aim_at(state, MAX_MIN, _REASON_TOLERANCE)
        share = find_optimum(network, work, _REASON_NODES)
        if state.best_value > -math.inf:
            cause.kind, cause.su = FLOORS_OUT_OF_REACH, state.hardest + 1
            cause.amount = min(share, 1.0)
            return
    reach = min(max(reach, state.base_gain), min_gain)
    cause.kind, cause.amount = GAIN_OUT_OF_REACH, reach * system.bits_per_nat
    if system.asks_pt_rate:
        cause.kind = PT_RATE_OUT_OF_REACH
        cause.amount += system.pt_alone * system.bits_per_nat
