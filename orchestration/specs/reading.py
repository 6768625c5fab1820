"""From a file or a dictionary, and overrides, to a `Spec`. All mistakes are reported at once."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hapc_solver.catalog.parameters import FADING_OF_DRAWS, PARAMETERS, in_order
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.files import PathLike
from orchestration.specs import combinations
from orchestration.specs.entries import PER_SU, Columns
from orchestration.specs.gathering import Gathered
from orchestration.specs.grid import Grid
from orchestration.specs.sections import Line, Sections
from orchestration.specs.spec import CHANNELS, SCENARIO, Axes, Spec
from orchestration.specs.syntax import parse_file

SpecLike = PathLike | Mapping[str, Any]


def read_spec(source: SpecLike, overrides: Mapping[str, Any] | None = None) -> Spec:
    """An override replaces a line of the spec, except that `scenario` picks among its scenarios."""
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"A spec is a path or a dictionary, not {quoted(source)}.")
    path = None if isinstance(source, Mapping) else Path(source).expanduser()
    typed = dict(overrides or {})
    picks = [typed.pop(key) for key in list(typed) if str(key).strip().casefold() == SCENARIO]
    sections = Sections(path, parse_file(path) if path else source, typed)
    gathered = Gathered(sections)
    _check_options(gathered, sections)
    sections.report()

    spec = _assemble(gathered, _picked(gathered.scenarios, *picks[-1:]))
    grid = Grid(spec)  # refuses a grid that is too large, or positions that contradict users
    for refusal in combinations.refusals(spec):
        sections.complain(_line_to_blame(refusal, gathered), refusal)
    sections.report()
    return replace(spec, remarks=_remarks(grid, gathered))


def _check_options(gathered: Gathered, sections: Sections) -> None:
    options, lines = gathered.options, gathered.option_lines
    if given := options.get(CHANNELS):
        for name, line, value in gathered.origins:
            distinct = tuple(dict.fromkeys(value)) if isinstance(value, list) else value
            if conflict := given.conflict(name, distinct):
                sections.complain(line, conflict)
    elif options.get("precision") and not {"draws", CHANNELS} & set(lines):
        sections.complain(lines["precision"], "precision needs draws, as the most to try.")


def _picked(scenarios: dict[str, Columns], typed: Any = None) -> dict[str, Columns]:
    if typed is None:
        return scenarios
    names = [str(each).strip() for each in typed] if isinstance(typed, list | tuple) else [typed]
    if (whole := getattr(typed, "text", None)) in scenarios:  # a name with a comma in it
        names = [whole]
    for name in map(str, names):
        if name not in scenarios:
            cure = suggest(name, scenarios) if scenarios else "This spec has none; leave it out."
            raise InputError(f"{quoted(name)} is not a scenario. {cure}")
    return {name: columns for name, columns in scenarios.items() if name in map(str, names)}


def _assemble(gathered: Gathered, scenarios: dict[str, Columns]) -> Spec:
    options, words, given = gathered.options, gathered.words, gathered.options.get(CHANNELS)
    inherits = not scenarios or any("solver" not in each for each in scenarios.values())
    setting = [*[gathered.columns] * inherits, *scenarios.values()]
    versions = words.versions({name for each in setting for name in each.get("solver", ())})
    # An override can put aside the only scheme that has some option.
    dropped = set(words.options).difference(*(each.options for each in versions.values()))
    dropped |= {"users"} if given else set()
    sets = [tuple(name for name in names if name not in dropped) for names in gathered.together]
    together = tuple(names for names in sets if len(names) > 1)

    axes = _axes(gathered.columns, dropped, {name for names in together for name in names})
    if given:
        axes |= {"users": (given.channels.users,), CHANNELS: (given.digest,)}
    elif "draws" in options:
        axes.setdefault("fading", (FADING_OF_DRAWS,))
    return Spec(
        axes,
        options.get("draws", given.channels.draws if given else 1),
        options.get("seed", (0,)),
        options.get("precision"),
        options.get("keep", "draws"),
        given,
        together=together,
        scenarios={name: _axes(columns, dropped) for name, columns in scenarios.items()},
        versions=versions,
        schemes={name: words.schemes[name] for name in versions},
    )


def _axes(columns: Columns, dropped: set[str], in_step: Collection[str] = ()) -> Axes:
    names = [name for name in columns if name not in dropped]
    options = sorted(name for name in names if name not in PARAMETERS)
    return {
        name: tuple(columns[name] if name in in_step else dict.fromkeys(columns[name]))
        for name in [*in_order(set(names) - set(options)), *options]
    }


def _line_to_blame(refusal: str, gathered: Gathered) -> Line | None:
    """The one line that sets the name with which the refusal starts."""
    first_word = re.split(r"[ :]", refusal)[0]
    lines = [line for name, line, _ in gathered.origins if name == first_word]
    return lines[0] if len(lines) == 1 else None


def _remarks(grid: Grid, gathered: Gathered) -> tuple[str, ...]:
    spec = grid.spec
    remarks = [spec.given.description] if spec.given else []
    remarks += [*gathered.words.remarks, *combinations.remarks(grid)]
    most = max(group.shared["users"] for group in grid.groups)
    for name, own in gathered.listed.items():
        if 0 < len(own) < most:
            remarks.append(f"{name}: {PER_SU} ends at SU {len(own)}. The others keep the default.")
    named = {*gathered.options, *(name for name, _, _ in gathered.origins)}
    if "seed" in named and not {"draws", "fading", "layout", CHANNELS} & named:
        remarks.append("seed has no effect without fading. Add draws to average over fading.")
    return tuple(dict.fromkeys(remarks))
