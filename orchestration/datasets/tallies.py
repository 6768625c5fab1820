"""Counts and partial sums over a span of draws, from which every average is made."""

import functools
import math
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hapc_solver.catalog.kinds import MAX_USERS
from hapc_solver.catalog.metrics import (
    ITERATIONS,
    METRICS,
    OCCASIONAL,
    PER_SU,
    per_su_metrics,
    unchecked,
)
from hapc_solver.catalog.reserved_names import DISPLACED, own_name
from hapc_solver.channel import Floats
from hapc_solver.solution import Status
from orchestration.datasets.columns import is_users, recorded_kind, to_arrays
from orchestration.datasets.spans import SPAN
from orchestration.specs.grid import Integers
from orchestration.specs.spec import NUMBER, TRACE

FIRST_CHECKPOINT = 128
"""No tally reaches across this draw or a power of two above it, so `precision` can stop there."""

COUNTS = {
    "infeasible": "draws in which min_gain, min_pt_rate or min_rate cannot be met",
    "invalid": "draws in which a scheme's allocation breaks a constraint; they count as outages",
    "unbounded": "draws in which recycling creates energy; left out of the means",
    "failed": "draws with no result; left out of the means",
    "capped": "draws whose coupling was limited",
    "unfinished": "draws with the status feasible: a valid allocation, perhaps not the best",
    "beyond_capacity": "draws whose rates exceed by over 1% what any receiver could get",
    "computed": "draws of a user's model, whose numbers the evaluator cannot check",
}
MOMENTS = ("n", "mean", "m2")
"""Where a sum was never taken, all three are NaN, which makes any mean that needs it NaN too."""


def _log_gain_in_reach(columns: Mapping[str, Any]) -> Floats:
    gains = columns["gain_in_reach"]
    return np.asarray(np.log(gains, out=np.full(len(gains), np.nan), where=gains > 0))


def _gap_to_bound(columns: Mapping[str, Any]) -> Floats:
    """Of the unfinished draws that have a bound. The limit keeps an infinite one's sums finite."""
    gaps = np.minimum(columns["upper_bound"] - columns["objective_value"], 1e100)
    return np.where(columns["status"] == Status.FEASIBLE.value, gaps, np.nan)


GAP = "gap to bound"
"""With its spaces, no recorded value can have this name."""

TALLIED: dict[str, Callable[[Mapping[str, Any]], Floats]] = {
    **{name: metric.values for name, metric in METRICS.items()},
    "log_gain_in_reach": _log_gain_in_reach,
    GAP: _gap_to_bound,
    ITERATIONS.name: ITERATIONS.values,
}
"""Each gives a value for every draw, with NaN for a draw that its mean leaves out."""
_PLACES = {name: place for place, name in enumerate(TALLIED)}
_OWN_PLACES = {metric.name: place for place, metric in enumerate(PER_SU)}

TALLY = np.dtype(
    [
        *((name, np.int64) for name in ("part", "part_bytes", *(SPAN.names or ()), *COUNTS)),
        ("seconds", np.float64),  # spent solving; NaN if that is not known
        ("moments", np.float64, (len(TALLIED), len(MOMENTS))),
        # The bytes of an array of PER_SU x MOMENTS x SUs, or None if these sums were never taken.
        # As an object, a large network's tally takes no room from those of small ones.
        ("per_su", object),
        # A line of names, and then the bytes of an array of names x MOMENTS. None for no names.
        ("recorded", object),
    ]
)
Tallies = NDArray[Any]

INPUTS = sorted(
    {
        "point",
        "seed",
        "draw",
        "status",
        "capped",
        "beyond_capacity",
        "gain_in_reach",
        "iterations",
        "upper_bound",
    }.union(*(each.inputs for each in (*METRICS.values(), *PER_SU)))
)
_OF_TRACE = "[]"
"""Ends the name of a trace in a tally, which has the moments of its length."""
_OWN = "hapc "
"""Begins the name of one of `OCCASIONAL` among a tally's recorded values."""
_LEAST_MEAN = 1e-150
"""The squares of smaller numbers leave the range of a float."""
_BYTES_PER_SU = 8 * len(PER_SU) * len(MOMENTS)


