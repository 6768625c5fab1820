"""All of a dataset's parts as one table, for Arrow and for programs that read the folder."""

import atexit
import functools
import hashlib
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from orchestration.datasets.parts import FOLDER, READERS, encode, is_current, part_name, read_part
from orchestration.datasets.store import Store
from orchestration.files import replacing

ALL_COLUMNS = f"{FOLDER}/columns.parquet"
"""Pandas and Arrow take a folder's columns from its first file, and this one sorts first."""


def all_columns(schema: pa.Schema) -> pa.Buffer:
    """A file with every column and no rows."""
    sink = pa.BufferOutputStream()
    pq.write_table(schema.empty_table(), sink)
    return sink.getvalue()


def scan(store: Store, parts: list[int], schema: pa.Schema, *, some_are_old: bool) -> Any:
    """A pyarrow Dataset.

    Arrow would leave null what an old part lacks, so it is given a completed copy. Completing a
    part only when Arrow asks for it would run Python on Arrow's threads, which can crash at exit.
    """
    import pyarrow.dataset as ds

    checked = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
    parquet = ds.ParquetFileFormat(default_fragment_scan_options=checked)
    copies: list[str | None] = []
    if some_are_old:
        with ThreadPoolExecutor(READERS) as readers:
            copies += readers.map(functools.partial(_copy_if_old, store, _scratch()), parts)
    paths = [store.path(part_name(part)) for part in parts]
    if store.local_folder:
        paths, copies = [copy or path for path, copy in zip_longest(paths, copies)], []
    else:
        paths = [path for path, copy in zip_longest(paths, copies) if not copy]
    stored = ds.FileSystemDataset.from_paths(paths, schema, parquet, store.filesystem)
    if not any(copies):
        return stored
    return ds.dataset([stored, ds.dataset(list(filter(None, copies)), schema, parquet)])


def _copy_if_old(store: Store, folder: Path, part: int) -> str | None:
    if is_current(store, part):
        return None
    origin = hashlib.sha256(store.path(part_name(part)).encode()).hexdigest()[:16]
    copy = folder / f"{origin}.parquet"
    if not copy.exists():
        rows = read_part(store, part)
        with replacing(copy) as draft:
            draft.write_bytes(encode(rows, rows.schema))
    return copy.as_posix()


@functools.cache
def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="hapc-draws-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
