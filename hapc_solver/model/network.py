"""One problem in the terms that the formulas use: SNRs, harvested power and nats."""

import math
from typing import NamedTuple

import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.compilation import Record, Records, compiled, inlined, kernel
from hapc_solver.problems import Problems

BURST_LIMIT = 1e6
"""Without `max_su_power`, no SU transmits above this multiple of the total harvested power."""

_ROUNDING = 1e-12

SYSTEM = np.dtype(
    [
        ("snr", "f8"),  # of the PT's signal at the receiver
        ("min_gain", "f8"),  # nats
        ("spreading", "f8"),
        ("eta", "f8"),
        ("bc_circuit_power", "f8"),
        ("ac_circuit_power", "f8"),
        ("max_power", "f8"),
        ("bits_per_nat", "f8"),  # W / ln 2
        ("tolerance", "f8"),
        ("largest_coupling", "f8"),  # the largest sum of one SU's outgoing gains
        ("capped", "?"),
        ("unbounded", "?"),
    ],
    align=True,
)
USER = np.dtype(
    [
        ("harvest", "f8"),  # H = eta P_p a
        ("echo", "f8"),  # SNR of its backscatter at full reflection
        ("reach", "f8"),  # SNR per watt that it transmits
    ]
)


class Network(NamedTuple):
    system: Record
    users: Records
    incoming: Floats
    """`incoming[j, i]` is the gain from SU i to SU j, after the coupling limit."""
    scratch: Floats


def empty_network(users: int) -> Network:
    square = (users, users)
    return Network(
        np.zeros(1, SYSTEM)[0], np.zeros(users, USER), np.zeros(square), np.zeros(square)
    )


@kernel
def load_network(network: Network, problems: Problems, row: int, may_recycle: bool) -> None:
    """Fill `network` with one problem of a batch."""
    settings, channels = problems.settings.shared[problems.point[row]], problems.channels
    own = problems.settings.own[problems.point[row], 0]
    system = network.system
    noise = settings.noise_density * settings.bandwidth
    system.snr = settings.pt_power * channels.pt_rx[row] / noise
    system.bits_per_nat = settings.bandwidth / math.log(2.0)
    system.min_gain = settings.min_gain / system.bits_per_nat
    system.spreading = settings.spreading
    system.eta = own.eta
    system.bc_circuit_power = own.bc_circuit_power
    system.ac_circuit_power = own.ac_circuit_power
    system.tolerance = settings.tolerance

    total_harvest = 0.0
    for i, user in enumerate(network.users):
        incident = settings.pt_power * channels.pt_su[row, i]
        user.harvest = own.eta * incident
        user.reach = channels.su_rx[row, i] / noise
        user.echo = incident * user.reach
        total_harvest += user.harvest

    recycles = may_recycle and settings.recycling != 0.0
    _limit_coupling(network, channels.su_su[row], settings.max_coupling, recycles)
    unlimited = math.isinf(own.max_su_power)
    system.max_power = BURST_LIMIT * total_harvest if unlimited else own.max_su_power
    system.unbounded = unlimited and _creates_energy(network)


@inlined
def _limit_coupling(network: Network, su_su: Floats, limit: float, recycles: bool) -> None:
    system = network.system
    system.capped = False
    system.largest_coupling = 0.0
    for i in range(len(su_su)):
        outgoing = 0.0
        for j in range(len(su_su)):
            outgoing += su_su[i, j]
        scale = 1.0 if recycles else 0.0
        if recycles and outgoing > limit * (1.0 + _ROUNDING):
            scale = limit / outgoing
            system.capped = True
        for j in range(len(su_su)):
            network.incoming[j, i] = scale * su_su[i, j]
        system.largest_coupling = max(system.largest_coupling, scale * outgoing)


@compiled
def _creates_energy(network: Network) -> bool:
    """Whether eta f has a spectral radius of 1 or more: then I - eta f has a pivot <= 0."""
    eta, matrix = network.system.eta, network.scratch
    if eta * network.system.largest_coupling < 1.0:
        return False
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            matrix[i, j] = (i == j) - eta * network.incoming[i, j]
    for k in range(size):
        if matrix[k, k] <= 0.0:
            return True
        for i in range(k + 1, size):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    return False
