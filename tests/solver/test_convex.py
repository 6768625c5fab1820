"""`sca` and `bcd` on the wider model, judged by equations that they do not share."""

import functools

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import hapc
from benchmarks.cases import usual
from benchmarks.gaps import convex_part
from benchmarks.lines_below import lines_of_each
from benchmarks.reference import Case, exact_gain
from benchmarks.wider_cases import wider
from hapc_solver.catalog.parameters import PARAMETERS, read_all
from hapc_solver.channel import Channels
from hapc_solver.checks import refusals
from hapc_solver.convex import parametrised, steps
from hapc_solver.convex.parametrised import Parametrised
from hapc_solver.errors import InputError
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solution import Status
from hapc_solver.solvers import SOLVERS
from tests.helpers import cases
from tests.solver.test_exact_parts import drawn

EXACT = {"sca": "exact-fixed", "bcd": "exact-dynamic"}
both = pytest.mark.parametrize("solver", EXACT)
CHANNEL = usual(3, 3).channels.take([2])


def problem_of(channels, parameters):
    settings = make_settings(read_all(parameters | {"users": channels.users}))
    return Problems(settings, np.zeros(1, int), channels)


def refused(solver, parameters):
    return refusals({name: [v] for name, v in read_all(parameters | {"solver": solver}).items()})


def solved(solver, **parameters):
    return SOLVERS[solver].solve(problem_of(CHANNEL, parameters))[0]


@functools.cache
def known_problems(solver):
    """Those of the cases that the solver takes, each with its optimum if that is its own."""
    found = []
    for case in cases("wider"):
        if not refused(solver, case["parameters"]):
            channels = Channels(*(np.array([case["channel"][link]]) for link in Channels._fields))
            own = case["parameters"]["solver"] == EXACT[solver]
            found.append((problem_of(channels, case["parameters"]), own and case["optimum"]))
    return found


def assert_sound(solver, problems, row, local, exact):
    if exact.status in ("infeasible", "unbounded"):
        assert (local.status, local.reason) == (exact.status, exact.reason)
        np.testing.assert_equal(local.gain_in_reach, exact.gain_in_reach)
        return
    assert local.status in ("converged", "feasible")
    assert Case.of(problems, row, solver).violation(local) <= 1e-6
    assert local.objective_value <= exact.upper_bound + 1e-6 * abs(exact.upper_bound)
    assert local.history[-1] == pytest.approx(local.objective_value)


@pytest.mark.parametrize(("solver", "limit"), [("sca", 0.01), ("bcd", 0.015)])
def test_they_are_feasible_and_near_the_known_optima(solver, limit):
    gaps = []
    for problem, optimum in known_problems(solver):
        local, exact = (SOLVERS[name].solve(problem)[0] for name in (solver, EXACT[solver]))
        assert_sound(solver, problem, 0, local, exact)
        if exact.status == "optimal":
            assert local.status == "converged"
            best = optimum or exact.objective_value
            gaps.append((best - local.objective_value) / max(abs(best), 1e-9))
    assert len(gaps) > 80
    assert -1e-4 < min(gaps) <= np.median(gaps) < 1e-4 < np.mean(gaps) < limit


@both
def test_any_mix_of_options_is_sound_whatever_its_batch(solver):
    for group in range(3):
        problems = convex_part(wider(group, 4))
        local, exact = (SOLVERS[name].solve(problems) for name in (solver, EXACT[solver]))
        for row in range(len(local)):
            assert_sound(solver, problems, row, local[row], exact[row])
            alone = SOLVERS[solver].solve(problems.take([row]))[0]
            assert alone.to_dict() == local[row].to_dict()


