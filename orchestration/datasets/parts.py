"""A part: some rows with one number of SUs as a Parquet file, and their tallies."""

import base64
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hapc_solver.catalog.metrics import recorded_metric
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.catalog.reserved_names import DISPLACED
from hapc_solver.channel import Complexes, Floats
from hapc_solver.solution import Solutions, Status
from orchestration.datasets.columns import (
    BEAM_TYPE,
    BEAMS,
    DRAWS_SCHEMA,
    NULL_IF_UNKNOWN,
    OCCASIONAL_FIELDS,
    STATUSES,
    Columns,
    giving_way,
    is_option,
    recorded_field,
    recorded_kind,
    to_arrays,
)
from orchestration.datasets.spans import Spans, lengths
from orchestration.datasets.tallies import TALLY, Tallies, tally
from orchestration.specs.grid import Integers
from orchestration.specs.spec import CHANNELS, NUMBER, SIZES, TRACE, Spec, is_file, option_key

FOLDER = "draws"
NO_REASON = "no reason was given"
ALL_COLUMNS = f"{FOLDER}/columns.parquet"
"""It has no rows. Readers take a folder's columns from its first file, and this one sorts first."""
MAGIC = b"PAR1"
"""How every Parquet file ends."""
_VALUES_AT_ONCE = 1 << 16
_NAME = re.compile(r"part-([0-7][0-9a-f]{15})\.parquet")

Values = Mapping[str, Any]
"""As `Grid.values` gives them: for each name a scalar, or an array with an entry per point."""


class Solved(NamedTuple):
    """The first so many draws of some spans of one group, with their solutions."""

    values: Values
    """With an entry per span."""
    spans: Spans
    solutions: Solutions
    seconds: float = math.nan
    """The time that solving took."""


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


def part_name(part: int) -> str:
    return f"{FOLDER}/part-{part:016x}.parquet"


def part_number(file_name: str) -> int | None:
    match = _NAME.fullmatch(file_name)
    return int(match[1], 16) if match else None


def stored_columns(spec: Spec) -> pa.Schema | None:
    """Those of every part that a spec writes, or None if it keeps no draws."""
    return Columns([spec]).draws if spec.keep == "draws" else None


def parts_of(pieces: Sequence[Solved], columns: pa.Schema | None) -> list[Part]:
    """Pieces of one spec share a part if they have the same sizes and source of channels."""
    by_kind = defaultdict(list)
    for piece in pieces:
        if len(piece.solutions):
            by_kind[tuple(piece.values.get(name) for name in (*SIZES, CHANNELS))].append(piece)
    point_fields = list(columns)[: columns.get_field_index("point")] if columns else []
    parts = []
    for alike in by_kind.values():
        sizes = np.array([len(piece.solutions) for piece in alike])
        each = np.array([piece.seconds for piece in alike]) / sizes
        seconds = np.repeat(each, sizes) if len(alike) > 1 else each[0]
        rows = _rows(alike, point_fields)
        rows, schema = _completed(rows, columns) if columns else (rows, None)
        parts += cut_into_parts(rows, schema, seconds)
    return parts


def _completed(rows: pa.Table, schema: pa.Schema) -> tuple[pa.Table, pa.Schema]:
    """What these rows did not record is null, and what no one foresaw gets a column."""
    taken = {field.name for field in (*rows.schema, *schema) if recorded_kind(field)}
    rows = rows.rename_columns([giving_way(field, taken).name for field in rows.schema])
    kept = (x for x in schema if recorded_kind(x) or not (x.name in taken and x.name in PARAMETERS))
    schema = pa.schema(giving_way(field, taken) for field in kept) if taken else schema
    for field in filter(recorded_kind, rows.schema):
        if field.name not in schema.names:
            schema = schema.append(field)
        elif schema.field(field.name).type != field.type:  # the writer will refuse the part
            schema = schema.set(schema.get_field_index(field.name), field)
    present = set(rows.column_names)
    for field in schema:
        if field.name not in present:
            rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    return rows, schema


def cut_into_parts(
    table: pa.Table, schema: pa.Schema | None, seconds: Floats | float
) -> list[Part]:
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
    """The file for a table whose columns have the types of `schema`, or are dictionaries of them.

    Compression would save a third of the bytes, and cost about a twentieth of a sweep's time.
    """
    table, sink = table.select(schema.names), pa.BufferOutputStream()
    repeating = [*schema.names[: schema.get_field_index("draw")], "status", "iterations", "reason"]
    with pq.ParquetWriter(
        sink,
        table.schema,
        compression="none",
        use_dictionary=with_values(table, repeating),
        write_statistics=["point", "draw"],
        write_page_checksum=True,
        write_batch_size=_VALUES_AT_ONCE,
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        # Dictionaries are quicker to write, but readers should get plain columns, with their units.
        writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(schema.serialize())})
    return sink.getvalue()


def with_values(table: pa.Table, names: Sequence[str]) -> list[str]:
    """A column of nulls would get an empty dictionary, which fastparquet cannot read."""
    return [name for name in names if table[name].null_count < len(table)]


def point_column(field: pa.Field, groups: Sequence[Values], sizes: Sequence[int]) -> pa.Array:
    """An entry for each point of some groups, or just one entry if all are sure to be alike."""
    name = option_key(field.name) if is_option(field) else field.name
    values = [group.get(name) for group in groups]
    if name in PARAMETERS and PARAMETERS[name].shapes_channel and is_file(groups[0][CHANNELS]):
        return pa.nulls(1, field.type)
    if np.ndarray not in set(map(type, values)):
        if values.count(values[0]) == len(values):
            return pa.array(values[:1], field.type)
        return pa.array(values, field.type).take(np.repeat(np.arange(len(sizes)), sizes))
    pieces = [
        value if isinstance(value, np.ndarray) else np.full(size, value, np.float64)
        for value, size in zip(values, sizes, strict=True)
    ]
    return pa.array(np.concatenate(pieces), from_pandas=True).cast(field.type)


