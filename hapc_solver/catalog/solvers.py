"""Every solver's name and cost, declared once."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DeclaredSolver:
    name: str
    label: str
    function: str
    """`module:function`, taking `Problems` and returning `Solutions`."""
    seconds_per_user: float
    """A rough cost, for estimates and for sizing the first batches."""
    compiled: bool = True

    def typical_seconds(self, users: int) -> float:
        return self.seconds_per_user * users * (1 + users / 24 + (users / 48) ** 2)


_EXACT = "hapc_solver.exact.batch"
_DECLARED = (
    DeclaredSolver("passive", "Passive", f"{_EXACT}:solve_passive", 1.5e-6),
    DeclaredSolver("sca", "SCA", "hapc_solver.convex.sca:solve", 4e-3, compiled=False),
    DeclaredSolver("bcd", "BCD", "hapc_solver.convex.bcd:solve", 1e-2, compiled=False),
    DeclaredSolver("exact-fixed", "Optimum, fixed order", f"{_EXACT}:solve_fixed", 4e-6),
    DeclaredSolver("exact-dynamic", "Optimum, dynamic order", f"{_EXACT}:solve_dynamic", 5e-6),
)
DECLARED_SOLVERS = {solver.name: solver for solver in _DECLARED}
