"""How lines differ. Colour tells the solver; markers and dashes carry a grey print."""

from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from hapc.figures.style import LINE_WIDTH, MARKER_SIZE
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.datasets.dataset import Dataset

Look = dict[str, Any]
"""Keyword arguments of matplotlib's `plot`."""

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

# A colour, a marker and the place of the dashes. Solvers whose curves often coincide are a light
# and a dark one, so that they differ in grey and for readers who are colour-blind.
_SOLVERS = {
    "passive": ("#737373", "v", 5),
    "active": ("#56b4e9", "<", 4),
    "sca": ("#005a9e", "o", 2),
    "bcd": ("#35b88f", "s", 3),
    "exact-fixed": ("#f0a500", "^", 1),
    "exact-dynamic": ("#4b1a78", "D", 0),
    "greedy": ("#2b7a2b", "X", 3),
}
_SCHEMES = (
    ("#d62f1f", "x", 1),
    ("#000000", "+", 2),
    ("#e08cc0", "P", 3),
    ("#8f8f24", "*", 4),
    ("#7a4a21", ">", 5),
    ("#0f8a8a", "h", 0),
)
_UNORDERED = (
    "#4b1a78",
    "#f0a500",
    "#0f8a8a",
    "#d62f1f",
    "#56b4e9",
    "#737373",
    "#e08cc0",
    "#000000",
)


def solver_look(solver: str | int) -> Look:
    """The colour, marker and dashes that hapc gives a solver, for a curve that you add by hand.

    Use it as `ax.plot(x, y, **hapc.solver_look("sca"))`. A number gives the look of your own
    schemes: 0 for the first in a dataset, 1 for the second, and so on.
    """
    if isinstance(solver, int):
        colour, marker, dashes = _SCHEMES[solver % len(_SCHEMES)]
        marker = marker if solver < len(_SCHEMES) else "pdXH12"[solver % len(_SCHEMES)]
    elif solver in _SOLVERS:
        colour, marker, dashes = _SOLVERS[solver]
    else:
        advice = f"{suggest(solver, _SOLVERS)} For a scheme of your own, give its number from 0."
        raise InputError(f"{quoted(solver)} is not one of hapc's solvers. {advice}")
    return _line(colour, marker, dashes)


def solver_colour(solver: str | int) -> str:
    return str(solver_look(solver)["color"])


def series_look(solver: str | int, index: int, count: int) -> Look:
    """One of several lines of the same solver: a shade of its colour, from dark to light."""
    base = np.array(to_rgb(solver_colour(solver)))
    usual = lightness(tuple(base))
    wanted = usual if count == 1 else 0.14 + 0.52 * index / (count - 1)
    darker = base * wanted / max(usual, 1e-9)
    shade = darker if wanted < usual else 1 - (1 - base) * (1 - wanted) / (1 - usual)
    return _line(to_hex(tuple(shade)), _MARKERS[(index + 1) % MAX_FIRST], index)


def unordered_look(index: int) -> Look:
    """One of several lines that stand in no order, such as scenarios."""
    return _line(_UNORDERED[index % len(_UNORDERED)], _MARKERS[(index + 1) % MAX_FIRST], index)


def chosen_look() -> Look:
    """The best or the least of each draw, beside the curves that it chooses from."""
    return _line("#d62f1f", "*", 0) | {"markersize": 1.4 * MARKER_SIZE}


def schemes_of(dataset: Dataset) -> list[str]:
    """In the order of their looks, which is the same in every figure of a dataset."""
    solvers = set(dataset.summary()["solver"].unique().to_pylist())
    return [name for name in dataset.latest_schemes if name in solvers]


def dashed(index: int) -> Look:
    return {"linestyle": _DASHES[index % MAX_SECOND]}


def lightness(colour: Any) -> float:
    """How light a colour prints in grey, from 0 to 1."""
    return float(np.dot(to_rgb(colour), (0.299, 0.587, 0.114)))


def _line(colour: str, marker: str, dashes: int) -> Look:
    sizes = {"linewidth": LINE_WIDTH, "markersize": MARKER_SIZE, "markeredgewidth": 0.8}
    # Hollow markers hide nothing.
    return {"color": colour, "marker": marker, "markerfacecolor": "none", **dashed(dashes), **sizes}
