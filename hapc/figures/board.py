"""The panels of one plot, on a new sheet or in the user's axes, and what they have in common."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hapc.console import warn
from hapc.figures import canvas, labels, legends, lettering, overlap, scales
from hapc.figures.choices import Choices
from hapc.figures.looks import Look
from hapc.figures.request import Request
from hapc.figures.roles import MAX_PANELS, Roles, split
from hapc.figures.scales import Asked, Scale
from hapc.figures.series import Series
from hapc.figures.sheet import Sheet
from hapc_solver.errors import InputError


class Board:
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
            labels.title([self._series.describe(*item) for item in values.items()])
            for values, _ in panels
        ]
        self._title = request.title and lettering.checked(request.title, "title")
        self._sheet: Sheet | None = None
        if request.ax is None:
            self._sheet, self.axes = canvas.new_sheet(self._titles, request.width)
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
        depths = overlap.nest(self._lines, keep_dashes=bool(self.roles.by[1:]))
        if self._sheet is None:
            for axes, title in zip(self.axes, self._titles, strict=True):
                axes.set(xlabel=across.label, ylabel=up.label)
                if own_title := "\n".join(filter(None, [self._title, title])):
                    axes.set_title(own_title)
        else:
            canvas.label_axes(self._sheet, self.axes, across.label, up.label)
            self._sheet.grow(0.27 * across.label.count("\n"))
            if self._title:
                self._sheet.suptitle(self._title)
                self._sheet.grow(0.2)
        if self.request.legend and self._lines:
            self._add_legend(depths)
        self._add_notes()
        if self._sheet is not None and self.request.height:
            self._sheet.set_figheight(self.request.height)
        lettering.fit_fonts(self.figure)

    def _add_legend(self, depths: Mapping[Hashable, int]) -> None:
        joined = any(each.line.get_linestyle() != "None" for each in self._lines)
        groups = self._series.legend(depths, joined=joined)
        first = self._lines[0].line
        is_named = first.get_label() in self.choices.wording.own_values.values()
        if not groups and len(self._lines) == 1 and (is_named or self._earlier):
            groups = [[first]]
        if self._sheet is None:
            legends.add_inside(self.axes[0], self._earlier, *groups)
        else:
            legends.add_legend(self._sheet, *groups)

    def _add_notes(self) -> None:
        notes = [lettering.legible(note) for note in dict.fromkeys(self.notes)]
        if self._sheet is not None:
            self._sheet.add_notes(*notes, shown=self.request.notes)
        elif notes and self.request.notes:
            warn(f"For this figure's caption: {' '.join(notes)}", depth=5)

    def _given_axes(self, count: int) -> list[Axes]:
        given = list(np.ravel(self.request.ax))
        if not all(isinstance(each, Axes) for each in given):
            raise InputError(
                "ax takes matplotlib axes, as `figure, ax = plt.subplots()` makes them."
            )
        if len(given) != count:
            cure = f", or hold {' and '.join(self.roles.panels)} with where" * (count > 1)
            raise InputError(
                f"This figure has {count} panel{'s' * (count > 1)}, and ax holds {len(given)}. "
                f"Give that many axes{cure}."
            )
        return given
