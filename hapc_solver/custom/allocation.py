"""An allocation as users write it, and its way into the arrays that the model reads."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.errors import InputError, quoted
from hapc_solver.model.allocations import Decisions

FIELDS = ("bc_time", "ac_time", "reflection", "su_power", "su_first")
_WITH_AN_ALLOCATION = ("optimal", "converged", "feasible")


@dataclass(frozen=True, eq=False)
class Allocation:
    """What each SU does in a block of one second, in SI units.

    Each field is a number that holds for all SUs, an array of shape (K,) with a value for each SU,
    or an array of shape (n, K) with a row for each of n draws. Shape (n, 1) gives all SUs of a draw
    one value. A `Solution`, or what `solve_many` returns, may stand wherever an allocation does.

        hapc.Allocation(bc_time=0.25, ac_time=[0.5, 0], reflection=0.8, su_power=0.1)

    Attributes:
        bc_time: The time that the SU spends backscattering, in s.
        ac_time: The time that it spends transmitting actively, in s.
        reflection: The share of the incoming power that it reflects, from 0 to 1.
        su_power: Its transmit power, in W.
        su_first: True if the receiver decodes the SU before the PT.
        found: False for a draw that has no allocation, as one value or with shape (n,). `repair`
            sets it. A scheme's draw is then `infeasible` and not `invalid`.
    """

    bc_time: Any = 0.0
    ac_time: Any = 0.0
    reflection: Any = 0.0
    su_power: Any = 0.0
    su_first: Any = False
    found: Any = True

    def replace(self, **changes: Any) -> "Allocation":
        """A copy with other values for some fields, as in `mine.replace(reflection=1)`."""
        return dataclasses.replace(self, **changes)


def is_allocation(given: object) -> bool:
    return all(hasattr(given, name) for name in FIELDS) and not isinstance(given, type)


def _field(allocation: Any, name: str) -> NDArray[Any]:
    given = getattr(allocation, name)
    if isinstance(given, float | bool):
        return np.asarray(given)
    try:
        values = np.asarray(np.ma.filled(given, np.nan) if np.ma.is_masked(given) else given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers ({error}).") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} is {quoted(given)}. Give real numbers, in SI units.")
    return values


def check_is_allocation(given: object) -> None:
    if not is_allocation(given):
        keyed = isinstance(given, dict) and given.keys() <= set(FIELDS)
        example = "**that" if keyed else "bc_time=..., ac_time=..., reflection=..., su_power=..."
        raise InputError(f"{quoted(given)} is not an allocation. Use hapc.Allocation({example}).")


def rows_of(allocation: Any) -> int | None:
    """How many draws the allocation has rows for, if it has rows."""
    check_is_allocation(allocation)
    fields = [_field(allocation, name) for name in FIELDS]
    return max((len(each) for each in fields if each.ndim == 2), default=None)


def fields_of(allocation: Any, draws: int | None, users: int) -> list[NDArray[Any]]:
    """The five fields, each in a shape that broadcasts. `draws` is None for a single channel."""
    check_is_allocation(allocation)
    fields, rows = [], 1 if draws is None else draws
    for name in FIELDS:
        values = _field(allocation, name)
        if users == 1 and values.shape == (rows,):
            values = values[:, None]
        if values.shape not in ((), (users,), (1, users), (rows, users), (rows, 1)):
            shapes = f"({users},) with a value for each SU"
            if draws is not None:
                shapes += f", ({draws}, {users}) with a row for each draw, ({draws}, 1)"
            raise InputError(f"{name} has shape {values.shape}. Give {shapes} or one number.")
        fields.append(values)
    *_, power, order = fields
    if order.dtype != bool:
        if not np.isin(order[order == order], (0, 1)).all():
            raise InputError("su_first must be true or false. Round a score with su_first > 0.5.")
        # An order that is NaN must make the allocation infeasible, as any other NaN does.
        fields[-2:] = np.where(order == order, power, np.nan), order == 1
    return fields


def decisions_of(allocation: Any, draws: int | None, users: int) -> Decisions:
    """As arrays of shape (n, K), which may be views of the allocation's own."""
    shape = (1 if draws is None else draws, users)
    fields = fields_of(allocation, draws, users)
    spread = np.full if shape[0] == 1 else lambda shape, each: np.broadcast_to(each, shape)
    return Decisions._make([spread(shape, each) for each in fields])  # full is quicker for one row


def found_in(allocation: Any, draws: int) -> NDArray[np.bool_]:
    """Which draws have an allocation at all. A solver's results say so by their status."""
    if isinstance(status := getattr(allocation, "status", None), str):
        return np.full(draws, status in _WITH_AN_ALLOCATION)
    found = np.asarray(getattr(allocation, "found", True))
    if found.shape not in ((), (draws,)) or found.dtype != bool:
        raise InputError(f"found must be true or false, as one value or with shape ({draws},).")
    return np.full(draws, found)


def allocation_of(decisions: Decisions, found: NDArray[np.bool_], single: bool) -> Allocation:
    if single:
        return Allocation(*(each[0] for each in decisions), found=bool(found[0]))  # type: ignore[misc]
    return Allocation(*decisions, found=found)
