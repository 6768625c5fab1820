"""Results as arrays with a dimension for each axis of the study."""

import math
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from hapc.exports.flat import CHANNELS_FILE, IDLE_BEAMS
from hapc.statistics.caveats import caveats_of
from hapc.statistics.quantities import first_metrics
from hapc.statistics.selection import (
    SCENARIO,
    across_options,
    belongs_to_function,
    dimensions,
    distinct,
    parameter_of,
    point_names,
    ranks,
    stored_name,
)
from hapc_solver.catalog.kinds import Quantity
from hapc_solver.catalog.metrics import METRICS
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.provenance import release
from orchestration.specs.spec import CHANNEL_FUNCTION, CHANNELS

_MAX_CELLS = 20_000_000
_IN_OBJECTIVES_UNIT = ("objective_value", "objective_value_ci", "upper_bound")


def summary_grid(dataset: Dataset, points: pd.DataFrame) -> xr.Dataset:
    """A combination that was not swept has NaN for its means and zero for its counts."""
    if points.empty:
        raise InputError("There are no results yet. Run the sweep first.")
    points = across_options(points)
    grid = _Grid(dataset, points, dataset.summary_schema)
    names = points.columns.drop([*point_names(points), "point"])
    return grid.filled(np.arange(len(points)), {name: points[name].to_numpy() for name in names})


def draws_grid(
    dataset: Dataset, points: pd.DataFrame, keys: pd.DataFrame, values: dict[str, Any]
) -> xr.Dataset:
    """With two more dimensions, seed and draw, and further ones for SUs and beams."""
    points = across_options(points)
    rows = keys.assign(row=np.arange(len(keys))).merge(
        points[["point"]].assign(place=np.arange(len(points)))
    )
    values = {name: column[rows["row"]] for name, column in values.items()}
    more = {name: rows[name].to_numpy() for name in ("seed", "draw")}
    grid = _Grid(dataset, points, dataset.draws_schema)
    return grid.filled(rows["place"].to_numpy(), values, more)


class _Grid:
    def __init__(self, dataset: Dataset, points: pd.DataFrame, schema: pa.Schema) -> None:
        self._notes = caveats_of(dataset, points, first_metrics(dataset, points))
        self._dataset, self._points, self._schema = dataset, points, schema
        self._axes = dimensions(dataset, points)
        self._places = {name: ranks(points, name).to_numpy() for name in self._axes}

    def filled(
        self, points: Any, values: dict[str, Any], more: dict[str, Any] | None = None
    ) -> xr.Dataset:
        """Each row of `values` belongs to the point whose place `points` gives."""
        places = {name: each[points] for name, each in self._places.items()}
        coordinates = self._coordinates()
        for name, column in (more or {}).items():
            numbers, places[name] = np.unique(column, return_inverse=True)
            coordinates[name] = (name, numbers, self._about(name))
        shape = tuple(len(coordinates[name][1]) for name in places)
        if math.prod(shape) > _MAX_CELLS:
            raise InputError(
                f"A grid over {', '.join(places)} has {math.prod(shape):,} cells, and the limit is "
                f"{_MAX_CELLS:,}. Narrow it with --where, or use CSV."
            )
        cells = np.ravel_multi_index(tuple(places.values()), shape) if shape else 0 * points
        variables = {}
        for name, column in values.items():
            blank = math.nan if column.dtype.kind in "fc" else 0
            grid = np.full((math.prod(shape), *column.shape[1:]), blank, column.dtype)
            grid[cells] = column
            along = [
                *places,
                *("idle_beam" if name == IDLE_BEAMS else "su", "antenna")[: column.ndim - 1],
            ]
            variables[name] = (along, grid.reshape(shape + column.shape[1:]), self._about(name))
        notes = " ".join(self._notes)
        whole = xr.Dataset(variables, coordinates, {"made_by": str(release()), "notes": notes})
        options = {name: stored_name(name) for name in coordinates if name != stored_name(name)}
        return whole.drop_vars(list(options.values()), errors="ignore").rename(options)

    def _coordinates(self) -> dict[str, Any]:
        """A name that follows an axis lies along it, and one with a single value is a scalar."""
        leaders = {name: axis for axis, names in self._axes.items() for name in (axis, *names)}
        coordinates, points = {}, self._points
        for name in point_names(points):
            axis, values = leaders.get(name), distinct(points, name)
            if belongs_to_function(name) and values[1:]:
                of_channels = name == CHANNEL_FUNCTION or name in self._dataset.channel_options
                axis = (
                    axis
                    or leaders.get(CHANNELS if of_channels else "solver")
                    or leaders.get(SCENARIO)
                )
            if axis:
                # `first` passes over the points to which the name does not apply.
                values = points[name].groupby(self._places[axis]).first().tolist()
            along, plain = axis or (), _without_none(name, values)
            coordinates[name] = (along, plain if axis else plain[0], self._about(name))
            if name == CHANNELS:
                files = [self._dataset.manifest.channel_names().get(x, "none") for x in plain]
                about = {"long_name": "the file that the channels came from", "units": ""}
                coordinates[CHANNELS_FILE] = (along, files if axis else files[0], about)
        return coordinates

    def _about(self, name: str) -> dict[str, str]:
        metadata = self._schema.field(name).metadata if name in self._schema.names else None
        about = {
            key: (metadata or {}).get(key.encode(), b"").decode() for key in ("description", "unit")
        }
        if name in _IN_OBJECTIVES_UNIT:
            each = map(METRICS["objective_value"].for_objective, self._points["objective"].unique())
            about["unit"] = " or ".join(sorted({metric.dimension.base.symbol for metric in each}))
        return {"long_name": about["description"], "units": about["unit"]}


def _without_none(name: str, values: list[Any]) -> list[Any]:
    """No limit is an infinite one, which unlike NaN can be selected."""
    parameter = parameter_of(name)
    none: float | str = "none"
    if parameter and isinstance(kind := parameter.kind, Quantity):
        none = math.nan if parameter.su else kind.none_as if kind.optional else -1.0
    elif any(isinstance(value, int | float) and not pd.isna(value) for value in values):
        none = math.nan
    return [none if pd.isna(value) else value for value in values]
