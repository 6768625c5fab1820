"""What `solve_many` and `evaluate` return."""

import dataclasses
import functools
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.statuses import STATUS_NAMES, Status
from hapc_solver.channel import Complexes, Floats
from hapc_solver.custom.values import Values, per_su, plain_value, rows_of
from hapc_solver.solution import (
    BEAM_FIELDS,
    PLANNED_TIMES,
    POWER_FIELDS,
    Beams,
    Numbers,
    Prices,
    Solution,
    Solutions,
    extra_of,
)

if TYPE_CHECKING:
    from hapc_solver.model.scoring import Scores

_LISTED = [name for name in Numbers._fields if name != "status"]


_ROUNDING = 1e-4
ROUNDING_HINT = (
    "Some allocations break a constraint by less than 0.01%, and so count as infeasible. An "
    "optimum does that once it is rounded, to float32 or to a few digits. Keep it in float64, or "
    "pass it through repair, which finds feasible times again."
)


def misses_by_rounding(violations: Mapping[str, Floats], among: Any = ...) -> bool:
    """Whether most of these allocations that break a constraint do so by next to nothing."""
    worst = np.max(list(violations.values()), axis=0)[among]
    return bool(2 * np.count_nonzero(worst > _ROUNDING) < np.count_nonzero(worst))


def _reasons(solutions: Solutions) -> NDArray[np.object_]:
    picks, texts = solutions.reasons()
    return np.array(texts, object)[picks]


class ManySolutions:
    """The solutions of n draws. It has the fields of `Solution`, as arrays with a row per draw.

        best.su_rate                      # shape (n,)
        best.bc_time                      # shape (n, K)
        best[17]                          # one draw, as a Solution
        best[best.status == "optimal"]    # some draws

    What a `Solution` gives as None, such as a bound that is not known, is NaN here. The `history`
    of `sca` and `bcd` is in each draw's `Solution` only. `recorded` holds what a user's function
    recorded or returned, by name. In frames, what has an axis of blocks has it after the draws.
    """

    def __init__(self, solutions: Solutions, values: Values) -> None:
        self._solutions, self._values = solutions, values
        vars(self).update({name: getattr(solutions.numbers, name) for name in _LISTED})
        self.recorded, blocks = solutions.recorded, solutions.of_the_blocks()
        vars(self).update({name: blocks.pop(name) for name in _LISTED if name in blocks})
        beams = [blocks.pop(name) for name in BEAM_FIELDS if name in blocks]
        self._own_beams = Beams._make(beams) if beams else solutions.beams
        self._extras = solutions.extras | blocks
        if (unknown := solutions.numbers.iterations < 0).any():
            vars(self)["iterations"] = np.where(unknown, np.nan, solutions.numbers.iterations)

    def __getattr__(self, name: str) -> NDArray[Any]:
        return extra_of(self, vars(self).get("_extras", {}), name)  # type: ignore[no-any-return]

    @functools.cached_property
    def status(self) -> NDArray[np.str_]:
        """How each solve ended, as a word such as "optimal" or "infeasible"."""
        return np.array(STATUS_NAMES)[self._solutions.numbers.status]

    @functools.cached_property
    def reason(self) -> NDArray[np.object_]:
        """For each draw, what cannot be met or what went wrong, or else None."""
        return _reasons(self._solutions)

    @property
    def found(self) -> NDArray[np.bool_]:
        """Which draws have a feasible allocation."""
        return self._solutions.numbers.status <= Status.FEASIBLE

    feasible = found

    @property
    def ac_phase(self) -> Floats:
        """The time spent transmitting actively, the paper's T_a."""
        return np.asarray(self._solutions.numbers.ac_time.sum(axis=1))

    @property
    def bc_phase(self) -> Floats:
        """The rest of the block, idle time included, the paper's T_b."""
        return np.maximum(1 - self.ac_phase, 0)

    @property
    def bc_beam(self) -> Complexes:
        """The PT's beam in each SU's BC slot, with shape (n, K, M) and unit power."""
        return self._beams.bc

    @property
    def ac_beam(self) -> Complexes:
        """The PT's beam in each SU's AC slot."""
        return self._beams.ac

    @property
    def idle_beams(self) -> Complexes:
        """The beams of idle time, with shape (n, any, M). Zeros fill up a draw that has fewer."""
        return self._beams.idle

    @property
    def _beams(self) -> Beams:
        alone = np.broadcast_to(np.complex128(1), (*self.bc_time.shape, 1))
        return self._own_beams or Beams(alone, alone, alone[..., :1, :])

    @property
    def prices(self) -> Prices | None:
        """What an exact solver found each constraint to cost. None for other solvers."""
        found = self._extras.get("prices")
        return None if found is None else Prices.of(found)

    @property
    def has_pt_powers(self) -> bool:
        """Whether the PT chose its powers, as it does under `peak_power`."""
        return POWER_FIELDS[0] in self._extras

    def _pt_power(self, name: str, shape: tuple[int, ...]) -> Floats:
        chosen = self._extras.get(name, np.full(shape, np.nan))
        return np.where(chosen.T == chosen.T, chosen.T, self._values["pt_power"]).T

    @property
    def bc_pt_power(self) -> Floats:
        """The PT's power in each SU's BC slot, in W. Without `peak_power` it is `pt_power`."""
        return self._pt_power("bc_pt_power", self.bc_time.shape)

    @property
    def ac_pt_power(self) -> Floats:
        """The PT's power in each SU's AC slot, in W."""
        return self._pt_power("ac_pt_power", self.ac_time.shape)

    @property
    def idle_pt_power(self) -> Floats:
        """The PT's power in idle time, in W."""
        return self._pt_power("idle_pt_power", self.bc_time.shape[:-1])

    @property
    def mean_pt_power(self) -> Floats:
        """The PT's mean power, in W."""
        return self._pt_power("mean_pt_power", self.su_rate.shape)

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """The arrays by name, ready for `np.savez` or `scipy.io.savemat`."""
        names = (*Numbers._fields, *(BEAM_FIELDS if self._own_beams else ()))
        extras = [name for name in self._extras if name != "prices"]
        return {name: getattr(self, name) for name in (*names, *extras)} | self.recorded

    def __len__(self) -> int:
        return len(self._solutions)

    def __iter__(self) -> Iterator[Solution]:
        return (self[draw] for draw in range(len(self)))

    @overload
    def __getitem__(self, draws: int) -> Solution: ...
    @overload
    def __getitem__(self, draws: slice | list[int] | NDArray[Any]) -> "ManySolutions": ...
    def __getitem__(self, draws: Any) -> "Solution | ManySolutions":
        if isinstance(draws, str):
            raise TypeError(f"Fields are attributes here: write .{draws}")
        whole, values = self._solutions, rows_of(self._values, draws)
        if not isinstance(draws, slice) and np.ndim(draws) == 0:
            settings = {name: plain_value(name, value) for name, value in values.items()}
            stored = np.array(per_su(values, "stored_energy", self.rates.shape[1]))
            return whole.at(operator.index(draws), stored, settings)
        return ManySolutions(whole.take(np.arange(len(self))[draws]), values)

    def __repr__(self) -> str:
        counts = np.bincount(self._solutions.numbers.status, minlength=len(STATUS_NAMES))
        listed = [f"{n:,} {name}" for name, n in zip(STATUS_NAMES, counts, strict=True) if n]
        return f"<{len(self):,} solutions with K = {self.rates.shape[1]}: {', '.join(listed)}>"


