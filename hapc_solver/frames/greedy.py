"""The solver `greedy`: each block's own optimum under the frame's demands, one after another.

It is silent in a block that has none, and keeps the energy that is left.
"""

import numpy as np

from hapc_solver.catalog.statuses import Status
from hapc_solver.exact import batch as exact
from hapc_solver.frames import outcomes
from hapc_solver.frames.blocks import Frames
from hapc_solver.frames.episodes import Episodes, charge_after, one_block_each
from hapc_solver.model.network import Freedoms
from hapc_solver.model.plans import Plan
from hapc_solver.problems import Problems, is_uncertain
from hapc_solver.solution import Solutions


def solve_greedy(problems: Problems) -> Solutions:
    is_apart = (
        problems.channels.blocks > 1 and is_uncertain(problems.settings)[problems.point].any()
    )
    plan = _from_true_charges(problems) if is_apart else greedy_plan(problems, Freedoms())
    solutions = outcomes.played(problems, plan)
    solutions.numbers.iterations[:] = -1
    return solutions


def _from_true_charges(problems: Problems) -> Plan:
    """It plans a block for the estimate, but starts from what the blocks before really left."""
    episodes = Episodes(problems)
    for _ in range(episodes.count):
        episodes.advance(_or_silence(exact.solve(episodes.present(), Freedoms())))
    return episodes.plan()


def greedy_plan(problems: Problems, freedoms: Freedoms) -> Plan:
    """If everything goes as planned."""
    count, own = problems.channels.blocks, problems.settings.own[problems.point]
    if count > 1 and (own["battery"].any() or own["stored_energy"].any()):
        return Plan.join([_in_turn(problems.take([row]), freedoms) for row in range(len(own))])
    flat = Frames.flat(
        problems._replace(settings=one_block_each(problems), point=np.arange(len(own)))
    )
    return _or_silence(exact.solve(flat, freedoms))


def _in_turn(frame: Problems, freedoms: Freedoms) -> Plan:
    settings, channels = one_block_each(frame), frame.channels.flat()
    solver, plans = exact.SingleSolver(settings, freedoms), []
    charge, battery = settings.own["stored_energy"], settings.own["battery"]
    for block in range(channels.draws):
        found = solver.solve(channels.view(block), frame.seed[0], frame.draw[0])
        charge[:] = charge_after(charge, found.numbers, battery)
        plans.append(_or_silence(found))
    return Plan.join(plans)


def _or_silence(blocks: Solutions) -> Plan:
    return Plan.of(blocks).map(np.array).silenced(blocks.numbers.status > Status.FEASIBLE)
