"""The draws that are not yet handed out, cut on demand into batches of a second or two.

Draws wait in lanes, and a batch is cut from one lane. A large group has a lane to itself. Small
groups with the same solver, SUs and antennas share one, and so share tasks and files.
"""

import itertools
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from orchestration.datasets.parts import stored_columns
from orchestration.datasets.spans import Spans, cut, lengths
from orchestration.running.estimates import GROUP_SECONDS, row_bytes, typical_seconds
from orchestration.running.task import Batch, batch_of
from orchestration.specs.grid import Grid, Group, Integers
from orchestration.specs.spec import DIGESTS

TARGET_SECONDS = 1.5
_SHORTEST_SECONDS = 0.15
_MAX_BATCH_BYTES = 48 << 20
_SPLIT_INTO = 16
_WORK_PER_CALL = 4
"""Where each call of a user's function is costly, a batch's draws take so many times as long."""
_FIRST_COSTLY_DRAWS, _COSTLY_GROWTH = 64, 16
_SAME_IN_A_BATCH = ("solver", "users", "rx_antennas", "pt_antennas")


@dataclass(frozen=True)
class Work:
    """Draws number `low` to `high` of some spans of one lane."""

    lane: int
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
        self._grid, self._columns = grid, stored_columns(grid.spec)
        self._fresh: deque[Work] = deque()
        self._suspects: list[Work] = []
        # Group n has lane n. The shared lanes follow, each described by its first group.
        keys = [str([group.shared.get(name) for name in _SAME_IN_A_BATCH]) for group in grid.groups]
        _, first, kin = np.unique(keys, return_index=True, return_inverse=True)
        self._shared_lane = len(keys) + kin
        self._sample = [*grid.groups, *(grid.groups[each] for each in first)]
        names = [group.shared["solver"] for group in self._sample]
        self._solver = np.unique(names, return_inverse=True)[1]
        self._typical = np.array([typical_seconds(grid, group) for group in self._sample])
        self._call_seconds = np.zeros(len(names))
        self._call_seconds[: len(keys)] = [_call_seconds(grid, group) for group in grid.groups]
        self._guess = self._typical.copy()
        self._seconds = self._typical.copy()
        """For each draw: as measured, or else the guess times how far out the solver's last was."""
        self._measured = np.zeros(len(names), bool)
        self._unsolved = np.zeros(len(names), np.int64)
        self._untaken = np.zeros(len(names), np.int64)
        """The unsolved, less those that tasks have in hand."""

    def __bool__(self) -> bool:
        return bool(self._fresh or self._suspects)

    @property
    def unsolved(self) -> int:
        return int(self._unsolved.sum())

    @property
    def core_seconds(self) -> float:
        """The work that is left, at the speeds seen so far."""
        return float((self._unsolved * self._seconds).sum())

    @property
    def is_uncertain(self) -> bool:
        """Whether a precision may ask for more, or a solver that is still to run has no timing."""
        timed = np.isin(self._solver[self._unsolved > 0], self._solver[self._measured])
        return bool(self._grid.spec.precision) or not timed.all()

    def extend(self, spans: Spans) -> None:
        groups = self._grid.group_of(self._grid.find(spans["point"]))
        count = len(self._shared_lane)
        draws = np.bincount(groups, lengths(spans), count)
        cost = draws * self._typical[:count] + GROUP_SECONDS * (draws > 0)
        shares = (cost < _SHORTEST_SECONDS) & (self._call_seconds[:count] == 0)
        lane_of = np.where(shares, self._shared_lane, np.arange(count))
        lane_costs, order = np.bincount(lane_of, cost), np.argsort(lane_of[groups], kind="stable")
        lanes, starts = np.unique(lane_of[groups][order], return_index=True)
        runs = zip(lanes.tolist(), np.split(order, starts[1:]), strict=True)
        for lane, rows in sorted(runs, key=lambda run: run[1][0]):
            ends = lengths(spans[rows]).cumsum()
            self._fresh.append(Work(lane, spans[rows], ends, 0, int(ends[-1])))
            self._unsolved[lane] += ends[-1]
            self._untaken[lane] += ends[-1]
            if not self._measured[lane]:
                self._seconds[lane] *= lane_costs[lane] / ends[-1] / self._guess[lane]
                self._guess[lane] = lane_costs[lane] / ends[-1]

    def take(self, cores: int, stretch: float = 1) -> Work:
        """Suspects come last, so that a bad point cannot hold up the others."""
        if not self._fresh:
            return self._suspects.pop()
        work = self._fresh.popleft()
        # Pieces shrink towards the end, so that all workers finish together.
        share = (self._untaken * self._seconds).sum() / (2 * cores if cores > 1 else 1)
        seconds = min(TARGET_SECONDS * stretch, share) if self._measured[work.lane] else 0
        size = int(max(seconds, _SHORTEST_SECONDS) / self._seconds[work.lane])
        if self._call_seconds[work.lane]:
            size = self._worth_a_call(work, size)
        fitting = int(_MAX_BATCH_BYTES * stretch) // row_bytes(self._grid, self._sample[work.lane])
        size = max(min(size, fitting, work.size), 1)
        if size < work.size:
            self._fresh.appendleft(replace(work, low=work.low + size))
        self._untaken[work.lane] -= size
        return replace(work, high=work.low + size)

    def _worth_a_call(self, work: Work, usual: int) -> int:
        """Fewer draws would not be quicker. They are of one span, so that the task is one call."""
        size = _FIRST_COSTLY_DRAWS
        if self._measured[work.lane]:
            seconds = _WORK_PER_CALL * self._call_seconds[work.lane]
            size = max(int(seconds / self._seconds[work.lane]), usual)
        return min(size, int(work.ends[work.ends.searchsorted(work.low, "right")]) - work.low)

    def settle(self, work: Work, solved: int, seconds: float | None = None) -> None:
        """The first `solved` draws of the work are done. The rest come back."""
        lane = work.lane
        self._unsolved[lane] -= solved
        if solved < work.size:
            self._fresh.appendleft(replace(work, low=work.low + solved))
            self._untaken[lane] += work.size - solved
        # A suspect is mostly overhead, which says little about the speed of the solver.
        if seconds and not work.setbacks:
            weight = 0.5 if self._measured[lane] and not self._call_seconds[lane] else 1.0
            # What is left beside the cost of the call may be mere noise.
            seconds = max(seconds - self._call_seconds[lane], seconds / _COSTLY_GROWTH)
            self._seconds[lane] += weight * (seconds / solved - self._seconds[lane])
            self._measured[lane] = True
            if seconds > _SHORTEST_SECONDS / 3:
                alike = (self._solver == self._solver[lane]) & ~self._measured
                self._seconds[alike] = self._guess[alike] * self._seconds[lane] / self._guess[lane]

    def narrow(self, work: Work, fault: str) -> None:
        """Try failed work again in smaller pieces, down to the one draw that is to blame."""
        edges = sorted({work.low + work.size * k // _SPLIT_INTO for k in range(_SPLIT_INTO + 1)})
        setbacks = work.setbacks + 1 if work.size == 1 else 1
        for low, high in itertools.pairwise(edges):
            self._suspects.append(replace(work, low=low, high=high, setbacks=setbacks, fault=fault))

    def solver_of(self, work: Work) -> str:
        return str(self._sample[work.lane].shared["solver"])

    def batch(self, work: Work) -> Batch:
        spans = cut(work.spans, work.ends, work.low, work.high)
        return batch_of(self._grid, spans, self._columns, float(self._seconds[work.lane]))


def _call_seconds(grid: Grid, group: Group) -> float:
    functions = (grid.spec.schemes.get(group.shared[role]) for role in DIGESTS)
    return sum(each.call_seconds for each in functions if each)