# A value for each parameter that moves the optimum of CHANNEL, with what else it needs for that.
CHANGES = {
    "pt_power": {"pt_power": 2},
    "min_gain": {"min_gain": "-5 kbit/s"},
    "eta": {"eta_2": 0.3},
    "spreading": {"spreading": 1},
    "bandwidth": {"bandwidth": "20 kHz"},
    "noise_density": {"noise_density": 2e-12},
    "bc_circuit_power": {"bc_circuit_power": 3, "bc_circuit_power_1": 0},
    "ac_circuit_power": {"ac_circuit_power_2": 2},
    "recycling": {"recycling": False},
    "min_block_gain": {"min_block_gain": "25 kbit/s"},
    "max_coupling": {"max_coupling": 0.1},
    "max_su_power": {"max_su_power_2": "1 mW"},
    "objective": {"objective": "max-min"},
    "weight": {"weight_2": 3},
    "min_rate": {"min_rate_2": "14 kbit/s"},
    "stored_energy": {"stored_energy_2": 5},
    "ac_harvesting": {"ac_harvesting": False},
    "sic_residual": {"sic_residual": 0.1},
    "snr_gap": {"snr_gap": 3},
    "amplifier_efficiency": {"amplifier_efficiency": 0.5},
    "reflection_loss": {"reflection_loss": 3},
    "fixed_reflection": {"fixed_reflection": 0.4},
    "time_share": {"time_share": "equal"},
    "mode": {"mode_2": "silent"},
    "order": {"order": "pt-first"},
}
REFUSED = {
    "harvester": {"harvester": "rational"},
    "sensitivity": {"sensitivity": "1 mW"},
    "saturation": {"saturation": "1 W"},
    "max_harvest": {"harvester": "rational", "max_harvest": 1},
    "steepness": {"harvester": "logistic", "steepness": 100},
    "midpoint": {"harvester": "logistic", "midpoint": 1},
    "static_power": {"objective": "efficiency", "static_power": 1},
    "charge_pt_power": {"objective": "efficiency", "charge_pt_power": True},
    "symbols": {"symbols": "bpsk"},
    "symbiosis": {"symbiosis": "parasitic", "min_gain": 0},
    "pt_weight": {"pt_weight": 1},
    "energy_price": {"energy_price": 1},
    "spending": {"spending": "next-block"},
    "peak_power": {"peak_power": 2},
    "csi_margin": {"csi_margin": 0.1},
}
WITH_ANTENNAS = {
    "rx_antennas": {"rx_antennas": 3},
    "pt_antennas": {"pt_antennas": 4, "beam": "receiver"},
    "beam": {
        "pt_antennas": 4,
        "rx_antennas": 2,
        "beam": "sus",
        "objective": "pt-gain",
        "min_rate": 2e3,
    },
    "min_pt_rate": {
        "pt_antennas": 2,
        "beam": "random",
        "min_pt_rate": "55 kbit/s",
        "min_gain": None,
    },
}


def test_every_parameter_is_taken_or_refused():
    """A new parameter fails here until it is listed in one of these."""
    solved_for = {name for name, each in PARAMETERS.items() if not each.shapes_channel}
    # They take one block only, as tests/frames checks, and that carries nothing over.
    solved_for -= {"solver", "users", "tolerance", "blocks", "battery"}
    solved_for -= {"csi_error", "csi_distribution"}  # which act after any solver
    assert solved_for == {*CHANGES, *REFUSED, *WITH_ANTENNAS}


@both
@pytest.mark.parametrize("name", CHANGES)
def test_no_option_is_ignored(solver, name):
    if (solver, name) == ("sca", "order"):
        assert "sca cannot take order: su-first" in refused(solver, {"order": "su-first"})[0]
        return
    usual_values = {"min_gain": "20 kbit/s"}
    values = usual_values | CHANGES[name]
    local, exact = solved(solver, **values), solved(EXACT[solver], **values)
    assert not refused(solver, values)
    assert_sound(solver, problem_of(CHANNEL, values), 0, local, exact)
    # Had the steps ignored the option, they would have led to the allocation without it.
    moved = abs(solved(EXACT[solver], **usual_values).objective_value - exact.objective_value)
    assert exact.objective_value - local.objective_value < 0.5 * moved
    assert moved > 1e-3 * exact.objective_value


@both
@pytest.mark.parametrize("name", WITH_ANTENNAS)
@pytest.mark.parametrize("recycling", [False, True])
def test_they_come_near_the_optimum_with_antennas(solver, name, recycling):
    problems = drawn(WITH_ANTENNAS[name] | {"users": 3, "recycling": recycling}, 12)
    local, exact = (SOLVERS[each].solve(problems) for each in (solver, EXACT[solver]))
    served = exact.numbers.status == Status.OPTIMAL
    assert served.sum() > 4 and (local.numbers.status[served] == Status.CONVERGED).all()
    assert (local.numbers.status[~served] == Status.INFEASIBLE).all()
    shares = local.numbers.objective_value[served] / exact.numbers.upper_bound[served]
    assert shares.max() <= 1 + 1e-6 and np.median(shares) > 0.98
    if not recycling:  # with it, SUs may power each other in bursts, which a local method misses
        assert shares.min() > 0.9
    np.testing.assert_equal(local.beams, exact.beams)


@both
@pytest.mark.parametrize("name", REFUSED)
def test_the_other_options_are_refused_by_name(solver, name):
    with pytest.raises(InputError, match=f"{solver} cannot take {next(iter(REFUSED[name]))}"):
        hapc.solve(solver=solver, **REFUSED[name])
    with pytest.raises(ValueError, match="cannot take these settings"):
        solved(solver, **REFUSED[name])


@both
def test_a_finer_tolerance_takes_more_steps(solver):
    coarse, fine = (solved(solver, tolerance=each) for each in (0.1, 1e-8))
    assert coarse.iterations < fine.iterations


