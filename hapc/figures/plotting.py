"""From points and a request to a figure: lines, a heat map or a distribution."""

import contextlib
import functools
import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hapc.exports.provenance import provenance
from hapc.figures import intervals, saving, scales
from hapc.figures.chart import Chart
from hapc.figures.kinds import draw_curves, draw_distributions, draw_heat_map, draw_traces
from hapc.figures.request import Choices, Request, checked
from hapc.figures.roles import Roles, assign, values_of
from hapc.figures.scales import Asked, Scale
from hapc.figures.style import styled
from hapc.figures.user_text import literal
from hapc.figures.wording import Wording
from hapc.statistics.caveats import caveats_of
from hapc.statistics.convergence import convergence
from hapc.statistics.estimates import Derivation, Estimate, estimate, sample
from hapc.statistics.objectives import objective_notes
from hapc.statistics.pairing import Side
from hapc.statistics.quantities import (
    OBJECTIVE,
    find_metric_at,
    left_out,
    main_metric,
    on_trace,
    with_metric,
)
from hapc.statistics.samples import EXACT, means
from hapc.statistics.selection import (
    BEST,
    LEAST,
    SCENARIO,
    STEP,
    across_options,
    belongs_to_function,
    dimensions,
    first_name,
    point_names,
    whole_summary,
)
from hapc_solver.catalog import parameters
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS


def plot(dataset: Dataset, points: pd.DataFrame, request: Request) -> Figure:
    request = checked(request)
    if points.empty:
        raise InputError(f"{dataset.store.name} holds no results yet. Run its sweep first.")
    if request.kind != "convergence":
        request = request._replace(
            y=request.y or request.least or main_metric(dataset, points, "su_rate")
        )
        _check_names(dataset, points, request)
    elif request.y is None and not dataset.traces and points["objective"].nunique() > 1:
        raise InputError(
            "These points have different objectives, so their steps are of different quantities. "
            f"Pick one with --where objective=NAME, or ask for them all with --y {OBJECTIVE}."
        )
    is_traced, omitted = _is_metric(dataset, points, request.x), list[str]()
    for name in map(str, (request.x, request.y)) if is_traced else ():
        kept = with_metric(dataset, points, find_metric_at(dataset, points, name))
        omitted, points = omitted + left_out(points, kept, name), kept
    y, draws = _estimate_y(dataset, points, request)
    shown, x, notes = y.points.assign(**intervals.columns(y, "y")), None, y.notes + _gap_notes(y)
    if is_traced:
        x = estimate(dataset, points, str(request.x), Derivation(difference=request.difference))
        shown = shown.assign(**intervals.columns(x, "x"))  # the two have the same rows
    leader = STEP if request.kind == "convergence" else request.along if x else request.x
    shown = _along_an_option(dataset, shown, leader)
    roles = assign(dataset, shown, request.kind, leader, request.lines)
    roles = roles._replace(x=None, along=roles.x) if x else roles
    choices = Choices(dataset, shown, roles, request, y.sides and (points, y.sides[0].column))
    if x:
        shown, notes = _without_outages(dataset, shown, x, y)

    with styled() if request.ax is None else contextlib.nullcontext():
        chart = Chart(_with_references(shown, roles, request.kind), roles, choices, request)
        scale = functools.partial(_scale, chart, points)
        if request.kind == "lines" and not x:
            notes = _notes_in_view(dataset, points, chart, notes)
        chart.notes += omitted + notes
        chart.notes += objective_notes(points, [y.metric, *([x.metric] if x else [])])
        if draws is not None:
            draw_distributions(chart, scale(y, draws["value"], chart.asked("x")), draws)
        elif request.kind == "heatmap":
            asked = Asked("c", limits=request.clim, log=request.log_y)
            draw_heat_map(chart, scale(y, shown["y mean"], asked))
        elif x:
            across = scale(x, shown["x mean"], chart.asked("x"))
            draw_traces(chart, across, scale(y, shown["y mean"], chart.asked("y")))
        else:
            draw_curves(chart, scale(y, shown["y mean"], chart.asked("y")))
    saving.stamp(chart.figure, {"request": request.record(), **provenance(dataset, points)})
    return chart.figure  # type: ignore[no-any-return]


