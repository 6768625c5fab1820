"""The links' power gains and complex coefficients, for one draw or for many."""

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hapc_solver.catalog.kinds import MAX_ANTENNAS, MAX_USERS
from hapc_solver.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# Beyond this, products of gains overflow. It also catches most gains given in the wrong unit.
MAX_GAIN = 1e40
_DRAWS_LOOKED_AT = 256
_SELF_COUPLED = "su_su has a gain from an SU to itself. Set its diagonal to zero."


class Coefficients(NamedTuple):
    """Complex arrays of shapes (R, M), (K, M) and (K, R), with the draws in front in a batch.

    The receiver has R antennas and the PT has M. Nothing is conjugated: under the beam w, SU i
    receives `pt_su[i] @ w`.
    """

    pt_rx: Complexes
    pt_su: Complexes
    su_rx: Complexes

    def gains(self) -> tuple[Floats, Floats, Floats]:
        """The power gains, summed over the antennas."""
        pt_rx, pt_su, su_rx = (each.real**2 + each.imag**2 for each in self)
        return pt_rx.sum(axis=(-2, -1)), pt_su.sum(axis=-1), su_rx.sum(axis=-1)


class _Gains(NamedTuple):
    pt_rx: Floats
    pt_su: Floats
    su_rx: Floats
    su_su: Floats


class Channels(_Gains):
    """Power gains with the draws along the first axis: (n,), (n, K), (n, K) and (n, K, K).

    It unpacks into these four arrays. `coefficients` holds the complex `pt_rx` (n, R, M), `pt_su`
    (n, K, M) and `su_rx` (n, K, R), or is None where only power gains were given. In a batch of
    frames, every array has an axis of blocks after that of the draws.
    """

    coefficients: Coefficients | None = None

    @classmethod
    def zeros(cls, draws: int, users: int) -> "Channels":
        shapes = [(draws,), (draws, users), (draws, users), (draws, users, users)]
        return cls(*(np.zeros(shape) for shape in shapes))

    @classmethod
    def from_coefficients(
        cls, pt_rx: ArrayLike, pt_su: ArrayLike, su_rx: ArrayLike, su_su: ArrayLike | None = None
    ) -> "Channels":
        """As `Channel.from_coefficients`, but a batch even of one draw."""
        return _from_coefficients((pt_rx, pt_su, su_rx), su_su)[0]

    @classmethod
    def stack(cls, draws: Sequence["Channel"]) -> "Channels":
        return cls.join([each.as_batch() for each in draws])

    @classmethod
    def join(cls, batches: Sequence["Channels"]) -> "Channels":
        """The draws of all. The phases are kept only if every batch has them."""
        if len({tuple(each.sizes.values()) for each in batches}) > 1:
            raise InputError("the draws differ in their SUs or antennas. Give all the same.")
        joined = cls._make(map(np.concatenate, zip(*batches, strict=True)))
        phases = [each.coefficients for each in batches if each.coefficients]
        if len(phases) == len(batches):
            joined.coefficients = Coefficients._make(map(np.concatenate, zip(*phases, strict=True)))
        return joined

    @property
    def draws(self) -> int:
        return len(self.pt_rx)

    @property
    def users(self) -> int:
        return int(self.pt_su.shape[-1])

    @property
    def blocks(self) -> int:
        """The number of blocks in each draw."""
        return int(self.pt_rx.shape[1]) if self.pt_rx.ndim > 1 else 1

    def in_frames(self, blocks: int) -> "Channels":
        """So many consecutive rows as one draw. Rows that do not fill a frame are left out."""
        if blocks == 1:
            return self
        frames = self.draws // blocks
        return self.map(lambda x: x[: frames * blocks].reshape(frames, blocks, *x.shape[1:]))

    def of_block(self, block: int) -> "Channels":
        """A view of that block of each draw."""
        return self.map(lambda each: each[:, block]) if self.blocks > 1 else self

    def flat(self) -> "Channels":
        """With a row for each block."""
        rows = self.pt_rx.size
        return self.map(lambda x: x.reshape(rows, *x.shape[2:])) if self.blocks > 1 else self

    @property
    def sizes(self) -> dict[str, int]:
        """The values that these channels give `users`, `rx_antennas` and `pt_antennas`."""
        return _sizes(self.users, self.coefficients)

    @property
    def has_antennas(self) -> bool:
        """Whether any node has several."""
        return self.coefficients is not None and self.coefficients.pt_rx.shape[-2:] != (1, 1)

    def map(self, change: Callable[[Any], Any]) -> "Channels":
        """With every array changed alike along its draws, the coefficients too."""
        changed = Channels._make([change(gains) for gains in self])
        if self.coefficients:
            changed.coefficients = Coefficients._make([change(each) for each in self.coefficients])
        return changed

    def take(self, draws: ArrayLike | slice) -> "Channels":
        """A slice gives views, and anything else copies."""
        rows = draws if isinstance(draws, slice) else np.asarray(draws)
        return self.map(lambda each: each[rows])

    def channel(self, draw: int) -> "Channel":
        one = Channel(*(gains[draw] for gains in self))
        if self.coefficients:
            links = Coefficients._make(_frozen(each[draw].copy()) for each in self.coefficients)
            vars(one)["coefficients"] = links
        return one

    def view(self, draw: int) -> "Channel":
        """As `channel`, but neither checked nor copied."""
        one, links = Channel.__new__(Channel), self.coefficients
        vars(one).update(
            pt_rx=float(self.pt_rx[draw]),
            pt_su=self.pt_su[draw],
            su_rx=self.su_rx[draw],
            su_su=self.su_su[draw],
            coefficients=links and Coefficients._make([each[draw] for each in links]),
        )
        return one

    def _replace(self, /, **links: Any) -> Self:
        changed = super()._replace(**links)
        if links.keys() <= {"su_su"}:
            changed.coefficients = self.coefficients
        elif self.has_antennas:
            raise InputError("New power gains would lose the antennas. Use from_coefficients.")
        return changed


