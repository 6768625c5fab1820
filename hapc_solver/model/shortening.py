"""Shorten the slots of a nearly feasible allocation until it is feasible in the true model."""

import math

from hapc_solver.compilation import BEAMS, WIDE, Records, compiled, inlined
from hapc_solver.model.allocations import active_mode, net_gain, own_rate, totals
from hapc_solver.model.links import BACKSCATTER
from hapc_solver.model.network import Network, spendable
from hapc_solver.model.objectives import objective_value
from hapc_solver.model.slots import consumed
from hapc_solver.model.violations import energy_violation, own_loss, rate_slots, violation

NEGLIGIBLE_VIOLATION = 2e-8
"""Left alone, since each cut starves the neighbours and a chain of cuts can cost far more."""

_SWEEPS = 12
_OVERCUT = 1.05
_ROUNDING = 1e-15


@compiled
def shorten(network: Network, allocation: Records, objective: int) -> float:
    """Mend `allocation` in place. Returns that objective's value, or -inf if it cannot."""
    rate_slots(network, allocation)
    for _ in range(_SWEEPS):
        if violation(network, allocation) <= NEGLIGIBLE_VIOLATION:
            return objective_value(network, allocation, objective)
        if WIDE and not _fit_shares(network, allocation):
            break
        _fit_time_and_gain(network, allocation)
        _fit_energy(network, allocation)
    return -math.inf


@compiled
def _fit_shares(network: Network, allocation: Records) -> bool:
    """Returns whether every SU still has its minimum rate, which no cut could restore."""
    for i in range(len(allocation)):
        share = allocation[i]
        used = (share.bc_time + share.ac_time) * len(allocation) * network.system.equal_shares
        share.bc_time, share.ac_time = (
            share.bc_time / max(used, 1.0),
            share.ac_time / max(used, 1.0),
        )
        if own_rate(share) < (1.0 - NEGLIGIBLE_VIOLATION) * network.users[i].min_rate:
            return False
    return True


@compiled
def _fit_time_and_gain(network: Network, allocation: Records) -> None:
    _, given, taken, time = totals(allocation)
    overall = 1.0 / time if time > 1.0 else 1.0
    spare = overall * given * (1.0 - _ROUNDING) - network.system.min_gain
    spare += network.system.idle_gain
    if BEAMS and network.system.power_varies and time <= 1.0:
        spare = net_gain(network, allocation) + taken - network.system.min_gain
    excess = overall * taken - max(spare, 0.0)
    matters = excess > 0.5 * NEGLIGIBLE_VIOLATION * abs(network.system.min_gain)
    harmful = max(overall - excess / taken, 0.0) if matters else overall
    for i in range(len(allocation)):
        share = allocation[i]
        share.bc_time *= harmful if share.bc_gain < 0.0 else overall
        share.ac_time *= harmful if share.ac_gain < 0.0 else overall


@compiled
def _fit_energy(network: Network, allocation: Records) -> None:
    """Cut AC before BC, which the PT's gain may depend on."""
    system = network.system
    for i in range(len(allocation)):
        if energy_violation(network, allocation, i) <= 0.5 * NEGLIGIBLE_VIOLATION:
            continue
        share, user = allocation[i], network.users[i]
        excess = _OVERCUT * (share.consumed - spendable(system, share.harvested) - user.stored)
        excess += _ROUNDING * (user.harvest + share.consumed)
        passive = share.bc_time * drain(network, i, BACKSCATTER, share.reflection)
        active = share.ac_time * drain(network, i, active_mode(share), share.su_power)
        if excess < active:
            share.ac_time *= 1.0 - excess / active
        else:
            share.ac_time = 0.0
            share.bc_time *= 1.0 - (excess - active) / passive if excess - active < passive else 0.0


@inlined
def drain(network: Network, i: int, mode: int, level: float) -> float:
    """What a unit of time in its own slot takes from SU i's budget."""
    forgone = spendable(network.system, own_loss(network, i, mode, level))
    return consumed(network.system, network.users[i], mode, level) + forgone
