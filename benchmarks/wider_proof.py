"""The exact solvers over the wide box with the wider model, judged by separate code."""

import multiprocessing
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.cases import GROUP
from benchmarks.figure import Figure, at_least, at_most
from benchmarks.reference import PT_GAIN, PT_POWER, SUM, Case, power_of
from benchmarks.rivals import beam_search, grid_search, slsqp
from benchmarks.wider_cases import wider
from hapc_solver.problems import Problems
from hapc_solver.solution import Solution
from hapc_solver.solvers import SOLVERS
from orchestration.running.resources import usable_cores

FREEST = "exact-dynamic"
_NARROWER = ("passive", "exact-fixed", "active")
_WITH_ALLOCATION = ("optimal", "converged", "feasible")
_ROUNDING = 1e-6
_MAX_USERS_OF_SLSQP = 3


@dataclass
class Findings:
    statuses: Counter[tuple[str, str]] = field(default_factory=Counter)
    rivals: Counter[str] = field(default_factory=Counter)
    """How often each found an allocation."""
    near: Counter[str] = field(default_factory=Counter)
    """How often each came within 0.1% of the solver, and so could have beaten a false bound."""
    open_ties: int = 0
    worst_violation: float = 0.0
    slowest_group: float = 0.0
    faults: list[str] = field(default_factory=list)

    def count(self, rival: str, value: float, proof: Solution) -> None:
        self.rivals[rival] += 1
        self.near[rival] += int(abs(value - proof.objective_value) <= 1e-3 * abs(value))


def examine(group: int, sampled: int = 3, max_users: int = 16) -> Findings:
    return judge(wider(group, max_users), group, sampled)


def judge(
    problems: Problems, group: int, sampled: int, rounds: int = 12, turn: int | None = None
) -> Findings:
    """Solve a group by the freest solver and a narrower one, and set the rivals on a few cases.

    The narrower ones take turns, by default with each group.
    """
    found, began = Findings(), time.perf_counter()
    narrower = _NARROWER[(group if turn is None else turn) % len(_NARROWER)]
    solved = {name: SOLVERS[name].solve(problems) for name in (FREEST, narrower)}
    found.slowest_group = time.perf_counter() - began
    for row in range(len(problems.point)):
        problem, faults = problems.take([row]), list[str]()
        solutions = {name: each[row] for name, each in solved.items()}
        cases = {name: case_of(problem, name) for name in solutions}
        for name, solution in solutions.items():
            faults += check(cases[name], name, solution, found)
        if refutes(solutions[narrower], solutions[FREEST], problem):
            faults.append(f"{narrower} beats the proof of {FREEST}")
        if row < sampled:
            name = narrower if row % 3 == 2 else FREEST
            faults += _challenge(cases[name], name, solutions[name], found, row == 0, rounds)
        found.faults += [f"group {group}, row {row}: {fault}" for fault in faults]
    return found


def case_of(problem: Problems, solver: str) -> Case:
    """Where one beam serves the whole block, it is the solver's, which `check` examines."""
    case = Case.of(problem, 0, solver)
    if case.steers or case.pt_su.shape[1] == 1:
        return case
    free = problem.settings.copy()
    free.shared["min_gain"], free.shared["min_pt_rate"], free.own["min_rate"] = np.inf, np.inf, 0
    free.shared["objective"], free.shared["peak_power"] = SUM, np.inf
    unhindered: Any = SOLVERS["passive"].solve(problem._replace(settings=free))[0]
    return Case.of(problem, 0, solver, unhindered.idle_beams[0])


def check(case: Case, solver: str, solution: Solution, found: Findings) -> Iterator[str]:
    found.statuses[solver, solution.status] += 1
    found.open_ties += "another optimum" in (solution.reason or "")
    strongest = np.linalg.norm(case.target, 2) ** 2 * (case.choice("beam") != "random")
    if power_of(case.target @ case.beam) < (1 - 1e-9) * strongest:
        yield "the block's beam is not the top singular vector"
    if solution.status in _WITH_ALLOCATION:
        violations = case.violations(solution)
        found.worst_violation = max(found.worst_violation, *violations.values())
        for name, violation in violations.items():
            if not violation <= 1e-6:
                yield f"{solver} is off by {violation:.1e} in its {name}"
        bound = np.nan if solution.upper_bound is None else solution.upper_bound
        if SOLVERS[solver].compiled and not abs(bound) < np.inf:
            yield f"{solver} has no bound"
        if _beats(solution.objective_value, solution, case):
            yield f"{solver} beats its own bound"
        # Other objectives may be zero, where a gap is absolute.
        if solution.status == "optimal" and case.p["objective"] == PT_POWER:
            gap = bound / solution.objective_value - 1
            if gap > 1.01 * case.p["tolerance"]:
                yield f"{solver} calls a gap of {gap:.1e} optimal"
    elif solution.status == "infeasible" and "nan" in f"{solution.reason or np.nan}":
        yield f"{solver} gives no reason"


