"""What one `name: value` line sets: a parameter, SUs' own values or a scheme's option."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hapc_solver.catalog import hints, parameters, units
from hapc_solver.catalog.declarations import COORDINATES
from hapc_solver.catalog.harvester_tables import Harvester, understood
from hapc_solver.catalog.kinds import MAX_USERS, Choice, Kind, Quantity, Switch, Value
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.channel import Channel
from hapc_solver.custom.declaration import decibel_notes, dimensions_of
from hapc_solver.custom.functions import UserFunction, is_function, load_function
from hapc_solver.errors import InputError, quoted
from orchestration.channels.formats import given_channels
from orchestration.channels.given import GivenChannels
from orchestration.specs.axes import (
    Budget,
    TooManyValuesError,
    nesting_warnings,
    parsed,
    plainly,
    read_values,
    separator_warnings,
)
from orchestration.specs.spec import CHANNELS, SchemeVersion
from orchestration.specs.syntax import entries_of

PER_SU = "per_su"
_COORDINATES = [each.name for each in COORDINATES]

Columns = dict[str, list[Value]]


class Reading(NamedTuple):
    columns: Columns
    in_step: bool = False
    """Whether the columns, of SUs' own values, came as a list of settings for all SUs."""


@dataclass(frozen=True)
class _Custom(Choice):
    """Choices of which some are read by a function, and never taken for a list or a range."""

    claims: Callable[[Any], bool]
    reader: Callable[[Any], Value]

    def is_one_value(self, typed: object) -> bool:
        return self.claims(typed)

    def read(self, value: object) -> Value:
        return self.reader(value) if self.claims(value) else super().read(value)


@dataclass(frozen=True)
class _Solvers(_Custom):
    met: set[Value]
    """Those of hapc's own that have been read."""

    def read(self, value: object) -> Value:
        found = super().read(value)
        self.met.update([] if self.claims(value) else [found])
        return found


@dataclass(frozen=True)
class _NumericOption(Quantity):
    reader: Callable[[Any], Value] = float

    def read(self, value: object) -> Value:
        return self.reader(value)


