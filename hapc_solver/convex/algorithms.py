"""The paper's two local methods, run on each problem of a batch."""

import itertools

import numpy as np

from hapc_solver.convex.ascent import Ascent, Method, Run
from hapc_solver.convex.minorant import FEW_LINES, LINES
from hapc_solver.convex.steps import Form, forms_of, has_convex_steps, ordering_step, resource_step
from hapc_solver.convex.tasks import tie_width
from hapc_solver.convex.workspace import make_workspace
from hapc_solver.exact import batch as exact
from hapc_solver.model.allocations import SUM, Decisions
from hapc_solver.model.batches import batch_of, with_beams
from hapc_solver.model.network import Freedoms
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions, Status, Trace

_MAX_ROUNDS = 20
_ANY_ALLOCATION = 1e9
"""As a tolerance."""
_TIE_OPEN = "another allocation with this objective may have a higher sum rate"


def solve_sca(problems: Problems) -> Solutions:
    """Algorithm 1: successive convex approximation, with the PT decoded first."""
    return _solve_each(problems, Ascent.improve_resources, su_first=False)


def solve_bcd(problems: Problems) -> Solutions:
    """Algorithm 2: block coordinate descent, over the resources and the decoding orders in turn.

    With the resources fixed an order seldom changes, so it runs from both uniform orders.
    """
    return _solve_each(problems, _alternate, su_first=True)


def _alternate(ascent: Ascent) -> str | None:
    for _ in range(_MAX_ROUNDS):
        stopped_by = ascent.improve_resources()
        if not ascent.improve_order():
            return stopped_by
    return f"the orders were still changing after {_MAX_ROUNDS} rounds"


def _solve_each(problems: Problems, method: Method, *, su_first: bool) -> Solutions:
    """`su_first` tells whether the method may decode an SU first. It then runs from both orders."""
    if not has_convex_steps(problems.settings)[problems.point].all():
        raise ValueError("sca and bcd cannot take these settings, which `checks` refuses by name")
    problems, freedoms = problems.checked(), Freedoms(su_first=su_first)
    solutions, forms = Solutions.blank(*problems.channels.pt_su.shape), forms_of(problems.settings)
    starts = _starts(problems, freedoms) if len(solutions) else solutions
    decisions = Decisions._make(getattr(starts.numbers, name) for name in Decisions._fields)
    work = make_workspace(batch_of(problems), freedoms, decisions, solutions)
    ascent, system = Ascent(work), work.network.system
    if not len(solutions):
        _compile_steps(set(forms), su_first)
        _starts(problems, freedoms)  # last, since another process may be compiling that meanwhile
    for row, point in enumerate(problems.point.tolist()):
        status = int(starts.numbers.status[row]) if ascent.load(row) else Status.UNBOUNDED
        if status > Status.FEASIBLE:
            ascent.record(status)
            continue
        runs = [ascent.run(method, forms[point], order) for order in sorted({False, su_first})]
        run = _best(runs, 0 if system["objective"] == SUM else tie_width(system["tolerance"]))
        ascent.record(Status.FEASIBLE if run.stopped_by else Status.CONVERGED, run)
        solutions.numbers.iterations[row] = sum(len(each.history) for each in runs)
        solutions.traces[row] = _trace(run, system["bits_per_nat"])
        if solutions.numbers.status[row] == Status.FAILED:
            del solutions.traces[row]
    outages = solutions.numbers.status == Status.INFEASIBLE
    work.causes[outages] = np.asarray(starts.causes)[outages]
    solutions.numbers.gain_in_reach[outages] = starts.numbers.gain_in_reach[outages]
    return with_beams(solutions, work.batch)


def _compile_steps(forms: set[Form], su_first: bool) -> None:
    """Solving no problems is how a worker loads what it needs before it is timed."""
    for form in forms:
        for each in itertools.product((form, form.for_ties()), (FEW_LINES, LINES)):
            resource_step(*each)
        if su_first:
            ordering_step(form.users)


def _best(runs: list[Run], width: float) -> Run:
    highest = max(run.objective_value for run in runs)
    tied = [run for run in runs if run.objective_value >= highest - width * abs(highest)]
    return max(tied or runs, key=lambda run: run.weighted_sum)


def _trace(run: Run, bits_per_nat: float) -> Trace:
    stages, nats = zip(*run.history, strict=True)
    reason = run.stopped_by or (None if run.tie_broken else _TIE_OPEN)
    return Trace(tuple([float(value * bits_per_nat) for value in nats]), stages, reason)


def _starts(problems: Problems, freedoms: Freedoms) -> Solutions:
    """A feasible allocation for each problem that has one, with no AC wherever that will do.

    The exact solver settles feasibility, where a linearised first step could wrongly say no. AC is
    needed for a high floor, or if the gain is in reach only when an SU powers a neighbour's BC.
    """
    starts = exact.solve(problems, Freedoms(pt_first=False, su_first=False))
    loose = problems.settings.copy()
    loose.shared["tolerance"] = _ANY_ALLOCATION
    searches = [(loose, each) for each in dict.fromkeys([Freedoms(su_first=False), freedoms])]
    # The last is the exact solver's own search, so that an outage has the very same reason.
    for settings, allowed in [*searches, (problems.settings, freedoms)]:
        rows = np.flatnonzero(starts.numbers.status > Status.FEASIBLE)
        if not len(rows):
            break
        found = exact.solve(problems.take(rows)._replace(settings=settings), allowed)
        for column, values in zip(starts.numbers, found.numbers, strict=True):
            np.asarray(column)[rows] = values
        np.asarray(starts.causes)[rows] = found.causes
    return starts
