"""A dataset, opened for reading."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow.dataset as ds

from hapc.console import warn
from hapc.statistics import caveats, paired
from hapc.statistics.selection import Where, select
from hapc_solver.catalog.metrics import find_metric
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.store import Store
from orchestration.datasets.summary import summarise
from orchestration.files import PathLike

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


def load(location: PathLike) -> Results:
    """Open a dataset, finished or not. Warns if draws are missing or left out of the means."""
    results = Results(location)
    for line in results.warnings:
        warn(line)
    return results


class Results:
    """What a dataset held when it was opened. `where` picks points, as in {"eta": 0.8}."""

    def __init__(self, location: PathLike) -> None:
        self._dataset = Dataset(Store(location))

    def __repr__(self) -> str:
        return f"<Results {caveats.headline(self._dataset)}>"

    @property
    def location(self) -> str:
        return self._dataset.store.name

    @property
    def manifest(self) -> dict[str, Any]:
        return self._dataset.manifest.to_json()

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """A row per point, in SI units."""
        return summarise(self._dataset.tallies, self._dataset.grids).to_pandas()

    @functools.cached_property
    def draws(self) -> ds.Dataset:
        """A row per point, seed and draw, read on demand."""
        return self._dataset.scan()

    @functools.cached_property
    def warnings(self) -> list[str]:
        """Whatever should be known before these numbers are published."""
        return caveats.warnings(self._dataset, self.summary)

    def select(self, where: Where = None, **values: Any) -> pd.DataFrame:
        """The summary's rows with these values, typed as in a spec: `pt_power="30 dBm"`."""
        return select(self._dataset, self.summary, {**(where or {}), **values})

    def difference(
        self, first: str, second: str, metric: str = "su_rate", *, where: Where = None
    ) -> pd.DataFrame:
        """One solver's metric less another's on the same draws, with its own 95% interval."""
        points, found = self.select(where), find_metric(metric)
        return paired.mean_differences(self._dataset, points, found, (first, second))

    def plot(
        self,
        x: str | None = None,
        y: str = "su_rate",
        by: str | Sequence[str] | None = None,
        where: Where = None,
        **options: Any,
    ) -> Figure:
        """Draw the metric `y` against the parameter `x`, with a line for each value of `by`.

        Swept parameters that none of these mention become panels. `kind` is "lines", "heatmap"
        (`by` runs upwards) or "cdf". `difference` names two solvers. `width` is in inches.
        """
        from hapc.figures.plotting import plot, read_request

        request = read_request(x=x, y=y, by=by, **options)
        return plot(self._dataset, self.select(where), request)

    def to_xarray(self, where: Where = None) -> xarray.Dataset:
        """The summary with a dimension for each swept parameter."""
        from hapc.exports.labelled import summary_grid

        return summary_grid(self.select(where))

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

        export(self._dataset, self.select(where), path, draws=draws, metrics=metrics)

    def report(self, path: PathLike | None = None) -> str:
        """Write one self-contained HTML page, by default into the dataset. Returns its place."""
        from hapc.exports.report import write_report

        return write_report(self._dataset, self.summary, path)
