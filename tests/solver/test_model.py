"""The gain function, the coupling limit and the statuses."""

import sys

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import quad

import hapc
from benchmarks.cases import subset, usual
from benchmarks.reference import exact_gain
from hapc_solver.compilation.frames import records
from hapc_solver.exact import batch
from hapc_solver.model.allocations import SHARE
from hapc_solver.model.batches import batch_of
from hapc_solver.model.evaluation import record
from hapc_solver.model.gaussian_gain import gain_and_slope
from hapc_solver.model.network import Freedoms, empty_network, load_network
from hapc_solver.solution import Solutions, Status
from hapc_solver.solvers import SOLVERS
from tests.helpers import cases, run


def test_the_gain_matches_the_reference_values():
    for case in cases("backscatter_gain"):
        gain = gain_and_slope(float(case["snr"]), float(case["snr"] * case["s"]))[0]
        assert gain == pytest.approx(case["gain_nats"], rel=1e-8)


@pytest.mark.parametrize("snr", 10.0 ** np.arange(-9, 10, 1.5))
def test_the_gain_and_its_slope_hold_far_beyond_them(snr):
    echoes = snr * np.geomspace(1e-4, 1e8, 120)
    gains, slopes = np.transpose([gain_and_slope(float(snr), echo) for echo in echoes.tolist()])
    np.testing.assert_allclose(gains, exact_gain(snr, echoes), rtol=1e-7)
    rise = exact_gain(snr, echoes * 1.0001) - exact_gain(snr, echoes * 0.9999)
    np.testing.assert_allclose(slopes, rise / (2e-4 * echoes), rtol=1e-3)
    # The bounds rest on the slope having one peak, no later than echo = snr.
    peak = slopes.argmax()
    assert (np.diff(slopes[: peak + 1]) >= -1e-9 * slopes[:peak]).all()
    assert (np.diff(slopes[peak:]) <= 1e-9 * slopes[peak + 1 :]).all()
    assert echoes[peak] <= 1.3 * snr


@pytest.mark.parametrize("snr", [0.1, 0.5, 3, 40])
def test_the_identities_in_the_proof_of_the_single_peak(snr):
    """In the symbols of docs/proofs.md."""
    y = Polynomial([0, 1])
    top, bottom = y**2 * (1 + 2 * snr * y - snr * y**2), 1 + snr * y**2
    p = 1 + 3 * snr * y - 4 * snr * y**2 - 3 * snr**2 * y**3 + snr**2 * y**4
    assert (top.deriv() * bottom - 3 * top * bottom.deriv()).coef == pytest.approx((2 * y * p).coef)

    def integrand(y, echo):
        w = (1 - y) / y + snr * (1 - y)
        return top(y) / bottom(y) ** 3 * np.exp(-w / echo) / echo * (1 / y**2 + snr)

    for echo in (0.3, 5.0, 100.0):
        slope = quad(integrand, 0, 1, (echo,), epsabs=0)[0]
        assert slope == pytest.approx(gain_and_slope(float(snr), echo)[1], rel=1e-6)


def test_the_papers_setting():
    rates = [hapc.solve(solver=name).su_rate for name in ("passive", "sca", "exact-fixed")]
    assert [round(rate) for rate in rates] == [1181, 49_015, 49_015]
    assert hapc.solve(solver="exact-fixed", recycling=False).su_rate == pytest.approx(
        45_921, rel=2e-4
    )
    assert not hapc.solve().capped


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_ring_of_four_creates_energy_unless_something_limits_it(solver):
    def solve(**limits):
        return hapc.solve(solver=solver, users=4, min_gain=0, **limits)

    passive = solver == "passive"
    assert solve().capped != passive
    assert solve(max_coupling="none").status == ("optimal" if passive else "unbounded")
    limited = solve(max_coupling=None, max_su_power="1 W")
    assert limited.status in (("feasible",) if SOLVERS[solver].online else ("optimal", "converged"))
    assert limited.su_power.max() <= 1 and not limited.capped


def test_coupling_runs_from_row_to_column():
    channel = hapc.Channel(1e-7, [1.7, 0], [1e-6, 1e-6], su_su=[[0, 0.5], [0, 0]])
    assert hapc.solve(channel).harvested[1] > 0
    reverse = hapc.Channel(1e-7, [1.7, 0], [1e-6, 1e-6], su_su=[[0, 0], [0.5, 0]])
    assert hapc.solve(reverse).harvested[1] == 0


