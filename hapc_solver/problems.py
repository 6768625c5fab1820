"""A batch of problems in the array form that compiled code reads."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.declarations import COORDINATES, DECLARED, Parameter
from hapc_solver.catalog.harvester_tables import table_of
from hapc_solver.catalog.kinds import Choice
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.catalog.phases import need_coefficients
from hapc_solver.catalog.solvers import AROUND_BLOCKS
from hapc_solver.channel import Channels, Coefficients, Floats
from hapc_solver.compilation.frames import records
from hapc_solver.errors import InputError

_SHARED = [each for each in DECLARED if not each.per_su and each.name != "solver"]
_OWN = [each for each in (*DECLARED, *COORDINATES) if each.per_su]
SHARED, OWN = (np.dtype([(each.name, np.float64) for each in some]) for some in (_SHARED, _OWN))


class Settings(NamedTuple):
    """The parameters of some points, in SI units.

    None is infinite. A choice is its place among the options, and a list is one past the last.
    """

    shared: NDArray[Any]
    """A record of `SHARED` for each point."""
    own: NDArray[Any]
    """A record of `OWN` for each point and SU."""
    table: Floats
    """The [input, output] powers of a tabulated harvester."""

    def copy(self) -> "Settings":
        return Settings(self.shared.copy(), self.own.copy(), self.table)


class Problems(NamedTuple):
    """Problem n has the settings of `point[n]`, on the n-th of `channels`, which may be a frame."""

    settings: Settings
    point: NDArray[np.int64]
    channels: Channels
    seed: Any = None
    draw: Any = None
    """With `seed`, a number for each problem, which picks its random beam. By default, 0 and n."""

    def checked(self) -> "Problems":
        """In the types that kernels take, which do not check their indices.

        The channels keep their coefficients only if the settings need them.
        """
        point = np.ascontiguousarray(self.point, np.int64)
        channels = Channels._make(np.ascontiguousarray(each, np.float64) for each in self.channels)
        rows, (points, users) = len(point), self.settings.own.shape
        shapes = [(rows,), (rows, users), (rows, users), (rows, users, users)]
        known = not rows or 0 <= point.min() <= point.max() < points
        if not known or [each.shape for each in channels] != shapes:
            raise ValueError("the settings, points and channels of these problems do not match")
        channels.coefficients = self._needed_coefficients()
        shared, own, table = map(np.ascontiguousarray, self.settings)
        return Problems(Settings(shared, own, table), point, channels, self.seed, self.draw)

    def _needed_coefficients(self) -> Coefficients | None:
        shared, given = self.settings.shared, self.channels.coefficients
        rows, users = self.channels.pt_su.shape
        receivers, senders = given.pt_rx.shape[1:] if given else (1, 1)
        for name, size in (("rx_antennas", receivers), ("pt_antennas", senders)):
            if rows and (others := shared[name][shared[name] != size]).size:
                raise InputError(f"{name} is {others[0]:.0f}, but the channels have {size}.")
        if receivers * senders == 1 and not (rows and need_coefficients(shared).any()):
            return None
        if given is None:
            raise InputError(
                "bpsk and qpsk need the channels' phases, but these have only power gains. Give "
                "complex coefficients, or set symbols: gaussian."
            )
        shapes = [(rows, receivers, senders), (rows, users, senders), (rows, users, receivers)]
        if [each.shape for each in given] != shapes:
            raise ValueError("the gains and the coefficients of these problems do not match")
        return Coefficients._make(np.ascontiguousarray(each, complex) for each in given)

    def take(self, rows: Any) -> "Problems":
        count = len(self.point)
        seed = np.broadcast_to(0 if self.seed is None else self.seed, count)
        draw = np.broadcast_to(np.arange(count) if self.draw is None else self.draw, count)
        channels = self.channels.take(rows)
        return Problems(self.settings, self.point[rows], channels, seed[rows], draw[rows])


def make_settings(values: Mapping[str, Any], points: int = 1) -> Settings:
    """Settings from resolved values. A number may be an array with one entry per point."""
    users = int(np.ravel(values.get("users", PARAMETERS["users"].default))[0])
    shared, own = records(points, SHARED), records((points, users), OWN)
    for each in _SHARED:
        shared[each.name] = _numbers(each, values.get(each.name, each.default))
    for each in _OWN:
        # Only single SUs have coordinates, so a bare x or y is the option of a user's function.
        given = values if each.name in PARAMETERS else {}
        own[each.name].T[:] = _numbers(each, given.get(each.name, each.default))
    for name, value in values.items():
        if name[-1].isdigit() and name in PARAMETERS and value is not None:
            each = PARAMETERS[name]
            if each.su and each.su <= users:
                column = own[each.base][:, each.su - 1]
                numbers = _numbers(each, value)
                as_the_others = isinstance(value, np.ndarray) and np.isnan(value)
                column[:] = np.where(as_the_others, column, numbers)
    table = table_of(values.get("harvester")) or []
    return Settings(shared, own, np.array(table, np.float64).reshape(-1, 2))


def _numbers(parameter: Parameter, value: Any) -> Any:
    if isinstance(parameter.kind, Choice):
        options = parameter.kind.options
        return options.index(value) if value in options else len(options)
    if value is None:
        return math.inf
    return value if isinstance(value, int) else np.where(np.isnan(value), math.inf, value)


def is_uncertain(settings: Settings) -> NDArray[np.bool_]:
    """For each point: whether its channels are estimates, so that a plan is not yet a result."""
    return np.asarray((settings.shared["csi_error"] > 0) | (settings.shared["csi_margin"] > 0))


def serves(served: frozenset[str], settings: Settings) -> NDArray[np.bool_]:
    """For each point: whether every parameter outside `served` has its default."""
    shared, own = _defaults_outside(served)
    found = np.ones(len(settings.shared), bool)
    for name, default in shared.items():
        found &= settings.shared[name] == default
    for name, default in own.items():
        found[np.flatnonzero(settings.own[name] != default) // settings.own.shape[1]] = False
    return found


@functools.cache
def _defaults_outside(served: frozenset[str]) -> list[dict[str, float]]:
    return [
        {
            each.name: float(_numbers(each, each.default))
            for each in some
            if each.name not in served | AROUND_BLOCKS and not each.shapes_channel
        }
        for some in (_SHARED, _OWN)
    ]
