"""What a user's function says about itself: its name, its options and what it takes."""

import contextlib
import functools
import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np

from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import Switch, Value
from hapc_solver.catalog.reserved_names import FIRST_SOLVERS, FROM_OPTIONS
from hapc_solver.custom.user_code import place_of
from hapc_solver.errors import InputError, quoted

Function = Callable[..., Any]
Texts = Mapping[str, str] | None

_LONGEST_TITLE = 100
_DIMENSIONS = (
    *(units.FRACTION, units.RATIO, units.POWER, units.RATE),
    *(units.FREQUENCY, units.LENGTH, units.ENERGY),
)


@dataclass(frozen=True)
class Declared:
    """A function with what `hapc.scheme` was told about it."""

    function: Function
    name: str
    batch: bool = False
    titles: Mapping[str, str] = field(default_factory=dict, compare=False)
    units: Mapping[str, str] = field(default_factory=dict, compare=False)
    online: bool = False

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)

    @property
    def place(self) -> str:
        code = getattr(innermost(self.function), "__code__", None)
        return place_of(code) if code else self.name


@overload
def scheme(
    function: Function,
    /,
    *,
    name: str | None = ...,
    batch: bool = ...,
    titles: Texts = ...,
    units: Texts = ...,
    online: bool = ...,
) -> Declared: ...
@overload
def scheme(
    *,
    name: str | None = ...,
    batch: bool = ...,
    titles: Texts = ...,
    units: Texts = ...,
    online: bool = ...,
) -> Callable[[Function], Declared]: ...
def scheme(
    function: Function | None = None,
    /,
    *,
    name: str | None = None,
    batch: bool = False,
    titles: Texts = None,
    units: Texts = None,
    online: bool = False,
) -> Any:
    """Declare more about a scheme, a model or a channel function than a plain function says.

        @hapc.scheme(batch=True, units={"secrecy_rate": "bit/s"})
        def secrecy(problem):
            ...

    Args:
        function: The function. Leave it out to use `scheme(...)` as a decorator.
        name: Its name in datasets and figures, in place of the function's own.
        batch: If true, it takes many draws at once. The arrays of `problem.channel`, and all that
            it records or returns, then have a first axis of draws.
        titles: For its options and the values that it records, their titles on axes.
        units: For the same, the units that their numbers are in. An option that is given in
            another unit is converted.
        online: If true, the scheme is called for each block of a frame in turn, and sees only the
            present and the past. Its allocations are played.
    """
    if function is None:
        return functools.partial(
            scheme, name=name, batch=batch, titles=titles, units=units, online=online
        )
    if not callable(function):
        raise InputError(
            f"hapc.scheme takes a function, not {quoted(function)}. "
            "Give other things by name, as in @hapc.scheme(batch=True)."
        )
    inner = function.func if isinstance(function, functools.partial) else function
    if not isinstance(inner, Declared):
        inner = Declared(inner, getattr(inner, "__name__", type(inner).__name__))
    return Declared(
        function.function if isinstance(function, Declared) else function,
        name or inner.name,
        batch or inner.batch,
        {**inner.titles, **_texts("titles", titles)},
        {**inner.units, **_texts("units", units)},
        online or inner.online,
    )


def _texts(argument: str, given: object) -> dict[str, str]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        isinstance(text, str) and text.isprintable() and len(text) <= _LONGEST_TITLE
        for pair in given.items()
        for text in pair
    ):
        raise InputError(
            f"{argument} is {quoted(given)}. Give a dictionary from names to lines of text, of up "
            f"to {_LONGEST_TITLE} characters."
        )
    return dict(given)


def innermost(function: Function) -> Any:
    """The user's own function, under any decorators and partial applications."""
    inner: Any = inspect.unwrap(function)
    if isinstance(inner, Declared):
        return innermost(inner.function)
    if isinstance(inner, functools.partial):
        return innermost(inner.func)
    return inner if inspect.isroutine(inner) else type(inner).__call__


def check_name(declared: Declared) -> None:
    """A name goes into datasets and legends, and must not pass for one of hapc's solvers."""
    name = declared.name
    cure = 'Rename the function, or name it with hapc.scheme(function, name="mine").'
    if name == "<lambda>":
        raise InputError(f"{declared.place}: a lambda has no name for its rows to carry. {cure}")
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w +.-]{0,62}(?<! )", name):
        raise InputError(
            f"{declared.place}: {quoted(name)} cannot be a function's name. "
            "Use up to 63 letters, digits, spaces and the signs _ + . -"
        )
    if re.sub("[_ ]", "-", name.casefold()) in FIRST_SOLVERS:
        raise InputError(f"{declared.place}: hapc has a solver called {name} already. {cure}")


