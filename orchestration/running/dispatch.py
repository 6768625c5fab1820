"""Keep a pool busy until the backlog is stored, whatever fails on the way.

Ray retries a task. If it still fails, its draws are split until the one to blame stands alone, and
that is stored as failed. After several failures in a row, a problem that is known to be solvable
tells bad draws from a broken installation.
"""

import itertools
import time

from hapc_solver.errors import HapcError
from hapc_solver.solution import Solutions
from orchestration.datasets.writer import Writer
from orchestration.running.backlog import Backlog, Work
from orchestration.running.interrupts import Interrupts
from orchestration.running.pools import Pool
from orchestration.running.progress import Progress, Watcher
from orchestration.running.task import Outcome, to_parts, trial_batch

RETRIES = 2
_TRIAL_RETRIES = 6
_SETBACKS_OF_A_BAD_DRAW = 5
_FAILURES_BEFORE_A_TRIAL = 3
MAX_BAD_DRAWS_IN_A_ROW = 32
_TRIAL = -1
_REPORT_SECONDS = 0.2


class Dispatcher:
    def __init__(
        self, backlog: Backlog, pool: Pool, writer: Writer, watcher: Watcher, interrupts: Interrupts
    ) -> None:
        self._backlog, self._pool, self._writer = backlog, pool, writer
        self._watcher, self._interrupts = watcher, interrupts
        self._tickets = itertools.count()
        self._out: dict[int, Work] = {}
        self._failures_in_a_row = self._bad_draws_in_a_row = 0
        self._began = time.monotonic()
        self._next_report = 0.0
        self.solved = 0

    def drain(self) -> None:
        while self._backlog or self._out:
            self._hand_out()
            for ticket, result in self._pool.collect() if self._out else []:
                self._interrupts.check()
                self._receive(ticket, result)
            self._interrupts.check()
            self._writer.save_if_due()
            if time.monotonic() >= self._next_report:
                self._report()
        self._report()

    def _hand_out(self) -> None:
        while self._backlog and len(self._out) < self._pool.width and _TRIAL not in self._out:
            work = self._backlog.take(self._pool.width)
            if work.setbacks >= _SETBACKS_OF_A_BAD_DRAW:
                self._store_as_failed(work)
                continue
            ticket = next(self._tickets)
            self._out[ticket] = work
            # Splitting is a retry already.
            self._pool.submit(ticket, self._backlog.batch(work), 0 if work.setbacks else RETRIES)

    def _receive(self, ticket: int, result: Outcome | str) -> None:
        work = self._out.pop(ticket)
        if isinstance(result, str):
            self._receive_failure(ticket, work, result)
            return
        self._failures_in_a_row = 0
        if ticket != _TRIAL:
            self._bad_draws_in_a_row = 0
            for part in result.parts:
                self._writer.add(part)
            self._backlog.settle(work, result.solved, result.seconds)
            self.solved += result.solved

    def _receive_failure(self, ticket: int, work: Work, fault: str) -> None:
        if ticket == _TRIAL:
            raise HapcError(
                f"Every task fails, even on the paper's own problem: {fault.rstrip('.')}. Mend "
                "that and run the same command again; `hapc solve` on the node shows more."
            )
        if not work.setbacks:
            self._watcher.say(f"A task failed, and is tried again in pieces: {fault}")
        self._backlog.narrow(work, fault)
        self._failures_in_a_row += 1
        if self._failures_in_a_row >= _FAILURES_BEFORE_A_TRIAL and _TRIAL not in self._out:
            self._out[_TRIAL] = work
            solver = self._backlog.batch(work).values["solver"]
            self._pool.submit(_TRIAL, trial_batch(solver), _TRIAL_RETRIES)

    def _store_as_failed(self, work: Work) -> None:
        batch = self._backlog.batch(work)
        for part in to_parts(batch, Solutions.failed(1, batch.values["users"], work.fault)):
            self._writer.add(part)
        self._backlog.settle(work, 1)
        self.solved += 1
        self._bad_draws_in_a_row += 1
        if self._bad_draws_in_a_row >= MAX_BAD_DRAWS_IN_A_ROW and self._backlog:
            raise HapcError(
                f"{self._bad_draws_in_a_row} draws in a row failed, so the sweep stops: "
                f"{work.fault.rstrip('.')}. Mend that and run again with --retry-failed."
            )

    def _report(self) -> None:
        now, cores = time.monotonic(), self._pool.cores
        left = self._backlog.core_seconds / cores if self.solved and cores else None
        total = self.solved + self._backlog.unsolved
        self._watcher.advance(Progress(self.solved, total, now - self._began, left, cores))
        self._next_report = now + _REPORT_SECONDS
