"""Metrics of single draws, for distributions and for comparing solvers on the same channels."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hapc.statistics.selection import POINT_NAMES
from hapc_solver.catalog.metrics import Metric
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.errors import InputError
from orchestration.datasets.columns import to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.parts import read_part
from orchestration.datasets.tallies import Moments

KEY = ["point", "seed", "draw"]


def rows_of(
    dataset: Dataset, points: pd.DataFrame, columns: list[str] | None = None
) -> Iterator[pa.Table]:
    """The stored rows of these points, a part at a time."""
    dataset.require_draws()
    ids = points["point"].to_numpy()
    for part in np.unique(dataset.tallies["part"][np.isin(dataset.tallies["point"], ids)]).tolist():
        table = read_part(dataset.store, part, columns)
        yield table.filter(pc.is_in(table["point"], pa.array(ids)))


def values(dataset: Dataset, points: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """`point`, `seed`, `draw` and `value`, for the draws that the metric's mean counts."""
    names, pieces = sorted({*KEY, "status", *metric.inputs}), []
    for table in rows_of(dataset, points, names):
        arrays = to_arrays(table, names)
        piece = pd.DataFrame(
            {name: arrays[name] for name in KEY} | {"value": metric.values(arrays)}
        )
        pieces.append(piece.dropna())
    return pd.concat(pieces, ignore_index=True)


def differences(
    dataset: Dataset, points: pd.DataFrame, metric: Metric, solvers: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first solver's points that the second shares, and its `values` less the second's."""
    first, second = (points[points["solver"] == name] for name in two_solvers(points, solvers))
    others = [name for name in POINT_NAMES if name != "solver"]
    pairs = first.merge(second[[*others, "point"]], on=others, suffixes=("", "_second"))
    if pairs.empty:
        raise InputError("The two solvers share no point. Sweep both over the same values.")
    ours, theirs = values(dataset, pairs, metric), values(dataset, second, metric)
    theirs = theirs.rename(columns={"point": "point_second", "value": "subtracted"})
    both = ours.merge(pairs[["point", "point_second"]]).merge(theirs)
    return pairs, both[KEY].assign(value=both["value"] - both["subtracted"])


def mean_differences(
    dataset: Dataset, points: pd.DataFrame, metric: Metric, solvers: Sequence[str]
) -> pd.DataFrame:
    pairs, paired = differences(dataset, points, metric, solvers)
    sums = paired.groupby("point")["value"].agg(["count", "mean", "var"]).reindex(pairs["point"])
    n = sums["count"].fillna(0).to_numpy(float)
    moments = Moments(n, sums["mean"].to_numpy(), sums["var"].to_numpy() * (n - 1))
    columns = {
        "draws": n.astype(int),
        metric.name: moments.mean,
        f"{metric.name}_ci": np.where(is_exact(pairs), 0 * moments.mean, moments.half_width()),
    }
    return pairs[[*POINT_NAMES, "point"]].assign(**columns)


def is_exact(points: pd.DataFrame) -> pd.Series:
    """Whether nothing is random at each point. One random draw has no interval at all."""
    return (points["draws"] == 1) & (points["su_rate_ci"] == 0)


def two_solvers(points: pd.DataFrame, solvers: Sequence[str]) -> list[str]:
    typed = solvers.split(",") if isinstance(solvers, str) else solvers
    names = [str(PARAMETERS["solver"].read(name)) for name in typed]
    present = list(points["solver"].unique())
    if len(names) != 2 or names[0] == names[1] or not set(names) <= set(present):
        raise InputError(f"A difference needs two of these points' solvers: {', '.join(present)}.")
    return names
