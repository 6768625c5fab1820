"""Parameters for a batch in memory, where a value may differ from SU to SU or from draw to draw."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver import checks
from hapc_solver.catalog import hints, parameters, units
from hapc_solver.catalog.declarations import Parameter
from hapc_solver.catalog.kinds import Count, Quantity, Switch, Value
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS
from hapc_solver.errors import InputError

SIZES = ("users", "rx_antennas", "pt_antennas")
"""The parameters that the shapes of a channel fix."""
CHANNEL_FUNCTION = "channel_function"
"""The column that holds the digest of a channel function."""
OPTION_PREFIX = "option "
NO_SOLVER = ""
"""As `solver`, for scoring and repairing, which take settings that some solvers refuse."""
_NUMBERS_AT_ONCE = 1 << 21
_OF_A_BLOCK = 10
"""The numbers that a frame's solution holds for each block and SU."""

Values = dict[str, Any]
"""Resolved values by name. An array has an entry per draw, with NaN for none."""


def _as_array(parameter: Parameter | None, typed: Any) -> NDArray[Any] | None:
    """None for a single value, which a harvester's table is too."""
    if parameter and parameter.name in ("harvester", "layout"):
        return None
    typed = listed(typed) if parameter else typed
    if isinstance(typed, str | Mapping) or not hasattr(typed, "__len__"):
        return None
    # As objects, lest [1, "2 W"] become text.
    array = np.asarray(typed) if hasattr(typed, "dtype") else np.array(list(typed), object)
    return array if array.ndim else None


def draws_in(typed: Mapping[str, Any]) -> int | None:
    """How many draws the arrays among these values stand for, when the channel does not say."""
    for name, value in typed.items():
        parameter = parameters.lookup(name)
        array = _as_array(parameter, value)
        # With one channel, a vector of what each SU has is for the SUs, as it is in `solve`.
        if array is not None and not (parameter and parameter.per_su and array.ndim == 1):
            return len(array)
    return None


def listed(typed: Any) -> Any:
    """A list that was typed as text, as on a command line. Anything else stays as it is."""
    is_list = isinstance(typed, str) and typed.startswith("[") and typed.endswith("]")
    return typed[1:-1].split(",") if is_list else typed


def read_values(
    typed: Mapping[str, Any], draws: int | None, users: int | None, others: tuple[str, ...] = ()
) -> Values:
    """Every mistake is reported at once.

    `draws` is None for a single channel, and then `users` may be unknown. `others` are further
    names to suggest.
    """
    values: Values = {}
    mistakes = []
    for spelling, given in typed.items():
        try:
            _refuse_masked(spelling, given)
            for each, value in _by_su(parameters.find(spelling, others), given, draws, users):
                if each.name in values:
                    raise InputError(f"{each.name} is given twice, once as {spelling}. Keep one.")
                values[each.name] = _read(each, value, draws)
        except InputError as error:
            mistakes.append(" ".join([str(error), *hints.choice_hints(spelling, given)]))
    if mistakes:
        raise InputError("\n".join(mistakes))
    return values


def _read(parameter: Parameter, typed: Any, draws: int | None) -> Any:
    if (array := _as_array(parameter, typed)) is None:
        return parameter.read(
            typed[()] if isinstance(typed, np.ndarray) and not typed.ndim else typed
        )
    if draws is None:
        raise InputError(f"{parameter.name}: give one value. To try several, use a sweep.")
    return _read_array(parameter, array, draws)


def _by_su(
    parameter: Parameter, typed: Any, draws: int | None, users: int | None
) -> Iterator[tuple[Parameter, Any]]:
    name, array = parameter.name, _as_array(parameter, typed) if parameter.per_su else None
    if parameter.per_su and isinstance(typed, Mapping) and list(typed) == ["per_su"]:
        if (array := _as_array(parameter, typed["per_su"])) is None or not len(array):
            raise InputError(f"{name}: per_su takes a list, with a value for each SU.")
        own = list(array)
    elif array is None or (draws and array.shape == (draws, 1) and users != 1):
        yield parameter, typed
        return
    elif draws is None and array.ndim == 1 and len(array):
        own = list(array)
    elif array.shape == (users,) == (draws,) and users != 1:
        raise InputError(
            f"{name} has {users} values, and there are as many draws as SUs. For one value per SU "
            f'write {name}={{"per_su": [...]}}, and for one per draw give shape ({draws}, 1).'
        )
    elif array.shape in ((users,), (draws, users)):
        own = list(array.T)
    elif array.shape == (draws,):
        yield parameter, typed
        return
    else:
        per_draw = f", ({draws},) for the draws, ({draws}, {users}) for both" if draws else ""
        shapes = f"({users or 'K'},) for the SUs{per_draw}"
        raise InputError(f"{name} has shape {array.shape}. Give {shapes} or one value.")
    for su, value in enumerate(own, 1):
        yield parameters.find(f"{name}_{su}"), value


def read_per_draw(name: str, typed: Any, draws: int | None, read: Callable[[Any], Value]) -> Any:
    """One value, or an array of them with an entry per draw."""
    _refuse_masked(name, typed)
    if (array := _as_array(None, typed)) is None:
        return read(typed)
    entries = _one_per_draw(name, array, draws).tolist()
    if not all(isinstance(each, Hashable) for each in entries):
        raise InputError(f"{name} has a list among its values. Give one value for each draw.")
    known = {each: read(each) for each in set(entries)}
    return np.array([np.nan if known[each] is None else known[each] for each in entries])


