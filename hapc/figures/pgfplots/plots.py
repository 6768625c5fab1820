"""What is drawn in one panel, as \\addplot commands with their data."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text

from hapc.console import warn
from hapc.figures.pgfplots import words
from hapc.figures.pgfplots.words import Palette, number


def commands(axes: Axes, palette: Palette) -> Iterator[str]:
    drawn = [*axes.collections, *axes.patches, *axes.lines, *axes.texts, *axes.images]
    for artist in sorted(filter(Artist.get_visible, drawn), key=Artist.get_zorder):
        if isinstance(artist, Line2D):
            yield from _line(axes, artist, palette)
        elif isinstance(artist, QuadMesh):
            yield from _cells(axes, artist)
        elif isinstance(artist, PolyCollection | LineCollection):
            yield from _intervals(axes, artist, palette)
        elif isinstance(artist, PathCollection):
            colour = palette([*artist.get_facecolor(), *artist.get_edgecolor(), "black"][0])
            style = [f"color={colour}", "only marks", "mark=*", "mark size=1.5pt"]
            yield from _addplot(style, "x y", np.asarray(artist.get_offsets()))
        elif isinstance(artist, Patch):
            corners = _in_data(axes, artist.get_transform(), artist.get_path().vertices)
            yield from _addplot(words.patch_style(artist, palette), "x y", _within(axes, corners))
        elif isinstance(artist, Text):
            yield from _text(axes, artist, palette)
        else:
            warn(f"A .tex figure cannot hold a {type(artist).__name__}, so that is left out.")


def _addplot(style: list[str], header: str, rows: Iterable[Any], how: str = "") -> Iterator[str]:
    yield rf"\addplot[{', '.join([*style, 'forget plot'])}]"
    yield f"table[{how}row sep=\\\\] {{"
    yield rf"{header}\\"
    yield from (" ".join(map(number, row)) + r"\\" for row in rows)
    yield "};"


def _in_data(axes: Axes, transform: Any, places: Any) -> Any:
    places = np.asarray(places, float)
    return places if transform is axes.transData else (transform - axes.transData).transform(places)


def _within(axes: Axes, places: Any) -> Any:
    """A logarithmic axis of pgfplots has no place for the zero that an interval reaches."""
    places = np.array(places, float)
    for column, axis in enumerate((axes.xaxis, axes.yaxis)):
        if axis.get_scale() == "log":
            places[places[:, column] <= 0, column] = min(axis.get_view_interval()) / 2
    return places


def _line(axes: Axes, line: Line2D, palette: Palette) -> Iterator[str]:
    places = _in_data(axes, line.get_transform(), line.get_xydata())
    if np.isfinite(places).all(axis=1).any():
        label = str(line.get_label())
        yield from [f"% {label!a}"] * (not label.startswith("_"))
        yield from _addplot(words.line_style(line, palette), "x y", places)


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
        outlines = [path.vertices for path in artist.get_paths()]
    for outline in outlines:
        yield "% an interval"
        places = _in_data(axes, artist.get_transform(), outline)
        yield from _addplot(style, "x y", _within(axes, places))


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


def _text(axes: Axes, text: Text, palette: Palette) -> Iterator[str]:
    def at(pixels: Any) -> str:
        x, y = axes.transAxes.inverted().transform(pixels)
        return f"(axis description cs:{x:.4f},{y:.4f})"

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
    style = [f"anchor={anchor}", f"align={align}", "inner sep=0.5pt", words.font(text)]
    style += [f"text={palette(text.get_color())}"] + ["fill=white"] * bool(text.get_bbox_patch())
    style += [f"rotate={text.get_rotation():g}"] * bool(text.get_rotation())
    content = words.text(text.get_text(), formulas=text.get_parse_math())
    return rf"\node[{', '.join(style)}] at {place} {{{content}}};"
