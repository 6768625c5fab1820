"""A *plan* is all that is decided for some blocks, with a row for each."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.model.allocations import Decisions
from hapc_solver.solution import POWER_FIELDS, Beams, Powers, Solutions


class Plan(NamedTuple):
    decisions: Decisions
    beams: Beams | None = None
    """None for the block's beam throughout."""
    powers: Powers | None = None
    """None for `pt_power` throughout."""

    @classmethod
    def silent(cls, rows: int, users: int) -> "Plan":
        return cls(Decisions._make([*np.zeros((4, rows, users)), np.zeros((rows, users), bool)]))

    @classmethod
    def of(cls, solutions: Solutions) -> "Plan":
        """Of frames, it has a row for each block."""
        solutions = solutions if solutions.blocks is None else solutions.blocks
        numbers = solutions.numbers
        bc, ac = solutions.planned_times()
        decisions = Decisions(bc, ac, numbers.reflection, numbers.su_power, numbers.su_first)
        powers = [solutions.extras[name] for name in POWER_FIELDS if name in solutions.extras]
        return cls(decisions, solutions.beams, Powers._make(powers) if powers else None)

    @classmethod
    def join(cls, plans: Sequence["Plan"]) -> "Plan":
        """Of plans that have the same parts."""
        return cls._make(
            parts[0] and type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))
            for parts in zip(*plans, strict=True)
        )

    def map(self, change: Callable[[Any], Any]) -> "Plan":
        """With every array changed alike along its rows."""
        return Plan._make(part and type(part)._make(map(change, part)) for part in self)

    def take(self, rows: Any) -> "Plan":
        return self.map(lambda each: each[rows])

    def silenced(self, rows: NDArray[np.bool_]) -> "Plan":
        """In place: no slots in these rows, the block's beam and `pt_power`."""
        if rows.any():
            for each in (*self.decisions, *(self.beams or ())):
                each[rows] = 0
            for powers in self.powers or ():
                powers[rows] = np.nan
        return self

    def with_signals_of(self, pieces: Sequence[tuple[Any, "Plan"]]) -> "Plan":
        """With the beams and powers that other plans have for some rows each."""
        (count, users), beams, powers = self.decisions.bc_time.shape, None, None
        if given := [(rows, each.beams) for rows, each in pieces if each.beams]:
            idle, antennas = max(x.idle.shape[1] for _, x in given), given[0][1].bc.shape[2]
            beams = Beams._make(
                np.zeros((count, n, antennas), complex) for n in (users, users, idle)
            )
            for rows, some in given:
                for whole, part in zip(beams, some, strict=True):
                    whole[rows, : part.shape[1]] = part
        if chosen := [(rows, each.powers) for rows, each in pieces if each.powers]:
            powers = Powers._make([*np.full((2, count, users), np.nan), np.full(count, np.nan)])
            for rows, levels in chosen:
                for all_rows, own in zip(powers, levels, strict=True):
                    all_rows[rows] = own
        return Plan(self.decisions, beams, powers)
