"""A bound on an efficiency that only ever shorter slots approach.

Say that the PT chooses its power and may lose nothing, and that no static power is charged. Idle
time then gives back the power that the slots took, which costs the PT something of second order.
That cost vanishes as all slots shrink, while their ratio stays. So the last prices must value idle
power at exactly its first-order gain, which no finite number of true columns brings about.

Two idle columns on the tangent to the PT's gain do. No true idle time yields them, which does not
matter, since a bound rests on the prices alone.
"""

import math

from hapc_solver.compilation import compiled, inlined
from hapc_solver.exact.beams.columns import add_idle_column
from hapc_solver.exact.beams.workspace import FIRST
from hapc_solver.exact.columns import open_column
from hapc_solver.exact.generation import relax
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.simplex import restart
from hapc_solver.exact.workspace import Programme, Search, copy_limits
from hapc_solver.model.allocations import EFFICIENCY
from hapc_solver.model.network import Network
from hapc_solver.model.steering import gain_per_power

_GAP = 0.3
"""As a share of the tolerance. The rest is for the allocation."""


@inlined
def peaks_near_silence(network: Network) -> bool:
    system = network.system
    is_free = system.static_power == 0.0 and system.min_gain == system.idle_gain
    return bool(system.objective == EFFICIENCY and system.power_varies and is_free)


@compiled
def bound_near_silence(network: Network, search: Search, lp: Programme) -> float:
    """Infinite if none is found. The root is left as it was prepared."""
    for way in range(2):
        j = add_idle_column(network, search.beam_work, lp, search.beam_work.vectors[FIRST])
        if j >= 0:
            column = lp.columns[j]
            column.extra_power = 1.0 if way == 0 else -1.0
            column.gain = column.extra_power * gain_per_power(network)
            open_column(network, lp, j)
    for i in range(len(search.users)):
        copy_limits(search.limits[i], search.widest[i])
    restart(lp, 0.0, 0.0)
    bound = relax(network, search, lp, math.inf, -math.inf, _GAP * search.state.tolerance)[0]
    prepare_root(network, search, lp)
    return bound
