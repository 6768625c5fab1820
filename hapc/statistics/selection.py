"""Pick points of a summary, and name their values."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hapc.console import printable
from hapc_solver.catalog import parameters
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.specs.axes import read_axis
from orchestration.specs.spec import CHANNELS

Where = Mapping[str, Any] | None

POINT_NAMES = (*PARAMETERS, CHANNELS)
# A value copied from a table has six digits.
_AS_SHOWN = 1e-5


def first_name(name: str) -> str:
    return CHANNELS if name.casefold() == CHANNELS else parameters.find(name, (CHANNELS,)).name


def swept(points: pd.DataFrame) -> list[str]:
    """The parameters that differ between points. Given channels have no layout to differ in."""
    return [
        name
        for name in POINT_NAMES
        if points[name].nunique(dropna=name != CHANNELS and PARAMETERS[name].shapes_channel) > 1
    ]


def distinct(points: pd.DataFrame, name: str) -> list[Value]:
    """In rising order with none last, except solvers, which keep their declared order."""
    values = points[name].drop_duplicates()
    values = values if name == "solver" else values.sort_values()
    return [None if pd.isna(value) else value for value in values.tolist()]


def having(points: pd.DataFrame, name: str, value: Value) -> pd.Series:
    return points[name].isna() if value is None else points[name] == value


def show(dataset: Dataset, name: str, value: Any) -> str:
    if name == CHANNELS:
        names = dataset.manifest.channel_names()
        if value not in names:
            return "generated"
        shared = list(names.values()).count(names[value]) > 1
        return printable(f"{names[value]} ({value})" if shared else names[value])
    return "none" if pd.isna(value) else PARAMETERS[name].kind.show(value)


def select(dataset: Dataset, points: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    for typed_name, typed in where.items():
        name = first_name(typed_name)
        present = distinct(points, name)
        chosen = pd.Series(False, index=points.index)
        for wanted in _read(name, typed):
            matches = _matches(dataset, name, wanted, present)
            if not matches:
                listed = ", ".join(show(dataset, name, value) for value in present[:12])
                shown = wanted if name == CHANNELS else show(dataset, name, wanted)
                raise InputError(
                    f"No point has {name} = {shown}. "
                    f"Choose from: {listed or 'nothing yet'}{', ...' * (len(present) > 12)}."
                )
            for value in matches:
                chosen |= having(points, name, value)
        points = points[chosen]
    return points


def _read(name: str, typed: Any) -> list[Any]:
    if name == CHANNELS:
        return [typed] if isinstance(typed, str) else list(typed)
    try:
        return list(read_axis(typed, PARAMETERS[name].kind))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _matches(dataset: Dataset, name: str, wanted: Any, present: list[Any]) -> list[Any]:
    if wanted in present:
        return [wanted]
    if name == CHANNELS:
        return [value for value in present if show(dataset, name, value).startswith(str(wanted))]
    if not isinstance(wanted, float):
        return []
    near = [value for value in present if value and abs(value - wanted) <= _AS_SHOWN * abs(value)]
    return near if len(near) == 1 else []
