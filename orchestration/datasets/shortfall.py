"""Which draws a spec still needs, given the tallies of a dataset."""

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.metrics import ITERATIONS, MISSES, Metric, find_metric, recorded_metric
from hapc_solver.errors import InputError
from orchestration.datasets.spans import Spans, covered, lengths, make_spans, without
from orchestration.datasets.summary import half_width
from orchestration.datasets.tallies import FIRST_CHECKPOINT, Moments, Pool, Tallies, recorded_names
from orchestration.specs.grid import Grid, Integers
from orchestration.specs.spec import NUMBER, SCHEME

MIN_FEASIBLE = 30
"""With fewer draws above zero than this, the sample's spread is no guide to the mean's."""
UNSEEN_OUTAGES = 3
"""n draws can miss an outage as common as 3 / n, which would lower the mean by that share."""


def wanted(grid: Grid, draws: Integers | int) -> Spans:
    """So many draws of each seed; but a point with nothing random has one, as draw 0 of seed 0."""
    random = grid.is_random(np.arange(grid.size))
    seeds = np.array(grid.spec.seeds, np.int64)
    point, seed = np.nonzero(random[:, None] | (np.arange(len(seeds)) == 0))
    stop = np.where(random, np.minimum(draws, grid.most_draws(np.arange(grid.size))), 1)[point]
    return make_spans(grid.ids[point], seeds[seed] * random[point], 0, stop)


def missing(grid: Grid, tallies: Tallies) -> Spans:
    """What to solve next. With a precision, that is up to each open point's next checkpoint."""
    if not grid.spec.precision:
        return without(wanted(grid, grid.spec.draws), tallies)
    if grid.spec.watch and covered(wanted(grid, FIRST_CHECKPOINT), tallies).all():
        _check_watched(grid, tallies)
    return without(wanted(grid, _stopping_points(grid, tallies)[0]), tallies)


def _check_watched(grid: Grid, tallies: Tallies) -> None:
    """Only rows can tell that no function records a name."""
    for name in grid.spec.watch:
        try:
            find_metric(name, _recorded(_of_grid(grid, tallies)[0]))
        except InputError as error:
            raise InputError(f"watch: {error}") from None


def _recorded(tallies: Tallies) -> dict[str, Metric]:
    names = [name for name, kind in recorded_names(tallies).items() if kind == NUMBER]
    return {name: recorded_metric(name) for name in (*names, ITERATIONS.name)}


def short_of_precision(grid: Grid, tallies: Tallies) -> Integers:
    """The ids of the points that have had all their draws and are still too uncertain."""
    if not grid.spec.precision:
        return np.zeros(0, np.int64)
    draws, stopped = _stopping_points(grid, tallies)
    own, number = _of_grid(grid, tallies)
    draws = np.minimum(draws, grid.most_draws(np.arange(grid.size)))
    complete = np.bincount(number, lengths(own), grid.size) >= draws * len(grid.spec.seeds)
    random = grid.is_random(np.arange(grid.size))
    return grid.ids[random & complete & ~stopped & ~_is_precise(grid, own, number)]


def _of_grid(grid: Grid, tallies: Tallies) -> tuple[Tallies, Integers]:
    number = grid.find(tallies["point"])
    own = (number >= 0) & np.isin(tallies["seed"], np.array(grid.spec.seeds, np.int64))
    return tallies[own], number[own]


def _stopping_points(grid: Grid, tallies: Tallies) -> tuple[Integers, NDArray[np.bool_]]:
    """Each point's draws per seed, as far as is decided, and whether precision ended them.

    A decision rests on exactly the first n draws, so it is the same however they were solved.
    """
    spec, (own, number) = grid.spec, _of_grid(grid, tallies)
    draws = np.full(grid.size, spec.draws)
    undecided, stopped = np.ones(grid.size, bool), np.zeros(grid.size, bool)
    checkpoint = FIRST_CHECKPOINT
    while checkpoint < spec.draws and undecided.any():
        early = own["stop"] <= checkpoint
        stored = np.bincount(number[early], lengths(own)[early], grid.size)
        reached = stored == checkpoint * len(spec.seeds)
        stopped |= undecided & reached & _is_precise(grid, own[early], number[early])
        draws[undecided & (stopped | ~reached)] = checkpoint
        undecided &= reached & ~stopped
        checkpoint *= 2
    return draws, stopped


def _is_precise(grid: Grid, tallies: Tallies, number: Integers) -> NDArray[np.bool_]:
    """Each watched metric must be. A point to which none applies goes by its objective."""
    pool, precision = (
        Pool(tallies, number, grid.size, recorded_names(tallies), lambda _: np.ones(grid.size)),
        grid.spec.precision or 0,
    )
    # Sums that are older than the objectives are of the plain model, whose objective is su_rate.
    objective, rate = pool("objective_value"), pool("su_rate")
    by_objective = _is_tight(Moments(*np.where(np.isnan(objective.n), rate, objective)), precision)
    by_objective &= pool("su_rate_feasible").n >= MIN_FEASIBLE

    recorded, is_model = _recorded(tallies), np.bincount(number, tallies["computed"], grid.size) > 0
    is_scheme = np.repeat([bool(group.shared.get(SCHEME)) for group in grid.groups], grid.sizes)
    played = [
        grid.spec.is_online(x.shared["solver"]) or x.shared["csi_error"] > 0 for x in grid.groups
    ]
    is_played = np.repeat(played, grid.sizes)
    precise, watched = np.ones(grid.size, bool), np.zeros(grid.size, bool)
    for name in grid.spec.watch or recorded:
        try:
            metric = find_metric(name, recorded)
        except InputError:  # no draw has recorded it so far
            metric = recorded_metric(name)
        moments = pool(metric.name)
        if not grid.spec.watch:
            applies = is_model & (moments.n > 0)
        else:
            applies = (is_scheme if metric.recorded else ~is_model) | (moments.n > 0)
        if is_miss := metric.name in MISSES and not metric.recorded:
            applies &= is_played | (moments.mean > 0)  # what is not played misses nothing
        is_tight = _is_tight(moments, precision, is_miss or metric.name in grid.spec.truths)
        precise &= ~applies | (is_tight & (moments.n >= MIN_FEASIBLE))
        watched |= applies
    counted = np.bincount(
        number, lengths(tallies) - tallies["failed"] - tallies["unbounded"], grid.size
    )
    return np.where(watched, precise, by_objective) & (counted * precision >= UNSEEN_OUTAGES)


def _is_tight(moments: Moments, precision: float, is_truth: bool = False) -> NDArray[np.bool_]:
    """A mean that k of many draws carry has an interval of about 2 / sqrt(k) of it, so it fails."""
    size = np.abs(moments.mean)
    return np.asarray((half_width(moments, is_truth) <= precision * size) & (size > 0))
