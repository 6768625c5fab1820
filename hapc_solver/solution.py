"""What solvers return: `Solutions` for a batch, and `Solution` for one channel."""

import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.causes import CAUSE, explain, explain_all
from hapc_solver.catalog.metrics import MISSES
from hapc_solver.catalog.statuses import STATUS_NAMES, Status
from hapc_solver.channel import Complexes, Floats
from hapc_solver.compilation.frames import records


def _about(meaning: str, unit: str = "", **default: Any) -> Any:
    return field(metadata={"meaning": meaning, "unit": unit}, **default)


@dataclass(frozen=True, eq=False)
class Solution:
    """One allocation with its rates in the true model, in SI units for a block of one second.

    Look at `status` first, and at `reason` if that is not `optimal`. `objective_value` is what was
    maximised, and no allocation exceeds `upper_bound`. The allocation is in `bc_time`, `ac_time`,
    `reflection`, `su_power` and `su_first`, which have a value for each SU. The manual's page on
    the dataset lists every field.

    In a frame the allocation has an axis of blocks in front, and the other fields are means over
    the blocks. `charge`, `block_rates`, `block_pt_gain`, `block_pt_rate`, `block_harvested` and
    `block_consumed` then give each block's own numbers. An allocation that was played also has
    `planned_rate`, `planned_bc_time` and `planned_ac_time`, and says whether `pt_missed`,
    `rate_missed` and `ran_short`.
    """

    status: str = _about(", ".join(STATUS_NAMES))
    su_rate: float = _about("the SUs' total rate", "bit/s")
    upper_bound: float | None = _about("no objective_value is higher (exact solvers)", "bit/s")
    pt_gain: float = _about("what the SUs add to the PT's rate", "bit/s")
    pt_rate: float = _about("the PT's rate", "bit/s")
    iterations: int | None = _about("pricing rounds, convex problems, or what a scheme records")
    capped: bool = _about("the coupling limit acted")
    bc_time: Floats = _about("per SU: time spent backscattering", "s")
    ac_time: Floats = _about("per SU: time spent transmitting", "s")
    reflection: Floats = _about("per SU: reflection coefficient")
    su_power: Floats = _about("per SU: transmit power", "W")
    su_first: NDArray[np.bool_] = _about("per SU: decoded before the PT")
    rates: Floats = _about("per SU: rate", "bit/s")
    harvested: Floats = _about("per SU: energy harvested", "J")
    consumed: Floats = _about("per SU: energy consumed", "J")
    history: tuple[float, ...] = _about("the objective after each step of sca or bcd", "bit/s")
    history_stages: tuple[str, ...] = _about("for each step: resources, ordering or ties")
    reason: str | None = _about("what cannot be met, what went wrong, or which SU was capped")
    objective_value: float = _about(
        "what is maximised; in bit/J for efficiency", "bit/s", default=math.nan
    )
    efficiency: float = _about(
        "weighted rate over static and consumed power", "bit/J", default=math.nan
    )
    gain_in_reach: float = _about(
        "the most that the PT can gain, where min_gain is out of reach", "bit/s", default=math.nan
    )
    beyond_capacity: bool = _about(
        "the rates exceed by over 1% what any receiver could get", default=False, kw_only=True
    )
    stored: InitVar[Floats | None] = None
    """Each SU's stored energy in J, where it is known. As a setting, it is no field of a row."""

    settings: InitVar[Mapping[str, Any] | None] = None
    """Every parameter of the solve in SI units, where they are known."""

    recorded: InitVar[Mapping[str, Any] | None] = None
    """What a user's function recorded or returned, by name: numbers, and traces as arrays."""

    beams: InitVar[tuple[Complexes, Complexes, Complexes] | None] = None
    """`bc_beam`, `ac_beam` and `idle_beams`, where the PT has several antennas."""

    extras: InitVar[Mapping[str, Any] | None] = None
    """What only some settings and solvers give, such as `prices`, by name."""

    def __post_init__(
        self,
        stored: Floats | None,
        settings: Mapping[str, Any] | None,
        recorded: Mapping[str, Any] | None,
        beams: tuple[Complexes, Complexes, Complexes] | None,
        extras: Mapping[str, Any] | None,
    ) -> None:
        vars(self).update(extras=extras or {})
        vars(self).update(stored=stored, settings=settings, recorded=recorded or {}, beams=beams)

    def __getattr__(self, name: str) -> Any:
        return extra_of(self, vars(self).get("extras", {}), name)

    def _beams(self) -> tuple[Complexes, Complexes, Complexes]:
        alone = np.ones((*self.bc_time.shape, 1), complex)
        return vars(self)["beams"] or (alone, alone, alone[..., :1, :])

    @property
    def bc_beam(self) -> Complexes:
        """The PT's beam in each SU's BC slot, with shape (K, M) and unit power."""
        return self._beams()[0]

    @property
    def ac_beam(self) -> Complexes:
        """The PT's beam in each SU's AC slot."""
        return self._beams()[1]

    @property
    def idle_beams(self) -> Complexes:
        """A row for each beam that the PT sends at once in idle time. Their powers add up to 1."""
        idle = self._beams()[2]
        return np.asarray(idle[idle.any(axis=1)]) if idle.ndim == 2 else idle

    @property
    def prices(self) -> "Prices | None":
        """What an exact solver found each constraint to cost. None for other solvers."""
        found = vars(self)["extras"].get("prices")
        return None if found is None else Prices.of(found)

    @property
    def has_pt_powers(self) -> bool:
        """Whether the PT chose its powers, as it does under `peak_power`."""
        return POWER_FIELDS[0] in vars(self)["extras"]

    def _pt_power(self, name: str, shape: tuple[int, ...] = ()) -> Any:
        constant = (vars(self)["settings"] or {}).get("pt_power", math.nan)
        return vars(self)["extras"].get(name, np.full(shape, constant)[()])

    @property
    def bc_pt_power(self) -> Floats:
        """The PT's power in each SU's BC slot, in W. Without `peak_power` it is `pt_power`."""
        return np.asarray(self._pt_power("bc_pt_power", self.bc_time.shape))

    @property
    def ac_pt_power(self) -> Floats:
        """The PT's power in each SU's AC slot, in W."""
        return np.asarray(self._pt_power("ac_pt_power", self.ac_time.shape))

    @property
    def idle_pt_power(self) -> Any:
        """The PT's power in idle time, in W."""
        return self._pt_power("idle_pt_power", self.bc_time.shape[:-1])

    @property
    def mean_pt_power(self) -> float:
        """The PT's mean power, in W."""
        return float(self._pt_power("mean_pt_power"))

    def plot(self, ax: Any = None) -> Any:
        """Draw a block as a timeline, or a frame over its blocks. Returns the figure."""
        # By name, since the solver's package does not depend on the one that draws.
        return pkgutil.resolve_name("hapc.figures.allocation:plot_allocation")(self, ax)

    @property
    def ac_phase(self) -> float:
        """The time spent transmitting actively, the paper's T_a."""
        return float(self.ac_time.sum(axis=-1).mean())

    @property
    def bc_phase(self) -> float:
        """The rest of the block, idle time included, the paper's T_b."""
        return max(1 - self.ac_phase, 0.0)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for what is not known and [real, imaginary] pairs."""
        names = [each.name for each in fields(self)] + ["ac_phase", "bc_phase"]
        if vars(self)["beams"]:
            names += ["bc_beam", "ac_beam", "idle_beams"]
        names += [name for name in vars(self)["extras"] if name != "prices"]
        values = {name: getattr(self, name) for name in names} | vars(self)["recorded"]
        return {name: _plain(value) for name, value in values.items()}


def extra_of(owner: Any, extras: Mapping[str, Any], name: str) -> Any:
    """What only some settings give. Without playing, the plan is the outcome."""
    if name in _AS_PLANNED:
        outcome = getattr(owner, _AS_PLANNED[name])
        planned = extras.get(name, outcome)
        return np.where(planned == planned, planned, outcome)[()] if name in extras else outcome
    if name in extras:
        return (extras[name] == 1)[()] if name in MISSES else extras[name]
    if name in MISSES:
        return np.zeros_like(owner.su_rate, bool)[()]
    of_frames = name == "charge" or name.removeprefix("block_") in _ALSO_BY_BLOCK
    raise AttributeError(f"A solution has no {name}{', unless blocks is above 1' * of_frames}.")


_AS_PLANNED = {
    "planned_rate": "su_rate",
    "planned_bc_time": "bc_time",
    "planned_ac_time": "ac_time",
}


def _plain(value: Any) -> Any:
    if isinstance(value, complex):
        value = value.real, value.imag
    if isinstance(value, np.ndarray | tuple | list):
        return [_plain(each) for each in np.asarray(value).tolist()]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Numbers(NamedTuple):
    """The numeric fields of `Solution`, with a row per problem. Compiled code fills them."""

    status: NDArray[np.int8]
    su_rate: Floats
    upper_bound: Floats
    pt_gain: Floats
    pt_rate: Floats
    iterations: NDArray[np.int64]
    """-1 where it is not known."""
    capped: NDArray[np.bool_]
    bc_time: Floats
    ac_time: Floats
    reflection: Floats
    su_power: Floats
    su_first: NDArray[np.bool_]
    rates: Floats
    harvested: Floats
    consumed: Floats
    objective_value: Floats
    efficiency: Floats
    gain_in_reach: Floats
    beyond_capacity: NDArray[np.bool_]


class Beams(NamedTuple):
    """Of shapes (n, K, M), (n, K, M) and (n, any number, M). Idle beams of zeros only fill up."""

    bc: Complexes
    ac: Complexes
    idle: Complexes


class Powers(NamedTuple):
    """The PT's, in W, of shapes (n, K), (n, K) and (n,). NaN stands for `pt_power`."""

    bc: Floats
    ac: Floats
    idle: Floats


