"""When power gains are not enough, and a solve needs the links' complex coefficients."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.declarations import SYMBOLS


def need_phases(symbols: Iterable[object]) -> bool:
    """Whether any of these kinds of symbol feels the phases, even with single antennas."""
    return any(each != "gaussian" for each in symbols)


_BY_PLACE = np.array([need_phases([each]) for each in SYMBOLS])


def need_coefficients(shared: Any) -> NDArray[np.bool_]:
    """For each point of `Settings.shared`."""
    has_antennas = shared["rx_antennas"] * shared["pt_antennas"] > 1
    return np.asarray(has_antennas | _BY_PLACE[shared["symbols"].astype(int)])
