"""Pricing one slot over all beams, for any harvester. The package's first file states the problem.

Each SU's intake starts with its whole range. With lines in place of the harvesters, ceilings.py
bounds the profit and finds a column. If the lines overrate that column, they are improved: the
tangents move, and once the chords are more to blame, one SU's range is split. The ceiling is the
highest bound of the ranges that were done with. `top` is the current row of the stack of ranges.
"""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.beams import lines
from hapc_solver.exact.beams.ceilings import search_boxes
from hapc_solver.exact.beams.columns import add_beam_column, add_idle_column
from hapc_solver.exact.beams.cuts import intake_range, slot_named
from hapc_solver.exact.beams.joining import join_beams
from hapc_solver.exact.beams.trials import add_to_pool, measure, near_enough, profit_without_worth
from hapc_solver.exact.beams.workspace import (
    BEST,
    FIRST,
    KEPT,
    OTHER,
    SPARE,
    TRIAL,
    BeamWork,
    is_exhausted,
)
from hapc_solver.exact.levels import modest_power
from hapc_solver.exact.programme import Prices, harvest_price, reduced_cost
from hapc_solver.exact.workspace import BASE, IDLE, WORTH, Programme, Search
from hapc_solver.model.antennas import scale_into
from hapc_solver.model.links import BACKSCATTER, slot_of
from hapc_solver.model.network import Network
from hapc_solver.model.slots import intake, powers
from hapc_solver.model.yields import EXTRA_POWER, HARVESTED, TIME

_MAX_SEARCHES = 60
"""Of the boxes, after which each range that is left gets only one."""
_MAX_TANGENTS = 12
_HALVINGS = 12
_MATERIAL_SHARE = 0.05
"""A line is worth improving if it explains this share of the bound's excess."""
_NO_SU = -1
_LINE_EFFORT = 8.0


@compiled
def price_beams(
    network: Network,
    search: Search,
    lp: Programme,
    slot: tuple[int, int],
    prices: Prices,
    negligible: float,
) -> tuple[float, bool]:
    """The most that a slot could earn above its cost, and whether a column was added."""
    (i, mode), work, state = slot, search.beam_work, search.beam_work.state
    limits = search.idle_limits[0] if mode == IDLE else search.limits[i]
    _open_slot(network, work, lp, slot, limits)
    state.negligible, state.enough = negligible, -math.inf
    ceiling = _search_ranges(network, work, lp, prices, limits)
    if not state.kept_profit > 0.5 * negligible:
        return ceiling, False
    beam, level = work.vectors[KEPT], state.kept_level
    if mode == IDLE:
        add_idle_column(network, work, lp, beam)
        return ceiling, True
    if mode != BACKSCATTER:
        modest = modest_power(search, i)
        if level > modest and _true_profit(network, work, 0, beam, modest) > negligible:
            level = modest
        search.users[i].highest_power = max(search.users[i].highest_power, level)
    add_beam_column(network, work, lp, slot, level, beam)
    return ceiling, True


@inlined
def _open_slot(
    network: Network, work: BeamWork, lp: Programme, slot: tuple[int, int], limits: Record
) -> None:
    (i, mode), state, system = slot, work.state, network.system
    most, highest = network.users[i].most_incident, limits.high[slot_of(mode)]
    state.user, state.mode, state.searches = i, mode, 0
    state.closed_form = mode == IDLE or (mode != BACKSCATTER and system.closed_form)
    state.fixed = mode == BACKSCATTER and system.least_reflection == system.most_reflection
    state.limit_scale = system.most_reflection / most if mode == BACKSCATTER else 0.0
    state.kept_profit, state.kept_level, work.ranges[0].bound = -math.inf, 0.0, math.inf
    for j in range(len(network.users)):
        each = work.intakes[0, j]
        each.share, each.per_level = (
            (1.0, 0.0) if mode == IDLE else intake(network, j, slot, 1.0, most)
        )
        each.price = harvest_price(lp, j)
        each.cut_low, each.cut_high = intake_range(lp, slot_named(i, mode), j)
        most_intake = (
            each.share * network.users[j].most_incident + max(each.per_level, 0.0) * highest
        )
        each.low, each.high = each.cut_low, max(min(most_intake, each.cut_high), each.cut_low)
    if not system.straight:
        _keep_best_known(network, work, lp)


