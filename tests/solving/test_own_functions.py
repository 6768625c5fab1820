"""Channel functions, recorded values and models, in memory and in sweeps without Ray."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hapc
from tests.helpers import ROOT, cli, rows, sweep, write_spec

STUDY = """\
import numpy as np
import hapc

def louder(scene, boost=2.0):
    own = scene.channel
    su_rx = boost * own.su_rx * scene.rng.uniform(1, 2)
    return hapc.Channel(own.pt_rx, own.pt_su, su_rx, own.su_su)

def not_a_number(scene):
    gains = np.ones(2) * (np.nan if scene.rng.random() < 0.1 else 1)
    return hapc.Channel(1e-7, gains, 1e-6 * gains)

def three_sus(scene):
    return hapc.Channel(1e-7, [1, 1, 1], [1, 1, 1])

def raises(scene):
    return scene.positions[5]

def forgets(scene):
    pass

def in_place(scene):
    scene.channel.su_rx[:] *= 2
    return scene.channel

def counts(problem, level=0.5):
    strong = problem.channel.pt_rx > 1e-7
    problem.record(iterations=3, direct=problem.channel.pt_rx, trace=[1, 2, 3][: 2 + strong])
    if strong:
        problem.record(rare=2.0)
    return problem.repair(hapc.Allocation(reflection=level))
