"""The points of a spec, numbered, so that any of them can be made without making the rest."""

import functools
import hashlib
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS, is_numeric, is_random, users_for
from hapc_solver.custom.values import OPTION_PREFIX
from hapc_solver.errors import InputError
from orchestration.specs.limits import MAX_GROUPS, MAX_POINTS, MAX_SERIES
from orchestration.specs.spec import (
    CHANNELS,
    DIGESTS,
    SCENARIO,
    SIZES,
    Axes,
    Product,
    Spec,
    option_key,
)

Integers = NDArray[np.int64]

_UNSET = DEFAULTS | {CHANNELS: None}
_RANDOM_BY = ("layout", "fading", "shadowing", "beam", "pt_antennas", "csi_error")
_SHARED_NUMBERS = (*SIZES, "blocks", "shadowing", "csi_error")
"""They decide the shapes of a batch's arrays, or whether its points are random."""


class Group(NamedTuple):
    """Consecutive points that one call of a solver can take together."""

    shared: dict[str, Any]
    random: bool


class _Inner:
    """The axes along which the points within a group differ. A product's groups share them."""

    def __init__(self, axes: list[Axes]) -> None:
        self.axes = [axis for axis in axes if _length(axis) > 1]
        self.fixed = {name: each[0] for axis in axes for name, each in axis.items() if not each[1:]}
        self.size = math.prod(map(_length, self.axes))
        self._arrays = [
            {name: np.array(values, np.float64) for name, values in axis.items()}
            for axis in self.axes
        ]

    def values(self, places: Integers) -> dict[str, Any]:
        values: dict[str, Any] = dict(self.fixed)
        for axis in reversed(self._arrays):
            places, position = np.divmod(places, _length(axis))
            values |= {name: array[position] for name, array in axis.items()}
        return values

    def terms(self) -> Integers:
        total = _sums([self.fixed])
        for axis in self.axes:
            terms = [[_term(name, value) for value in values] for name, values in axis.items()]
            total = np.add.outer(total, np.array(terms, np.int64).sum(axis=0)).ravel()
        return total


