"""Read one part, or scan all of them, with the columns that an older part lacks filled in."""

import atexit
import functools
import hashlib
import shutil
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hapc_solver.catalog.metrics import OCCASIONAL
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS
from hapc_solver.catalog.reserved_names import DISPLACED, own_name
from hapc_solver.errors import HapcError
from hapc_solver.solution import EARLIER
from orchestration.datasets.columns import (
    DRAWS_SCHEMA,
    NULL_IF_UNKNOWN,
    OCCASIONAL_FIELDS,
    giving_way,
    is_users,
    point_field,
    recorded_kind,
    to_arrays,
)
from orchestration.datasets.parts import encode, part_name
from orchestration.datasets.store import Store
from orchestration.datasets.tallies import INPUTS
from orchestration.files import replacing
from orchestration.specs.spec import CHANNELS, is_file

READERS = 4
"""Threads for going through many parts. Each holds one part in memory."""
_NEVER_LACKING = set(DRAWS_SCHEMA.names) - set(DEFAULTS) - set(EARLIER)


class DamagedPartError(HapcError):
    """Its bytes were read, and they are not what was written."""


class MissingPartError(HapcError):
    pass


def read_part(
    store: Store, part: int, columns: list[str] | None = None, schema: pa.Schema = DRAWS_SCHEMA
) -> pa.Table:
    """These columns, or all of `schema`. Those that the part lacks are filled in."""
    return _parse(store, part, lambda f: _CompletedPart(f, schema).table(columns or schema.names))


def read_for_tally(store: Store, part: int) -> pa.Table:
    def read(file: pq.ParquetFile) -> pa.Table:
        recorded = [field for field in file.schema_arrow if recorded_kind(field)]
        taken = {field.name for field in file.schema_arrow if is_users(field)}
        schema = pa.schema([*(giving_way(field, taken) for field in DRAWS_SCHEMA), *recorded])
        inputs = [own_name(name, schema.names) for name in INPUTS]
        stored = (DISPLACED * (name in taken) + name for name in OCCASIONAL)
        inputs += filter(file.schema_arrow.names.__contains__, stored)
        return _CompletedPart(file, schema).table([*inputs, "reason", *(x.name for x in recorded)])

    return _parse(store, part, read)


def _parse(store: Store, part: int, read: Callable[[pq.ParquetFile], Any]) -> Any:
    def parse(source: Any) -> Any:
        return read(pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=True))

    name = part_name(part)
    try:
        return store.parse(name, parse)
    except FileNotFoundError:
        raise MissingPartError(
            f"{store.show(name)} is missing. Open the dataset again to see what it holds now."
        ) from None
    except (pa.ArrowException, OSError, KeyError) as error:
        raise DamagedPartError(
            f"{store.show(name)} is damaged: {str(error).rstrip('.')}. "
            "Delete it and run its sweep again."
        ) from None


class _CompletedPart(dict[str, Any]):
    """As a mapping, it gives the formulas of `EARLIER` the arrays that they ask for."""

    def __init__(self, file: pq.ParquetFile, schema: pa.Schema) -> None:
        """KeyError says that the file is no part."""
        self._file, self._schema = file, schema
        taken = {field.name for field in schema if is_users(field)}
        self._stored = {giving_way(field, taken).name: field for field in file.schema_arrow}
        """The part's fields, by the names that `schema` has for them."""
        in_place = {name for name, field in self._stored.items() if name == field.name}
        wanted = {own_name(name, schema.names) for name in DRAWS_SCHEMA.names}
        self.is_current = in_place >= {*wanted, *self._stored}
        """Whether Arrow can read it as it is."""
        self._columns: dict[str, Any] = {}
        if absent := _NEVER_LACKING - {name.removeprefix(DISPLACED) for name in self._stored}:
            raise KeyError(f"it has no column {min(absent)}")

    def table(self, names: Sequence[str]) -> pa.Table:
        unread = [name for name in names if name in self._stored and name not in self._columns]
        if unread:
            read = self._file.read([self._stored[name].name for name in unread])
            self._columns |= {name: read[self._stored[name].name] for name in unread}
        fields = [self._field(name) for name in names]
        for field in fields:
            if field.name not in self._columns:
                self._columns[field.name] = self._filled(field)
        return pa.table([self._columns[name] for name in names], pa.schema(fields))

    def __missing__(self, name: str) -> Any:
        name = own_name(name, self._schema.names)
        return to_arrays(self.table([name]), [name])[name]

    def _field(self, name: str) -> pa.Field:
        if name in self._schema.names:
            return self._schema.field(name)
        occasional = OCCASIONAL_FIELDS.get(name.removeprefix(DISPLACED))
        return (
            self._stored.get(name)
            or (occasional and occasional.with_name(name))
            or point_field(name)
        )

    def _filled(self, field: pa.Field) -> pa.Array:
        """A parameter takes its default, a result its formula, and anything else is null."""
        name = "" if is_users(field) else field.name.removeprefix(DISPLACED)
        if name in EARLIER:
            return pa.array(EARLIER[name](self), field.type, from_pandas=name in NULL_IF_UNKNOWN)
        default = DEFAULTS.get(name)
        column = pa.repeat(pa.scalar(default, field.type), self._file.metadata.num_rows)
        if default is not None and PARAMETERS[name].shapes_channel:
            sources = self.table([CHANNELS])[CHANNELS]
            files = pa.array(filter(is_file, sources.unique().to_pylist()), pa.string())
            return pc.if_else(pc.is_in(sources, files), None, column)
        return column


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
            copies += readers.map(functools.partial(_copy_if_old, store, schema, _scratch()), parts)
    paths = [store.path(part_name(part)) for part in parts]
    if store.local_folder:
        paths, copies = [copy or path for path, copy in zip_longest(paths, copies)], []
    else:
        paths = [path for path, copy in zip_longest(paths, copies) if not copy]
    stored = ds.FileSystemDataset.from_paths(paths, schema, parquet, store.filesystem)
    if not any(copies):
        return stored
    return ds.dataset([stored, ds.dataset(list(filter(None, copies)), schema, parquet)])


def _copy_if_old(store: Store, schema: pa.Schema, folder: Path, part: int) -> str | None:
    if _parse(store, part, lambda file: _CompletedPart(file, schema).is_current):
        return None
    origin = hashlib.sha256(f"{store.path(part_name(part))} {schema}".encode()).hexdigest()[:16]
    copy = folder / f"{origin}.parquet"
    if not copy.exists():
        rows = read_part(store, part, schema=schema)
        with replacing(copy) as draft:
            draft.write_bytes(encode(rows, rows.schema))
    return copy.as_posix()


@functools.cache
def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="hapc-draws-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
