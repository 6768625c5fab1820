"""The sheet that every figure is drawn on: its size, its fonts, its panels and its legend."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hapc_solver.errors import InputError
from orchestration.files import replacing

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
FORMATS = (".pdf", ".svg", ".png")

_STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both ship with matplotlib
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 8,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "ps.fonttype": 42,
    "svg.fonttype": "path",
    "savefig.dpi": 300,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
}


def styled() -> Any:
    return mpl.rc_context(_STYLE)


class Sheet(Figure):
    """Keeps its style whenever it is drawn or saved, and leaves the user's settings alone."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=150)


def render(figure: Figure, kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def freeze_layout(figure: Figure) -> None:
    # "none" would still draw everything twice, and None alone means the user's default engine.
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path} has no known ending. Use one of {', '.join(FORMATS)}.")


def save(figure: Figure, path: Path) -> None:
    check_format(path)
    with replacing(path) as draft:
        draft.write_bytes(render(figure, path.suffix.lower()[1:]))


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
    sheet = Sheet((width, 0.4 + rows * (panel + 0.14 * title_lines)), layout="constrained")
    FigureCanvasAgg(sheet)
    panels: list[Axes] = []
    for index, title in enumerate(titles):
        like = panels[0] if panels and shared else None
        axes = sheet.add_subplot(rows, columns, index + 1, sharex=like, sharey=like)
        axes.set_title(title, pad=3)
        if shared:
            axes.tick_params(which="both", labelleft=index % columns == 0)
            axes.tick_params(which="both", labelbottom=index + columns >= count)
        panels.append(axes)
    return sheet, panels


def band(axes: Axes, x: Any, low: Any, high: Any, colour: str, **options: Any) -> None:
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, **options)


def label_axes(sheet: Figure, panels: list[Axes], x: str, y: str) -> None:
    if len(panels) == 1:
        panels[0].set(xlabel=x, ylabel=y)
    else:
        sheet.supxlabel(x, fontsize="medium")
        sheet.supylabel(y, fontsize="medium")


def add_legend(sheet: Figure, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Above the panels, where it cannot cover data, in as many columns as fit."""
    for earlier in list(sheet.legends):
        sheet.set_figheight(sheet.get_figheight() - earlier.get_window_extent().height / sheet.dpi)
        earlier.remove()
    if not entries:
        return
    handles = [Line2D([], [], label=label, **look) for label, look in entries]
    spacing: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 2.6, "handletextpad": 0.5}
    for rows in range(1, len(handles) + 1):
        legend = sheet.legend(
            handles=handles,
            loc="outside upper center",
            ncols=math.ceil(len(handles) / rows),
            frameon=False,
            labelspacing=0.25,
            **spacing,
        )
        box = legend.get_window_extent()
        if box.width <= 0.98 * sheet.bbox.width or rows == len(handles):
            sheet.set_figheight(sheet.get_figheight() + box.height / sheet.dpi)
            return
        legend.remove()
