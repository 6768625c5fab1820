"""Numbers, units, lists and ranges as people type them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hapc import InputError
from hapc.cli.arguments import axes
from orchestration.specs.reading import read_spec

TENTHS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]


def read(line):
    Path("spec.yaml").write_text(f"parameters:\n  {line}\n", encoding="utf-8")
    return read_spec("spec.yaml")


@pytest.mark.parametrize(
    ("line", "name", "values"),
    [
        ("Delta: [1e3, 10^3, 1_000, 1 kbps, 10³, 1E+3 bit/s]", "min_gain", [1e3]),
        ("Δ: 5 kbps", "min_gain", [5e3]),
        ("eps_b: [1e-5, 10 µW, 10 μW, 10uW, 0.01 mW, -20 dBm, 10⁻⁵]", "bc_circuit_power", [1e-5]),
        ("P_p: [30dBm, 0 dBW, 1 W, 1000 mW, 1, 30 DBM]", "pt_power", [1.0]),
        ("W: 10 KHz", "bandwidth", [1e4]),
        ("η: 80%", "eta", [0.8]),
        ("noise_density: \u221290 dBm/Hz", "noise_density", [1e-12]),
        ("recycling: [off, on]", "recycling", [False, True]),
        ("max_coupling: [none, off, 0.5]", "max_coupling", [None, 0.5]),
        ("fading: none", "fading", ["none"]),
        ("Solver: [SCA, exact_fixed]", "solver", ["sca", "exact-fixed"]),
        ("users: 4.0", "users", [4]),
        ("K: 1:10", "users", list(range(1, 11))),
        ("K: {from: 1, to: 16, points: 5, scale: log}", "users", [1, 2, 4, 8, 16]),
        ("eta: 0.1:0.1:1", "eta", TENTHS),
        ("eta: [0.1:0.1:0.3, 1]", "eta", [0.1, 0.2, 0.3, 1]),
        ("eta: 1:-0.1:0.1", "eta", TENTHS[::-1]),
        ("eta: {from: 10%, to: 100%, step: 10%}", "eta", TENTHS),
        ("Pp: 10:10:30 dBm", "pt_power", [0.01, 0.1, 1]),
        ("Pp: {from: 10 dBm, to: 0 dBW, step: 10 dB}", "pt_power", [0.01, 0.1, 1]),
        ("Pp: {from: 10 dBm, to: 30 dBm, points: 3}", "pt_power", [0.01, 0.1, 1]),
        ("Pp: {from: 100 mW, to: 1 W, points: 10}", "pt_power", TENTHS),
        ("Pp: {from: 10 dBm, to: 1 W, points: 3, scale: log}", "pt_power", [0.01, 0.1, 1]),
        ("Delta: {from: 0, to: 2 kbit/s, step: 500 bit/s}", "min_gain", [0, 500, 1e3, 1.5e3, 2e3]),
        ("reference_loss: -0.3:0.1:0.1", "reference_loss", [-0.3, -0.2, -0.1, 0, 0.1]),
        ("N: [2^7, 2**3, 3 x 2^2, 2⁴]", "spreading", [128, 8, 12, 16]),
        ("eta: [0.4 0.6 .8]", "eta", [0.4, 0.6, 0.8]),
        ("eta: [0.4; 0.6]", "eta", [0.4, 0.6]),
        ("eta: [0.1:0.1:0.2 1]", "eta", [0.1, 0.2, 1]),
        ("Delta: [2 x 10^3]", "min_gain", [2e3]),
        ("Delta: [none -1 kbps 2 kbps]", "min_gain", [None, -1e3, 2e3]),
        ("solver: [sca exact_fixed]", "solver", ["sca", "exact-fixed"]),
        ("solver: [exact fixed]", "solver", ["exact-fixed"]),
        ("Pp: [10, 20, 30] dBm  # three", "pt_power", [0.01, 0.1, 1]),
        ("Pp: [10 20 30]dBm", "pt_power", [0.01, 0.1, 1]),
        ("Pp: [10:10:20, 30,] dBm", "pt_power", [0.01, 0.1, 1]),
        ('Pp: "[10, 20] dBm"', "pt_power", [0.01, 0.1]),
        ("eta: [40, 60] %", "eta", [0.4, 0.6]),
        ("max_su_power: [none, 10] µW", "max_su_power", [None, 1e-5]),
        ("layout: [0.8 0; 0 1]", "layout", ["[[0.8, 0.0], [0.0, 1.0]]"]),
        ("layout: [[80 0], [0 100]] cm", "layout", ["[[0.8, 0.0], [0.0, 1.0]]"]),
        ("layout: [ring, [[1, 0]]]", "layout", ["ring", "[[1.0, 0.0]]"]),
    ],
)
def test_what_people_type(line, name, values):
    assert read(line).axes == {name: tuple(values)}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("pt_powr: 1", "Did you mean pt_power"),
        ("solver: exact-fxed", "Did you mean exact-fixed"),
        ("pt_power: 1 MW", "m is milli and M is mega"),
        ("min_gain: 1 mbps", "m is milli and M is mega"),
        ("min_gain: 1 kB/s", "not a unit of rate"),
        ("pt_power: 5 kHz", "not a unit of power"),
        ("pt_power: -10", "add dBm"),
        ("eta: 80", "out of range"),
        ("eta: 0,8", "point for decimals"),
        ("eta: .nan", "not a number"),
        ("min_gain: [1,000]", "part of 1,000"),
        ("min_gain: [1 000]", "part of 1,000"),
        ("min_gain: 10 000", "no mark for thousands"),
        ("min_gain: 1.000.000", "no mark for thousands"),
        ("min_gain: 10'000", "no mark for thousands"),
        ("min_gain: [1 500, 2 500]", "no mark for thousands"),
        ("N: 1.024", "thousands mark.*1024"),
        ("eta: [0,4, 0,6]", "0.4 if that is a decimal comma"),
        ("eta: [0,4; 0,6]", "0.4 if that is a decimal comma"),
        ("radius: {from: 0,5, to: 2, points: 4}", "decimal comma"),
        ("Pp: [1 W, 2] dBm", "not a unit of power"),
        ("Pp: [{from: 1, to: 2, points: 2}] mW", "too far from the numbers"),
        ("min_rate: [{per_su: [1, 2]}] kbps", "unit after each list"),
        ("N: 0^-1", "too large"),
        ("eta: []", "empty"),
        ("eta:", "no value"),
        ("users: 2.5", "whole"),
        ("users: yes", "not a number"),
        ("users: 257", "1 to 256"),
        ("eta: {from: 0.1, to: 1}", "points or step"),
        ("eta: {from: 0.1, to: 1, stp: 0.1}", "Did you mean step"),
        ("eta: {from: 1, to: 0.1, step: 0.1}", "never gets"),
        ("Pp: {from: 20, to: 30 dBm, points: 3}", "only one end"),
        ("Pp: {from: 20 dBm, to: 1 W, points: 3}", "one unit"),
        ("Delta: {from: 1 kbps, to: 9 kbps, step: 2}", "needs a unit"),
        ("solver: 1:3", "cannot take a range"),
        ("draws: 5", "belongs beside"),
    ],
)
def test_a_mistake_is_named_with_its_line(line, message):
    with pytest.raises(InputError, match=rf"spec\.yaml, line 2: .*{message}"):
        read(line)


def test_a_bare_power_is_in_watts_and_gets_a_hint():
    spec = read("pt_power: 30")
    assert spec.axes["pt_power"] == (30,)
    assert "30 W" in spec.remarks[0] and "dBm" in spec.remarks[0]
    assert read("pt_power: [1, 30 W]").remarks == ()


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("eps_b: [1, 10, 100 uW]", "a bare 1 is 1 W. For uW"),
        ("radius: [50, 80 cm]", "a bare 50 is 50 m. For cm"),
        ("radius: [1,5, 2,5]", "1.5 if that is a decimal comma"),
        ("radius: [1,5]", "1.5 if that is a decimal comma"),
        ("radius: [1,5,2,5]", "1.5 if that is a decimal comma"),
        ("Pp: [20,5, 30] dBm", "20.5 if that is a decimal comma"),
        ("weight: {per_su: [1,5]}", "1.5 if that is a decimal comma"),
        ("N: [1,128, 2,256]", "1128 if the comma marks thousands"),
        ("Delta: [1 500] kbps", "If the space marks thousands"),
        ("W: 12.500 kHz", "If the point marks thousands, write 12500"),
        ("Delta: 1.500:1.500:9.000 kbps", "If the point marks thousands, write 1500"),
        ("eps_b_2: 10", "a bare 10 is 10 W. For uW"),
        ("rician_k: [0, 10]", "no effect unless fading is rician"),
    ],
)
def test_other_likely_slips_get_a_hint(line, hint):
    (remark,) = read(line).remarks
    assert hint in remark


@pytest.mark.parametrize(
    "line",
    [
        "radius: [1, 5]",
        "radius: [1,2,4]",
        "K: [1,5]",
        "eta: [0.4,0.6]",
        "eta: 1.000",
        "layout: [[1,5]]",
    ],
)
def test_what_no_separator_could_have_changed_gets_no_hint(line):
    assert read(line).remarks == ()


def test_the_command_line_has_the_same_doubts():
    (remark,) = read_spec({}, axes(["radius=1,5"])).remarks
    assert "decimal comma" in remark
    with pytest.raises(InputError, match="1500 if the comma marks thousands"):
        read_spec({}, axes(["draws=1,500"]))


def test_the_command_line_overrides_the_file_under_any_name():
    words = ["η=0.4,0.6", "Pp=30", "dBm", "K=[2, 3]", "seed=1:3", "draws=1e3"]
    spec = read_spec({"parameters": {"eta": 0.1}, "draws": 5}, axes(words))
    assert spec.axes == {
        "pt_power": (1,),
        "eta": (0.4, 0.6),
        "users": (2, 3),
        "fading": ("rayleigh",),
    }
    assert (spec.draws, spec.seeds) == (1000, (1, 2, 3))


def test_python_values():
    values = {"eta": np.linspace(0.1, 1, 10), "users": range(1, 3), "pt_power": np.float32([0.8])}
    spec = read_spec({"parameters": values, "seed": np.array([2**63 - 1])})
    assert spec.axes == {"pt_power": (0.8,), "eta": tuple(TENTHS), "users": (1, 2)}
    assert spec.seeds == (2**63 - 1,)


@given(st.integers(0, 500), st.integers(1, 50), st.integers(1, 60))
def test_a_range_ends_on_its_last_value_with_clean_numbers(first, step, count):
    typed = f"{first / 100}:{step / 100}:{(first + count * step) / 100}"
    values = read_spec({"parameters": {"rician_k": typed}}).axes["rician_k"]
    assert values == tuple((first + k * step) / 100 for k in range(count + 1))
