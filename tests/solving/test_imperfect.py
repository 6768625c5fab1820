"""Plans that are made for an estimate, and played on the true channels."""

import itertools

import numpy as np
import pytest
from scipy import stats

import hapc
from benchmarks.physical_cases import physical_values
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.propagation.errors import true_channels
from tests.helpers import cases, rows, sweep

GAINS = hapc.channels({"parameters": {"users": 3}, "draws": 120})
MARGINS = [each for each in cases("frames") if each["name"].startswith("margin")]


def physical(group):
    """Channels, and the parameters that are left."""
    values = physical_values(group, False)
    shaping = {name: values.pop(name) for name in [*values] if PARAMETERS[name].shapes_channel}
    if values["objective"] != "efficiency":
        del values["static_power"]
    if "harvester" in values and values["harvester"] != "rational":
        del values["eta"]
    shaping |= {"users": values["users"]}
    return hapc.channels({"parameters": shaping, "draws": 24}), values


SETTINGS = [
    (GAINS, {"min_gain": 8e3, "min_rate": 500}),
    (GAINS, {"min_gain": None, "min_pt_rate": 3e4, "sic_residual": 0.02}),
    (GAINS, {"min_gain": 5e3, "blocks": 6, "battery": 0.5, "min_block_gain": -2e3}),
    *map(physical, range(12)),
]
pytestmark = pytest.mark.filterwarnings("ignore:.*(exceed what any|has no effect)")


def truth_of(channels, size, bounded=False, seed=0):
    count = channels.draws
    each = np.full(count, size), np.full(count, bounded), np.full(count, seed)
    return true_channels(channels, *each, np.arange(count))


@pytest.mark.parametrize("case", MARGINS, ids=lambda case: case["name"])
def test_every_known_optimum_with_a_margin_is_found(case):
    found = hapc.solve(hapc.Channel(**case["channel"]), **case["parameters"])
    if case["optimum"] is None:
        assert found.status == "infeasible"
    else:
        assert found.status == "optimal"
        assert found.objective_value == pytest.approx(case["optimum"], rel=1.5e-4)
        assert found.upper_bound >= case["optimum"] - 5e-5 * abs(case["optimum"])


@pytest.mark.parametrize(("gains", "values"), SETTINGS)
def test_bounded_errors_within_the_margin_break_no_promise(gains, values):
    @hapc.scheme(batch=True)
    def promised(problem):
        plan = problem.solve()
        problem.record(**{f"promised{su}": each for su, each in enumerate(plan.rates.T)})
        return plan

    errors = {"csi_error": 0.1, "csi_distribution": "bounded", "csi_margin": 0.1}
    played = hapc.solve_many(gains, solver=promised, **values, **errors)
    assert not (played.pt_missed | played.rate_missed | played.ran_short).any()
    assert set(played.status) <= {"feasible", "infeasible"}
    assert (played.rates >= np.transpose([*played.recorded.values()]) * (1 - 1e-9)).all()


@pytest.mark.parametrize(("gains", "values"), SETTINGS)
def test_a_larger_margin_never_raises_the_plan(gains, values):
    plans = [hapc.solve_many(gains, csi_margin=m, **values) for m in (0, 1e-9, 0.05, 0.2)]
    for smaller, larger in itertools.pairwise(plans):
        assert (smaller.found | ~larger.found).all()
        assert (larger.objective_value <= smaller.upper_bound + 1e-9)[larger.found].all()
    assert plans[1].objective_value == pytest.approx(plans[0].objective_value, rel=3e-4, abs=1e-6)


def test_a_draw_without_error_or_margin_is_solved_as_ever_in_any_batch():
    usual, sizes = hapc.solve_many(GAINS), np.arange(120) % 2 * 0.05
    mixed = hapc.solve_many(GAINS, csi_error=sizes, csi_margin=sizes)
    for name, each in usual.to_dict().items():
        np.testing.assert_array_equal(getattr(mixed, name)[::2], each[::2])
    assert mixed.planned_rate[::2].tolist() == usual.su_rate[::2].tolist()
    alike = hapc.solve_many(GAINS, csi_error=0.05, csi_margin=0.05)
    assert mixed.su_rate[1::2].tolist() == alike.su_rate[1::2].tolist()


