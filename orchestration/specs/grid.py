"""The points of a spec, numbered, so that any of them can be made without making the rest."""

import functools
import hashlib
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS, is_random, users_for
from hapc_solver.errors import InputError
from hapc_solver.problems import NUMERIC
from orchestration.specs.limits import MAX_POINTS, MAX_SERIES
from orchestration.specs.spec import CHANNELS, Spec

Integers = NDArray[np.int64]

_UNSET = DEFAULTS | {CHANNELS: None}
_SHARED = (*(name for name in PARAMETERS if name not in NUMERIC), "users", CHANNELS)


class Group(NamedTuple):
    """Consecutive points that one call of a solver can take together."""

    shared: dict[str, Any]
    random: bool


class Grid:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        _check_size(spec)
        self.groups = _groups(spec)
        self._axes = {name: each for name, each in spec.axes.items() if name not in _SHARED}
        self.group_size = math.prod(len(values) for values in self._axes.values())
        self.size = len(self.groups) * self.group_size
        self._arrays = {name: np.array(each, np.float64) for name, each in self._axes.items()}

    def values(self, points: Integers) -> dict[str, Any]:
        """Every parameter of points in one group: a scalar, or an array with NaN for none."""
        values: dict[str, Any] = _UNSET | self.groups[points[0] // self.group_size].shared
        rest = points % self.group_size
        for name, axis in reversed(self._axes.items()):
            if len(axis) == 1:
                values[name] = axis[0]
            else:
                rest, position = np.divmod(rest, len(axis))
                values[name] = self._arrays[name][position]
        return values

    @functools.cached_property
    def ids(self) -> Integers:
        """A number that stands for all of a point's values, in every spec and every release."""
        shared = [[_term(*item) for item in group.shared.items()] for group in self.groups]
        total: Integers = np.array(shared, np.int64).sum(axis=1)
        for name, axis in self._axes.items():
            terms = np.array([_term(name, value) for value in axis], np.int64)
            total = np.add.outer(total, terms).ravel()
        return total

    def by_group(self, points: Integers) -> list[slice]:
        """Cut a list of points wherever its group changes."""
        starts = np.flatnonzero(np.diff(points // self.group_size, prepend=-1)).tolist()
        return [slice(*ends) for ends in itertools.pairwise([*starts, len(points)])]

    def is_random(self, points: Integers) -> NDArray[np.bool_]:
        return np.array([group.random for group in self.groups])[points // self.group_size]

    def find(self, ids: Integers) -> Integers:
        """The number of the point with each id, or -1."""
        places = np.searchsorted(self.ids, ids, sorter=self._order).clip(max=self.size - 1)
        return np.where(self.ids[self._order[places]] == ids, self._order[places], -1)

    @functools.cached_property
    def _order(self) -> Integers:
        return np.argsort(self.ids)


def _term(name: str, value: Value) -> int:
    """A default adds nothing, so a parameter added later leaves the ids of old points alone."""
    if value == _UNSET[name]:
        return 0
    text = value if value is None or isinstance(value, str) else float(value).hex()
    digest = hashlib.blake2b(f"{name}={text}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def _groups(spec: Spec) -> list[Group]:
    unnamed = _UNSET | {"users": None}
    groups = []
    for values in itertools.product(*(spec.axes.get(name, [unnamed[name]]) for name in _SHARED)):
        shared = dict(zip(_SHARED, values, strict=True))
        shared["users"] = users_for(shared["layout"], shared["users"])
        random = bool(shared[CHANNELS]) or is_random(shared["layout"], shared["fading"])
        groups.append(Group(shared, random))
    return groups


def _check_size(spec: Spec) -> None:
    sizes = {name: len(values) for name, values in spec.axes.items() if len(values) > 1}
    points = math.prod(sizes.values())
    if points > MAX_POINTS:
        factors = " x ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(
            f"The grid has {points:,} points ({factors}), and the limit is {MAX_POINTS:,}. "
            "Use fewer values."
        )
    if points * len(spec.seeds) > MAX_SERIES:
        raise InputError(
            f"{points:,} points with {len(spec.seeds):,} seeds pass the limit of {MAX_SERIES:,} "
            "for their product. Use fewer seeds and more draws."
        )
