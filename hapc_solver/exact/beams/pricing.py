"""Pricing one slot over all beams, for any harvester. The package's first file states the problem.

Each SU's intake starts with its whole range. With lines in place of the harvesters, ceilings.py
bounds the profit and finds a column. If the lines overrate that column, tangents.py moves them. The
*blend* of columns that it finds shows what no tangents can remove. If the chords are to blame for
that, one SU's range is split, and if blending is, the losses or the levels are. The ceiling is the
highest bound of the ranges that were done with. `top` is the current row of the stack of ranges.
"""

import math
from typing import NamedTuple

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.beams import lines
from hapc_solver.exact.beams.ceilings import search_boxes
from hapc_solver.exact.beams.columns import add_beam_column, add_idle_column
from hapc_solver.exact.beams.cuts import intake_range, slot_named
from hapc_solver.exact.beams.tangents import join_blend, move_tangents, note_column, spread_of
from hapc_solver.exact.beams.trials import (
    add_to_pool,
    loss_of,
    measure,
    near_enough,
    profit_without_worth,
)
from hapc_solver.exact.beams.workspace import BEST, FIRST, KEPT, TRIAL, BeamWork, is_exhausted
from hapc_solver.exact.levels import modest_power
from hapc_solver.exact.programme import Prices, harvest_price, reduced_cost
from hapc_solver.exact.workspace import BASE, IDLE, LOSS, WORTH, Programme, Search
from hapc_solver.model.antennas import scale_into
from hapc_solver.model.links import BACKSCATTER, slot_of
from hapc_solver.model.network import Network
from hapc_solver.model.slots import intake, powers
from hapc_solver.model.steering import gain_per_power
from hapc_solver.model.yields import EXTRA_POWER, HARVESTED, TIME

_MAX_SEARCHES, _SEARCHES_WITH_A_COLUMN = 600, 40
"""Of the boxes, after which each range that is left gets only one. The second limit holds once a
column worth adding is known, since the prices will then change anyway."""
_MAX_TANGENTS = 30
# Each of these is a share of the excess of a range's bound over what would be enough.
_BLEND_PRECISION = 0.03
_MATERIAL_SHARE = 0.05
"""A split must promise to remove this much."""
_STALLED, _STALLED_IN_BLENDING = 0.5, 0.1
"""The tangents stop once they could remove no more than this. A blend of beams gets longer, as it
may still close in on a single beam."""
_SMALLEST_SPREAD = 1e-3
_NEAR_AN_END = 0.25
_NO_SU = _NO_LIMIT = -1
_LINE_EFFORT = 8.0


class _Split(NamedTuple):
    """Of an SU's intake, or else of one of the range's limits."""

    su: int
    limit: int
    at: float
    upper_first: bool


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
    ceiling = _search_ranges(network, work, lp, prices)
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
    state.user, state.mode, state.searches, state.seen = i, mode, 0, 0
    state.closed_form = mode == IDLE or (mode != BACKSCATTER and system.closed_form)
    state.fixed = mode == BACKSCATTER and system.least_reflection == system.most_reflection
    state.limit_scale = system.most_reflection / most if mode == BACKSCATTER else 0.0
    state.kept_profit, state.kept_level, work.ranges[0].bound = -math.inf, 0.0, math.inf
    for k in range(len(limits.low)):
        work.ranges[0].low[k], work.ranges[0].high[k] = limits.low[k], limits.high[k]
    for j in range(len(network.users)):
        each = work.intakes[0, j]
        each.share, each.per_level = (
            (1.0, 0.0) if mode == IDLE else intake(network, j, slot, 1.0, most)
        )
        each.price = harvest_price(lp, j)
        each.cut_low, each.cut_high = intake_range(network, lp, slot_named(i, mode), j)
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


@inlined
def _is_own(state: Record, column: Record) -> bool:
    own = column.user == state.user or state.mode == IDLE
    return bool(own and column.mode == state.mode and column.allowed)