"""


@pytest.fixture(autouse=True)
def study(in_an_empty_folder):
    Path("study.py").write_text(STUDY)


def line_of(text):
    return 1 + STUDY[: STUDY.index(text)].count("\n")


def test_a_channel_function_gives_every_call_the_same_channels():
    spec = {"channels": "study.py:louder", "draws": 12, "seed": 3}
    results = sweep("out", **spec, boost=[1, 4], solver=["passive", "exact-dynamic"])
    stored, plain = rows(results).to_pandas(), hapc.channels({"draws": 12, "seed": 3})
    factors = {}
    for (boost, solver), some in stored.groupby(["boost", "solver"]):
        gains = hapc.channels(spec, overrides={"boost": boost})
        np.testing.assert_equal(gains.pt_su, plain.pt_su)
        factors[boost] = gains.su_rx / plain.su_rx
        np.testing.assert_equal(
            some["su_rate"].to_numpy(), hapc.solve_many(gains, solver=solver).su_rate
        )
        row = some.iloc[7]
        assert hapc.replay(row, channels="study.py:louder").su_rate == row["su_rate"]
    assert factors[1].min() > 1 and len(np.unique(factors[1][:, 0])) == 12
    np.testing.assert_allclose(factors[4], 4 * factors[1])
    typed = ("channels=study.py:louder", "boost=4", "solver=passive", "seed=3", "draw=7", "--json")
    assert json.loads(cli("solve", *typed).stdout)["su_rate"] == row["su_rate"]
    with pytest.raises(hapc.InputError, match="pass louder as channels"):
        hapc.replay(row)
    with pytest.raises(hapc.InputError, match="differ along boost"):
        hapc.channels(spec, overrides={"boost": [1, 2]})
    assert (results.compare()["ratio"].dropna() <= 1).all() and len(results.compare()) >= 2


def test_a_scene_is_the_same_alone_and_in_a_batch_and_has_numbers_of_its_own():
    def placed(scene):
        own = scene.channel.coefficients
        size = scene.draws and (scene.draws, 1, 1)
        distance = np.linalg.norm(scene.positions, axis=-1)
        noise = scene.rng.random(size=size)
        return hapc.Channel.from_coefficients(own.pt_rx * noise, own.pt_su, distance[..., None])

    spec = {"parameters": {"layout": "disc", "fading": "none", "users": 3}, "draws": 9}
    each, batch = (
        hapc.channels(spec | {"channels": hapc.scheme(placed, batch=batch)})
        for batch in (False, True)
    )
    np.testing.assert_equal(tuple(each.coefficients), tuple(batch.coefficients))
    plain = hapc.channels(spec)
    np.testing.assert_allclose(each.su_rx**-1.25, plain.pt_su)
    of_a_scheme = hapc.solve_many(plain, solver=lambda problem: {"noise": problem.rng.random()})
    assert not np.isclose(np.sqrt(each.pt_rx / plain.pt_rx), of_a_scheme.recorded["noise"]).any()


@pytest.mark.parametrize(
    ("name", "place", "cause"),
    [
        ("not_a_number", "return hapc.Channel(1e-7, gains", r"draw \d+ of seed 0.*pt_su\[0\].*NaN"),
        ("three_sus", "def three_sus", "users = 3, but that parameter is 2"),
        ("raises", "return scene.positions[5]", "IndexError"),
        ("forgets", "def forgets", "returned None. Return hapc.Channel"),
        ("in_place", "def in_place", "su_rx disagree"),
    ],
)
def test_a_faulty_channel_function_stops_with_its_line(name, place, cause):
    with pytest.raises(hapc.SchemeError, match=cause) as caught:
        sweep("out", channels=f"study.py:{name}", draws=10**6)
    assert f"study.py, line {line_of(place)}" in str(caught.value)


def test_the_ris_example_has_the_known_mean_gain():
    shutil.copy(ROOT / "examples" / "ris.py", ".")
    # With no direct path to speak of, the gain is that of the aligned paths alone.
    parameters = {"exponent_su_rx": 10, "path_gain": 1, "users": 4}
    for n in (1, 16):
        spec = {"channels": "ris.py:ris", "parameters": parameters | {"elements": n}, "draws": 2000}
        gains = hapc.channels(spec).su_rx.mean(axis=1)
        error = gains.std() / np.sqrt(len(gains))
        assert (
            abs(gains.mean() - (n + n * (n - 1) * np.pi**2 / 16)) < 3 * error < 0.1 * gains.mean()
        )


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_recorded_numbers_are_metrics_that_say_how_many_draws_have_them(keep):
    results = sweep("out", solver="study.py:counts", draws=50, keep=keep)
    direct, (summary,) = hapc.channels({"draws": 50}).pt_rx, results.summary.to_dict("records")
    assert summary["direct"] == pytest.approx(direct.mean()) and summary["direct_ci"] > 0
    assert (summary["rare"], summary["rare_draws"]) == (2, (direct > 1e-7).sum())
    assert summary["iterations"] == 3 and 0 < summary["rare_draws"] < 50
    if keep == "draws":
        assert list(map(len, rows("out")["trace"].to_pylist())) == list(2 + (direct > 1e-7))


def test_recorded_values_in_memory():
    def whole(problem):
        steps = np.where(
            np.arange(3) < 2 + (problem.channel.pt_rx[:, None] > 1e-7), [1, 2, 3], np.nan
        )
        problem.record(trace=steps, direct=problem.channel.pt_rx)
        problem.record(iterations=3, rare=np.where(steps[:, 2] > 0, 2, np.nan))
        return problem.repair(hapc.Allocation(reflection=0.5))

    gains = hapc.channels({"draws": 20})
    each = hapc.solve_many(gains, solver="study.py:counts")
    batch = hapc.solve_many(gains, solver=hapc.scheme(whole, batch=True))
    assert [one.to_dict() for one in each] == [one.to_dict() for one in batch]
    assert ["rare" in one.recorded for one in each] == list(gains.pt_rx > 1e-7)
    np.testing.assert_equal(each[5:].recorded["direct"], gains.pt_rx[5:])
    assert each[0].iterations == 3 and hapc.solve(solver=lambda problem: None).iterations is None
    assert "direct: 1e-07" in cli("solve", "solver=study.py:counts").stdout


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"status": 0}, "status is the name of"),
        ({"PT_power": 1}, "PT_power is the name of"),
        ({"mine_ci": 1}, "mine_ci is the name of"),
        ({"=1+1": 1}, "cannot name a value"),
        ({"mine": np.ones((2, 2))}, "wrong shape"),
        ({"iterations": 2.5}, "whole number"),
    ],
)
def test_what_cannot_be_recorded_or_returned(values, message):
    for function in (lambda problem: problem.record(**values), lambda problem: values):
        with pytest.raises(hapc.SchemeError, match=message):
            hapc.solve_many(hapc.channels({"draws": 3}), solver=function)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda problem: {"mine": 1} if problem.rng.random() < 0.5 else None, "in some draws only"),
        (lambda problem: problem.record(su_rate=1e9), "su_rate is the name of"),
        (lambda problem: {"su_rate": [1, 2]}, "su_rate has the wrong shape"),
        (lambda problem: {"bc_time": 0.5}, r"hapc.Allocation\(\*\*that\)"),
    ],
)
def test_a_function_keeps_to_one_kind_of_result(function, message):
    with pytest.raises(hapc.SchemeError, match=message):
        hapc.solve_many(hapc.channels({"draws": 16}), solver=function)


@pytest.mark.parametrize("batch", [False, True])
def test_a_model_has_its_own_numbers_and_none_of_hapcs(batch):
    def faded(problem, threshold=1.0):
        fading = problem.channel.pt_rx / 1e-7
        phase = np.angle(problem.channel.coefficients.pt_rx[..., 0, 0])
        gain = fading * problem.parameters["pt_power"]
        return {"gain": gain, "deep": fading < threshold, "phase": phase}

    model = hapc.scheme(faded, batch=batch)
    results = sweep("out", solver=model, pt_power=[1, 2], threshold=0.5, draws=1000)
    summary = results.summary
    assert (abs(summary["gain"] - summary["pt_power"]) < 1.5 * summary["gain_ci"]).all()
    assert (abs(summary["deep"] - (1 - np.exp(-0.5))) < 1.5 * summary["deep_ci"]).all()
    assert summary[["su_rate", "outage", "pt_rate"]].isna().all(axis=None)
    stored, drawn = rows("out").to_pandas(), hapc.channels({"draws": 1000}).coefficients
    np.testing.assert_equal(stored["phase"][:1000].to_numpy(), np.angle(drawn.pt_rx.ravel()))
    row = stored.iloc[3]
    again = hapc.replay(row, solver=model)
    assert (again.status, again.recorded["gain"]) == ("computed", row["gain"])


def test_a_model_on_the_command_line():
    Path("model.py").write_text("def mine(problem): return {'twice': 2 * problem.users}")
    assert "twice: 4" in cli("solve", "solver=model.py:mine").stdout
    cli("sweep", write_spec(solver="model.py:mine", users=[1, 2]), "--out", "out", "--no-ray")
    assert hapc.load("out").summary["twice"].tolist() == [2, 4]


def test_an_option_keeps_a_name_that_a_later_parameter_took():
    def mine(problem, frequency=3.0, beam="wide"):
        assert (problem.parameters["frequency"], beam) == (None, "wide")
        return problem.repair(hapc.Allocation(reflection=1 / frequency))

    assert hapc.solve(solver=mine, frequency=2, min_gain=0).reflection.max() == 0.5
    row = rows(sweep("out", solver=mine, frequency=2, min_gain=0)).to_pandas().iloc[0]
    assert max(row["reflection"]) == hapc.replay(row, solver=mine).reflection.max() == 0.5
