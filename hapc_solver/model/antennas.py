"""From complex coefficients and a beam to a slot's link. Beams have unit power."""

from typing import NamedTuple

import numpy as np

from hapc_solver.channel import Coefficients, Complexes, Floats
from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.compilation.frames import records
from hapc_solver.model.links import LINK, log1p, set_link

SAME_BEAM = 1e-26
"""A beam with less than this share of its power elsewhere is the same but for rounding."""


class Antennas(NamedTuple):
    """One draw. The squares of its coefficients are SNRs, and for `pt_su` watts."""

    pt_rx: Complexes
    pt_su: Complexes
    su_rx: Complexes
    mrt: Complexes
    block_beam: Complexes
    """The beam of every slot that is given no other."""
    direct: Complexes
    """The direct channel under the beam that `aim` was last given."""
    links: Records
    """By slot and SU, where each slot has its own beam."""
    incident: Floats
    """`incident[slot, i, j]` is then what SU j receives from the PT in that slot of SU i."""
    idle_incident: Floats
    powers: Floats
    """By slot and SU, the PT's power as a multiple of `pt_power`."""


def empty_antennas(coefficients: Coefficients, steered: bool) -> Antennas:
    (_, receivers, senders), users = coefficients.pt_rx.shape, coefficients.pt_su.shape[1]
    shapes = (receivers, senders), (users, senders), (users, receivers), senders, senders, receivers
    pt_rx, pt_su, su_rx, mrt, beam, direct = (np.zeros(shape, complex) for shape in shapes)
    count = users if steered else 0
    links, incident = records((2, count), LINK), np.zeros((2, count, count))
    slots = links, incident, np.zeros(count), np.ones((2, count))
    return Antennas(pt_rx, pt_su, su_rx, mrt, beam, direct, *slots)


def strongest_beams(channels: Complexes) -> Complexes:
    """For each matrix, the beam that delivers the most power: its top right singular vector."""
    beams = np.linalg.svd(channels, full_matrices=False)[2][:, 0].conj()
    return np.ascontiguousarray(beams * np.exp(-1j * np.angle(beams[:, :1])))


@inlined
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled
def scale_into(target: Complexes, source: Complexes, factor: float) -> None:
    for k in range(len(source)):
        target[k] = source[k] * factor


@compiled
def through(channel: Complexes, beam: Complexes) -> complex:
    """The coefficient that one antenna receives. Nothing is conjugated."""
    total = 0j
    for m in range(len(beam)):
        total += channel[m] * beam[m]
    return total


@compiled
def inner(first: Complexes, second: Complexes) -> complex:
    total = 0j
    for m in range(len(first)):
        total += first[m].conjugate() * second[m]
    return total


@compiled
def power_across(vector: Complexes, other: Complexes, along: complex) -> float:
    """The power of `vector` less `along` x `other`. A difference of powers would cancel."""
    total = 0.0
    for m in range(len(vector)):
        total += squared(vector[m] - along * other[m])
    return total


@compiled
def aim(antennas: Antennas, beam: Complexes) -> tuple[float, float]:
    """The PT's snr under a beam of any power, and how much more MRT would give at that power."""
    along, snr, strongest, leak = inner(antennas.mrt, beam), 0.0, 0.0, 0.0
    for r in range(len(antennas.direct)):
        direct, best = through(antennas.pt_rx[r], beam), through(antennas.pt_rx[r], antennas.mrt)
        antennas.direct[r] = direct
        snr, strongest = snr + squared(direct), strongest + squared(best)
        leak += squared(direct - along * best)
    across = power_across(beam, antennas.mrt, along)
    return snr, max(strongest * across - leak, 0.0) if across > SAME_BEAM else 0.0


@inlined
def beam_gain(snr: float, lost: float) -> float:
    return -log1p(lost / (1.0 + snr))


@compiled
def steer_link(link: Record, antennas: Antennas, i: int, snr: float, reflected: complex) -> None:
    """For the beam that was last aimed, of which SU i reflects at most this coefficient."""
    path, direct = antennas.su_rx[i], antennas.direct
    reach, overlap, across = inner(path, path).real, inner(direct, path), 0.0
    if len(direct) > 1 and reach > 0.0:
        across = power_across(direct, path, overlap.conjugate() * (1.0 / reach))
    along = squared(overlap) / reach if across > 0.0 else snr
    set_link(link, along, across, squared(reflected) * reach, reach)
    angle = overlap * reflected
    size = squared(angle)
    link.in_phase = angle.real**2 / size if size > 0.0 else 1.0
    link.quadrature = angle.imag**2 / size if size > 0.0 else 0.0
