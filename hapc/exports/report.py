"""One self-contained HTML page about one or more datasets."""

import base64
import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from hapc.exports.provenance import solved_by
from hapc.exports.report_tables import section
from hapc.exports.text_table import Table
from hapc.figures import saving
from hapc.figures.plotting import Request, plot
from hapc.figures.roles import assign
from hapc.statistics.dimensions import across_options
from hapc.statistics.quantities import OBJECTIVE, in_one_unit, is_plain_sum
from hapc.statistics.selection import distinct, having, show
from hapc_solver.catalog.metrics import METRICS
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.files import PathLike, replacing
from orchestration.provenance import release

NAME = "report.html"
_FIGURED = ("su_rate", "outage", "pt_gain", "weakest_rate", "harvested", "ac_share", "fairness")
_MAX_PANELS = 8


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
    sections = [section(*each) for each in datasets]
    runs = [run for dataset, _ in datasets for run in dataset.manifest.runs]
    page = templates.get_template("report.html.jinja").render(
        title=title,
        release=release(),
        solved_by=list(dict.fromkeys(map(solved_by, runs))),
        claims=claims,
        figures=figures,
        sections=sections,
    )
    return page.encode(errors="replace")


def _exhibits(dataset: Dataset, summary: pd.DataFrame) -> list[Exhibit]:
    """Where there would be too many panels, a parameter is held at its middle value."""
    points, held = across_options(summary), []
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
    names = [OBJECTIVE] * (not is_plain_sum(points)) + list(_FIGURED) if len(points) else []
    for metric in (in_one_unit(points, METRICS[name]) or METRICS[name] for name in names):
        with contextlib.suppress(InputError):  # a metric that no draw counts towards has no figure
            figure = plot(dataset, points, Request(y=metric.name))
            exhibits.append(Exhibit(figure, f"{metric.label}: {metric.meaning}.{at}"))
    return exhibits