@both
def test_without_a_minimum_gain_the_first_step_is_the_optimum(solver):
    values = {"min_gain": "none", "noise_density": "-174 dBm/Hz"}
    optimum = solved(EXACT[solver], **values).su_rate
    assert solved(solver, **values).history[0] == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize(
    ("solver", "values"),
    [
        ("sca", {"objective": "max-min", "mode_1": "silent"}),
        ("sca", {"objective": "max-min", "mode_1": "bc", "bc_circuit_power_1": 50}),
        ("bcd", {"objective": "max-min", "mode_1": "bc", "bc_circuit_power_1": 50}),
        ("bcd", {"objective": "pt-gain", "bc_circuit_power": 10}),
    ],
)
def test_a_tie_goes_to_the_largest_weighted_sum(solver, values):
    local, exact = (solved(name, weight_2=2, **values) for name in (solver, EXACT[solver]))
    assert local.history_stages[-1] == "ties"
    assert local.objective_value == pytest.approx(exact.objective_value, rel=2e-4)
    assert local.rates @ [1, 2, 1] == pytest.approx(exact.rates @ [1, 2, 1], rel=0.02)


@both
@pytest.mark.parametrize("demand", ["min_gain", "min_rate"])
def test_an_outage_says_what_is_in_reach(solver, demand):
    local, exact = (solved(name, **{demand: "1 Mbit/s"}) for name in (solver, EXACT[solver]))
    assert local.reason == exact.reason and local.reason.startswith(f"{demand} cannot be met")
    assert (local.gain_in_reach > 0) == (demand == "min_gain")


@both
def test_solving_no_problems_compiles_all_that_their_settings_need(solver):
    problem = problem_of(usual(5, 1).channels, {"objective": "max-min", "time_share": "equal"})
    assert len(SOLVERS[solver].solve(problem.take(np.zeros(0, int)))) == 0
    before = [each.cache_info().misses for each in (steps.resource_step, steps.ordering_step)]
    assert SOLVERS[solver].solve(problem)[0].status == "converged"
    assert [
        each.cache_info().misses for each in (steps.resource_step, steps.ordering_step)
    ] == before


@pytest.mark.parametrize(
    ("values", "stage"),
    [
        ({"min_gain": "20 kbit/s"}, "ordering"),
        (
            {
                "objective": "max-min",
                "min_rate_2": 100,
                "time_share": "equal",
                "ac_harvesting": False,
            },
            "ties",
        ),
    ],
)
def test_clarabel_is_given_what_cvxpy_would_give_it(values, stage, monkeypatch):
    posed, points = [], Parametrised.points

    def watched(step, numbers, *solvers):
        posed.append((step, numbers.copy()))
        return points(step, numbers, *solvers)

    monkeypatch.setattr(Parametrised, "points", watched)
    assert stage in solved("bcd", **values).history_stages
    monkeypatch.undo()
    assert len({step for step, _ in posed}) > 1
    for step, numbers in posed:
        (parameter,), (variable,) = step.problem.parameters(), step.problem.variables()
        parameter.value = numbers
        expected = step.problem.get_problem_data(cp.CLARABEL)[0]
        costs, entries, bounds = step.data(numbers)
        matrix = step.matrix(entries)
        matrix = sparse.csc_array((entries, matrix.indices, matrix.indptr), matrix.shape)
        np.testing.assert_array_equal(matrix.toarray(), expected["A"].toarray())
        assert (costs, bounds) == (expected["c"].tolist(), expected["b"].tolist())
        through_cvxpy = step.problem.solve(cp.CLARABEL, warm_start=False)
        variable.value = np.array(next(step.points(numbers, {})))
        assert step.problem.objective.value == pytest.approx(through_cvxpy, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("snr", [0.0, 0.3, 1.0, 10.0, 1e4])
def test_the_lines_lie_below_g_and_meet_it(snr):
    echoes = np.repeat([0.0, 0.01, 1, 100], 4) * max(snr, 1)
    around = np.tile([0.01, 0.3, 0.9, 1.0], 4)
    lines, grid = lines_of_each(snr, echoes, around), np.linspace(0, 1, 41)
    for echo, reflection, (intercepts, slopes) in zip(echoes, around, lines.mT, strict=True):
        levels = np.append(grid, reflection)
        below = (intercepts + slopes * levels[:, None]).min(axis=1)
        gains = exact_gain(snr, echo * levels)
        assert (below <= gains + 1e-8 * gains.max()).all()
        if echo * reflection >= 2 * snr:  # which is well past the inflection
            assert below[-1] == pytest.approx(gains[-1], rel=1e-6)


def test_clarabel_keeps_to_one_thread():
    assert {each.max_threads for each in (parametrised._QUICK, *parametrised._CAREFUL)} == {1}
