"""What a reader must be told about a dataset, beside its averages."""

from collections import Counter

import numpy as np
import pandas as pd

from hapc.statistics.outage import outage_notice
from hapc.statistics.quantities import OBJECTIVE, unknown_notes
from hapc.statistics.selection import show, swept
from hapc.statistics.versions import is_outdated, version_notes
from hapc.statistics.wording import counted
from hapc_solver.catalog.metrics import METRICS, per_su_metrics
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from orchestration.datasets import shortfall
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.spans import count_draws
from orchestration.datasets.tallies import COUNTS

_LISTED = 10


def headline(dataset: Dataset) -> str:
    points = counted(len(pd.unique(dataset.tallies["point"])), "point")
    return f"{dataset.store.name}: {points}, {counted(count_draws(dataset.tallies), 'solve')}"


def counts(summary: pd.DataFrame) -> list[str]:
    """A line for each kind of unusual draw that occurs."""
    # A scheme proves nothing, so for it the status feasible is the usual one.
    is_ours = summary["solver"].isin(list(DECLARED_SOLVERS))
    summary = summary.assign(unfinished=summary["unfinished"] * is_ours)
    return [_count(summary, name) for name in COUNTS if summary[name].any()]


def warnings(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    left_out = [_count(summary, name) for name in ("unbounded", "failed") if summary[name].any()]
    return left_out + problems(dataset, summary)


def problems(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    """Everything in `warnings` but the counts."""
    failures = _failures(dataset, summary).most_common(_LISTED)
    lines = [f"{counted(number, 'draw')} failed: {reason}" for reason, number in failures]
    lines += ["Run the sweep again with --retry-failed to try them again."] * bool(failures)
    lines += dataset.damage()
    for number, grid in enumerate(dataset.grids, 1):
        which = f"Spec {number} of {len(dataset.grids)}" if len(dataset.grids) > 1 else "The sweep"
        missing = shortfall.missing(grid, dataset.tallies)
        if left := count_draws(missing[~is_outdated(dataset, grid, missing["point"])]):
            amount = "at least " * bool(grid.spec.precision) + counted(left, "solve")
            lines.append(f"{which} is incomplete, with {amount} to go. Running it adds them.")
    if dataset.grids:
        lines += _short_of_precision(dataset, summary)
    if len(summary):
        lines += version_notes(dataset, summary) + _lost_to_sums(dataset, summary)
        lines += outage_notice(dataset, summary)
    return lines


def _failures(dataset: Dataset, summary: pd.DataFrame) -> Counter[str]:
    """The number of failed draws for each reason. Those of a scheme's older versions are past."""
    failed = dataset.tallies[dataset.tallies["failed"] > 0]
    numbers = Counter[str]()
    for row in failed[np.isin(failed["point"], summary["point"])]:
        numbers[dataset.reasons[int(row["part"])]] += int(row["failed"])
    return numbers


def _lost_to_sums(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    """The metrics that are younger than some of the sums of a dataset without draws."""
    if dataset.keeps_draws or not unknown_notes(
        dataset, summary, [METRICS[OBJECTIVE], METRICS["weakest_rate"]]
    ):
        return []
    every = [*METRICS.values(), *per_su_metrics(int(summary["users"].max()))]
    return unknown_notes(dataset, summary, [each for each in every if each.name in summary])


def _count(summary: pd.DataFrame, name: str) -> str:
    number, total = int(summary[name].sum()), int(summary["draws"].sum())
    return f"{number:,} {name} ({100 * number / total:.3g}%): {COUNTS[name]}."


def _short_of_precision(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    grid, names = dataset.grids[-1], swept(summary)
    short = summary[summary["point"].isin(shortfall.short_of_precision(grid, dataset.tallies))]
    if short.empty:
        return []
    asked = 100 * (grid.spec.precision or 0)
    lines = [
        f"{counted(len(short), 'point')} fell short of precision {asked:g}% "
        f"within {grid.spec.draws:,} draws. Raise draws to go on:"
    ]
    for point in short.head(_LISTED).to_dict("records"):
        values = ", ".join(f"{name} {show(dataset, name, point[name])}" for name in names)
        mean, half = abs(point[OBJECTIVE]), point[f"{OBJECTIVE}_ci"]
        share = half / mean if mean > 0 else 0
        reached = f"{share:.2%}" if 100 * share > asked else "too few feasible draws to tell"
        lines.append(f"  {values or 'the only point'}: {reached}")
    others = f"  ... and others. In the summary, compare {OBJECTIVE}_ci with {OBJECTIVE}."
    lines += [others] * (len(short) > _LISTED)
    return ["\n".join(lines)]
