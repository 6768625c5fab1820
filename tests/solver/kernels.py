"""Small kernels, with which to try the compilers."""

import math
from typing import NamedTuple

from hapc_solver.compilation import BEAMS, WIDE, compiled, inlined, kernel
from hapc_solver.propagation import philox


@compiled
def gain(snr, echo):
    return math.log(1 + snr * echo * philox.uniforms(1, 2, 3)[0])


@kernel
def gains(snr, echoes, out) -> None:
    for k in range(len(echoes)):
        out[k, 0] = gain(snr, echoes[k])


@inlined
def _product(value, by):
    return value.conjugate() * by * (2.0 if WIDE else 1.0) * (3.0 if BEAMS else 1.0)


def _wrapped(part):
    @inlined
    def wrapper(*arguments):
        return part(*arguments)

    return wrapper


_turned = _wrapped(_product)


@kernel
def turn(values, by, count) -> float:
    total = 0j
    for n in range(count):
        values[0, n] = _turned(values[0, n], by) * complex(0.0, -0.5)
        total += values[0, n]
    return abs(total)


@kernel
def pick(values, row, column) -> float:
    return values[row, column]


class Progress(NamedTuple):
    rounds: int


@compiled
def _round(progress, value):
    for _ in range(2):
        value = math.sqrt(value + progress.rounds)
    return value


@kernel
def endless(progress) -> float:
    """A hundred seconds or so for ten billion rounds."""
    value = 0.0
    for _ in range(progress.rounds):
        value = _round(progress, value)
    return value
