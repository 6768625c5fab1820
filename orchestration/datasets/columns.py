"""The columns of the draws: their names and types, and their arrays as the solvers hold them."""

import functools
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hapc_solver.catalog.kinds import Count, Quantity, Switch
from hapc_solver.catalog.metrics import (
    ITERATIONS,
    METRICS,
    MISSES,
    OCCASIONAL,
    Metric,
    per_su_metrics,
    recorded_metric,
)
from hapc_solver.catalog.parameters import PARAMETERS, in_order
from hapc_solver.catalog.reserved_names import DISPLACED, own_name
from hapc_solver.channel import Complexes
from hapc_solver.errors import InputError
from hapc_solver.solution import STATUS_NAMES, Beams, Solution, Solutions
from orchestration.specs.spec import (
    CHANNEL_FUNCTION,
    CHANNELS,
    NUMBER,
    SCENARIO,
    SCHEME,
    TRACE,
    Spec,
)

STATUSES = pa.array(STATUS_NAMES)
NULL_IF_UNKNOWN = ("upper_bound", "gain_in_reach", "efficiency")
"""Results that even a solved row may lack."""

_TYPES = {Quantity: pa.float64(), Count: pa.int64(), Switch: pa.bool_()}
_OPTION_TYPES = {bool: pa.bool_(), str: pa.string(), float: pa.float64(), int: pa.float64()}
_IN_WORDS = {pa.bool_(): "a switch", pa.string(): "text", pa.float64(): "a number"}
_OPTION = "an option of a user's scheme"
_MARKS = {
    SCHEME: "a digest of the user's scheme, if the solver is one",
    SCENARIO: "the name of the scenario, if any",
    CHANNELS: "a digest of the given channels, or the name of the channel function, if any",
    CHANNEL_FUNCTION: "a digest of the channel function, if any",
}
_RECORDED_TYPES = {NUMBER: pa.float64(), TRACE: pa.list_(pa.float64())}
RECORDED_ENDINGS = ("", "_ci", "_draws")
"""Of the summary's columns for a recorded number."""


def described(name: str, kind: pa.DataType, meaning: str, unit: str = "") -> pa.Field:
    return pa.field(name, kind, metadata={"description": meaning, "unit": unit})


@functools.cache
def point_field(name: str, option_type: pa.DataType = None) -> pa.Field:
    """Of a function's option, a parameter, an SU's own value or one of the marks."""
    if option_type:
        return described(name, option_type, _OPTION)
    if name in PARAMETERS:
        each = PARAMETERS[name]
        return described(name, _TYPES.get(type(each.kind), pa.string()), each.label, each.unit)
    return described(name, pa.string(), _MARKS.get(name, _OPTION))


def is_option(field: pa.Field) -> bool:
    """An option that is older than a parameter of its name keeps its column."""
    return bool((field.metadata or {}).get(b"description") == _OPTION.encode())


def _option_type(name: str, values: Iterable[Any]) -> pa.DataType:
    """The one type of an option's values. One that is always none most likely awaits numbers."""
    types = {_OPTION_TYPES[type(value)] for value in values if value is not None}
    if len(types) > 1:
        first, second = sorted(_IN_WORDS[each] for each in types)[:2]
        raise _clash(name, first, second)
    return types.pop() if types else pa.float64()


def _point_schema(extras: Iterable[str], options: Mapping[str, pa.DataType]) -> pa.Schema:
    """Every parameter, with these SUs' own values, options and marks, and then `point`."""
    names = {*PARAMETERS, CHANNELS, *extras}
    parameters = in_order(name for name in names - set(options) if name in PARAMETERS)
    ordered = [*parameters, *sorted(options), *(x for x in _MARKS if x in names - set(options))]
    point = described("point", pa.int64(), "a number that stands for all of the parameters")
    return pa.schema([*(point_field(name, options.get(name)) for name in ordered), point])


def _refuse_if_set(specs: Iterable[Spec], users_names: Iterable[str], role: str) -> None:
    """What gives way to a user's name has no column, so it must keep its default."""
    for spec in specs:
        named = set(spec.axes).union(*spec.scenarios.values()) - set(spec.option_names)
        if spec.versions.keys() & spec.values_of(CHANNELS):
            named.add(CHANNEL_FUNCTION)
        if both := named.intersection(users_names):
            raise _clash(min(both), role, "one of hapc's parameters")


def _point_schema_of(specs: Sequence[Spec]) -> pa.Schema:
    extras = set[str]()
    options: dict[str, list[Any]] = {}
    for spec in specs:
        extras.update(spec.extra_names)
        for version in spec.versions.values():
            for name, default in version.options.items():
                typed = [axes.get(name, ()) for axes in (spec.axes, *spec.scenarios.values())]
                options.setdefault(name, []).extend([default, *(x for each in typed for x in each)])
    _refuse_if_set(specs, options, "an option")
    return _point_schema(extras, {name: _option_type(name, each) for name, each in options.items()})


