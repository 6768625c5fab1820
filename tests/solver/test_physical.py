"""The solvers at physical values, where the direct link is strong and energy is scarce."""

import numpy as np
import pytest
import yaml

import hapc
from benchmarks import physical_proof
from benchmarks.physical_cases import drawn_at
from hapc.examples import find_example
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.catalog.statuses import Status
from hapc_solver.solvers import SOLVERS

OPEN_LINK = yaml.safe_load(find_example("open-link").path.read_text())["parameters"]
FAR, WITH_A_LOSS = {"radius": 12, "min_gain": 0}, {"radius": 8, "min_gain": "-1 kbps"}
VARIANTS = [
    {"radius": 8, "min_gain": 0},
    FAR,
    WITH_A_LOSS,
    {"radius": 4, "min_gain": 0, "min_rate": 100, "users": 4, "sensitivity": "-30 dBm"},
]


def solved(values, draws, beam="optimal", solver="exact-dynamic"):
    return SOLVERS[solver].solve(drawn_at(OPEN_LINK | values | {"beam": beam}, draws)).numbers


@pytest.mark.parametrize("values", VARIANTS, ids=str)
def test_optimal_beams_never_fail_nor_do_worse_than_a_fixed_beam(values):
    best = solved(values, 40)
    assert Status.FAILED not in best.status
    for beam in ("receiver", "sus"):
        fixed = solved(values, 40, beam)
        found = fixed.status <= Status.FEASIBLE
        assert (best.status[found] <= Status.FEASIBLE).all()
        assert (best.objective_value[found] >= fixed.objective_value[found] * (1 - 1e-9)).all()
    assert np.nansum(best.upper_bound) == pytest.approx(best.objective_value.sum(), rel=0.01)


def test_a_draw_keeps_what_mrt_gives_where_merged_beams_would_harvest_nothing():
    assert solved(FAR, 75).su_rate[74] == pytest.approx(12_903.8, rel=1e-4)


@pytest.mark.thorough
def test_a_small_loss_of_the_pt_buys_the_sus_much():
    assert solved(WITH_A_LOSS, 300).su_rate.mean() >= 9_200


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("min_gain", [0, -1e3])
def test_every_solver_finds_an_allocation_where_silence_is_one(solver, min_gain):
    values = {"radius": 8, "min_gain": min_gain}
    if "sensitivity" not in DECLARED_SOLVERS[solver].serves:
        values["sensitivity"] = 0
    assert (solved(values, 12, "receiver", solver).status <= Status.FEASIBLE).all()


@pytest.mark.parametrize("antennas", [False, True])
@pytest.mark.parametrize(
    "groups", [range(18), pytest.param(range(18, 90), marks=pytest.mark.thorough)], ids=str
)
def test_the_proof_holds_on_a_slice_of_the_physical_box(groups, antennas):
    findings = [physical_proof.examine(group, antennas) for group in groups]
    assert [fault for each in findings for fault in each.faults] == []
    statuses = [status for each in findings for _, status in each.statuses.elements()]
    assert "failed" not in statuses and statuses.count("feasible") <= 0.03 * len(statuses)
    assert sum(each.near.total() for each in findings) >= 2


def test_a_large_problem_with_a_saturating_harvester_ends_with_a_true_bound():
    large = {"users": 16, "pt_antennas": 16, "radius": 3, "blockage": 50, "min_gain": 0}
    values = OPEN_LINK | large | {"sensitivity": "-30 dBm", "saturation": "-5 dBm", "draw": 0}
    best, mrt = (hapc.solve(**values | {"beam": beam}) for beam in ("optimal", "receiver"))
    assert mrt.su_rate <= best.su_rate <= best.upper_bound < np.inf
