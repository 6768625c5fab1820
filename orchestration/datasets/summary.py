"""A row per point: its parameters, its counts, and each metric's mean and 95% interval."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from hapc_solver.catalog.metrics import METRICS
from hapc_solver.channel import Floats
from hapc_solver.solvers import SOLVERS
from orchestration.datasets.columns import POINT_SCHEMA, described, point_columns
from orchestration.datasets.spans import lengths
from orchestration.datasets.tallies import COUNTS, Moments, Tallies, pool
from orchestration.specs.grid import Grid, Integers

NAME = "summary.parquet"


def _schema() -> pa.Schema:
    fields = [*POINT_SCHEMA, described("draws", pa.int64(), "rows stored, over all seeds")]
    for name, metric in METRICS.items():
        unit = metric.dimension.base.symbol
        fields.append(described(name, pa.float64(), metric.meaning, unit))
        fields.append(described(f"{name}_ci", pa.float64(), "half of its 95% interval", unit))
    for end in ("low", "high"):
        fields.append(described(f"outage_{end}", pa.float64(), f"the {end} end of that interval"))
    fields += [described(name, pa.int64(), meaning) for name, meaning in COUNTS.items()]
    return pa.schema(fields)


SUMMARY_SCHEMA = _schema()


def summarise(tallies: Tallies, grids: list[Grid]) -> pa.Table:
    """The points that have rows, sorted by their parameters."""
    points, random = _points(np.unique(tallies["point"]), grids)
    ids, count = points["point"].to_numpy(), len(points)
    by_id = np.argsort(ids)
    row = by_id[np.searchsorted(ids[by_id], tallies["point"])]

    columns: dict[str, Any] = dict(zip(points.column_names, points.columns, strict=True))
    counted = {"draws": lengths(tallies)} | {name: tallies[name] for name in COUNTS}
    columns |= {name: np.bincount(row, n, count).astype(np.int64) for name, n in counted.items()}
    for name in METRICS:
        moments = pool(tallies, name, row, count)
        half_width = moments.half_width()
        if name == "outage":
            low, high = (np.where(random, end, moments.mean) for end in wilson_interval(moments))
            columns |= {"outage_low": low, "outage_high": high}
            half_width = (high - low) / 2
        columns[name] = moments.mean
        # With nothing random the one solve is the mean.
        columns[f"{name}_ci"] = np.where(random, half_width, 0 * moments.mean)
    return pa.table(columns, SUMMARY_SCHEMA)


def wilson_interval(shares: Moments) -> tuple[Floats, Floats]:
    n, share, z = shares.n, shares.mean, special.ndtri(0.975)
    centre = (n * share + z * z / 2) / (n + z * z)
    half = z * np.sqrt(n * share * (1 - share).clip(0) + z * z / 4) / (n + z * z)
    return np.minimum(centre - half, share).clip(0), np.maximum(centre + half, share).clip(max=1)


def _points(ids: Integers, grids: list[Grid]) -> tuple[pa.Table, Any]:
    tables, random = [POINT_SCHEMA.empty_table()], [np.zeros(0, bool)]
    for grid in grids:
        numbers = grid.find(ids)
        ids, numbers = ids[numbers < 0], np.sort(numbers[numbers >= 0])
        for group in grid.by_group(numbers):
            columns = point_columns(grid.values(numbers[group]), grid.ids[numbers[group]])
            tables.append(pa.table(columns, POINT_SCHEMA))
        random.append(grid.is_random(numbers))
    table = pa.concat_tables(tables)
    ranked = table.set_column(0, "solver", pc.index_in(table["solver"], pa.array(list(SOLVERS))))
    varied = [name for name in table.column_names if len(pc.unique(table[name])) > 1]
    order = pc.sort_indices(ranked, [(name, "ascending") for name in varied or ["point"]])
    return table.take(order), np.concatenate(random)[order.to_numpy()]
