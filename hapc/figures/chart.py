"""The panels and curves of one plot, in a new figure or in the user's axes."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hapc.console import warn
from hapc.figures import intervals, layout, looks, overlap, scales, user_text
from hapc.figures.layout import PaperFigure
from hapc.figures.looks import Look
from hapc.figures.request import Choices, Request
from hapc.figures.roles import MAX_PANELS, Roles, is_numeric, split, values_of
from hapc.figures.scales import Asked, Scale
from hapc.figures.style import GREY, LINE_WIDTH
from hapc.figures.wording import Setting, panel_title
from hapc.statistics.selection import CHOSEN, SCENARIO, having
from hapc.statistics.wording import counted
from hapc_solver.catalog.kinds import Value
from hapc_solver.errors import InputError

Values = Mapping[str, Value]


class Chart:
    def __init__(self, points: pd.DataFrame, roles: Roles, choices: Choices, request: Request):
        self.points, self.roles, self.choices, self.request = points, roles, choices, request
        self.notes: list[str] = []
        self._series = Series(points, roles, choices)
        self._lines: list[overlap.Drawn] = []
        found = split(points, roles.panels, choices.values)
        drawable = (each for each in found if each[1]["y mean"].notna().any())
        panels = list(itertools.islice(drawable, MAX_PANELS + 1))
        if len(panels) > MAX_PANELS:
            raise InputError(
                f"{', '.join(roles.panels)} would need over {MAX_PANELS} panels, and nothing is "
                f"averaged unasked. Pick values with --where {roles.panels[0]}=VALUE."
            )
        self._titles = [
            panel_title([self._series.describe(*item) for item in values.items()])
            for values, _ in panels
        ]
        self._title = request.title and user_text.checked(request.title, "title")
        self._own_figure: PaperFigure | None = None
        if request.ax is None:
            self._own_figure, self.axes = layout.new_figure(self._titles, request.width)
        else:
            self.axes = self._given_axes(len(panels))
        self.figure: Any = self.axes[0].get_figure(root=True)
        self.panels = [(axes, rows) for axes, (_, rows) in zip(self.axes, panels, strict=True)]
        self._earlier = self.axes[0].get_legend_handles_labels()[0]

    def asked(self, letter: str) -> Asked:
        return Asked.of(self.request, letter, getattr(self.axes[0], f"{letter}axis"))

    def parameter_scale(self, name: str, asked: Asked, *, cells: bool = False) -> Scale:
        wording, followers = self.choices.wording, self.roles.followers.get(name, [])
        scale = scales.parameter_scale(wording, name, self.choices.values(name), asked, cells=cells)
        return scales.with_followers(scale, wording, self.points, name, followers)

    def check(self, *scales: Scale) -> None:
        """Before anything is drawn, so that a mistake leaves the user's axes as they were."""
        for scale in scales:
            scale.check_against_earlier()
            scale.limits()

    def curves(self) -> Iterator[tuple[Axes, pd.DataFrame, Look, Hashable]]:
        """Each with its look, which holds its label, and with the series that it belongs to."""
        by = self.roles.by
        own = ["solver"] if self.roles.x == "solver" and "solver" not in by else []
        for axes, panel in self.panels:
            for values, rows in split(panel, [*by, *own], self.choices.values):
                look = self._series.look(values, rows) | {"label": self._series.label(values, rows)}
                yield axes, rows, look, values.get(by[0]) if by else None

    def line(self, axes: Axes, x: Any, y: Any, look: Look, series: Hashable) -> None:
        (line,) = axes.plot(x, y, **look)
        self._lines.append(overlap.Drawn(line, look, series))

    def finish(self, across: Scale, up: Scale) -> None:
        for axes in self.axes:
            across.apply(axes.xaxis)
            up.apply(axes.yaxis)
            intervals.lighten_overlaps(axes)
        depths = overlap.nest(self._lines, keep_dashes=bool(self.roles.by[1:]))
        if self._own_figure is None:
            for axes, title in zip(self.axes, self._titles, strict=True):
                axes.set(xlabel=across.label, ylabel=up.label)
                if own_title := "\n".join(filter(None, [self._title, title])):
                    axes.set_title(own_title)
        else:
            layout.label_axes(self._own_figure, self.axes, across.label, up.label)
            self._own_figure.grow(0.27 * across.label.count("\n"))
            if self._title:
                self._own_figure.suptitle(self._title)
                self._own_figure.grow(0.2)
        if self.request.legend and self._lines:
            self._add_legend(depths)
        self._add_notes()
        if self._own_figure is not None and self.request.height:
            self._own_figure.set_figheight(self.request.height)
        user_text.fit_fonts(self.figure)

    def _add_legend(self, depths: Mapping[Hashable, int]) -> None:
        joined = any(each.line.get_linestyle() != "None" for each in self._lines)
        groups = self._series.legend(depths, joined=joined)
        first = self._lines[0].line
        is_named = first.get_label() in self.choices.wording.own_values.values()
        if not groups and len(self._lines) == 1 and (is_named or self._earlier):
            groups = [[first]]
        if self._own_figure is None:
            layout.add_inside(self.axes[0], self._earlier, *groups)
        else:
            layout.add_legend(self._own_figure, *groups)

    def _add_notes(self) -> None:
        notes = [user_text.legible(note) for note in dict.fromkeys(self.notes)]
        if self._own_figure is not None:
            self._own_figure.add_notes(*notes, shown=self.request.notes)
        elif notes and self.request.notes:
            warn(f"For this figure's caption: {' '.join(notes)}", depth=5)

    def _given_axes(self, count: int) -> list[Axes]:
        given = list(np.ravel(self.request.ax))
        if not all(isinstance(each, Axes) for each in given):
            raise InputError(
                "ax takes matplotlib axes, as `figure, ax = plt.subplots()` makes them."
            )
        if len(given) != count:
            cure = f", or hold {' and '.join(self.roles.panels)} with where" if count > 1 else ""
            raise InputError(
                f"This figure has {counted(count, 'panel')}, and ax holds {len(given)}. "
                f"Give that many axes{cure}."
            )
        return given


