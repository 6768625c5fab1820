"""The summary as rows of text."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from hapc.exports.text_table import Table
from hapc.statistics.caveats import caveats_of, unchecked_notes
from hapc.statistics.objectives import objective_notes
from hapc.statistics.quantities import (
    first_metrics,
    fitted,
    headline_metrics,
    in_one_unit,
    is_model,
    is_unknown,
    left_out,
    misses_at,
    title_of,
    unknown_notes,
    with_means,
    with_metric,
)
from hapc.statistics.selection import (
    SCENARIO,
    across_options,
    dimensions,
    distinct,
    ranks,
    show,
    swept,
)
from hapc.statistics.wording import counted
from hapc_solver.catalog.metrics import Metric
from orchestration.datasets.dataset import Dataset

Row = dict[str, Any]
_MOST_RECORDED = 3


class Column(NamedTuple):
    name: str
    title: str
    cell: Callable[[Row], str]


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def plus_minus(mean: float, half: float) -> str:
    """Two digits of the interval, and the mean to the same place."""
    if math.isnan(mean):
        return "-"
    if math.isnan(half):
        return f"{mean:.5g} ± ?"
    if half <= 1e-12 * abs(mean):
        return f"{mean:.5g}"
    places = max(1 - math.floor(math.log10(half)), 0)
    if places <= 6:
        return f"{mean:.{places}f} ± {half:.{places}f}"
    digits = places + 1 + math.floor(math.log10(abs(mean) or half))
    return f"{mean:.{min(max(digits, 1), 8)}g} ± {half:.2g}"


def mean_and_interval(point: Row, metric: Metric) -> str:
    name = metric.name
    mean, half = (metric.display_unit.from_si(point[name + end]) for end in ("", "_ci"))
    if f"{name}_low" in point and half > 0:  # Wilson's interval is not centred on the share
        return f"{mean:.3g} [{point[f'{name}_low']:.3g}, {point[f'{name}_high']:.3g}]"
    return plus_minus(mean, half)


def key_names(dataset: Dataset, points: pd.DataFrame, prefer: Sequence[str] = ()) -> list[str]:
    """What tells these points apart. A scenario's name stands for all that it sets."""
    axes = dimensions(dataset, points, prefer)
    leaders = sorted(axes, key=lambda name: name != SCENARIO)
    axes[SCENARIO] = []
    return [name for each in leaders for name in [each, *axes[each]]]


def key_column(dataset: Dataset, name: str) -> Column:
    return Column(name, title_of(dataset, name), lambda point: show(dataset, name, point[name]))


def count_column(name: str) -> Column:
    return Column(name, name.capitalize(), lambda point: f"{point[name]:,}")


def unit_at(points: pd.DataFrame, metric: Metric, column: str) -> Callable[[Row], Metric]:
    """The metric, in a unit that fits `column`, for a point. Its objective may decide the unit."""
    if shared := in_one_unit(points, metric):
        shared = fitted(shared, points[column])
        return lambda _: shared
    each = {
        name: fitted(metric.for_objective(name), some[column])
        for name, some in points.groupby("objective")
    }
    return lambda point: each[point["objective"]]


def metric_column(points: pd.DataFrame, metric: Metric) -> Column:
    """Where the points have no unit in common, each cell names its own."""
    unknown = set(points["point"][is_unknown(points, metric)])
    unit_of, shared = unit_at(points, metric, metric.name), in_one_unit(points, metric)

    def cell(point: Row) -> str:
        if point["point"] in unknown:
            return "unknown"
        text = mean_and_interval(point, unit_of(point))
        if 0 < (count := point.get(f"{metric.name}_draws", 0)) < point["draws"]:
            return f"{text} ({counted(count, 'draw')})"
        return text if shared or text == "-" else f"{text} {unit_of(point).shown_in}"

    label, unit = (shared.label, unit_of({}).shown_in) if shared else (f"{metric.label} value", "")
    return Column(with_unit(metric.name, unit), with_unit(label, unit), cell)


def tabulate(
    points: pd.DataFrame,
    keys: Sequence[Column],
    values: Sequence[Column],
    most: int,
    notes: Sequence[str] = (),
) -> Table:
    columns = [*keys, *values]
    rows = [[each.cell(row) for each in columns] for row in points.head(most).to_dict("records")]
    header, titles = [each.name for each in columns], [each.title for each in columns]
    return Table(header, rows, len(points) - len(rows), titles, len(keys), notes)


def summary_table(
    dataset: Dataset,
    points: pd.DataFrame,
    metrics: Sequence[Metric],
    counts: Sequence[str],
    most: int,
) -> Table:
    """A row per point."""
    points = with_means(dataset, points, metrics)
    keys = [key_column(dataset, name) for name in key_names(dataset, points) or ["solver"]]
    values = [*(metric_column(points, each) for each in metrics), *map(count_column, counts)]
    notes = caveats_of(dataset, points, metrics) + unknown_notes(dataset, points, metrics)
    return tabulate(points, keys, values, most, notes)


def overview(dataset: Dataset, points: pd.DataFrame, most: int) -> list[tuple[str, Table]]:
    """For the terminal, with their captions: the headline metrics and some recorded numbers."""
    metrics = first_metrics(dataset, points, _MOST_RECORDED)
    tables = []
    for metric in metrics:
        shown = with_means(dataset, with_metric(dataset, points, metric), [metric])
        means = metric_column(shown, metric)
        outage = " An outage counts as zero." if metric in headline_metrics(points) else ""
        caption = f"{means.title}: the mean ± half of its 95% interval.{outage}"
        notes = left_out(points, shown, metric.name) + objective_notes(shown, [metric])
        caption = " ".join([caption, *notes, *unchecked_notes(dataset, shown, [metric])[:1]])
        tables.append((caption, side_by_side(dataset, shown, means, most // len(metrics))))
    return tables


def side_by_side(dataset: Dataset, points: pd.DataFrame, means: Column, most: int) -> Table:
    """A column of means for each solver or scenario, so that they can be compared along a row."""
    points = across_options(points)
    names = key_names(dataset, points)
    by_scenario = SCENARIO in names and "solver" not in names
    across = SCENARIO if by_scenario and points[SCENARIO].nunique() <= 6 else "solver"
    if across == "solver" and "solver" in swept(points):
        names = key_names(dataset, points, ["solver"])
    names, sides = [name for name in names if name != across], distinct(points, across)
    places = [ranks(points, name) for name in names]
    row_of = points.groupby(places).ngroup() if names else 0 * points["draws"]
    counts = ["draws", *(name for name in ("invalid", "unbounded", "failed") if points[name].any())]
    missed = [each.name for each in misses_at(dataset, points)]
    shares, rows = [] if is_model(points).all() else ["outage", *missed], []
    for _, shared in points[row_of < most].groupby(row_of):
        records = shared.to_dict("records")
        cells = {show(dataset, across, point[across]): means.cell(point) for point in records}
        rows.append(
            [
                *(show(dataset, name, records[0][name]) for name in names),
                *(cells.get(show(dataset, across, side), "") for side in sides),
                *(_span([f"{100 * s:.3g}%" for s in sorted(shared[n].dropna())]) for n in shares),
                *(_span([f"{count:,}" for count in sorted(shared[name])]) for name in counts),
            ]
        )
    header = [*names, *(show(dataset, across, side) for side in sides), *shares, *counts]
    return Table(header, rows, int(row_of.max()) + 1 - len(rows))


def _span(rising: list[str]) -> str:
    return "-".join(dict.fromkeys(rising[:1] + rising[-1:])) or "-"