@pytest.mark.parametrize(
    "values",
    [
        {"solver": "passive"},
        {"solver": "sca"},
        {"solver": "greedy", "blocks": 4, "battery": 1},
        {"blocks": 4, "battery": 1},
        {"symbols": "bpsk"},
        {"pt_antennas": 3, "beam": "sus", "min_gain": -2e4},
        {"pt_antennas": 2},
        {"rx_antennas": 2},
        {"peak_power": 3, "blocks": 4},
    ],
    ids=str,
)
def test_the_result_is_continuous_at_no_error_and_evaluate_repeats_it(values):
    sizes = {name: values[name] for name in values if name.endswith("antennas")}
    gains = hapc.channels({"parameters": sizes, "draws": 8})
    exact, near = (hapc.solve_many(gains, csi_error=x, **values) for x in (0, 1e-7))
    for name in ("su_rate", "pt_rate", "pt_gain", "harvested", "efficiency"):
        assert getattr(near, name) == pytest.approx(getattr(exact, name), rel=2e-4, abs=0.05)
    played = hapc.solve_many(gains, csi_error=0.2, seed=3, **values)
    assert played.ran_short.any() or played.pt_missed.any()
    if values.get("solver") != "greedy":
        assert played.planned_rate.tolist() == exact.su_rate.tolist()
        assert played.objective_value.tolist() == exact.objective_value.tolist()
    recycling = values.get("solver") != "passive"
    again = hapc.evaluate(played, gains, csi_error=0.2, seed=3, recycling=recycling, **values)
    for name in ("su_rate", "pt_rate", "pt_missed"):
        found = played.found
        assert getattr(again, name)[found] == pytest.approx(getattr(played, name)[found])


def test_the_played_numbers_are_those_of_the_true_channels():
    gains = hapc.channels({"parameters": {"pt_antennas": 3}, "draws": 40})
    values = {"max_coupling": None, "recycling": False, "min_gain": 0}
    played, truth = hapc.solve_many(gains, csi_error=0.2, **values), truth_of(gains, 0.2)
    names = ("bc_time", "ac_time", "reflection", "su_power", "su_first", "bc_beam", "ac_beam")
    shortened = hapc.Allocation(**{x: getattr(played, x) for x in (*names, "idle_beams")})
    score = hapc.evaluate(shortened, truth, **values | {"min_gain": None})
    assert score.feasible.all() and score.pt_rate == pytest.approx(played.pt_rate)
    assert score.rates == pytest.approx(played.rates)
    estimate, true = (each.coefficients.pt_rx[:, 0] for each in (gains, truth))
    snr = np.abs((true * estimate.conj()).sum(1)) ** 2 / gains.pt_rx / 1e-8
    assert played.pt_rate - played.pt_gain == pytest.approx(1e4 * np.log2(1 + snr))
    assert played.pt_missed.tolist() == (played.pt_gain < -1e-3).tolist()


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("antennas", [{}, {"pt_antennas": 3, "rx_antennas": 2}], ids=str)
def test_the_errors_have_their_distribution(bounded, antennas):
    gains = hapc.channels({"parameters": antennas, "draws": 4000})
    truth, errors = truth_of(gains, 0.3, bounded), []
    for estimate, true in zip(gains.coefficients, truth.coefficients, strict=True):
        axes = (1, 2) if estimate is gains.coefficients.pt_rx else 2
        z = (true - estimate) / (0.3 * np.linalg.norm(estimate, axis=axes, keepdims=True))
        squared = np.linalg.norm(z, axis=axes).ravel() ** 2
        n = z.size // squared.size
        law = stats.beta(n, 1) if bounded else stats.gamma(n, scale=1 / n)
        assert stats.kstest(squared, law.cdf).pvalue > 1e-3
        errors.append(z.reshape(4000, -1))
    entries = np.hstack(errors)
    entries /= entries.std(axis=0)
    assert np.abs(entries.conj().T @ entries / 4000 - np.eye(entries.shape[1])).max() < 0.06
    assert np.abs(entries.T @ entries / 4000).max() < 0.08
    assert (truth.su_su[:, 0, 1] == truth.su_su[:, 1, 0]).all()
    assert (truth.su_su[:, 0, 1] / gains.su_su[:, 0, 1]).mean() == pytest.approx(
        1 + 0.09 / (1 + bounded), abs=0.02
    )


def test_the_errors_are_frozen_and_need_no_phases():
    with_phases, without = truth_of(GAINS, 0.1), truth_of(type(GAINS)(*GAINS), 0.1)
    for first, second in zip(with_phases, without, strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-12)
    ratios = without.pt_rx[0] / GAINS.pt_rx[0], without.su_su[1, 2, 0] / GAINS.su_su[1, 2, 0]
    assert ratios == pytest.approx((0.9606884172552408, 0.8127486697506899), rel=1e-12)


