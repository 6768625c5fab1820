"""The true channels behind some estimates.

A link's true coefficients are h + delta |h| z, where h is its estimate. Under `gaussian`, z is
complex normal with a mean squared length of 1. Under `bounded` it is uniform in the unit ball. Each
entry of z is turned by the phase of its estimate, which changes neither distribution, so that one
antenna's power gain is multiplied by |1 + delta z|^2 whether or not its phase is known.

z depends on the seed, the draw, the block and the link alone. Like the fading, it is frozen.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.channel import Channels, Coefficients, Complexes, Floats
from hapc_solver.compilation import compiled, kernel
from hapc_solver.propagation.drawing import (
    FIRST_ERROR,
    NEXT_ATTEMPT,
    NEXT_PT_ANTENNA,
    Integers,
    polar,
    stream_of,
)
from hapc_solver.propagation.philox import uniforms

_PT_RX, _PT_SU, _SU_RX, _SU_SU = range(FIRST_ERROR, FIRST_ERROR + 4)


class Errors(NamedTuple):
    """delta z for each row and link, with the link's antennas along the last axis."""

    pt_rx: Complexes
    pt_su: Complexes
    su_rx: Complexes
    su_su: Complexes


def true_channels(
    estimates: Channels, size: Floats, bounded: NDArray[np.bool_], seeds: Integers, keys: Integers
) -> Channels:
    """Every argument has an entry for each row. A key is a draw's number with its block."""
    rows, (users, rx, pt) = estimates.draws, estimates.sizes.values()
    shapes = (rx * pt,), (users, pt), (users, rx), (users, users, 1)
    errors = Errors._make(np.zeros((rows, *shape), complex) for shape in shapes)
    _fill(errors, size.copy(), bounded.copy(), seeds.copy(), keys.copy())  # which are contiguous
    su_su = _scaled(estimates.su_su, errors.su_su)
    if not estimates.coefficients:
        return Channels._make([*map(_scaled, estimates[:3], errors), su_su])
    links = Coefficients._make(map(_moved, estimates.coefficients, errors))
    channels = Channels(*links.gains(), su_su)
    channels.coefficients = links
    return channels


def _scaled(gains: Floats, errors: Complexes) -> Floats:
    return np.asarray(gains * ((1 + errors.real[..., 0]) ** 2 + errors.imag[..., 0] ** 2))


def _moved(estimate: Complexes, errors: Complexes) -> Complexes:
    entries = estimate.reshape(errors.shape)
    length = np.linalg.norm(entries, axis=-1, keepdims=True)
    return np.asarray(entries + length * errors * np.exp(1j * np.angle(entries))).reshape(
        estimate.shape
    )


@kernel
def _fill(
    out: Errors, size: Floats, bounded: NDArray[np.bool_], seeds: Integers, keys: Integers
) -> None:
    for row in range(len(keys)):
        which = size[row], bounded[row], seeds[row], keys[row]
        _draw(out.pt_rx[row], which, stream_of(_PT_RX, 0, 0))
        for i in range(out.pt_su.shape[1]):
            _draw(out.pt_su[row, i], which, stream_of(_PT_SU, i, 0))
            _draw(out.su_rx[row, i], which, stream_of(_SU_RX, i, 0))
            for j in range(i):
                _draw(out.su_su[row, i, j], which, stream_of(_SU_SU, i, j))
                out.su_su[row, j, i, 0] = out.su_su[row, i, j, 0]


@compiled
def _draw(out: Complexes, which: tuple[float, bool, int, int], stream: int) -> None:
    """In the ball of n complex dimensions, the length to the power 2n is uniform."""
    (size, bounded, seed, key), total = which, 0.0
    for m in range(len(out)):
        uniform, turn = uniforms(seed, key, stream + m * NEXT_PT_ANTENNA)
        power = -math.log(uniform)
        out[m], total = polar(power, 2.0 * math.pi * turn), total + power
    squared = 1.0 / len(out)
    if bounded:
        squared = math.pow(uniforms(seed, key, stream + NEXT_ATTEMPT)[0], squared) / total
    for m in range(len(out)):
        out[m] *= size * math.sqrt(squared)
