"""An allocation in the form that compiled code works on: a record for each SU."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.channel import Floats
from hapc_solver.compilation import Record, Records, inlined
from hapc_solver.model.network import PT_FIRST, SU_FIRST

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
    """The SUs' rate, what BC gives the PT, what AC takes from it, and the time used."""
    rate = given = taken = time = 0.0
    for i in range(len(allocation)):
        share = allocation[i]
        rate += own_rate(share)
        given += share.bc_time * share.bc_gain
        taken -= share.ac_time * share.ac_gain
        time += share.bc_time + share.ac_time
    return rate, given, taken, time
