"""Write the summary or the draws in the format that a file's ending names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hapc.exports import flat, labelled, latex, matlab
from hapc.exports.tables import summary_table
from hapc.exports.text_table import Table
from hapc.statistics.paired import KEY, rows_of
from hapc.statistics.selection import POINT_NAMES, show, swept
from hapc_solver.catalog.metrics import METRICS, Metric, find_metric
from hapc_solver.errors import InputError
from hapc_solver.solution import STATUS_NAMES, Numbers
from orchestration.datasets.columns import to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.files import PathLike, replacing

_FORMATS = (".csv", ".mat", ".tex")
_MAX_TEX_ROWS = 2000
_MAX_MAT_VALUES = 20_000_000


def export(
    dataset: Dataset, points: pd.DataFrame, out: PathLike, *, draws: bool, metrics: Sequence[str]
) -> None:
    path = Path(out).expanduser()
    kind = path.suffix.lower()
    if kind not in _FORMATS:
        raise InputError(f"{path} has no known ending. Use one of {', '.join(_FORMATS)}.")
    if points.empty:
        raise InputError(f"{dataset.store.name} holds no results yet. Run its sweep first.")
    if draws and metrics:
        raise InputError("Metrics are columns of the summary. Leave them out with --draws.")
    chosen = [find_metric(name) for name in ([metrics] if isinstance(metrics, str) else metrics)]
    rows = int(points["draws"].sum()) if draws else len(points)
    most = {
        ".tex": _MAX_TEX_ROWS,
        ".mat": _MAX_MAT_VALUES // points["users"].max() if draws else rows,
    }
    if rows > most.get(kind, rows):
        raise InputError(
            f"{rows:,} rows pass the limit of {most[kind]:,} for {kind}. "
            "Narrow them with --where, or use .csv."
        )
    with replacing(path) as draft:
        if draws:
            _write_draws(dataset, points, kind, draft)
        else:
            _write_summary(dataset, points, chosen, kind, draft)


def _write_summary(
    dataset: Dataset, points: pd.DataFrame, metrics: list[Metric], kind: str, path: Path
) -> None:
    if kind == ".tex":
        shown = metrics or [METRICS["su_rate"], METRICS["outage"]]
        counts = ["draws", *(name for name in ("unbounded", "failed") if points[name].any())]
        table = summary_table(dataset, points, shown, counts, len(points))
        path.write_text(latex.tabular(table), encoding="utf-8")
        return
    unwanted = [name for name, metric in METRICS.items() if metrics and metric not in metrics]
    columns = [name + end for name in unwanted for end in ("", "_ci", "_low", "_high")]
    points = points.drop(columns=columns, errors="ignore")
    if kind == ".csv":
        flat.append_csv(points, path)
    else:
        matlab.write_mat(labelled.summary_grid(points), path)


def _write_draws(dataset: Dataset, points: pd.DataFrame, kind: str, path: Path) -> None:
    users, tables = int(points["users"].max()), rows_of(dataset, points)
    if kind == ".csv":
        for table in tables:
            flat.append_csv(flat.flat_draws(table, users), path)
        return
    pieces, keys = [], []
    scalars = [name for name in Numbers._fields if name not in flat.PER_USER]
    for table in tables:
        pieces.append(to_arrays(table, scalars) | flat.per_user_arrays(table, users))
        keys.append(table.select(KEY).to_pandas())
    values = {
        name: np.concatenate([each[name] for each in pieces]).astype(float) for name in pieces[0]
    }
    rows = points[[*POINT_NAMES, "point"]].merge(pd.concat(keys), how="right")
    if kind == ".tex":
        path.write_text(
            latex.tabular(_draws_table(dataset, points, rows, values)), encoding="utf-8"
        )
        return
    grid = labelled.draws_grid(rows, values)
    names = ("status_code", list(STATUS_NAMES), {"units": ""})
    matlab.write_mat(
        grid.assign(status=grid["status"].copy(data=grid["status"] + 1), status_names=names), path
    )


def _draws_table(
    dataset: Dataset, points: pd.DataFrame, rows: pd.DataFrame, values: dict[str, Any]
) -> Table:
    names, rates = swept(points), ["su_rate", "pt_gain"]
    cells = [
        [
            *(show(dataset, name, row[name]) for name in names),
            *(str(row[name]) for name in ("seed", "draw")),
            STATUS_NAMES[int(values["status"][index])],
            *(f"{values[name][index] / 1e3:.5g}" for name in rates),
        ]
        for index, row in rows.sort_values([*names, "seed", "draw"]).to_dict("index").items()
    ]
    return Table([*names, "seed", "draw", "status", *(f"{name} (kbit/s)" for name in rates)], cells)
