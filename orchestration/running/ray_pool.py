"""Batches as Ray tasks, with the time-out that Ray lacks."""

import contextlib
import functools
import itertools
import pickle
import time
from dataclasses import dataclass, field
from typing import Any

import ray
from ray import exceptions

from orchestration.datasets.retries import RETRY_SECONDS
from orchestration.running.failures import WORKER_DIED, Finished, describe_error
from orchestration.running.nodes import Nodes
from orchestration.running.placement import Placement
from orchestration.running.private_ray import PrivateRay, ray_died, short_of_memory
from orchestration.running.sending_code import own_code, worker_function
from orchestration.running.task import Batch, Outcome, solve_batch

DEFAULT_TIMEOUT = 300.0
# Waiting tasks are what an autoscaler reads as demand. Unlike a standing request for CPUs, they
# vanish with a driver that is killed, so nobody pays for idle machines.
_LEAST_CLUSTER_WIDTH = 64
_POLL_SECONDS, _RESULT_SECONDS = 0.2, 0.02
_REVIEW_SECONDS = 1.0
_FETCH_SECONDS = 120.0
_NO_RESULT = "its result did not reach the driver"
_QUEUED, _SOLVING, _STEPS = 0, 1, 3


@dataclass
class _Flight:
    ticket: int
    batch: Batch
    retries: int
    stream: Any
    since: float
    steps: list[Any] = field(default_factory=list)
    """What the task is known to have yielded: one as it begins to solve, and one as it stores."""


