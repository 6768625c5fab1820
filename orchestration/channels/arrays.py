"""Named arrays as `Channels`. The lengths of their axes must show which axis is which."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hapc_solver.catalog.kinds import MAX_ANTENNAS, MAX_USERS
from hapc_solver.channel import (
    Channels,
    Coefficients,
    Floats,
    first_invalid,
    real_among_complex,
)
from hapc_solver.errors import InputError
from orchestration.channels.names import (
    REQUIRED,
    check_names,
    listed,
    parse_name,
    to_gains,
)

DRAWS_FIRST = "draws_first"
"""An optional variable, 1 or 0. It also says that the other axes are in our order."""

MAX_GAINS = 500_000_000
_OUR_ORDER = (
    "With K SUs, R antennas at the receiver and M at the PT, give pt_rx as (R, M), pt_su as (K, M) "
    "and su_rx as (K, R), with the draws first or last"
)

_ROLES = {
    "pt_rx": ("draws", "receive antennas", "PT antennas"),
    "pt_su": ("draws", "SUs", "PT antennas"),
    "su_rx": ("draws", "SUs", "receive antennas"),
    "su_su": ("draws", "sending SUs", "receiving SUs"),
}

Reading = tuple[Channels, list[str]]
"""Channels, and notes on what was understood."""


class _Link(NamedTuple):
    name: str
    values: Any
    """Complex coefficients, or power gains."""


class _Sizes(NamedTuple):
    draws: int
    users: int
    rx_antennas: int = 1
    pt_antennas: int = 1

    def shape(self, link: str) -> tuple[int, int, int]:
        n, k, r, m = self
        return {"pt_rx": (n, r, m), "pt_su": (n, k, m), "su_rx": (n, k, r), "su_su": (n, k, k)}[
            link
        ]


def from_arrays(arrays: Mapping[str, Any]) -> Reading:
    check_names(arrays)
    found: dict[str, _Link] = {}
    for name, values in arrays.items():
        if (parsed := parse_name(name)) is None:
            continue
        if parsed.users:
            raise InputError(f"{name} numbers an SU. Give one array {parsed.link} for all SUs.")
        if parsed.link in found:
            raise InputError(f"{found[parsed.link].name} and {name} are the same link. Keep one.")
        numbers = to_gains(name, values, parsed.decibels)
        if parsed.link in REQUIRED and np.iscomplexobj(values):
            numbers = np.where(np.isnan(numbers), np.nan, np.asarray(values, np.complex128))
        found[parsed.link] = _Link(name, numbers)

    first = _stated_order(arrays)
    sizes = _with_antennas(found, first) or _without_antennas(found)
    check_size(*sizes)
    links = {link: _arranged(link, each, sizes, first) for link, each in found.items()}
    su_su = links.get("su_su", np.zeros(sizes.shape("su_su")))
    own = np.arange(sizes.users)
    diagonal = bool(su_su[:, own, own].any())
    su_su[:, own, own] = 0
    coefficients = Coefficients._make(links[link] for link in REQUIRED)
    with np.errstate(over="ignore"):
        summed = zip(coefficients, coefficients.gains(), strict=True)
    gains = [ours if np.iscomplexobj(each) else each.reshape(ours.shape) for each, ours in summed]
    channels = Channels._make([*gains, su_su])
    for link, each in found.items():
        _check(each.name, getattr(channels, link))
    if all(map(np.iscomplexobj, coefficients)):
        channels.coefficients = coefficients
    notes = notes_on(arrays, sizes.users == 1 or "su_su" in found, diagonal)
    return channels, notes + _on_dropped_axes(found, sizes, first)


def _on_dropped_axes(found: Mapping[str, _Link], sizes: _Sizes, first: bool | None) -> list[str]:
    """A ray tracer's arrays have many axes, of which any long one could pass for one of ours."""
    described = []
    for link, (name, values) in found.items():
        n, *others = shape = sizes.shape(link)
        is_usual = values.ndim < len(shape) or values.shape in (shape, (*others, n))
        if is_usual or 1 not in values.shape:
            continue
        # A reading is a view, so its strides tell which axis went where.
        strides = _readings(link, values, sizes, first)[0].strides
        roles = [role for role, length in zip(_ROLES[link], shape, strict=True) if length != 1]
        axes = [
            f"axis {axis + 1} as {length:,} {roles[strides.index(values.strides[axis])]}"
            for axis, length in enumerate(values.shape)
            if length != 1
        ]
        described += [f"{name} {values.shape} with {' and '.join(axes)}"] if axes else []
    if not described:
        return []
    return [
        f"Warning: axes of length 1 were dropped, to read {'; '.join(described)}. If an axis holds "
        "the paths of a ray trace, sum over it first. Of subcarriers or time steps, choose one."
    ]


def check_size(draws: int, users: int, rx_antennas: int = 1, pt_antennas: int = 1) -> None:
    if users > MAX_USERS:
        raise InputError(
            f"it reads as {users:,} SUs in {draws:,} draws, and the limit is {MAX_USERS} SUs. "
            "Check that pt_rx has one value per draw."
        )
    if draws * max(users, rx_antennas) * max(users, pt_antennas) > MAX_GAINS:
        raise InputError(f"a link is over the limit of {MAX_GAINS:,} values. Use fewer draws.")


