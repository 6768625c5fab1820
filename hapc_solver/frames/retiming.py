"""The best times in a frame, for levels, orders and signals that are already chosen."""

import math

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Floats
from hapc_solver.frames.blocks import Frames
from hapc_solver.frames.columns import Pricer
from hapc_solver.frames.goals import Linear, goal_of
from hapc_solver.frames.judging import Judged, judge
from hapc_solver.frames.programme import Programme
from hapc_solver.frames.statement import Rows, Statement
from hapc_solver.model.links import AC, BACKSCATTER, BC, SLOTS
from hapc_solver.model.network import Freedoms
from hapc_solver.model.plans import Plan
from hapc_solver.model.shortening import NEGLIGIBLE_VIOLATION
from hapc_solver.problems import Problems

_REFINEMENTS = 40
_MARGINS = (0.0, 1e-8, 1e-6)


def if_feasible(frames: Frames, plan: Plan, freedoms: Freedoms) -> Judged | None:
    """Once every SU has shortened what it cannot afford."""
    judged = judge(frames, plan, freedoms, NEGLIGIBLE_VIOLATION)
    return judged if judged.solutions.numbers.status[0] == Status.FEASIBLE else None


class Retimer:
    def __init__(self, frames: Frames, freedoms: Freedoms, plan: Plan) -> None:
        self._frames, self._freedoms = frames, freedoms
        pricer = Pricer(frames, freedoms, plan)
        self.statement = Statement(pricer)
        self._columns = pricer.of_the_plan()
        self._plan = plan._replace(decisions=pricer.job.decisions)
        self.rates = self.statement.typical_rates(self._columns)

    def first_feasible(self, rates: Floats, kept: Rows | None) -> Judged | None:
        """The demands are raised a little, if rounding makes the best times miss them."""
        for margin in _MARGINS:
            if (timed := self._best(rates, kept, margin)) is None:
                break
            if judged := if_feasible(self._frames, timed, self._freedoms):
                return judged
        return None

    def _best(self, rates: Floats, kept: Rows | None, margin: float) -> Plan | None:
        """For the frame's objective, or for the sum where rows keep that. None if none is found."""
        statement = self.statement
        goal = Linear(statement, statement.sum) if kept else goal_of(statement, rates)
        lp = Programme(statement, kept or goal.rows, rates, margin)
        lp.add(self._columns)
        for _ in range(_REFINEMENTS):
            if not (goal.optimise(lp, -math.inf) and not lp.seeking and goal.settle(lp)):
                return None
            if not goal.refine(lp):
                break
        (slots, *_), times = lp.used()
        by_slot = np.zeros((SLOTS, statement.count, statement.users))
        by_slot[np.where(slots["mode"] == BACKSCATTER, BC, AC), slots["block"], slots["user"]] = (
            times
        )
        return self.with_times(*by_slot)

    def with_times(self, bc_time: Floats, ac_time: Floats) -> Plan:
        """A negative reflection has marked a closed slot."""
        decisions = self._plan.decisions._replace(bc_time=bc_time, ac_time=ac_time)
        return self._plan._replace(
            decisions=decisions._replace(reflection=decisions.reflection.clip(0))
        )


def retime(problems: Problems, plan: Plan) -> tuple[Plan, NDArray[np.bool_]]:
    """As `exact.retiming.retime`, with a row of the plan for each block."""
    count, plans, found = problems.channels.blocks, [plan.take(slice(0))], []
    for row in range(len(problems.point)):
        frames = Frames.of(problems.take([row]))
        own = plan.take(slice(row * count, (row + 1) * count))
        retimer = Retimer(frames, Freedoms(), frames.with_powers(own))
        best = retimer.first_feasible(retimer.rates, None)
        if best and retimer.statement.has_ties:
            goal = goal_of(retimer.statement, retimer.rates)
            kept = goal.nearly_keeping(goal.value(best.yields[0].ravel()))
            best = retimer.first_feasible(retimer.rates, kept) or best
        timed = Plan.of(best.solutions) if best else Plan.silent(count, problems.channels.users)
        plans.append(own._replace(decisions=retimer.with_times(*timed.decisions[:2]).decisions))
        found.append(best is not None)
    return Plan.join(plans), np.array(found, bool)
