"""One problem in the terms that the formulas use: SNRs, harvested power and nats."""

import math
from typing import NamedTuple

import numpy as np

from hapc_solver.catalog.declarations import (
    MODES,
    OBJECTIVES,
    ORDERS,
    SPENDINGS,
    SYMBIOSES,
    SYMBOLS,
    TIME_SHARES,
)
from hapc_solver.channel import Floats
from hapc_solver.compilation import BEAMS, WIDE, Record, Records, compiled, inlined
from hapc_solver.compilation.frames import records
from hapc_solver.model.antennas import (
    Antennas,
    aim,
    beam_gain,
    empty_antennas,
    scale_into,
    squared,
    steer_link,
    through,
)
from hapc_solver.model.batches import BEST_BEAMS, Batch
from hapc_solver.model.harvesters import (
    Curve,
    empty_curve,
    harvest_in_parts,
    harvester_limits,
    is_proportional,
)
from hapc_solver.model.links import BACKSCATTER, LINK, PT_FIRST, SU_FIRST, log1p, set_link
from hapc_solver.model.margin import Corners, corners_of, worsen_for_the_pt
from hapc_solver.model.yields import QUANTITIES, Inequalities, empty_inequalities, most_rows

BURST_LIMIT = 1e6
"""Without `max_su_power`, no SU transmits above this multiple of all energy at hand."""

BACKSCATTER_KINDS = (*SYMBOLS, *SYMBIOSES[1:])
"""Mutualism has one for each alphabet. Each is a module of this package."""

_HYBRID, _BC, _AC = map(MODES.index, ("hybrid", "bc", "ac"))
_ONLY_PT_FIRST, _ONLY_SU_FIRST = map(ORDERS.index, ("pt-first", "su-first"))
_EQUAL = TIME_SHARES.index("equal")
_NEXT_BLOCK, _ANY_BLOCK = map(SPENDINGS.index, ("next-block", "any-block"))
_SUM, _EFFICIENCY = map(OBJECTIVES.index, ("sum", "efficiency"))
_ALPHABETS = len(SYMBOLS)
_ROUNDING = 1e-12

