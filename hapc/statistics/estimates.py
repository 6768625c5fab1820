"""Any quantity that can be drawn or tabulated: a mean at each point, with its 95% interval."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hapc.statistics import pairing
from hapc.statistics.caveats import MATERIAL, Influence, caveats_of, outage_effect, unchecked_notes
from hapc.statistics.quantities import (
    NAN_LEVELS,
    OBJECTIVE,
    find_metric_at,
    is_share,
    left_out,
    played_metrics,
    quantity_of,
    require_metric,
    show_amount,
    title_of,
    unknown_notes,
    with_means,
    with_metric,
)
from hapc.statistics.samples import KEY, Sample, means, read_counted, read_sample
from hapc.statistics.selection import (
    belongs_to_function,
    distinct,
    first_name,
    lacking,
    point_names,
    show,
    swept,
    version_notes,
)
from hapc.statistics.wording import in_a_sentence, listed
from hapc_solver.catalog import units
from hapc_solver.catalog.metrics import METRICS, Metric
from hapc_solver.catalog.parameters import is_numeric
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset

SHARE_BELOW = "share_below"


class Derivation(NamedTuple):
    """What is done with the draws before they are averaged, in this order."""

    best: str | None = None
    least: str | None = None
    below: Any = None
    difference: Sequence[Any] | None = None
    maximising: str | None = None
    """The metric for which `best` chooses, if that is not the one that is averaged."""


class Estimate(NamedTuple):
    metric: Metric
    points: pd.DataFrame
    """As the summary: the metric's name, with `_ci`, and for a share `_low` and `_high`."""
    sides: tuple[pairing.Side, pairing.Side] | None
    notes: list[str]


def estimate(dataset: Dataset, points: pd.DataFrame, y: str, how: Derivation) -> Estimate:
    """The mean of `sample`. A plain metric comes from the summary and needs no stored draws."""
    if all(each is None for each in how):
        metric = find_metric_at(dataset, points, y)
        shown = with_means(dataset, with_metric(dataset, points, metric), [metric])
        unknown = unknown_notes(dataset, shown, [metric])
        notes = left_out(points, shown.dropna(subset=metric.name), metric.name)
        found = Estimate(
            metric, shown, None, notes + caveats_of(dataset, shown, [metric]) + unknown
        )
    else:
        found, unknown = averaged(sample(dataset, points, y, how)), []
    if found.points[found.metric.name].isna().all():
        nothing = f"No draw of these points counts towards {y}. See `hapc status`."
        raise InputError(unknown[0] if unknown else nothing)
    return found


def averaged(drawn: Sample) -> Estimate:
    counts_draws = is_share(drawn.metric) or drawn.metric.name == SHARE_BELOW
    rows = means(drawn, share=counts_draws and not drawn.sides)
    if drawn.sides:
        rows["point"] = drawn.points[pairing.FIRST]
    notes, unit, base = list(drawn.notes), drawn.metric.display_unit, drawn.metric.dimension.base
    if unit.decibels and base.symbol:
        notes.append(f"The draws are averaged in {base.symbol}, not in {unit.symbol}.")
    return Estimate(drawn.metric, rows, drawn.sides, notes)


def best(dataset: Dataset, points: pd.DataFrame, y: str, how: Derivation) -> Estimate:
    """With the mean of the chosen values, if they are numbers, over the draws that one serves."""
    name = first_name(str(how.best), points)
    drawn = sample(dataset, points, y, how)
    found, values = averaged(drawn), _chosen_values(drawn)
    if belongs_to_function(name):  # a solver without this option chooses nothing
        values = values.mask(drawn.draws["source"].isin(points["point"][lacking(points, name)]))
    if values.isna().all() or drawn.metric.name == name:
        return found
    chosen = drawn._replace(metric=replace(drawn.metric, name=name))
    rows = means(chosen._replace(draws=drawn.draws.assign(value=values)))
    rows = rows.rename(columns={"draws": f"{name}_draws"})
    return found._replace(points=found.points.join(rows[[name, f"{name}_ci", f"{name}_draws"]]))


def _chosen_values(drawn: Sample) -> pd.Series:
    """NaN in an outage, and throughout if any of them is no number."""
    chosen = drawn.draws["chosen"]
    are_numbers = _are_numbers(chosen.drop_duplicates().tolist())
    return chosen.mask(drawn.draws["outage"] | (not are_numbers)).astype(float)


def _are_numbers(values: list[Any]) -> bool:
    return bool(values) and all(type(x) in (int, float) and math.isfinite(x) for x in values)


