"""The kinds of value that a parameter can take, each able to read and to show its own."""

import json
import math
from dataclasses import dataclass

from hapc_solver.catalog import units
from hapc_solver.errors import InputError, quoted, suggest

Value = float | int | bool | str | None

MAX_USERS = 256
MAX_SEED = 2**63 - 1
_NO_LIMIT = {"none", "null", "off", "no", "false", "inf", ".inf", "infinity", "unlimited", "~"}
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

    @property
    def display_unit(self) -> units.Unit:
        return self.dimension.unit(self.shown_in) if self.shown_in else self.dimension.base

    def read(self, value: object) -> Value:
        if self.optional and _word(value) in _NO_LIMIT:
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
        return f"{span}, or none" if self.optional else span

    def show(self, value: Value) -> str:
        if value is None or math.isnan(float(value)):
            return "none"
        unit = self.unit_for(float(value))
        return f"{unit.from_si(float(value)):.6g} {unit.symbol}".strip()

    def unit_for(self, value: float) -> units.Unit:
        """The usual unit, or a larger one in which the value needs no exponent."""
        usual = self.display_unit
        if usual.decibels or usual.from_si(value) < 1e4:
            return usual
        fitting = [
            unit for unit in self.dimension.units if not unit.decibels and unit.factor <= value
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
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, str) and value.lstrip().startswith("["):
            try:
                value = json.loads(units.plain_text(value))
            except (ValueError, RecursionError):
                raise InputError(f"{quoted(value)} is not a list of [x, y] positions.") from None
        if not isinstance(value, list | tuple):
            return super().read(value)
        if not value or any(not isinstance(at, list | tuple) or len(at) != 2 for at in value):
            raise InputError("positions are a list of [x, y] pairs, such as [[0.8, 0], [0, 1]].")
        if len(value) > MAX_USERS:
            raise InputError(f"{len(value)} positions are too many. The limit is {MAX_USERS}.")
        coordinate = Quantity(units.LENGTH, -1e6, 1e6)
        points = [(coordinate.read(x), coordinate.read(y)) for x, y in value]
        if len({(0.0, 0.0), *points}) <= len(points):
            raise InputError("two SUs, or an SU and the PT at [0, 0], share a position. Move one.")
        return json.dumps(points)

    def describe(self) -> str:
        return f"{super().describe()}, or a list of [x, y] positions"


def positions_of(layout: Value) -> list[list[float]] | None:
    """The positions that a resolved layout lists, or None for a named layout."""
    return json.loads(layout) if isinstance(layout, str) and layout.startswith("[") else None


Kind = Quantity | Count | Switch | Choice
