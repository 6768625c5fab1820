"""Playing, worked by hand, and what an online scheme can see."""

import gc
import types

import numpy as np
import pytest

import hapc
from tests.frames.settings import drawn, reference, steady

BARE = {"eta": 1, "bc_circuit_power": 0, "ac_circuit_power": 0, "min_gain": None}
"""An SU that receives 1 W then harvests 1 J in an idle block."""


def always(**fields):
    return hapc.scheme(lambda _: hapc.Allocation(**fields), name="always", online=True)


def test_an_su_that_lacks_energy_shortens_both_slots_by_one_factor():
    """With the factor x it harvests 1 - x (0.2 x 0.5 + 0.4), and consumes x (0.2 + 0.4 x 5)."""
    plan = {"bc_time": 0.2, "ac_time": 0.4, "reflection": 0.5, "su_power": 5}
    values = BARE | {"blocks": 2, "bc_circuit_power": "1 W", "stored_energy": 1}
    played = hapc.solve(steady(2, [1]), solver=always(**plan), **values)
    factors = np.array([[2], [1]]) / 2.7
    np.testing.assert_allclose(played.bc_time, 0.2 * factors)
    np.testing.assert_allclose(played.ac_time, 0.4 * factors)
    np.testing.assert_allclose(played.planned_ac_time, 0.4)
    np.testing.assert_allclose(played.charge, [[1], [0]], atol=1e-12)
    assert (played.status, played.ran_short, played.pt_missed) == ("feasible", True, False)
    assert played.su_rate == pytest.approx(factors.mean() * played.planned_rate)
    assert reference(steady(2, [1]), **values).faults(played) == {}


def test_a_shortage_runs_down_a_chain_of_sus_that_feed_each_other():
    """SU 3 can pay for 1 / 11 of a second at 10 W. SU 2 gets half of that, and SU 1 a quarter."""
    chain = steady(2, [0, 0, 1], [[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0]])
    scheme = always(ac_time=0.25, su_power=[2.5, 5, 10])
    played = hapc.solve(chain, solver=scheme, blocks=2, **BARE)
    np.testing.assert_allclose(played.ac_time, 1 / 11)
    np.testing.assert_allclose(played.consumed, np.array([2.5, 5, 10]) / 11)


def test_two_sus_that_feed_each_other_settle_where_both_can_pay():
    """Each balances 1 - t + 0.5 x 4 t against 4 t."""
    pair = steady(2, [1, 1], [[0, 0.5], [0.5, 0]])
    played = hapc.solve(pair, solver=always(ac_time=0.5, su_power=4), blocks=2, **BARE)
    np.testing.assert_allclose(played.ac_time, 1 / 3, rtol=1e-5)


def test_the_battery_keeps_what_fits_and_next_block_spends_only_that():
    @hapc.scheme(online=True)
    def late(problem):
        return hapc.Allocation(ac_time=0.5, su_power=4) if problem.block == 2 else None

    values = BARE | {"blocks": 4, "battery": 1.5, "spending": "next-block"}
    played = hapc.solve(steady(4, [1]), solver=late, **values)
    np.testing.assert_allclose(played.charge[:, 0], [0, 1, 1.5, 0.625])
    np.testing.assert_allclose(played.ac_time[:, 0], [0, 0, 0.375, 0])


@pytest.mark.parametrize(
    ("plan", "word"),
    [
        ({"bc_time": 0.6, "ac_time": 0.6, "su_power": 100}, "time"),
        ({"bc_time": 0.5, "reflection": 1.5}, "bounds"),
        ({"ac_time": -0.1}, "bounds"),
    ],
)
def test_too_much_time_or_a_level_out_of_bounds_is_invalid_and_misses_nothing(plan, word):
    played = hapc.solve(steady(2, [1]), solver=always(**plan), blocks=2, min_rate=1e6)
    assert (played.status, played.su_rate) == ("invalid", 0) and word in played.reason
    assert not (played.pt_missed or played.rate_missed or played.ran_short)