def _refuse_masked(name: str, typed: Any) -> None:
    """The number under a mask is arbitrary."""
    inner = typed.get("per_su") if isinstance(typed, Mapping) else typed
    entries = inner if isinstance(inner, list | tuple) else [inner]
    if any(isinstance(each, np.ma.MaskedArray) and np.ma.is_masked(each) for each in entries):
        raise InputError(f"{name} has masked entries. Fill them in, or leave those draws out.")


def _one_per_draw(name: str, array: NDArray[Any], draws: int | None) -> NDArray[Any]:
    if draws is None or array.shape not in ((draws,), (draws, 1)):
        per_draw = f", or shape ({draws},) with a value for each draw" if draws else ""
        raise InputError(f"{name} has shape {array.shape}. Give one value{per_draw}.")
    return array.reshape(-1)


def _read_array(parameter: Parameter, array: NDArray[Any], draws: int | None) -> NDArray[Any]:
    name, kind = parameter.name, parameter.kind
    if not parameters.is_numeric(name) or name in (*SIZES, "blocks"):
        raise InputError(f"{name} cannot differ from draw to draw. Make a call for each value.")

    def read(value: Any) -> Value:
        try:
            return parameter.read(value)
        except InputError as error:
            if value != value and getattr(PARAMETERS[parameter.base or name].kind, "optional", 0):
                raise InputError(f"{error} For a draw with no limit, give None.") from None
            raise

    if isinstance(kind, Quantity) and array.dtype == np.float64 and np.isfinite(array).all():
        numbers = _one_per_draw(name, array, draws)
        read(numbers.min().item()), read(numbers.max().item())
        # Rounded as a single value is, so that each draw gives the bits that `solve` gives.
        return np.fromiter(map(units.clean, numbers.tolist()), np.float64, len(numbers))
    return np.asarray(read_per_draw(name, array, draws, read), np.float64)


def most_draws_at_once(sizes: Mapping[str, Any]) -> int:
    """So many that their channels fit in memory."""
    users, rx, pt = (int(sizes[name]) for name in SIZES)
    numbers = users**2 + 2 * (users * (rx + pt) + rx * pt) if rx * pt > 1 else users**2
    blocks = int(sizes.get("blocks", 1))
    return max(
        _NUMBERS_AT_ONCE // (numbers if blocks == 1 else (numbers + _OF_A_BLOCK * users) * blocks),
        1,
    )


def option_key(name: str) -> str:
    """An option's name among a point's values, where hapc may have taken its own since."""
    return f"{OPTION_PREFIX}{name}" if name in PARAMETERS or name == CHANNEL_FUNCTION else name


def rows_of(values: Values, rows: Any) -> Values:
    return {
        name: value[rows] if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }


def plain_value(name: str, value: Any) -> Any:
    """An entry of an array as the single value that it stands for."""
    if not isinstance(value, np.generic):
        return value
    if value != value:
        return None
    kind = PARAMETERS[name].kind if name in PARAMETERS else None
    if isinstance(kind, Count | Switch):
        return int(value.item()) if isinstance(kind, Count) else bool(value)
    return value.item()


def value_of(values: Values, name: str) -> Any:
    """One SU's own name, such as eta_2, gives the shared value where that SU has none."""
    parameter = PARAMETERS[name]
    value = plain_value(name, values.get(name, parameter.default))
    if parameter.base not in DEFAULTS:
        return value
    shared = value_of(values, parameter.base)
    if isinstance(value, np.ndarray):
        return np.where(value == value, value, np.nan if shared is None else shared)
    return shared if value is None else value


def per_su(values: Values, name: str, users: int) -> list[Any]:
    own = PARAMETERS[name].per_su
    return [value_of(values, f"{name}_{su}" if own else name) for su in range(1, users + 1)]


def varies(values: Values) -> bool:
    return any(isinstance(value, np.ndarray) for value in values.values())


def check_values(values: Values, newly_set: Values) -> None:
    """Refuse what cannot be solved, and what was just set though nothing reads it."""
    named = {name: extremes(value) for name, value in values.items() if name in PARAMETERS}
    idle = [line for line in checks.unused([named]) if line.split()[0] in newly_set]
    refused = checks.refusals(named)
    if refused and varies(values):  # the extremes of two arrays need not meet in one draw
        draws = max(len(each) for each in values.values() if isinstance(each, np.ndarray))
        rows = (rows_of(values, row).items() for row in range(draws))
        each_draw = ({name: [plain_value(name, value)] for name, value in row} for row in rows)
        refused = next(filter(None, map(checks.refusals, each_draw)), [])
    if refused or idle:
        raise InputError("\n".join(refused + idle))


def extremes(value: Any) -> list[Value]:
    if not isinstance(value, np.ndarray):
        return [value]
    numbers = value[value == value]
    ends = [numbers.min().item(), numbers.max().item()] if numbers.size else []
    return [*ends, None] if numbers.size < value.size else ends