def least(dataset: Dataset, points: pd.DataFrame, over: str) -> Estimate:
    """The mean of each draw's least feasible value, with the share of draws that have none."""
    name = first_name(over, points)
    drawn = sample(dataset, points, name, Derivation(least=name))
    outages = drawn.draws.assign(value=drawn.draws["outage"].astype(float))
    shares, found = (
        averaged(drawn._replace(metric=METRICS["outage"], draws=outages)),
        averaged(drawn),
    )
    rows = found.points.assign(**{f"{name}_draws": found.points["draws"]})
    return found._replace(points=rows.assign(**shares.points.loc[:, "draws":]))


def sample(dataset: Dataset, points: pd.DataFrame, y: str, how: Derivation) -> Sample:
    """The metric of each draw. With `best` or `least`, y may also be that parameter."""
    if how.best is not None and how.least is not None:
        raise InputError("best and least each choose a value for every draw. Give one of them.")
    if how.maximising is not None and how.best is None:
        raise InputError("maximising says what best chooses for. Name a parameter as best too.")
    sides, omitted = None, []
    if how.difference is not None and not points.empty:
        sides = pairing.two_sides(dataset, points, how.difference)
        points = points[sides[0].among(points) | sides[1].among(points)]
    over = next((first_name(each, points) for each in (how.best, how.least) if each), None)
    is_parameter = over is not None and y in (how.best, how.least, over)
    metric = find_metric_at(dataset, points, "outage" if is_parameter else y)
    goal = metric
    if how.maximising is not None or (how.best is not None and is_parameter):
        goal = find_metric_at(dataset, points, how.maximising or OBJECTIVE)
    needed = [goal] if is_parameter else [metric, goal]
    needed += [METRICS["outage"]] if how.least is not None else []
    for each in needed:
        for side in sides or ():
            require_metric(dataset, points[side.among(points)], side.name, each)
        asked, points = points, with_metric(dataset, points, each)
        omitted += left_out(asked, points, each.name)
    if how.least is not None or is_parameter:
        parameter = _as_a_metric(dataset, points, str(over), "least" if how.least else "best")
        if is_parameter:
            asked, points = points, points[~lacking(points, parameter.name)]
            omitted += left_out(asked, points, parameter.name)
            metric, goal = parameter, parameter if how.least else goal
    limit = None if how.below is None else _limit(metric, how.below)
    drawn = read_sample(dataset, points, metric)
    if over is None:
        drawn = drawn._replace(notes=tuple(caveats_of(dataset, points, [metric])))
    else:
        scores = drawn if goal is metric else read_sample(dataset, points, goal)
        scored = drawn.draws.merge(scores.draws[KEY].assign(score=scores.draws["value"]))
        drawn = pairing.choose(dataset, drawn._replace(draws=scored), over, least=not how.best)
        if is_parameter:
            drawn = drawn._replace(draws=drawn.draws.assign(value=_chosen_values(drawn)))
        notes = _choice_notes(dataset, points, drawn, over, how)
        if how.best is not None:
            notes = (*_goal_notes(points, over, metric, goal, how), *notes)
        notes += (*_caveats_of_chosen(dataset, points, drawn),)
        drawn = drawn._replace(notes=(*notes, *unchecked_notes(dataset, points, needed)))
    omitted += left_out(drawn.points, _with_values(drawn), drawn.metric.name)
    if limit is not None:
        drawn = _share_below(drawn, limit)
    if sides:
        if any(side.column not in drawn.points for side in sides):
            raise InputError(f"A choice of {over} leaves no two sides to subtract. Use one only.")
        asked = _with_values(drawn).drop(columns=[side.column for side in sides])
        drawn = pairing.difference(dataset, drawn, *sides)
        omitted += left_out(asked, _with_values(drawn), "draws on both sides")
        metric, span = drawn.metric, drawn.metric.high - drawn.metric.low
        unit = metric.dimension.base if metric.display_unit.decibels else metric.display_unit
        drawn = drawn._replace(metric=replace(metric, low=-span, high=span, shown_in=unit.symbol))
    return drawn._replace(notes=(*omitted, *drawn.notes))


def _with_values(drawn: Sample) -> pd.DataFrame:
    ids = drawn.draws["point"][drawn.draws["value"].notna()].unique()
    return drawn.points[drawn.points["point"].isin(ids)]


def _as_a_metric(dataset: Dataset, points: pd.DataFrame, name: str, word: str) -> Metric:
    values: list[Any] = distinct(points[~lacking(points, name)], name) if name in points else []
    if not _are_numbers(values):
        raise InputError(
            f"The mean of the {word} {name} needs values that are all numbers, and these are not. "
            "Pick its numbers with --where, or name another parameter."
        )
    kind = quantity_of(dataset, name)
    label = f"{word.capitalize()} {in_a_sentence(title_of(dataset, name))}"
    meaning, shown_in = f"each draw's {word} feasible {name}", kind.display_unit.symbol
    blank = replace(METRICS["outage"], formula=np.zeros_like, feasible_only=True)
    described = replace(blank, name=name, label=label, meaning=meaning, shown_in=shown_in)
    return replace(described, dimension=kind.dimension, low=values[0], high=values[-1])


