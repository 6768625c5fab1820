"""Names of parameters and of their values, for axes, legends and titles."""

import math
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hapc.figures import units
from hapc.figures.lettering import literal
from hapc.statistics.selection import SCENARIO, SCHEME, parameter_of, show
from hapc_solver.catalog.kinds import Quantity, Value, positions_of
from hapc_solver.catalog.metrics import Metric
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS

_LONGEST_VALUE = 36
_TITLE_WIDTH = 24
_AXIS_TITLE_WIDTH = 38
_NOT_PARAMETERS = {CHANNELS: "Channels", SCENARIO: "Scenario", SCHEME: "Version"}
_SPEAK_FOR_THEMSELVES = ("solver", SCENARIO)

Setting = tuple[str, Value]
"""A name, and one of its values."""


def parameter_label(name: str) -> str:
    parameter = parameter_of(name)
    if parameter is None:
        return _NOT_PARAMETERS.get(name) or literal(name)
    what, of, su = parameter.label.partition(" of SU ")
    return f"{what} ${parameter.symbol}${of}{su}" if parameter.symbol else parameter.label


def in_a_sentence(name: str) -> str:
    """Without a formula, and with a small first letter unless it opens an abbreviation."""
    label = re.sub(r" \$.*\$", "", parameter_label(name))
    return label if label[1:2].isupper() else label[:1].lower() + label[1:]


@dataclass(frozen=True)
class Wording:
    """Our words for a dataset's names and values, unless the user gave their own."""

    dataset: Dataset
    own_values: Mapping[Setting, str] = field(default_factory=dict)
    own_names: Mapping[str, str] = field(default_factory=dict)

    def name(self, name: str) -> str:
        return self.own_names.get(name) or parameter_label(name)

    def short_name(self, name: str) -> str:
        """For the middle of a sentence."""
        parameter = parameter_of(name)
        if name not in self.own_names and parameter and parameter.symbol:
            return f"${parameter.symbol}$"
        return self.own_names.get(name) or in_a_sentence(name)

    def metric(self, metric: Metric) -> str:
        label = textwrap.fill(literal(metric.label), _AXIS_TITLE_WIDTH - 8)
        return self.own_names.get(metric.name) or label

    def value(self, name: str, value: Any) -> str:
        if (name, value) in self.own_values:
            return self.own_values[name, value]
        if name == "solver" and value in DECLARED_SOLVERS:
            return DECLARED_SOLVERS[value].label
        kind = getattr(parameter_of(name), "kind", None)
        if isinstance(kind, Quantity) and value is not None and math.isfinite(value):
            return units.amount(value, kind.dimension, kind.display_unit, digits=6)
        text = show(self.dataset, name, value)
        if name == "layout" and (positions := positions_of(value)):
            text = " ".join(f"({units.number(x)},{units.number(y)})" for x, y in positions)
        if len(text) > _LONGEST_VALUE and name not in _SPEAK_FOR_THEMSELVES:
            text = f"{text[: _LONGEST_VALUE // 2]}...{text[-_LONGEST_VALUE // 2 :]}"
        return literal(text.replace(" uW", " µW") if name == "harvester" else text)

    def setting(self, name: str, value: Any) -> str:
        """Such as "K = 4"."""
        text = self.value(name, value)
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
        is_option = parameter is None and name not in _NOT_PARAMETERS
        return f"{self.name(name)}{' =' if is_option else ':'} {text}"


def title(settings: list[str]) -> str:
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
