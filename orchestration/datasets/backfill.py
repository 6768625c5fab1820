"""The columns that a part lacks, because it is older than they are or its spec did not use them."""

from collections.abc import Collection, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS
from hapc_solver.solution import EARLIER, Numbers
from orchestration.datasets.columns import DRAWS_SCHEMA, NULL_IF_UNKNOWN, point_field, to_arrays
from orchestration.specs.spec import CHANNELS

_NEVER_LACKING = set(DRAWS_SCHEMA.names) - set(DEFAULTS) - set(EARLIER)


def sources(wanted: Sequence[str], stored: Collection[str]) -> list[str]:
    """The stored columns from which the wanted ones come. KeyError says that it is no part."""
    if absent := _NEVER_LACKING.difference(stored):
        raise KeyError(f"it has no column {min(absent)}")
    lacking = set(wanted).difference(stored)
    needed = {*wanted, CHANNELS} if lacking else set(wanted)
    if lacking.intersection(EARLIER):
        needed.update(Numbers._fields, DEFAULTS)
    return [name for name in stored if name in needed]


def completed(table: pa.Table, wanted: Sequence[str], schema: pa.Schema) -> pa.Table:
    """A parameter takes its default, a result its formula, and anything else is null."""
    stored = set(table.column_names)
    fields = [_field(name, table.schema if name in stored else schema) for name in wanted]
    columns = [
        table[field.name] if field.name in stored else _filled(field, table) for field in fields
    ]
    return pa.table(columns, pa.schema(fields))


def _field(name: str, schema: pa.Schema) -> pa.Field:
    if name in DRAWS_SCHEMA.names:
        return DRAWS_SCHEMA.field(name)
    return schema.field(name) if name in schema.names else point_field(name)


def _filled(field: pa.Field, table: pa.Table) -> pa.Array:
    name = field.name
    if name in EARLIER:
        return pa.array(
            EARLIER[name](_Arrays(table)), field.type, from_pandas=name in NULL_IF_UNKNOWN
        )
    value = DEFAULTS.get(name)
    column = pa.repeat(pa.scalar(value, field.type), len(table))
    if value is not None and PARAMETERS[name].shapes_channel:
        return pc.if_else(table[CHANNELS].is_null(), column, None)
    return column


class _Arrays(dict[str, object]):
    """A table's columns as arrays, each made only if a formula asks for it."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table

    def __missing__(self, name: str) -> object:
        return to_arrays(completed(self._table, [name], DRAWS_SCHEMA), [name])[name]