@inlined
def _search_ranges(network: Network, work: BeamWork, lp: Programme, prices: Prices) -> float:
    """Returns the ceiling, and leaves the best column as the kept one."""
    ceiling, top = -math.inf, 0
    while top >= 0:
        split = _bound_range(network, work, lp, prices, top)
        if _splits(split) and top + 1 < len(work.ranges):
            _split_range(work, top, split)
            top += 1
        else:
            ceiling, top = max(ceiling, work.ranges[top].bound), top - 1
    return ceiling


@inlined
def _no_split() -> _Split:
    return _Split(_NO_SU, _NO_LIMIT, 0.0, False)


@inlined
def _splits(split: _Split) -> bool:
    return split.su != _NO_SU or split.limit != _NO_LIMIT


@inlined
def _bound_range(
    network: Network, work: BeamWork, lp: Programme, prices: Prices, top: int
) -> _Split:
    """Move the tangents for as long as that promises much. Returns how to split what is left."""
    state, known, lowest = work.state, work.ranges[top], math.inf
    for moves in range(_MAX_TANGENTS + 1):
        if not (_search_under_lines(network, work, lp, prices, top) and _is_open(work, top)):
            break
        if state.searches == 1:
            _note_known_columns(network, work, lp)
        lowest, excess = min(lowest, state.profit), known.bound - state.enough
        blended = move_tangents(network, work, top, moves == 0, _BLEND_PRECISION * excess)
        level = join_blend(work)
        if not math.isfinite(blended + level):
            break
        joined = _try_beam(network, work, top, work.vectors[TRIAL], level)
        if not _is_open(work, top):
            break
        su, of_chords = lines.chord_errors(network, work.intakes[top])
        in_blending = blended - of_chords - joined > of_chords
        stalled = _STALLED_IN_BLENDING if in_blending and len(work.matrix) > 1 else _STALLED
        if moves == _MAX_TANGENTS or lowest - blended < stalled * excess:
            split = _split_of_blend(work) if in_blending else _no_split()
            if _splits(split) or not of_chords > _MATERIAL_SHARE * excess:
                return split
            each = work.intakes[top, su]
            at = lines.deepest_point(network, su, each.low, each.high)
            return _Split(su, _NO_LIMIT, at, each.mixed > at)
    return _no_split()


@inlined
def _is_open(work: BeamWork, top: int) -> bool:
    state = work.state
    limit = _SEARCHES_WITH_A_COLUMN if state.kept_profit > state.negligible else _MAX_SEARCHES
    may_go_on = state.searches < limit and not is_exhausted(work)
    return bool(may_go_on and work.ranges[top].bound > state.enough)


@inlined
def _search_under_lines(
    network: Network, work: BeamWork, lp: Programme, prices: Prices, top: int
) -> bool:
    """Lower the range's bound. Returns whether other lines might lower it further."""
    state, known = work.state, work.ranges[top]
    _pose_lines(network, work, lp, top, prices)
    if state.mode == IDLE and _leaves_idle_alone(network, state):
        known.bound = -state.fixed_cost  # MRT is best, and is the programme's slack
        return False
    _fill_pool(network, work, lp)
    known.bound = min(known.bound, search_boxes(network, work, known))
    state.searches += 1
    if state.profit == -math.inf:
        return False
    _try_beam(network, work, top, work.vectors[BEST], state.level)
    return not network.system.straight


@inlined
def _leaves_idle_alone(network: Network, state: Record) -> bool:
    """The PT's gain is concave in its power, so at the price of its slope no change pays."""
    at_the_slope = state.power_price == state.gain_price * gain_per_power(network)
    is_flat = state.harvest_size == 0.0 and (at_the_slope or not network.system.power_varies)
    return bool(is_flat and state.fixed_cost >= 0.0)


@compiled
def _try_beam(network: Network, work: BeamWork, top: int, beam: Complexes, level: float) -> float:
    """Returns its true profit, and keeps it if that is the best so far."""
    state, profit = work.state, _note_beam(network, work, top, beam, level)
    if profit > state.kept_profit:
        state.kept_profit, state.kept_level = profit, level
        scale_into(work.vectors[KEPT], beam, 1.0)
    state.enough = near_enough(state.negligible, state.kept_profit)
    return profit


