"""Rows with one plain value in each cell."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hapc.statistics.samples import rows_of
from hapc.statistics.selection import as_stored, in_effect, parameter_of, point_names, stored_name
from hapc_solver.catalog.kinds import Quantity
from hapc_solver.custom.values import option_key
from hapc_solver.errors import quoted
from hapc_solver.solution import Solutions
from orchestration.datasets.columns import BEAMS, OCCASIONAL_FIELDS, to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS

PER_USER = [name for name, each in Solutions.blank(0, 1).numbers._asdict().items() if each.ndim > 1]
IDLE_BEAMS = "idle_beams"
CHANNELS_FILE = "channels_file"
_READ_AS_MISSING = ("nan", "NaN", "NA", "N/A", "n/a", "None", "null", "NULL")
"""By pandas, for which two such names would be one."""


def largest_shapes(dataset: Dataset, points: pd.DataFrame) -> dict[str, tuple[int, ...]]:
    """Of each array in a draw of these points. Only several antennas at the PT have beams."""
    users, antennas = int(points["users"].max()), int(points["pt_antennas"].max())
    shapes: dict[str, tuple[int, ...]] = {dataset.own(name): (users,) for name in PER_USER}
    lists = (x for x in dataset.occasional if pa.types.is_list(OCCASIONAL_FIELDS[x].type))
    shapes |= {dataset.own(name): (users,) for name in lists}
    if antennas > 1:
        idle = rows_of(dataset, points[points["pt_antennas"] > 1], [IDLE_BEAMS])
        most = max(pc.max(pc.list_value_length(rows[IDLE_BEAMS])).as_py() or 1 for rows in idle)
        shapes |= {name: (most if name == IDLE_BEAMS else users, antennas) for name in BEAMS}
    return shapes


def padded_arrays(table: pa.Table, shapes: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    """With NaN for the SUs and antennas that a smaller network lacks, and zero for idle beams."""
    found, arrays = to_arrays(table, shapes), {}
    for name, shape in shapes.items():
        blank = complex(np.nan, np.nan) if name in BEAMS else np.nan
        arrays[name] = np.full((len(table), *shape), blank)
        if name == IDLE_BEAMS:
            arrays[name][..., : found[name].shape[2]] = 0
        arrays[name][tuple(map(slice, found[name].shape))] = found[name]
    return arrays


def numbered_columns(name: str, array: Any) -> dict[str, Any]:
    """Such as rates_2, or bc_beam_2_1_re for the real part at SU 2 and antenna 1."""
    columns: dict[str, Any] = {}
    for index in np.ndindex(array.shape[1:]):
        title, values = "_".join([name, *(str(at + 1) for at in index)]), array[:, *index]
        if np.iscomplexobj(values):
            columns |= {f"{title}_re": values.real, f"{title}_im": values.imag}
        else:
            columns[title] = values
    return columns


def flat_draws(table: pa.Table, shapes: dict[str, tuple[int, ...]]) -> pd.DataFrame:
    lists = [each.name for each in table.schema if pa.types.is_list(each.type)]
    columns: dict[str, Any] = dict(table.drop(lists).to_pandas())
    for name, array in padded_arrays(table, shapes).items():
        columns |= numbered_columns(name, array)
    for name in (name for name in lists if name not in (*shapes, *BEAMS)):
        columns[name] = pc.binary_join(table[name].cast(pa.list_(pa.string())), " ").to_pandas()
    return pd.DataFrame(columns)


def append_csv(dataset: Dataset, rows: pd.DataFrame, path: Path) -> list[str]:
    """pgfplots knows no quoting and no empty cells, so no cell needs either. Returns notes."""
    notes: list[str] = []

    def named(column: pd.Series, every: Iterable[Any]) -> pd.Series:
        cells = _distinct_cells(every)
        notes.extend(
            f"{quoted(text)} is written as {quoted(cell)}, to tell it from another name."
            for text, cell in cells.items()
            if text and cell != _inert(text)
        )
        return column.fillna("").map(cells)

    columns: dict[str, Any] = {}
    for name in point_names(rows):
        parameter = parameter_of(name)
        column, stored = in_effect(rows, name), stored_name(name)
        if option_key(name) != name and option_key(name) in rows:
            continue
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
        elif pa.types.is_boolean(dataset.point_schema.field(stored).type):
            columns[name] = column.astype("boolean").astype("Int64")
        elif pa.types.is_string(dataset.point_schema.field(stored).type) and not (
            parameter and parameter.su
        ):
            columns[name] = named(column, dataset.summary()[stored].unique().to_pylist())
        else:
            columns[name] = _plain(column)
    columns |= {
        name: _plain(each) for name, each in rows.items() if name not in (*columns, "point")
    }
    files = dataset.manifest.channel_names()
    columns[CHANNELS_FILE] = named(
        rows[CHANNELS].map(files).astype(object), [None, *files.values()]
    )
    first = not path.exists()
    as_stored(pd.DataFrame(columns)).to_csv(
        path, mode="a", header=first, index=False, na_rep="nan", lineterminator="\n"
    )
    return notes


def _distinct_cells(texts: Iterable[str | None]) -> dict[str, str]:
    """By the whole dataset, so that all its files agree. A name that needs no change stays."""
    cells: dict[str, str] = {}
    taken = set(_READ_AS_MISSING)
    every = dict.fromkeys(text or "" for text in texts)
    for text in sorted(every, key=lambda text: (bool(text), _inert(text) != text)):
        numbered = (f"{_inert(text)} ({number})" for number in itertools.count(2))
        cells[text] = next(c for c in itertools.chain([_inert(text)], numbered) if c not in taken)
        taken.add(cells[text])
    return cells


def _plain(column: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(column) == "boolean":
        return column.astype("boolean").astype("Int64")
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
