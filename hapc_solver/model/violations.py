"""How far an allocation breaks each constraint, relative to that constraint's own size."""

import math

from hapc_solver.compilation import BEAMS, WIDE, Record, Records, compiled, inlined
from hapc_solver.model.allocations import EFFICIENCY, active_mode, net_gain, sum_yields, totals
from hapc_solver.model.constraints import list_constraints
from hapc_solver.model.links import BACKSCATTER, slot_of
from hapc_solver.model.network import Network, link_of, spendable
from hapc_solver.model.slots import (
    consumed,
    forgone,
    only_recycles,
    passed_on,
    radiated,
    rate_and_gain,
)
from hapc_solver.model.steering import idle_harvest, steered_harvest
from hapc_solver.model.yields import EXTRA_POWER, GAIN, HARVESTED

MAX_VIOLATION = 1e-6
"""An allocation that breaks a constraint by more than this, relatively, is not feasible."""
_LEAST_SIZE = 1e-6
"""A difference of zero has no size of its own. This share of its two sides then stands for one."""
_ROUNDING, _TINIEST = 1e-15, 1e-300


@compiled
def rate_slots(network: Network, allocation: Records) -> None:
    """Fill in each slot's rate, and its gain over idle time. An unused slot has level zero."""
    for i in range(len(allocation)):
        share, user = allocation[i], network.users[i]
        share.bc_rate = share.bc_gain = share.ac_rate = share.ac_gain = 0.0
        if share.bc_time > 0.0:
            share.bc_rate, share.bc_gain = rated(network, i, BACKSCATTER, share.reflection)
        else:
            share.reflection = 0.0
        if share.ac_time > 0.0:
            share.ac_rate, share.ac_gain = rated(network, i, active_mode(share), share.su_power)
        else:
            share.su_power, share.su_first = 0.0, False
        share.bc_radiated = radiated(network.system, user, BACKSCATTER, share.reflection)
        share.ac_radiated = radiated(network.system, user, active_mode(share), share.su_power)


@inlined
def rated(network: Network, i: int, mode: int, level: float) -> tuple[float, float]:
    link = link_of(network, i, slot_of(mode))
    rate, gain = rate_and_gain(link, mode, level)
    if BEAMS and network.system.steered:
        gain += link.beam_gain - network.system.idle_gain
    return rate, gain


@inlined
def own_loss(network: Network, i: int, mode: int, level: float) -> float:
    """How much less SU i harvests in its own slot than when idle."""
    if BEAMS and network.system.steered:
        return idle_harvest(network, i) - steered_harvest(network, i, i, mode, level)
    return forgone(network, i, mode, level)


@compiled
def balance_energy(network: Network, allocation: Records, j: int) -> None:
    """Fill in what SU j harvests and consumes."""
    system, user, share = network.system, network.users[j], allocation[j]
    if BEAMS and system.steered:
        harvested = _harvested_under_beams(network, allocation, j)
    else:
        harvested = user.harvest - share.bc_time * forgone(
            network, j, BACKSCATTER, share.reflection
        )
        harvested -= share.ac_time * forgone(network, j, active_mode(share), share.su_power)
        harvested += _recycled(network, allocation, j)
    share.harvested = max(harvested, 0.0)
    share.consumed = share.bc_time * consumed(system, user, BACKSCATTER, share.reflection)
    share.consumed += share.ac_time * consumed(system, user, active_mode(share), share.su_power)


@compiled
def _harvested_under_beams(network: Network, allocation: Records, j: int) -> float:
    total, idle = 0.0, 1.0
    for i in range(len(allocation)):
        other, mode = allocation[i], active_mode(allocation[i])
        total += other.bc_time * steered_harvest(network, j, i, BACKSCATTER, other.reflection)
        total += other.ac_time * steered_harvest(network, j, i, mode, other.su_power)
        idle -= other.bc_time + other.ac_time
    return total + max(idle, 0.0) * idle_harvest(network, j)


@inlined
def _recycled(network: Network, allocation: Records, j: int) -> float:
    """How much more SU j harvests for the others' slots. Mostly that is linear, and quick."""
    total = 0.0
    if WIDE and not only_recycles(network.system):
        for i in range(len(allocation)):
            other, mode = allocation[i], active_mode(allocation[i])
            if other.bc_time > 0.0:
                total += other.bc_time * passed_on(network, j, i, BACKSCATTER, other.reflection)
            if other.ac_time > 0.0:
                total += other.ac_time * passed_on(network, j, i, mode, other.su_power)
        return total
    for i in range(len(allocation) if network.system.largest_return > 0.0 else 0):
        other = allocation[i]
        energy = other.bc_time * other.bc_radiated + other.ac_time * other.ac_radiated
        total += network.recycled[j, i] * energy
    return total


@compiled
def row_violation(network: Network, allocation: Records, row: Record) -> float:
    """For a row of the network's constraints, at the yields that the network holds."""
    excess, size = excess_and_size(network, row)
    least = 0.0
    for t in range(row.first, row.last if excess > 0.0 else row.first):
        term = network.constraints.terms[t]
        least += abs(term.coefficient) * least_size(network, allocation, term.quantity, term.su)
    return 0.0 if excess <= 0.0 else float(excess / max(size, least))


