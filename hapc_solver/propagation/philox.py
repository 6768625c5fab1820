"""Philox4x32-10 (Salmon et al., 2011): random bits as a pure function of a key and a counter.

NumPy's Philox needs a Python object per stream, and a batch has a stream per seed and link.
"""

import numpy as np

from hapc_solver.compilation import inlined

_LOW_WORD = np.uint64(0xFFFFFFFF)
_WORD = np.uint64(32)
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))
_SURPLUS_BITS = np.uint64(12)


@inlined
def random_bits(key: np.uint64, low: np.uint64, high: np.uint64) -> tuple[np.uint64, np.uint64]:
    """128 bits for the 128-bit counter (low, high)."""
    k0, k1 = key & _LOW_WORD, key >> _WORD
    c0, c1, c2, c3 = low & _LOW_WORD, low >> _WORD, high & _LOW_WORD, high >> _WORD
    for _ in range(10):
        p0, p1 = _MULTIPLIERS[0] * c0, _MULTIPLIERS[1] * c2
        c0, c2 = (p1 >> _WORD) ^ c1 ^ k0, (p0 >> _WORD) ^ c3 ^ k1
        c1, c3 = p1 & _LOW_WORD, p0 & _LOW_WORD
        k0, k1 = (k0 + _KEY_STEPS[0]) & _LOW_WORD, (k1 + _KEY_STEPS[1]) & _LOW_WORD
    return c0 | (c1 << _WORD), c2 | (c3 << _WORD)


@inlined
def uniforms(seed: int, draw: int, stream: int) -> tuple[float, float]:
    """Two independent numbers strictly between 0 and 1."""
    first, second = random_bits(np.uint64(seed), np.uint64(draw), np.uint64(stream))
    return (
        (float(first >> _SURPLUS_BITS) + 0.5) * 2.0**-52,
        (float(second >> _SURPLUS_BITS) + 0.5) * 2.0**-52,
    )
