"""A batch of problems in the array form that compiled code reads."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.kinds import Choice
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS
from hapc_solver.channel import Channels

NUMERIC = tuple(name for name, each in PARAMETERS.items() if not isinstance(each.kind, Choice))
SETTINGS = np.dtype([(name, np.float64) for name in NUMERIC])
"""The numeric parameters of one point, in SI units. A limit of none is infinite."""


class Problems(NamedTuple):
    """Problem n is `settings[point[n]]` on the n-th of `channels`."""

    settings: NDArray[Any]
    point: NDArray[np.int64]
    channels: Channels


def make_settings(values: Mapping[str, Any], points: int = 1) -> NDArray[Any]:
    """Settings from resolved values, each a scalar or an array with one entry per point."""
    settings = np.empty(points, SETTINGS)
    for name in NUMERIC:
        column = np.asarray(values.get(name, DEFAULTS[name]), dtype=np.float64)
        settings[name] = np.where(np.isnan(column), np.inf, column)
    return settings
