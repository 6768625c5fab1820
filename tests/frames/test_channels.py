"""The channels of a frame: drawn, given, or made by a function."""

import numpy as np
import pytest

import hapc
from hapc_solver.errors import InputError
from tests.frames.settings import drawn
from tests.helpers import cases, cli, rows, sweep, write_spec

KINDS = {
    "rayleigh": {},
    "rician": {"fading": "rician", "rician_k": 3},
    "antennas": {"pt_antennas": 3, "rx_antennas": 2},
    "rician antennas": {"fading": "rician", "rician_k": 1, "pt_antennas": 2, "rx_antennas": 2},
    "disc": {"layout": "disc", "shadowing": 6, "users": 3},
}
of_each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def arrays(channels, blocks=1):
    """The gains and the coefficients, with the blocks in front of the draws."""
    links = (*channels, *channels.coefficients)
    return [x.reshape(-1, blocks, *x.shape[1:]).swapaxes(0, 1) for x in links]


@of_each_kind
@pytest.mark.parametrize("rho", [0, 0.8])
def test_a_frame_starts_with_the_single_block_and_with_any_shorter_frame(kind, rho):
    alone = arrays(drawn(4, 3, **kind))
    short, long = (arrays(drawn(4, 3, blocks=n, block_correlation=rho, **kind), n) for n in (3, 7))
    for one, three, seven in zip(alone, short, long, strict=True):
        np.testing.assert_array_equal(three[:1], one)
        np.testing.assert_array_equal(seven[:3], three)
        assert len(np.unique(seven.reshape(28, -1), axis=0)) == 28


@pytest.mark.parametrize("kind", list(KINDS.values())[:4], ids=list(KINDS)[:4])
@pytest.mark.parametrize("rho", [0, 0.6, 0.95])
def test_the_scattered_parts_are_correlated_by_rho_and_keep_their_law(kind, rho):
    _, _, _, su_su, *links = arrays(drawn(10_000, blocks=3, block_correlation=rho, **kind), 3)
    for link in links:
        direct = link.mean(1, keepdims=True)
        scattered, size = link - direct, np.mean(abs(link[0]) ** 2, 0)
        power = np.mean(abs(scattered) ** 2, 1)
        np.testing.assert_allclose(power / power[0], 1, atol=0.06)
        np.testing.assert_allclose((direct - direct[0]) / np.sqrt(size), 0, atol=0.05)
        for lag in (1, 2):
            found = np.mean(scattered[lag] * scattered[0].conj(), 0) / power[0]
            np.testing.assert_allclose(found, rho**lag, atol=0.04)
    # Only the power of su_su is known, and it has this correlation under Rician fading.
    k, between = kind.get("rician_k", 0), su_su[:, :, 0, 1]
    expected = (rho**2 + 2 * k * rho) / (1 + 2 * k)
    assert np.corrcoef(between[1:])[0, 1] == pytest.approx(expected, abs=0.04)
    assert between[2].mean() == pytest.approx(between[0].mean(), rel=0.05)
    np.testing.assert_array_equal(between, su_su[:, :, 1, 0])


@pytest.mark.parametrize("frozen", [{"fading": "none"}, {"block_correlation": 1}], ids=str)
def test_positions_and_shadowing_stay_for_the_frame(frozen):
    for link in arrays(drawn(3, blocks=4, **KINDS["disc"], **frozen), 4):
        np.testing.assert_allclose(link, link[[0] * 4], rtol=1e-12)
        assert not np.allclose(link[:, 0], link[:, 1], atol=0)


@pytest.mark.parametrize("case", cases("frozen_frames"), ids=lambda case: str(case["parameters"]))
def test_the_same_seed_keeps_giving_the_same_frames(case):
    """Never write these values again: they stand for what users have published."""
    last = drawn(case["draw"] + 1, case["seed"], **case["parameters"]).view(-1)
    for link, gains in case["last_block"].items():
        np.testing.assert_allclose(getattr(last, link), gains, rtol=1e-12)


def test_a_drawn_frame_is_the_frame_of_its_rows():
    values = {"blocks": 4, "battery": 1, "min_gain": 5e3}
    given = hapc.solve_many(drawn(3, 5, blocks=4, block_correlation=0.7), **values)
    direct = hapc.solve(seed=5, draw=2, block_correlation=0.7, **values)
    assert len(given) == 3 and direct.su_rate == given.su_rate[2] > 0


def test_given_channels_are_taken_in_order_and_a_last_frame_that_is_not_full_is_told(capsys):
    channels, values = drawn(11), {"battery": 1, "min_gain": 5e3}
    hapc.channels({"draws": 11}, "gains.npz")
    spec = write_spec(channels="gains.npz", blocks=[3, 4], **values)
    told, results = cli("sweep", spec, "--out", "out", "--no-ray").output, hapc.load("out")
    assert results.summary["draws"].tolist() == [3, 2]
    assert "That leaves out the last 3." in " ".join(told.split())
    expected = [
        hapc.solve(channels.take(slice(first, first + n)), blocks=n, **values).su_rate
        for n in (3, 4)
        for first in range(0, 12 - n, n)
    ]
    assert results.to_pandas().sort_values(["blocks", "draw"])["su_rate"].tolist() == expected
    assert hapc.solve("gains.npz", blocks=4, draw=1, **values).su_rate == expected[-1]
    listed = [channels.channel(row) for row in range(11)]
    assert len(hapc.solve_many(listed, blocks=5)) == 2
    assert "fill 2 frames of 5 blocks. That leaves out the last 1." in capsys.readouterr().err
    with pytest.raises(InputError, match=r"holds 2 frames\. Give draw=0 to draw=1"):
        hapc.solve("gains.npz", blocks=4, draw=2)


def walking(scene):
    """pt_rx tells the block, su_rx the frame's numbers, and pt_su the block's."""
    return hapc.Channel(
        1e-7 * (scene.block + 1), scene.rng.random(2), 1e-6 * scene.frame_rng.random(2)
    )


def test_a_channel_function_gets_the_block_and_numbers_that_last_for_the_frame():
    def made(blocks):
        spec = {"parameters": {"blocks": blocks}, "channels": walking, "draws": 3}
        return hapc.channels(spec)

    frames, first = made(4).in_frames(4), made(1)
    np.testing.assert_allclose(frames.pt_rx, np.tile(1e-7 * np.arange(1, 5), (3, 1)))
    assert len(np.unique(frames.pt_su)) == 24 and len(np.unique(frames.su_rx)) == 6
    assert not np.ptp(frames.su_rx, axis=1).any()
    assert not np.isclose(frames.su_rx[:, 0], 1e-6 * frames.pt_su[:, 0], atol=0).any()
    np.testing.assert_equal(tuple(frames.of_block(0)), tuple(first))
    values = {"blocks": 4, "battery": 1, "min_gain": 0}
    expected = hapc.solve_many(made(4), **values).su_rate.tolist()
    assert (
        rows(sweep("out", channels=walking, draws=3, **values))["su_rate"].to_pylist() == expected
    )


@pytest.mark.parametrize("batch", [False, True])
def test_a_channel_function_is_given_each_block_of_the_drawn_frame(batch):
    values = {"blocks": 3, "block_correlation": 0.5, "pt_antennas": 2}
    same = hapc.scheme(lambda scene: scene.channel, name="same", batch=batch)
    made = hapc.channels({"parameters": values, "channels": same, "draws": 4})
    for found, expected in zip(arrays(made), arrays(drawn(4, **values)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)
