"""One problem in the terms that the formulas use: SNRs, harvested power and nats."""

import math
from typing import NamedTuple

import numpy as np

from hapc_solver.catalog.declarations import MODES, ORDERS, TIME_SHARES
from hapc_solver.channel import Floats
from hapc_solver.compilation import WIDE, Record, Records, compiled, inlined, kernel
from hapc_solver.compilation.frames import records
from hapc_solver.model.coupling import creates_energy, limit_coupling
from hapc_solver.model.harvesters import LINEAR, harvest, prepared_table, steepest_slope
from hapc_solver.problems import Problems, Settings

BURST_LIMIT = 1e6
"""Without `max_su_power`, no SU transmits above this multiple of all energy at hand."""

BACKSCATTER, PT_FIRST, SU_FIRST = range(3)
"""The modes that a slot can have."""

_HYBRID, _BC, _AC = map(MODES.index, ("hybrid", "bc", "ac"))
_ONLY_PT_FIRST, _ONLY_SU_FIRST = map(ORDERS.index, ("pt-first", "su-first"))
_EQUAL = TIME_SHARES.index("equal")

SYSTEM = np.dtype(
    [
        ("snr", "f8"),  # of the PT's signal at the receiver
        ("min_gain", "f8"),  # nats
        ("spreading", "f8"),
        ("residual", "f8"),
        ("gap", "f8"),
        ("cancelled", "f8"),  # noise and what cancelling leaves of the PT, over the noise
        ("amplifier", "f8"),
        ("reflectance", "f8"),
        ("fixed_reflection", "f8"),  # infinite where it is free
        ("static_power", "f8"),
        ("sensitivity", "f8"),
        ("saturation", "f8"),
        ("max_harvest", "f8"),
        ("steepness", "f8"),
        ("midpoint", "f8"),
        ("bits_per_nat", "f8"),  # W / ln 2
        ("tolerance", "f8"),
        ("largest_return", "f8"),  # the most that all SUs harvest of a watt that one radiates
        ("coupling_scale", "f8"),  # what the coupling limit left of the gains of `capped_su`
        ("capped_su", "i8"),  # from 1; 0 if the limit did not act
        ("capped_sus", "i8"),
        ("objective", "i8"),
        ("harvester", "i8"),
        ("straight", "?"),  # the harvester's output is eta times its input
        ("ac_harvesting", "?"),
        ("equal_shares", "?"),
        ("unbounded", "?"),
    ],
    align=True,
)
USER = np.dtype(
    [
        ("incident", "f8"),  # P_p a
        ("harvest", "f8"),  # H, what it harvests of that
        ("stored", "f8"),
        ("echo", "f8"),  # SNR of its backscatter at full reflection
        ("reach", "f8"),  # SNR per watt that it transmits
        ("eta", "f8"),
        ("bc_circuit_power", "f8"),
        ("ac_circuit_power", "f8"),
        ("max_power", "f8"),
        ("weight", "f8"),
        ("min_rate", "f8"),  # nats
        ("allowed", "u1", (3,)),  # by mode
        ("unlimited", "?"),  # it may transmit, and only the burst limit holds it back
    ],
    align=True,
)


class Freedoms(NamedTuple):
    """What a solver may use, before the parameters narrow it further."""

    recycles: bool = True
    backscatters: bool = True
    pt_first: bool = True
    su_first: bool = True


class Network(NamedTuple):
    system: Record
    users: Records
    incoming: Floats
    """`incoming[j, i]` is the gain from SU i to SU j, after the coupling limit."""
    recycled: Floats
    """The same times the harvester's steepest slope, which for a straight one is its eta."""
    scratch: Floats
    table: Floats


def empty_network(settings: Settings) -> Network:
    users = settings.own.shape[1]
    incoming, recycled, scratch = np.zeros((3, users, users))
    system, table = records(1, SYSTEM)[0], prepared_table(settings.table)
    return Network(system, records(users, USER), incoming, recycled, scratch, table)


