"""Everything that a user can ask of a figure."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from hapc_solver.catalog.kinds import Choice
from hapc_solver.errors import InputError, quoted, suggest

KINDS = Choice(("lines", "heatmap", "cdf"))

PerValue = Mapping[Any, Any] | Sequence[Any] | None
"""By the values that they apply to, or a list in the order of the curves."""


class Request(NamedTuple):
    """docs/figures.md explains each field."""

    x: str | None = None
    y: str = "su_rate"
    by: str | Sequence[str] | None = None
    kind: str = "lines"
    difference: Sequence[str] | None = None
    log_y: bool = False
    width: float | None = None
    height: float | None = None
    along: str | None = None
    below: Any = None
    best: str | None = None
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

    def record(self) -> dict[str, Any]:
        """What was asked for, for a figure's metadata."""
        asked = {name: value for name, value in self._asdict().items() if name != "ax"}
        return {name: _plain(value) for name, value in asked.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(getattr(key, "__name__", key)): each for key, each in value.items()}
    return value


def read_request(**options: Any) -> Request:
    if "colours" in options:
        options["colors"] = options.pop("colours")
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
        "heatmap": ("along", "colors", "markers", "linestyles"),
    }
    for name in idle[kind]:
        if getattr(request, name) is not None:
            raise InputError(f"{name} does not apply to a figure of kind {kind}. Leave it out.")
    return request._replace(kind=kind)
