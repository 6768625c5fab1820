"""What one unit of time in a slot gives and costs: rates in nats, and powers in watts.

A slot belongs to one SU, and has a mode and a *level*: its reflection in BC, its power in AC.
Equation numbers are the paper's.
"""

from hapc_solver.compilation import WIDE, Record, compiled, inlined
from hapc_solver.model.backscatter_gain import gain_and_slope, log1p
from hapc_solver.model.harvesters import harvest
from hapc_solver.model.network import BACKSCATTER, SU_FIRST, Network


@compiled
def rate_and_gain(system: Record, user: Record, mode: int, level: float) -> tuple[float, float]:
    """The SU's rate, and what the PT gains. In AC: (11) and (9), or (19) and (20)."""
    if mode == BACKSCATTER:
        gain = gain_and_slope(system.snr, user.echo * level)[0]
        return backscatter_rate(system, user, level), gain
    rate = log1p(user.reach * level / active_noise(system, mode))
    interference = user.reach * level * uncancelled(system, mode)
    if interference == 0.0:
        return rate, 0.0
    return rate, -log1p(interference * system.snr / (1.0 + system.snr + interference))


@inlined
def backscatter_rate(system: Record, user: Record, reflection: float) -> float:
    """Equation (5)."""
    return float(
        log1p(system.spreading * _clean_echo(system, user) * reflection) / system.spreading
    )


@inlined
def rate_slope(system: Record, user: Record, mode: int, level: float) -> float:
    """Every rate is concave in its level."""
    if mode == BACKSCATTER:
        echo = _clean_echo(system, user)
        return float(echo / (1.0 + system.spreading * echo * level))
    return float(user.reach / (active_noise(system, mode) + user.reach * level))


@inlined
def reflection_at_slope(system: Record, user: Record, slope: float) -> float:
    """The inverse of `rate_slope` in BC."""
    return float((1.0 / slope - 1.0 / _clean_echo(system, user)) / system.spreading)


@inlined
def _clean_echo(system: Record, user: Record) -> float:
    if WIDE:
        return float(user.echo / system.cancelled)
    return float(user.echo)


@inlined
def active_noise(system: Record, mode: int) -> float:
    """What the SU's signal is decoded against, as a multiple of the noise, with the gap."""
    return float(system.gap * (1.0 + system.snr if mode == SU_FIRST else system.cancelled))


@inlined
def uncancelled(system: Record, mode: int) -> float:
    """The share of the SU's signal that disturbs the PT. The PT's gain is convex in the power."""
    return float(system.residual) if mode == SU_FIRST else 1.0


@inlined
def active_gain_slope(system: Record, user: Record, mode: int, power: float) -> float:
    per_watt = user.reach * uncancelled(system, mode)
    disturbed = 1.0 + per_watt * power
    return float(-per_watt / disturbed * system.snr / (disturbed + system.snr))


@inlined
def curvature_ratio(system: Record, user: Record, mode: int, low: float, high: float) -> float:
    """Between two powers, the gain's second derivative is at most this times minus the rate's.

    The true ratio is a monotone factor times a falling one, so its ends bound it.
    """
    share, noise = uncancelled(system, mode), active_noise(system, mode)
    weak, strong = user.reach * low, user.reach * high
    first = share * max(
        (noise + weak) / (1.0 + share * weak), (noise + strong) / (1.0 + share * strong)
    )
    pt_share = system.snr / (1.0 + system.snr + share * weak)
    return float(first * first * pt_share * (2.0 - pt_share))


@inlined
def consumed(system: Record, user: Record, mode: int, level: float) -> float:
    if mode == BACKSCATTER:
        return float(user.bc_circuit_power)
    return float(user.ac_circuit_power + level / system.amplifier)


@inlined
def radiated(system: Record, user: Record, mode: int, level: float) -> float:
    """What neighbours can harvest from, in proportion to the level."""
    if mode == BACKSCATTER:
        return float(system.reflectance * user.incident * level)
    return level if system.ac_harvesting else 0.0


@inlined
def own_intake(user: Record, mode: int, level: float) -> float:
    """What reaches the SU's own harvester."""
    return float(user.incident * max(1.0 - level, 0.0)) if mode == BACKSCATTER else 0.0


@inlined
def forgone(network: Network, i: int, mode: int, level: float) -> float:
    """How much less SU i harvests in its own slot than when idle: (6) and (12)."""
    system, user = network.system, network.users[i]
    if mode != BACKSCATTER:
        return float(user.harvest)
    if WIDE and not system.straight:
        intake = own_intake(user, mode, level)
        return float(user.harvest - harvest(system, network.table, user.eta, intake))
    return float(user.harvest * level)


@inlined
def passed_on(network: Network, j: int, i: int, mode: int, level: float) -> float:
    """How much more SU j harvests in a slot of SU i than when idle."""
    system, neighbour = network.system, network.users[j]
    power = radiated(system, network.users[i], mode, level)
    if WIDE:
        if j != i and mode != BACKSCATTER and not system.ac_harvesting:
            return float(-neighbour.harvest)
        if not system.straight:
            intake = neighbour.incident + network.incoming[j, i] * power
            return float(harvest(system, network.table, neighbour.eta, intake) - neighbour.harvest)
    return float(network.recycled[j, i] * power)
