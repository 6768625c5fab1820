"""Where batches run: in this process, or on a Ray that starts when a sweep first needs it."""

import contextlib
from collections.abc import Iterator
from typing import Protocol, Self

from orchestration.running.failures import Finished, describe_error
from orchestration.running.interrupts import Interrupts
from orchestration.running.placement import Placement
from orchestration.running.task import Batch, Outcome, solve_batch


class Pool(Protocol):
    elsewhere: bool
    """Whether tasks run in other processes."""
    timeout: float | None

    @property
    def width(self) -> int:
        """How many tasks to keep in flight."""

    @property
    def cores(self) -> int: ...

    def submit(self, ticket: int, batch: Batch, retries: int) -> None: ...

    def collect(self) -> Finished:
        """Waits a fraction of a second at most, or for one task in this process."""


class InProcess:
    width = cores = 1
    elsewhere = False
    timeout: float | None = None

    def __init__(self) -> None:
        self._waiting: list[tuple[int, Batch, int]] = []

    def submit(self, ticket: int, batch: Batch, retries: int) -> None:
        self._waiting.append((ticket, batch, retries))

    def collect(self) -> Finished:
        waiting, self._waiting = self._waiting, []
        return [(ticket, self._run(batch, retries)) for ticket, batch, retries in waiting]

    def _run(self, batch: Batch, retries: int) -> Outcome | str:
        try:
            return next(outcome for outcome in solve_batch(batch) if outcome)
        except Exception as error:
            reason = describe_error(error)
        return self._run(batch, retries - 1) if retries else reason


class PoolKeeper:
    """The outermost `with` ends Ray, so sweeps inside one block share a single start."""

    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self._stack = contextlib.ExitStack()
        self._pool: Pool | None = None
        self._depth = 0

    def __enter__(self) -> Self:
        self._depth += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        self._close_if_unused()

    def _close_if_unused(self) -> None:
        if not self._depth:
            self._pool = None
            self._stack.close()

    @contextlib.contextmanager
    def joined_early(self, interrupts: Interrupts) -> Iterator[None]:
        """Join any cluster now, so that one that refuses us does so before anything is written."""
        try:
            if self.placement.joins_a_cluster:
                self.pool(interrupts)
            yield
        finally:
            self._close_if_unused()

    def pool(self, interrupts: Interrupts) -> Pool:
        if self.placement.no_ray:
            return InProcess()
        if self._pool is None:
            from orchestration.running.ray_session import ray_pool

            self._pool = self._stack.enter_context(ray_pool(self.placement, interrupts))
        return self._pool
