"""What is said of draws that a solver could not prove, or could not solve."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import hapc
from hapc_solver.catalog.causes import NO_RESULT
from hapc_solver.catalog.statuses import Status
from hapc_solver.solvers import Solver
from orchestration.datasets import inventory
from tests.helpers import cli, rows, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NOTE = "Some draws are not proven optimal: the mean objective is up to {} below its mean bound."


def spoil(monkeypatch, change):
    """The real solver, with the rows that `change` edits."""

    def solve(solver, problems, real=Solver.solve):
        solutions = real(solver, problems)
        if problems.draw is not None:
            change(solutions, np.asarray(problems.draw))
        return solutions

    monkeypatch.setattr(Solver, "solve", solve)


def unproven(monkeypatch, draws, factor, **entries):
    def change(solutions, draw):
        solutions.numbers.status[draw < draws] = Status.FEASIBLE
        solutions.numbers.upper_bound[draw < draws] *= factor

    spoil(monkeypatch, change)
    return sweep("out", draws=200, min_gain=None, pt_power=[1, 2], **entries)


def forget_the_gaps():
    """As in the ledgers of earlier releases."""
    for path in Path("out/ledger").iterdir():
        table = pa.ipc.open_file(path.read_bytes()).read_all()
        table = table.drop_columns([f"gap to bound_{each}" for each in ("n", "mean", "m2")])
        with pa.ipc.new_file(path, table.schema) as writer:
            writer.write_table(table)


def test_one_draw_that_could_move_a_mean_is_told_of_everywhere(monkeypatch):
    results = unproven(monkeypatch, 1, 30)
    means = rows(results).to_pandas().groupby("point")[["objective_value", "upper_bound"]].mean()
    share = (1 - means["objective_value"] / means["upper_bound"]).max()
    note = NOTE.format(f"{share:.0%}")
    assert share > 0.05 and results.warnings == [note] and note in results.plot().notes
    assert note in " ".join(cli("export", "out", "table.tex").output.split())
    assert note in " ".join(cli("export", "out", "means.csv").output.split())
    cli("report", "out", "--out", "report.html")
    assert note in Path("report.html").read_text()
    assert json.dumps(NOTE.format("{share}")) in Path("report.html").read_text()  # the explorer
    forget_the_gaps()
    assert hapc.load("out").warnings == [note]


def test_many_draws_that_are_nearly_proven_need_no_caveat(monkeypatch):
    results = unproven(monkeypatch, 100, 1.001)
    assert results.summary["unfinished"].sum() == 200
    assert not results.warnings and not results.plot().notes


def test_sums_alone_give_the_gap_and_older_sums_admit_that_they_cannot(monkeypatch):
    assert unproven(monkeypatch, 1, np.inf, keep="summary").warnings == [NOTE.format("100%")]
    forget_the_gaps()
    (note,) = hapc.load("out").warnings
    assert "0.5% of a point's draws, the optimum is not proven" in note


def test_older_parts_without_unproven_draws_are_not_read_again(monkeypatch):
    sweep("out", draws=20)
    forget_the_gaps()
    monkeypatch.delattr(inventory, "read_for_tally")
    assert hapc.load("out").warnings == []


@pytest.mark.parametrize("also_crashes", [False, True])
def test_a_retry_is_advised_only_where_it_can_help(monkeypatch, also_crashes):
    def change(solutions, draw):
        solutions.numbers.status[draw == 3] = Status.FAILED
        solutions.causes["kind"][draw == 3] = NO_RESULT
        if also_crashes and 5 in draw:
            raise MemoryError

    spoil(monkeypatch, change)
    said = " ".join(sweep("out", draws=20).warnings)
    assert "will do so again" in said and ("--retry-failed" in said) == also_crashes