def _choice_notes(
    dataset: Dataset, points: pd.DataFrame, drawn: Sample, over: str, how: Derivation
) -> tuple[str, ...]:
    draws, found = drawn.draws, []
    if drawn.metric.name != "outage":
        says = f"no swept {over} is feasible{outage_effect(drawn.metric)}"
        unserved = draws["outage"].groupby(draws["point"]).mean()
        if drawn.metric.name == over and how.least is not None:
            short = drawn.points["point"].map(unserved) >= MATERIAL
            where = _where(dataset, drawn.points, short)
            says += f". So the result understates the need{where}. Sweep higher values of {over}"
        found.append(Influence(unserved, MATERIAL, says))
    if how.least is not None:
        lowest = points[over].min()
        at_the_end = (draws["chosen"] == lowest) & ~draws["outage"]
        says = (
            f"the lowest swept {over}, {show(dataset, over, lowest)}, is feasible, so less may do"
        )
        found.append(Influence(at_the_end.groupby(draws["point"]).mean(), MATERIAL, says))
    return tuple(note for each in found for note in each.notes(draws["point"].value_counts()))


def _goal_notes(
    points: pd.DataFrame, over: str, metric: Metric, goal: Metric, how: Derivation
) -> list[str]:
    """What the best value is best for, where that is not plain from the metric."""
    if goal.name != metric.name:
        return [f"Each draw has the {over} that gives the largest {in_a_sentence(goal.label)}."]
    objectives = distinct(points, "objective")
    if how.maximising or metric.name != "su_rate" or objectives[1:] or objectives == ["sum"]:
        return []
    return [
        f"Each draw has the {over} that is best for su_rate, not for the objective "
        f"{objectives[0]}. To choose for that, give {OBJECTIVE} as maximising."
    ]


def _caveats_of_chosen(dataset: Dataset, points: pd.DataFrame, drawn: Sample) -> list[str]:
    """Of the draws that were chosen, and of those whose lack of a result shaped the choice."""
    points = points.drop_duplicates("point")
    recorded = [name for name in dataset.recorded if name in (drawn.metric.name, NAN_LEVELS)]
    flags = read_counted(dataset, points, recorded).rename(columns={"point": "source"})
    flags.loc[~dataset.is_random(flags["source"].to_numpy()), ["seed", "draw"]] = 0
    chosen = drawn.draws[[*KEY, "source"]].merge(flags).drop(columns=["seed", "draw", "source"])
    counts = chosen.assign(draws=1).groupby("point", as_index=False).sum()
    # A draw that was not proven might have been the best, so those count at every value.
    counts = counts.assign(solver="", unfinished=0)
    played = ["su_rate", *(each.name for each in played_metrics(dataset).values())]
    kept = ["point", "draws", "unfinished", "failed", "unbounded", *played]
    of_all = points[[*point_names(points), *kept]]
    return [
        *version_notes(dataset, points),
        *caveats_of(dataset, of_all, [], outages=False),
        *caveats_of(dataset, counts, [drawn.metric], outages=False),
    ]


def _where(dataset: Dataset, points: pd.DataFrame, marked: pd.Series) -> str:
    """The marked points, by each swept name that narrows them down, to follow a sentence."""
    places = []
    for name in swept(points):
        every, some = distinct(points, name), distinct(points[marked], name)
        if not 0 < len(some) < len(every):
            continue
        shown = [show(dataset, name, value) for value in some]
        if is_numeric(name) and None not in every and some == every[-len(some) :]:
            places.append(f" from {name} = {shown[0]} on")
        elif is_numeric(name) and None not in every and some == every[: len(some)]:
            places.append(f" up to {name} = {shown[-1]}")
        else:
            places.append(f" at {name} = {listed(shown)}")
    return ",".join(places) or (" throughout" if len(points) > 1 else "")


def _limit(metric: Metric, typed: Any) -> float:
    try:
        return units.to_si(typed, metric.dimension)
    except InputError as error:
        raise InputError(f"below: {error}") from None


def _share_below(drawn: Sample, limit: float) -> Sample:
    values, metric = drawn.draws["value"], drawn.metric
    # A rate that a floor holds at the limit is not below it, whichever way it was rounded.
    under = (values < limit - 1e-9 * math.fabs(limit)).astype(float).where(values.notna())
    amount = show_amount(metric, limit)
    share = replace(
        METRICS["outage"],
        name=SHARE_BELOW,
        label=f"P({metric.label} < {amount})",
        meaning=f"the share of draws in which {metric.name} is below {amount}",
    )
    return drawn._replace(metric=share, draws=drawn.draws.assign(value=under))
