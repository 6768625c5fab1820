"""Names and natural units for axes, legends and titles."""

import re
import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator

from hapc.exports.tables import with_unit
from hapc.statistics.selection import show
from hapc_solver.catalog.kinds import Count, Quantity, Value, positions_of
from hapc_solver.catalog.metrics import Metric
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.solvers import SOLVERS
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS

_LONGEST_VALUE = 36
_TITLE_WIDTH = 24
_FEW_VALUES = 8


def _micro(text: str) -> str:
    return text.replace("uW", "µW")


def parameter_label(name: str) -> str:
    if name == CHANNELS:
        return "Channels"
    parameter = PARAMETERS[name]
    return f"{parameter.label} ${parameter.symbol}$" if parameter.symbol else parameter.label


def metric_label(metric: Metric) -> str:
    return with_unit(metric.label, metric.shown_in)


def value_label(dataset: Dataset, name: str, value: Any) -> str:
    if name == "solver":
        return SOLVERS[value].label
    text = show(dataset, name, value)
    if name == "layout" and (positions := positions_of(value)):
        text = " ".join(f"({x:g},{y:g})" for x, y in positions)
    if len(text) > _LONGEST_VALUE:
        text = f"{text[: _LONGEST_VALUE // 2]}...{text[-_LONGEST_VALUE // 2 :]}"
    return text.replace("$", r"\$") if name == CHANNELS else _micro(text)


def setting_label(dataset: Dataset, name: str, value: Any) -> str:
    """Such as "K = 4"."""
    text = value_label(dataset, name, value)
    if name == "solver":
        return text
    symbol = name != CHANNELS and PARAMETERS[name].symbol
    return f"${symbol}$ = {text}" if symbol else f"{parameter_label(name)}: {text}"


def title(settings: list[str]) -> str:
    """In lines that fit over the narrowest panel."""
    lines: list[str] = []
    for setting in settings:
        if lines and len(re.sub(r"\$.*?\$", "x", f"{lines[-1]}, {setting}")) <= _TITLE_WIDTH:
            lines[-1] += f", {setting}"
        else:
            lines += [setting] if "$" in setting else textwrap.wrap(setting, _TITLE_WIDTH)
    return "\n".join(lines)


class Scale(NamedTuple):
    """Where a parameter's values lie along an axis."""

    label: str
    places: dict[Value, float]
    names: list[str] | None = None
    """Tick labels, where the values just stand in a row."""
    logarithmic: bool = False
    whole: bool = False
    numeric: bool = True

    def apply(self, axis: Axis) -> None:
        places = list(self.places.values())
        if self.logarithmic:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        if self.names:
            slanted = axis is axis.axes.xaxis and sum(map(len, self.names)) > 16
            slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if slanted else {}
            axis.set_ticks(places, self.names, **slant)
        elif self.whole and len(places) <= 9 and (self.logarithmic or np.ptp(places) < 12):
            axis.set_ticks(places, [f"{place:g}" for place in places])
            axis.set_minor_locator(NullLocator())
        elif self.whole and not self.logarithmic:
            axis.set_major_locator(MaxNLocator("auto", integer=True))


def is_numeric(name: str, values: list[Value]) -> bool:
    kind = PARAMETERS[name].kind if name != CHANNELS else None
    return isinstance(kind, Quantity | Count) and None not in values


def scale_for(dataset: Dataset, name: str, values: list[Any], *, cells: bool = False) -> Scale:
    """`cells` is for a heat map, in which a few values each get an equal, labelled share."""
    label = parameter_label(name)
    in_order = {value: float(place) for place, value in enumerate(values)}
    if not is_numeric(name, values):
        names = [value_label(dataset, name, value) for value in values]
        return Scale(label, in_order, names, numeric=False)
    kind, places = PARAMETERS[name].kind, np.array(values, float)
    in_decibels = False
    if isinstance(kind, Quantity):
        unit = kind.unit_for(values[-1])
        places = np.array([unit.from_si(value) for value in values])
        label, in_decibels = with_unit(label, _micro(unit.symbol)), unit.decibels
    # Logarithmic where that spaces the values more evenly. Such an axis has no place for zero.
    above = places[places > 0]
    spread = not in_decibels and len(above) > 2 and 8 * above[0] <= above[-1]
    logarithmic = bool(spread and _unevenness(np.log(above)) < _unevenness(above))
    few = len(values) <= _FEW_VALUES
    if few and (cells or (logarithmic and places[0] <= 0)):
        return Scale(label, in_order, [f"{place:.4g}" for place in places])
    placed = dict(zip(values, places.tolist(), strict=True))
    return Scale(label, placed, None, logarithmic and places[0] > 0, isinstance(kind, Count))


def _unevenness(places: Any) -> float:
    return float(np.diff(places).max() / np.ptp(places))