def _check_names(dataset: Dataset, points: pd.DataFrame, request: Request) -> None:
    y = str(request.y)
    if _is_parameter(dataset, y) or y in point_names(points):
        over, word = request.best or request.least, "best" if request.best else "least"
        if over is None or first_name(y, points) != first_name(over, points):
            raise InputError(
                f"y is a metric, and {y} is a parameter. "
                f"For a heat map over it, use --kind heatmap --by {y}."
            )
        if _chosen_beside_values(points, request):
            raise InputError(
                f"The {word} {y} is along y, so it cannot be x or by too. To set it beside the "
                "curves of its values, name a metric as y, such as efficiency."
            )
    elif y in dataset.traces:
        raise InputError(on_trace(y))
    if not _is_metric(dataset, points, request.x):
        if request.along is not None:
            raise InputError("along traces one metric against another. Name a metric as x too.")
    elif request.kind != "lines":
        raise InputError(f"x cannot be a metric in a figure of kind {request.kind}. Name it as y.")
    elif request.best or request.least:
        raise InputError("With best or least, x cannot be a metric. Name a parameter as x.")


def _is_parameter(dataset: Dataset, name: str) -> bool:
    """A recorded value may be older than a parameter of its name."""
    return bool(parameters.lookup(name)) and name not in dataset.recorded | dataset.traces


def _is_metric(dataset: Dataset, points: pd.DataFrame, name: str | None) -> bool:
    if name is None or name in point_names(points):
        return False
    try:
        dataset.find_metric(name)
    except InputError:
        return False
    return True


def _chosen_beside_values(points: pd.DataFrame, request: Request) -> bool:
    """Whether the parameter of best or least also has a role, so that its values are drawn too."""
    if not (over := request.best or request.least):
        return False
    named = [first_name(name, points) for name in (request.x, *request.lines) if name]
    return first_name(over, points) in named


def _estimate_y(
    dataset: Dataset, points: pd.DataFrame, request: Request
) -> tuple[Estimate, pd.DataFrame | None]:
    """With the single draws, for a distribution."""
    if request.kind == "convergence":
        return convergence(dataset, points, request.y), None
    y, how = str(request.y), request.derivation
    y = first_name(y, points) if _is_parameter(dataset, y) else y
    found, draws = _estimate(dataset, points, y, how, with_draws=request.kind == "cdf")
    if not _chosen_beside_values(points, request):
        return found, draws
    plainly = how._replace(best=None, least=None, maximising=None)
    plain, plain_draws = _estimate(dataset, points, y, plainly, with_draws=draws is not None)
    over = first_name(str(how.best or how.least), points)
    gone = [over, *dimensions(dataset, plain.points, [over])[over]]
    # These points are numbered from 0, as those of a difference are too.
    chosen = found.points.assign(**dict.fromkeys(gone, BEST if how.best else LEAST))
    chosen["point"] = -1 - chosen["point"]
    both = pd.concat([plain.points, chosen], ignore_index=True)
    if draws is not None:
        draws = pd.concat([plain_draws, draws.assign(point=-1 - draws["point"])])
    return plain._replace(points=both, notes=plain.notes + found.notes), draws


def _estimate(
    dataset: Dataset, points: pd.DataFrame, y: str, how: Derivation, *, with_draws: bool
) -> tuple[Estimate, pd.DataFrame | None]:
    if not with_draws:
        return estimate(dataset, points, y, how), None
    drawn = sample(dataset, points, y, how).counted()
    if drawn.draws.empty:
        raise InputError(f"No draw of these points counts towards {y}. See `hapc status`.")
    shown = means(drawn).assign(**{EXACT: drawn.points[EXACT]})
    return Estimate(drawn.metric, shown, drawn.sides, list(drawn.notes)), drawn.draws


