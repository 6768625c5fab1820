"""The offline optimum, which knows the whole frame. docs/proofs.md proves its bound."""

import dataclasses
import math

import numpy as np

from hapc_solver.catalog import causes
from hapc_solver.catalog.solvers import IN_FRAMES
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Channels, Floats
from hapc_solver.exact import slopes
from hapc_solver.exact.batch import FREEDOMS
from hapc_solver.exact.beams.basis import less_free
from hapc_solver.exact.workspace import NEEDS
from hapc_solver.frames import outcomes
from hapc_solver.frames.blocks import Frames
from hapc_solver.frames.columns import Pricer
from hapc_solver.frames.goals import Linear, goal_of
from hapc_solver.frames.greedy import greedy_plan
from hapc_solver.frames.judging import Judged, judge
from hapc_solver.frames.search import Search, cutoff_of
from hapc_solver.frames.statement import Statement
from hapc_solver.model.allocations import PT_POWER
from hapc_solver.model.network import Freedoms
from hapc_solver.model.objectives import in_si_units
from hapc_solver.model.plans import Plan
from hapc_solver.problems import Problems, Settings, serves
from hapc_solver.solution import Powers, Solutions

_BEFORE_A_TIE = 0.8
"""The share of the tolerance for an objective whose tie is then broken."""
_ROUNDING = 1e-7
"""A tie may end so far below the value that it should keep."""
_NO_POWER = 1e-11
"""A least power below this share of `pt_power` is zero."""


def solve_frames(problems: Problems, solver: str) -> Solutions:
    if not serves(IN_FRAMES, problems.settings).all():
        raise ValueError("no proof covers these settings, which `checks` refuses by name")
    if not len(problems.point):
        _solve(_made_up_frame(problems), FREEDOMS[solver])
        return outcomes.no_results(0, problems.channels.blocks, problems.channels.users)
    rows = range(len(problems.point))
    return Solutions.join([_solve(_alone(problems, row), FREEDOMS[solver]) for row in rows])


def _alone(problems: Problems, row: int) -> Problems:
    """Without the other points, which would decide the kernels."""
    frame, (shared, own, table) = problems.take([row]), problems.settings
    settings = Settings(shared[frame.point], own[frame.point], table)
    return frame._replace(settings=settings, point=np.zeros(1, np.int64))


def _made_up_frame(problems: Problems) -> Problems:
    """Solving no frames must still load the kernels that these settings need."""
    (users, rx, pt), settings = problems.channels.sizes.values(), problems.settings
    shapes = (2, rx, pt), (2, users, pt), (2, users, rx)
    channels = Channels.from_coefficients(*(np.zeros(shape) for shape in shapes)).in_frames(2)
    return _alone(Problems(settings, np.zeros(1, np.int64), channels), 0)


def _solve(frame: Problems, freedoms: Freedoms) -> Solutions:
    frames = Frames.of(frame)
    silence = Plan.silent(frames.count, frame.channels.users)
    search = _prepared(frames, freedoms)
    if search.goal.statement.unbounded:
        return _without_allocation(frames, silence, Status.UNBOUNDED, causes.NO_CAUSE, 0)
    search.offer(_alone_with_its_powers(frames, silence))
    search.offer(frames.with_powers(greedy_plan(frame, freedoms)))
    floor, upper = search.value, _run(search, frames, freedoms)
    if search.best is None:
        why = (Status.FAILED, causes.NO_RESULT)
        why = why if upper > -math.inf else (Status.INFEASIBLE, causes.FRAME_OUT_OF_REACH)
        return _without_allocation(frames, silence, *why, search.rounds)
    if search.goal.statement.system["objective"] == PT_POWER and search.value > -_NO_POWER:
        return _without_allocation(frames, silence, Status.UNBOUNDED, causes.NEEDS_NO_POWER, 0)
    return _with_allocation(search, search.best, upper, floor)


def _alone_with_its_powers(frames: Frames, silence: Plan) -> Plan:
    """In some blocks the PT alone would send nothing, which no base can."""
    if frames.alone.all():
        return silence
    unused = np.full(silence.decisions.bc_time.shape, np.nan)
    return silence._replace(powers=Powers(unused, unused, np.where(frames.alone > 0, np.nan, 0)))


