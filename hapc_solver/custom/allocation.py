"""An allocation as users write it, and its way into the arrays that the model reads."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.errors import InputError, ShapeError, quoted
from hapc_solver.model.allocations import Decisions
from hapc_solver.model.plans import Plan
from hapc_solver.solution import (
    BEAM_FIELDS,
    DECISION_FIELDS,
    POWER_FIELDS,
    Beams,
    Powers,
    Solution,
)

FIELDS = DECISION_FIELDS
_IDLE_POWER = POWER_FIELDS[2]
_BLOCK_AXES = dict.fromkeys((*FIELDS, *POWER_FIELDS), 1) | dict.fromkeys(BEAM_FIELDS, 2)
_BLOCK_AXES[_IDLE_POWER] = 0
"""How many axes each field has in one block."""
_WITH_AN_ALLOCATION = ("optimal", "converged", "feasible")


@dataclass(frozen=True, eq=False)
class Allocation:
    """What each SU does in a block of one second, in SI units.

    Each field is a number that holds for all SUs, an array of shape (K,) with a value for each SU,
    or an array of shape (n, K) with a row for each of n draws. Shape (n, 1) gives all SUs of a draw
    one value. A `Solution`, or what `solve_many` returns, may stand wherever an allocation does.
    In a frame the shapes are (B, K) with a row for each block, or (n, B, K) for n frames.

        hapc.Allocation(bc_time=0.25, ac_time=[0.5, 0], reflection=0.8, su_power=0.1)

    Attributes:
        bc_time: The time that the SU spends backscattering, in s.
        ac_time: The time that it spends transmitting actively, in s.
        reflection: The share of the incoming power that it reflects, from 0 to 1.
        su_power: Its transmit power, in W.
        su_first: True if the receiver decodes the SU before the PT.
        found: False for a draw that has no allocation, as one value or with shape (n,). `repair`
            sets it. A scheme's draw is then `infeasible` and not `invalid`.
        bc_beam: The PT's beam in the SU's BC slot, as complex weights for its M antennas. The shape
            is (M,) for all SUs, (K, M), (n, K, M) or (n, 1, M). Each beam is scaled to unit power.
            One that is left out or all zero is MRT, or the baseline that `beam` names.
        ac_beam: The same for its AC slot.
        idle_beams: Any number of beams, which are sent at once in idle time and are scaled to unit
            power together. The shape is (M,), (any, M) or (n, any, M).
        bc_pt_power: With `peak_power`, the PT's power in the SU's BC slot, in W. A power that is
            left out is `pt_power`.
        ac_pt_power: The same for its AC slot.
        idle_pt_power: The PT's power in idle time, as one value or with shape (n,).
    """

    bc_time: Any = 0.0
    ac_time: Any = 0.0
    reflection: Any = 0.0
    su_power: Any = 0.0
    su_first: Any = False
    found: Any = True
    bc_beam: Any = None
    ac_beam: Any = None
    idle_beams: Any = None
    bc_pt_power: Any = None
    ac_pt_power: Any = None
    idle_pt_power: Any = None

    def replace(self, **changes: Any) -> "Allocation":
        """A copy with other values for some fields, as in `mine.replace(reflection=1)`."""
        return dataclasses.replace(self, **changes)


def is_allocation(given: object) -> bool:
    return all(hasattr(given, name) for name in FIELDS) and not isinstance(given, type)


def _field(allocation: Any, name: str) -> NDArray[Any]:
    is_played = name in FIELDS[:2] and hasattr(type(allocation), "has_pt_powers")
    given = getattr(allocation, f"planned_{name}" if is_played else name)
    if isinstance(given, float | bool):
        return np.asarray(given)
    try:
        values = np.asarray(np.ma.filled(given, np.nan) if np.ma.is_masked(given) else given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers ({error}).") from None
    if name in BEAM_FIELDS:
        if values.dtype.kind not in "biufc":
            raise InputError(f"{name} is {quoted(given)}. Give a complex weight for each antenna.")
    elif values.dtype.kind not in "biuf":
        raise InputError(f"{name} is {quoted(given)}. Give real numbers, in SI units.")
    return values


def check_is_allocation(given: object) -> None:
    if not is_allocation(given):
        keyed = isinstance(given, dict) and given.keys() <= {*FIELDS, *BEAM_FIELDS}
        example = "**that" if keyed else "bc_time=..., ac_time=..., reflection=..., su_power=..."
        raise InputError(f"{quoted(given)} is not an allocation. Use hapc.Allocation({example}).")


def rows_of(allocation: Any, blocks: int = 1) -> int | None:
    """How many draws the allocation has rows for, if it has rows."""
    check_is_allocation(allocation)
    if blocks > 1:
        arrays = _arrays_of(allocation, varies=False).items()
        return max((len(x) for name, x in arrays if x.ndim == _BLOCK_AXES[name] + 2), default=None)
    fields = [_field(allocation, name) for name in FIELDS]
    rows = [len(each) for each in fields if each.ndim == 2]
    rows += [len(each) for each in _given_beams(allocation).values() if each.ndim == 3]
    powers = _given_powers(allocation, varies=False).items()
    rows += [len(each) for name, each in powers if each.ndim == (1 if name == _IDLE_POWER else 2)]
    return max(rows, default=None)


def _for_each_su(name: str, values: NDArray[Any], draws: int | None, users: int) -> NDArray[Any]:
    rows = 1 if draws is None else draws
    if users == 1 and values.shape == (rows,):
        values = values[:, None]
    if values.shape not in ((), (users,), (1, users), (rows, users), (rows, 1)):
        shapes = f"({users},) with a value for each SU"
        if draws is not None:
            shapes += f", ({draws}, {users}) with a row for each draw, ({draws}, 1)"
        raise ShapeError(f"{name} has shape {values.shape}. Give {shapes} or one number.")
    return values


def fields_of(allocation: Any, draws: int | None, users: int) -> list[NDArray[Any]]:
    """The five fields, each in a shape that broadcasts. `draws` is None for a single channel."""
    check_is_allocation(allocation)
    fields = [_for_each_su(name, _field(allocation, name), draws, users) for name in FIELDS]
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


def _given_beams(allocation: Any) -> dict[str, NDArray[Any]]:
    if isinstance(allocation, Solution) and not vars(allocation)["beams"]:
        return {}
    names = [name for name in BEAM_FIELDS if getattr(allocation, name, None) is not None]
    return {name: _field(allocation, name) for name in names}


def beams_of(allocation: Any, draws: int | None, sizes: Mapping[str, int]) -> Beams | None:
    """With zeros for those that are left out. None if all are, or if the PT has one antenna."""
    given, users, antennas = _given_beams(allocation), sizes["users"], sizes["pt_antennas"]
    if not given:
        return None
    rows, spread = draws or 1, []
    for name in BEAM_FIELDS:
        beams = given.get(name, np.zeros(antennas))
        if name == "idle_beams" and draws and beams.ndim == 2 and len(beams) == draws > 1:
            raise InputError(
                f"idle_beams has shape {beams.shape}, which could be beams for all draws or one "
                f"for each. Give shape (1, {draws}, {antennas}) or ({draws}, 1, {antennas})."
            )
        count = users if name != "idle_beams" else max((1, *beams.shape[-2:-1]))
        fronts = ((), (1,), (count,), (1, count), (rows, count), (rows, 1))
        if beams.shape not in [(*front, antennas) for front in fronts]:
            slots = "any" if name == "idle_beams" else users
            with_draws = f", ({draws}, {slots}, {antennas}), ({draws}, 1, {antennas})"
            raise ShapeError(
                f"{name} has shape {beams.shape}, and pt_antennas is {antennas}. Give shape "
                f"({slots}, {antennas}){with_draws if draws else ''} or ({antennas},)."
            )
        spread.append(np.broadcast_to(beams, (rows, count, antennas)))
    return Beams._make(spread) if antennas > 1 else None


def _given_powers(allocation: Any, varies: bool) -> dict[str, NDArray[Any]]:
    """A solver's result at a constant power has powers only where the PT could choose them."""
    if not (varies or getattr(allocation, "has_pt_powers", True)):
        return {}
    names = [name for name in POWER_FIELDS if getattr(allocation, name, None) is not None]
    return {name: _field(allocation, name) for name in names}