DECISION_FIELDS = ("bc_time", "ac_time", "reflection", "su_power", "su_first")
BEAM_FIELDS = ("bc_beam", "ac_beam", "idle_beams")
PLANNED_TIMES = ("planned_bc_time", "planned_ac_time")
_ALSO_BY_BLOCK = ("rates", "pt_gain", "pt_rate", "harvested", "consumed")
POWER_FIELDS = ("bc_pt_power", "ac_pt_power", "idle_pt_power")


class Prices(NamedTuple):
    """What the objective would rise by, in its own unit, for each SI unit that a constraint eased.

    They belong to the relaxation at the root of the search, so they are the optimum's slopes where
    nothing was branched. A constraint that is absent or does not bind has the price zero.

    Attributes:
        gain: For each bit/s less of `min_gain` or `min_pt_rate`.
        time: For each second more that the slots may take.
        pt_power: With `peak_power`, for each watt more of mean power, at the same demand on the
            PT's rate.
        energy: For each joule more that an SU may consume, with shape (K,).
        rates: For each bit/s less of an SU's `min_rate`, with shape (K,).
    """

    gain: Any
    time: Any
    pt_power: Any
    energy: Floats
    rates: Floats

    @classmethod
    def of(cls, packed: Floats) -> "Prices":
        """From an array whose last axis holds them in their order."""
        energy, rates = np.split(packed[..., 3:], 2, axis=-1)
        return cls(packed[..., 0][()], packed[..., 1][()], packed[..., 2][()], energy, rates)


