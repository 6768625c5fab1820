"""What every function of a user's is told of its draws: their parameters and random numbers."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS, find
from hapc_solver.custom.values import Values, per_su, value_of
from hapc_solver.errors import InputError

Keys = tuple[NDArray[np.int64], NDArray[np.int64]]
"""The seed and the number of each draw."""

_OF_BLOCKS = 2**32 - 3
_SIZE_COMES_FIRST = ("random", "standard_normal", "standard_exponential", "standard_cauchy")


class Draws:
    """One draw, or a batch of them if the function declares `batch=True`."""

    _STREAM: tuple[int, ...] = ()
    """Keeps the random numbers of one kind of function apart from another's."""

    def __init__(self, values: Values, keys: Keys, users: int, batch: bool, block: int = 0) -> None:
        self._values, self._keys, self._block = values, keys, block
        self.users = users
        self.draws = len(keys[0]) if batch else None

    @functools.cached_property
    def parameters(self) -> Mapping[str, Any]:
        """Every parameter by name, in SI units, such as `problem.parameters["pt_power"]` in W.

        None stands for no limit. Where `solve_many` was given a value for each draw, a batch has
        an array of shape (n,).
        """
        return Parameters(self._values)

    def per_su(self, name: str) -> NDArray[Any]:
        """A parameter's value for each SU, with shape (K,): `problem.per_su("eta")`.

        No limit is `inf` here. Where the value also differs from draw to draw, the shape is (n, K).
        """
        values = per_su(self._values, find(name).name, self.users)
        values = [np.inf if each is None else each for each in values]
        if not any(isinstance(each, np.ndarray) for each in values):
            return np.array(values)
        stacked = np.stack(np.broadcast_arrays(*values), axis=-1)
        return np.where(np.isnan(stacked), np.inf, stacked)

    @functools.cached_property
    def rng(self) -> Any:
        """A NumPy generator that depends on the seed and the draw only.

        In a batch, ask for a row per draw, as in `problem.rng.normal(size=(problem.draws, 3))`.
        Each row then comes from its own draw's generator, which is also `problem.rng[row]`.
        A function that is called for each block of a frame gets other numbers in each.
        """
        return self._generators(
            (*self._STREAM, *((_OF_BLOCKS, self._block) if self._block else ()))
        )

    def _generators(self, stream: tuple[int, ...]) -> Any:
        seeds, draws = (each.tolist() for each in self._keys)
        generators = [
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(draw, *stream)))
            for seed, draw in zip(seeds, draws, strict=True)
        ]
        return RowGenerators(generators) if self.draws else generators[0]


class Parameters(Mapping[str, Any]):
    """Every parameter in SI units. One SU's own name, such as eta_2, gives what that SU has."""

    def __init__(self, values: Values) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Any:
        try:
            parameter = find(name)
        except InputError as error:
            raise KeyError(str(error)) from None
        return value_of(self._values, parameter.name)

    def __iter__(self) -> Iterator[str]:
        return filter(PARAMETERS.__contains__, DEFAULTS | self._values)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(dict(self))


class RowGenerators:
    """Like NumPy's generator, but row i of each result comes from the generator of draw i.

    One generator for the whole batch would make a draw's result depend on how a sweep was divided.
    """

    def __init__(self, rows: list[np.random.Generator]) -> None:
        self._rows = rows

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
