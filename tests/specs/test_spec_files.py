"""Specs in three formats and many encodings, their limits, and their schema."""

import json
import tracemalloc
from importlib import resources
from pathlib import Path

import jsonschema
import pytest
import yaml

from hapc import InputError
from orchestration.specs.grid import Grid
from orchestration.specs.reading import read_spec
from tests.helpers import ROOT, cli, spec_of

TEXTS = {
    "yaml": """# café
parameters:
  eps_b: 20 µW
  eta: [0.4, 0.8]
  K: {from: 1, to: 3, step: 1}
draws: 9
""",
    "json": """{"parameters": {
"eps_b": "20 µW",
"eta": [0.4, 0.8],
"K": {"from": 1, "to": 3, "step": 1}},
"draws": 9}""",
    "toml": """draws = 9
[parameters]
eps_b = "20 µW"
eta = [0.4, 0.8]
K = {from = 1, to = 3, step = 1}
""",
}
CLEAN = spec_of(bc_circuit_power=2e-5, eta=[0.4, 0.8], users=[1, 2, 3], draws=9)


def read(text, name="spec.yaml"):
    Path(name).write_text(text, encoding="utf-8")
    return read_spec(name)


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(kind, encoding, line_end):
    Path(f"spec.{kind}").write_bytes(TEXTS[kind].replace("\n", line_end).encode(encoding))
    assert read_spec(f"spec.{kind}") == read_spec(CLEAN)


