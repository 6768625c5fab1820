"""The figures that a spec names. Here only their form is read, and `hapc` knows their meaning."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import Switch
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.specs.syntax import entries_of

FIGURES = "figures"
"""The key in a spec, and the folder in a dataset."""
FORMATS = (".pdf", ".eps", ".svg", ".png", ".tex")
SPELLINGS = {"colours": "colors", "maximizing": "maximising"}
_FILE_NAME = re.compile(r'[^./\\:*?"<>|][^/\\:*?"<>|]{0,119}')


class NamedFigure(NamedTuple):
    name: str
    """That of its file."""
    options: dict[str, Any]
    """As `Results.plot` takes them."""
    place: str
    """The file and the line, to begin a message with."""


class _Form(NamedTuple):
    read: Callable[[Any], Any]
    json_types: tuple[str, ...]


def is_none(typed: Any) -> bool:
    """YAML's scalars arrive as text."""
    return typed is None or (isinstance(typed, str) and typed.casefold() in ("none", "null", "~"))


def _one(typed: Any) -> Any:
    if isinstance(typed, list | tuple | Mapping):
        raise InputError("it takes one value. Put a text with commas or brackets in quotes.")
    return typed


def _text(typed: Any) -> str:
    return str(_one(typed))


def _inches(typed: Any) -> float:
    return units.to_si(_one(typed), units.NUMBER)


def _several(typed: Any) -> Any:
    if isinstance(typed, Mapping):
        raise InputError("it takes a list, such as [A, B].")
    if not isinstance(typed, list | tuple):
        return _text(typed)
    unit = getattr(typed, "unit", "")
    return [f"{each} {unit}" if unit and each != "auto" else _one(each) for each in typed]


def _names(typed: Any) -> Any:
    names = _several(typed)
    return names if isinstance(names, str) else list(map(str, names))


def _by_name(typed: Any) -> dict[Any, Any]:
    if (entries := entries_of(typed)) is None:
        raise InputError("it takes names with their values, such as {users: 4}.")
    _refuse_repeats(entry.key for entry in entries)
    return dict(typed)


def _per_value(typed: Any) -> Any:
    return _by_name(typed) if isinstance(typed, Mapping) else typed


_TEXTS = ("x", "y", "kind", "along", "best", "maximising", "least", "title", "xlabel", "ylabel")
_FORMS = {
    **dict.fromkeys((*_TEXTS, "xunit", "yunit"), _Form(_text, ("string", "number"))),
    "below": _Form(_one, ("string", "number")),
    "by": _Form(_names, ("string", "array")),
    "where": _Form(_by_name, ("object",)),
    **dict.fromkeys(
        ("difference", "order", "xlim", "ylim", "clim"), _Form(_several, ("string", "array"))
    ),
    **dict.fromkeys(
        ("labels", "colors", "markers", "linestyles"),
        _Form(_per_value, ("object", "array", "string")),
    ),
    **dict.fromkeys(("width", "height"), _Form(_inches, ("number",))),
    **dict.fromkeys(
        ("log_x", "log_y", "bands", "legend", "notes"), _Form(Switch().read, ("boolean", "string"))
    ),
}
OPTION_NAMES = tuple(_FORMS)


def read_figure(name: str, typed: Any, place: str, earlier: list[NamedFigure]) -> NamedFigure:
    name = name.strip()
    is_plain = _FILE_NAME.fullmatch(name) and name.isprintable()
    if not is_plain or PurePath(name).suffix.lower() not in FORMATS:
        raise InputError(
            f"{quoted(name)} cannot name a figure. Give a file's name, without a folder, "
            f"that ends in one of {', '.join(FORMATS)}."
        )
    _refuse_repeats([*(each.name.casefold() for each in earlier), name.casefold()])
    entries = [] if is_none(typed) or typed == "" else entries_of(typed)
    if entries is None:
        raise InputError(f"{name} needs its options, such as {{x: pt_power, y: su_rate}}.")
    keys = [entry.key.strip().casefold().replace("-", "_") for entry in entries]
    keys = [SPELLINGS.get(key, key) for key in keys]
    try:
        _refuse_repeats(keys)
        options = {key: _option(key, entry.value) for key, entry in zip(keys, entries, strict=True)}
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return NamedFigure(name, {key: x for key, x in options.items() if x is not None}, place)


def _option(key: str, typed: Any) -> Any:
    if key not in _FORMS:
        raise InputError(f"{quoted(key)} is no option of a figure. {suggest(key, _FORMS)}")
    try:
        return None if typed is None or typed in ("null", "~") else _FORMS[key].read(typed)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _refuse_repeats(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{quoted(name)} is given twice. Keep one.")
        seen.add(name)


def figures_schema() -> dict[str, Any]:
    forms = _FORMS | {other: _FORMS[name] for other, name in SPELLINGS.items()}
    options = {name: {"type": [*form.json_types, "null"]} for name, form in forms.items()}
    figure = {"type": ["object", "null"], "properties": options, "additionalProperties": False}
    return {
        "type": ["object", "null"],
        "propertyNames": {"pattern": rf"\.({'|'.join(ending[1:] for ending in FORMATS)})$"},
        "additionalProperties": figure,
    }
