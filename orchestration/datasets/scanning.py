"""All of a dataset's parts as one table, for Arrow and for programs that read the folder."""

import functools
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from orchestration.datasets.parts import FOLDER, encode, part_name, part_number, read_part
from orchestration.datasets.store import Store

ALL_COLUMNS = f"{FOLDER}/columns.parquet"
"""Pandas and Arrow take a folder's columns from its first file, and this one sorts first."""


def all_columns(schema: pa.Schema) -> pa.Buffer:
    """A file with every column and no rows."""
    sink = pa.BufferOutputStream()
    pq.write_table(schema.empty_table(), sink)
    return sink.getvalue()


def scan(store: Store, parts: list[int], schema: pa.Schema, *, some_are_old: bool) -> Any:
    """A pyarrow Dataset. Arrow would leave null what an old part lacks, so hapc reads those."""
    import pyarrow.dataset as ds

    paths = [store.path(part_name(part)) for part in parts]
    checked = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
    parquet = ds.ParquetFileFormat(default_fragment_scan_options=checked)
    filesystem = fs.PyFileSystem(_Completing(store)) if some_are_old else store.filesystem
    return ds.FileSystemDataset.from_paths(paths, schema, parquet, filesystem)


def _refuse(*_: Any) -> Any:
    raise NotImplementedError("the draws can only be read")


class _Completing(fs.FileSystemHandler):
    """Shows each part with all of today's columns, one part at a time and without changing it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # Arrow opens a file once for its footer and again for its rows.
        self._bytes_of: Callable[[str], Any] = functools.lru_cache(maxsize=4)(self._completed)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._store,)

    def _completed(self, path: str) -> Any:
        rows = read_part(self._store, part_number(path.rpartition("/")[2]) or 0, threads=False)
        return encode(rows, rows.schema)

    def open_input_file(self, path: str) -> pa.BufferReader:
        return pa.BufferReader(self._bytes_of(path))

    def get_type_name(self) -> str:
        return "hapc"

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[fs.FileInfo]:
        return [fs.FileInfo(path, fs.FileType.File) for path in paths]

    open_input_stream = open_input_file
    get_file_info_selector = create_dir = delete_dir = delete_dir_contents = _refuse
    delete_root_dir_contents = delete_file = move = copy_file = _refuse
    open_output_stream = open_append_stream = _refuse
