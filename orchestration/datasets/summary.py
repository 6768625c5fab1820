"""A row per point: its parameters, its counts, and each metric's mean and 95% interval."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hapc_solver.catalog.metrics import Metric
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.channel import Floats
from orchestration.datasets.columns import Columns, described
from orchestration.datasets.parts import point_column, with_values
from orchestration.datasets.spans import lengths
from orchestration.datasets.tallies import COUNTS, Moments, Pool, Tallies, recorded_names
from orchestration.specs.grid import Grid, Integers
from orchestration.specs.spec import CHANNELS, SCENARIO, Spec, is_file

NAME = "summary.parquet"
MAX_POINTS_TIMES_SUS = 500_000
"""Past this, the summary has columns only for the first SUs. The ledger keeps them all."""
_ALWAYS_SHOWN_SUS = 2
_NORMAL_975 = 1.959963984540054


def _metric_fields(metrics: Iterable[Metric]) -> list[pa.Field]:
    fields = []
    for metric in metrics:
        name, unit = metric.name, metric.dimension.base.symbol
        fields.append(described(name, pa.float64(), metric.meaning, unit))
        fields.append(described(f"{name}_ci", pa.float64(), "half of its 95% interval", unit))
    return fields


def _end_fields(name: str) -> list[pa.Field]:
    ends = ("low", "high")
    return [described(f"{name}_{x}", pa.float64(), f"the {x} end of that interval") for x in ends]


def _shares(columns: Columns) -> list[str]:
    """hapc's own metrics that are true or false in each draw."""
    return [each.name for each in columns.metrics(0) if each.name in columns.truths]


def _schema(columns: Columns, users: int) -> pa.Schema:
    fields = [*columns.points, described("draws", pa.int64(), "rows stored, over all seeds")]
    own = columns.metrics(users)
    fields += _metric_fields(each for each in own if not each.su)
    for name, metric in columns.numbers.items():
        count = described(f"{name}_draws", pa.int64(), "the draws that have a value of it")
        fields += [*_metric_fields([metric]), count]
        fields += _end_fields(name) if name in columns.truths else []
    fields += (field for name in _shares(columns) for field in _end_fields(name))
    fields += [described(columns.own(name), pa.int64(), COUNTS[name]) for name in COUNTS]
    return pa.schema([*fields, *_metric_fields(each for each in own if each.su)])


