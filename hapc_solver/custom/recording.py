"""The numbers and traces that a scheme records, or that a model returns."""

import functools
import re
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.metrics import unchecked
from hapc_solver.catalog.reserved_names import FIRST_METRICS, FIRST_METRICS_PER_SU, FROM_RECORDS
from hapc_solver.custom.user_code import warn_at
from hapc_solver.custom.values import option_key
from hapc_solver.errors import InputError, quoted
from hapc_solver.solution import Numbers, as_traces, nothing_recorded

ITERATIONS = "iterations"
"""The one column of hapc's that a function may fill, since no evaluator can."""
NAN_LEVELS = "nan_levels"
"""hapc records here how many of the levels that a scheme gave `problem.repair` were NaN."""

_IMAGINARY_ROUNDING = 1e-12
_BESIDE_IN_EXPORTS = re.compile(
    r"units|notes|made_by|about|channels_file|su|share_below|draws_first|pt_rx|pt_su|su_rx|su_su"
    r"|(bc_beam|ac_beam|idle_beams)(_\d+)*|.*_(ci|draws|low|high|names|dbm)"
)

Recorded = dict[str, NDArray[Any]]
"""By name, an entry for each draw: a float, true or false, or for a trace an array as an object."""


class RecordError(InputError):
    """A slip in how a value is recorded. It stops the run, as failing some draws would bias it."""


def read_recorded(
    named: Mapping[Any, Any], draws: int | None, options: Container[str], place: str
) -> Recorded:
    """`draws` is None for a single draw, and `place` is for warnings. The arrays are copies."""
    recorded = {}
    for name, value in named.items():
        if not _is_free(name) or option_key(name) in options:
            raise RecordError(
                f"{name} is the name of a parameter, an option or a column that hapc fills itself. "
                f"Rename it, for example to my_{name}_value."
            )
        recorded[name] = column = _column(name, value, draws, place)
        if name == ITERATIONS and not _are_counts(column):
            raise RecordError(f"iterations is {quoted(value)}. Give a whole number, from 0.")
    return recorded


def read_model(
    returned: Mapping[Any, Any], draws: int | None, options: Container[str], place: str, users: int
) -> Recorded:
    """As `read_recorded`, but hapc's own metrics are allowed, and get their `unchecked` names."""
    named = dict(returned)
    if "rates" in named:
        rates = _numbers("rates", named.pop("rates"), place)
        if rates.shape != (shape := (draws, users) if draws else (users,)):
            raise RecordError(f"rates has shape {rates.shape}. Give {shape}, with each SU's rate.")
        named |= {f"rates_{su}": each for su, each in enumerate(rates.T, 1)}
    ours = _metric_names(users)
    named = {unchecked(name) if name in ours else name: value for name, value in named.items()}
    recorded = read_recorded(named, draws, options, place)
    for name in returned.keys() & ours:
        recorded[unchecked(name)], lists = as_numbers(recorded[unchecked(name)])
        if lists is not None:
            raise RecordError(f"{name} has the wrong shape. Give one number for each draw.")
    return recorded


@functools.cache
def _metric_names(users: int) -> set[str]:
    """Under the name of a later metric, a model's value is its own."""
    sus = range(1, users + 1)
    return {*FIRST_METRICS, *(f"{name}_{su}" for name in FIRST_METRICS_PER_SU for su in sus)}


def fill_fields(numbers: Numbers, recorded: Recorded) -> None:
    """Put those of a model's metrics that are fields of a solution where a solver's stand."""
    for name, field in numbers._asdict().items():
        columns = {name: field}
        if field.ndim == 2:
            columns = {f"{name}_{su}": each for su, each in enumerate(field.T, 1)}
        for metric, column in columns.items():
            if metric in _metric_names(numbers.rates.shape[1]):
                column[:] = recorded.get(unchecked(metric), np.nan)


def place_recorded(recorded: Recorded, rows: slice, into: Recorded, draws: int) -> None:
    """Put one call's values among those of all `draws`."""
    for name, column in recorded.items():
        if name not in into:
            into[name] = nothing_recorded(draws, is_trace=column.dtype == object)
        if object in (into[name].dtype, column.dtype):
            into[name], column = as_traces(into[name]), as_traces(column)
        into[name][rows] = column


