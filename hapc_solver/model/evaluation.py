"""Every solver's allocation is judged here, and its numbers come from here."""

import math

from hapc_solver.catalog.causes import NO_RESULT
from hapc_solver.catalog.statuses import Status
from hapc_solver.compilation import BEAMS, Records, compiled, inlined
from hapc_solver.model.allocations import EFFICIENCY, net_gain, own_rate, totals
from hapc_solver.model.links import BC, capacity_gain
from hapc_solver.model.network import Network, link_of
from hapc_solver.model.objectives import in_si_units, objective_value
from hapc_solver.model.violations import MAX_VIOLATION, rate_slots, violation
from hapc_solver.solution import Numbers

OPTIMAL, FEASIBLE, INFEASIBLE, UNBOUNDED, FAILED = (
    Status[name].value for name in ("OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED", "FAILED")
)
MATERIAL_SHARE = 0.01


@compiled
def record(
    network: Network, allocation: Records, status: int, out: Numbers, causes: Records, row: int
) -> None:
    """Write one row of results. A status that claims an allocation holds only if that passes."""
    if status <= FEASIBLE:
        rate_slots(network, allocation)
    record_rated(network, allocation, status, out, causes, row)


@compiled
def record_rated(
    network: Network, allocation: Records, status: int, out: Numbers, causes: Records, row: int
) -> None:
    """The same for an allocation whose slots `rate_slots` has rated at their present levels."""
    if status <= FEASIBLE and not violation(network, allocation) <= MAX_VIOLATION:
        status = FAILED
    if status == FAILED:
        causes[row].kind = NO_RESULT
    record_status(network, status, out, causes, row)
    if status <= FEASIBLE:
        record_allocation(network, allocation, out, causes, row)
    else:
        record_nothing(network, status == INFEASIBLE, out, causes, row)


@compiled
def record_status(network: Network, status: int, out: Numbers, causes: Records, row: int) -> None:
    system, cause = network.system, causes[row]
    out.status[row], out.capped[row] = status, system.capped_su > 0
    cause.capped_su, cause.capped_sus = system.capped_su, system.capped_sus
    cause.coupling_scale = system.coupling_scale


@compiled
def record_allocation(
    network: Network, allocation: Records, out: Numbers, causes: Records, row: int
) -> None:
    """For an allocation whose slots are rated and whose energy is balanced."""
    system, bits = network.system, network.system.bits_per_nat
    rate, gain = totals(allocation)[0], net_gain(network, allocation)
    out.su_rate[row] = rate * bits
    out.pt_gain[row] = gain * bits
    pt_rate = system.pt_alone + gain
    out.pt_rate[row] = pt_rate * bits
    impossible = excess_over_capacity(network, allocation) > MATERIAL_SHARE * (rate + pt_rate)
    out.beyond_capacity[row] = causes[row].beyond_capacity = impossible
    out.objective_value[row] = in_si_units(
        network, objective_value(network, allocation, system.objective)
    )
    out.efficiency[row] = objective_value(network, allocation, EFFICIENCY) * bits
    for i in range(len(allocation)):
        share = allocation[i]
        out.rates[row, i] = own_rate(share) * bits
        out.bc_time[row, i] = share.bc_time
        out.ac_time[row, i] = share.ac_time
        out.reflection[row, i] = share.reflection if share.bc_time > 0.0 else 0.0
        out.su_power[row, i] = share.su_power if share.ac_time > 0.0 else 0.0
        out.su_first[row, i] = share.su_first & (share.ac_time > 0.0)
        out.harvested[row, i] = share.harvested
        out.consumed[row, i] = share.consumed


@inlined
def excess_over_capacity(network: Network, allocation: Records) -> float:
    """Mutualism assumes that the receiver knows the SU's symbol, which it may not be able to."""
    excess = 0.0
    for i in range(len(allocation)):
        share = allocation[i]
        if share.bc_time > 0.0:
            link = link_of(network, i, BC)
            possible = capacity_gain(link, share.reflection)
            if BEAMS and network.system.steered:
                possible += link.beam_gain - network.system.idle_gain
            excess += share.bc_time * (share.bc_rate + share.bc_gain - possible)
    return excess


@compiled
def record_nothing(network: Network, outage: bool, out: Numbers, causes: Records, row: int) -> None:
    """In an outage the SUs stay silent and the PT is alone. Otherwise nothing is known."""
    nothing = 0.0 if outage else math.nan
    out.beyond_capacity[row] = causes[row].beyond_capacity = False
    out.su_rate[row] = out.pt_gain[row] = out.objective_value[row] = out.efficiency[row] = nothing
    out.pt_rate[row] = nothing + network.system.pt_alone * network.system.bits_per_nat
    for i in range(len(network.users)):
        out.bc_time[row, i] = out.ac_time[row, i] = nothing
        out.reflection[row, i] = out.su_power[row, i] = nothing
        out.rates[row, i] = out.consumed[row, i] = nothing
        out.harvested[row, i] = nothing + network.users[i].outage_harvest
        out.su_first[row, i] = False
