"""The distribution of a metric over the draws."""

import numpy as np
import pandas as pd

from hapc.figures import canvas
from hapc.figures.board import Board
from hapc.figures.scales import Scale
from hapc.statistics.samples import is_exact
from hapc_solver.catalog.units import FRACTION
from hapc_solver.errors import InputError

_STEPS = 1000
_LABEL = "Share of draws at or below"


def draw_distributions(board: Board, across: Scale, draws: pd.DataFrame) -> None:
    asked = board.asked("y")
    label = _LABEL if asked.label is None else asked.label
    up = Scale(label, asked, FRACTION, FRACTION.base, bool(asked.log))
    board.check(across, up)
    if across.logarithmic and not (draws["value"] > 0).any():
        raise InputError(
            f"{board.request.y} is nowhere above zero, so it has no logarithmic scale."
        )
    if across.logarithmic and (draws["value"] <= 0).any():
        board.notes.append("Draws at or below zero lie left of the axis, and count in the share.")
    samples = dict(iter(draws.groupby("point")["value"]))
    for axes, rows, look, series in board.curves():
        values = np.sort(samples.get(rows["point"].iloc[0], [])) / across.unit.factor
        if not len(values):
            continue
        # Denser towards the lower tail, which a logarithmic axis spreads out.
        shares = np.linspace(0, 1, _STEPS)
        ranks = np.unique(np.rint([shares * (len(values) - 1) + 1, len(values) ** shares]))
        ranks = ranks.astype(int)
        at, below = np.append(values[0], values[ranks - 1]), np.append(0, ranks / len(values))
        if board.request.bands and not is_exact(rows).all():
            half = np.sqrt(np.log(2 / 0.05) / (2 * len(values)))  # Dvoretzky, Kiefer, Wolfowitz
            low, high = (below - half).clip(0), (below + half).clip(max=1)
            canvas.band(axes, at, low, high, look["color"], step="post")
            board.notes += ["A band that runs off the axis reaches zero."] * up.logarithmic
        unseen = (up.logarithmic & (below <= 0)) | (across.logarithmic & (at <= 0))
        steps = {"drawstyle": "steps-post", "markevery": 0.15}
        board.line(axes, at[~unseen], below[~unseen], look | steps, series)
    board.finish(across, up)