def _gap_notes(y: Estimate) -> list[str]:
    """The explorer has the same sentence."""
    gaps = y.points["point"][y.points[y.metric.name].isna()].nunique()
    which = (
        "One point has no value, and is" if gaps == 1 else f"{gaps:,} points have no value, and are"
    )
    return [f"{which} left out."] if gaps else []


def _notes_in_view(
    dataset: Dataset, points: pd.DataFrame, chart: Chart, notes: list[str]
) -> list[str]:
    """The figure's notes, without what they say of the points that xlim cuts off."""
    name, request = str(chart.roles.x), chart.request
    if request.xlim is None or name not in points or _chosen_beside_values(points, request):
        return notes
    across = chart.parameter_scale(name, chart.asked("x"))
    low, high = across.limits()
    low, high = sorted((-math.inf if low is None else low, math.inf if high is None else high))
    hidden = [
        value
        for value, place in across.places.items()
        if not (low <= place <= high or np.isclose(place, (low, high), atol=0).any())
    ]
    with contextlib.suppress(InputError):  # nothing that has a value is in view
        in_view = points[~points[name].isin(hidden)]
        y, _ = _estimate_y(dataset, in_view, request)
        return left_out(points, in_view, "point within xlim") + y.notes + _gap_notes(y)
    return notes


def _without_outages(
    dataset: Dataset, points: pd.DataFrame, x: Estimate, y: Estimate
) -> tuple[pd.DataFrame, list[str]]:
    """Between two metrics, a point with no allocation at all would pull its curve to the origin.

    Returns the figure's notes too, which are about the points that stay.
    """
    never = points["outage"] >= 1 if "failed" in points else pd.Series(False, points.index)
    if never.all() or not never.any():
        return points, y.notes + x.notes
    which = "One point is" if never.sum() == 1 else f"{never.sum():,} points are"
    ends = [f"{letter} {end}" for letter in "xy" for end in intervals.ENDS]
    blank = points.assign(**{name: points[name].mask(never) for name in ends})
    notes = [note for each in (y, x) for note in caveats_of(dataset, points[~never], [each.metric])]
    omitted = left_out(points, blank.dropna(subset=["x mean", "y mean"]), "point to draw")
    return blank, [f"{which} infeasible in every draw, and left out.", *omitted, *notes]


def _along_an_option(dataset: Dataset, points: pd.DataFrame, x: str | None) -> pd.DataFrame:
    """Where no point has the option that is x, they are level along all its values."""
    name = first_name(x, points) if x else ""
    if name not in points or not belongs_to_function(name) or points[name].notna().any():
        return points
    values = values_of(whole_summary(dataset), name) or [None]
    return pd.concat([points.assign(**{name: each}) for each in values], ignore_index=True)


def _with_references(points: pd.DataFrame, roles: Roles, kind: str) -> pd.DataFrame:
    """A solver that lacks a scheme's option is level along it, and is in each of its panels."""
    own_lines = [name for name in roles.by if belongs_to_function(name) and kind != "heatmap"]
    aside = points[[*(name for name in points if name not in own_lines), *own_lines]]
    return across_options(aside)[points.columns]


def _scale(
    chart: Chart, points: pd.DataFrame, found: Estimate, values: pd.Series, asked: Asked
) -> Scale:
    wording, request = chart.choices.wording, chart.request
    label = wording.metric(found.metric)
    if (over := request.best or request.least) and not _chosen_beside_values(points, request):
        name = first_name(over, points)
        if not (
            request.y == over or (parameters.lookup(str(request.y)) and not found.metric.recorded)
        ):
            word = "best" if request.best else "least"
            label = f"{label},\n{word} {wording.short_name(name)} in each draw"
    if found.sides:
        first, second = (_side(wording, side) for side in found.sides)
        label = f"{label},\n{first} \N{MINUS SIGN} {second}"
    return scales.metric_scale(label, found.metric, values, asked)


def _side(wording: Wording, side: Side) -> str:
    if own := wording.own_values.get((side.column, side.value)):
        return own
    is_name = side.column in ("solver", SCENARIO, CHANNELS)
    return literal(side.name) if is_name else f"({wording.setting(side.column, side.value)})"
