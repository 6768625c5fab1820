"""Which draws a spec still needs, given the tallies of a dataset."""

import numpy as np
from numpy.typing import NDArray

from orchestration.datasets.spans import Spans, lengths, make_spans, without
from orchestration.datasets.tallies import FIRST_CHECKPOINT, Moments, Pool, Tallies
from orchestration.specs.grid import Grid, Integers

MIN_FEASIBLE = 30
"""With fewer draws above zero than this, the sample's spread is no guide to the mean's."""
UNSEEN_OUTAGES = 3
"""n draws can miss an outage as common as 3 / n, which would lower the mean by that share."""


def wanted(grid: Grid, draws: Integers | int) -> Spans:
    """So many draws of each seed; but a point with nothing random has one, as draw 0 of seed 0."""
    random = grid.is_random(np.arange(grid.size))
    seeds = np.array(grid.spec.seeds, np.int64)
    point, seed = np.nonzero(random[:, None] | (np.arange(len(seeds)) == 0))
    stop = np.where(random, draws, 1)[point]
    return make_spans(grid.ids[point], seeds[seed] * random[point], 0, stop)


def missing(grid: Grid, tallies: Tallies) -> Spans:
    """What to solve next. With a precision, that is up to each open point's next checkpoint."""
    draws = _stopping_points(grid, tallies)[0] if grid.spec.precision else grid.spec.draws
    return without(wanted(grid, draws), tallies)


def short_of_precision(grid: Grid, tallies: Tallies) -> Integers:
    """The ids of the points that have had all their draws and are still too uncertain."""
    if not grid.spec.precision:
        return np.zeros(0, np.int64)
    draws, stopped = _stopping_points(grid, tallies)
    own, number = _of_grid(grid, tallies)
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
    pool = Pool(tallies, number, grid.size)
    # Sums that are older than the objectives are of the plain model, whose objective is su_rate.
    objective, rate = pool("objective_value"), pool("su_rate")
    watched = Moments(*np.where(np.isnan(objective.n), rate, objective))
    precision, size = grid.spec.precision or 0, np.abs(watched.mean)
    tight = (watched.half_width() <= precision * size) & (size > 0)
    enough = (pool("su_rate_feasible").n >= MIN_FEASIBLE) & (rate.n * precision >= UNSEEN_OUTAGES)
    return np.asarray(tight & enough)
