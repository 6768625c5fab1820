"""Specs of the wider model: SUs' own values, harvesters, `together`, scenarios and schemes."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import hapc
from hapc import InputError
from hapc.cli.arguments import axes
from orchestration.specs.grid import Grid
from orchestration.specs.reading import read_spec
from orchestration.specs.spec import Spec

SCHEMES = """
import hapc

def equal_times(problem, share=0.5, steps=3, rule="max", greedy=False, limit=None):
    return hapc.Allocation(bc_time=share / problem.users, reflection=0.5)

def silent(problem):
    return None
"""


def read(text, *words):
    Path("study").mkdir(exist_ok=True)
    Path("study/schemes.py").write_text(SCHEMES)
    Path("study/spec.yaml").write_text(text, encoding="utf-8")
    return read_spec("study/spec.yaml", axes(list(words)))


def points(spec, *names):
    """The values of these names at each point, which must all have different ids."""
    grid, found = Grid(spec), []
    assert len(set(grid.ids.tolist())) == grid.size
    for number in range(grid.size):
        values = grid.values(np.array([number]))
        found.append(tuple(np.asarray(values[name]).item() for name in names))
    stored = Spec.from_json(json.loads(json.dumps(spec.to_json(), allow_nan=False)))
    assert stored == spec and not stored.schemes and (Grid(stored).ids == grid.ids).all()
    return found


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("η_2: [50%, 0.6]", {"eta_2": (0.5, 0.6)}),
        ("weight: {per_su: [1, 1.5]}", {"weight_1": (1,), "weight_2": (1.5,)}),
        ("weight: {per_su: [1, 1:2]}", {"weight_1": (1,), "weight_2": (1, 2)}),
        ("min_rate: {per_su: [1 2] kbit/s}", {"min_rate_1": (1e3,), "min_rate_2": (2e3,)}),
        ("mode: {per_su: [bc, ac]}", {"mode_1": ("bc",), "mode_2": ("ac",)}),
        ("x: {per_su: [1, -2]}", {"x_1": (1,), "x_2": (-2,)}),
        ("max_su_power_2: [none, 1 mW]", {"max_su_power_2": (math.inf, 1e-3)}),
        ("min_gain: [none, -1 kbit/s]", {"min_gain": (None, -1e3)}),
        ("harvester: [[1 mW, 0.3 mW]]", {"harvester": ("[[0.001, 0.0003]]",)}),
        ("harvester: [linear, [[1, 0.5]]]", {"harvester": ("linear", "[[1.0, 0.5]]")}),
    ],
)
def test_the_wider_model(line, expected):
    spec = read(f"parameters:\n  {line}\n")
    assert spec.axes == expected and spec.remarks == ()
    assert len(points(spec)) == math.prod(map(len, expected.values()))


def test_a_harvesters_file_is_beside_the_spec_and_its_identity_is_its_numbers():
    Path("study").mkdir()
    for folder, output in (("study", 0.3), (".", 0.4)):
        Path(folder, "curve.csv").write_text(f"input (mW),output (mW)\n1,{output}\n5,2\n")
    text = "parameters: {harvester: curve.csv}"
    assert read(text) == read("parameters: {harvester: [[1, 0.3], [5, 2]] mW}")
    assert "0.0004" in read(text, "harvester=curve.csv").axes["harvester"][0]


def test_a_list_of_per_su_settings_is_one_axis():
    spec = read("parameters:\n  weight: [{per_su: [1, 2]}, {per_su: [2, 1]}, {per_su: [1, 1]}]")
    assert points(spec, "weight_1", "weight_2") == [(1, 2), (2, 1), (1, 1)]


def test_an_override_replaces_a_whole_line_or_one_su():
    text = "parameters: {weight: {per_su: [2, 3]}}"
    assert read(text, "weight=4").axes == {"weight": (4,)}
    assert read(text, "weight_2=4").axes == {"weight_1": (2,), "weight_2": (4,)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters:\n  eta_3: 0.5", "line 2: eta_3 is for SU 3, but users is 2"),
        ("parameters: {weight: {per_su: [1, 2]}, weight_2: 3}", "weight_2 is given twice"),
        ("parameters: {pt_power: {per_su: [1, 2]}}", "takes no per_su"),
        ("parameters: {eta: {per_su: 0.5}}", "a value for each SU"),
        ("parameters: {eta: {per_us: [1, 1]}}", "Did you mean per_su"),
        ("parameters: {eta: [1, {per_su: [1, 1]}]}", "only some"),
        ("parameters: {x: 1}", "as in x_2"),
        ("parameters:\n  steepness: 3", "line 2: steepness has no effect unless harvester"),
        ("parameters: {solver: [sca, exact-dynamic], objective: efficiency}", "sca cannot take"),
        ("parameters: {solver: active}", "Set min_gain to 0"),
        ("parameters: {harvester: absent.csv}", "study.absent.csv"),
        ("together: {eta: [0.1, 0.2], K: 1:3}", "eta has 2, users has 3"),
        ("together: [0.1, 0.2]", "together needs indented lines"),
        ("parameters:\n  K: 1\ntogether:\n  K: [1, 2]", "line 4: users is given twice"),
        ("together: {draws: [1, 2]}", "belongs beside"),
        ("together: {solver: [sca, active], Delta: [0, 1]}", "Set min_gain to 0"),
        ("scenarios: [a, b]", "scenarios needs indented lines"),
        ("scenarios: {a: {}, a: {}}", "two scenarios are called a"),
        ("scenarios: {a: off}", "the scenario a needs its parameters"),
        ("scenarios:\n  a:\n    etta: 1", "line 3: 'etta'"),
        ("scenarios: {a: {}, b: {solver: active}}", "In the scenario b: active"),
        ("parameters: {solver: schemes.py:equal_time, share: 1}", "Did you mean equal_times[?]$"),
        ("parameters: {solver: schemes.py:equal_times, shar: 1}", "Did you mean share"),
        ("parameters: {solver: schemes.py:equal_times, share: a}", "1: share: 'a' is not a number"),
        ("parameters: {solver: schemes.py:silent, share: 1}", "'share' is not a known name"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("parameters: {eta: [[0.5, 0.8]]}", "eta: {per_su: [0.5, 0.8]}"),
        ("parameters: {users: 3, eta: {per_su: [0.5, 0.8]}}", "per_su ends at SU 2"),
        ("parameters: {eta: 0.5}\nscenarios: {a: {eta: 1}}", "every scenario sets its own"),
        ("parameters: {solver: schemes.py:silent, fading: none}\ndraws: 9", "solved once"),
    ],
)
def test_what_gets_a_remark(text, remark):
    (found,) = read(text).remarks
    assert remark in found


def test_values_move_together():
    text = "parameters: {Pp: [1, 2]}\ntogether: {radius: [1, 2, 2, 2], K: [1, 1, 3, 3]}"
    steps = [(1, 1), (2, 1), (2, 3)]
    expected = [(*step, power) for step in steps for power in (1, 2)]
    assert points(read(text), "radius", "users", "pt_power") == expected
    assert set(points(read(text, "K=4"), "radius", "users")) == {(1, 4), (2, 4)}
    assert set(points(read(text, "K=4:7"), "radius", "users")) == {(1, 4), (2, 5), (2, 6), (2, 7)}
    plain = Grid(read("parameters: {Pp: [1, 2], radius: [1, 2], K: [1, 3]}"))
    assert set(Grid(read(text)).ids) < set(plain.ids)


def test_several_sets_are_crossed_and_only_real_combinations_are_checked():
    spec = read(
        "together:\n- {solver: [active, passive], Delta: [0, 1e3]}\n- {eta: [0.1, 1], N: [2, 4]}"
    )
    assert points(spec, "solver", "min_gain", "eta", "spreading") == [
        (*first, *second)
        for first in (("active", 0), ("passive", 1e3))
        for second in ((0.1, 2), (1, 4))
    ]


def test_a_scenario_takes_the_place_of_what_it_names():
    text = """
