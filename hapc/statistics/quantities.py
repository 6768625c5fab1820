"""A metric as it applies to some points: its unit there, and where it is unknown."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hapc.console import printable
from hapc.statistics.selection import STEP, distinct, is_uncertain, parameter_of, stored_name
from hapc.statistics.wording import counted, in_a_sentence, listed
from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import Quantity
from hapc_solver.catalog.metrics import (
    METRICS,
    MISSES,
    Metric,
    find_metric,
    per_su_metrics,
    unchecked,
)
from hapc_solver.catalog.reserved_names import DISPLACED
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNEL_FUNCTION, CHANNELS, SCENARIO, SCHEME

OBJECTIVE = "objective_value"
NAN_LEVELS = "nan_levels"
"""Recorded by hapc itself, in the draws in which a scheme gave `repair` a level that is NaN."""
_TITLES = {
    CHANNELS: "Channels",
    SCENARIO: "Scenario",
    SCHEME: "Version",
    CHANNEL_FUNCTION: "Version of the channels",
    STEP: "Step",
}
_KNOWN = (units.RATE, units.POWER, units.ENERGY, units.LENGTH, units.FREQUENCY)
_WHOSE_POWER = {
    (False,): "without the PT's power",
    (True,): "with the PT's power",
    (False, True): "with the PT's power where charged",
}


def find_metric_at(dataset: Dataset, points: pd.DataFrame, name: str) -> Metric:
    """The metric in the one unit that it has at all of these points."""
    if points.empty:
        raise InputError("There are no results yet. Run the sweep first.")
    metric = dataset.find_metric(name)
    require_su(points, metric)
    if (found := in_one_unit(points, metric)) is None:
        raise InputError(
            f"{name} is in bit/J for efficiency, in 1/W for pt-power and otherwise in bit/s. "
            "Pick one kind with --where objective=NAME, or use a metric such as su_rate."
        )
    return found


def require_su(points: pd.DataFrame, metric: Metric) -> None:
    if metric.su and metric.su > (users := points["users"].max()):
        raise InputError(
            f"{metric.name} is about SU {metric.su}, and these points have at most "
            f"{counted(users, 'SU')}. SUs are counted from 1."
        )


def in_one_unit(points: pd.DataFrame, metric: Metric) -> Metric | None:
    """None where the points' objectives give the metric different units."""
    each = [metric.for_objective(name) for name in points["objective"].unique()]
    if len({one.dimension for one in each}) > 1:
        return None
    found = each[0] if len(each) == 1 else metric
    if metric.name == OBJECTIVE and is_plain_sum(points):
        found = replace(found, label=find_metric("su_rate").label)
    if metric.name == OBJECTIVE and is_uncertain(points).any():
        found = as_planned(found)
    if found.dimension == find_metric("efficiency").dimension and not found.recorded:
        whose = _WHOSE_POWER[tuple(sorted(set(points["charge_pt_power"].astype(bool))))]
        return replace(found, label=f"{found.label}, {whose}")
    return with_prefixes(found)


def as_planned(metric: Metric) -> Metric:
    return replace(metric, label=f"Planned {in_a_sentence(metric.label)}")


def with_prefixes(metric: Metric) -> Metric:
    """A user's number in a unit that we know, such as bit/s, can be shown in its multiples."""
    known = [each for each in _KNOWN if metric.recorded and each.base == metric.dimension.base]
    if not known:
        return metric
    shown_in = "kbit/s" if known[0] is units.RATE else metric.shown_in
    return replace(metric, dimension=known[0], shown_in=shown_in)


def quantity_of(dataset: Dataset, name: str) -> Quantity:
    """The kind of a parameter or an option whose values are numbers."""
    parameter = parameter_of(name)
    if parameter and isinstance(parameter.kind, Quantity):
        return parameter.kind
    symbol = "" if parameter else dataset.units.get(stored_name(name))
    return Quantity(units.Dimension(name, (units.Unit(symbol),)) if symbol else units.NUMBER, 0, 0)


def title_of(dataset: Dataset, name: str) -> str:
    parameter = parameter_of(name)
    name = stored_name(name)
    return parameter.label if parameter else dataset.titles.get(name) or _TITLES.get(name, name)


def is_plain_sum(points: pd.DataFrame) -> bool:
    weights = points.filter(regex=r"^weight(_\d+)?$").astype(float).fillna(1)
    prices = points.filter(regex=r"^(pt_weight|energy_price(_\d+)?)$").select_dtypes("number")
    unpriced = (weights == 1).all(axis=None) and (prices.fillna(0) == 0).all(axis=None)
    return bool((points["objective"] == "sum").all() and unpriced)