@dataclass(frozen=True, eq=False)
class Score:
    """What the model makes of an allocation, in SI units for a block of one second.

    For one `Channel` the fields are numbers, or arrays of shape (K,). For n draws they have a first
    axis of length n. The numbers are those of the allocation even where it is not feasible, so use
    `np.where(score.feasible, score.su_rate, 0)` for a mean that is comparable with a solver's. They
    are NaN where the allocation has a negative, infinite or NaN value.

    Attributes:
        feasible: True if no constraint is broken by more than a millionth of its size.
        su_rate: The SUs' total rate, in bit/s.
        objective_value: The value of the chosen `objective`.
        pt_gain: What the SUs add to the PT's rate, in bit/s.
        pt_rate: The PT's rate, in bit/s.
        efficiency: The weighted rate over the static and consumed power, in bit/J.
        rates: Each SU's rate, in bit/s.
        harvested: The energy that each SU harvests, in J.
        consumed: The energy that each SU consumes, in J.
        capped: True if the coupling limit acted.
        violations: For each of "gain", "energy", "time", "min_rate" and "bounds", and with
            `peak_power` for "pt_power", how far that constraint is broken, relative to its size.
            It is 0 where the constraint holds.
        reason: A broken constraint in words, and which SU was capped, or else None.
        extras: What only some settings give, by the names that a `Solution` has for it, such as a
            frame's `charge`. Each is also an attribute.
    """

    feasible: Any
    su_rate: Any
    objective_value: Any
    pt_gain: Any
    pt_rate: Any
    efficiency: Any
    rates: Floats
    harvested: Floats
    consumed: Floats
    capped: Any
    violations: dict[str, Any]
    reason: Any
    extras: dict[str, Any] = dataclasses.field(default_factory=dict, repr=False, kw_only=True)

    def __getattr__(self, name: str) -> Any:
        return extra_of(self, vars(self).get("extras", {}), name)


def score_of(pieces: "list[Scores]", single: bool, values: Values) -> Score:
    solutions = Solutions.join([piece.solutions for piece in pieces])
    names = [each.name for each in dataclasses.fields(Score) if each.name in Numbers._fields]
    fields = {name: getattr(solutions.numbers, name) for name in names}
    fields["feasible"] = solutions.numbers.status == Status.FEASIBLE
    violations = {
        name: np.concatenate([piece.violations[name] for piece in pieces])
        for name in pieces[0].violations
        if name != "pt_power" or values["peak_power"] is not None
    }
    extras = solutions.extras | solutions.of_the_blocks()
    extras = {name: each for name, each in extras.items() if name not in PLANNED_TIMES}
    if not single:
        return Score(**fields, violations=violations, reason=_reasons(solutions), extras=extras)
    extras = {name: each[0] for name, each in extras.items()}
    first = {name: each.item() if each.ndim == 1 else each[0] for name, each in fields.items()}
    amounts = {name: each.item() for name, each in violations.items()}
    return Score(**first, violations=amounts, reason=solutions[0].reason, extras=extras)
