"""Everything that a user can ask of a figure, and the values that their choices name."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from hapc.figures import user_text
from hapc.figures.looks import Look
from hapc.figures.roles import Roles, values_of
from hapc.figures.wording import Setting, Wording
from hapc.statistics.estimates import Derivation
from hapc.statistics.selection import (
    SCENARIO,
    SCHEME,
    first_name,
    select,
    show,
    swept,
    whole_summary,
)
from hapc_solver.catalog.kinds import Choice, Value
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.datasets.dataset import Dataset
from orchestration.specs.figures import SPELLINGS

KINDS = Choice(("lines", "heatmap", "cdf", "convergence"))

PerValue = Mapping[Any, Any] | Sequence[Any] | None
"""By the values that they apply to, or a list in the order of the curves."""
_LISTED = 12
_LOOKS = {
    "colors": ("color", "a name such as red, or a code such as #0072b2"),
    "markers": ("marker", "one of o s ^ v < > D x + * . or none"),
    "linestyles": ("linestyle", "one of - -- : -. or none"),
}


class Request(NamedTuple):
    """docs/figures.md explains each field."""

    x: str | None = None
    y: str | None = None
    by: str | Sequence[str] | None = None
    kind: str = "lines"
    difference: Sequence[str] | None = None
    log_y: bool = False
    width: float | None = None
    height: float | None = None
    along: str | None = None
    below: Any = None
    best: str | None = None
    least: str | None = None
    labels: PerValue = None
    order: Sequence[Any] | None = None
    colors: PerValue = None
    markers: PerValue = None
    linestyles: PerValue = None
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Sequence[Any] | None = None
    ylim: Sequence[Any] | None = None
    clim: Sequence[Any] | None = None
    xunit: str | None = None
    yunit: str | None = None
    log_x: bool | None = None
    """None leaves it to the spacing of the values."""
    bands: bool = True
    legend: bool = True
    notes: bool = True
    ax: Any = None
    maximising: str | None = None

    @property
    def derivation(self) -> Derivation:
        return Derivation(
            self.best, self.least, self.below, self.difference or None, self.maximising
        )

    @property
    def lines(self) -> list[str]:
        """The names in `by`."""
        typed = [self.by] if isinstance(self.by, str) else self.by or []
        return [name.strip() for names in typed for name in names.split(",")]

    def record(self) -> dict[str, Any]:
        """What was asked for, for a figure's metadata."""
        asked = {name: value for name, value in self._asdict().items() if name != "ax"}
        return {name: _plain(value) for name, value in asked.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(getattr(key, "__name__", key)): each for key, each in value.items()}
    return value


def read_request(**options: Any) -> Request:
    options = {SPELLINGS.get(name, name): value for name, value in options.items()}
    for name in options.keys() - set(Request._fields):
        raise InputError(f"{quoted(name)} is no option of plot. {suggest(name, Request._fields)}")
    return Request(**options)


def checked(request: Request) -> Request:
    """Refuses what cannot be right for any dataset, and what the kind of figure would ignore."""
    kind = str(KINDS.read(request.kind))
    for name, least in (("width", 2), ("height", 1)):
        inches = getattr(request, name)
        if inches is not None and not (isinstance(inches, Real) and least <= float(inches) <= 40):
            raise InputError(f"A {name} of {inches} inches is out of range. Give {least} to 40.")
        if inches is not None and request.ax is not None:
            raise InputError(f"With ax, your own figure sets the size. Leave {name} out.")
    idle = {
        "lines": ("clim",),
        "cdf": ("clim", "along", "below", "yunit"),
        "convergence": ("clim", "along", "below", "best", "maximising", "least", "difference", "x"),
        "heatmap": ("along", "colors", "markers", "linestyles"),
    }
    for name in idle[kind]:
        if getattr(request, name) is not None:
            raise InputError(f"{name} does not apply to a figure of kind {kind}. Leave it out.")
    return request._replace(kind=kind)


