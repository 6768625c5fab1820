"""Complex coefficients with antenna axes: drawn, given in Python, read and written."""

import pickle
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import hapc
from hapc_solver.channel import Channels
from orchestration.channels.formats import given_channels, write_channels
from tests.channels.test_channel_files import draws_last, save_v73
from tests.helpers import cli, write_spec

LINKS = ("pt_rx", "pt_su", "su_rx")


def coefficients(n=5, k=3, r=2, m=4):
    random = np.random.default_rng(0)
    shapes = (n, r, m), (n, k, m), (n, k, r)
    return {x: random.normal(size=(*s, 2)) @ [1, 1j] for x, s in zip(LINKS, shapes, strict=True)}


def changed(arrays, change):
    return {name: change(values) for name, values in arrays.items()}


def save_h5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def assert_holds(channels, arrays):
    for link in LINKS:
        np.testing.assert_array_equal(getattr(channels.coefficients, link), arrays[link])
    np.testing.assert_allclose(channels.pt_su, (abs(arrays["pt_su"]) ** 2).sum(axis=-1))
    np.testing.assert_allclose(channels.pt_rx, (abs(arrays["pt_rx"]) ** 2).sum(axis=(-1, -2)))


WRITERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "a.mat": savemat,
    "b.mat": save_v73,
    "a.h5": save_h5,
}
LAYOUTS = {
    "ours": lambda arrays: arrays,
    "draws last": draws_last,
    "a column for each SU": lambda arrays: changed(arrays, np.transpose),
    "squeezed": lambda arrays: changed(draws_last(arrays), np.squeeze),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", WRITERS)
def test_a_file_in_any_layout_that_its_lengths_settle(name, layout):
    for sizes in [{}, {"r": 1}, {"m": 1}, {"n": 1}, {"k": 1}, {"r": 1, "m": 1}, {"n": 1, "r": 1}]:
        arrays = coefficients(**sizes)
        WRITERS[name](name, LAYOUTS[layout](arrays))
        assert_holds(given_channels(name).channels, arrays)


@pytest.mark.parametrize("sizes", [{"k": 4}, {"r": 4}, {"n": 4}, {"k": 2, "n": 1}])
def test_axes_of_equal_length_are_refused_until_their_order_is_confirmed(sizes):
    arrays = coefficients(**sizes)
    with pytest.raises(hapc.InputError, match=r"ambiguous.*pt_su as \(K, M\).*draws_first"):
        given_channels(arrays)
    assert_holds(given_channels(arrays | {"draws_first": 1}).channels, arrays)
    assert_holds(given_channels(draws_last(arrays) | {"draws_first": 0}).channels, arrays)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pt_rx": np.ones((5, 2, 4))}, r"power gains \(pt_rx\).*complex\(pt_rx\)"),
        ({"pt_rx": np.ones(5, complex)}, r"do not fit.*pt_rx as \(R, M\)"),
        ({"su_rx": np.full((5, 3, 2), complex(0, np.nan))}, "su_rx in row 1 .*NaN"),
        ({"su_su": np.ones((5, 2, 2))}, "su_su has shape"),
    ],
)
def test_what_cannot_be_coefficients_is_refused(change, message):
    with pytest.raises(hapc.InputError, match=message):
        given_channels(coefficients() | change)


@pytest.mark.parametrize("kind", ["mat", "npz", "h5"])
@pytest.mark.parametrize("size", [1, 2])
def test_written_coefficients_come_back(kind, size):
    arrays = coefficients(2, 2, size, size)
    channels = hapc.Channel.from_coefficients(**arrays, su_su=[[0, 0.5], [0.1, 0]])
    write_channels(channels, Path(f"a.{kind}"), coefficients=size == 1)
    given = given_channels(f"a.{kind}")
    assert_holds(given.channels, arrays)
    assert given.digest == given_channels(channels).digest
    assert given.channels.su_su[1].tolist() == [[0, 0.5], [0.1, 0]]
    with pytest.raises(hapc.InputError, match=r"Write a \.mat"):
        write_channels(channels, Path("a.csv"), coefficients=size == 1)


@pytest.mark.parametrize(
    ("values", "flags"),
    [
        ({"pt_antennas": 3, "rx_antennas": 2, "beam": "sus"}, []),
        ({"symbols": "bpsk"}, []),
        ({}, ["--coefficients"]),
    ],
)
def test_a_written_file_solves_as_its_spec_does(values, flags):
    cli("channels", write_spec(draws=3, **values), "--out", "c.mat", *flags)
    problem = {"symbols": "bpsk", "min_gain": "none", "draw": 2}
    problem |= {"beam": "sus"} if "pt_antennas" in values else {}
    expected = hapc.solve(**values | problem)
    assert expected.status == "optimal" and expected.su_rate > 0
    assert hapc.solve(channels="c.mat", **problem).pt_rate == pytest.approx(expected.pt_rate)


