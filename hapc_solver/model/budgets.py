"""Limits that hold for every allocation: each SU's energy, its slots' lengths, the efficiency."""

import math

from hapc_solver.channel import Floats
from hapc_solver.compilation import WIDE, Record, compiled, inlined
from hapc_solver.model.links import BACKSCATTER, PT_FIRST, SU_FIRST
from hapc_solver.model.network import Network, harvest, spendable
from hapc_solver.model.slots import powers, radiated, radiated_per_level

_SWEEPS = 2000


@compiled
def bound_budgets(network: Network, budgets: Floats) -> None:
    """Bound each SU's energy from above. Every sweep keeps the bounds valid and tightens them."""
    system, users = network.system, network.users
    if WIDE and not system.spends_harvest:
        for i in range(len(users)):
            budgets[i] = users[i].stored
        return
    first_hand = strongest = 0.0
    for i in range(len(users)):
        first_hand += _most_radiated(system, users[i], users[i].most_harvest) + users[i].stored
        strongest = max(strongest, users[i].max_power)
    loop_gain = system.amplifier * system.largest_return
    recycled = system.largest_return * (first_hand + strongest)
    if loop_gain < 1.0:
        recycled = min(recycled, system.largest_return * first_hand / (1.0 - loop_gain))
    for i in range(len(users)):
        budgets[i] = users[i].most_harvest + users[i].stored + recycled
        if WIDE and not system.straight:
            budgets[i] = min(budgets[i], _highest_output(network, i) + users[i].stored)
    worthwhile = 0.5 if loop_gain < 1.0 else 0.99
    for _ in range(_SWEEPS if recycled > 0.0 else 0):
        shrank = False
        for j in range(len(users)):
            network.scratch[0, j] = _most_radiated(system, users[j], budgets[j])
        for i in range(len(users)):
            budget = users[i].most_harvest + users[i].stored
            for j in range(len(users)):
                budget += network.recycled[i, j] * network.scratch[0, j]
            shrank |= budget < worthwhile * budgets[i]
            budgets[i] = min(budget, budgets[i])
        if not shrank:
            return


@inlined
def longest_slot(system: Record, user: Record, mode: int, budget: float) -> float:
    """What the SU consumes and forgoes at level zero has to come out of its budget."""
    use = powers(system, user, mode)
    overhead = use.circuit + spendable(system, user.most_harvest if use.kept == 0.0 else 0.0)
    return budget / overhead if overhead > budget else 1.0


@compiled
def highest_efficiency(network: Network) -> float:
    """Loose, but always true: no rate exceeds its signal's SNR, and no sum beats its best slot."""
    system, highest, echo = network.system, 0.0, 0.0
    for i in range(len(network.users)):
        user, link = network.users[i], network.links[i]
        highest, echo = (
            max(highest, user.weight * link.reach * system.amplifier),
            max(echo, link.full_echo),
        )
        if user.allowed[BACKSCATTER] and link.full_echo > 0.0:
            # An echo is as weak as the PT's power, if that is all that is charged.
            cost = user.bc_circuit_power if user.bc_circuit_power > 0.0 else system.static_power
            highest = max(highest, user.weight * link.full_echo / cost)
    if system.pt_weight > 0.0:
        highest += system.pt_weight * (math.expm1(system.pt_alone) + echo) / system.static_power
    return highest


@inlined
def _most_radiated(system: Record, user: Record, budget: float) -> float:
    """Over a block. With a straight harvester, what is reflected cannot be sent as well."""
    reflected = (
        radiated_per_level(system, BACKSCATTER, user.most_incident) * user.allowed[BACKSCATTER]
    )
    if not (system.ac_harvesting and user.allowed[PT_FIRST] + user.allowed[SU_FIRST] > 0):
        return float(reflected)
    sent = system.amplifier * user.most_harvest
    from_pt = max(reflected, sent) if system.straight else reflected + sent
    return float(from_pt + min(system.amplifier * (budget - user.most_harvest), user.max_power))


@compiled
def _highest_output(network: Network, i: int) -> float:
    system, extra = network.system, 0.0
    for j in range(len(network.users)):
        other = network.users[j]
        power = (
            radiated_per_level(system, BACKSCATTER, other.most_incident)
            * other.allowed[BACKSCATTER]
        )
        if other.allowed[PT_FIRST] + other.allowed[SU_FIRST] > 0:
            power = max(power, radiated(system, other, PT_FIRST, other.max_power))
        extra = max(extra, network.incoming[i, j] * power)
    return harvest(network, i, network.users[i].most_incident + extra)
