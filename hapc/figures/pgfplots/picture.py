"""The tikzpicture: an `axis` for each panel, where matplotlib laid it out, and the legend."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hapc.figures import metadata
from hapc.figures.pgfplots import plots, words
from hapc.figures.pgfplots.words import Palette, number
from hapc.figures.style import styled
from hapc_solver.errors import InputError

_HOW_TO_USE = (
    r"% Put \usepackage{pgfplots} and \pgfplotsset{compat=1.16} in the preamble, and \input this",
    "% file in a figure. Its numbers are in the units of its axes. It takes the document's font.",
)
_COMMON = (
    "scale only axis, anchor=south west, unbounded coords=jump, scaled ticks=false",
    "axis line style={line width=0.6pt}, tick style={black, line width=0.5pt}, tick align=outside",
    "major tick length=3pt, minor tick length=1.5pt, grid style={black!10, line width=0.5pt}",
    "clip mode=individual, clip marker paths=true, legend cell align=left",
)


def picture(figure: Figure) -> str:
    with styled():
        figure.draw_without_rendering()
        palette = Palette()
        panels = [axes for axes in figure.axes if axes.get_visible() and axes.axison]
        body = [line for axes in panels for line in _axis(axes, palette, axes is panels[0])]
        for text in figure.texts:
            box = text.get_window_extent()
            left = text.get_horizontalalignment() == "left" and not text.get_rotation()
            place = _in_points(
                figure, box.x0 if left else box.intervalx.mean(), box.intervaly.mean()
            )
            body.append(plots.node(text, place, palette, "west" if left else "center"))
    lines = [
        *_HOW_TO_USE,
        r"\begin{tikzpicture}",
        *palette.definitions(),
        rf"\useasboundingbox (0pt,0pt) rectangle {_in_points(figure, *figure.bbox.max)};",
        "\\pgfplotsset{every axis/.append style={\n  " + ",\n  ".join(_COMMON) + "}}",
        *body,
        r"\end{tikzpicture}%",
        *metadata.comments(figure),
    ]
    return "\n".join(lines) + "\n"


def _in_points(figure: Any, x: float, y: float) -> str:
    """With 72 of TeX's points to the inch, 3.5 inches come to exactly an IEEEtran column."""
    return f"({x * 72 / figure.dpi:.2f}pt,{y * 72 / figure.dpi:.2f}pt)"


def _axis(axes: Axes, palette: Palette, is_first: bool) -> Iterator[str]:
    figure: Any = axes.get_figure(root=True)
    width, height = axes.bbox.size * 72 / figure.dpi
    options = [
        f"at={{{_in_points(figure, *axes.bbox.min)}}}, width={width:.2f}pt, height={height:.2f}pt",
        *_scale(axes.xaxis),
        *_scale(axes.yaxis),
    ]
    if title := axes.get_title():
        style = f"align=center, yshift=-6pt, {words.font(axes.title)}"
        options.append(f"title={{{words.text(title)}}}, title style={{{style}}}")
    for mesh in [each for each in axes.collections if isinstance(each, QuadMesh)][:1]:
        options += ["axis on top", *plots.colour_range(mesh)]
    legend = axes.get_legend() or next(iter(figure.legends * is_first), None)
    options += _legend_style(legend, axes) if legend else []
    yield "\n\\begin{axis}[\n  " + ",\n  ".join(options) + "]"
    yield from plots.commands(axes, palette)
    yield from _legend_entries(legend, palette) if legend else []
    yield r"\end{axis}"


