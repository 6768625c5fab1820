"""The JSON Schema of specs, for editors. It checks names and shapes; `read_spec` checks units."""

from typing import Any

from hapc_solver.catalog.kinds import Choice, Kind, Layout
from hapc_solver.catalog.parameters import PARAMETERS
from orchestration.specs.options import OPTIONS
from orchestration.specs.ranges import KEYS, SCALES


def spec_schema() -> dict[str, Any]:
    number = {"type": ["number", "string"]}
    parameters = {
        name: _axis(each.kind, f"{each.label}: {each.kind.describe()}")
        for each in PARAMETERS.values()
        for name in (each.name, *each.aliases)
    }
    options = {
        name: _axis(option.kind, option.meaning)
        if option.kind and option.many
        else {"description": option.meaning, **_single(option.kind)}
        for name, option in OPTIONS.items()
    }
    span = _closed(dict.fromkeys(KEYS, number) | {"scale": _single(SCALES)})
    needs = {
        "required": ["from", "to"],
        "oneOf": [{"required": ["points"]}, {"required": ["step"]}],
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "hapc sweep",
        **_closed({"parameters": _closed(parameters), **options}),
        "$defs": {"range": span | needs},
    }


def _closed(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _single(kind: Kind | None) -> dict[str, Any]:
    if kind is None:
        return {"type": "string"}
    if isinstance(kind, Layout):
        return {"type": ["string", "array"], "examples": list(kind.options)}
    if isinstance(kind, Choice):
        return {"enum": list(kind.options)}
    return {"type": ["number", "string", "boolean", "null"]}


def _axis(kind: Kind, description: str) -> dict[str, Any]:
    forms = [_single(kind)] + [{"$ref": "#/$defs/range"}] * (not isinstance(kind, Choice))
    several = {"type": "array", "minItems": 1, "items": {"anyOf": forms}}
    return {"description": description, "anyOf": [*forms, several]}