def test_phases_leave_a_single_antennas_file_and_digest_as_they_were():
    channels = hapc.Channel.from_coefficients(**coefficients(r=1, m=1))
    write_channels(channels, Path("a.npz"))
    assert np.load("a.npz")["pt_su"].tolist() == channels.pt_su.tolist()
    plain, phased = given_channels("a.npz"), given_channels(channels)
    mirrored = given_channels(changed(coefficients(r=1, m=1), np.conj))
    assert plain.digest == phased.digest == mirrored.digest
    assert phased.phases_digest != mirrored.phases_digest
    assert "phases" in plain.conflict("symbols", ("bpsk",))
    assert phased.conflict("symbols", ("bpsk",)) is None


def test_phases_tell_channels_with_antennas_apart():
    one, other = (given_channels(changed(coefficients(), f)) for f in (np.asarray, np.conj))
    assert one.digest != other.digest and "rx_antennas = 2, pt_antennas = 4" in one.description
    assert "where it is 4" in one.conflict("pt_antennas", (2,))


def test_a_table_keeps_its_phases():
    Path("t.csv").write_text("pt_rx,pt_su_2,pt_su_1,su_rx_1,su_rx_2\n1i,2+1i,3i,4-1i,5+0i\n")
    links = given_channels("t.csv").channels.coefficients
    assert [x.tolist() for x in links] == [[[[1j]]], [[[3j], [2 + 1j]]], [[[4 - 1j], [5]]]]


def test_a_real_link_among_complex_ones_gets_a_warning():
    Path("t.csv").write_text("pt_rx,pt_su,su_rx\n3e-4,1+1i,1e-3i\n")
    links = {"pt_rx": 3e-4, "pt_su": [1 + 1j], "su_rx": [1e-3j]}
    for given in (given_channels("t.csv"), given_channels(links)):
        assert "Warning: real values are read as power gains (pt_rx)" in given.description
        assert given.channels.pt_rx[0] == 3e-4 and not given.has_phases
    with pytest.warns(UserWarning, match=r"power gains \(pt_rx\)"):
        hapc.Channel(**links)
    assert (
        "Warning" not in given_channels(coefficients() | {"su_su": np.ones((5, 3, 3))}).description
    )


@pytest.mark.parametrize("sizes", [{}, {"r": 1}, {"m": 1}, {"r": 1, "m": 1}])
def test_shapes_set_the_antennas_in_python(sizes):
    arrays = coefficients(**sizes)
    for given in (arrays, changed(arrays, np.squeeze)):
        batch = hapc.Channel.from_coefficients(**given)
        one = hapc.Channel.from_coefficients(**changed(given, lambda x: x[3]))
        assert isinstance(one, hapc.Channel) and len(batch) == 4
        assert_holds(pickle.loads(pickle.dumps(batch)), arrays)
        assert_holds(batch.take([4, 1]), changed(arrays, lambda x: x[[4, 1]]))
        for each in (one, batch.channel(3), batch.view(3), pickle.loads(pickle.dumps(one))):
            assert_holds(each, changed(arrays, lambda x: x[3]))
    assert_holds(Channels.stack([batch.channel(n) for n in range(5)]), arrays)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pt_su": np.ones((5, 4, 3))}, r"do not fit.*\(K, M\)"),
        ({"pt_rx": np.full((5, 2, 4), np.nan)}, r"pt_rx\[0\] is missing"),
        ({"su_su": np.ones((3, 3))}, "diagonal"),
        ({"pt_rx": np.ones((5, 2, 65)), "pt_su": np.ones((5, 3, 65))}, "M = 65"),
    ],
)
def test_wrong_coefficients_are_refused_in_python(change, message):
    with pytest.raises(hapc.InputError, match=message):
        hapc.Channel.from_coefficients(**coefficients() | change)


def test_edited_gains_never_keep_stale_coefficients():
    single, several = (hapc.Channel.from_coefficients(**coefficients(m=m, r=1)) for m in (1, 4))
    for each in (single, several):
        each.pt_su[:] *= 2
    assert not given_channels(single).has_phases
    with pytest.raises(hapc.InputError, match="no longer fit"):
        given_channels(several)


@pytest.mark.needs("octave-cli")
def test_coefficients_as_octave_keeps_and_saves_them():
    write_channels(hapc.Channel.from_coefficients(**coefficients()), Path("in.mat"))
    script = """load in.mat; clear draws_first su_su;
        pt_rx = permute(pt_rx, [2 3 1]); pt_su = permute(pt_su, [3 2 1]);
        save -v7 v7.mat; save text.mat; save -hdf5 hdf5.mat;"""
    subprocess.run(["octave-cli", "-q", "--no-history", "--eval", script], check=True)
    for name in ("v7.mat", "text.mat", "hdf5.mat"):
        assert_holds(given_channels(name).channels, coefficients())
