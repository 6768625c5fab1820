"""The paper's figures and claims."""

import json
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import pytest

import hapc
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


def test_the_claims_carry_the_known_values_and_one_does_not_hold(reproduced):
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
    hybrid = power.summary["solver"] == "sca"
    power.summary.loc[hybrid, "su_rate"] = 500 / power.summary["pt_power"]
    power.summary.loc[hybrid, "pt_gain"] *= 1.1
    failing = " ".join(
        c.statement for c in check_claims(reproduced.studies._replace(power=power)) if not c.holds
    )
    for words in ("40 times", "every power", "equals its minimum", "rises with the PT's power"):
        assert words in failing


def test_every_figure_is_tidy(reproduced):
    for exhibit in draw_figures(reproduced.studies).values():
        assert_tidy(exhibit.figure)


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


def test_the_papers_notebook(reproduced):
    assert "41.5 times" in execute("paper", HAPC_DATASET=str(Path(reproduced.report).parent))
