"""A comparison as rows of text, or as a file."""

import math
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hapc.console import printable
from hapc.exports import flat, latex
from hapc.exports.tables import (
    Column,
    Row,
    count_column,
    key_column,
    key_names,
    plus_minus,
    tabulate,
    unit_at,
    with_unit,
)
from hapc.exports.text_table import Table
from hapc.statistics.comparison import Comparison
from hapc.statistics.pairing import find_side
from hapc.statistics.quantities import in_one_unit
from hapc.statistics.selection import (
    distinct,
    label_of,
    parameter_of,
    point_names,
    show,
    whole_summary,
)
from hapc_solver.catalog.parameters import DEFAULTS
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.datasets.dataset import Dataset
from orchestration.files import PathLike, replacing
from orchestration.specs.spec import CHANNELS

# A wide table is cut into several, so what a paper weighs against each other comes first.
_FOR_PAPER = ("gap", "time", "ratio", "gap_p99", "gap_worst", "invalid", "left_out", "draws")


def labelled(dataset: Dataset, comparison: Comparison, typed: Any) -> Comparison:
    """With labels as figures take them: by value, or as a list in the order of the sides."""
    column, rows = comparison.reference.column, comparison.rows
    if not typed:
        return comparison
    if isinstance(typed, Mapping):
        whole = whole_summary(dataset)  # so that one mapping can serve many tables
        labels = {find_side(dataset, whole, key, column)[:2]: str(typed[key]) for key in typed}
        return comparison._replace(labels=labels)
    texts, values = [typed] if isinstance(typed, str) else list(typed), distinct(rows, column)
    if len(texts) != len(values):
        raise InputError(
            f"labels lists {len(texts)}, and {column} has {len(values)} here. "
            "Give one for each, or name the value that each is for."
        )
    return comparison._replace(labels={(column, v): t for v, t in zip(values, texts, strict=True)})


def _name(dataset: Dataset, comparison: Comparison, column: str, value: Any) -> str:
    """As in a figure's legend."""
    own = comparison.labels.get((column, None if pd.isna(value) else value))
    return printable(own or label_of(dataset, column, value))


def _subject(dataset: Dataset, comparison: Comparison) -> str:
    column, value, name = comparison.reference
    if column == "solver" or (column, value) in comparison.labels:
        name = _name(dataset, comparison, column, value)
    metric = in_one_unit(comparison.rows, comparison.metric) or comparison.metric
    return f'{metric.label}, against "{name}" on the same draws.'


def caption(dataset: Dataset, comparison: Comparison) -> str:
    outage = "" if comparison.metric.recorded else " An outage counts as zero."
    return (
        f"{_subject(dataset, comparison)} The gap is the reference's value less each one's, "
        f"± half of its 95% interval.{outage}"
    )


def comparison_table(
    dataset: Dataset,
    comparison: Comparison,
    most: int,
    columns: Sequence[str] = (),
    *,
    for_paper: bool = False,
) -> Table:
    """`columns` picks among the values. A paper has no use for the worst draw's number."""
    reference, metric, rows, notes, labels = comparison
    names = key_names(dataset, rows, [reference.column])
    names = [reference.column, *(name for name in names if name != reference.column)]
    unit_of, shared = unit_at(rows, metric, "gap"), in_one_unit(rows, metric)
    unit = unit_of({}).shown_in if shared else ""

    own_points = set(rows["point"][reference.among(rows)])

    def key(name: str) -> Column:
        column = key_column(dataset, name)
        return column._replace(cell=lambda row: _name(dataset, comparison, name, row[name]))

    def compared(name: str, title: str, cell: Callable[[Row], str]) -> Column:
        def is_blank(row: Row) -> bool:
            return row["point"] in own_points or not row["draws"]

        return Column(name, title, lambda row: "-" if is_blank(row) else cell(row))

    def gap(name: str, title: str) -> Column:
        def cell(row: Row) -> str:
            value, half = (unit_of(row).display_unit.from_si(row[n]) for n in (name, "gap_ci"))
            text = plus_minus(value, half) if name == "gap" else f"{float(f'{value:.3g}'):g}"
            return text if shared else f"{text} {unit_of(row).shown_in}"

        return compared(with_unit(name, unit), with_unit(title, unit), cell)

    def worst(name: str) -> Column:
        return compared(name, name, lambda row: str(row[name]))

    known = {
        "ratio": compared(
            "ratio", "Mean ratio", lambda row: f"{row['ratio']:.4f}".replace("nan", "-")
        ),
        "gap": gap("gap", "Mean gap"),
        "gap_p99": gap("gap_p99", "99th pct."),
        "gap_worst": gap("gap_worst", "Worst gap"),
        "seed": worst("seed"),
        "draw": worst("draw"),
        "invalid": Column("invalid", "Invalid", lambda row: f"{100 * row['invalid']:.3g}%"),
        "time": Column("time", "Time per solve", lambda row: show_time(row["seconds_per_solve"])),
        "left_out": count_column("left_out")._replace(title="Left out"),
        "draws": count_column("draws"),
    }
    order = _FOR_PAPER if for_paper else tuple(known)
    usual = [name for name in order if name != "left_out" or rows["left_out"].any()]
    values = [known[name] for name in _picked(columns, known) or usual]
    if for_paper:
        notes = [_subject(dataset, comparison), *notes]
    table = tabulate(rows, list(map(key, names)), values, most, notes)
    return table._replace(labels=list(labels.values()))


