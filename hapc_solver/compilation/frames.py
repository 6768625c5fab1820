"""A kernel's arguments as one array of 64-bit words, so that a single pointer passes them all.

A *bundle*, which is a named tuple, starts with one more word: the counter of `python_calls`.
"""

import functools
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

Layout = tuple[Any, ...]
"""A kind, then what the compiler must know of it. Arguments of one layout share machine code."""

Entry = Callable[["Frame"], Callable[[], float]]
"""A loaded kernel: from a frame to the call on it."""

Parts = dict[Callable[..., Any], Callable[..., Any]]
"""From what compiled code may call, a part or a kernel, to its function."""

ARRAY, RECORD, FLOAT, COMPLEX, INTEGER, SWITCH, BUNDLE, TUPLE = range(8)


class Frame:
    def __init__(self, arguments: tuple[Any, ...]) -> None:
        words: list[int] = []
        self.layout = _lay_out(arguments, words)
        self._words = np.array(words, np.int64)
        self.arguments = arguments  # the words point into these
        self.address: int = self._words.ctypes.data


def _lay_out(value: Any, words: list[int]) -> Layout:
    if isinstance(value, np.ndarray):
        if not (value.flags.c_contiguous and value.dtype.isnative):
            raise TypeError("a kernel takes contiguous arrays in the machine's byte order")
        words += (value.ctypes.data, *value.shape)
        return ARRAY, value.dtype, value.ndim
    if isinstance(value, tuple):
        if names := getattr(value, "_fields", None):
            words.append(0)
        members = tuple([_lay_out(member, words) for member in value])
        return (BUNDLE, members, names) if names else (TUPLE, members)
    if isinstance(value, np.void):
        whole: Any = value.base
        if whole.size != 1:
            raise TypeError("a kernel takes a record only from an array of one")
        words.append(whole.ctypes.data)
        return RECORD, value.dtype
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return (FLOAT,)
    if isinstance(value, complex):
        words += struct.unpack("2q", struct.pack("2d", value.real, value.imag))
        return (COMPLEX,)
    if not isinstance(value, int | np.integer | np.bool_):
        raise TypeError(f"a kernel cannot take a {type(value).__name__}")
    words.append(int(value))
    return (SWITCH if isinstance(value, bool | np.bool_) else INTEGER,)


def width(layout: Layout) -> int:
    """The number of words that a value takes."""
    kind, *details = layout
    if kind in (BUNDLE, TUPLE):
        members, *_ = details
        return sum(map(width, members)) + int(kind == BUNDLE)
    if kind == ARRAY:
        _, axes = details
        return 1 + int(axes)
    return 2 if kind == COMPLEX else 1


def records(shape: int | tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """Zeroed records whose fields are attributes in Python too."""
    return np.zeros(shape, _with_attributes(dtype))


@functools.cache
def _with_attributes(dtype: np.dtype[Any]) -> Any:
    return np.dtype((np.record, dtype))
