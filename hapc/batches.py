"""Many draws at once, in memory: solve them, or score or repair allocations for them."""

import functools
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from hapc.console import Reporter, warn
from hapc.solving import (
    blocks_in,
    check_against,
    in_frames,
    split_scheme,
    tell_of,
    tell_once,
    whole,
)
from hapc_solver.catalog.causes import BEYOND_CAPACITY
from hapc_solver.catalog.kinds import MAX_SEED
from hapc_solver.catalog.parameters import DEFAULTS
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Channel, Channels
from hapc_solver.compilation.stopping import stop_this_thread_on
from hapc_solver.custom import allocation as allocations
from hapc_solver.custom import kernel_calls, trial
from hapc_solver.custom.allocation import Allocation
from hapc_solver.custom.functions import is_function
from hapc_solver.custom.outcomes import (
    ROUNDING_HINT,
    ManySolutions,
    Score,
    misses_by_rounding,
    score_of,
)
from hapc_solver.custom.problem import problems_of
from hapc_solver.custom.recording import NAN_LEVELS, settle
from hapc_solver.custom.resolver import resolve
from hapc_solver.custom.running import Runnable
from hapc_solver.custom.user_code import FIRST_DRAWS
from hapc_solver.custom.values import (
    NO_SOLVER,
    Values,
    draws_in,
    most_draws_at_once,
    rows_of,
    varies,
)
from hapc_solver.errors import InputError
from hapc_solver.model.plans import Plan
from hapc_solver.problems import Problems, Settings, make_settings
from hapc_solver.solution import Solutions
from hapc_solver.solvers import SOLVERS
from orchestration.channels.formats import given_channels
from orchestration.running.progress import Progress
from orchestration.running.resources import usable_cores
from orchestration.running.slicing import SliceSize, first_size

Piece = TypeVar("Piece")

_DEFAULT_SOLVER = DEFAULTS["solver"]
_CHEAP_DRAWS = 4096
_QUIET_SECONDS = 2.0


def solve_many(
    channels: Any,
    *,
    solver: Any = _DEFAULT_SOLVER,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
    **values: Any,
) -> ManySolutions:
    """Solve every draw of the channels, in memory, with no Ray and no folder.

    Each draw gets the result that `hapc.solve` gives it. With `blocks=B`, each B channels in turn
    make one frame.

        gains = hapc.channels({"parameters": {"users": 4}, "draws": 100_000})
        best = hapc.solve_many(gains, pt_power="30 dBm")
        best.su_rate.mean()

    Args:
        channels: What `hapc.channels` returns, a dictionary of arrays, a table or a file's name.
        solver: A solver's name, a scheme's or a model's function, or `"file.py:function"`.
        seed: The seed of a scheme's `problem.rng`, of `beam="random"` and of `csi_error`.
        workers: The number of threads, by default one for each core. `sca`, `bcd` and schemes
            run on one thread; use `hapc.sweep` to spread those over cores.
        progress: Whether to report progress once the call has taken two seconds.
        **values: Any parameters, with units or in SI, and a scheme's own options. A number may be
            an array of shape (n,) with a value for each draw. One that each SU has, such as `eta`,
            may also have shape (K,) or (n, K).

    Returns:
        The fields of `Solution`, as arrays with a row for each draw.
    """
    scheme, values = split_scheme(
        values if solver is _DEFAULT_SOLVER else values | {"solver": solver}
    )
    batch = _read(channels, values, seed, scheme=scheme)
    if scheme:
        solutions = _by_scheme(scheme, batch, progress)
    else:
        chosen = SOLVERS[batch.values["solver"]]
        first = first_size(chosen.typical_seconds(batch.channels.users, batch.channels.blocks))
        threads = _threads(workers) if chosen.compiled else 1
        pieces = batch.run(
            lambda rows: chosen.solve(batch.problems(rows)), first, threads, progress
        )
        solutions = Solutions.join(pieces)
    if count := np.count_nonzero(solutions.numbers.beyond_capacity):
        warn(f"In {count:,} of {len(solutions):,} draws, {BEYOND_CAPACITY}.")
    return ManySolutions(solutions, batch.values)