def _picked(columns: Sequence[str], known: Collection[str]) -> list[str]:
    typed = [columns] if isinstance(columns, str) else columns
    names = [name.strip().casefold() for names in typed for name in names.split(",")]
    names = ["time" if name == "seconds_per_solve" else name for name in names]
    for name in set(names).difference(known):
        raise InputError(f"{quoted(name)} is no column of a comparison. {suggest(name, known)}")
    return names


def show_time(seconds: float) -> str:
    if math.isnan(seconds):
        return "unknown"
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{float(f'{seconds * scale:.2g}'):g} {unit}"


def replay_hint(dataset: Dataset, comparison: Comparison) -> list[str]:
    """The command that solves the draw with the largest gap. A function's file is unknown."""
    reference, metric, rows, *_ = comparison
    rows = rows[rows["gap_worst"] > 0]
    if rows.empty or metric.recorded:
        return []
    scale = 1 if in_one_unit(rows, metric) else rows["reference_mean"].abs()
    row = rows.loc[(rows["gap_worst"] / scale).idxmax()].to_dict()
    candidates = (row["solver"], reference.name, DEFAULTS["solver"])
    solver = next(name for name in candidates if name in dataset.solvers)
    given = row[CHANNELS] in dataset.manifest.channel_names()
    values = {"solver": solver}
    for name in point_names(rows):
        parameter, value = parameter_of(name), None if pd.isna(row[name]) else row[name]
        applies = parameter and name != "solver" and not (given and parameter.shapes_channel)
        # A seed would turn the fading on, so that is always named.
        if applies and (value != DEFAULTS.get(name) or name == "fading"):
            values[name] = "none" if value is None else str(value).removesuffix(".0")
    values |= {CHANNELS: show(dataset, CHANNELS, row[CHANNELS])} if given else {"seed": row["seed"]}
    if isinstance(row[CHANNELS], str) and not given:
        values[CHANNELS] = f"FILE.py:{row[CHANNELS]}"
        options = (name for name in sorted(dataset.channel_options) if not pd.isna(row[name]))
        values |= {name: str(row[name]).removesuffix(".0") for name in options}
    words = [f"{name}={value}" for name, value in (values | {"draw": row["draw"]}).items()]
    whose = f" of {row['solver']} with {solver}" if solver != row["solver"] else " again"
    return [f"To solve the worst draw{whose}: {shlex.join(['hapc', 'solve', *words])}"]


def check_ending(out: PathLike) -> Path:
    path = Path(out).expanduser()
    if path.suffix.lower() not in (".csv", ".tex"):
        raise InputError(f"{path} has no known ending for a comparison. Use .csv or .tex.")
    return path


def write_comparison(
    dataset: Dataset, comparison: Comparison, out: PathLike, columns: Sequence[str] = ()
) -> list[str]:
    """Returns what the user should know about the file. A .csv file has all columns."""
    path, rows = check_ending(out), comparison.rows
    if path.suffix.lower() == ".tex":
        latex.check_rows(len(rows))
    with replacing(path) as draft:
        if path.suffix.lower() == ".tex":
            table = comparison_table(dataset, comparison, len(rows), columns, for_paper=True)
            return latex.write_table(table, draft)
        about: dict[str, Any] = {
            "reference": comparison.reference.name,
            "metric": comparison.metric.name,
        }
        if comparison.labels:
            column = comparison.reference.column
            about["label"] = [_name(dataset, comparison, column, each) for each in rows[column]]
        return flat.append_csv(dataset, rows.assign(**about), draft)
