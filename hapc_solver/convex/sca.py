"""Algorithm 1: successive convex approximation, with the PT decoded first."""

from hapc_solver.convex.ascent import Ascent
from hapc_solver.convex.batch import solve_each
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions


def solve(problems: Problems) -> Solutions:
    return solve_each(problems, Ascent.improve_resources, su_first=False)