class Series:
    """The first parameter of `by` picks the marker and the colour, and the second the dashes."""

    def __init__(self, points: pd.DataFrame, roles: Roles, choices: Choices) -> None:
        self._points, self._roles, self._choices = points, roles, choices
        self._values = {name: choices.values(name) for name in roles.by}
        # By the whole dataset, so that a scheme looks the same in every figure.
        self._schemes = looks.schemes_of(choices.wording.dataset)
        self._solvers = values_of(points, "solver") if "solver" in points else []

    def look(self, values: Values, rows: pd.DataFrame) -> Look:
        settings = [(name, values[name]) for name in self._roles.by if name in values]
        shared = [
            (name, rows[name].iloc[0])
            for name in ("solver", SCENARIO)
            if name in rows and rows[name].nunique() == 1
        ]
        look = self._first_look(values, dict(shared).get("solver"))
        if self._roles.by[1:]:
            second = self._roles.by[1]
            look |= looks.dashed(self._place(second, values[second]) if second in values else 0)
        for setting in (*shared, *settings):
            look |= self._choices.looks.get(setting, {})
        return look

    def label(self, values: Values, rows: pd.DataFrame) -> str:
        settings = [(name, values[name]) for name in self._roles.by if name in values]
        lone = [(name, rows[name].iloc[0]) for name in (SCENARIO, "solver") if name in rows]
        lone.sort(key=lambda setting: setting not in self._choices.wording.own_values)
        return ", ".join(self.describe(*setting) for setting in settings or lone[:1])

    def describe(self, name: str, value: Value) -> str:
        """With the values that move together with this one."""
        wording = self._choices.wording
        settings: list[Setting] = [(name, value)]
        if (name, value) not in wording.own_values and value not in CHOSEN:
            rows = self._points[having(self._points, name, value)]
            followers = self._roles.followers.get(name, [])
            settings += [(each, values_of(rows, each)[0]) for each in followers]
        return ", ".join(wording.setting(*setting) for setting in settings)

    def legend(self, depths: Mapping[Hashable, int], *, joined: bool) -> list[list[Line2D]]:
        """A group for each parameter of `by`. `joined` is whether the curves have lines."""
        by = self._roles.by
        groups: list[list[Line2D]] = [[] for _ in by]
        for value in self._values[by[0]] if by else []:
            look = self.look({by[0]: value}, self._points[having(self._points, by[0], value)])
            if value in depths:
                look |= overlap.nested(look, depths[value], keep_dashes=bool(by[1:]))
            look |= {"linestyle": "none"} if not joined and not by[1:] else {}
            # The dashes belong to the second group, so these show only colour, width and marker.
            look |= {"linestyle": "none"} if by[1:] and look["marker"] != "none" else {}
            groups[0].append(Line2D([], [], label=self.describe(by[0], value), **look))
        for value in self._values[by[1]] if by[1:] else []:
            look = {
                "color": GREY,
                "linewidth": LINE_WIDTH,
                **looks.dashed(self._place(by[1], value)),
            }
            look |= {"markerfacecolor": "none"} | self._choices.looks.get((by[1], value), {})
            groups[1].append(Line2D([], [], label=self.describe(by[1], value), **look))
        return groups

    def _first_look(self, values: Values, solver: Value) -> Look:
        known: str | int = "passive" if solver is None else str(solver)
        if known not in self._choices.wording.dataset.solvers:
            known = self._schemes.index(known) if known in self._schemes else 0
        first = self._roles.by[0] if self._roles.by else "solver"
        if values.get(first) in CHOSEN:
            return looks.chosen_look()
        if first == "solver" or first not in values or self._each_has_its_solver(first):
            return looks.solver_look(known)
        among = [each for each in self._values[first] if each not in CHOSEN]
        place = among.index(values[first])
        if is_numeric(among) or len(among) == 1:
            return looks.series_look(known, place, len(among))
        scenarios = list(self._choices.wording.dataset.scenarios)
        if first == SCENARIO and set(among) <= set(scenarios[: looks.MAX_FIRST]):
            place = scenarios.index(str(values[first]))  # the same look in every figure
        return looks.unordered_look(place)

    def _each_has_its_solver(self, name: str) -> bool:
        if name != SCENARIO or len(self._solvers) != len(self._values[name]):
            return False
        return bool(self._points.groupby(name)["solver"].nunique().max() == 1)

    def _place(self, name: str, value: Value) -> int:
        return self._values[name].index(value)