def _beats(value: float, proof: Solution, case: Case) -> bool:
    if proof.upper_bound is None:
        return proof.status == "infeasible"
    # The PT's gain is a difference, so its rounding scales with the rates that it comes from.
    noise = 1e-14 * case.alone * (case.p["objective"] == PT_GAIN)
    return bool(value > proof.upper_bound + _ROUNDING * abs(proof.upper_bound) + noise)


def refutes(rival: Solution, proof: Solution, problem: Problems) -> bool:
    """A rival may miss a demand by rounding, which at the edge of feasibility is worth much. It is
    then held against the proof for the gain and the rates that it does reach."""
    case = Case.of(problem, 0, FREEST)
    if rival.status not in _WITH_ALLOCATION or not _beats(rival.objective_value, proof, case):
        return False
    settings, point = problem.settings.copy(), problem.point[0]
    for name, reached in (("min_gain", rival.pt_gain), ("min_pt_rate", rival.pt_rate)):
        if reached < settings.shared[name][point] < np.inf:
            settings.shared[name] = reached
    settings.own["min_rate"] = np.minimum(settings.own["min_rate"], rival.rates)
    eased = SOLVERS[FREEST].solve(problem._replace(settings=settings))[0]
    return _beats(rival.objective_value, eased, case)


def _challenge(
    case: Case, solver: str, proof: Solution, found: Findings, local: bool, rounds: int
) -> Iterator[str]:
    start = proof if proof.status in _WITH_ALLOCATION else None
    values = {"HiGHS on a grid": grid_search(case)}
    if case.steers or case.varies:
        values["random beams"] = beam_search(case, None, rounds, seed=0)
        values["beams near the solver's"] = beam_search(case, start, rounds // 2, seed=1)
    elif local and len(case.a) <= _MAX_USERS_OF_SLSQP:
        values["SLSQP"] = slsqp(case, proof.su_first | (start is None), starts=2, seed=0)
    for rival, value in values.items():
        if value is not None:
            found.count(rival, value, proof)
            if _beats(value, proof, case):
                yield f"{rival} reaches {value} and beats the proof of {solver}"


def measure(scale: float) -> Iterator[Figure]:
    return report(examine, max(int(120_000 * scale) // GROUP, 1), 99.9)


def report(examiner: Callable[[int], Findings], groups: int, target: float) -> Iterator[Figure]:
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        findings = pool.map(examiner, range(groups), chunksize=1)
    statuses = sum((each.statuses for each in findings), Counter[tuple[str, str]]())
    for name in (FREEST, *_NARROWER):
        counts = {status: count for (solver, status), count in statuses.items() if solver == name}
        proven = counts.get("optimal", 0) + counts.get("infeasible", 0)
        share = 100 * proven / max(sum(counts.values()), 1)
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        yield Figure(f"{name} proven", f"{share:.3f} % ({listed})", f">= {target}", share >= target)
    yield Figure("ties left open", f"{sum(each.open_ties for each in findings):,}")
    yield at_most("worst violation", max(each.worst_violation for each in findings), 1e-6)
    yield Figure("slowest group", f"{max(each.slowest_group for each in findings):.1f} s")
    rivals = sum((each.rivals for each in findings), Counter[str]())
    near = sum((each.near for each in findings), Counter[str]())
    listed = "; ".join(
        f"{count:,} by {name}, {near[name]:,} within 0.1%" for name, count in rivals.items()
    )
    yield at_least("allocations found by rivals", rivals.total(), 1, f"({listed})")
    faults = [fault for each in findings for fault in each.faults]
    yield at_most("NaNs, broken constraints and beaten proofs", len(faults), 0, "; ".join(faults))