def summarise(tallies: Tallies, grids: list[Grid]) -> pa.Table:
    """The points that have rows, sorted by their parameters."""
    known = Columns([grid.spec for grid in grids], recorded_names(tallies).items())
    points, random = point_table(np.unique(tallies["point"]), grids, known.points)
    ids, count = points["point"].to_numpy(), len(points)
    by_id = np.argsort(ids)
    row = by_id[np.searchsorted(ids[by_id], tallies["point"])]
    room = max(MAX_POINTS_TIMES_SUS // max(count, 1), _ALWAYS_SHOWN_SUS)
    users = min(pc.max(points["users"]).as_py() or 0, room)

    columns: dict[str, Any] = dict(zip(points.column_names, points.columns, strict=True))
    counted = {"draws": lengths(tallies)} | {known.own(name): tallies[name] for name in COUNTS}
    columns |= {name: np.bincount(row, n, count).astype(np.int64) for name, n in counted.items()}
    pool = Pool(tallies, row, count, known.numbers, lambda name: points[name].to_numpy())
    for name in (metric.name for metric in known.metrics(users)):
        columns[name], columns[f"{name}_ci"] = mean_and_interval(
            pool(name), random, name in known.truths
        )
    for name in known.numbers:
        moments = pool(name)
        columns[name], columns[f"{name}_ci"] = mean_and_interval(
            moments, random, name in known.truths
        )
        columns[f"{name}_draws"] = np.nan_to_num(moments.n).astype(np.int64)
    for name in {*_shares(known), *known.truths.intersection(known.numbers)}:
        columns[f"{name}_low"], columns[f"{name}_high"] = _ends(pool(name), random)
    return pa.table(columns, _schema(known, users))


def encode(tallies: Tallies, grids: list[Grid]) -> pa.Buffer:
    """The bytes of summary.parquet."""
    table, sink = summarise(tallies, grids), pa.BufferOutputStream()
    repeating = table.column_names[: table.schema.get_field_index("point")]
    pq.write_table(
        table, sink, use_dictionary=with_values(table, repeating), write_statistics=False
    )
    return sink.getvalue()


def mean_and_interval(moments: Moments, random: Any, is_truth: bool) -> tuple[Floats, Floats]:
    """With nothing random, the one solve is the mean."""
    return moments.mean, np.where(random, half_width(moments, is_truth), 0 * np.abs(moments.mean))


def half_width(moments: Moments, is_truth: bool) -> Floats:
    """Of Wilson's interval for values that are true or false, or both 0 and 1. Else Student's."""
    is_share = moments.are_shares() & (is_truth | (moments.m2 > 0))
    if not is_share.any():
        return moments.half_width()
    low, high = wilson_interval(moments)
    return np.where(is_share, (high - low) / 2, moments.half_width())


def _ends(moments: Moments, random: Any) -> list[Floats]:
    """Of a truth value's interval. Another function may give numbers under the same name."""
    usual = moments.mean + np.array([[-1], [1]]) * moments.half_width()
    ends = np.where(moments.are_shares(), wilson_interval(moments), usual)
    return [np.where(random, end, moments.mean) for end in ends]


def wilson_interval(shares: Moments) -> tuple[Floats, Floats]:
    n, share, z = shares.n, shares.mean, _NORMAL_975
    centre = (n * share + z * z / 2) / (n + z * z)
    half = z * np.sqrt(n * share * (1 - share).clip(0) + z * z / 4) / (n + z * z)
    return np.minimum(centre - half, share).clip(0), np.maximum(centre + half, share).clip(max=1)


def scenario_order(specs: list[Spec]) -> list[str]:
    """As the latest spec lists them, and then those that only earlier specs have."""
    return list(dict.fromkeys(name for spec in reversed(specs) for name in spec.scenarios))


def point_table(ids: Integers, grids: list[Grid], schema: pa.Schema) -> tuple[pa.Table, Any]:
    specs = [grid.spec for grid in grids]
    tables, random = [schema.empty_table()], [np.zeros(0, bool)]
    for grid in grids:
        numbers = grid.find(ids)
        ids, numbers = ids[numbers < 0], np.sort(numbers[numbers >= 0])
        from_file = np.array([is_file(group.shared[CHANNELS]) for group in grid.groups])
        for wanted in (False, True):
            if len(alike := numbers[from_file[grid.group_of(numbers)] == wanted]):
                tables.append(_points_of(grid, alike, schema))
                random.append(grid.is_random(alike))
    table = pa.concat_tables(tables)
    keys = {name: table[name] for name in sorted(schema.names, key=lambda name: name != SCENARIO)}
    schemes = sorted({name for spec in specs for name in spec.versions})
    ranks: dict[str, Any] = {
        "solver": [*(name for name in DECLARED_SOLVERS if name not in schemes), *schemes],
        SCENARIO: scenario_order(specs),
    }
    ranks[CHANNELS] = [*dict.fromkeys(x for spec in specs[::-1] for x in spec.values_of(CHANNELS))]
    for name in keys.keys() & ranks:
        keys[name] = pc.index_in(keys[name], pa.array(ranks[name], pa.string()))
    varied = [name for name, column in keys.items() if len(pc.unique(column)) > 1]
    order = pc.sort_indices(pa.table(keys), [(name, "ascending") for name in varied or ["point"]])
    return table.take(order), np.concatenate(random)[order.to_numpy()]


def _points_of(grid: Grid, numbers: Integers, schema: pa.Schema) -> pa.Table:
    runs = grid.by_group(numbers)
    groups, sizes = [grid.values(numbers[run]) for run in runs], [r.stop - r.start for r in runs]
    columns = [point_column(field, groups, sizes) for field in schema if field.name != "point"]
    whole = [each if len(each) > 1 else pa.repeat(each[0], len(numbers)) for each in columns]
    return pa.table([*whole, grid.ids[numbers]], schema)
