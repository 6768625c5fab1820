"""How fast a sweep really advances, and what it tells whoever is watching."""

import time
from collections import deque
from typing import NamedTuple

_WINDOW_SECONDS = 60.0
_RATE_SECONDS, _STANDSTILL_SECONDS = 10.0, 5.0
_LEAST_SECONDS = 3.0
_COMPILING_SECONDS = 30.0
_NO_WORKERS_SECONDS = 60.0
_NO_RESULT_SECONDS = 180.0
_NO_WORKERS = (
    "The cluster has brought no workers yet, and `ray monitor cluster.yaml` shows why. On AWS, "
    "look at the quota for spot instances: its default of 5 vCPUs admits no 32-core worker."
)
_NO_RESULT = (
    "No task has finished for three minutes, which a very long frame can take. If that is "
    "unexpected, `ray status` shows whether other jobs hold the cores, and a node that is short "
    "of memory keeps restarting its tasks."
)


class Progress(NamedTuple):
    solved: int
    total: int
    """With a precision this grows, as each checkpoint shows which points go on."""
    seconds: float
    seconds_left: float | None
    cores: int
    rate: float | None = None
    """Solves a second, lately."""
    standstill: float = 0.0
    """For how many seconds nothing has been stored, if that is longer than a task explains."""
    may_take_longer: bool = False
    """Some of the work has not been timed, or is not yet known."""
    compiling: bool = False


class Watcher:
    """Hears everything and shows nothing. The front door has one that shows."""

    def say(self, message: str) -> None:
        pass

    def advance(self, progress: Progress) -> None:
        pass


class Pace:
    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._began = self._had_cores = self._had_result = time.monotonic()
        self._worked = 0.0
        self._history: deque[tuple[float, float]] = deque()
        """Moments, each with the seconds of work that had been finished by then."""
        self._stored = deque([(self._began, 0)])
        """Moments at which the number of stored solves changed, each with that number."""
        self._last_task_seconds = 0.0
        self._said: set[str] = set()

    @property
    def seconds(self) -> float:
        return max(time.monotonic() - self._began, 1e-3)

    def count(self, seconds: float) -> None:
        """A task has finished that much work."""
        self._worked += seconds
        self._last_task_seconds = seconds
        now = self._had_result = time.monotonic()
        if not self._history or now > self._history[-1][0] + 1:
            self._history.append((now, self._worked))
        while len(self._history) > 2 and self._history[1][0] < now - _WINDOW_SECONDS:
            self._history.popleft()

    def progress(
        self, stored: int, unstored: int, unsolved: int, core_seconds: float, cores: int
    ) -> Progress:
        """`unstored` solves wait for the store, and the `unsolved` need `core_seconds`."""
        now, left = time.monotonic(), self.seconds_left(core_seconds, cores)
        if stored != self._stored[-1][1]:
            self._stored.append((now, stored))
        while len(self._stored) > 2 and self._stored[1][0] < now - _RATE_SECONDS:
            self._stored.popleft()
        (since, before), (changed, _) = self._stored[0], self._stored[-1]
        known = Progress(stored, stored + unstored + unsolved, self.seconds, None, cores)
        if now - changed > max(_STANDSTILL_SECONDS, 2 * self._last_task_seconds):
            return known._replace(rate=0.0, standstill=now - changed)
        if not stored:
            return known
        rate = (stored - before) / max(now - since, 1e-3)
        left = None if left is None else max(left, unstored / rate)
        return known._replace(seconds_left=left, rate=rate)

    def seconds_left(self, core_seconds: float, cores: int) -> float | None:
        """By the work done lately, which a slow store or a busy cluster keeps below `cores`."""
        now = time.monotonic()
        self._remark(now, cores)
        if not (self._history and cores):
            return None
        since, worked = self._history[0]
        if now - since < _LEAST_SECONDS or self._worked == worked:
            return core_seconds / cores
        if now - since < _COMPILING_SECONDS and self._worked - worked < 1:
            return None  # the workers may be compiling the next solver, which says nothing of speed
        return core_seconds / min((self._worked - worked) / (now - since), cores)

    def _remark(self, now: float, cores: int) -> None:
        if cores:
            self._had_cores = now
        else:
            self._had_result = now
        for message, is_due in (
            (_NO_WORKERS, now - self._had_cores > _NO_WORKERS_SECONDS),
            (_NO_RESULT, now - self._had_result > _NO_RESULT_SECONDS),
        ):
            if is_due and message not in self._said:
                self._said.add(message)
                self._watcher.say(message)
