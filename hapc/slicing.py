"""Work through a long batch in slices, on several threads and with a report of progress."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from hapc.console import Reporter
from orchestration.running.progress import Progress

Piece = TypeVar("Piece")

_SLICE_SECONDS = 0.1
"""Long beside the cost of a call, and short enough for Ctrl-C, which compiled code cannot hear."""
_SLICE_GAINS = 1 << 21
_GROWTH = 8
_QUIET_SECONDS = 2.0


class Slicer(Generic[Piece]):
    """Slices start at `first` draws and then follow the clock, unless `first` asks for all."""

    def __init__(self, work: Callable[[slice], Piece], draws: int, users: int, first: int) -> None:
        self._work, self._draws = work, draws
        self._most = max(_SLICE_GAINS // users**2, 1)
        self._first = self._size = min(first, self._most)
        self._keeps_size = first >= draws
        self._begun = self._done = 0

    def run(self, workers: int, progress: bool) -> list[Piece]:
        # The first slice runs alone, since it may have to compile.
        pieces = [self._timed(self._next())]
        if self._begun == self._draws:
            return pieces
        began, running = time.monotonic(), deque[tuple[slice, Future[Piece]]]()
        pool = ThreadPoolExecutor(workers)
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
            pool.shutdown(cancel_futures=True)
        return pieces

    def _next(self) -> slice:
        start, self._begun = self._begun, min(self._begun + self._size, self._draws)
        return slice(start, self._begun)

    def _timed(self, rows: slice) -> Piece:
        began = time.perf_counter()
        piece = self._work(rows)
        count, seconds = rows.stop - rows.start, max(time.perf_counter() - began, 1e-9)
        fitting = int(count * min(_SLICE_SECONDS / seconds, _GROWTH))
        self._size = min(max(fitting, self._first if self._keeps_size else 1), self._most)
        return piece