def _prepared(frames: Frames, freedoms: Freedoms) -> Search:
    pricer = Pricer(frames, freedoms)
    statement = Statement(pricer)
    rates = statement.typical_rates(statement.first_columns)
    goal = goal_of(statement, rates)
    goal.tolerance *= _BEFORE_A_TIE if statement.has_ties else 1.0
    search = Search(pricer, goal, rates)
    search.lp.add(statement.first_columns)
    return search


def _run(search: Search, frames: Frames, freedoms: Freedoms) -> float:
    """Where beams or powers are chosen, it starts from the optima without that freedom."""
    for problems in less_free(frames.problems) if search.pricer.steers else ():
        fewer = dataclasses.replace(frames, problems=problems)
        simpler = _prepared(fewer, freedoms)
        _run(simpler, fewer, freedoms)
        if simpler.best:
            search.offer(Plan.of(simpler.best.solutions))
    return search.run()


def _break_tie(search: Search, best: Judged, floor: float) -> tuple[Judged, bool]:
    """The largest sum among allocations as good as the best, and whether that is proven."""
    goal, statement, columns = search.goal, search.goal.statement, search.lp.columns
    kept = goal.nearly_keeping(search.value, floor)
    tie = Search(search.pricer, Linear(statement, statement.sum), search.rates, kept)
    tie.consider(best)
    tie.lp.add(columns.take(columns.slots["mode"] != NEEDS))
    is_proven = tie.run(branches=False) <= tie.cutoff
    search.rounds += tie.rounds
    if tie.best and goal.value(tie.best.yields[0].ravel()) >= floor - _ROUNDING * abs(floor):
        return tie.best, is_proven
    return best, False


def _with_allocation(search: Search, best: Judged, upper: float, floor: float) -> Solutions:
    """`floor` is the value of silence or of greedy, below which no tie may take it."""
    statement, is_settled = search.goal.statement, True
    if statement.has_ties or search.value == 0:
        best, is_settled = _break_tie(search, best, floor)
    cause = causes.NO_CAUSE if is_settled else causes.TIE_OPEN
    numbers, value = best.solutions.numbers, search.goal.value(best.yields[0].ravel())
    is_proven = upper <= cutoff_of(search.goal, value, statement.system["tolerance"])
    numbers.status[:] = Status.OPTIMAL if is_proven else Status.FEASIBLE
    numbers.upper_bound[:] = max(in_si_units(statement.network, upper), numbers.objective_value[0])
    numbers.iterations[:] = search.rounds
    best.causes["kind"] = cause if is_proven else causes.GAP_OPEN
    best.solutions.extras["prices"] = _slopes(search, numbers.objective_value[0])[None]
    return best.solutions


def _slopes(search: Search, value: float) -> Floats:
    """A row that holds in each block has the mean of its prices, for easing it in all of them."""
    statement, lp, prices = search.goal.statement, search.lp, search.root_prices
    kept, users = np.zeros(3 + 2 * statement.users), statement.users
    if prices is None or search.best is None:
        return kept + np.nan
    places = {"gain": slopes.OF_GAIN, "time": slopes.OF_TIME, "pt_power": slopes.OF_POWER}
    places |= {"energy": slopes.OF_ENERGY, "min_rate": slopes.OF_ENERGY + users}
    rows = lp.each.joined(lp.means)
    found = np.append(prices.of_blocks.mean(axis=0), prices.of_means)
    for name, place in places.items():
        own = np.flatnonzero(rows.kinds == causes.CONSTRAINTS.index(name))
        # The PT's demand on the mean comes last, and the time of the whole block first.
        own = own[-1:] if name == "gain" else own[:1] if name == "time" else own
        np.add.at(kept, place + rows.sus[own].clip(0), found[own])
    spent = search.goal.denominator(search.best.yields[0].ravel())
    slopes.write_slopes(statement.network, kept.copy(), value, spent, kept)
    return kept


def _without_allocation(
    frames: Frames, silence: Plan, status: Status, cause: int, rounds: int
) -> Solutions:
    judged = judge(frames, silence)
    solutions = outcomes.with_outages(frames, judged, np.array([status], np.int8))
    judged.causes["kind"], judged.causes["su"], solutions.numbers.iterations[:] = cause, 0, rounds
    return solutions