@dataclass
class Vocabulary:
    """The names that a spec may set. Each function that it names adds its options."""

    schemes: dict[str, UserFunction] = field(default_factory=dict)
    given: dict[str, GivenChannels] = field(default_factory=dict)
    """The files that it names, by their digests."""
    budget: Budget = field(default_factory=Budget)
    remarks: list[str] = field(default_factory=list)
    lacks_a_scheme: bool = False
    """Whether one could not be loaded."""
    _loaded: dict[Any, UserFunction] = field(default_factory=dict)
    _files: dict[Any, str] = field(default_factory=dict)
    _solvers: set[Value] = field(default_factory=set)

    @property
    def options(self) -> dict[str, UserFunction]:
        """Each with the first function that has it."""
        schemes = reversed(self.schemes.values())
        return {name: scheme for scheme in schemes for name in scheme.options}

    def versions(self, used: set[Value]) -> dict[str, SchemeVersion]:
        for name in filter(self._solvers.__contains__, used & self.schemes.keys()):
            raise InputError(
                f"{self.schemes[str(name)].place}: this spec also uses hapc's solver {name}. "
                'Rename the function, or name it with hapc.scheme(function, name="mine").'
            )
        return {
            name: SchemeVersion(
                each.digest,
                {k: _stored(v) for k, v in each.options.items()},
                each.titles,
                each.units,
                online=each.online,
            )
            for name, each in self.schemes.items()
            if name in used
        }

    def name_of(self, key: str, other_names: tuple[str, ...]) -> str:
        typed, options = key.strip(), self.options
        folded = {name.casefold(): name for name in options}
        if typed in options or typed.casefold() in folded:
            return typed if typed in options else folded[typed.casefold()]
        if typed.casefold() in _COORDINATES:
            return typed.casefold()
        if typed[:1].isdigit():
            raise InputError(f"{quoted(key)} is not a name. {units.NO_DECIMAL_COMMAS}")
        return parameters.find(key, (*other_names, *options)).name

    def read(self, name: str, typed: Any, folder: Path | None) -> Reading:
        """Files are looked for in `folder`."""
        if name in self.options:
            return Reading({name: self._option(name, typed)})
        if name == CHANNELS:
            return Reading({name: [self._source(each, folder) for each in _sources(typed)]})
        typed = parsed(typed)
        several = isinstance(typed, list | tuple) and any(map(_is_per_su, typed))
        if several or _is_per_su(typed):
            return self._per_su(name, typed if several else [typed], several)
        parameter = parameters.find(name)
        values = self._values(name, typed, self._kind(name, folder))
        if name == "harvester":
            self.remarks += understood(typed, folder)
        self.remarks += [f"{name}: {line}" for line in nesting_warnings(typed, parameter)]
        return Reading({name: values})

    def _values(self, name: str, typed: Any, kind: Kind) -> list[Value]:
        warnings = separator_warnings(typed, kind)
        try:
            values = read_values(typed, kind, self.budget)
        except InputError as error:
            advice = [*warnings, *hints.choice_hints(name, typed)]
            raise type(error)(" ".join([str(error), *advice])) from None
        self.remarks += [f"{name}: {line}" for line in warnings]
        if name in PARAMETERS and name not in self.options:
            self.remarks += hints.unit_hints(name, plainly(typed, kind))
        return values

    def _kind(self, name: str, folder: Path | None) -> Kind:
        kind = PARAMETERS[name].kind
        if isinstance(kind, Harvester):
            return _Custom(
                kind.options,
                lambda typed: isinstance(typed, str | os.PathLike) or kind.is_one_value(typed),
                lambda typed: kind.read(typed, folder),
            )
        if name == "solver" and isinstance(kind, Choice):
            return _Solvers(
                kind.options, is_function, lambda typed: self._load(typed, folder), self._solvers
            )
        return kind

    def _source(self, typed: Any, folder: Path | None) -> str | None:
        """The name of a channel function, the digest of given channels, or None for hapc's own."""
        if typed is None or (isinstance(typed, str) and typed.strip().casefold() == "none"):
            return None
        if is_function(typed):
            return self._load(typed, folder)
        if (key := _key(typed, folder)) not in self._files:
            given = given_channels(typed, folder)
            other = self.given.setdefault(given.digest, given)
            if other.phases_digest != given.phases_digest:
                raise InputError(
                    f"{other.name} and {given.name} differ only in their phases, and a dataset "
                    "knows channels by their gains. Sweep each into a folder of its own."
                )
            self._files[key] = given.digest
        return self._files[key]

    def _load(self, typed: Any, folder: Path | None) -> str:
        """Once for each, since loading runs the user's file."""
        if (key := _key(typed, folder)) not in self._loaded:
            try:
                self._loaded[key] = load_function(typed, folder)
            except InputError:
                self.lacks_a_scheme = True
                raise
        scheme = self._loaded[key]
        if (other := self.schemes.setdefault(scheme.name, scheme)) != scheme:
            raise InputError(
                f"two different schemes are called {scheme.name} ({other.place} and "
                f'{scheme.place}). Rename one, or name it with hapc.scheme(function, name="other").'
            )
        return scheme.name

    def _option(self, name: str, typed: Any) -> list[Value]:
        """Functions that share an option share its column, so all must read the same numbers."""
        owners = [each for each in self.schemes.values() if name in each.options]
        first, *others = {each.units.get(name, ""): each for each in owners[::-1]}.values()
        values = self._option_of(owners[0], name, typed)
        for other in (first, *others) if others else ():
            if self._option_of(other, name, typed) != values:
                raise InputError(
                    f"{owners[0].name} and {other.name} declare different units for it. Declare "
                    "the same in both, or rename one option."
                )
        return values

    def _option_of(self, scheme: UserFunction, name: str, typed: Any) -> list[Value]:
        default, unit = scheme.options[name], scheme.units.get(name, "")

        def reader(value: Any) -> Value:
            try:
                return scheme.read_option(name, value)
            except InputError as error:
                raise InputError(str(error).removeprefix(f"{name}: ")) from None

        if isinstance(default, bool):
            return self._values(name, typed, Switch())
        if isinstance(default, str):
            text = _Custom((), lambda value: isinstance(value, str | int | float), reader)
            return self._values(name, typed, text)
        refusals = []
        self.remarks += decibel_notes(name, default, unit, plainly(typed, Switch()))
        for dimension in dimensions_of(unit):  # only the unit of a range tells which it is
            try:
                kind = _NumericOption(dimension, -math.inf, math.inf, reader=reader)
                return self._values(name, parsed(typed), kind)
            except TooManyValuesError:
                raise
            except InputError as error:
                refusals.append(error)
        raise next((each for each in refusals if "not a unit" not in str(each)), refusals[0])

    def _per_su(self, name: str, settings: Any, in_step: bool) -> Reading:
        if f"{name}_1" not in PARAMETERS:
            takers = [each.name for each in PARAMETERS.values() if each.per_su]
            raise InputError(
                f"it takes no {PER_SU}. These do: {', '.join([*takers, *_COORDINATES])}."
            )
        if not all(map(_is_per_su, settings)):
            raise InputError(f"only some of its values are {{{PER_SU}: ...}}. Write all that way.")
        if getattr(settings, "unit", ""):
            raise InputError(f"write the unit after each list, as in {{{PER_SU}: [1, 2] mW}}.")
        rows = [self._of_each_su(name, each) for each in settings]
        if not in_step:
            return Reading(rows[0])
        if any(row.keys() != rows[0].keys() or max(map(len, row.values())) > 1 for row in rows):
            raise InputError(f"in a list, each {PER_SU} needs one value for each of the same SUs.")
        return Reading({own: [row[own][0] for row in rows] for own in rows[0]}, in_step=True)

    def _of_each_su(self, name: str, setting: Any) -> Columns:
        (_, typed, _), *others = entries_of(setting) or []
        kind = PARAMETERS[f"{name}_1"].kind
        self.remarks += [f"{name}: {line}" for line in separator_warnings(typed, kind)]
        listed = plainly(typed, kind)
        if others or isinstance(listed, str) or not 0 < _length(listed) <= MAX_USERS:
            raise InputError(f"write {{{PER_SU}: [first, second, ...]}}, with a value for each SU.")
        return {
            f"{name}_{su}": self._values(f"{name}_{su}", each, kind)
            for su, each in enumerate(listed, 1)
        }


def _key(typed: Any, folder: Path | None) -> Any:
    return (str(typed).strip(), folder) if isinstance(typed, str | os.PathLike) else id(typed)


def _sources(typed: Any) -> list[Any]:
    """A list of `Channel` is one source, and so are a batch's arrays, which are a named tuple."""
    is_list = isinstance(typed, list) or type(typed) is tuple
    return [*typed] if is_list and not all(isinstance(x, Channel) for x in typed) else [typed]


def _is_per_su(typed: Any) -> bool:
    keys = (entry.key.strip().casefold().replace("-", "_") for entry in entries_of(typed) or [])
    return PER_SU in keys


def _length(listed: Any) -> int:
    is_sequence = isinstance(listed, list | tuple | range) or getattr(listed, "ndim", 0) > 0
    return len(listed) if is_sequence else 0


def _stored(default: Value) -> Value:
    """Numbers are floats, as typed ones are."""
    if default is None or isinstance(default, bool | str):
        return default
    return None if math.isnan(default) else float(default)
