"""The notebooks, by their documented command, at a small size."""

import shutil
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, run


def execute(name, **env):
    shutil.copytree(ROOT / "analysis", "analysis")
    command = [sys.executable, "-m", "nbconvert", "--execute", "--to", "html", "--output-dir", "."]
    run([*command, f"analysis/{name}.ipynb"], env={"HAPC_DRAWS": "20", **env})
    page = Path(f"{name}.html").read_text()
    assert "data:image/png" in page and "<table" in page
    return page


@pytest.mark.parametrize(
    "name", [pytest.param("ensembles", marks=pytest.mark.thorough), "one_channel", "own_scheme"]
)
def test_a_notebook_makes_its_own_data(name):
    execute(name)


def test_a_notebook_takes_a_dataset_from_elsewhere(studied):
    execute("one_channel", HAPC_DATASET=studied.location)
    assert not Path("results").exists()
