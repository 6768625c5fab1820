"""Legends in groups: what the markers tell, and what the dashes tell."""

import math
import re
import textwrap
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hapc.figures.sheet import Sheet

Group = Sequence[Artist]
"""Handles, each with its label."""


def add_legend(sheet: Sheet, *groups: Group) -> None:
    """Above the panels, where it cannot cover data. Each group has columns of its own."""
    sheet.drop_own_legend()
    groups = tuple(group for group in groups if group)
    if not groups:
        return
    least = 1 if len(groups) == 1 else 2  # in one row, nothing would show where a group ends
    longest = max(least, *map(len, groups))
    shapes = [_in_columns(groups, rows) for rows in range(least, longest + 1)]
    for handles, columns in [*shapes, (_in_one_column(groups), 1)]:
        legend = sheet.legend(handles=handles, ncols=columns, frameon=False)
        box = legend.get_window_extent()
        if box.width <= 0.98 * sheet.bbox.width or columns == 1:
            break
        legend.remove()
    if (excess := box.width / sheet.bbox.width) > 0.98:  # a name too long for one line
        letters = int(0.8 * max(len(text.get_text()) for text in legend.get_texts()) / excess)
        for text in legend.get_texts():
            text.set_text(_wrapped(text.get_text(), max(letters, 8)))
    sheet.own_legend = legend
    sheet.grow(sheet.inches_of(legend)[1])


def add_inside(axes: Axes, earlier: Group, *groups: Group) -> None:
    """In a user's own axes, after the entries of what they drew there before."""
    groups = tuple(group for group in groups if group)
    if groups:
        axes.legend(handles=_in_one_column([[*earlier, *groups[0]], *groups[1:]]))


def _wrapped(label: str, letters: int) -> str:
    """A formula is never broken."""
    tied = re.sub(r"(?<!\\)\$.*?(?<!\\)\$", lambda formula: formula[0].replace(" ", "\0"), label)
    lines = textwrap.fill(tied, letters, break_long_words="$" not in label, break_on_hyphens=False)
    return lines.replace("\0", " ") or label


def _blank() -> Line2D:
    return Line2D([], [], linestyle="none", label=" ")


def _in_columns(groups: Sequence[Group], rows: int) -> tuple[list[Artist], int]:
    handles: list[Artist] = []
    for group in groups:
        handles += [*group, *(_blank() for _ in range(-len(group) % rows * (len(groups) > 1)))]
    return handles, math.ceil(len(handles) / rows)


def _in_one_column(groups: Sequence[Group]) -> list[Artist]:
    return [handle for group in groups for handle in (_blank(), *group)][1:]
