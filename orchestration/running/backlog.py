"""The draws that are not yet handed out, cut on demand into pieces of a second or two."""

import itertools
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from orchestration.datasets.spans import Spans, cut, expand, lengths
from orchestration.running.estimates import row_bytes, typical_seconds
from orchestration.running.task import Batch
from orchestration.specs.grid import Grid, Integers

TARGET_SECONDS = 1.5
_SHORTEST_SECONDS = 0.15
_MAX_BATCH_BYTES = 48 << 20
_SPLIT_INTO = 16


@dataclass(frozen=True)
class Work:
    """Draws number `low` to `high` of some spans of one group."""

    group: int
    spans: Spans
    ends: Integers
    low: int
    high: int
    setbacks: int = 0
    """How often it failed at its present size, plus one if it came from a piece that failed."""
    fault: str = ""

    @property
    def size(self) -> int:
        return self.high - self.low


class Backlog:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._fresh: deque[Work] = deque()
        self._suspects: list[Work] = []
        self._unsolved = np.zeros(len(grid.groups), np.int64)
        self._untaken = np.zeros(len(grid.groups), np.int64)
        """The unsolved, less those that tasks have in hand."""
        self._seconds = np.array([typical_seconds(group) for group in grid.groups])
        self._measured = np.zeros(len(grid.groups), bool)

    def __bool__(self) -> bool:
        return bool(self._fresh or self._suspects)

    @property
    def unsolved(self) -> int:
        return int(self._unsolved.sum())

    @property
    def core_seconds(self) -> float:
        """The work that is left, at the speeds seen so far."""
        return float(self._unsolved @ self._seconds)

    def extend(self, spans: Spans) -> None:
        points = self._grid.find(spans["point"])
        for run in self._grid.by_group(points):
            group, ends = points[run.start] // self._grid.group_size, lengths(spans[run]).cumsum()
            self._fresh.append(Work(int(group), spans[run], ends, 0, int(ends[-1])))
            self._unsolved[group] += ends[-1]
            self._untaken[group] += ends[-1]

    def take(self, width: int) -> Work:
        """Suspects come last, so that a bad point cannot hold up the others."""
        if not self._fresh:
            return self._suspects.pop()
        work = self._fresh.popleft()
        # Pieces shrink towards the end, so that all workers finish together.
        share = self._untaken @ self._seconds / width
        seconds = min(TARGET_SECONDS, share) * self._measured[work.group]
        size = int(max(seconds, _SHORTEST_SECONDS) / self._seconds[work.group])
        size = min(size, _MAX_BATCH_BYTES // row_bytes(self._grid.groups[work.group]), work.size)
        size = max(size, 1)
        if size < work.size:
            self._fresh.appendleft(replace(work, low=work.low + size))
        self._untaken[work.group] -= size
        return replace(work, high=work.low + size)

    def settle(self, work: Work, solved: int, seconds: float | None = None) -> None:
        """The first `solved` draws of the work are stored. The rest come back."""
        self._unsolved[work.group] -= solved
        if solved < work.size:
            self._fresh.appendleft(replace(work, low=work.low + solved))
            self._untaken[work.group] += work.size - solved
        # A suspect is mostly overhead, which says little about the speed of the solver.
        if seconds and not work.setbacks:
            weight = 0.5 if self._measured[work.group] else 1.0
            self._seconds[work.group] += weight * (seconds / solved - self._seconds[work.group])
            self._measured[work.group] = True

    def narrow(self, work: Work, fault: str) -> None:
        """Try failed work again in smaller pieces, down to the one draw that is to blame."""
        edges = sorted({work.low + work.size * k // _SPLIT_INTO for k in range(_SPLIT_INTO + 1)})
        setbacks = work.setbacks + 1 if work.size == 1 else 1
        for low, high in itertools.pairwise(edges):
            self._suspects.append(replace(work, low=low, high=high, setbacks=setbacks, fault=fault))

    def batch(self, work: Work) -> Batch:
        spec, spans = self._grid.spec, cut(work.spans, work.ends, work.low, work.high)
        given = None
        if spec.given:
            draws = np.unique(expand(spans["start"], spans["stop"])[1])
            given = draws, spec.given.channels.take(draws)
        values = self._grid.values(self._grid.find(spans["point"]))
        return Batch(spans, values, spec.keep == "draws", given)