def _sizes(users: int, coefficients: Coefficients | None) -> dict[str, int]:
    rx_antennas, pt_antennas = coefficients.pt_rx.shape[-2:] if coefficients else (1, 1)
    return {"users": users, "rx_antennas": rx_antennas, "pt_antennas": pt_antennas}


def real_among_complex(links: Mapping[str, Any]) -> str | None:
    """A warning, if only some of these links are complex. The others may be meant as amplitudes."""
    real = [name for name, values in links.items() if not np.iscomplexobj(values)]
    if len(real) in (0, len(links)):
        return None
    return (
        f"real values are read as power gains ({', '.join(real[:8])}), though the other links are "
        "complex coefficients. If they are amplitudes, such as the norm that MRT gives, square "
        "them or make them complex."
    )


def like_power_gains(channels: Channels, drawn: Channels | None = None) -> str | None:
    """A warning, if some coefficients are all real and positive, as x * x.conj() is.

    A link that never changes may be a direct path, so that counts only if all links are so. Where
    the channels were made from `drawn` ones without phases, only its power gains are suspect.
    """
    links = channels.take(slice(_DRAWS_LOOKED_AT)).coefficients
    names = [name for name, x in (links._asdict() if links else {}).items() if _is_positive(x)]
    if len(names) < len(Coefficients._fields):
        names = [name for name in names if np.ptp(getattr(links, name).real, axis=0).any()]
    if drawn and (own := drawn.take(slice(_DRAWS_LOOKED_AT)).coefficients):
        pairs = {name: (getattr(links, name), getattr(own, name)) for name in names}
        names = [
            name
            for name, (made, given) in pairs.items()
            if not _is_positive(given) or np.allclose(made, given**2, atol=0)
        ]
        names = [name for name in names if not np.array_equal(*pairs[name])]
    if not names:
        return None
    return (
        f"the coefficients of {', '.join(names)} are all positive, with no imaginary part. They "
        "are squared to give the gains. If they are power gains already, as x * conj(x) is, give "
        "them as real gains, such as abs(x)**2."
    )


def _is_positive(values: Complexes) -> bool:
    return bool(values.any() and (np.abs(values.imag) <= 1e-12 * values.real).all())


def _unmasked(values: Any) -> Any:
    """A masked entry is a missing one, also in a list of masked arrays."""
    rows = values if isinstance(values, list | tuple) else [values]
    if not any(hasattr(each, "mask") for each in rows):
        return np.asarray(values)
    masked = np.ma.array(values)
    return np.where(np.ma.getmaskarray(masked), np.nan, masked.data)


