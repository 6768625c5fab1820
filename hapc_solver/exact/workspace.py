"""The arrays that one solve works in. They are made once per batch and reset for each problem."""

from typing import NamedTuple

import numpy as np

from hapc_solver.channel import Complexes, Floats
from hapc_solver.compilation import Record, Records, inlined
from hapc_solver.compilation.frames import records
from hapc_solver.exact.beams.workspace import BeamWork, make_beam_work
from hapc_solver.model.allocations import SHARE
from hapc_solver.model.links import KNOT, SLOTS
from hapc_solver.model.signals import NO_SIGNALS, Signals, empty_signals
from hapc_solver.model.yields import QUANTITIES, Inequalities, empty_inequalities, most_rows

MODES = 3
IDLE = MODES
"""As a column's mode: idle time under some beam."""
NEEDS = IDLE + 1
"""As a column's mode: no slot, but a unit of the fair rate, which needs some rate of each SU."""

# In the plain model at most three columns of one SU and mode are independent, so a non-basic one
# can always go. More rows allow more.
_COLUMNS_PER_MODE = {False: 6, True: 12}
_COLUMNS_FOR_ROUNDING = {False: 1, True: 4}
_KNOTS_PER_MODE = {False: 48, True: 80}
_SPARE_DEPTH = 400
_MAX_CUTS = 100
_NO_BEAM_WORK = make_beam_work(0, 0)

COLUMN = np.dtype(
    [
        ("user", "i8"),
        ("mode", "i8"),
        ("level", "f8"),  # reflection, or transmit power
        ("loss", "f8"),  # of its beam
        # Per unit of time:
        ("rate", "f8"),
        ("gain", "f8"),
        ("spent", "f8"),  # power that the SU consumes
        ("forgone", "f8"),  # power that it fails to harvest
        ("spill", "f8"),  # power that it radiates
        ("extra_power", "f8"),  # of the PT, as a share of `pt_power`
        ("value", "f8"),  # to the programme's objective
        ("span", "f8"),  # the longest that it could be used: its scale
        ("weight", "f8"),  # its span while it may enter the basis, else zero
        ("basic", "?"),
        ("allowed", "?"),
    ],
    align=True,
)
LOSS = 2
LIMITS = np.dtype(
    [("low", "f8", (4,)), ("high", "f8", (4,)), ("allowed", "u1", (MODES,))], align=True
)
"""What a node of the search leaves open to one SU. A level's index is its slot, BC or AC,
and that of a beam's loss is LOSS more."""
CUT = np.dtype([("user", "i8"), ("slot", "i8"), ("harvester", "i8"), ("low", "f8"), ("high", "f8")])
"""A range for what one SU's harvester takes in during one slot. exact/beams/cuts.py explains."""
NODE = np.dtype([("bound", "f8"), ("cuts", "i8")])
"""An open node has the first so many of the cuts on the way to it."""
IDLE_SLOT = SLOTS
"""As a cut's slot. Its user is then 0."""
USER_STATE = np.dtype(
    [
        ("longest", "f8", (2,)),  # the longest that its BC and its AC slot could be
        ("highest_power", "f8"),  # among its columns so far
        ("typical_rate", "f8"),
        ("need", "f8"),  # its rate in the latest solution for the geometric mean, to any scale
        ("su_first_time", "f8"),  # in the columns that were last merged
        ("knots", "i8", (MODES,)),
    ]
)
BASIS_STATE = np.dtype(
    [
        ("columns", "i8"),
        ("shared_columns", "i8"),  # how many have been added that are no SU's own
        ("rows", "i8"),
        ("cuts", "i8"),
        ("fairness", "i8"),  # where the rows of a fair objective begin, or 0 without them
        ("base_value", "f8"),  # the objective if no column is used
        ("base_gain", "f8"),  # the PT's gain then
        ("goal", "i8"),
        ("charge", "f8"),  # what the efficiency's objective takes off for each joule
        ("objective_in_force", "f8"),  # its factor in the table WORTH, or NaN if that is stale
        ("ease", "f8"),  # the share by which the demands are forgiven
        ("seeking", "?"),  # a demand is still unmet, so the objective is to meet it
        ("dense", "?"),  # `spills` lists what each SU harvests
    ],
    align=True,
)
SEARCH_STATE = np.dtype(
    [
        ("goal", "i8"),  # the objective of this search
        ("kept", "f8"),  # while a tie is broken, the least that the true objective may be
        ("tolerance", "f8"),
        ("base_gain", "f8"),  # the PT's gain if no column is used
        ("base_power", "f8"),  # its power then, as a multiple of `pt_power`
        ("gain_scale", "f8"),  # no allocation gives the PT more, on top of that
        ("resolution", "f8"),  # no bound over beams or powers can close a smaller gap
        ("known_bound", "f8"),  # on the goal, before the search begins
        ("best_value", "f8"),
        ("hardest", "i8"),  # the SU that holds the lowest weighted rate down most
        # For max-min's tie: of the current node's best round, and over the nodes that are closed.
        ("least_share", "f8"),
        ("shared_bound", "f8"),
        ("highest_sum", "f8"),
        ("rounds", "i8"),
        ("keeps_prices", "i8"),  # the node is the root of the search for the true objective
        ("open_nodes", "i8"),
        ("max_nodes", "i8"),
    ]
)


