"""A new sheet with its panels, and the intervals that are drawn on them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import FillBetweenPolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from hapc.figures.sheet import Panel, Sheet, SheetLayout
from hapc.figures.style import COLUMN_INCHES, PAGE_INCHES

NO_LEGEND = "_nolegend_"
"""The one label that `ax.legend(["A", "B"])` passes over."""
_BAND_OPACITY = 0.18


def blank_sheet(width: float, height: float) -> Sheet:
    sheet = Sheet((width, height), layout=SheetLayout())
    FigureCanvasAgg(sheet)
    return sheet


def new_sheet(
    titles: Sequence[str], width: float | None = None, *, shared: bool = True
) -> tuple[Sheet, list[Axes]]:
    """A panel for each title. Many panels take the width of a page."""
    count = len(titles)
    width = width or (COLUMN_INCHES if count <= 8 else PAGE_INCHES)
    stacked = not shared or count in (1, 3)
    columns = 1 if stacked and width < 5 else min(count, max(int(width / 1.7), 1))
    rows = math.ceil(count / columns)
    title_lines = max(len(title.splitlines()) for title in titles)
    panel = 0.6 * width if count == 1 else 1.35 if shared and rows > 1 else 1.75
    sheet = blank_sheet(width, 0.4 + rows * (panel + 0.14 * title_lines))
    panels: list[Axes] = []
    for index, title in enumerate(titles):
        like = panels[0] if panels and shared else None
        axes = sheet.add_subplot(
            rows, columns, index + 1, axes_class=Panel, sharex=like, sharey=like
        )
        axes.set_title(title, pad=3)
        if shared:
            axes.tick_params(which="both", labelleft=index % columns == 0)
            axes.tick_params(which="both", labelbottom=index + columns >= count)
        panels.append(axes)
    return sheet, panels


def label_axes(sheet: Figure, panels: list[Axes], x: str, y: str) -> None:
    if len(panels) == 1:
        panels[0].set(xlabel=x, ylabel=y)
    else:
        sheet.supxlabel(x)
        sheet.supylabel(y)


class Band(FillBetweenPolyCollection):
    """PostScript has no transparency, so there a band is a pale solid with an outline."""

    def draw(self, renderer: Any) -> None:
        if not hasattr(renderer, "_pswriter"):
            super().draw(renderer)
            return
        usual: Any = {"facecolor": self.get_facecolor(), "alpha": self.get_alpha(), "linewidth": 0}
        colour = np.array(to_rgb(usual["facecolor"][0]))
        face, edge = (1 - share * (1 - colour) for share in (_BAND_OPACITY, 2 * _BAND_OPACITY))
        self.set(alpha=None, facecolor=tuple(face), edgecolor=tuple(edge), linewidth=0.3)
        super().draw(renderer)
        self.set(**usual)


def band(axes: Axes, x: Any, low: Any, high: Any, colour: Any, **options: Any) -> None:
    look = {"facecolor": colour, "alpha": _BAND_OPACITY, "linewidth": 0, "zorder": 0.4}
    axes.add_collection(Band("x", x, low, high, label=NO_LEGEND, **look, **options))
    axes.autoscale_view()


def bars(axes: Axes, at: Any, low: Any, high: Any, colour: Any, *, level: bool = False) -> None:
    """Intervals of points that no band can join: upright, or else level."""
    draw = axes.hlines if level else axes.vlines
    draw(at, low, high, colors=colour, linewidth=0.6, label=NO_LEGEND, zorder=1.5)
