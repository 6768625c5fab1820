"""CSV, MATLAB, LaTeX, xarray and the HTML report."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import hapc
from hapc_solver import propagation
from tests import faults
from tests.helpers import cli, rows, sweep

POINT = {"solver": "exact-fixed", "pt_power": 1.0, "min_gain": 2e4, "users": 3}


def test_csv_has_every_digit_and_no_cell_that_pgfplots_trips_on(studied):
    cli("export", studied.location, "a.csv")
    table = pd.read_csv("a.csv")
    assert table["su_rate"].tolist() == studied.summary["su_rate"].tolist()
    assert set(table["pt_power_dbm"]) == {20, 25, 30}
    sweep("placed", layout=[[-1, 0], [0, 1]]).export("b.csv", draws=True)
    for name in ("a.csv", "b.csv"):
        assert not re.search(r'"|,,|,\n', Path(name).read_text())


def test_the_draws_as_csv_have_a_column_per_user(studied):
    cli("export", studied.location, "a.csv", "--draws", "--where", "solver=passive")
    table = pd.read_csv("a.csv")
    assert len(table) == 12 * 200 and (table["rates_3"].isna() == (table["users"] == 2)).all()
    np.testing.assert_allclose(
        table[["rates_1", "rates_2", "rates_3"]].sum(axis=1), table["su_rate"]
    )


def test_the_labelled_grid(studied):
    grid = studied.to_xarray()
    assert dict(grid.sizes) == {"solver": 3, "pt_power": 3, "min_gain": 2, "users": 2}
    assert grid["su_rate"].sel(POINT).item() == studied.select(POINT)["su_rate"].item()
    assert grid["su_rate"].attrs["units"] == "bit/s" and grid["eta"].item() == 0.8


def test_a_grid_with_holes_and_with_no_limit():
    sweep("out", eta=0.5, max_su_power=[1, None])
    grid = sweep("out", eta=0.6).to_xarray().sel(eta=0.6)
    assert np.isnan(grid["su_rate"].sel(max_su_power=1)) and grid["draws"].values.tolist() == [0, 1]
    assert grid["su_rate"].sel(max_su_power=np.inf) == hapc.solve(eta=0.6).su_rate


def test_matlab_arrays_are_shaped_by_the_grid(studied):
    studied.export("a.mat")
    studied.export("b.mat", draws=True)
    summary, draws = (loadmat(name, simplify_cells=True) for name in ("a.mat", "b.mat"))
    assert list(summary["axis_names"]) == list(POINT)
    at = tuple(list(summary[name]).index(value) for name, value in POINT.items())
    assert summary["su_rate"][at] == studied.select(POINT)["su_rate"].item()
    assert draws["su_rate"][at].mean() == pytest.approx(summary["su_rate"][at])
    replayed = hapc.solve(**POINT, draw=17)
    assert draws["rates"][at][17].tolist() == replayed.rates.tolist()
    assert draws["status_names"][int(draws["status"][at][17]) - 1] == replayed.status


def test_latex(studied):
    cli("export", studied.location, "a.tex", "--metric", "pt_gain,outage", "--where", "K=2")
    lines = Path("a.tex").read_text().splitlines()
    assert lines[0] == r"\begin{tabular}{rrrrrr}" and r"pt\_gain (kbit/s)" in lines[2]
    assert [line.count("&") for line in lines[4:-2]] == [5] * 18 and r"$\pm$" in lines[4]
    studied.export("b.tex", draws=True, where=POINT)
    assert (
        Path("b.tex").read_text().count("infeasible") == studied.select(POINT)["infeasible"].item()
    )


def test_the_report_stands_alone_and_tells_the_counts(studied):
    cli("report", studied.location, "--out", "a.html")
    page = Path("a.html").read_text()
    assert page.count('src="data:image/svg+xml') == page.count("src=") >= 4
    assert "href=" not in page and "<script" not in page
    for name in ("infeasible", "capped", "unbounded", "failed"):
        assert f"<td>{name}</td><td>{studied.summary[name].sum():,}</td>" in page
    assert "min_gain: 1 kbit/s, 20 kbit/s" in page and f"numpy {np.__version__}" in page


def test_a_users_text_stays_text(monkeypatch):
    for name in ("=1+<b>&\\x%\x1b.npz", "plain.npz"):
        hapc.channels({"draws": 3, "seed": len(name)}, name)
        results = sweep("<i>out", channels=name)
    page = Path(results.report()).read_text()
    assert "=1+&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page
    results.export("a.tex")
    assert r"\&\textbackslash{}x\%" in Path("a.tex").read_text()
    assert "\x1b" not in cli("status", "<i>out").stdout

    monkeypatch.setattr(propagation, "draw_channels", faults.faulty("raise", draws=[0]))
    monkeypatch.setattr("orchestration.running.pools.describe_error", lambda _: "=cmd(),\n+1")
    failed = sweep("failed", draws=2)
    failed.export("a.csv", draws=True)
    with Path("a.csv").open() as file:
        assert {row["reason"] for row in csv.DictReader(file)} == {"'=cmd() +1", "none"}
    assert "=cmd(),\n+1" in rows(failed)["reason"].to_pylist()
