"""Checks that owe nothing to our solvers: a closed form, orderings and the paper's propositions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import hapc
from benchmarks import proof
from benchmarks.cases import subset, wide
from hapc_solver.solvers import SOLVERS
from tests.helpers import cases, spec_of

problems = st.fixed_dictionaries(
    {
        "users": st.integers(1, 5),
        "draw": st.integers(0, 10**6),
        "pt_power": st.floats(0.01, 10),
        "min_gain": st.floats(100, 4e4),
        "eta": st.floats(0.1, 1),
        "max_su_power": st.sampled_from([None, 0.5]),
    }
)


def at_most(lesser, greater):
    """By the proof: no allocation of the one exceeds the bound of the other."""
    assert lesser.su_rate <= (greater.upper_bound or 0) * (1 + 1e-6)


@pytest.mark.parametrize("a", [0.5, 10, 1000])
def test_one_user_without_backscatter_is_harvest_then_transmit(a):
    channel = hapc.Channel(pt_rx=1e-30, pt_su=[1.0], su_rx=[a * 1e-8 / 0.8])
    solution = hapc.solve(channel, min_gain=0, eps_a=0, eps_b=1e9, tolerance=1e-7)
    z = brentq(lambda z: z * math.log(z) - z + 1 - a, 1, 1e6)
    assert solution.su_rate == pytest.approx(1e4 * a / (a + z - 1) * math.log2(z), rel=1e-6)
    assert a != 10 or solution.su_rate == pytest.approx(17_649.02, abs=0.01)


@given(problems)
def test_more_freedom_never_lowers_the_optimum(problem):
    passive, fixed, dynamic = (hapc.solve(solver=name, **problem) for name in proof.EXACT)
    at_most(passive, fixed)
    at_most(fixed, dynamic)


@settings(max_examples=25)
@given(problems)
def test_local_methods_stay_in_order_below_their_optima(problem):
    sca, bcd = (hapc.solve(solver=name, **problem) for name in ("sca", "bcd"))
    at_most(sca, hapc.solve(solver="exact-fixed", **problem))
    at_most(bcd, hapc.solve(solver="exact-dynamic", **problem))
    assert sca.su_rate <= bcd.su_rate


@given(problems, st.sampled_from(proof.EXACT), st.floats(0.1, 0.99))
def test_the_optimum_moves_the_right_way(problem, solver, share):
    def solve(**changes):
        return hapc.solve(solver=solver, **problem | changes)

    at_most(solve(), solve(min_gain=share * problem["min_gain"]))
    at_most(solve(eta=share * problem["eta"]), solve())
    at_most(solve(recycling=False), solve())


@given(problems, st.randoms(use_true_random=False))
def test_the_numbering_of_the_users_does_not_matter(problem, random):
    users, seed = problem.pop("users"), problem.pop("draw")
    channel = hapc.channels(spec_of(users=users, draws=1, seed=seed)).channel(0)
    order = np.array(random.sample(range(users), users))
    gains = channel.pt_su[order], channel.su_rx[order], channel.su_su[np.ix_(order, order)]
    first, second = (
        hapc.solve(each, **problem) for each in (channel, hapc.Channel(channel.pt_rx, *gains))
    )
    at_most(first, second)
    at_most(second, first)


@given(problems)
def test_the_gain_or_an_energy_constraint_is_tight(problem):
    solution = hapc.solve(**problem | {"max_su_power": None, "tolerance": 1e-7})
    if solution.status != "infeasible":
        energy = (solution.consumed / solution.harvested).max()
        assert max(problem["min_gain"] / solution.pt_gain, energy) == pytest.approx(1, abs=1e-4)
        assert solution.ac_phase + solution.bc_phase == pytest.approx(1)


def test_the_proof_holds_on_a_slice_of_the_wide_box():
    findings = [proof.examine(group, sampled=0) for group in range(20)]
    findings += [proof.examine(group, sampled=3, max_users=2) for group in range(20, 24)]
    assert [fault for each in findings for fault in each.faults] == []
    statuses = {status for each in findings for some in each.statuses.values() for status in some}
    assert statuses == {"optimal", "infeasible"}
    assert {name for each in findings for name in each.rivals} == {"SLSQP", "sca", "bcd"}


@pytest.mark.parametrize(("group", "row"), [(205, 50), (604, 24), (657, 64), (1985, 13)])
def test_vanishing_slots_and_gains_are_still_proven(group, row):
    problem = subset(wide(group), [row])
    assert [SOLVERS[name].solve(problem)[0].status for name in proof.EXACT[1:]] == ["optimal"] * 2


def test_local_methods_start_even_where_only_a_neighbours_transmission_makes_it_feasible():
    # SU 1 harvests but barely reaches the receiver; SU 2 reaches it but cannot pay for its circuit.
    channel = hapc.Channel(1e-7, [1, 1e-3], [1e-16, 1e-2], [[0, 0.5], [0, 0]])
    problem = {"eps_b": "1 W", "min_gain": 15_000}
    assert hapc.solve(channel, solver="passive", **problem).status == "infeasible"
    for solver in ("exact-fixed", "sca", "bcd"):
        solution = hapc.solve(channel, solver=solver, **problem)
        assert solution.pt_gain >= 14_999.99 and solution.ac_time[0] > 0


@pytest.mark.parametrize("ensemble", cases("ensembles"))
def test_means_and_outages_agree_with_the_reference(ensemble):
    draws = 20_000
    (point,) = hapc.sweep(
        spec_of(**ensemble["parameters"], draws=draws), "out", no_ray=True, progress=False
    ).summary.to_dict("records")
    error = math.hypot(ensemble["standard_error"], point["su_rate_ci"] / 1.96)
    assert abs(point["su_rate"] - ensemble["su_rate"]) < 3.5 * error
    outage = ensemble["outage"]
    error = math.sqrt(outage * (1 - outage) * (1 / draws + 1 / ensemble["draws"]))
    assert abs(point["outage"] - outage) < 3.5 * error
