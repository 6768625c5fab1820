"""The independent axes of a study, where some names only move with others."""

from collections.abc import Sequence

import pandas as pd

from hapc.statistics.selection import (
    SCENARIO,
    SCHEME,
    belongs_to_scheme,
    distinct,
    lacking,
    swept,
)
from orchestration.datasets.dataset import Dataset


def dimensions(
    dataset: Dataset, points: pd.DataFrame, prefer: Sequence[str | None] = ()
) -> dict[str, list[str]]:
    """Each axis, with the names that follow it. Together the axes tell all points apart.

    A name follows its partner in `together`, or the scenario that sets it, wherever that fixes its
    value at these points. The names in `prefer` follow nothing.
    """
    names = swept(points)
    sizes = {name: points[name].nunique(dropna=False) for name in names}
    axes: dict[str, list[str]] = {}
    for name in sorted(names, key=lambda n: (n not in prefer, n != SCENARIO, -sizes[n])):
        leaders = (
            leader
            for leader, followers in axes.items()
            if name not in prefer
            and any(_are_tied(dataset, name, each) for each in (leader, *followers))
            and _fixes(points, leader, name)
        )
        if leader := next(leaders, None):
            axes[leader].append(name)
        else:
            axes[name] = []
    return {name: axes[name] for name in names if name in axes}


def _are_tied(dataset: Dataset, one: str, other: str) -> bool:
    groups = [
        *dataset.together,
        *((SCENARIO, name) for name in set_by_scenarios(dataset)),
    ]
    return any(one in group and other in group for group in groups)


def set_by_scenarios(dataset: Dataset) -> set[str]:
    names = {name for each in dataset.scenarios.values() for name in each}
    return names | {SCHEME} if "solver" in names else names


def across_options(points: pd.DataFrame) -> pd.DataFrame:
    """With each solver that lacks a scheme's swept option repeated at every value of it."""
    for name in swept(points):
        if belongs_to_scheme(name) and name != SCHEME and (lacks := lacking(points, name)).any():
            owners, others = points[~lacks], points[lacks]
            # An option that a scenario or `together` ties to another name is no axis of its own.
            ties = [each for each in swept(owners) if each != name and _fixes(owners, each, name)]
            if ties:
                values = owners[[ties[0], name]].drop_duplicates()
                copies = [
                    others.assign(**{name: others[[ties[0]]].merge(values, how="left")[name].array})
                ]
            else:
                copies = [others.assign(**{name: value}) for value in distinct(owners, name)]
            points = pd.concat([owners, *copies]).sort_index(kind="stable")
            points = points.reset_index(drop=True).infer_objects()
    return points


def _fixes(points: pd.DataFrame, leader: str, name: str) -> bool:
    return bool(points.groupby(leader, dropna=False)[name].nunique(dropna=False).max() == 1)
