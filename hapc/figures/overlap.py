"""Curves that lie on one another are nested, so that each stays visible, in grey too.

The darkest is drawn thin and on top. Each lighter one is wider, with larger markers, and shows on
both sides of it.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from hapc.figures.looks import Look, lightness
from hapc.figures.style import LINE_WIDTH

_CELLS = np.array([240, 140])  # of a panel, each about as wide as a line
_SHARED = 0.5
"""A curve that has this much of its length on another counts as hidden."""
_WIDTHS = (0.75, 2.1, 3.3, 4.4)
_MARKER_SIZES = (2.8, 5.4, 7.6, 9.6)


class Drawn(NamedTuple):
    line: Line2D
    look: Look
    series: Hashable
    """Lines of one series have one entry in the legend, and so keep one look."""


def nest(lines: Sequence[Drawn], *, keep_dashes: bool) -> dict[Hashable, int]:
    """Once the axes have their limits. Returns the depth of each series that had to change."""
    pairs = [
        (one, other)
        for axes in dict.fromkeys(each.line.axes for each in lines)
        for one, other in _coinciding([each for each in lines if each.line.axes is axes])
    ]
    shades = {each.series: lightness(each.look["color"]) for each in lines}
    between = [(one.series, other.series) for one, other in pairs if one.series != other.series]
    depths = _depths(sorted(shades, key=shades.__getitem__), between)
    within = [(one.line, other.line) for one, other in pairs if one.series == other.series]
    own_depths = _depths([each.line for each in lines], within)
    for line, look, series in lines:
        if series in depths:
            line.set(**nested(look, depths[series], keep_dashes=keep_dashes))
        if extra := own_depths.get(line):
            # These differ only in their dashes, which a solid line of the same width would fill.
            line.set(**_widened(look, line.get_linewidth() + 0.5 * extra))
    return depths


def nested(look: Look, depth: int, *, keep_dashes: bool) -> Look:
    """Wide dashes are hard on the eye, so ours stay only where they tell a parameter's value."""
    if depth and not keep_dashes and isinstance(look["linestyle"], tuple):
        look = look | {"linestyle": "-"}
    depth = min(depth, len(_WIDTHS) - 1)
    sizes = {"markersize": _MARKER_SIZES[depth], "zorder": 2 - 0.05 * depth}
    return _widened(look, _WIDTHS[depth]) | sizes


def _widened(look: Look, width: float) -> Look:
    """Matplotlib scales dashes with the width, but they must still match the legend's."""
    dashes = look["linestyle"]
    if isinstance(dashes, tuple):
        dashes = (dashes[0], tuple(length * LINE_WIDTH / width for length in dashes[1]))
    return {"linewidth": width, "linestyle": dashes}


def _depths(top_first: Sequence[Hashable], pairs: list[tuple[Any, Any]]) -> dict[Hashable, int]:
    depths: dict[Hashable, int] = {}
    for each in top_first:
        if near := {
            one if other == each else other for one, other in pairs if each in (one, other)
        }:
            depths[each] = 1 + max((depths[above] for above in near if above in depths), default=-1)
    return depths


def _coinciding(lines: list[Drawn]) -> list[tuple[Drawn, Drawn]]:
    if len(lines) < 2:
        return []
    covered = np.array([_covered(each.line) for each in lines])
    near = covered.copy()
    for axis in (1, 2):
        near = near | np.roll(near, 1, axis) | np.roll(near, -1, axis)
    cells, beside = (each.reshape(len(lines), -1).astype(np.float32) for each in (covered, near))
    shares = cells @ beside.T / cells.sum(axis=1, keepdims=True).clip(1)
    hidden = np.triu(np.maximum(shares, shares.T) >= _SHARED, 1)
    return [(lines[one], lines[other]) for one, other in np.argwhere(hidden)]


def _covered(line: Line2D) -> Any:
    """The cells of its panel that a line passes through, with a border of empty ones."""
    axes: Any = line.axes
    axes.get_xlim()  # brings the limits up to date
    at = (axes.transData - axes.transAxes).transform(line.get_xydata()) * _CELLS
    if line.get_linestyle() != "None" and len(at) > 1:
        lengths = np.nan_to_num(np.abs(np.diff(at, axis=0)).max(axis=1), posinf=0).clip(0, 1000)
        steps = np.repeat(np.arange(len(lengths)), counts := np.ceil(lengths).astype(int))
        shares = (np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps]) / counts[steps]
        at = np.concatenate([at, at[steps] + shares[:, None] * (at[steps + 1] - at[steps])])
    inside = at[((at >= 0) & (at <= _CELLS)).all(axis=1)].astype(int) + 1
    cells = np.zeros(_CELLS + 3, bool)
    cells[inside[:, 0], inside[:, 1]] = True
    return cells
