"""The mean after each step: of a scheme's trace, and of the history of sca or bcd."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hapc.statistics.caveats import MATERIAL, Influence, caveats_of
from hapc.statistics.estimates import Estimate
from hapc.statistics.quantities import OBJECTIVE, find_metric_at, left_out, with_prefixes
from hapc.statistics.samples import EXACT, bare, inputs_of, rows_of
from hapc.statistics.selection import STEP, by_our_solvers, distinct, point_names
from hapc.statistics.wording import listed
from hapc_solver.catalog.metrics import METRICS, Metric
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.datasets.columns import to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.tallies import Moments

HISTORY = "history"


def convergence(dataset: Dataset, points: pd.DataFrame, typed: str | None) -> Estimate:
    """A row for each point and step. A draw that has ended keeps its last value.

    hapc's own solvers are shown unless the trace is in another unit than their objective. Those
    that take no steps are level, at their mean over the feasible draws.
    """
    points = points.drop_duplicates("point")
    trace = _trace(dataset, typed)
    is_ours = by_our_solvers(points)
    found = _read_curves(dataset, points, trace)
    has_trace, has_history = bool(trace and found[trace.name]), bool(found[HISTORY])
    if not (has_trace or (has_history and (trace is None or typed is None))):
        raise InputError(
            f"No feasible draw of these points has {f'the trace {typed}' if typed else 'steps'}. "
            "Sweep sca or bcd, or let a scheme call problem.record(trace=values)."
        )
    metric, shows_ours, notes = _axis(
        dataset, points[is_ours], trace if has_trace else None, has_history
    )

    ours = found[OBJECTIVE] | found[HISTORY] if shows_ours else {}
    theirs = found[trace.name] if trace else {}
    curves: dict[int, Moments] = {}
    for at, (point, own) in enumerate(zip(points["point"], is_ours, strict=True)):
        if moments := (ours if own else theirs).get(point):
            curves[at] = moments

    named, longest = bare(dataset, points), max(len(each.n) for each in curves.values())
    pieces = []
    # A point of a solver that is shown may have no curve at all.
    due = points["solver"].isin(points["solver"].iloc[list(curves)]) | (is_ours & shows_ours)
    shares = dict.fromkeys(np.flatnonzero(due).tolist(), 1.0)
    for at, moments in curves.items():
        moments = _held(moments, longest) if len(moments.n) == 1 else moments
        piece = named.iloc[[at] * len(moments.n)].assign(**{STEP: np.arange(len(moments.n)) + 1})
        half = np.where(piece[EXACT], 0 * moments.mean, moments.half_width())
        numbers = {metric.name: moments.mean, f"{metric.name}_ci": half}
        piece = piece[[*point_names(named), STEP, "point"]]
        pieces.append(piece.assign(draws=moments.n.astype(int), **numbers))
        shares[at] = 1 - moments.n[0] / points["draws"].iloc[at]
    # Where ours are not shown, `_axis` has said why.
    asked = points if shows_ours else points[~is_ours]
    notes += left_out(asked, points.iloc[list(curves)], trace.name if trace else "steps")
    says = "there is an outage or no trace, and those are left out"
    notes += Influence(pd.Series(shares), MATERIAL, says).notes(
        points["draws"].reset_index(drop=True)
    )
    if not named[EXACT].all():
        notes.append("A draw that has ended keeps its last value.")
    counted = replace(METRICS[OBJECTIVE], feasible_only=True)
    notes += caveats_of(dataset, points[due], [counted], outages=False)
    return Estimate(metric, pd.concat(pieces, ignore_index=True), None, notes)


def _trace(dataset: Dataset, typed: str | None) -> Metric | None:
    traces = dataset.traces
    if typed is None and len(traces) > 1:
        raise InputError(f"There are several traces: {listed(list(traces))}. Name one with --y.")
    if typed is None or typed in (HISTORY, OBJECTIVE):
        return None if typed else next(iter(traces.values()), None)
    if typed not in traces:
        raise InputError(f"{quoted(typed)} is not a trace. {suggest(typed, [*traces, HISTORY])}")
    return traces[typed]


def _axis(
    dataset: Dataset, ours: pd.DataFrame, trace: Metric | None, has_history: bool
) -> tuple[Metric, bool, list[str]]:
    """What the values are, whether hapc's own solvers belong among them, and notes."""
    if ours.empty and trace:
        return with_prefixes(trace), False, []
    objective = find_metric_at(dataset, ours, OBJECTIVE)
    if trace is None:
        return objective, True, []
    unit = objective.dimension.base.symbol
    if trace.dimension.base.symbol == unit:
        return with_prefixes(trace), True, []
    if not trace.dimension.base.symbol and has_history:
        note = f"{trace.name} declares no unit, and is taken as the objective in {unit}."
        return replace(objective, name=trace.name), True, [note]
    solvers = listed([str(each) for each in distinct(ours, "solver")])
    return (
        with_prefixes(trace),
        False,
        [f"{trace.name} is not in {unit}, which leaves out {solvers}."],
    )