class Programme(NamedTuple):
    """A linear programme in the columns' times. programme.py lists its rows."""

    state: Record
    columns: Records
    spills: Floats
    """For each column and SU: its change in harvest, or in a column of needs, its need."""
    intakes: Floats
    """The same for what reaches the SU's harvester, where slots are steered."""
    beams: Complexes
    """Each column's beam, times the root of its power."""
    cuts: Records
    """Under which the columns' harvests are valued."""
    members: Records
    """`members[user, mode]` is a count, and then lists so many columns."""
    listed: Inequalities
    tables: Floats
    """A table each for BASE, OBJECTIVE and the others named below, with a last row of credits."""
    basic: Records
    """The column at each position of the basis; `-1 - row` stands for that row's slack."""
    vectors: Floats
    """One row each for VALUES, PRICES and the other vectors named below."""
    inverse: Floats
    """The transposed inverse of the basis, so that every inner loop runs along memory."""


# By row or position: SIDES are the right-hand sides, TARGETS are those as the last restart eased
# them, and UNMET is the weight of each demand that is not met yet.
VALUES, PRICES, DIRECTION, ROW_SCALES, INVERSE_SCALES, SIDES, TARGETS, UNMET = range(8)
RANGES, ENTRIES = 8, 9
"""The most that a row's slack could be, which may be far above its scale, and a column's entry."""

BASE, YIELDS, OBJECTIVE, EARNINGS, SPENDING, WORTH = range(6)
"""The yields if no column is used, and one column's. Then prices on the yields: the objective's,
those of the efficiency's two sides, and the objective's less what the rows charge."""
CREDIT = QUANTITIES
"""What the neighbours' harvest earns for each watt that an SU radiates, where that is linear."""


class Search(NamedTuple):
    state: Record
    users: Records
    budgets: Floats
    """The most energy that each SU could ever have."""
    widest: Records
    """The limits of the root."""
    limits: Records
    """Those of the node being solved."""
    knots: Records
    idle_limits: Records
    beam_work: BeamWork
    prices: Floats
    """Those that gave the root its best bound, as `solution.Prices.of` reads them, in nats."""


class Workspace(NamedTuple):
    search: Search
    relaxation: Programme
    rounding: Programme
    """The programme with one column per slot."""
    stack: Records
    nodes: Records
    last_cuts: Records
    """With `stack`, which has their limits, these two describe the open nodes."""
    candidate: Records
    best: Records
    candidate_signals: Signals
    best_signals: Signals


def _programme(users: int, wide: bool, per_mode: int, span: int) -> Programme:
    modes, rows = (NEEDS + 1, most_rows(users)) if wide else (MODES, users + 2)
    columns = users * modes * per_mode + 1
    return Programme(
        records(1, BASIS_STATE)[0],
        records(columns, COLUMN),
        np.zeros((columns if wide else 0, users)),
        np.zeros((columns if wide else 0, users)),
        np.zeros((columns, span), complex),
        records(users + _MAX_CUTS if span else 0, CUT),
        np.zeros((users, modes, 1 + per_mode), np.int64),
        empty_inequalities(rows),
        np.zeros((WORTH + 1, CREDIT + 1, users)),
        np.zeros(rows, np.int64),
        np.zeros((ENTRIES + 1, rows)),
        np.zeros((rows, rows)),
    )


def solver_signals(rows: int, users: int, span: int) -> Signals:
    """Idle time may have a beam for each row of a programme."""
    return empty_signals(rows, users, most_rows(users) if span > 1 else 1, span)


def make_workspace(users: int, max_nodes: int, wide: bool, span: int = 0) -> Workspace:
    """`span` is the length of the beams, if they are to be chosen."""
    depth = (40 if wide else 2) * users + _SPARE_DEPTH
    search = Search(
        records(1, SEARCH_STATE)[0],
        records(users, USER_STATE),
        np.zeros(users),
        records(users, LIMITS),
        records(users, LIMITS),
        records((users, MODES if wide else 1, _KNOTS_PER_MODE[wide]), KNOT),
        records(1, LIMITS),
        make_beam_work(users, span) if span else _NO_BEAM_WORK,
        np.zeros(3 + 2 * users),
    )
    search.state["max_nodes"] = max_nodes
    return Workspace(
        search,
        _programme(users, wide, _COLUMNS_PER_MODE[wide], span),
        _programme(users, wide, _COLUMNS_FOR_ROUNDING[wide], span),
        records((depth, users), LIMITS),
        records(depth, NODE),
        records(depth if span else 0, CUT),
        records(users, SHARE),
        records(users, SHARE),
        *(solver_signals(1, users, span) if span else NO_SIGNALS for _ in range(2)),
    )


@inlined
def chooses_beams(search: Search) -> bool:
    return len(search.beam_work.matrix) > 0


@inlined
def copy_limits(target: Record, source: Record) -> None:
    """numba would assign the record byte by byte, which shows in a short solve."""
    for k in range(len(source.low)):
        target.low[k], target.high[k] = source.low[k], source.high[k]
    for mode in range(MODES):
        target.allowed[mode] = source.allowed[mode]