def headline_metrics(points: pd.DataFrame) -> list[Metric]:
    """What was optimised, where that is not the sum rate, and the sum rate. Models have none."""
    if is_model(points).all():
        return []
    names = ["su_rate"] if is_plain_sum(points) else [OBJECTIVE, "su_rate"]
    return [find_metric(name) for name in names]


def compared_unasked(points: pd.DataFrame) -> str:
    """The objective. Where that is only the plan of the sum rate, the rate that was delivered."""
    return "su_rate" if is_plain_sum(points) and is_uncertain(points).any() else OBJECTIVE


def played_metrics(dataset: Dataset) -> dict[str, Metric]:
    """By hapc's own names for them. There are none unless something was played."""
    names = filter(dataset.occasional.__contains__, ("planned_rate", *MISSES))
    return {name: dataset.find_metric(DISPLACED + name) for name in names}


def misses_at(dataset: Dataset, points: pd.DataFrame) -> list[Metric]:
    """The shares of missed demands and of shortages that are above zero at some point."""
    return [x for x in played_metrics(dataset).values() if is_share(x) and points[x.name].any()]


def is_share(metric: Metric) -> bool:
    """Whether it is one of hapc's metrics that are true or false in each draw."""
    return not metric.recorded and metric.name.removeprefix(DISPLACED) in ("outage", *MISSES)


def is_model(points: pd.DataFrame) -> pd.Series:
    """Where a user's model returned numbers. Of hapc's metrics it has only those among them."""
    return points["computed"] > 0


def given_by_models(points: pd.DataFrame, name: str) -> pd.Series:
    """Where one of hapc's metrics comes from a user's model, and not from the evaluator."""
    if (counts := f"{unchecked(name)}_draws") not in points:
        return pd.Series(False, points.index)
    return (points[counts] > 0) & is_model(points)


def recorded_at(dataset: Dataset, points: pd.DataFrame) -> list[Metric]:
    """The numbers that users' functions recorded or returned at some of these points."""
    found = (each for name, each in dataset.recorded.items() if name != NAN_LEVELS)
    return [each for each in found if points[f"{each.name}_draws"].any()]


def users_metrics(dataset: Dataset, points: pd.DataFrame) -> list[Metric]:
    """As `recorded_at`, but a metric of hapc's that a model gives is that metric."""
    recorded = recorded_at(dataset, points)
    if not recorded:
        return []
    ours = [*METRICS.values(), *per_su_metrics(int(points["users"].max()))]
    given = {unchecked(x.name): x for x in ours if given_by_models(points, x.name).any()}
    found = [*given.values(), *(each for each in recorded if each.name not in given)]
    return sorted(found, key=lambda each: each.su is not None)


def first_metrics(dataset: Dataset, points: pd.DataFrame, most: int | None = None) -> list[Metric]:
    """What is shown unasked: the headline metrics, and at `most` so many more of the users'."""
    headline = headline_metrics(points)
    return [*headline, *[x for x in users_metrics(dataset, points) if x not in headline][:most]]


def trace_notes(dataset: Dataset, points: pd.DataFrame) -> list[str]:
    """For models that return nothing but lists, and so give no table."""
    models = points[is_model(points)]
    if models.empty or not dataset.traces or recorded_at(dataset, models):
        return []
    return [f"The model returns only lists. {on_trace(next(iter(dataset.traces)))}"]


def on_trace(name: str) -> str:
    return (
        f"{name} is a trace, with a value for each step and no mean. Use --kind convergence. "
        f"For a value for each SU, return a name for each, such as {name}_su1 and {name}_su2."
    )


def main_metric(dataset: Dataset, points: pd.DataFrame, usual: str) -> str:
    """For when none is named: the usual one, unless a model lacks it and has another to share."""
    if not is_model(points).any():
        return usual
    theirs = users_metrics(dataset, points)
    for metric in (find_metric(usual), find_metric("su_rate"), *theirs):
        if metric.name != "outage" and gives(dataset, points, metric).all():
            return metric.name
    if theirs and is_model(points).all():
        return theirs[0].name
    shared = (name for name in (usual, "su_rate") if given_by_models(points, name).any())
    return next(shared, usual)


