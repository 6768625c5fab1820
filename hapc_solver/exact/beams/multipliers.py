"""A bound on the profit within one box, and the multipliers a and b that make it low.

For any a, and any b >= 0 (any b if the level must equal the limit), no column earns more than

    top + the highest value on the box of (outline + a x loss - b x level),
    top = the highest value over all beams of (worth - a x loss + b x limit).

`top` is an eigenvalue, which is dear. So the programme of mixtures.py first finds multipliers that
would do if the pooled beams were the only ones. The eigenvalue then either confirms them, or its
vector joins the pool.
"""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.beams.boxes import best_point
from hapc_solver.exact.beams.eigenvalues import reduce, top_eigenvalue
from hapc_solver.exact.beams.mixtures import (
    ENTERING,
    Penalties,
    enter,
    set_pair,
    set_slack,
    solve_basis,
)
from hapc_solver.exact.beams.trials import add_to_pool, best_pooled, threshold, try_mixture
from hapc_solver.exact.beams.workspace import HIGH, LOW, TRIAL, BeamWork
from hapc_solver.model.antennas import scale_into
from hapc_solver.model.links import BACKSCATTER
from hapc_solver.model.network import Network

Point = tuple[float, float, float]
"""A loss, a level and the outline's value there."""

_MAX_PIVOTS = 20
_MAX_EIGENVALUES = 6
_PENALTY = 8.0
"""Breaking a row by the box's whole side costs this many times all that could be earned."""
_PAST_THE_PENALTY = 1.001
_THINNEST_SIDE = 1e-12
# The mixture is near enough to its optimum when what a pivot could still add is at most this share
# of its distance from the threshold.
_SURELY_ABOVE, _SURELY_BELOW = 0.5, 0.3
_EIGENVALUE_PRECISION = 0.01
"""As a share of the threshold."""
_ROUNDING = 1e-14
_BOX_EFFORT, _REDUCTION_EFFORT, _EIGENVECTOR_EFFORT = 600.0, 2.0, 8.0


@compiled
def bound_box(network: Network, work: BeamWork, box: int, limits: Record) -> float:
    """Improve the box's multipliers until its bound is under the threshold, or none could be."""
    state, known = work.state, work.boxes[box]
    state.effort -= _BOX_EFFORT
    point = best_point(network, work, box, known.a, known.b)
    bound = _bound(known, point)
    if bound <= threshold(state):
        return bound
    penalties = _start_mixture(work, known, point)
    for _ in range(_MAX_EIGENVALUES):
        promising, point = _choose_multipliers(network, work, box, limits, penalties)
        if not promising:
            break
        beam = _add_top_beam(network, work, known)
        bound = min(bound, _bound(known, point))
        set_pair(work, ENTERING, beam, point)
        if bound <= threshold(state) or not enter(work):
            break
    solve_basis(work)  # its mean point tells where to split the box
    return bound


@compiled
def bound_at_its_multipliers(network: Network, work: BeamWork, box: int) -> float:
    """For a box that is not split any further, whose `top` may never have been worked out."""
    known = work.boxes[box]
    _add_top_beam(network, work, known)
    return _bound(known, best_point(network, work, box, known.a, known.b))


@inlined
def _bound(box: Record, point: Point) -> float:
    loss, level, value = point
    size = abs(box.top) + abs(box.a * loss) + abs(box.b * level) + abs(value)
    return float(box.top + box.a * loss - box.b * level + value + _ROUNDING * size)


@inlined
def _start_mixture(work: BeamWork, box: Record, point: Point) -> Penalties:
    """With one pair, and the two slacks that make up for its errors."""
    state, first = work.state, work.mixture[0]
    scale = _PENALTY * (state.size + state.range + threshold(state))
    for_level = scale / max(box.level[HIGH] - box.level[LOW], _THINNEST_SIDE)
    for_loss = scale / max(box.loss[HIGH] - box.loss[LOW], _THINNEST_SIDE)
    penalties = Penalties(for_loss, for_level, for_level if state.fixed else 0.0)
    set_pair(work, 0, best_pooled(work, box.a, box.b)[0], point)
    set_slack(work.mixture[1], 1.0 if first.excess_loss < 0.0 else -1.0, 0.0, penalties)
    set_slack(work.mixture[2], 0.0, 1.0 if first.spare_limit < 0.0 else -1.0, penalties)
    return penalties


