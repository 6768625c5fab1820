"""Each solver against a reference, draw by draw."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hapc.statistics.caveats import caveats_of
from hapc.statistics.pairing import (
    PARTNER,
    PARTNER_EXACT,
    Side,
    find_side,
    pair,
    require_same_quantity,
    side_by_side,
    side_of,
)
from hapc.statistics.quantities import (
    compared_unasked,
    is_share,
    left_out,
    main_metric,
    require_metric,
    require_su,
    with_metric,
)
from hapc.statistics.samples import EXACT, bare, moments_of, read_sample
from hapc.statistics.selection import SCENARIO, distinct, point_names
from hapc.statistics.wording import counted
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.metrics import Metric
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset

OPTIMA = ("exact-dynamic", "exact-fixed")
"""The references that need not be named, the freer one first."""

_DRAWS_AT_ONCE = 2_000_000


class Comparison(NamedTuple):
    reference: Side
    metric: Metric
    rows: pd.DataFrame
    """As `Results.compare` returns them. The reference has rows too, for its time."""
    notes: list[str]
    labels: Mapping[tuple[str, Value], str] = MappingProxyType({})
    """The user's names for values, by column and value."""


def compare(
    dataset: Dataset, points: pd.DataFrame, reference: Any = None, metric: str | None = None
) -> Comparison:
    if points.empty:
        raise InputError(f"{dataset.store.name} holds no results yet. Run its sweep first.")
    found = dataset.find_metric(metric or main_metric(dataset, points, compared_unasked(points)))
    require_su(points, found)
    asked, points = points, with_metric(dataset, points, found)
    if points["solver"].nunique() == 1 < asked["solver"].nunique():
        _require_two(dataset, asked, reference, found)
    against = _reference(dataset, points if reference is None else asked, reference)
    require_metric(dataset, asked[against.among(asked)], against.name, found)
    if is_share(found):
        name = found.name
        raise InputError(
            f"A comparison takes a metric of which more is better. For {name}, use a difference: "
            f"hapc plot --y {name} --difference A,B, or results.difference(A, B, '{name}')."
        )
    sides = [side_of(dataset, against.column, each) for each in distinct(points, against.column)]
    sides = [side for side in sides if side.value is not None or side.column != SCENARIO]
    named = bare(dataset, points)
    pairs = pd.concat([pair(dataset, named, side, against) for side in sides], ignore_index=True)
    counts = points.drop_duplicates("point").set_index("point").loc[pairs["point"]]
    pairs = pairs.assign(draws=counts["draws"].to_numpy())
    if against.among(pairs).all():
        raise InputError(
            f"No other {against.column} shares a point with {against.name}, so there is nothing "
            "to compare. Sweep both over the same values."
        )
    require_same_quantity(pairs, found)
    # Pairs that share a reference are read together, and only so many draws are held at a time.
    by_partner = pairs.sort_values(PARTNER, kind="stable")
    batches = by_partner.groupby(by_partner["draws"].cumsum() // _DRAWS_AT_ONCE)
    gaps = pd.concat([_gaps(dataset, points, batch, found) for _, batch in batches])
    rows = pairs[[*point_names(pairs), "point"]].join(gaps)
    rows["invalid"] = counts["invalid"].to_numpy() / pairs["draws"]
    rows["left_out"] = (pairs["draws"] - rows["draws"]).clip(lower=0)
    rows["seconds_per_solve"] = dataset.seconds_per_solve(pairs["point"].to_numpy())
    notes = left_out(asked, points, found.name)
    notes += left_out(points, rows, f"point in common with {against.name}")
    notes += caveats_of(dataset, points, [found]) + _notes(points, pairs, rows, against)
    return Comparison(against, found, rows, notes)


def _require_two(dataset: Dataset, points: pd.DataFrame, typed: Any, metric: Metric) -> None:
    """If solvers are compared and only one has the metric, say why the others cannot be."""
    if typed is None or find_side(dataset, points, typed).column == "solver":
        for solver, own in points.groupby("solver", sort=False):
            require_metric(dataset, own, solver, metric)


def _reference(dataset: Dataset, points: pd.DataFrame, typed: Any) -> Side:
    if typed is not None:
        return find_side(dataset, points, typed)
    solvers = distinct(points, "solver")
    if solvers[1:] and (optima := [name for name in OPTIMA if name in solvers]):
        return side_of(dataset, "solver", optima[0])
    scenarios = distinct(points, SCENARIO) if SCENARIO in points else []
    choices = [str(name) for each in (solvers, scenarios) if each[1:] for name in each if name]
    if not choices:
        raise InputError(
            f"These points have only the solver {solvers[0]}, so there is nothing to compare. "
            "Add another to the spec, as in solver: [exact-dynamic, bcd], and sweep it again, "
            "or name a parameter's value as the reference, as in --reference recycling=off."
        )
    raise InputError(f"Name the reference with --reference. Choose from: {', '.join(choices)}.")


def _gaps(
    dataset: Dataset, points: pd.DataFrame, pairs: pd.DataFrame, metric: Metric
) -> pd.DataFrame:
    needed = points[points["point"].isin(pairs["point"]) | points["point"].isin(pairs[PARTNER])]
    both = side_by_side(pairs, read_sample(dataset, needed, metric).counted().draws)
    ours, theirs = both["value"], both["value_partner"]
    if not metric.recorded:  # an outage counts as zero, which would beat a loss
        both = both[~((both["outage"] & (theirs < 0)) | (both["outage_partner"] & (ours < 0)))]
    ours, theirs, row = both["value"], both["value_partner"], both["point"]
    gap, order = theirs - ours, pd.Series(np.arange(len(pairs)))
    exact = (pairs[EXACT] & pairs[PARTNER_EXACT]).to_numpy()

    columns: dict[str, Any] = {
        "draws": row.value_counts().reindex(order, fill_value=0),
        "mean": ours.groupby(row).mean(),
        "reference_mean": theirs.groupby(row).mean(),
    }
    for name, values in (("ratio", ours / theirs.where(theirs > 0)), ("gap", gap)):
        moments = moments_of(values, row, order)
        columns[name] = pd.Series(moments.mean)
        columns[f"{name}_ci"] = pd.Series(np.where(exact, 0 * moments.mean, moments.half_width()))
    columns["gap_p99"] = gap.groupby(row).quantile(0.99)
    worst = both.assign(gap=gap)[gap == gap.groupby(row).transform("max")]
    worst = worst.sort_values(["seed", "draw"]).drop_duplicates("point").set_index("point")
    columns["gap_worst"] = worst["gap"]
    columns |= {name: worst[name].astype("Int64") for name in ("seed", "draw")}
    return pd.DataFrame(columns, order).set_axis(pairs.index)


def _notes(
    points: pd.DataFrame, pairs: pd.DataFrame, rows: pd.DataFrame, against: Side
) -> list[str]:
    notes = []
    if alone := int((~points["point"].isin(pairs["point"])).sum()):
        notes.append(f"{counted(alone, 'point')} that {against.name} lacks could not be compared.")
    if uncompared := int(rows["left_out"][~against.among(rows)].sum()):
        notes.append(
            f"{counted(uncompared, 'draw')} could not be compared, since one side failed, was not "
            "solved or has no value there. The means may flatter a solver that fails on hard draws."
        )
    return notes
