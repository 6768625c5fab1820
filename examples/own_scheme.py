"""A heuristic, which own-scheme.yaml sweeps beside the optimum."""

import hapc


def spend_harvest(problem: hapc.Problem, boost: float = 2.0) -> hapc.Allocation:
    """Reflect fully, and transmit with `boost` times the power that each SU harvests when idle."""
    harvest = problem.evaluate(hapc.Allocation()).harvested
    levels = hapc.Allocation(reflection=1, su_power=boost * harvest, su_first=True)
    return problem.repair(levels)  # finds the best feasible times for these levels