def power_gains(name: str, values: ArrayLike) -> Floats:
    """Complex values are channel coefficients; real ones are power gains already."""
    try:
        array = _unmasked(values)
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
    from 0. Without it no energy is recycled. Complex values are taken as coefficients of single
    antennas. For several antennas, use `from_coefficients`.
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
        vars(self).update(
            pt_rx=float(_shaped("pt_rx", pt_rx, ())),
            pt_su=_shaped("pt_su", pt_su, (users,)),
            su_rx=_shaped("su_rx", su_rx, (users,)),
            su_su=_shaped("su_su", coupling, (users, users)),
        )
        if self.su_su.diagonal().any():
            raise InputError(_SELF_COUPLED)
        links = {"pt_rx": pt_rx, "pt_su": pt_su, "su_rx": su_rx}
        if warning := real_among_complex(links):
            warnings.warn(f"In this Channel, {warning}", stacklevel=2)
        elif np.iscomplexobj(pt_rx):
            columns = (np.array(each, np.complex128).reshape(-1, 1) for each in links.values())
            vars(self)["coefficients"] = Coefficients._make(map(_frozen, columns))

    @staticmethod
    def from_coefficients(
        pt_rx: ArrayLike, pt_su: ArrayLike, su_rx: ArrayLike, su_su: ArrayLike | None = None
    ) -> Any:
        """A channel from complex coefficients, whose shapes set the numbers of antennas.

        With R antennas at the receiver and M at the PT, `pt_rx` is (R, M), `pt_su` is (K, M) and
        `su_rx` is (K, R). Real values count as coefficients too, except in `su_su`, which holds
        (K, K) power gains. The axis of a single antenna may be left out, in both of its arrays.
        With a further axis of draws in front, the result is a batch, as from `hapc.channels`.
        """
        channels, several = _from_coefficients((pt_rx, pt_su, su_rx), su_su)
        return channels if several else channels.map(_frozen).view(0)

    @functools.cached_property
    def coefficients(self) -> Coefficients | None:
        """The complex `pt_rx` (R, M), `pt_su` (K, M) and `su_rx` (K, R), or None for mere gains."""
        return None  # unless they were set; as a field they would change `dataclasses.asdict`

    @property
    def users(self) -> int:
        return len(self.pt_su)

    @property
    def sizes(self) -> dict[str, int]:
        """The values that this channel gives `users`, `rx_antennas` and `pt_antennas`."""
        return _sizes(self.users, self.coefficients)

    def as_batch(self) -> Channels:
        batch = Channels._make([np.array([getattr(self, link)]) for link in Channels._fields])
        if self.coefficients:
            batch.coefficients = Coefficients._make(
                [np.array([each]) for each in self.coefficients]
            )
        return batch


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array


def _from_coefficients(
    links: Sequence[ArrayLike], su_su: ArrayLike | None
) -> tuple[Channels, bool]:
    """A checked batch, and whether the arrays had an axis of draws."""
    try:
        pt_rx, pt_su, su_rx = (np.array(_unmasked(x), np.complex128, order="C") for x in links)
    except (TypeError, ValueError):
        raise InputError("pt_rx, pt_su and su_rx must be rectangular arrays of numbers.") from None
    # Each axis but that of the draws is in just two of the arrays, so their ranks tell them all.
    draw_axes = pt_su.ndim + su_rx.ndim - pt_rx.ndim - 2
    misfit = InputError(
        f"The shapes of pt_rx {pt_rx.shape}, pt_su {pt_su.shape} and su_rx {su_rx.shape} do not "
        "fit. With K SUs, R antennas at the receiver and M at the PT, give (R, M), (K, M) and "
        "(K, R), with any draws in front."
    )
    if draw_axes not in (0, 1) or not {pt_su.ndim - draw_axes, su_rx.ndim - draw_axes} <= {1, 2}:
        raise misfit
    draws, (users, *pt) = pt_su.shape[:draw_axes], pt_su.shape[draw_axes:]
    rx = su_rx.shape[draw_axes + 1 :]
    if (pt_rx.shape, su_rx.shape) != ((*draws, *rx, *pt), (*draws, users, *rx)):
        raise misfit
    (n,), (r,), (m,) = draws or (1,), rx or (1,), pt or (1,)
    if not (1 <= users <= MAX_USERS and 1 <= min(r, m) <= max(r, m) <= MAX_ANTENNAS):
        raise InputError(
            f"The shapes give K = {users}, R = {r} and M = {m}, and the limits are {MAX_USERS} SUs "
            f"and {MAX_ANTENNAS} antennas. Check the order of the axes."
        )
    coefficients = Coefficients(
        pt_rx.reshape(n, r, m), pt_su.reshape(n, users, m), su_rx.reshape(n, users, r)
    )
    coupling = np.zeros((n, users, users))
    if su_su is not None:
        given = power_gains("su_su", su_su)
        if given.shape not in ((users, users), (*draws, users, users)):
            raise InputError(f"su_su has shape {given.shape}. Give {(*draws, users, users)}.")
        coupling += given
    with np.errstate(over="ignore"):
        channels = Channels(*coefficients.gains(), coupling)
    for name, gains in channels._asdict().items():
        _check(name, gains if draws else gains[0])
    if coupling.diagonal(0, 1, 2).any():
        raise InputError(_SELF_COUPLED)
    channels.coefficients = coefficients
    return channels, bool(draws)


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    gains = power_gains(name, values)
    if gains.squeeze().shape != tuple(length for length in shape if length != 1):
        cure = " For antennas, use Channel.from_coefficients." if np.iscomplexobj(values) else ""
        raise InputError(f"{name} has shape {gains.shape}, but one draw needs shape {shape}.{cure}")
    gains = gains.reshape(shape)
    _check(name, gains)
    gains.flags.writeable = False
    return gains


def _check(name: str, gains: Floats) -> None:
    if invalid := first_invalid(gains):
        index, fault = invalid
        raise InputError(f"{name}{list(index) if index else ''} {fault}.")
