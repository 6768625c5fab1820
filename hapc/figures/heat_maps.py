"""A metric as colour, over two parameters."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from hapc.figures import measures
from hapc.figures.board import Board
from hapc.figures.scales import Scale
from hapc.figures.sheet import Sheet
from hapc_solver.errors import InputError


def draw_heat_map(board: Board, colours: Scale) -> None:
    names = str(board.roles.x), board.roles.by[0]
    across = board.parameter_scale(names[0], board.asked("x"), cells=True)
    # log_y is about the metric y, which is here the colour.
    up = board.parameter_scale(names[1], board.asked("y")._replace(log=None), cells=True)
    board.check(across, up)
    values = measures.measure(board.points, "y", colours.unit.factor, colours.logarithmic).mean
    if np.isnan(values).all():
        raise InputError(
            f"{board.request.y} is nowhere above zero, so it has no logarithmic scale."
        )
    if colours.logarithmic:
        board.notes += measures.log_notes(board.points, "y", bands=False)
    low, high = colours.limits()
    low, high = (
        np.nanmin(values) if low is None else low,
        np.nanmax(values) if high is None else high,
    )
    if low > high:
        raise InputError(
            f"clim: the colours would run from {low:g} down to {high:g}. Give both ends."
        )
    norm = (LogNorm if colours.logarithmic else Normalize)(low, high)

    xs, ys = (np.array(list(scale.places.values())) for scale in (across, up))
    for axes, rows in board.panels:
        cells = np.full((len(ys), len(xs)), np.nan)
        column = np.searchsorted(xs, across.places_of(rows[names[0]]))
        row = np.searchsorted(ys, up.places_of(rows[names[1]]))
        cells[row, column] = measures.measure(
            rows, "y", colours.unit.factor, colours.logarithmic
        ).mean
        edges = _edges(xs, across.logarithmic), _edges(ys, up.logarithmic)
        mesh = axes.pcolormesh(*edges, cells, norm=norm, cmap="viridis", rasterized=True)
        axes.grid(False)
    several = len(board.axes) > 1  # these have no width to spare
    beyond = {(True, True): "both", (True, False): "min", (False, True): "max"}
    board.figure.colorbar(
        mesh,
        ax=board.axes,
        label=colours.label,
        location="top" if several else "right",
        extend=beyond.get((np.nanmin(values) < low, np.nanmax(values) > high), "neither"),
    )
    if isinstance(board.figure, Sheet) and board.request.ax is None:
        board.figure.grow(0.7 * several)
    board.finish(across, up)


def _edges(centres: Any, logarithmic: bool) -> Any:
    if logarithmic:
        return np.exp(_edges(np.log(centres), False))
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    inner = centres[:-1] + np.diff(centres) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], inner, [centres[-1] + steps[-1] / 2]])
