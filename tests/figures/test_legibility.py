"""What a reader can take from a figure: every curve, true bands, and ticks and units that fit."""

import itertools

import numpy as np
import pytest
from scipy import stats

from hapc.figures import looks
from hapc.figures.ticks import tick_texts as texts_for
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from tests.figures.test_figures import ONE, assert_tidy, legend_texts, tick_texts
from tests.helpers import rows, sweep


def in_grey(figure):
    figure.set_dpi(200)
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[..., :3] @ (0.299, 0.587, 0.114)


def band_ends(axes):
    heights = [path.vertices[:, 1] for each in axes.collections for path in each.get_paths()]
    return np.concatenate(heights).min(), np.concatenate(heights).max()


def test_every_solver_and_scheme_has_a_look_of_its_own():
    each = [looks.solver_look(name) for name in (*DECLARED_SOLVERS, *range(6))]
    assert len({look["color"] for look in each}) == len({look["marker"] for look in each}) == 13
    pairs = ("exact-fixed", "exact-dynamic"), ("exact-fixed", "sca"), ("bcd", "exact-dynamic")
    for light, dark in pairs:
        assert np.subtract(*(looks.lightness(looks.solver_colour(s)) for s in (light, dark))) > 0.3


def test_curves_that_coincide_each_show_in_grey(studied):
    # Outage depends on backscatter alone, so the three solvers have the very same curve.
    figure = studied.plot(y="outage", where=ONE, bands=False)
    lines = figure.axes[0].lines
    assert len({tuple(line.get_ydata()) for line in lines}) == 1
    assert [handle.get_linewidth() for handle in figure.legends[0].legend_handles] == [
        line.get_linewidth() for line in lines
    ]
    for line in lines:
        line.set_marker("none")
    picture = in_grey(figure)
    for line in lines:
        line.set_visible(False)
        assert (abs(in_grey(figure) - picture) > 20).sum() > 300
        line.set_visible(True)


def test_a_legends_groups_have_columns_of_their_own(studied):
    figure = studied.plot(where={"users": 2})
    figure.canvas.draw()
    boxes = {text.get_text(): text.get_window_extent() for text in figure.legends[0].get_texts()}
    solvers = [box for text, box in boxes.items() if text.strip() and "Delta" not in text]
    gains = [box for text, box in boxes.items() if "Delta" in text]
    assert (len(solvers), len(gains)) == (3, 2)
    assert max(box.x1 for box in solvers) < min(box.x0 for box in gains)


def test_bands_stay_within_what_the_metric_can_be():
    results = sweep("out", draws=3, min_gain=["1 kbit/s", "25 kbit/s", "30 kbit/s"])
    summary = results.summary
    assert (summary["su_rate"] < summary["su_rate_ci"]).any()
    assert (summary["fairness"] + summary["fairness_ci"] > 1).any()
    assert band_ends(results.plot().axes[0])[0] == 0
    low, high = band_ends(results.plot(y="fairness").axes[0])
    assert low >= 0.5 and high == 1
    results = sweep(
        "outages", draws=3, seed=2, pt_power="10 dBm", min_gain=["1 kbit/s", "20 kbit/s"]
    )
    assert (results.summary["pt_gain"] < results.summary["pt_gain_ci"]).any()
    assert band_ends(results.plot(y="pt_gain").axes[0])[0] == 0


def test_a_log_scale_leaves_zeros_out_and_says_so():
    results = sweep("out", draws=100, min_gain=[0, "10 kbit/s", "20 kbit/s"])
    figure = results.plot(y="outage", log_y=True)
    (axes,) = figure.axes
    np.testing.assert_array_equal(
        axes.lines[0].get_ydata(), [np.nan, *results.summary["outage"][1:]]
    )
    assert band_ends(axes)[0] == 0 and axes.get_xlim()[0] < 0 < 1e-3 < axes.get_ylim()[0]
    assert "One point is zero" in figure.notes[0] and "reaches zero" in figure.notes[1]
    assert_tidy(figure)
    bare = results.plot(y="outage", log_y=True, notes=False)
    assert bare.notes == figure.notes and not bare.texts


def test_ticks_are_the_swept_values_and_never_collide():
    results = sweep("out", min_gain=[0, 100, 1e3, 5e3, 12.5e3, 20e3], pt_power="20:2.5:35 dBm")
    ticks = tick_texts(results.plot("pt_power").axes[0])
    assert ticks == ["20", "22.5", "25", "27.5", "30", "32.5", "35"]
    (axes,) = results.plot("min_gain", log_x=False).axes
    assert tick_texts(axes) == ["0", "1", "5", "12.5", "20"]
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))
    assert texts_for([10**-0.5, 1, 10**0.5]) == ["0.316", "1", "3.16"]
    assert texts_for([1.00001, 1.00002]) == ["1.00001", "1.00002"]


