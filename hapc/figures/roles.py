"""Give every swept parameter a role: the x axis, lines or panels. None is ever averaged over."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from hapc.figures.labels import is_numeric
from hapc.figures.looks import MAX_FIRST, MAX_SECOND
from hapc.statistics.selection import distinct, first_name, having, swept
from hapc_solver.catalog.kinds import Value
from hapc_solver.errors import InputError

MAX_PANELS = 24
_COMFORTABLE_LINES = 10


class Roles(NamedTuple):
    x: str | None
    by: list[str]
    panels: list[str]


def assign(points: pd.DataFrame, kind: str, x: str | None, by: str | Sequence[str] | None) -> Roles:
    """The roles asked for, and sensible ones for the rest."""
    sizes = {name: len(distinct(points, name)) for name in swept(points)}
    typed = [by] if isinstance(by, str) else by or []
    lines = [first_name(name.strip()) for names in typed for name in names.split(",")]
    x = first_name(x) if x else None
    if len({x, *lines}) <= len(lines) or len(lines) > (1 if kind == "heatmap" else 2):
        raise InputError("Name each parameter once: by takes two, or one for a heat map.")
    if x and kind == "cdf":
        raise InputError("A CDF has its metric along x. Name that as y, and leave x out.")

    free = [name for name in sizes if name != x and name not in lines]
    free.sort(key=lambda name: (not is_numeric(name, distinct(points, name)), -sizes[name]))
    if x is None and kind != "cdf":
        x = free.pop(0) if free else "solver" if "solver" not in lines else "pt_power"
    if not lines:
        lines = free[:1] if kind == "heatmap" else _choose_lines(free, sizes)
        # A second parameter shows in the dashes, and lone points have none.
        if x and lines[1:] and not _has_curves(points, x, [n for n in sizes if n != x]):
            del lines[1]
    if kind == "heatmap":
        if not lines:
            raise InputError("A heat map needs two swept parameters. Draw lines instead.")
    else:
        lines.sort(key=lambda name: (name != "solver", -sizes.get(name, 1)))
        _check_lines(lines, sizes)
    return Roles(x, lines, [name for name in sizes if name in free and name not in lines])


def _choose_lines(free: list[str], sizes: dict[str, int]) -> list[str]:
    lines: list[str] = []
    for name in sorted(free, key=lambda name: name != "solver"):
        count = math.prod(sizes[each] for each in [*lines, name])
        if len(lines) < 2 and count <= (_COMFORTABLE_LINES if lines else MAX_FIRST):
            lines.append(name)
    return lines


def _has_curves(points: pd.DataFrame, x: str, others: list[str]) -> bool:
    shortest = points.groupby(others, dropna=False).size().min()
    return is_numeric(x, distinct(points, x)) and shortest > 1


def _check_lines(lines: list[str], sizes: dict[str, int]) -> None:
    for name, most in zip(lines, (MAX_FIRST, MAX_SECOND), strict=False):
        if sizes.get(name, 1) > most:
            raise InputError(
                f"{name} has {sizes[name]:,} values, and lines can tell {most} apart. "
                f"Pick some with --where {name}=A,B,C, or use --kind heatmap."
            )


def split(
    points: pd.DataFrame, names: list[str]
) -> Iterator[tuple[dict[str, Value], pd.DataFrame]]:
    """Each combination of these parameters that has points, with its points."""
    if not names:
        yield {}, points
        return
    for value in distinct(points, names[0]):
        for values, rest in split(points[having(points, names[0], value)], names[1:]):
            yield {names[0]: value, **values}, rest
