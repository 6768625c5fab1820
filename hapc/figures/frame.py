"""One frame: the charges, the rates and the PT's gain over its blocks."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hapc.figures import layout, looks, user_text
from hapc.figures.layout import Panel
from hapc.figures.style import COLUMN_INCHES, GREY, LINE_WIDTH, styled
from hapc.figures.wording import amount, fitting_unit, titled
from hapc.statistics.wording import misses_of
from hapc_solver.catalog.units import ENERGY, RATE
from hapc_solver.errors import InputError
from hapc_solver.solution import Solution

_PANELS, _INCHES = 3, 3.7
_MOST_NAMED = 8
"""More SUs than this have no colours of their own, and no legend."""
_MANY_BLOCKS = 100
_LEVELS: dict[str, dict[str, Any]] = {
    "Mean gain": {"color": "#0f8a8a", "linestyle": "--"},
    "min_gain": {"color": "#d62f1f", "linestyle": ":"},
}


def plot_frame(solution: Solution, ax: Any) -> Any:
    if ax is not None:
        panels = _three_axes(ax)
        for axes, handles in zip(panels[::2], _draw(panels, solution), strict=True):
            axes.legend(handles=handles, fontsize="small")
        return panels[0].get_figure(root=True)
    with styled():
        figure = layout.blank_figure(COLUMN_INCHES, _INCHES)
        grid = figure.add_gridspec(_PANELS)
        panels = [figure.add_subplot(grid[row], axes_class=Panel) for row in range(_PANELS)]
        layout.add_legend(figure, *filter(None, _draw(panels, solution)))
        figure.align_ylabels(panels)
        figure.add_notes(*misses_of(solution))
        if solution.reason:
            reason = user_text.legible(textwrap.shorten(solution.reason, 400))
            figure.add_notes(f"Reason: {reason.rstrip('.')}.")
    return figure


def _three_axes(ax: Any) -> list[Axes]:
    given = list(np.ravel(ax))
    if all(isinstance(each, Axes) for each in given):
        if len(given) == _PANELS:
            return given
        if len(given) == 1 and (cell := given[0].get_subplotspec()):
            thirds = cell.subgridspec(_PANELS, 1)
            given[0].set_subplotspec(thirds[0])
            return [given[0], *(given[0].figure.add_subplot(thirds[row]) for row in (1, 2))]
    raise InputError("For a frame, ax takes one subplot or three, as `plt.subplots(3)` makes them.")


def _draw(panels: list[Axes], solution: Solution) -> tuple[list[Line2D], list[Line2D]]:
    """Returns what the legend names: the SUs, and the levels of the PT's gain."""
    (blocks, users), usual = solution.bc_time.shape, RATE.unit("kbit/s")
    edges, width = np.arange(blocks + 1), LINE_WIDTH / (1 if blocks < _MANY_BLOCKS else 2)
    charge, rates, gain = panels
    joules = fitting_unit(ENERGY, ENERGY.base, solution.charge.ravel())
    of_sus = fitting_unit(RATE, usual, solution.block_rates.ravel())
    of_pt = fitting_unit(RATE, usual, solution.block_pt_gain)
    named = []
    for su in range(users):
        own = looks.unordered_look(su) if users <= _MOST_NAMED else {"color": GREY}
        look: looks.Look = {"color": own["color"], "linewidth": width}
        look |= looks.dashed(su if blocks < _MANY_BLOCKS else 0)
        charge.stairs(solution.charge[:, su] / joules.factor, edges, baseline=None, **look)
        rates.stairs(solution.block_rates[:, su] / of_sus.factor, edges, baseline=None, **look)
        named.append(Line2D([], [], label=f"SU {su + 1}", **look))
    gain.stairs(solution.block_pt_gain / of_pt.factor, edges, baseline=None, color=GREY, lw=width)
    demand = (vars(solution)["settings"] or {}).get("min_gain")
    levels = [
        gain.axhline(level / of_pt.factor, label=name, linewidth=LINE_WIDTH, **look)
        for (name, look), level in zip(_LEVELS.items(), (solution.pt_gain, demand), strict=True)
        if level is not None
    ]
    titles = {"Charge": joules, "Rate": of_sus, "PT gain": of_pt}
    for axes, (title, unit) in zip(panels, titles.items(), strict=True):
        axes.set(xlim=(0, blocks), ylabel=titled(title, unit))
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        axes.tick_params(labelbottom=axes is gain)
    gain.set_xlabel("Time in the frame (blocks)")
    status = "Offline optimum" if solution.status == "optimal" else solution.status.capitalize()
    charge.set_title(f"{status}: mean SU sum rate {amount(solution.su_rate, RATE, usual)}", pad=3)
    return named if users <= _MOST_NAMED else [], levels