@pytest.mark.parametrize(
    ("demand", "missed"),
    [
        ({"min_gain": "1 bit/s"}, []),
        ({"min_gain": 1e6}, ["pt_missed"]),
        ({"min_block_gain": 1}, ["pt_missed"]),
        ({"min_pt_rate": 1e6}, ["pt_missed"]),
        ({"min_rate": 1e6}, ["rate_missed"]),
    ],
)
def test_a_missed_demand_is_noted_and_the_rate_still_counts(demand, missed):
    @hapc.scheme(online=True)
    def once(problem):
        return hapc.Allocation(bc_time=0.5 * problem.block, reflection=1)

    played = hapc.solve(steady(2, [1]), solver=once, blocks=2, **BARE | demand)
    assert played.status == "feasible" and played.su_rate == played.planned_rate > 0
    assert [x for x in ("pt_missed", "rate_missed", "ran_short") if getattr(played, x)] == missed


def test_greedy_takes_each_blocks_optimum_and_is_silent_where_there_is_none():
    channels, values = drawn(12), {"min_gain": 2e4, "battery": 0.3, "spending": "same-block"}
    played = hapc.solve(channels, solver="greedy", blocks=12, **values)
    stored = {f"stored_energy_{su + 1}": played.charge[:, su] for su in range(2)}
    each = hapc.solve_many(channels, min_gain=2e4, **stored)
    assert 0 < each.found.sum() < 12 and played.charge.max() == 0.3 and played.pt_missed
    np.testing.assert_allclose(played.block_rates.sum(1), each.su_rate, rtol=1e-4)


@pytest.mark.parametrize("batch", [False, True])
def test_an_online_scheme_is_told_the_present_and_the_past(batch):
    @hapc.scheme(online=True, batch=batch)
    def watcher(problem):
        so_far, memory = problem.so_far, problem.memory
        memory["calls"] = memory.get("calls", 0) + 1
        assert memory["calls"] == problem.block + 1 and problem.parameters["blocks"] == 4
        told = problem.channel.pt_su, problem.charge, so_far.rates, so_far.pt_gain
        seen[problem.block].append([np.array(each) for each in told])
        return problem.solve(energy_price=3e3)

    channels, seen = drawn(12), [[] for _ in range(4)]
    values = {"blocks": 4, "battery": 1, "min_gain": 1e3, "stored_energy": 0.2}
    played = hapc.solve_many(channels, solver=watcher, **values)
    assert played.found.all() and np.ptp(played.charge) > 0.1
    for block, calls in enumerate(seen):
        pt_su, charge, rates, gain = calls[-1] if batch else zip(*calls[-3:], strict=True)
        np.testing.assert_array_equal(pt_su, channels.pt_su[block::4])
        np.testing.assert_allclose(charge, played.charge[:, block], atol=1e-12)
        for mean, each in ((rates, played.block_rates), (gain, played.block_pt_gain)):
            np.testing.assert_allclose(mean, each[:, :block].sum(1) / max(block, 1))


def numbers_within(start):
    """Every float that can be reached from an object, through the bases of views too."""
    waiting, seen, found = [start], {}, set()
    while waiting:
        each = waiting.pop()
        if id(each) in seen or isinstance(each, type | types.ModuleType):
            continue
        seen[id(each)] = each
        if isinstance(each, np.ndarray):
            found.update(each.ravel().tolist() if each.dtype == float else ())
            waiting.append(each.base)
        elif isinstance(each, types.FunctionType):
            waiting += [cell.cell_contents for cell in each.__closure__ or ()]
        else:
            waiting += gc.get_referents(each)
    return found


@pytest.mark.parametrize("batch", [False, True])
def test_an_online_scheme_can_reach_no_later_block(batch):
    @hapc.scheme(online=True, batch=batch)
    def curious(problem):
        assert problem.channel.pt_su.shape[-1] == 2
        problem.solve()
        reached[problem.block] |= numbers_within(problem)

    reached = [set() for _ in range(3)]
    hapc.solve(solver=curious, blocks=3, draw=0)
    for block, gains in enumerate(drawn(1, blocks=3).pt_su):
        assert set(gains) <= reached[block]
        assert all(each.isdisjoint(gains) for each in reached[:block])


@pytest.mark.parametrize("values", [{}, {"peak_power": 3}], ids=str)
def test_what_is_played_does_not_depend_on_later_blocks(values):
    scheme = hapc.scheme(lambda problem: problem.solve(), name="myopic", online=True)
    for solver in ("greedy", scheme):
        first, second = (
            hapc.solve(drawn(6).take([0, 1, *later]), solver=solver, blocks=4, battery=1, **values)
            for later in ((2, 3), (4, 5))
        )
        assert first.su_rate != second.su_rate
        np.testing.assert_allclose(first.block_rates[:2], second.block_rates[:2], rtol=1e-9)
