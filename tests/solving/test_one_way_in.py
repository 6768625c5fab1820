"""`solve`, `solve_many`, a scheme's `problem.solve` and a sweep take the same words."""

import tempfile
import warnings

import numpy as np
import pytest

import hapc
from tests.helpers import spec_of

pytestmark = pytest.mark.filterwarnings("ignore:the arrays")
GAINS = {"pt_rx": 1e-7, "pt_su": [1.5, 2.0, 1.0], "su_rx": [2e-6, 1e-6, 3e-6]}
CHANNEL = hapc.Channel(**GAINS)


def by_solve(**typed):
    return hapc.solve(CHANNEL, **typed).su_rate


def by_solve_many(**typed):
    return hapc.solve_many([CHANNEL] * 2, **typed).su_rate[1]


def by_a_scheme(**typed):
    found = []

    def scheme(problem):
        try:
            found.append(problem.solve(**typed).su_rate)
        except hapc.InputError as error:
            found.append(error)

    hapc.solve(CHANNEL, solver=scheme)
    if isinstance(found[0], Exception):
        raise found[0]
    return found[0]


def by_a_sweep(**typed):
    spec = spec_of(**typed) | {"channels": [CHANNEL]}
    results = hapc.sweep(spec, tempfile.mkdtemp(dir="."), no_ray=True, progress=False)
    return results.summary["su_rate"].item()


IN_MEMORY = [by_solve, by_solve_many, by_a_scheme]
each_way = pytest.mark.parametrize("way", [*IN_MEMORY, by_a_sweep])


@each_way
def test_any_spelling_gives_the_same_result(way):
    typed = {"Solver": "Passive", "Pp": "27 dBm", "ETA": {"per_su": [0.5, "60%", 0.7]}}
    plain = {"solver": "passive", "pt_power": 10**-0.3, "eta_1": 0.5, "eta_2": 0.6, "eta_3": 0.7}
    assert way(**typed) == pytest.approx(by_solve(**plain), rel=1e-9)
    assert by_solve(**plain) != by_solve()


@pytest.mark.parametrize("way", IN_MEMORY)
def test_a_list_for_the_sus_may_be_text(way):
    assert way(eta="[0.5,0.6, 0.7]") == by_solve(eta=[0.5, 0.6, 0.7]) != by_solve()


@each_way
def test_every_mistake_is_reported_with_its_cure(way):
    with pytest.raises(
        hapc.InputError, match=r"(?s)(?=.*MRT is beam: receiver)(?=.*mean pt_power)"
    ):
        way(Beam="mrt", pt_pwer=1)


@each_way
@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ({"pt_power": 30}, "a bare 30 is 30 W"),
        ({"beam": "sus"}, "beam has no effect"),
        ({"eta": {"per_su": [0.5, 0.6]}}, "per_su ends at SU 2"),
    ],
)
def test_a_likely_slip_gets_the_same_hint(way, typed, hint, capsys):
    with warnings.catch_warnings(record=True, action="always") as heard:
        way(**typed)
    assert hint in " ".join([capsys.readouterr().err, *(str(each.message) for each in heard)])


def shares(problem, share=0.1):
    return hapc.Allocation(bc_time=share, reflection=0.5)


@pytest.mark.parametrize("way", [by_solve, by_solve_many, by_a_sweep])
def test_a_function_and_its_option_may_be_in_any_letter_case(way):
    expected = 2 * by_solve(solver=shares, min_gain=0)
    assert way(Solver=shares, Share=0.2, min_gain=0) == pytest.approx(expected) != 0


def test_a_loop_over_arrays_hears_once_of_what_is_unusual(capsys):
    for n in range(1, 6):
        arrays = {name: np.array([each] * 2) * n for name, each in GAINS.items()}
        hapc.solve_many(arrays | {"remark": np.ones(2)})
        hapc.solve(channels=arrays, draw=1)
    lines = capsys.readouterr().err.splitlines()
    assert lines and len(lines) == len(set(lines)) <= 2


@each_way
@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ({"Pp": "optimal"}, "give peak_power"),
        ({"objective": "log-sum"}, "objective: proportional has the same optimum"),
        ({"objective": "sum_log_rate"}, "objective: proportional has the same optimum"),
    ],
)
def test_what_hapc_has_by_another_name_is_pointed_to(way, typed, advice):
    with pytest.raises(hapc.InputError, match=advice):
        way(**typed)


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("way", [by_solve, by_solve_many, by_a_sweep])
def test_a_solution_for_another_power_is_not_judged_in_silence(way, batch):
    def lower_power(problem, power=0.5):
        return problem.solve(pt_power=power)

    scheme = hapc.scheme(lower_power, batch=batch, name=f"lower {way.__name__} {batch}")
    with warnings.catch_warnings(record=True, action="always") as heard:
        way(solver=scheme, power=1)
    assert not any("another pt_power" in str(each.message) for each in heard)
    with pytest.warns(UserWarning, match="another pt_power.*set peak_power"):
        way(solver=scheme)