def gives(dataset: Dataset, points: pd.DataFrame, metric: Metric) -> pd.Series:
    """Whether each point's solver ever gives this metric."""
    solvers = points["solver"]
    if metric.recorded:
        counts = pd.Series(dataset.moments(metric.name, points["point"].to_numpy()).n, points.index)
        return counts.groupby(solvers).transform("sum") > 0
    is_given = given_by_models(points, metric.name).groupby(solvers).transform("any")
    return is_given | ~is_model(points).groupby(solvers).transform("any")


def with_metric(dataset: Dataset, points: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """Without the solvers that never give this metric. The caller owes the user `left_out`."""
    has = gives(dataset, points, metric)
    if not has.any():
        names = listed([each.name for each in users_metrics(dataset, points)])
        cure = f" They recorded {names}." if names else ""
        cure += "".join(f" {note}" for note in trace_notes(dataset, points))
        raise InputError(f"No solver of these points gives {metric.name}.{cure}")
    return points[has]


def left_out(asked: pd.DataFrame, shown: pd.DataFrame, wanted: str) -> list[str]:
    """Names the solvers and scenarios that have no point among those shown, for want of something.

    Every figure and table that can lose one calls this.
    """
    names = []
    for column, prefix in (("solver", ""), (SCENARIO, "the scenario ")):
        if column in asked and column in shown:
            gone = asked[~asked[column].isin(shown[column]) & asked[column].notna()]
            names += [f"{prefix}{each}" for each in distinct(gone, column)]
    if not names:
        return []
    verb = "have" if names[1:] else "has"
    return [printable(f"This leaves out {listed(names)}, which {verb} no {wanted} here.")]


def require_metric(dataset: Dataset, side: pd.DataFrame, name: str, metric: Metric) -> None:
    """Of the points on one side of a comparison."""
    if len(side) and not gives(dataset, side, metric).any():
        has = listed([each.name for each in users_metrics(dataset, side)])
        cure = "A model can return hapc's metrics, such as su_rate, to stand beside a solver."
        raise InputError(
            f"{name} gives no {metric.name}{f', but {has}' if has and is_model(side).all() else ''}"
            f", so there is nothing to compare. Name a metric that both sides give. {cure}"
        )


def fitted(metric: Metric, values: Iterable[float]) -> Metric:
    """In its usual unit, unless these values would be tiny or huge in it."""
    sizes = np.abs(np.fromiter(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    if not metric.shown_in or not largest or 0.1 <= largest / metric.display_unit.factor < 1e4:
        return metric
    rising = sorted(metric.dimension.units, key=lambda unit: unit.factor)
    fitting = [unit for unit in rising if unit.factor <= largest] or rising[:1]
    return replace(metric, shown_in=fitting[-1].symbol)


def show_amount(metric: Metric, value: float, digits: int = 6) -> str:
    unit = fitted(metric, [value]).display_unit
    return f"{float(f'{unit.from_si(value):.{digits}g}'):g} {unit.symbol}".strip()


def with_means(dataset: Dataset, points: pd.DataFrame, metrics: Sequence[Metric]) -> pd.DataFrame:
    """A very large summary holds only the first SUs' own metrics. This adds the others."""
    for metric in metrics:
        if metric.name not in points:
            mean, half = dataset.means(metric.name, points["point"].to_numpy())
            points = points.assign(**{metric.name: mean, f"{metric.name}_ci": half})
    return points


def is_unknown(points: pd.DataFrame, metric: Metric) -> pd.Series:
    """Where the mean is missing although there are draws that it should count."""
    if metric.recorded:
        return pd.Series(False, points.index)
    if metric.name == "fairness":
        due = points["su_rate"] > 0
    else:
        due = points["outage"] < 1 if metric.feasible_only else points["outage"].notna()
    due &= ~is_model(points) & (points["users"] >= (metric.su or 1))
    return due & points[metric.name].isna()


def unknown_notes(dataset: Dataset, points: pd.DataFrame, metrics: Sequence[Metric]) -> list[str]:
    unknown = {metric.name: is_unknown(points, metric) for metric in metrics}
    names = [name for name, where in unknown.items() if where.any()]
    if not names:
        return []
    number = int(np.any([unknown[name] for name in names], axis=0).sum())
    one = len(names) == 1
    if dataset.keeps_draws:
        cause = f"some draws there have no value for {'it' if one else 'them'}."
    else:
        cause = (
            f"only sums were kept, and those of some draws lack {'it' if one else 'them'}. "
            "If an earlier hapc made them, sweep those points again into a new folder."
        )
    return [
        f"{listed(names)} {'is' if one else 'are'} unknown at {counted(number, 'point')}: {cause}"
    ]
