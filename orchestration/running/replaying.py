"""Trust a user's function by running it, since no reading of code finds all that it depends on.

Stored rows are reused only if a few of their draws come out the same again. Otherwise the function
is a new version. A new version first solves a few draws three times, once where the sweep will run
and twice here, which shows hidden randomness and set-up that did not reach the workers. Before all
that, `custom.trial` checks that a batch means its draws.
"""

import copy
import functools
import hashlib
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from hapc_solver.catalog.metrics import METRICS
from hapc_solver.custom.functions import UserFunction
from hapc_solver.custom.recording import ITERATIONS
from hapc_solver.custom.user_code import SchemeError, warn_at
from hapc_solver.custom.values import option_key
from orchestration.datasets import shortfall
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.ledger import join
from orchestration.datasets.parts import Part
from orchestration.datasets.reading import read_for_tally
from orchestration.datasets.spans import Spans, count_draws, cut, lengths, make_spans
from orchestration.datasets.tallies import Pool as Sums
from orchestration.datasets.tallies import Tallies, long_traces, recorded_names, tally
from orchestration.datasets.trials import ROUNDING_ELSEWHERE, TRIALS
from orchestration.running.dispatch import RETRIES
from orchestration.running.interrupts import Interrupts
from orchestration.running.pools import InProcess, Pool, PoolKeeper
from orchestration.running.progress import Watcher
from orchestration.running.task import MAX_SECONDS, Batch, Outcome, batch_of
from orchestration.specs.grid import Grid, Group
from orchestration.specs.spec import (
    CHANNELS,
    DIGESTS,
    NUMBER,
    SCHEME,
    TRACE,
    SchemeVersion,
    Spec,
    is_file,
)

_PIECES = "function_pieces"
"""Where a run keeps short digests of what each version reaches, to say later what has changed."""

_ROUNDING = 1e-6
_ROUGHNESS = 1e-4
"""A solver that starts from its last answer repeats itself only so closely."""
_OBJECTIVE = "objective_value"
_VERSIONS_TRIED = 4
_REPLAYED_POINTS = 64
_LEAST_SECONDS, _SHARE_OF_STORED_TIME, _MOST_SECONDS = 1.0, 0.02, 30.0
_TRIAL_POINTS, _TRIAL_DRAWS, _TRIAL_SECONDS = 8, 8, 0.2


class _Solved(NamedTuple):
    tallies: Tallies
    seconds: float = 0.0
    fault: str | None = None
    """Why no draw has a result."""


class _Trial(NamedTuple):
    """What came of solving the same few draws twice."""

    is_exact: bool = True
    """Whether hapc's own metrics, and all but the unsteady ones, were equal up to rounding."""
    unsteady: frozenset[str] = frozenset()
    """The metrics that differed by far more, such as a recorded time."""


class _Stored(NamedTuple):
    grid: Grid
    group: Group
    tally: Any


def stored_versions(function: UserFunction, dataset: Dataset) -> list[str]:
    """Those with the function's present code, the latest first."""
    specs = (spec for spec in reversed(dataset.specs) if function.name in spec.versions)
    latest = dataset.latest_schemes.get(function.name, "")
    digests = dict.fromkeys([latest, *(spec.versions[function.name].digest for spec in specs)])
    return list(filter(function.has_code_of, digests))


def with_likely_versions(spec: Spec, dataset: Dataset) -> Spec:
    """As if all stored rows came out the same again. This runs nothing."""
    versions = dict(spec.versions)
    for name, function in spec.schemes.items():
        if stored := stored_versions(function, dataset):
            versions[name] = versions[name]._replace(digest=stored[0])
    return replace(spec, versions=versions)