@kernel
def load_network(network: Network, problems: Problems, row: int, freedoms: Freedoms) -> None:
    """Fill `network` with one problem of a batch."""
    point, channels, system = problems.point[row], problems.channels, network.system
    shared, users = problems.settings.shared[point], network.users
    noise = shared.noise_density * shared.bandwidth
    _load_system(system, shared, shared.pt_power * channels.pt_rx[row] / noise)

    at_hand = 0.0
    for i in range(len(users)):
        user = users[i]
        _load_user(system, user, problems.settings.own[point, i], freedoms)
        user.incident = shared.pt_power * channels.pt_su[row, i]
        user.harvest = harvest(system, network.table, user.eta, user.incident)
        user.reach = channels.su_rx[row, i] / noise
        user.echo = user.incident * user.reach * system.reflectance
        at_hand += user.harvest + user.stored

    recycles = freedoms.recycles and shared.recycling != 0.0
    limit_coupling(system, network.incoming, channels.su_su[row], shared.max_coupling, recycles)
    for j in range(len(users)):
        if users[j].max_power == math.inf:
            users[j].max_power = BURST_LIMIT * at_hand
        slope = steepest_slope(system, network.table, users[j].eta)
        for i in range(len(users)):
            network.recycled[j, i] = slope * network.incoming[j, i]
    system.unbounded = creates_energy(system, users, network.recycled, network.scratch)
    if WIDE:
        saturates = system.harvester != LINEAR or system.saturation < math.inf
        system.unbounded &= system.ac_harvesting and not saturates


@compiled
def _load_system(system: Record, shared: Record, snr: float) -> None:
    system.snr, system.spreading, system.tolerance = snr, shared.spreading, shared.tolerance
    system.bits_per_nat = shared.bandwidth / math.log(2.0)
    system.min_gain = shared.min_gain / system.bits_per_nat
    if not 0.0 <= system.min_gain < math.inf:
        # The PT cannot lose more than its whole rate, so that stands for no minimum.
        no_minimum = -math.log1p(snr) - 1.0
        system.min_gain = max(system.min_gain, no_minimum) if system.min_gain < 0.0 else no_minimum
    system.residual, system.cancelled = shared.sic_residual, 1.0 + shared.sic_residual * snr
    system.gap, system.reflectance = _ratio(shared.snr_gap), _ratio(-shared.reflection_loss)
    system.amplifier, system.static_power = shared.amplifier_efficiency, shared.static_power
    system.fixed_reflection, system.objective = shared.fixed_reflection, int(shared.objective)
    system.harvester, system.max_harvest = int(shared.harvester), shared.max_harvest
    system.sensitivity, system.saturation = shared.sensitivity, shared.saturation
    system.steepness, system.midpoint = shared.steepness, shared.midpoint
    unbent = shared.sensitivity == 0.0 and shared.saturation == math.inf
    system.straight = unbent and shared.harvester == LINEAR
    system.ac_harvesting = shared.ac_harvesting != 0.0
    system.equal_shares = shared.time_share == _EQUAL


@inlined
def _ratio(decibels: float) -> float:
    return math.pow(10.0, decibels / 10.0) if decibels != 0.0 else 1.0


@inlined
def _load_user(system: Record, user: Record, own: Record, freedoms: Freedoms) -> None:
    user.eta, user.stored, user.weight = own.eta, own.stored_energy, own.weight
    user.bc_circuit_power, user.ac_circuit_power = own.bc_circuit_power, own.ac_circuit_power
    user.max_power, user.min_rate = own.max_su_power, own.min_rate / system.bits_per_nat
    hybrid = own.mode == _HYBRID
    transmits = hybrid | (own.mode == _AC)
    pt_first = transmits & freedoms.pt_first & (own.order != _ONLY_SU_FIRST)
    su_first = transmits & freedoms.su_first & (own.order != _ONLY_PT_FIRST)
    user.allowed[BACKSCATTER] = freedoms.backscatters & (hybrid | (own.mode == _BC))
    user.allowed[PT_FIRST], user.allowed[SU_FIRST] = pt_first, su_first
    user.unlimited = (pt_first | su_first) & (own.max_su_power == math.inf)
