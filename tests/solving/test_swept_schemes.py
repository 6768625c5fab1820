"""A scheme in a sweep, without Ray: what is stored, and what an edit does to it."""

from pathlib import Path

import numpy as np
import pytest

import hapc
from tests.helpers import cli, rows, sweep, write_spec

FILE = """\
from pathlib import Path
import hapc

Path("ran").touch()
POWER = 0.2

def mine(problem, level=0.5):
    su_power = POWER * problem.rng.random(problem.users)
    return problem.repair(hapc.Allocation(reflection=level, su_power=su_power))
"""


@pytest.fixture(autouse=True)
def file():
    Path("own.py").write_text(FILE)


def test_rows_are_what_solve_many_and_replay_give():
    table = rows(sweep("out", solver="own.py:mine", level=[0.5, 1], draws=20, seed=4)).to_pandas()
    gains = hapc.channels({"draws": 20, "seed": 4})
    for level, stored in table.groupby("level"):
        many = hapc.solve_many(gains, solver="own.py:mine", level=level, seed=4)
        np.testing.assert_equal(stored["su_rate"].to_numpy(), many.su_rate)
        row = stored.iloc[7]
        assert hapc.replay(row, solver="own.py:mine").su_rate == row["su_rate"]
    assert len(table) == 40 and set(table["solver"]) == {"mine"}


def test_an_edit_makes_new_points_and_a_comment_does_not():
    command = ("sweep", write_spec(solver=["passive", "own.py:mine"], draws=5), "--out", "out")
    cli(*command, "--no-ray")
    Path("own.py").write_text(f"# A remark.\n{FILE}")
    assert "Nothing to do" in cli(*command, "--no-ray").stderr
    Path("own.py").write_text(FILE.replace("0.2", "0.4"))
    cli(*command, "--no-ray")
    stored = rows("out").to_pandas().groupby("scheme")["su_rate"]
    assert stored.size().tolist() == [5, 5] and stored.mean().is_unique


def test_using_a_dataset_runs_no_scheme():
    sweep("out", solver=["passive", "own.py:mine"], eta=[0.5, 0.8], draws=5)
    Path("ran").unlink()
    hapc.merge(["out"], "merged")
    results = hapc.load("merged")
    results.plot(x="eta")
    results.report("report.html")
    assert "mine" in set(results.summary["solver"]) and not Path("ran").exists()
