"""A linear programme whose prices are good slopes for the lines over one range of intakes.

It *blends* the columns that have been seen, and pays each SU for the mean intake:

    maximise    sum of x_k x (column k's profit, with the chords in place of the harvesters)
                + sum over SUs j and inputs q in j's range of z_jq x price_j x concave(q)
    such that   sum of x_k = 1
                sum of x_k x intake_kj = sum of z_jq x q     for each SU, at the price of its slope
                sum of z_jq = 1                              for each SU

No lines can give a bound below its value. A *slack* column breaks a row of the second kind at a
penalty, which limits the slope. Any slopes give a true bound, so nothing here has to be accurate.
"""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.exact.beams.joining import join_beams
from hapc_solver.exact.beams.lines import concave_at, touch
from hapc_solver.exact.beams.trials import is_inside
from hapc_solver.exact.beams.workspace import OTHER, TRIAL, BeamWork, Blend
from hapc_solver.exact.workspace import LOSS
from hapc_solver.model.antennas import scale_into
from hapc_solver.model.harvesters import harvester_limits
from hapc_solver.model.links import BACKSCATTER, slot_of
from hapc_solver.model.network import Network

_PENALTY = 8.0
"""No slope exceeds this multiple of the harvester's steepest."""
_PAST_THE_PENALTY = 1.001
_PIVOTS_PER_ROW = 8
_SMALLEST_PIVOT = 1e-10
_CANCELLED = 1e-13
"""A difference that leaves only this share is zero, so that rounding never becomes a pivot."""
_NOT_SEEN = -1
_TOUCH_EFFORT = 400.0


@inlined
def _slope_row(j: int) -> int:
    """The row after it is the same SU's last."""
    return 2 * j + 1


@compiled
def note_column(
    work: BeamWork, intakes: Records, beam: Complexes, point: tuple[float, float], rest: float
) -> None:
    """The latest, at this (loss, level). Once there is no room, the oldest column goes."""
    blend = work.blend
    place = work.state.seen % len(blend.seen)
    work.state.seen += 1
    seen = blend.seen[place]
    (seen.loss, seen.level), seen.rest = point, rest
    scale_into(blend.beams[place], beam, 1.0)
    for j in range(len(intakes)):
        blend.intakes[place, j] = intakes[j].latest


@compiled
def move_tangents(
    network: Network, work: BeamWork, top: int, is_new: bool, precision: float
) -> float:
    """Returns the programme's value. Unless the range is new, it goes on from its last basis."""
    blend, intakes, rows = work.blend, work.intakes[top], work.blend.rows
    best, negligible = _value_columns(work, top), precision / len(rows)
    if is_new:
        _start(network, blend, intakes, best)
    value = _solve_basis(blend)
    for pivot in range(_PIVOTS_PER_ROW * len(rows)):
        work.state.effort -= len(rows) * (2.0 * len(rows) + len(blend.seen))
        if not _offer(network, work, intakes, pivot, negligible) or not _enter(blend):
            break
        value = _solve_basis(blend)
    for j in range(len(intakes)):
        each, slope = intakes[j], -rows[_slope_row(j)].price
        if each.price > 0.0 and abs(slope) <= 2.0 * _steepest(network, j):
            each.concave_slope = slope
            each.concave_start = touch(network, j, each, slope, negligible)[1]
        each.mixed = 0.0
        for k in range(len(rows)):
            if is_blended(rows[k]):
                each.mixed += rows[k].share * blend.intakes[rows[k].seen, j]
    return value


@inlined
def is_blended(position: Record) -> bool:
    return bool(position.seen != _NOT_SEEN and position.share > 0.0)


@compiled
def join_blend(work: BeamWork) -> float:
    """Make the trial beam one with the blend's loss and limit. Returns the blend's level."""
    blend, beam, other = work.blend, work.vectors[TRIAL], work.vectors[OTHER]
    channel, keep = work.channels[work.state.user], work.state.mode == BACKSCATTER
    total = level = 0.0
    for k in range(len(blend.rows)):
        position = blend.rows[k]
        if is_blended(position):
            scale_into(other if total > 0.0 else beam, blend.beams[position.seen], 1.0)
            share = position.share / (total + position.share)
            if total > 0.0:
                join_beams(beam, other, share, channel, keep, False)
            total += position.share
            level += share * (blend.seen[position.seen].level - level)
    return level if total > 0.0 else math.nan


@compiled
def spread_of(blend: Blend, of_loss: bool) -> tuple[float, float, float]:
    """The least, the mean and the most among the blended losses, or levels."""
    least, mean, most = math.inf, 0.0, -math.inf
    for k in range(len(blend.rows)):
        if is_blended(blend.rows[k]):
            seen = blend.seen[blend.rows[k].seen]
            value = seen.loss if of_loss else seen.level
            least, most = min(least, value), max(most, value)
            mean += blend.rows[k].share * value
    return least, mean, most


@inlined
def _steepest(network: Network, j: int) -> float:
    return _PENALTY * harvester_limits(network.harvester, network.users[j].eta).steepest


