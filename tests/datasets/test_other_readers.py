"""The draws as pandas, DuckDB and Polars read them, without hapc."""

import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import hapc
from tests.helpers import ROOT, parts, rows, sweep

SCHEMES = """
import hapc

def mine(problem, share=0.5, rule="max", greedy=False, limit=None):
    return hapc.Allocation(bc_time=share / problem.users, reflection=0.5)

def other(problem, level=0.5):
    return hapc.Allocation(bc_time=0.1, reflection=level)
"""
SOLVERS = ["passive", "s.py:mine", "s.py:other"]
KEY = ["point", "seed", "draw"]


def assert_read_whole(files, results, duckdb_options=None, polars_options=None):
    """Every row and column, with each value that the parts hold."""
    expected = rows(Path(results.location))
    assert expected.column_names == results.draws.schema.names
    assert len(expected) == results.summary["draws"].sum()
    by_duckdb = duckdb.read_parquet(files, **duckdb_options or {}).to_arrow_table()
    by_polars = pl.read_parquet(files, **polars_options or {}).to_arrow()
    for found in (by_duckdb, by_polars):
        found = found.sort_by([(name, "ascending") for name in KEY]).select(expected.column_names)
        pd.testing.assert_frame_equal(found.cast(expected.schema).to_pandas(), expected.to_pandas())


@pytest.mark.parametrize("files", ["out/draws/*.parquet", "out/draws/part-*.parquet"])
def test_the_parts_of_one_spec_need_no_option(files):
    Path("s.py").write_text(SCHEMES)
    results = sweep("out", solver=SOLVERS, share=[0.2, 0.4], users=[1, 2], draws=3)
    schemas = [pq.read_schema(path) for path in parts("out")]
    assert len(schemas) > 3 and all(each == schemas[0] for each in schemas)
    assert_read_whole(files, results)
    shares = duckdb.sql(f"select distinct share from '{files}' where solver = 'mine'").fetchall()
    assert sorted(shares) == [(0.2,), (0.4,)]


@pytest.mark.parametrize("older", ["format-1", "format-2"])
@pytest.mark.filterwarnings("ignore:weight")
def test_a_folder_of_several_specs_needs_one_option_and_its_merged_copy_none(older):
    Path("s.py").write_text(SCHEMES)
    shutil.copytree(ROOT / "tests/cases" / older, "out")
    sweep("out", solver=SOLVERS, draws=2)
    results = sweep("out", solver="s.py:mine", limit=3, eta_1=0.5, draws=2)
    options = {"union_by_name": True}, {"missing_columns": "insert"}
    assert_read_whole("out/draws/*.parquet", results, *options)
    assert_read_whole("copy/draws/part-*.parquet", hapc.merge(["out"], "copy"))


def test_a_column_of_nulls_has_no_dictionary_which_fastparquet_could_not_read():
    sweep("out", solver="passive", draws=3)
    for path in [*parts("out"), "out/summary.parquet"]:
        table, group = pq.read_table(path), pq.read_metadata(path).row_group(0)
        chunks = map(group.column, range(group.num_columns))
        coded = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
        empty = {name for name in table.column_names if table[name].null_count == len(table)}
        assert "eta" in coded and "channels" in empty and not coded & empty


def test_a_constant_column_takes_no_room_and_readers_can_skip_a_part_by_its_range():
    sweep("out", eta=0.5, solver="passive", draws=20_000)
    path = max(parts("out"), key=lambda path: path.stat().st_size)
    file = pq.ParquetFile(path)
    eta = file.metadata.row_group(0).column(file.schema_arrow.get_field_index("eta"))
    assert eta.num_values > 2000 and eta.total_compressed_size < 200
    (fragment,) = ds.dataset(path).get_fragments()
    assert fragment.split_by_row_group(ds.field("draw") == 20_000) == []
    assert fragment.split_by_row_group(ds.field("point") == 0) == []
