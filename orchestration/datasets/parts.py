"""A part: some rows with one number of SUs as a Parquet file, and their tallies."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hapc_solver.channel import Floats
from hapc_solver.errors import HapcError
from hapc_solver.solution import Status
from orchestration.datasets.backfill import Backfill
from orchestration.datasets.columns import DRAWS_SCHEMA, POINT_SCHEMA, draws_schema, to_arrays
from orchestration.datasets.parquet.files import write_parquet
from orchestration.datasets.rows import Solved, draws_table, schema_of
from orchestration.datasets.store import Store
from orchestration.datasets.tallies import TALLY, Tallies, tally

FOLDER = "draws"
READERS = 4
"""Threads for going through many parts. Each holds one part in memory."""
NO_REASON = "no reason was given"
_NAME = re.compile(r"part-([0-7][0-9a-f]{15})\.parquet")
_ONLY_THE_ID = pa.schema([POINT_SCHEMA.field("point")])


class Part(NamedTuple):
    data: Any
    """The file's bytes, or None where only the tallies are kept."""
    tallies: Tallies
    reason: str | None = None
    """Why its rows failed, if they did."""

    def __reduce__(self) -> tuple[Any, ...]:
        # NumPy would pickle records that hold an object one by one, which is far slower.
        fields = {name: self.tallies[name].copy() for name in TALLY.names or ()}
        return _part_from_fields, (self.data, fields, self.reason)


def _part_from_fields(data: Any, fields: dict[str, Any], reason: str | None) -> Part:
    tallies = np.zeros(len(fields["point"]), TALLY)
    for name, values in fields.items():
        tallies[name] = values
    return Part(data, tallies, reason)


class DamagedPartError(HapcError):
    """Its bytes were read, and they are not what was written."""


class MissingPartError(HapcError):
    pass


def part_name(part: int) -> str:
    return f"{FOLDER}/part-{part:016x}.parquet"


def part_number(file_name: str) -> int | None:
    match = _NAME.fullmatch(file_name)
    return int(match[1], 16) if match else None


def parts_of(pieces: Sequence[Solved], keep_draws: bool) -> list[Part]:
    """Pieces of one spec share a part if they have the same number of SUs."""
    by_users = defaultdict(list)
    for piece in pieces:
        if len(piece.solutions):
            by_users[piece.solutions.numbers.rates.shape[1]].append(piece)
    parts = []
    for alike in by_users.values():
        points = schema_of([piece.values for piece in alike]) if keep_draws else _ONLY_THE_ID
        sizes = np.array([len(piece.solutions) for piece in alike])
        each = np.array([piece.seconds for piece in alike]) / sizes
        seconds = np.repeat(each, sizes) if len(alike) > 1 else each[0]
        schema = draws_schema(points) if keep_draws else None
        parts += _cut(draws_table(alike, points), schema, seconds)
    return parts


def make_parts(table: pa.Table, keep_draws: bool, seconds: Floats | float = math.nan) -> list[Part]:
    """From rows as `read_part` gives them. `seconds` is the time of all solves, or of each."""
    seconds = seconds if isinstance(seconds, np.ndarray) else seconds / max(len(table), 1)
    return _cut(table, table.schema if keep_draws else None, seconds) if len(table) else []


def _cut(table: pa.Table, schema: pa.Schema | None, seconds: Floats | float) -> list[Part]:
    """Failed rows go in parts of their own, so that trying them again rewrites nothing else."""

    def part(rows: pa.Table, times: Floats | float, reason: str | None = None) -> Part:
        data = None if schema is None else encode(rows, schema)
        return Part(data, tally(rows, times), reason)

    failed = to_arrays(table, ["status"])["status"] == Status.FAILED.value
    if not failed.any():
        return [part(table, seconds)]
    chosen: dict[tuple[Any, ...], Any] = defaultdict(list)
    if not failed.all():
        chosen[None, None, None] = np.flatnonzero(~failed)
    keys = table.select(["point", "seed", "reason"]).filter(failed).to_pydict().values()
    for row, point, seed, reason in zip(np.flatnonzero(failed), *keys, strict=True):
        chosen[point, seed, reason or NO_REASON].append(row)
    times = np.broadcast_to(seconds, len(table))
    return [part(table.take(rows), times[rows], key[2]) for key, rows in chosen.items()]


def encode(table: pa.Table, schema: pa.Schema) -> pa.Buffer:
    """Compression would save a third of the bytes, and cost about a twentieth of a sweep's time."""
    repeating = [*schema.names[: schema.get_field_index("draw")], "iterations"]
    return write_parquet(table, schema, repeating, with_range=("point", "draw"))


def read_part(
    store: Store, part: int, columns: list[str] | None = None, schema: pa.Schema = DRAWS_SCHEMA
) -> pa.Table:
    """These columns, or all of `schema` and of the part. Those that it lacks are filled in."""

    def read(file: pq.ParquetFile) -> pa.Table:
        backfill = Backfill(file, schema)
        return backfill.table(columns or backfill.all_names())

    return _parse(store, part, read)


def is_current(store: Store, part: int) -> bool:
    """Whether it has every column that parts have today."""
    return set(_parse(store, part, lambda file: file.schema_arrow.names)) >= set(DRAWS_SCHEMA.names)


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
