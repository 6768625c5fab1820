"""Batches as Ray tasks, with the time-out that Ray lacks."""

import contextlib
import functools
import time
from dataclasses import dataclass
from typing import Any

import ray
from ray import exceptions

from hapc_solver.solvers import SOLVERS
from orchestration.running.pools import Finished, describe_error
from orchestration.running.task import Batch, Outcome, solve_batch

DEFAULT_TIMEOUT = 300.0
# Waiting tasks are what an autoscaler reads as demand. Unlike a standing request for CPUs, they
# vanish with a driver that is killed, so nobody pays for idle machines.
_LEAST_CLUSTER_WIDTH = 64
_POLL_SECONDS = 0.2
_REVIEW_SECONDS = 1.0
_FETCH_SECONDS = 60.0


@dataclass
class _Flight:
    ticket: int
    batch: Batch
    retries: int
    stream: Any
    since: float
    begun: bool = False


@functools.cache
def _task(retries: int) -> Any:
    return ray.remote(num_cpus=1, max_retries=retries, retry_exceptions=True)(solve_batch)


class RayPool:
    def __init__(self, *, own_cluster: bool, workers: int | None, timeout: float | None) -> None:
        self._own_cluster, self._workers, self._timeout = own_cluster, workers, timeout
        self._flights: dict[Any, _Flight] = {}
        self._next_review = 0.0
        self._patience_to_begin = DEFAULT_TIMEOUT
        self.cores = self.width = 0
        self._count_cores()

    def submit(self, ticket: int, batch: Batch, retries: int) -> None:
        stream = _task(retries).remote(batch)
        flight = _Flight(ticket, batch, retries, stream, time.monotonic())
        self._flights[stream.completed()] = flight

    def collect(self) -> Finished:
        # A wait costs the driver in proportion to its list, so a long list should bring several.
        refs, several = list(self._flights), len(self._flights) // 16 + 1
        done, _ = ray.wait(refs, num_returns=several, timeout=_POLL_SECONDS, fetch_local=False)
        flights = [self._flights.pop(ref) for ref in done]
        finished: Finished = [(flight.ticket, _fetch(flight.stream)) for flight in flights]
        if time.monotonic() >= self._next_review:
            self._count_cores()
            self._note_beginnings()
            finished += self._cancel_overdue()
            self._next_review = time.monotonic() + _REVIEW_SECONDS
        return finished

    def cancel_all(self) -> None:
        for flight in self._flights.values():
            with contextlib.suppress(exceptions.RayError):
                ray.cancel(flight.stream)

    def _count_cores(self) -> None:
        self.cores = int(ray.cluster_resources().get("CPU", 0))
        if self._own_cluster:
            self.width = 2 * self.cores
        elif self._workers:
            self.cores, self.width = min(self.cores, self._workers), self._workers
        else:
            self.width = max(2 * self.cores, _LEAST_CLUSTER_WIDTH)

    def _note_beginnings(self) -> None:
        """Only tasks that have been out for a while are asked, which spares the driver."""
        now, patience = time.monotonic(), min(self._timeout or DEFAULT_TIMEOUT, 100) / 10
        for flight in self._flights.values():
            if not flight.begun and now - flight.since > patience:
                begun, _ = ray.wait([flight.stream], timeout=0, fetch_local=False)
                if begun:
                    flight.begun, flight.since = True, now

    def _cancel_overdue(self) -> Finished:
        failures: Finished = []
        patience = self._patience_to_begin
        for ref, flight in list(self._flights.items()):
            limit = self._timeout_of(flight.batch) if flight.begun else patience
            if time.monotonic() - flight.since <= limit:
                continue
            ray.cancel(flight.stream, force=True)
            del self._flights[ref]
            if flight.begun:
                failures.append((flight.ticket, f"it hung, and was cancelled after {limit:g} s"))
            else:
                # Its worker may have frozen. Or it is queued, or compiling on a slow machine,
                # which is no fault of its draws and must get the time that it needs.
                self._patience_to_begin = 2 * patience
                self.submit(flight.ticket, flight.batch, flight.retries)
        return failures

    def _timeout_of(self, batch: Batch) -> float:
        one_solve = SOLVERS[batch.values["solver"]].typical_seconds(batch.values["users"])
        return self._timeout or round(DEFAULT_TIMEOUT + 100 * one_solve)


def _fetch(stream: Any) -> Outcome | str:
    try:
        outcome: Outcome = ray.get(list(stream)[-1], timeout=_FETCH_SECONDS)
    except exceptions.RayTaskError as error:
        return describe_error(error.cause)
    except exceptions.WorkerCrashedError:
        return "its worker process died"
    except exceptions.RayError as error:
        return describe_error(error)
    return outcome
