"""A linear programme with three rows, whose prices are good multipliers for a box.

Each column k pairs a pooled beam with a point of the box's outline. The programme mixes them:

    maximise    sum of share_k x (worth_k + outline_k)
    such that   sum of share_k = 1
                sum of share_k x (the beam's loss - the point's loss) = 0        price a
                sum of share_k x (the beam's limit - the point's level) >= 0     price -b

A *slack* column breaks one of the last two rows at a penalty, which keeps that row's price finite.
Any a and b give a true bound, so nothing here has to be accurate.
"""

import math
from typing import NamedTuple

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.beams.workspace import BeamWork
from hapc_solver.model.links import BACKSCATTER

ROWS = 3
ENTERING = ROWS
"""The place of the next column, after those of the basis."""
_SMALLEST_PIVOT = 1e-10


class Penalties(NamedTuple):
    """For each unit by which a row is broken."""

    wrong_loss: float
    level_too_high: float
    level_too_low: float


@inlined
def set_pair(work: BeamWork, place: int, beam: int, point: tuple[float, float, float]) -> None:
    column, pooled = work.mixture[place], work.pool[beam]
    column.loss, column.level, column.value = point[0], point[1], point[2] + pooled.worth
    column.count, column.beam, column.excess_loss = 1.0, beam, pooled.loss - column.loss
    column.spare_limit = pooled.limit - column.level if work.state.mode == BACKSCATTER else 0.0


@compiled
def set_slack(column: Record, loss: float, limit: float, penalties: Penalties) -> None:
    """One of `loss` and `limit` is 1 or -1, and the other is zero."""
    for_level = penalties.level_too_high if limit > 0.0 else penalties.level_too_low
    column.count, column.excess_loss, column.spare_limit = 0.0, loss, limit
    column.value = -(penalties.wrong_loss if loss != 0.0 else for_level)


@compiled
def solve_basis(work: BeamWork) -> tuple[float, float, float]:
    """Fill in each column's share. Returns the mixture's value, a and b."""
    basis, inverse = work.mixture, work.inverse
    for k in range(ROWS):
        one, other = basis[(k + 1) % ROWS], basis[(k + 2) % ROWS]
        inverse[k, 0] = one.excess_loss * other.spare_limit - one.spare_limit * other.excess_loss
        inverse[k, 1] = one.spare_limit * other.count - one.count * other.spare_limit
        inverse[k, 2] = one.count * other.excess_loss - one.excess_loss * other.count
    scale = 1.0 / (
        inverse[0, 0] * basis[0].count
        + inverse[1, 0] * basis[1].count
        + inverse[2, 0] * basis[2].count
    )
    value = a = b = 0.0
    for k in range(ROWS):
        for row in range(ROWS):
            inverse[k, row] *= scale
        basis[k].share = inverse[k, 0]
        value += basis[k].value * inverse[k, 0]
        a, b = a + basis[k].value * inverse[k, 1], b - basis[k].value * inverse[k, 2]
    return value, a, b


@compiled
def enter(work: BeamWork) -> bool:
    """Exchange a column of the solved basis for the entering one, if any can leave."""
    new, inverse, leaving, least = work.mixture[ENTERING], work.inverse, -1, math.inf
    for k in range(ROWS):
        parts = (
            inverse[k, 0] * new.count,
            inverse[k, 1] * new.excess_loss,
            inverse[k, 2] * new.spare_limit,
        )
        speed = parts[0] + parts[1] + parts[2]
        if speed > _SMALLEST_PIVOT * (abs(parts[0]) + abs(parts[1]) + abs(parts[2])):
            step = max(inverse[k, 0], 0.0) / speed
            if step < least:
                leaving, least = k, step
    if leaving >= 0:
        work.mixture[leaving] = new
    return leaving >= 0


@inlined
def mean_point(work: BeamWork) -> tuple[float, float]:
    loss = level = 0.0
    for k in range(ROWS):
        column = work.mixture[k]
        loss += column.count * column.share * column.loss
        level += column.count * column.share * column.level
    return loss, level
