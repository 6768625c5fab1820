"""YAML, JSON and TOML as one tree that remembers lines and repeated keys.

Scalars stay text as typed, since YAML 1.1 would read 1:10 as 70 and `none` or 1e3 as it pleases.
"""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from hapc_solver.catalog.units import POINT_OR_THOUSANDS
from hapc_solver.errors import InputError, quoted
from orchestration.files import read_text
from orchestration.specs.limits import MAX_DEPTH, MAX_SPEC_BYTES, MAX_SPEC_VALUES

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_UNIT_AFTER_LIST = re.compile(
    r"(?m),?[ \t]*\][ \t]*((?:[^\W\d]|[%/])[\w%/]{0,11})(?=[ \t]*(?:$|[#,}\]]))"
)
_UNIT_TAG = "!unit"
_MERGE = "<<"
_ESCAPES = re.compile("[\0\a\b\t\n\v\f\r\x1b\x85\u2028\u2029]")
_BACKSLASHES = (
    "Between double quotes a backslash starts an escape, so a Windows path is misread. "
    "Write it with forward slashes, as in C:/data/gains.mat."
)
_TOO_DEEP = f"it nests deeper than the limit of {MAX_DEPTH} levels. Remove some brackets."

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


def parse_file(path: Path) -> Any:
    text = read_text(path, MAX_SPEC_BYTES)
    parse = {".toml": _parse_toml, ".json": _parse_json}.get(path.suffix.lower(), parse_yaml)
    if text.lstrip().startswith("```"):
        raise InputError(f"{path} starts with Markdown's ```. Delete the lines that hold it.")
    try:
        return parse(text) if text.strip() else None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def backslash_hint(typed: Any) -> str | None:
    """What to say of a file's name in which, for one, \\t has become a tab."""
    for each in typed if isinstance(typed, list) else [typed]:
        if isinstance(each, str) and _ESCAPES.search(each.strip()) and "." in each:
            return f"{quoted(each)} is no file. {_BACKSLASHES}"
    return None


def _cure(text: str, line: int, otherwise: str) -> str:
    """For a mistake in the syntax on this line, counted from 1."""
    near = "\n".join(text.split("\n")[line - 1 : line])
    return _BACKSLASHES if re.search(r'"[^"]*\\', near) else otherwise


def parse_yaml(text: str) -> Any:
    try:
        return _with_texts(_Builder(yaml.parse(text, _LOADER)).document(), text)
    except yaml.MarkedYAMLError as error:
        # YAML allows nothing after a list, so a unit there moves inside it.
        moved = _UNIT_AFTER_LIST.sub(rf', {_UNIT_TAG} "\1"]', text)
        if moved != text:
            return parse_yaml(moved)
        line = error.problem_mark.line if error.problem_mark else 0
        near = "\n".join(text.split("\n")[max(line - 1, 0) : line + 1])
        cure = "Check the brackets, the indentation and the space after each colon."
        cure = "Indent with spaces, not tabs." if "\t" in near else cure
        cure = _cure(text, line + 1, cure)
        raise InputError(f"line {line + 1}: not valid YAML: {error.problem}. {cure}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError("it holds control characters. Save it as plain text.") from None


class _Builder:
    """Builds from the parser's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = 0

    def document(self) -> Any:
        nodes = [
            self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)
        ]
        documents = [node for node in nodes if node != ""]
        if len(documents) > 1:
            raise InputError("it holds several YAML documents. Keep one spec in a file.")
        return documents[0] if documents else None

    def _node(self, event: Any, depth: int) -> Any:
        where = f"line {event.start_mark.line + 1}"
        if depth > MAX_DEPTH:
            raise InputError(f"{where}: {_TOO_DEEP}")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{where}: *{event.anchor} has no anchor above it. Define it.")
            value, size = self._anchors[event.anchor]
            self._grow(size, where)
            return value
        before = self._size
        self._grow(1, where)
        value = event.value if isinstance(event, yaml.ScalarEvent) else self._collect(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _collect(self, start: Any, depth: int) -> list[Any] | Entries:
        nodes, lines, unit = [], [], ""
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            if isinstance(event, yaml.ScalarEvent) and event.tag == _UNIT_TAG:
                unit = event.value
                continue
            lines.append(event.start_mark.line + 1)
            nodes.append(self._node(event, depth + 1))
        if isinstance(start, yaml.SequenceStartEvent):
            return Listed(nodes, unit=unit)
        return _merged(list(map(Entry, map(str, nodes[::2]), nodes[1::2], lines[::2])))

    def _grow(self, size: int, where: str) -> None:
        self._size += size
        if self._size > MAX_SPEC_VALUES:
            raise InputError(
                f"{where}: with its aliases expanded it holds over {MAX_SPEC_VALUES:,} values, "
                "which is the limit. Use ranges in place of long lists."
            )


def _merged(written: list[Entry]) -> Entries:
    """As YAML has it, a mapping's own keys come before those of `<<`, and earlier ones of those."""
    own = [entry for entry in written if entry.key != _MERGE]
    merged: list[Entry] = []
    for _, value, line in (entry for entry in written if entry.key == _MERGE):
        for source in value if isinstance(value, list) else [value]:
            if not isinstance(source, Entries):
                raise InputError(
                    f"line {line}: << merges mappings. Give it an alias such as *near."
                )
            taken = {entry.key for entry in (*own, *merged)}
            merged += [entry for entry in source.written if entry.key not in taken]
    return Entries([*merged, *own])


def _parse_json(text: str) -> Any:
    keys = re.finditer(r'"(?:[^"\\]|\\.)*"(\s*:)?', text)
    try:
        tree = json.loads(
            text,
            object_pairs_hook=lambda pairs: Entries([Entry(*pair) for pair in pairs]),
            parse_int=str,
            parse_float=_float,
        )
    except json.JSONDecodeError as error:
        usual = "Put names, and values with units, in double quotes, and no comma before a bracket."
        cure = _cure(text, error.lineno, usual)
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}. {cure}") from None
    lines = _lines_at(text, (key.start() for key in keys if key[1]))
    return _with_texts(_with_lines(tree, lines, 0), text)


