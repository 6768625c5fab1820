"""Read a part, and fill in the columns that are younger than it or that its spec did not use."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS
from hapc_solver.solution import EARLIER
from orchestration.datasets.columns import DRAWS_SCHEMA, NULL_IF_UNKNOWN, point_field, to_arrays
from orchestration.specs.spec import CHANNELS

_FIELDS = {field.name: field for field in DRAWS_SCHEMA}
_NEVER_LACKING = set(_FIELDS) - set(DEFAULTS) - set(EARLIER)


class Backfill(dict[str, Any]):
    """As a mapping, it gives the formulas of `EARLIER` the arrays that they ask for."""

    def __init__(self, file: pq.ParquetFile, schema: pa.Schema) -> None:
        """KeyError says that the file is no part."""
        self._file, self._schema = file, schema
        self._stored = {field.name: field for field in file.schema_arrow}
        self._columns: dict[str, Any] = {}
        if absent := _NEVER_LACKING.difference(self._stored):
            raise KeyError(f"it has no column {min(absent)}")

    def all_names(self) -> list[str]:
        """Those of the schema and those of the part."""
        if self._stored.keys() >= set(self._schema.names):
            return list(self._stored)
        return list(dict.fromkeys([*self._schema.names, *self._stored]))

    def table(self, names: Sequence[str]) -> pa.Table:
        unread = [name for name in names if name in self._stored and name not in self._columns]
        if unread:
            read = self._file.read(unread)
            self._columns |= {name: read[name] for name in unread}
        fields = [self._field(name) for name in names]
        for field in fields:
            if field.name not in self._columns:
                self._columns[field.name] = self._filled(field)
        return pa.table([self._columns[name] for name in names], pa.schema(fields))

    def __missing__(self, name: str) -> Any:
        return to_arrays(self.table([name]), [name])[name]

    def _field(self, name: str) -> pa.Field:
        if known := _FIELDS.get(name) or self._stored.get(name):
            return known
        return self._schema.field(name) if name in self._schema.names else point_field(name)

    def _filled(self, field: pa.Field) -> pa.Array:
        """A parameter takes its default, a result its formula, and anything else is null."""
        name = field.name
        if name in EARLIER:
            return pa.array(EARLIER[name](self), field.type, from_pandas=name in NULL_IF_UNKNOWN)
        default = DEFAULTS.get(name)
        column = pa.repeat(pa.scalar(default, field.type), self._file.metadata.num_rows)
        if default is not None and PARAMETERS[name].shapes_channel:
            return pc.if_else(self.table([CHANNELS])[CHANNELS].is_null(), column, None)
        return column
