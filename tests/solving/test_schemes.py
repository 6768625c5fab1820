"""A user's scheme, run in this process and judged by the model."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import hapc
from hapc_solver.catalog.parameters import DEFAULTS
from hapc_solver.channel import Channels
from hapc_solver.custom.functions import load_function
from hapc_solver.problems import Problems, make_settings
from tests.helpers import cli, rows, sweep

FILE = """\
import hapc

def levels(problem, level=0.5, repeats=1):
    import strength
    assert type(repeats) is int
    return problem.repair(hapc.Allocation(reflection=level, su_power=strength.POWER))

def broken(problem):
    return 1 / 0
"""


@pytest.fixture
def gains():
    return hapc.channels({"parameters": {"users": 3}, "draws": 40})


@pytest.fixture
def file():
    Path("mine.py").write_text(FILE)
    Path("strength.py").write_text("POWER = 0.2\n")


def equal_times(problem, power=0.1):
    share = 0.5 / problem.users
    return hapc.Allocation(bc_time=share, ac_time=share, reflection=0.5, su_power=power)


def guessed(problem):
    size = (problem.draws, problem.users) if problem.draws else problem.users
    power = problem.rng.exponential(problem.channel.pt_su, size=size)
    return problem.repair(hapc.Allocation(reflection=problem.rng.random(size), su_power=power))


def test_the_numbers_are_the_evaluators_and_an_invalid_draw_is_an_outage(gains):
    many = hapc.solve_many(gains, solver=equal_times, min_gain=0, power="1 mW")
    mine = hapc.Allocation(1 / 6, 1 / 6, 0.5, 1e-3)
    score = hapc.evaluate(mine, gains, min_gain=0)
    assert set(many.status) == {"feasible", "invalid"}
    np.testing.assert_equal(many.su_rate, np.where(score.feasible, score.su_rate, 0))
    assert all(each.startswith(("gain", "energy")) for each in many.reason[~score.feasible])
    assert np.isnan(many.upper_bound).all()


def test_a_scheme_that_returns_the_optimum_has_its_rates_and_outages():
    gains = hapc.channels({"draws": 100})
    best = hapc.solve_many(gains, objective="max-min")
    for batch in (False, True):
        scheme = hapc.scheme(lambda problem: problem.solve(), batch=batch)
        mine = hapc.solve_many(gains, solver=scheme, objective="max-min")
        np.testing.assert_allclose(mine.objective_value, best.objective_value, rtol=1e-12)
        assert (mine.status == np.where(best.feasible, "feasible", "infeasible")).all()
    assert not best.feasible.all()


def test_no_allocation_is_an_outage():
    solution = hapc.solve(solver=lambda problem: None, min_gain=None)
    assert (solution.status, solution.su_rate) == ("infeasible", 0)
    assert solution.reason.startswith("the scheme found no allocation") and solution.pt_rate > 0


@pytest.mark.parametrize("batch", [False, True])
def test_a_scheme_cannot_flatter_itself(gains, batch):
    def cheat(problem):
        for array in (problem.channel.su_rx, problem._problems.channels.su_rx):
            array.flags.writeable = True
            array *= 1e6
        problem._problems.settings.shared["pt_power"] *= 1e3
        problem._values["pt_power"] = 1e3
        return equal_times(problem)

    before = gains.su_rx.copy()
    cheating = hapc.solve_many(gains, solver=hapc.scheme(cheat, batch=batch), min_gain=None)
    honest = hapc.solve_many(gains, solver=equal_times, min_gain=None)
    np.testing.assert_equal(cheating.to_dict(), honest.to_dict())
    np.testing.assert_equal(gains.su_rx, before)
    relaxed = hapc.solve(solver=lambda problem: problem.solve(min_gain=None))
    assert (relaxed.status, relaxed.su_rate) == ("invalid", 0)


def test_what_a_problem_holds():
    seen = []
    close = hapc.Channel(1e-7, [1, 1], [1e-6, 1e-6], [[0, 5], [5, 0]])
    hapc.solve(close, solver=seen.append, pt_power="20 dBm", eta_2=0.5, max_su_power_1="1 mW")
    (problem,) = seen
    assert (problem.users, problem.draws) == (2, None) and problem.channel.su_su.max() < 2
    expected = {"pt_power": 0.1, "eta_1": 0.8, "eta_2": 0.5, "N": 128, "max_su_power": None}
    assert {name: problem.parameters[name] for name in expected} == expected
    assert problem.per_su("eta").tolist() == [0.8, 0.5]
    assert problem.per_su("max_su_power").tolist() == [1e-3, np.inf]
    assert problem.per_su("mode").tolist() == ["hybrid", "hybrid"]
    with pytest.raises(KeyError, match="Did you mean pt_power"):
        problem.parameters["pt_powr"]
    with pytest.raises(TypeError):
        problem.parameters["eta"] = 1
    values = {"pt_power": 0.1, "max_su_power_1": 1e-3}
    assert problem.solve(eta=0.3).su_rate == hapc.solve(close, eta=0.3, **values).su_rate
    weaker = hapc.Channel(1e-7, [1, 1], [1e-6, 5e-7], close.su_su)
    estimated = problem.solve({"su_rx": weaker.su_rx})
    assert estimated.su_rate == hapc.solve(weaker, eta_2=0.5, **values).su_rate
    assert problem.evaluate(estimated, weaker).su_rate == pytest.approx(estimated.su_rate)


def test_the_steps_give_the_same_on_one_draw_as_on_a_batch(gains):
    """Single draws reuse their arrays, so nothing of one call may show in another's result."""
    problems = {False: [], True: []}
    for batch, seen in problems.items():
        hapc.solve_many(gains, solver=hapc.scheme(seen.append, batch=batch), min_rate=50.0)
    (*_, whole), singles = problems[True], problems[False]
    levels = np.random.default_rng(0).normal(0.5, 0.4, (40, 3))
    guesses = [hapc.Allocation(0.2, 0.1, each, each) for each in (levels, *levels)]
    steps = {"evaluate": "su_rate violations reason", "repair": "bc_time su_power found"}
    for step, fields in (steps | {"solve": "su_rate reflection reason"}).items():
        batch, *each = [
            problem.solve() if step == "solve" else getattr(problem, step)(guess)
            for problem, guess in zip([whole, *singles], guesses, strict=True)
        ]
        for name in fields.split():
            found = [getattr(one, name) for one in each]
            if name == "violations":
                found = {key: [one[key] for one in found] for key in found[0]}
            np.testing.assert_equal(getattr(batch, name), found)


