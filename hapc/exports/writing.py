"""Write the summary or the draws in the format that a file's ending names."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hapc.exports import flat, grids, latex, matlab
from hapc.exports.tables import Column, key_column, key_names, summary_table, tabulate, with_unit
from hapc.exports.text_table import Table
from hapc.statistics import quantities
from hapc.statistics.caveats import caveats_of, unchecked_notes
from hapc.statistics.samples import KEY, rows_of
from hapc.statistics.selection import apart_from_parameters, point_names, version_notes
from hapc_solver.catalog.metrics import METRICS, Metric
from hapc_solver.errors import InputError
from hapc_solver.solution import STATUS_NAMES, Numbers
from orchestration.datasets.columns import to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.tallies import COUNTS
from orchestration.files import PathLike, replacing

_FORMATS = (".csv", ".mat", ".tex")
_MAX_MAT_VALUES = 20_000_000


def export(
    dataset: Dataset, points: pd.DataFrame, out: PathLike, *, draws: bool, metrics: Sequence[str]
) -> list[str]:
    """Returns what the user should know about the file."""
    path = Path(out).expanduser()
    kind = path.suffix.lower()
    if kind not in _FORMATS:
        labels = " For .npz or .parquet, see `hapc labels`." if kind in (".npz", ".parquet") else ""
        raise InputError(f"{path} has no known ending. Use one of {', '.join(_FORMATS)}.{labels}")
    if points.empty:
        raise InputError(f"{dataset.store.name} holds no results yet. Run its sweep first.")
    if draws and metrics:
        raise InputError("Metrics are columns of the summary. Leave them out with --draws.")
    chosen = [
        dataset.find_metric(name) for name in ([metrics] if isinstance(metrics, str) else metrics)
    ]
    for metric in chosen:
        quantities.require_su(points, metric)
    rows = int(points["draws"].sum()) if draws else len(points)
    shown = chosen or quantities.first_metrics(dataset, points)
    if kind == ".tex":
        latex.check_rows(rows)
    with replacing(path) as draft:
        if draws:
            notes = _write_draws(dataset, points, kind, draft)
        else:
            notes = _write_summary(dataset, points, chosen, kind, draft)
    return list(dict.fromkeys(caveats_of(dataset, points, shown) + notes))


def _write_summary(
    dataset: Dataset, points: pd.DataFrame, metrics: list[Metric], kind: str, path: Path
) -> list[str]:
    theirs = quantities.users_metrics(dataset, points)
    ours = dataset.metrics(int(points["users"].max()))
    if kind == ".tex":
        ours = [*quantities.headline_metrics(points), METRICS["outage"]]
        ours += quantities.misses_at(dataset, points)
        theirs = [each for each in theirs if not each.su]
    else:
        theirs += quantities.recorded_at(dataset, points)
    every = theirs if quantities.is_model(points).all() else [*ours, *theirs]
    metrics = metrics or [each for each in dict.fromkeys(every) if each.name in points]
    points = quantities.with_means(dataset, points, metrics)
    notes = quantities.unknown_notes(dataset, points, metrics)
    if kind == ".tex":
        counts = [name for name in ("invalid", "unbounded", "failed") if points[name].any()]
        table = summary_table(dataset, points, metrics, [*counts, "draws"], len(points))
        return notes + latex.write_table(table, path)
    wanted = {*point_names(points), "point", "draws", *COUNTS}
    names = {each.name for each in metrics}
    points = points[
        [n for n in points if n in wanted or re.sub("_(ci|low|high|draws)$", "", n) in names]
    ]
    if kind == ".csv":
        notes += flat.append_csv(dataset, points, path)
    else:
        grid = grids.summary_grid(dataset, points)
        matlab.write_grid(grid.assign_attrs(notes=" ".join([grid.notes, *notes]).strip()), path)
    return notes


def _write_draws(dataset: Dataset, points: pd.DataFrame, kind: str, path: Path) -> list[str]:
    shapes, tables = flat.largest_shapes(dataset, points), rows_of(dataset, points)
    if kind == ".csv":
        rows = (apart_from_parameters(dataset, flat.flat_draws(each, shapes)) for each in tables)
        pages = (flat.append_csv(dataset, each, path) for each in rows)
        return [note for notes in pages for note in notes]
    size = max(map(math.prod, shapes.values()))
    if kind == ".mat" and (count := points["draws"].sum()) > (most := _MAX_MAT_VALUES // size):
        raise InputError(
            f"{count:,} rows pass the limit of {most:,} for .mat. "
            "Narrow them with --where, or use .csv."
        )
    pieces, keys = [], []
    fields = map(dataset.own, (*Numbers._fields, *dataset.occasional))
    scalars = [name for name in fields if name not in shapes]
    scalars += [each.name for each in quantities.recorded_at(dataset, points)]
    for table in tables:
        numbers = {name: each.astype(float) for name, each in to_arrays(table, scalars).items()}
        pieces.append(numbers | flat.padded_arrays(table, shapes))
        keys.append(table.select(KEY).to_pandas())
    values = {name: np.concatenate([each[name] for each in pieces]) for name in pieces[0]}
    index = pd.concat(keys, ignore_index=True)
    if kind == ".tex":
        return latex.write_table(_draws_table(dataset, points, index, values), path)
    grid = grids.draws_grid(dataset, points, index, values)
    names = ("status_code", list(STATUS_NAMES), {"units": ""})
    status = grid["status"].copy(data=grid["status"] + 1)
    matlab.write_grid(grid.assign(status=status, status_names=names), path)
    return []


def _draws_table(
    dataset: Dataset, points: pd.DataFrame, keys: pd.DataFrame, values: dict[str, Any]
) -> Table:
    metrics = quantities.headline_metrics(points)
    metrics += [METRICS["pt_gain"]] if metrics else []
    metrics += quantities.recorded_at(dataset, points)
    metrics = [each for each in metrics if quantities.in_one_unit(points, each)]
    rows = keys.assign(**{name: values[name] for name in ["status", *(m.name for m in metrics)]})
    rows = points[[*point_names(points), "point"]].merge(rows.sort_values(["seed", "draw"]))

    def number(name: str) -> Column:
        metric = quantities.fitted(quantities.find_metric_at(dataset, points, name), rows[name])
        title, unit = with_unit(metric.label, metric.shown_in), metric.display_unit
        return Column(name, title, lambda row: f"{unit.from_si(row[name]):.5g}".replace("nan", "-"))

    where = [key_column(dataset, name) for name in key_names(dataset, points)]
    where += [Column("seed", "Seed", lambda row: str(row["seed"]))]
    where += [Column("draw", "Draw", lambda row: str(row["draw"]))]
    status = Column("status", "Status", lambda row: STATUS_NAMES[int(row["status"])])
    columns = [status, *(number(metric.name) for metric in metrics)]
    notes = version_notes(dataset, points) + unchecked_notes(dataset, points, metrics)
    return tabulate(rows, where, columns, len(rows), notes)
