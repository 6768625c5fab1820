"""Rows with one plain value in each cell."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hapc_solver.catalog.kinds import Quantity
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.solution import Numbers
from orchestration.datasets.columns import DRAWS_SCHEMA, to_arrays

PER_USER = [name for name in Numbers._fields if pa.types.is_list(DRAWS_SCHEMA.field(name).type)]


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


def append_csv(rows: pd.DataFrame, path: Path) -> None:
    """pgfplots knows no quoting and no empty cells, so no cell needs either."""
    columns: dict[str, Any] = {}
    for name, column in rows.drop(columns="point").items():
        kind = PARAMETERS[name].kind if name in PARAMETERS else None
        if isinstance(kind, Quantity):
            columns[name] = column.fillna(np.inf) if kind.optional else column
            if kind.display_unit.decibels:
                shown = {
                    value: round(kind.display_unit.from_si(value), 9) for value in column.unique()
                }
                columns[f"{name}_dbm"] = column.map(shown)
        elif pd.api.types.is_bool_dtype(column):
            columns[name] = column.astype(int)
        elif pd.api.types.is_numeric_dtype(column):
            columns[name] = column
        else:
            texts = column.fillna("")
            columns[name] = texts.map({text: _inert(text) for text in texts.unique()})
    first = not path.exists()
    pd.DataFrame(columns).to_csv(
        path, mode="a", header=first, index=False, na_rep="nan", lineterminator="\n"
    )


def _inert(text: str) -> str:
    """Text that neither a spreadsheet takes for a formula nor TeX for a command."""
    text = " ".join(re.sub(r'[,"\\{}%#$]', " ", text.replace("], [", "; ")).split())
    return f"'{text}" if text.startswith(tuple("=+-@")) else text or "none"