def _scale(axis: Any) -> Iterator[str]:
    x, (start, end) = axis.axis_name, axis.get_view_interval().tolist()
    low, high = sorted((start, end))
    if axis.get_scale() not in ("linear", "log"):
        raise InputError(f"pgfplots has no {axis.get_scale()} scale. Use a linear or a log one.")
    limits = [f"{x}min={number(low)}", f"{x}max={number(high)}"]
    limits += [f"{x}mode=log"] * (axis.get_scale() == "log") + [f"{x} dir=reverse"] * (start > end)
    yield ", ".join(limits)

    places = axis.get_majorticklocs()
    slack = 1e-9 * (high - low) if axis.get_scale() == "linear" else 1e-9 * low
    ticks = [
        (place, tick)
        for place, tick in zip(places, axis.get_major_ticks(len(places)), strict=True)
        if low - slack <= place <= high + slack
    ]
    if not ticks:
        yield rf"{x}tick=\empty"
    else:
        yield from _ticks(axis, ticks)
    if label := axis.get_label_text():
        offset = axis.get_offset_text().get_text()
        style = f"align=center, inner sep=2pt, {words.font(axis.label)}"
        yield f"{x}label={{{words.text(f'{label} {offset}'.strip())}}}, {x}label style={{{style}}}"
        if axis.get_label_position() in ("top", "right"):
            yield f"{x}ticklabel pos=upper"


def _ticks(axis: Any, ticks: list[tuple[float, Any]]) -> Iterator[str]:
    x, first = axis.axis_name, ticks[0][1]
    upper = first.label2.get_visible() and not first.label1.get_visible()
    labels = [tick.label2 if upper else tick.label1 for _, tick in ticks]
    grid = [f"{x}majorgrids"] * first.gridline.get_visible()
    places = f"{x}tick={{{','.join(number(place) for place, _ in ticks)}}}"
    yield ", ".join([places, f"{x}tick pos={'upper' if upper else 'lower'}", *grid])
    texts = [f"{{{words.text(each.get_text())}}}" for each in labels if each.get_visible()]
    yield f"{x}ticklabels={{{','.join(texts) or ','}}}"
    style = ["align=center", "inner sep=2pt", words.font(labels[0])]
    if angle := labels[0].get_rotation():
        style += [f"rotate={angle:g}", "anchor=north east"]
    yield f"{x}ticklabel style={{{', '.join(style)}}}"
    if len(minor := axis.get_minorticklocs()):
        low, high = sorted(axis.get_view_interval())
        yield f"minor {x}tick={{{','.join(number(at) for at in minor if low <= at <= high)}}}"


def _columns(legend: Legend) -> list[Any]:
    """The entries' numbers in each column, as matplotlib fills them."""
    count = len(legend.get_texts())
    lefts = np.round([text.get_window_extent().x0 for text in legend.get_texts()])
    return [np.arange(count)[lefts == left] for left in np.unique(lefts)]


def _legend_style(legend: Legend, axes: Axes) -> list[str]:
    if not legend.get_texts():
        return []
    centre = legend.get_window_extent().get_points().mean(axis=0)
    x, y = axes.transAxes.inverted().transform(centre)
    frame = "draw=black!15" if legend.get_frame_on() else "draw=none, fill=none"
    spacing = "inner sep=1pt, row sep=-2pt, /tikz/every even column/.append style={column sep=4pt}"
    style = f"at={{({x:.4f},{y:.4f})}}, anchor=center, {frame}, {words.font(legend.get_texts()[0])}"
    return [f"legend columns={len(_columns(legend))}", f"legend style={{{style},\n    {spacing}}}"]


def _legend_entries(legend: Legend, palette: Palette) -> Iterator[str]:
    columns = _columns(legend)
    for row in range(max(map(len, columns), default=0)):
        for column in columns:
            handle, label = None, ""
            if row < len(column):
                handle = legend.legend_handles[column[row]]
                label = legend.get_texts()[column[row]].get_text().strip()
            style = ["empty legend"]
            if isinstance(handle, Line2D) and label:
                style = [s for s in words.line_style(handle, palette) if "mark indices" not in s]
            elif isinstance(handle, Patch):
                style = ["area legend", *words.patch_style(handle, palette)]
            yield rf"\addlegendimage{{{', '.join(style)}}}"
            yield rf"\addlegendentry[align=left]{{{words.text(label)}}}"