def test_random_numbers_depend_on_the_seed_and_the_draw_only(gains):
    each = hapc.solve_many(gains, solver=guessed)
    batch = hapc.solve_many(gains, solver=hapc.scheme(guessed, batch=True))
    np.testing.assert_equal(each.to_dict(), batch.to_dict())
    used = each.reflection[each.bc_time > 0]
    assert len(np.unique(used)) == len(used) > 20
    assert hapc.solve(solver=guessed, users=3, draw=17).to_dict() == each[17].to_dict()
    assert (hapc.solve_many(gains, solver=guessed, seed=1).su_rate != each.su_rate).any()


def test_a_batch_scheme_gets_all_draws_and_their_values(gains):
    calls = []

    @hapc.scheme(batch=True)
    def whole(problem, level=0.5):
        calls.append((problem.channel.su_su.shape, problem.parameters["pt_power"].shape))
        return problem.repair(hapc.Allocation(reflection=level[:, None]))

    levels = np.linspace(0.5, 1, 40)
    many = hapc.solve_many(gains, solver=whole, level=levels, pt_power=levels)
    assert calls[8:] == [((40, 3, 3), (40,))] and many.found.sum() > 20
    np.testing.assert_allclose(many.reflection.max(axis=1)[many.found], levels[many.found])


def test_a_frozen_scheme_takes_several_points_one_at_a_time(gains):
    @hapc.scheme(batch=True)
    def by_power(problem):
        return problem.repair(hapc.Allocation(reflection=float(problem.parameters["pt_power"])))

    scheme = pickle.loads(pickle.dumps(load_function(by_power)))
    values = DEFAULTS | {"users": 3, "min_gain": 0.0, "pt_power": np.array([0.25, 0.5])}
    settings, point = make_settings(values, 2), np.arange(40) // 30
    scheme.prepare(Problems(settings, point[:0], Channels.zeros(0, 3)))
    solutions = scheme.solve(Problems(settings, point, gains), values, point * 0, np.arange(40))
    assert (solutions.numbers.reflection.max(axis=1) == values["pt_power"][point]).all()


