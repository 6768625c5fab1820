"""The columns of the draws, to and from Arrow."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hapc_solver.catalog.kinds import Count, Quantity, Switch
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.solution import STATUS_NAMES, Solution, Solutions, Trace
from orchestration.specs.grid import Integers
from orchestration.specs.spec import CHANNELS


def described(name: str, kind: pa.DataType, meaning: str, unit: str = "") -> pa.Field:
    return pa.field(name, kind, metadata={"description": meaning, "unit": unit})


def _solution_fields() -> list[pa.Field]:
    blank = Solutions.blank(0, 1).numbers._asdict()
    types = {name: pa.from_numpy_dtype(array.dtype) for name, array in blank.items()}
    types |= {name: pa.list_(types[name]) for name, array in blank.items() if array.ndim == 2}
    types |= {"status": pa.string(), "reason": pa.string()}
    types |= {"history": pa.list_(pa.float64()), "history_stages": pa.list_(pa.string())}
    return [described(each.name, types[each.name], **each.metadata) for each in fields(Solution)]


_TYPES = {Quantity: pa.float64(), Count: pa.int64(), Switch: pa.bool_()}
POINT_SCHEMA = pa.schema(
    [
        *(
            described(name, _TYPES.get(type(each.kind), pa.string()), each.label, each.unit)
            for name, each in PARAMETERS.items()
        ),
        described(CHANNELS, pa.string(), "a digest of the given channels, if any"),
        described("point", pa.int64(), "a number that stands for all of the parameters"),
    ]
)
DRAWS_SCHEMA = pa.schema(
    [
        *POINT_SCHEMA,
        described("seed", pa.int64(), "the fading's seed"),
        described("draw", pa.int64(), "the draw's number within its seed, from 0"),
        *_solution_fields(),
    ]
)
_REPETITIVE = [*POINT_SCHEMA.names, "seed", "status", "iterations", "reason"]
_STATUSES = pa.array(STATUS_NAMES)


def point_columns(values: Mapping[str, Any], ids: Integers, rows: Any = slice(None)) -> list[Any]:
    """The columns of `POINT_SCHEMA`, from `Grid.values`, for the points that `rows` picks."""
    values = {**values, "point": ids}
    if values[CHANNELS]:
        values |= {name: None for name, each in PARAMETERS.items() if each.shapes_channel}
    count = len(ids[rows])
    return [
        pa.array(value[rows], from_pandas=True).cast(column.type)
        if isinstance(value := values[column.name], np.ndarray)
        else pa.repeat(pa.scalar(value, column.type), count)
        for column in POINT_SCHEMA
    ]


def draws_table(
    points: list[Any], seed: Integers, draw: Integers, solutions: Solutions
) -> pa.Table:
    columns = dict(zip(POINT_SCHEMA.names, points, strict=True)) | {"seed": seed, "draw": draw}
    for name, array in solutions.numbers._asdict().items():
        if array.ndim == 1:
            columns[name] = pa.array(
                array, from_pandas=name in ("upper_bound", "gain_in_reach", "efficiency")
            )
        else:
            offsets = np.arange(len(array) + 1, dtype=np.int32) * array.shape[1]
            columns[name] = pa.ListArray.from_arrays(offsets, array.ravel())
    columns["status"] = _STATUSES.take(solutions.numbers.status)
    # Few rows have a trace, so each row picks from the distinct ones.
    picks = np.zeros(len(solutions), np.int32)
    picks[list(solutions.traces)] = np.arange(1, len(solutions.traces) + 1)
    for name, values in zip(
        Trace._fields, zip(Trace(), *solutions.traces.values(), strict=True), strict=True
    ):
        columns[name] = pa.array(values, DRAWS_SCHEMA.field(name).type).take(picks)
    return pa.table(columns, DRAWS_SCHEMA)


def to_arrays(table: pa.Table, names: Iterable[str]) -> dict[str, Any]:
    """Columns as the solvers hold them, for rows with the same number of SUs."""
    arrays = {}
    for name in names:
        column = table[name]
        if name == "status":
            arrays[name] = pc.index_in(column, _STATUSES).to_numpy()
        elif pa.types.is_list(column.type):
            arrays[name] = pc.list_flatten(column).to_numpy().reshape(len(column), -1)
        else:
            arrays[name] = column.to_numpy()
    return arrays


def encode(table: pa.Table) -> pa.Buffer:
    """Compression would save a third of the bytes, and cost about a twentieth of a sweep's time."""
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="none",
        row_group_size=1 << 15,  # small enough to stay in the cache while it is encoded
        use_dictionary=[*_REPETITIVE, "history_stages.list.element"],
        write_statistics=["point", "draw"],
        write_page_checksum=True,
    )
    return sink.getvalue()
