"""Differences, bests, shares and comparisons, against the same sums made from the plain rows."""

import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hapc
from hapc.statistics import comparison
from tests.helpers import cli, sweep
from tests.studies import quiet_sweep


def plain(results, name="su_rate", **values):
    """One point's values in draw order, read without hapc."""
    rows = pd.read_parquet(f"{results.location}/draws")
    for column, value in values.items():
        rows = rows[rows[column] == value]
    assert rows["point"].nunique() == 1
    return rows.sort_values(["seed", "draw"])[name].to_numpy()


def assert_mean(row, name, values):
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert row[name] == pytest.approx(values.mean())
    assert row[f"{name}_ci"] == pytest.approx((high - low) / 2)


def test_scenarios_are_paired_on_all_that_they_do_not_set(scenarios):
    found = scenarios.difference("proposed", "No recycling, fixed")
    assert len(found) == 6
    for row in found.to_dict("records"):
        at = {name: row[name] for name in ("pt_power", "radius")}
        ours, theirs = (
            plain(scenarios, scenario=s, **at) for s in ("Proposed", "No recycling, fixed")
        )
        assert_mean(row, "su_rate", ours - theirs)
    assert set(found["point"]) == set(scenarios.select(scenario="Proposed")["point"])


def test_a_scenario_against_a_solver(scenarios):
    by_name, by_solver = (scenarios.difference("Proposed", s) for s in ("Backscatter", "passive"))
    pd.testing.assert_frame_equal(by_name, by_solver)


def test_solvers_are_paired_only_on_the_same_problem(scenarios):
    assert len(scenarios.difference("exact-dynamic", "passive")) == 6
    with pytest.raises(hapc.InputError, match="share no point"):
        scenarios.difference("exact-dynamic", "exact-fixed")  # only one of them recycles


def test_a_side_without_fading_stands_for_every_draw():
    scenarios = {"Still": {"fading": "none"}, "Faded": {"fading": "rayleigh"}}
    results = quiet_sweep("out", scenarios=scenarios, draws=40, seed=[1, 2])
    gaps = plain(results, scenario="Still") - plain(results, scenario="Faded")
    for sides, sign in ((("Still", "Faded"), 1), (("Faded", "Still"), -1)):
        (row,) = results.difference(*sides).to_dict("records")
        assert row["draws"] == 80
        assert_mean(row, "su_rate", sign * gaps)
    with pytest.raises(hapc.InputError, match="share no draws"):
        results.best("scenario")


def test_the_best_is_taken_in_each_draw():
    powers = [1e-4, 1e-3, 1e-2]
    results = sweep("out", pt_power=powers, users=[2, 3], draws=80)
    found = results.best(over="P_p", metric="efficiency")
    assert found["pt_power"].between(1e-4, 1e-2).all() and found["users"].tolist() == [2, 3]
    for row in found.to_dict("records"):
        each = np.array(
            [plain(results, "efficiency", pt_power=p, users=row["users"]) for p in powers]
        )
        assert_mean(row, "efficiency", each.max(axis=0))
        assert row["efficiency"] > each.mean(axis=1).max()
    outages = np.all(
        [plain(results, "status", pt_power=p, users=2) == "infeasible" for p in powers], 0
    )
    assert results.best("pt_power", "outage")["outage"][0] == outages.mean() > 0


def test_the_best_along_names_that_move_together(scenarios):
    found = scenarios.best("min_gain", where={"scenario": "Proposed", "pt_power": 1})
    each = [plain(scenarios, scenario="Proposed", pt_power=1, radius=r) for r in (1, 2, 3)]
    assert len(found) == 1 and "radius" not in found
    assert_mean(found.iloc[0], "objective_value", np.max(each, axis=0))


def test_an_outage_does_not_beat_a_loss_and_a_draw_needs_every_value():
    sweep("out", min_gain=-1e3, mode="ac", order="pt-first", draws=30)
    results = sweep("out", min_gain=1e3, mode="ac", order="pt-first", draws=20)
    losses = plain(results, "pt_gain", min_gain=-1e3)[:20]
    assert (losses < 0).all() and not plain(results, "pt_gain", min_gain=1e3).any()
    (row,) = results.best("min_gain", "pt_gain").to_dict("records")
    assert row["draws"] == 20 and row["pt_gain"] == pytest.approx(losses.mean())


