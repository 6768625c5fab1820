"""The unit of work: a function from a batch to encoded parts, which it may also stage."""

import contextlib
import dataclasses
import functools
import pickle
import time
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Channels
from hapc_solver.custom.functions import UserFunction
from hapc_solver.custom.recording import conform
from hapc_solver.custom.trial import Findings
from hapc_solver.custom.user_code import FIRST_DRAWS, FunctionWarning
from hapc_solver.custom.values import most_draws_at_once
from hapc_solver.problems import Problems, Settings, make_settings
from hapc_solver.solution import Solutions
from hapc_solver.solvers import SOLVERS
from orchestration.datasets.columns import DRAWS_SCHEMA
from orchestration.datasets.parts import Part, Solved, parts_of
from orchestration.datasets.spans import Spans, expand, make_spans
from orchestration.datasets.staging import StagingFolder
from orchestration.running.slicing import SliceSize, first_size
from orchestration.specs.grid import Grid, Integers
from orchestration.specs.spec import CHANNELS, TRACE

MAX_SECONDS = 4.0
"""A batch that turns out slower than expected returns what it has, so little can be lost."""
_BEHIND_SCHEMES = "exact-dynamic"
"""What a scheme's `problem.solve()` runs."""

_SHORT_FRAME = {"blocks": 2, "battery": 1.0}
"""With a battery, greedy solves its blocks in turn, which takes another kernel."""

Place = tuple[str, int, str]
"""A file and a line. hapc's own doubts about a function share those, and differ by their text."""


class Piece(NamedTuple):
    """Some draws of one group."""

    spans: Spans
    values: dict[str, Any]
    """Every parameter: a scalar, or an array with an entry per span."""


class Batch(NamedTuple):
    pieces: list[Piece]
    """With the same solver."""
    columns: pa.Schema | None
    """Those of the parts to write, or None to keep only the sums."""
    seconds_per_draw: float = 0.0
    """As expected, which can be far out."""
    given: Mapping[str, tuple[Integers, Channels]] = {}
    """For each file of channels, by digest: the sorted numbers of some rows, and these."""
    functions: Mapping[str, UserFunction] = {}
    """The user's functions that it calls, by name."""
    staging_folder: StagingFolder | None = None
    stretch: float = 1.0
    """How many times longer than usual the batch may take."""
    is_trace: Mapping[str, bool] = {}
    """For each recorded value whose kind is settled."""
    on_trial: str | None = None
    """A function to try on the batch's first point, in place of solving."""
    calls_are_costly: bool = False
    """A worker's copy of a function cannot tell, since it was sent before its trial."""

    @property
    def scheme(self) -> UserFunction | None:
        return self.functions.get(self.pieces[0].values["solver"])


class Outcome(NamedTuple):
    parts: list[Part]
    solved: int
    """The batch's first so many draws."""
    seconds: float
    """Of solving and encoding, without any wait for the store."""
    warned: Mapping[Place, str] = {}
    """The first warning from each place, which a worker would keep to itself."""
    truths: frozenset[str] = frozenset()
    """The values that the scheme has recorded as true or false."""
    findings: Findings = Findings()


def batch_of(
    grid: Grid, spans: Spans, columns: pa.Schema | None, seconds_per_draw: float = 0.0
) -> Batch:
    """For spans with one solver."""
    spec, points = grid.spec, grid.find(spans["point"])
    pieces = [Piece(spans[run], grid.values(points[run])) for run in grid.by_group(points)]
    names = {piece.values[role] for piece in pieces for role in ("solver", CHANNELS)}
    given = {}
    for file in (each for digest, each in spec.given.items() if digest in names):
        own = [each for each in pieces if each.values[CHANNELS] == file.digest]
        rows = [
            expand(*(each.spans[end] * each.values["blocks"] for end in ("start", "stop")))[1]
            for each in own
        ]
        draws = np.unique(np.concatenate(rows))
        given[file.digest] = draws, file.channels.take(draws)
    functions = {name: each for name, each in spec.schemes.items() if name in names}
    kinds = (each for name in functions for each in spec.versions[name].recorded.items())
    is_trace = {name: kind == TRACE for name, kind in kinds}
    batch = Batch(pieces, columns, seconds_per_draw, given, functions, is_trace=is_trace)
    return batch._replace(calls_are_costly=any(each.call_seconds for each in functions.values()))


