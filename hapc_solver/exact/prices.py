"""What one SU's slot earns and pays at the programme's prices."""

from typing import NamedTuple

from hapc_solver.compilation import WIDE, inlined
from hapc_solver.exact.entries import block_price
from hapc_solver.exact.workspace import PRICES, TIME_PRICES, Programme
from hapc_solver.model.network import Network


class Prices(NamedTuple):
    """Per unit of each. None is negative."""

    rate: float
    gain: float
    consumed: float
    forgone: float
    time: float


@inlined
def prices_for(network: Network, lp: Programme, i: int, valued: float) -> Prices:
    """`valued` is the share of the objective's rates that counts."""
    state, users, own = lp.state, len(network.users), lp.vectors[PRICES, i]
    in_force = 0.0 if state.seeking else 1.0
    rate = in_force * valued * state.rate_value
    gain = in_force * state.gain_value + lp.vectors[PRICES, users]
    if not WIDE:
        return Prices(rate, gain, own, own, lp.vectors[PRICES, users + 1])
    kept = block_price(lp, state.efficiency, 0)
    rate = (rate + kept) * network.users[i].weight + block_price(lp, state.floors, i)
    rate += valued * block_price(lp, state.fairness, i)
    energy = own + in_force * state.energy_value + kept * state.least_efficiency
    return Prices(rate, gain, energy, own, lp.vectors[TIME_PRICES, i])
