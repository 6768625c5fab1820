"""A box of losses and levels, and an outline above F on it.

With g(loss) for the PT's gain from the beam alone, the model shows that at any level

    F(loss, level) = concave_price x g(loss) + C(loss, level),    with C convex in the loss.

The outline keeps the first term. It replaces C by its chord between the two ends of the loss, and
at each end by the model's lines over the box's levels. So it is made of three points at each end.
"""

import math

from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.exact.beams.workspace import ENDS, HIGH, LOW, BeamWork
from hapc_solver.exact.workspace import IDLE
from hapc_solver.model.active import best_power
from hapc_solver.model.links import SlotPrices, profit_at, set_knot
from hapc_solver.model.network import Network
from hapc_solver.model.slots import concave_share, lines_above, terms
from hapc_solver.model.steering import best_loss, gain_at_loss, loss_at_gain, set_link_at_loss

_WIDE_PIECE = 4.0
"""Levels that span more than this factor are cut at their geometric mean."""
_NEAR_AN_END = 0.2
"""No cut comes nearer to an end than this share of the side."""
_LOWEST_CUT = 0.01
_CHORD_ERROR = 1 / 8
"""A parabola leaves its chord by this times its curvature times the squared width."""
_LEAST_TWIST = 0.1


@inlined
def prices_of(state: Record) -> SlotPrices:
    return SlotPrices(state.rate_price, state.gain_price, state.level_price, state.fixed_cost)


@compiled
def fill_corner(network: Network, work: BeamWork, box: int, end: int, side: int) -> None:
    """With a closed form, the corners are at the best level."""
    state, link, knot = work.state, work.links[0], work.corners[box, end, side]
    limits, prices = work.boxes[box].level, prices_of(work.state)
    if state.mode == IDLE:
        knot.level, knot.profit = 0.0, -prices.fixed
        return
    set_link_at_loss(work.links, network, state.user, work.boxes[box].loss[end])
    if state.closed_form:
        knot.level, knot.rate, knot.gain = best_power(
            link, state.mode, prices, limits[LOW], limits[HIGH]
        )
    else:
        set_knot(knot, limits[side], terms(link, state.mode, limits[side]))
    knot.profit = profit_at(prices, knot.level, knot.rate, knot.gain)


@compiled
def outline_box(network: Network, work: BeamWork, box: int) -> None:
    """Also estimates which side of the box is to blame for the outline's excess."""
    state, losses, link = work.state, work.boxes[box].loss, work.links[0]
    share, state.level_error, state.range = 1.0, 0.0, 0.0
    if not state.closed_form:
        set_link_at_loss(work.links, network, state.user, losses[LOW])
        share = concave_share(link, state.mode, work.boxes[box].level[LOW])
    state.concave_price = share * state.gain_price
    most, least = gain_at_loss(network, losses[LOW]), gain_at_loss(network, losses[HIGH])
    for end in range(ENDS):
        points, left = work.outline[end], work.corners[box, end, LOW]
        for k in range(len(points)):
            points[k].level, points[k].value = left.level, left.profit
        if not state.closed_form:
            set_link_at_loss(work.links, network, state.user, losses[end])
            _outline_end(work, work.corners[box, end], points)
        for k in range(len(points)):
            points[k].value += (state.gain_price - state.concave_price) * (
                least if end == HIGH else most
            )
            state.range = max(state.range, abs(points[k].value - work.outline[LOW, 0].value))
    width = most - least
    state.range += state.concave_price * width
    state.loss_error = state.concave_price * width * width * _CHORD_ERROR
    if not state.closed_form:
        corners = work.corners[box]
        change = abs(corners[LOW, HIGH].rate - corners[HIGH, HIGH].rate)
        state.loss_error += state.rate_price * change * width * _CHORD_ERROR


@inlined
def _outline_end(work: BeamWork, knots: Records, points: Records) -> None:
    state, left, right = work.state, knots[LOW], knots[HIGH]
    width, prices = right.level - left.level, prices_of(state)
    if not width > 0.0:
        return
    lines = lines_above(work.links[0], state.mode, knots, LOW, prices)
    rising, falling = lines.left_slope - prices.level, lines.right_slope - prices.level
    start, crossing = left.profit + lines.lift, 0.0
    if rising > falling:
        crossing = min(
            max((right.profit - start - falling * width) / (rising - falling), 0.0), width
        )
    apex = max(start + rising * crossing, right.profit - falling * (width - crossing))
    points[0].value, points[1].level, points[1].value = start, left.level + crossing, apex
    points[2].level, points[2].value = right.level, right.profit
    chord = left.profit + (right.profit - left.profit) * crossing / width
    bend = max(prices.gain * (right.gain_slope - left.gain_slope), 0.0) * width * _CHORD_ERROR
    state.level_error = max(state.level_error, max(apex - chord, lines.lift) + bend)


