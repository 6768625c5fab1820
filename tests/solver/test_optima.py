"""Every solver against the 122 known optima, judged by equations that it does not share."""

import functools

import numpy as np
import pytest

import hapc
from benchmarks.reference import Case
from hapc_solver.channel import Channels
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solvers import SOLVERS
from tests.helpers import cases

CASES = {case["name"]: case for case in cases("optima")}
EXACT = {"sca": "exact-fixed", "bcd": "exact-dynamic"}
EVERYDAY = [name for name in CASES if name.startswith(("paper", "usual"))]


@functools.cache
def solved(name, solver):
    case = CASES[name]
    return hapc.solve(hapc.Channel(**case["channel"]), solver=solver, **case["parameters"])


@pytest.mark.parametrize("solver", ["passive", "exact-fixed", "exact-dynamic"])
def test_exact_solvers_find_every_optimum(solver):
    for name, case in CASES.items():
        solution, optimum = solved(name, solver), case["optimum"][solver]
        assert solution.status == ("infeasible" if optimum is None else "optimal"), name
        if optimum is not None:
            assert solution.su_rate == pytest.approx(optimum, rel=2e-4), name
            assert optimum * (1 - 2e-5) <= solution.upper_bound <= solution.su_rate * 1.0001, name


@pytest.mark.parametrize("solver", [name for name in SOLVERS if SOLVERS[name].backscatters])
def test_no_allocation_breaks_a_constraint_or_misstates_its_rate(solver):
    for name, case in CASES.items():
        solution = solved(name, solver)
        assert solution.status != "failed", name
        if solution.pt_missed:
            assert case["optimum"]["exact-dynamic"] is None and solution.su_rate == 0, name
        elif solution.status != "infeasible":
            batch = Channels(*(np.array([case["channel"][link]]) for link in Channels._fields))
            problems = Problems(
                make_settings(case["parameters"] | {"users": batch.users}), np.zeros(1, int), batch
            )
            assert Case.of(problems, 0, solver).violation(solution) <= 1e-6, name
        else:
            assert case["optimum"][EXACT.get(solver, solver)] is None, name


@pytest.mark.parametrize(
    ("solver", "exact", "limit"), [("sca", "exact-fixed", 0.01), ("bcd", "exact-dynamic", 0.005)]
)
def test_the_papers_algorithms_come_close_on_average(solver, exact, limit):
    feasible = [name for name in EVERYDAY if CASES[name]["optimum"][exact]]
    gaps = [1 - solved(name, solver).su_rate / CASES[name]["optimum"][exact] for name in feasible]
    assert len(gaps) > 30
    assert -2e-5 < min(gaps) <= np.mean(gaps) < limit


@pytest.mark.parametrize("bandwidth", ["100 Hz", "10 kHz", "1 MHz"])
def test_sca_does_not_stall_under_thermal_noise(bandwidth):
    for draw in (None, 0, 1, 2):
        problem = {"noise_density": "-174 dBm/Hz", "bandwidth": bandwidth, "draw": draw}
        sca, best = (hapc.solve(solver=name, **problem) for name in ("sca", "exact-fixed"))
        assert sca.su_rate == pytest.approx(best.su_rate, rel=0.01)


def test_histories_rise_to_the_reported_rate():
    for name in EVERYDAY:
        for solver, stages in (("sca", {"resources"}), ("bcd", {"resources", "ordering"})):
            solution = solved(name, solver)
            if solution.status == "converged":
                assert list(solution.history) == sorted(solution.history)
                assert solution.history[-1] == pytest.approx(solution.su_rate)
                assert set(solution.history_stages) <= stages
    assert "ordering" in hapc.solve(solver="bcd", min_gain=3e4).history_stages
