"""What `solve_many` and `evaluate` return."""

import dataclasses
import functools
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.statuses import STATUS_NAMES, Status
from hapc_solver.channel import Floats
from hapc_solver.custom.values import Values, per_su, plain_value, rows_of
from hapc_solver.solution import Numbers, Solution, Solutions

if TYPE_CHECKING:
    from hapc_solver.model.scoring import Scores

_LISTED = [name for name in Numbers._fields if name != "status"]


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
    of `sca` and `bcd` is in each draw's `Solution` only.
    """

    def __init__(self, solutions: Solutions, values: Values) -> None:
        self._solutions, self._values = solutions, values
        vars(self).update({name: getattr(solutions.numbers, name) for name in _LISTED})

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> NDArray[Any]: ...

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
        return np.asarray(self.ac_time.sum(axis=1))

    @property
    def bc_phase(self) -> Floats:
        """The rest of the block, idle time included, the paper's T_b."""
        return 1 - self.ac_phase

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """The arrays by name, ready for `np.savez` or `scipy.io.savemat`."""
        return {name: getattr(self, name) for name in Numbers._fields}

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
        rows = np.arange(len(self))[draws]
        kept = enumerate(rows.tolist() if whole.traces else ())
        traces = {new: whole.traces[old] for new, old in kept if old in whole.traces}
        numbers = Numbers._make(each[rows] for each in whole.numbers)
        causes = None if whole.causes is None else whole.causes[rows]
        return ManySolutions(Solutions(numbers, traces, causes), values)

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
        violations: For each of "gain", "energy", "time", "min_rate" and "bounds", how far that
            constraint is broken, relative to its size. It is 0 where the constraint holds.
        reason: A broken constraint in words, and which SU was capped, or else None.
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


def score_of(pieces: "list[Scores]", single: bool) -> Score:
    solutions = Solutions.join([piece.solutions for piece in pieces])
    names = [each.name for each in dataclasses.fields(Score) if each.name in Numbers._fields]
    fields = {name: getattr(solutions.numbers, name) for name in names}
    fields["feasible"] = solutions.numbers.status == Status.FEASIBLE
    violations = {
        name: np.concatenate([piece.violations[name] for piece in pieces])
        for name in pieces[0].violations
    }
    if not single:
        return Score(**fields, violations=violations, reason=_reasons(solutions))
    first = {name: each.item() if each.ndim == 1 else each[0] for name, each in fields.items()}
    amounts = {name: each.item() for name, each in violations.items()}
    return Score(**first, violations=amounts, reason=solutions[0].reason)
