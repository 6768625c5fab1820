"""The paper's figures and claims."""

import json
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import pytest

import hapc
from hapc.figures import saving
from hapc.paper.claims import check_claims
from hapc.paper.figures import draw_figures
from orchestration.running import ray_session
from orchestration.running.pools import InProcess
from tests.docs.test_notebooks import execute
from tests.figures.test_figures import assert_tidy
from tests.helpers import cli


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    """In this process, which stands in for Ray so that its starts can be counted."""
    with mock.patch.object(ray_session, "ray_pool", return_value=nullcontext(InProcess())) as start:
        done = hapc.reproduce(tmp_path_factory.mktemp("paper"), draws=20, progress=False)
    assert start.call_count == 1
    return done


def test_the_claims_carry_the_known_values_and_three_are_not_confirmed(reproduced):
    text = " ".join(claim.computed for claim in reproduced.claims)
    for value in ("41.5 times", "give 1.002", "give 1.148", "49,015 bit/s with it and 45,921"):
        assert value in text
    assert {c.statement[:20]: c.verdict for c in reproduced.claims if not c.holds} == {
        "BCD's resource stage": "does not hold",
        "BCD's ordering stage": "not put to the test",
        "BCD as a whole settl": "not put to the test",
    }


def test_the_verdicts_follow_the_numbers(reproduced):
    power = hapc.load(reproduced.studies.power.location)
    true_select = power.select

    def falsified(*arguments, **values):
        points = true_select(*arguments, **values).copy()
        hybrid = points["solver"] == "sca"
        points.loc[hybrid, "su_rate"] = 500 / points["pt_power"]
        points.loc[hybrid, "pt_gain"] *= 1.1
        return points

    power.select = falsified
    failing = " ".join(
        c.statement for c in check_claims(reproduced.studies._replace(power=power)) if not c.holds
    )
    for words in ("40 times", "every power", "equals its minimum", "rises with the PT's power"):
        assert words in failing


@pytest.fixture(scope="module")
def figures(reproduced):
    return {name: exhibit.figure for name, exhibit in draw_figures(reproduced.studies).items()}


def test_every_figure_is_tidy_and_records_its_settings(figures):
    for figure in figures.values():
        assert_tidy(figure)
        assert json.loads(saving.description(figure))["plots"][0]["settings"]["spreading"] == [128]


def test_only_steps_that_were_taken_are_drawn(figures):
    for solver, name in (("sca", "fig2_sca_convergence"), ("bcd", "fig8_bcd_convergence")):
        lines = [line for axes in figures[name].axes for line in axes.lines]
        solution = hapc.solve(solver=solver, pt_power="20 dBm")
        drawn = [y for line in lines if "20 dBm" in line.get_label() for y in line.get_ydata()]
        rounds = [solution.su_rate] * (solver == "bcd")
        assert [1e3 * y for y in drawn] == pytest.approx([*solution.history, *rounds])


def test_the_figures_tell_what_their_numbers_are_worth(figures):
    def note(name):
        return " ".join(figures[name].own_note.get_text().split())

    assert "7.1 J in a second in which the PT sends 3.2 J" in note("fig7_recycling")
    assert "in every draw from K = " in note("rate_vs_users")
    assert "do not put its convergence to the test" in note("fig8_bcd_convergence")
    assert figures["fading_outage"].axes[0].get_yscale() == "log"
    factors = dict(figures["fig3_rate_vs_power"].axes[1].lines[0].get_xydata().round(1).tolist())
    assert factors[30] == 41.5


def test_running_again_solves_nothing_and_saves_everything(reproduced):
    folder = Path(reproduced.report).parent
    result = cli("reproduce", "--out", folder, "--draws", 20)
    assert result.stderr.count("Nothing to do") == 6 and "DOES NOT HOLD" in result.stdout
    assert json.loads((folder / "claims.json").read_text()) == [
        c._asdict() for c in reproduced.claims
    ]
    assert {path.name[:4] for path in folder.glob("figures/fig*.pdf")} == {
        f"fig{n}" for n in range(2, 10)
    }
    assert Path(reproduced.report).read_text().count("<figure") == 12


@pytest.mark.thorough
def test_the_papers_notebook(reproduced):
    assert "41.5 times" in execute("paper", HAPC_DATASET=str(Path(reproduced.report).parent))
