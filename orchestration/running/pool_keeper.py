"""Starts Ray when a sweep first needs it."""

import contextlib
from typing import Self

from orchestration.running.interrupts import Interrupts
from orchestration.running.placement import Placement
from orchestration.running.pools import InProcess, Pool


class PoolKeeper:
    """The outermost `with` ends Ray, so sweeps inside one block share a single start."""

    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        self._stack = contextlib.ExitStack()
        self._pool: Pool | None = None
        self._depth = 0

    def __enter__(self) -> Self:
        self._depth += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._pool = None
            self._stack.close()

    def pool(self, interrupts: Interrupts) -> Pool:
        if self._placement.no_ray:
            return InProcess()
        if self._pool is None:
            from orchestration.running.ray_session import ray_pool

            self._pool = self._stack.enter_context(ray_pool(self._placement, interrupts))
        return self._pool
