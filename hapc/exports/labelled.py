"""Results as arrays with a dimension for each swept parameter."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hapc.statistics.selection import POINT_NAMES, distinct, swept
from hapc_solver.catalog.kinds import Quantity
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.errors import InputError
from orchestration.datasets.columns import DRAWS_SCHEMA
from orchestration.datasets.summary import SUMMARY_SCHEMA

_MAX_CELLS = 20_000_000


def summary_grid(points: pd.DataFrame) -> xr.Dataset:
    """A combination that was not swept has NaN for its means and zero for its counts."""
    if points.empty:
        raise InputError("There are no results yet. Run the sweep first.")
    names = [name for name in points.columns if name not in (*POINT_NAMES, "point")]
    return on_grid(points, {name: points[name].to_numpy() for name in names}, SUMMARY_SCHEMA)


def draws_grid(rows: pd.DataFrame, values: dict[str, Any]) -> xr.Dataset:
    """With two more dimensions, seed and draw, and a third for values per SU."""
    return on_grid(rows, values, DRAWS_SCHEMA, ("seed", "draw"))


def on_grid(
    rows: pd.DataFrame, values: dict[str, Any], schema: Any, more: tuple[str, ...] = ()
) -> xr.Dataset:
    dimensions = [*swept(rows), *more]
    axes = {name: distinct(rows, name) for name in dimensions}
    shape = tuple(len(each) for each in axes.values())
    if math.prod(shape) > _MAX_CELLS:
        raise InputError(
            f"A grid over {', '.join(dimensions)} has {math.prod(shape):,} cells, and the limit is "
            f"{_MAX_CELLS:,}. Narrow it with --where, or use CSV."
        )
    cells = np.zeros(len(rows), np.int64)
    for name, each in axes.items():
        order = pd.Index(_coordinates(name, each))
        cells = cells * len(each) + order.get_indexer(
            rows[name].fillna(_coordinates(name, [None])[0])
        )

    def about(name: str) -> dict[str, str]:
        metadata = schema.field(name).metadata
        return {"long_name": metadata[b"description"].decode(), "units": metadata[b"unit"].decode()}

    variables = {}
    for name, column in values.items():
        blank = math.nan if column.dtype.kind == "f" else 0
        grid = np.full((math.prod(shape), *column.shape[1:]), blank, column.dtype)
        grid[cells] = column
        along = [*dimensions, *["su"] * (column.ndim - 1)]
        variables[name] = (along, grid.reshape(shape + column.shape[1:]), about(name))
    coordinates = {
        name: (name, _coordinates(name, each), about(name)) for name, each in axes.items()
    }
    fixed = {
        name: ((), _coordinates(name, distinct(rows, name))[0], about(name))
        for name in POINT_NAMES
        if name not in dimensions
    }
    return xr.Dataset(variables, {**coordinates, **fixed})


def _coordinates(name: str, values: list[Any]) -> list[Any]:
    """No limit is an infinite one, which unlike NaN can be selected."""
    kind = PARAMETERS[name].kind if name in PARAMETERS else None
    none = (math.inf if kind.optional else -1.0) if isinstance(kind, Quantity) else "none"
    return [none if value is None else value for value in values]