def test_nothing_that_decides_can_see_the_truth():
    def curious(problem):
        plan = problem.solve()
        problem.record(solved=plan.su_rate, scored=problem.evaluate(plan).su_rate)
        problem.record(seen=problem.channel.pt_rx, asked=problem.solve(csi_error=0.5).su_rate)
        return plan

    exact, played = (hapc.solve_many(GAINS, solver=curious, csi_error=x) for x in (0, 0.3))
    for name, each in exact.recorded.items():
        assert played.recorded[name].tolist() == each.tolist()
    assert played.su_rate == pytest.approx(hapc.solve_many(GAINS, csi_error=0.3).su_rate)
    assert played.su_rate.mean() < exact.su_rate.mean()


def test_an_online_scheme_gets_the_charge_that_really_was_left():
    @hapc.scheme(online=True)
    def alone(problem):
        problem.record(last=problem.charge[0])
        return problem.solve()

    values = {"blocks": 5, "battery": "unlimited", "spending": "next-block", "csi_error": 0.2}
    mine = hapc.solve_many(GAINS.take(slice(20)), solver=alone, **values)
    assert mine.recorded["last"] == pytest.approx(mine.charge[:, -1, 0])
    greedy = hapc.solve_many(GAINS.take(slice(20)), solver="greedy", **values)
    assert mine.su_rate == pytest.approx(greedy.su_rate, rel=1e-3)


def test_a_sweep_keeps_the_plan_beside_the_outcome_and_replays_it():
    hapc.channels({"draws": 60}, "gains.npz")
    values = {"channels": "gains.npz", "min_gain": 2e4, "seed": 2}
    results = sweep("out", csi_error=[0, 0.05], csi_margin=[0, 0.1], **values)
    summary = results.summary.set_index(["csi_margin", "csi_error"])
    exact, naive, robust = (summary.loc[each] for each in ((0, 0), (0, 0.05), (0.1, 0.05)))
    assert exact["pt_missed"] == 0 and exact["planned_rate"] == exact["su_rate"]
    assert naive["planned_rate"] == exact["su_rate"] > naive["su_rate"]
    assert naive["pt_missed_low"] > 0.1 > robust["pt_missed_high"]
    draws = rows(results).to_pandas().query("csi_error > 0")
    outages = draws[draws["status"] == "infeasible"]
    assert len(outages) and not outages[["pt_missed", "ran_short", "su_rate"]].any(axis=None)
    row = draws[draws["ran_short"].astype(bool)].iloc[0]
    again = hapc.replay(row, channels="gains.npz")
    assert (again.su_rate, again.ran_short) == (row["su_rate"], True)


def test_errors_make_a_point_without_fading_random():
    summary = sweep("out", fading="none", csi_error=[0, 0.1], draws=20).summary
    assert summary["draws"].tolist() == [1, 20] and summary["su_rate_ci"].iloc[1] > 0


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"solver": "bcd"}, "bcd cannot take csi_margin"),
        ({"pt_antennas": 2}, "cannot go with pt_antennas: 2.*set pt_antennas to 1"),
        ({"rx_antennas": 2}, "cannot go with rx_antennas: 2"),
        ({"symbols": "qpsk"}, "cannot go with symbols: qpsk"),
        ({"symbiosis": "parasitic", "min_gain": -1e3}, "cannot go with symbiosis"),
        ({"peak_power": 2}, "cannot go with peak_power"),
        ({"min_pt_rate": 1e4}, "both min_pt_rate and min_gain"),
        ({"pt_weight": 1}, "both pt_weight and min_gain"),
        ({"csi_error": 0.1, "blocks": 2, "spending": "any-block"}, "can be played"),
    ],
)
def test_what_a_margin_cannot_take_is_refused_by_name(values, words):
    with pytest.raises(hapc.InputError, match=words):
        hapc.solve(csi_margin=0.1, **values)


def test_a_scheme_that_makes_its_own_estimate_gives_what_it_gave_in_release_0_3():
    def on_an_estimate(problem, error_db=0.1, margin=1.0):
        estimate = {}
        for link in ("pt_rx", "pt_su", "su_rx", "su_su"):
            true = getattr(problem.channel, link)
            estimate[link] = true * 10 ** (problem.rng.normal(0, error_db, np.shape(true)) / 10)
        min_gain, eta = problem.parameters["min_gain"], problem.parameters["eta"]
        return problem.solve(estimate, min_gain=margin * min_gain, eta=eta / margin)

    summary = sweep("out", solver=on_an_estimate, margin=[1, 1.5], draws=30).summary
    assert summary["invalid"].tolist() == [29, 2]
    np.testing.assert_allclose(summary["su_rate"], [2583.755833, 36664.545128], 1e-4)
