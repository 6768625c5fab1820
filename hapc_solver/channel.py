"""Power gains of the links, for one draw or for many."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hapc_solver.catalog.kinds import MAX_USERS
from hapc_solver.errors import InputError

Floats = NDArray[np.float64]

# Beyond this, products of gains overflow. It also catches most gains given in the wrong unit.
MAX_GAIN = 1e40


class Channels(NamedTuple):
    """Draws along the first axis of contiguous arrays: (n,), (n, K), (n, K) and (n, K, K)."""

    pt_rx: Floats
    pt_su: Floats
    su_rx: Floats
    su_su: Floats

    @classmethod
    def zeros(cls, draws: int, users: int) -> "Channels":
        shapes = [(draws,), (draws, users), (draws, users), (draws, users, users)]
        return cls(*(np.zeros(shape) for shape in shapes))

    @property
    def draws(self) -> int:
        return len(self.pt_rx)

    @property
    def users(self) -> int:
        return int(self.pt_su.shape[1])

    def take(self, draws: ArrayLike) -> "Channels":
        return Channels(*(gains[np.asarray(draws)] for gains in self))

    def channel(self, draw: int) -> "Channel":
        return Channel(*(gains[draw] for gains in self))


def power_gains(name: str, values: ArrayLike) -> Floats:
    """Complex values are channel coefficients; real ones are power gains already."""
    try:
        array = np.asarray(values)
        if np.iscomplexobj(array):
            array = array.astype(np.complex128)
            return np.array(array.real**2 + array.imag**2, order="C")
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a rectangular array of numbers.") from None


def first_invalid(gains: Floats) -> tuple[tuple[int, ...], str] | None:
    """The index of the first entry that is no power gain, and what is wrong with it."""
    invalid = ~((gains >= 0) & (gains <= MAX_GAIN))
    if not invalid.any():
        return None
    index = tuple(int(at) for at in np.unravel_index(np.argmax(invalid), gains.shape))
    if np.isnan(gains[index]):
        return index, "is missing or NaN. Fill it in, or remove that draw"
    if gains[index] < 0:
        return index, (
            f"is negative ({gains[index]:g}). Real values are power gains; "
            "in a file, end the name in _db for decibels"
        )
    return index, f"is too large ({gains[index]:g}) for a power gain. Check its unit"


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """The power gains of one draw, for K SUs.

    `pt_rx` is the gain from the PT to the receiver. `pt_su` and `su_rx` have K gains each, from the
    PT to an SU and from an SU to the receiver. `su_su[i][j]` is the gain from SU i to SU j, counted
    from 0. Without it no energy is recycled.
    """

    pt_rx: float
    pt_su: Floats
    su_rx: Floats
    su_su: Floats

    def __init__(
        self, pt_rx: ArrayLike, pt_su: ArrayLike, su_rx: ArrayLike, su_su: ArrayLike | None = None
    ) -> None:
        users = power_gains("pt_su", pt_su).size
        if not 1 <= users <= MAX_USERS:
            raise InputError(f"pt_su has {users} gains. Give one per SU, 1 to {MAX_USERS}.")
        coupling = np.zeros((users, users)) if su_su is None else su_su
        object.__setattr__(self, "pt_rx", float(_shaped("pt_rx", pt_rx, ())))
        object.__setattr__(self, "pt_su", _shaped("pt_su", pt_su, (users,)))
        object.__setattr__(self, "su_rx", _shaped("su_rx", su_rx, (users,)))
        object.__setattr__(self, "su_su", _shaped("su_su", coupling, (users, users)))
        if self.su_su.diagonal().any():
            raise InputError("su_su has a gain from an SU to itself. Set its diagonal to zero.")

    @property
    def users(self) -> int:
        return len(self.pt_su)


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    gains = power_gains(name, values)
    if gains.squeeze().shape != tuple(length for length in shape if length != 1):
        raise InputError(f"{name} has shape {gains.shape}, but one draw needs shape {shape}.")
    gains = gains.reshape(shape)
    if invalid := first_invalid(gains):
        index, fault = invalid
        raise InputError(f"{name}{list(index) if index else ''} {fault}.")
    gains.flags.writeable = False
    return gains
