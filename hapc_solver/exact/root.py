"""The root of the search: each problem's scales, its widest limits and its first columns."""

import math

from hapc_solver.compilation import WIDE, Record, compiled, inlined
from hapc_solver.exact.columns import add_column, add_level, clear
from hapc_solver.exact.knots import insert_knot
from hapc_solver.exact.rows import pose
from hapc_solver.exact.workspace import MODES, Programme, Search
from hapc_solver.model.harvesters import harvest
from hapc_solver.model.network import BACKSCATTER, PT_FIRST, SU_FIRST, Network
from hapc_solver.model.slots import radiated, uncancelled

_BUDGET_SWEEPS = 2000


@compiled
def prepare_root(network: Network, search: Search, lp: Programme) -> None:
    """For the goal that the search has been given."""
    system = network.system
    _bound_budgets(network, search)
    search.state.gain_scale = _bound_gain(network, search)
    # With no gain to give away, any interference at all breaks the constraint.
    no_harm = search.state.gain_scale == 0.0 and system.min_gain >= 0.0
    for i in range(len(network.users)):
        user, state, limits = network.users[i], search.users[i], search.widest[i]
        for mode in range(PT_FIRST, MODES):
            harms = user.reach * system.snr * uncancelled(system, mode) > 0.0
            limits.allowed[mode] = user.allowed[mode] != 0 and not (no_harm and harms)
            state.knots[mode] = 0
        limits.low[1], limits.high[1] = 0.0, user.max_power
        transmits = limits.allowed[PT_FIRST] + limits.allowed[SU_FIRST] > 0 and user.max_power > 0.0
        longest = _longest_slot(state.budget, user.harvest + user.ac_circuit_power)
        state.longest[1] = longest if transmits and state.budget > 0.0 else 0.0
    clear(network, lp)
    pose(network, search, lp, -math.inf)
    _add_first_columns(network, search, lp)


@inlined
def _longest_slot(budget: float, overhead: float) -> float:
    return budget / overhead if overhead > budget else 1.0


@inlined
def _most_radiated(system: Record, user: Record, budget: float) -> float:
    """Over a block. With a straight harvester, what is reflected cannot be sent as well."""
    reflected = radiated(system, user, BACKSCATTER, 1.0) * user.allowed[BACKSCATTER]
    if not (system.ac_harvesting and user.allowed[PT_FIRST] + user.allowed[SU_FIRST] > 0):
        return float(reflected)
    sent = system.amplifier * user.harvest
    from_pt = max(reflected, sent) if system.straight else reflected + sent
    return float(from_pt + min(system.amplifier * (budget - user.harvest), user.max_power))


@compiled
def _bound_budgets(network: Network, search: Search) -> None:
    """Bound each SU's energy from above. Every sweep keeps the bounds valid and tightens them."""
    system, users = network.system, network.users
    first_hand = strongest = 0.0
    for i in range(len(users)):
        first_hand += _most_radiated(system, users[i], users[i].harvest) + users[i].stored
        strongest = max(strongest, users[i].max_power)
    loop_gain = system.amplifier * system.largest_return
    recycled = system.largest_return * (first_hand + strongest)
    if loop_gain < 1.0:
        recycled = min(recycled, system.largest_return * first_hand / (1.0 - loop_gain))
    for i in range(len(users)):
        search.users[i].budget = users[i].harvest + users[i].stored + recycled
        if WIDE and not system.straight:
            most = _highest_output(network, i) + users[i].stored
            search.users[i].budget = min(search.users[i].budget, most)
    worthwhile = 0.5 if loop_gain < 1.0 else 0.99
    for _ in range(_BUDGET_SWEEPS if recycled > 0.0 else 0):
        shrank = False
        for j in range(len(users)):
            network.scratch[0, j] = _most_radiated(system, users[j], search.users[j].budget)
        for i in range(len(users)):
            budget = users[i].harvest + users[i].stored
            for j in range(len(users)):
                budget += network.recycled[i, j] * network.scratch[0, j]
            shrank |= budget < worthwhile * search.users[i].budget
            search.users[i].budget = min(budget, search.users[i].budget)
        if not shrank:
            return


@compiled
def _highest_output(network: Network, i: int) -> float:
    system, user, extra = network.system, network.users[i], 0.0
    for j in range(len(network.users)):
        other = network.users[j]
        power = radiated(system, other, BACKSCATTER, 1.0) * other.allowed[BACKSCATTER]
        if other.allowed[PT_FIRST] or other.allowed[SU_FIRST]:
            power = max(power, radiated(system, other, PT_FIRST, other.max_power))
        extra = max(extra, network.incoming[i, j] * power)
    return harvest(system, network.table, user.eta, user.incident + extra)


@inlined
def _bound_gain(network: Network, search: Search) -> float:
    """Open each SU's BC slot, and bound the PT's gain from above."""
    fixed = network.system.fixed_reflection
    largest = weighted = 0.0
    for i in range(len(network.users)):
        user, state, limits = network.users[i], search.users[i], search.widest[i]
        limits.allowed[BACKSCATTER] = user.allowed[BACKSCATTER] != 0 and user.incident > 0.0
        limits.low[0], limits.high[0] = (fixed, fixed) if fixed <= 1.0 else (0.0, 1.0)
        state.knots[BACKSCATTER], state.longest[0] = 0, 0.0
        if limits.allowed[BACKSCATTER]:
            state.longest[0] = _longest_slot(state.budget, user.bc_circuit_power)
        if state.longest[0] > 0.0:
            insert_knot(network, search, i, BACKSCATTER, limits.high[0])
            largest = max(largest, search.knots[i, BACKSCATTER, 0].gain)
            weighted += state.longest[0] * search.knots[i, BACKSCATTER, 0].gain
    return min(largest, weighted)


@compiled
def _add_first_columns(network: Network, search: Search, lp: Programme) -> None:
    """Full reflection, and the powers that would give every SU about the same SNR."""
    users, common_snr = network.users, 0.0
    for i in range(len(users)):
        common_snr += users[i].reach * (users[i].harvest + users[i].stored)
    for i in range(len(users)):
        user, state, full = users[i], search.users[i], search.knots[i, BACKSCATTER, 0]
        if state.longest[0] > 0.0:
            add_column(network, lp, i, BACKSCATTER, full.level, full.rate, full.gain)
        power = 2.0 * common_snr / user.reach if user.reach > 0.0 else state.budget
        power = min(power, 8.0 * len(users) * state.budget) * network.system.amplifier
        state.highest_power = min(max(power, user.ac_circuit_power), user.max_power)
        if state.longest[1] > 0.0:
            mode = PT_FIRST if search.widest[i].allowed[PT_FIRST] else SU_FIRST
            add_level(network, lp, i, mode, state.highest_power)
        state.typical_rate = 0.0
    if WIDE:
        for j in range(1, lp.state.columns):
            column = lp.columns[j]
            state = search.users[column.user]
            state.typical_rate = max(state.typical_rate, column.span * column.rate)
