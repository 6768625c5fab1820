"""The kinds of value that a parameter can take, each able to read and to show its own."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

from hapc_solver.catalog import units
from hapc_solver.errors import InputError, quoted, suggest

Value = float | int | bool | str | None

MAX_USERS = 256
MAX_ANTENNAS = 64
MAX_BLOCKS = 10_000
MAX_SEED = 2**63 - 1
_NONE = {"none", "null", "off", "no", "false", "~"}
_INFINITE = {"inf", ".inf", "infinity", "unlimited"}
_NO_LIMIT = _NONE | _INFINITE
_SWITCH = dict.fromkeys(("true", "on", "yes", "1"), True) | dict.fromkeys(
    ("false", "off", "no", "none", "0"), False
)


def _word(value: object) -> str:
    return units.plain_text(str(value)).casefold().replace("_", "-").replace(" ", "-")


@dataclass(frozen=True)
class Quantity:
    """A real number in a closed range, shown in the unit `shown_in`."""

    dimension: units.Dimension
    low: float
    high: float
    shown_in: str = ""
    optional: bool = False
    none_as: float = math.inf
    """The number that none stands for, where a table needs one."""
    may_be_unlimited: bool = False
    """Infinite is a value of its own, because none could as well mean zero."""

    @property
    def display_unit(self) -> units.Unit:
        return self.dimension.unit(self.shown_in) if self.shown_in else self.dimension.base

    def read(self, value: object) -> Value:
        word = _word(value)
        if self.may_be_unlimited and word in _NO_LIMIT:
            if word in _NONE:
                raise InputError(f"{quoted(value)} could mean two things. Give 0 or unlimited.")
            return math.inf
        if self.high == math.inf and word in _NO_LIMIT:
            return math.inf
        infinite = {math.inf: _INFINITE, -math.inf: {"-inf", "-.inf"}}.get(self.none_as, set())
        if self.optional and (word in _NONE or word in infinite):
            return None
        return self.checked(units.to_si(value, self.dimension), value)

    def checked(self, number: float, typed: object) -> float:
        if not self.low <= number <= self.high:
            decibels = [unit.symbol for unit in self.dimension.units if unit.decibels]
            hint = f" For decibels, add {decibels[0]}." if decibels and number <= 0 else ""
            raise InputError(f"{quoted(typed)} is out of range. Give {self.describe()}.{hint}")
        return number

    def describe(self) -> str:
        span = f"{self.low:g} to {self.high:g} {self.dimension.base.symbol}".strip()
        return span + ", or none" * self.optional + ", or unlimited" * self.may_be_unlimited

    def show(self, value: Value) -> str:
        if value is None or not math.isfinite(float(value)):
            return "unlimited" if value and self.may_be_unlimited else "none"
        unit = self.unit_for(float(value))
        return f"{unit.from_si(float(value)):.6g} {unit.symbol}".strip()

    def unit_for(self, value: float) -> units.Unit:
        """The usual unit, or a larger one in which the value needs no exponent."""
        usual = self.display_unit
        if usual.decibels or abs(usual.from_si(value)) < 1e4:
            return usual
        fitting = [
            unit for unit in self.dimension.units if not unit.decibels and unit.factor <= abs(value)
        ]
        return max(fitting, key=lambda unit: unit.factor)


@dataclass(frozen=True)
class Count:
    low: int
    high: int

    def read(self, value: object) -> Value:
        return units.whole_number(value, self.low, self.high)

    def describe(self) -> str:
        return f"{self.low:,} to {self.high:,}, whole"

    def show(self, value: Value) -> str:
        return str(value)


@dataclass(frozen=True)
class Switch:
    def read(self, value: object) -> Value:
        if _word(value) not in _SWITCH:
            raise InputError(f"{quoted(value)} is neither on nor off. Give {self.describe()}.")
        return _SWITCH[_word(value)]

    def describe(self) -> str:
        return "true or false"

    def show(self, value: Value) -> str:
        return "on" if value else "off"


@dataclass(frozen=True)
class Choice:
    options: tuple[str, ...]

    def is_one_value(self, typed: object) -> bool:
        """Whether this list is a single value, and not several to sweep."""
        return False

    def read(self, value: object) -> Value:
        word = _word(value)
        if "none" in self.options and word in _NO_LIMIT:
            return "none"
        if word not in self.options:
            raise InputError(f"{quoted(value)} is not known. {suggest(word, self.options)}")
        return word

    def describe(self) -> str:
        return ", ".join(self.options)

    def show(self, value: Value) -> str:
        return str(value)


@dataclass(frozen=True)
class Layout(Choice):
    """A named layout, or the SUs' positions, which are kept as JSON text in metres."""

    def read(self, value: object) -> Value:
        pairs = listed_pairs(value, "[x, y] positions", "[[0.8, 0], [0, 1]]")
        if pairs is None:
            return super().read(value)
        if len(pairs) > MAX_USERS:
            raise InputError(f"{len(pairs)} positions are too many. The limit is {MAX_USERS}.")
        coordinate = Quantity(units.LENGTH, -1e6, 1e6)
        points = [(coordinate.read(x), coordinate.read(y)) for x, y in pairs]
        if len({(0.0, 0.0), *points}) <= len(points):
            raise InputError("two SUs, or an SU and the PT at [0, 0], share a position. Move one.")
        return json.dumps(points)

    def is_one_value(self, typed: object) -> bool:
        return is_pairs(typed)

    def describe(self) -> str:
        return f"{super().describe()}, or a list of [x, y] positions"


def is_pairs(typed: object) -> bool:
    """One value is a list of pairs of numbers; several are a list of names or of such lists."""
    if not isinstance(typed, list | tuple) or not typed:
        return False
    first = typed[0]
    return isinstance(first, list | tuple) and not any(isinstance(x, list | tuple) for x in first)


def listed_pairs(value: Any, what: str, example: str) -> list[Any] | None:
    """The pairs of a list, an array or their text. None for a value that is no list."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str) and value.lstrip().startswith("["):
        # Quoting what is not a bracket or a comma lets the numbers have units.
        text = re.sub(
            r'[^\[\],\s"][^\[\],"]*', r'"\g<0>"', units.plain_text(value).replace('"', "")
        )
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            raise InputError(f"{quoted(value)} is not a list of {what}.") from None
    if not isinstance(value, list | tuple):
        return None
    value = [pair.tolist() if hasattr(pair, "tolist") else pair for pair in value]
    if not value or any(not isinstance(pair, list | tuple) or len(pair) != 2 for pair in value):
        raise InputError(f"give a list of {what} in pairs, such as {example}.")
    return list(value)


def positions_of(layout: Value) -> list[list[float]] | None:
    """The positions that a resolved layout lists, or None for a named layout."""
    return json.loads(layout) if isinstance(layout, str) and layout.startswith("[") else None


Kind = Quantity | Count | Switch | Choice
