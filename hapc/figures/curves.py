"""A metric against a parameter, and one metric against another as a parameter moves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hapc.figures import canvas, measures
from hapc.figures.board import Board
from hapc.figures.labels import in_a_sentence
from hapc.figures.looks import Look
from hapc.figures.measures import Measure
from hapc.figures.roles import is_numeric
from hapc.figures.scales import Asked, Scale
from hapc.figures.style import GREY
from hapc_solver.errors import InputError

_MARKERS_PER_LINE = 12


def draw_curves(board: Board, up: Scale) -> None:
    name = str(board.roles.x)
    across = board.parameter_scale(name, board.asked("x"))
    board.check(across, up)
    _mind_the_logarithm(board, up, "y")
    if across.in_a_row and len(across.apart) < len(across.places):
        board.notes.append("The values along the x axis stand side by side, not to scale.")
    for axes, rows, look, series in board.curves():
        rows, x = _in_order(rows, name, across)
        y = measures.measure(rows, "y", up.unit.factor, up.logarithmic)
        # Between values that are no numbers, only the dashes of a second parameter are drawn.
        dashes_only = len(across.apart) == len(across.places) and bool(board.roles.by[1:])
        x, *ends = _broken([x, *y], [] if dashes_only else _breaks(x, across))
        y = Measure(*ends)
        lone = np.full(len(x), True) if dashes_only else _lone(y.high)
        if board.request.bands:
            _intervals(axes, x, y, lone, look["color"])
        if _lone(y.mean)[np.isfinite(y.mean)].all() and not board.roles.by[1:]:
            look = look | {"linestyle": "none"}
        board.line(axes, x, y.mean, look | _marks(y.mean), series)
        axes.update_datalim(np.c_[x, 0 * x][np.isfinite(x)], updatey=False)  # unseen zeros too
    for axes in board.axes:
        axes.margins(x=0.15 if len(across.apart) == len(across.places) else 0.04)
    board.finish(across, up)
    _keep_the_means_in_view(board, up)


def draw_traces(board: Board, across: Scale, up: Scale) -> None:
    name = str(board.roles.along)
    path = board.parameter_scale(name, Asked("x"))
    board.check(across, up)
    _mind_the_logarithm(board, across, "x")
    _mind_the_logarithm(board, up, "y")
    numeric, directions, wording = is_numeric(list(path.places)), set(), board.choices.wording
    middle = board.points["x mean"].agg(["min", "max"]).mean() / across.unit.factor
    for axes, rows, look, series in board.curves():
        rows, _ = _in_order(rows, name, path)
        x = measures.measure(rows, "x", across.unit.factor, across.logarithmic)
        y = measures.measure(rows, "y", up.unit.factor, up.logarithmic)
        if board.request.bands and (y.high > y.low).any():
            canvas.bars(axes, x.mean, y.low, y.high, look["color"])
            canvas.bars(axes, y.mean, x.low, x.high, look["color"], level=True)
        look = look if numeric or board.roles.by[1:] else look | {"linestyle": "none"}
        board.line(axes, x.mean, y.mean, look | _marks(x.mean + y.mean), series)
        seen = np.flatnonzero(np.isfinite(x.mean + y.mean))
        ways = set(np.sign(np.diff(x.mean[seen])).tolist())
        directions |= ways
        # A curve that turns back has no left end, so its ends say where it starts and stops.
        named: Any = seen if not numeric else seen[[0, -1]] if {-1, 1} <= ways else []
        for at in named:
            value = None if pd.isna(value := rows[name].tolist()[at]) else value
            text = (wording.setting if numeric else wording.value)(name, value)
            _name_a_point(axes, text, x.mean[at], y.mean[at], leftwards=x.mean[at] > middle)
    if numeric:
        board.notes.insert(0, _path_note(board, name, list(path.places), directions))
    board.finish(across, up)


def _name_a_point(axes: Axes, text: str, x: float, y: float, *, leftwards: bool) -> None:
    side, offset = ("right", (-4, 4)) if leftwards else ("left", (4, -9))
    options: dict[str, Any] = {"xytext": offset, "textcoords": "offset points", "ha": side}
    axes.annotate(text, (x, y), size="small", color=GREY, **options)
    axes.margins(y=0.1)


def _path_note(board: Board, name: str, values: list[Any], directions: set[float]) -> str:
    first, last = (board.choices.wording.value(name, values[end]) for end in (0, -1))
    way = {1: "From left to right", -1: "From right to left"}
    start = way.get(int(directions.pop())) if len(directions) == 1 else None
    return f"{start or 'Along each curve'}, the {in_a_sentence(name)} goes from {first} to {last}."


def _in_order(rows: pd.DataFrame, name: str, scale: Scale) -> tuple[pd.DataFrame, Any]:
    places = scale.places_of(rows[name])
    order = np.argsort(places)
    return rows.iloc[order], places[order]


def _breaks(x: Any, scale: Scale) -> Any:
    """Where a line would join a value that is no number, if it also has some that are."""
    apart = np.isin(x, [scale.places[value] for value in scale.apart])
    return np.flatnonzero(apart[1:] | apart[:-1]) + 1


def _broken(arrays: list[Any], breaks: Any) -> list[Any]:
    return [np.insert(each, np.asarray(breaks, int), np.nan) for each in arrays]


def _lone(values: Any) -> Any:
    known = np.pad(np.isfinite(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]


def _marks(values: Any) -> Look:
    """A long curve has a marker at every few points, and at any that no line reaches."""
    every = max(int(np.isfinite(values).sum()) // _MARKERS_PER_LINE, 1)
    if every == 1:
        return {}
    return {"markevery": np.flatnonzero((np.arange(len(values)) % every == 0) | _lone(values))}


def _intervals(axes: Axes, x: Any, y: Measure, lone: Any, colour: str) -> None:
    if not (y.high > y.low).any():  # nothing was random
        return
    if (np.isfinite(y.high) & ~lone).any():
        canvas.band(axes, x, y.low, y.high, colour)
    if (lone := lone & np.isfinite(y.high)).any():
        canvas.bars(axes, x[lone], y.low[lone], y.high[lone], colour)


def _mind_the_logarithm(board: Board, scale: Scale, letter: str) -> None:
    if not scale.logarithmic:
        return
    if not (board.points[f"{letter} mean"] > 0).any():
        name = getattr(board.request, letter)
        raise InputError(f"{name} is nowhere above zero, so it has no logarithmic scale.")
    board.notes += measures.log_notes(board.points, letter, bands=board.request.bands)


def _keep_the_means_in_view(board: Board, up: Scale) -> None:
    """On a logarithmic axis, an interval that nearly reaches zero would take up all the room."""
    if up.logarithmic and up.asked.limits is None and up.asked.earlier is None:
        shown = board.points[["y mean", "y high"]].to_numpy(float) / up.unit.factor
        floor = shown[shown > 0].min() / 30
        for axes in board.axes:
            if board.request.ax is None and axes.get_ylim()[0] < floor:
                axes.set_ylim(floor, 1.3 * shown[shown > 0].max())
