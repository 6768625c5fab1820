"""The declared solvers, each loaded only when it is used."""

import pkgutil

from hapc_solver.catalog.solvers import DECLARED_SOLVERS, DeclaredSolver
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions


class Solver(DeclaredSolver):
    def solve(self, problems: Problems) -> Solutions:
        solutions: Solutions = pkgutil.resolve_name(self.function)(problems)
        return solutions


SOLVERS = {name: Solver(**vars(declared)) for name, declared in DECLARED_SOLVERS.items()}
