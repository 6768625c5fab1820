"""The usual method for a frame: SCA over all its blocks at once, rebuilt in cvxpy at each step.

It is baseline.py with an axis of blocks and a battery, for the plain model under `same-block`,
and it is given the same help. If a step cannot be solved, the step before it counts.
"""

import contextlib
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.frames_reference import Frame
from benchmarks.lines_below import lines_of_each

_MAX_STEPS = 30
_STEP_FRACTIONS = 0.8, 0.6, 0.9
"""Tried in turn. With its default of 0.99, Clarabel stalls on most frames of 100 blocks."""


def solve(frame: Frame) -> tuple[float, bool]:
    """The mean rate in bit/s, and whether every step could be solved."""
    first, p, harvest = frame.blocks[0], frame.p, frame.harvest
    b, a, d, f = (np.array([getattr(each, link) for each in frame.blocks]) for link in "badf")
    snr, reach = p["pt_power"] * b[:, None] / first.noise, harvest * d / first.noise
    echo, spreading, (blocks, users) = p["pt_power"] * a * d / first.noise, p["spreading"], a.shape
    eta, bc_cost, ac_cost = (p[x][0] for x in ("eta", "bc_circuit_power", "ac_circuit_power"))
    beta, x, rate = np.ones(a.shape), reach, 0.0
    for _ in range(_MAX_STEPS):
        tau, t, q, z = (cp.Variable(a.shape, nonneg=True) for _ in range(4))  # z in units of H
        bc_gain, charge = cp.Variable(a.shape), cp.Variable((blocks + 1, users), nonneg=True)
        lines = np.array(list(map(lines_of_each, snr[:, 0], echo, beta))).transpose(2, 3, 0, 1)
        slope = -snr / ((1 + x) * (1 + snr + x))
        ac_gain = cp.multiply(-np.log1p(x * snr / (1 + snr + x)) - slope * x, t)
        ac_gain += cp.multiply(slope * reach, z)
        spilled = cp.multiply(harvest, q + eta * z)
        recycled = sum(cp.multiply(f[:, i], spilled[:, [i]]) for i in range(users))
        left = cp.multiply(harvest, 1 - q - t - z) + recycled - bc_cost * tau - ac_cost * t
        nats = _rate(tau, q, spreading * echo) / spreading + _rate(t, z, reach)
        problem = cp.Problem(
            cp.Maximize(nats),
            [
                q <= tau,
                cp.sum(tau + t, axis=1) <= 1,
                *(bc_gain <= cp.multiply(at, tau) + cp.multiply(by, q) for at, by in lines),
                cp.sum(bc_gain + ac_gain) >= blocks * p["min_gain"] / first.bits,
                charge[0] == p["stored_energy"],
                charge[1:] <= charge[:-1] + left,
                charge[1:] <= p["battery"][0],
            ],
        )
        if not _is_solved(problem):
            return rate, False
        beta = np.ascontiguousarray(np.clip(q.value / np.maximum(tau.value, 1e-9), 0, 1))
        x = reach * z.value / np.maximum(t.value, 1e-9)
        previous, rate = rate, float(first.bits * problem.value / blocks)
        if rate <= previous * (1 + p["tolerance"]):
            break
    return rate, True


def _is_solved(problem: cp.Problem) -> bool:
    for fraction in _STEP_FRACTIONS:
        with contextlib.suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cp.CLARABEL, max_step_fraction=fraction, warm_start=False)
            if problem.status in (cp.OPTIMAL, cp.INFEASIBLE):
                return bool(problem.status == cp.OPTIMAL)
    return False


def _rate(time: cp.Variable, amount: cp.Variable, c: np.ndarray) -> Any:
    """The sum of time x ln(1 + c amount / time)."""
    entropy = cp.rel_entr(time, cp.multiply(1 / c, time) + amount)
    return cp.sum(cp.multiply(np.log(c), time) - entropy)
