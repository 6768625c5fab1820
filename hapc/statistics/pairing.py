"""Put the draws of different points side by side: for a difference, or to choose among them."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hapc.statistics.quantities import OBJECTIVE
from hapc.statistics.samples import EXACT, KEY, Sample
from hapc.statistics.selection import (
    ALL_VERSIONS,
    SCENARIO,
    SCHEME,
    VERSIONS,
    across_options,
    belongs_to_function,
    dimensions,
    distinct,
    first_name,
    from_files,
    having,
    lacking,
    parameter_of,
    point_names,
    select,
    set_by_scenarios,
    show,
    swept,
)
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.metrics import Metric
from hapc_solver.custom.values import SIZES
from hapc_solver.errors import InputError, quoted
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS

_NAMES = (SCENARIO, "solver", CHANNELS)
"""The columns whose values speak for themselves."""
PARTNER, PARTNER_EXACT, FIRST = "partner's point", "partner is exact", "first point"


class Side(NamedTuple):
    """A solver, a scenario, or a value of any other axis."""

    column: str
    value: Value
    name: str

    def among(self, points: pd.DataFrame) -> pd.Series:
        rows = having(points, self.column, self.value)
        return rows & ~lacking(points, self.column) if belongs_to_function(self.column) else rows


def side_of(dataset: Dataset, column: str, value: Value) -> Side:
    shown = show(dataset, column, value)
    return Side(column, value, shown if column in _NAMES else f"{column} = {shown}")


def find_side(dataset: Dataset, points: pd.DataFrame, typed: Any, beside: str = "") -> Side:
    """From a value, or NAME=VALUE. `beside` is the column of the other side, which is preferred."""
    names = [name for name in (SCENARIO, "solver") if name in points]
    others = [name for name in swept(points) if name not in (*names, *VERSIONS)]
    for columns in ([beside] if beside in others else [], names, others):
        found = [side for name in columns for side in _sides(dataset, points, name, typed)]
        if found[1:] and columns is others:
            spelt = " or ".join(f"{side.column}={typed}" for side in found)
            raise InputError(f"{quoted(typed)} could be several values. Write {spelt}.")
        if found:
            return next((side for side in found if side.value == typed), found[0])
    name, equals, value = str(typed).partition("=")
    if equals:
        name = first_name(name.strip(), points)
        select(dataset, points, {SCHEME: ALL_VERSIONS, name: value.strip()})  # names the choices
        for side in _sides(dataset, points, name, value.strip()):
            return side
    choices = ", ".join(str(value) for name in names for value in distinct(points, name) if value)
    raise InputError(
        f"{quoted(getattr(typed, '__name__', typed))} is none of these points' "
        f"{' or '.join(f'{name}s' for name in names)}. Choose from: {choices}. "
        "For a value of a parameter, write NAME=VALUE."
    )


def _sides(dataset: Dataset, points: pd.DataFrame, name: str, typed: Any) -> list[Side]:
    """The one value of this column that is typed so, if there is one."""
    if belongs_to_function(name):
        points = points[~lacking(points, name)]
    with contextlib.suppress(InputError):
        picked = select(dataset, points, {SCHEME: ALL_VERSIONS, name: typed})
        if name in points and len(values := distinct(picked, name)) == 1:
            return [side_of(dataset, name, values[0])]
    return []


def two_sides(dataset: Dataset, points: pd.DataFrame, typed: Sequence[Any]) -> tuple[Side, Side]:
    """From two values, or from text such as A,B or recycling=on,off."""
    cuts = [typed]
    if isinstance(typed, str):  # a name may hold a comma of its own
        cuts = [(typed[:at], typed[at + 1 :]) for at, mark in enumerate(typed) if mark == ","]
    error = InputError(
        "A difference needs two different solvers, scenarios or values of one parameter, "
        "such as A,B or recycling=on,off."
    )
    for cut in (cut for cut in cuts if len(cut) == 2):
        try:
            first = find_side(dataset, points, cut[0])
            second = find_side(dataset, points, cut[1], first.column)
        except InputError as found:
            error = found
            continue
        columns = {first.column, second.column}
        if first != second and (len(columns) == 1 or columns == {SCENARIO, "solver"}):
            return first, second
    raise error


def pair(dataset: Dataset, points: pd.DataFrame, first: Side, second: Side) -> pd.DataFrame:
    """Of `bare` points, the first side's that the second shares, with its number as `partner`."""
    ours, theirs = first.among(points), second.among(points)
    if first.column != second.column:  # the solver's points are not the scenario's as well
        ours, theirs = (
            (ours, theirs & ~ours) if first.column == "solver" else (ours & ~theirs, theirs)
        )
    marks = {"is ours": ours, "is theirs": theirs, "own row": np.arange(len(points))}
    both = across_options(points.assign(**marks)[ours | theirs])
    mine, others = both[both["is ours"]], both[both["is theirs"]]
    varying = swept(others)
    if set(VERSIONS) & set(varying):
        raise InputError(f"{second.name} has several versions here. Pick one with scheme=DIGEST.")
    columns = {first.column, second.column}
    free = {*columns, SCENARIO, *VERSIONS}
    free |= _set_by(dataset, both, columns) - {*swept(mine), *varying}
    keys = [name for name in point_names(both) if name not in free]
    keys = [name for name in keys if name in varying or not belongs_to_function(name)]
    if CHANNELS in columns:  # a file stands beside each layout of the other side
        blank = [side for side in (mine, others) if from_files(side).all()]
        keys = [n for n in keys if not (_shapes_channel(n) and blank)]
        if len(others.drop_duplicates(keys)) < len(others.drop_duplicates("point")):
            raise InputError(f"{second.name} has several layouts here. Name it first, or pick one.")
    # Scenarios that set the same values have the same rows, so any one of them serves.
    others = others.drop_duplicates(keys)
    theirs = {"point": PARTNER, EXACT: PARTNER_EXACT, "objective": "partner's objective"}
    partners = others[keys].assign(**{new: others.get(old) for old, new in theirs.items()})
    pairs = mine.merge(partners, on=keys)
    # Two points that both lack an option are one pair, at no value of it.
    repeated = pairs.duplicated(["own row", PARTNER], keep=False)
    for name in filter(belongs_to_function, keys):
        lacks = lacking(points, name).to_numpy()[pairs["own row"]]
        pairs[name] = pairs[name].mask(repeated & lacks)
    pairs = pairs.drop_duplicates(["own row", PARTNER]).reset_index(drop=True)
    return pairs.drop(columns=list(marks))