@compiled
def best_point(
    network: Network, work: BeamWork, box: int, a: float, b: float
) -> tuple[float, float, float]:
    """The loss, level and value on the outline that maximise value + a x loss - b x level."""
    low, high = _best_of(work.outline[LOW], b), _best_of(work.outline[HIGH], b)
    first, last = work.boxes[box].loss[LOW], work.boxes[box].loss[HIGH]
    loss, share = first, 0.0
    if last > first:
        slope = a + (high.value - low.value - b * (high.level - low.level)) / (last - first)
        loss = best_loss(network, work.state.concave_price, slope, first, last)
        share = (loss - first) / (last - first)
    value = (1.0 - share) * low.value + share * high.value
    value += work.state.concave_price * gain_at_loss(network, loss)
    return loss, (1.0 - share) * low.level + share * high.level, value


@inlined
def _best_of(points: Records, b: float) -> Record:
    best = 0
    for k in range(1, len(points)):
        if points[k].value - b * points[k].level > points[best].value - b * points[best].level:
            best = k
    return points[best]


@compiled
def split_box(network: Network, work: BeamWork, box: int, near: tuple[float, float]) -> bool:
    """Replace the box by its halves, if it has any. The one at this (loss, level) goes on top."""
    losses, levels = work.boxes[box].loss, work.boxes[box].level
    most, least = gain_at_loss(network, losses[LOW]), gain_at_loss(network, losses[HIGH])
    if _loss_is_to_blame(work, box, most - least):
        margin = _NEAR_AN_END * (most - least)
        gain = min(max(gain_at_loss(network, near[0]), least + margin), most - margin)
        cut = loss_at_gain(network, gain) if margin > 0.0 else 0.5 * (losses[LOW] + losses[HIGH])
        return _halve(network, work, box, True, cut, near[0] > cut)
    margin = _NEAR_AN_END * (levels[HIGH] - levels[LOW])
    cut = min(max(near[1], levels[LOW] + margin), levels[HIGH] - margin)
    if levels[HIGH] > _WIDE_PIECE * levels[LOW] > 0.0:
        cut = math.sqrt(levels[LOW] * levels[HIGH])
    elif levels[LOW] == 0.0:
        cut = max(0.5 * min(near[1], levels[HIGH]), _LOWEST_CUT * levels[HIGH])
    return _halve(network, work, box, False, cut, near[1] > cut)


@inlined
def _loss_is_to_blame(work: BeamWork, box: int, gains: float) -> bool:
    """`gains` is how far the PT's gain varies over the box's losses.

    The *twist* is the error of the term in both loss and level. It falls with either side, so the
    relatively longer one takes the blame for it.
    """
    state, levels, corners = work.state, work.boxes[box].level, work.corners[box]
    if state.closed_form or not levels[LOW] < levels[HIGH]:
        return True
    twist = corners[LOW, LOW].profit - corners[LOW, HIGH].profit
    twist = 0.25 * abs(twist - corners[HIGH, LOW].profit + corners[HIGH, HIGH].profit)
    twist, spread = twist + _LEAST_TWIST * state.negligible, 1.0 - levels[LOW] / levels[HIGH]
    return bool(state.loss_error + twist * (gains - spread) / (gains + spread) > state.level_error)


@compiled
def _halve(
    network: Network, work: BeamWork, box: int, by_loss: bool, cut: float, upper_first: bool
) -> bool:
    top, corners = box + 1, work.corners
    ends = work.boxes[box].loss if by_loss else work.boxes[box].level
    if top == len(work.boxes) or not ends[LOW] < cut < ends[HIGH]:
        return False
    moved, kept = (LOW, HIGH) if upper_first else (HIGH, LOW)
    work.boxes[top] = work.boxes[box]
    ends[kept] = cut
    (work.boxes[top].loss if by_loss else work.boxes[top].level)[moved] = cut
    for k in range(1 if work.state.closed_form else 2):
        if by_loss:
            fill_corner(network, work, top, moved, k)
            corners[top, kept, k] = corners[box, kept, k]
            corners[box, kept, k] = corners[top, moved, k]
        else:
            fill_corner(network, work, top, k, moved)
            corners[top, k, kept] = corners[box, k, kept]
            corners[box, k, kept] = corners[top, k, moved]
    return True
