"""The values of one parameter, from a single value, a list or a range."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from hapc_solver.catalog.kinds import Kind, Layout, Value
from hapc_solver.catalog.units import plain_text
from hapc_solver.errors import InputError, quoted
from orchestration.specs import ranges
from orchestration.specs.limits import MAX_AXIS_VALUES, MAX_DEPTH
from orchestration.specs.syntax import entries_of, parse_yaml


def read_axis(typed: object, kind: Kind) -> tuple[Value, ...]:
    """The distinct values, in the order given."""
    values: dict[Value, None] = {}
    for count, value in enumerate(_values(typed, kind, 0)):
        if count == MAX_AXIS_VALUES:
            raise InputError(f"it has over {MAX_AXIS_VALUES:,} values, the limit. Use fewer.")
        values[value] = None
    if not values:
        raise InputError("the list is empty. Give a value, or leave the name out for its default.")
    return tuple(values)


def _values(typed: Any, kind: Kind, depth: int) -> Iterator[Value]:
    if depth > MAX_DEPTH:
        raise InputError(f"its lists nest deeper than the limit of {MAX_DEPTH}. Flatten them.")
    if str(getattr(typed, "dtype", "")) in ("float32", "float16"):
        typed = typed.astype(str)  # 0.8 as it prints, not 0.800000011921
    typed = typed.tolist() if hasattr(typed, "tolist") else typed
    if (entries := entries_of(typed)) is not None:
        yield from ranges.from_entries(entries, kind)
    elif isinstance(typed, str):
        text = plain_text(typed)
        if not text:
            raise InputError("it has no value. Give one, or leave the name out for its default.")
        if depth > 0 and re.match(r"0\d\d(?!\d)", text):
            raise InputError(f"{quoted(typed)} looks like part of 1,000. Write that as 1000.")
        yield from ranges.from_colons(text, kind) if ":" in text else [kind.read(typed)]
    elif isinstance(typed, Iterable) and not (isinstance(kind, Layout) and _is_positions(typed)):
        for each in typed:
            yield from _values(each, kind, depth + 1)
    else:
        yield kind.read(typed)


def _is_positions(typed: Any) -> bool:
    """One layout is a list of pairs of numbers; several are a list of names or of those."""
    if not isinstance(typed, list | tuple) or not typed:
        return False
    first = typed[0]
    return isinstance(first, list | tuple) and not any(isinstance(x, list | tuple) for x in first)


def from_command_line(text: str) -> Any:
    """What follows NAME=, as a spec would hold it. Commas make a list."""
    if text.lstrip().startswith(("[", "{")):
        return parse_yaml(text)
    return text.split(",") if "," in text else text
