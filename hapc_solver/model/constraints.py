"""The one list of the model's linear constraints.

It gives the programmes their rows, the slots their prices, and the evaluator its violations. The
first rows are always each SU's energy, the PT's gain and the time, which are the plain model's.
In a frame, a row holds in each block or for the mean of the blocks.
"""

import math

from hapc_solver.catalog.causes import CONSTRAINTS
from hapc_solver.compilation import compiled
from hapc_solver.model.network import Network
from hapc_solver.model.yields import (
    CONSUMED,
    EXTRA_POWER,
    GAIN,
    HARVESTED,
    RATE,
    SLOT_TIME,
    TIME,
    Inequalities,
    add_row,
    add_term,
)

_TIME, _ENERGY, _GAIN = map(CONSTRAINTS.index, ("time", "energy", "gain"))
_MIN_RATE, _PT_POWER = map(CONSTRAINTS.index, ("min_rate", "pt_power"))
NOBODY = -1
_EACH_BLOCK, _ON_AVERAGE = True, False


@compiled
def list_constraints(network: Network, listed: Inequalities) -> None:
    system, users = network.system, network.users
    listed.counts.rows = listed.counts.terms = 0
    for i in range(len(users)):
        if system.pools_energy:
            add_row(listed, _ENERGY, i, users[i].stored / system.blocks, _ON_AVERAGE)
        else:
            add_row(listed, _ENERGY, i, users[i].stored, _EACH_BLOCK)
        add_term(listed, CONSUMED, i, 1.0)
        if system.spends_harvest:
            add_term(listed, HARVESTED, i, -1.0)
    add_row(listed, _GAIN, NOBODY, -system.min_gain, _ON_AVERAGE)
    add_term(listed, GAIN, 0, -1.0)
    add_row(listed, _TIME, NOBODY, 1.0, _EACH_BLOCK)
    add_term(listed, TIME, 0, 1.0)
    if system.power_varies:
        add_row(listed, _PT_POWER, NOBODY, 0.0, _ON_AVERAGE)
        add_term(listed, EXTRA_POWER, 0, 1.0)
    if system.min_block_gain > -math.inf:
        add_row(listed, _GAIN, NOBODY, -system.min_block_gain, _EACH_BLOCK)
        add_term(listed, GAIN, 0, -1.0)
    for i in range(len(users)):
        if users[i].min_rate > 0.0:
            add_row(listed, _MIN_RATE, i, -users[i].min_rate, _ON_AVERAGE)
            add_term(listed, RATE, i, -1.0)
        if system.equal_shares:
            add_row(listed, _TIME, NOBODY, 1.0 / len(users), _EACH_BLOCK)
            add_term(listed, SLOT_TIME, i, 1.0)
