"""Keep a pool busy until the backlog is stored, whatever fails on the way.

Ray retries a task. If it still fails, its draws are split until the one to blame stands alone, and
that is stored as failed. After several failures in a row, a problem that is known to be solvable
tells bad draws from a broken installation.
"""

import itertools
import time

from hapc_solver.compilation import cache
from hapc_solver.errors import HapcError
from orchestration.datasets.parts import Part
from orchestration.datasets.staging import StagingFolder
from orchestration.running.backlog import Backlog, Work
from orchestration.running.commits import Commits
from orchestration.running.failing_schemes import HeldFailures
from orchestration.running.failures import WORKER_DIED
from orchestration.running.interrupts import Interrupts
from orchestration.running.pools import Pool
from orchestration.running.progress import Pace, Watcher
from orchestration.running.task import (
    MAX_SECONDS,
    Outcome,
    Place,
    failed_parts,
    trial_batch,
    warn_again,
)

RETRIES = 2
_TRIAL_RETRIES = 6
_SETBACKS_OF_A_BAD_DRAW = 5
_FAILURES_BEFORE_A_TRIAL = 3
MAX_BAD_DRAWS_IN_A_ROW = 32
_TRIAL = -1
_REPORT_SECONDS = 0.2
_CORES_AT_USUAL_LENGTH, _MAX_STRETCH = 300, 4.0


def stretch_for(cores: int, timeout: float | None = None) -> float:
    """On a large cluster tasks grow longer, so that no more of them reach the driver a second."""
    allowed = min(_MAX_STRETCH, timeout / (4 * MAX_SECONDS)) if timeout else _MAX_STRETCH
    return max(min(cores / _CORES_AT_USUAL_LENGTH, allowed), 1.0)


class Dispatcher:
    def __init__(
        self,
        backlog: Backlog,
        pool: Pool,
        commits: Commits,
        held_failures: HeldFailures,
        watcher: Watcher,
        interrupts: Interrupts,
    ) -> None:
        self._backlog, self._pool, self._commits = backlog, pool, commits
        self._held_failures, self._watcher, self._interrupts = held_failures, watcher, interrupts
        self._warned: set[Place] = set()
        self._tickets = itertools.count()
        self._out: dict[int, tuple[Work, StagingFolder | None]] = {}
        self._failures_in_a_row = self._bad_draws_in_a_row = 0
        self._pace = Pace(watcher)
        self._next_report = 0.0

    def drain(self) -> None:
        while self._backlog or self._out or self._commits:
            self._hand_out()
            collects = bool(self._out) and not self._commits.is_full
            for ticket, result in self._pool.collect() if collects else []:
                self._interrupts.check()
                self._receive(ticket, result)
            self._interrupts.check()
            waits = self._commits and not collects
            for spans in self._commits.review(_REPORT_SECONDS if waits else 0):
                self._backlog.extend(spans)
            if time.monotonic() >= self._next_report:
                self._report()
        self._held_failures.conclude()
        self._report()

    def _hand_out(self) -> None:
        stretch = stretch_for(self._pool.cores, self._pool.timeout)
        while self._backlog and len(self._out) < self._pool.width and _TRIAL not in self._out:
            work = self._backlog.take(self._pool.cores, stretch)
            if work.setbacks >= _SETBACKS_OF_A_BAD_DRAW:
                self._store_as_failed(work)
                continue
            ticket, staging_folder = next(self._tickets), self._commits.lend_folder()
            self._out[ticket] = work, staging_folder
            batch = self._backlog.batch(work)._replace(
                staging_folder=staging_folder, stretch=stretch
            )
            # Splitting is a retry already.
            self._pool.submit(ticket, batch, 0 if work.setbacks else RETRIES)

    def _receive(self, ticket: int, result: Outcome | str) -> None:
        work, staging_folder = self._out.pop(ticket)
        if isinstance(result, str):
            self._commits.add([], staging_folder)
            self._receive_failure(ticket, work, result)
            return
        self._failures_in_a_row = 0
        if ticket != _TRIAL:
            self._bad_draws_in_a_row = 0
            warn_again(result, self._warned)
            self._store(work, result.parts, staging_folder)
            self._backlog.settle(work, result.solved, result.seconds)
            self._pace.count(result.seconds)

    def _receive_failure(self, ticket: int, work: Work, fault: str) -> None:
        if ticket == _TRIAL:
            cure = (
                "Most often memory is short: free some, or use fewer --workers"
                if fault == WORKER_DIED
                else "Mend that"
            )
            raise HapcError(
                f"Every task fails, even on the paper's own problem: {fault.rstrip('.')}. {cure}, "
                "and run the same command again. `hapc solve` on the node may show more."
            )
        if not work.setbacks:
            solver = self._backlog.solver_of(work)
            self._watcher.say(f"A task of {solver} failed, and is tried again in pieces: {fault}")
        self._backlog.narrow(work, fault)
        self._failures_in_a_row += 1
        if self._failures_in_a_row >= _FAILURES_BEFORE_A_TRIAL and _TRIAL not in self._out:
            self._out[_TRIAL] = work, None
            self._pool.submit(_TRIAL, trial_batch(self._backlog.solver_of(work)), _TRIAL_RETRIES)

    def _store(self, work: Work, parts: list[Part], staging_folder: StagingFolder | None) -> None:
        for delivery in self._held_failures.admit(
            self._backlog.solver_of(work), (parts, staging_folder)
        ):
            self._commits.add(*delivery)

    def _store_as_failed(self, work: Work) -> None:
        batch = self._backlog.batch(work)
        reason = f"{batch.scheme.place}: {work.fault}" if batch.scheme else work.fault
        self._store(work, failed_parts(batch, reason), None)
        self._backlog.settle(work, 1)
        self._bad_draws_in_a_row += 1
        if self._bad_draws_in_a_row >= MAX_BAD_DRAWS_IN_A_ROW and self._backlog:
            raise HapcError(
                f"{self._bad_draws_in_a_row} draws in a row failed, so the sweep stops: "
                f"{reason.rstrip('.')}. Mend that and run again with --retry-failed."
            )

    def _report(self) -> None:
        backlog, commits = self._backlog, self._commits
        unstored = commits.waiting_draws + self._held_failures.held_draws
        progress = self._pace.progress(
            commits.stored_draws, unstored, backlog.unsolved, backlog.core_seconds, self._pool.cores
        )
        compiling = progress.seconds_left is None and cache.is_compiling()
        self._watcher.advance(
            progress._replace(may_take_longer=backlog.is_uncertain, compiling=compiling)
        )
        self._next_report = time.monotonic() + _REPORT_SECONDS
