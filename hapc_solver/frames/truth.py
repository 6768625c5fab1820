"""What a plan really delivers, when the channels that it was made for are only estimates.

The plan is played on the true channels. The PT's gain is then counted from what it would really get
alone, with the beam and the powers that it would choose from the estimates.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.declarations import ERRORS
from hapc_solver.catalog.metrics import MISSES
from hapc_solver.catalog.statuses import Status
from hapc_solver.frames.blocks import Frames, direct_snr
from hapc_solver.frames.judging import judge
from hapc_solver.frames.outcomes import add_the_plan
from hapc_solver.model.batches import BEST_BEAMS, batch_of, unit_beams
from hapc_solver.model.network import Freedoms
from hapc_solver.model.plans import Plan
from hapc_solver.model.scoring import limited_channels
from hapc_solver.model.violations import MAX_VIOLATION
from hapc_solver.problems import Problems, is_uncertain
from hapc_solver.propagation.drawing import NEXT_BLOCK
from hapc_solver.propagation.errors import true_channels
from hapc_solver.solution import Solutions

_OF_THE_PLAN = (
    *("status", "objective_value", "upper_bound", "iterations"),
    *("capped", "gain_in_reach", "beyond_capacity"),
)
_BOUNDED = ERRORS.index("bounded")


def on_the_truth(frames: Frames, plan: Plan, first_block: int = 0) -> tuple[Frames, Plan]:
    """The same frames with their true channels, and the plan with the beams that it meant."""
    flat, settings = frames.problems, frames.problems.settings.copy()
    shared, blocks = settings.shared, first_block + np.arange(len(flat.point)) % frames.count
    size, kind = (shared[name][flat.point] for name in ("csi_error", "csi_distribution"))
    keys = np.array([flat.seed, flat.draw + NEXT_BLOCK * blocks], np.int64)
    channels = true_channels(limited_channels(flat), size, kind == _BOUNDED, *keys)
    # The errors act after the coupling limit, and a beam that was a baseline's stays as it is.
    shared["max_coupling"], shared["csi_margin"], shared["beam"] = np.inf, 0, BEST_BEAMS
    truth, offset = flat._replace(settings=settings, channels=channels), frames.offset
    steers = channels.sizes["pt_antennas"] > 1
    if steers or offset.any():
        estimated = batch_of(flat)
        plan = plan._replace(beams=unit_beams(estimated, plan.beams))
        alone = direct_snr(truth, estimated.mrt) * frames.alone / frames.power
        offset = np.log1p((direct_snr(truth) - alone) / (1 + alone))
    return dataclasses.replace(frames, problems=truth, offset=offset), plan


def delivered(
    problems: Problems, planned: Solutions, recycles: bool = True, *, even_invalid: bool = False
) -> Solutions:
    """With the numbers of what happens. Its status, objective and bound stay the plan's.

    An outage is silent, and promises nothing. With `even_invalid`, every allocation counts.
    """
    has_numbers = planned.numbers.pt_rate == planned.numbers.pt_rate
    plays = is_uncertain(problems.settings)[problems.point] & has_numbers
    plays &= planned.numbers.status != Status.COMPUTED
    if plays.all() and is_uncertain(problems.settings).any():
        return _played(problems, planned, recycles, even_invalid)
    if not len(rows := np.flatnonzero(plays)):
        return planned
    played = _played(problems.take(rows), planned.take(rows), recycles, even_invalid)
    picks: NDArray[np.int64] = np.arange(len(planned))
    picks[rows] = len(planned) + np.arange(len(rows))
    return Solutions.join([planned, played]).take(picks)


def _played(
    problems: Problems, planned: Solutions, recycles: bool, even_invalid: bool
) -> Solutions:
    truth = on_the_truth(Frames.of(problems), Plan.of(planned))
    judged = judge(*truth, Freedoms(recycles=recycles), MAX_VIOLATION)
    add_the_plan(judged, planned)
    played = judged.solutions
    if not even_invalid:
        silent = planned.numbers.status > Status.FEASIBLE
        for each in (
            played.numbers.pt_gain,
            played.numbers.efficiency,
            *map(played.extras.get, MISSES),
        ):
            np.asarray(each)[silent] = 0
    numbers = played.numbers._replace(
        **{x: getattr(planned.numbers, x).copy() for x in _OF_THE_PLAN}
    )
    extras = {name: each.copy() for name, each in planned.extras.items()} | played.extras
    return dataclasses.replace(
        planned, numbers=numbers, extras=extras, beams=played.beams, blocks=played.blocks
    )
