"""The true model. Every solver's allocation is judged here, and its numbers come from here."""

import math

import numpy as np

from hapc_solver.compilation import Records, compiled, inlined, kernel
from hapc_solver.model.backscatter_gain import gain_and_slope, log1p
from hapc_solver.model.network import Network
from hapc_solver.model.slots import active_rate_and_gain, backscatter_rate
from hapc_solver.solution import Numbers, Status

MAX_VIOLATION = 1e-6
"""An allocation that breaks a constraint by more than this, relatively, is never returned."""

SHARE = np.dtype(
    [
        # What a solver decides.
        ("bc_time", "f8"),
        ("ac_time", "f8"),
        ("reflection", "f8"),
        ("su_power", "f8"),
        ("su_first", "?"),
        # What follows from it: nats per unit of time in each slot, and joules per block.
        ("bc_rate", "f8"),
        ("bc_gain", "f8"),
        ("ac_rate", "f8"),
        ("ac_gain", "f8"),
        ("harvested", "f8"),
        ("consumed", "f8"),
    ],
    align=True,
)
"""One SU's part of an allocation."""


@compiled
def rate_slots(network: Network, allocation: Records) -> None:
    """Fill in the rate and the gain of each slot. An unused slot has level zero."""
    system = network.system
    for i, share in enumerate(allocation):
        share.bc_rate = share.bc_gain = share.ac_rate = share.ac_gain = 0.0
        if share.bc_time > 0.0:
            echo = network.users[i].echo * share.reflection
            share.bc_rate = backscatter_rate(system, echo)
            share.bc_gain = gain_and_slope(system.snr, echo)[0]
        else:
            share.reflection = 0.0
        if share.ac_time > 0.0:
            x = network.users[i].reach * share.su_power
            share.ac_rate, share.ac_gain = active_rate_and_gain(system.snr, x, share.su_first)
        else:
            share.su_power, share.su_first = 0.0, False


@inlined
def balance_energy(network: Network, allocation: Records, i: int) -> None:
    """Fill in what SU i harvests, by equations (6) and (12), and what it consumes."""
    system, share = network.system, allocation[i]
    listening = 1.0 - share.bc_time * share.reflection - share.ac_time
    harvested = network.users[i].harvest * listening
    for j, other in enumerate(allocation):
        reflected = network.users[j].harvest * other.bc_time * other.reflection
        sent = system.eta * other.ac_time * other.su_power
        harvested += network.incoming[i, j] * (reflected + sent)
    share.harvested = harvested
    share.consumed = system.bc_circuit_power * share.bc_time + share.ac_time * (
        system.ac_circuit_power + share.su_power
    )


@inlined
def totals(allocation: Records) -> tuple[float, float, float, float]:
    """The SUs' rate, what BC gives the PT, what AC takes from it, and the time used."""
    rate = given = taken = time = 0.0
    for share in allocation:
        rate += share.bc_time * share.bc_rate + share.ac_time * share.ac_rate
        given += share.bc_time * share.bc_gain
        taken -= share.ac_time * share.ac_gain
        time += share.bc_time + share.ac_time
    return rate, given, taken, time


@compiled
def violation(network: Network, allocation: Records) -> float:
    """The largest relative violation of a constraint, for an allocation with its slots rated."""
    system = network.system
    rate, given, taken, time = totals(allocation)
    if not math.isfinite(rate + given + taken + time):
        return math.inf
    worst = time - 1.0
    shortfall = system.min_gain - (given - taken)
    if shortfall > 0.0:
        # A gain of zero has no scale of its own; rounding in its two terms then sets one.
        worst = max(worst, shortfall / max(system.min_gain, 1e-6 * given))
    for i, share in enumerate(allocation):
        balance_energy(network, allocation, i)
        if min(share.bc_time, share.ac_time, share.reflection, share.su_power) < 0.0:
            return math.inf
        if share.reflection > 1.0 or share.su_power > system.max_power:
            return math.inf
        if share.consumed > share.harvested:
            scale = max(share.consumed, 1e-6 * network.users[i].harvest)
            worst = max(worst, (share.consumed - share.harvested) / scale)
    return max(worst, 0.0)


@kernel
def record(network: Network, allocation: Records, status: int, out: Numbers, row: int) -> None:
    """Write one row of results. A status that claims an allocation holds only if that passes."""
    system = network.system
    if status <= Status.FEASIBLE:
        rate_slots(network, allocation)
        if violation(network, allocation) > MAX_VIOLATION:
            status = Status.FAILED.value
    out.status[row] = status
    out.capped[row] = system.capped
    if status > Status.FEASIBLE:
        _record_nothing(network, status == Status.INFEASIBLE, out, row)
        return
    rate, given, taken, _ = totals(allocation)
    out.su_rate[row] = out.objective_value[row] = rate * system.bits_per_nat
    consumed = 0.0
    for share in allocation:
        consumed += share.consumed
    out.efficiency[row] = (
        out.su_rate[row] / consumed if consumed > 0.0 else 0.0 if rate == 0.0 else math.nan
    )
    out.pt_gain[row] = (given - taken) * system.bits_per_nat
    out.pt_rate[row] = (log1p(system.snr) + given - taken) * system.bits_per_nat
    for i, share in enumerate(allocation):
        own_rate = share.bc_time * share.bc_rate + share.ac_time * share.ac_rate
        out.rates[row, i] = own_rate * system.bits_per_nat
        out.bc_time[row, i] = share.bc_time
        out.ac_time[row, i] = share.ac_time
        out.reflection[row, i] = share.reflection
        out.su_power[row, i] = share.su_power
        out.su_first[row, i] = share.su_first
        out.harvested[row, i] = share.harvested
        out.consumed[row, i] = share.consumed


@inlined
def _record_nothing(network: Network, outage: bool, out: Numbers, row: int) -> None:
    """In an outage the SUs stay silent and the PT is alone. Otherwise nothing is known."""
    nothing = 0.0 if outage else math.nan
    out.su_rate[row] = out.pt_gain[row] = nothing
    out.objective_value[row] = out.efficiency[row] = nothing
    out.pt_rate[row] = nothing + log1p(network.system.snr) * network.system.bits_per_nat
    for i, user in enumerate(network.users):
        out.bc_time[row, i] = out.ac_time[row, i] = nothing
        out.reflection[row, i] = out.su_power[row, i] = nothing
        out.rates[row, i] = out.consumed[row, i] = nothing
        out.harvested[row, i] = nothing + user.harvest
        out.su_first[row, i] = False