class Choices:
    """A key is a value as a spec would have it, or `name=value` where two parameters share one."""

    def __init__(
        self,
        dataset: Dataset,
        points: pd.DataFrame,
        roles: Roles,
        request: Request,
        sides: tuple[pd.DataFrame, str] | None = None,
    ) -> None:
        """`sides` are the points and the column of a difference's sides, which may get labels."""
        self._dataset, self._points, self._roles = dataset, points, roles
        self._named = points if sides is None else sides[0]
        self._first = roles.by[0] if roles.by else "solver"
        shown = [
            *roles.by,
            *roles.panels,
            *filter(None, [roles.x, roles.along, sides and sides[1]]),
        ]
        self._names = [name for name in (*shown, "solver", SCENARIO) if name in points]
        self._names = list(dict.fromkeys(self._names))
        order = request.order.split(",") if isinstance(request.order, str) else request.order
        self._order = [at for key in _listed(order) for at in self._find(key, "order", self._names)]
        self._values: dict[str, list[Value]] = {}
        self.looks: dict[Setting, Look] = {}
        for option, (keyword, _) in _LOOKS.items():
            names = [name for name in self._names if name in (*roles.by, "solver", SCENARIO)]
            for setting, typed in self._per_value(getattr(request, option), option, names):
                self.looks.setdefault(setting, {})[keyword] = _look(option, typed)
        self.wording = self._wording(request)

    def values(self, name: str) -> list[Value]:
        """Those that `order` names come first."""
        if name not in self._values:
            present = values_of(self._points, name)
            first = [value for each, value in self._order if each == name and value in present]
            self._values[name] = list(dict.fromkeys([*first, *present]))
        return self._values[name]

    def _wording(self, request: Request) -> Wording:
        labels, names = request.labels, {}
        if isinstance(labels, Mapping):
            named = {key: name for key in labels if (name := self._name(key, request))}
            names = {name: user_text.checked(labels[key], "labels") for key, name in named.items()}
            labels = {key: text for key, text in labels.items() if key not in named}
        found = self._per_value(labels, "labels", self._names)
        values = {setting: user_text.checked(text, "labels") for setting, text in found}
        return Wording(self._dataset, values, names)

    def _name(self, key: Any, request: Request) -> str | None:
        """A key of `labels` may also be a parameter or a metric, to rename it."""
        if not isinstance(key, str) or self._matches(key, self._names):
            return None
        if key in (request.x, request.y) and key not in self._names and not _tried(first_name, key):
            return str(getattr(_tried(self._dataset.find_metric, key), "name", key))
        if key == request.y and key not in self._names:  # the parameter of best or least
            return first_name(key)
        name = _tried(first_name, key, self._points)
        followers = [each for group in self._roles.followers.values() for each in group]
        return name if name in (*self._names, *followers) else None

    def _per_value(self, given: Any, option: str, names: list[str]) -> list[tuple[Setting, Any]]:
        if isinstance(given, Mapping):
            return [(at, given[key]) for key in given for at in self._find(key, option, names)]
        listed = _listed(given)
        values = self.values(self._first) if listed and self._first in self._points else []
        if len(listed) != len(values):
            shown = ", ".join(show(self._dataset, self._first, value) for value in values[:_LISTED])
            raise InputError(
                f"{option} lists {len(listed)}, and {self._first} has {len(values)} here: {shown}. "
                "Give one for each, or name the value that each is for."
            )
        return [((self._first, value), each) for value, each in zip(values, listed, strict=True)]

    def _find(self, key: Any, option: str, names: list[str]) -> list[Setting]:
        """Nothing for a value that only this figure lacks, so that one mapping can serve many."""
        found = self._matches(key, names)
        if not found and not self._matches(key, self._names):
            whole = whole_summary(self._dataset)
            if self._matches(key, swept(whole), whole):
                return []
        if len(found) > 1:
            spelt = " or ".join(f"{name}={key}" for name, _ in found)
            raise InputError(f"{option}: {quoted(key)} could be several values. Write {spelt}.")
        if not found:
            present = [
                show(self._dataset, name, value)
                for name in names
                for value in values_of(self._named, name)[:_LISTED]
            ]
            raise InputError(
                f"{option}: {quoted(key)} names nothing in this figure that it could apply to. "
                f"Choose from: {', '.join(present)}."
            )
        return found

    def _matches(self, key: Any, names: list[str], among: Any = None) -> list[Setting]:
        points = self._named if among is None else among
        found = [at for name in names for at in self._picked(points, name, key)]
        typed_name, equals, typed = str(key).partition("=")
        if (
            not found
            and equals
            and (name := _tried(first_name, typed_name.strip(), points)) in names
        ):
            return self._picked(points, name, typed.strip())
        return found

    def _picked(self, points: pd.DataFrame, name: str, typed: Any) -> list[Setting]:
        picked = _tried(select, self._dataset, points, {SCHEME: "all", name: typed})
        values = [] if picked is None else values_of(picked, name)
        return [(name, values[0])] if len(values) == 1 else []


def _tried(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except InputError:
        return None


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if pd.api.types.is_list_like(given) else [given]


def _look(option: str, typed: Any) -> Any:
    keyword, advice = _LOOKS[option]
    try:
        if keyword == "color":
            return to_hex(typed)
        Line2D([], []).set(**{keyword: "none" if typed is None else typed})
    except (ValueError, TypeError):
        raise InputError(f"{option}: matplotlib knows no {quoted(typed)}. Give {advice}.") from None
    return "none" if typed is None else typed
