"""Names, values and units as they stand on axes, in legends and in titles."""

import math
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hapc.figures.user_text import literal
from hapc.statistics.quantities import title_of
from hapc.statistics.selection import (
    CHOSEN,
    SCENARIO,
    VERSIONS,
    belongs_to_function,
    label_of,
    parameter_of,
)
from hapc.statistics.wording import in_a_sentence
from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import Quantity, Value, positions_of
from hapc_solver.catalog.metrics import Metric
from hapc_solver.catalog.units import Dimension, Unit
from orchestration.datasets.dataset import Dataset

_LONGEST_VALUE = 36
_TITLE_WIDTH = 24
_AXIS_TITLE_WIDTH = 38
_SPEAK_FOR_THEMSELVES = ("solver", SCENARIO)

Setting = tuple[str, Value]
"""A name, and one of its values."""


def parameter_label(dataset: Dataset, name: str) -> str:
    parameter = parameter_of(name)
    if parameter is None:
        return literal(title_of(dataset, name))
    what, of, su = parameter.label.partition(" of SU ")
    return f"{what} ${parameter.symbol}${of}{su}" if parameter.symbol else parameter.label


@dataclass(frozen=True)
class Wording:
    """Our words for a dataset's names and values, unless the user gave their own."""

    dataset: Dataset
    own_values: Mapping[Setting, str] = field(default_factory=dict)
    own_names: Mapping[str, str] = field(default_factory=dict)

    def name(self, name: str) -> str:
        return self.own_names.get(name) or parameter_label(self.dataset, name)

    def short_name(self, name: str) -> str:
        """For the middle of a sentence."""
        parameter = parameter_of(name)
        if name not in self.own_names and parameter and parameter.symbol:
            return f"${parameter.symbol}$"
        return self.own_names.get(name) or in_a_sentence(literal(title_of(self.dataset, name)))

    def metric(self, metric: Metric) -> str:
        label, width = literal(metric.label), _AXIS_TITLE_WIDTH - 8
        if len(label) > width:  # the unit will follow the first clause
            first, *others = label.split(", ", 1)
            label = ",\n".join(
                [textwrap.fill(first, width), *(textwrap.fill(o, width + 8) for o in others)]
            )
        return self.own_names.get(metric.name) or label

    def value(self, name: str, value: Any) -> str:
        if (name, value) in self.own_values:
            return self.own_values[name, value]
        if value in CHOSEN:
            return CHOSEN[value]
        kind = getattr(parameter_of(name), "kind", None)
        if isinstance(kind, Quantity) and value is not None and math.isfinite(value):
            return amount(value, kind.dimension, kind.display_unit, digits=6)
        text = label_of(self.dataset, name, value)
        if name == "layout" and (positions := positions_of(value)):
            text = " ".join(f"({number(x)},{number(y)})" for x, y in positions)
        if len(text) > _LONGEST_VALUE and name not in _SPEAK_FOR_THEMSELVES:
            text = f"{text[: _LONGEST_VALUE // 2]}...{text[-_LONGEST_VALUE // 2 :]}"
        return literal(text.replace(" uW", " µW") if name == "harvester" else text)

    def setting(self, name: str, value: Any) -> str:
        """Such as "K = 4"."""
        text = self.value(name, value)
        if value in CHOSEN and (name, value) not in self.own_values:
            return f"{text.capitalize()} {self.short_name(name)} in each draw"
        if name in _SPEAK_FOR_THEMSELVES or (name, value) in self.own_values:
            return text
        parameter = parameter_of(name)
        if name in self.own_names:
            return f"{self.own_names[name]} = {text}"
        if parameter and parameter.symbol:
            return (
                f"${parameter.symbol}$ = {text}"
                if value is not None
                else f"${parameter.symbol}$: {text}"
            )
        is_option = belongs_to_function(name) and name not in VERSIONS
        return f"{self.name(name)}{' =' if is_option else ':'} {text}"


def panel_title(settings: list[str]) -> str:
    """In lines that fit over the narrowest panel."""
    lines: list[str] = []
    for setting in settings:
        joined = ", ".join([*lines[-1:], setting])
        # A formula's font has no letters of other scripts.
        mixes = "$" in joined and any(ord(letter) > 0x2212 for letter in joined)
        if lines and not mixes and len(re.sub(r"\$.*?\$", "x", joined)) <= _TITLE_WIDTH:
            lines[-1] = joined
        else:
            lines += [setting] if "$" in setting else textwrap.wrap(setting, _TITLE_WIDTH)
    return "\n".join(lines)


def fitting_unit(dimension: Dimension, usual: Unit, values: Any, most: float = 1e4) -> Unit:
    """The usual unit, unless the largest value would be below 1 or reach `most` in it."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0) * (1 + 1e-9)
    least = 0.01 if dimension is units.LENGTH else 1  # 0.8 m reads better than 800 mm
    if usual.decibels or not usual.symbol or not largest or least <= largest / usual.factor < most:
        return usual
    linear = sorted((unit for unit in dimension.units if not unit.decibels), key=_factor)
    return max((unit for unit in linear if unit.factor <= largest), key=_factor, default=linear[0])


def in_unit(unit: Unit, values: Any) -> Any:
    """From SI. Zero is minus infinity in decibels."""
    ratios = np.asarray(values, float) / unit.factor
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(ratios) if unit.decibels else ratios


def symbol(unit: Unit) -> str:
    return re.sub(r"^u(?=[WJ]($|/))", "µ", unit.symbol)


def titled(label: str, unit: Unit) -> str:
    return f"{label} ({literal(symbol(unit))})" if unit.symbol else label


def amount(value: float, dimension: Dimension, usual: Unit | None = None, digits: int = 3) -> str:
    """Such as "49 kbit/s"."""
    unit = fitting_unit(dimension, usual or dimension.base, float(f"{value:.{digits}g}"), most=1e3)
    if unit.decibels and value <= 0:
        unit = dimension.base
    return f"{number(float(in_unit(unit, value)), digits)} {symbol(unit)}".strip()


def number(value: float, digits: int = 6) -> str:
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:g}".replace("-", "\N{MINUS SIGN}", 1 if rounded < 0 else 0)


def _factor(unit: Unit) -> float:
    return unit.factor
