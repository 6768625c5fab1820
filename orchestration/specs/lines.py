"""A spec's lines: sorted into sections, read under their first names, and replaced by overrides."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hapc_solver.catalog import parameters
from hapc_solver.errors import InputError, quoted
from orchestration.specs.axes import TooManyValuesError, read_axis, separator_warnings
from orchestration.specs.entries import PER_SU, Columns, Reading, Vocabulary
from orchestration.specs.figures import FIGURES, NamedFigure, is_none, read_figure
from orchestration.specs.options import OPTIONS
from orchestration.specs.spec import CHANNELS, DIGESTS
from orchestration.specs.syntax import Entry, backslash_hint, entries_of

PARAMETERS, TOGETHER, SCENARIOS = SECTIONS = ("parameters", "together", "scenarios")
_MAX_REPORTED = 30
_LONGEST_NAME = 200
_KEYS = (*OPTIONS, *SECTIONS)
_BESIDE = set(_KEYS) - {CHANNELS}
"""What stands only beside `parameters:`. `channels` may stand anywhere."""
_HOW = {TOGETHER: ", as a list with a dash before each set"}


class Line(NamedTuple):
    key: str
    value: Any
    number: int | None
    folder: Path | None
    """Where the files that it names are looked for. None is the current folder."""
    scenario: str | None = None


_Named = dict[str, Line]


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
        self.parameters = self.inner(sections.get(PARAMETERS))
        self.together = self._together(sections.get(TOGETHER))
        self.scenarios = self._scenarios(sections.get(SCENARIOS))

    def place_of(self, line: Line | None) -> str:
        return f"{self._path}, line {line.number}: " if line and line.number and self._path else ""

    def complain(self, line: Line | None, message: str) -> None:
        self._problems.append(((line and line.number) or 0, self.place_of(line) + message))

    def report(self) -> None:
        """Raises all mistakes at once, if there are any."""
        if self._problems:
            in_order = sorted(dict.fromkeys(self._problems), key=lambda problem: problem[0])
            messages, more = [message for _, message in in_order], len(in_order) - _MAX_REPORTED
            if more > 0:
                messages[_MAX_REPORTED:] = [f"And {more} more."]
            raise InputError("\n".join(messages))

    def _sections(self, lines: list[Line]) -> dict[str, Line]:
        sections: dict[str, Line] = {}
        for line in lines:
            if (name := _folded(line)) in sections:
                self.complain(line, f"{name} is given twice. Join the two{_HOW.get(name, '')}.")
            elif name in SECTIONS:
                sections[name] = line
        return sections

    def inner(self, line: Line | None, example: str = "indented `name: value` lines") -> list[Line]:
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
        return [self.inner(line._replace(value=each), example) for each in sets]

    def _scenarios(self, line: Line | None) -> dict[str, list[Line]]:
        scenarios: dict[str, list[Line]] = {}
        for each in self.inner(line, "indented lines such as `No recycling: {recycling: off}`"):
            name = each.key.strip()
            if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
                cure = f"Give it one line of up to {_LONGEST_NAME} characters."
                self.complain(each, f"{quoted(name)} cannot name a scenario. {cure}")
            elif name in scenarios:
                self.complain(each, f"two scenarios are called {name}. Rename one.")
            else:
                example = "its parameters, such as {recycling: off}, or {} to change none"
                lines = self.inner(each._replace(key=f"the scenario {name}"), example)
                scenarios[name] = [line._replace(scenario=name) for line in lines]
        return scenarios


def _folded(line: Line) -> str:
    return line.key.strip().casefold()


def _is_empty(value: Any) -> bool:
    return isinstance(value, str) and value.casefold() in ("", "null", "~")


class ReadLines:
    """What the lines set, once the overrides have taken the place of some."""

    def __init__(self, sections: Sections, vocabulary: Vocabulary) -> None:
        self._sections, self._complain = sections, sections.complain
        self._readings: dict[int, Reading] = {}
        self.vocabulary = vocabulary
        self.origins: list[tuple[str, Line, Any, str | None]] = []
        """Each name that was set, with its line, its value or values, and its scenario."""
        self._load_functions()
        self._beside = _BESIDE - set(self.vocabulary.options)  # an option may be older than a key

        overrides = self._named(sections.overrides, None)
        beside, under = self._named(sections.beside, False), self._named(sections.parameters, True)
        for name in beside.keys() & under:
            self._twice(name, under[name], beside[name])
        written = beside | under
        self.option_lines = {
            n: line for n, line in (written | overrides).items() if n in self._beside
        }
        self.options = self._options()
        self.columns: Columns = {}
        self.together: list[tuple[str, ...]] = []
        self.listed: dict[str, list[str]] = {}
        """The SUs' own values that each `per_su` stands for."""
        plain, typed = (
            {name: line for name, line in lines.items() if name not in self._beside}
            for lines in (written, overrides)
        )
        self._parameters(plain, [self._named(each, True) for each in sections.together], typed)
        self.scenarios = {name: self._scenario(each) for name, each in sections.scenarios.items()}

    def _load_functions(self) -> None:
        """First of all, since their options are names that other lines may use."""
        sections = self._sections
        plain = (sections.beside, sections.parameters, *sections.together)
        written = [line for lines in plain for line in lines]
        in_scenarios = [line for lines in sections.scenarios.values() for line in lines]
        overridden = set(map(_role, sections.overrides)) - {None}
        self._replaced = [line for line in written if _role(line) in overridden]
        kept = [line for line in written if _role(line) not in overridden]
        for line in (*sections.overrides, *kept, *in_scenarios):
            if role := _role(line):
                self._read(role, line)

    def _name_of(self, line: Line) -> str:
        if (name := line.key.strip().casefold()) in _KEYS:
            return name
        try:
            return self.vocabulary.name_of(line.key, _KEYS)
        except InputError:
            if not self._replaced:
                raise
        # It may be an option of a function that an override has put aside.
        replaced = self._replaced.pop()
        with contextlib.suppress(InputError):
            self.vocabulary.read(str(_role(replaced)), replaced.value, replaced.folder)
        return self._name_of(line)

    def _named(self, lines: list[Line], are_parameters: bool | None) -> _Named:
        named: _Named = {}
        for line in lines:
            try:
                name = self._name_of(line)
            except InputError as error:
                if not self.vocabulary.lacks_a_scheme:  # whose option this may well be
                    self._complain(line, str(error))
                continue
            if name in named:
                self._twice(name, line, named[name])
            elif are_parameters and name in self._beside:
                self._complain(line, f"{line.key} belongs beside `parameters:`. Move it there.")
            elif are_parameters is False and name not in _KEYS:
                place = "indented under `parameters:`"
                self._complain(line, f"{line.key} belongs {place}. Move it there.")
            else:
                named[name] = line
        return named

    def _twice(self, name: str, line: Line, first: Line) -> None:
        where = f" on line {first.number}" if first.number else ""
        self._complain(line, f"{name} is given twice, first as {first.key}{where}. Keep one.")

    def _read(self, name: str, line: Line) -> Reading:
        if id(line) not in self._readings:
            try:
                reading = self.vocabulary.read(name, line.value, line.folder)
            except InputError as error:
                if isinstance(error, TooManyValuesError):
                    raise InputError(f"{self._sections.place_of(line)}{name}: {error}") from None
                self._complain(line, f"{name}: {backslash_hint(line.value) or error}")
                reading = Reading({})
            self._readings[id(line)] = reading
            self.origins += [
                (each, line, values, line.scenario) for each, values in reading.columns.items()
            ]
        return self._readings[id(line)]

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for name, line in self.option_lines.items():
            if name == FIGURES:
                options[name] = self._figures(line)
                continue
            _, kind, many = OPTIONS[name]
            warnings = separator_warnings(line.value, kind) if kind else []
            try:
                values = read_axis(line.value, kind) if kind else _names(line.value)
                if len(values) > 1 and not many:
                    raise InputError("it takes one value, not several.")
            except InputError as error:
                cause = backslash_hint(line.value) or " ".join([str(error), *warnings])
                self._complain(line, f"{name}: {cause}")
                continue
            options[name] = values if many else values[0]
            self.origins.append((name, line, options[name], None))
            self.vocabulary.remarks += [f"{name}: {each}" for each in warnings]
        return options

    def _figures(self, line: Line) -> tuple[NamedFigure, ...]:
        figures: list[NamedFigure] = []
        example = "indented lines such as `rate.pdf: {x: pt_power}`"
        for each in [] if is_none(line.value) else self._sections.inner(line, example):
            try:
                place = self._sections.place_of(each)
                figures.append(read_figure(each.key, each.value, place, figures))
            except InputError as error:
                self._complain(each, f"{FIGURES}: {error}")
        return tuple(figures)

    def _parameters(self, plain: _Named, sets: list[_Named], typed: _Named) -> None:
        """An override with several values stays in step with the line that it replaces."""
        for name, line in typed.items():
            several = any(each[1:] for each in self._read(name, line).columns.values())
            home = next((each for each in sets if name in each), {})
            plain.pop(name, None)
            if several and name in home:
                home[name] = line
            else:
                home.pop(name, None)
                plain[name] = line
        setters: _Named = {}
        steps: list[list[str]] = []
        for lines in (*sets, plain):
            in_step: list[str] = []
            for name, line in lines.items():
                reading = self._read(name, line)
                names = self._take(reading, line, setters, list(typed.values()))
                self.listed[name] = [each for each in reading.columns if each != name]
                if lines is not plain:
                    in_step += names
                elif reading.in_step:
                    steps.append(names)
            steps.append(in_step)
        for names in steps:
            self._link(names, setters, moved=set(plain).intersection(typed))

    def _take(self, reading: Reading, line: Line, setters: _Named, typed: list[Line]) -> list[str]:
        taken = []
        for name, values in reading.columns.items():
            ours, theirs = (any(x is each for x in typed) for each in (line, setters.get(name)))
            if name in setters and ours == theirs:
                self._twice(name, *sorted((line, setters[name]), key=lambda x: -(x.number or 0)))
            elif not theirs:
                self.columns[name], setters[name] = values, line
                taken.append(name)
        return taken

    def _link(self, names: list[str], setters: _Named, moved: set[str]) -> None:
        counts = {name: len(self.columns[name]) for name in names if name not in moved}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
            self._complain(
                setters[names[-1]],
                f"values that move together must be equally many, but {listed}. "
                "Even them out, or move a name to `parameters:`.",
            )
        elif len(counts) > 1:
            self.together.append(tuple(counts))

    def _scenario(self, lines: list[Line]) -> Columns:
        columns: Columns = {}
        setters: _Named = {}
        replaced: Columns = {}
        for name, line in self._named(lines, True).items():
            reading = self._read(name, line)
            if reading.in_step:
                cure = "Give each a scenario of its own."
                self._complain(line, f"{name}: a scenario takes one {PER_SU}, not a list. {cure}")
            for each, values in reading.columns.items():
                if each in setters:
                    self._twice(each, line, setters[each])
                columns[each], setters[each] = values, line
            # It takes the place of the whole line, and so of each value in its per_su.
            replaced |= {own: [None] for own in self.listed.get(name, [])}
        return replaced | columns


def _role(line: Line) -> str | None:
    """The line's name, if its values can be users' functions."""
    parameter = parameters.lookup(line.key)
    name = parameter.name if parameter else _folded(line)
    return name if name in DIGESTS else None


def _names(typed: Any) -> tuple[str, ...]:
    names = typed if isinstance(typed, list | tuple) else [typed]
    if not names or not all(isinstance(each, str) and each.strip() for each in names):
        raise InputError("it takes the name of a metric, or a list of such names.")
    return tuple(dict.fromkeys(each.strip() for each in names))