SYSTEM = np.dtype(
    [
        ("pt_alone", "f8"),  # the PT's rate without the SUs, in nats
        ("min_gain", "f8"),  # in nats; the higher of what min_gain and min_pt_rate ask
        ("min_block_gain", "f8"),  # in a frame; a single block counts it in `min_gain`
        ("blocks", "f8"),
        ("idle_gain", "f8"),  # the PT's gain in an idle block, which a beam can make negative
        ("amplifier", "f8"),
        ("reflectance", "f8"),
        ("least_reflection", "f8"),
        ("most_reflection", "f8"),
        ("static_power", "f8"),  # with `pt_power`, if that is charged
        ("pt_weight", "f8"),
        ("peak", "f8"),  # the PT's highest power, as a multiple of `pt_power`
        ("idle_power", "f8"),  # its power in idle time, likewise
        ("bits_per_nat", "f8"),  # W / ln 2
        ("tolerance", "f8"),
        ("largest_return", "f8"),  # the most that all SUs harvest of a watt that one radiates
        ("coupling_scale", "f8"),  # what the coupling limit left of the gains of `capped_su`
        ("capped_su", "i8"),  # from 1; 0 if the limit did not act
        ("capped_sus", "i8"),
        ("objective", "i8"),
        ("straight", "?"),  # the harvester's output is eta times its input
        ("closed_form", "?"),  # the best power of an active slot has one
        ("spends_harvest", "?"),  # an SU may consume what it harvests in the same block
        ("pools_energy", "?"),  # or in any other
        ("limits_own_power", "?"),  # the PT's mean power must hold in this very block
        ("power_varies", "?"),
        ("ac_harvesting", "?"),
        ("equal_shares", "?"),
        ("unbounded", "?"),
        ("asks_pt_rate", "?"),  # min_pt_rate is the higher demand
        ("free_beams", "?"),  # a slot may have a beam of its own
        ("steered", "?"),  # each has, so `antennas` holds the slots' links
    ],
    align=True,
)
USER = np.dtype(
    [
        ("incident", "f8"),  # P_p a, under the block's beam
        ("harvest", "f8"),  # H, what it harvests of that
        ("most_incident", "f8"),  # the same two under the best beam and power that are allowed
        ("most_harvest", "f8"),
        ("outage_harvest", "f8"),  # under MRT
        ("stored", "f8"),
        ("eta", "f8"),
        ("bc_circuit_power", "f8"),
        ("ac_circuit_power", "f8"),
        ("max_power", "f8"),
        ("weight", "f8"),
        ("energy_price", "f8"),  # nats per joule
        ("min_rate", "f8"),  # nats
        ("allowed", "f8", (3,)),  # by mode: 1 or 0
        ("unlimited", "f8"),  # 1 if it may transmit, and only the burst limit holds it back
    ]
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
    links: Records
    """One for each SU."""
    incoming: Floats
    """`incoming[j, i]` is the gain from SU i to SU j, after the coupling limit."""
    recycled: Floats
    """The same times the harvester's steepest slope, which for a straight one is its eta."""
    scratch: Floats
    parameters: Records
    """One record, with every parameter that the SUs share under its declared name."""
    harvester: Curve
    antennas: Antennas
    user_numbers: Floats
    link_numbers: Floats
    """`users` and `links` again, as rows of numbers, so that comparing them misses no field."""
    yields: Floats
    prices: Floats
    constraints: Inequalities
    """These three are for the evaluator to work in."""


def empty_network(batch: Batch, steered: bool = False) -> Network:
    settings, count = batch.settings, batch.settings.own.shape[1]
    antennas = empty_antennas(batch.coefficients, steered)
    system, users, links = records(1, SYSTEM)[0], records(count, USER), records(count, LINK)
    incoming, recycled, scratch = np.zeros((3, count, count))
    curve = empty_curve(settings.shared.dtype, settings.table)
    numbers = (each.view(np.float64).reshape(count, -1) for each in (users, links))
    judging = *np.zeros((2, QUANTITIES, count)), empty_inequalities(most_rows(count))
    parts = system, users, links, incoming, recycled, scratch, curve.parameters, curve, antennas
    return Network._make([*parts, *numbers, *judging])


@compiled
def load_network(network: Network, batch: Batch, row: int, freedoms: Freedoms) -> None:
    """Fill `network` with one problem of a batch."""
    point, system, users = batch.point[row], network.system, network.users
    shared = batch.settings.shared[point]
    noise = shared.noise_density * shared.bandwidth
    snr, gap = shared.pt_power * batch.pt_rx[row] / noise, _ratio(shared.snr_gap)
    _load_system(system, shared)
    if WIDE:
        network.parameters[0] = shared
        _load_wider_system(system, shared)
        system.closed_form = batch.closed_form[point]
    kind = _ALPHABETS - 1 + shared.symbiosis if shared.symbiosis else shared.symbols
    has_phases, lost = shared.rx_antennas * shared.pt_antennas > 1.0 or shared.symbols != 0.0, 0.0
    has_phases |= BEAMS and len(batch.mrt) > 0
    if has_phases:
        snr, lost = _load_antennas(network, batch, row, shared.pt_power, noise)
    worst = corners_of(shared, system.pt_weight) if WIDE else Corners(1.0, 1.0, 1.0)
    load_demand(system, shared, log1p(snr * worst.direct + lost))

    at_hand = 0.0
    for i in range(len(users)):
        user, link = users[i], network.links[i]
        _load_user(system, user, batch.settings.own[point, i], freedoms)
        user.incident = user.most_incident = shared.pt_power * batch.pt_su[row, i] * worst.low
        user.harvest = user.most_harvest = user.outage_harvest = harvest(network, i, user.incident)
        link.spreading, link.residual, link.gap = shared.spreading, shared.sic_residual, gap
        link.kind, reach = kind, batch.su_rx[row, i] * worst.low / noise
        set_link(link, snr * worst.high, 0.0, user.incident * reach * system.reflectance, reach)
        if WIDE and shared.csi_margin > 0.0:
            worsen_for_the_pt(link, worst, snr)
        elif has_phases:
            _steer_user(network, i, snr)
        if WIDE and system.power_varies:
            user.most_incident *= system.peak
            user.most_harvest = harvest(network, i, user.most_incident)
        at_hand += user.most_harvest + user.stored

    system.capped_su, system.capped_sus, system.coupling_scale, saturates = 0, 0, 1.0, False
    if freedoms.recycles and shared.recycling != 0.0:
        _limit_coupling(system, network.incoming, batch.su_su[row], shared.max_coupling)
    else:
        for j in range(len(users)):
            for i in range(len(users)):
                network.incoming[j, i] = 0.0
    for j in range(len(users)):
        if users[j].max_power == math.inf:
            users[j].max_power = BURST_LIMIT * at_hand
        slope, saturates = harvester_limits(network.harvester, users[j].eta)
        for i in range(len(users)):
            if WIDE:
                network.incoming[j, i] *= worst.low
            network.recycled[j, i] = slope * network.incoming[j, i]
    system.unbounded = _creates_energy(system, users, network.recycled, network.scratch)
    system.unbounded &= system.ac_harvesting and not saturates and spendable(system, 1.0) > 0.0


@compiled
def _load_antennas(
    network: Network, batch: Batch, row: int, power: float, noise: float
) -> tuple[float, float]:
    """Returns the snr under the block's beam, and how much less that is than under MRT."""
    antennas, given = network.antennas, batch.coefficients
    amplitude, weakest = math.sqrt(power), 1.0 / math.sqrt(noise)
    for r in range(len(antennas.pt_rx)):
        scale_into(antennas.pt_rx[r], given.pt_rx[row, r], amplitude * weakest)
    for i in range(len(network.users)):
        scale_into(antennas.pt_su[i], given.pt_su[row, i], amplitude)
        scale_into(antennas.su_rx[i], given.su_rx[row, i], weakest)
    scale_into(antennas.mrt, batch.mrt[row], 1.0)
    scale_into(antennas.block_beam, batch.block_beam[row], 1.0)
    snr, lost = aim(antennas, antennas.block_beam)
    network.system.idle_gain = beam_gain(snr, lost)
    return snr, lost


@compiled
def _steer_user(network: Network, i: int, snr: float) -> None:
    """Make SU i's link and harvest from the coefficients, under the block's beam."""
    system, antennas, user = network.system, network.antennas, network.users[i]
    received = through(antennas.pt_su[i], antennas.block_beam)
    steer_link(network.links[i], antennas, i, snr, received * math.sqrt(system.reflectance))
    if len(antennas.mrt) > 1:
        user.incident, under_mrt = squared(received), through(antennas.pt_su[i], antennas.mrt)
        user.harvest = harvest(network, i, user.incident)
        user.outage_harvest = harvest(network, i, squared(under_mrt))
        if not system.free_beams:
            user.most_incident, user.most_harvest = user.incident, user.harvest


@inlined
def load_demand(system: Record, shared: Record, pt_alone: float) -> None:
    # The PT cannot lose more than its whole rate, so that stands for no minimum.
    system.pt_alone, system.min_gain, system.asks_pt_rate = pt_alone, -pt_alone - 1.0, False
    if shared.min_gain < math.inf:
        system.min_gain = max(system.min_gain, shared.min_gain / system.bits_per_nat)
    for_its_rate = shared.min_pt_rate / system.bits_per_nat - pt_alone
    if system.min_gain < for_its_rate < math.inf and shared.min_pt_rate > 0.0:
        system.min_gain, system.asks_pt_rate = for_its_rate, True
    system.min_block_gain = -math.inf
    if shared.min_block_gain < math.inf:
        in_each_block = shared.min_block_gain / system.bits_per_nat
        if shared.blocks > 1.0:
            system.min_block_gain = in_each_block
        elif in_each_block > system.min_gain:
            system.min_gain, system.asks_pt_rate = in_each_block, False


@inlined
def link_of(network: Network, i: int, slot: int) -> Record:
    if BEAMS and network.system.steered:
        return network.antennas.links[slot, i]
    return network.links[i]


@inlined
def harvest(network: Network, j: int, power: float) -> float:
    """What SU j's harvester gives out for this input."""
    if WIDE and not network.system.straight:
        return harvest_in_parts(network.harvester, network.users[j].eta, power).output
    return float(network.users[j].eta * power)


@compiled
def _load_system(system: Record, shared: Record) -> None:
    system.tolerance, system.idle_gain = shared.tolerance, 0.0
    system.free_beams, system.steered = shared.beam == BEST_BEAMS, False
    system.bits_per_nat = shared.bandwidth / math.log(2.0)
    system.reflectance, system.amplifier = (
        _ratio(-shared.reflection_loss),
        shared.amplifier_efficiency,
    )
    fixed = shared.fixed_reflection
    system.least_reflection, system.most_reflection = (fixed, fixed) if fixed <= 1.0 else (0.0, 1.0)
    system.objective, system.static_power = int(shared.objective), shared.static_power
    system.static_power += shared.charge_pt_power * shared.pt_power
    system.straight = is_proportional(shared)
    system.ac_harvesting = shared.ac_harvesting != 0.0
    system.equal_shares = shared.time_share == _EQUAL


@inlined
def _load_wider_system(system: Record, shared: Record) -> None:
    counts_the_pt = system.objective in (_SUM, _EFFICIENCY)
    system.pt_weight = shared.pt_weight if counts_the_pt else 0.0
    system.spends_harvest, system.blocks = shared.spending != _NEXT_BLOCK, shared.blocks
    system.pools_energy = shared.spending == _ANY_BLOCK and shared.blocks > 1.0
    system.power_varies, system.idle_power = shared.peak_power < math.inf, 1.0
    system.limits_own_power = system.power_varies and shared.blocks == 1.0
    system.peak = shared.peak_power / shared.pt_power if system.power_varies else 1.0


@inlined
def spendable(system: Record, harvested: float) -> float:
    """How much of this an SU may consume in the block in which it harvests it."""
    return 0.0 if WIDE and not system.spends_harvest else harvested


@inlined
def _ratio(decibels: float) -> float:
    return math.pow(10.0, decibels / 10.0) if decibels != 0.0 else 1.0


@inlined
def _load_user(system: Record, user: Record, own: Record, freedoms: Freedoms) -> None:
    user.eta, user.stored, user.weight = own.eta, own.stored_energy, own.weight
    user.bc_circuit_power, user.ac_circuit_power = own.bc_circuit_power, own.ac_circuit_power
    user.max_power, user.min_rate = own.max_su_power, own.min_rate / system.bits_per_nat
    if WIDE:
        user.energy_price = own.energy_price / system.bits_per_nat * (system.objective == _SUM)
    hybrid = own.mode == _HYBRID
    transmits = hybrid | (own.mode == _AC)
    pt_first = transmits & freedoms.pt_first & (own.order != _ONLY_SU_FIRST)
    su_first = transmits & freedoms.su_first & (own.order != _ONLY_PT_FIRST)
    user.allowed[BACKSCATTER] = freedoms.backscatters & (hybrid | (own.mode == _BC))
    user.allowed[PT_FIRST], user.allowed[SU_FIRST] = pt_first, su_first
    user.unlimited = (pt_first | su_first) & (own.max_su_power == math.inf)


@compiled
def _limit_coupling(system: Record, incoming: Floats, su_su: Floats, limit: float) -> None:
    """Scale each SU's outgoing gains down until they sum to at most `limit`."""
    for i in range(len(su_su)):
        outgoing = 0.0
        for j in range(len(su_su)):
            outgoing += su_su[i, j]
        scale = 1.0
        if outgoing > limit * (1.0 + _ROUNDING):
            scale = limit / outgoing
            system.capped_sus += 1
            if scale < system.coupling_scale * (1.0 - _ROUNDING) or system.capped_su == 0:
                system.capped_su, system.coupling_scale = i + 1, scale
        for j in range(len(su_su)):
            incoming[j, i] = scale * su_su[i, j]


@compiled
def _creates_energy(system: Record, users: Records, recycled: Floats, matrix: Floats) -> bool:
    """Whether the loop among unlimited SUs has a spectral radius of 1 or more.

    Then the identity less the loop's matrix has a pivot that is not positive.
    """
    size, system.largest_return = len(users), 0.0
    returned = matrix[0]
    for i in range(size):
        returned[i] = 0.0
    for j in range(size):
        for i in range(size):
            returned[i] += recycled[j, i]
    for i in range(size):
        system.largest_return = max(system.largest_return, returned[i])
    if system.amplifier * system.largest_return < 1.0:
        return False
    for j in range(size):
        for i in range(size):
            matrix[j, i] = (i == j) - users[i].unlimited * system.amplifier * recycled[j, i]
    for k in range(size):
        if matrix[k, k] <= 0.0:
            return True
        for i in range(k + 1, size):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    return False


@compiled
def are_interchangeable(network: Network, i: int, j: int) -> bool:
    """Whether exchanging two SUs leaves the problem as it is."""
    if BEAMS and network.system.steered:
        return False
    same, incoming = _alike(network.incoming[i, j], network.incoming[j, i]), network.incoming
    same &= _rows_alike(network.user_numbers, i, j) & _rows_alike(network.link_numbers, i, j)
    for k in range(len(network.users) if same else 0):
        if (k != i) & (k != j):
            same &= _alike(incoming[k, i], incoming[k, j]) & _alike(incoming[i, k], incoming[j, k])
    return same


@compiled
def _rows_alike(numbers: Floats, i: int, j: int) -> bool:
    same = True
    for field in range(numbers.shape[1]):
        same &= _alike(numbers[i, field], numbers[j, field])
    return same


@inlined
def _alike(first: float, second: float) -> bool:
    return abs(first - second) <= _ROUNDING * abs(first)
