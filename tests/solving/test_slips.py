"""Ordinary slips in users' functions, none of which may give a wrong mean without a word."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import hapc
from hapc_solver.custom.functions import load_function
from tests.helpers import HAPC, rows, run, spec_of, sweep, write_spec

batched = hapc.scheme(batch=True)


def swept(out="out", **entries):
    return hapc.sweep(spec_of(**entries), out, no_ray=True, progress=False)


def wrong_axis(problem):
    return {"total": problem.channel.pt_su.sum(axis=0)}


def wrong_broadcast(problem):
    return {"echo": (problem.channel.pt_su * problem.channel.pt_rx).sum(axis=1)}


def level_for_each_draw(problem):
    return problem.repair(hapc.Allocation(reflection=1, su_power=problem.channel.pt_su[:, 0]))


def scaled_by_batch(problem):
    gains = problem.channel.pt_su
    return problem.repair(hapc.Allocation(reflection=1, su_power=gains / gains.max(axis=0)))


def mean_of_batch(problem):
    return {"gain": problem.channel.pt_su.mean()}


@pytest.mark.parametrize("draws", [4, 1024])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (wrong_axis, "wrong shape"),
        (wrong_broadcast, "fails on several together.*shapes"),
        (level_for_each_draw, "su_power has shape"),
        (scaled_by_batch, "depends on the other draws"),
        (mean_of_batch, "depends on the other draws"),
    ],
)
def test_a_batch_must_mean_its_draws(function, cause, draws):
    with pytest.raises(hapc.SchemeError, match=cause):
        swept(solver=batched(function), users=4, draws=draws)
    assert not list(Path().glob("out/draws/part*"))
    with pytest.raises(hapc.SchemeError, match=cause):
        hapc.solve_many(hapc.channels(spec_of(users=4, draws=draws)), solver=batched(function))


def test_a_batch_of_channels_must_mean_its_draws_too():
    @batched
    def normalised(scene):
        h, a, d = scene.channel.coefficients
        return hapc.Channel.from_coefficients(h, a / abs(a).max(), d)

    for make in (hapc.channels, lambda spec: swept(**spec)):
        with pytest.raises(hapc.SchemeError, match=r"depends on the other draws.*pt_su"):
            make({"channels": normalised, "draws": 20})


def test_in_memory_a_function_may_hold_a_row_for_each_draw():
    gains, levels = hapc.channels({"draws": 20}), np.linspace(0.1, 1, 20)[:, None]
    scheme = batched(lambda problem: problem.repair(hapc.Allocation(reflection=levels)))
    expected = hapc.evaluate(hapc.repair(hapc.Allocation(reflection=levels), gains), gains)
    np.testing.assert_allclose(hapc.solve_many(gains, solver=scheme).su_rate, expected.su_rate)


def seeds_itself(scene):
    rng = np.random.default_rng(1)
    return hapc.Channel(1e-7 * rng.exponential(), scene.channel.pt_su, scene.channel.su_rx)


def seeds_in_a_helper(scene):
    return hapc.Channel(1e-7, (lambda: np.random.default_rng(1).random(2))(), [1e-6, 1e-6])


def complex_gains(scene):
    h, a, d = (x * x.conj() for x in scene.channel.coefficients)
    return hapc.Channel(h.sum(), a[:, 0], d[:, 0], scene.channel.su_su)


@pytest.mark.parametrize(
    ("function", "doubt"),
    [(seeds_itself, "scene.rng"), (seeds_in_a_helper, "scene.rng"), (complex_gains, "positive")],
)
def test_doubtful_channels_are_warned_of(function, doubt):
    for make in (hapc.channels, lambda spec: swept(**spec)):
        with pytest.warns(UserWarning, match=doubt):
            make({"channels": function, "draws": 20})


def test_positive_coefficients_are_doubted_in_a_file_but_not_on_a_direct_path():
    gains = hapc.channels({"draws": 5})
    np.savez("c.npz", **{name: getattr(gains, name) + 0j for name in ("pt_rx", "pt_su", "su_rx")})
    with pytest.warns(UserWarning, match="pt_rx, pt_su, su_rx are all positive"):
        swept(channels="c.npz")
    with warnings.catch_warnings(action="error"):
        hapc.solve(channels=lambda scene: scene.channel)
    with pytest.warns(UserWarning, match="positive"):
        hapc.solve(channels=complex_gains)


def test_an_option_in_decibels_gets_that_number():
    @hapc.scheme(units={"wall": "dB"})
    def behind_wall(scene, wall=3.0):
        own = scene.channel
        return hapc.Channel(own.pt_rx, own.pt_su, own.su_rx * 10 ** (-wall / 10))

    summary = sweep("out", channels=behind_wall, wall=["0 dB", "3 dB", "20 dB"], draws=20).summary
    assert (summary["su_rate"] / 1e3).round(1).tolist() == [36.3, 28.2, 2.3]


def level(problem, x=1.0):
    return {"got": x}


@pytest.mark.parametrize(
    ("unit", "typed", "expected"),
    [
        ("dBm", ["1 W", "-10 dBm", 3, "10 dBW"], [-10, 3, 30, 40]),
        ("dBm", "0:10:20 dBm", [0, 10, 20]),
        ("dB", {"from": "-3 dB", "to": "3 dB", "points": 3}, [-3, 0, 3]),
        ("dBi", ["2 dBi", "3 dB"], [2, 3]),
        ("mW", ["2 mW", "1 W", "10 dBm"], [2, 10, 1000]),
        ("W", ["2 mW", "10 dBm"], [0.002, 0.01]),
        ("deg", "0:45:90 deg", [0, 45, 90]),
    ],
)
def test_an_option_arrives_in_its_declared_unit(unit, typed, expected):
    model = hapc.scheme(level, units={"x": unit})
    summary = sweep("out", solver=model, x=typed).summary
    assert summary["got"].tolist() == summary["x"].tolist() == expected
    if isinstance(typed, list):
        assert sorted(hapc.solve(solver=model, x=x).recorded["got"] for x in typed) == expected


def test_an_option_called_x_moves_no_su():
    def optimum(problem, x=1.0):
        return problem.solve()

    assert hapc.solve(solver=optimum, x=5).su_rate == pytest.approx(hapc.solve().su_rate)


def test_decibels_for_an_option_without_a_unit_get_a_note():
    with pytest.warns(UserWarning, match="x has no declared unit"):
        assert swept(solver=level, x="[10, 20] dB").summary["got"].tolist() == [10, 100]
    with pytest.warns(UserWarning, match="x has no declared unit"):
        hapc.solve(solver=level, x="20 dB")
    with pytest.raises(hapc.InputError, match="declare different units"):
        swept(solver=[level, hapc.scheme(level, name="other", units={"x": "dB"})], x="3 dB")


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_value_with_one_element_is_a_number(keep):
    def model(problem):
        gain = problem.channel.pt_su[:1]
        steps = [1.0] * (1 + (gain[0] > 1))
        return {"array": gain, "matrix": gain[None], "listed": [*gain], "steps": steps}

    gains = hapc.channels({"draws": 50})
    with warnings.catch_warnings(record=True, action="always") as caught:
        (point,) = swept(solver=model, draws=50, keep=keep).summary.to_dict("records")
    dropped = [str(each.message).split()[0] for each in caught if "drops it" in str(each.message)]
    assert "steps" not in point and dropped == ["steps"] * (keep == "summary")
    in_memory = hapc.solve_many(gains, solver=model).recorded
    for name in ("array", "matrix", "listed"):
        assert point[name] == pytest.approx(gains.pt_su[:, 0].mean())
        np.testing.assert_equal(in_memory[name], gains.pt_su[:, 0])


def test_a_list_that_grows_only_in_later_draws_is_kept():
    def model(problem):
        return {"steps": [1.0] * (1 + (problem.channel.pt_rx > 4e-7))}

    long = hapc.channels({"draws": 300}).pt_rx > 4e-7
    with pytest.warns(UserWarning, match="kept as steps_trace|was recorded in"):
        stored = swept(solver=model, draws=300).to_pandas()
    assert stored["steps_trace"].notna().tolist() == long.tolist() and long.any()


@pytest.mark.parametrize("odd", [-np.inf, "none", 1j])
def test_a_value_that_cannot_be_averaged_spoils_only_its_own_mean(odd):
    def in_decibels(problem):
        best = problem.solve()
        problem.record(rate_db=10 * np.log10(best.su_rate) if best.su_rate else odd, one=1)
        return best

    results = sweep("out", solver=["exact-dynamic", in_decibels], min_gain="10 kbps", draws=100)
    with warnings.catch_warnings(action="ignore"):
        best, mine = results.summary.to_dict("records")
    assert (mine["su_rate"], mine["outage"]) == pytest.approx((best["su_rate"], 0.1))
    assert np.isnan(mine["rate_db"]) and (mine["one"], mine["failed"]) == (1, 0)
    assert any("rate_db has no mean" in line for line in results.warnings)


def test_precision_does_not_stop_on_a_spread_that_underflowed():
    @batched
    def bit_errors(problem):
        return {"ber": special.erfc(np.sqrt(1e5 * problem.channel.pt_rx / 1e-7)) / 2}

    results = sweep("out", solver=bit_errors, draws=20_000, precision="10%", keep="summary")
    assert any("fell short" in line for line in results.warnings)
    few = sweep("few", solver=bit_errors, draws=128).summary
    assert 0 < few["ber"][0] < 1e-200 and np.isnan(few["ber_ci"][0])


def test_true_or_false_gets_wilsons_interval():
    @batched
    def events(problem):
        gain = problem.channel.pt_rx
        return {"never": gain < 0, "rare": gain < 3e-9, "zero": 0 * gain}

    (point,) = sweep("out", solver=events, draws=100).summary.to_dict("records")
    for name in ("never", "rare"):
        low, high = stats.binomtest(round(100 * point[name]), 100).proportion_ci(method="wilson")
        found = [point[name + ending] for ending in ("_low", "_high", "_ci")]
        assert found == pytest.approx([low, high, (high - low) / 2])
    assert point["rare"] > 0 and point["zero_ci"] == 0


def test_a_costly_call_gets_many_draws():
    @batched
    def slow_to_call(problem):
        time.sleep(0.15)
        return {"batch": np.full(problem.draws, float(problem.draws))}

    with pytest.warns(UserWarning, match="depend on the other draws of a batch.*: batch"):
        sizes = rows(swept(solver=slow_to_call, draws=1000))["batch"].to_numpy()
    assert sizes.min() >= 64


def test_a_library_counts_as_one_wherever_it_is_installed():
    Path("libs/fancy-1.dist-info").mkdir(parents=True)
    Path("libs/fancy-1.dist-info/RECORD").write_text("fancy.py,,\n")
    library = "import threading\nLOCK = threading.Lock()\ndef gain(): return LOCK and {}\n"
    Path("libs/fancy.py").write_text(library.format(2))
    Path("mine.py").write_text(
        "import sys\nsys.path.insert(0, 'libs')\nimport fancy\n"
        "def model(problem): return {'gain': fancy.gain()}"
    )
    run([*HAPC, "sweep", write_spec(solver="mine.py:model"), "--out", "out", "--no-ray"])
    assert hapc.load("out").summary["gain"].tolist() == [2]
    assert load_function("mine.py:model").pickled.libraries == (str(Path("libs").resolve()),)
    del sys.modules["fancy"]


@pytest.mark.parametrize("batch", [False, True])
def test_a_scene_has_the_parts_of_rician_fading(batch):
    def direct_paths(scene):
        mean, direct, at = scene.mean_gains, scene.line_of_sight, scene.positions
        step = np.pi * at[..., :1] / np.linalg.norm(at, axis=-1, keepdims=True)
        np.testing.assert_allclose(direct.pt_su, np.exp(1j * step * np.arange(3)))
        return hapc.Channel.from_coefficients(
            np.sqrt(mean.pt_rx)[..., None, None] * direct.pt_rx * 1j,
            np.sqrt(mean.pt_su)[..., None] * direct.pt_su * 1j,
            np.sqrt(mean.su_rx)[..., None] * direct.su_rx * 1j,
        )

    def drawn(**more):
        values = {"pt_antennas": 3, "rx_antennas": 2, "layout": "disc", "shadowing": 4, "draws": 5}
        return hapc.channels(spec_of(**values, **more)).coefficients

    direct, scattered = drawn(channels=hapc.scheme(direct_paths, batch=batch)), drawn()
    for link, rician in enumerate(drawn(fading="rician", rician_k=3)):
        np.testing.assert_allclose(rician, np.sqrt(3 / 4) * direct[link] / 1j + scattered[link] / 2)


@pytest.mark.parametrize("keep", ["draws", "summary"])
def test_a_model_may_give_hapcs_own_metrics(keep):
    @batched
    def halved(problem):
        best = problem.solve()
        return {"su_rate": best.su_rate / 2, "rates": best.rates / 2, "outage": ~best.found}

    results = sweep("out", solver=["exact-dynamic", halved], draws=100, min_gain=1e4, keep=keep)
    best, mine = results.summary.to_dict("records")
    for name in ("su_rate", "su_rate_ci", "rates_2"):
        assert mine[name] == pytest.approx(best[name] / 2)
    assert (mine["outage"], mine["outage_high"]) == (best["outage"], best["outage_high"])
    assert np.isnan(mine["pt_rate"]) and mine["computed"] == 100
    solved = hapc.solve(solver=halved)
    assert (solved.status, solved.su_rate) == ("computed", hapc.solve().su_rate / 2)