def powers_of(allocation: Any, draws: int | None, users: int, varies: bool) -> Powers | None:
    """None if all are left out. `varies` is whether the PT has a `peak_power`."""
    given, rows = _given_powers(allocation, varies), draws or 1
    if not given:
        return None
    powers = Powers._make([*np.full((2, rows, users), np.nan), np.full(rows, np.nan)])
    for name, target in zip(POWER_FIELDS, powers, strict=True):
        if (values := given.get(name)) is None:
            continue
        if name != _IDLE_POWER:
            values = _for_each_su(name, values, draws, users)
        elif values.shape not in ((), (1,), (rows,)):
            each = f" or shape ({draws},)" if draws else ""
            raise ShapeError(f"{name} has shape {values.shape}. Give one number{each}.")
        # Here NaN stands for one that is left out, and a user's NaN must be infeasible.
        target[...] = np.where(values == values, values, -1.0)
    return powers


def _arrays_of(allocation: Any, varies: bool) -> dict[str, NDArray[Any]]:
    check_is_allocation(allocation)
    fields = {name: _field(allocation, name) for name in FIELDS}
    return fields | _given_beams(allocation) | _given_powers(allocation, varies)


def _by_block(allocation: Any, draws: int, blocks: int, varies: bool) -> Allocation:
    """As if each block of each frame were a draw."""
    arrays = {}
    for name, values in _arrays_of(allocation, varies).items():
        front, own = np.split(
            np.array(values.shape, int), [max(values.ndim - _BLOCK_AXES[name], 0)]
        )
        if name in FIELDS and values.shape == (blocks,):
            arrays[name] = values  # for the SUs, if there are so many, and else it is refused
        elif tuple(front) in ((), (1,), (blocks,), (1, blocks), (draws, blocks), (draws, 1)):
            shape = (
                [*own]
                if len(own) == _BLOCK_AXES[name]
                else [1] * (_BLOCK_AXES[name] - len(own)) + [*own]
            )
            arrays[name] = np.broadcast_to(values, (draws, blocks, *shape)).reshape(-1, *shape)
        elif tuple(front) == (draws * blocks,):
            arrays[name] = values
        else:
            raise ShapeError(
                f"{name} has shape {values.shape}. In front of one block's axes give ({blocks},) "
                f"for the blocks, or ({draws}, {blocks}) for the frames and their blocks."
            )
    return Allocation(**arrays)