def _row_fields() -> list[pa.Field]:
    blank = Solutions.blank(0, 1).numbers._asdict()
    types = {name: pa.from_numpy_dtype(array.dtype) for name, array in blank.items()}
    types |= {name: pa.list_(types[name]) for name, array in blank.items() if array.ndim == 2}
    types |= {"status": pa.string(), "reason": pa.string()}
    types |= {"history": pa.list_(pa.float64()), "history_stages": pa.list_(pa.string())}
    return [
        described("seed", pa.int64(), "the fading's seed"),
        described("draw", pa.int64(), "the draw's number within its seed, from 0"),
        *(described(each.name, types[each.name], **each.metadata) for each in fields(Solution)),
    ]


_ROW_FIELDS = _row_fields()


POINT_SCHEMA = _point_schema((), {})
DRAWS_SCHEMA = pa.schema([*POINT_SCHEMA, *_ROW_FIELDS])
"""The columns that every dataset has."""


BEAMS = {
    "bc_beam": "per SU: the PT's beam in its BC slot",
    "ac_beam": "per SU: the PT's beam in its AC slot",
    "idle_beams": "the beams that the PT sends at once in idle time",
}
"""Only a spec with several PT antennas has these. A beam is real and imaginary parts in turn."""
BEAM_TYPE = pa.list_(pa.list_(pa.float64()))

_PER_SU_TYPE = pa.list_(pa.float64())
OCCASIONAL_FIELDS = {
    field.name: field
    for field in (
        described("bc_pt_power", _PER_SU_TYPE, "per SU: the PT's power in its BC slot", "W"),
        described("ac_pt_power", _PER_SU_TYPE, "per SU: the PT's power in its AC slot", "W"),
        described("idle_pt_power", pa.float64(), "the PT's power in idle time", "W"),
        described("mean_pt_power", pa.float64(), "the PT's mean power", "W"),
        described("planned_rate", pa.float64(), "the SUs' total rate before playing", "bit/s"),
        described("planned_bc_time", _PER_SU_TYPE, "per SU: bc_time before playing", "s"),
        described("planned_ac_time", _PER_SU_TYPE, "per SU: ac_time before playing", "s"),
        described("pt_missed", pa.bool_(), "as played, the PT's demand was missed"),
        described("rate_missed", pa.bool_(), "as played, some SU's min_rate was missed"),
        described("ran_short", pa.bool_(), "some SU had to shorten its slots for lack of energy"),
    )
}
"""Results that only some settings give. They are null in the rows of any other."""


def recorded_field(metric: Metric, kind: str) -> pa.Field:
    about = {"description": metric.label, "unit": metric.shown_in, "recorded": kind}
    return pa.field(metric.name, _RECORDED_TYPES[kind], metadata=about)


def recorded_kind(field: pa.Field) -> str:
    """Empty for one of hapc's own columns."""
    return str((field.metadata or {}).get(b"recorded", b"").decode())


def is_users(field: pa.Field) -> bool:
    return is_option(field) or bool(recorded_kind(field))


def giving_way(field: pa.Field, users_names: Container[str]) -> pa.Field:
    """One of hapc's columns under its other name, if a user's has taken its own."""
    is_displaced = field.name in users_names and not is_users(field)
    return field.with_name(DISPLACED + field.name) if is_displaced else field


