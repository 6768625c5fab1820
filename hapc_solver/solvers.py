"""The declared solvers, each loaded only when it is used."""

import pkgutil

from hapc_solver.catalog.solvers import DECLARED_SOLVERS, DeclaredSolver
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions

IN_FRAMES = "hapc_solver.frames.optimum:solve_frames"


class Solver(DeclaredSolver):
    def solve(self, problems: Problems) -> Solutions:
        in_frames = problems.channels.blocks > 1 and not self.online
        function = pkgutil.resolve_name(IN_FRAMES if in_frames else self.function)
        solutions: Solutions = function(problems, self.name) if in_frames else function(problems)
        return solutions


SOLVERS = {name: Solver(**vars(declared)) for name, declared in DECLARED_SOLVERS.items()}
