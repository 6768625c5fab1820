"""The arrays that one solve works in. They are made once per batch and reset for each problem."""

from typing import NamedTuple

import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.compilation import Record, Records
from hapc_solver.model.evaluation import SHARE

BACKSCATTER, PT_FIRST, SU_FIRST = range(3)
MODES = 3

COLUMNS_PER_MODE = 6
"""At most three columns of one SU and mode are independent, so a non-basic one can always go."""
KNOTS_PER_USER = 48
_SPARE_DEPTH = 400

COLUMN = np.dtype(
    [
        ("user", "i8"),
        ("mode", "i8"),
        ("level", "f8"),  # reflection, or transmit power
        # Per unit of time:
        ("rate", "f8"),
        ("gain", "f8"),
        ("drain", "f8"),  # power that the SU spends, or fails to harvest
        ("spill", "f8"),  # power that a neighbour harvests, per unit of coupling
        ("span", "f8"),  # the longest that it could be used: its scale
        ("weight", "f8"),  # its span while it may enter the basis, else zero
        ("basic", "?"),
        ("allowed", "?"),
    ],
    align=True,
)
LIMITS = np.dtype(
    [("low", "f8", (2,)), ("high", "f8", (2,)), ("allowed", "u1", (MODES,))], align=True
)
"""What a node of the search leaves open to one SU. Index 0 is reflection and 1 is power."""
KNOT = np.dtype([("level", "f8"), ("rate", "f8"), ("gain", "f8"), ("slope", "f8")])
USER_STATE = np.dtype(
    [
        ("budget", "f8"),  # the most energy that it could ever harvest
        ("longest", "f8", (2,)),  # the longest that its BC and its AC slot could be
        ("highest_power", "f8"),  # among its columns so far
        ("knots", "i8"),
    ]
)
BASIS_STATE = np.dtype(
    [
        ("columns", "i8"),
        ("min_gain", "f8"),
        ("seeking", "?"),  # the gain is still short, so the objective is the gain
    ],
    align=True,
)
SEARCH_STATE = np.dtype(
    [
        ("gain_scale", "f8"),  # no allocation gives the PT more
        ("best_rate", "f8"),
        ("rounds", "i8"),
        ("open_nodes", "i8"),
        ("max_nodes", "i8"),
    ]
)


class Programme(NamedTuple):
    """A linear programme in the columns' times. Rows: each SU's energy, the gain, the time."""

    state: Record
    columns: Records
    members: Records
    """`members[user, mode]` lists its columns, padded with -1."""
    basic: Records
    """The column at each position of the basis; `-1 - row` stands for that row's slack."""
    vectors: Floats
    """One row each for VALUES, PRICES and the other vectors named below."""
    inverse: Floats
    """The transposed inverse of the basis, so that every inner loop runs along memory."""


VALUES, PRICES, CREDITS, DIRECTION, ROW_SCALES, INVERSE_SCALES = range(6)


class Search(NamedTuple):
    state: Record
    users: Records
    limits: Records
    """Those of the node being solved."""
    knots: Records


class Workspace(NamedTuple):
    search: Search
    relaxation: Programme
    rounding: Programme
    """The programme with one column per slot."""
    stack: Records
    stack_bounds: Floats
    candidate: Records
    best: Records


def _programme(users: int) -> Programme:
    rows = users + 2
    return Programme(
        np.zeros(1, BASIS_STATE)[0],
        np.zeros(users * MODES * COLUMNS_PER_MODE, COLUMN),
        np.zeros((users, MODES, COLUMNS_PER_MODE), np.int64),
        np.zeros(rows, np.int64),
        np.zeros((6, rows)),
        np.zeros((rows, rows)),
    )


def make_workspace(users: int, max_nodes: int) -> Workspace:
    depth = 2 * users + _SPARE_DEPTH
    search = Search(
        np.zeros(1, SEARCH_STATE)[0],
        np.zeros(users, USER_STATE),
        np.zeros(users, LIMITS),
        np.zeros((users, KNOTS_PER_USER), KNOT),
    )
    search.state["max_nodes"] = max_nodes
    return Workspace(
        search,
        _programme(users),
        _programme(users),
        np.zeros((depth, users), LIMITS),
        np.zeros(depth),
        np.zeros(users, SHARE),
        np.zeros(users, SHARE),
    )
