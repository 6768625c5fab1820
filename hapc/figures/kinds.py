"""The kinds of plot: curves, one metric against another, distributions and heat maps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.text import Annotation

from hapc.figures import intervals, overlap
from hapc.figures.chart import Chart
from hapc.figures.intervals import Measure
from hapc.figures.layout import PaperFigure
from hapc.figures.looks import Look
from hapc.figures.roles import is_numeric
from hapc.figures.scales import Asked, Scale
from hapc.figures.style import GREY
from hapc.figures.wording import in_unit
from hapc.statistics.quantities import title_of
from hapc.statistics.samples import EXACT
from hapc.statistics.wording import in_a_sentence
from hapc_solver.catalog.units import FRACTION
from hapc_solver.errors import InputError

_MARKERS_PER_LINE = 12
_STEPS = 1000
_LABEL = "Share of draws at or below"


class UndrawableValuesError(InputError):
    """The request is sound, and other results could be drawn by it."""


def draw_curves(chart: Chart, up: Scale) -> None:
    name = str(chart.roles.x)
    across = chart.parameter_scale(name, chart.asked("x"))
    chart.check(across, up)
    _mind_the_logarithm(chart, up, "y")
    if across.in_a_row and len(across.apart) < len(across.places):
        chart.notes.append("The values along the x axis stand side by side, not to scale.")
    for axes, rows, look, series in chart.curves():
        rows, x = _in_order(rows, name, across)
        y = intervals.measure(rows, "y", up.unit, up.logarithmic)
        # Between values that are no numbers, only the dashes of a second parameter are drawn.
        dashes_only = len(across.apart) == len(across.places) and bool(chart.roles.by[1:])
        x, *ends = _broken([x, *y], [] if dashes_only else _breaks(x, across))
        y = Measure(*ends)
        lone = np.full(len(x), True) if dashes_only else _lone(y.high)
        if chart.request.bands:
            _intervals(axes, x, y, lone, look["color"])
        if _lone(y.mean)[np.isfinite(y.mean)].all() and not chart.roles.by[1:]:
            look = look | {"linestyle": "none"}
        chart.line(axes, x, y.mean, look | _marks(y.mean), series)
        axes.update_datalim(np.c_[x, 0 * x][np.isfinite(x)], updatey=False)  # unseen zeros too
    for axes in chart.axes:
        axes.margins(x=0.15 if len(across.apart) == len(across.places) else 0.04)
    chart.finish(across, up)
    _keep_the_means_in_view(chart, up)


def draw_traces(chart: Chart, across: Scale, up: Scale) -> None:
    name = str(chart.roles.along)
    path = chart.parameter_scale(name, Asked("x"))
    chart.check(across, up)
    _mind_the_logarithm(chart, across, "x")
    _mind_the_logarithm(chart, up, "y")
    numeric, directions, wording = is_numeric(list(path.places)), set(), chart.choices.wording
    names: dict[Axes, list[Annotation]] = {}
    for axes, rows, look, series in chart.curves():
        rows, _ = _in_order(rows, name, path)
        x = intervals.measure(rows, "x", across.unit, across.logarithmic)
        y = intervals.measure(rows, "y", up.unit, up.logarithmic)
        if chart.request.bands and (y.high > y.low).any():
            intervals.bars(axes, x.mean, y.low, y.high, look["color"])
            intervals.bars(axes, y.mean, x.low, x.high, look["color"], level=True)
        look = look if numeric or chart.roles.by[1:] else look | {"linestyle": "none"}
        chart.line(axes, x.mean, y.mean, look | _marks(x.mean + y.mean), series)
        seen = np.flatnonzero(np.isfinite(x.mean + y.mean))
        ways = set(np.sign(np.diff(x.mean[seen])).tolist())
        directions |= ways
        # A curve that turns back has no left end, so its ends say where it starts and stops.
        named: Any = seen if not numeric else seen[[0, -1]] if {-1, 1} <= ways else []
        for at in named:
            value = None if pd.isna(value := rows[name].tolist()[at]) else value
            text = (wording.setting if numeric else wording.value)(name, value)
            names.setdefault(axes, []).append(_name_a_point(axes, text, x.mean[at], y.mean[at]))
    if numeric:
        chart.notes.insert(0, _path_note(chart, name, list(path.places), directions))
    chart.finish(across, up)
    if names:
        chart.figure.draw_without_rendering()
    for axes, each in names.items():
        overlap.place_names(axes, each)


def _name_a_point(axes: Axes, text: str, x: float, y: float) -> Annotation:
    options: dict[str, Any] = {"xytext": (0, 0), "textcoords": "offset points", "in_layout": False}
    axes.margins(y=0.12)
    return axes.annotate(text, (x, y), size="small", color=GREY, **options)


def _path_note(chart: Chart, name: str, values: list[Any], directions: set[float]) -> str:
    first, last = (chart.choices.wording.value(name, values[end]) for end in (0, -1))
    title = in_a_sentence(title_of(chart.choices.wording.dataset, name))
    way = {1: "From left to right", -1: "From right to left"}
    start = way.get(int(directions.pop())) if len(directions) == 1 else None
    return f"{start or 'Along each curve'}, the {title} goes from {first} to {last}."


def _in_order(rows: pd.DataFrame, name: str, scale: Scale) -> tuple[pd.DataFrame, Any]:
    places = scale.places_of(rows[name])
    order = np.argsort(places)
    return rows.iloc[order], places[order]


def _breaks(x: Any, scale: Scale) -> Any:
    """Where a line would join a value that is no number, if it also has some that are."""
    apart = np.isin(x, [scale.places[value] for value in scale.apart])
    return np.flatnonzero(apart[1:] | apart[:-1]) + 1


def _broken(arrays: list[Any], breaks: Any) -> list[Any]:
    return [np.insert(each, np.asarray(breaks, int), np.nan) for each in arrays]


def _lone(values: Any) -> Any:
    known = np.pad(np.isfinite(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]


def _marks(values: Any) -> Look:
    """A long curve has a marker at every few points, and at any that no line reaches."""
    every = max(int(np.isfinite(values).sum()) // _MARKERS_PER_LINE, 1)
    if every == 1:
        return {}
    return {"markevery": np.flatnonzero((np.arange(len(values)) % every == 0) | _lone(values))}


def _intervals(axes: Axes, x: Any, y: Measure, lone: Any, colour: str) -> None:
    if not (y.high > y.low).any():  # nothing was random
        return
    if (np.isfinite(y.high) & ~lone).any():
        intervals.band(axes, x, y.low, y.high, colour)
    if (lone := lone & np.isfinite(y.high)).any():
        intervals.bars(axes, x[lone], y.low[lone], y.high[lone], colour)


def _mind_the_logarithm(chart: Chart, scale: Scale, letter: str) -> None:
    if not scale.logarithmic:
        return
    if not (chart.points[f"{letter} mean"] > 0).any():
        name = getattr(chart.request, letter)
        raise UndrawableValuesError(
            f"{name} is nowhere above zero, so it has no logarithmic scale."
        )
    chart.notes += intervals.log_notes(chart.points, letter, bands=chart.request.bands)


def _keep_the_means_in_view(chart: Chart, up: Scale) -> None:
    """On a logarithmic axis, an interval that nearly reaches zero would take up all the room."""
    if up.logarithmic and up.asked.limits is None and up.asked.earlier is None:
        shown = in_unit(up.unit, chart.points[["y mean", "y high"]])
        floor = shown[shown > 0].min() / 30
        for axes in chart.axes:
            if chart.request.ax is None and axes.get_ylim()[0] < floor:
                axes.set_ylim(floor, 1.3 * shown[shown > 0].max())


def draw_distributions(chart: Chart, across: Scale, draws: pd.DataFrame) -> None:
    asked = chart.asked("y")
    label = _LABEL if asked.label is None else asked.label
    up = Scale(label, asked, FRACTION, FRACTION.base, bool(asked.log))
    chart.check(across, up)
    if across.logarithmic and not (draws["value"] > 0).any():
        raise UndrawableValuesError(
            f"{chart.request.y} is nowhere above zero, so it has no logarithmic scale."
        )
    if across.logarithmic and (draws["value"] <= 0).any():
        chart.notes.append("Draws at or below zero lie left of the axis, and count in the share.")
    samples = dict(iter(draws.groupby("point")["value"]))
    for axes, rows, look, series in chart.curves():
        values = in_unit(across.unit, np.sort(samples.get(rows["point"].iloc[0], [])))
        if not len(values):
            continue
        # Denser towards the lower tail, which a logarithmic axis spreads out.
        shares = np.linspace(0, 1, _STEPS)
        ranks = np.unique(np.rint([shares * (len(values) - 1) + 1, len(values) ** shares]))
        ranks = ranks.astype(int)
        at, below = np.append(values[0], values[ranks - 1]), np.append(0, ranks / len(values))
        if chart.request.bands and not rows[EXACT].all():
            half = np.sqrt(np.log(2 / 0.05) / (2 * len(values)))  # Dvoretzky, Kiefer, Wolfowitz
            low, high = (below - half).clip(0), (below + half).clip(max=1)
            intervals.band(axes, at, low, high, look["color"], step="post")
            if up.logarithmic:
                chart.notes.append("A band that runs off the axis reaches zero.")
        unseen = (up.logarithmic & (below <= 0)) | (across.logarithmic & (at <= 0))
        steps = {"drawstyle": "steps-post", "markevery": 0.15}
        chart.line(axes, at[~unseen], below[~unseen], look | steps, series)
    chart.finish(across, up)


def draw_heat_map(chart: Chart, colours: Scale) -> None:
    names = str(chart.roles.x), chart.roles.by[0]
    across = chart.parameter_scale(names[0], chart.asked("x"), cells=True)
    # log_y is about the metric y, which is here the colour.
    up = chart.parameter_scale(names[1], chart.asked("y")._replace(log=None), cells=True)
    chart.check(across, up)
    values = intervals.measure(chart.points, "y", colours.unit, colours.logarithmic).mean
    if np.isnan(values).all():
        raise UndrawableValuesError(
            f"{chart.request.y} is nowhere above zero, so it has no logarithmic scale."
        )
    if colours.logarithmic:
        chart.notes += intervals.log_notes(chart.points, "y", bands=False)
    low, high = colours.limits()
    low, high = (
        np.nanmin(values) if low is None else low,
        np.nanmax(values) if high is None else high,
    )
    if low > high:
        raise UndrawableValuesError(
            f"clim: the colours would run from {low:g} down to {high:g}. Give both ends."
        )
    norm = (LogNorm if colours.logarithmic else Normalize)(low, high)

    xs, ys = (np.array(list(scale.places.values())) for scale in (across, up))
    for axes, rows in chart.panels:
        cells = np.full((len(ys), len(xs)), np.nan)
        column = np.searchsorted(xs, across.places_of(rows[names[0]]))
        row = np.searchsorted(ys, up.places_of(rows[names[1]]))
        cells[row, column] = intervals.measure(rows, "y", colours.unit, colours.logarithmic).mean
        edges = _edges(xs, across.logarithmic), _edges(ys, up.logarithmic)
        mesh = axes.pcolormesh(*edges, cells, norm=norm, cmap="viridis", rasterized=True)
        axes.grid(False)
    several = len(chart.axes) > 1  # these have no width to spare
    beyond = {(True, True): "both", (True, False): "min", (False, True): "max"}
    chart.figure.colorbar(
        mesh,
        ax=chart.axes,
        label=colours.label,
        location="top" if several else "right",
        extend=beyond.get((np.nanmin(values) < low, np.nanmax(values) > high), "neither"),
    )
    if isinstance(chart.figure, PaperFigure) and chart.request.ax is None:
        chart.figure.grow(0.7 if several else 0)
    chart.finish(across, up)


def _edges(centres: Any, logarithmic: bool) -> Any:
    if logarithmic:
        return np.exp(_edges(np.log(centres), False))
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    inner = centres[:-1] + np.diff(centres) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], inner, [centres[-1] + steps[-1] / 2]])