@inlined
def _value_columns(work: BeamWork, top: int) -> int:
    """Those beyond the range's losses and levels are barred. Returns the best one's place."""
    blend, limits, slot, best = work.blend, work.ranges[top], slot_of(work.state.mode), 0
    for k in range(min(work.state.seen, len(blend.seen))):
        seen = blend.seen[k]
        allowed = is_inside(limits, LOSS + slot, seen.loss) and is_inside(limits, slot, seen.level)
        seen.value = seen.rest if allowed else -math.inf
        for j in range(work.intakes.shape[1]):
            each = work.intakes[top, j]
            seen.value += each.price * (each.chord_start + each.chord_slope * blend.intakes[k, j])
        best = k if seen.value > blend.seen[best].value else best
    return best


@compiled
def _start(network: Network, blend: Blend, intakes: Records, first: int) -> None:
    """With one column, each SU's nearest input, and slacks for the differences."""
    rows, inverse = blend.rows, blend.inverse
    for k in range(len(rows)):
        rows[k].seen = _NOT_SEEN
        for row in range(len(rows)):
            inverse[k, row] = 1.0 if k == row else 0.0
    rows[0].seen, rows[0].value = first, blend.seen[first].value
    for j in range(len(intakes)):
        each, row, taken = intakes[j], _slope_row(j), blend.intakes[first, j]
        nearest = min(max(taken, each.low), each.high)
        sign = 1.0 if nearest > taken else -1.0
        inverse[row, 0], inverse[row, row] = -sign * each.price * taken, sign
        inverse[row, row + 1] = sign * each.price * nearest
        rows[row].value = -_steepest(network, j) if each.price > 0.0 else 0.0
        rows[row + 1].value = each.price * concave_at(network, j, nearest)


@compiled
def _solve_basis(blend: Blend) -> float:
    """Fill in each position's share and each row's price. Returns the value."""
    rows, inverse, value = blend.rows, blend.inverse, 0.0
    for k in range(len(rows)):
        rows[k].share = rows[k].price = 0.0
    for k in range(len(rows)):
        for row in range(len(rows)):
            rows[row].price += rows[k].value * inverse[k, row]
            rows[k].share += inverse[k, row] if row % 2 == 0 else 0.0
        value += rows[k].share * rows[k].value
    return value


@inlined
def _offer(
    network: Network, work: BeamWork, intakes: Records, turn: int, negligible: float
) -> bool:
    """Write the entries of a column that is worth more than `negligible`, if there is one."""
    rows, new = work.blend.rows, work.blend.entering
    for row in range(len(rows)):
        rows[row].entry = 0.0
    new.seen = _NOT_SEEN
    for k in range(len(intakes)):
        j = (turn + k) % len(intakes)
        if intakes[j].price > 0.0:
            work.state.effort -= _TOUCH_EFFORT
            if _offer_input(network, work.blend, j, intakes[j], negligible):
                return True
    return _offer_seen(work, intakes, negligible)


@inlined
def _offer_input(network: Network, blend: Blend, j: int, each: Record, negligible: float) -> bool:
    """Or a slack, if SU j's slope is past the penalty."""
    first, second = blend.rows[_slope_row(j)], blend.rows[_slope_row(j) + 1]
    slope = -first.price
    if abs(slope) > _PAST_THE_PENALTY * _steepest(network, j):
        first.entry, blend.entering.value = math.copysign(1.0, slope), -_steepest(network, j)
        return True
    power = touch(network, j, each, slope, negligible)[0]
    blend.entering.value = each.price * concave_at(network, j, power)
    if not blend.entering.value - each.price * slope * power - second.price > negligible:
        return False
    first.entry, second.entry = -each.price * power, 1.0
    return True


@inlined
def _offer_seen(work: BeamWork, intakes: Records, negligible: float) -> bool:
    blend, rows, best, highest = work.blend, work.blend.rows, _NOT_SEEN, negligible
    for k in range(min(work.state.seen, len(blend.seen))):
        profit = blend.seen[k].value - rows[0].price
        for j in range(len(intakes)):
            profit -= rows[_slope_row(j)].price * intakes[j].price * blend.intakes[k, j]
        if profit > highest:
            best, highest = k, profit
    if best == _NOT_SEEN:
        return False
    blend.entering.seen, blend.entering.value, rows[0].entry = best, blend.seen[best].value, 1.0
    for j in range(len(intakes)):
        rows[_slope_row(j)].entry = intakes[j].price * blend.intakes[best, j]
    return True


@compiled
def _enter(blend: Blend) -> bool:
    """Exchange a column of the solved basis for the entering one, if any can leave."""
    rows, inverse, leaving, least = blend.rows, blend.inverse, -1, math.inf
    for k in range(len(rows)):
        speed = size = 0.0
        for row in range(len(rows)):
            part = inverse[k, row] * rows[row].entry
            speed, size = speed + part, size + abs(part)
        rows[k].speed = speed if abs(speed) > _SMALLEST_PIVOT * size else 0.0
        if rows[k].speed > 0.0 and max(rows[k].share, 0.0) < least * speed:
            leaving, least = k, max(rows[k].share, 0.0) / speed
    if leaving < 0:
        return False
    for row in range(len(rows)):
        factor = inverse[leaving, row] / rows[leaving].speed
        for k in range(len(rows)):
            before = inverse[k, row]
            after = before - factor * rows[k].speed
            inverse[k, row] = after if abs(after) > _CANCELLED * abs(before) else 0.0
        inverse[leaving, row] = factor
    rows[leaving].seen, rows[leaving].value = blend.entering.seen, blend.entering.value
    return True
