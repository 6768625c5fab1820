"""The arrays in which one slot's beams are searched."""

from typing import NamedTuple

import numpy as np

from hapc_solver.channel import Complexes, Floats
from hapc_solver.compilation import Record, Records, inlined
from hapc_solver.compilation.frames import records
from hapc_solver.model.links import KNOT, LINK

ENDS = 2
LOW, HIGH = range(ENDS)
_BOX_DEPTH, _RANGE_DEPTH = 100, 40
_POOLED_BEAMS = 48

SLOT_STATE = np.dtype(
    [
        ("user", "i8"),
        ("mode", "i8"),
        ("closed_form", "?"),  # the best level at a given loss has one
        ("fixed", "?"),  # the level must equal a beam's `limit`, and not just stay below it
        # F = rate_price x rate + gain_price x gain - level_price x level - fixed_cost:
        ("rate_price", "f8"),
        ("gain_price", "f8"),
        ("level_price", "f8"),
        ("fixed_cost", "f8"),
        ("power_price", "f8"),  # of a multiple of `pt_power`; it is part of a beam's worth
        ("size", "f8"),  # the most that worth can vary
        ("limit_scale", "f8"),  # a beam's limit, per watt that it brings the SU
        ("reduced_at", "f8"),  # the level's multiplier for which `Eigen` has been reduced
        ("negligible", "f8"),  # a profit that is not worth finding
        ("enough", "f8"),  # no ceiling need be lower than this
        ("beams", "i8"),  # how many have entered the pool
        ("effort", "f8"),  # what is left of the solve's allowance, in about a multiplication each
        ("searches", "i8"),  # how often the boxes have been searched for this slot
        # The best column under the current lines, whose beam is `vectors[BEST]`:
        ("profit", "f8"),
        ("level", "f8"),
        # The best column under the true harvesters, whose beam is `vectors[KEPT]`:
        ("kept_profit", "f8"),
        ("kept_level", "f8"),
        # Of the outline of the current box:
        ("concave_price", "f8"),  # the part of `gain_price` whose logarithm it keeps exactly
        ("loss_error", "f8"),  # estimates of its excess over F, by the side that causes it
        ("level_error", "f8"),
        ("range", "f8"),  # how much it varies
    ],
    align=True,
)
BEAM = np.dtype([("loss", "f8"), ("limit", "f8"), ("worth", "f8")])
BOX = np.dtype(
    [
        ("loss", "f8", (2,)),
        ("level", "f8", (2,)),
        # For every beam, worth - a x loss + b x limit is at most `top`.
        ("a", "f8"),
        ("b", "f8"),
        ("top", "f8"),
    ]
)
POINT = np.dtype([("level", "f8"), ("value", "f8")])
MIXED = np.dtype(
    [
        # Its entries in the three rows, and in the objective:
        ("count", "f8"),
        ("excess_loss", "f8"),
        ("spare_limit", "f8"),
        ("value", "f8"),
        # Its point of the outline, and its beam's place in the pool:
        ("loss", "f8"),
        ("level", "f8"),
        ("beam", "i8"),
        ("share", "f8"),  # in the mixture
    ]
)
"""A column of the small programme in mixtures.py."""
INTAKE = np.dtype(
    [
        # An SU's harvester takes in `share` x its power from the PT, plus `per_level` x the level.
        ("share", "f8"),
        ("per_level", "f8"),
        ("price", "f8"),
        ("cut_low", "f8"),  # the range of that intake which the node leaves
        ("cut_high", "f8"),
        ("low", "f8"),  # the part of that range which is being searched
        ("high", "f8"),
        ("mixed", "f8"),  # the intake in the best mixture of columns so far
        ("latest", "f8"),  # and in the latest column
        ("concave_start", "f8"),  # a line above the concave part of the output
        ("concave_slope", "f8"),
        ("start", "f8"),  # a line above the whole output, within the range
        ("slope", "f8"),
    ]
)
RANGE = np.dtype(
    [
        ("bound", "f8"),  # on the profit of every column whose intakes lie in the ranges
        ("mixed_rest", "f8"),  # the best mixture's profit without what is harvested
    ]
)
FIRST, BEST, KEPT, TRIAL, OTHER, SPARE = range(6)
"""The rows of `BeamWork.vectors`: the first axis, two columns' beams, and three to work in."""


class Eigen(NamedTuple):
    matrix: Complexes
    """Once it is reduced, its rows hold the reflections that did so."""
    diagonal: Floats
    beside: Floats
    """The sizes of the entries beside the diagonal."""
    phases: Complexes
    pivots: Floats
    solution: Floats
    product: Complexes


class BeamWork(NamedTuple):
    state: Record
    channels: Complexes
    """To each SU, in the basis of the search."""
    matrix: Complexes
    """Its quadratic form is what a beam's power at the SUs is worth."""
    eigen: Eigen
    pool: Records
    pool_beams: Complexes
    boxes: Records
    """A stack."""
    corners: Records
    """`corners[box, end of the loss, end of the level]` is a knot."""
    outline: Records
    """For each end of the current box's loss: three points, joined by lines above its profit."""
    mixture: Records
    inverse: Floats
    links: Records
    intakes: Records
    """A stack of rows, with a record for each SU."""
    ranges: Records
    """What is known of each of those rows."""
    vectors: Complexes


def make_beam_work(users: int, size: int) -> BeamWork:
    matrix, reduced = np.zeros((2, size, size), complex)
    (diagonal, beside, pivots, solution), (phases, product) = (
        np.zeros((4, size)),
        np.zeros((2, size), complex),
    )
    return BeamWork(
        state=records(1, SLOT_STATE)[0],
        channels=np.zeros((users, size), complex),
        matrix=matrix,
        eigen=Eigen(reduced, diagonal, beside, phases, pivots, solution, product),
        pool=records(_POOLED_BEAMS, BEAM),
        pool_beams=np.zeros((_POOLED_BEAMS, size), complex),
        boxes=records(_BOX_DEPTH, BOX),
        corners=records((_BOX_DEPTH, 2, 2), KNOT),
        outline=records((2, 3), POINT),
        mixture=records(4, MIXED),
        inverse=np.zeros((3, 3)),
        links=records(1, LINK),
        intakes=records((_RANGE_DEPTH, users), INTAKE),
        ranges=records(_RANGE_DEPTH, RANGE),
        vectors=np.eye(SPARE + 1, size, dtype=complex),
    )


@inlined
def is_exhausted(work: BeamWork) -> bool:
    """The work of a solve is limited, and not its time, so that its result can be repeated."""
    return bool(work.state.effort < 0.0)
