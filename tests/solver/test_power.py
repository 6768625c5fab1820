"""Prices and the PT's power: known optima, slopes, orderings, refusals, and the proof."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapc
from benchmarks import power_proof, rivals
from benchmarks.physical_cases import drawn_at
from benchmarks.reference import Case, power_of
from hapc_solver.catalog.parameters import read_all
from hapc_solver.channel import Channels
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solvers import SOLVERS
from tests.helpers import cases, cli, write_spec

FAMILIES = {"pt-weight": 10, "proportional": 10, "priced": 12, "power": 10, "least-power": 6}
PAPER = {"users": 3, "pt_power": 1, "min_gain": 1e3, "min_rate": 4e3, "stored_energy": 0.05}
PHYSICAL = {
    **{"users": 3, "pt_power": 1, "min_gain": -2e4, "min_rate": 5e3, "stored_energy": 2e-6},
    **{"frequency": "900 MHz", "noise_density": "-169 dBm/Hz", "bandwidth": "180 kHz"},
    **{f"exponent_{link}": 2.2 for link in ("pt_su", "su_rx", "pt_rx")},
    **{"radius": 4, "rx_distance": 50, "blockage": 40, "eta": 0.5},
    **{"bc_circuit_power": "1 uW", "ac_circuit_power": "200 uW"},
}
SETTINGS = {"paper": PAPER, "physical": PHYSICAL}
GOALS = {
    "sum": {},
    "priced": {"pt_weight": 0.3, "energy_price_1": 0.05, "weight_2": 2},
    "max-min": {"objective": "max-min", "min_rate": 0},
    "proportional": {"objective": "proportional", "weight_1": 2},
    "efficiency": {"objective": "efficiency", "charge_pt_power": True, "pt_weight": 0.1},
}
LEAST_POWER = {"objective": "pt-power", "min_gain": None, "min_pt_rate": 1e4}

in_each_setting = pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
draws = st.fixed_dictionaries({"draw": st.integers(0, 10**6), "pt_antennas": st.integers(1, 2)})
goals = st.sampled_from([*GOALS.values(), LEAST_POWER])
fewer = settings(max_examples=10)


def posed(setting, goal):
    """A goal's energy price is relative to the setting's rates and energies."""
    price = goal.get("energy_price_1", 0) * setting["min_rate"] / setting["stored_energy"]
    return setting | goal | ({"energy_price_1": price} if price else {})


def solved(problems):
    return SOLVERS["exact-dynamic"].solve(problems)


def assert_at_most(lesser, greater):
    """By the proof: the one's allocation does not exceed the other's bound."""
    assert {lesser.status, greater.status} <= {"optimal", "feasible", "infeasible"}
    if lesser.status != "infeasible":
        assert greater.status != "infeasible"
        assert lesser.objective_value <= greater.upper_bound * (1 + 1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_known_optimum_is_found_with_a_true_bound(family):
    known = [case for case in cases("frames") if case["name"].rpartition("-")[0] == family]
    assert len(known) == FAMILIES[family]
    for case in known:
        name, optimum, values = case["name"], case["optimum"], case["parameters"]
        solution = hapc.solve(hapc.Channel(**case["channel"]), **values)
        assert solution.status == ("infeasible" if optimum is None else "optimal"), name
        if optimum is None:
            assert "cannot be met" in solution.reason, name
            continue
        batch = Channels(*(np.array([case["channel"][link]]) for link in Channels._fields))
        point = make_settings(read_all(values | {"users": batch.users}))
        reference = Case.of(Problems(point, np.zeros(1, int), batch), 0, values["solver"])
        assert reference.violation(solution) <= 1e-6, name
        # The known powers came from a grid, so an allocation that the reference confirms may win.
        most = 1e-3 if name == "power-5" else 1.5e-4
        assert -1.5e-4 <= solution.objective_value / optimum - 1 <= most, name
        assert optimum * (1 - 5e-5) <= solution.upper_bound, name
        assert solution.upper_bound == pytest.approx(solution.objective_value, rel=1e-4), name


def slopes(problems, name, su, step):
    """Of each draw's optimum, below and above the parameter's value."""
    values = []
    for change in (-step, 0, step):
        moved = problems.settings.copy()
        (moved.shared[name] if su is None else moved.own[name][:, su])[...] += change
        values.append(solved(problems._replace(settings=moved)).numbers.objective_value)
    return np.diff(values, axis=0) / step


@in_each_setting
@pytest.mark.parametrize(
    "goal",
    [*GOALS.values(), *({"peak_power": 3} | each for each in ({}, GOALS["priced"], LEAST_POWER))],
    ids=[*GOALS, "peak", "priced peak", "pt-power"],
)
def test_the_prices_are_the_slopes_of_the_optimum(setting, goal):
    """With one decoding order nearly nothing is branched, so the root's prices are the slopes."""
    values = posed(setting, goal) | {"order": "pt-first", "tolerance": 1e-6}
    demand = "min_gain"
    if "peak_power" in goal:  # a gain would be counted from a rate that rises with pt_power
        demand = "min_pt_rate"
        values |= {"min_gain": None, demand: 2e4 if setting is PAPER else 6e5}
    problems = drawn_at(values, 8)
    found = solved(problems)
    proven = [row for row in range(len(found)) if found[row].status == "optimal"]
    problems, prices = problems.take(proven), [found[row].prices for row in proven]
    optimum = found.numbers.objective_value[proven]
    stated = {
        (demand, None): [-each.gain for each in prices],
        ("stored_energy", 0): [each.energy[0] + values.get("energy_price_1", 0) for each in prices],
        ("stored_energy", 2): [each.energy[2] for each in prices],
    }
    if values["min_rate"]:
        stated["min_rate", 1] = [-each.rates[1] for each in prices]
    if "peak_power" in goal:
        stated["pt_power", None] = [each.pt_power for each in prices]
    else:
        assert not any(each.pt_power for each in prices)
    telling = 0
    for (name, su), price in stated.items():
        step = 0.01 * abs(values[name])
        low, high = np.sort(slopes(problems, name, su, step), axis=0)
        margin = 0.01 * np.abs(price) + 2e-6 * optimum / step
        agrees = (low - margin <= price) & (price <= high + margin)
        assert agrees.mean() >= 0.75, (name, su, price, low, high)
        telling += (np.abs(price) > 10 * margin).sum()
    assert len(proven) >= 6 and telling >= 8


