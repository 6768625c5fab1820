"""From typed parameters to a point's values, for every call that solves or scores in memory.

A spec has lists and ranges too, so it has a reader of its own. That one finds names, reads values,
refuses and hints with the same functions of `catalog` and `checks`.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from hapc_solver.catalog import harvester_tables, hints, parameters
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS
from hapc_solver.custom.values import NO_SOLVER, Values, check_values, extremes, listed, read_values


class HasOptions(Protocol):
    """A user's function."""

    @property
    def options(self) -> dict[str, Value]: ...

    def split_options(
        self, typed: Mapping[str, Any], draws: int | None
    ) -> tuple[Values, dict[str, Any]]: ...


class Resolved(NamedTuple):
    values: Values
    """All parameters, and the functions' options."""
    named: Values
    """The parameters that were typed."""
    hints: list[str]
    """What may be a slip."""
    remarks: list[str]
    """How a file was understood."""


def resolve(
    typed: Mapping[str, Any],
    *,
    base: Values = DEFAULTS,
    fixed: Mapping[str, Any],
    draws: int | None = None,
    functions: tuple[HasOptions, ...] = (),
    other_names: tuple[str, ...] = (),
    from_row: bool = False,
) -> Resolved:
    """Read `typed` over `base`, and refuse what cannot be solved.

    Args:
        fixed: Values that hold whatever is typed, such as the sizes of given channels.
        draws: The length of an array with a value for each draw, or None for one channel.
        functions: Those whose options may stand among the parameters.
        other_names: What else the caller takes, to suggest for a misspelt name.
        from_row: Whether the values are a stored row's, whose point may have ignored some.
    """
    splits = [each.split_options(typed, draws) for each in functions]
    options = {name: value for own, _ in splits for name, value in own.items()}
    typed = {name: typed[name] for name in typed if all(name in rest for _, rest in splits)}
    other_names += tuple(name for each in functions for name in each.options)
    named = read_values(typed, draws, fixed.get("users"), other_names)
    # A new value for all SUs replaces the values that single SUs had.
    kept = {name: base[name] for name in base if name in PARAMETERS}
    values = {name: kept[name] for name in kept if PARAMETERS[name].base not in named} | named
    if "users" not in fixed:
        values["users"] = parameters.users_for(values["layout"], named.get("users"))
    values |= fixed
    # A scheme may have the name of a solver, whose limits it does not share.
    unnamed = {"solver": NO_SOLVER} if functions and "solver" in fixed else {}
    check_values(values | unnamed, {} if from_row else named)
    harvesters = [typed[name] for name in typed if parameters.find(name).name == "harvester"]
    remarks = [line for each in harvesters for line in harvester_tables.understood(each)]
    return Resolved(values | options, named, [*_hints(typed, named, values)], remarks)


def _hints(typed: Mapping[str, Any], named: Values, values: Values) -> Iterator[str]:
    for spelling, value in typed.items():
        name = parameters.find(spelling).name
        value = listed(value)
        value = value.get("per_su") if isinstance(value, Mapping) else value
        if isinstance(value, np.ndarray):  # whole numbers were typed, as in arange(20, 33)
            value = [int(value.min()), int(value.max())] if value.dtype.kind == "i" else []
        yield from hints.unit_hints(name, value)
        if name not in named:  # it was a list for the SUs
            last = max(PARAMETERS[each].su or 0 for each in named if PARAMETERS[each].base == name)
            yield from hints.short_list_hints(name, last, values["users"])
    product = {name: extremes(x) for name, x in values.items() if x is not DEFAULTS.get(name)}
    changed = {name: each for name, each in product.items() if each != [DEFAULTS.get(name)]}
    yield from (line for line in hints.idle_hints(changed) if line.split()[0] in named)