def test_units_fit_the_values():
    results = sweep("out", min_gain=[1, 2, 3], bandwidth=[100, 1e7], pt_power="0 dBm")
    figure = results.plot("min_gain", "harvested")
    assert figure.axes[0].get_xlabel().endswith("(bit/s)")
    assert figure.axes[0].get_ylabel().endswith("(mJ)")
    assert legend_texts(figure) == ["$W$ = 100 Hz", "$W$ = 10 MHz"]
    assert legend_texts(results.plot("bandwidth"))[0] == r"$\Delta$ = 1 bit/s"


def test_layouts_stand_in_the_order_of_their_numbers():
    results = sweep("out", layout=[[[0.8, 0], [x, 0]] for x in (-1.5, -10, -2)])
    rates = results.plot().axes[0].lines[0].get_ydata()
    assert (np.diff(rates[np.isfinite(rates)]) > 0).sum() == 2


def test_one_metric_is_traced_against_another():
    results = sweep("out", min_gain=[3e4, 1e3, 1e4, 1e6], eta=[0.4, 0.8])
    figure = results.plot("pt_gain", along="min_gain")
    for line, eta in zip(figure.axes[0].lines, (0.4, 0.8), strict=True):
        expected = results.select(eta=eta)[["pt_gain", "su_rate"]].to_numpy() / 1e3
        np.testing.assert_allclose(line.get_xydata(), [*expected[:3], [np.nan, np.nan]])
    assert figure.notes == (
        "From left to right, the minimum PT gain goes from 1 kbit/s to 1 Mbit/s.",
        "2 points are infeasible in every draw, and left out.",
    )
    assert_tidy(figure)


def test_the_share_below_a_rate_has_wilsons_interval(studied):
    where = ONE | {"solver": "exact-fixed", "pt_power": 1}
    (axes,) = studied.plot("pt_power", where=where, below="25 kbit/s").axes
    draws = rows(studied).to_pandas()
    rates = draws[draws["point"] == studied.select(where)["point"].item()]["su_rate"]
    expected = stats.binomtest(int((rates < 25e3).sum()), len(rates))
    assert axes.lines[0].get_ydata() == pytest.approx([expected.statistic])
    assert band_ends(axes) == pytest.approx(tuple(expected.proportion_ci(method="wilson")))
    assert "25 kbit/s" in axes.get_ylabel()


def test_the_best_over_a_parameter_is_taken_draw_by_draw(studied):
    where = {"users": 2, "solver": "exact-fixed"}
    (axes,) = studied.plot("min_gain", "pt_gain", where=where, best="P_p").axes
    draws = rows(studied).to_pandas().query("users == 2 and solver == 'exact-fixed'")
    best = draws.groupby(["min_gain", "draw"])["pt_gain"].max().groupby("min_gain").mean()
    np.testing.assert_allclose(axes.lines[0].get_ydata(), best / 1e3)
    assert axes.get_ylabel() == "PT rate gain (kbit/s),\nbest $P_p$ in each draw"


def test_bands_on_one_another_are_no_darker_than_one(studied):
    def darkest(solvers):
        figure = studied.plot(y="outage", where=ONE | {"solver": solvers}, legend=False)
        (axes,) = figure.axes
        point = studied.select(ONE, solver="passive").iloc[0]
        picture = in_grey(figure)
        x, y = axes.transData.transform([20.4, 0.25 * point["outage"] + 0.75 * point["outage_low"]])
        return np.median(picture[-int(y) - 3 : -int(y) + 3, int(x) - 3 : int(x) + 3])

    assert 250 > darkest(["passive", "exact-fixed", "exact-dynamic"]) >= darkest("exact-dynamic")


def test_the_names_along_a_traced_curve_cover_no_curve_and_no_other_name():
    solvers, gains = ["exact-fixed", "exact-dynamic"], "-30:10:60 kbit/s"
    figure = sweep("out", solver=solvers, min_gain=gains, draws=40).plot(
        "pt_gain", along="min_gain"
    )
    figure.canvas.draw()
    (axes,) = figure.axes
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 2 and not boxes[0].overlaps(boxes[1])
    for box, line in itertools.product(boxes, axes.lines):
        assert not line.get_path().transformed(axes.transData).intersects_bbox(box, filled=False)
        assert axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
