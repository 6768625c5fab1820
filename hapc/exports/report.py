"""One self-contained HTML page about one or more datasets."""

import base64
import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from hapc.exports.tables import summary_table
from hapc.exports.text_table import Table
from hapc.figures import saving
from hapc.figures.plotting import Request, plot
from hapc.figures.roles import assign
from hapc.statistics import caveats
from hapc.statistics.selection import POINT_NAMES, distinct, having, show
from hapc_solver import __version__
from hapc_solver.catalog.metrics import METRICS
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.tallies import COUNTS
from orchestration.files import PathLike, replacing

NAME = "report.html"
_FIGURED = ("su_rate", "outage", "pt_gain", "harvested", "ac_share", "fairness")
_TABLED = ("su_rate", "su_rate_feasible", "outage", "pt_gain")
_MAX_ROWS = 500
_MAX_PANELS = 8
_MAX_VALUES = 30


class Exhibit(NamedTuple):
    figure: Figure
    caption: str


def write_report(dataset: Dataset, summary: pd.DataFrame, path: PathLike | None) -> str:
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is not an HTML file's name. End it in .html.")
    page = render_page(
        f"Results of {dataset.store.name}", _exhibits(dataset, summary), [(dataset, summary)]
    )
    if path is None:
        dataset.store.write(NAME, page)
        return dataset.store.show(NAME)
    with replacing(Path(path).expanduser()) as draft:
        draft.write_bytes(page)
    return str(path)


def render_page(
    title: str,
    exhibits: Sequence[Exhibit],
    datasets: Sequence[tuple[Dataset, pd.DataFrame]],
    claims: Table | None = None,
) -> bytes:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hapc", "resources"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    figures = [
        {
            "svg": base64.b64encode(saving.render(figure, "svg")).decode(),
            "caption": caption,
            "inches": figure.get_figwidth(),
        }
        for figure, caption in exhibits
    ]
    sections = [_section(*each) for each in datasets]
    page = templates.get_template("report.html.jinja").render(
        title=title, version=__version__, claims=claims, figures=figures, sections=sections
    )
    return page.encode(errors="replace")


def _exhibits(dataset: Dataset, summary: pd.DataFrame) -> list[Exhibit]:
    """Where there would be too many panels, a parameter is held at its middle value."""
    points, held = summary, []
    while len(points):
        panels = assign(dataset, points).panels
        if not panels or len(points[panels].drop_duplicates()) <= _MAX_PANELS:
            break
        values = distinct(points, panels[-1])
        middle = values[len(values) // 2]
        points = points[having(points, panels[-1], middle)]
        held.append(f"{panels[-1]} = {show(dataset, panels[-1], middle)}")
    at = f" At {', '.join(held)}." if held else ""
    exhibits = []
    for metric in map(METRICS.__getitem__, _FIGURED):
        with contextlib.suppress(InputError):  # a metric that no draw counts towards has no figure
            figure = plot(dataset, points, Request(y=metric.name))
            exhibits.append(Exhibit(figure, f"{metric.label}: {metric.meaning}.{at}"))
    return exhibits


def _section(dataset: Dataset, summary: pd.DataFrame) -> dict[str, Any]:
    counts = [[name, f"{summary[name].sum():,}", meaning] for name, meaning in COUNTS.items()]
    metrics = [METRICS[name] for name in _TABLED]
    return {
        "headline": caveats.headline(dataset),
        "warnings": caveats.warnings(dataset, summary),
        "counts": Table(["draws", "number", "meaning"], counts),
        "summary": summary_table(dataset, summary, metrics, ["draws", *COUNTS], _MAX_ROWS),
        "parameters": Table(
            ["parameter", "values"],
            [[name, _listed(dataset, name, distinct(summary, name))] for name in POINT_NAMES],
        ),
        "runs": Table(
            ["started", "ended", "spec", "versions"],
            [_run(dataset, run) for run in dataset.manifest.runs],
        ),
    }


def _listed(dataset: Dataset, name: str, values: list[Any]) -> str:
    shown = [
        show(dataset, name, each) if name in POINT_NAMES else str(each)
        for each in values[:_MAX_VALUES]
    ]
    return ", ".join(shown) + f", ... ({len(values):,} values)" * (len(values) > _MAX_VALUES)


def _run(dataset: Dataset, run: dict[str, Any]) -> list[str]:
    spec = dict(run["spec"])
    lists = spec.pop("parameters") | {"seed": spec.pop("seed")}
    lines = [f"{name}: {_listed(dataset, name, values)}" for name, values in lists.items()]
    lines += [f"{name}: {value}" for name, value in spec.items() if value is not None]
    versions = "\n".join(f"{name} {version}" for name, version in run["versions"].items())
    return [run["started"], run["ended"] or "not ended", "\n".join(lines), versions]