class VersionCheck:
    def __init__(
        self,
        grid: Grid,
        dataset: Dataset,
        keeper: PoolKeeper,
        watcher: Watcher,
        interrupts: Interrupts,
    ) -> None:
        self._grid, self._spec, self._dataset = grid, grid.spec, dataset
        self._keeper, self._watcher, self._interrupts = keeper, watcher, interrupts
        self._current = dataset.latest_schemes
        self._recorded: dict[str, dict[str, str]] = defaultdict(dict)
        self._lists: dict[str, set[str]] = defaultdict(set)
        self._truths: dict[str, set[str]] = defaultdict(set)
        self._of_the_batch: set[str] = set()
        self._trial = functools.cache(self._try)
        self._means: dict[str, dict[str, float]] = {}

    def checked_spec(self) -> Spec:
        """With the version under which each function's rows belong, and the names it records."""
        versions, functions = dict(self._spec.versions), self._spec.schemes
        solvers = {group.shared["solver"] for group in self._grid.groups}
        # A scheme's rows rest on their channel function, so that is settled first.
        for name in sorted(functions, key=solvers.__contains__):
            self._watcher.say(f"Checking {name} on a few draws.")
            self._try_calls(name)
            self._current[name] = digest = self._version_of(functions[name])
            versions[name] = versions[name]._replace(digest=digest)
        for name, version in versions.items():
            versions[name] = self._with_records(name, version)
        return replace(self._spec, versions=versions)

    def _with_records(self, name: str, version: SchemeVersion) -> SchemeVersion:
        """A value is a number if it has one element in every draw of every function so far."""
        recorded, truths = dict[str, str](), set(self._truths[name])
        for spec in self._dataset.specs:
            if name in spec.versions and spec.versions[name].digest == version.digest:
                recorded |= spec.versions[name].recorded
                truths.update(spec.versions[name].truths)
        lists = {*self._dataset.traces, *(x for each in self._lists.values() for x in each)}
        recorded |= {each: TRACE if each in lists else NUMBER for each in self._recorded[name]}
        for trace in (each for each, kind in recorded.items() if kind == TRACE):
            if self._spec.keep == "summary":
                warn_at(
                    self._spec.schemes[name].place,
                    f"{trace} is a list, which has no mean, so `keep: summary` drops it. Give "
                    "each of its numbers a name, or keep the draws.",
                )
            elif trace in self._recorded[name] and trace not in self._lists[name]:
                self._watcher.say(
                    f"{trace} is a list in other rows, so it gets no mean for {name}."
                )
        numbers = {each for each in truths if recorded.get(each) == NUMBER}
        return version._replace(recorded=recorded, truths=tuple(sorted(numbers)))

    def _try_calls(self, name: str) -> None:
        """At one point after another while that is quick, since a slip may not show at each."""
        spans, spent = self._trial_spans(name), 0.0
        for span in spans[:, None]:
            outcome = self._run(
                self._pool, batch_of(self._grid, span, None)._replace(on_trial=name)
            )
            if isinstance(outcome, str):  # the sweep itself finds the draws that end a worker
                return
            function, found = self._spec.schemes[name], outcome.findings
            for doubt in found.doubts:
                warn_at(function.place, doubt)
            self._of_the_batch |= found.of_the_batch
            if found.call_seconds:
                schemes = {name: replace(function, call_seconds=found.call_seconds)}
                self._grid = copy.copy(self._grid)
                self._grid.spec = self._spec = replace(
                    self._spec, schemes=self._spec.schemes | schemes
                )
            spent += outcome.seconds
            if found.doubts or not function.batch or spent > _TRIAL_SECONDS:
                return

    def notes(self, spec: Spec) -> dict[str, Any]:
        """What the manifest keeps of this check, with the run of the checked spec."""
        pieces = {spec.versions[name].digest: each.pieces for name, each in spec.schemes.items()}
        return {_PIECES: pieces, TRIALS: self._means}

    def _version_of(self, function: UserFunction) -> str:
        name, stored = function.name, stored_versions(function, self._dataset)
        if not stored:
            if name in self._current:
                self._say_new(name, self._what_changed(function))
            self._trial(name)
            return function.digest
        ending = hashlib.sha256()
        for version in stored[:_VERSIONS_TRIED]:
            then, now = self._replay(name, version)
            if not len(then):  # it has no rows, or only with channels that this spec lacks
                self._trial(name)
                return version
            differing = _differing(then, now, _ROUNDING) - self._of_the_batch
            if not differing:
                return version
            is_exact, unsteady = self._trial(name)
            differing = _differing(then, now, _ROUNDING if is_exact else ROUNDING_ELSEWHERE)
            # Where the objective itself is random, no replay can tell.
            if differing - self._of_the_batch <= unsteady or _OBJECTIVE in unsteady:
                return version
            ending.update(repr(_sums(now, sorted(differing))).encode())
        self._say_new(
            name,
            "its code is the same, but stored draws now come out otherwise. Something that it "
            "uses has changed, such as a file or a library",
        )
        return f"{function.digest}-{ending.hexdigest()[:6]}"

    def _say_new(self, name: str, why: str) -> None:
        self._watcher.say(f"{name} is a new version, and its points are solved anew: {why}.")

    def _what_changed(self, function: UserFunction) -> str:
        known = (run.get(_PIECES, {}) for run in reversed(self._dataset.manifest.runs))
        before: dict[str, str] = next(
            filter(None, (each.get(self._current[function.name]) for each in known)), {}
        )
        changed = [name for name, now in function.pieces.items() if before.get(name, now) != now]
        if not changed:
            return "its code or its values have changed"
        more = f" and {len(changed) - 5} more" if changed[5:] else ""
        return f"{', '.join(changed[:5])}{more} changed"

    def _replay(self, name: str, version: str) -> tuple[Tallies, Tallies]:
        """Stored sums, and those of the same draws now.

        They are of a point for each value of the function's text options, which often name files,
        and of more points as time allows.
        """
        stored, tallies = self._stored(name, version), self._dataset.tallies
        points = np.array([each.tally["point"].item() for each in stored], np.int64)
        took = np.nansum(tallies["seconds"][np.isin(tallies["point"], points)])
        left = min(_LEAST_SECONDS + _SHARE_OF_STORED_TIME * took, _MOST_SECONDS)
        share = left / min(len(stored), _REPLAYED_POINTS) if stored else 0
        # Without rows, only the sums of a whole tally can be compared.
        seconds = share if self._dataset.keeps_draws else None
        options, seen = self._spec.schemes[name].options, set()
        then, now = [tallies[:0]], [tallies[:0]]
        # hapc's own solvers come first, since with them only the channel function can be to blame.
        stored.sort(key=lambda each: each.group.shared.get(SCHEME) is not None)
        for grid, group, whole in stored:
            values = (group.shared[option_key(option)] for option in options)
            texts = tuple(value for value in values if isinstance(value, str))
            is_like_first = group.shared.get(SCHEME) == stored[0].group.shared.get(SCHEME)
            if texts in seen and not (is_like_first and left > 0 and len(now) <= _REPLAYED_POINTS):
                continue
            solved = self._solve(self._pool, grid, _spans_of(whole), seconds, least_tasks=2)
            if solved.fault:
                raise SchemeError(
                    f"{name} now fails on draws that it solved before: {solved.fault.rstrip('.')}. "
                    "Mend that and run the same command again."
                )
            then.append(self._first_draws(whole, count_draws(solved.tallies)))
            now.append(solved.tallies)
            left -= solved.seconds
            seen.add(texts)
        return join(then), join(now)

    def _stored(self, name: str, version: str) -> list[_Stored]:
        """An early tally of each point that can be solved again, in the haphazard order of ids."""
        tallies = self._dataset.tallies[self._dataset.tallies["failed"] == 0]
        tallies = tallies[np.lexsort((tallies["start"], _only_outages(tallies), tallies["point"]))]
        tallies = tallies[np.unique(tallies["point"], return_index=True)[1]]
        found: dict[int, _Stored] = {}
        for grid in self._dataset.grids:
            usable = np.array([self._can_replay(each, name, version) for each in grid.groups])
            points, with_code = grid.find(tallies["point"]), copy.copy(grid)
            with_code.spec = replace(grid.spec, schemes=self._spec.schemes, given=self._spec.given)
            groups = grid.group_of(points)
            for row in np.flatnonzero((points >= 0) & usable[groups]).tolist():
                found[row] = _Stored(with_code, grid.groups[groups[row]], tallies[row : row + 1])
        only_outages = _only_outages(tallies)
        rows = sorted(found, key=lambda row: (only_outages[row], row))
        return [found[row] for row in rows]

    def _can_replay(self, group: Group, name: str, version: str) -> bool:
        wanted, functions = self._current | {name: version}, self._spec.schemes
        used = {group.shared[role]: group.shared.get(column) for role, column in DIGESTS.items()}
        source = group.shared[CHANNELS]
        # With a file, the column of a function's digest may hold that of the file's phases.
        used = {each: digest for each, digest in used.items() if not is_file(each)}
        return (
            used.get(name) == version
            and (not is_file(source) or source in self._spec.given)
            and all(
                each in functions and wanted[each] == digest and functions[each].has_code_of(digest)
                for each, digest in used.items()
                if digest
            )
        )

    def _first_draws(self, whole: Tallies, count: int) -> Tallies:
        if count == count_draws(whole):
            return whole
        ((part, point, seed, start),) = whole[["part", "point", "seed", "start"]].tolist()
        wanted = (pc.field("point") == point) & (pc.field("seed") == seed)
        wanted &= (pc.field("draw") >= start) & (pc.field("draw") < start + count)
        return tally(read_for_tally(self._dataset.store, part).filter(wanted))

    def _try(self, name: str) -> _Trial:
        grid, function = self._grid, self._spec.schemes[name]
        first = self._solve(self._pool, grid, self._trial_spans(name), _TRIAL_SECONDS)
        if first.fault:  # the sweep itself tells a few bad draws from a broken function
            return _Trial()
        solved = first.tallies[first.tallies["failed"] == 0]
        spans = _spans_of(solved)
        # These draws have ended no process, so this one can risk them.
        pool: Pool = InProcess()
        try:
            second = self._solve(pool, grid, spans)
        except SchemeError as error:
            second = _Solved(solved[:0], fault=str(error))
        if second.fault:  # perhaps only the workers have its library or its files
            second = self._solve(pool := self._pool, grid, spans)
        third = self._solve(pool, grid, spans)
        if second.fault or third.fault:
            return _Trial()
        unsteady = _differing(second.tallies, third.tallies, _ROUGHNESS)
        rough = _differing(second.tallies, third.tallies, _ROUNDING)
        results = {_OBJECTIVE}
        if solved["computed"].any():
            results = {each for each, kind in recorded_names(solved).items() if kind == NUMBER}
            results -= self._of_the_batch
        if unsteady & results:
            solver = grid.values(grid.find(spans["point"][:1]))["solver"]
            names = f"{name} or {solver}" if solver in self._spec.schemes.keys() - {name} else name
            warn_at(
                function.place,
                f"{names} gives other results each time for the same draw, so its rows cannot be "
                "repeated or checked. Take random numbers from problem.rng or scene.rng, not from "
                "np.random, and keep nothing from one call to the next.",
            )
        elif _differing(solved, second.tallies, ROUNDING_ELSEWHERE) & results:
            raise SchemeError(
                f"{function.place}: {name} gives other results in its first run than in this "
                "process afterwards. Check that it keeps nothing from one call to the next, and "
                "that every node has the same files and libraries. What its file sets outside the "
                "function, such as a library's options, does not reach the workers."
            )
        else:
            self._means[name] = _means_by_key(solved, sorted(results))
        ours = METRICS.keys() - recorded_names(solved)
        return _Trial(not (rough - unsteady or rough & ours), frozenset(unsteady))

    def _trial_spans(self, name: str) -> Spans:
        """The first draws of a few points with one solver, which is one of hapc's if it can be."""
        grid = self._grid
        using = [n for n, each in enumerate(grid.groups) if name in map(each.shared.get, DIGESTS)]
        solvers = [grid.groups[n].shared["solver"] for n in using]
        solver = min(solvers, key=self._spec.schemes.__contains__)
        spans = shortfall.wanted(grid, min(self._spec.draws, _TRIAL_DRAWS))
        spans["seed"] = 0  # so that datasets of other seeds can be compared
        groups = [n for n, each in zip(using, solvers, strict=True) if each == solver]
        spans = spans[np.isin(grid.group_of(grid.find(spans["point"])), groups)]
        return spans[np.unique(spans["point"], return_index=True)[1][:_TRIAL_POINTS]]

    @property
    def _pool(self) -> Pool:
        return self._keeper.pool(self._interrupts)

    def _run(self, pool: Pool, batch: Batch) -> Outcome | str:
        pool.submit(0, batch, RETRIES)
        while not (finished := pool.collect()):
            self._interrupts.check()
        ((_, outcome),) = finished
        return outcome

    def _solve(
        self,
        pool: Pool,
        grid: Grid,
        spans: Spans,
        seconds: float | None = None,
        least_tasks: int = 1,
    ) -> _Solved:
        """All of these draws, or as many as take about so many seconds and are not all outages."""
        ends, done, spent = lengths(spans).cumsum(), 0, []
        parts: list[Part] = []
        while done < ends[-1]:
            batch = batch_of(grid, cut(spans, ends, done, ends[-1]), None)
            stretch = seconds / least_tasks / MAX_SECONDS if seconds else 1
            outcome = self._run(pool, batch._replace(stretch=min(stretch, 1)))
            if isinstance(outcome, str):
                return _Solved(self._dataset.tallies[:0], fault=outcome)
            done, parts = done + outcome.solved, [*parts, *outcome.parts]
            spent.append(outcome.seconds)
            truths = outcome.truths
            tallies = join([part.tallies for part in parts])
            if seconds and len(spent) >= (4 if _only_outages(tallies).all() else least_tasks):
                break
        if batch.scheme:
            self._recorded[batch.scheme.name] |= recorded_names(tallies)
            self._lists[batch.scheme.name] |= long_traces(tallies)
            self._truths[batch.scheme.name] |= truths
            if _sums(tallies, [ITERATIONS])[0].n.any():
                self._recorded[batch.scheme.name][ITERATIONS] = NUMBER
        reasons = [part.reason for part in parts]
        # A function's first call may load or compile something, which says nothing of its speed.
        return _Solved(tallies, sum(spent[1:] or spent), reasons[0] if all(reasons) else None)


