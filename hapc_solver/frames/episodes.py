"""Frames that are played in step, one block after another, by whoever sees only the present."""

import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.frames import outcomes
from hapc_solver.frames.blocks import Frames
from hapc_solver.frames.judging import judge
from hapc_solver.frames.truth import delivered, on_the_truth
from hapc_solver.model.plans import Plan
from hapc_solver.model.violations import MAX_VIOLATION
from hapc_solver.problems import Problems, Settings, is_uncertain
from hapc_solver.solution import Numbers, Solutions


def one_block_each(problems: Problems) -> Settings:
    """A copy of the settings, with a point of its own for each problem, and no frames."""
    shared, own, table = problems.settings
    settings = Settings(shared[problems.point], own[problems.point], table)
    settings.shared["blocks"] = 1
    return settings


def charge_after(charge: Floats, numbers: Numbers, battery: Floats) -> Floats:
    """A block without numbers changes nothing."""
    left = numbers.harvested - numbers.consumed
    return np.minimum(np.maximum(charge + np.where(left == left, left, 0), 0), battery)


class Episodes:
    def __init__(self, problems: Problems) -> None:
        self._problems, self._settings = problems.take(slice(None)), one_block_each(problems)
        self.count, self.block = problems.channels.blocks, 0
        self._plans: list[Plan] = []

    @property
    def charge(self) -> Floats:
        """Each SU's at the start of the present block, with shape (n, K)."""
        return np.array(self._settings.own["stored_energy"])

    def present(self) -> Problems:
        """A copy of the present block of each frame, with the charge as its stored energy."""
        whole = self._problems
        rows, channels = (
            np.arange(len(whole.point)),
            whole.channels.of_block(self.block).map(np.copy),
        )
        return Problems(self._settings.copy(), rows, channels, whole.seed, whole.draw)

    def advance(self, plan: Plan) -> Solutions:
        """Play a row of the plan in each frame. The PT's gain counts from a constant power."""
        real = Frames.of(self.present()), plan
        real = on_the_truth(*real, self.block) if is_uncertain(self._settings).any() else real
        played = judge(*real, forgiven=MAX_VIOLATION).solutions
        own = self._settings.own
        own["stored_energy"] = charge_after(own["stored_energy"], played.numbers, own["battery"])
        self._plans.append(plan.map(np.array))
        self.block += 1
        return played

    def plan(self) -> Plan:
        """Of all blocks, once they have been played, frame after frame."""
        decisions = Plan.join([Plan(each.decisions) for each in self._plans])
        draws = len(self._problems.point)
        steps = [(slice(b * draws, (b + 1) * draws), each) for b, each in enumerate(self._plans)]
        order = np.arange(self.count * draws).reshape(self.count, draws).T.ravel()
        return decisions.with_signals_of(steps).take(order)

    def solutions(self) -> Solutions:
        return delivered(self._problems, outcomes.played(self._problems, self.plan()))