def warn_again(outcome: Outcome, heard: set[Place]) -> None:
    """In the driver, once for each place in the user's code."""
    for place, message in outcome.warned.items():
        if place not in heard:
            heard.add(place)
            warnings.warn_explicit(message, UserWarning, *place[:2])


def trial_batch(solver: str, in_frames: bool = False) -> Batch:
    """The paper's own problem, which any sound installation solves. No scheme is trusted to."""
    values = DEFAULTS | {"solver": solver if solver in SOLVERS else "passive", CHANNELS: None}
    values |= _SHORT_FRAME if in_frames else {}
    return Batch([Piece(make_spans([0], 0, 0, 1), values)], columns=DRAWS_SCHEMA)


def solve_batch(batch: Batch, *pickled_functions: bytes) -> Iterator[Outcome | None]:
    """Yields None as it begins to solve and again as it stores, which Ray would not tell."""
    if pickled_functions:
        functions = map(pickle.loads, pickled_functions)
        batch = batch._replace(functions={each.name: each for each in functions})
    _warm_up(batch)
    yield None
    began = time.perf_counter()
    warned: dict[Place, str] = {}

    def keep(message: object, category: type, file: str, line: int, *_: object) -> None:
        kind = "" if category in (UserWarning, FunctionWarning) else f"{category.__name__}: "
        place = file, line, str(message) if category is FunctionWarning else ""
        warned.setdefault(place, f"{kind}{message}")

    with warnings.catch_warnings():
        warnings.showwarning = keep  # type: ignore[assignment]
        run = _Run(batch, deadline=began + MAX_SECONDS * batch.stretch)
        solved, findings = ([], run.try_function()) if batch.on_trial else (run.solve(), Findings())
    parts, seconds = parts_of(solved, batch.columns), time.perf_counter() - began
    yield None
    if batch.staging_folder:
        parts = [part._replace(data=batch.staging_folder.put(part.data)) for part in parts]
    truths = frozenset(batch.scheme.opened().truths if batch.scheme else ())
    count = sum(len(each.solutions) for each in solved)
    yield Outcome(parts, count, seconds, warned, truths, findings)


def failed_parts(batch: Batch, reason: str) -> list[Part]:
    """For a batch of one draw."""
    ((spans, values),) = batch.pieces
    solutions = Solutions.failed(1, values["users"], reason)
    return parts_of([Solved(values, spans, solutions)], batch.columns)


def _warm_up(batch: Batch) -> None:
    """Import, and compile or load the kernels, outside the time that is measured and limited."""
    solver = _BEHIND_SCHEMES if batch.scheme else batch.pieces[0].values["solver"]
    for in_frames in {piece.values["blocks"] > 1 for piece in batch.pieces}:
        _solve_trial(solver, in_frames)
    load_kernels(batch)


def load_kernels(batch: Batch) -> None:
    """Those that its settings need. Solving no problems loads them, and cannot hang on a draw."""
    for spans, values in {_kind(piece.values): piece for piece in batch.pieces}.values():
        settings, none = make_settings(values, len(spans)), np.zeros(0, np.int64)
        if given := batch.given.get(values[CHANNELS]):
            channels = given[1].take(none).in_frames(values["blocks"])
        else:
            channels = _drawn(batch, values, settings, (none, none, none))
        problems = Problems(settings, none, channels)
        if batch.scheme:
            batch.scheme.prepare(problems)
            with contextlib.suppress(ValueError):  # a scheme may have settings that it refuses
                SOLVERS[_BEHIND_SCHEMES].solve(problems)
        else:
            SOLVERS[values["solver"]].solve(problems)


def _drawn(batch: Batch, values: dict[str, Any], settings: Settings, rows: Any) -> Channels:
    from hapc_solver.custom.scene import make_channels  # the driver has no use for kernels

    function = batch.functions.get(values[CHANNELS])
    opened = function.opened() if function else None
    # A function that takes a batch draws the coefficients itself, if it wants them.
    coefficients = bool(batch.scheme and (batch.scheme.online or not batch.scheme.batch))
    return make_channels(values, settings, rows, opened, coefficients=coefficients)


