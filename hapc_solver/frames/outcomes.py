"""Rows of results for plans that users or solvers have made for frames, or that must be played."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.causes import CONSTRAINTS, FIRST_BROKEN
from hapc_solver.catalog.declarations import BEAM_CHOICES
from hapc_solver.catalog.metrics import MISSES
from hapc_solver.catalog.statuses import Status
from hapc_solver.frames.blocks import Frames
from hapc_solver.frames.judging import Judged, judge
from hapc_solver.model.plans import Plan
from hapc_solver.model.scoring import Scores
from hapc_solver.model.violations import MAX_VIOLATION
from hapc_solver.problems import Problems
from hapc_solver.solution import PLANNED_TIMES, Solutions

_NEVER_FORGIVEN = ("bounds", "time", "pt_power")
"""Playing cannot mend these, and they are no promise that could be missed."""


def score(problems: Problems, plan: Plan) -> Scores:
    frames = Frames.of(problems)
    return Scores(*judge(frames, frames.with_powers(plan))[:2])


def as_solutions(problems: Problems, plan: Plan) -> Solutions:
    """As a dataset stores them: an invalid allocation is an outage."""
    frames = Frames.of(problems)
    judged = judge(frames, frames.with_powers(plan))
    return with_outages(frames, judged, judged.solutions.numbers.status)


def played(problems: Problems, plan: Plan) -> Solutions:
    """The same for a plan that could promise nothing. A missed demand is only noted."""
    frames = Frames.of(problems)
    plan = frames.with_powers(plan)
    as_made, judged = judge(frames, plan), judge(frames, plan, forgiven=MAX_VIOLATION)
    status, causes = judged.solutions.numbers.status, judged.causes
    status[:], causes["kind"], causes["su"] = Status.FEASIBLE, 0, 0
    for name in reversed(_NEVER_FORGIVEN):
        broken = as_made.violations[name] > 0
        status[broken], causes["kind"][broken] = (
            Status.INVALID,
            FIRST_BROKEN + CONSTRAINTS.index(name),
        )
    causes["su"] = as_made.causes["su"] * (status == Status.INVALID)
    add_the_plan(judged, as_made.solutions)
    return with_outages(frames, judged, status)


def add_the_plan(judged: Judged, planned: Solutions) -> None:
    """Beside what was played, give its solutions what was planned and what was missed."""
    solutions, broken = judged.solutions, judged.violations
    misses = broken["gain"] > 0, broken["min_rate"] > 0, judged.verdicts["ran_short"]
    solutions.extras["planned_rate"] = planned.extras.get(
        "planned_rate", planned.numbers.su_rate
    ).copy()
    solutions.extras.update(zip(MISSES, np.array(misses, np.float64), strict=True))
    for target, source in ((solutions, planned), (solutions.blocks, planned.blocks)):
        if target is not None and source is not None:
            target.extras.update(
                zip(PLANNED_TIMES, map(np.copy, source.planned_times()), strict=True)
            )


def with_outages(frames: Frames, judged: Judged, status: NDArray[np.int8]) -> Solutions:
    """With these statuses. Only where they claim an allocation do the judged numbers stay."""
    solutions = judged.solutions
    status = np.where(judged.verdicts["unbounded"], Status.UNBOUNDED, status)
    is_outage = (status == Status.INFEASIBLE) | (status == Status.INVALID)
    source = np.where(status <= Status.FEASIBLE, 0, np.where(is_outage, 2, 1))
    if source.any():
        pieces = [
            solutions,
            no_results(frames.draws, frames.count, solutions.numbers.rates.shape[1]),
        ]
        pieces += [_silence(frames, "planned_rate" in solutions.extras)] if is_outage.any() else []
        chosen = Solutions.join(pieces).take(source * frames.draws + np.arange(frames.draws))
        chosen.numbers.capped[:], causes = solutions.numbers.capped, judged.causes
        causes["beyond_capacity"] &= source == 0
        causes["kind"] *= status != Status.UNBOUNDED
        solutions = dataclasses.replace(chosen, causes=causes)
    solutions.numbers.status[:] = status
    return solutions


def no_results(draws: int, blocks: int, users: int) -> Solutions:
    of_blocks = Solutions.blank(draws * blocks, users) if blocks > 1 else None
    return dataclasses.replace(Solutions.blank(draws, users), blocks=of_blocks)


def _silence(frames: Frames, is_played: bool) -> Solutions:
    """The PT is alone, with MRT and its best powers. That makes no promise, and misses none."""
    settings = frames.problems.settings.copy()
    settings.shared["beam"] = BEAM_CHOICES.index("receiver")
    alone = dataclasses.replace(frames, problems=frames.problems._replace(settings=settings))
    judged = judge(alone, Plan.silent(*frames.problems.channels.pt_su.shape))
    solutions = judged.solutions
    if is_played:
        add_the_plan(judged, solutions)
        solutions.extras.update({name: np.zeros(frames.draws) for name in MISSES})
    for name in ("pt_gain", "objective_value", "efficiency", "beyond_capacity"):
        getattr(solutions.numbers, name)[:] = 0
    return solutions
