"""A dataset, opened for reading."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow.dataset as ds

from hapc.console import tell, warn
from hapc.statistics import caveats, comparison, convergence, estimates, samples
from hapc.statistics.quantities import OBJECTIVE, main_metric
from hapc.statistics.selection import VERSIONS, Where, apart_from_parameters, as_stored, select
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.store import Store
from orchestration.files import PathLike

if TYPE_CHECKING:
    import numpy as np
    import xarray
    from matplotlib.figure import Figure


def load(location: PathLike) -> Results:
    """Open a dataset, finished or not. Warns if draws are missing or left out of the means."""
    results = Results(location)
    for line in results.warnings:
        warn(line)
    return results


class Results:
    """What a dataset held when it was opened. Nothing here runs code that the dataset names.

    Most methods take `where`, which picks points by values typed as in a spec, such as
    `{"pt_power": "30 dBm", "eta_2": [0.4, 0.8], "scenario": "Proposed"}`. Of a scheme that was
    edited, only the latest version is shown, unless `where` has `"scheme"`: the start of a
    version's digest, or `"all"`.
    """

    def __init__(self, location: PathLike) -> None:
        self._dataset = Dataset(Store(location))

    def __repr__(self) -> str:
        return f"<Results {caveats.headline(self._dataset)}>"

    @property
    def location(self) -> str:
        """The dataset's folder or address."""
        return self._dataset.store.name

    @property
    def manifest(self) -> dict[str, Any]:
        """Every run that wrote here, with its settings, times, version and commit."""
        return self._dataset.manifest.to_json()

    @functools.cached_property
    def _every_version(self) -> pd.DataFrame:
        return self._dataset.summary().to_pandas()

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """A row per point, in SI units, with each metric's mean and `_ci`, half of its interval."""
        latest = select(
            self._dataset, apart_from_parameters(self._dataset, self._every_version), {}
        )
        is_whole = len(latest) == len(self._every_version)
        return self._every_version if is_whole else as_stored(latest).reset_index(drop=True)

    @functools.cached_property
    def draws(self) -> ds.Dataset:
        """A row per point, seed and draw, read on demand. `to_pandas` is the simpler way in."""
        rows = self._dataset.scan()
        if len(self.summary) == len(self._every_version):
            return rows
        for column in (ds.field(name) for name in VERSIONS if name in self._points()):
            latest = column.isin(list(self._dataset.latest_schemes.values()))
            rows = rows.filter(column.is_null() | latest)
        return rows

    @functools.cached_property
    def warnings(self) -> list[str]:
        """Whatever should be known before these numbers are published."""
        return caveats.warnings(self._dataset, self._points())

    def select(self, where: Where = None, **values: Any) -> pd.DataFrame:
        """The summary's rows with these values, typed as in a spec: `pt_power="30 dBm"`."""
        return as_stored(self._points({**(where or {}), **values}))

    def _points(self, where: Where = None) -> pd.DataFrame:
        wanted = where or {}
        names_version = any(str(name).casefold() in VERSIONS for name in wanted)
        rows = self._every_version if names_version else self.summary
        return select(self._dataset, apart_from_parameters(self._dataset, rows), wanted)

    def to_pandas(
        self, where: Where = None, *, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The draws of the chosen points, in the summary's order and then by seed and draw.

        A value for each SU is an array in its cell. `columns` names those to read, which saves
        memory. Any whole row can be handed to `hapc.replay`.
        """
        names = [columns] if isinstance(columns, str) else list(columns or [])
        rows = samples.ordered_rows(self._dataset, self._points(where), names or None)
        return (rows.select(names) if names else rows).to_pandas()

    def difference(
        self, first: Any, second: Any, metric: str | None = None, *, where: Where = None
    ) -> pd.DataFrame:
        """One solver's or scenario's metric less another's, on the same draws.

        The sides may also be two values of any parameter, as in `("recycling=on", "off")`. The
        metric is `su_rate` by default. The result has a row for each of the first's points that the
        second shares. Its 95% interval is that of the differences, and so is far tighter than
        either side's own.
        """
        return self._estimate(where, metric, "su_rate", difference=(first, second))

    def best(
        self,
        over: str,
        metric: str | None = None,
        *,
        maximising: str | None = None,
        where: Where = None,
    ) -> pd.DataFrame:
        """The mean of `metric` if each draw gets the value of `over` that is best for `maximising`.

        `best(over="pt_power", metric="efficiency")` is what a PT achieves if it picks its power
        anew for each channel. The result has a row for each combination of the other axes. A draw
        is an outage only if it is one at every value of `over`. The metric is `objective_value` by
        default, and `maximising` is the metric itself. If the values of `over` are numbers, the
        mean of the chosen ones stands under its name, and leaves out the outages.
        """
        points = self._points(where)
        name = metric or main_metric(self._dataset, points, OBJECTIVE)
        how = estimates.Derivation(best=over, maximising=maximising)
        return self._table(estimates.best(self._dataset, points, name, how))

    def least(self, over: str, *, where: Where = None) -> pd.DataFrame:
        """Each draw's least swept value of `over` at which it is feasible, averaged over the draws.

        The result has a row for each combination of the other axes. The mean is in SI units under
        the parameter's name, with `_ci`, and counts the draws that some value serves. `outage` is
        the share of the others.
        """
        return self._table(estimates.least(self._dataset, self._points(where), over))

    def convergence(self, trace: str | None = None, *, where: Where = None) -> pd.DataFrame:
        """The mean after each step of a scheme's trace, and of the history of `sca` and `bcd`.

        The result has a row for each point and `step number`. A draw that has ended keeps its last
        value, and outages are left out. `trace` is needed only where there are several.
        """
        return self._table(convergence.convergence(self._dataset, self._points(where), trace))

    def share_below(
        self, limit: float | str, metric: str | None = None, *, where: Where = None
    ) -> pd.DataFrame:
        """The share of draws in which `metric`, or `su_rate`, is below `limit`, such as "5 kbit/s".

        An outage has a rate of zero, so it counts as below. The columns `share_below_low` and
        `share_below_high` are the ends of Wilson's 95% interval.
        """
        return self._estimate(where, metric, "su_rate", below=limit)

    def compare(
        self,
        reference: str | None = None,
        metric: str | None = None,
        *,
        where: Where = None,
        out: PathLike | None = None,
        labels: Any = None,
        columns: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Each solver against `reference` on the same draws, as `hapc compare` prints it.

        The reference is a solver, a scenario or `NAME=VALUE`, and by default the exact solver. The
        metric is `objective_value` by default. Each row has the mean `ratio` to the reference; the
        `gap` below it, with `gap_ci`, `gap_p99` and `gap_worst`; the `seed` and `draw` of that
        worst gap; the `invalid` share; and `seconds_per_solve`. `out` is a .csv or .tex file to
        write the comparison to, with `labels` as in `plot`. `columns` picks those of a .tex file,
        such as `["gap", "time"]`.
        """
        from hapc.exports.comparison_table import labelled, write_comparison

        found = comparison.compare(self._dataset, self._points(where), reference, metric)
        found = labelled(self._dataset, found, labels)
        on_file = write_comparison(self._dataset, found, out, columns) if out else []
        self._remark(found.notes + on_file)
        return as_stored(found.rows)

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        by: str | Sequence[str] | None = None,
        where: Where = None,
        **options: Any,
    ) -> Figure:
        """Draw the metric `y` against the parameter `x`, with a line for each value of `by`.

        `y` is `su_rate` by default, or a model's first number. Swept parameters that none of these
        mention become panels. The result is an ordinary matplotlib figure. The manual's page on
        figures explains each option:

        - What is drawn: `kind` ("lines", "heatmap", "cdf" or "convergence"), `difference`,
          `below`, `best` with `maximising`, `least`, and `along` where `x` is a metric too.
        - The curves: `labels`, `colors`, `markers` and `linestyles`, each a mapping such as
          `{"exact-dynamic": "Proposed"}`; `order`; and `bands`, `legend` and `notes`, to turn off.
        - The axes: `title`, `xlabel`, `ylabel`, `xlim`, `ylim`, `clim`, `xunit`, `yunit`, `log_x`
          and `log_y`.
        - The place: `width` and `height` in inches, or `ax` for axes of your own.
        """
        from hapc.figures.plotting import plot
        from hapc.figures.request import read_request

        request = read_request(x=x, y=y, by=by, **options)
        return plot(self._dataset, self._points(where), request)

    def to_xarray(self, where: Where = None) -> xarray.Dataset:
        """The summary with a dimension for each axis. Names that move together share one."""
        from hapc.exports.grids import summary_grid

        return summary_grid(self._dataset, self._points(where))

    def export(
        self,
        path: PathLike,
        *,
        draws: bool = False,
        where: Where = None,
        metrics: Sequence[str] = (),
    ) -> None:
        """Write the summary, or the draws, as .csv, .mat or .tex. `metrics` narrows the summary."""
        from hapc.exports.writing import export

        self._remark(export(self._dataset, self._points(where), path, draws=draws, metrics=metrics))

    def labels(
        self, where: Where = None, *, channels: Any = None, solver: Any = None
    ) -> dict[str, np.ndarray]:
        """Each channel as it was solved, with its optimal allocation and bound, to train on.

        The arrays have a row per draw, in draw order: the gains `pt_rx`, `pt_su`, `su_rx` and
        `su_su` after the coupling limit, every number of a `Solution`, `feasible`, `seed`, `draw`
        and each swept parameter. Of several solvers, the exact one is taken. With antennas the
        first three are complex coefficients, and there are beams. A sweep over given channels or a
        channel function needs those again as `channels`, since a dataset keeps only their digest.

        Frames are solved again, to give the gains and the allocation an axis of blocks. Those of a
        scheme need its function as `solver`.
        """
        from hapc.exports.labels import make_labels

        found = make_labels(self._dataset, self._points(where), channels, solver)
        self._remark(found.notes)
        return found.arrays

    def export_labels(
        self, path: PathLike, *, where: Where = None, channels: Any = None, solver: Any = None
    ) -> None:
        """Write `labels` as .npz, .mat or .parquet. The file can also be read as channels."""
        from hapc.exports.labels import export_labels

        self._remark(export_labels(self._dataset, self._points(where), channels, path, solver))

    def report(self, path: PathLike | None = None) -> str:
        """Write one self-contained HTML page, by default into the dataset. Returns its place."""
        from hapc.exports.report import write_report

        return write_report(self._dataset, self._points(), path)

    def _estimate(self, where: Where, metric: str | None, usual: str, **how: Any) -> pd.DataFrame:
        points = self._points(where)
        name = metric or main_metric(self._dataset, points, usual)
        return self._table(
            estimates.estimate(self._dataset, points, name, estimates.Derivation(**how))
        )

    def _table(self, found: estimates.Estimate) -> pd.DataFrame:
        self._remark(found.notes)
        return as_stored(found.points.reset_index(drop=True))

    def _remark(self, notes: list[str]) -> None:
        for note in notes:
            if note not in self.warnings:
                tell(note)
