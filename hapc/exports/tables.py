"""The summary as rows of text."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from hapc.exports.text_table import Table
from hapc.statistics.selection import distinct, show, swept
from hapc_solver.catalog.metrics import METRICS, Metric
from orchestration.datasets.dataset import Dataset


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def mean_and_interval(point: Any, metric: Metric) -> str:
    """Two digits of the interval, and the mean to the same place."""
    mean, half = (metric.display_unit.from_si(point[metric.name + end]) for end in ("", "_ci"))
    if math.isnan(mean):
        return "-"
    if math.isnan(half):
        return f"{mean:.5g} ± ?"
    if half == 0:
        return f"{mean:.5g}"
    if metric.name == "outage":  # Wilson's interval is not centred on the share
        return f"{mean:.3g} [{point['outage_low']:.3g}, {point['outage_high']:.3g}]"
    places = max(1 - math.floor(math.log10(half)), 0)
    return f"{mean:.{places}f} ± {half:.{places}f}" if places <= 6 else f"{mean:.6g} ± {half:.2g}"


def summary_table(
    dataset: Dataset,
    points: pd.DataFrame,
    metrics: Sequence[Metric],
    counts: Sequence[str],
    most: int,
) -> Table:
    """A row per point."""
    names = swept(points) or ["solver"]
    header = [*names, *(with_unit(each.name, each.shown_in) for each in metrics), *counts]
    rows = [
        [
            *(show(dataset, name, point[name]) for name in names),
            *(mean_and_interval(point, metric) for metric in metrics),
            *(f"{point[name]:,}" for name in counts),
        ]
        for point in points.head(most).to_dict("records")
    ]
    return Table(header, rows, len(points) - len(rows))


def rates_by_solver(dataset: Dataset, points: pd.DataFrame, most: int) -> Table:
    """A column of mean rates for each solver, so that they can be compared along a row."""
    names, solvers = (
        [name for name in swept(points) if name != "solver"],
        distinct(points, "solver"),
    )
    row_of = points.groupby(names, dropna=False).ngroup() if names else 0 * points["draws"]
    left_out = [name for name in ("unbounded", "failed") if points[name].any()]
    counts = ["draws", *left_out]
    rows = []
    for _, shared in points[row_of < most].groupby(row_of):
        records = {point["solver"]: point for point in shared.to_dict("records")}
        rates = {
            name: mean_and_interval(each, METRICS["su_rate"]) for name, each in records.items()
        }
        rows.append(
            [
                *(show(dataset, name, shared[name].iloc[0]) for name in names),
                *(rates.get(solver, "") for solver in solvers),
                _span([f"{100 * share:.3g}%" for share in sorted(shared["outage"].dropna())]),
                *(_span([f"{count:,}" for count in sorted(shared[name])]) for name in counts),
            ]
        )
    header = [*names, *map(str, solvers), "outage", *counts]
    return Table(header, rows, int(row_of.max()) + 1 - len(rows))


def _span(rising: list[str]) -> str:
    return "-".join(dict.fromkeys(rising[:1] + rising[-1:])) or "-"
