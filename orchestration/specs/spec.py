"""A sweep, with every value resolved."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.metrics import MISSES
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS, in_order, users_for
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.custom.values import CHANNEL_FUNCTION, SIZES, option_key
from orchestration.channels.given import GivenChannels
from orchestration.specs.figures import NamedFigure

if TYPE_CHECKING:
    from hapc_solver.custom.functions import UserFunction

CHANNELS = "channels"
"""The axis, and the column, that holds a file's digest or the name of a channel function."""
SCHEME = "scheme"
"""The column that holds the digest of a user's scheme."""
SCENARIO = "scenario"
"""The column that holds a scenario's name."""

DIGESTS = {"solver": SCHEME, CHANNELS: CHANNEL_FUNCTION}
"""Where a user's function can stand, and the column of its digest."""
NUMBER, TRACE = "number", "trace"
"""The kinds of value that a function can record."""

Axes = dict[str, tuple[Value, ...]]
"""Values by name, in SI units."""


class SchemeVersion(NamedTuple):
    """All that a dataset knows of a scheme, a model or a channel function. It holds no code."""

    digest: str
    options: dict[str, Value]
    """Their defaults."""
    titles: Mapping[str, str] = {}
    units: Mapping[str, str] = {}
    """As declared, for options and recorded values."""
    recorded: Mapping[str, str] = {}
    """The kind of each value that it was seen to record before the sweep."""
    truths: tuple[str, ...] = ()
    """Those of them that are true or false."""
    online: bool = False

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = {
            "digest": self.digest,
            "options": {k: _finite(v) for k, v in self.options.items()},
        }
        stored |= {"truths": list(self.truths)} if self.truths else {}
        stored |= {"online": True} if self.online else {}
        return stored | {key: dict(getattr(self, key)) for key in _ABOUT if getattr(self, key)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "SchemeVersion":
        options = {name: _restored(value) for name, value in stored["options"].items()}
        about = {key: stored.get(key, {}) for key in _ABOUT}
        truths, online = tuple(stored.get("truths", ())), stored.get("online", False)
        return cls(stored["digest"], options, **about, truths=truths, online=online)


_ABOUT = ("titles", "units", "recorded")


class FileShape(NamedTuple):
    """All that a dataset knows of given channels, beside their digest."""

    draws: int
    sizes: dict[str, int]
    phases: str | None = None
    """A digest of their phases, if the spec needs them. With one antenna the other omits them."""


def is_file(channels: object) -> bool:
    """Whether a value of `channels` stands for given channels, and not for a function or none."""
    return isinstance(channels, str) and channels.startswith("sha256-")


def is_set_by_file(name: str) -> bool:
    return name in SIZES or (name in PARAMETERS and PARAMETERS[name].shapes_channel)


class Product(NamedTuple):
    """Every combination of some axes. Each scenario has its own, and within that each file."""

    scenario: str | None
    axes: list[Axes]
    """The names of one axis move in step, so they have equally many values."""


@dataclass(frozen=True)
class Spec:
    axes: Axes
    """The values of each parameter and option that was named. The others have their defaults."""
    draws: int = 1
    seeds: tuple[int, ...] = (0,)
    precision: float | None = None
    keep: str = "draws"
    given: dict[str, GivenChannels] = field(default_factory=dict, compare=False)
    """The channels of each file, by their digest. A spec that was read from a dataset has none."""
    remarks: tuple[str, ...] = field(default=(), compare=False)
    """What was understood, and what may be a slip. The user should see these."""
    together: tuple[tuple[str, ...], ...] = ()
    """Sets of names in `axes` whose values move in step."""
    scenarios: dict[str, Axes] = field(default_factory=dict)
    """What each scenario puts in the place of `axes`."""
    versions: dict[str, SchemeVersion] = field(default_factory=dict)
    """Of each value of `solver` or `channels` that is a user's function."""
    schemes: "dict[str, UserFunction]" = field(default_factory=dict, compare=False)
    """Their code. A spec that was read from a dataset has none."""
    files: dict[str, FileShape] = field(default_factory=dict)
    """Of each value of `channels` that is a file."""
    watch: tuple[str, ...] = ()
    """The metrics to which `precision` applies, if not the usual ones."""
    figures: tuple[NamedFigure, ...] = field(default=(), compare=False)
    """They are no part of what a dataset knows of its specs."""

    def values_of(self, name: str) -> list[Value]:
        """Those that some scenario, or the spec without any, gives to one of hapc's names."""
        if name in self.option_names:
            return [DEFAULTS.get(name)]
        unset = self.axes.get(name, (DEFAULTS.get(name),))
        axes = {id(x): x for x in (each.get(name, unset) for each in self._changes().values())}
        return list(dict.fromkeys(value for axis in axes.values() for value in axis))

    def steers(self) -> bool:
        """Whether the PT has several antennas at some point."""
        named = self.values_of("pt_antennas")
        return bool({*named, *(each.sizes["pt_antennas"] for each in self.files.values())} - {1})

    def has_frames(self) -> bool:
        return self.values_of("blocks") != [1]

    def occasional(self) -> list[str]:
        """The results that it stores, among those that only some settings give."""
        varies = self.values_of("peak_power") != [None]
        powers = ["bc_pt_power", "ac_pt_power", "idle_pt_power", "mean_pt_power"]
        played = ["planned_rate", "planned_bc_time", "planned_ac_time", *MISSES]
        return powers * varies + played * self.plays()

    def is_online(self, solver: Value) -> bool:
        known = self.versions.get(str(solver)) or DECLARED_SOLVERS.get(str(solver))
        return bool(known and known.online)

    def plays(self) -> bool:
        """Whether the allocations of some point are played."""
        is_uncertain = any(any(self.values_of(name)) for name in ("csi_error", "csi_margin"))
        return is_uncertain or any(map(self.is_online, self.values_of("solver")))

    @property
    def truths(self) -> set[str]:
        """The metrics that are true or false in each draw, so that their means are shares."""
        return {"outage", *(name for each in self.versions.values() for name in each.truths)}

    @property
    def option_names(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.versions.values() for name in each.options))

    @property
    def extra_names(self) -> list[str]:
        """The columns that only some specs have: SUs' own values, options, digests and scenario."""
        named = {name for axes in (self.axes, *self.scenarios.values()) for name in axes}
        own = in_order(
            name for name in named - {*DEFAULTS, *self.option_names} if name in PARAMETERS
        )
        marks = [
            mark for name, mark in DIGESTS.items() if self.versions.keys() & self.values_of(name)
        ]
        return [*own, *self.option_names, *marks, *([SCENARIO] if self.scenarios else [])]

    def products(self) -> Iterator[Product]:
        for scenario, changes in self._changes().items():
            axes = self._axes_with(changes)
            sources = changes.get(CHANNELS) or self.axes.get(CHANNELS, (None,))
            if not all(map(is_file, sources)):
                yield Product(scenario, [_steps_with(axis, None) for axis in axes])
            for file in filter(is_file, dict.fromkeys(sources)):
                yield Product(scenario, self._axes_of_file(axes, str(file)))

    def _changes(self) -> Mapping[Any, Axes]:
        return self.scenarios or {None: {}}

    def _axes_of_file(self, axes: list[Axes], file: str) -> list[Axes]:
        """A file has its own sizes, and one point however many layouts and fadings there are."""
        if file not in self.files:  # format 2 had one file, whose size stood among the axes
            return axes
        own = (_steps_with(axis, file) for axis in axes)
        kept = ({name: x for name, x in axis.items() if not is_set_by_file(name)} for axis in own)
        sizes: list[Axes] = [{name: (size,)} for name, size in self.files[file].sizes.items()]
        return [*(_without_repeats(axis) for axis in kept if axis), *sizes]

    def _axes_with(self, changes: Axes) -> list[Axes]:
        leaders = {name: names[0] for names in self.together for name in names}
        axes: dict[str, Axes] = {}
        for name, values in self.axes.items():
            if name not in changes:
                axes.setdefault(leaders.get(name, name), {})[name] = values
        found = [*map(_without_repeats, axes.values()), *({n: v} for n, v in changes.items())]
        keys = {name: option_key(name) for name in self.option_names}
        return [{keys.get(name, name): values for name, values in x.items()} for x in found]

    def to_json(self) -> dict[str, Any]:
        stored = {
            "parameters": _to_json(self.axes),
            "draws": self.draws,
            "seed": list(self.seeds),
            "precision": self.precision,
            "keep": self.keep,
        }
        optional = {
            "together": [list(names) for names in self.together],
            "scenarios": {name: _to_json(axes) for name, axes in self.scenarios.items()},
            "schemes": {name: each.to_json() for name, each in self.versions.items()},
            "files": {digest: each._asdict() for digest, each in self.files.items()},
            "watch": list(self.watch),
        }
        return stored | {key: value for key, value in optional.items() if value}

    def settings(self) -> dict[str, Any]:
        """As `to_json`, with the default of every parameter that the spec does not name."""
        only_files = all(map(is_file, self.values_of(CHANNELS)))
        unset = {
            name: [default]
            for name, default in DEFAULTS.items()
            if not (only_files and is_set_by_file(name))
        }
        for name in SIZES if only_files else ():
            sizes = (each.sizes.get(name, 1) for each in self.files.values())
            unset[name] = [*dict.fromkeys(sizes)] or [1]
        if layouts := self.axes.get("layout"):
            unset["users"] = list(dict.fromkeys(users_for(layout, None) for layout in layouts))
        stored = self.to_json()
        return stored | {"parameters": unset | stored["parameters"]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Spec":
        scenarios, schemes = stored.get("scenarios", {}), stored.get("schemes", {})
        return cls(
            _from_json(stored["parameters"]),
            stored["draws"],
            tuple(stored["seed"]),
            stored["precision"],
            stored["keep"],
            together=tuple(map(tuple, stored.get("together", ()))),
            scenarios={name: _from_json(axes) for name, axes in scenarios.items()},
            versions={name: SchemeVersion.from_json(each) for name, each in schemes.items()},
            files={digest: FileShape(**each) for digest, each in stored.get("files", {}).items()},
            watch=tuple(stored.get("watch", ())),
        )


def _steps_with(axis: Axes, file: str | None) -> Axes:
    """Of the axis that holds `channels`, the steps with this file, or else those with no file."""
    if CHANNELS not in axis:
        return axis
    wanted = [each == file if file else not is_file(each) for each in axis[CHANNELS]]
    return {name: tuple(itertools.compress(values, wanted)) for name, values in axis.items()}


def _without_repeats(axis: Axes) -> Axes:
    if len(axis) == 1 and len(set(values := next(iter(axis.values())))) == len(values):
        return axis
    steps = dict.fromkeys(zip(*axis.values(), strict=True))
    return dict(zip(axis, zip(*steps, strict=True), strict=True))


def _to_json(axes: Axes) -> dict[str, list[Any]]:
    return {name: list(map(_finite, values)) for name, values in axes.items()}


def _from_json(stored: dict[str, list[Any]]) -> Axes:
    return {name: tuple(map(_restored, values)) for name, values in stored.items()}


def _finite(value: Value) -> Any:
    """JSON has no infinity, which is an SU's own limit of none."""
    return {"number": str(value)} if value in (math.inf, -math.inf) else value


def _restored(stored: Any) -> Value:
    return float(stored["number"]) if isinstance(stored, dict) else stored
