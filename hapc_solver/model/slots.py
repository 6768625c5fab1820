"""What one unit of time in a slot gives and costs. It chooses among the kinds of slot.

Each kind of backscatter is a module of this package, with three functions:

    terms(link, reflection)                    the `Terms` at one level
    lines_above(link, knots, index, prices)    true `Lines` above the earnings of a piece
    largest_gain(link, left, right)            a gain that no level of a piece exceeds

If the last is zero from level zero on, and the gain is negative at the right end, it must be
negative at every level above zero. Nothing else is assumed about the gain's sign or shape.
"""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

from hapc_solver.compilation import WIDE, Record, Records, compiled, inlined
from hapc_solver.model import active, gaussian
from hapc_solver.model.harvesters import Parts, harvest_in_parts
from hapc_solver.model.kinds import by_kind
from hapc_solver.model.links import BACKSCATTER, Lines, SlotPrices, Terms
from hapc_solver.model.network import BACKSCATTER_KINDS, Network

_KINDS = {name: importlib.import_module(f"{__package__}.{name}") for name in BACKSCATTER_KINDS}


def _of_each_kind(function: str) -> Callable[..., Any]:
    formulas = {name: getattr(module, function) for name, module in _KINDS.items()}
    return by_kind(BACKSCATTER_KINDS, formulas)


_terms: Callable[..., Terms] = _of_each_kind("terms")
_lines_above: Callable[..., Lines] = _of_each_kind("lines_above")
_largest_gain: Callable[..., float] = _of_each_kind("largest_gain")


@compiled
def terms(link: Record, mode: int, level: float) -> Terms:
    if mode == BACKSCATTER:
        return _terms(int(link.kind), link, level)
    return active.terms(link, mode, level)


@inlined
def rate_and_gain(link: Record, mode: int, level: float) -> tuple[float, float]:
    if mode != BACKSCATTER:
        return active.rate_and_gain(link, mode, level)
    found = terms(link, mode, level)
    return found.rate, found.gain


@inlined
def lines_above(link: Record, mode: int, knots: Records, index: int, prices: SlotPrices) -> Lines:
    """Above the earnings between a knot and the next."""
    if mode == BACKSCATTER:
        return _lines_above(int(link.kind), link, knots, index, prices)
    return active.lines_above(link, mode, knots[index], knots[index + 1], prices)


@inlined
def largest_gain(link: Record, left: Record, right: Record) -> float:
    """In BC, between two knots. In AC the PT never gains."""
    return _largest_gain(int(link.kind), link, left, right)


@inlined
def has_piece_ceiling(link: Record, mode: int) -> bool:
    """Whether `piece_ceiling` serves this slot, if its energy is straight."""
    return bool(mode == BACKSCATTER and link.kind == 0.0)


piece_ceiling = gaussian.piece_ceiling


@inlined
def concave_share(link: Record, mode: int, level: float) -> float:
    """With Gaussian symbols and mutualism, for this snr or less, and for this level or more.

    The SU's rate is convex in the snr. So is the PT's rate less this share of ln(1 + snr).
    """
    if mode == BACKSCATTER:
        curvature = gaussian.pt_curvature(link, level)
    else:
        curvature = active.pt_curvature(link, mode, level)
    return float(min(curvature * (1.0 + link.snr) ** 2, 1.0))


@inlined
def as_logarithm(link: Record, mode: int) -> tuple[float, float]:
    """With Gaussian symbols a rate is ln(1 + c x level) / n. Returns n and c."""
    symbols = link.spreading if mode == BACKSCATTER else 1.0
    return symbols, symbols * terms(link, mode, 0.0).rate_slope


class Powers(NamedTuple):
    """In watts. Each power of a slot is a straight line in its level."""

    circuit: float
    """What the SU consumes at level zero."""
    drawn: float
    """What it consumes per unit of level."""
    radiated: float
    """Per unit of level, what neighbours can harvest from."""
    kept: float
    """The share of the incident power that reaches its own harvester at level zero."""
    diverted: float
    """What that share loses per unit of level."""
    others_harvest: bool


@inlined
def powers(system: Record, user: Record, mode: int) -> Powers:
    """(6) and (12)."""
    if mode == BACKSCATTER:
        reflected = radiated_per_level(system, mode, user.incident)
        return Powers(user.bc_circuit_power, 0.0, reflected, 1.0, 1.0, True)
    sent = radiated_per_level(system, mode, user.incident)
    drawn = 1.0 / system.amplifier
    return Powers(user.ac_circuit_power, drawn, sent, 0.0, 0.0, bool(system.ac_harvesting))


@inlined
def radiated_per_level(system: Record, mode: int, incident: float) -> float:
    if mode == BACKSCATTER:
        return float(system.reflectance * incident)
    return 1.0 if system.ac_harvesting else 0.0


@inlined
def consumed(system: Record, user: Record, mode: int, level: float) -> float:
    slot = powers(system, user, mode)
    return slot.circuit + slot.drawn * level


@inlined
def radiated(system: Record, user: Record, mode: int, level: float) -> float:
    return powers(system, user, mode).radiated * level


@inlined
def intake(
    network: Network, j: int, slot: tuple[int, int], incident: float, owners: float
) -> tuple[float, float]:
    """What reaches SU j's harvester in the slot (SU, mode), at level zero and per unit of level.

    `incident` is what SU j receives from the PT, and `owners` is what the slot's own SU does.
    """
    i, mode = slot
    use = powers(network.system, network.users[i], mode)
    if j == i:
        return use.kept * incident, -use.diverted * owners
    passed = network.incoming[j, i] * radiated_per_level(network.system, mode, owners)
    return incident if use.others_harvest else 0.0, passed


@compiled
def harvest_change(network: Network, j: int, slot: tuple[int, int], level: float) -> Parts:
    """How much more SU j harvests in a slot than when idle, in a harvester's parts by the level."""
    user = network.users[j]
    base, slope = intake(network, j, slot, user.incident, network.users[slot[0]].incident)
    if slope == 0.0 and base == user.incident:
        return Parts(0.0, 0.0, 0.0, 0.0)
    parts = harvest_in_parts(network.harvester, user.eta, max(base + slope * level, 0.0))
    change = parts.output - user.harvest
    return Parts(change, parts.convex, parts.concave_slope * slope, parts.convex_slope * slope)


@inlined
def is_straight(system: Record, mode: int) -> bool:
    """Whether what each SU harvests in such a slot is a straight line in its level."""
    return bool(system.straight or (mode != BACKSCATTER and not system.ac_harvesting))


@inlined
def only_recycles(system: Record) -> bool:
    """Whether a slot changes a neighbour's harvest just by `recycled` x what it radiates."""
    return bool(system.straight and system.ac_harvesting)


@inlined
def forgone(network: Network, i: int, mode: int, level: float) -> float:
    """How much less SU i harvests in its own slot than when idle."""
    if WIDE and not network.system.straight:
        return -harvest_change(network, i, (i, mode), level).output
    use = powers(network.system, network.users[i], mode)
    return float(network.users[i].harvest * (1.0 - use.kept + use.diverted * level))


@inlined
def passed_on(network: Network, j: int, i: int, mode: int, level: float) -> float:
    """How much more another SU j harvests in a slot of SU i than when idle."""
    system = network.system
    if WIDE and j != i and not (system.straight and (mode == BACKSCATTER or system.ac_harvesting)):
        return harvest_change(network, j, (i, mode), level).output
    return float(network.recycled[j, i] * radiated(system, network.users[i], mode, level))
