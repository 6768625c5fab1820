"""Allocations in which each slot, and the idle time, has beams and a power of its own."""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import Records, compiled, inlined
from hapc_solver.model.antennas import (
    aim,
    beam_gain,
    inner,
    power_across,
    scale_into,
    squared,
    steer_link,
    through,
)
from hapc_solver.model.links import AC, BC, set_link, slot_of
from hapc_solver.model.network import Network, harvest
from hapc_solver.model.signals import Signals
from hapc_solver.model.slots import intake


@compiled
def steer(network: Network, signals: Signals, row: int) -> None:
    """From then on the network judges allocations under these beams and powers."""
    for i in range(len(network.users)):
        steer_slot(network, i, BC, signals.bc[row, i], signals.bc_power[row, i])
        steer_slot(network, i, AC, signals.ac[row, i], signals.ac_power[row, i])
    steer_idle(network, signals.idle[row], signals.idle_power[row])


@inlined
def _sent(network: Network, beam: Complexes) -> Complexes:
    """A beam with a single weight stands for the block's."""
    return network.antennas.block_beam if len(beam) == 1 else beam


@compiled
def steer_slot(network: Network, i: int, slot: int, beam: Complexes, power: float) -> None:
    """`power` is a multiple of `pt_power`."""
    antennas, link, sent = network.antennas, network.antennas.links[slot, i], _sent(network, beam)
    antennas.links[slot, i], antennas.powers[slot, i] = network.links[i], power
    snr, lost = aim(antennas, sent)
    scale_into(antennas.direct, antennas.direct, math.sqrt(power))
    reflected = through(antennas.pt_su[i], sent) * math.sqrt(network.system.reflectance * power)
    steer_link(link, antennas, i, power * snr, reflected)
    link.beam_gain = beam_gain(power * snr, lost + (1.0 - power) * snr)
    for j in range(len(network.users)):
        antennas.incident[slot, i, j] = power * squared(through(antennas.pt_su[j], sent))


@compiled
def steer_idle(network: Network, beams: Complexes, power: float) -> None:
    """They are sent at once, so their powers add."""
    antennas, system, snr, lost = network.antennas, network.system, 0.0, 0.0
    for j in range(len(network.users)):
        antennas.idle_incident[j] = 0.0
    for b in range(len(beams) if beams.shape[1] > 1 else 1):
        sent = _sent(network, beams[b])
        more, more_lost = aim(antennas, sent)
        snr, lost = snr + more, lost + more_lost
        for j in range(len(network.users)):
            antennas.idle_incident[j] += power * squared(through(antennas.pt_su[j], sent))
    system.idle_gain = beam_gain(power * snr, lost + (1.0 - power) * snr)
    system.idle_power, system.steered = power, True


@compiled
def steered_intake(network: Network, j: int, i: int, mode: int, level: float) -> float:
    """The power that reaches SU j's harvester in a steered slot of SU i."""
    incident = network.antennas.incident[slot_of(mode), i]
    base, slope = intake(network, j, (i, mode), incident[j], incident[i])
    return max(base + slope * level, 0.0)


@inlined
def steered_harvest(network: Network, j: int, i: int, mode: int, level: float) -> float:
    return harvest(network, j, steered_intake(network, j, i, mode, level))


@inlined
def idle_harvest(network: Network, j: int) -> float:
    return harvest(network, j, network.antennas.idle_incident[j])


@inlined
def stray_power(network: Network, beam: Complexes) -> float:
    """How much of a beam is not the block's. That breaks a baseline's restriction."""
    block = network.antennas.block_beam
    return power_across(beam, block, inner(block, beam))


# The rest serves the search for the best beams. The receiver has one antenna, and a beam's *loss*
# is the share of the snr that it gives up, against the block's beam at `pt_power`. A stronger
# signal has a negative loss.


@compiled
def open_beams(network: Network) -> None:
    """Give each SU its *open* link, with the block's snr and the most that it can receive."""
    system = network.system
    for i in range(len(network.users)):
        link = network.links[i]
        echo = network.users[i].most_incident * link.reach * system.reflectance
        set_link(link, link.snr, 0.0, echo, link.reach)
        steer_slot(network, i, BC, network.antennas.block_beam, 1.0)
        steer_slot(network, i, AC, network.antennas.block_beam, 1.0)
    system.steered = True


@compiled
def set_link_at_loss(links: Records, network: Network, i: int, loss: float) -> None:
    """Make the first of `links` SU i's open link, with so much less snr."""
    links[0] = network.links[i]
    link = links[0]
    set_link(link, link.snr * (1.0 - loss), 0.0, link.echo, link.reach)


@inlined
def gain_at_loss(network: Network, loss: float) -> float:
    """It is concave."""
    snr = network.links[0].snr
    return beam_gain(snr * (1.0 - loss), snr * loss)


@inlined
def gain_per_power(network: Network) -> float:
    """Minus the slope of `gain_at_loss` at no loss."""
    snr = network.links[0].snr
    return float(snr / (1.0 + snr))


@inlined
def loss_at_gain(network: Network, gain: float) -> float:
    snr = network.links[0].snr
    return float(-math.expm1(gain) * (1.0 + snr) / snr)


@inlined
def best_loss(network: Network, price: float, slope: float, low: float, high: float) -> float:
    """The loss from `low` to `high` that maximises price x `gain_at_loss` + slope x loss."""
    snr = network.links[0].snr
    if slope * (1.0 + snr * (1.0 - low)) <= price * snr:
        return low
    if slope * (1.0 + snr * (1.0 - high)) >= price * snr:
        return high
    return float(min(max(1.0 + 1.0 / snr - price / slope, low), high))
