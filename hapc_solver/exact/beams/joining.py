"""One beam in place of a mixture of two, with the same loss and the same power at one SU.

The mixtures of two beams fill a ball, whose surface holds the single beams of their span. Each
power is linear on that ball. So a line through the mixture keeps two powers, and meets the surface
twice. Any third power is at least as high at one of those two beams as in the mixture.
"""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import compiled, inlined
from hapc_solver.model.antennas import inner, scale_into, squared, through

Vector = tuple[float, float, float]
_PARALLEL = 1e-26
"""Beams with less power than this across each other are the same."""
_NO_DIRECTION = 1e-20
_WELL_ACROSS = 0.1
"""Of the three axes, at least one keeps this much of its power across two given vectors."""


@compiled
def join_beams(
    beam: Complexes, other: Complexes, share: float, kept: Complexes, keep: bool, far: bool
) -> None:
    """Mix `share` of `other` into `beam`, which is overwritten, as `other` is.

    The mean power stays, and with `keep` so does the power through the channel `kept`. `far` picks
    the farther of two beams.
    """
    own, added = inner(beam, beam).real, inner(other, other).real
    power = (1.0 - share) * own + share * added
    if not (1.0 - share) * own > 0.0:
        scale_into(beam, other, math.sqrt(share))
    elif not share * added > 0.0:
        scale_into(beam, beam, math.sqrt(1.0 - share))
    else:
        scale_into(beam, beam, 1.0 / math.sqrt(own))
        scale_into(other, other, 1.0 / math.sqrt(added))
        _join_directions(beam, other, share * added / power, kept, keep, far)
        scale_into(beam, beam, math.sqrt(power))


@inlined
def _join_directions(
    beam: Complexes, other: Complexes, share: float, kept: Complexes, keep: bool, far: bool
) -> None:
    """The same for beams of unit power."""
    along = inner(beam, other)
    for m in range(len(beam)):
        other[m] -= along * beam[m]
    across = inner(other, other).real
    if not across > _PARALLEL:
        return
    scale_into(other, other, 1.0 / math.sqrt(across))
    coupling = 2.0 * share * math.sqrt(across) * along.conjugate()
    mixture = (coupling.real, coupling.imag, 1.0 - 2.0 * share * across)
    depth = 4.0 * share * (1.0 - share) * across  # 1 - |mixture|^2
    first = _gradient(beam[0], other[0])
    second = _gradient(through(kept, beam), through(kept, other)) if keep else (0.0, 0.0, 0.0)
    first = _unit(first, 0.0)
    second = _unit(_without(second, first), _NO_DIRECTION * _dot(second, second))
    way = _unit(_without(_without(mixture, first), second), _NO_DIRECTION)
    for k in range(3):
        if _dot(way, way) == 0.0:
            axis = 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)
            way = _unit(_without(_without(axis, first), second), _WELL_ACROSS)
    ahead = _dot(mixture, way)
    reach = ahead + math.sqrt(ahead * ahead + depth)
    step = -reach if far else depth / reach if reach > 0.0 else 0.0
    x, y, z = mixture[0] + step * way[0], mixture[1] + step * way[1], mixture[2] + step * way[2]
    own, added = (1.0 + z + 0j, complex(x, y)) if z >= 0.0 else (complex(x, -y), 1.0 - z + 0j)
    for m in range(len(beam)):
        beam[m] = own * beam[m] + added * other[m]
    scale_into(beam, beam, 1.0 / math.sqrt(inner(beam, beam).real))


@compiled
def _gradient(first: complex, second: complex) -> Vector:
    """Of a power on the ball, from its coefficients for the two axes."""
    product = second * first.conjugate()
    return product.real, -product.imag, 0.5 * (squared(first) - squared(second))


@inlined
def _dot(first: Vector, second: Vector) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@compiled
def _without(vector: Vector, unit: Vector) -> Vector:
    along = _dot(vector, unit)
    return vector[0] - along * unit[0], vector[1] - along * unit[1], vector[2] - along * unit[2]


@compiled
def _unit(vector: Vector, least_power: float) -> Vector:
    """Zero for a vector that is too short to have a direction."""
    power = _dot(vector, vector)
    scale = 1.0 / math.sqrt(power) if power > least_power else 0.0
    return scale * vector[0], scale * vector[1], scale * vector[2]
