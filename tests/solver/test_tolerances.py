"""The evaluator forgives a millionth of each constraint. That must never buy anything large."""

import pytest

import hapc

OVER = 1 + 9e-7
MRT, NULL = [1, 0], [0, 1]
# The direct link is so much stronger than the echo that backscatter all but cannot help the PT.
CHANNEL = hapc.Channel.from_coefficients([[1e-3, 0]], [[0.05, 0.05]], [[1e-5]])
FOR_THE_PT = {"objective": "pt-gain", "min_gain": None, "noise_density": 1e-17}
REFLECTING = hapc.Allocation(bc_time=1, reflection=0.9, bc_beam=[MRT], idle_beams=[MRT])


def assert_no_better_than_the_bound(allocation, **values):
    """Returns whether the evaluator accepts it."""
    score, best = hapc.evaluate(allocation, CHANNEL, **values), hapc.solve(CHANNEL, **values)
    assert best.status == "optimal"
    slack = 1e-5 * abs(best.upper_bound) + 1e-9
    assert not score.feasible or score.objective_value <= best.upper_bound + slack
    return score.feasible


@pytest.mark.parametrize(
    ("changes", "values"),
    [
        ({"bc_time": OVER, "idle_beams": [NULL]}, {}),
        ({"bc_time": OVER, "idle_pt_power": 0}, {"peak_power": 2}),
        ({"bc_beam": [[OVER, 0]]}, {}),
        ({"bc_pt_power": OVER}, {}),
        ({"bc_pt_power": OVER}, {"peak_power": 1}),
        ({"bc_pt_power": OVER}, {"peak_power": 2}),
        ({"bc_time": 0.5, "idle_pt_power": OVER}, {"peak_power": 2}),
        ({"reflection": OVER}, {"bc_circuit_power": 0}),
    ],
    ids=str,
)
def test_an_overrun_that_is_forgiven_wins_the_pt_nothing(changes, values):
    allocation = REFLECTING.replace(**changes)
    assert assert_no_better_than_the_bound(allocation, **FOR_THE_PT | values)


def test_a_beam_that_strays_from_a_baseline_wins_the_pt_nothing():
    towards_sus = hapc.solve(CHANNEL, beam="sus", **FOR_THE_PT).bc_beam
    nearer_mrt = towards_sus * [1 + 9e-4, 1 - 9e-4]
    allocation = REFLECTING.replace(bc_beam=nearer_mrt, idle_beams=towards_sus)
    assert assert_no_better_than_the_bound(allocation, beam="sus", **FOR_THE_PT)


@pytest.mark.parametrize("time", [1e-3, 1e-12, 1e-20])
def test_a_tiny_slot_cannot_buy_efficiency_by_harming_the_pt(time):
    """The efficiency is a ratio, so it does not shrink with the slot."""
    values = {"objective": "efficiency", "min_gain": 0, "noise_density": 1e-17, "mode": "bc"}
    aimed = hapc.Allocation(bc_time=time, reflection=1, bc_beam=[[1, 1]], idle_beams=[MRT])
    assert hapc.evaluate(aimed, CHANNEL, **values | {"min_gain": None}).feasible
    assert not hapc.evaluate(aimed, CHANNEL, **values).feasible


@pytest.mark.parametrize("time", [1e-3, 1e-12, 1e-20])
def test_a_tiny_slot_cannot_buy_efficiency_with_energy_that_no_beam_brought(time):
    values = {"objective": "efficiency", "min_gain": None}
    allocation = REFLECTING.replace(bc_time=time)
    assert hapc.evaluate(allocation, CHANNEL, sensitivity=2e-3, **values).feasible
    assert not hapc.evaluate(allocation, CHANNEL, sensitivity=3e-3, **values).feasible
