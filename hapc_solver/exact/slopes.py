"""The rows' prices as users get them: the slopes of the optimum, in SI units."""

from hapc_solver.catalog.causes import CONSTRAINTS
from hapc_solver.channel import Floats
from hapc_solver.compilation import WIDE, inlined
from hapc_solver.exact.programme import gain_row, power_row, time_row
from hapc_solver.exact.workspace import PRICES, Programme, Search
from hapc_solver.model.allocations import PT_POWER
from hapc_solver.model.network import Network

OF_GAIN, OF_TIME, OF_POWER, OF_ENERGY = range(4)
"""Places in `Search.prices`. The SUs' energy is followed by their minimum rates."""
_MIN_RATE, _PT_POWER = map(CONSTRAINTS.index, ("min_rate", "pt_power"))


@inlined
def keep_prices(search: Search, lp: Programme, factor: float) -> None:
    if not search.state.keeps_prices:
        return
    kept, prices, users = search.prices, lp.vectors[PRICES], len(lp.members)
    kept[OF_GAIN], kept[OF_TIME] = factor * prices[gain_row(lp)], factor * prices[time_row(lp)]
    for i in range(users):
        kept[OF_ENERGY + i] = factor * prices[i]
    for row in range(power_row(lp), lp.state.rows if WIDE else 0):
        if lp.listed.rows[row].kind == _MIN_RATE:
            kept[OF_ENERGY + users + lp.listed.rows[row].su] = factor * prices[row]
        elif lp.listed.rows[row].kind == _PT_POWER:
            kept[OF_POWER] = factor * prices[row]


@inlined
def write_slopes(network: Network, kept: Floats, value: float, spent: float, out: Floats) -> None:
    """`value` is the optimum in SI units. `spent` is its denominator, or 1 if it has none."""
    bits, users = network.system.bits_per_nat, len(network.users)
    unit = bits / spent if spent > 0.0 else 0.0
    if WIDE and network.system.objective == PT_POWER:
        unit = value * value * network.parameters[0].pt_power
    out[OF_GAIN], out[OF_TIME], out[OF_POWER] = (
        kept[OF_GAIN] * unit / bits,
        kept[OF_TIME] * unit,
        0.0,
    )
    if WIDE:
        out[OF_POWER] = kept[OF_POWER] * unit / network.parameters[0].pt_power
    for i in range(users):
        out[OF_ENERGY + i] = kept[OF_ENERGY + i] * unit
        out[OF_ENERGY + users + i] = kept[OF_ENERGY + users + i] * unit / bits