def _float(text: str) -> float | str:
    """10.000 stays as it was typed, since its point may mark thousands."""
    return text if POINT_OR_THOUSANDS.fullmatch(text) else float(text)


def _lines_at(text: str, offsets: Iterator[int]) -> Iterator[int]:
    line, previous = 1, 0
    for offset in offsets:
        line, previous = line + text.count("\n", previous, offset), offset
        yield line


def _with_lines(node: Any, lines: Iterator[int], depth: int) -> Any:
    """Give each key the next of `lines`, in the order of writing."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(node, Entries):
        return Entries(
            [
                Entry(key, line=next(lines), value=_with_lines(value, lines, depth + 1))
                for key, value, _ in node.written
            ]
        )
    return (
        [_with_lines(each, lines, depth + 1) for each in node] if isinstance(node, list) else node
    )


def _parse_toml(text: str) -> Any:
    # tomllib takes quadratic time over a dotted key.
    if re.search(rf"(?m)^[\[ \t]*(?:[^.=\n#,]+\.){{{MAX_DEPTH}}}", text):
        raise InputError(_TOO_DEEP)
    try:
        tree = _locate_toml(tomllib.loads(text, parse_float=_float), text, 0)
    except ValueError as error:
        usual = "Give each name once, and put values with units, and names such as Δ, in quotes."
        line = re.search(r"line (\d+)", str(error))
        cure = _cure(text, int(line[1]), usual) if line else usual
        raise InputError(f"not valid TOML: {error}. {cure}") from None
    return _with_texts(tree, text)


def _locate_toml(table: dict[str, Any], text: str, depth: int) -> Entries:
    """tomllib keeps no positions, so a key's line is the first that defines that name."""

    def line_of(key: str) -> int | None:
        pattern = rf"""(?m)^[^#\n]*?(?<![\w-])["']?{re.escape(key)}["']?\s*[=\].]"""
        found = re.search(pattern, text) if len(table) < 100 else None
        return text.count("\n", 0, found.start()) + 1 if found else None

    def located(value: Any) -> Any:
        is_section = isinstance(value, dict) and depth == 0
        return _locate_toml(value, text, 1) if is_section else value

    return Entries([Entry(key, located(value), line_of(key)) for key, value in table.items()])


def _with_texts(tree: Any, text: str) -> Any:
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