class RayPool:
    elsewhere = True

    def __init__(self, placement: Placement, private: PrivateRay | None, *, borrowed: bool) -> None:
        self._private, self._workers = private, placement.workers
        self.timeout = placement.task_timeout
        options: dict[str, Any] = {"num_cpus": 1, "retry_exceptions": True}
        if borrowed:
            # This gets us workers of our own, so that our imports and the user's never meet.
            options["runtime_env"] = {"env_vars": {"HAPC_CODE": own_code().digest}}
        task = worker_function(private.environment if private else None)
        self._task = functools.cache(lambda n: ray.remote(max_retries=n, **options)(task))
        self._functions: dict[tuple[str, str], Any] = {}
        self._flights: dict[Any, _Flight] = {}
        self._results: dict[Any, _Flight] = {}
        """Of tasks that have ended. A result that is still on a silent node holds up no other."""
        self._reviewed = time.monotonic()
        self._clock = 0.0
        """Stands still while this process does, as after Ctrl-Z, when the workers do too."""
        self._seconds_to_begin = DEFAULT_TIMEOUT
        self._nodes = None if private else Nodes()
        self.cores = self.width = 0
        self._count_cores()

    def submit(self, ticket: int, batch: Batch, retries: int) -> None:
        keys = {(name, each.digest): each for name, each in batch.functions.items()}
        for key, function in keys.items():
            if key not in self._functions:  # it may hold a trained network, so it is sent once
                self._functions[key] = ray.put(pickle.dumps(function))
        call = pickle.dumps(functools.partial(solve_batch, batch._replace(functions={})))
        stream = self._task(retries).remote(call, *(self._functions[key] for key in keys))
        since = self._clock + _REVIEW_SECONDS
        self._flights[stream.completed()] = _Flight(ticket, batch, retries, stream, since)

    def collect(self) -> Finished:
        # A wait costs the driver in proportion to its list, so a long list should bring several.
        refs, several = list(self._flights), len(self._flights) // 16 + 1
        timeout = _RESULT_SECONDS if self._results else _POLL_SECONDS
        for ref in ray.wait(refs, num_returns=several, timeout=timeout, fetch_local=False)[0]:
            flight = self._flights.pop(ref)
            steps = itertools.islice(itertools.chain(flight.steps, flight.stream), _STEPS)
            self._results[[step for step in steps if step is not None][-1]] = flight
            flight.since = self._clock
        finished = self._take_results()
        if (passed := time.monotonic() - self._reviewed) >= _REVIEW_SECONDS:
            self._clock += min(passed, 2 * _REVIEW_SECONDS)
            self._count_cores()
            self._note_steps()
            finished += self._cancel_overdue()
            self._reviewed = time.monotonic()
        return finished

    def close(self) -> None:
        if self._nodes:
            self._nodes.close()

    def cancel_all(self) -> None:
        for flight in self._flights.values():
            with contextlib.suppress(exceptions.RayError):
                ray.cancel(flight.stream)

    def _count_cores(self) -> None:
        if self._private:
            self._private.check()
            self.cores, self.width = self._private.workers, 2 * self._private.workers
            return
        assert self._nodes
        self.cores = self._nodes.count_cores()
        if self._workers:
            self.cores, self.width = min(self.cores, self._workers), self._workers
        else:
            self.width = max(2 * self.cores, _LEAST_CLUSTER_WIDTH)

    def _note_steps(self) -> None:
        """Only tasks that have been out for a while are asked, which spares the driver.

        That includes all that could be overdue, so one that has moved on is never cancelled.
        """
        seconds = min(self.timeout or DEFAULT_TIMEOUT, self._seconds_to_begin, 100) / 10
        asked = {
            flight.stream: flight
            for flight in self._flights.values()
            if len(flight.steps) <= _SOLVING and self._clock - flight.since > seconds
        }
        if asked:
            moved, _ = ray.wait(list(asked), num_returns=len(asked), timeout=0, fetch_local=False)
            for stream in moved:
                asked[stream].steps.append(next(stream, None))
                asked[stream].since = self._clock

    def _cancel_overdue(self) -> Finished:
        failures: Finished = []
        seconds = self._seconds_to_begin
        for ref, flight in list(self._flights.items()):
            step = len(flight.steps)
            limit = seconds if step == _QUEUED else self._timeout_of(flight.batch)
            if step > _SOLVING:  # a slow store is no hang
                limit += 2 * RETRY_SECONDS
            if self._clock - flight.since <= limit or ray.wait([ref], timeout=0)[0]:
                continue
            ray.cancel(flight.stream, force=True)
            del self._flights[ref]
            if step == _SOLVING:
                failures.append((flight.ticket, f"it hung, and was cancelled after {limit:g} s"))
            else:
                # Its worker may have frozen. Or it is queued, or compiling on a slow machine,
                # which is no fault of its draws and must get the time that it needs.
                self._seconds_to_begin = 2 * seconds
                self.submit(flight.ticket, flight.batch, flight.retries)
        return failures

    def _timeout_of(self, batch: Batch) -> float:
        return self.timeout or round(DEFAULT_TIMEOUT + 100 * batch.seconds_per_draw)

    def _take_results(self) -> Finished:
        refs = list(self._results)
        here, away = ray.wait(refs, num_returns=len(refs), timeout=_RESULT_SECONDS)
        late = [ref for ref in away if self._clock - self._results[ref].since > _FETCH_SECONDS]
        finished: Finished = [(self._results.pop(ref).ticket, self._fetch(ref)) for ref in here]
        return finished + [(self._results.pop(ref).ticket, _NO_RESULT) for ref in late]

    def _fetch(self, result: Any) -> Outcome | str:
        try:
            outcome: Outcome = ray.get(result, timeout=_FETCH_SECONDS)
        except exceptions.RayTaskError as error:
            return describe_error(error.cause)
        except exceptions.RayError as error:
            if self._private:
                if isinstance(error, exceptions.LocalRayletDiedError):  # its process may linger
                    raise ray_died() from None
                self._private.check()
            if isinstance(error, exceptions.OutOfMemoryError):
                if self._private:
                    raise short_of_memory() from None
                return "its node ran out of memory"
            if isinstance(error, exceptions.WorkerCrashedError):
                return WORKER_DIED
            return describe_error(error)
        return outcome