def _shapes_channel(name: str) -> bool:
    return bool(getattr(parameter_of(name), "shapes_channel", False))


def _set_by(dataset: Dataset, points: pd.DataFrame, columns: set[str]) -> set[str]:
    """The names that may differ between two sides because these do."""
    names = {name for group in dataset.together if columns & set(group) for name in group}
    names |= set_by_scenarios(dataset) if SCENARIO in columns else set()
    if CHANNELS in columns | names and from_files(points).any():
        names |= {*SIZES, *filter(_shapes_channel, point_names(points))}
    return names


def require_same_quantity(pairs: pd.DataFrame, metric: Metric) -> None:
    differ = "objective" in pairs and (pairs["objective"] != pairs["partner's objective"]).any()
    if metric.name == OBJECTIVE and differ:
        raise InputError(
            "The two sides have different objectives, so objective_value is not the same quantity "
            "on both. Name a metric that is, such as su_rate."
        )


def side_by_side(pairs: pd.DataFrame, draws: pd.DataFrame) -> pd.DataFrame:
    """The draws that both sides have. `point` is a row of `pairs`; theirs end in `_partner`."""
    links = pairs[["point"]].assign(partner=pairs[PARTNER], row=np.arange(len(pairs)))
    # A point with nothing random has one solve, which stands for every draw of the other side.
    lone = (pairs[EXACT] | pairs[PARTNER_EXACT]).to_numpy()
    theirs = draws.rename(columns={"point": "partner"})
    pieces = []
    for rows, keys in ((~lone, ["partner", "seed", "draw"]), (lone, ["partner"])):
        ours = draws.merge(links[rows], on="point")
        pieces.append(ours.merge(theirs, on=keys, suffixes=("", "_partner")))
    ours_lone = pairs[EXACT].to_numpy()[pieces[1]["row"]]
    for name in ("seed", "draw"):
        pieces[1][name] = np.where(ours_lone, pieces[1].pop(f"{name}_partner"), pieces[1][name])
    both = pd.concat(pieces, ignore_index=True)
    return both.assign(point=both["row"]).drop(columns=["row", "partner"])


def difference(dataset: Dataset, sample: Sample, first: Side, second: Side) -> Sample:
    pairs = pair(dataset, sample.points, first, second)
    if pairs.empty:
        raise InputError(
            f"{first.name} and {second.name} share no point. Sweep both over the same values."
        )
    require_same_quantity(pairs, sample.metric)
    both = side_by_side(pairs, sample.draws)
    draws = both[KEY].assign(value=both["value"] - both["value_partner"], outage=False)
    exact = pairs[EXACT] & pairs[PARTNER_EXACT]
    numbers = {"point": np.arange(len(pairs)), FIRST: pairs["point"], EXACT: exact}
    points = pairs[point_names(pairs)].assign(**numbers)
    return sample._replace(points=points, draws=draws, sides=(first, second))


def choose(dataset: Dataset, sample: Sample, name: str, *, least: bool) -> Sample:
    """In each draw, one point along an axis: that of the largest `score`, or else the first.

    An allocation always beats an outage, whose zero might exceed a loss that the PT accepts. A
    draw counts only if every value of the axis has a result for it. The draws get the columns
    `chosen`, with the axis's value, and `source`, with the number of that point.
    """
    points = across_options(sample.points)
    axes, word = dimensions(dataset, points, [name]), "least" if least else "best"
    if name not in axes:
        raise InputError(
            f"{name} has one value at these points, so there is no {word}. "
            f"Choose from: {', '.join(axes) or 'nothing, since nothing is swept'}."
        )
    gone = [name, *axes.pop(name)]
    if set(VERSIONS.values()) & set(gone):
        gone += [n for n in point_names(points) if belongs_to_function(n) and n not in axes]
    groups = points.groupby(list(axes), dropna=False, sort=False).ngroup() if axes else 0
    links = points[["point", EXACT]].assign(group=groups, chosen=points[name])
    if links.groupby("group")[EXACT].nunique().max() > 1:
        raise InputError(
            f"Some values of {name} have random channels and some have none, so they share no "
            "draws. Pick those of one kind with --where."
        )
    draws = sample.draws.merge(links)
    draws["source"], draws["point"] = draws["point"], draws.pop("group")
    draws.loc[draws.pop(EXACT), ["seed", "draw"]] = 0  # their one solve may stand under any seed
    members = draws["point"].map(links["group"].value_counts())
    draws = draws[draws.groupby(KEY)["outage"].transform("size") == members]
    order = ["outage", "chosen" if least else "score"]
    draws = draws.sort_values(order, ascending=[True, least], kind="stable")
    kept = points[[each for each in point_names(points) if each not in gone]]
    kept = kept.assign(**{"point": links["group"], EXACT: links[EXACT]}).drop_duplicates("point")
    draws = draws.drop_duplicates(KEY).sort_values(KEY)
    return sample._replace(points=kept.reset_index(drop=True), draws=draws)