def test_the_share_below_a_rate_has_wilsons_interval(studied):
    at = {"solver": "exact-fixed", "pt_power": 1.0, "min_gain": 2e4, "users": 3}
    (row,) = studied.share_below("10 kbit/s", "rates_2", where=at).to_dict("records")
    below = int((np.stack(plain(studied, "rates", **at))[:, 1] < 1e4).sum())
    interval = stats.binomtest(below, 200).proportion_ci(method="wilson")
    assert row["share_below"] == below / 200 > studied.select(at)["outage"].item() > 0
    assert (row["share_below_low"], row["share_below_high"]) == pytest.approx(tuple(interval))


def test_a_comparison_with_a_scheme(edited, monkeypatch):
    found = edited.compare()
    monkeypatch.setattr(comparison, "_DRAWS_AT_ONCE", 70)
    pd.testing.assert_frame_equal(edited.compare(), found)
    mine = found[found["solver"] == "fixed_times"]
    assert len(mine) == 4 and len(found) == 6 and (found["seconds_per_solve"] > 0).all()
    for row in mine.to_dict("records"):
        at = {name: row[name] for name in ("pt_power", "share", "scheme")}
        ours = plain(edited, **at)
        best = plain(edited, solver="exact-dynamic", pt_power=row["pt_power"])
        assert_mean(row, "gap", best - ours)
        assert_mean(row, "ratio", ours[best > 0] / best[best > 0])
        assert row["gap_p99"] == pytest.approx(np.percentile(best - ours, 99))
        assert (row["draw"], row["gap_worst"]) == (np.argmax(best - ours), max(best - ours))
        assert row["invalid"] == (plain(edited, "status", **at) == "invalid").mean() > 0


@pytest.mark.parametrize(
    "entries",
    [
        {"draws": 30, "seed": [3, 4], "eta_2": 0.5, "layout": [[1, 0], [0, -2]], "min_gain": None},
        {"draws": 30, "layout": "disc", "fading": "none", "users": 3, "recycling": False},
        {"channels": "my gains.npz"},
    ],
)
def test_the_printed_command_replays_the_worst_draw(entries):
    hapc.channels({"draws": 30}, "my gains.npz")
    results = sweep("out", solver=["passive", "exact-dynamic"], **entries)
    line = cli("compare", "out").stdout.splitlines()[-1]
    solved = cli(*shlex.split(line.partition(": hapc ")[2]), "--json").stdout
    worst = results.compare().iloc[0]
    at = {"solver": "passive", "seed": worst["seed"], "draw": worst["draw"]}
    assert pd.io.json.ujson_loads(solved)["su_rate"] == pytest.approx(plain(results, **at).item())


def test_draws_and_points_without_a_partner_are_reported():
    sweep("out", solver="exact-dynamic", draws=10)
    results = sweep("out", solver="passive", eta=[0.5, 0.8], draws=25)
    printed = cli("compare", "out").stdout
    assert (
        "15 draws could not be compared" in printed
        and "1 point that exact-dynamic lacks" in printed
    )
    assert results.compare().iloc[0][["draws", "left_out"]].tolist() == [10, 15]


def test_different_objectives_are_not_subtracted():
    results = quiet_sweep("out", scenarios={"Sum": {}, "Fair": {"objective": "max-min"}}, draws=5)
    with pytest.raises(hapc.InputError, match="different objectives"):
        results.compare("Sum")
    with pytest.raises(hapc.InputError, match="different objectives"):
        results.difference("Sum", "Fair", "objective_value")
    assert results.compare("Sum", "su_rate")["gap"].max() > 0


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--reference", "bcd"], "Choose from: passive, exact-fixed, exact-dynamic"),
        (["--where", "solver=passive"], "nothing to compare"),
        (["--metric", "rates_4"], "at most 3 SUs"),
        (["--metric", "outage"], "use a difference"),
        (["--out", "a.pdf"], "Use .csv or .tex"),
    ],
)
def test_a_comparison_that_cannot_be_made(studied, arguments, advice):
    assert advice in cli("compare", studied.location, *arguments, status=2).stderr
