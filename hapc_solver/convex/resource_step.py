"""One convex step in the times, reflections and powers: the paper's P3, and P4.11 for any order.

Variables are scaled to about 1: times by the longest that an SU's harvest pays for, energies by the
most that the step can use, the gain by the minimum or the most on offer, and rates by the best
slot's.
"""

import functools
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.compilation import Records
from hapc_solver.convex.minorant import LINES, lines_below
from hapc_solver.convex.parametrised import Parametrised
from hapc_solver.model.network import Network

# Asking a little more keeps Clarabel's rounding on the right side of the gain constraint.
_GAIN_MARGIN = 1e-7
_AMPLE_GAIN = 30.0
"""In nats: more than backscatter ever gives the PT."""
_UNUSED = 1e-9
_TINY = 1e-300
# tau, t | q, z | the two slots' logarithms | the gain from BC
_BLOCKS = 7


def _build(variable: cp.Variable, given: dict[str, cp.Expression]) -> cp.Problem:
    k = variable.size // _BLOCKS
    time, amount = variable[: 2 * k], variable[2 * k : 4 * k]
    logarithm, bc_gain = variable[4 * k : 6 * k], variable[6 * k :]
    tau, q = time[:k], amount[:k]
    received = cp.multiply(given["floor"], time) + cp.multiply(given["signal"], amount)
    constraints = [
        variable[: 4 * k] >= 0,
        cp.multiply(given["level"], amount) <= cp.multiply(given["limit"], time),  # (17c)
        cp.ExpCone(logarithm, time, received),  # logarithm <= time ln(received / time)
        given["gain"] @ variable >= given["min_gain"],  # (17a)
        cp.multiply(given["own"][:k], tau)  # (17b)
        + cp.multiply(given["own"][k:], time[k:])
        + given["energy"] @ amount
        <= given["harvest"],
        given["time"] @ time <= 1,
    ]
    for intercept, slope in zip(given["intercepts"], given["slopes"], strict=True):
        constraints.append(bc_gain <= cp.multiply(intercept, tau) + cp.multiply(slope, q))
    return cp.Problem(cp.Maximize(given["rate"] @ variable), constraints)


@functools.cache
def _problem(k: int) -> Parametrised:
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("floor", "signal", "level", "limit", "own", "time"), (2 * k,)),
        **dict.fromkeys(("gain", "rate"), (_BLOCKS * k,)),
        **dict.fromkeys(("intercepts", "slopes"), (LINES, k)),
        "min_gain": (1,),
        "harvest": (k,),
        "energy": (k, 2 * k),
    }
    return Parametrised(_BLOCKS * k, shapes, _build)