parameters: {solver: [passive, exact-fixed], weight: {per_su: [1, 2]}}
together: {radius: [1, 2], eta: [0.5, 0.6]}
scenarios:
  Both: {}
  Twin:
  "Near, equal": {radius: 1, eta: 0.5, solver: passive, weight: 1, K: [2, 3]}
"""
    found = points(read(text), "scenario", "solver", "radius", "users", "weight_2")
    both = [(solver, radius, 2, 2) for solver in ("passive", "exact-fixed") for radius in (1, 2)]
    assert found[:8] == [(name, *rest) for name in ("Both", "Twin") for rest in both]
    assert found[8:] == [("Near, equal", "passive", 1, users, None) for users in (2, 3)]
    assert list(read(text, "scenario=Twin,Both").scenarios) == ["Both", "Twin"]
    assert list(read(text, "scenario=Near, equal").scenarios) == ["Near, equal"]
    with pytest.raises(InputError, match="Did you mean Twin"):
        read(text, "scenario=Twim")


def test_only_a_scheme_is_crossed_with_its_options():
    text = """parameters:
  solver: [exact-dynamic, schemes.py:equal_times, schemes.py:silent]
  share: 25:25:50 %
  limit: [none, 20:10:20 dBm]
  rule: "a:b"
"""
    spec = read(text)
    own = [
        ("equal_times", share, limit, 3, "a:b") for limit in (None, 0.1) for share in (0.25, 0.5)
    ]
    others = [(name, None, None, None, None) for name in ("exact-dynamic", "silent")]
    assert points(spec, "solver", "share", "limit", "steps", "rule") == [others[0], *own, others[1]]
    assert Grid(spec).ids[0] == 0 and list(spec.schemes) == ["equal_times", "silent"]
    assert read(text, "solver=sca").axes == {"solver": ("sca",)}
    typed = read("draws: 1", "solver=sca,study/schemes.py:equal_times", "greedy=on,off")
    assert points(typed, "greedy") == [(None,), (True,), (False,)]


def test_a_schemes_code_is_part_of_a_points_identity():
    def made(level):
        def mine(problem):
            return hapc.Allocation(bc_time=0.1, reflection=level)

        return mine

    def ids(*schemes):
        return Grid(read_spec({"parameters": {"solver": list(schemes)}})).ids.tolist()

    assert ids(made(0.5)) == ids(made(0.5), made(0.5)) != ids(made(0.6))
    with pytest.raises(InputError, match="two different schemes are called mine"):
        ids(made(0.5), made(0.6))


def test_channels_come_from_one_scenario_unless_all_agree():
    spec = {"draws": 2, "scenarios": {"a": {"eta": [0.1, 0.2]}, "b": {"radius": 0.8}}}
    usual = hapc.channels({"draws": 2})
    assert np.array_equal(hapc.channels(spec).pt_su, usual.pt_su)
    spec["scenarios"]["far off"] = {"x_2": -3}
    with pytest.raises(InputError, match="differ along scenario"):
        hapc.channels(spec)
    far = hapc.channels(spec, overrides={"scenario": "far off"})
    assert (far.pt_su < usual.pt_su).tolist() == [[False, True]] * 2