def _earlier_efficiency(columns: Mapping[str, Any]) -> Floats:
    rate, consumed = columns["su_rate"], columns["consumed"].sum(axis=1)
    return np.asarray(np.where(rate == 0, 0, rate / np.where(consumed > 0, consumed, np.nan)))


EARLIER: dict[str, Callable[[Mapping[str, Any]], Floats]] = {
    "objective_value": lambda columns: columns["su_rate"],
    "efficiency": _earlier_efficiency,
    "gain_in_reach": lambda columns: np.full(len(columns["su_rate"]), np.nan),
    "beyond_capacity": lambda columns: np.full(len(columns["su_rate"]), None),
}
"""For each field that is younger than some stored rows: its values there, from their columns."""


class Trace(NamedTuple):
    """The fields of `Solution` that few rows have."""

    history: tuple[float, ...] = ()
    history_stages: tuple[str, ...] = ()
    reason: str | None = None


@dataclass(frozen=True)
class Solutions:
    numbers: Numbers
    traces: dict[int, Trace]
    causes: NDArray[Any] | None = None
    """A record of `CAUSE` for each row, from which most reasons are worded on demand."""
    recorded: dict[str, NDArray[Any]] = field(default_factory=dict)
    """From a user's function: floats with NaN for none, or traces as objects with None for none."""
    beams: Beams | None = None
    """None if the PT has one antenna, or if no row has a result."""
    extras: dict[str, Floats] = field(default_factory=dict)
    """Arrays that only some settings and solvers give, with NaN in a row that has none."""
    blocks: "Solutions | None" = None
    """Where each row holds the means of a frame: a row for each block, frame after frame."""

    @classmethod
    def blank(cls, rows: int, users: int) -> "Solutions":
        """Rows that read as failed until a solver fills them."""
        per_row = {"su_rate", "upper_bound", "pt_gain", "pt_rate", *EARLIER}
        arrays: dict[str, Any] = {
            "status": np.full(rows, Status.FAILED, np.int8),
            "iterations": np.zeros(rows, np.int64),
            "capped": np.zeros(rows, bool),
            "beyond_capacity": np.zeros(rows, bool),
            "su_first": np.zeros((rows, users), bool),
        }
        for name in set(Numbers._fields) - set(arrays):
            arrays[name] = np.full(rows if name in per_row else (rows, users), np.nan)
        return cls(Numbers(**arrays), {}, records(rows, CAUSE))

    @classmethod
    def failed(cls, rows: int, users: int, reason: str) -> "Solutions":
        return cls(cls.blank(rows, users).numbers, dict.fromkeys(range(rows), Trace(reason=reason)))

    @classmethod
    def join(cls, pieces: "list[Solutions]") -> "Solutions":
        if len(pieces) == 1:
            return pieces[0]
        traces, offset = {}, 0
        for piece in pieces:
            traces.update({offset + row: trace for row, trace in piece.traces.items()})
            offset += len(piece)
        columns = zip(*(piece.numbers for piece in pieces), strict=True)
        causes = np.concatenate([piece._causes() for piece in pieces])
        numbers = Numbers(*(np.concatenate(column) for column in columns))
        optional = _joined_records(pieces), _joined_beams(pieces), _joined_extras(pieces)
        blocks = [piece.blocks for piece in pieces if piece.blocks is not None]
        whole = cls.join(blocks) if len(blocks) == len(pieces) else None
        return cls(numbers, traces, causes, *optional, whole)

    def planned_times(self) -> tuple[Floats, Floats]:
        """In BC and AC, before any playing."""
        times = zip(PLANNED_TIMES, (self.numbers.bc_time, self.numbers.ac_time), strict=True)
        bc, ac = (
            np.where(np.isnan(self.extras[x]), t, self.extras[x]) if x in self.extras else t
            for x, t in times
        )
        return bc, ac

    def block_rows(self, rows: Any) -> NDArray[np.int64]:
        """Those of `blocks` that belong to these frames."""
        count = len(self.blocks or ()) // max(len(self), 1)
        return np.asarray(np.add.outer(np.asarray(rows) * count, np.arange(count))).ravel()

    def of_the_blocks(self) -> dict[str, NDArray[Any]]:
        """What a frame's solution gives for each block, by name, with shapes (n, B, ...)."""
        if self.blocks is None:
            return {}
        numbers = self.blocks.numbers
        arrays = {name: getattr(numbers, name) for name in DECISION_FIELDS}
        arrays |= {f"block_{name}": getattr(numbers, name) for name in _ALSO_BY_BLOCK}
        arrays |= {x: each for x, each in self.blocks.extras.items() if x != "mean_pt_power"}
        arrays |= zip(BEAM_FIELDS, self.blocks.beams or (), strict=False)
        count = len(self.blocks) // max(len(self), 1)
        return {name: x.reshape(len(self), count, *x.shape[1:]) for name, x in arrays.items()}

    def take(self, rows: NDArray[np.int64]) -> "Solutions":
        kept = enumerate(rows.tolist() if self.traces else ())
        return Solutions(
            Numbers._make(each[rows] for each in self.numbers),
            {new: self.traces[old] for new, old in kept if old in self.traces},
            None if self.causes is None else self.causes[rows],
            {name: each[rows] for name, each in self.recorded.items()},
            self.beams and Beams._make(each[rows] for each in self.beams),
            {name: each[rows] for name, each in self.extras.items()},
            None if self.blocks is None else self.blocks.take(self.block_rows(rows)),
        )

    def _causes(self) -> NDArray[Any]:
        return np.zeros(len(self), CAUSE) if self.causes is None else self.causes

    def reasons(self) -> tuple[NDArray[np.int32], list[str | None]]:
        """An index for each row into a list of distinct reasons, whose first is None."""
        picks, texts = explain_all(self._causes())
        places: dict[tuple[str, int], int] = {}
        for row, trace in self.traces.items():
            if trace.reason:
                key = trace.reason, int(picks[row])
                if key not in places:
                    places[key] = len(texts)
                    texts.append(_joined(trace.reason, texts[key[1]]))
                picks[row] = places[key]
        return picks, texts

    def __len__(self) -> int:
        return len(self.numbers.status)

    def __getitem__(self, row: int) -> Solution:
        return self.at(row)

    def at(
        self, row: int, stored: Floats | None = None, settings: Mapping[str, Any] | None = None
    ) -> Solution:
        columns: tuple[Any, ...] = self.numbers
        values = {
            name: column.item(row) if column.ndim == 1 else column[row].copy()
            for name, column in zip(Numbers._fields, columns, strict=True)
        }
        values["status"] = STATUS_NAMES[values["status"]]
        if math.isnan(values["upper_bound"]):
            values["upper_bound"] = None
        if values["iterations"] < 0:
            values["iterations"] = None
        recorded = {name: column.item(row) for name, column in self.recorded.items()}
        values["recorded"] = {name: each for name, each in recorded.items() if _is_known(each)}
        values["beams"] = self.beams and tuple(each[row].copy() for each in self.beams)
        values["extras"] = {
            name: each[row].copy()
            for name, each in self.extras.items()
            if not math.isnan(each[row].item(0))
        }
        if blocks := {x: each[row].copy() for x, each in self.of_the_blocks().items()}:
            values |= {name: blocks.pop(name) for name in DECISION_FIELDS}
            values["beams"] = tuple(blocks.pop(x) for x in BEAM_FIELDS if x in blocks) or None
            values["extras"] |= {x: a for x, a in blocks.items() if not np.isnan(a).all()}
        history, stages, reason = self.traces.get(row % len(self), Trace())
        reason = _joined(reason, None if self.causes is None else explain(self.causes[row]))
        values.update(history=history, history_stages=stages, reason=reason)
        return Solution(**values, stored=stored, settings=settings)


