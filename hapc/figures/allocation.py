"""One allocation: the block as a timeline, and each SU's energy budget."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from hapc.figures import frame, intervals, layout, saving, user_text
from hapc.figures.layout import Panel
from hapc.figures.style import COLUMN_INCHES, styled
from hapc.figures.wording import amount, fitting_unit, number, titled
from hapc.statistics.wording import misses_of
from hapc_solver.catalog.units import ENERGY, POWER, RATE
from hapc_solver.errors import InputError
from hapc_solver.solution import Solution

_BC, _PT_FIRST, _SU_FIRST = "Backscatter", "Active, PT decoded first", "Active, SU decoded first"
_FILLS: dict[str, dict[str, Any]] = {
    _BC: {"facecolor": "#cfe6f7"},
    _PT_FIRST: {"facecolor": "#f0a500"},
    _SU_FIRST: {"facecolor": "#f7d58a", "hatch": "/////"},
    "Harvested": {"facecolor": "#8fd9c1"},
    "Stored": {"facecolor": "white", "hatch": "....."},
    "Consumed": {"facecolor": "#4b1a78"},
}
_LEAST_IDLE_TIME = 1e-5
_MOST_DESCRIBED = 12
"""With more slots than this, each SU has one row, without text."""


class _Slot(NamedTuple):
    su: int
    kind: str
    start: float
    seconds: float
    level: str


def plot_allocation(
    solution: Solution,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
) -> Figure:
    """Draw the block as a timeline, and each SU's energy budget under it.

    A frame is drawn over its blocks instead, in three axes.

    `ax` is two axes of your own, or one, which is then split in two. `settings` are the parameters
    that were solved for, which go into the metadata of the figure's files.
    """
    if not all(np.isfinite(x).all() for x in (solution.bc_time, solution.ac_time, solution.rates)):
        reason = f" {solution.reason}" if solution.reason else ""
        raise InputError(f"This solution is {solution.status}, so it has nothing to draw.{reason}")
    figure: Any
    if solution.bc_time.ndim > 1:
        figure = frame.plot_frame(solution, ax)
    elif ax is not None:
        slots = _slots(solution)
        timeline, budget = _two_axes(ax)
        timeline.legend(handles=_draw_timeline(timeline, solution, slots), fontsize="small")
        budget.legend(handles=_draw_budget(budget, solution), fontsize="small")
        figure = timeline.get_figure(root=True)
    else:
        with styled():
            figure = _in_a_new_figure(solution, _slots(solution))
    settings = settings or getattr(solution, "settings", None) or {}
    saving.stamp(figure, {"settings": dict(settings), "solution": solution.to_dict()})
    return figure  # type: ignore[no-any-return]


def _in_a_new_figure(solution: Solution, slots: list[_Slot]) -> Figure:
    heights = [0.2 + 0.17 * min(max(len(slots), 2), _MOST_DESCRIBED), 1.05]
    figure = layout.blank_figure(COLUMN_INCHES, sum(heights) + 1.15)
    grid = figure.add_gridspec(2, height_ratios=heights)
    timeline, budget = (figure.add_subplot(cell, axes_class=Panel) for cell in (grid[0], grid[1]))
    groups = _draw_timeline(timeline, solution, slots), _draw_budget(budget, solution)
    layout.add_legend(figure, *groups)
    if solution.has_pt_powers:
        idle = 1 - sum(slot.seconds for slot in slots) > _LEAST_IDLE_TIME
        rest = f", and {amount(solution.idle_pt_power, POWER)} in idle time" if idle else ""
        figure.add_notes(f"The PT sends {amount(solution.mean_pt_power, POWER)} on average{rest}.")
    figure.add_notes(*misses_of(solution))
    if solution.reason:
        reason = user_text.legible(textwrap.shorten(solution.reason, 400))
        figure.add_notes(f"Reason: {reason.rstrip('.')}.")
    elif solution.capped:
        figure.add_notes("The coupling limit scaled down the gains between the SUs.")
    return figure


def _two_axes(ax: Any) -> tuple[Axes, Axes]:
    given = list(np.ravel(ax))
    if not all(isinstance(each, Axes) for each in given) or len(given) not in (1, 2):
        raise InputError("ax takes one or two matplotlib axes, as `plt.subplots(2)` makes them.")
    if len(given) == 2:
        return given[0], given[1]
    if (cell := given[0].get_subplotspec()) is None:
        raise InputError("This ax is no subplot, so it cannot be split. Give two axes.")
    halves = cell.subgridspec(2, 1)
    given[0].set_subplotspec(halves[0])
    return given[0], given[0].figure.add_subplot(halves[1])


def _slots(solution: Solution) -> list[_Slot]:
    """In the paper's order: every SU's backscatter, and then every SU's transmission."""
    slots, start = [], 0.0
    for active, times in enumerate((solution.bc_time, solution.ac_time)):
        for su in np.flatnonzero(times > 0).tolist():
            kind, level = _BC, rf"$\beta$ = {solution.reflection[su]:.3g}"
            if active:
                kind = _SU_FIRST if solution.su_first[su] else _PT_FIRST
                level = f"$P$ = {amount(solution.su_power[su], POWER)}"
            if solution.has_pt_powers:
                sent = (solution.bc_pt_power, solution.ac_pt_power)[active][su]
                level += f", PT {amount(sent, POWER)}"
            slots.append(_Slot(su + 1, kind, start, float(times[su]), level))
            start += times[su]
    return slots