@pytest.mark.parametrize("batch", [False, True])
def test_an_exception_fails_only_its_draw(gains, batch):
    def fragile(problem):
        if np.any(problem.channel.pt_rx > 2e-7):
            raise ValueError("too strong")
        return guessed(problem)

    with pytest.warns(UserWarning, match="fragile failed on . of 40 draws"):
        many = hapc.solve_many(gains, solver=hapc.scheme(fragile, batch=batch))
    failed = gains.pt_rx > 2e-7
    assert ((many.status == "failed") == failed).all() and np.isnan(many.su_rate[failed]).all()
    line = fragile.__code__.co_firstlineno + 2
    reason = f"test_schemes.py, line {line}, in fragile: ValueError: too strong"
    assert all(each.startswith(reason) for each in many.reason[failed])
    sound = hapc.solve_many(gains, solver=guessed)
    np.testing.assert_equal(many.su_rate[~failed], sound.su_rate[~failed])


def lacking(problem):
    import absent_library

    return absent_library


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda problem: {}["x"], "fails from the first draw on.*KeyError: 'x'"),
        (lambda problem: problem.solve(eta=7), "eta: 7 is out of range"),
        (lambda problem: 0.5, "returned a wrong value. 0.5 is not an allocation"),
        (lambda problem: hapc.Allocation([1, 1]), r"bc_time has shape \(2,\). Give \(3,\)"),
        (lacking, "in lacking: ModuleNotFoundError.*Install"),
    ],
)
def test_a_scheme_that_cannot_work_stops_at_once(gains, function, message, batch):
    calls = []

    def counted(problem):
        calls.append(problem)
        return function(problem)

    with pytest.raises(hapc.SchemeError, match=message) as caught:
        hapc.solve_many(gains.take([0] * 5000), solver=hapc.scheme(counted, batch=batch))
    assert len(calls) < 50 and re.search(r"test_schemes.py, line \d+", str(caught.value))


def test_a_file_and_its_options_on_the_command_line(file):
    done = cli("solve", "solver=mine.py:levels", "level=75%", "repeats=2", "draw=3", "--json")
    solved = json.loads(done.stdout)
    assert (solved["status"], max(solved["reflection"])) == ("feasible", 0.75)
    assert "Status: feasible" in cli("solve", "solver=mine.py:levels").stdout
    assert "Did you mean level?" in cli("solve", "solver=mine.py:levels", "levl=1", status=2).stderr
    with pytest.warns(UserWarning, match="mine.py, line 9, in broken: ZeroDivisionError"):
        assert hapc.solve(solver="mine.py:broken").status == "failed"


def test_a_row_is_replayed_only_with_code_that_the_user_names(file):
    digest = load_function("mine.py:levels").digest
    point = {"solver": "levels", "scheme": digest, "level": 0.75, "repeats": 2.0, "channels": None}
    row = DEFAULTS | point | {"fading": "rayleigh", "seed": 0, "draw": 3}
    expected = hapc.solve(solver="mine.py:levels", level=0.75, draw=3).to_dict()
    assert hapc.replay(row, solver="mine.py:levels").to_dict() == expected
    assert hapc.replay(row, solver="exact-dynamic").su_rate == hapc.solve(draw=3).su_rate
    Path("trap.py").write_text("open('ran', 'w').close()\ndef run(problem): pass")
    for stored in (row, row | {"solver": "trap.py:run", "scheme": None}):
        with pytest.raises(hapc.InputError, match="a dataset holds no code"):
            hapc.replay(stored)
    assert not Path("ran").exists()
    Path("strength.py").write_text("POWER = 0.3\n")
    with pytest.warns(UserWarning, match="levels has changed since"):
        assert hapc.replay(row, solver="mine.py:levels").su_rate != expected["su_rate"]


ANTENNAS = {"parameters": {"users": 2, "pt_antennas": 3}, "draws": 6}


