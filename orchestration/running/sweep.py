"""Bring a dataset up to a spec."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from orchestration.datasets import manifest, shortfall
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.spans import Spans, count_draws, covered, without
from orchestration.datasets.store import Store
from orchestration.datasets.tallies import TALLY, Tallies
from orchestration.datasets.writer import Writer, existing_dataset, writing
from orchestration.running.backlog import Backlog
from orchestration.running.commits import Commits
from orchestration.running.dispatch import Dispatcher
from orchestration.running.estimates import Estimate, check_room, estimate
from orchestration.running.failing_schemes import HeldFailures
from orchestration.running.interrupts import Interrupts
from orchestration.running.placement import check_lasting
from orchestration.running.pools import PoolKeeper
from orchestration.running.progress import Watcher
from orchestration.running.replaying import VersionCheck, with_likely_versions
from orchestration.specs.grid import Grid
from orchestration.specs.spec import Spec


def run_sweep(
    spec: Spec,
    store: Store,
    keeper: PoolKeeper,
    watcher: Watcher,
    *,
    retry_failed: bool = False,
    after_trial: Callable[[Spec], None] = lambda _: None,
) -> int:
    """Solve what is missing. Returns the number of solves.

    `after_trial` gets the spec once its functions have shown what they record, and may refuse it.
    """
    check_lasting(store)
    grid = Grid(spec)
    with Interrupts() as interrupts, contextlib.ExitStack() as stack:
        if not existing_dataset(store, spec.keep):  # a refusal leaves nothing behind
            _check_room(store, grid, np.zeros(0, TALLY))
            stack.enter_context(keeper.joined_early(interrupts))
        writer = stack.enter_context(writing(store, spec.keep))
        for line in writer.opened.damage():
            watcher.say(line)
        # Ray ends first, so that no worker writes to a folder that has been tidied.
        with contextlib.ExitStack() as afterwards, keeper:
            began, notes = time.monotonic(), {}
            if spec.schemes:
                check = VersionCheck(grid, writer.opened, keeper, watcher, interrupts)
                grid = Grid(spec := check.checked_spec())
                notes = check.notes(spec)
                after_trial(spec)
            run = manifest.new_run(spec) | notes
            if retry_failed:
                writer.discard(_failed_parts(grid, writer.tallies))
            spans = shortfall.missing(grid, writer.tallies)
            if not len(spans):
                if writer.opened.is_behind(spec):
                    writer.begin([run | {"ended": manifest.now(), "solves": 0}])
                watcher.say(f"Nothing to do: {store.name} already holds all of this sweep.")
                return 0
            if len(writer.tallies):
                _check_room(store, grid, writer.tallies)
                stored, new = count_draws(writer.tallies), count_draws(spans)
                watcher.say(f"Solves in {store.name}: {stored:,}; adding {new:,}.")
            writer.begin([run])
            _solve(grid, spans, run, writer, keeper, watcher, interrupts, afterwards)
        run["ray_seconds"] = time.monotonic() - began - run["solving_seconds"]
        return int(run["solves"])


def foresee(spec: Spec, store: Store | None = None) -> Estimate:
    """The cost of what is missing, if every point takes all of its draws."""
    tallies = np.zeros(0, TALLY)
    if store and existing_dataset(store, spec.keep):
        dataset = Dataset(store)
        tallies, spec = dataset.tallies, with_likely_versions(spec, dataset)
    grid = Grid(spec)
    return estimate(grid, without(shortfall.wanted(grid, spec.draws), tallies))


def _check_room(store: Store, grid: Grid, tallies: Tallies) -> None:
    check_room(store, estimate(grid, shortfall.missing(grid, tallies)).disk_bytes)


def _failed_parts(grid: Grid, tallies: Tallies) -> list[int]:
    """Those that this spec would solve again in full."""
    failed = tallies[tallies["failed"] > 0]
    asked = covered(failed, shortfall.wanted(grid, grid.spec.draws))
    return list(np.setdiff1d(failed["part"], failed["part"][~asked]).tolist())


def _solve(
    grid: Grid,
    spans: Spans,
    run: dict[str, Any],
    writer: Writer,
    keeper: PoolKeeper,
    watcher: Watcher,
    interrupts: Interrupts,
    afterwards: contextlib.ExitStack,
) -> None:
    """Notes in `run` how it went."""
    pool = keeper.pool(interrupts)
    ready, backlog = time.monotonic(), Backlog(grid)
    commits = Commits(writer, watcher, threads=pool.elsewhere)
    afterwards.callback(commits.tidy)
    held_failures = HeldFailures(_untried_schemes(grid, writer.tallies), watcher)
    dispatcher = Dispatcher(backlog, pool, commits, held_failures, watcher, interrupts)
    try:
        with commits:
            while len(spans):
                backlog.extend(spans)
                dispatcher.drain()
                if not grid.spec.precision:
                    break
                _check_room(writer.opened.store, grid, writer.tallies)
                spans = shortfall.missing(grid, writer.tallies)
    finally:
        solving = time.monotonic() - ready
        run.update(ended=manifest.now(), solves=commits.stored_draws, solving_seconds=solving)
        run.update(bytes_by_workers=commits.staged_bytes, bytes_by_driver=commits.carried_bytes)


def _untried_schemes(grid: Grid, tallies: Tallies) -> set[str]:
    """Those of which the dataset has no solved draw."""
    points = grid.find(tallies["point"][tallies["failed"] == 0])
    groups = np.unique(grid.group_of(points[points >= 0]))
    tried = {grid.groups[group].shared["solver"] for group in groups}
    return set(grid.spec.schemes) - tried
