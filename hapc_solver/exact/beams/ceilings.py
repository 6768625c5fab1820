"""Under fixed lines: the most profitable beam and level of one slot, and a ceiling on that profit.

    maximise  F(loss(w), level) + worth(w) - fixed cost,    where in BC level <= limit(w)

The search starts from one box of all the losses and levels that the node leaves open. A box whose
bound is near zero or near the best column is done with, and any other is halved. The ceiling is the
highest bound of the boxes that were done with.
"""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.beams.boxes import fill_corner, outline_box, split_box
from hapc_solver.exact.beams.mixtures import mean_point
from hapc_solver.exact.beams.multipliers import bound_at_its_multipliers, bound_box
from hapc_solver.exact.beams.trials import threshold
from hapc_solver.exact.beams.workspace import ENDS, HIGH, LOW, BeamWork, is_exhausted
from hapc_solver.exact.workspace import LOSS
from hapc_solver.model.links import slot_of
from hapc_solver.model.network import Network

_FEWEST_BOXES, _MAX_BOXES = 30, 3000


@compiled
def search_boxes(network: Network, work: BeamWork, limits: Record) -> float:
    """Returns the ceiling. `work.state` and the pool must be set, and then hold the best column."""
    _open_first_box(network, work, limits)
    ceiling, box, searched = -math.inf, 0, 0
    while box >= 0:
        searched += 1
        outline_box(network, work, box)
        bound = bound_box(network, work, box, limits)
        if not bound <= threshold(work.state):
            if searched < (_FEWEST_BOXES if is_exhausted(work) else _MAX_BOXES) and split_box(
                network, work, box, mean_point(work)
            ):
                box += 1
                continue
            bound = min(bound, bound_at_its_multipliers(network, work, box))
        if math.isnan(bound):
            return math.inf
        ceiling, box = max(ceiling, bound), box - 1
    return ceiling


@inlined
def _open_first_box(network: Network, work: BeamWork, limits: Record) -> None:
    state, root, slot = work.state, work.boxes[0], slot_of(work.state.mode)
    root.loss[LOW], root.loss[HIGH] = limits.low[LOSS + slot], limits.high[LOSS + slot]
    root.level[LOW], root.level[HIGH] = limits.low[slot], limits.high[slot]
    root.a, root.b, root.top, state.profit = 0.0, 0.0, math.inf, -math.inf
    for end in range(ENDS):
        for side in range(1 if state.closed_form else ENDS):
            fill_corner(network, work, 0, end, side)
