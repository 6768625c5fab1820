"""Datasets that are older than a parameter, a metric or a result.

Never write the folders tests/cases/format-* again: they stand for what users have.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hapc
from hapc_solver.catalog.parameters import DEFAULTS
from hapc_solver.solvers import Solver
from orchestration.datasets import inventory
from orchestration.datasets.columns import DRAWS_SCHEMA, to_beams
from orchestration.datasets.store import Store
from tests.helpers import ROOT, cli, parts, rows, sweep

OLD = {"solver": ["sca", "exact-dynamic"], "min_gain": [1e3, 4e4], "users": [1, 3]}
NEW_METRICS = ["objective_value", "efficiency", "weakest_rate", "rates_1", "harvested_1_ci"]


@pytest.fixture
def old():
    return shutil.copytree(ROOT / "tests/cases/format-1", "old")


@pytest.fixture
def old_sums(old):
    """With keep: summary, format 1 had this same ledger and no parts."""
    shutil.rmtree("old/draws")
    manifest = Path("old/manifest.json")
    manifest.write_text(manifest.read_text().replace('"keep": "draws"', '"keep": "summary"'))
    return old


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_old_rows_take_defaults_and_new_metrics_without_a_file_being_changed(old):
    before, results = contents(old), hapc.load(old)
    draws = rows(results).to_pandas()
    assert list(draws) == DRAWS_SCHEMA.names and results.manifest["format_version"] == 1
    for name in ("objective", "weight", "ac_harvesting", "blockage"):
        assert set(draws[name]) == set(results.summary[name]) == {DEFAULTS[name]}
    assert draws["saturation"].isna().all() and draws["objective_value"].equals(draws["su_rate"])
    assert results.draws.count_rows(pa.compute.field("objective") == "sum") == 24

    draws["weakest_rate"], draws["rates_1"] = draws["rates"].map(min), draws["rates"].str[0]
    draws["efficiency"] = (draws["su_rate"] / draws["consumed"].map(sum)).fillna(0)
    names = NEW_METRICS[:4]
    means = draws.groupby("point")[names].mean().loc[results.summary["point"]]
    np.testing.assert_allclose(results.summary[names], means)
    assert contents(old) == before


def test_a_grown_folder_shows_pandas_every_row_and_column_and_is_of_the_new_format(
    old, monkeypatch
):
    kept = {path: path.read_bytes() for path in parts(old)}
    grown = sweep(old, weight_2=3, draws=5)
    plain = pd.read_parquet("old/draws")
    assert len(plain) == 29 and set(plain) == {*DRAWS_SCHEMA.names, "weight_2"}
    assert plain["weight_2"].count() == 5 and plain["su_rate"].count() == 29
    assert rows(grown)["objective"].to_pylist() == ["sum"] * 29 and grown.warnings == []
    assert json.loads(Path("old/manifest.json").read_text())["format_version"] == 4
    assert all(path.read_bytes() == data for path, data in kept.items())

    monkeypatch.setattr(inventory, "read_for_tally", None)  # the ledger is current now
    assert "29 solves" in cli("status", old).stdout
    assert not hapc.load(old).summary[NEW_METRICS].isna().any(axis=None)


def test_old_and_new_parts_in_an_object_store(old, s3_server, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_server)
    for path, data in contents(old).items():
        Store("s3://lab").write(path.as_posix(), data)
    grown = [rows(sweep(place, weight_2=3, draws=5)) for place in ("s3://lab/old", old)]
    assert grown[0].equals(grown[1]) and grown[0]["objective_value"].null_count == 0


def test_old_and_new_rows_of_one_point_merge(old):
    fresh = sweep("new", **OLD, draws=5)
    assert set(fresh.summary["point"]) == set(hapc.load(old).summary["point"])
    for inputs, out in (([old, "new"], "both"), (["new"], old)):
        merged = hapc.merge(inputs, out)
        same = ["point", "draws", "su_rate", "objective_value", "outage"]
        pd.testing.assert_frame_equal(merged.summary[same], fresh.summary[same], rtol=2e-4)
        assert len(pd.read_parquet(f"{out}/draws")) == 40
    assert pd.read_parquet("both/draws")["objective"].count() == 40


@pytest.mark.parametrize("keep", ["draws", "summary"])
@pytest.mark.filterwarnings("ignore:.*are unknown")
def test_rows_of_another_release_must_agree_within_the_tolerance(request, monkeypatch, keep):
    old = request.getfixturevalue("old" if keep == "draws" else "old_sums")
    sweep("near", users=3, draws=3, keep=keep)
    assert hapc.merge([old, "near"], "both").summary["draws"].tolist() == [3] * 8

    solve = Solver.solve

    def a_little_better(solver, problems):
        solutions = solve(solver, problems)
        solutions.numbers.objective_value[:] *= 1.001
        return solutions

    monkeypatch.setattr(Solver, "solve", a_little_better)
    sweep("far", users=3, draws=3, keep=keep)
    with pytest.raises(hapc.InputError, match=r"disagree .*objective_value"):
        hapc.merge([old, "far"], "neither")


@pytest.mark.filterwarnings("ignore:.*are unknown")
def test_a_sum_that_was_never_kept_is_unknown_and_not_a_mean_over_some_draws(old_sums):
    entries = {"solver": "exact-dynamic", "users": 3, "min_gain": [1e3, 2e3], "draws": 9}
    grown = sweep(old_sums, **entries, keep="summary").select(solver="exact-dynamic", users=3)
    fresh = sweep("new", **entries).summary
    assert grown["draws"].tolist() == [9, 9, 3]
    np.testing.assert_allclose(grown["su_rate"][:2], fresh["su_rate"], rtol=2e-4)
    assert grown[NEW_METRICS].isna().to_numpy().tolist() == [[x] * 5 for x in (True, False, True)]
    assert grown["invalid"].tolist() == [0, 0, 0]
    merged = hapc.merge([old_sums], "copy").select(solver="exact-dynamic", users=3)
    pd.testing.assert_frame_equal(merged, grown)


def test_precision_can_stop_a_point_whose_first_sums_are_old(old_sums):
    point = sweep(old_sums, users=3, draws=10_000, precision="10%", keep="summary").select(
        solver="exact-dynamic", users=3, min_gain=1e3
    )
    assert point["draws"].tolist() in ([128], [256])


@pytest.mark.filterwarnings("ignore:weight")
def test_a_dataset_of_format_2_opens_whole_grows_and_merges():
    kept = shutil.copytree(ROOT / "tests/cases/format-2", "kept")
    stored, results = pd.read_parquet("kept/summary.parquet"), hapc.Results(kept)
    pd.testing.assert_frame_equal(results.summary[stored.columns], stored)
    assert len(rows(results)) == 36 and rows(results).select(rows(kept).column_names) == rows(kept)
    assert stored["scenario"].tolist() == ["Proposed"] * 6 + ["Fair"] * 6
    assert stored[["x_2", "share", "scheme", "rates_3"]].count().tolist() == [6, 8, 8, 6]
    pd.testing.assert_frame_equal(hapc.merge([kept], "copy").summary, results.summary)

    spec = {
        "parameters": {"weight": {"per_su": [1, 1.5]}, "max_su_power_1": "none"},
        "together": {"users": [2, 3], "min_gain": [1e3, 4e4]},
        "scenarios": {"Fair": {"objective": "max-min", "harvester": [[1, 0.5], [5, 2]], "x_2": -2}},
        "draws": 4,
    }
    grown = hapc.sweep(spec, kept, no_ray=True, progress=False)
    assert grown.manifest["runs"][-1]["solves"] == 2 and len(grown.summary) == 12


@pytest.mark.filterwarnings("ignore:")
def test_a_dataset_of_format_3_opens_whole_grows_and_merges():
    kept = shutil.copytree(ROOT / "tests/cases/format-3", "kept")
    stored, results = pd.read_parquet("kept/summary.parquet"), hapc.Results(kept)
    pd.testing.assert_frame_equal(results.summary[stored.columns], stored)
    table = rows(results)
    plain = rows(kept).to_pandas()
    pd.testing.assert_frame_equal(table.to_pandas()[plain.columns], plain)
    assert len(table) == 20
    own = ["bc_beam", "channel_function", "elements", "leak", "steps", "secrecy"]
    assert [len(table[name].drop_null()) for name in own] == [3, 6, 6, 2, 3, 3]
    assert to_beams(table.filter(table["bc_beam"].is_valid())).bc.shape == (3, 2, 2)
    pd.testing.assert_frame_equal(hapc.merge([kept], "copy").summary, results.summary)

    hapc.channels({"parameters": {"rx_antennas": 2}, "draws": 2}, "h.npz")
    scenarios = {
        "Beams": {"pt_antennas": 2, "beam": "sus"},
        "Symbols": {"symbols": "qpsk", "shadowing": 3},
        "File": {"channels": "h.npz"},
    }
    grown = hapc.sweep({"scenarios": scenarios, "draws": 4}, kept, no_ray=True, progress=False)
    assert grown.manifest["runs"][-1]["solves"] == 2 and len(grown.summary) == 7


@pytest.mark.filterwarnings("ignore:")
def test_a_dataset_of_format_4_opens_whole_grows_and_merges():
    kept = shutil.copytree(ROOT / "tests/cases/format-4", "kept")
    stored, results = pd.read_parquet("kept/summary.parquet"), hapc.Results(kept)
    pd.testing.assert_frame_equal(results.summary[stored.columns], stored)
    table, plain = rows(results), rows(kept).to_pandas()
    pd.testing.assert_frame_equal(table.to_pandas()[plain.columns], plain)
    assert len(table) == 15 and stored["battery"].tolist() == [np.inf, 1, 0, 0, 0]
    own = ["planned_rate", "planned_bc_time", "pt_missed", "ran_short"]
    assert [len(table[name].drop_null()) for name in own] == [9] * 4
    pd.testing.assert_frame_equal(hapc.merge([kept], "copy").summary, results.summary)

    scenarios = {"Errors": {"csi_error": 0.1}, "Plain": {}}
    grown = hapc.sweep({"scenarios": scenarios, "draws": 4}, kept, no_ray=True, progress=False)
    assert grown.manifest["runs"][-1]["solves"] == 2 and len(grown.summary) == 5


def test_an_option_keeps_its_meaning_when_a_parameter_takes_its_name():
    Path("s.py").write_text(
        "import hapc\n"
        "def mine(problem, frequency=2.0, beam=0.5):\n"
        "    return hapc.Allocation(bc_time=0.1 * frequency, reflection=beam)\n"
    )
    sweep("out", solver=["s.py:mine", "passive"], frequency=[1, 2], min_gain=0)
    table = rows(sweep("out", eta=0.5)).to_pandas().sort_values("frequency")
    assert table["bc_time"].str[0][:2].tolist() == [0.1, 0.2] and table["beam"].count() == 2
    assert table["su_rate"].iloc[1] == pytest.approx(2 * table["su_rate"].iloc[0])
    with pytest.raises(hapc.InputError, match="frequency would be an option"):
        sweep("out", frequency="900 MHz")


def test_a_ledger_that_lacks_a_metric_of_each_su_gets_it_from_the_rows():
    expected = sweep("out", users=[1, 3], draws=5).summary
    sweep("sums", users=[1, 3], draws=5, keep="summary")
    for path in Path().glob("*/ledger/*.arrow"):
        table = pa.ipc.open_file(path.read_bytes()).read_all()
        names = table.schema.metadata[b"per_su"].replace(b"consumed", b"retired")
        table = table.replace_schema_metadata({"per_su": names})
        with pa.ipc.new_file(path, table.schema) as writer:
            writer.write_table(table)
    pd.testing.assert_frame_equal(hapc.load("out").summary, expected)
    unknown = expected.filter(like="consumed_") * np.nan
    pd.testing.assert_frame_equal(hapc.load("sums").summary, expected.assign(**unknown))


def test_a_parameter_of_a_later_release_is_refused_and_not_ignored():
    sweep("out", eta=0.5)
    manifest = Path("out/manifest.json")
    manifest.write_text(manifest.read_text().replace('"eta"', '"antennas"'))
    with pytest.raises(hapc.InputError, match=r"uses antennas.*Upgrade hapc"):
        hapc.load("out")
