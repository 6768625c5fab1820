"""A matplotlib figure as pgfplots source that holds its data: an `axis` for each panel."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.colors import LogNorm, to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text

from hapc.console import warn
from hapc.exports.tex_text import escape, lacks_letters
from hapc.figures import reach
from hapc.figures.style import styled
from hapc_solver.errors import InputError, quoted

# The mark, the angle by which it is turned, and its radius for each point of matplotlib's size.
_MARKS = {
    "o": ("o", 0, 0.5),
    ".": ("o", 0, 0.25),
    "s": ("square", 0, 0.5),
    "^": ("triangle", 0, 0.65),
    "v": ("triangle", 180, 0.65),
    "<": ("triangle", 90, 0.65),
    ">": ("triangle", 270, 0.65),
    "D": ("square", 45, 0.5),
    "d": ("diamond", 0, 0.7),
    "p": ("pentagon", 0, 0.55),
    "h": ("pentagon", 180, 0.55),
    "x": ("x", 0, 0.7),
    "+": ("+", 0, 0.5),
    "P": ("oplus", 0, 0.5),
    "X": ("otimes", 0, 0.5),
    "*": ("star", 0, 0.6),
}
_OPEN_MARKS = ("x", "+", "star")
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


def number(value: float) -> str:
    return f"{value + 0.0:.9g}"


def _tex(typed: str, *, formulas: bool = True) -> str:
    """Matplotlib's formulas are TeX already. Everything else is escaped."""
    if lacks_letters(typed):
        warn(
            f"pdflatex cannot typeset all of {quoted(typed)}, so some letters appear as their "
            "codes. Give another name in labels, or edit the file."
        )
    if not formulas:
        return r"\\".join(map(escape, typed.split("\n")))
    return r"\\".join(map(_tex_line, typed.split("\n")))


def _tex_line(line: str) -> str:
    pieces = re.split(r"(?<!\\)\$", line) if is_math_text(line) else [line]
    return "".join(
        f"${_formula(piece)}$" if index % 2 else escape(piece.replace(r"\$", "$"))
        for index, piece in enumerate(pieces)
    )


