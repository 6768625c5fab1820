"""The figures that a spec names."""

import json
from pathlib import Path

import jsonschema
import pytest

import hapc
from hapc.figures.request import Request
from orchestration.specs.figures import OPTION_NAMES
from orchestration.specs.schema import spec_schema
from tests.helpers import cli, spec_of

SPEC = """\
parameters:
  solver: [passive, exact-dynamic]
  pt_power: [20, 30] dBm
  users: [2, 3]
draws: 5
figures:
"""
MODEL = """
def mine(problem, figures=1):
    return {"score": figures * problem.channel.pt_rx}
"""


def swept(figures, *overrides, status=0, spec=SPEC):
    Path("a.yaml").write_text(spec + "".join(f"  {line}\n" for line in figures))
    return cli("sweep", "a.yaml", *overrides, "--out", "out", "--no-ray", status=status)


def drawn(path):
    return [line for line in Path(path).read_text().splitlines() if not line.startswith("%")]


def test_a_sweep_draws_them_as_plot_would_even_with_nothing_to_solve():
    swept(["first.png:"])
    assert Path("out/figures/first.png").read_bytes().startswith(b"\x89PNG")
    manifest = Path("out/manifest.json").read_text()
    line = "rate.tex: {where: {K: 3}, labels: {passive: Mine}, bands: no, width: 3, ylim: [0, 0.1] Mbit/s}"  # noqa: E501
    done = swept([line])
    assert "Nothing to do" in done.stderr and "Wrote out/figures/rate.tex" in done.stdout
    assert Path("out/manifest.json").read_text() == manifest and "figures" not in manifest
    options = {"labels": {"passive": "Mine"}, "bands": False, "width": 3, "ylim": (0, 100)}
    hapc.load("out").plot(where={"users": 3}, **options).savefig("same.tex")
    assert drawn("out/figures/rate.tex") == drawn("same.tex")


def test_every_option_of_plot_can_be_given():
    assert {*OPTION_NAMES} == {*Request._fields, "where"} - {"ax"}
    figures = {"a.svg": {"y": "pt_gain", "best": "eta", "maximising": "su_rate", "log_x": None}}
    spec = spec_of(eta=[0.5, 0.8], pt_power=[0.5, 1], figures=figures)
    jsonschema.validate(json.loads(json.dumps(spec)), spec_schema())
    hapc.sweep(spec, "out", no_ray=True, progress=False)
    assert "maximising" in Path("out/figures/a.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("../a.pdf: {}", "without a folder"),
        ("a.jpg: {}", "ends in one of"),
        ("a.pdf: su_rate", "needs its options"),
        ("a.pdf: {lables: [a, b]}", "Did you mean labels"),
        ("a.pdf: {x: [users, pt_power]}", "x: it takes one value"),
        ("a.pdf: {y: outage, y: su_rate}", "given twice"),
        ("a.pdf: {bands: maybe}", "neither on nor off"),
        ("a.pdf: {y: su_rat}", "Did you mean su_rate"),
        ("a.pdf: {where: {users: 4}}", "No point has users = 4"),
        ("a.pdf: {labels: {pasive: Mine}}", "names nothing in this figure"),
        ("a.pdf: {yunit: W}", "yunit"),
        ("a.pdf: {best: eta}", "eta has one value"),
        ("a.pdf: {kind: convergence, y: steps}", "not a trace"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_solved(line, message):
    said = swept([line], status=2).stderr
    assert "a.yaml, line 7: " in said and message in said and not Path("out").exists()
    assert message in cli("sweep", "a.yaml", "--dry-run", status=2).stderr


def test_a_figure_that_needs_draws_is_refused_without_them():
    assert "keep: summary" in swept(["a.pdf: {kind: cdf}"], "keep=summary").stderr
    spec = SPEC.replace("figures:", "keep: summary\nfigures:")
    assert "holds no single draws" in swept(["a.pdf: {kind: cdf}"], spec=spec, status=2).stderr
    swept(["a.pdf: {kind: cdf}"], "figures=none", spec=spec)


def test_one_that_cannot_be_drawn_spares_the_others():
    lines = ["a.tex: {where: {users: 3}}", "b.tex: {y: outage, log_y: true}", "c.tex: {}"]
    said = swept(lines, "users=2", "min_gain=none", status=1).stderr
    assert "a.tex was not drawn: No point has users = 3" in said and "nowhere above zero" in said
    assert [each.name for each in Path("out/figures").iterdir()] == ["c.tex"]


def test_a_function_is_tried_before_its_names_are_judged():
    Path("mine.py").write_text(MODEL.replace(", figures=1", "").replace("figures * ", ""))
    spec = SPEC.replace("[passive, exact-dynamic]", "mine.py:mine")
    assert "Did you mean score" in swept(["a.tex: {y: scor}"], spec=spec, status=2).stderr
    assert not Path("out/draws").exists()
    swept(["a.tex: {y: score}", "b.tex: {log_y: true}"], spec=spec)
    assert "score" in Path("out/figures/b.tex").read_text()


def test_an_option_may_be_older_than_the_key():
    Path("mine.py").write_text(MODEL)
    spec = {"parameters": {"solver": "mine.py:mine", "figures": [1, 2]}}
    one, two = hapc.sweep(spec, "out", no_ray=True, progress=False).summary["score"]
    assert two == 2 * one > 0
