"""Every solver, declared once, and loaded only when it is used."""

from __future__ import annotations

import pkgutil
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hapc_solver.problems import Problems
    from hapc_solver.solution import Solutions


@dataclass(frozen=True)
class Solver:
    name: str
    label: str
    function: str
    """`module:function`, taking `Problems` and returning `Solutions`."""
    seconds_per_user: float
    """A rough cost, for estimates and for sizing the first batches."""
    compiled: bool = True

    def solve(self, problems: Problems) -> Solutions:
        solutions: Solutions = pkgutil.resolve_name(self.function)(problems)
        return solutions

    def typical_seconds(self, users: int) -> float:
        return self.seconds_per_user * users * (1 + users / 24 + (users / 48) ** 2)


_DECLARED = (
    Solver("passive", "Passive", "hapc_solver.exact.batch:solve_passive", 1.5e-6),
    Solver("sca", "SCA", "hapc_solver.convex.sca:solve", 4e-3, compiled=False),
    Solver("bcd", "BCD", "hapc_solver.convex.bcd:solve", 1e-2, compiled=False),
    Solver("exact-fixed", "Optimum, fixed order", "hapc_solver.exact.batch:solve_fixed", 4e-6),
    Solver(
        "exact-dynamic", "Optimum, dynamic order", "hapc_solver.exact.batch:solve_dynamic", 5e-6
    ),
)
SOLVERS = {solver.name: solver for solver in _DECLARED}
