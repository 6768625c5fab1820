"""The declared solvers, each loaded only when it is used."""

import pkgutil

from hapc_solver.catalog.solvers import DECLARED_SOLVERS, DeclaredSolver
from hapc_solver.problems import Problems, is_uncertain
from hapc_solver.solution import Solutions

IN_FRAMES = "hapc_solver.frames.optimum:solve_frames"
_ON_THE_TRUTH = "hapc_solver.frames.truth:delivered"


class Solver(DeclaredSolver):
    def solve(self, problems: Problems) -> Solutions:
        return self.delivered(problems, self.plan(problems))

    def delivered(self, problems: Problems, planned: Solutions) -> Solutions:
        """What its plans give on the true channels."""
        if not is_uncertain(problems.settings).any():
            return planned
        found: Solutions = pkgutil.resolve_name(_ON_THE_TRUTH)(problems, planned, self.recycles)
        return found

    def plan(self, problems: Problems) -> Solutions:
        """With the numbers that it expects from the channels that it knows."""
        in_frames = problems.channels.blocks > 1 and not self.online
        function = pkgutil.resolve_name(IN_FRAMES if in_frames else self.function)
        solutions: Solutions = function(problems, self.name) if in_frames else function(problems)
        return solutions


SOLVERS = {name: Solver(**vars(declared)) for name, declared in DECLARED_SOLVERS.items()}
