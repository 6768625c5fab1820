"""The PT's powers on their way through allocations, schemes, rows, labels and figures."""

import numpy as np
import pandas as pd
import pytest

import hapc
from benchmarks.physical_cases import physical
from benchmarks.power_proof import physical_powers
from hapc_solver.catalog.statuses import Status
from hapc_solver.solvers import SOLVERS
from tests.helpers import cli, rows, sweep

GAINS = hapc.channels({"draws": 6})
PEAK = {"peak_power": 4}


@pytest.fixture(scope="module")
def best():
    return hapc.solve_many(GAINS, **PEAK)


def optimum(problem):
    return problem.solve()


def at_half_power(problem):
    return problem.solve(pt_power=0.5, peak_power=None)


def test_the_evaluator_judges_a_solution_at_its_own_powers(best):
    score = hapc.evaluate(best, GAINS, **PEAK)
    assert score.feasible.all() and score.su_rate == pytest.approx(best.su_rate)
    assert best.ac_pt_power.shape == (6, 2) and best.mean_pt_power.max() <= 1 + 1e-6
    assert (hapc.evaluate(best, GAINS).violations["bounds"] > 0).all()
    one = hapc.evaluate(best[2], GAINS.channel(2), **PEAK)
    assert one.feasible and one.su_rate == pytest.approx(best.su_rate[2])
    assert best[1:3].idle_pt_power.tolist() == best.idle_pt_power[1:3].tolist()
    assert best[1:3].prices.energy.tolist() == best.prices.energy[1:3].tolist()


@pytest.mark.parametrize(
    ("powers", "broken"),
    [
        ({}, None),
        ({"bc_pt_power": 3, "idle_pt_power": 0.5}, None),
        ({"bc_pt_power": 3}, "pt_power"),
        ({"bc_pt_power": 4.5, "idle_pt_power": 0}, "bounds"),
        ({"bc_pt_power": np.nan}, "bounds"),
        ({"idle_pt_power": -1}, "bounds"),
    ],
)
def test_powers_have_a_peak_and_a_mean(powers, broken):
    mine = hapc.Allocation(bc_time=0.1, reflection=0.5, **powers)
    score = hapc.evaluate(mine, GAINS.channel(0), min_gain=None, **PEAK)
    assert [name for name, each in score.violations.items() if each] == [broken] * bool(broken)


def test_repair_keeps_the_powers_and_makes_them_legal(best):
    again = hapc.repair(best, GAINS, **PEAK)
    assert hapc.evaluate(again, GAINS, **PEAK).su_rate == pytest.approx(best.su_rate, rel=2e-4)
    wild = hapc.Allocation(reflection=1, su_power=0.5, bc_pt_power=9, idle_pt_power=0)
    fixed = hapc.repair(wild, GAINS, min_gain=None, **PEAK)
    assert (fixed.bc_pt_power == 4).all() and (fixed.ac_pt_power == 1).all()
    assert hapc.evaluate(fixed, GAINS, min_gain=None, **PEAK).feasible.all()
    assert (hapc.repair(wild, GAINS).bc_pt_power == 1).all()


def test_a_scheme_is_judged_at_the_powers_of_the_solution_that_it_returns(best):
    assert hapc.solve_many(GAINS, solver=optimum, **PEAK).su_rate == pytest.approx(best.su_rate)
    half = hapc.solve_many(GAINS, solver=at_half_power, min_gain=None, **PEAK)
    alone = hapc.solve_many(GAINS, pt_power=0.5, min_gain=None)
    assert half.su_rate == pytest.approx(alone.su_rate)
    assert half.mean_pt_power == pytest.approx(0.5)


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_constant_power_is_its_own_mean_even_in_rows_that_came_first(keep):
    shared = {"pt_power": 2, "objective": "efficiency", "charge_pt_power": True}
    constant = sweep("out", keep=keep, draws=6, **shared)
    assert "mean_pt_power" not in constant.summary
    both = sweep("out", keep=keep, draws=6, peak_power=[None, 4], **shared).summary
    varied = hapc.solve_many(GAINS, peak_power=4, **shared)
    assert both["mean_pt_power"].tolist() == pytest.approx([varied.mean_pt_power.mean(), 2])
    assert both["mean_pt_power_ci"].iloc[1] == 0 < both["mean_pt_power_ci"].iloc[0]


def test_rows_exports_and_labels_hold_the_powers(best):
    results = sweep("out", peak_power=[4, None], draws=6)
    stored = rows(results).to_pandas().sort_values(["peak_power", "draw"])
    assert np.stack(stored["ac_pt_power"][:6]).tolist() == best.ac_pt_power.tolist()
    assert stored["ac_pt_power"][6:].isna().all()
    assert hapc.replay(stored.iloc[3]).idle_pt_power == best.idle_pt_power[3]
    cli("export", "out", "draws.csv", "--draws")
    assert pd.read_csv("draws.csv", comment="#")["bc_pt_power_2"].count() == 6
    cli("labels", "out", "labels.npz")
    labels = np.load("labels.npz")
    assert labels["bc_pt_power"].tolist() == best.bc_pt_power.tolist() + [[1, 1]] * 6


def test_the_timeline_gives_the_powers(best):
    figure = best[0].plot()
    texts = [each.get_text() for each in figure.axes[0].texts]
    assert texts and all("PT " in each for each in texts)


def test_the_efficiency_is_proven_where_only_the_sent_power_is_charged():
    found = hapc.solve_many(GAINS, objective="efficiency", charge_pt_power=True, **PEAK)
    assert (found.status == "optimal").all()


@pytest.mark.parametrize("solver", ["passive", "exact-dynamic"])
def test_a_tiny_least_power_is_positive_and_proven_only_within_the_tolerance(solver):
    found = SOLVERS[solver].solve(physical(40, False, 5, physical_powers))
    numbers = found.numbers
    solved, proven = numbers.status <= Status.FEASIBLE, numbers.status == Status.OPTIMAL
    assert solved.any()
    powers = found.extras["mean_pt_power"][solved]
    assert powers * numbers.objective_value[solved] == pytest.approx(1, rel=1e-4)
    assert (numbers.upper_bound <= 1.0002 * numbers.objective_value)[proven].all()
