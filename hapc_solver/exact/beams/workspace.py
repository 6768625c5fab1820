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
_POOLED_BEAMS, _SEEN_COLUMNS = 48, 64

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
        ("harvest_size", "f8"),  # the harvests' part of that
        ("limit_scale", "f8"),  # a beam's limit, per watt that it brings the SU
        ("reduced_at", "f8"),  # the level's multiplier for which `Eigen` has been reduced
        ("negligible", "f8"),  # a profit that is not worth finding
        ("enough", "f8"),  # no ceiling need be lower than this
        ("beams", "i8"),  # how many have entered the pool
        ("seen", "i8"),  # how many columns have been noted for the blend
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
        ("mixed", "f8"),  # the intake in the blend of tangents.py
        ("latest", "f8"),  # and in the latest column
        ("concave_start", "f8"),  # within the range: a line above the concave part of the output
        ("concave_slope", "f8"),
        ("chord_start", "f8"),  # one above the convex part
        ("chord_slope", "f8"),
        ("start", "f8"),  # and their sum
        ("slope", "f8"),
    ]
)
RANGE = np.dtype(
    [
        ("low", "f8", (4,)),  # of the levels and losses, laid out as a node's limits are
        ("high", "f8", (4,)),
        ("bound", "f8"),  # on the profit of every column within these and the intakes' ranges
    ]
)
SEEN = np.dtype(
    [
        ("loss", "f8"),
        ("level", "f8"),
        ("rest", "f8"),  # its profit without what is harvested
        ("value", "f8"),  # and with the current chords in place of the harvesters
    ]
)
BLEND_ROW = np.dtype(
    [
        # Of a row:
        ("price", "f8"),
        ("entry", "f8"),  # the entering column's
        # Of the column at the same position of the basis:
        ("seen", "i8"),  # its place, if it is one of those seen
        ("value", "f8"),
        ("share", "f8"),
        ("speed", "f8"),  # at which that share falls as the entering column's rises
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


class Blend(NamedTuple):
    """The programme of tangents.py."""

    seen: Records
    intakes: Floats
    beams: Complexes
    """These two have a row for each column that was seen."""
    rows: Records
    entering: Record
    inverse: Floats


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
    blend: Blend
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
        blend=Blend(
            seen=records(_SEEN_COLUMNS, SEEN),
            intakes=np.zeros((_SEEN_COLUMNS, users)),
            beams=np.zeros((_SEEN_COLUMNS, size), complex),
            rows=records(2 * users + 1, BLEND_ROW),
            entering=records(1, BLEND_ROW)[0],
            inverse=np.zeros((2 * users + 1, 2 * users + 1)),
        ),
        vectors=np.eye(SPARE + 1, size, dtype=complex),
    )


@inlined
def is_exhausted(work: BeamWork) -> bool:
    """The work of a solve is limited, and not its time, so that its result can be repeated."""
    return bool(work.state.effort < 0.0)