def _draw_timeline(axes: Axes, solution: Solution, slots: list[_Slot]) -> list[Patch]:
    described = len(slots) <= _MOST_DESCRIBED
    end = max([1.0, *(slot.start + slot.seconds for slot in slots)])
    for row, slot in enumerate(slots):
        place = row if described else slot.su
        fill = _fill(slot.kind, label=intervals.NO_LEGEND)
        axes.barh(place, slot.seconds, 0.7, slot.start, **fill)
        if described:
            _describe(axes, slot, row, end)
    if described:
        axes.set_yticks(range(len(slots)), [f"SU {slot.su}" for slot in slots])
        axes.set_ylim(max(len(slots), 1) - 0.4, -0.6)
    else:
        axes.set(ylabel="SU", ylim=(len(solution.rates) + 0.6, 0.4))
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if not slots:
        axes.text(0.5, 0, "No SU has a slot", ha="center", va="center", size="small")
    usual = RATE.unit("kbit/s")
    rate, gain = (amount(each, RATE, usual) for each in (solution.su_rate, solution.pt_gain))
    axes.set_title(f"{solution.status.capitalize()}: SU sum rate {rate}, PT gain {gain}", pad=3)
    axes.set(xlim=(0, end), xlabel="Time in the block (s)")
    axes.grid(False, axis="y")
    used = {slot.kind for slot in slots}
    return [Patch(**_fill(kind, label=kind)) for kind in _FILLS if kind in used]


def _describe(axes: Axes, slot: _Slot, row: int, end: float) -> None:
    """Beside the bar, on the side with more room, or inside it if neither has enough."""
    milliseconds = number(1e3 * slot.seconds, 3)
    text, after = f"{milliseconds} ms, {slot.level}", end - slot.start - slot.seconds
    options: dict[str, Any] = {"va": "center", "size": "small"}
    if max(slot.start, after) < 0.4 * end and slot.seconds > 0.4 * end:
        box = {"facecolor": "white", "linewidth": 0, "pad": 0.5} if slot.kind == _SU_FIRST else None
        axes.text(slot.start + slot.seconds / 2, row, text, ha="center", bbox=box, **options)
        return
    if max(slot.start, after) < 0.4 * end:
        text = slot.level
    if after >= slot.start:
        axes.text(slot.start + slot.seconds + 0.012 * end, row, text, ha="left", **options)
    else:
        axes.text(slot.start - 0.012 * end, row, text, ha="right", **options)


def _draw_budget(axes: Axes, solution: Solution) -> list[Patch]:
    stored: Any = solution.stored
    stored = np.zeros_like(solution.harvested) if stored is None else np.asarray(stored)
    unit = fitting_unit(ENERGY, ENERGY.base, [solution.harvested + stored, solution.consumed])
    sus = np.arange(1, len(solution.harvested) + 1)
    columns: dict[str, Any] = {
        "Harvested": (-0.19, solution.harvested, 0.0),
        **({"Stored": (-0.19, stored, solution.harvested)} if stored.any() else {}),
        "Consumed": (0.19, solution.consumed, 0.0),
    }
    outline: dict[str, Any] = {"linewidth": 0} if len(sus) > 2 * _MOST_DESCRIBED else {}
    for kind, (shift, joules, base) in columns.items():
        fill = _fill(kind, label=kind) | outline
        axes.bar(sus + shift, joules / unit.factor, 0.36, base / unit.factor, **fill)
    axes.xaxis.set_major_locator(MaxNLocator(_MOST_DESCRIBED + 1, integer=True, min_n_ticks=1))
    top = 1.08 * np.max([solution.harvested + stored, solution.consumed]) / unit.factor
    axes.set(xlim=(0.4, len(sus) + 0.6), ylim=(0, top or 1))
    axes.set(xlabel="SU", ylabel=titled("Energy", unit))
    axes.grid(False, axis="x")
    return [Patch(**_fill(kind, label=kind)) for kind in columns]


def _fill(kind: str, label: str) -> dict[str, Any]:
    return {"edgecolor": "0.2", "linewidth": 0.5, "label": label, **_FILLS[kind]}
