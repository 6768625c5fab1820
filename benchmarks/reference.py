"""The paper's equations in plain NumPy. This shares no code with the solvers that it checks."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import exp1

from hapc_solver.channel import Floats
from hapc_solver.problems import Problems

_STEP = 0.2


def exact_gain(snr: float, echo: Floats) -> Floats:
    """g by the trapezoid rule in ln v, for each echo = snr x s. With v = u snr:

    g = integral of [exp(-v) - exp(-v / (1 + v s)) / (1 + v s)] exp(-v / snr) dv / v
    """
    snr = max(snr, 1e-40)
    s = np.maximum(np.asarray(echo, dtype=float), 1e-200)[..., None] / snr
    lowest = np.log(min(snr, 1.0, 1 / s.max())) - 36
    v = np.exp(np.arange(lowest, np.log(snr) + (4 if snr <= 1 else 36), _STEP))
    exponent = v * v * s / (1 + v * s) - np.log1p(v * s)
    with np.errstate(over="ignore", invalid="ignore"):
        near = -np.exp(-v) * np.expm1(exponent)
    bracket = np.where(exponent < 1, near, np.exp(-v) - np.exp(-v / (1 + v * s)) / (1 + v * s))
    if snr <= 1:
        gain = _STEP * (bracket * np.exp(-v / snr)).sum(-1)
    else:
        # At infinite snr the integral is E1(1 / s). Taking that out avoids a cancellation.
        gain = exp1(1 / s[..., 0]) + _STEP * (bracket * np.expm1(-v / snr)).sum(-1)
    return np.where(np.asarray(echo) > 0, gain, 0.0)


@dataclass(frozen=True)
class Case:
    """One problem in the paper's symbols."""

    b: float
    a: Floats
    d: Floats
    f: Floats
    p: Any

    @classmethod
    def of(cls, problems: Problems, row: int, solver: str) -> "Case":
        p = problems.settings[problems.point[row]]
        b, a, d, f = (gains[row] for gains in problems.channels)
        outgoing = np.maximum(f.sum(1, keepdims=True), 1e-300)
        recycles = bool(p["recycling"]) and solver != "passive"
        return cls(b, a, d, f * np.minimum(1, p["max_coupling"] / outgoing) * recycles, p)

    @property
    def noise(self) -> float:
        return float(self.p["noise_density"] * self.p["bandwidth"])

    @property
    def harvest(self) -> Floats:
        return np.asarray(self.p["eta"] * self.p["pt_power"] * self.a)

    @property
    def max_power(self) -> float:
        limit = float(self.p["max_su_power"])
        return limit if np.isfinite(limit) else float(1e6 * self.harvest.sum())

    def judge(
        self, tau: Floats, t: Floats, beta: Floats, power: Floats, su_first: Any
    ) -> tuple[float, Floats]:
        """The rate in bit/s, and each constraint's relative slack: gain, time, then energy."""
        p, bits = self.p, self.p["bandwidth"] / np.log(2)
        snr = p["pt_power"] * self.b / self.noise
        echo = p["pt_power"] * self.a * self.d * beta / self.noise
        x = power * self.d / self.noise
        active = np.log1p(np.where(su_first, x / (1 + snr), x))
        rate = tau @ np.log1p(p["spreading"] * echo) / p["spreading"] + t @ active
        given = bits * tau @ exact_gain(snr, echo)
        taken = bits * t @ np.where(su_first, 0, np.log1p(x * snr / (1 + snr + x)))
        emitted = p["pt_power"] * self.a * tau * beta + t * power
        harvested = self.harvest * (1 - tau * beta - t) + p["eta"] * emitted @ self.f
        consumed = p["bc_circuit_power"] * tau + (p["ac_circuit_power"] + power) * t
        gain = (given - taken - p["min_gain"]) / max(p["min_gain"], 1e-3 * given, 1e-300)
        energy = (harvested - consumed) / np.maximum(consumed, 1e-6 * self.harvest + 1e-300)
        return float(bits * rate), np.array([gain, 1 - tau.sum() - t.sum(), *energy])

    def violation(self, solution: Any) -> float:
        """How far a solution breaks its worst constraint or misstates its rate, relatively."""
        tau, t = solution.bc_time, solution.ac_time
        beta, power = solution.reflection, solution.su_power
        rate, slack = self.judge(tau, t, beta, power, solution.su_first)
        in_range = np.min([tau, t, beta, 1 - beta, self.max_power * (1 + 1e-12) - power]) >= 0
        misstated = abs(rate - solution.su_rate) / max(rate, 1e-300)
        return float(np.max([-slack.min(), misstated, 0.0 if in_range else np.inf]))

    @np.errstate(over="ignore")  # a dead link gives a slack with no scale
    def slsqp(self, su_first: Any, active: bool, starts: int, seed: int) -> float | None:
        """The best rate that SLSQP finds at a feasible point, or None if it finds no such point."""
        users, random = len(self.a), np.random.default_rng(seed)
        harvest, p = self.harvest + 1e-300, self.p
        bc_scale = np.minimum(1, harvest / (p["bc_circuit_power"] + 1e-300))
        ac_scale = harvest / (harvest + p["ac_circuit_power"]) * active
        power_scale = np.minimum(harvest + p["ac_circuit_power"], self.max_power)

        def judged(v: Floats) -> tuple[float, Floats]:
            return remembered(tuple(v))

        @functools.cache  # the objective and the constraints are asked at the same points
        def remembered(v: tuple[float, ...]) -> tuple[float, Floats]:
            tau, t, beta, power = np.clip(v, 0, None).reshape(4, users)
            power = np.minimum(power * power_scale, self.max_power)
            return self.judge(tau * bc_scale, t * ac_scale, np.minimum(beta, 1), power, su_first)

        unit = judged(np.full(4 * users, 0.5))[0] or 1.0
        best = None
        for _ in range(starts):
            start = random.random(4 * users) * np.repeat([1 / users, 1 / users, 1, 3], users)
            found = minimize(
                lambda v: -judged(v)[0] / unit,
                start,
                method="SLSQP",
                bounds=[(0, 10)] * 2 * users + [(0, 1)] * users + [(0, None)] * users,
                # Aiming a little inside lets the points be held to the constraints exactly.
                constraints={"type": "ineq", "fun": lambda v: np.minimum(judged(v)[1], 10) - 1e-7},
                options={"maxiter": 60, "ftol": 1e-9},
            )
            rate, slack = judged(found.x)
            if slack.min() >= 0:
                best = max(rate, best or 0.0)
        return best
