"""A parsed spec: mappings and lists that remember how they were written."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from orchestration.specs.limits import MAX_DEPTH

_INNERMOST_LIST = re.compile(r"\[([^\[\]]*)\]")


class Entry(NamedTuple):
    key: str
    value: Any
    line: int | None = None


class Entries(dict[str, Any]):
    """A mapping that also keeps its entries as they were written."""

    def __init__(self, written: list[Entry]) -> None:
        super().__init__((entry.key, entry.value) for entry in written)
        self.written = written


def entries_of(value: object) -> list[Entry] | None:
    """The entries of a parsed or a Python mapping, or None for anything else."""
    if isinstance(value, Entries):
        return value.written
    if isinstance(value, Mapping):
        return [Entry(str(key), each) for key, each in value.items()]
    return None


class Listed(list[Any]):
    """A list that remembers what the values themselves do not show."""

    def __init__(self, values: Iterable[Any], text: str = "", unit: str = "") -> None:
        super().__init__(values)
        self.text = text
        """As it was typed, if it has a comma between two digits."""
        self.unit = unit
        """What followed its closing bracket."""


def with_texts(tree: Any, text: str) -> Any:
    """Give its text to each list with a comma between two digits. No parser keeps the spaces."""
    texts = {}
    for inner in _INNERMOST_LIST.findall(text):
        if re.search(r"\d,\d", inner):
            typed = re.sub(r"#.*|,\s*!unit .*", "", inner).strip().rstrip(",")
            texts[tuple(each.strip(" \t\n'\"") for each in typed.split(","))] = typed
    return _marked(tree, texts, 0) if texts else tree


def _marked(node: Any, texts: dict[tuple[str, ...], str], depth: int) -> Any:
    if depth > MAX_DEPTH:
        return node
    if (entries := entries_of(node)) is not None:
        return Entries([x._replace(value=_marked(x.value, texts, depth + 1)) for x in entries])
    if not isinstance(node, list):
        return node
    is_flat = not any(isinstance(each, list | Mapping) for each in node)
    text = texts.get(tuple(map(str, node)), "") if is_flat else ""
    return Listed((_marked(x, texts, depth + 1) for x in node), text, getattr(node, "unit", ""))
