"""The unit of work: a stateless function from a batch to encoded parts."""

import functools
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import hapc_solver
from hapc_solver.catalog.parameters import DEFAULTS
from hapc_solver.channel import Channels
from hapc_solver.errors import HapcError
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solution import Solutions
from hapc_solver.solvers import SOLVERS
from orchestration.datasets.columns import draws_table, point_columns
from orchestration.datasets.parts import Part, make_parts
from orchestration.datasets.spans import Spans, expand, make_spans
from orchestration.specs.grid import Integers
from orchestration.specs.spec import CHANNELS

MAX_SECONDS = 4.0
"""A batch that turns out slower than expected returns what it has, so little can be lost."""
_SLICE_SECONDS = 0.1
_SLICE_GAINS = 1 << 21


class Batch(NamedTuple):
    spans: Spans
    values: dict[str, Any]
    """Every parameter: a scalar, or an array with an entry per span."""
    keep_draws: bool
    given: tuple[Integers, Channels] | None = None
    """Sorted draw numbers and their channels, where the user gave channels."""
    version: str = hapc_solver.__version__


class Outcome(NamedTuple):
    parts: list[Part]
    solved: int
    """The batch's first so many draws."""
    seconds: float


def trial_batch(solver: str) -> Batch:
    """The paper's own problem, which any sound installation solves."""
    values = DEFAULTS | {"solver": solver, CHANNELS: None}
    return Batch(make_spans([0], 0, 0, 1), values, keep_draws=True)


def solve_batch(batch: Batch) -> Iterator[Outcome | None]:
    """Yields None when the solving begins, which Ray would not tell, and then the outcome."""
    if batch.version != hapc_solver.__version__:
        raise HapcError(
            f"the driver has hapc {batch.version} but this node has {hapc_solver.__version__}. "
            "Install the same version on every node."
        )
    _warm_up(batch.values["solver"])
    yield None
    began = time.perf_counter()
    solutions = _solve(batch, deadline=began + MAX_SECONDS)
    yield Outcome(to_parts(batch, solutions), len(solutions), time.perf_counter() - began)


def to_parts(batch: Batch, solutions: Solutions) -> list[Part]:
    span, draw = (each[: len(solutions)] for each in _rows(batch))
    points = point_columns(batch.values, batch.spans["point"], span)
    table = draws_table(points, batch.spans["seed"][span], draw, solutions)
    return make_parts(table, batch.keep_draws)


@functools.cache
def _warm_up(solver: str) -> None:
    """Import, and compile or load the kernels, outside the time that is measured and limited."""
    trial = trial_batch(solver)
    to_parts(trial, _solve(trial, deadline=0))


def _rows(batch: Batch) -> tuple[Integers, Integers]:
    return expand(batch.spans["start"], batch.spans["stop"])


def _solve(batch: Batch, deadline: float) -> Solutions:
    """In slices, so that the clock is seen and the channels of large networks fit in memory."""
    from hapc_solver.propagation import draw_channels  # the driver has no use for numba

    values, (span, draw) = batch.values, _rows(batch)
    solver, users = SOLVERS[values["solver"]], values["users"]
    settings, seed = make_settings(values, len(batch.spans)), batch.spans["seed"][span]
    size = max(
        min(int(_SLICE_SECONDS / solver.typical_seconds(users)), _SLICE_GAINS // users**2), 1
    )
    pieces = []
    for start in range(0, len(draw), size):
        rows = slice(start, start + size)
        if batch.given:
            channels = batch.given[1].take(np.searchsorted(batch.given[0], draw[rows]))
        else:
            keys = (span[rows], seed[rows], draw[rows])
            channels = draw_channels(values["layout"], values["fading"], settings, keys)
        pieces.append(solver.solve(Problems(settings, span[rows], channels)))
        if time.perf_counter() > deadline:
            break
    return Solutions.join(pieces)
