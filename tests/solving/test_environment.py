"""The Gymnasium environment, and its policies in sweeps."""

import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import hapc

PAPER = {"blocks": 5, "battery": "2 J"}
PHYSICAL = {
    "blocks": 5,
    "battery": "1 mJ",
    "radius": 4,
    "frequency": "900 MHz",
    "noise_density": "-169 dBm/Hz",
    "bandwidth": "180 kHz",
    "rx_distance": 50,
    "bc_circuit_power": "1 uW",
    "ac_circuit_power": "200 uW",
    "sensitivity": "-20 dBm",
    "min_gain": 0,
}
RESTRICTED = PAPER | {"users": 3, "time_share": "equal", "fixed_reflection": 0.5, "mode_1": "bc"}
RESTRICTED |= {"order_2": "pt-first", "max_su_power": 0.3, "spending": "next-block"}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:hapc.sweeping")  # of missed demands
EITHER = pytest.mark.parametrize("actions", ["prices", "allocation"])


def spec_of(parameters, **changes):
    return {"parameters": parameters | changes, "draws": 3, "seed": 4}


def policy_for(env):
    shape = (*env.action_space.shape, *env.observation_space.shape)
    weights = np.random.default_rng(0).normal(0, 0.3, shape)
    return lambda seen: np.tanh(weights @ seen)


def play(env, policy, **start):
    """The observations, rewards and infos of one frame."""
    (seen, _), steps, is_over = env.reset(**start), [], False
    while not is_over:
        after, reward, is_over, _, info = env.step(policy(seen))
        steps.append((seen, reward, info))
        seen = after
    return list(zip(*steps, strict=True))


@EITHER
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("parameters", [PAPER, PHYSICAL])
def test_it_passes_the_checker_and_is_well_scaled(parameters, actions):
    env = hapc.environment(spec_of(parameters), actions=actions)
    check_env(env, skip_render_check=True)
    frames = [play(env, lambda _: np.zeros(env.action_space.shape), seed=s) for s in range(6)]
    seen = np.concatenate([each[0] for each in frames])
    assert abs(seen).max() < 4 and (seen.std(axis=0) > 0).all()
    rates = [each[2][-1]["frame"]["su_rate"] for each in frames]
    # The unit is a rate that meets the demand, and an allocation that ignores it earns far more.
    assert 0.2 < np.mean(rates) / env.units.rate < (3 if actions == "prices" else 10)


def test_it_repeats_from_a_seed():
    env, other = hapc.environment(spec_of(PAPER)), hapc.environment(spec_of(PAPER) | {"seed": 9})
    policy = policy_for(env)
    first, second = play(env, policy, seed=1)[1], play(env, policy)[1]
    assert first != second and first != play(env, policy, seed=2)[1]
    assert first == play(other, policy, seed=1)[1]
    assert second == play(other, policy, seed=1, options={"draw": 1})[1]


def shadowed(scene):
    own = scene.channel
    return hapc.Channel(own.pt_rx, own.pt_su / (1 + scene.block), own.su_rx, own.su_su)


def check_earnings(spec, actions, **placement):
    env = hapc.environment(spec, actions=actions, reward=lambda info: info["su_rate"])
    policy = policy_for(env)
    frames = [play(env, policy) for _ in range(3)]
    swept = spec | {"parameters": spec["parameters"] | {"solver": env.scheme(policy)}}
    rows = hapc.sweep(swept, "results", **placement).to_pandas()
    assert list(rows["status"]) == ["feasible"] * 3 and rows["su_rate"].min() > 0
    assert list(rows["su_rate"]) == pytest.approx([np.mean(each[1]) for each in frames], rel=1e-9)
    for name in ("su_rate", "pt_gain", "pt_missed", "ran_short"):
        assert list(rows[name]) == pytest.approx([each[2][-1]["frame"][name] for each in frames])


@EITHER
@pytest.mark.parametrize(
    "spec",
    [
        *map(spec_of, (PHYSICAL, RESTRICTED, {"blocks": 1})),
        spec_of(PAPER) | {"channels": shadowed},
        {"parameters": PAPER, "channels": "gains.npz"},
    ],
)
def test_a_policy_earns_the_same_in_a_sweep(spec, actions):
    hapc.channels({"draws": 15}, "gains.npz")
    check_earnings(spec, actions, no_ray=True)


def test_a_policy_earns_the_same_on_ray():
    check_earnings(spec_of(PAPER), "prices", workers=1)


def test_prices_of_zero_are_greedy_and_a_high_price_saves_energy():
    env = hapc.environment(spec_of(PAPER, min_gain=None))
    spent, saved = (play(env, lambda _, x=x: [0, 0, x, x, -1], seed=0)[2] for x in (-1, 1))
    greedy = hapc.solve(solver="greedy", draw=0, min_gain=None, **PAPER)
    assert spent[-1]["frame"]["su_rate"] == pytest.approx(greedy.su_rate, rel=1e-3)
    assert saved[-1]["charge"].sum() > spent[-1]["charge"].sum() + 1


def test_the_default_reward_charges_for_a_missed_demand():
    env = hapc.environment(spec_of(PAPER))
    for pt_weight, misses in ((-1, True), (1, False)):
        _, rewards, infos = play(env, lambda _, x=pt_weight: [-1, -1, -1, -1, x], seed=0)
        frame = infos[-1]["frame"]
        lacking = 3 * env.units.pt_weight * max(1000 - frame["pt_gain"], 0)
        assert frame["pt_missed"] == misses
        assert (rewards[0] < 0.99 * infos[0]["su_rate"] / env.units.rate) == misses  # at once
        assert np.mean(rewards) * env.units.rate == pytest.approx(frame["su_rate"] - lacking)


@pytest.mark.parametrize(
    ("changes", "options", "said"),
    [
        ({"battery": [1, 2]}, {}, "several values of battery"),
        ({"solver": "greedy"}, {}, "needs one of"),
        ({"spending": "any-block", "battery": 0}, {}, "An agent is online"),
        ({"objective": "max-min"}, {}, "Give a reward"),
        ({"solver": "passive"}, {"actions": "allocation"}, "mode and order"),
        ({}, {"actions": "times"}, '"prices" or "allocation"'),
        ({}, {"reward": 1}, "Give a function"),
    ],
)
def test_a_wrong_request_is_refused(changes, options, said):
    with pytest.raises(hapc.InputError, match=said):
        hapc.environment({"parameters": {"blocks": 2} | changes}, **options)


def test_a_wrong_step_is_refused():
    env = hapc.environment(spec_of(PAPER))
    with pytest.raises(hapc.InputError, match="reset"):
        env.step(np.zeros(5))
    env.reset()
    for action in (np.zeros(4), np.full(5, np.nan), "up"):
        with pytest.raises(hapc.InputError, match="Give 5 numbers"):
            env.step(action)


def test_without_gymnasium_the_error_names_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(hapc.HapcError, match="pip install gymnasium"):
        hapc.environment(spec_of(PAPER))