def dual_value(case, prices):
    """What the prices charge for the limits, plus the best profit of a block on a dense grid.

    Also returns how far that profit exceeds an idle block's at `pt_power`.
    """
    p, powers = case.p, np.linspace(0, case.peak, 41) if case.varies else np.ones(1)
    for_gain, for_energy = prices.gain + p["pt_weight"], prices.energy + p["energy_price"]

    def profit(i, beams, rate, gain, spent, harvest):
        earned = case.bits * ((p["weight"][i] + prices.rates[i]) * rate + for_gain * gain)
        sent = p["pt_power"] * power_of(beams)
        return np.max(
            earned + harvest @ for_energy - for_energy[i] * spent - prices.pt_power * sent
        )

    def idle(beams):
        gain, intake = case.carrier(beams)
        return profit(0, beams, 0, gain, 0, case.output(intake))

    profits = [idle(np.sqrt(powers)[:, None] * case.beam)]
    for i, mode in np.argwhere(case.allowed):
        levels = case.max_power[i] * np.geomspace(1e-12, 1, 900) if mode else np.linspace(0, 1, 12)
        level, power = (each.ravel() for each in np.meshgrid(levels, powers))
        beams = np.sqrt(power)[:, None] * case.beam
        profits.append(profit(i, beams, *case.slot(i, mode, level, beams)))
    limits = for_energy @ p["stored_energy"] - prices.rates @ p["min_rate"]
    limits += prices.pt_power * p["pt_power"] - prices.gain * case.least_gain
    return p["pt_weight"] * case.alone + limits + max(profits), max(profits) - idle(case.beam[None])


