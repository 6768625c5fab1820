"""The parameters of one solve, from what was typed to checked values in SI units."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from hapc_solver.catalog import checks, hints, parameters
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.parameters import DEFAULTS, FADING_OF_DRAWS
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.errors import InputError

if TYPE_CHECKING:
    from hapc_solver.custom.running import Runnable

SELECTORS = ("channels", "seed", "draw")


class Resolved(NamedTuple):
    named: dict[str, Value]
    """Those that were typed."""
    values: dict[str, Any]
    """All of them."""
    hints: list[str]
    scheme: "Runnable | None" = None
    """Its name is then the solver in `values`, which also holds its options."""


def resolve(
    typed: Mapping[str, Any], users: int | None, *, random: bool, from_row: bool = False
) -> Resolved:
    """`users` is that of given channels. A stored row may hold values that its point ignored."""
    own: dict[str, Any] = {}
    key = next((name for name in typed if name.casefold() == "solver"), "solver")
    if scheme := _scheme_of(typed.get(key)):
        own, typed = scheme.split_options({name: typed[name] for name in typed if name != key})
        own["solver"] = scheme.name
    typed = _one_name_per_su(typed)
    named = parameters.read_all(typed, (*SELECTORS, *(scheme.options if scheme else ())))
    values: dict[str, Any] = DEFAULTS | named
    values["users"] = users or parameters.users_for(values["layout"], named.get("users"))
    if random and "fading" not in named:
        values["fading"] = FADING_OF_DRAWS
    product = {name: [value] for name, value in values.items()}
    if refused := checks.refusals(product) + ([] if from_row else checks.unused([product])):
        raise InputError("\n".join(refused))
    lines = [
        line
        for name, value in typed.items()
        for line in hints.unit_hints(parameters.find(name).name, value)
    ]
    changed = {name: each for name, each in product.items() if each != [DEFAULTS.get(name)]}
    return Resolved(named, values | own, lines + hints.idle_hints(changed), scheme)


def _scheme_of(solver: Any) -> "Runnable | None":
    if solver is None or (isinstance(solver, str) and solver in DECLARED_SOLVERS):
        return None
    from hapc_solver.custom.scheme import is_scheme, open_scheme

    return open_scheme(solver) if is_scheme(solver) else None


def _one_name_per_su(typed: Mapping[str, Any]) -> dict[str, Any]:
    """Here a list cannot mean a sweep, so `weight=[1, 2]` is `weight_1=1, weight_2=2`."""
    flat: dict[str, Any] = {}
    for name, value in typed.items():
        parameter, listed = parameters.lookup(name), _listed(value)
        if parameter is None or listed is None or _takes_pairs(parameter.name):
            entries = {name: value}
        elif parameter.per_su and listed:
            entries = {f"{parameter.name}_{su}": each for su, each in enumerate(listed, 1)}
        else:
            raise InputError(f"{name}: give one value. To try several, use a sweep.")
        if repeated := set(entries) & set(flat):
            raise InputError(f"{repeated.pop()} is given twice, once in a list. Keep one.")
        flat |= entries
    return flat


def _takes_pairs(name: str) -> bool:
    kind = parameters.PARAMETERS[name].kind
    return hasattr(kind, "is_one_value") and kind.is_one_value([[0, 0]])


def _listed(value: Any) -> list[Any] | None:
    if isinstance(value, Mapping) and list(value) == ["per_su"]:
        value = value["per_su"]
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        return value[1:-1].split(",")
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple) else None