def _rows(pieces: Sequence[Solved], point_fields: list[pa.Field]) -> pa.Table:
    """The rows of pieces with one number of SUs. Columns that repeat are dictionaries."""
    spans = np.concatenate([_solved_spans(piece) for piece in pieces])
    sizes, entries = lengths(spans), [len(piece.spans) for piece in pieces]
    count, groups = int(sizes.sum()), [piece.values for piece in pieces]
    first = pa.array(np.zeros(count, np.int8))

    def spread(column: pa.Array) -> pa.Array:
        if column.null_count == len(column):
            return pa.DictionaryArray.from_arrays(nothing, column[:0], safe=False)
        if len(column) == 1:
            return pa.DictionaryArray.from_arrays(first, column, safe=False)
        coded = column.dictionary_encode()
        picks = np.repeat(coded.indices.fill_null(-1).to_numpy(), sizes)
        indices = pa.array(picks, mask=picks < 0 if coded.null_count else None)
        return pa.DictionaryArray.from_arrays(indices, coded.dictionary, safe=False)

    nothing = pa.nulls(count, pa.int8())
    columns = {field.name: spread(point_column(field, groups, entries)) for field in point_fields}
    columns |= {name: pa.array(np.repeat(spans[name], sizes)) for name in ("point", "seed")}
    columns["draw"] = np.arange(count) + np.repeat(spans["stop"] - sizes.cumsum(), sizes)
    solutions = Solutions.join([piece.solutions for piece in pieces])
    taken = {*solutions.recorded, *(field.name for field in point_fields if is_option(field))}
    results = {
        DISPLACED * (x in taken) + x: each for x, each in _solution_columns(solutions).items()
    }
    rows = pa.table(
        {x: each for x, each in columns.items() if x not in solutions.recorded} | results
    )
    for name, values in solutions.recorded.items():
        field = recorded_field(recorded_metric(name), TRACE if values.dtype == object else NUMBER)
        missing = None if values.dtype == object else np.isnan(values)
        rows = rows.append_column(field, pa.array(values, field.type, mask=missing))
    return rows


def _solved_spans(piece: Solved) -> Spans:
    """With the draws that were not reached cut off, so some may be empty."""
    spans = piece.spans.copy()
    unsolved = lengths(spans).cumsum() - len(piece.solutions)
    if unsolved[-1] > 0:
        spans["stop"] -= unsolved.clip(0, lengths(spans))
    return spans


def _solution_columns(solutions: Solutions) -> dict[str, pa.Array]:
    columns, offsets = {}, np.arange(len(solutions) + 1, dtype=np.int32)
    for name, array in solutions.numbers._asdict().items():
        if array.ndim == 1:
            unknown = np.isnan(array) if name in NULL_IF_UNKNOWN else None
            columns[name] = pa.array(array, mask=array < 0 if name == "iterations" else unknown)
        else:
            columns[name] = pa.ListArray.from_arrays(offsets * array.shape[1], array.ravel())
    columns["status"] = pa.DictionaryArray.from_arrays(columns["status"], STATUSES, safe=False)
    which, reasons = solutions.reasons()
    texts, picks = pa.array(reasons[1:], pa.string()), pa.array(which - 1, mask=which == 0)
    columns["reason"] = pa.DictionaryArray.from_arrays(picks, texts, safe=False)
    for name in ("history", "history_stages"):
        columns[name] = _histories(solutions, name)
    if solutions.beams:
        for name, beams in zip(BEAMS, solutions.beams, strict=True):
            columns[name] = _beam_column(beams, without_zeros=name == "idle_beams")
    for name in filter(solutions.extras.__contains__, OCCASIONAL_FIELDS):
        columns[name] = _occasional_column(solutions.extras[name], OCCASIONAL_FIELDS[name].type)
    return columns


def _occasional_column(values: Floats, kind: pa.DataType) -> pa.Array:
    if values.ndim == 1:
        return pa.array(values, from_pandas=True).cast(kind)
    known = ~np.isnan(values[:, 0])
    offsets = np.append(0, known.cumsum() * values.shape[1]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values[known].ravel(), kind, mask=pa.array(~known))


def _beam_column(beams: Complexes, *, without_zeros: bool) -> pa.Array:
    unknown = np.asarray(np.isnan(beams).any(axis=(1, 2)))
    kept = (beams.any(axis=2) | (not without_zeros)) & ~unknown[:, None]
    ends = np.arange(kept.sum() + 1, dtype=np.int32) * 2 * beams.shape[2]
    each = pa.ListArray.from_arrays(ends, beams[kept].view(np.float64).ravel())
    offsets = np.append(0, kept.sum(axis=1).cumsum()).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, each, BEAM_TYPE, mask=pa.array(unknown))


def _histories(solutions: Solutions, name: str) -> pa.Array:
    """Few rows have one."""
    steps = {row: getattr(trace, name) for row, trace in sorted(solutions.traces.items())}
    offsets: Integers = np.zeros(len(solutions) + 1, np.int32)
    if steps:
        offsets[1:][list(steps)] = list(map(len, steps.values()))
        offsets = offsets.cumsum(dtype=np.int32)
    kind = DRAWS_SCHEMA.field(name).type.value_type
    values = pa.array([step for each in steps.values() for step in each], kind)
    return pa.ListArray.from_arrays(offsets, values)