def _read_curves(
    dataset: Dataset, points: pd.DataFrame, trace: Metric | None
) -> dict[str, dict[int, Moments]]:
    """By column and point. The objective is a curve of one step. One part is held at a time."""
    lists = [HISTORY, *([trace.name] if trace else [])]
    scalars = inputs_of(dataset, METRICS["outage"], METRICS[OBJECTIVE])
    curves: dict[str, dict[int, Moments]] = {name: {} for name in (OBJECTIVE, *lists)}
    for rows in rows_of(dataset, points, [*scalars, *lists]):
        arrays = to_arrays(rows, ["point", *scalars])
        objective = pa.array(METRICS[OBJECTIVE].values(arrays), from_pandas=True)
        ends = np.append(0, objective.is_valid().to_numpy(zero_copy_only=False).cumsum())
        steps = {name: rows[name] for name in lists}
        steps[OBJECTIVE] = pa.ListArray.from_arrays(ends, objective.drop_null())
        # An outage has no steps in sca and bcd, so it is left out of every curve.
        is_served = METRICS["outage"].values(arrays) != 1
        for name, column in steps.items():
            lengths = pc.list_value_length(column).fill_null(0).to_numpy()
            counted = np.flatnonzero(is_served & (lengths > 0))
            for point, own in pd.Series(counted).groupby(arrays["point"][counted]):
                values = pc.list_flatten(column.take(own.to_numpy())).to_numpy()
                new, earlier = _by_step(values, lengths[own]), curves[name].get(point)
                curves[name][point] = _joined(earlier, new) if earlier else new
    return curves


def _held(curve: Moments, steps: int) -> Moments:
    """At its last step all draws have ended, so it stays there."""
    return Moments(*(np.pad(each, (0, steps - len(each)), "edge") for each in curve))


def _joined(one: Moments, other: Moments) -> Moments:
    one, other = (_held(each, max(len(one.n), len(other.n))) for each in (one, other))
    n, apart = one.n + other.n, other.mean - one.mean
    share = other.n / n
    return Moments(n, one.mean + share * apart, one.m2 + other.m2 + one.n * share * apart**2)


def _by_step(values: Any, lengths: Any) -> Moments:
    """From sums, since padding each draw to the longest could take far more memory."""
    ends, longest = np.cumsum(lengths), int(lengths.max())
    step = np.arange(len(values)) - np.repeat(ends - lengths, lengths)
    n, last = np.full(longest, float(len(lengths))), values[ends - 1]

    def total(running: Any, ended: Any) -> Any:
        return np.bincount(step, running) + np.bincount(lengths, ended).cumsum()[:longest]

    mean, ended = total(values, last) / n, np.bincount(lengths).cumsum()[:longest]
    # About the final mean, so that a small spread of large values keeps its digits.
    away, shift = last - mean[-1], mean - mean[-1]
    m2 = total((values - mean[step]) ** 2, away**2)
    m2 += ended * shift**2 - 2 * shift * total(0 * values, away)
    return Moments(n, mean, m2.clip(0))
