"""Lists that are valid as they stand, but may have been meant otherwise."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from hapc_solver.catalog.kinds import Count, Kind, Quantity
from hapc_solver.catalog.parameter import Parameter
from hapc_solver.errors import quoted
from orchestration.specs.limits import MAX_DEPTH

_TIGHT_COMMA = re.compile(r"(?<![\d.])(?=(\d+),(\d+))")
_SPACED_THOUSANDS = re.compile(r"[1-9]\d? \d{3}(?: *[^\d\s.].*)?")


def on_separators(typed: Any, kind: Kind) -> list[str]:
    """A decimal comma or a thousands mark cuts one number in two."""
    if not isinstance(kind, Quantity | Count):
        return []
    doubts = (_on_commas(each, kind) or _on_spaces(each) for each in _lists(typed, 0))
    return list(itertools.islice(filter(None, doubts), 1))


def on_nesting(typed: Any, parameter: Parameter) -> list[str]:
    """A list within a list is swept like any other, though it looks like a value for each SU."""
    typed = typed.tolist() if hasattr(typed, "tolist") else typed
    if not parameter.per_su or not isinstance(typed, list | tuple):
        return []
    inner = [each for each in typed if isinstance(each, list | tuple)]
    if not inner or len(inner) < len(typed):
        return []
    shown = ", ".join(map(str, inner[0][:4])) + ", ..." * (len(inner[0]) > 4)
    return [
        "each number in the inner brackets is a point of the sweep, shared by all SUs. For one "
        f"value per SU, write {parameter.name}: {{per_su: [{shown}]}}."
    ]


def _lists(typed: Any, depth: int) -> Iterator[list[Any]]:
    if isinstance(typed, list):
        yield typed
    if isinstance(typed, list | Mapping) and depth < MAX_DEPTH:
        for each in typed.values() if isinstance(typed, Mapping) else typed:
            yield from _lists(each, depth + 1)


def _on_commas(listed: list[Any], kind: Kind) -> str | None:
    """[1,2,3] is how many people type a list. [1,5] and [1,5, 2,5] may be something else."""
    text = getattr(listed, "text", "")
    has_other_separators = re.search(r"\s[-+\d,]|;", text)
    if not text or not (len(listed) == 2 or has_other_separators or _is_unordered(text)):
        return None
    for left, right in _TIGHT_COMMA.findall(text):
        cures = []
        if isinstance(kind, Quantity) and "." not in text:
            cures.append(f"{left}.{right} if that is a decimal comma")
        if len(right) == 3 and len(left) <= 3 and left[0] != "0":
            cures.append(f"{left}{right} if the comma marks thousands")
        if cures:
            return (
                f"{left},{right} is read as two values. Write {', or '.join(cures)}. "
                f"For two values, write [{left}, {right}] with the space."
            )
    return None


def _is_unordered(text: str) -> bool:
    numbers = [float(number) for number in re.findall(r"(?:^|[\[,])(-?\d+(?:\.\d+)?)", text)]
    steps = [later - earlier for earlier, later in itertools.pairwise(numbers)]
    return not (all(step > 0 for step in steps) or all(step < 0 for step in steps))


def _on_spaces(listed: list[Any]) -> str | None:
    text = listed[0] if len(listed) == 1 and isinstance(listed[0], str) else ""
    if not _SPACED_THOUSANDS.fullmatch(text):
        return None
    return f"{quoted(text)} is read as two values. If the space marks thousands, leave it out."
