"""The root of the search: each problem's scales, its widest limits and its first columns."""

import math

from hapc_solver.compilation import BEAMS, WIDE, compiled, inlined
from hapc_solver.exact.beams.columns import add_first_beams, open_search
from hapc_solver.exact.columns import add_column, add_level, clear
from hapc_solver.exact.levels import insert_knot
from hapc_solver.exact.programme import pose
from hapc_solver.exact.workspace import MODES, Programme, Search, chooses_beams
from hapc_solver.model.budgets import bound_budgets, longest_slot
from hapc_solver.model.links import AC, BACKSCATTER, BC, PT_FIRST, SU_FIRST, slot_of
from hapc_solver.model.network import Network
from hapc_solver.model.slots import largest_gain, rate_and_gain

_LEAST_GAIN = 1e-16
"""Beams and powers move the PT's gain by this much through rounding alone."""


@compiled
def prepare_root(network: Network, search: Search, lp: Programme) -> None:
    """For the goal that the search has been given."""
    bound_budgets(network, search.budgets)
    open_slots(network, search)
    clear(network, lp)
    for i in range(len(network.users) if WIDE else 0):
        search.users[i].need = 1.0
    pose(network, search, lp, -math.inf)
    _add_first_columns(network, search, lp)
    if BEAMS and chooses_beams(search):
        add_first_beams(network, search, lp)


@inlined
def open_slots(network: Network, search: Search) -> None:
    """Set the widest limits, for the search's budgets, which must bound what each SU can spend."""
    system, state = network.system, search.state
    state.base_gain, state.gain_scale = system.idle_gain, _open_backscatter(network, search)
    state.base_power = system.idle_power if WIDE else 1.0
    if BEAMS and system.steered:
        state.gain_scale += max(-state.base_gain, 0.0)  # a slot's beam may serve the PT better
    for i in range(len(network.users)):
        _open_active(network, search, i)
    if state.gain_scale == 0.0 and system.min_gain >= state.base_gain:
        _close_harmful_slots(network, search)
    if BEAMS and system.steered:
        state.gain_scale = max(state.gain_scale, _LEAST_GAIN * min(system.pt_alone, 1.0))
    if BEAMS and chooses_beams(search):
        open_search(network, search)


@inlined
def _open_backscatter(network: Network, search: Search) -> float:
    """Returns a gain that no allocation exceeds."""
    system, largest, weighted = network.system, 0.0, 0.0
    for i in range(len(network.users)):
        user, state, limits = network.users[i], search.users[i], search.widest[i]
        limits.allowed[BACKSCATTER] = user.allowed[BACKSCATTER] != 0 and user.most_incident > 0.0
        limits.low[BC], limits.high[BC] = system.least_reflection, system.most_reflection
        state.knots[BACKSCATTER], state.longest[BC] = 0, 0.0
        if limits.allowed[BACKSCATTER]:
            state.longest[BC] = longest_slot(system, user, BACKSCATTER, search.budgets[i])
        if state.longest[BC] > 0.0:
            knots = search.knots[i, BACKSCATTER]
            first = insert_knot(network, search, i, BACKSCATTER, limits.low[BC])
            last = insert_knot(network, search, i, BACKSCATTER, limits.high[BC])
            gain = max(largest_gain(network.links[i], knots[first], knots[last]), 0.0)
            largest, weighted = max(largest, gain), weighted + state.longest[BC] * gain
    # With its power varying, the PT gains more from a short slot than that slot's share.
    return largest if BEAMS and system.power_varies else min(largest, weighted)


@inlined
def _open_active(network: Network, search: Search, i: int) -> None:
    user, state, limits = network.users[i], search.users[i], search.widest[i]
    for mode in range(PT_FIRST, MODES):
        limits.allowed[mode], state.knots[mode] = user.allowed[mode] != 0, 0
    limits.low[AC], limits.high[AC], state.longest[AC] = 0.0, user.max_power, 0.0
    transmits = limits.allowed[PT_FIRST] + limits.allowed[SU_FIRST] > 0 and user.max_power > 0.0
    if transmits and search.budgets[i] > 0.0:
        state.longest[AC] = longest_slot(network.system, user, PT_FIRST, search.budgets[i])


@compiled
def _close_harmful_slots(network: Network, search: Search) -> None:
    """With no gain to give away, any harm at all breaks the constraint."""
    for i in range(len(network.users)):
        limits, longest = search.widest[i], search.users[i].longest
        for mode in range(MODES):
            if rate_and_gain(network.links[i], mode, limits.high[slot_of(mode)])[1] < 0.0:
                limits.allowed[mode] = False
        longest[BC] = longest[BC] if limits.allowed[BACKSCATTER] else 0.0
        longest[AC] = longest[AC] if limits.allowed[PT_FIRST] + limits.allowed[SU_FIRST] else 0.0


@compiled
def _add_first_columns(network: Network, search: Search, lp: Programme) -> None:
    """Full reflection, and the powers that would give every SU about the same SNR."""
    users, common_snr = network.users, 0.0
    for i in range(len(users)):
        common_snr += network.links[i].reach * (users[i].most_harvest + users[i].stored)
    for i in range(len(users)):
        user, state, reach = users[i], search.users[i], network.links[i].reach
        if state.longest[BC] > 0.0:
            full = search.knots[i, BACKSCATTER, state.knots[BACKSCATTER] - 1]
            add_column(network, lp, i, BACKSCATTER, full.level, full.rate, full.gain)
        power = 2.0 * common_snr / reach if reach > 0.0 else search.budgets[i]
        power = min(power, 8.0 * len(users) * search.budgets[i]) * network.system.amplifier
        state.highest_power = min(max(power, user.ac_circuit_power), user.max_power)
        if state.longest[AC] > 0.0:
            mode = PT_FIRST if search.widest[i].allowed[PT_FIRST] else SU_FIRST
            add_level(network, lp, i, mode, state.highest_power)
        state.typical_rate = 0.0
    if WIDE:
        for j in range(1, lp.state.columns):
            column = lp.columns[j]
            state = search.users[column.user]
            state.typical_rate = max(state.typical_rate, column.span * column.rate)
        for i in range(len(users)):
            state = search.users[i]
            state.need = users[i].weight * max(state.typical_rate, _LEAST_GAIN)
