"""The arguments that several commands share."""

import re
from typing import Annotated, Any

from typer import Argument, Option

from hapc_solver.errors import InputError, quoted

Folder = Annotated[str, Argument(metavar="DIR", help="A dataset: a folder, or s3://bucket/path.")]
SpecFile = Annotated[str, Argument(metavar="SPEC", help="A YAML, JSON or TOML file.")]
Assignments = Annotated[
    list[str] | None,
    Argument(metavar="[NAME=VALUE]...", help="Such as pt_power=30dBm. See `hapc parameters`."),
]
WhereOption = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Only points with this value, or these: eta=0.4,0.8."),
]
Workers = Annotated[int | None, Option(help="Tasks at a time. The default is every core.")]
Address = Annotated[str | None, Option(help="Join the Ray cluster at HOST:PORT, or auto.")]
NoRay = Annotated[
    bool, Option("--no-ray", help="Solve in this process, on one core. Small sweeps end sooner.")
]


def assignments(words: list[str] | None) -> dict[str, str]:
    """NAME=VALUE pairs. A unit that the shell split off, as in pt_power=30 dBm, is put back."""
    pairs: dict[str, str] = {}
    for word in words or []:
        name, equals, value = word.partition("=")
        last = next(reversed(pairs), "")
        if not equals and word[:1].isalpha() and re.search(r"[\d\]]$", pairs.get(last, "")):
            pairs[last] += f" {word}"
        elif not (equals and name and value):
            raise InputError(
                f"{quoted(word)} is not NAME=VALUE. Write it with no spaces, such as eta=0.8."
            )
        elif name in pairs:
            raise InputError(f"{name} is given twice. For several values, write {name}=A,B.")
        else:
            pairs[name] = value
    return pairs


def axes(words: list[str] | None) -> dict[str, Any]:
    """As `assignments`, where a value may be a list or a range."""
    from orchestration.specs.axes import from_command_line

    parsed = {}
    for name, text in assignments(words).items():
        try:
            parsed[name] = text if name.casefold() == "channels" else from_command_line(text)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return parsed
