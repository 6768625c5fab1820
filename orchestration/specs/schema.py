"""The JSON Schema of specs, for editors. It checks names and shapes; `read_spec` checks units."""

from collections.abc import Sequence
from typing import Any

from hapc_solver.catalog.declarations import COORDINATES, DECLARED
from hapc_solver.catalog.harvester_tables import Harvester
from hapc_solver.catalog.kinds import Choice, Kind, Layout
from orchestration.specs.entries import PER_SU
from orchestration.specs.figures import FIGURES, figures_schema
from orchestration.specs.options import OPTIONS
from orchestration.specs.ranges import KEYS, SCALES
from orchestration.specs.spec import CHANNELS, DIGESTS

_SCHEME = {"type": "string", "pattern": r"\.py(:.*)?$", "examples": ["schemes.py:equal_times"]}
_ANY_SCHEME = {"anyOf": [_SCHEME, {"type": "array", "contains": _SCHEME}]}
_NAMES_A_SCHEME = {
    "anyOf": [
        {"type": "object", "required": [name], "properties": {name: _ANY_SCHEME}}
        for name in DIGESTS
    ]
}


def spec_schema() -> dict[str, Any]:
    number = {"type": ["number", "string"]}
    options = {
        name: _axis(option.kind, option.meaning)
        if option.many
        else {"description": option.meaning, **_single(option.kind)}
        for name, option in OPTIONS.items()
    }
    options[FIGURES] = {"description": OPTIONS[FIGURES].meaning, **figures_schema()}
    span = _closed(dict.fromkeys(KEYS, number) | {"scale": _single(SCALES)})
    needs = {
        "required": ["from", "to"],
        "oneOf": [{"required": ["points"]}, {"required": ["step"]}],
    }
    per_su = _closed({PER_SU: {"type": ["array", "string"], "minItems": 1}})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "hapc sweep",
        **_closed(_sections(_reference("lines")) | options),
        # Only a scheme's own file knows the names of its options.
        "if": _reference("has_scheme"),
        "else": {"properties": _sections(_reference("lines") | {"unevaluatedProperties": False})},
        "$defs": {
            "lines": _lines(),
            "range": span | needs,
            PER_SU: per_su | {"required": [PER_SU]},
            "has_scheme": _has_scheme(),
        },
    }


def _reference(name: str) -> dict[str, Any]:
    return {"$ref": f"#/$defs/{name}"}


def _sections(lines: dict[str, Any]) -> dict[str, Any]:
    return {
        "parameters": {"description": "The grid is the product of these", **lines},
        "together": {
            "description": "Values that move in step, as one axis",
            "anyOf": [lines, {"type": "array", "items": lines}],
        },
        "scenarios": {
            "description": "Named sets of values, each crossed with the rest of the spec",
            "type": "object",
            "additionalProperties": {"anyOf": [lines, {"type": "null"}]},
        },
    }


def _has_scheme() -> dict[str, Any]:
    places = {
        CHANNELS: _ANY_SCHEME,
        "parameters": _NAMES_A_SCHEME,
        "together": {"anyOf": [_NAMES_A_SCHEME, {"type": "array", "contains": _NAMES_A_SCHEME}]},
        "scenarios": {"not": {"additionalProperties": {"not": _NAMES_A_SCHEME}}},
    }
    return {"anyOf": [{"required": [key], "properties": {key: x}} for key, x in places.items()]}


def _lines() -> dict[str, Any]:
    named, own = {CHANNELS: _axis(None, OPTIONS[CHANNELS].meaning)}, {}
    for each in (*DECLARED, *COORDINATES):
        more = [_reference(PER_SU)] if each.per_su else []
        if each.name == "solver":
            more.append(_SCHEME)
        axis = _axis(each.kind, f"{each.label}: {each.kind.describe()}", more)
        named[each.name] = _reference(PER_SU) if each in COORDINATES else axis
        named |= dict.fromkeys(each.aliases, _reference(f"lines/properties/{each.name}"))
        if each.per_su:
            pattern = f"^({'|'.join((each.name, *each.aliases))})_[1-9][0-9]*$"
            own[pattern] = _axis(each.kind, f"{each.label} of one SU: {each.kind.describe()}")
    return {"type": "object", "properties": named, "patternProperties": own}


def _closed(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _single(kind: Kind | None) -> dict[str, Any]:
    if kind is None:
        return {"type": "string"}
    if isinstance(kind, Layout | Harvester):
        return {"type": ["string", "array"], "examples": list(kind.options)}
    if isinstance(kind, Choice):
        return {"enum": list(kind.options)}
    return {"type": ["number", "string", "boolean", "null"]}


def _axis(kind: Kind | None, description: str, more: Sequence[Any] = ()) -> dict[str, Any]:
    forms = [_single(kind), *more]
    if kind and not isinstance(kind, Choice):
        forms.append(_reference("range"))
    several = {"type": "array", "minItems": 1, "items": {"anyOf": forms}}
    return {"description": description, "anyOf": [*forms, several]}
