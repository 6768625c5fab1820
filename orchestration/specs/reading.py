"""From a file or a dictionary, and overrides, to a `Spec`. All mistakes are reported at once."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hapc_solver.catalog import hints, parameters
from hapc_solver.catalog.parameters import FADING_OF_DRAWS, PARAMETERS
from hapc_solver.errors import InputError, quoted
from orchestration.channels.formats import given_channels
from orchestration.channels.given import GivenChannels
from orchestration.files import PathLike
from orchestration.specs.axes import read_axis
from orchestration.specs.grid import Grid
from orchestration.specs.options import OPTIONS
from orchestration.specs.spec import CHANNELS, Spec
from orchestration.specs.syntax import Entry, entries_of, parse_file

SpecLike = PathLike | Mapping[str, Any]

_SECTION = "parameters"
_MAX_REPORTED = 30


def read_spec(source: SpecLike, overrides: Mapping[str, Any] | None = None) -> Spec:
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"A spec is a path or a dictionary, not {quoted(source)}.")
    path = None if isinstance(source, Mapping) else Path(source).expanduser()
    reader = _Reader(path)
    reader.gather(parse_file(path) if path else source)
    reader.override(overrides or {})
    return reader.resolve()


class _Reader:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._entries: dict[str, Entry] = {}
        self._overridden: set[str] = set()
        self._problems: list[tuple[int, str]] = []

    def gather(self, tree: Any) -> None:
        top = entries_of(tree)
        if top is None or (self._path and not top):
            raise InputError(
                f"{self._path} is empty or holds no `name: value` lines. "
                "`hapc init` writes a spec to start from."
            )
        sections = [entry for entry in top if entry.key.strip().casefold() == _SECTION]
        for repeated in sections[1:]:
            self._complain(repeated, f"{_SECTION} is given twice. Join the two.")
        for section in sections:
            inner = entries_of(section.value)
            if inner is None and section.value not in (None, ""):
                self._complain(section, f"{_SECTION} needs indented `name: value` lines.")
            for entry in inner or []:
                self._add(entry, self._entries, in_section=True)
        for entry in top:
            if not any(entry is section for section in sections):
                self._add(entry, self._entries, in_section=False)

    def override(self, overrides: Mapping[str, Any]) -> None:
        entries: dict[str, Entry] = {}
        for key, value in overrides.items():
            self._add(Entry(key, value), entries, in_section=None)
        self._entries |= entries
        self._overridden = set(entries)

    def _add(self, entry: Entry, entries: dict[str, Entry], in_section: bool | None) -> None:
        name = entry.key.strip().casefold()
        try:
            name = (
                name if name in OPTIONS else parameters.find(entry.key, (*OPTIONS, _SECTION)).name
            )
        except InputError as error:
            self._complain(entry, str(error))
            return
        if name in entries:
            first = entries[name]
            where = f" on line {first.line}" if first.line else ""
            self._complain(entry, f"{name} is given twice, first as {first.key}{where}. Keep one.")
        elif in_section == (name in OPTIONS):
            place = "beside" if in_section else "indented under"
            self._complain(entry, f"{entry.key} belongs {place} `{_SECTION}:`. Move it there.")
        else:
            entries[name] = entry

    def _complain(self, entry: Entry, message: str) -> None:
        where = f"{self._path}, line {entry.line}: " if entry.line else ""
        self._problems.append((entry.line or 0, where + message))

    def resolve(self) -> Spec:
        values: dict[str, Any] = {}
        for name, entry in self._entries.items():
            try:
                values[name] = self._read(name, entry.value)
            except InputError as error:
                self._complain(entry, f"{name}: {error}")
        given = values.get(CHANNELS)
        if given:
            self._check_against(given, values)
        elif values.get("precision") and not {"draws", CHANNELS} & set(self._entries):
            self._complain(self._entries["precision"], "precision needs draws, as the most to try.")
        if self._problems:
            messages = [message for _, message in sorted(self._problems, key=lambda each: each[0])]
            more = len(messages) - _MAX_REPORTED
            raise InputError(
                "\n".join(messages[:_MAX_REPORTED] + [f"And {more} more."] * (more > 0))
            )

        axes = {name: values[name] for name in PARAMETERS if name in values}
        if given:
            axes |= {"users": (given.channels.users,), CHANNELS: (given.digest,)}
        elif "draws" in values:
            axes.setdefault("fading", (FADING_OF_DRAWS,))
        spec = Spec(
            axes,
            values.get("draws", given.channels.draws if given else 1),
            values.get("seed", (0,)),
            values.get("precision"),
            values.get("keep", "draws"),
            given,
            self._remarks(values),
        )
        Grid(spec)  # refuses a grid that is too large, or positions that contradict users
        return spec

    def _read(self, name: str, typed: Any) -> Any:
        if name in PARAMETERS:
            return read_axis(typed, PARAMETERS[name].kind)
        option = OPTIONS[name]
        if option.kind is None:
            beside_spec = self._path and name not in self._overridden
            return given_channels(typed, self._path.parent if self._path and beside_spec else None)
        values = read_axis(typed, option.kind)
        if len(values) > 1 and not option.many:
            raise InputError("it takes one value, not several.")
        return values if option.many else values[0]

    def _check_against(self, given: GivenChannels, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if conflict := given.conflict(name, value):
                self._complain(self._entries[name], conflict)

    def _remarks(self, values: dict[str, Any]) -> tuple[str, ...]:
        remarks = [values[CHANNELS].description] if values.get(CHANNELS) else []
        for name in filter(PARAMETERS.__contains__, values):
            remarks += hints.unit_hints(name, self._entries[name].value)
        remarks += hints.idle_hints(values)
        nothing_random = not {"draws", "fading", "layout", CHANNELS} & set(values)
        if "seed" in values and nothing_random:
            remarks.append("seed has no effect without fading. Add draws to average over fading.")
        return tuple(remarks)