def evaluate(
    allocation: Any, channels: Any, *, seed: int = 0, workers: int | None = None, **values: Any
) -> Score:
    """Score allocations in the true model, with the evaluator that judges hapc's own solvers.

        mine = hapc.Allocation(bc_time=0.25, ac_time=0.25, reflection=0.5, su_power=0.1)
        score = hapc.evaluate(mine, gains, pt_power="30 dBm")
        score.feasible.mean(), score.violations["energy"].max()

    The coupling limit acts as it does in `solve`. A NaN or a negative time is not an error: it
    makes that draw's allocation infeasible. With `csi_error` it is played on the true channels, and
    only `feasible`, `violations` and `objective_value` judge it as it was planned.

    Args:
        allocation: An `Allocation`, a `Solution`, or what `solve_many` returns.
        channels: One `Channel`, or anything that `solve_many` takes. One channel may go with many
            allocations, and one allocation with many channels.
        seed: The seed of `beam="random"` and of `csi_error`.
        workers: The number of threads, by default one for each core.
        **values: Any parameters, as for `solve_many`. A `solver` among them has no effect.

    Returns:
        The allocation's numbers, whether it is feasible or not, and what it violates.
    """
    batch = _read(channels, values, seed, allocation=allocation)
    pieces = batch.judge(kernel_calls.score_on_the_truth, allocation, workers)
    score = score_of(pieces, batch.draws is None, batch.values)
    # An SU with no time consumes nothing, and such rows stand for an optimum's outages.
    if misses_by_rounding(score.violations, among=score.consumed.any(axis=-1)):
        warn(ROUNDING_HINT)
    return score


def repair(
    allocation: Any, channels: Any, *, seed: int = 0, workers: int | None = None, **values: Any
) -> Allocation:
    """Keep an allocation's levels, orders, beams and PT powers, and find the best feasible times.

    The levels are `reflection` and `su_power`, and the allocation's own times are not used. A level
    or an order that is not allowed becomes the nearest one that is, and a NaN closes its slot. So a
    heuristic or a network only has to guess levels.
    A baseline `beam` replaces its beams.

        fixed = hapc.repair(hapc.Allocation(reflection=0.5, su_power=0.1), gains)

    Args:
        allocation: An `Allocation`, a `Solution`, or what `solve_many` returns.
        channels: One `Channel`, or anything that `solve_many` takes.
        seed: The seed of `beam="random"`.
        workers: The number of threads, by default one for each core.
        **values: Any parameters, as for `solve_many`.

    Returns:
        The repaired allocation. Where no times are feasible, `found` is false and all are zero.
    """
    batch = _read(channels, values, seed, allocation=allocation)
    plans, found = zip(*batch.judge(kernel_calls.retime, allocation, workers), strict=True)
    return allocations.allocation_of(Plan.join(plans), np.concatenate(found), batch.draws is None)


