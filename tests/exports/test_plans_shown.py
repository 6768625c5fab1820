"""The plan and its outcome under channel errors, in tables, figures, labels and exports."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray

import hapc
from tests.helpers import cli, rows, spec_of, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PLAYED, PLANNED = "what the plan delivered", "objective_value is that of the plan"
FUNCTION = """
import hapc, pathlib
def mine(scene):
    scale = float(pathlib.Path("scale").read_text())
    return hapc.Channel(scene.channel.pt_rx, scene.channel.pt_su, scale * scene.channel.su_rx)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("errors") / "out"
    solvers = ["exact-dynamic", "exact-fixed"]
    sweep(out, solver=solvers, csi_error=[0, 0.1], csi_margin=[0, 0.1], draws=12)
    return out


def plain(text):
    return " ".join(text.replace("&#39;", "'").replace("\\_", "_").split())


def words_of(figure):
    return plain(" ".join(each.get_text() for each in figure.findobj(plt.Text)))


def test_every_view_of_the_rate_says_that_it_was_played_and_how_often_it_missed(folder):
    results = hapc.load(folder)
    results.export("a.tex")
    report = Path(results.report("a.html")).read_text()
    figure = results.plot(x="csi_error")
    missed = f"up to {results.summary['pt_missed'].max():.0%} of a point's draws"
    views = words_of(figure), cli("compare", folder).output, Path("a.tex").read_text(), report
    for text in map(plain, views):
        assert PLAYED in text and "missed the PT's demand" in text
        assert missed in text.replace("\\%", "%")
    assert figure.axes[0].get_ylabel().startswith("SU sum rate")
    assert '"metrics":[{"name":"su_rate"' in report.replace(" ", "")


def test_the_objective_is_called_planned_only_where_it_is(folder):
    results = hapc.load(folder)
    figure = results.plot(x="csi_error", y="objective_value")
    assert "Planned SU sum rate" in words_of(figure) and PLANNED in words_of(figure)
    known = {"csi_error": 0, "csi_margin": 0}
    assert "plan" not in words_of(results.plot(y="objective_value", where=known)).lower()


@pytest.mark.parametrize(
    ("name", "other"), [("csi_error", "csi_margin"), ("csi_margin", "csi_error")]
)
def test_a_comparison_says_whether_it_is_of_plans_or_of_outcomes(folder, name, other):
    command = "compare", folder, "--reference", f"{name}=0", "--where", f"{other}=0"
    played = plain(cli(*command).output)
    planned = plain(cli(*command, "--metric", "objective_value").output)
    assert PLAYED in played and "Planned" not in played
    assert PLANNED in planned and "Planned SU sum rate, against" in planned


@pytest.mark.parametrize("name", ["csi_error", "csi_margin"])
def test_solve_prints_the_bound_beside_the_plan(name):
    found = hapc.solve(draw=0, **{name: 0.1})
    lines = cli("solve", f"{name}=0.1", "draw=0").stdout.splitlines()
    assert lines[1].startswith(f"Planned SU sum rate: {found.planned_rate:,.1f} bit/s (no alloc")
    assert lines[2:4] == [
        "As played on the true channels:",
        f"SU sum rate: {found.su_rate:,.1f} bit/s",
    ]


@pytest.mark.parametrize("frame", [{}, {"blocks": 3, "battery": 1}])
def test_labels_hold_the_plan_that_belongs_to_the_estimate(frame):
    labels = sweep("out", csi_error=[0, 0.1], draws=6, **frame).labels()
    gains = hapc.channels(spec_of(blocks=frame.get("blocks", 1), draws=6))
    best = hapc.solve_many(gains, **frame)
    for half in (slice(6), slice(6, 12)):
        np.testing.assert_array_equal(labels["pt_su"][half].reshape(-1, 2), gains.pt_su)
        np.testing.assert_allclose(labels["planned_bc_time"][half], best.bc_time)
        np.testing.assert_allclose(labels["planned_ac_time"][half], best.ac_time)
    assert (labels["bc_time"] < labels["planned_bc_time"]).any()


def test_labels_of_a_channel_function_are_checked_on_the_same_errors():
    Path("c.py").write_text(FUNCTION)
    Path("scale").write_text("1")
    errors = {"csi_error": [0, 0.2], "csi_margin": [0, 0.05], "min_gain": 0}
    results = sweep("out", channels="c.py:mine", draws=6, seed=3, **errors)
    assert results.labels(channels="c.py:mine")["ran_short"].any()
    Path("scale").write_text("2")
    with pytest.raises(hapc.InputError, match="other channels"):
        results.labels({"csi_error": 0.2}, channels="c.py:mine")


def test_exports_hold_the_plan_and_the_outcome(folder):
    results = hapc.load(folder)
    for name in ("a.csv", "a.mat"):
        cli("export", folder, name)
    results.to_xarray().to_netcdf("a.nc")
    for name in ("su_rate", "planned_rate", "pt_missed"):
        grids = scipy.io.loadmat("a.mat")[name], xarray.load_dataset("a.nc")[name].values
        for found in (pd.read_csv("a.csv")[name].to_numpy(), *grids):
            np.testing.assert_allclose(np.sort(found, None), np.sort(results.summary[name]))
    for name in ("b.csv", "b.mat"):
        cli("export", folder, name, "--draws")
    for name in ("planned_rate", "pt_missed", "ran_short"):
        stored = rows(results)[name].drop_null().to_numpy().astype(float)
        for found in (pd.read_csv("b.csv")[name], scipy.io.loadmat("b.mat")[name]):
            assert np.nansum(np.asarray(found, float)) == pytest.approx(stored.sum())
        assert stored.any()
