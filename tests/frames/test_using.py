"""Frames through the calls and sweeps that single blocks go through."""

import time

import numpy as np
import pytest

import hapc
from hapc_solver.errors import HapcError, InputError
from tests.frames.settings import drawn, reference, steady
from tests.helpers import assert_same_results, cli, rows, sweep, write_spec
from tests.solving.test_ctrl_c import ctrl_c_soon  # noqa: F401

VALUES = {"blocks": 5, "battery": 0.5, "min_gain": 1e4}


@pytest.mark.parametrize("solver", ["passive", "exact-dynamic", "sca"])
@pytest.mark.filterwarnings("ignore:battery has no effect")
def test_a_frame_of_one_block_is_that_block(solver):
    plain = hapc.solve_many(drawn(8), solver=solver).to_dict()
    framed = hapc.solve_many(drawn(8, blocks=1), solver=solver, blocks=1, battery="unlimited")
    np.testing.assert_equal(framed.to_dict(), plain)


def test_in_one_block_any_block_is_same_block():
    pooled = hapc.solve_many(drawn(8), spending="any-block")
    np.testing.assert_allclose(pooled.su_rate, hapc.solve_many(drawn(8)).su_rate, rtol=1e-9)


def test_single_blocks_beside_frames_give_the_rows_that_they_give_alone():
    alone = rows(sweep("alone", draws=6)).to_pandas()
    beside = rows(sweep("beside", blocks=[1, 3], draws=6)).to_pandas()
    assert beside.query("blocks == 1").equals(alone)


def test_in_one_block_the_stricter_of_the_two_gains_counts():
    expected = hapc.solve(min_gain=2e4).su_rate
    assert expected < hapc.solve(min_gain=1e3).su_rate
    assert hapc.solve(min_gain=1e3, min_block_gain=2e4).su_rate == expected
    assert hapc.solve(min_gain=2e4, min_block_gain=1e3).su_rate == expected


@pytest.mark.parametrize(
    "values", [{}, {"objective": "max-min"}, {"solver": "greedy"}, {"peak_power": 8}], ids=str
)
def test_a_frame_repeats_exactly_whatever_its_batch(values):
    channels, powers, order = drawn(20), np.array([0.5, 1, 2, 4]), [3, 0, 2]
    whole = hapc.solve_many(channels, pt_power=powers, workers=1, **VALUES, **values)
    some = channels.in_frames(5).take(order).flat()
    shuffled = hapc.solve_many(some, pt_power=powers[order], workers=2, **VALUES, **values)
    np.testing.assert_equal(shuffled.to_dict(), whole[order].to_dict())
    alone = hapc.solve(channels, draw=2, pt_power=2, **VALUES, **values)
    assert alone.su_rate > 0 and alone.to_dict() == whole[2].to_dict()


def test_a_sweep_that_is_resumed_gives_the_same_rows():
    spec = VALUES | {"blocks": [1, 4], "solver": ["exact-dynamic", "greedy"]}
    sweep("grown", draws=2, **spec)
    assert_same_results(sweep("grown", draws=5, **spec), sweep("whole", draws=5, **spec))


def test_a_solution_has_its_blocks_and_their_means():
    best = hapc.solve_many(drawn(15), **VALUES)
    assert best.su_rate.shape == (3,) and best.rates.shape == (3, 2)
    for name in ("bc_time", "su_power", "su_first", "charge", "block_rates", "block_harvested"):
        assert getattr(best, name).shape == (3, 5, 2)
        np.testing.assert_array_equal(getattr(best[1], name), getattr(best, name)[1])
    for name in ("rates", "pt_gain", "pt_rate", "harvested", "consumed"):
        np.testing.assert_allclose(getattr(best, f"block_{name}").mean(1), getattr(best, name))
    with pytest.raises(AttributeError, match="unless blocks is above 1"):
        _ = hapc.solve().charge


@pytest.mark.parametrize(
    ("antennas", "values"), [(1, {}), (1, {"peak_power": 3}), (2, {})], ids=str
)
def test_evaluate_confirms_an_optimum_and_repair_finds_its_times_again(antennas, values):
    channels, values = drawn(10, pt_antennas=antennas), VALUES | values
    best = hapc.solve_many(channels, **values)
    score, one = hapc.evaluate(best, channels, **values), channels.take(slice(5, 10))
    assert score.feasible.all() and score.charge.shape == (2, 5, 2)
    np.testing.assert_allclose(score.su_rate, best.su_rate, rtol=1e-9)
    assert hapc.evaluate(best[1], one, **values).su_rate == score.su_rate[1]
    repaired = hapc.repair(best, channels, **values)
    assert repaired.bc_time.shape == (2, 5, 2)
    assert hapc.repair(best[1], one, **values).bc_time.shape == (5, 2)
    again = hapc.evaluate(repaired, channels, **values)
    assert again.feasible.all() and (again.su_rate <= best.upper_bound * (1 + 1e-6)).all()
    assert (again.su_rate >= best.su_rate * (1 - 1e-6)).all()


def test_an_allocation_may_be_for_all_blocks_for_each_block_or_for_each_frame():
    def rates(bc_time):
        allocation = hapc.Allocation(bc_time=bc_time, reflection=0.5)
        return hapc.evaluate(allocation, drawn(15), **VALUES).block_rates

    times = np.random.default_rng(0).uniform(0.1, 0.5, (3, 5, 2))
    for given in (times, times[0], times[0, 0], times[:, :1], times[0, :, :1]):
        np.testing.assert_allclose(rates(given), rates(0.1) * given / 0.1)
    for wrong in (times[:, :4], times[0, :, 0], times[:2]):
        with pytest.raises(InputError, match="bc_time has shape"):
            rates(wrong)