def _joined(*reasons: str | None) -> str | None:
    return "; ".join(filter(None, reasons)) or None


def _is_known(recorded: Any) -> bool:
    return isinstance(recorded, np.ndarray) or not (recorded is None or math.isnan(recorded))


def nothing_recorded(rows: int, is_trace: bool) -> NDArray[Any]:
    return np.full(rows, None if is_trace else np.nan)


def as_traces(column: NDArray[Any]) -> NDArray[Any]:
    """Among lists, a number is a list of one."""
    if column.dtype == object:
        return column
    traces = nothing_recorded(len(column), is_trace=True)
    for row in np.flatnonzero(column == column):
        traces[row] = column[row : row + 1].astype(np.float64)
    return traces


def _joined_records(pieces: list[Solutions]) -> dict[str, NDArray[Any]]:
    joined = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece.recorded):
        columns = [x.recorded.get(name, nothing_recorded(len(x), is_trace=False)) for x in pieces]
        is_trace = any(column.dtype == object for column in columns)
        joined[name] = np.concatenate(list(map(as_traces, columns)) if is_trace else columns)
    return joined


def _joined_extras(pieces: list[Solutions]) -> dict[str, Floats]:
    shapes = {name: each.shape[1:] for piece in pieces for name, each in piece.extras.items()}
    return {
        name: np.concatenate(
            [each.extras.get(name, np.full((len(each), *shape), np.nan)) for each in pieces]
        )
        for name, shape in shapes.items()
    }


def _joined_beams(pieces: list[Solutions]) -> Beams | None:
    known = [piece.beams for piece in pieces if piece.beams]
    if not known:
        return None
    (_, users, antennas), idle = known[0].bc.shape, max(each.idle.shape[1] for each in known)
    ends = np.cumsum([len(piece) for piece in pieces])
    joined = Beams._make(
        np.zeros((ends[-1], each, antennas), complex) for each in (users, users, idle)
    )
    for piece, end in zip(pieces, ends, strict=True):
        unknown = np.full((3, len(piece), 1, antennas), np.nan, complex)
        for whole, part in zip(joined, piece.beams or unknown, strict=True):
            width = part.shape[1] if whole is joined.idle else users
            whole[end - len(piece) : end, :width] = part
    return joined
