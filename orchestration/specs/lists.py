"""Lists as people type them: with spaces between the values, as in MATLAB, or with one unit."""

import re
from collections.abc import Mapping
from typing import Any

from hapc_solver.catalog.kinds import Choice, Kind, Switch
from hapc_solver.catalog.units import plain_text
from hapc_solver.errors import InputError, quoted

_NUMBER = r"[-+]?\.?\d|(?:none|inf)\b"
_STARTS_AS_NUMBER = re.compile(_NUMBER)
# A space beside an operator belongs to one value, as in 2 x 10^3 or 1 : 5.
_BETWEEN_NUMBERS = re.compile(rf"(?<=[^\s:^*x\u00d7\u00b7(+-])\s+(?={_NUMBER})")


def spelt_out(typed: list[Any], kind: Kind, depth: int, unit: str = "") -> list[Any]:
    """The same values, each as an entry of its own and with its own unit."""
    unit = getattr(typed, "unit", "") or unit
    if len(typed) == 1 and isinstance(typed[0], str):
        typed = _split(typed[0], kind, depth)
    return [
        spelt_out(each, kind, depth + 1, unit) if _can_hide_more(each, depth) else _with(each, unit)
        for each in typed
    ]


def _can_hide_more(value: Any, depth: int) -> bool:
    return isinstance(value, list) and depth < 3


def _split(typed: str, kind: Kind, depth: int) -> list[Any]:
    text = plain_text(typed)
    if isinstance(kind, Choice | Switch):
        words = set(text.casefold().replace("_", "-").split())
        if words <= set(kind.options if isinstance(kind, Choice) else ("on", "off")):
            return text.split() or [typed]
    if not _STARTS_AS_NUMBER.match(text) or "," in text:
        return [typed]
    rows = [_BETWEEN_NUMBERS.split(row.strip()) for row in text.rstrip("; ").split(";")]
    if not isinstance(kind, Choice):
        return [each for row in rows for each in row]
    # Only positions and tables are numbers here, and a file's name can look like them.
    return rows if len(rows) > 1 else rows[0] if depth else [typed]


def _with(value: Any, unit: str) -> Any:
    if unit and isinstance(value, list | Mapping):
        raise InputError(f"{quoted(unit)} is too far from the numbers. Write it beside them.")
    is_word = isinstance(value, str) and value.strip().isalpha()
    return f"{value} {unit}" if unit and isinstance(value, str | float) and not is_word else value