def notes_on(named: Mapping[str, Any], coupled: bool, diagonal: bool) -> list[str]:
    """What was understood of these arrays or columns."""
    links = {name: parsed.link for name in named if (parsed := parse_name(name))}
    coefficients = [name for name in links if np.iscomplexobj(named[name])]
    ignored = [name for name in named if name and name != DRAWS_FIRST and name not in links]
    notes = [] if coupled else ["There is no su_su, so no energy is recycled."]
    for what, names in (("Read as complex coefficients", coefficients), ("Ignored", ignored)):
        if names:
            notes.append(f"{what}: {listed(names)}.")
    if diagonal:
        notes.append("The diagonal of su_su, from each SU to itself, means nothing and is ignored.")
    if warning := real_among_complex({x: named[x] for x in links if links[x] in REQUIRED}):
        notes.append(f"Warning: {warning}")
    return notes


def _with_antennas(found: Mapping[str, _Link], first: bool | None) -> _Sizes | None:
    """The sizes under which all links fit, unless each node has one antenna."""
    pt_rx, pt_su, su_rx = (found[link].values for link in REQUIRED)
    lengths = pt_rx.squeeze().shape
    if (len(lengths) < 2 and pt_su.size == su_rx.size) or not pt_rx.size * pt_su.size * su_rx.size:
        return None
    fitting = []
    for draws in {1, *lengths[:1], *lengths[-1:]}:
        users = math.isqrt(pt_su.size * su_rx.size // (draws * pt_rx.size)) or 1
        sizes = _Sizes(draws, users, su_rx.size // (draws * users), pt_su.size // (draws * users))
        fits = all(_readings(link, found[link].values, sizes, first) for link in REQUIRED)
        if fits and max(sizes.rx_antennas, sizes.pt_antennas) <= MAX_ANTENNAS:
            fitting.append(sizes)
    real = [found[link].name for link in REQUIRED if not np.iscomplexobj(found[link].values)]
    shapes = ", ".join(f"{found[link].name} {found[link].values.shape}" for link in REQUIRED)
    if fitting and real:
        raise InputError(
            f"the shapes of {shapes} fit only with antennas, but real values are power gains "
            f"({listed(real)}). If they are coefficients, save them as complex, with "
            f"complex({real[0]}) in MATLAB. If not, give every link a gain for each draw."
        )
    if not fitting and len(real) < len(REQUIRED):
        raise InputError(
            f"the shapes of {shapes} do not fit. {_OUR_ORDER}. R and M may reach {MAX_ANTENNAS}."
        )
    # An axis that all three links have is that of the draws, so no two sets of sizes can fit.
    return fitting[0] if fitting else None


def _without_antennas(found: Mapping[str, _Link]) -> _Sizes:
    (direct_name, direct), (name, gains) = found["pt_rx"], found["pt_su"]
    if direct.size == 0 or direct.squeeze().ndim > 1:
        raise InputError(f"{direct_name} has shape {direct.shape}. Give one value per draw.")
    draws, shape = direct.size, gains.squeeze().shape
    if gains.size == 0 or (draws not in shape if draws > 1 else len(shape) > 1):
        raise InputError(
            f"{name} has shape {gains.shape}, but {direct_name} has {draws:,} draws. "
            "Give both the same number of draws."
        )
    return _Sizes(draws, gains.size // draws)


def _stated_order(arrays: Mapping[str, Any]) -> bool | None:
    if DRAWS_FIRST not in arrays:
        return None
    stated = np.ravel(arrays[DRAWS_FIRST]).tolist()
    if stated not in ([0], [1]):
        raise InputError(f"{DRAWS_FIRST} must be 1 (draws along the first axis) or 0 (the last).")
    return bool(stated[0])


def _readings(link: str, values: Any, sizes: _Sizes, first: bool | None) -> list[Any]:
    """Every order of the array's axes that has the link's lengths, without those of 1."""
    wanted = tuple(length for length in sizes.shape(link) if length != 1)
    orders = [values.squeeze()]
    if sizes.draws > 1 and orders[0].ndim > 1:
        last = np.moveaxis(orders[0], -1, 0)
        orders = [*orders, last] if first is None else orders if first else [last]
    if first is None and link != "su_su" and min(sizes.shape(link)[1:]) > 1 and orders[0].ndim > 1:
        orders += [each.swapaxes(-1, -2) for each in orders]
    return [each for each in orders if each.shape == wanted]


def _arranged(link: str, given: _Link, sizes: _Sizes, first: bool | None) -> Any:
    (name, values), shape = given, sizes.shape(link)
    readings = _readings(link, values, sizes, first)
    if not readings:
        raise InputError(
            f"{name} has shape {values.shape}, but {sizes.draws:,} draws need "
            f"{(sizes.draws, *(length for length in shape[1:] if length > 1))}, or the same with "
            "the draws last."
        )
    if not all(np.array_equal(readings[0], each, equal_nan=True) for each in readings[1:]):
        cure = f"Add a variable {DRAWS_FIRST}: 1 if the draws run along the first axis, else 0."
        if sizes.rx_antennas * sizes.pt_antennas > 1:
            cure = f"{_OUR_ORDER}. Then confirm that with a variable {DRAWS_FIRST}, 1 or 0."
        raise InputError(
            f"{name} is ambiguous: its shape {values.shape} does not tell its axes apart. {cure}"
        )
    # Adding zero turns -0.0 into 0.0, which would otherwise change the digest.
    arranged = np.ascontiguousarray(readings[0].reshape(shape))
    arranged += 0.0
    return arranged


def _check(name: str, gains: Floats) -> None:
    if invalid := first_invalid(gains):
        (draw, *users), fault = invalid
        which = ", " + " to ".join(f"SU {user + 1}" for user in users) if users else ""
        raise InputError(f"{name} in row {draw + 1} (draw={draw}){which} {fault}.")