@dataclass(frozen=True)
class _Batch:
    channels: Channels
    values: Values
    draws: int | None
    """None for a single channel, whose results are plain numbers."""
    seed: int

    @functools.cached_property
    def _shared(self) -> Settings | None:
        return None if varies(self.values) else make_settings(self.values)

    def problems(self, rows: slice) -> Problems:
        channels = self.channels.take(rows)
        keys = np.full(channels.draws, self.seed), np.arange(rows.start, rows.stop)
        if self._shared is None:
            return problems_of(rows_of(self.values, rows), channels, keys)
        return Problems(self._shared, np.zeros(channels.draws, np.int64), channels, *keys)

    def run(
        self, work: Callable[[slice], Piece], first: int, threads: int, progress: bool
    ) -> list[Piece]:
        most = most_draws_at_once(self.values)
        return _Slicer(work, self.channels.draws, most, first).run(threads, progress)

    def judge(
        self, kernel: Callable[[Problems, Plan], Piece], allocation: Any, workers: Any
    ) -> list[Piece]:
        plan = allocations.plan_of(allocation, self.draws, self.channels.sizes, self.values)
        blocks = self.channels.blocks
        first = max(_CHEAP_DRAWS // (self.channels.users * blocks), 1)

        def work(rows: slice) -> Piece:
            return kernel(
                self.problems(rows), plan.take(slice(rows.start * blocks, rows.stop * blocks))
            )

        return self.run(work, first, _threads(workers) if self.channels.draws > first else 1, False)


def _read(
    source: Any,
    typed: Mapping[str, Any],
    seed: int,
    *,
    allocation: Any = None,
    scheme: Runnable | None = None,
) -> _Batch:
    if allocations.is_allocation(source):
        raise InputError("The allocation comes first, and the channels second. Swap them.")
    if is_function(source):
        raise InputError(
            "A channel function needs a number of draws. Make its channels first, with "
            'hapc.channels({"channels": function, "draws": 1000}).'
        )
    given = given_channels(source)
    tell_of(given, source)
    blocks = blocks_in(typed, scheme)
    channels = in_frames(given, blocks)
    draws: int | None = channels.draws
    if draws == 1:
        several = allocation is not None and allocations.rows_of(allocation, blocks)
        is_single = isinstance(source, Channel) or (blocks > 1 and allocation is not None)
        draws = several or draws_in(typed) or (None if is_single else 1)
        channels = channels.map(lambda each: np.broadcast_to(each, (draws or 1, *each.shape[1:])))
    fixed: Values = dict(channels.sizes)
    if scheme or allocation is not None:
        fixed["solver"] = scheme.name if scheme else NO_SOLVER
    values, named, hints, remarks = resolve(
        typed,
        fixed=fixed,
        draws=draws,
        functions=(scheme,) if scheme else (),
        other_names=("workers",),
    )
    check_against(given, named)
    for line in remarks:
        tell_once(line)
    for line in hints:
        warn(line, depth=2)
    if seed and not (scheme or values["beam"] == "random" or np.any(values["csi_error"])):
        raise InputError(
            "seed only serves a scheme, a random beam or csi_error. Give it to hapc.channels for "
            "other draws."
        )
    return _Batch(channels, values, draws, whole("seed", seed, MAX_SEED))


def _by_scheme(scheme: Runnable, batch: _Batch, progress: bool) -> Solutions:
    def work(rows: slice) -> Solutions:
        problems = batch.problems(rows)
        given = problems, rows_of(batch.values, rows), problems.seed, problems.draw
        return scheme.solve(*given, by_point=False, may_give_up=rows.start == 0)

    few = slice(0, min(batch.channels.draws, trial.DRAWS))
    scheme.try_once(batch.problems(few), rows_of(batch.values, few), batch.channels.draws)
    first = batch.channels.draws if scheme.declared.batch else FIRST_DRAWS
    solutions = Solutions.join(batch.run(work, first, 1, progress))
    if len(solutions) > 1:
        settle(solutions.recorded)
    if len(failed := np.flatnonzero(solutions.numbers.status == Status.FAILED)):
        warn(
            f"{scheme.name} failed on {len(failed):,} of {len(solutions):,} draws, whose numbers "
            f"are NaN. In draw {failed[0]}: {solutions[failed[0]].reason}",
            depth=2,
        )
    if NAN_LEVELS in solutions.recorded:
        count = np.count_nonzero(solutions.recorded[NAN_LEVELS] > 0)
        warn(
            f"{scheme.name} gave repair NaN levels in {count:,} of {len(solutions):,} draws, which "
            "closed those slots.",
            depth=2,
        )
    return solutions


def _threads(workers: object) -> int:
    return usable_cores() if workers is None else whole("workers", workers, 4096, least=1)


class _Slicer(Generic[Piece]):
    """Works through a long batch in slices, on several threads and with a report of progress.

    Slices start at `first` draws and then follow the clock, unless `first` asks for all.
    """

    def __init__(self, work: Callable[[slice], Piece], draws: int, most: int, first: int) -> None:
        self._work, self._draws = work, draws
        self._most = most
        self._size, self._keeps_size = SliceSize(first), first >= draws
        self._begun = self._done = 0

    def run(self, workers: int, progress: bool) -> list[Piece]:
        # The first slice runs alone, since it may have to compile.
        pieces = [self._timed(self._next())]
        if self._begun == self._draws:
            return pieces
        began, running = time.monotonic(), deque[tuple[slice, Future[Piece]]]()
        stop = threading.Event()
        pool = ThreadPoolExecutor(workers, initializer=stop_this_thread_on, initargs=(stop,))
        try:
            with Reporter() as reporter:
                self._done = before = self._begun
                while self._done < self._draws:
                    while workers > 1 and len(running) < 2 * workers and self._begun < self._draws:
                        rows = self._next()
                        running.append((rows, pool.submit(self._timed, rows)))
                    rows, future = running.popleft() if running else (self._next(), None)
                    pieces.append(future.result() if future else self._timed(rows))
                    self._done, seconds = rows.stop, time.monotonic() - began
                    if progress and seconds > _QUIET_SECONDS:
                        left = seconds * (self._draws - self._done) / (self._done - before)
                        reporter.advance(Progress(self._done, self._draws, seconds, left, workers))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
        return pieces

    def _next(self) -> slice:
        size = min(self._size.draws, self._most)
        start, self._begun = self._begun, min(self._begun + size, self._draws)
        return slice(start, self._begun)

    def _timed(self, rows: slice) -> Piece:
        began = time.perf_counter()
        piece = self._work(rows)
        if not self._keeps_size:
            self._size.follow(rows.stop - rows.start, time.perf_counter() - began)
        return piece
