"""Read numbers and units the way people type them."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from numbers import Real

from hapc_solver.errors import InputError, quoted

# Enough for any measurement, and few enough that 30 dBm, 1 W and 0.1 * 10 W are one number.
SIGNIFICANT_DIGITS = 12

POINT_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+")
"""As in 10.000, which is ten in some countries and ten thousand in others."""
NO_DECIMAL_COMMAS = "Write a decimal comma as a point, and leave out thousands marks."

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_SUPERSCRIPTS = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_DIGITS = r"\d+(?:_\d+)*"
_DECIMAL = rf"(?:{_DIGITS}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_POWER = r"(?P<base>\d+(?:\.\d+)?)\s*(?:\^|\*\*)\s*[({]?(?P<exponent>[-+]?\d+(?:\.\d+)?)[)}]?"
_QUANTITY = re.compile(
    rf"(?P<sign>[-+]?)\s*(?:(?:(?P<factor>{_DECIMAL})\s*[x*\u00d7\u00b7]\s*)?{_POWER}"
    rf"|(?P<plain>{_DECIMAL}))\s*(?P<unit>[^\d\s.,:].*)?",
    re.ASCII,
)


@dataclass(frozen=True)
class Unit:
    """A way to write a quantity: a multiple of the SI unit, or decibels above that multiple."""

    symbol: str
    factor: float = 1.0
    decibels: bool = False

    def to_si(self, number: float) -> float:
        if not self.decibels:
            return number * self.factor
        return self.factor * 10 ** (number / 10) if number < 3000 else math.inf

    def from_si(self, value: float) -> float:
        if not self.decibels:
            return value / self.factor
        return 10 * math.log10(value / self.factor) if value > 0 else -math.inf


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. The first unit is the one that bare numbers and datasets use."""

    name: str
    units: tuple[Unit, ...]
    spellings: dict[str, str] = field(default_factory=dict, hash=False)

    @property
    def base(self) -> Unit:
        return self.units[0]

    def unit(self, typed: str) -> Unit:
        """Find a unit in any letter case, except where case tells milli from mega."""
        symbol = typed.replace(" ", "").replace("\u03bc", "u")
        for spelling, standard in self.spellings.items():
            symbol = re.sub(f"{spelling}$", standard, symbol, flags=re.IGNORECASE)
        for unit in self.units:
            if unit.symbol.casefold() != symbol.casefold():
                continue
            prefixed = unit.factor != 1 and unit.symbol[0] in "mM"
            if prefixed and unit.symbol[0] != symbol[0]:
                raise InputError(
                    f"{quoted(typed)} is not {unit.symbol}: m is milli and M is mega. "
                    f"Write {unit.symbol} if you mean that."
                )
            return unit
        if re.fullmatch(r"['\u2019]\d{3}.*", typed):
            raise InputError(f"{quoted(typed)} is no unit. Use no mark for thousands.")
        symbols = ", ".join(unit.symbol for unit in self.units if unit.symbol)
        cure = f"Use {symbols}, or a bare number." if symbols else "Give a bare number."
        raise InputError(f"{quoted(typed)} is not a unit of {self.name}. {cure}")


def _prefixed(symbol: str, prefixes: str) -> tuple[Unit, ...]:
    factors = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "G": 1e9}
    return (Unit(symbol), *(Unit(prefix + symbol, factors[prefix]) for prefix in prefixes))


def _power_units(per: str) -> tuple[Unit, ...]:
    logarithmic = (Unit(f"dBm{per}", 1e-3, decibels=True), Unit(f"dBW{per}", decibels=True))
    return _prefixed(f"W{per}", "pnumk") + logarithmic


POWER = Dimension("power", _power_units(""), {"watts?": "W"})
POWER_DENSITY = Dimension("power density", _power_units("/Hz"))
# Lower-case b only: B/s would be bytes.
RATE = Dimension("rate", _prefixed("bit/s", "kMG"), {"(?-i:b)(ps|/s)|bits/s": "bit/s"})
FREQUENCY = Dimension("frequency", _prefixed("Hz", "kMG"))
LENGTH = Dimension("length", _prefixed("m", "mck"))
ENERGY = Dimension("energy", _prefixed("J", "pnum"), {"joules?": "J"})
LOSS = Dimension("loss", (Unit("dB"),))
FRACTION = Dimension("a fraction", (Unit(""), Unit("%", 0.01)))
RATIO = Dimension("a ratio", (Unit(""), Unit("dB", decibels=True)))
NUMBER = Dimension("a plain number", (Unit(""),))


def plain_text(text: str) -> str:
    """Undo what a PDF or a word processor does to minus signs, spaces and exponents."""
    raised = _SUPERSCRIPTS.sub(lambda match: f"^{match[0]}", text)
    return unicodedata.normalize("NFKC", raised).translate(_DASHES).strip()


def clean(value: float) -> float:
    """Round away the noise of binary arithmetic, and the sign of zero."""
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}") + 0.0


def split_quantity(value: object, dimension: Dimension) -> tuple[float, Unit | None]:
    """The number as typed, and its unit if it has one."""
    if isinstance(value, Real) and not isinstance(value, bool):
        value = str(value)
    match = _QUANTITY.fullmatch(plain_text(value)) if isinstance(value, str) else None
    if match is None:
        raise InputError(f"{quoted(value)} is not a number.{_on_marks(str(value))}")
    if match["plain"]:
        number = float(match["plain"])
    else:
        try:
            number = float(match["factor"] or 1) * float(match["base"]) ** float(match["exponent"])
        except (OverflowError, ZeroDivisionError):
            number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{quoted(value)} is too large a number.")
    unit = dimension.unit(match["unit"]) if match["unit"] else None
    return -number if match["sign"] == "-" else number, unit


def _on_marks(text: str) -> str:
    if "," in text:
        return " Use a point for decimals, no mark for thousands, and [a, b] for a list."
    if re.search(r"\d[\s.'\u2019]\d{3}", text):
        return " Use no mark for thousands, and [a, b] for a list."
    return " For several values, write [a, b]." if re.search(r"\d[\s;]+[-.\d]", text) else ""


def to_si(value: object, dimension: Dimension) -> float:
    number, unit = split_quantity(value, dimension)
    return clean((unit or dimension.base).to_si(number))


def whole_number(value: object, low: int, high: int) -> int:
    """Read 4, 4.0 or 1e3. Long integers, such as seeds, keep every digit."""
    text = plain_text(str(value))
    if re.fullmatch(r"[0-9]{1,30}", text):
        number = int(text)
    elif POINT_OR_THOUSANDS.fullmatch(text):
        raise InputError(
            f"{quoted(value)} may have a thousands mark. "
            f"Write the whole number without a point, such as {text.replace('.', '')}."
        )
    else:
        typed, _ = split_quantity(value, NUMBER)
        if not typed.is_integer():
            raise InputError(f"{quoted(value)} is not a whole number.")
        number = int(typed)
    if not low <= number <= high:
        raise InputError(f"{quoted(value)} is out of range. Give {low:,} to {high:,}.")
    return number