@pytest.mark.parametrize(("kind", "lines"), [("yaml", (3, 4)), ("json", (2, 3)), ("toml", (3, 4))])
def test_all_mistakes_come_at_once_with_their_lines(kind, lines):
    with pytest.raises(InputError) as caught:
        read(TEXTS[kind].replace("µW", "Hz").replace("eta", "etta"), f"spec.{kind}")
    first, second = str(caught.value).splitlines()
    assert f"line {lines[0]}: bc_circuit_power" in first
    assert f"line {lines[1]}: 'etta'" in second


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.yaml", "parameters:\n  eta: 0.5\n  eta: 0.6\n", "line 3: eta is given twice.*line 2"),
        ("a.yaml", "parameters:\n  K: 2\n  users: 2\n", "users is given twice, first as K"),
        ("a.json", '{"draws": 1,\n"draws": 2}', "line 2: draws is given twice"),
        ("a.toml", "draws = 1\ndraws = 2\n", "line 2"),
        ("a.yaml", "eta: 0.5\n", "belongs indented under"),
        ("a.yaml", "parameters:\n\teta: 0.5\n", "spaces, not tabs"),
        ("a.yaml", "", "hapc init"),
        ("a.json", "", "hapc init"),
        ("a.yaml", "```yaml\ndraws: 1\n```\n", "Markdown"),
        ("a.yaml", "draws: 9\nwatch: outage\n", "watch needs a precision"),
        ("a.yaml", "draws: 9\nprecision: 1%\nwatch: outtage\n", "line 3: .*Did you mean outage"),
        ("a.toml", "# nothing", "hapc init"),
        ("a.yaml", "draws: 1\n---\ndraws: 2\n", "several YAML documents"),
        ("a.yaml", "draws: [1, 2]\n", "one value"),
        ("a.yaml", "precision: 1%\n", "precision needs draws"),
        ("a.yaml", "draws: 9\nprecision: 0.5\n", "out of range"),
        ("a.yaml", "parameters: {users: 3, layout: [[1, 0]]}\n", "disagrees"),
        ("a.yaml", "draws: !!python/object/apply:os.getpid []\n", "empty"),
        ("a.yaml", "draws: 10.000", "thousands mark.*10000"),
        ("a.json", '{"draws": 10.000}', "thousands mark.*10000"),
        ("a.toml", "draws = 10.000", "thousands mark.*10000"),
        ("a.yaml", "parameters: {radius: 1,5}", "decimal comma"),
        ("a.yaml", r'channels: "C:\data\g.mat"', "line 1: .*backslash.*forward slashes"),
        ("a.yaml", r'channels: "C:\temp\new.mat"', "line 1: .*backslash.*forward slashes"),
        ("a.yaml", r'parameters: {solver: "a\new.py:f"}', "backslash.*forward slashes"),
        ("a.json", r'{"channels": "C:\data\g.mat"}', "line 1: .*backslash.*forward slashes"),
        ("a.toml", r'channels = "C:\data\g.mat"', "backslash.*forward slashes"),
        ("a.json", '{"draws": 1,}', "not valid JSON"),
    ],
)
def test_what_is_refused(name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", '{"parameters": {"radius": [1,5, 2,5]}}'),
        ("a.toml", "parameters.radius=[1,5, 2]"),
    ],
)
def test_decimal_commas_are_doubted_in_every_format(name, text):
    (remark,) = read(text, name).remarks
    assert "1.5 if that is a decimal comma" in remark


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
WIDE = "{from: 0.1, to: 1, points: 900000}"
TOO_LARGE = {
    "range.yaml": "parameters: {eta: {from: 0.1, to: 1, points: 1e12}}",
    "colons.yaml": "parameters: {eta: 0.1:1e-13:1}",
    "seeds.yaml": "seed: 1:1000000000000",
    "grid.yaml": "parameters: {eta: 0.001:0.001:1, Pp: 1:1000, Delta: 1:1000}",
    "series.yaml": "parameters: {Delta: 1:5000}\nseed: 1:5000",
    "scenarios.yaml": "scenarios:\n" + "".join(f"  s{n}: {{eta: {WIDE}}}\n" for n in range(100)),
    "mistaken.yaml": "scenarios:\n" + "".join(f"  s{n}: {{eta: 2:900000}}\n" for n in range(100)),
    "per_su.yaml": f"parameters: {{eta: {{per_su: [{', '.join([WIDE] * 100)}]}}}}",
    "groups.yaml": "parameters: {shadowing: 0.001:0.001:10, users: 1:100}",
    "bomb.yaml": BOMB,
    "deep.yaml": "[" * 100 + "]" * 100,
    "deep.json": "[" * 100_000 + "]" * 100_000,
    "deep.toml": "a = " + "[" * 100_000,
    "dotted.toml": "a." * 100_000 + "b = 1",
    "long.yaml": "#" * (5 << 20),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_past_a_limit_it_is_refused_in_little_memory(name):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            read(TOO_LARGE[name], name)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_ranges_that_were_first_only_counted_are_then_read_whole():
    spec = read("together: {Delta: 1:60000, N: 1:60000, Pp: 60000:-1:1 mW}")
    assert [(len(each), each[-1]) for each in spec.axes.values()] == [
        (60_000, last) for last in (0.001, 60_000, 60_000)
    ]


def test_a_point_is_its_values_however_they_were_typed():
    def ids(**parameters):
        return Grid(read_spec(spec_of(**parameters))).ids.tolist()

    assert ids() == ids(Pp="30 dBm", eta="80%", users=2.0, layout="ring") == [0]
    assert set(ids(eta=[0.4, 0.6], users=[1, 3])) == set(ids(K=[3, 1], η="0.6:-0.2:0.4"))
    assert len(set(ids(radius=[1, 2], rician_k=[1, 2], max_su_power=[None, 1, 2]))) == 12


def test_the_shipped_schema_is_current_and_knows_good_specs_from_bad():
    schema = json.loads(resources.files("hapc").joinpath("resources/spec.schema.json").read_text())
    assert schema == json.loads(cli("schema").stdout)
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    for path in [*ROOT.glob("examples/*.yaml"), *ROOT.glob("hapc/**/*.yaml")]:
        read_spec(path)
        validator.validate(yaml.safe_load(path.read_text()))
    wide = spec_of(η_2=0.5, weight={"per_su": [1, 2]}, x_1=1, harvester=[[1, 0.5]])
    validator.validate(wide | {"together": [{"K": [1, 2]}], "scenarios": {"a": None, "b": {}}})
    validator.validate(spec_of(share=1) | {"scenarios": {"a": {"solver": ["sca", "a.py:f"]}}})
    for bad in ({"scenarios": {"a": {"share": 1}}}, spec_of(N_2=1), spec_of(N={"per_su": [1]})):
        assert not validator.is_valid(bad)
    for bad in (spec_of(etta=1), spec_of(eta=[]), spec_of(solver="x"), spec_of(eta={"from": 1})):
        assert not validator.is_valid(bad)


def test_a_merge_key_takes_what_the_mapping_does_not_set():
    text = """
scenarios:
  Near: &near {radius: 1, eta: 0.5}
  Far: &far {radius: 4, users: 4}
  Crowded: {eta: 0.6, <<: [*near, *far]}
"""
    Path("s.yaml").write_text(text)
    crowded = read_spec("s.yaml").scenarios["Crowded"]
    assert crowded == {"radius": (1,), "eta": (0.6,), "users": (4,)}
    Path("s.yaml").write_text("parameters:\n  <<: 3")
    with pytest.raises(InputError, match="line 2: << merges mappings"):
        read_spec("s.yaml")