@pytest.mark.parametrize(
    ("rule", "burst", "feasible"),
    [
        ({"battery": 2}, 2, True),
        ({"battery": 1.9}, 2, False),
        ({"battery": "unlimited"}, 0, False),
        ({"battery": "unlimited", "stored_energy": 2}, 0, True),
        ({"battery": "unlimited", "spending": "next-block"}, 2, False),
        ({"battery": "unlimited", "spending": "next-block", "stored_energy": 0.5}, 2, True),
        ({"spending": "any-block"}, 0, True),
        ({"spending": "any-block", "eta": 0.99}, 0, False),
    ],
)
def test_a_burst_needs_the_energy_that_the_rule_lets_it_spend(rule, burst, feasible):
    """The burst takes 2.5 J. Its block gives 0.5 J, and each of the others 1 J."""
    allocation = hapc.Allocation(ac_time=0.5 * np.eye(3)[:, [burst]], su_power=5)
    values = {"blocks": 3, "eta": 1, "ac_circuit_power": 0, "min_gain": None} | rule
    score = hapc.evaluate(allocation, steady(3, [1]), **values)
    assert score.feasible == feasible == (score.violations["energy"] == 0)


def test_a_scheme_that_is_not_online_gets_the_whole_frame_and_is_not_played():
    def halves(problem, repairs=True):
        assert problem.channel.pt_su.shape == (5, 2)
        guess = hapc.Allocation(bc_time=0.2, ac_time=0.3, reflection=0.5, su_power=5)
        return problem.repair(guess) if repairs else guess

    channels = drawn(5)
    found = hapc.solve(channels, solver=halves, **VALUES)
    assert 0 < found.su_rate < hapc.solve(channels, **VALUES).su_rate
    assert reference(channels, **VALUES).faults(found) == {}
    assert hapc.solve(channels, solver=halves, repairs=False, **VALUES).status == "invalid"


def test_a_stored_row_holds_the_means_and_replay_gives_the_blocks():
    spec = VALUES | {"battery": [0.5, "unlimited"], "solver": ["exact-dynamic", "greedy"]}
    results = sweep("out", block_correlation=0.5, draws=2, **spec)
    for _, row in results.to_pandas().iterrows():
        again = hapc.replay(row)
        assert (again.status, again.su_rate) == (row["status"], row["su_rate"])
        assert again.bc_time.shape == again.charge.shape == (5, 2)
        np.testing.assert_allclose(again.bc_time.mean(0), row["bc_time"])


def test_the_summary_gives_the_misses_as_shares_of_all_draws():
    results = sweep("out", solver=["exact-dynamic", "greedy"], draws=12, **VALUES)
    missed = hapc.solve_many(drawn(12, blocks=5), solver="greedy", **VALUES).pt_missed
    best, greedy = (results.select(solver=x).iloc[0] for x in ("exact-dynamic", "greedy"))
    assert 0 < missed.sum() < 12 and greedy["pt_missed"] == pytest.approx(missed.mean())
    assert greedy["pt_missed_low"] < greedy["pt_missed"] < greedy["pt_missed_high"]
    assert best["pt_missed"] == 0 and best["planned_rate"] == pytest.approx(best["su_rate"])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"blocks": 0}, "blocks"),
        ({"blocks": 10_001}, "10,000"),
        ({"blocks": 10_000, "users": 5}, "at most 6,400. Lower blocks or users"),
        ({"block_correlation": 1.5}, "block_correlation"),
        ({"block_correlation": 0.5, "fading": "nakagami"}, "Set fading to rayleigh or rician"),
        ({"battery": -1}, "battery"),
        ({"solver": "sca"}, "sca cannot take blocks"),
        ({"solver": "bcd"}, "bcd cannot take blocks"),
        ({"energy_price": 1}, "is for a single block"),
        ({"solver": "greedy", "spending": "any-block"}, "greedy is online"),
        ({"solver": "active", "min_gain": 0, "min_block_gain": 1}, "Set min_block_gain to 0"),
    ],
)
def test_what_a_frame_cannot_take_is_refused_by_calls_and_by_sweeps(values, message):
    values = {"blocks": 2} | values
    with pytest.raises(InputError, match=message):
        hapc.solve(**values)
    told = cli("sweep", write_spec(**values), "--out", "out", "--no-ray", status=2).output
    assert message in " ".join(told.split())


def test_an_online_scheme_is_refused_under_any_block():
    values = {"solver": hapc.scheme(lambda _: None, name="mine", online=True), "blocks": 2}
    for call in (hapc.solve, lambda **given: sweep("out", **given)):
        with pytest.raises(HapcError, match="mine is online"):
            call(spending="any-block", **values)


def test_too_few_given_channels_for_a_frame_are_refused():
    for channels in (drawn(3), drawn(1).channel(0)):
        with pytest.raises(InputError, match="Give a channel for each block, or lower blocks"):
            hapc.solve(channels, blocks=4)


def test_a_long_frame_hears_ctrl_c_and_the_next_is_sound(ctrl_c_soon):  # noqa: F811
    """Left alone, this frame takes minutes."""
    values = VALUES | {"users": 4, "objective": "max-min", "tolerance": 1e-7, "draw": 0}
    expected, began = hapc.solve(**values).to_dict(), time.process_time()
    with pytest.raises(KeyboardInterrupt):
        ctrl_c_soon()
        hapc.solve(**values | {"blocks": 10_000})
    assert time.process_time() - began < 10
    assert hapc.solve(**values).to_dict() == expected