def as_numbers(column: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The values that have one element, and those that have more, if there are any."""
    if column.dtype != object:
        return column, None
    sizes = np.array([0 if each is None else len(each) for each in column])
    numbers = np.array([x[0] if n == 1 else np.nan for x, n in zip(column, sizes, strict=True)])
    return numbers, np.where(sizes > 1, column, None) if (sizes > 1).any() else None  # type: ignore[call-overload]


def settle(recorded: Recorded) -> None:
    """Make a number of each trace that has one element in all of these draws."""
    for name, column in recorded.items():
        numbers, lists = as_numbers(column)
        recorded[name] = numbers if lists is None and (numbers == numbers).any() else column


def conform(recorded: Recorded, is_trace: Mapping[str, bool], place: str) -> None:
    """Give each value the kind that its column has, where that is settled."""
    for name in recorded.keys() & is_trace.keys():
        if is_trace[name]:
            recorded[name] = as_traces(recorded[name])
            continue
        recorded[name], lists = as_numbers(recorded[name])
        if lists is not None:
            recorded[f"{name}_trace"] = lists
            warn_at(
                place,
                f"{name} was one number in the first draws, and is a list in others. Those lists "
                f"are kept as {name}_trace, and do not count in its mean.",
            )


@functools.lru_cache(maxsize=1024)
def _is_free(name: object) -> bool:
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,59}", name):
        raise RecordError(
            f"{quoted(name)} cannot name a value. Use a letter, and then up to 59 letters, digits "
            "and underscores. For a title in words, use @hapc.scheme(titles=...)."
        )
    taken = bool(FROM_RECORDS.parameter(name)) or FROM_RECORDS.is_column(name)
    taken = taken or _BESIDE_IN_EXPORTS.fullmatch(name.lower()) is not None
    return name == ITERATIONS or not (taken or name == NAN_LEVELS)


def _column(name: str, value: Any, draws: int | None, place: str) -> NDArray[Any]:
    """A list of one number stays a trace here, since other draws may make it longer."""
    is_list, count = isinstance(value, list | tuple), draws or 1
    if draws and is_list and value and any(map(np.ndim, value)):
        traces = [np.atleast_1d(_numbers(name, each, place)) for each in value]  # lengths may vary
    else:
        numbers = _numbers(name, value, place)
        if numbers.ndim == 0:
            return np.full(count, numbers)
        if numbers.size == count and (len(numbers) == draws or not (draws or is_list)):
            return numbers.reshape(count)
        traces = list(numbers) if draws else [numbers]
    if len(traces) != count or any(each.ndim != 1 for each in traces):
        cure = "Give one number, or a list of numbers as a trace."
        if draws:
            cure = (
                "Give a number, or a list of them as a trace, for each draw. This batch has "
                f"{draws}, along the first axis."
            )
        shape = (len(traces), *traces[0].shape) if draws and traces else np.shape(value)
        raise RecordError(f"{name} has the wrong shape, {shape}. {cure}")
    column = nothing_recorded(len(traces), is_trace=True)
    for row, trace in enumerate(traces):
        # In an array of a batch's traces, NaN fills the rows that end early.
        known = np.flatnonzero(trace == trace)
        column[row] = trace[: known[-1] + 1].astype(np.float64) if len(known) else None
    return column


def _numbers(name: str, value: Any, place: str) -> NDArray[Any]:
    """Floats or truth values. What is neither becomes infinite, which leaves its name no mean."""
    try:
        array = np.asarray(value)
        array = array.astype(np.float64) if array.dtype == object else array  # None becomes NaN
    except (TypeError, ValueError, RuntimeError):
        array = np.array("")
    if array.dtype.kind == "c":
        is_real = ~(np.abs(array.imag) > _IMAGINARY_ROUNDING * np.abs(array.real))
        numbers = np.where(is_real, array.real, np.inf).astype(np.float64)
    elif (is_real := np.array(array.dtype.kind in "biuf")).all():
        numbers = array.astype(bool if array.dtype == bool else np.float64)
    else:
        numbers = np.full(array.shape, np.inf)
    if not is_real.all():
        warn_at(place, f"{name} is not always a real number. It is stored as inf, and has no mean.")
    if np.ma.is_masked(value):
        numbers = np.where(np.ma.getmaskarray(value), np.nan, numbers)
    return numbers


def _are_counts(column: NDArray[Any]) -> bool:
    if column.dtype == object:
        return False
    known = column[column == column].astype(np.float64)
    return bool(((known >= 0) & (known < 2**53) & (known == np.floor(known))).all())
