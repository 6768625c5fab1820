"""Shorten the slots of a nearly feasible allocation until it is feasible in the true model."""

from hapc_solver.compilation import Records, inlined, kernel
from hapc_solver.model.evaluation import balance_energy, rate_slots, totals, violation
from hapc_solver.model.network import Network

NEGLIGIBLE_VIOLATION = 2e-8
"""Left alone, since each cut starves the neighbours and a chain of cuts can cost far more."""

_SWEEPS = 12
_OVERCUT = 1.05
_ROUNDING = 1e-15


@kernel
def repair(network: Network, allocation: Records) -> tuple[float, bool]:
    """Mend `allocation` in place. Returns its rate in nats, and whether it is feasible now."""
    rate_slots(network, allocation)
    for _ in range(_SWEEPS):
        if violation(network, allocation) <= NEGLIGIBLE_VIOLATION:
            return totals(allocation)[0], True
        _fit_time_and_gain(network, allocation)
        _fit_energy(network, allocation)
    return 0.0, False


@inlined
def _fit_time_and_gain(network: Network, allocation: Records) -> None:
    _, given, taken, time = totals(allocation)
    overall = 1.0 / time if time > 1.0 else 1.0
    spare = overall * given * (1.0 - _ROUNDING) - network.system.min_gain
    excess = overall * taken - max(spare, 0.0)
    matters = excess > 0.5 * NEGLIGIBLE_VIOLATION * network.system.min_gain
    harmful = overall - excess / taken if matters else overall
    for share in allocation:
        share.bc_time *= overall
        share.ac_time *= harmful if share.ac_gain < 0.0 else overall


@inlined
def _fit_energy(network: Network, allocation: Records) -> None:
    """Cut AC before BC, which the PT's gain depends on."""
    system = network.system
    for i, share in enumerate(allocation):
        balance_energy(network, allocation, i)
        if share.consumed * (1.0 - 0.5 * NEGLIGIBLE_VIOLATION) <= share.harvested:
            continue
        harvest = network.users[i].harvest
        excess = _OVERCUT * (share.consumed - share.harvested)
        excess += _ROUNDING * (harvest + share.consumed)
        active = share.ac_time * (harvest + system.ac_circuit_power + share.su_power)
        passive = share.bc_time * (harvest * share.reflection + system.bc_circuit_power)
        if excess < active:
            share.ac_time *= 1.0 - excess / active
        else:
            share.ac_time = 0.0
            share.bc_time *= 1.0 - (excess - active) / passive if excess - active < passive else 0.0