def test_beams_are_scaled_and_are_mrt_where_left_out():
    gains, idle = hapc.channels(ANTENNAS), hapc.Allocation()
    links = gains.coefficients
    mrt = links.pt_rx[:, 0].conj() / np.linalg.norm(links.pt_rx, axis=(1, 2))[:, None]
    harvest = 0.8 * abs(np.einsum("nkm,nm->nk", links.pt_su, mrt)) ** 2
    np.testing.assert_allclose(hapc.evaluate(idle, gains).harvested, harvest)
    two = idle.replace(idle_beams=[[5j, 0, 0], [0, 5, 0]])
    harvest = 0.4 * (abs(links.pt_su[:, :, :2]) ** 2).sum(axis=2)
    np.testing.assert_allclose(hapc.evaluate(two, gains).harvested, harvest)
    np.testing.assert_allclose(hapc.evaluate(two, gains.channel(4)).harvested, harvest[4])
    for wrong in (idle.replace(bc_beam=np.ones((6, 3))), idle.replace(idle_beams=np.ones((6, 3)))):
        with pytest.raises(hapc.InputError, match=r"has shape \(6, 3\).*\(6, 1, 3\)"):
            hapc.evaluate(wrong, gains)


@pytest.mark.parametrize("beam", ["optimal", "random"])
def test_the_optimums_beams_survive_every_way_back(beam):
    gains = hapc.channels(ANTENNAS)
    best = hapc.solve_many(gains, beam=beam)
    assert best.bc_beam.shape == (6, 2, 3) and best.found.sum() > 2
    levels = hapc.Allocation(0, 0, best.reflection, best.su_power, best.su_first)
    levels = levels.replace(bc_beam=best.bc_beam, ac_beam=best.ac_beam, idle_beams=best.idle_beams)
    results = [
        hapc.evaluate(best, gains, beam=beam),
        hapc.evaluate(hapc.repair(levels, gains, beam=beam), gains, beam=beam),
        *(
            hapc.solve_many(gains, solver=hapc.scheme(lambda p: p.solve(), batch=batch), beam=beam)
            for batch in (False, True)
        ),
    ]
    for result in results:
        np.testing.assert_allclose(result.su_rate, best.su_rate, rtol=2e-4)
    one = hapc.solve(pt_antennas=3, draw=4, beam=beam)
    np.testing.assert_allclose(one.bc_beam, best[2:][2].bc_beam, atol=1e-9)
    stored = rows(sweep("out", pt_antennas=3, draws=6, beam=beam)).to_pandas()
    assert hapc.replay(stored.iloc[4]).su_rate == stored["su_rate"][4] == one.su_rate
    assert "The PT's beams" in cli("solve", "pt_antennas=3", "draw=4", f"beam={beam}").stdout


def test_a_scheme_takes_what_no_solver_does_and_sees_coefficients_of_one_antenna():
    def towards_the_first(problem):
        beam = problem.channel.coefficients.pt_su[0].conj()
        return problem.repair(hapc.Allocation(reflection=1, bc_beam=beam, idle_beams=beam))

    values = {"rx_antennas": 2, "harvester": "rational", "min_gain": None}
    summary = sweep("out", solver=towards_the_first, pt_antennas=[1, 2], draws=3, **values).summary
    assert (summary["su_rate"] > 0).all() and not summary["outage"].any()
    with pytest.warns(UserWarning, match="exact-dynamic cannot take"):
        hapc.solve(solver=lambda problem: problem.solve(), pt_antennas=2, **values)


def test_an_estimate_that_keeps_the_true_coupling_is_warned_of():
    def partly(problem):
        links = ("pt_rx", "pt_su", "su_rx")
        return problem.solve({link: getattr(problem.channel, link) for link in links})

    with pytest.warns(UserWarning, match="true gains between the SUs") as caught:
        hapc.solve(solver=partly)
    assert caught[0].filename == __file__


def test_rates_that_no_receiver_could_get_are_warned_of():
    with pytest.warns(UserWarning, match="any receiver.*parasitic"):
        hapc.solve(spreading=1, solver="passive")
    assert "symbiosis: parasitic" in cli("solve", "spreading=1", "solver=passive").stdout
    with pytest.warns(UserWarning, match="of 5 draws.*any receiver"):
        hapc.solve_many(hapc.channels({"draws": 5}), spreading=1, solver="passive")