class Columns:
    """Those of some specs, the latest last. Names that contradict each other are refused."""

    def __init__(self, specs: Sequence[Spec], recorded: Iterable[tuple[str, str]] = ()) -> None:
        """`recorded` has names and kinds that the specs may not have foreseen."""
        versions = [version for spec in specs for version in spec.versions.values()]
        check_phases(specs)
        self.points = _point_schema_of(specs)
        self.titles = {name: text for each in versions for name, text in each.titles.items()}
        self.units = {name: text for each in versions for name, text in each.units.items()}
        self.truths = {name for spec in specs for name in spec.truths}
        options = {field.name for field in self.points if is_option(field)}
        self.kinds: dict[str, str] = {}
        """Of each recorded value."""
        for name, kind in [*(x for each in versions for x in each.recorded.items()), *recorded]:
            if self.kinds.setdefault(name, kind) != kind:
                raise _clash(name, "a number", "a list")
            if any(name + ending in options for ending in RECORDED_ENDINGS):
                raise _clash(name, "an option", "a recorded value")
        self.numbers, self.traces = (
            {name: self._metric(name) for name, kind in self.kinds.items() if kind == wanted}
            for wanted in (NUMBER, TRACE)
        )
        own = [name for name in self.kinds if name != ITERATIONS.name]
        _refuse_if_set(specs, own, "a recorded value")
        self.points = pa.schema(field for field in self.points if field.name not in own)
        self.users_names = {*options, *own}
        """Of options and recorded values. A later column of hapc's gives way to them."""
        fields = [recorded_field(self._metric(name), self.kinds[name]) for name in own]
        self.truths |= {self.own(name) for name in MISSES if any(x.plays() for x in specs)}
        self.occasional = [x for x in OCCASIONAL_FIELDS if any(x in s.occasional() for s in specs)]
        fields[:0] = (OCCASIONAL_FIELDS[name] for name in self.occasional)
        if any(spec.steers() for spec in specs):
            fields[:0] = (described(name, BEAM_TYPE, meaning) for name, meaning in BEAMS.items())
        results = (giving_way(field, self.users_names) for field in (*_ROW_FIELDS, *fields))
        self.draws = pa.schema([*self.points, *results])

    def own(self, name: str) -> str:
        """The name that one of hapc's columns has here."""
        return DISPLACED + name if name in self.users_names else name

    def metrics(self, users: int) -> list[Metric]:
        """hapc's own, for so many SUs, under the names that they have here."""
        occasional = (OCCASIONAL[name] for name in self.occasional if name in OCCASIONAL)
        return list(map(self.as_named, (*METRICS.values(), *occasional, *per_su_metrics(users))))

    def as_named(self, metric: Metric) -> Metric:
        """One of hapc's metrics gives way to a user's name, and so do the columns that it reads."""
        taken = self.users_names
        if metric.recorded or not taken:
            return metric
        is_displaced = any(metric.name + end in taken for end in ("", "_ci", "_low", "_high"))
        inputs = tuple(map(self.own, metric.inputs))
        return replace(metric, name=DISPLACED * is_displaced + metric.name, inputs=inputs)

    def _metric(self, name: str) -> Metric:
        title = self.titles.get(name, ITERATIONS.label if name == ITERATIONS.name else "")
        return recorded_metric(name, title, self.units.get(name, ""))


def check_phases(specs: Iterable[Spec]) -> None:
    """Files with the same gains are the same points, which is wrong where their phases count."""
    phases: dict[str, str] = {}
    for digest, file in (each for spec in specs for each in spec.files.items()):
        if file.phases and phases.setdefault(digest, file.phases) != file.phases:
            raise InputError(
                "Two files of channels have the same gains but other phases, which bpsk and qpsk "
                "depend on. A dataset knows channels by their gains, so give each its own folder."
            )


def _clash(name: str, first: str, second: str) -> InputError:
    return InputError(
        f"{name} would be {first} in some rows and {second} in others, and a column holds one kind "
        "of value. Rename it in one function, or use another folder."
    )


def to_arrays(table: pa.Table, names: Iterable[str]) -> dict[str, Any]:
    """Columns as the solvers hold them, for rows with the same numbers of SUs and antennas."""
    arrays = {}
    for name in names:
        column = table[name]
        if name == "status":
            coded = column.combine_chunks().dictionary_encode()
            codes = pc.index_in(coded.dictionary, STATUSES).cast(pa.int8())
            arrays[name] = codes.take(coded.indices).to_numpy()
        elif column.type == BEAM_TYPE:
            arrays[name] = _beam_array(column)
        elif name == own_name(
            "beyond_capacity", table.column_names
        ):  # null in rows that are older than it
            arrays[name] = column.fill_null(False).to_numpy()
        elif pa.types.is_boolean(column.type) and name.removeprefix(DISPLACED) in MISSES:
            arrays[name] = column.cast(pa.float64()).to_numpy()
        elif pa.types.is_list(column.type):
            arrays[name] = _list_array(column)
        else:
            arrays[name] = column.to_numpy()
    return arrays


def _list_array(column: pa.ChunkedArray) -> Any:
    """A row that is null is NaN."""
    numbers, known = pc.list_flatten(column).to_numpy(), len(column) - column.null_count
    if known == len(column):
        return numbers.reshape(known, -1)
    found = np.full((len(column), len(numbers) // known if known else 1), np.nan)
    found[column.is_valid().to_numpy()] = numbers.reshape(known, found.shape[1])
    return found


def to_beams(table: pa.Table) -> Beams | None:
    """Of rows with the same numbers of SUs and antennas, or None if none of them has beams."""
    if "bc_beam" not in table.column_names or table["bc_beam"].null_count == len(table):
        return None
    return Beams(*to_arrays(table, BEAMS).values())


def _beam_array(column: pa.ChunkedArray) -> Complexes:
    """A row with fewer beams than others is filled up with zeros, and one without any is NaN."""
    counts, beams = pc.list_value_length(column).fill_null(0).to_numpy(), pc.list_flatten(column)
    numbers = np.array(pc.list_flatten(beams)).view(complex)
    antennas = len(numbers) // max(len(beams), 1)
    found = np.zeros((len(column), counts.max(initial=0), antennas), complex)
    found[np.arange(found.shape[1]) < counts[:, None]] = numbers.reshape(len(beams), antennas)
    found[column.is_null().to_numpy()] = np.nan
    return found
