"""A metric's value in each stored draw."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hapc.statistics.selection import point_names
from hapc_solver.catalog.metrics import METRICS, Metric, unchecked
from hapc_solver.catalog.statuses import Status
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.datasets.columns import to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.summary import wilson_interval
from orchestration.datasets.tallies import COUNTS, Moments, count_flags

KEY = ["point", "seed", "draw"]
EXACT = "is exact"
"""Whether nothing is random at a point. With its space, no option can have this name."""


class Sample(NamedTuple):
    metric: Metric
    points: pd.DataFrame
    """As `bare` gives them."""
    draws: pd.DataFrame
    """`point`, `seed`, `draw`, `value` and `outage`. A draw with no result is absent."""
    sides: tuple[Any, Any] | None = None
    """Of a difference, each a `Side`: the first less the second."""
    notes: tuple[str, ...] = ()

    def counted(self) -> "Sample":
        """Without the draws that the metric's mean leaves out."""
        return self._replace(draws=self.draws.dropna(subset="value"))


def rows_of(
    dataset: Dataset, points: pd.DataFrame, columns: list[str] | None = None
) -> Iterator[pa.Table]:
    """The stored rows of these points, in pieces that each have one shape of arrays."""
    dataset.require_draws()
    ids = points["point"].to_numpy()
    read = columns and list(dict.fromkeys([*columns, "point"]))
    sizes = pd.Series((points["users"] + 1j * points["pt_antennas"]).to_numpy(), ids)
    sizes = sizes[~sizes.index.duplicated()]
    for part in np.unique(dataset.tallies["part"][np.isin(dataset.tallies["point"], ids)]).tolist():
        table = dataset.read_part(part, read)
        table = table.filter(pc.is_in(table["point"], pa.array(ids)))
        shapes = sizes.loc[table["point"].to_numpy()].to_numpy()
        for shape in pd.unique(shapes):
            yield table if (shapes == shape).all() else table.filter(shapes == shape)


def ordered_rows(dataset: Dataset, points: pd.DataFrame, columns: list[str] | None) -> pa.Table:
    """The same in one table, in the order of `points`, then of seed and draw."""
    schema = dataset.draws_schema
    for name in columns or []:
        if name not in schema.names:
            raise InputError(f"{quoted(name)} is not a column. {suggest(name, schema.names)}")
    pieces = list(rows_of(dataset, points, columns and [*columns, *KEY]))
    table = pa.concat_tables(pieces) if pieces else schema.empty_table()
    place = pd.Index(points["point"]).get_indexer(table["point"].to_numpy())
    return table.take(np.lexsort((table["draw"].to_numpy(), table["seed"].to_numpy(), place)))


def inputs_of(dataset: Dataset, *metrics: Metric) -> list[str]:
    """The columns that their `values` need."""
    given = (unchecked(each.name) for each in metrics if unchecked(each.name) in dataset.recorded)
    return sorted({"status", *given, *(name for each in metrics for name in each.inputs)})


def read_sample(dataset: Dataset, points: pd.DataFrame, metric: Metric) -> Sample:
    names, pieces = sorted({*KEY, *inputs_of(dataset, metric, METRICS["outage"])}), []
    for table in rows_of(dataset, points, names):
        arrays = to_arrays(table, names)
        outage = METRICS["outage"].values(arrays)
        columns = {name: arrays[name] for name in KEY}
        piece = pd.DataFrame(columns | {"value": metric.values(arrays), "outage": outage == 1})
        has_result = ~np.isnan(outage) | (arrays["status"] == Status.COMPUTED.value)
        pieces.append(piece[has_result | piece["value"].notna()])
    return Sample(metric, bare(dataset, points), pd.concat(pieces, ignore_index=True))


def read_counted(dataset: Dataset, points: pd.DataFrame, recorded: list[str]) -> pd.DataFrame:
    """Whether each draw adds to each of the summary's counts, and to each recorded `NAME_draws`."""
    stored = [name for name in COUNTS if name in dataset.draws_schema.names]
    names, pieces = [*KEY, "status", *stored, *recorded], []
    for table in rows_of(dataset, points, names):
        arrays = to_arrays(table, names)
        known = {f"{name}_draws": pd.notna(arrays[name]) for name in recorded}
        pieces.append(pd.DataFrame({x: arrays[x] for x in KEY} | count_flags(arrays) | known))
    return pd.concat(pieces, ignore_index=True)


def bare(dataset: Dataset, points: pd.DataFrame) -> pd.DataFrame:
    """What the points are, their numbers and EXACT, without the columns that users name."""
    exact = ~dataset.is_random(points["point"].to_numpy())
    return points[[*point_names(points), "point"]].assign(**{EXACT: exact})


def moments_of(values: pd.Series, groups: pd.Series, order: pd.Series) -> Moments:
    """Of the values in each group that `order` lists."""
    sums = values.groupby(groups).agg(["count", "mean", "var"]).reindex(order)
    n = sums["count"].fillna(0).to_numpy(float)
    return Moments(n, sums["mean"].to_numpy(float), sums["var"].to_numpy(float) * (n - 1))


def means(sample: Sample, *, share: bool = False) -> pd.DataFrame:
    """A row per point, as in the summary. A `share` of the draws gets Wilson's interval."""
    name, points, exact = sample.metric.name, sample.points, sample.points[EXACT]
    moments = moments_of(sample.draws["value"], sample.draws["point"], points["point"])
    ends, half = {}, np.where(exact, 0 * moments.mean, moments.half_width())
    if share:
        low, high = (np.where(exact, moments.mean, end) for end in wilson_interval(moments))
        ends, half = {f"{name}_low": low, f"{name}_high": high}, (high - low) / 2
    columns = {"draws": moments.n.astype(int), name: moments.mean, f"{name}_ci": half, **ends}
    return points[[*point_names(points), "point"]].assign(**columns)