class Moments(NamedTuple):
    """Of each of several samples: its size, its mean and its sum of squared deviations."""

    n: Floats
    mean: Floats
    m2: Floats

    def half_width(self) -> Floats:
        """Of Student's 95% interval. It is NaN for one value, and where the squares underflow."""
        from scipy import special  # workers never need it

        sizes, which = np.unique(self.n, return_inverse=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            error = np.sqrt(self.m2 / (self.n * (self.n - 1)))
        is_lost = (self.mean != 0) & (np.abs(self.mean) < _LEAST_MEAN) & ~(error > _LEAST_MEAN)
        return np.where(is_lost, np.nan, special.stdtrit(sizes - 1, 0.975)[which] * error)

    def are_shares(self) -> NDArray[np.bool_]:
        """Whether the values are all 0 or 1, as no others between them spread so widely."""
        with np.errstate(invalid="ignore", over="ignore"):
            widest = self.n * self.mean * (1 - self.mean)
            return np.asarray(np.abs(self.m2 - widest) <= 1e-9 * widest)


def tally_bytes(users: int) -> int:
    return TALLY.itemsize + users * _BYTES_PER_SU


def count_flags(columns: Mapping[str, Any]) -> dict[str, Any]:
    """For each of COUNTS, which draws it counts. Each is a status, or a column of its name."""
    status = columns["status"]
    flags = {**columns, "unfinished": status == Status.FEASIBLE.value}
    return {x: flags[x] if x in flags else status == Status[x.upper()].value for x in COUNTS}


def tally(table: pa.Table, seconds: Floats | float = math.nan) -> Tallies:
    """Of rows with one number of SUs. `seconds` is the time of each solve."""
    stored = {name: own_name(name, table.column_names) for name in INPUTS}
    columns = dict(zip(stored, to_arrays(table, stored.values()).values(), strict=True))
    point, seed, draw = (columns[name] for name in ("point", "seed", "draw"))
    if (
        old := table[stored["beyond_capacity"]]
    ).null_count:  # format 2 stored 0 for unknown iterations
        unknown = old.is_null().to_numpy() & (columns["iterations"] == 0)
        columns["iterations"] = np.where(unknown, np.nan, columns["iterations"])
    begins = (draw >= FIRST_CHECKPOINT) & (draw & (draw - 1) == 0)
    begins[0] = True
    begins[1:] |= (point[1:] != point[:-1]) | (seed[1:] != seed[:-1]) | (np.diff(draw) != 1)
    first = np.flatnonzero(begins)
    sizes = np.diff(first, append=len(draw))

    tallies = np.zeros(len(first), TALLY)
    tallies["point"], tallies["seed"] = point[first], seed[first]
    tallies["start"], tallies["stop"] = draw[first], draw[first] + sizes
    for name, flag in count_flags(columns).items():
        tallies[name] = np.diff(np.flatnonzero(flag).searchsorted(first + sizes), prepend=0)
    is_each = isinstance(seconds, np.ndarray)
    tallies["seconds"] = np.add.reduceat(seconds, first) if is_each else seconds * sizes

    users = columns["rates"].shape[1]
    formulas = TALLIED | {metric.name: metric.values for metric in per_su_metrics(users)}
    given = set(map(unchecked, formulas)).intersection(table.column_names)
    columns |= to_arrays(table, given)
    moments = np.zeros((len(first), len(formulas), len(MOMENTS)))
    only_a_model = tallies["computed"].sum() == len(draw)
    for place, (name, formula) in enumerate(formulas.items()):
        if not only_a_model or name == ITERATIONS.name or unchecked(name) in given:
            moments[:, place].T[:] = _moments(formula(columns), first, sizes)
    tallies["moments"] = moments[:, : len(TALLIED)]
    own = moments[:, len(TALLIED) :].reshape(len(first), len(PER_SU), users, len(MOMENTS))
    tallies["per_su"] = pack(own.swapaxes(2, 3))
    occasional = {
        name: _moments(values, first, sizes) for name, values in _occasional(table, columns)
    }
    tallies["recorded"] = _packed_records(table, first, sizes, occasional)
    return tallies


def _occasional(table: pa.Table, columns: Mapping[str, Any]) -> Iterator[tuple[str, Floats]]:
    """Those that the rows have, with NaN for a draw that has none."""
    for name, metric in OCCASIONAL.items():
        stored = own_name(name, table.column_names)
        if stored in table.column_names and not is_users(table.schema.field(stored)):
            own = {name: table[stored].cast(pa.float64()).to_numpy()}
            yield (
                _OWN + name,
                replace(metric, inputs=(name,), formula=np.array).values({**columns, **own}),
            )


def _packed_records(
    table: pa.Table, first: Integers, sizes: Integers, found: dict[str, Moments]
) -> list[bytes] | None:
    for field, column in zip(table.schema, table.columns, strict=True):
        if (kind := recorded_kind(field)) and column.null_count < len(column):
            name = field.name + _OF_TRACE if kind == TRACE else field.name
            values = pc.list_value_length(column) if kind == TRACE else column
            found[name] = _moments(values.to_numpy().astype(np.float64), first, sizes)
    if not found:
        return None
    names = ",".join(found).encode() + b"\n"
    return [names + each for each in pack(np.array([*found.values()]).transpose(2, 0, 1))]


def _unpack_records(tallies: Tallies) -> Iterator[tuple[str, Integers, Floats]]:
    """Names, each with some of the tallies that have it and their moments. A name may recur."""
    having: dict[bytes, dict[int, bytes]] = {}
    for row in np.flatnonzero(tallies["recorded"]).tolist():
        names, _, numbers = tallies["recorded"][row].partition(b"\n")
        having.setdefault(names, {})[row] = numbers
    for names, packed in sorted(having.items()):
        moments = np.frombuffer(b"".join(packed.values()), "<f8")
        moments = moments.reshape(len(packed), -1, len(MOMENTS))
        for place, name in enumerate(names.decode().split(",")):
            yield name, np.array([*packed]), moments[:, place]


def recorded_names(tallies: Tallies) -> dict[str, str]:
    """The kind of each value that some of these draws recorded."""
    names = dict.fromkeys(x for x, _, _ in _unpack_records(tallies) if not x.startswith(_OWN))
    bare = (name.removesuffix(_OF_TRACE) for name in names)
    return {name: TRACE if name + _OF_TRACE in names else NUMBER for name in bare}


def long_traces(tallies: Tallies) -> set[str]:
    """The traces that have more than one element in some draw."""
    return {
        name.removesuffix(_OF_TRACE)
        for name, _, moments in _unpack_records(tallies)
        if name.endswith(_OF_TRACE) and (Moments(*moments.T).mean > 1).any()
    }


@np.errstate(invalid="ignore", over="ignore")  # an infinite value spoils its own sums
def _moments(values: Floats, first: Integers, sizes: Integers) -> Moments:
    left_out = np.flatnonzero(np.isnan(values))
    n = sizes - np.diff(np.searchsorted(left_out, first), append=len(left_out))
    values[left_out] = 0
    mean = np.add.reduceat(values, first) / np.maximum(n, 1)
    values -= np.repeat(mean, sizes)
    values[left_out] = 0
    values *= values
    return Moments(n.astype(np.float64), mean, np.add.reduceat(values, first))


def pack(own: Floats) -> NDArray[np.object_]:
    """The bytes of each tally's numbers, from an array whose first axis is of tallies."""
    flat = np.ascontiguousarray(own, "<f8").reshape(len(own), -1)
    return flat.view(f"V{flat.shape[1] * 8}").ravel().astype(object)


def unpack(per_su: Any, metrics: int = len(PER_SU)) -> list[tuple[Integers, Floats]]:
    """For each number of SUs: which of the tallies have it, and the array that was packed."""
    sizes = np.array([len(each) if each else 0 for each in per_su.tolist()], np.int64)
    found = []
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        numbers = np.frombuffer(b"".join(per_su[rows]), "<f8")
        found.append((rows, numbers.reshape(len(rows), metrics, len(MOMENTS), -1)))
    return found


def lacks_sums(tallies: Tallies) -> NDArray[np.bool_]:
    """Whether each tally is older than some metric that every summary has."""
    counts = tallies["moments"][:, : _PLACES[ITERATIONS.name], 0]
    lacking = np.isnan(counts).any(axis=1) | ~tallies["per_su"].astype(bool)
    for rows, own in unpack(tallies["per_su"]):
        lacking[rows] |= np.isnan(own[:, :, 0, 0]).any(axis=1)
    return np.asarray(lacking)


def _stored_moments(tallies: Tallies, metric: str) -> Moments:
    """Those of each tally, for a name in `TALLIED`."""
    return Moments(*tallies["moments"][:, _PLACES[metric]].T)


class Pool:
    """Joins the tallies of each of some groups (Chan, Golub and LeVeque)."""

    def __init__(
        self,
        tallies: Tallies,
        group: Integers,
        groups: int,
        users_names: Container[str],
        parameter: Callable[[str], Floats] | None = None,
    ) -> None:
        """Under one of `users_names` it gives the recorded value, though hapc has the name too.

        `parameter` gives each group's value of one, which may stand for a result that it lacks.
        """
        self._users_names, self._parameter = users_names, parameter
        self._tallies, self._group, self._groups = tallies, group, groups
        self._own: list[tuple[Integers, Floats]] | None = None

    def __call__(self, metric: str) -> Moments:
        """The mean is NaN for no value or an infinite one. All is, if some sum is not known."""
        if metric in self._users_names and metric != ITERATIONS.name:
            return self._recorded(metric)
        metric = metric.removeprefix(DISPLACED)
        if metric in TALLIED:
            return self._joined(_stored_moments(self._tallies, metric), self._group)
        if metric in OCCASIONAL:
            return self._occasional(metric)
        base, _, number = metric.rpartition("_")
        if base not in _OWN_PLACES or not number.isdigit():
            return self._recorded(metric)
        su, place = int(number), _OWN_PLACES[base]
        if self._own is None:
            unknown = np.flatnonzero(~self._tallies["per_su"].astype(bool))
            blank = np.broadcast_to(np.nan, (len(unknown), len(PER_SU), len(MOMENTS), MAX_USERS))
            self._own = [(unknown, blank), *unpack(self._tallies["per_su"])]
        having = [(rows, own[:, place, :, su - 1]) for rows, own in self._own if own.shape[3] >= su]
        rows, moments = (np.concatenate(each) for each in zip(*having, strict=True))
        return self._joined(Moments(*moments.T), self._group[rows])

    def _occasional(self, name: str) -> Moments:
        """A group whose settings do not give it has what stands for it."""
        metric, own = OCCASIONAL[name], self._recorded(_OWN + name)
        usual = self(DISPLACED + ("su_rate_feasible" if metric.feasible_only else "su_rate"))
        if (value := metric.otherwise) != "su_rate":
            if isinstance(value, str):
                value = self._parameter(value) if self._parameter else np.nan  # type: ignore[assignment]
            usual = Moments(usual.n, 0 * usual.mean + value, 0 * usual.m2)  # type: ignore[operator]
        return Moments(*np.where(own.n > 0, own, usual))

    @functools.cached_property
    def _records(self) -> list[tuple[str, Integers, Floats]]:
        return list(_unpack_records(self._tallies))

    def _recorded(self, name: str) -> Moments:
        """A draw that did not record it is left out."""
        having = [(rows, moments) for each, rows, moments in self._records if each == name]
        none = np.zeros(0, np.int64), np.zeros((0, len(MOMENTS)))
        rows, moments = (np.concatenate(each) for each in zip(none, *having, strict=True))
        return self._joined(Moments(*moments.T), self._group[rows])

    @np.errstate(invalid="ignore", over="ignore")
    def _joined(self, moments: Moments, group: Integers) -> Moments:
        n, mean, m2 = moments
        total = np.bincount(group, n, self._groups).astype(float)
        overall = np.bincount(group, n * mean, self._groups) / np.maximum(total, 1)
        spread = np.bincount(group, m2 + n * (mean - overall[group]) ** 2, self._groups)
        has_mean = (total > 0) & np.isfinite(overall)
        return Moments(total, np.where(has_mean, overall, np.nan), spread.astype(float))
