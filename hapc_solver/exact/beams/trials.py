"""The beams that turn up while a slot is searched: their pool, and the best column among them."""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.beams.boxes import prices_of
from hapc_solver.exact.beams.joining import join_beams
from hapc_solver.exact.beams.mixtures import ROWS, mean_point
from hapc_solver.exact.beams.workspace import BEST, OTHER, SPARE, TRIAL, BeamWork
from hapc_solver.exact.workspace import IDLE, LOSS
from hapc_solver.model.active import best_power
from hapc_solver.model.antennas import inner, scale_into, squared, through
from hapc_solver.model.links import BACKSCATTER, profit_at, slot_of
from hapc_solver.model.network import Network
from hapc_solver.model.slots import rate_and_gain
from hapc_solver.model.steering import gain_at_loss, set_link_at_loss

_UNCLAIMED_SHARE = 0.5
"""A column that earns most of the possible profit moves the prices as well as the best would."""
_SAME_WORTH = 1e-12
_AT_A_LIMIT = 1e-9


@inlined
def near_enough(negligible: float, profit: float) -> float:
    """A bound no higher than this needs no closer look, if a column with this profit is known."""
    return max(negligible, profit + max(0.5 * negligible, _UNCLAIMED_SHARE * profit))


@inlined
def threshold(state: Record) -> float:
    """The same for the best column so far."""
    return float(max(state.enough, near_enough(state.negligible, state.profit)))


@inlined
def power_of(network: Network, beam: Complexes) -> float:
    return min(inner(beam, beam).real, network.system.peak) if network.system.power_varies else 1.0


@inlined
def loss_of(network: Network, beam: Complexes) -> float:
    """Written so that a tiny loss at a constant power keeps its digits."""
    loss = 1.0 - power_of(network, beam)
    for m in range(1, len(beam)):
        loss += squared(beam[m])
    return min(loss, 1.0)


@compiled
def measure(network: Network, work: BeamWork, beam: Complexes) -> tuple[float, float, float]:
    """A beam's loss, limit and worth."""
    worth = work.state.power_price * (1.0 - power_of(network, beam))
    for j in range(len(beam)):
        worth += (beam[j].conjugate() * through(work.matrix[j], beam)).real
    limit = work.state.limit_scale * squared(through(work.channels[work.state.user], beam))
    return loss_of(network, beam), limit, worth


@compiled
def profit_without_worth(network: Network, work: BeamWork, loss: float, level: float) -> float:
    """F, less the fixed cost."""
    state, rate, gain = work.state, 0.0, 0.0
    if state.mode != IDLE:
        set_link_at_loss(work.links, network, state.user, loss)
        rate, gain = rate_and_gain(work.links[0], state.mode, level)
    return profit_at(prices_of(state), level, rate, gain + gain_at_loss(network, loss))


@compiled
def add_to_pool(network: Network, work: BeamWork, beam: Complexes) -> int:
    """Returns its place. Once the pool is full, the oldest beam goes."""
    place = work.state.beams % len(work.pool)
    work.state.beams += 1
    pooled = work.pool[place]
    pooled.loss, pooled.limit, pooled.worth = measure(network, work, beam)
    scale_into(work.pool_beams[place], beam, 1.0)
    return int(place)


@inlined
def best_pooled(work: BeamWork, a: float, b: float) -> tuple[int, float]:
    """The place of the beam with the highest worth - a x loss + b x limit, and that value."""
    best, top = 0, -math.inf
    for k in range(min(work.state.beams, len(work.pool))):
        value = work.pool[k].worth - a * work.pool[k].loss + b * work.pool[k].limit
        if value > top:
            best, top = k, value
    return best, top


@compiled
def try_mixture(network: Network, work: BeamWork, limits: Record) -> None:
    """Join the beams of the solved mixture into one, and try it as a column."""
    beam, total, worth = work.vectors[TRIAL], 0.0, 0.0
    for k in range(ROWS):
        column = work.mixture[k]
        if column.count * column.share > 0.0:
            total += column.share
            share = column.share / total
            worth += share * (work.pool[column.beam].worth - worth)
            _mix_in(network, work, work.pool_beams[column.beam], share, worth)
    if total > 0.0:
        _try_column(network, work, limits, beam, mean_point(work)[1])


@inlined
def _mix_in(network: Network, work: BeamWork, added: Complexes, share: float, worth: float) -> None:
    """Into the trial beam. Of the two ways to join beams, one keeps the mixture's `worth`."""
    beam, other, before = work.vectors[TRIAL], work.vectors[OTHER], work.vectors[SPARE]
    channel, keep = work.channels[work.state.user], work.state.mode == BACKSCATTER
    scale_into(before, beam if share < 1.0 else added, 1.0)
    for far in range(2):
        scale_into(beam, before, 1.0)
        scale_into(other, added, 1.0)
        join_beams(beam, other, share, channel, keep, far == 1)
        if share == 1.0 or measure(network, work, beam)[2] >= worth - _SAME_WORTH * work.state.size:
            return


@compiled
def _try_column(
    network: Network, work: BeamWork, limits: Record, beam: Complexes, level: float
) -> None:
    """Keep the beam, at the nearest level that it allows, if that is the best column so far."""
    state, slot = work.state, slot_of(work.state.mode)
    loss, limit, worth = measure(network, work, beam)
    level = min(max(level, limits.low[slot]), limits.high[slot])
    if state.mode == BACKSCATTER:
        level = limit if state.fixed else min(level, limit)
    elif state.closed_form and state.mode != IDLE:
        set_link_at_loss(work.links, network, state.user, loss)
        ends = limits.low[slot], limits.high[slot]
        level = best_power(work.links[0], state.mode, prices_of(state), ends[0], ends[1])[0]
    if is_inside(limits, LOSS + slot, loss) and is_inside(limits, slot, level):
        profit = worth + profit_without_worth(network, work, loss, level)
        if profit > state.profit:
            state.profit, state.level = profit, level
            scale_into(work.vectors[BEST], beam, 1.0)


@inlined
def is_inside(limits: Record, index: int, value: float) -> bool:
    slack = _AT_A_LIMIT * abs(value)
    return bool(limits.low[index] - slack <= value <= limits.high[index] + slack)
