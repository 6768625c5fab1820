"""What really happens to an allocation that some SU cannot afford.

That SU shortens both its slots by one factor, and the time becomes idle. Its neighbours may then
harvest less, so the factors are lowered in turn until every SU can afford its own.
"""

from hapc_solver.compilation import Records, compiled
from hapc_solver.model.allocations import active_mode
from hapc_solver.model.links import BACKSCATTER
from hapc_solver.model.network import Network, spendable
from hapc_solver.model.shortening import drain
from hapc_solver.model.violations import energy_violation

_SWEEPS = 10_000
"""After these, an SU that is still short falls silent."""


@compiled
def play(network: Network, allocation: Records, forgiven: float) -> bool:
    """For rated slots. Returns whether some SU lacked more than the share `forgiven`."""
    for sweep in range(_SWEEPS + len(allocation)):
        is_short = False
        for i in range(len(allocation)):
            if energy_violation(network, allocation, i) > forgiven:
                factor, is_short = _affordable(network, allocation, i) * (sweep < _SWEEPS), True
                allocation[i].bc_time *= factor
                allocation[i].ac_time *= factor
        if not is_short:
            return sweep > 0
    return True


@compiled
def _affordable(network: Network, allocation: Records, i: int) -> float:
    """The factor at which SU i's balance, which is linear in it, is zero."""
    share = allocation[i]
    lacking = share.consumed - spendable(network.system, share.harvested) - network.users[i].stored
    cost = share.bc_time * drain(network, i, BACKSCATTER, share.reflection)
    cost += share.ac_time * drain(network, i, active_mode(share), share.su_power)
    return float(1.0 - lacking / cost) if cost > lacking else 0.0
