"""The efficiency is a ratio. Dinkelbach's method maximises it by charging for energy.

At a charge of lambda per joule the programme maximises rate - lambda x energy. If that can be
above zero, some allocation has a ratio above lambda; if it cannot, lambda bounds the ratio.
"""

from hapc_solver.compilation import compiled
from hapc_solver.exact.columns import used_slot
from hapc_solver.exact.rows import price_energy
from hapc_solver.exact.simplex import FEASIBILITY, optimise
from hapc_solver.exact.workspace import SIDES, VALUES, Programme
from hapc_solver.model.network import Network

_MAX_STEPS = 50
# At exactly its own ratio an allocation ties with the empty one.
_UNDERCHARGE = 1.0 - 1e-9


@compiled
def ratio_and_energy(network: Network, lp: Programme) -> tuple[float, float]:
    """Of the basis. What rounding leaves of the empty allocation has no ratio."""
    merit, energy, empty = 0.0, network.system.static_power, True
    for position in range(lp.state.rows):
        empty &= lp.vectors[SIDES, position] >= 0.0
        j = used_slot(lp, position)
        if j >= 0:
            merit += lp.vectors[VALUES, position] * lp.columns[j].merit
            energy += lp.vectors[VALUES, position] * lp.columns[j].spent
            empty &= lp.vectors[VALUES, position] < FEASIBILITY * lp.columns[j].span
    return merit / energy if energy > 0.0 and not empty else 0.0, energy


@compiled
def raise_ratio(
    network: Network, lp: Programme, ratio: float, markup: float, least: float
) -> tuple[float, int]:
    """Optimise at a charge of `markup` times the best ratio known, and of at least `least`.

    Returns the best ratio once it has stopped rising, and the number of pivots.
    """
    pivots = 0
    for _ in range(_MAX_STEPS):
        price_energy(lp, max(ratio * markup, least))
        pivots += optimise(network, lp)
        found = 0.0 if lp.state.seeking else ratio_and_energy(network, lp)[0]
        if not found > max(ratio, lp.state.energy_value):
            return max(ratio, found), pivots
        ratio = found
    return ratio, pivots


@compiled
def maximise_ratio(network: Network, lp: Programme, ratio: float) -> None:
    """Leave the basis with the best ratio, which is known to be at least `ratio`."""
    raise_ratio(network, lp, ratio, _UNDERCHARGE, 0.0)