def test_an_outage_leaves_the_pt_alone():
    solution = hapc.solve(min_gain="1 Mbit/s")
    assert (solution.status, solution.su_rate, solution.pt_gain) == ("infeasible", 0, 0)
    assert solution.pt_rate == pytest.approx(1e4 * np.log2(11))


def test_the_evaluator_fails_an_allocation_that_spends_too_much():
    problems, solutions = usual(2, 1), Solutions.blank(1, 2)
    arrays = batch_of(problems.checked())
    network, out = empty_network(arrays), solutions.numbers
    load_network(network, arrays, 0, Freedoms())
    allocation = records(2, SHARE)
    allocation["ac_time"], allocation["su_power"] = 0.5, 100
    record(network, allocation, Status.OPTIMAL.value, out, solutions.causes, 0)
    assert out.status[0] == Status.FAILED and np.isnan(out.su_rate[0])


def test_a_search_that_is_cut_short_says_so_and_keeps_a_valid_bound():
    problems, modes = usual(4, 300), Freedoms()
    short, full = batch.solve(problems, modes, max_nodes=1), batch.solve(problems, modes)
    open_rows = np.flatnonzero(short.numbers.status == Status.FEASIBLE)
    assert len(open_rows) > 0
    for row in open_rows:
        assert short[row].reason
        assert short[row].upper_bound >= full[row].su_rate
        assert short[row].upper_bound > short[row].su_rate * (1 + 9e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_result_does_not_depend_on_its_neighbours(solver):
    count = 500 if SOLVERS[solver].compiled else 8
    problems, order = usual(3, count), np.random.default_rng(0).permutation(count)
    problems.settings.own["weight"][::2, 0] = 2 if SOLVERS[solver].compiled else 1
    problems.settings.shared["min_gain"] *= -1 if solver == "active" else 1
    straight, shuffled = (
        SOLVERS[solver].solve(each) for each in (problems, subset(problems, order))
    )
    for first, second in zip(straight.numbers, shuffled.numbers, strict=True):
        np.testing.assert_array_equal(first[order], second)


def test_128_users():
    assert hapc.solve(users=128, draw=0).status == "optimal"


@pytest.mark.filterwarnings("ignore:.*any receiver")
def test_rates_that_no_receiver_could_get_are_marked():
    short = hapc.solve(spreading=1, solver="passive")
    assert short.beyond_capacity and "symbiosis: parasitic" in short.reason
    assert short.su_rate + short.pt_rate == pytest.approx(155e3, rel=0.01)
    assert not hapc.solve(solver="passive").beyond_capacity
    assert not hapc.solve(solver="passive", symbiosis="parasitic", min_gain=None).beyond_capacity


def test_the_pts_own_demand_and_power_count_where_they_are_set():
    alone = 1e4 * np.log2(11)
    by_rate, by_gain = hapc.solve(min_pt_rate=alone + 2e4), hapc.solve(min_gain=2e4)
    assert by_rate.su_rate == pytest.approx(by_gain.su_rate, rel=1e-4)
    too_much = hapc.solve(min_pt_rate="1 Mbit/s")
    assert too_much.reason.startswith("min_pt_rate cannot be met: the PT can get at most")
    assert too_much.gain_in_reach == pytest.approx(hapc.solve(min_gain=1e6).gain_in_reach)
    charged = hapc.solve(objective="efficiency", charge_pt_power=True, pt_power=2)
    static = hapc.solve(objective="efficiency", static_power="2 W", pt_power=2)
    assert charged.objective_value == static.objective_value


def test_no_exact_solver_needs_numba_once_it_is_compiled():
    """Its import takes longer than all the rest of a small sweep's start."""
    script = (
        "import sys, hapc\n"
        "for values in ({}, {'objective': 'max-min'}, {'pt_antennas': 2}):\n"
        "    hapc.solve(**values)\n"
        "    print('numba' in sys.modules)"
    )
    done = run([sys.executable, "-c", script], timeout=600)
    assert done.stdout.split() == ["False"] * 3