@functools.cache
def _solve_trial(solver: str, in_frames: bool) -> None:
    parts_of(_Run(trial_batch(solver, in_frames), deadline=0).solve(), columns=DRAWS_SCHEMA)


def _kind(values: dict[str, Any]) -> tuple[Any, ...]:
    """Equal for pieces that differ only in their channels."""
    return tuple(
        value.tobytes() if isinstance(value, np.ndarray) else value
        for name, value in values.items()
        if name not in _shaping()
    )


@functools.cache
def _shaping() -> set[str]:
    return {name for name, each in PARAMETERS.items() if each.shapes_channel}


class _Run:
    """Solves in slices, so that the clock is seen and large networks' channels fit in memory."""

    def __init__(self, batch: Batch, deadline: float) -> None:
        self._batch, self._deadline = batch, deadline
        # A function that takes whole batches may have a high cost for each call.
        in_batches = any(each.batch for each in batch.functions.values())
        first = 1 if batch.functions else first_size(batch.seconds_per_draw)
        self._size = SliceSize(first, stretch=10 if in_batches else 1)
        self._is_over = self._has_worked = False
        self._draws = 0

    def solve(self) -> list[Solved]:
        solved: list[Solved] = []
        while len(solved) < len(self._batch.pieces) and not self._is_over:
            solved.append(self._solve_piece(self._batch.pieces[len(solved)]))
        return solved

    def try_function(self) -> Findings:
        from hapc_solver.custom.scene import try_channels

        (spans, values), function = (
            self._batch.pieces[0],
            self._batch.functions[str(self._batch.on_trial)],
        )
        span, draw = expand(spans["start"][:1], spans["stop"][:1])
        settings, keys = make_settings(values, len(spans)), (span, spans["seed"][span], draw)
        if function is not self._batch.scheme:
            return try_channels(values, settings, keys, function.opened())
        # Only a function that takes batches is called.
        some = tuple(each if function.batch else each[:0] for each in keys)
        return function.opened().try_on(self._problems(values, settings, some), values)

    def _problems(self, values: dict[str, Any], settings: Settings, keys: Any) -> Problems:
        span, seed, draw = keys
        if given := self._batch.given.get(values[CHANNELS]):
            blocks = values["blocks"]
            rows = np.add.outer(draw * blocks, np.arange(blocks)).ravel()
            channels = given[1].take(np.searchsorted(given[0], rows)).in_frames(blocks)
        else:
            channels = _drawn(self._batch, values, settings, keys)
        return Problems(settings, span, channels, seed, draw)

    def _solve_piece(self, piece: Piece) -> Solved:
        (spans, values), scheme = piece, self._batch.scheme
        span, draw = expand(spans["start"], spans["stop"])
        settings, seed = make_settings(values, len(spans)), spans["seed"][span]
        slices, done, solving, most = [], 0, 0.0, most_draws_at_once(values)
        while done < len(draw) and not self._is_over:
            began = time.perf_counter()
            size = self._size.draws
            if self._batch.calls_are_costly:  # the backlog has chosen how many are worth a call
                size = int(span.searchsorted(span[done], "right")) - done
            rows = slice(done, done + min(size, most))
            keys = (span[rows], seed[rows], draw[rows])
            problems, drawn = self._problems(values, settings, keys), time.perf_counter()
            if scheme:
                found = scheme.solve(problems, values, seed[rows], draw[rows])
            else:
                found = SOLVERS[values["solver"]].solve(problems)
            slices.append(dataclasses.replace(found, blocks=None))  # a row holds only the means
            solving += time.perf_counter() - drawn
            done += len(slices[-1])
            self._adjust(slices[-1], began)
        solutions = Solutions.join(slices)
        if scheme:
            conform(solutions.recorded, self._batch.is_trace, scheme.place)
        return Solved(values, spans, solutions, solving)

    def _adjust(self, solutions: Solutions, began: float) -> None:
        now, count = time.perf_counter(), len(solutions)
        self._size.follow(count, now - began, self._deadline - now)
        self._is_over = now > self._deadline
        if self._batch.scheme and not self._has_worked:
            # The driver should hear at once of a scheme that only fails.
            self._has_worked = bool((solutions.numbers.status != Status.FAILED).any())
            self._draws += count
            self._is_over |= self._draws >= FIRST_DRAWS and not self._has_worked