class ResourceStep:
    """The step for one network. What does not depend on the current point is worked out once."""

    def __init__(self, network: Network) -> None:
        self._network = network
        harvest = network.users["harvest"]
        # Most SUs live off the PT, but one in a deep fade may live off its neighbours.
        energy = np.maximum(harvest + network.incoming @ harvest, _TINY)
        overhead = np.concatenate(
            [
                np.full_like(harvest, network.users[0]["bc_circuit_power"]),
                harvest + network.users[0]["ac_circuit_power"],
            ]
        )
        budget = np.tile(energy, 2)
        self._time = budget / np.maximum(overhead, budget)
        bc_time, ac_time = np.split(self._time, 2)
        most_energy = np.minimum(energy, ac_time * network.users[0]["max_power"]) + _TINY
        self._most = self._amount = np.concatenate([bc_time, most_energy])
        self._limit = np.repeat([1.0, network.users[0]["max_power"]], len(harvest))
        identity = np.eye(len(harvest))
        spending = np.hstack(
            [
                (identity - network.incoming) * harvest,
                identity - network.users[0]["eta"] * network.incoming,
            ]
        )
        self._spending = spending / energy[:, None]
        self._fixed = {
            "own": overhead * self._time / budget,
            "harvest": harvest / energy,
            "time": self._time,
        }

    def proposals(self, around: Records) -> Iterator[Records]:
        """Allocations from the problem linearised at the levels and orders of `around`."""
        k = len(around)
        numbers = self._fixed | self._scale_amounts(around)
        numbers |= self._rate_terms(around["su_first"]) | self._gain_terms(around)
        for point in _problem(k).points(numbers):
            scaled_time, scaled_amount = np.maximum(point[: 4 * k], 0).reshape(2, 2 * k)
            time = scaled_time * self._time
            levels = scaled_amount * self._amount / np.maximum(time, _TINY)
            used = (scaled_time > _UNUSED) | (scaled_amount > 1e3 * _UNUSED)
            earlier = np.concatenate([around["reflection"], around["su_power"]])
            time, levels = np.where(used, time, 0), np.where(used, levels, earlier)
            proposal = around.copy()
            proposal["bc_time"], proposal["ac_time"] = time[:k], time[k:]
            proposal["reflection"] = np.minimum(levels[:k], 1)
            proposal["su_power"] = np.minimum(levels[k:], self._network.users[0]["max_power"])
            yield proposal

    def _scale_amounts(self, around: Records) -> dict[str, Floats]:
        """Under the tangent of Lemma 1 an SU's SNR can grow only so much in a step. With little
        noise that is a billionth of its energy, which Clarabel could not tell from none."""
        snr, reach, k = self._network.system["snr"], self._network.users["reach"], len(around)
        x = reach * around["su_power"]
        harm = ~around["su_first"] * reach * snr / ((1 + x) * (1 + snr + x))
        most_energy = self._most[k:] / np.maximum(harm * self._most[k:] / _AMPLE_GAIN, 1)
        self._amount = np.concatenate([self._most[:k], most_energy])
        per_time = self._amount / self._time
        return {
            "level": per_time / np.maximum(per_time, self._limit),
            "limit": self._limit / np.maximum(per_time, self._limit),
            "energy": self._spending * self._amount,
        }

    def _rate_terms(self, su_first: Any) -> dict[str, Floats]:
        """time ln(1 + c amount / time) = time ln n + time ln(1 / n + c amount / (n time))."""
        system, users, k = self._network.system, self._network.users, len(su_first)
        reach = users["reach"] / np.where(su_first, 1 + system["snr"], 1)
        c = np.concatenate([system["spreading"] * users["echo"], reach]) * self._amount / self._time
        n = np.maximum(c, 1)
        weight = self._time / np.repeat([system["spreading"], 1], k)
        weight /= max((weight * np.log1p(c)).max(), 1e-4 * weight.max())
        rate = np.concatenate([weight * np.log(n), np.zeros(2 * k), weight, np.zeros(k)])
        return {"floor": 1 / n, "signal": c / n, "rate": rate}

    def _gain_terms(self, around: Records) -> dict[str, Any]:
        system, users, k = self._network.system, self._network.users, len(around)
        snr = float(system["snr"])
        levels = zip(users["echo"].tolist(), around["reflection"].tolist(), strict=True)
        lines = np.stack([lines_below(snr, echo, reflection) for echo, reflection in levels])
        full = np.maximum(np.abs(lines.sum(2).min(1)), _TINY)
        # Lemma 1: the PT's gain under interference is convex in the power, so a tangent is below.
        x = users["reach"] * around["su_power"]
        harms = ~around["su_first"]
        slope = -snr / ((1 + x) * (1 + snr + x)) * harms
        intercept = -np.log1p(x * snr / (1 + snr + x)) * harms - slope * x
        gain = np.zeros((_BLOCKS, k))
        gain[1] = intercept * self._time[k:]
        gain[3] = slope * users["reach"] * self._amount[k:]
        gain[6] = full * self._time[:k]
        scale = max(system["min_gain"], 1e-2 * gain[6].max(), 1e-8 * np.abs(gain).max(), _TINY)
        return {
            "gain": gain / scale,
            "min_gain": system["min_gain"] * (1 + _GAIN_MARGIN) / scale,
            "intercepts": lines[:, :, 0].T / full,
            "slopes": lines[:, :, 1].T / full,
        }
