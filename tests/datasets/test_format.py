"""What is stored, as other programs and later releases see it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy import stats

import hapc
from hapc_solver.catalog.parameters import PARAMETERS
from tests.helpers import ROOT, cli, parts, rows, sweep


def test_pandas_opens_it_with_no_help(studied):
    folder = Path(studied.location)
    draws, summary = pd.read_parquet(folder / "draws"), pd.read_parquet(folder / "summary.parquet")
    assert len(draws) == 36 * 200 and not draws.duplicated(["point", "seed", "draw"]).any()
    assert set(PARAMETERS) <= set(draws) & set(summary)
    assert (draws["rates"].map(len) == draws["users"]).all()
    pd.testing.assert_frame_equal(summary, studied.summary)
    for schema in (pq.read_schema(parts(folder)[0]), pq.read_schema(folder / "summary.parquet")):
        units = [schema.field(name).metadata[b"unit"] for name in ("pt_power", "su_rate")]
        assert units == [b"W", b"bit/s"]
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["format_version"] == 4
    assert manifest["runs"][0]["spec"]["parameters"]["min_gain"] == [1e3, 2e4]
    assert manifest["runs"][0]["versions"]["hapc"] == hapc.__version__


def test_the_summary_is_what_textbook_statistics_give(studied):
    draws = studied.draws.to_table().to_pandas()
    assert studied.summary["infeasible"].any() and studied.summary["capped"].any()
    for point in studied.summary.to_dict("records"):
        own = draws[draws["point"] == point["point"]]
        feasible = own[own["status"] != "infeasible"]
        samples = {
            "su_rate": own["su_rate"],
            "su_rate_feasible": feasible["su_rate"],
            "pt_rate": own["pt_rate"],
            "pt_rate_alone": own["pt_rate"] - own["pt_gain"],
            "harvested": own["harvested"].map(sum),
            "ac_share": feasible["ac_time"].map(sum),
            "fairness": feasible["rates"].map(lambda r: r.sum() ** 2 / (len(r) * r @ r)),
        }
        for name, sample in samples.items():
            half = stats.t.ppf(0.975, len(sample) - 1) * sample.sem()
            assert [point[name], point[f"{name}_ci"]] == pytest.approx([sample.mean(), half])
        outages = len(own) - len(feasible)
        low, high = stats.binomtest(outages, len(own)).proportion_ci(method="wilson")
        found = [point[name] for name in ("outage", "outage_low", "outage_high", "outage_ci")]
        assert found == pytest.approx([outages / 200, low, high, (high - low) / 2])
        assert (point["infeasible"], point["capped"]) == (outages, own["capped"].sum())


def test_any_row_can_be_replayed():
    solvers = ["passive", "sca", "bcd", "exact-fixed", "exact-dynamic"]
    results = sweep(
        "out", solver=solvers, users=3, layout="disc", eta=[0.3, 0.9], draws=2, seed=[0, 5]
    )
    for row in rows(results).to_pylist():
        again = hapc.solve(**{name: row[name] for name in (*PARAMETERS, "seed", "draw")}).to_dict()
        assert {name: row[name] for name in again if name in row}.items() <= again.items()


def test_replay_takes_a_row_from_pandas_and_knows_its_channels():
    hapc.channels({"draws": 3}, "a.npz")
    hapc.channels({"draws": 3, "seed": 1}, "b.npz")
    made = rows(sweep("made", draws=3, seed=2**62 + 1, max_coupling=None)).to_pandas().iloc[2]
    given = rows(sweep("given", channels="a.npz")).to_pandas().iloc[2]
    assert hapc.replay(made).su_rate == made["su_rate"] > hapc.replay(made, η=0.1).su_rate
    assert hapc.replay(given, channels="a.npz").su_rate == given["su_rate"]
    for row, source in ((given, None), (given, "b.npz"), (made, "a.npz")):
        with pytest.raises(hapc.InputError, match="To replay"):
            hapc.replay(row, channels=source)


def test_unbounded_draws_are_counted_shown_and_left_out():
    results = sweep("out", max_coupling=None, draws=1000)
    (point,) = results.summary.to_dict("records")
    assert 5 < point["unbounded"] < 35 and point["draws"] == 1000
    assert point["su_rate"] == pytest.approx(np.nanmean(rows(results)["su_rate"]))
    status = cli("status", "out").stdout
    assert f"{point['unbounded']} unbounded" in status and "draws  unbounded" in status
    with pytest.warns(UserWarning, match="unbounded"):
        hapc.load("out")


def test_nothing_random_is_solved_once_and_one_random_draw_claims_no_interval():
    summary = sweep("a", fading=["none", "rayleigh"], draws=10, seed=[3, 4]).summary
    assert summary["draws"].tolist() == [1, 20]
    assert summary.loc[0, ["su_rate_ci", "outage_ci"]].tolist() == [0, 0]
    assert sweep("b", draws=1).summary["su_rate_ci"].isna().all()


def test_keeping_only_the_summary_gives_the_same_summary_and_resumes():
    sweep("sums", eta=[0.4, 0.8], draws=300, keep="summary")
    sums = sweep("sums", eta=[0.4, 0.8], draws=700, keep="summary")
    assert sums.manifest["runs"][-1]["solves"] == 800 and not parts("sums")
    pd.testing.assert_frame_equal(sums.summary, sweep("all", eta=[0.4, 0.8], draws=700).summary)
    with pytest.raises(hapc.InputError, match="keep: summary"):
        _ = sums.draws
    with pytest.raises(hapc.InputError, match="keep: summary"):
        sweep("sums", draws=1)


def test_a_dataset_of_format_1_opens_whole_and_grows():
    """Never write tests/cases/format-1 again: it stands for what users have."""
    kept = shutil.copytree(ROOT / "tests/cases/format-1", "kept")
    stored, results = pd.read_parquet("kept/summary.parquet"), hapc.load(kept)
    pd.testing.assert_frame_equal(results.summary[stored.columns], stored)
    assert len(rows(results)) == 24 and results.warnings == []
    assert rows(results).select(rows(kept).column_names).equals(rows(kept))

    for name in PARAMETERS:
        assert set(rows(results)[name].drop_null().to_pylist()) == set(
            results.summary[name].dropna()
        )

    spec = results.manifest["runs"][0]["spec"]
    grown = sweep(kept, **spec["parameters"], draws=4)
    assert grown.manifest["runs"][-1]["solves"] == 8 and len(grown.summary) == len(stored)


def test_a_newer_format_is_refused_and_left_alone():
    manifest = Path(shutil.copytree(ROOT / "tests/cases/format-1", "new"), "manifest.json")
    manifest.write_text('{"format_version": 5}')
    assert "Upgrade hapc" in cli("status", "new", status=2).stderr
    with pytest.raises(hapc.InputError, match="Upgrade hapc"):
        sweep("new")
    assert manifest.read_text() == '{"format_version": 5}'
