"""The values of one parameter, from a single value, a list or a range."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from hapc_solver.catalog.kinds import Choice, Kind, Value
from hapc_solver.catalog.units import plain_text
from hapc_solver.errors import InputError, quoted
from orchestration.specs import ranges
from orchestration.specs.limits import MAX_AXIS_VALUES, MAX_DEPTH
from orchestration.specs.lists import spelt_out
from orchestration.specs.syntax import parse_yaml
from orchestration.specs.tree import Listed, entries_of


def read_axis(typed: object, kind: Kind) -> tuple[Value, ...]:
    """The distinct values, in the order given."""
    return tuple(dict.fromkeys(read_values(typed, kind)))


def read_values(typed: object, kind: Kind) -> list[Value]:
    """All values, in the order given."""
    values = []
    for count, value in enumerate(_values(plainly(typed, kind), kind, 0)):
        if count == MAX_AXIS_VALUES:
            raise InputError(f"it has over {MAX_AXIS_VALUES:,} values, the limit. Use fewer.")
        values.append(value)
    if not values:
        raise InputError("the list is empty. Give a value, or leave the name out for its default.")
    return values


def parsed(typed: Any) -> Any:
    """A list that was given as text, as JSON and TOML need for `[20, 25] dBm`."""
    is_list = isinstance(typed, str) and typed.lstrip().startswith("[")
    return parse_yaml(plain_text(typed)) if is_list else typed


def plainly(typed: Any, kind: Kind) -> Any:
    """Without the short ways to write a list."""
    typed = parsed(typed)
    return spelt_out(typed, kind, 0) if isinstance(typed, list) else typed


def _values(typed: Any, kind: Kind, depth: int) -> Iterator[Value]:
    if depth > MAX_DEPTH:
        raise InputError(f"its lists nest deeper than the limit of {MAX_DEPTH}. Flatten them.")
    if str(getattr(typed, "dtype", "")) in ("float32", "float16"):
        typed = typed.astype(str)  # 0.8 as it prints, not 0.800000011921
    typed = typed.tolist() if hasattr(typed, "tolist") else typed
    if isinstance(kind, Choice) and kind.is_one_value(typed):
        yield kind.read(typed)
    elif (entries := entries_of(typed)) is not None:
        yield from ranges.from_entries(entries, kind)
    elif isinstance(typed, str):
        text = plain_text(typed)
        if not text:
            raise InputError("it has no value. Give one, or leave the name out for its default.")
        if depth > 0 and re.match(r"0\d\d(?!\d)", text):
            raise InputError(f"{quoted(typed)} looks like part of 1,000. Write that as 1000.")
        yield from ranges.from_colons(text, kind) if ":" in text else [kind.read(typed)]
    elif isinstance(typed, Iterable):
        for each in typed:
            yield from _values(each, kind, depth + 1)
    else:
        yield kind.read(typed)


def from_command_line(text: str) -> Any:
    """What follows NAME=, as a spec would hold it. Commas make a list."""
    if text.lstrip().startswith(("[", "{")):
        return parse_yaml(text)
    return Listed(text.split(","), text) if "," in text else text