class Grid:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        products = _within_limits(spec)
        extras = dict.fromkeys(
            option_key(x) if x in spec.option_names else x for x in spec.extra_names
        )
        self._unset = _UNSET | extras
        marks = {mark: None for mark in DIGESTS.values() if mark in extras}
        self.groups: list[Group] = []
        self._inner: list[_Inner] = []
        for product in products:
            shared = [axis for axis in product.axes if any(map(_is_shared, axis))]
            inner = _Inner([axis for axis in product.axes if not any(map(_is_shared, axis))])
            groups = list(_groups(spec, product.scenario, shared, marks))
            self.groups += groups
            self._inner += [inner] * len(groups)
        self.sizes = np.array([inner.size for inner in self._inner], np.int64)
        """The number of points in each group."""
        self.size = int(self.sizes.sum())
        self._starts = self.sizes.cumsum() - self.sizes
        self._random = np.array([group.random for group in self.groups])
        files = ((spec.files.get(x.shared[CHANNELS]), x.shared["blocks"]) for x in self.groups)
        most = (file.draws // blocks if file else spec.draws for file, blocks in files)
        self._draws = np.array([min(each, spec.draws) for each in most])

    def group_of(self, points: Any) -> Any:
        """The number of the group of one point, or of each in an array."""
        return self._starts.searchsorted(points, side="right") - 1

    def values(self, points: Integers) -> dict[str, Any]:
        """Every parameter of points in one group: a scalar, or an array with NaN for none."""
        group = self.group_of(points[0])
        inner = self._inner[group].values(points - self._starts[group])
        return {**self._unset, **self.groups[group].shared, **inner}

    @functools.cached_property
    def ids(self) -> Integers:
        """A number that stands for all of a point's values, in every spec and every release."""
        pieces = []
        pairs = zip(self._inner, self.groups, strict=True)
        for inner, run in itertools.groupby(pairs, lambda pair: pair[0]):
            shared = _sums([group.shared for _, group in run])
            pieces.append(np.add.outer(shared, inner.terms()).ravel())
        return np.concatenate(pieces)

    def by_group(self, points: Integers) -> list[slice]:
        """Cut a list of points wherever its group changes."""
        starts = np.flatnonzero(np.diff(self.group_of(points), prepend=-1)).tolist()
        return [slice(*ends) for ends in itertools.pairwise([*starts, len(points)])]

    def is_random(self, points: Integers) -> NDArray[np.bool_]:
        return np.asarray(self._random[self.group_of(points)])

    def most_draws(self, points: Integers) -> Integers:
        """For each seed: the spec's draws, or all that a shorter file has."""
        return np.asarray(self._draws[self.group_of(points)])

    def find(self, ids: Integers) -> Integers:
        """The number of the point with each id, or -1."""
        places = np.searchsorted(self.ids, ids, sorter=self._order).clip(max=self.size - 1)
        return np.where(self.ids[self._order[places]] == ids, self._order[places], -1)

    @functools.cached_property
    def _order(self) -> Integers:
        return np.argsort(self.ids)


def _length(axis: dict[str, Any]) -> int:
    return len(next(iter(axis.values())))


def _is_shared(name: str) -> bool:
    return name in _SHARED_NUMBERS or name not in PARAMETERS or not is_numeric(name)


def _term(name: str, value: Value) -> int:
    """A default adds nothing, so a parameter added later leaves the ids of old points alone."""
    if value == _UNSET.get(name):
        return 0
    text = value if value is None or isinstance(value, str) else float(value).hex()
    term = f"{name.removeprefix(OPTION_PREFIX)}={text}"
    digest = hashlib.blake2b(term.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def _sums(settings: list[dict[str, Value]]) -> Integers:
    """For each of these, the sum of its terms, wrapped round as 64-bit integers are."""
    sums = [sum(itertools.starmap(_term, each.items())) % 2**64 for each in settings]
    return np.array(sums, np.uint64).view(np.int64)


def _groups(
    spec: Spec, scenario: str | None, axes: list[Axes], marks: dict[str, None]
) -> Iterator[Group]:
    unnamed = (
        {name: value for name, value in _UNSET.items() if _is_shared(name)}
        | {"users": None}
        | marks
    )
    unnamed |= {SCENARIO: scenario} if scenario is not None else {}
    names = [name for axis in axes for name in axis]
    options, seen = [*map(option_key, spec.option_names)], set()
    for steps in itertools.product(*(zip(*axis.values(), strict=True) for axis in axes)):
        shared = unnamed | dict(zip(names, itertools.chain(*steps), strict=True))
        shared["users"] = users_for(shared["layout"], shared["users"])
        if spec.versions:
            # A point whose functions lack an option is one, however many values the option has.
            shared |= dict.fromkeys(options) | _of_functions(spec, shared)
            if (key := tuple(shared.values())) in seen:
                continue
            seen.add(key)
        random = is_random(*(shared[name] for name in _RANDOM_BY))
        yield Group(shared, random or shared[CHANNELS] is not None)


def _of_functions(spec: Spec, shared: dict[str, Any]) -> dict[str, Value]:
    """The digests and the options of a point's scheme and channel function."""
    values: dict[str, Value] = {}
    for role, mark in DIGESTS.items():
        if version := spec.versions.get(shared[role]):
            values[mark] = version.digest
            for name, default in version.options.items():
                value = shared.get(option_key(name), default)
                if values.setdefault(option_key(name), value) != value:
                    raise InputError(
                        f"{shared['solver']} and {shared[CHANNELS]} both have the option {name}, "
                        "with different defaults. Set it in the spec, or rename it in one of them."
                    )
    return values


def _within_limits(spec: Spec) -> list[Product]:
    """The spec's products. Counting stops at the limit, since there may be very many."""
    products, points, groups = [], 0, 0
    for product in spec.products():
        products.append(product)
        points += math.prod(map(_length, product.axes))
        if points > MAX_POINTS:
            swept = [axis for axis in product.axes if _length(axis) > 1]
            factors = " x ".join(f"{_length(axis):,} {' with '.join(axis)}" for axis in swept)
            size = f"{points:,} points ({factors})"
            if len(spec.scenarios) > 1 or len(spec.files) > 1:
                size = f"at least {points:,} points ({factors or 1} in one scenario or file)"
            raise InputError(
                f"The grid has {size}, and the limit is {MAX_POINTS:,}. Use fewer values."
            )
        shared = [axis for axis in product.axes if any(map(_is_shared, axis))]
        groups += math.prod(map(_length, shared))
        if groups > MAX_GROUPS:
            names = ", ".join(name for axis in shared if _length(axis) > 1 for name in axis)
            raise InputError(
                f"The grid has {groups:,} combinations of {names or 'scenarios'}. Each is solved "
                f"on its own, so their limit is {MAX_GROUPS:,}. Use fewer values."
            )
    if points * len(spec.seeds) > MAX_SERIES:
        raise InputError(
            f"{points:,} points with {len(spec.seeds):,} seeds pass the limit of {MAX_SERIES:,} "
            "for their product. Use fewer seeds and more draws."
        )
    return products