def _formula(formula: str) -> str:
    formula = re.sub(r"\\math(default|regular)", "", formula).replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[^\x00-\x7f]|(?<!\\)[%#&]", lambda odd: rf"\mbox{{{escape(odd[0])}}}", formula)


def font(sample: Text) -> str:
    size = float(sample.get_fontsize())
    return rf"font=\fontsize{{{size:.3g}}}{{{1.2 * size:.3g}}}\selectfont"


class Palette:
    """Names each colour once, so that one edit changes it everywhere."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def __call__(self, colour: Any) -> str:
        if to_rgba(colour)[3] == 0:
            return "none"
        return self._names.setdefault(to_hex(colour)[1:].upper(), f"hapc{len(self._names) + 1}")

    def definitions(self) -> list[str]:
        return [rf"\definecolor{{{name}}}{{HTML}}{{{code}}}" for code, name in self._names.items()]


def line_style(line: Line2D, palette: Palette) -> list[str]:
    style = _stroke(line, palette)
    if line.get_drawstyle() != "default":
        side = {"steps-post": "left", "steps-mid": "mid"}.get(str(line.get_drawstyle()), "right")
        style.append(f"const plot mark {side}")
    return style + _mark(line, palette)


def _stroke(line: Line2D, palette: Palette) -> list[str]:
    style = [f"color={palette(line.get_color())}", f"line width={line.get_linewidth():.3g}pt"]
    if line.get_linestyle() == "None":
        style.append("only marks")
    elif dashes := getattr(line, "_dash_pattern", (0, None))[1]:  # it has no public getter
        steps = (f"{('on', 'off')[at % 2]} {length:.3g}pt" for at, length in enumerate(dashes))
        style.append(f"dash pattern={' '.join(steps)}")
    return style


def _mark(line: Line2D, palette: Palette) -> list[str]:
    marker = str(line.get_marker())
    if marker.strip().casefold() in ("", "none"):
        return ["mark=none"]
    mark, angle, radius = _MARKS.get(marker, _MARKS["o"])
    options = ["solid", f"line width={line.get_markeredgewidth():.3g}pt"]
    options += [f"rotate={angle}"] if angle else []
    if (fill := palette(line.get_markerfacecolor())) != "none" and mark not in _OPEN_MARKS:
        mark, options = "*" if mark == "o" else f"{mark}*", [*options, f"fill={fill}"]
    size = f"mark size={radius * line.get_markersize():.3g}pt"
    return [f"mark={mark}", size, f"mark options={{{', '.join(options)}}}"]


def _marked(line: Line2D) -> Any:
    """The numbers of the points that have a marker."""
    every: Any = line.get_markevery()
    heights = np.asarray(line.get_xydata())[:, 1]
    if isinstance(every, float):  # a share of the line's length, which pgfplots cannot measure
        every = np.searchsorted(heights, np.linspace(heights[0], heights[-1], 8)[1:-1])
    if isinstance(every, list | np.ndarray) and len(every):
        return np.unique(np.clip(every, 0, len(heights) - 1))
    return np.arange(0, len(heights), every if isinstance(every, int) else 1)


def patch_style(patch: Patch, palette: Palette) -> list[str]:
    """Without hatching, for which the preamble would need another library."""
    outline = palette(patch.get_edgecolor()) if patch.get_linewidth() else "none"
    style = [f"draw={outline}", f"line width={patch.get_linewidth():.3g}pt"]
    style.append(f"fill={palette(patch.get_facecolor())}")
    if 0 < (opacity := to_rgba(patch.get_facecolor())[3]) < 1:
        style.append(f"fill opacity={opacity:.2g}")
    return style


def picture(figure: Figure, comments: list[str]) -> str:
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
            body.append(node(text, place, palette, "west" if left else "center"))
    lines = [
        *_HOW_TO_USE,
        r"\begin{tikzpicture}",
        *palette.definitions(),
        rf"\useasboundingbox (0pt,0pt) rectangle {_in_points(figure, *figure.bbox.max)};",
        "\\pgfplotsset{every axis/.append style={\n  " + ",\n  ".join(_COMMON) + "}}",
        *body,
        r"\end{tikzpicture}%",
        *comments,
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
        style = f"align=center, yshift=-6pt, {font(axes.title)}"
        options.append(f"title={{{_tex(title)}}}, title style={{{style}}}")
    for mesh in [each for each in axes.collections if isinstance(each, QuadMesh)][:1]:
        options += ["axis on top", *colour_range(mesh)]
    legend = axes.get_legend() or (figure.legends[0] if is_first and figure.legends else None)
    options += _legend_style(legend, axes) if legend else []
    yield "\n\\begin{axis}[\n  " + ",\n  ".join(options) + "]"
    yield from commands(axes, palette)
    yield from _legend_entries(legend, palette) if legend else []
    yield r"\end{axis}"


def _scale(axis: Any) -> Iterator[str]:
    x, (start, end) = axis.axis_name, axis.get_view_interval().tolist()
    low, high = sorted((start, end))
    if axis.get_scale() not in ("linear", "log"):
        raise InputError(f"pgfplots has no {axis.get_scale()} scale. Use a linear or a log one.")
    limits = [f"{x}min={number(low)}", f"{x}max={number(high)}"]
    limits += (
        [f"{x}mode=log"] if axis.get_scale() == "log" and reach.has_room_for_logarithm(axis) else []
    )
    limits += [f"{x} dir=reverse"] if start > end else []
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
        style = f"align=center, inner sep=2pt, {font(axis.label)}"
        yield f"{x}label={{{_tex(f'{label} {offset}'.strip())}}}, {x}label style={{{style}}}"
        if axis.get_label_position() in ("top", "right"):
            yield f"{x}ticklabel pos=upper"


def _ticks(axis: Any, ticks: list[tuple[float, Any]]) -> Iterator[str]:
    x, first = axis.axis_name, ticks[0][1]
    upper = first.label2.get_visible() and not first.label1.get_visible()
    labels = [tick.label2 if upper else tick.label1 for _, tick in ticks]
    grid = [f"{x}majorgrids"] if first.gridline.get_visible() else []
    places = f"{x}tick={{{','.join(number(place) for place, _ in ticks)}}}"
    yield ", ".join([places, f"{x}tick pos={'upper' if upper else 'lower'}", *grid])
    texts = [f"{{{_tex(each.get_text())}}}" for each in labels if each.get_visible()]
    yield f"{x}ticklabels={{{','.join(texts) or ','}}}"
    style = ["align=center", "inner sep=2pt", font(labels[0])]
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
    style = f"at={{({x:.4f},{y:.4f})}}, anchor=center, {frame}, {font(legend.get_texts()[0])}"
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
                style = line_style(handle, palette)
            elif isinstance(handle, Patch):
                style = ["area legend", *patch_style(handle, palette)]
            yield rf"\addlegendimage{{{', '.join(style)}}}"
            yield rf"\addlegendentry[align=left]{{{_tex(label)}}}"


def commands(axes: Axes, palette: Palette) -> Iterator[str]:
    drawn = [*axes.collections, *axes.patches, *axes.lines, *axes.texts, *axes.images]
    for artist in sorted(filter(Artist.get_visible, drawn), key=Artist.get_zorder):
        if isinstance(artist, Line2D):
            yield from _curve(axes, artist, palette)
        elif isinstance(artist, QuadMesh):
            yield from _cells(axes, artist)
        elif isinstance(artist, PolyCollection | LineCollection):
            yield from _intervals(axes, artist, palette)
        elif isinstance(artist, PathCollection):
            colour = palette([*artist.get_facecolor(), *artist.get_edgecolor(), "black"][0])
            style = [f"color={colour}", "only marks", "mark=*", "mark size=1.5pt"]
            places = np.asarray(artist.get_offsets())
            yield from _addplot(style, "x y", places[~reach.is_far(axes, places)])
        elif isinstance(artist, Patch):
            corners = _in_data(axes, artist.get_transform(), artist.get_path().vertices)
            yield from _addplot(patch_style(artist, palette), "x y", reach.area(axes, corners))
        elif isinstance(artist, Text):
            yield from _placed_text(axes, artist, palette)
        else:
            warn(f"A .tex figure cannot hold a {type(artist).__name__}, so that is left out.")


def _addplot(style: list[str], header: str, rows: Any) -> Iterator[str]:
    if not np.isfinite(rows).any():
        return
    yield rf"\addplot[{', '.join([*style, 'forget plot'])}]"
    yield r"table[row sep=\\] {"
    yield rf"{header}\\"
    yield from (" ".join(map(number, row)) + r"\\" for row in rows)
    yield "};"


def _in_data(axes: Axes, transform: Any, places: Any) -> Any:
    places = np.asarray(places, float)
    return places if transform is axes.transData else (transform - axes.transData).transform(places)


def _curve(axes: Axes, line: Line2D, palette: Palette) -> Iterator[str]:
    places = _in_data(axes, line.get_transform(), line.get_xydata())
    if not (is_known := np.isfinite(places).all(axis=1)).any():
        return
    if not (label := str(line.get_label())).startswith("_"):
        yield f"% {label!a}"
    marked, is_far = _marked(line), reach.is_far(axes, places)
    if not is_far.any():
        numbers = ",".join(map(str, np.unique(np.cumsum(is_known)[marked])))
        some = [f"mark indices={{{numbers}}}"] if len(marked) < len(places) else []
        yield from _addplot([*line_style(line, palette), *some], "x y", places)
        return
    yield "% cut off far outside the axes, where TeX has no room for it"
    stroke, mark = _stroke(line, palette), _mark(line, palette)
    if line.get_linestyle() != "None":
        corners = _in_data(axes, line.get_transform(), line.get_path().vertices)
        yield from _addplot([*stroke, "mark=none"], "x y", reach.line(axes, corners))
    if mark != ["mark=none"]:
        yield from _addplot([*stroke, "only marks", *mark], "x y", places[marked[~is_far[marked]]])


def _intervals(axes: Axes, artist: Any, palette: Palette) -> Iterator[str]:
    if isinstance(artist, LineCollection):
        width = np.ravel(artist.get_linewidth())[0]
        style = [f"color={palette(artist.get_edgecolor()[0])}", f"line width={width:.3g}pt"]
        gap = np.full((1, 2), np.nan)
        bars = [bar for bar in artist.get_segments() if len(bar) > 1]
        outlines = [np.concatenate([end for bar in bars for end in (bar, gap)])] if bars else []
    else:
        colour = artist.get_facecolor()[0]
        style = ["draw=none", f"fill={palette(colour)}", f"fill opacity={colour[3]:.2g}"]
        if (width := np.ravel(artist.get_linewidth())[0]) and len(edges := artist.get_edgecolor()):
            edge = f"draw={palette(edges[0])}, draw opacity={edges[0][3]:.2g}"
            style[0] = f"{edge}, line width={width:.3g}pt"
        outlines = [path.vertices for path in artist.get_paths()]
    for outline in outlines:
        yield "% an interval"
        places = _in_data(axes, artist.get_transform(), outline)
        cut = reach.line if isinstance(artist, LineCollection) else reach.area
        yield from _addplot(style, "x y", cut(axes, places))


def colour_range(mesh: Any) -> list[str]:
    ends = np.array([mesh.norm.vmin, mesh.norm.vmax], float)
    low, high = np.log(ends) if isinstance(mesh.norm, LogNorm) else ends
    stops = (",".join(f"{part:.4f}" for part in mesh.cmap(at)[:3]) for at in np.linspace(0, 1, 9))
    colours = " ".join(f"rgb=({stop})" for stop in stops)
    limits = [f"point meta min={number(low)}", f"point meta max={number(high)}"]
    return [f"colormap={{hapc}}{{{colours}}}", *limits]


def _cells(axes: Axes, mesh: Any) -> Iterator[str]:
    corners, values = mesh.get_coordinates(), np.ma.filled(mesh.get_array().astype(float), np.nan)
    values = values.reshape(corners.shape[0] - 1, -1)
    corners = reach.pulled_in(axes, corners.reshape(-1, 2)).reshape(corners.shape)
    style, around = (
        ["patch", "patch type=rectangle", "shader=flat"],
        ((0, 0), (0, 1), (1, 1), (1, 0)),
    )
    rows = [
        (*corners[row + up, column + across], values[row, column])
        for row, column in np.argwhere(np.isfinite(values))
        for up, across in around
    ]
    if bar := getattr(axes, "_colorbar", None):  # one smooth rectangle in place of 256 cells
        ends = [(x, y) for y in axes.get_ylim() for x in axes.get_xlim()]
        rows = [(*ends[at], ends[at][bar.orientation == "vertical"]) for at in (0, 1, 3, 2)]
        style[2] = "shader=interp"
    value = r"ln(\thisrow{value})" if isinstance(mesh.norm, LogNorm) else r"\thisrow{value}"
    yield "% the four corners of each cell"
    yield from _addplot([*style, f"point meta={{{value}}}"], "x y value", rows)


def _placed_text(axes: Axes, text: Text, palette: Palette) -> Iterator[str]:
    def at(pixels: Any) -> str:
        x, y = axes.transAxes.inverted().transform(pixels)
        return f"(axis description cs:{x:.4f},{y:.4f})"

    anchor = text.xy if isinstance(text, Annotation) else text.get_position()
    is_in_data = getattr(text, "xycoords", text.get_transform()) in ("data", axes.transData)
    if is_in_data and reach.is_far(axes, np.array([anchor], float)).any():
        return
    if isinstance(text, Annotation) and (arrow := text.arrow_patch):
        text.update_positions(axes.figure.canvas.get_renderer())  # type: ignore[attr-defined]
        ends = arrow.get_transform().transform(arrow.get_path().vertices)[[0, 2]]
        tips = "<->" if getattr(arrow.get_arrowstyle(), "arrow", "") == "<->" else "->"
        colour = palette(arrow.get_edgecolor())
        yield rf"\draw[{tips}, color={colour}] {at(ends[0])} -- {at(ends[1])};"
    if text.get_text():
        centre = Text.get_window_extent(text).get_points().mean(axis=0)
        yield node(text, at(centre), palette)


def node(text: Text, place: str, palette: Palette, anchor: str = "center") -> str:
    align = "left" if text.get_horizontalalignment() == "left" else "center"
    style = [f"anchor={anchor}", f"align={align}", "inner sep=0.5pt", font(text)]
    style += [
        f"text={palette(text.get_color())}",
        *(["fill=white"] if text.get_bbox_patch() else []),
    ]
    style += [f"rotate={text.get_rotation():g}"] if text.get_rotation() else []
    content = _tex(text.get_text(), formulas=text.get_parse_math())
    return rf"\node[{', '.join(style)}] at {place} {{{content}}};"