def options_of(declared: Declared) -> dict[str, Value]:
    """The arguments after the first whose default is a number, a switch, a text or None."""
    try:
        signature = inspect.signature(declared.function)
        signature.bind("problem")
    except (TypeError, ValueError):
        raise InputError(
            f"{declared.place}: {declared.name} must take the problem or the scene first, and "
            f"have a default for every other, as in def {declared.name}(problem, share=0.5)."
        ) from None
    options = {}
    for each in list(signature.parameters.values())[1:]:
        default = each.default.item() if isinstance(each.default, np.generic) else each.default
        if isinstance(default, Value) and each.kind != each.POSITIONAL_ONLY:
            _check_option_name(each.name, declared)
            options[each.name] = default
    return options


def _check_option_name(name: str, declared: Declared) -> None:
    if parameter := FROM_OPTIONS.parameter(name):
        clash = "has the name of one of hapc's parameters"
        if name != parameter.name:
            clash = f"is an alias of hapc's parameter {parameter.name}"
        raise InputError(
            f"{declared.place}: the option {name} {clash}. Read "
            f'that as problem.parameters["{parameter.name}"], or rename the option to my_{name}.'
        )
    if FROM_OPTIONS.is_column(name):
        raise InputError(
            f"{declared.place}: the option {name} has a name that hapc's datasets use already. "
            f"Rename it, for example to my_{name}."
        )


def read_option(name: str, default: Value, unit: str, typed: object) -> Value:
    """A switch or a text if the default is one. Otherwise None, or a float.

    That is in the declared `unit`, and in SI units if there is none.
    """
    try:
        if isinstance(default, bool):
            return Switch().read(typed)
        if isinstance(default, str):
            if not isinstance(typed, str | int | float):
                raise InputError(f"{quoted(typed)} is not a text. Give one such as {default!r}.")
            return str(typed)
        return _number(typed, unit, optional=default is None)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _number(typed: object, unit: str, optional: bool) -> float | None:
    if optional and str(typed).casefold() in ("none", "null", "~", "nan"):
        return None
    if str(typed).casefold().lstrip("-").lstrip(".") in ("inf", "infinity"):
        return -math.inf if str(typed).startswith("-") else math.inf
    own, *others = dimensions_of(unit)
    with contextlib.suppress(InputError):
        return units.to_si(typed, own)
    for dimension, declared in _known_as(unit):
        return units.clean(declared.from_si(units.to_si(typed, dimension)))
    for dimension in others:
        with contextlib.suppress(InputError):
            return units.to_si(typed, dimension)
    return units.to_si(typed, own)


def _known_as(unit: str) -> Iterator[tuple[units.Dimension, units.Unit]]:
    """The declared unit, if it is one of hapc's whose numbers are not those of SI."""
    for dimension in (*_DIMENSIONS, units.POWER_DENSITY):
        with contextlib.suppress(InputError):
            if (found := dimension.unit(units.plain_text(unit))) != dimension.base:
                yield dimension, found


def dimensions_of(unit: str) -> list[units.Dimension]:
    """Those in which an option's numbers, and the ends of its ranges, need no further change."""
    own = units.Dimension(unit, (units.Unit(units.plain_text(unit).replace(" ", "")),))
    if any(_known_as(unit)):
        return [own]
    if unit.casefold().startswith("db"):  # such as dBi
        return [units.Dimension(unit, (*own.units, units.Unit("dB")))]
    return [own if unit else units.NUMBER, *_DIMENSIONS]


def decibel_notes(name: str, default: Value, unit: str, typed: object) -> list[str]:
    """A function that converts decibels itself would do so a second time."""
    if unit or isinstance(default, str) or not re.search(r"(?i)\d\s*db", str(typed)):
        return []
    return [
        f"{name} has no declared unit, so decibels reach the function as a ratio or in W: 20 dB as "
        f'100, and 20 dBm as 0.1. For the number itself, use hapc.scheme(units={{"{name}": "dB"}}) '
        "or dBm."
    ]


def as_argument(default: Value, value: Any) -> Any:
    """An option's stored value as the function expects it: a count, for one, is an int again."""
    if isinstance(value, np.ndarray):
        return value
    plain = value.item() if isinstance(value, np.generic) else value
    if plain is None or plain != plain:
        return None
    if isinstance(default, bool):
        return bool(plain)
    whole = isinstance(plain, float) and plain.is_integer()
    return int(plain) if whole and not isinstance(default, float) else plain