@compiled
def _note_beam(network: Network, work: BeamWork, top: int, beam: Complexes, level: float) -> float:
    """For the blend. Returns its true profit."""
    profit, intakes = _true_profit(network, work, top, beam, level), work.intakes[top]
    if not network.system.straight:
        rest = profit - lines.harvests(network, intakes)
        note_column(work, intakes, beam, (loss_of(network, beam), level), rest)
    return profit


@compiled
def _note_known_columns(network: Network, work: BeamWork, lp: Programme) -> None:
    for j in range(1, lp.state.columns):
        if _is_own(work.state, lp.columns[j]) and work.state.seen < len(work.blend.seen) // 2:
            _note_beam(network, work, 0, lp.beams[j], lp.columns[j].level)


@compiled
def _pose_lines(network: Network, work: BeamWork, lp: Programme, top: int, prices: Prices) -> None:
    """Under its line, what an SU harvests is linear in the level and in the beam's powers."""
    state, size = work.state, len(work.matrix)
    state.rate_price, state.gain_price, state.reduced_at = prices.rate, prices.gain, math.nan
    state.level_price, state.fixed_cost = 0.0, -lp.tables[WORTH, TIME, 0]
    state.power_price = -lp.tables[WORTH, EXTRA_POWER, 0]
    state.harvest_size = 0.0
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
        state.harvest_size += abs(worth) * user.most_incident
        for m in range(size if worth != 0.0 else 0):
            for k in range(size):
                work.matrix[m, k] += worth * channel[m].conjugate() * channel[k]
    state.size = state.harvest_size + abs(state.power_price) * network.system.peak


@inlined
def _fill_pool(network: Network, work: BeamWork, lp: Programme) -> None:
    work.state.beams = 0
    add_to_pool(network, work, work.vectors[FIRST])
    for j in range(1, lp.state.columns):
        if _is_own(work.state, lp.columns[j]) and (lp.columns[j].basic or work.state.mode != IDLE):
            add_to_pool(network, work, lp.beams[j])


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
def _split_of_blend(work: BeamWork) -> _Split:
    """Between its losses or its levels, whichever differ more. Idle time may blend any beams."""
    losses, levels = spread_of(work.blend, True), spread_of(work.blend, False)
    in_loss = (losses[2] - losses[0]) / (1.0 - losses[0]) if losses[0] < 1.0 else 0.0
    in_level = 1.0 - levels[0] / levels[2] if levels[2] > 0.0 else 0.0
    if work.state.mode == IDLE or not max(in_loss, in_level) > _SMALLEST_SPREAD:
        return _no_split()
    slot, (least, mean, most) = slot_of(work.state.mode), losses if in_loss > in_level else levels
    margin = _NEAR_AN_END * (most - least)
    at = min(max(mean, least + margin), most - margin)
    if in_loss > in_level:
        return _Split(_NO_SU, LOSS + slot, at, mean > at)
    if work.state.mode != BACKSCATTER:
        at = min(at, 2.0 * math.sqrt(mean * most))  # bursts span many decades
    return _Split(_NO_SU, slot, at, mean > at)


@compiled
def _split_range(work: BeamWork, top: int, split: _Split) -> None:
    """The half that holds the blend goes on top."""
    for k in range(work.intakes.shape[1]):
        work.intakes[top + 1, k] = work.intakes[top, k]
    work.ranges[top + 1] = work.ranges[top]
    upper, lower = (top + 1, top) if split.upper_first else (top, top + 1)
    if split.su != _NO_SU:
        work.intakes[upper, split.su].low = work.intakes[lower, split.su].high = split.at
    else:
        low, high = work.ranges[upper].low, work.ranges[lower].high
        low[split.limit] = high[split.limit] = min(
            max(split.at, low[split.limit]), high[split.limit]
        )