@in_each_setting
@pytest.mark.parametrize("goal", [GOALS["priced"], {"peak_power": 3}], ids=["priced", "peak"])
def test_the_prices_give_a_true_and_tight_bound(setting, goal):
    """Separate code makes the bound. It must hold for other demands and stores too."""
    problems, random, gaps = drawn_at(posed(setting, goal), 6), np.random.default_rng(0), []
    for row in range(len(problems.point)):
        best = solved(problems.take([row]))[0]
        if best.status == "infeasible":
            continue
        case, prices = Case.of(problems, row, "exact-dynamic"), best.prices
        assert np.hstack(prices).min() >= 0
        bound, for_time = dual_value(case, prices)
        gaps.append(bound / best.objective_value - 1)
        assert prices.time == pytest.approx(for_time, abs=2e-3 * bound)
        for gain, floors, stores in random.uniform(0, 2, (5, 3)):
            shared, own, _ = moved = problems.settings.copy()
            shared["min_gain"] *= gain
            own["min_rate"] *= floors
            own["stored_energy"] *= 10 * stores
            rise = prices.gain * case.p["min_gain"] * (1 - gain)
            rise += prices.rates @ case.p["min_rate"] * (1 - floors)
            rise += (prices.energy + case.p["energy_price"]) @ (
                own["stored_energy"][0] - case.p["stored_energy"]
            )
            other = solved(problems._replace(settings=moved).take([row]))[0]
            assert other.status == "infeasible" or other.objective_value <= 1.001 * bound + rise
    assert len(gaps) >= 4 and min(gaps) > -1e-3 and np.median(gaps) < 0.01


@in_each_setting
@fewer
@given(draw=draws, goal=goals, peak=st.floats(1, 5), factor=st.floats(1, 5))
def test_a_higher_peak_never_lowers_the_optimum(setting, draw, goal, peak, factor):
    values = posed(setting, goal) | draw
    lower, higher = (hapc.solve(**values, peak_power=each) for each in (peak, peak * factor))
    assert_at_most(lower, higher)
    if goal is not LEAST_POWER:
        assert_at_most(hapc.solve(**values), lower)
    for each in (lower, higher):
        assert each.status == "infeasible" or each.mean_pt_power <= 1 + 1e-6


@in_each_setting
@fewer
@given(draw=draws, goal=goals, peak=st.floats(1, 3))
def test_no_constant_power_beats_the_optimum(setting, draw, goal, peak):
    """A `min_gain` would ask less of a weaker PT, so the demand is a rate."""
    values = posed(setting, goal) | {"min_gain": None, "min_pt_rate": 1e4, "max_su_power": 50}
    best = hapc.solve(**values, **draw, peak_power=peak)
    if goal is LEAST_POWER:
        values["objective"] = "sum"
    for power in np.geomspace(0.01, 1, 100 if draw["pt_antennas"] == 1 else 10):
        constant = hapc.solve(**values | {"pt_power": power}, **draw)
        if goal is LEAST_POWER and constant.status != "infeasible":
            constant = dataclasses.replace(constant, objective_value=1 / power)
        assert_at_most(constant, best)


@in_each_setting
@pytest.mark.parametrize("seed", range(3))
def test_the_geometric_mean_lies_between_the_lowest_rate_and_the_mean(setting, seed):
    values = setting | {"draw": seed, "min_rate": 0}
    fair, even, total = (
        hapc.solve(**values, objective=each) for each in ("proportional", "max-min", "sum")
    )
    assert fair.status == "optimal"
    assert even.objective_value <= fair.upper_bound * (1 + 1e-6)
    assert fair.objective_value <= total.upper_bound / 3 * (1 + 1e-6)
    assert np.prod(total.rates) ** (1 / 3) <= fair.upper_bound * (1 + 1e-6)


