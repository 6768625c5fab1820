"""An online scheme, which battery.yaml sweeps beside the offline optimum."""

import numpy as np

import hapc


@hapc.scheme(online=True, batch=True, name="drift-plus-penalty")
def drift_plus_penalty(problem, v: float = 3e5, slope: float = 1e3, margin: float = 1.4):
    """Solve each block at prices that two queues set: the debt to the PT, and a battery's room.

    A debt of `v` bits weighs the PT's rate like an SU's, and the frame starts there. The debt grows
    by `margin` times the demand, since some of it is unpaid when the frame ends. Each joule of room
    raises the price of energy by `slope` bit/J.
    """
    debt = problem.memory.get("debt", np.full(problem.draws, v))
    room = (problem.per_su("battery") - problem.charge).clip(0)
    step = problem.solve(min_gain=None, pt_weight=debt / v, energy_price=slope * room)
    demand = margin * problem.parameters["min_gain"]
    problem.memory["debt"] = np.maximum(debt + demand - step.pt_gain, 0)
    return step
