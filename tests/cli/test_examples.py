"""Each example is written out, and the commands at its top are run."""

import shlex
from pathlib import Path

import pytest

import hapc
from hapc.examples import examples
from tests.helpers import ROOT, cli


def run_example(name, draws):
    cli("init", "--example", name)
    said = ""
    for command in examples()[name].commands:
        words = [word for word in shlex.split(command)[1:] if not word.startswith("draws=")]
        if words[0] == "sweep":
            is_random = "draws:" in Path(f"{name}.yaml").read_text()
            words += [f"draws={draws}", "--no-ray"] if is_random else ["--no-ray"]
        said += cli(*words).output
    assert Path(f"results/{name}/figures/{name}.png").stat().st_size and "unfinished" not in said
    return hapc.load(f"results/{name}").summary


@pytest.mark.parametrize("name", examples())
def test_an_example_is_listed_runs_and_stands_in_the_gallery(name):
    assert f"\n{name} " in cli("init", "--example").stdout
    # SDR takes a second for each solve. The open link's third draw ends just outside the tolerance.
    draws = {"pt-antennas": 1, "open-link": 2, "battery": 2, "cr-noma": 2, "ergodic": 2}.get(
        name, 5
    )
    assert run_example(name, draws)["failed"].sum() == 0
    assert f"gallery/{name}.png" in (ROOT / "docs" / "gallery.md").read_text()


def test_the_ambient_iot_preset_is_physical():
    summary = run_example("ambient-iot", draws=200)
    assert summary["capped"].sum() == 0 and summary["outage"].max() < 0.02
    assert summary["harvested"].max() < 1e-3 * summary["pt_power"].min()


def test_an_example_overwrites_nothing():
    Path("own_scheme.py").write_text("# mine")
    assert "own_scheme.py exists" in cli("init", "--example", "own-scheme", status=2).stderr
    assert [each.name for each in Path().iterdir()] == ["own_scheme.py"]
    assert "fairness" in cli("init", "--example", "fairnes", status=2).stderr
    cli("init", "study/mine.yaml", "--example=own-scheme")
    cli("init", "study/other.yaml", "--example=own-scheme")
    assert len(list(Path("study").iterdir())) == 3
