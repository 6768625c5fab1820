"""From points and a request to a figure: lines, a heat map or a distribution."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from hapc.figures import canvas, labels, looks
from hapc.figures.roles import MAX_PANELS, Roles, assign, split
from hapc.statistics import paired
from hapc.statistics.selection import distinct, swept
from hapc_solver.catalog import parameters
from hapc_solver.catalog.kinds import Choice
from hapc_solver.catalog.metrics import Metric, find_metric
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset

KINDS = Choice(("lines", "heatmap", "cdf"))
_MARKERS_PER_LINE = 12
_CDF_STEPS = 1000
_GREY = "0.35"

Look = dict[str, Any]


class Request(NamedTuple):
    x: str | None = None
    y: str = "su_rate"
    by: str | Sequence[str] | None = None
    kind: str = "lines"
    difference: Sequence[str] | None = None
    log_y: bool = False
    width: float | None = None


def plot(dataset: Dataset, points: pd.DataFrame, request: Request) -> Figure:
    kind, metric = _check(dataset, points, request)
    label, draws = labels.metric_label(metric), None
    if request.difference:
        first, second = paired.two_solvers(points, request.difference)
        label = f"{label},\n{first} \N{MINUS SIGN} {second}"
        if kind == "cdf":
            points, draws = paired.differences(dataset, points, metric, (first, second))
        else:
            points = paired.mean_differences(dataset, points, metric, (first, second))
    if points[metric.name].isna().all():
        raise InputError(
            f"No draw of these points counts towards {metric.name}. See `hapc status`."
        )
    if request.log_y and kind != "cdf" and not (points[metric.name] > 0).any():
        raise InputError(f"{metric.name} is nowhere above zero, so it has no logarithmic scale.")

    with canvas.styled():
        plotter = _Plotter(
            dataset, points, metric, assign(points, kind, request.x, request.by), request
        )
        if kind == "heatmap":
            plotter.heat_map(label)
        elif kind == "cdf":
            plotter.distributions(
                label, paired.values(dataset, points, metric) if draws is None else draws
            )
        else:
            plotter.curves(label)
    return plotter.sheet


def _check(dataset: Dataset, points: pd.DataFrame, request: Request) -> tuple[str, Metric]:
    if points.empty:
        raise InputError(f"{dataset.store.name} holds no results yet. Run its sweep first.")
    if parameters.lookup(request.y):
        raise InputError(
            f"y is a metric, and {request.y} is a parameter. "
            f"For a heat map over it, use --kind heatmap --by {request.y}."
        )
    if request.width is not None and not 2 <= request.width <= 40:
        raise InputError(f"A width of {request.width:g} inches is out of range. Give 2 to 40.")
    return str(KINDS.read(request.kind)), find_metric(request.y)


class _Plotter:
    def __init__(
        self, dataset: Dataset, points: pd.DataFrame, metric: Metric, roles: Roles, request: Request
    ) -> None:
        self._dataset, self._points, self._metric = dataset, points, metric
        self._roles, self._log_y = roles, request.log_y
        self._factor = 1 / metric.display_unit.factor
        self._by_values = [distinct(points, name) for name in roles.by]
        found = (each for each in split(points, roles.panels) if each[1][metric.name].notna().any())
        panels = list(itertools.islice(found, MAX_PANELS + 1))
        if len(panels) > MAX_PANELS:
            raise InputError(
                f"{', '.join(roles.panels)} would need over {MAX_PANELS} panels, and nothing is "
                f"averaged unasked. Pick values with --where {roles.panels[0]}=VALUE."
            )
        titles = [
            labels.title([labels.setting_label(dataset, *item) for item in values.items()])
            for values, _ in panels
        ]
        self.sheet, self._axes = canvas.new_sheet(titles, request.width)
        self._panels = [(axes, rows) for axes, (_, rows) in zip(self._axes, panels, strict=True)]

    def curves(self, label: str) -> None:
        x, name = str(self._roles.x), self._metric.name
        scale = self._scale(x)

        def draw(axes: Axes, rows: pd.DataFrame, look: Look) -> None:
            rows = rows.assign(place=_places(rows, x, scale)).sort_values("place")
            mean, half = rows[name], rows[f"{name}_ci"]
            wilson = f"{name}_low" in rows
            ends = (
                (rows[f"{name}_low"], rows[f"{name}_high"])
                if wilson
                else (mean - half, mean + half)
            )
            low, high = (end * self._factor for end in ends)
            low = low.where(low > 0, mean * self._factor) if self._log_y else low
            if not scale.numeric or len(rows) == 1:
                # Dashes must stay where they tell the values of a second parameter apart.
                look = look if self._roles.by[1:] else look | {"linestyle": "none"}
                axes.vlines(rows["place"], low, high, color=look["color"], linewidth=0.8)
            else:
                canvas.band(axes, rows["place"], low, high, look["color"])
            every = max(len(rows) // _MARKERS_PER_LINE, 1)
            axes.plot(rows["place"], mean * self._factor, markevery=every, **look)

        self._each_line(draw, [*self._roles.by, *["solver"] * (x == "solver")])
        for axes in self._axes:
            scale.apply(axes.xaxis)
            axes.margins(x=0.04 if scale.numeric else 0.15)
        canvas.label_axes(self.sheet, self._axes, scale.label, label)

    def distributions(self, label: str, draws: pd.DataFrame) -> None:
        samples = dict(iter(draws.groupby("point")["value"]))

        def draw(axes: Axes, rows: pd.DataFrame, look: Look) -> None:
            values = np.sort(samples.get(rows["point"].iloc[0], [])) * self._factor
            if not len(values):
                return
            # Denser towards the lower tail, which a logarithmic axis spreads out.
            shares = np.linspace(0, 1, _CDF_STEPS)
            ranks = np.unique(
                np.rint([shares * (len(values) - 1) + 1, len(values) ** shares])
            ).astype(int)
            at, below = np.append(values[0], values[ranks - 1]), np.append(0, ranks / len(values))
            if not paired.is_exact(rows).all():
                half = np.sqrt(np.log(2 / 0.05) / (2 * len(values)))  # Dvoretzky, Kiefer, Wolfowitz
                low, high = (below - half).clip(0), (below + half).clip(max=1)
                canvas.band(axes, at, low, high, look["color"], step="post")
            axes.plot(at, below, drawstyle="steps-post", markevery=0.15, **look)

        self._each_line(draw, self._roles.by)
        canvas.label_axes(self.sheet, self._axes, label, "Share of draws at or below")

    def heat_map(self, label: str) -> None:
        names = [str(self._roles.x), self._roles.by[0]]
        across, up = (self._scale(name, cells=True) for name in names)
        values = self._points[self._metric.name] * self._factor
        values = values[values > 0] if self._log_y else values
        norm = (LogNorm if self._log_y else Normalize)(values.min(), values.max())
        xs, ys = (np.array(list(scale.places.values())) for scale in (across, up))
        for axes, rows in self._panels:
            cells = np.full((len(ys), len(xs)), np.nan)
            column = np.searchsorted(xs, _places(rows, names[0], across))
            row = np.searchsorted(ys, _places(rows, names[1], up))
            cells[row, column] = rows[self._metric.name] * self._factor
            edges = _edges(xs, across.logarithmic), _edges(ys, up.logarithmic)
            mesh = axes.pcolormesh(*edges, cells, norm=norm, cmap="viridis", rasterized=True)
            across.apply(axes.xaxis)
            up.apply(axes.yaxis)
            axes.grid(False)
        several = len(self._axes) > 1  # these have no width to spare
        self.sheet.colorbar(
            mesh, ax=self._axes, label=label, location="top" if several else "right"
        )
        self.sheet.set_figheight(self.sheet.get_figheight() + 0.7 * several)
        canvas.label_axes(self.sheet, self._axes, across.label, up.label)

    def _scale(self, name: str, cells: bool = False) -> labels.Scale:
        return labels.scale_for(self._dataset, name, distinct(self._points, name), cells=cells)

    def _each_line(self, draw: Callable[[Axes, pd.DataFrame, Look], None], by: list[str]) -> None:
        for axes, panel in self._panels:
            for values, rows in split(panel, by):
                draw(axes, rows, self._look(rows["solver"].iloc[0], values))
            if self._log_y:
                axes.set_yscale("log", nonpositive="mask")
        canvas.add_legend(self.sheet, self._legend())

    def _look(self, solver: str, values: dict[str, Any]) -> Look:
        """The first parameter of `by` picks the marker and the shade, the second the dashes."""
        by = self._roles.by
        places = [
            each.index(values[name])
            for name, each in zip(by, self._by_values, strict=True)
            if name in values
        ]
        if by and by[0] != "solver":
            look = looks.series_look(solver, places[0], len(self._by_values[0]))
        else:
            look = looks.solver_look(solver)
        return look | looks.dashed(places[1]) if places[1:] else look

    def _legend(self) -> list[tuple[str, Look]]:
        by, entries = self._roles.by, []
        solver = "passive" if "solver" in swept(self._points) else self._points["solver"].iloc[0]
        for value in self._by_values[0] if by else []:
            look = self._look(str(value) if by[0] == "solver" else solver, {by[0]: value})
            look |= {"linestyle": "none"} if by[1:] else {}
            entries.append((labels.setting_label(self._dataset, by[0], value), look))
        for index, value in enumerate(self._by_values[1] if by[1:] else []):
            look = {"color": _GREY, **looks.dashed(index)}
            entries.append((labels.setting_label(self._dataset, by[1], value), look))
        return entries


def _places(rows: pd.DataFrame, name: str, scale: labels.Scale) -> list[float]:
    return [scale.places[None if pd.isna(value) else value] for value in rows[name]]


def _edges(centres: Any, logarithmic: bool) -> Any:
    if logarithmic:
        return np.exp(_edges(np.log(centres), False))
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    inner = centres[:-1] + np.diff(centres) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], inner, [centres[-1] + steps[-1] / 2]])