@inlined
def _choose_multipliers(
    network: Network, work: BeamWork, box: int, limits: Record, penalties: Penalties
) -> tuple[bool, Point]:
    """Pivot until the pooled beams promise a bound under the threshold, or rule one out.

    If they do promise one, the box takes the multipliers, and their best point is returned too.
    """
    state, point = work.state, (0.0, 0.0, 0.0)
    for _ in range(_MAX_PIVOTS):
        value, a, b = solve_basis(work)
        if not math.isfinite(value + a + b):
            break
        if not _offer_slack(work.mixture[ENTERING], a, b, penalties):
            b = 0.0 if state.mode != BACKSCATTER else b if state.fixed else max(b, 0.0)
            point, (beam, top) = best_point(network, work, box, a, b), best_pooled(work, a, b)
            missing = top + point[2] + a * point[0] - b * point[1] - value
            if _stays_above(network, work, limits, value, missing):
                break
            if missing <= _SURELY_BELOW * (threshold(state) - value):
                work.boxes[box].a, work.boxes[box].b = a, b
                return True, point
            set_pair(work, ENTERING, beam, point)
        if not enter(work):
            break
    return False, point


@inlined
def _offer_slack(entering: Record, a: float, b: float, penalties: Penalties) -> bool:
    """Returns whether a row's price is past its penalty, so that its slack should enter."""
    lowest = -_PAST_THE_PENALTY * penalties.level_too_low
    lowest -= _THINNEST_SIDE * penalties.level_too_high
    if abs(a) > _PAST_THE_PENALTY * penalties.wrong_loss:
        set_slack(entering, -math.copysign(1.0, a), 0.0, penalties)
    elif not lowest <= b <= _PAST_THE_PENALTY * penalties.level_too_high:
        set_slack(entering, 0.0, math.copysign(1.0, b), penalties)
    else:
        return False
    return True


@inlined
def _stays_above(
    network: Network, work: BeamWork, limits: Record, value: float, missing: float
) -> bool:
    """Whether the mixture's value is above the threshold, even after its beam has raised that."""
    excess = value - threshold(work.state)
    if not (excess > 0.0 and missing <= _SURELY_ABOVE * excess):
        return False
    try_mixture(network, work, limits)
    return value > threshold(work.state)


@compiled
def _add_top_beam(network: Network, work: BeamWork, box: Record) -> int:
    """Fill in the box's `top`. Returns the place in the pool of the beam that nearly attains it."""
    state, eigen, channel = work.state, work.eigen, work.channels[work.state.user]
    if state.reduced_at != box.b:
        for j in range(len(work.matrix)):
            weight = box.b * state.limit_scale * channel[j].conjugate()
            for k in range(len(work.matrix)):
                eigen.matrix[j, k] = work.matrix[j, k] + weight * channel[k]
        reduce(eigen)
        state.effort -= _REDUCTION_EFFORT * len(work.matrix) ** 3
        state.reduced_at = box.b
    state.effort -= _BOX_EFFORT + _EIGENVECTOR_EFFORT * len(work.matrix) ** 2
    precision = _EIGENVALUE_PRECISION * threshold(state) / network.system.peak
    box.top = top_eigenvalue(eigen, box.a, precision, work.vectors[TRIAL])
    box.top += _ROUNDING * (state.size + abs(box.b))
    if network.system.power_varies:
        _choose_power(network.system.peak, work, box)
    return add_to_pool(network, work, work.vectors[TRIAL])


@inlined
def _choose_power(peak: float, work: BeamWork, box: Record) -> None:
    """All terms but the constants grow with the beam's power, so the best is none or the peak."""
    price, beam = work.state.power_price, work.vectors[TRIAL]
    per_power = box.top + box.a - price + _ROUNDING * (abs(box.a) + abs(price))
    box.top = price - box.a + peak * max(per_power, 0.0)
    scale_into(beam, beam, math.sqrt(peak) if per_power > 0.0 else 0.0)
