"""How lines differ. Colour always tells the solver; markers and dashes carry a grey print."""

from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from hapc_solver.solvers import SOLVERS

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ("#4d4d4d", "#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#56b4e9")
_MARKERS = "vos^DxP*<>hp"
_DASHES: tuple[Any, ...] = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1.2)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
)
MAX_FIRST, MAX_SECOND = len(_MARKERS), len(_DASHES)
"""The most values that the first and the second parameter of `by` can tell apart."""


def solver_colour(solver: str) -> str:
    return _COLOURS[list(SOLVERS).index(solver) % len(_COLOURS)]


def solver_look(solver: str) -> dict[str, Any]:
    index = list(SOLVERS).index(solver)
    return {"color": solver_colour(solver), **marked(index), **dashed(index - 1)}


def series_look(solver: str, index: int, count: int) -> dict[str, Any]:
    """One of several lines of the same solver: a shade of its colour, from dark to light."""
    step = 0.0 if count == 1 else -0.6 + 0.95 * index / (count - 1)
    base = np.array(to_rgb(solver_colour(solver)))
    shade = base + step * (1 - base if step > 0 else base)
    return {"color": to_hex(tuple(shade)), **marked(index + 1), **dashed(index)}


def marked(index: int) -> dict[str, Any]:
    # Hollow, so that curves which coincide all stay visible.
    return {"marker": _MARKERS[index % MAX_FIRST], "markerfacecolor": "none"}


def dashed(index: int) -> dict[str, Any]:
    return {"linestyle": _DASHES[index % MAX_SECOND]}