@inlined
def excess_and_size(network: Network, row: Record) -> tuple[float, float]:
    """A row's size is its limit, or what it uses if that is set against something else."""
    excess, used = -row.limit, 0.0
    for t in range(row.first, row.last):
        term = network.constraints.terms[t]
        amount = term.coefficient * network.yields[term.quantity, term.su]
        excess, used = excess + amount, used + max(amount, 0.0)
    size = abs(row.limit) if row.last == row.first + 1 else max(abs(row.limit), used)
    return float(excess), float(max(size, _TINIEST))


@inlined
def least_size(network: Network, allocation: Records, quantity: int, su: int) -> float:
    """Of the yields that are differences."""
    if quantity == HARVESTED:
        return _least_energy(network, allocation, su)
    if quantity == EXTRA_POWER:
        return 1.0
    return _least_gain(network, allocation) if quantity == GAIN else 0.0


@inlined
def _least_energy(network: Network, allocation: Records, su: int) -> float:
    used = allocation[su].bc_time + allocation[su].ac_time
    return float(_LEAST_SIZE * network.users[su].most_harvest * _for_short_slots(network, used))


@inlined
def _for_short_slots(network: Network, time: float) -> float:
    """The efficiency does not shrink with the slots, so what is forgiven them has to."""
    if WIDE and network.system.objective == EFFICIENCY and time > 0.0:
        return min(time / _LEAST_SIZE, 1.0)
    return 1.0


@compiled
def _least_gain(network: Network, allocation: Records) -> float:
    """A beam's loss counts for as long as it is sent, and for the rounding of its weights."""
    idle_gain, (_, given, taken, time) = network.system.idle_gain, totals(allocation)
    if not (BEAMS and network.system.steered):
        return float(_LEAST_SIZE * max(given, taken, -idle_gain))
    sides = max(1.0 - time, 0.0) * abs(idle_gain)
    for i in range(len(allocation)):
        share = allocation[i]
        sides += share.bc_time * abs(share.bc_gain + idle_gain)
        sides += share.ac_time * abs(share.ac_gain + idle_gain)
    rounding = _ROUNDING * max(abs(idle_gain), min(network.system.pt_alone, 1.0))
    return float(_LEAST_SIZE * sides + _for_short_slots(network, time) * rounding / MAX_VIOLATION)


@inlined
def energy_violation(network: Network, allocation: Records, j: int) -> float:
    """The same as `row_violation`, for one SU whose energy alone is balanced anew."""
    balance_energy(network, allocation, j)
    user, share = network.users[j], allocation[j]
    excess = share.consumed - spendable(network.system, share.harvested) - user.stored
    size = max(share.consumed, _least_energy(network, allocation, j))
    return float(excess / size) if excess > 0.0 else 0.0


@compiled
def bounds_violation(system: Record, user: Record, share: Record) -> float:
    """Infinite for a slot that is closed to the SU, and for a number that is negative or none."""
    sound = share.bc_time >= 0.0 and share.ac_time >= 0.0
    sound &= share.reflection >= 0.0 and share.su_power >= 0.0
    if not (sound and share.bc_time + share.ac_time + share.reflection + share.su_power < math.inf):
        return math.inf
    worst = 0.0
    if share.bc_time > 0.0:
        worst = share.reflection - 1.0 if user.allowed[BACKSCATTER] else math.inf
        fixed = system.least_reflection
        if fixed == system.most_reflection and share.reflection != fixed:
            worst = max(worst, abs(share.reflection - fixed) / max(share.reflection, fixed))
    if share.ac_time > 0.0:
        if not user.allowed[active_mode(share)]:
            return math.inf
        if share.su_power > user.max_power:
            worst = max(worst, 1.0 - user.max_power / share.su_power)
    return max(worst, 0.0)


@compiled
def violation(network: Network, allocation: Records) -> float:
    """The largest violation of any constraint, for an allocation with its slots rated."""
    rate, given, taken, time = totals(allocation)
    if not math.isfinite(rate + given + taken + time):
        return math.inf
    worst = 0.0
    for i in range(len(allocation)):
        worst = max(worst, bounds_violation(network.system, network.users[i], allocation[i]))
    if not WIDE:
        return max(worst, _plain_violation(network, allocation, time))
    prepare_rows(network, allocation)
    for k in range(network.constraints.counts.rows):
        worst = max(worst, row_violation(network, allocation, network.constraints.rows[k]))
    return worst


@compiled
def prepare_rows(network: Network, allocation: Records) -> None:
    """Give the network its constraints, and the yields of an allocation with its slots rated."""
    for j in range(len(allocation)):
        balance_energy(network, allocation, j)
    sum_yields(network, allocation)
    list_constraints(network, network.constraints)


@inlined
def _plain_violation(network: Network, allocation: Records, time: float) -> float:
    """A shortcut for the plain model's three kinds of row."""
    worst, min_gain = time - 1.0, network.system.min_gain
    shortfall = min_gain - net_gain(network, allocation)
    if shortfall > 0.0:
        worst = max(worst, shortfall / max(abs(min_gain), _least_gain(network, allocation)))
    for j in range(len(allocation)):
        worst = max(worst, energy_violation(network, allocation, j))
    return float(worst)
