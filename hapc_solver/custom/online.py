"""What an online scheme is given in each block, and how its allocations are played."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.custom import kernel_calls
from hapc_solver.custom.allocation import found_in, plan_of
from hapc_solver.custom.draws import Parameters
from hapc_solver.custom.problem import Problem
from hapc_solver.custom.values import Values
from hapc_solver.frames.episodes import Episodes
from hapc_solver.model.plans import Plan
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions


class SoFar(NamedTuple):
    """Means over the blocks that have been played, in bit/s. They are zero in the first block.

    Attributes:
        su_rate: The SUs' total rate.
        rates: Each SU's rate, with shape (K,).
        pt_gain: The PT's gain over what it would get alone at a constant power.
        pt_rate: The PT's rate.
    """

    su_rate: Any
    rates: Floats
    pt_gain: Any
    pt_rate: Any


class OnlineProblem(Problem):
    """One block of a frame, with the charge as its stored energy. It holds no other block.

    Attributes:
        block: The number of this block, from 0.
        charge: Each SU's charge in J, with shape (K,), or (n, K) in a batch.
        so_far: The mean `su_rate`, `rates`, `pt_gain` and `pt_rate` of the earlier blocks.
        memory: A dictionary that lasts for the frame. The frames of a batch share one.
    """

    block: int
    charge: Floats
    so_far: SoFar
    memory: dict[Any, Any]
    _blocks: int

    @functools.cached_property
    def parameters(self) -> Mapping[str, Any]:
        """Every parameter by name, in SI units. `blocks` is the length of the frame."""
        return Parameters(self._values | {"blocks": self._blocks})


class Episode:
    """One frame, or a batch of them in step. An array among the values has an entry for each."""

    def __init__(self, problems: Problems, values: Values, batch: bool, place: str) -> None:
        self._frames, self._batch, self._place = Episodes(problems), batch, place
        # Naming some channels keeps a problem from drawing them again, as a first block.
        self._values = values | {"blocks": 1, "channels": "given"}
        self._sizes, self._memory = problems.channels.sizes, dict[Any, Any]()
        self._totals = SoFar(*(np.zeros(self._frames.charge.shape[:axes]) for axes in (1, 2, 1, 1)))

    @property
    def is_over(self) -> bool:
        return self._frames.block == self._frames.count

    def present(self) -> OnlineProblem:
        frames, own = self._frames, slice(None) if self._batch else 0
        problems, charge = frames.present(), frames.charge[own]
        stored = {
            f"stored_energy_{su + 1}": x
            for su, x in enumerate(charge.T.copy() if self._batch else charge.tolist())
        }
        problem = OnlineProblem(
            problems,
            self._values | stored,
            (problems.seed.copy(), problems.draw.copy()),
            kernel_calls.limited_channels(problems),
            self._batch,
            self._place,
            frames.block,
        )
        problem.block, problem._blocks, problem.charge = frames.block, frames.count, charge
        problem.so_far = SoFar._make(each[own] / max(frames.block, 1) for each in self._totals)
        problem.memory = self._memory
        return problem

    def advance(self, allocation: Any) -> Solutions:
        """Returns the block as it was played. Where there is no allocation, the SUs are silent."""
        draws, users = self._frames.charge.shape
        plan = Plan.silent(draws, users)
        if allocation is not None:
            given = plan_of(allocation, draws if self._batch else None, self._sizes, self._values)
            plan = given.map(np.array).silenced(~found_in(allocation, draws))
        played = self._frames.advance(plan)
        for name, total in self._totals._asdict().items():
            total += np.nan_to_num(getattr(played.numbers, name))
        return played

    def plan(self) -> Plan:
        return self._frames.plan()

    def solutions(self) -> Solutions:
        """Of the whole frames, once they are over."""
        return self._frames.solutions()
