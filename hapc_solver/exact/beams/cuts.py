"""Branching on what a harvester takes in, which parts beams that no limit on a slot could.

A harvester with a sensitivity gains from bursts, so the relaxation likes to mix a strong beam and a
weak one in one slot, or in idle time. Merged, they may harvest nothing. A *cut* holds one SU's
intake p during one slot to a range. Within the range the harvester is as it was. Outside it, the
convex part of its output goes on as the tangent at the nearer end q:

    relaxed(p) = concave(p) + convex(q) + convex'(q) x (p - q).

So no beam is ruled out, and every allocation of the node keeps its true harvest, but mixing across
the cut gains nothing. With a range of one point, the relaxed output is concave and nowhere above
the true one. Whatever is mixed then harvests at least as much once it is merged.
"""

import math

from hapc_solver.compilation import Record, compiled, inlined
from hapc_solver.exact.programme import charge_for_energy, size_row, time_row
from hapc_solver.exact.workspace import (
    BASE,
    IDLE,
    IDLE_SLOT,
    NEEDS,
    VALUES,
    Programme,
    Search,
)
from hapc_solver.model.harvesters import harvest_in_parts
from hapc_solver.model.links import slot_of
from hapc_solver.model.network import Network, harvest
from hapc_solver.model.yields import HARVESTED

Slot = tuple[int, int]
"""An SU and BC or AC, or else 0 and IDLE_SLOT."""
_INSIDE = 1e-9
"""A cut at a corner takes the tangent from this share further in, which is that of its own side."""


@inlined
def slot_named(user: int, mode: int) -> Slot:
    return (0, IDLE_SLOT) if mode == IDLE else (user, slot_of(mode))


@compiled
def intake_range(network: Network, lp: Programme, slot: Slot, j: int) -> tuple[float, float]:
    """What the programme's cuts leave of SU j's intake during this slot.

    Where only the power is chosen, the idle intakes keep their ratios, so each cut holds for all.
    """
    low, high, incident = 0.0, math.inf, network.users[j].incident
    in_step = slot[1] == IDLE_SLOT and lp.beams.shape[1] == 1 and incident > 0.0
    for c in range(lp.state.cuts):
        cut = lp.cuts[c]
        if cut.user == slot[0] and cut.slot == slot[1]:
            other = network.users[cut.harvester].incident
            if cut.harvester == j or (in_step and other > 0.0):
                ratio = 1.0 if cut.harvester == j else incident / other
                low, high = max(low, ratio * cut.low), min(high, ratio * cut.high)
    return low, high


@compiled
def relaxed_harvest(network: Network, j: int, power: float, ends: tuple[float, float]) -> float:
    low, high = ends
    if low < high:
        low, high = low * (1.0 + _INSIDE), high * (1.0 - _INSIDE)
    if low <= power <= high:
        return harvest(network, j, power)
    end, eta = low if power < low else high, network.users[j].eta
    here, there = (
        harvest_in_parts(network.harvester, eta, power),
        harvest_in_parts(network.harvester, eta, end),
    )
    return here.output - here.convex + there.convex + there.convex_slope * (power - end)


@compiled
def value_harvests(network: Network, lp: Programme, j: int) -> None:
    """Fill in column j's change in every SU's harvest, from its intakes."""
    slot = slot_named(lp.columns[j].user, lp.columns[j].mode)
    for k in range(len(network.users)):
        harvested = relaxed_harvest(
            network, k, lp.intakes[j, k], intake_range(network, lp, slot, k)
        )
        lp.spills[j, k] = harvested - lp.tables[BASE, HARVESTED, k]


@compiled
def apply_cuts(network: Network, search: Search, lp: Programme) -> None:
    """Value the base and every column under the programme's cuts. The basis needs a restart."""
    for k in range(len(network.users)):
        ends = intake_range(network, lp, (0, IDLE_SLOT), k)
        lp.tables[BASE, HARVESTED, k] = relaxed_harvest(network, k, network.users[k].incident, ends)
        size_row(network, search, lp, k)
    for j in range(1, lp.state.columns):
        if lp.columns[j].mode != NEEDS:
            value_harvests(network, lp, j)
    charge_for_energy(network, lp, lp.state.charge)


@inlined
def set_cut(cut: Record, slot: Slot, j: int, ends: tuple[float, float]) -> None:
    (cut.user, cut.slot), cut.harvester, (cut.low, cut.high) = slot, j, ends


@inlined
def member(
    network: Network, lp: Programme, position: int, slot: Slot, j: int
) -> tuple[float, float]:
    """The time that this position of the basis gives the slot, and SU j's intake in that time.

    Time that no column takes is idle, under the block's beam.
    """
    k, time = lp.basic[position], max(lp.vectors[VALUES, position], 0.0)
    if k == -1 - time_row(lp) and slot[1] == IDLE_SLOT:
        return time, network.users[j].incident
    if k >= 0 and lp.columns[k].mode != NEEDS:
        user, own_slot = slot_named(lp.columns[k].user, lp.columns[k].mode)
        if user == slot[0] and own_slot == slot[1]:
            return time, lp.intakes[k, j]
    return 0.0, 0.0


@compiled
def mixed_intake(
    network: Network, lp: Programme, slot: Slot, j: int
) -> tuple[float, float, float, float]:
    """The slot's time in the basis, and the least, the mean and the most of SU j's intake in it."""
    total, energy, least, most = 0.0, 0.0, math.inf, -math.inf
    for position in range(lp.state.rows):
        time, power = member(network, lp, position, slot, j)
        if time > 0.0:
            total, energy = total + time, energy + time * power
            least, most = min(least, power), max(most, power)
    return total, least, energy / total if total > 0.0 else network.users[j].incident, most


@compiled
def gain_from_mixing(network: Network, lp: Programme, slot: Slot, j: int, mean: float) -> float:
    """The energy that SU j owes to the convex part's being mixed in this slot."""
    ends, gained = intake_range(network, lp, slot, j), 0.0
    merged = min(max(mean, ends[0] * (1.0 + _INSIDE)), ends[1] * (1.0 - _INSIDE))
    for position in range(lp.state.rows):
        time, power = member(network, lp, position, slot, j)
        if time > 0.0:
            without = relaxed_harvest(network, j, power, (merged, merged))
            gained += time * (relaxed_harvest(network, j, power, ends) - without)
    return gained
