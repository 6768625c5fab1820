"""Counts and partial sums over a span of draws, from which every average is made."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy import special

from hapc_solver.catalog.metrics import METRICS
from hapc_solver.channel import Floats
from hapc_solver.solution import Status
from orchestration.datasets.columns import to_arrays
from orchestration.datasets.spans import SPAN
from orchestration.specs.grid import Integers

FIRST_CHECKPOINT = 128
"""No tally reaches across this draw or a power of two above it, so `precision` can stop there."""

COUNTS = {
    "infeasible": "draws in which the minimum gain cannot be met",
    "unbounded": "draws in which recycling creates energy; left out of the means",
    "failed": "draws with no result; left out of the means",
    "capped": "draws whose coupling was limited",
    "unfinished": "draws with the status feasible: a valid allocation, perhaps not the best",
}
MOMENTS = ("n", "mean", "m2")
TALLY = np.dtype(
    [(name, np.int64) for name in ("part", "part_bytes", *(SPAN.names or ()), *COUNTS)]
    + [(f"{metric}_{moment}", np.float64) for metric in METRICS for moment in MOMENTS]
)
Tallies = NDArray[Any]

INPUTS = sorted(
    {"point", "seed", "draw", "status", "capped"}.union(*(each.inputs for each in METRICS.values()))
)


class Moments(NamedTuple):
    """Of each of several samples: its size, its mean and its sum of squared deviations."""

    n: Floats
    mean: Floats
    m2: Floats

    def half_width(self) -> Floats:
        """Of Student's 95% interval. One value says nothing of its spread, which gives NaN."""
        sizes, which = np.unique(self.n, return_inverse=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            error = np.sqrt(self.m2 / (self.n * (self.n - 1)))
        return np.asarray(special.stdtrit(sizes - 1, 0.975)[which] * error)


def tally(table: pa.Table) -> Tallies:
    columns = to_arrays(table, INPUTS)
    point, seed, draw, status = (columns[name] for name in ("point", "seed", "draw", "status"))
    begins = (draw >= FIRST_CHECKPOINT) & (draw & (draw - 1) == 0)
    begins[0] = True
    begins[1:] |= (point[1:] != point[:-1]) | (seed[1:] != seed[:-1]) | (np.diff(draw) != 1)
    first = np.flatnonzero(begins)
    sizes = np.diff(first, append=len(draw))

    tallies = np.zeros(len(first), TALLY)
    tallies["point"], tallies["seed"] = point[first], seed[first]
    tallies["start"], tallies["stop"] = draw[first], draw[first] + sizes
    flags = {"capped": columns["capped"], "unfinished": status == Status.FEASIBLE.value}
    for name in COUNTS:
        flag = flags[name] if name in flags else status == Status[name.upper()].value
        tallies[name] = np.add.reduceat(flag, first, dtype=np.int64)
    for name, metric in METRICS.items():
        moments = _moments(metric.values(columns), first, sizes)
        for moment, values in zip(MOMENTS, moments, strict=True):
            tallies[f"{name}_{moment}"] = values
    return tallies


def _moments(values: Floats, first: Integers, sizes: Integers) -> Moments:
    left_out = np.flatnonzero(np.isnan(values))
    n = sizes - np.diff(np.searchsorted(left_out, first), append=len(left_out))
    values[left_out] = 0
    mean = np.add.reduceat(values, first) / np.maximum(n, 1)
    values -= np.repeat(mean, sizes)
    values[left_out] = 0
    return Moments(n.astype(np.float64), mean, np.add.reduceat(values * values, first))


def pool(tallies: Tallies, metric: str, group: Integers, groups: int) -> Moments:
    """Join the tallies of each group (Chan, Golub and LeVeque). An empty group's mean is NaN."""
    n, mean, m2 = (tallies[f"{metric}_{moment}"] for moment in MOMENTS)
    total = np.bincount(group, n, groups)
    overall = np.bincount(group, n * mean, groups) / np.maximum(total, 1)
    spread = np.bincount(group, m2 + n * (mean - overall[group]) ** 2, groups)
    return Moments(total.astype(float), np.where(total > 0, overall, np.nan), spread.astype(float))
