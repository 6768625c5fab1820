"""General-purpose searches on the reference model, which try to beat the exact solver's bounds.

Each returns the best objective that it finds at a point with no violation at all, or None.
"""

import functools
from typing import Any

import numpy as np
from scipy.optimize import linprog, minimize

from benchmarks.reference import BC, EFFICIENCY, MAX_MIN, PT_GAIN, SU_FIRST, Case, Verdict
from hapc_solver.channel import Floats

# Aiming a little inside lets the points be held to the constraints exactly.
_INSIDE = 1e-7
_LEVELS = 60


def slsqp(case: Case, su_first: Any, starts: int, seed: int) -> float | None:
    """A local search from random points, at these decoding orders."""
    users, random, p = len(case.a), np.random.default_rng(seed), case.p
    energy, fixed = case.harvest + p["stored_energy"] + 1e-300, p["fixed_reflection"]
    transmits = np.where(su_first, case.allowed[:, 2], case.allowed[:, 1])
    bc_scale = np.minimum(1, energy / (p["bc_circuit_power"] + 1e-300)) * case.allowed[:, BC]
    ac_scale = energy / (energy + p["ac_circuit_power"]) * transmits
    power_scale = np.minimum(energy + p["ac_circuit_power"], case.max_power)

    @functools.cache  # the objective and the constraints are asked at the same points
    def judged(v: tuple[float, ...]) -> Verdict:
        tau, t, beta, power = np.clip(v, 0, None).reshape(4, users)
        beta = np.minimum(beta, 1) if fixed > 1 else np.full(users, fixed)
        power = np.minimum(power * power_scale, case.max_power)
        return case.judge(tau * bc_scale, t * ac_scale, beta, power, su_first)

    unit, values = abs(judged((0.5,) * 4 * users).value) or 1.0, []
    for _ in range(starts):
        found = minimize(
            lambda v: -judged(tuple(v)).value / unit,
            random.random(4 * users) * np.repeat([1 / users, 1 / users, 1, 3], users),
            method="SLSQP",
            bounds=[(0, 10)] * 2 * users + [(0, 1)] * users + [(0, None)] * users,
            constraints={
                "type": "ineq",
                "fun": lambda v: np.minimum(judged(tuple(v)).slack, 10) - _INSIDE,
            },
            options={"maxiter": 60, "ftol": 1e-9},
        )
        verdict = judged(tuple(found.x))
        values += [verdict.value] * bool(verdict.slack.min() >= 0)
    return max(values, default=None)


def grid_search(case: Case) -> float | None:
    """A global search: HiGHS mixes a grid of levels, and then times each slot's mean level."""
    users, fixed = len(case.a), case.p["fixed_reflection"]
    reflections = np.union1d(np.linspace(0, 1, _LEVELS), np.geomspace(1e-5, 1, _LEVELS))
    slots = []
    for i, mode in np.argwhere(case.allowed).tolist():
        powers = case.max_power[i] * np.geomspace(1e-10, 1, 6 * _LEVELS)
        slots.append(
            (i, mode, powers if mode != BC else reflections if fixed > 1 else np.array([fixed]))
        )
    times = _best_times(case, slots)
    if times is None:
        return None
    time, amount = np.zeros((2, users, 3))
    for (i, mode, levels), used in zip(slots, times, strict=True):
        time[i, mode], amount[i, mode] = used.sum(), used @ levels
    su_first = time[:, 2] > time[:, 1]
    beta = (
        (amount[:, BC] / (time[:, BC] + 1e-300)).clip(0, 1) if fixed > 1 else np.full(users, fixed)
    )
    power = np.minimum(amount[:, 1:].sum(1) / (time[:, 1:].sum(1) + 1e-300), case.max_power)
    chosen = [
        (i, mode, (beta if mode == BC else power)[[i]])
        for i, mode, _ in slots
        if mode == BC or (time[i, mode] > 0 and su_first[i] == (mode == SU_FIRST))
    ]
    if (times := _best_times(case, chosen)) is None:
        return None
    both = np.zeros((2, users))
    for (i, mode, _), used in zip(chosen, times, strict=True):
        both[int(mode != BC), i] = used[0]
    verdict = case.judge(both[0], both[1], beta, power, su_first)
    return verdict.value if verdict.slack.min() >= 0 else None


def _best_times(case: Case, slots: list[tuple[int, int, Floats]]) -> list[Floats] | None:
    if not slots:
        return None
    p, users = case.p, len(case.a)
    pieces = zip(*(case.slot(*each) for each in slots), strict=True)
    rate, gain, spent, harvested = map(np.concatenate, pieces)
    own = np.eye(users)[:, np.concatenate([np.full(len(levels), i) for i, _, levels in slots])]
    rates, supply = own * rate * case.bits, case.harvest + p["stored_energy"]
    drain = own * spent - (harvested - case.harvest).T
    matrix = np.vstack([drain, own.sum(0), own * p["time_share"], -rates, -gain * case.bits])
    least = p["min_gain"] if p["min_gain"] < np.inf else -1e3 * case.bits
    sides = np.concatenate([supply, [1], np.full(users, 1 / users), -p["min_rate"], [-least]])
    sides -= _INSIDE * np.abs(sides)
    span = 1 / np.maximum((own * drain).sum(0) / (supply @ own + 1e-3 * supply.max() + 1e-300), 1)
    merit, charge, times = p["weight"] @ rates, 0.0, None
    for _ in range(8 if p["objective"] == EFFICIENCY else 1):  # Dinkelbach's iteration
        value = gain if p["objective"] == PT_GAIN else merit - charge * spent
        fair = p["weight"][:, None] * rates * span if p["objective"] == MAX_MIN else None
        found = _maximise(value * span, matrix * span, sides, fair)
        if found is None or (times is not None and not found.any()):
            break
        times = found * span
        charge = (1 - 1e-6) * merit @ times / max(p["static_power"] + spent @ times, 1e-300)
    ends = np.cumsum([len(levels) for _, _, levels in slots])
    return None if times is None else np.split(times, ends[:-1])


def _maximise(value: Floats, matrix: Floats, sides: Floats, fair: Floats | None) -> Floats | None:
    """With `fair`, the least of its rows is maximised in place of `value`."""
    count = len(value)
    if fair is not None:
        unit = fair.max(axis=1).min() + 1e-300
        matrix = np.block(
            [[matrix, np.zeros((len(matrix), 1))], [-fair, np.full((len(fair), 1), unit)]]
        )
        value, sides = np.append(0 * value, 1), np.append(sides, np.zeros(len(fair)))
    scale = np.maximum(np.abs(sides), 1e-6 * np.abs(matrix).max(axis=1)) + 1e-300
    found = linprog(-value / (np.abs(value).max() + 1e-300), matrix / scale[:, None], sides / scale)
    return np.asarray(found.x[:count].clip(0)) if found.success else None
