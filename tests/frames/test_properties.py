"""What must hold between frames, in the paper's setting and in a physical one."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapc
from benchmarks.frames_reference import DEMANDS
from hapc_solver.catalog.parameters import PARAMETERS
from tests.frames.settings import drawn, in_each_setting, reference
from tests.solver.test_power import assert_at_most

frames = st.tuples(st.integers(0, 10**6), st.integers(2, 8))
"""A seed and a number of blocks."""
goals = st.sampled_from(
    [
        {},
        {"objective": "max-min"},
        {"objective": "proportional", "weight_1": 2},
        {"objective": "efficiency", "charge_pt_power": True},
        {"weight_2": 3, "pt_weight": 0.1, "min_block_gain": -3e4},
    ]
)
fewer = settings(max_examples=8)


def posed(setting, frame):
    """The frame's channels, and the values that may go with given channels."""
    shaping = {name: x for name, x in setting.items() if PARAMETERS[name].shapes_channel}
    rest = {name: x for name, x in setting.items() if name not in shaping}
    return drawn(1, frame[0], blocks=frame[1], **shaping), rest | {"blocks": frame[1]}


def pooling(values):
    return {name: x for name, x in values.items() if name != "battery"} | {"spending": "any-block"}


@in_each_setting
@fewer
@given(frames, st.sampled_from(["passive", "active", "exact-fixed", "exact-dynamic"]))
def test_with_no_battery_and_no_demand_a_frame_is_the_mean_of_its_blocks(setting, frame, solver):
    free = {"battery": 0, "stored_energy": 0, "min_gain": None, "solver": solver}
    channels, values = posed(setting | free, frame)
    whole, apart = (
        hapc.solve(channels, **values),
        hapc.solve_many(channels, **values | {"blocks": 1}),
    )
    assert {whole.status, *apart.status} == {"optimal"}
    assert whole.su_rate <= apart.upper_bound.mean() * (1 + 1e-6)
    assert apart.su_rate.mean() <= whole.upper_bound * (1 + 1e-6)


@in_each_setting
@fewer
@given(frames, goals, st.sampled_from(["same-block", "next-block"]))
def test_a_larger_battery_never_lowers_the_optimum(setting, frame, goal, spending):
    channels, values = posed(setting | goal | {"spending": spending}, frame)
    sizes = 0, setting["battery"] / 10, setting["battery"], "unlimited"
    best = [hapc.solve(channels, **values | {"battery": size}) for size in sizes]
    for lesser, greater in pairwise(best):
        assert_at_most(lesser, greater)


@in_each_setting
@fewer
@given(frames, goals)
def test_a_freer_rule_of_spending_never_lowers_the_optimum(setting, frame, goal):
    channels, values = posed(setting | goal, frame)
    same = hapc.solve(channels, **values)
    assert_at_most(hapc.solve(channels, spending="next-block", **values), same)
    assert_at_most(same, hapc.solve(channels, **pooling(values)))


@in_each_setting
def test_each_freedom_is_worth_something(setting):
    channels, values = posed(setting, (0, 20))
    rules = values | {"spending": "next-block", "battery": 0, "min_gain": None}, values
    rules = rules[0], values | {"battery": 0}, values, pooling(values)
    best = [hapc.solve(channels, **each) for each in rules]
    assert {each.status for each in best} == {"optimal"}
    assert all(a.upper_bound < b.su_rate for a, b in pairwise(best))


@in_each_setting
@fewer
@given(frames, goals)
def test_under_any_block_the_order_of_the_blocks_is_irrelevant(setting, frame, goal):
    channels, values = posed(pooling(setting | goal), frame)
    first, second = (
        hapc.solve(channels.take(np.roll(np.arange(frame[1]), n)[:: 1 - 2 * n]), **values)
        for n in (0, 1)
    )
    assert_at_most(first, second)
    assert_at_most(second, first)


@hapc.scheme(online=True)
def thrifty(problem):
    """Values energy less as its battery fills and as the frame ends, and makes up for lost gain."""
    p, done = problem.parameters, problem.block
    owed = p["min_gain"] + (p["min_gain"] - problem.so_far.pt_gain) * done / (p["blocks"] - done)
    price = (1 - problem.charge[0] / p["battery"]) * 0.2 * p["bandwidth"] / p["battery"]
    return problem.solve(min_gain=owed + 1, energy_price=price * (done < p["blocks"] - 1))


@hapc.scheme(online=True)
def reckless(problem):
    """Plans with ten times its battery."""
    own = problem.solve()
    return hapc.Allocation(
        own.bc_time, own.ac_time, own.reflection, 10 * own.su_power, su_first=own.su_first
    )


@in_each_setting
@pytest.mark.parametrize(
    "scheme", ["greedy", thrifty, reckless], ids=lambda x: getattr(x, "name", x)
)
def test_no_online_scheme_that_meets_the_demands_beats_the_bound(setting, scheme):
    channels, values = posed(setting | {"min_gain": -2e4}, (1, 6 * 8))
    values["blocks"] = 6
    played, best = (
        hapc.solve_many(channels, solver=scheme, **values),
        hapc.solve_many(channels, **values),
    )
    kept = ~played.pt_missed
    assert set(played.status) == {"feasible"} and kept.sum() >= 3 and played.su_rate.min() > 0
    assert played.ran_short.any() == (scheme is reckless)
    assert (played.su_rate <= best.upper_bound * (1 + 1e-6))[kept].all()
    for row, each in enumerate(played):
        faults = reference(channels.take(slice(6 * row, 6 * row + 6)), **values).faults(each)
        assert set(faults) <= set(DEMANDS) and bool(faults) == each.pt_missed


@in_each_setting
@fewer
@given(frames, goals, st.sampled_from([None, 0, -1e3]), st.sampled_from([1e-7, 1e-4, 0.1]))
def test_where_silence_will_do_the_result_is_below_neither_it_nor_greedy(
    setting, frame, goal, min_gain, tolerance
):
    channels, values = posed(setting | goal | {"min_gain": min_gain, "tolerance": tolerance}, frame)
    best, greedy = hapc.solve(channels, **values), hapc.solve(channels, solver="greedy", **values)
    silence = hapc.evaluate(hapc.Allocation(), channels, **values)
    assert silence.feasible and not greedy.pt_missed and best.status in ("optimal", "feasible")
    assert best.objective_value >= max(silence.objective_value, greedy.objective_value) * (1 - 1e-6)
