"""The root of the search: each problem's scales, its widest limits and its first columns."""

from hapc_solver.compilation import compiled, inlined
from hapc_solver.exact.best_reflection import insert_knot
from hapc_solver.exact.columns import add_column, clear, rate_and_gain
from hapc_solver.exact.workspace import BACKSCATTER, PT_FIRST, SU_FIRST, Programme, Search
from hapc_solver.model.network import Network

_BUDGET_SWEEPS = 2000


@compiled
def prepare_root(
    network: Network, search: Search, lp: Programme, pt_first: bool, su_first: bool
) -> None:
    system = network.system
    _bound_budgets(network, search)
    search.state.gain_scale = _bound_gain(network, search)
    for i, user in enumerate(network.users):
        state, limits = search.users[i], search.limits[i]
        # With no gain to give away, any interference at all breaks the constraint.
        barred = search.state.gain_scale == 0.0 and user.reach * system.snr > 0.0
        limits.allowed[BACKSCATTER] = True
        limits.allowed[PT_FIRST] = pt_first and not barred
        limits.allowed[SU_FIRST] = su_first
        limits.low[0] = limits.low[1] = 0.0
        limits.high[0], limits.high[1] = 1.0, system.max_power
        transmits = ((pt_first and not barred) or su_first) and system.max_power > 0.0
        overhead = user.harvest + system.ac_circuit_power
        state.longest[1] = _longest_slot(state.budget, overhead) if transmits else 0.0
    clear(search, lp)
    _add_first_columns(network, search, lp)


@inlined
def _longest_slot(budget: float, overhead: float) -> float:
    if budget == 0.0:
        return 0.0
    return budget / overhead if overhead > budget else 1.0


@inlined
def _bound_budgets(network: Network, search: Search) -> None:
    """Bound each SU's energy from above. Every sweep keeps the bounds valid and tightens them."""
    system = network.system
    total = 0.0
    for user in network.users:
        total += user.harvest
    loop_gain = system.eta * system.largest_coupling
    recycled = system.largest_coupling * (total + system.eta * system.max_power)
    if loop_gain < 1.0:
        recycled = min(recycled, system.largest_coupling * total / (1.0 - loop_gain))
    for i, user in enumerate(network.users):
        search.users[i].budget = user.harvest + recycled
    worthwhile = 0.5 if loop_gain < 1.0 else 0.99
    for _ in range(_BUDGET_SWEEPS):
        shrank = False
        for i, user in enumerate(network.users):
            budget = user.harvest
            for j, other in enumerate(network.users):
                passed_on = min(search.users[j].budget - other.harvest, system.max_power)
                budget += network.incoming[i, j] * (other.harvest + system.eta * passed_on)
            shrank |= budget < worthwhile * search.users[i].budget
            search.users[i].budget = min(budget, search.users[i].budget)
        if not shrank:
            return


@inlined
def _bound_gain(network: Network, search: Search) -> float:
    """Start each SU's knots, and bound the PT's gain from above."""
    system = network.system
    largest = weighted = 0.0
    for i, user in enumerate(network.users):
        state = search.users[i]
        state.knots = 0
        insert_knot(system, user.echo, state, search.knots[i], 0.0)
        insert_knot(system, user.echo, state, search.knots[i], 1.0)
        state.longest[0] = _longest_slot(state.budget, system.bc_circuit_power)
        if user.harvest == 0.0:
            state.longest[0] = 0.0
        largest = max(largest, search.knots[i, 1].gain)
        weighted += state.longest[0] * search.knots[i, 1].gain
    return min(largest, weighted)


@inlined
def _add_first_columns(network: Network, search: Search, lp: Programme) -> None:
    """Full reflection, and the powers that would give every SU about the same SNR."""
    system = network.system
    common_snr = 0.0
    for user in network.users:
        common_snr += user.reach * user.harvest
    for i, user in enumerate(network.users):
        state, full = search.users[i], search.knots[i, 1]
        if state.longest[0] > 0.0:
            add_column(network, lp, i, BACKSCATTER, 1.0, full.rate, full.gain)
        power = 2.0 * common_snr / user.reach if user.reach > 0.0 else state.budget
        power = min(power, 8.0 * len(network.users) * state.budget)
        state.highest_power = min(max(power, system.ac_circuit_power), system.max_power)
        if state.longest[1] > 0.0:
            mode = PT_FIRST if search.limits[i].allowed[PT_FIRST] else SU_FIRST
            rate, gain = rate_and_gain(network, i, mode, state.highest_power)
            add_column(network, lp, i, mode, state.highest_power, rate, gain)
