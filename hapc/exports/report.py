"""One self-contained HTML page about one or more datasets."""

import base64
import contextlib
import hashlib
import textwrap
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from hapc.exports.comparison_table import caption, comparison_table, replay_hint
from hapc.exports.explorer import explorer, short_name
from hapc.exports.provenance import solved_by
from hapc.exports.tables import summary_table
from hapc.exports.text_table import Table
from hapc.figures import saving
from hapc.figures.plotting import plot
from hapc.figures.request import Request
from hapc.figures.roles import assign
from hapc.statistics import caveats
from hapc.statistics.comparison import OPTIMA, compare
from hapc.statistics.objectives import drawn_unasked
from hapc.statistics.quantities import (
    first_metrics,
    headline_metrics,
    in_one_unit,
    is_model,
    misses_at,
)
from hapc.statistics.selection import (
    across_options,
    distinct,
    having,
    parameter_of,
    point_names,
    show,
)
from hapc_solver.catalog.metrics import METRICS, find_metric
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.tallies import COUNTS
from orchestration.files import PathLike, replacing
from orchestration.provenance import release
from orchestration.specs.reading import setting_hints
from orchestration.specs.spec import Spec

NAME = "report.html"
_MAX_PANELS = 4
_MOST_RECORDED = 2
_TABLED = ("su_rate_feasible", "outage", "pt_gain", "weakest_rate", "efficiency")
_MOST_SUS = 4
_MAX_ROWS = 500
_MAX_VALUES = 30
_MAX_COMPARED_DRAWS = 20_000_000


class Exhibit(NamedTuple):
    figure: Figure
    caption: str


def write_report(dataset: Dataset, summary: pd.DataFrame, path: PathLike | None) -> str:
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is not an HTML file's name. End it in .html.")
    explored = explorer(dataset, summary) if len(summary) else None
    explored = explored if explored and explored["metrics"] else None
    title, exhibits = f"Results of {short_name(dataset)}", _exhibits(dataset, summary)
    page = render_page(title, exhibits, [(dataset, summary)], explored=explored)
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
    explored: dict[str, Any] | None = None,
) -> bytes:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hapc", "resources"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    figures = [
        {
            "svg": base64.b64encode(saving.render(figure, "svg")).decode(),
            "caption": caption,
            "inches": figure.get_figwidth(),
        }
        for figure, caption in exhibits
    ]
    sections = [_section(*each) for each in datasets]
    runs = [run for dataset, _ in datasets for run in dataset.manifest.runs]
    page = templates.get_template("report.html.jinja").render(
        title=title,
        release=release(),
        solved_by=list(dict.fromkeys(map(solved_by, runs))),
        claims=claims,
        explorer=explored,
        scripts=_scripts() if explored else [],
        licence=_licence() if explored else "",
        figures=figures,
        sections=sections,
    )
    return page.encode(errors="replace")


def _scripts() -> list[dict[str, str]]:
    """With their digests, by which the page lets these run and no other."""
    from plotly.offline import get_plotlyjs

    ours = resources.files("hapc").joinpath("resources/explorer.js").read_text("utf-8")
    return [
        {"text": text, "digest": base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}
        for text in (get_plotlyjs().replace("\r\n", "\n"), ours)
    ]


def _licence() -> str:
    """The notice at the top of plotly.js, and the text that it refers to."""
    from plotly.offline import get_plotlyjs

    notice = get_plotlyjs().partition("*/")[0].replace("*", "").strip("/ \r\n")
    files = [
        each
        for each in metadata.files("plotly") or []
        if each.name.startswith("LICENSE") and each.parts[0].endswith("-info")
    ]
    return "\n\n".join(
        [textwrap.dedent(f" {notice}"), *(each.read_text("utf-8") for each in files)]
    )


