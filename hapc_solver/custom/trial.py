"""Try a user's function on a few draws before it is trusted with many.

A batch must mean its draws. So a function is called on each of a few draws alone, and then on all
of them together, in a number that equals no other axis.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.custom.declaration import Declared, innermost
from hapc_solver.custom.user_code import SchemeError

DRAWS = 7
_LEAST_DRAWS = 2
_SECONDS_ALONE = 0.5
_ROUNDING = 1e-3
"""Of a value's largest size. Libraries round otherwise in a batch, and some work in float32."""
_COSTLY_CALL_SECONDS = 0.1
_SEEDERS = {"default_rng", "RandomState", "manual_seed"}


class Results(NamedTuple):
    """Arrays by name, with a row for each draw."""

    main: dict[str, NDArray[Any]]
    """What the function is for: its channel, its allocation's rates or a model's numbers."""
    beside: dict[str, NDArray[Any]]
    """What it records about its own work."""


class Failure(NamedTuple):
    reason: str


Call = Callable[[list[int]], Results | Failure]
"""One call on these draws, of which some may recur."""


class Findings(NamedTuple):
    doubts: tuple[str, ...] = ()
    of_the_batch: frozenset[str] = frozenset()
    """Recorded values that change with the batch, and so cannot be repeated."""
    call_seconds: float = 0.0
    """What each call costs however few its draws, if that is much."""


def of_the_code(declared: Declared, rng: str) -> Findings:
    """No call can show a generator that starts anew each time, once its numbers are mixed in."""
    names = set(getattr(getattr(innermost(declared.function), "__code__", None), "co_names", ()))
    if "rng" in names or not (names & _SEEDERS or {"random", "seed"} <= names):
        return Findings()
    doubt = (
        f"{declared.name} makes or seeds a random generator of its own. With a fixed seed, every "
        f"draw gets the same numbers, and their mean is that of one draw. Use {rng}."
    )
    return Findings((doubt,))


def of_the_calls(
    declared: Declared, call: Call, draws: int, axes: Iterable[Any], *, is_one_call: bool
) -> Findings:
    """Raises `SchemeError` if a draw's result depends on its batch. `axes` are other lengths.

    With `is_one_call` the function is to get all `draws` at once, and may hold arrays of that many.
    """
    lengths = {1, 2, *(each for each in axes if isinstance(each, int | float))}
    try:
        alone, seconds_alone = _each_alone(call, min(draws, DRAWS))
    except SchemeError:
        if is_one_call and draws not in lengths:  # in which a wrong shape shows by itself
            return Findings()
        raise
    if not alone:  # the run itself tells a few bad draws from a broken function
        return Findings()
    count = next(n for n in itertools.count(len(alone)) if n not in lengths)
    rows = list(itertools.islice(itertools.cycle(alone), count))
    together, seconds = _timed(call, rows)
    if isinstance(together, Failure):
        return _of_a_failed_batch(declared, together.reason)
    fixed = (count * seconds_alone - seconds) / (count - 1)
    is_costly = fixed > max(_COSTLY_CALL_SECONDS, seconds / 3)
    found = _compared(declared, call, rows, _joined([alone[row] for row in rows]), together)
    return found._replace(call_seconds=min(fixed, seconds_alone) if is_costly else 0.0)


def _timed(call: Call, rows: list[int]) -> tuple[Results | Failure, float]:
    began = time.perf_counter()
    return call(rows), time.perf_counter() - began


def _each_alone(call: Call, draws: int) -> tuple[dict[int, Results], float]:
    """The draws that work, and the shortest time, since a first call may have to load something."""
    alone, times = dict[int, Results](), list[float]()
    for row in range(draws):
        result, seconds = _timed(call, [row])
        if isinstance(result, Results):
            alone[row] = result
            times.append(seconds)
        if len(alone) >= _LEAST_DRAWS and sum(times[1:]) > _SECONDS_ALONE:
            break
    return alone, min(times) if times[1:] else 0.0


def _of_a_failed_batch(declared: Declared, reason: str) -> Findings:
    what = f"{declared.name} works on each draw alone, but fails on several together"
    cure = "In a batch every array has the draws along its first axis."
    if "shape" in reason:  # some size of batch would happen to fit, and mix up the draws
        raise SchemeError(f"{what}. {reason.rstrip('.')}. {cure} Mend that, or drop batch=True.")
    return Findings((f"{what}, so it is slow. {reason.rstrip('.')}. {cure}",))


def _joined(results: list[Results]) -> Results:
    def joined(parts: tuple[dict[str, Any], ...]) -> dict[str, Any]:
        shared = [name for name in parts[0] if all(name in each for each in parts)]
        return {name: np.concatenate([each[name] for each in parts]) for name in shared}

    return Results(*map(joined, zip(*results, strict=True)))


def _compared(
    declared: Declared, call: Call, rows: list[int], alone: Results, together: Results
) -> Findings:
    first, second = ({**each.main, **each.beside} for each in (alone, together))
    names = [name for name in first if name in second and _differ(first[name], second[name])]
    # Such as the size of the batch. Alone or together, it says nothing about any draw.
    of_the_call = {x for x in names if rows[0] != rows[1] and _is_one(first[x], second[x])}
    if set(names) - of_the_call:
        # What differs from call to call anyway is hidden randomness, or a duration.
        again = call(rows)
        third = {**again.main, **again.beside} if isinstance(again, Results) else {}
        names = [x for x in names if x in third and not _differ(second[x], third[x], 1e-9)]
    cure = (
        "Look for a sum, a maximum or a scaling over the first axis, which is that of the draws, "
        "and for a random generator that is not hapc's."
    )
    for name in (name for name in names if name in alone.main and name not in of_the_call):
        raise SchemeError(
            f"{declared.place}: in {declared.name}, a draw's result depends on the other draws of "
            f"its batch: {name} is not the same alone as among {len(rows)} draws. {cure}"
        )
    if not names:
        return Findings()
    doubt = (
        f"{declared.name} records values that depend on the other draws of a batch, and so on how "
        f"the work is divided: {', '.join(names)}. {cure}"
    )
    return Findings((doubt,), frozenset(names))


def _differ(first: NDArray[Any], second: NDArray[Any], rounding: float = _ROUNDING) -> bool:
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    return not np.allclose(first, second, rtol=0, atol=rounding * size, equal_nan=True)


def _is_one(*arrays: NDArray[Any]) -> bool:
    """Whether each array holds a single number, over and over."""
    return all(each.ndim == 1 and math.isclose(each.min(), each.max()) for each in arrays)
