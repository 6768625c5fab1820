"""The offline optimum against known values, published ones and the separate judge."""

import copy

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import exp1

import hapc
from benchmarks import frames, frames_sca
from benchmarks.frames_cases import FREEDOMS, frame_of
from hapc_solver.channel import Channels
from tests.frames.settings import drawn, reference
from tests.helpers import cases

FAMILIES = dict.fromkeys(("mean", "battery", "next-block", "any-block"), 10)
FAMILIES |= {"frame-fair": 10, "frame-wider": 10, "block-gain": 9, "frame-power": 9}
KNOWN = [case for case in cases("frames") if isinstance(case["channel"]["pt_rx"], list)]
NATS = {"solver": "active", "order": "su-first", "min_gain": None, "ac_circuit_power": 0}


def test_every_known_frame_is_in_a_family():
    assert len(KNOWN) == sum(FAMILIES.values())


@pytest.mark.parametrize("family", FAMILIES)
def test_every_known_optimum_is_found_with_a_true_bound(family):
    known = [case for case in KNOWN if case["name"].rpartition("-")[0] == family]
    assert len(known) == FAMILIES[family]
    for case in known:
        name, optimum, links = case["name"], case["optimum"], case["channel"]
        values = case["parameters"] | {"blocks": len(links["pt_rx"])}
        best = hapc.solve_many(links | {"draws_first": 1}, **values)[0]
        assert best.status == ("infeasible" if optimum is None else "optimal"), name
        if optimum is None:
            assert "cannot all be met" in best.reason and best.su_rate == 0, name
            continue
        channels = Channels(*(np.array(links[link]) for link in Channels._fields))
        assert reference(channels, **values).faults(best) == {}, name
        assert best.objective_value == pytest.approx(optimum, rel=1.5e-4), name
        assert optimum * (1 - 5e-5) <= best.upper_bound <= best.objective_value * 1.0001001, name


def water_filled(su_rx, **values):
    """One SU that harvests nothing, in 1 Hz. The gains are relative to the noise."""
    channels = Channels.stack([hapc.Channel(0, [0], [1e-6 * each]) for each in su_rx])
    values |= {"blocks": len(su_rx), "bandwidth": "1 Hz", "noise_density": 1e-6}
    return hapc.solve(channels, **NATS, **values)


def test_the_water_filling_example_of_cvxpy():
    floors, powers = np.array([0.8, 1, 1.2]), np.array([8, 5, 2]) / 15
    best = water_filled(1 / floors, stored_energy=1, battery="unlimited", tolerance=1e-7)
    assert best.status == "optimal"
    np.testing.assert_allclose(best.su_power[:, 0], powers, atol=1e-3)
    np.testing.assert_allclose(best.charge[:, 0], [1, 7 / 15, 2 / 15], atol=1e-3)
    assert best.su_rate == pytest.approx(np.log2(1 + powers / floors).mean(), rel=2e-7)


@pytest.mark.parametrize("snr", [0.1, 1, 10])
def test_the_ergodic_capacity_of_goldsmith_and_varaiya(snr):
    """The blocks are quantiles of the fading, so that a few hundred stand for it."""
    blocks = 400
    cut = brentq(lambda x: np.exp(-x / snr) / x - exp1(x / snr) / snr - 1, 1e-3, 10)
    gains = -snr * np.log1p(-(np.arange(blocks) + 0.5) / blocks)
    best = water_filled(gains, stored_energy=blocks, spending="any-block")
    assert best.status == "optimal"
    assert best.su_rate * np.log(2) == pytest.approx(exp1(cut / snr), rel=2e-3)
    np.testing.assert_allclose(best.block_consumed[gains < 0.9 * cut], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("values", "nats"),
    [
        ({"blocks": 2, "spending": "any-block"}, 6.00650),
        ({"blocks": 100, "spending": "next-block", "battery": 0.1, "stored_energy": 0.1}, 6.83140),
    ],
    ids=["any-block", "next-block"],
)
def test_the_setting_of_ding_schober_and_poor(values, nats):
    def gain(x, y):
        return max(np.hypot(x, y), 1) ** -3 / 10**3.17

    turns = [hapc.Channel(gain(0, y), [gain(1, y - 1)], [gain(1, 1)]) for y in (1, 1000)]
    link = {"pt_power": 1, "eta": 0.7, "max_su_power": 0.1, "bandwidth": 1e6, "tolerance": 1e-6}
    channels = Channels.stack(turns * (values["blocks"] // 2))
    best = hapc.solve(channels, noise_density=1e-20, **NATS, **link, **values)
    assert best.status == "optimal"
    assert best.su_rate * np.log(2) / 1e6 == pytest.approx(nats, rel=5e-5)


@pytest.mark.parametrize("physical", [False, True], ids=["paper", "physical"])
@pytest.mark.parametrize("freedom", FREEDOMS)
@pytest.mark.parametrize("thorough", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_the_proof_holds_on_a_slice_of_the_boxes(physical, freedom, thorough):
    count = (18 if freedom == "one antenna" else 4) * (5 if thorough else 1)
    findings = {n: frames.examine(frame_of(n, physical, freedom, 12)) for n in range(count)}
    assert {group: faults for group, (_, faults) in findings.items() if faults} == {}
    statuses = [status for status, _ in findings.values()]
    assert set(statuses) <= {"optimal", "infeasible", "feasible"}
    assert statuses.count("optimal") >= count / 3 and statuses.count("feasible") <= 1 + count // 20


@pytest.mark.parametrize(
    ("stricter", "broken"),
    [
        ({"battery": 0.01}, "energy"),
        ({"spending": "next-block"}, "energy"),
        ({"min_gain": 2.1e4}, "min_gain"),
        ({"min_block_gain": 2e4}, "min_block_gain"),
        ({"min_rate": 5e4}, "min_rate"),
        ({"min_pt_rate": 1e5}, "min_pt_rate"),
        ({"time_share": "equal"}, "time_share"),
        ({"mode": "bc"}, "bounds"),
        ({"eta": 0.5}, "block_harvested"),
    ],
)
def test_the_judge_and_the_evaluator_both_see_a_stricter_rule_broken(stricter, broken):
    channels, values = drawn(6), {"blocks": 6, "battery": 1, "min_gain": 2e4}
    best = hapc.solve(channels, **values)
    assert reference(channels, **values).faults(best) == {}
    assert broken in reference(channels, **values | stricter).faults(best)
    assert not hapc.evaluate(best, channels, **values | stricter).feasible


def test_the_judge_sees_each_misstated_number():
    channels, values = drawn(3), {"blocks": 3, "battery": 1, "peak_power": 2}
    best, frame = hapc.solve(channels, **values), reference(channels, **values)
    stated = [name for name in frame.violations(best) if hasattr(best, name)]
    assert len(stated) == 14
    for name in stated:
        wrong = copy.copy(best)
        vars(wrong)["extras"] = dict(best.extras)
        place = wrong.extras if name in best.extras else vars(wrong)
        place[name] = getattr(best, name) * 1.001
        assert set(frame.faults(wrong)) == {name}


def test_sca_over_a_whole_frame_comes_near_the_bound_from_below():
    channels, values = drawn(5), {"blocks": 5, "battery": 0.5, "min_gain": 1e4}
    best = hapc.solve(channels, solver="exact-fixed", **values)
    rate, ended = frames_sca.solve(reference(channels, **values))
    assert ended and 0.97 < rate / best.upper_bound <= 1 + 1e-6