@compiled
def _keep_best_known(network: Network, work: BeamWork, lp: Programme) -> None:
    """Start from the slot's best column in the programme, and draw the tangents there."""
    state, best, profit = work.state, -1, -math.inf
    for j in range(1, lp.state.columns):
        if _is_own(state, lp.columns[j]) and reduced_cost(lp, j, 0.0) > profit:
            best, profit = j, reduced_cost(lp, j, 0.0)
    scale_into(work.vectors[KEPT], lp.beams[best] if best > 0 else work.vectors[FIRST], 1.0)
    state.kept_profit = min(profit, 0.0)  # it is not worth adding again
    state.kept_level = lp.columns[best].level if best > 0 else 0.0
    lines.take_in(work.channels, work.intakes[0], work.vectors[KEPT], state.kept_level)
    lines.start_tangents(network, work.intakes[0])
    work.ranges[0].mixed_rest = profit - lines.harvests(network, work.intakes[0])


@inlined
def _is_own(state: Record, column: Record) -> bool:
    own = column.user == state.user or state.mode == IDLE
    return bool(own and column.mode == state.mode and column.allowed)


@inlined
def _search_ranges(
    network: Network, work: BeamWork, lp: Programme, prices: Prices, limits: Record
) -> float:
    """Returns the ceiling, and leaves the best column as the kept one."""
    ceiling, top = -math.inf, 0
    while top >= 0:
        su = _bound_range(network, work, lp, prices, limits, top)
        if su != _NO_SU and top + 1 < len(work.ranges):
            _split_range(network, work, top, su)
            top += 1
        else:
            ceiling, top = max(ceiling, work.ranges[top].bound), top - 1
    return ceiling


@inlined
def _bound_range(
    network: Network, work: BeamWork, lp: Programme, prices: Prices, limits: Record, top: int
) -> int:
    """Move the tangents while they are to blame. Returns the SU whose range to split, if any."""
    state, known, intakes = work.state, work.ranges[top], work.intakes[top]
    for moves in range(_MAX_TANGENTS + 1):
        profit = _search_under_lines(network, work, lp, prices, limits, top)
        excess = known.bound - state.enough
        is_open = profit > -math.inf and excess > 0.0 and state.searches < _MAX_SEARCHES
        if network.system.straight or is_exhausted(work) or not is_open:
            break
        su, of_chords, of_tangents = lines.errors(network, intakes)
        if moves == _MAX_TANGENTS or of_tangents <= max(of_chords, _MATERIAL_SHARE * excess):
            return su if of_chords > _MATERIAL_SHARE * excess else _NO_SU
        lines.move_tangents(network, intakes, known, profit - lines.harvests(network, intakes))
    return _NO_SU


@inlined
def _search_under_lines(
    network: Network, work: BeamWork, lp: Programme, prices: Prices, limits: Record, top: int
) -> float:
    """Lower the range's bound. Returns the true profit of the column found, which is the latest."""
    state, known, profit = work.state, work.ranges[top], -math.inf
    _pose_lines(network, work, lp, top, prices)
    is_constant = state.size == 0.0 and not network.system.power_varies
    if state.mode == IDLE and is_constant and state.fixed_cost >= 0.0:
        known.bound = -state.fixed_cost  # MRT is best, and is the programme's slack
        return profit
    _fill_pool(network, work, lp)
    known.bound = min(known.bound, search_boxes(network, work, limits))
    state.searches += 1
    if state.profit > -math.inf:
        if state.kept_profit > -math.inf and not network.system.straight:
            _step_towards_best(network, work, top)
        profit = _true_profit(network, work, top, work.vectors[BEST], state.level)
    if profit > state.kept_profit:
        state.kept_profit, state.kept_level = profit, state.level
        scale_into(work.vectors[KEPT], work.vectors[BEST], 1.0)
    state.enough = near_enough(state.negligible, state.kept_profit)
    return profit


