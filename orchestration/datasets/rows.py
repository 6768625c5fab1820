"""Points and their solutions as Arrow columns. A value that repeats is held once."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.solution import Solutions
from orchestration.datasets.columns import (
    DRAWS_SCHEMA,
    NULL_IF_UNKNOWN,
    POINT_SCHEMA,
    STATUSES,
    option_type,
    point_schema,
)
from orchestration.datasets.spans import Spans, lengths
from orchestration.specs.grid import Integers
from orchestration.specs.spec import CHANNELS, SCENARIO, SCHEME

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


def schema_of(groups: Sequence[Values]) -> pa.Schema:
    """The point's columns for groups of one spec. An option that none of them has is left out."""
    extras = set(groups[0]) - set(POINT_SCHEMA.names)
    if not extras:
        return POINT_SCHEMA
    options = [name for name in extras - {SCHEME, SCENARIO} if name not in PARAMETERS]
    types = {name: option_type(name, (each[name] for each in groups)) for name in options}
    return point_schema(extras, {name: kind for name, kind in types.items() if kind})


def point_column(field: pa.Field, groups: Sequence[Values], sizes: Sequence[int]) -> pa.Array:
    """An entry for each point of some groups, or just one entry if all are sure to be alike."""
    name = field.name
    values = [group.get(name) for group in groups]
    if name in PARAMETERS and PARAMETERS[name].shapes_channel and groups[0][CHANNELS]:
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


def draws_table(pieces: Sequence[Solved], points: pa.Schema) -> pa.Table:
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
    columns = {
        field.name: spread(point_column(field, groups, entries))
        for field in points
        if field.name != "point"
    }
    columns |= {name: pa.array(np.repeat(spans[name], sizes)) for name in ("point", "seed")}
    columns["draw"] = np.arange(count) + np.repeat(spans["stop"] - sizes.cumsum(), sizes)
    solutions = Solutions.join([piece.solutions for piece in pieces])
    return pa.table(columns | _solution_columns(solutions))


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
            columns[name] = _masked(array, unknown)
        else:
            values = _masked(array.ravel(), None)
            columns[name] = pa.ListArray.from_arrays(offsets * array.shape[1], values)
    columns["status"] = pa.DictionaryArray.from_arrays(columns["status"], STATUSES, safe=False)
    picks, reasons = solutions.reasons()
    texts = pa.array(reasons[1:], pa.string())
    columns["reason"] = pa.DictionaryArray.from_arrays(
        _masked(picks - 1, picks == 0), texts, safe=False
    )
    for name in ("history", "history_stages"):
        columns[name] = _histories(solutions, name)
    return columns


def _masked(array: Any, unknown: Any) -> pa.Array:
    """NumPy packs bits many times faster than Arrow converts them."""
    valid = None if unknown is None else pa.py_buffer(np.packbits(~unknown, bitorder="little"))
    data = np.packbits(array, bitorder="little") if array.dtype == bool else array
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(array.dtype), len(array), buffers)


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
