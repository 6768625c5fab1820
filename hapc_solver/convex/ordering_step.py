"""The decoding orders for fixed resources: the paper's penalised P4.23, repeated.

`alpha` is 1 where the SU is decoded first. Its complement is the other order's variable, since a
used slot has exactly one.
"""

import functools
from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.compilation import Records
from hapc_solver.convex.parametrised import Parametrised
from hapc_solver.model.network import Network

# The penalty zeta starts low enough to let an order change, and ends high enough to force 0 or 1.
_PENALTIES = 1e-3 * 10.0 ** np.arange(7)
_SETTLED = 1e-6


def _build(alpha: cp.Variable, given: dict[str, cp.Expression]) -> cp.Problem:
    constraints = [alpha >= 0, alpha <= 1, given["relief"] @ alpha >= given["needed"]]  # (28a)
    return cp.Problem(cp.Minimize(given["cost"] @ alpha), constraints)


@functools.cache
def _problem(k: int) -> Parametrised:
    return Parametrised(k, {"cost": (k,), "relief": (k,), "needed": (1,)}, _build)


def order_iterates(network: Network, allocation: Records) -> Iterator[Floats]:
    """The relaxed orders after each solve, for an allocation whose slots are rated."""
    snr, time = network.system["snr"], allocation["ac_time"]
    x = network.users["reach"] * allocation["su_power"]
    # Decoding an SU first moves this much rate from it to the PT.
    moved = time * np.log1p(x * snr / (1 + snr + x))
    if not moved.any():
        return
    spare = allocation["bc_time"] @ allocation["bc_gain"] - network.system["min_gain"]
    relief = moved / moved.sum()
    alpha = allocation["su_first"].astype(float)
    # The current orders are feasible, whatever rounding says.
    needed = min(1 - spare / moved.sum(), relief @ alpha)
    for penalty in _PENALTIES:
        # (34): the tangent of alpha - alpha^2, for both of the paper's variables.
        numbers = {
            "cost": relief + 2 * penalty * (1 - 2 * alpha),
            "relief": relief,
            "needed": needed,
        }
        point = next(_problem(len(alpha)).points(numbers), None)
        if point is None:
            return
        previous, alpha = alpha, np.clip(point, 0, 1)
        yield alpha
        if np.abs(alpha - previous.round()).max() < _SETTLED:
            return
