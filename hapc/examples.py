"""The example specs that come with hapc. Each opens with a line about it, then its commands."""

import re
from pathlib import Path
from typing import NamedTuple

from hapc_solver.errors import InputError, quoted, suggest

_PACKAGE = Path(__file__).parent
_BUILT, _IN_CLONE = _PACKAGE / "resources" / "examples", _PACKAGE.parent / "examples"


class Example(NamedTuple):
    path: Path
    about: str
    commands: list[str]
    schemes: list[Path]
    """The Python files that the spec names, which must lie beside it."""


def examples() -> dict[str, Example]:
    folder = _BUILT if _BUILT.is_dir() else _IN_CLONE
    return {path.stem: _read(path) for path in sorted(folder.glob("[!.]*.yaml"))}


def find_example(name: str) -> Example:
    known = examples()
    key = name.strip().casefold().replace("_", "-").removesuffix(".yaml")
    if key not in known:
        raise InputError(f"{quoted(name)} is not an example. {suggest(name, list(known))}")
    return known[key]


def _read(path: Path) -> Example:
    text = path.read_text(encoding="utf-8")
    return Example(
        path,
        about=text.splitlines()[0].removeprefix("# "),
        commands=re.findall(r"(?m)^#   (hapc .*)", text),
        schemes=[path.with_name(name) for name in sorted({*re.findall(r"(\w+\.py):", text)})],
    )
