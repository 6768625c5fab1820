"""Read every line of a spec under its first name, and let overrides take the place of lines."""

import contextlib
from typing import Any

from hapc_solver.catalog import parameters
from hapc_solver.errors import InputError
from orchestration.channels.formats import given_channels
from orchestration.specs import doubts
from orchestration.specs.axes import read_axis
from orchestration.specs.entries import PER_SU, Columns, Reading, Vocabulary
from orchestration.specs.options import OPTIONS
from orchestration.specs.sections import SECTIONS, Line, Sections
from orchestration.specs.syntax import on_backslashes

_Named = dict[str, Line]
_BESIDE = (*OPTIONS, *SECTIONS)


class Gathered:
    def __init__(self, sections: Sections) -> None:
        self._sections, self._complain = sections, sections.complain
        self._readings: dict[int, Reading] = {}
        self.words = Vocabulary()
        self.origins: list[tuple[str, Line, Any]] = []
        """Each name that was set, with the line that set it and its value or values."""
        self._load_schemes()

        overrides = self._named(sections.overrides, None)
        written = self._named(sections.beside, False) | self._named(sections.parameters, True)
        self.option_lines = {n: line for n, line in (written | overrides).items() if n in OPTIONS}
        self.options = self._options()
        self.columns: Columns = {}
        self.together: list[tuple[str, ...]] = []
        self.listed: dict[str, list[str]] = {}
        """The SUs' own values that each `per_su` stands for."""
        plain, typed = (
            {name: line for name, line in lines.items() if name not in OPTIONS}
            for lines in (written, overrides)
        )
        self._parameters(plain, [self._named(each, True) for each in sections.together], typed)
        self.scenarios = {name: self._scenario(each) for name, each in sections.scenarios.items()}

    def _load_schemes(self) -> None:
        """First of all, since their options are names that other lines may use."""
        sections = self._sections
        written = [line for lines in (sections.parameters, *sections.together) for line in lines]
        in_scenarios = [line for lines in sections.scenarios.values() for line in lines]
        typed = list(filter(_names_solver, sections.overrides))
        self._replaced = list(filter(_names_solver, written)) if typed else []
        for line in filter(_names_solver, [*(typed or written), *in_scenarios]):
            self._read("solver", line)

    def _name_of(self, line: Line) -> str:
        if (name := line.key.strip().casefold()) in _BESIDE:
            return name
        try:
            return self.words.name_of(line.key, _BESIDE)
        except InputError:
            if not self._replaced:
                raise
        # It may be an option of a scheme that an override has put aside.
        replaced = self._replaced.pop()
        with contextlib.suppress(InputError):
            self.words.read("solver", replaced.value, replaced.folder)
        return self._name_of(line)

    def _named(self, lines: list[Line], are_parameters: bool | None) -> _Named:
        named: _Named = {}
        for line in lines:
            try:
                name = self._name_of(line)
            except InputError as error:
                if not self.words.lacks_a_scheme:  # whose option this may well be
                    self._complain(line, str(error))
                continue
            if name in named:
                self._twice(name, line, named[name])
            elif are_parameters and name in _BESIDE:
                self._complain(line, f"{line.key} belongs beside `parameters:`. Move it there.")
            elif are_parameters is False and name not in _BESIDE:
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
                reading = self.words.read(name, line.value, line.folder)
            except InputError as error:
                self._complain(line, f"{name}: {on_backslashes(line.value) or error}")
                reading = Reading({})
            self._readings[id(line)] = reading
            self.origins += [(each, line, values) for each, values in reading.columns.items()]
        return self._readings[id(line)]

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for name, line in self.option_lines.items():
            _, kind, many = OPTIONS[name]
            doubted = doubts.on_separators(line.value, kind) if kind else []
            try:
                if kind is None:
                    options[name] = given_channels(line.value, line.folder)
                    continue
                values = read_axis(line.value, kind)
                if len(values) > 1 and not many:
                    raise InputError("it takes one value, not several.")
            except InputError as error:
                cause = on_backslashes(line.value) or " ".join([str(error), *doubted])
                self._complain(line, f"{name}: {cause}")
                continue
            options[name] = values if many else values[0]
            self.origins.append((name, line, options[name]))
            self.words.remarks += [f"{name}: {doubt}" for doubt in doubted]
        return options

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


def _names_solver(line: Line) -> bool:
    parameter = parameters.lookup(line.key)
    return parameter is not None and parameter.name == "solver"
