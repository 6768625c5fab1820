"""Rows with one plain value in each cell."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hapc.statistics.selection import in_effect, parameter_of, point_names
from hapc_solver.catalog.kinds import Quantity
from hapc_solver.solution import Solutions
from orchestration.datasets.columns import to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS

PER_USER = [name for name, each in Solutions.blank(0, 1).numbers._asdict().items() if each.ndim > 1]
CHANNELS_FILE = "channels_file"


def per_user_arrays(table: pa.Table, users: int) -> dict[str, Any]:
    """With NaN for the SUs that a smaller network lacks."""
    return {
        name: np.pad(
            array.astype(float), [(0, 0), (0, users - array.shape[1])], constant_values=np.nan
        )
        for name, array in to_arrays(table, PER_USER).items()
    }


def flat_draws(table: pa.Table, users: int) -> pd.DataFrame:
    columns: dict[str, Any] = dict(table.drop([*PER_USER, "history", "history_stages"]).to_pandas())
    for name, array in per_user_arrays(table, users).items():
        columns |= {f"{name}_{user + 1}": array[:, user] for user in range(users)}
    for name in ("history", "history_stages"):
        columns[name] = pc.binary_join(table[name].cast(pa.list_(pa.string())), " ").to_pandas()
    return pd.DataFrame(columns)


def append_csv(dataset: Dataset, rows: pd.DataFrame, path: Path) -> None:
    """pgfplots knows no quoting and no empty cells, so no cell needs either."""
    columns: dict[str, Any] = {}
    for name in point_names(rows):
        parameter = parameter_of(name)
        column = in_effect(rows, name)
        if parameter and isinstance(kind := parameter.kind, Quantity):
            column = column.astype(float)
            columns[name] = (
                column.fillna(kind.none_as) if kind.optional and not parameter.su else column
            )
            if kind.display_unit.decibels:
                shown = {
                    value: round(kind.display_unit.from_si(value), 9) for value in column.unique()
                }
                columns[f"{name}_dbm"] = column.map(shown)
        elif pa.types.is_boolean(dataset.point_schema.field(name).type):
            columns[name] = column.astype("boolean").astype("Int64")
        else:
            columns[name] = _plain(column)
    columns |= {
        name: _plain(each) for name, each in rows.items() if name not in (*columns, "point")
    }
    columns[CHANNELS_FILE] = _plain(
        rows[CHANNELS].map(dataset.manifest.channel_names()).astype(object)
    )
    first = not path.exists()
    pd.DataFrame(columns).to_csv(
        path, mode="a", header=first, index=False, na_rep="nan", lineterminator="\n"
    )


def _plain(column: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(column):
        return column.astype(int)
    if pd.api.types.is_numeric_dtype(column):
        return column
    texts = column.fillna("")
    return texts.map({text: _inert(str(text)) for text in texts.unique()})


def _inert(text: str) -> str:
    """Text that neither a spreadsheet takes for a formula nor TeX for a command."""
    text = re.sub(r"(?<=\d),(?=\d{3})", "", text).replace("], [", "; ").replace("%", " percent")
    text = " ".join(re.sub(r'[,"\\{}#$\x00-\x1f]', " ", text).split())
    # Where Excel cuts at semicolons, what follows one begins a cell too.
    text = re.sub(r";(?=[=+@-])", "; ", text)
    return f"'{text}" if text.startswith(tuple("=+-@")) else text or "none"