def test_a_pt_that_may_stay_silent_has_no_least_power():
    values = PAPER | {"objective": "pt-power", "peak_power": 2, "min_gain": None, "min_rate": 100}
    solution = hapc.solve(**values)
    assert solution.status == "unbounded" and "while the PT is silent" in solution.reason


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"max_pt_power": 2}, "peak_power"),
        ({"pt_power": "optimal"}, "give peak_power"),
        ({"objective": "log-sum"}, "objective: proportional"),
        ({"peak_power": [0.5, 2]}, r"below pt_power .* Raise peak_power"),
        ({"objective": "pt-power"}, "needs a PT that chooses its power. Set peak_power"),
        ({"objective": "pt-power", "peak_power": 2, "min_gain": "none"}, "Set min_pt_rate"),
        ({"peak_power": 2, "rx_antennas": [1, 2]}, "rx_antennas: 2.* Leave peak_power out"),
        ({"peak_power": 2, "symbols": "bpsk"}, "symbols: bpsk.* Leave peak_power out"),
        ({"objective": "max-min", "pt_weight": 1}, "pt_weight.* objective"),
        ({"objective": "efficiency", "energy_price": 1e3}, "energy_price.* objective"),
        ({"objective": "efficiency", "pt_weight": 1}, "no bound.* Set static_power"),
        ({"solver": "sca", "peak_power": 2}, "sca cannot take peak_power.* Use exact-dynamic"),
        ({"solver": "bcd", "pt_weight": [0, 1]}, "bcd cannot take pt_weight: 1"),
        ({"solver": "sca", "energy_price_2": 1e3}, "sca cannot take energy_price_2"),
        ({"solver": "bcd", "spending": "next-block"}, "bcd cannot take spending: next-block"),
        ({"solver": "sca", "objective": "proportional"}, "sca cannot take objective: proportional"),
    ],
    ids=str,
)
def test_a_sweep_is_refused_by_name_and_with_the_cure(values, said):
    refusal = cli("sweep", write_spec(**values), "--out", "out", "--no-ray", status=2).stderr
    assert re.search(said, " ".join(refusal.split())) and not Path("out").exists()
    with pytest.raises(hapc.InputError, match=said):
        for chosen in (0, -1):
            hapc.solve(**{k: v[chosen] if isinstance(v, list) else v for k, v in values.items()})


@pytest.mark.parametrize("goal", [{}, GOALS["proportional"], GOALS["efficiency"], LEAST_POWER])
def test_the_judge_would_notice_a_wrong_power_or_a_bound_that_is_a_little_low(goal):
    problems = drawn_at(PAPER | goal | {"users": 2, "peak_power": 3, "stored_energy": 0}, 1)
    case, best = Case.of(problems, 0, "exact-dynamic"), solved(problems)[0]
    assert case.violation(best) <= 1e-6
    lower = {"peak_power": 0.99 * np.max([best.bc_pt_power, best.ac_pt_power])}
    for wrong in (lower, {"pt_power": 0.99 * best.mean_pt_power}):
        assert dataclasses.replace(case, p=case.p | wrong).violation(best) > 1e-3
    found = rivals.beam_search(case, None, 12, seed=0)
    assert 0.995 * best.objective_value <= found <= best.upper_bound


@pytest.mark.parametrize(
    "groups", [range(6), pytest.param(range(6, 60), marks=pytest.mark.thorough)], ids=str
)
def test_the_proof_holds_on_a_slice_of_the_wide_box(groups):
    findings = [power_proof.examine(group, sampled=1, max_users=3, size=10) for group in groups]
    assert [fault for each in findings for fault in each.faults] == []
    assert {"optimal", "infeasible"} <= {status for each in findings for _, status in each.statuses}
    assert sum(each.near.total() for each in findings) >= 3