@compiled
def _pose_lines(network: Network, work: BeamWork, lp: Programme, top: int, prices: Prices) -> None:
    """Under its line, what an SU harvests is linear in the level and in the beam's powers."""
    state, size = work.state, len(work.matrix)
    state.rate_price, state.gain_price, state.reduced_at = prices.rate, prices.gain, math.nan
    state.level_price, state.fixed_cost = 0.0, -lp.tables[WORTH, TIME, 0]
    state.power_price = -lp.tables[WORTH, EXTRA_POWER, 0]
    state.size = abs(state.power_price) * network.system.peak
    state.effort -= _LINE_EFFORT * len(network.users) * (size * size + _LINE_EFFORT)
    if state.mode != IDLE:
        use = powers(network.system, network.users[state.user], state.mode)
        state.level_price = prices.consumed * use.drawn
        state.fixed_cost = prices.time + prices.consumed * use.circuit
    for m in range(size):
        for k in range(size):
            work.matrix[m, k] = 0.0
    for j in range(len(network.users)):
        each, user, channel = work.intakes[top, j], network.users[j], work.channels[j]
        lines.draw_line(network, j, each)
        worth = each.price * each.slope * each.share
        state.fixed_cost += each.price * (lp.tables[BASE, HARVESTED, j] - each.start)
        state.level_price -= each.price * each.slope * each.per_level
        state.size += abs(worth) * user.most_incident
        for m in range(size if worth != 0.0 else 0):
            for k in range(size):
                work.matrix[m, k] += worth * channel[m].conjugate() * channel[k]


@inlined
def _fill_pool(network: Network, work: BeamWork, lp: Programme) -> None:
    work.state.beams = 0
    add_to_pool(network, work, work.vectors[FIRST])
    for j in range(1, lp.state.columns):
        if _is_own(work.state, lp.columns[j]) and (lp.columns[j].basic or work.state.mode != IDLE):
            add_to_pool(network, work, lp.beams[j])


@compiled
def _step_towards_best(network: Network, work: BeamWork, top: int) -> None:
    """The best column under the lines can overshoot, so try steps from the kept one towards it."""
    state, vectors, chosen, start = work.state, work.vectors, 0.0, work.state.kept_level
    channel, keep, share = work.channels[state.user], state.mode == BACKSCATTER, 1.0
    for _ in range(_HALVINGS):
        share *= 0.5
        scale_into(vectors[TRIAL], vectors[KEPT], 1.0)
        scale_into(vectors[OTHER], vectors[BEST], 1.0)
        join_beams(vectors[TRIAL], vectors[OTHER], share, channel, keep, False)
        # In AC the beam may also move alone.
        for moves_level in range(1 if keep else 0, 2):
            level = start + moves_level * share * (state.level - start)
            profit = _true_profit(network, work, top, vectors[TRIAL], level)
            if profit > state.kept_profit:
                state.kept_profit, state.kept_level, chosen = profit, level, share
                scale_into(vectors[SPARE], vectors[TRIAL], 1.0)
        if chosen > share:
            break
    if chosen > 0.0:
        scale_into(vectors[KEPT], vectors[SPARE], 1.0)


@compiled
def _true_profit(
    network: Network, work: BeamWork, top: int, beam: Complexes, level: float
) -> float:
    """Makes this the latest column. The lines in row `top` must be the last that were posed."""
    loss, _, worth = measure(network, work, beam)
    profit, intakes = worth + profit_without_worth(network, work, loss, level), work.intakes[top]
    if not network.system.straight:
        lines.take_in(work.channels, intakes, beam, level)
        profit += lines.harvests(network, intakes) - lines.harvests_under_lines(intakes)
    return profit


@compiled
def _split_range(network: Network, work: BeamWork, top: int, j: int) -> None:
    """The half of SU j's range that holds the latest column goes on top."""
    for k in range(len(network.users)):
        work.intakes[top + 1, k] = work.intakes[top, k]
    work.ranges[top + 1] = work.ranges[top]
    first, second = work.intakes[top + 1, j], work.intakes[top, j]
    cut = lines.deepest_point(network, j, first.low, first.high)
    if first.latest > cut:
        first.low = second.high = cut
    else:
        first.high = second.low = cut