def _exhibits(dataset: Dataset, summary: pd.DataFrame) -> list[Exhibit]:
    """Where there would be too many panels, a parameter is held at its middle value."""
    if summary.empty:
        return []
    points, held = across_options(summary), []
    while True:
        panels = assign(dataset, points).panels
        if not panels or len(points[panels].drop_duplicates()) <= _MAX_PANELS:
            break
        values = distinct(points, panels[-1])
        middle = values[len(values) // 2]
        points = points[having(points, panels[-1], middle)]
        held.append(f"{panels[-1]} = {show(dataset, panels[-1], middle)}")
    at = f" At {', '.join(held)}." if held else ""
    exhibits = []
    theirs = first_metrics(dataset, points, _MOST_RECORDED)[len(headline_metrics(points)) :]
    metrics = dict.fromkeys(
        [*drawn_unasked(points), *theirs, METRICS["outage"], *misses_at(dataset, points)]
    )
    for metric in (in_one_unit(points, each) or each for each in metrics):
        with contextlib.suppress(InputError):  # a metric that no draw counts towards has no figure
            figure = plot(dataset, points, Request(y=metric.name))
            exhibits.append(Exhibit(figure, f"{metric.label}: {metric.meaning}.{at}"))
    return exhibits


def _section(dataset: Dataset, summary: pd.DataFrame) -> dict[str, Any]:
    counts = [[name, f"{summary[name].sum():,}", meaning] for name, meaning in COUNTS.items()]
    return {
        "headline": caveats.headline(dataset, short_name(dataset)),
        "warnings": caveats.warnings(dataset, summary),
        "hints": list(
            dict.fromkeys(line for grid in dataset.grids for line in setting_hints(grid))
        ),
        "comparison": _comparison(dataset, summary),
        "summary": _summary(dataset, summary) if len(summary) else Table([], []),
        "counts": Table(["draws", "number", "meaning"], counts),
        "settings": _settings(dataset, summary),
        "runs": Table(
            ["started", "ended", "spec", "versions"],
            [_run(dataset, run) for run in dataset.manifest.runs],
        ),
    }


def _summary(dataset: Dataset, summary: pd.DataFrame) -> Table:
    users = int(summary["users"].max())
    own = [find_metric(f"rates_{su}") for su in range(1, users + 1) if 1 < users <= _MOST_SUS]
    own = [] if is_model(summary).all() else [*(METRICS[name] for name in _TABLED), *own]
    metrics = list(
        dict.fromkeys([*first_metrics(dataset, summary), *misses_at(dataset, summary), *own])
    )
    counts = ["draws", *(name for name in COUNTS if name != "computed" and summary[name].any())]
    return summary_table(dataset, summary, metrics, counts, _MAX_ROWS)


def _comparison(dataset: Dataset, summary: pd.DataFrame) -> Table | None:
    """Against the exact solver or, where that is absent, the last of hapc's own solvers."""
    solvers = distinct(summary, "solver")
    if not (dataset.keeps_draws and solvers[1:]):
        return None
    if summary["draws"].sum() > _MAX_COMPARED_DRAWS:
        return Table([], [], notes=["This dataset is too large to compare here. Run hapc compare."])
    references = [name for name in (*OPTIMA, "bcd", "sca") if name in solvers]
    try:
        found = compare(dataset, summary, (references or solvers)[0])
    except InputError as error:  # the solvers share no point, or no metric
        return Table([], [], notes=[str(error)])
    notes = [caption(dataset, found), *found.notes, *replay_hint(dataset, found)]
    return comparison_table(dataset, found, _MAX_ROWS)._replace(notes=notes)


def _settings(dataset: Dataset, summary: pd.DataFrame) -> Table:
    """Those that differ from their defaults come first."""
    rows = []
    for name in point_names(summary):
        values, parameter = distinct(summary, name), parameter_of(name)
        is_default = values == [parameter.default if parameter else None]
        label = parameter.label if parameter else dataset.titles.get(name, "")
        rows.append([name, _listed(dataset, name, values), "default" if is_default else "", label])
    return Table(["name", "values", "", "meaning"], sorted(rows, key=lambda row: row[2]))


def _listed(dataset: Dataset, name: str, values: list[Any]) -> str:
    shown = [
        str(each) if name == "seed" else show(dataset, name, each) for each in values[:_MAX_VALUES]
    ]
    return ", ".join(shown) + (f", ... ({len(values):,} values)" if values[_MAX_VALUES:] else "")


def _run(dataset: Dataset, run: dict[str, Any]) -> list[str]:
    spec = Spec.from_json(run["spec"])

    def settings(axes: dict[str, Any]) -> list[str]:
        return [f"{name}: {_listed(dataset, name, list(each))}" for name, each in axes.items()]

    lines = settings(spec.axes | {"seed": spec.seeds})
    lines += [f"together: {', '.join(names)}" for names in spec.together]
    for name, axes in spec.scenarios.items():
        lines.append(f"scenario {name}: {'; '.join(settings(axes)) or 'as above'}")
    lines += [
        f"draws: {spec.draws}",
        f"precision: {spec.precision or 'none'}",
        f"keep: {spec.keep}",
    ]
    libraries = [f"{name} {each}" for name, each in run["versions"].items() if name != "hapc"]
    versions = "\n".join([solved_by(run), *libraries])
    return [run["started"], run["ended"] or "not ended", "\n".join(lines), versions]