def _spans_of(tallies: Tallies) -> Spans:
    return make_spans(*(tallies[name] for name in ("point", "seed", "start", "stop")))


def _only_outages(tallies: Tallies) -> Any:
    """Such draws tell little, since most changes leave them at a rate of zero."""
    return tallies["infeasible"] + tallies["invalid"] == lengths(tallies)


def _means_by_key(tallies: Tallies, names: list[str]) -> dict[str, float]:
    points, group = np.unique(tallies["point"], return_inverse=True)
    draws = np.bincount(group, lengths(tallies))
    return {
        f"{point} {count:.0f} {name}": float(mean)
        for name, sums in zip(names, _sums(tallies, names), strict=True)
        for point, count, mean in zip(points, draws, sums.mean, strict=True)
        if np.isfinite(mean)
    }


def _sums(tallies: Tallies, names: list[str]) -> list[Any]:
    points, group = np.unique(tallies["point"], return_inverse=True)
    return list(map(Sums(tallies, group, len(points), recorded_names(tallies)), names))


def _differing(first: Tallies, second: Tallies, tolerance: float) -> set[str]:
    """The metrics in which two results for the same draws differ at some point."""
    recorded = recorded_names(first) | recorded_names(second)
    names = [*METRICS, *(name for name, kind in recorded.items() if kind == NUMBER)]
    differing = set()
    for name, one, other in zip(names, _sums(first, names), _sums(second, names), strict=True):
        size = np.abs(one.mean) + np.sqrt(one.m2 / np.maximum(one.n, 1))
        # Both are false for a sum that an older release did not keep, which is NaN.
        if ((abs(one.n - other.n) > 0) | (abs(one.mean - other.mean) > tolerance * size)).any():
            differing.add(name)
    return differing
