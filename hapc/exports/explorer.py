"""What the report's explorer shows, as plain values for resources/explorer.js."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hapc.figures import intervals, looks
from hapc.figures.roles import assign, is_numeric
from hapc.figures.scales import Asked, parameter_scale
from hapc.figures.wording import Wording, fitting_unit, in_unit, symbol
from hapc.statistics.caveats import influences
from hapc.statistics.estimates import Estimate
from hapc.statistics.objectives import drawn_unasked, objective_text
from hapc.statistics.quantities import (
    OBJECTIVE,
    given_by_models,
    headline_metrics,
    in_one_unit,
    title_of,
    users_metrics,
    with_metric,
)
from hapc.statistics.selection import (
    SCENARIO,
    VERSIONS,
    across_options,
    dimensions,
    distinct,
    label_of,
    parameter_of,
    ranks,
    set_by_scenarios,
    show,
)
from hapc.statistics.wording import counted
from hapc_solver.catalog.kinds import Quantity
from hapc_solver.catalog.metrics import METRICS, Metric, find_metric
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS

MAX_POINTS = 30_000
_MOST_SUS = 4


def short_name(dataset: Dataset) -> str:
    """Without the folders above it, which may name the author."""
    name = dataset.store.name
    return name.rstrip("/").rpartition("/")[2] if "://" in name else Path(name).resolve().name


def explorer(dataset: Dataset, summary: pd.DataFrame) -> dict[str, Any]:
    """Each list of numbers has one for every point."""
    whole = across_options(summary).reset_index(drop=True)
    leaders = [group[0] for group in dataset.together]
    axes = dimensions(dataset, whole, leaders) or {"solver": []}
    points, left_out = _thinned(whole, list(axes))
    roles = assign(dataset, points)
    metrics = [each for m in _metrics(dataset, points) if (each := in_one_unit(points, m))]
    shares = {
        each.shares.name: _numbers(each.shares)
        for each in influences(dataset, points, METRICS["su_rate"])
        if each.shares.any()
    }
    return {
        **_folder(dataset),
        "leftOut": left_out,
        "limits": [looks.MAX_FIRST, looks.MAX_SECOND],
        "start": {"x": roles.x, "by": roles.by},
        "axes": [_axis(dataset, points, whole, name, axes[name]) for name in axes],
        "metrics": [
            _metric(dataset, points, each) for each in metrics if points[each.name].notna().any()
        ],
        "draws": points["draws"].tolist(),
        "outage": _numbers(points["outage"]),
        "shares": shares,
        "points": pd.factorize(points["point"])[0].tolist(),
        "objectives": _objectives(points),
    }


def _folder(dataset: Dataset) -> dict[str, str]:
    """The dataset as the command names it, and where to run that. Neither may name the author."""
    if not (path := dataset.store.local_folder):
        return {"folder": dataset.store.name, "runIn": ""}
    typed, here, home = Path(dataset.store.name), Path.cwd().resolve(), Path.home().resolve()
    where = ", in the folder where this report was made"
    if path.is_relative_to(here) and here not in home.parents:
        name = path.relative_to(here).as_posix()
    elif not typed.is_absolute() and typed.resolve() == path and home.name not in typed.parts:
        name = typed.as_posix()
    elif path.is_relative_to(home):
        return {"folder": f"~/{path.relative_to(home).as_posix()}", "runIn": ""}
    else:
        name, where = path.name, ", in the folder that holds the dataset"
    return {"folder": f"./{name}" if name.startswith(("-", "~")) else name, "runIn": where}


def _objectives(points: pd.DataFrame) -> dict[str, Any] | None:
    """What `objective_value` is at each point, if not the same at all."""
    names = [str(each) for each in distinct(points, "objective")]
    codes = ranks(points, "objective").tolist()
    return {"texts": list(map(objective_text, names)), "codes": codes} if names[1:] else None


def _thinned(points: pd.DataFrame, axes: list[str]) -> tuple[pd.DataFrame, str]:
    """Beyond the limit, the longest axis loses every second value, again and again."""
    kept = points
    while len(kept) > MAX_POINTS:
        places = max((ranks(kept, name) for name in axes), key=pd.Series.max)
        kept = kept[places % 2 == 0]
    fewer = [
        f"{size:,} of the {total:,} values of {name}"
        for name in axes
        if (size := len(distinct(kept, name))) < (total := len(distinct(points, name)))
    ]
    note = (
        f"The explorer holds at most {counted(MAX_POINTS, 'point')}. Of {len(points):,} it has "
        f"{len(kept):,}, with {' and '.join(fewer)}. The command and the exports have them all."
    )
    return kept.reset_index(drop=True), note if fewer else ""


def _metrics(dataset: Dataset, points: pd.DataFrame) -> list[Metric]:
    users = int(points["users"].max())
    own = [find_metric(f"rates_{su}") for su in range(1, users + 1) if 1 < users <= _MOST_SUS]
    first = [*drawn_unasked(points), *users_metrics(dataset, points), *headline_metrics(points)]
    others = [each for each in dataset.metrics(users=0) if each.name != OBJECTIVE]
    return list(
        {each.name: each for each in (*first, *others, *own) if each.name in points}.values()
    )


def _metric(dataset: Dataset, points: pd.DataFrame, metric: Metric) -> dict[str, Any]:
    unit = fitting_unit(metric.dimension, metric.display_unit, points[metric.name])
    ends = intervals.columns(Estimate(metric, points, None, []), "y")
    counts = dataset.moments(metric.name, points["point"].to_numpy()).n
    is_given = points.index.isin(with_metric(dataset, points, metric).index)
    return {
        "name": metric.name,
        "title": metric.label,
        "unit": symbol(unit),
        **{end: _numbers(in_unit(unit, ends[f"y {end}"])) for end in intervals.ENDS},
        "counts": None
        if (counts == points["draws"]).all()
        else np.nan_to_num(counts).astype(int).tolist(),
        "isGiven": None if is_given.all() else is_given.astype(int).tolist(),
        "unchecked": [
            {"solver": show(dataset, "solver", solver), "points": own.index.tolist()}
            for solver, own in points[given_by_models(points, metric.name)].groupby(
                "solver", sort=False
            )
        ],
        "influences": [
            {"shares": each.shares.name, "material": each.material, "says": each.says}
            for each in influences(dataset, points, metric)
            if each.shares.any()
        ],
    }


def _numbers(values: Any) -> list[float | None]:
    return [
        float(f"{each:.6g}") if math.isfinite(each) else None for each in np.asarray(values, float)
    ]


def _axis(
    dataset: Dataset, points: pd.DataFrame, whole: pd.DataFrame, name: str, followers: list[str]
) -> dict[str, Any]:
    values, places = distinct(points, name), ranks(points, name)
    texts = [show(dataset, name, value) for value in values]
    words = _words(name, values, texts, distinct(whole, name))
    texts = [label_of(dataset, name, value) for value in values]
    # A scenario's or a file's name stands for all that it sets.
    for follower in [] if name in (SCENARIO, CHANNELS) else followers:
        if follower not in VERSIONS:
            own = points[follower].groupby(places).first().tolist()
            texts = [
                f"{a}, {follower} {show(dataset, follower, b)}"
                for a, b in zip(texts, own, strict=True)
            ]
    axis = {
        "name": name,
        "title": title_of(dataset, name),
        "isName": name in ("solver", SCENARIO, CHANNELS),
        "isOfScenarios": name in set_by_scenarios(dataset),
        "isWhole": len(values) == len(distinct(whole, name)),
        "texts": texts,
        "words": words,
        "codes": places.tolist(),
        "colours": _colours(dataset, values) if name == "solver" else None,
        "isNumeric": is_numeric(values),
    }
    if not is_numeric(values):
        return axis | {"places": list(range(len(values))), "apart": list(range(len(values)))}
    scale = parameter_scale(Wording(dataset), name, values, Asked("x"))
    return axis | {
        "places": [scale.places[each] for each in values],
        "apart": [at for at, each in enumerate(values) if each in scale.apart],
        "hasScale": not scale.in_a_row,
        "isLog": scale.logarithmic,
        "unit": symbol(scale.unit),
    }


def _words(name: str, values: list[Any], texts: list[str], among: list[Any]) -> list[str]:
    """Each value as `--where` takes it: as it is shown, unless that could be another's."""
    numbers = np.array([each for each in among if type(each) is float and math.isfinite(each)])
    is_spaced = (np.diff(numbers) > 1e-3 * np.abs(numbers[1:])).all()
    is_quantity = isinstance(getattr(parameter_of(name), "kind", None), Quantity)

    def word(value: Any, text: str) -> str:
        if value is None or name == CHANNELS or isinstance(value, bool):
            return text
        if type(value) is float and is_quantity and is_spaced and _is_short(text):
            return text.replace(" ", "")
        return str(value).removesuffix(".0") if type(value) is float else str(value)

    return [word(*each) for each in zip(values, texts, strict=True)]


def _is_short(text: str) -> bool:
    """Whether no digit was rounded away."""
    return len(re.sub(r"^[-0.]*|e.*|\D", "", text)) < 6


def _colours(dataset: Dataset, solvers: list[Any]) -> list[str]:
    schemes = looks.schemes_of(dataset)
    return [looks.solver_colour(s if s in dataset.solvers else schemes.index(s)) for s in solvers]
