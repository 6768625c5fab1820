"""What a dataset holds at this moment: its points, its columns, its rows and their means."""

import functools
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hapc_solver.catalog.metrics import ITERATIONS, Metric, find_metric
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.catalog.reserved_names import DISPLACED
from hapc_solver.catalog.solvers import DECLARED_SOLVERS, DeclaredSolver
from hapc_solver.channel import Floats
from hapc_solver.errors import InputError
from orchestration.datasets import manifest, reading, summary
from orchestration.datasets.columns import DRAWS_SCHEMA, Columns, check_phases
from orchestration.datasets.inventory import Inventory
from orchestration.datasets.parts import ALL_COLUMNS, encode
from orchestration.datasets.spans import lengths
from orchestration.datasets.tallies import Moments, Pool, Tallies, recorded_names
from orchestration.specs.grid import Integers
from orchestration.specs.spec import CHANNELS, Spec


class Dataset(Inventory):
    """Opening one changes nothing, and runs no code that it names."""

    @property
    def specs(self) -> list[Spec]:
        """Each distinct spec once, the latest last."""
        return [grid.spec for grid in self.grids]

    @functools.cached_property
    def _columns(self) -> Columns:
        return Columns(self.specs, recorded_names(self.tallies).items())

    @property
    def point_schema(self) -> pa.Schema:
        return self._columns.points

    @property
    def point_names(self) -> tuple[str, ...]:
        """The columns that say what a point is."""
        return tuple(self.point_schema.names[:-1])

    @property
    def draws_schema(self) -> pa.Schema:
        return self._columns.draws

    @property
    def recorded(self) -> dict[str, Metric]:
        """The numbers that users' functions recorded or returned."""
        return self._columns.numbers

    @property
    def traces(self) -> dict[str, Metric]:
        return self._columns.traces

    @property
    def truths(self) -> set[str]:
        """The metrics that are true or false in each draw."""
        return self._columns.truths

    @property
    def titles(self) -> dict[str, str]:
        """As last declared, for options and recorded values."""
        return self._columns.titles

    @property
    def units(self) -> dict[str, str]:
        return self._columns.units

    @property
    def channel_options(self) -> set[str]:
        """The options of channel functions."""
        versions = (
            spec.versions.get(str(x)) for spec in self.specs for x in spec.values_of(CHANNELS)
        )
        return {name for version in versions if version for name in version.options}

    def find_metric(self, name: str) -> Metric:
        recorded = {ITERATIONS.name: ITERATIONS} | self.recorded
        if name not in recorded and name.startswith(DISPLACED):
            return self._columns.as_named(find_metric(name.removeprefix(DISPLACED)))
        return self._columns.as_named(find_metric(name, recorded))

    def metrics(self, users: int) -> list[Metric]:
        """hapc's own, for so many SUs."""
        return self._columns.metrics(users)

    @property
    def occasional(self) -> list[str]:
        """The results that only some settings give, as far as these have them."""
        return self._columns.occasional

    def own(self, name: str) -> str:
        """The name that one of hapc's columns has here, where a user's may have taken its own."""
        return self._columns.own(name)

    @property
    def summary_schema(self) -> pa.Schema:
        return self.summary().schema

    @property
    def together(self) -> list[tuple[str, ...]]:
        """The sets of names that move in step in some spec."""
        return list(dict.fromkeys(names for spec in self.specs[::-1] for names in spec.together))

    @property
    def scenarios(self) -> dict[str, tuple[str, ...]]:
        """The scenarios in the user's order, each with the names that it sets in any spec."""
        named: dict[str, dict[str, Any]] = {name: {} for name in summary.scenario_order(self.specs)}
        for spec in self.specs:
            for name, axes in spec.scenarios.items():
                named[name] |= axes
        return {name: tuple(axes) for name, axes in named.items()}

    @property
    def latest_schemes(self) -> dict[str, str]:
        """The digest with which each function was last swept. A merge can reorder the runs."""
        runs = sorted(self.manifest.runs, key=lambda run: run.get("started", ""))
        stored = (run["spec"].get("schemes", {}) for run in runs)
        return {name: each["digest"] for schemes in stored for name, each in schemes.items()}

    @property
    def solvers(self) -> dict[str, DeclaredSolver]:
        """hapc's own, without any whose name a user's function has here."""
        taken = {name for spec in self.specs for name in spec.versions}
        return {name: each for name, each in DECLARED_SOLVERS.items() if name not in taken}

    @functools.cached_property
    def has_frames(self) -> bool:
        return any(spec.has_frames() for spec in self.specs)

    def is_behind(self, spec: Spec) -> bool:
        """Whether to record a run with nothing to solve, as after a scheme's edit was undone."""
        latest = self.latest_schemes
        check_phases([*self.specs, spec])
        return any(
            latest.get(name) != each.digest
            or not each.titles.items() <= self.titles.items()
            or not each.units.items() <= self.units.items()
            for name, each in spec.versions.items()
        )

    def settings(self) -> list[dict[str, Any]]:
        """Each spec with all defaults filled in."""
        return [spec.settings() for spec in self.specs]

    def summary(self) -> pa.Table:
        return self._summary

    @functools.cached_property
    def _summary(self) -> pa.Table:
        return summary.summarise(self.tallies, self.grids)

    def moments(self, metric: str, ids: Integers) -> Moments:
        """Of each of these points. `n` is 0 if no draw counts, and NaN if a sum was not kept."""
        tallies, row, distinct, back = self._of_points(ids)

        def parameter(name: str) -> Floats:
            points = summary.point_table(distinct, self.grids, self.point_schema)[0].to_pandas()
            return np.asarray(points.set_index("point")[name].reindex(distinct))

        pool = Pool(tallies, row, len(distinct), self.recorded, parameter)
        return Moments(*(each[back] for each in pool(metric)))

    def means(self, metric: str, ids: Integers) -> tuple[Floats, Floats]:
        """The mean and its interval at each point, also for an SU that the summary leaves out."""
        moments, is_truth = self.moments(metric, ids), metric in self.truths
        return summary.mean_and_interval(moments, self.is_random(ids), is_truth)

    def is_random(self, ids: Integers) -> NDArray[np.bool_]:
        ids, random = np.asarray(ids), np.zeros(len(ids), bool)
        for grid in self.grids:
            numbers = grid.find(ids)
            random[numbers >= 0] = grid.is_random(numbers[numbers >= 0])
        return random

    def seconds_per_solve(self, ids: Integers) -> Floats:
        """Over those draws of each point that were timed, and NaN if none was."""
        tallies, row, distinct, back = self._of_points(ids)
        timed = ~np.isnan(tallies["seconds"])
        seconds, solves = (
            np.bincount(row[timed], each[timed], len(distinct))
            for each in (tallies["seconds"], lengths(tallies))
        )
        return np.asarray(seconds / np.where(solves > 0, solves, np.nan))[back]

    def _of_points(self, ids: Integers) -> tuple[Tallies, Integers, Integers, Integers]:
        distinct, back = np.unique(np.asarray(ids, np.int64), return_inverse=True)
        tallies = self.tallies[np.isin(self.tallies["point"], distinct)]
        return tallies, distinct.searchsorted(tallies["point"]), distinct, back

    def require_draws(self) -> None:
        if not self.keeps_draws:
            raise InputError(
                f"{self.store.name} was swept with `keep: summary`, so it holds no single draws. "
                "Sweep the points that you need into another folder, without that line."
            )

    def read_part(self, part: int, columns: list[str] | None = None) -> pa.Table:
        return reading.read_part(self.store, part, columns, self.draws_schema)

    def scan(self) -> Any:
        """The draws as a pyarrow Dataset, read on demand."""
        self.require_draws()
        # Another spec's parts may hold hapc's column under a name that is a user's here.
        taken = any(
            x in PARAMETERS or self.own(x) in self.draws_schema.names
            for x in self._columns.users_names
        )
        old = self.manifest.has_old_parts() or taken
        return reading.scan(self.store, self.parts(), self.draws_schema, some_are_old=old)

    def add_runs(self, runs: list[dict[str, Any]]) -> dict[str, Any]:
        """Take in runs that are about to add rows. Returns the files to write first, in order."""
        specs = [*self.specs, *(Spec.from_json(run["spec"]) for run in runs)]
        self._columns = Columns(specs, self._columns.kinds.items())
        self.manifest.runs += runs
        self.manifest.version = manifest.FORMAT_VERSION
        for cached in ("grids", "_summary", "has_frames"):
            vars(self).pop(cached, None)
        return {manifest.NAME: self.manifest.encode()} | self._all_columns()

    def add_recorded(self, kinds: dict[str, str]) -> dict[str, Any]:
        """The same for the values that some new rows recorded."""
        if kinds.items() <= self._columns.kinds.items():
            return {}
        self._columns = Columns(self.specs, [*self._columns.kinds.items(), *kinds.items()])
        return self._all_columns()

    def _all_columns(self) -> dict[str, Any]:
        schema = self.draws_schema
        if self.keeps_draws and (schema != DRAWS_SCHEMA or self.manifest.has_old_parts()):
            return {ALL_COLUMNS: encode(schema.empty_table(), schema)}
        return {}
