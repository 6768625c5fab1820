"""An allocation as compiled code works on it, with a record for each SU, and what it yields."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.declarations import OBJECTIVES
from hapc_solver.channel import Floats
from hapc_solver.compilation import BEAMS, Record, Records, compiled, inlined
from hapc_solver.model.links import AC, BC, PT_FIRST, SU_FIRST
from hapc_solver.model.network import Network
from hapc_solver.model.yields import (
    CONSUMED,
    EXTRA_POWER,
    GAIN,
    HARVESTED,
    ONE,
    RATE,
    SLOT_TIME,
    TIME,
)

SUM, MAX_MIN, EFFICIENCY, PT_GAIN, PROPORTIONAL, PT_POWER = map(
    OBJECTIVES.index, ("sum", "max-min", "efficiency", "pt-gain", "proportional", "pt-power")
)

SHARE = np.dtype(
    [
        # What a solver decides.
        ("bc_time", "f8"),
        ("ac_time", "f8"),
        ("reflection", "f8"),
        ("su_power", "f8"),
        ("su_first", "?"),
        # What follows from it: nats and watts in each slot, and joules per block.
        ("bc_rate", "f8"),
        ("bc_gain", "f8"),
        ("ac_rate", "f8"),
        ("ac_gain", "f8"),
        ("bc_radiated", "f8"),
        ("ac_radiated", "f8"),
        ("harvested", "f8"),
        ("consumed", "f8"),
    ],
    align=True,
)
"""One SU's part of an allocation."""


class Decisions(NamedTuple):
    """The allocations of a batch, as contiguous arrays of shape (n, K)."""

    bc_time: Floats
    ac_time: Floats
    reflection: Floats
    su_power: Floats
    su_first: NDArray[np.bool_]

    def checked(self, shape: tuple[int, ...]) -> "Decisions":
        """In the types that kernels take, which do not check their indices."""
        if any(each.shape != shape for each in self):
            raise ValueError(f"every array of an allocation must have the shape {shape}")
        kinds = (np.float64,) * 4 + (np.bool_,)
        return Decisions._make(map(np.ascontiguousarray, self, kinds))


@inlined
def load_allocation(allocation: Records, decisions: Decisions, row: int) -> None:
    for i in range(len(allocation)):
        share = allocation[i]
        share.bc_time, share.ac_time = decisions.bc_time[row, i], decisions.ac_time[row, i]
        share.reflection, share.su_power = decisions.reflection[row, i], decisions.su_power[row, i]
        share.su_first = decisions.su_first[row, i]


@inlined
def active_mode(share: Record) -> int:
    return SU_FIRST if share.su_first else PT_FIRST


@inlined
def own_rate(share: Record) -> float:
    return float(share.bc_time * share.bc_rate + share.ac_time * share.ac_rate)


@inlined
def totals(allocation: Records) -> tuple[float, float, float, float]:
    """The SUs' rate, what some slots give the PT, what the others take, and the time used."""
    rate = given = taken = time = 0.0
    for i in range(len(allocation)):
        share = allocation[i]
        rate += own_rate(share)
        given += share.bc_time * max(share.bc_gain, 0.0) + share.ac_time * max(share.ac_gain, 0.0)
        taken -= share.bc_time * min(share.bc_gain, 0.0) + share.ac_time * min(share.ac_gain, 0.0)
        time += share.bc_time + share.ac_time
    return rate, given, taken, time


@inlined
def net_gain(network: Network, allocation: Records) -> float:
    """The PT's gain. An overrun that is small enough to be tolerated wins it nothing.

    Slots that overrun the block leave no negative idle time, which could win back a beam's loss.
    Power above the mean's limit is credited to what the PT would get alone.
    """
    system, (_, given, taken, time) = network.system, totals(allocation)
    if not (BEAMS and system.steered):
        return float(system.idle_gain + given - taken)
    overrun = max(extra_power(network, allocation), 0.0) if system.limits_own_power else 0.0
    credited = overrun * -math.expm1(-system.pt_alone)  # the slope of ln(1 + snr x power)
    return float(system.idle_gain * max(time, 1.0) + (given - taken) - credited)


@compiled
def extra_power(network: Network, allocation: Records) -> float:
    """The share by which the PT's mean power exceeds `pt_power`, under steered slots."""
    extra, idle, powers = 0.0, 1.0, network.antennas.powers
    for i in range(len(allocation)):
        share = allocation[i]
        extra += share.bc_time * (powers[BC, i] - 1.0) + share.ac_time * (powers[AC, i] - 1.0)
        idle -= share.bc_time + share.ac_time
    return float(extra + max(idle, 0.0) * (network.system.idle_power - 1.0))


@compiled
def sum_yields(network: Network, allocation: Records) -> None:
    """Leave a judged allocation's yields in the network."""
    yields = network.yields
    for i in range(len(allocation)):
        share = allocation[i]
        yields[RATE, i], yields[SLOT_TIME, i] = own_rate(share), share.bc_time + share.ac_time
        yields[CONSUMED, i], yields[HARVESTED, i] = share.consumed, share.harvested
    yields[GAIN, 0], yields[TIME, 0] = net_gain(network, allocation), totals(allocation)[3]
    yields[EXTRA_POWER, 0], yields[ONE, 0] = 0.0, 1.0
    if BEAMS and network.system.steered:
        # Slots that overrun the block save no power in idle time.
        yields[EXTRA_POWER, 0] = extra_power(network, allocation) + max(yields[TIME, 0] - 1.0, 0.0)
