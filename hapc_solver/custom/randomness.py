"""A scheme's random numbers, which depend on the seed and the draw only."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.errors import InputError

_SIZE_COMES_FIRST = ("random", "standard_normal", "standard_exponential", "standard_cauchy")


def generator(seed: int, draw: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(draw,)))


class RowGenerators:
    """Like NumPy's generator, but row i of each result comes from the generator of draw i.

    One generator for the whole batch would make a draw's result depend on how a sweep was divided.
    """

    def __init__(self, seeds: NDArray[np.int64], draws: NDArray[np.int64]) -> None:
        self._rows = list(map(generator, seeds.tolist(), draws.tolist()))

    def __getitem__(self, row: int) -> np.random.Generator:
        return self._rows[row]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        getattr(np.random.Generator, name)
        return functools.partial(self._sample, name)

    def _sample(self, method: str, *arguments: Any, size: Any = None, **options: Any) -> Any:
        if size is None and arguments and method in _SIZE_COMES_FIRST:
            size, arguments = arguments[0], arguments[1:]
        shape = () if size is None else tuple(np.atleast_1d(size).tolist())
        if shape[:1] != (len(self._rows),):
            raise InputError(
                f"in a batch, rng.{method} needs size=(problem.draws, ...), with a row for each "
                "draw. For anything else use problem.rng[row], which is one draw's generator."
            )

        def part(value: Any, row: int) -> Any:
            if method == "choice" or np.ndim(value) != len(shape):
                return value
            return value[row if len(value) > 1 else 0]

        return np.array(
            [
                getattr(rng, method)(
                    *(part(each, row) for each in arguments),
                    size=shape[1:] or None,
                    **{name: part(each, row) for name, each in options.items()},
                )
                for row, rng in enumerate(self._rows)
            ]
        )
