"""A spec's lines, sorted into its sections, with the mistakes found in them so far."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hapc_solver.errors import InputError, quoted
from orchestration.specs.tree import Entry, entries_of

PARAMETERS, TOGETHER, SCENARIOS = SECTIONS = ("parameters", "together", "scenarios")
_MAX_REPORTED = 30
_LONGEST_NAME = 200


class Line(NamedTuple):
    key: str
    value: Any
    number: int | None
    folder: Path | None
    """Where the files that it names are looked for. None is the current folder."""


class Sections:
    def __init__(self, path: Path | None, tree: Any, overrides: Mapping[str, Any]) -> None:
        self._path = path
        self._problems: list[tuple[int, str]] = []
        top = entries_of(tree)
        if top is None or (path and not top):
            raise InputError(
                f"{path} is empty or holds no `name: value` lines. "
                "`hapc init` writes a spec to start from."
            )
        written = [Line(*entry, path and path.parent) for entry in top]
        typed = [Line(str(key), value, None, None) for key, value in overrides.items()]
        self.beside, self.overrides = (
            [line for line in lines if _folded(line) not in SECTIONS] for lines in (written, typed)
        )
        sections = self._sections(written) | self._sections(typed)
        self.parameters = self._inner(sections.get(PARAMETERS))
        self.together = self._together(sections.get(TOGETHER))
        self.scenarios = self._scenarios(sections.get(SCENARIOS))

    def complain(self, line: Line | None, message: str) -> None:
        number = line.number if line else None
        where = f"{self._path}, line {number}: " if number and self._path else ""
        self._problems.append((number or 0, where + message))

    def report(self) -> None:
        """Raises all mistakes at once, if there are any."""
        if self._problems:
            in_order = sorted(dict.fromkeys(self._problems), key=lambda problem: problem[0])
            messages, more = [message for _, message in in_order], len(in_order) - _MAX_REPORTED
            raise InputError(
                "\n".join(messages[:_MAX_REPORTED] + [f"And {more} more."] * (more > 0))
            )

    def _sections(self, lines: list[Line]) -> dict[str, Line]:
        sections: dict[str, Line] = {}
        for line in lines:
            if (name := _folded(line)) in sections:
                self.complain(line, f"{name} is given twice. Join the two{_HOW.get(name, '')}.")
            elif name in SECTIONS:
                sections[name] = line
        return sections

    def _inner(
        self, line: Line | None, example: str = "indented `name: value` lines"
    ) -> list[Line]:
        if line is None or line.value is None or _is_empty(line.value):
            return []
        entries: list[Entry] | None = entries_of(line.value)
        if entries is None:
            self.complain(line, f"{line.key} needs {example}.")
        return [
            Line(key, value, at or line.number, line.folder) for key, value, at in entries or []
        ]

    def _together(self, line: Line | None) -> list[list[Line]]:
        """One set of lines, or a list of such sets."""
        if line is None:
            return []
        sets = line.value if isinstance(line.value, list | tuple) else [line.value]
        example = "indented lines such as `radius: [1, 2]` and `eta: [0.8, 0.6]`"
        return [self._inner(line._replace(value=each), example) for each in sets]

    def _scenarios(self, line: Line | None) -> dict[str, list[Line]]:
        scenarios: dict[str, list[Line]] = {}
        for each in self._inner(line, "indented lines such as `No recycling: {recycling: off}`"):
            name = each.key.strip()
            if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
                cure = f"Give it one line of up to {_LONGEST_NAME} characters."
                self.complain(each, f"{quoted(name)} cannot name a scenario. {cure}")
            elif name in scenarios:
                self.complain(each, f"two scenarios are called {name}. Rename one.")
            else:
                example = "its parameters, such as {recycling: off}, or {} to change none"
                scenarios[name] = self._inner(each._replace(key=f"the scenario {name}"), example)
        return scenarios


_HOW = {TOGETHER: ", as a list with a dash before each set"}


def _folded(line: Line) -> str:
    return line.key.strip().casefold()


def _is_empty(value: Any) -> bool:
    return isinstance(value, str) and value.casefold() in ("", "null", "~")