def plan_of(
    allocation: Any, draws: int | None, sizes: Mapping[str, int], values: Mapping[str, Any]
) -> Plan:
    """With a row for each block of each draw."""
    users, varies = sizes["users"], values.get("peak_power") is not None
    if (blocks := int(values["blocks"])) > 1:
        allocation, draws = _by_block(allocation, draws or 1, blocks, varies), (draws or 1) * blocks
    return Plan(
        decisions_of(allocation, draws, users),
        beams_of(allocation, draws, sizes),
        powers_of(allocation, draws, users, varies),
    )


def found_in(allocation: Any, draws: int) -> NDArray[np.bool_]:
    """Which draws have an allocation at all. A solver's results say so by their status."""
    if isinstance(status := getattr(allocation, "status", None), str):
        return np.full(draws, status in _WITH_AN_ALLOCATION)
    found = np.asarray(getattr(allocation, "found", True))
    if found.shape not in ((), (draws,)) or found.dtype != bool:
        raise InputError(f"found must be true or false, as one value or with shape ({draws},).")
    return np.full(draws, found)


def allocation_of(plan: Plan, found: NDArray[np.bool_], single: bool) -> Allocation:
    if len(plan.decisions.bc_time) > len(found):
        plan = plan.map(lambda each: each.reshape(len(found), -1, *each.shape[1:]))
    arrays = {
        name: np.array(each)
        for names, part in zip((FIELDS, BEAM_FIELDS, POWER_FIELDS), plan, strict=True)
        for name, each in zip(names, part or (), strict=False)
    }
    if single:
        return Allocation(**{name: each[0] for name, each in arrays.items()}, found=bool(found[0]))
    return Allocation(**arrays, found=found)
