"""General-purpose searches on the reference model, which try to beat the exact solver's bounds.

Each returns the best objective that it finds at a point with no violation at all, or None.
"""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize

from benchmarks.reference import (
    BC,
    EFFICIENCY,
    MAX_MIN,
    PROPORTIONAL,
    PT_GAIN,
    PT_POWER,
    SU_FIRST,
    SUM,
    Beams,
    Case,
    Vectors,
    Verdict,
    power_of,
    unit,
)
from hapc_solver.channel import Floats

# Aiming a little inside lets the points be held to the constraints exactly.
_INSIDE = 1e-7
_LEVELS = 60
_IDLE = 3
_RATE_STEPS = np.diff(np.geomspace(1e-6, 4, 500), prepend=0)
"""Each adds as much to a rate's logarithm as any other."""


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

    scale, values = abs(judged((0.5,) * 4 * users).value) or 1.0, []
    for _ in range(starts):
        found = minimize(
            lambda v: -judged(tuple(v)).value / scale,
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


class _Columns(NamedTuple):
    """Ways to use one slot: a level and a beam in each row."""

    su: int
    mode: int
    levels: Floats
    beams: Vectors

    def take(self, rows: Any) -> "_Columns":
        return self._replace(levels=self.levels[rows], beams=self.beams[rows])

    def plus(self, levels: Floats, beams: Vectors) -> "_Columns":
        return self._replace(
            levels=np.append(self.levels, levels), beams=np.vstack([self.beams, beams])
        )


def grid_search(case: Case) -> float | None:
    """A global search: HiGHS mixes a grid of levels, and then times each slot's mean level."""
    slots = _grid(case, _LEVELS)
    return _merged(case, slots, _best_times(case, slots, case.one_beam.idle))


def beam_search(case: Case, start: Any, rounds: int, seed: int) -> float | None:
    """HiGHS mixes random levels, beams and powers. Each round scatters more about those it used.

    Those of `start`, a solution or None, are among the first. So a bound that is a little too low
    is beaten even where chance would not come near it.
    """
    random, idle = np.random.default_rng(seed), case.one_beam.idle
    slots = _grid(case, _LEVELS // 6)
    if case.steers:
        aimed = unit(np.vstack([case.beam, case.pt_su.conj()]))
        aimed = aimed[power_of(aimed) > 0.5]
        slots.append(_Columns(0, _IDLE, np.zeros(len(aimed)), aimed))
        for n, each in enumerate(slots):
            mixes = _normal(random, (len(each.levels), len(aimed)))
            beams = unit((mixes * random.random(mixes.shape) ** 4) @ aimed)
            slots[n] = each.plus(each.levels, beams)
    elif case.varies:
        slots.append(_Columns(0, _IDLE, np.zeros(1), idle))
    if case.varies:
        slots = [_at_more_powers(case, each, random) for each in slots]
    if start is not None:
        slots = [_with_start(case, each, start) for each in slots]
    for_gain = {"objective": PT_GAIN, "min_gain": np.inf, "min_pt_rate": np.inf}
    values = []
    for spread in np.geomspace(0.5, 0.003, rounds):
        times = _best_times(case, slots, idle)
        values.append(_merged(case, slots, times))
        # While the PT's demand is out of reach, the search moves towards it.
        times = times or _best_times(replace(case, p=case.p | for_gain), slots, idle)
        if times is None:
            break
        slots = [_scatter(case, *each, spread, random) for each in zip(slots, times, strict=True)]
    return max((each for each in values if each is not None), default=None)


def _grid(case: Case, count: int) -> list[_Columns]:
    fixed, slots = case.p["fixed_reflection"], []
    reflections = np.union1d(np.linspace(0, 1, count), np.geomspace(1e-5, 1, count))
    for i, mode in np.argwhere(case.allowed).tolist():
        powers = case.max_power[i] * np.geomspace(1e-10, 1, 6 * count)
        levels = powers if mode != BC else reflections if fixed > 1 else np.full(count, fixed)
        slots.append(_Columns(i, mode, levels, np.tile(case.beam, (len(levels), 1))))
    return slots


def _at_more_powers(case: Case, slot: _Columns, random: np.random.Generator) -> _Columns:
    """The PT is also silent, at its peak, and anywhere between."""
    powers = np.outer([0, 1, 1], np.full(len(slot.levels), case.peak))
    powers[2] *= random.random(len(slot.levels)) ** 3
    beams = np.sqrt(powers).reshape(-1, 1) * np.tile(slot.beams, (3, 1))
    return slot.plus(np.tile(slot.levels, 3), beams)


def _normal(random: np.random.Generator, shape: tuple[int, ...]) -> Vectors:
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def _with_start(case: Case, slot: _Columns, start: Any) -> _Columns:
    beams, own = case.beams_of(start), [slot.su]
    if slot.mode == _IDLE:
        sent = beams.idle[power_of(beams.idle) > 0]
        return slot.plus(np.zeros(len(sent)), unit(sent) * np.sqrt(power_of(sent).sum()))
    if slot.mode == BC:
        return slot.plus(start.reflection[own], beams.bc[own]) if start.bc_time[own] else slot
    return slot.plus(start.su_power[own], beams.ac[own])


def _scatter(
    case: Case, slot: _Columns, times: Floats, spread: float, random: np.random.Generator
) -> _Columns:
    """A slot that was not used keeps some of its columns, and so may still come into use."""
    kept = slot.take(times > 0 if times.any() else random.integers(len(times), size=8))
    near = kept.take(random.integers(len(kept.levels), size=40 if times.any() else 8))
    steps = spread * 10 ** random.uniform(-1.5, 0.5, (2, len(near.levels)))
    levels = near.levels * np.exp(steps[0] * random.normal(size=steps.shape[1]))
    if slot.mode == BC:
        levels = levels.clip(max=1) if case.p["fixed_reflection"] > 1 else near.levels
    else:
        levels = levels.clip(max=case.max_power[slot.su])
    useful = unit(np.vstack([case.pt_rx, case.pt_su]).conj())
    moves = unit(_normal(random, (len(levels), len(useful))) @ useful)
    beams = unit(near.beams + steps[1][:, None] * moves) if case.steers else case.beam + 0 * moves
    if case.varies:
        powers = power_of(near.beams)
        powers = powers + (powers + 0.01) * steps[1] * random.normal(size=len(levels))
        beams = beams * np.sqrt(powers.clip(0, case.peak))[:, None]
    return kept.plus(levels, beams)


def _merged(case: Case, slots: list[_Columns], times: list[Floats] | None) -> float | None:
    """The value of a true allocation, in which each slot has its means and its main beam."""
    if times is None:
        return None
    users, idle = len(case.a), case.one_beam.idle
    chosen: dict[tuple[int, bool], _Columns] = {}
    for slot, used in sorted(zip(slots, times, strict=True), key=lambda each: each[1].sum()):
        if not used.any():
            continue
        share = used / used.sum()
        if slot.mode == _IDLE:
            rest = max(1 - sum(each.sum() for each in times), 0)
            idle = np.vstack(
                [np.sqrt(rest) * idle, (np.sqrt(used)[:, None] * slot.beams)[used > 0]]
            )
            idle /= np.sqrt(rest + used.sum())
            continue
        powers = power_of(slot.beams)
        mean = np.average(slot.levels, weights=share * (powers + 1e-12) ** (slot.mode == BC))
        level = np.clip([mean], slot.levels.min(), slot.levels.max())
        main = np.linalg.eigh((share * slot.beams.T) @ slot.beams.conj())[1].T[-1:]
        beam = (main if case.steers else case.one_beam.idle) * np.sqrt(share @ powers)
        chosen[slot.su, slot.mode != BC] = slot._replace(levels=level, beams=beam)
    if chosen and (times := _best_times(case, list(chosen.values()), idle)) is None:
        return None
    (time, level), su_first = np.zeros((2, 2, users)), np.zeros(users, bool)
    beams = np.array(case.one_beam[:2])
    for slot, used in zip(chosen.values(), times, strict=False):
        at = int(slot.mode != BC), slot.su
        time[at], level[at], beams[at] = used[0], slot.levels[0], slot.beams[0]
        su_first[slot.su] |= slot.mode == SU_FIRST
    sent = Beams(beams[0], beams[1], idle)
    verdict = case.judge(time[0], time[1], level[0], level[1], su_first, sent)
    return verdict.value if verdict.slack.min() >= 0 else None


def _terms(case: Case, slot: _Columns) -> tuple[Floats, Floats, Floats, Floats]:
    if slot.mode != _IDLE:
        return case.slot(*slot)
    gain, intake = case.carrier(slot.beams)
    return 0 * gain, gain, 0 * gain, case.output(intake)


def _best_times(case: Case, slots: list[_Columns], idle: Vectors) -> list[Floats] | None:
    """The time that no column takes is spent under the beams `idle`."""
    if not slots:
        return None
    p, users, (idle_gain, idle_harvest) = case.p, len(case.a), case.idle(idle)
    pieces = zip(*(_terms(case, each) for each in slots), strict=True)
    rate, gain, spent, harvested = map(np.concatenate, pieces)
    gain, sizes = gain - idle_gain, [len(each.levels) for each in slots]
    own = np.eye(users)[:, np.repeat([each.su for each in slots], sizes)]
    own *= np.repeat([each.mode != _IDLE for each in slots], sizes)
    rates, more_harvest = own * rate * case.bits, (harvested - idle_harvest).T
    supply = case.spends_harvest * idle_harvest + p["stored_energy"]
    drain = own * spent - case.spends_harvest * more_harvest
    matrix = np.vstack([drain, 1 + 0 * gain, own * p["time_share"], -rates, -gain * case.bits])
    spare = idle_gain * case.bits - max(case.least_gain, -1e3 * case.bits)
    sides = np.concatenate([supply, [1], np.full(users, 1 / users), -p["min_rate"], [spare]])
    sides -= _INSIDE * np.abs(sides)
    idle_power = power_of(idle).sum()
    more_power = case.varies * (power_of(np.vstack([each.beams for each in slots])) - idle_power)
    if case.varies:
        matrix, sides = np.vstack([matrix, more_power]), np.append(sides, 1 - 1e-10 - idle_power)
    most = case.spends_harvest * case.harvest + p["stored_energy"]
    span = 1 / np.maximum((own * drain).sum(0) / (most @ own + 1e-3 * most.max() + 1e-300), 1)
    merit = p["weight"] @ rates + p["pt_weight"] * gain * case.bits
    idle_merit = p["pt_weight"] * (case.alone + idle_gain * case.bits)
    charged = p["charge_pt_power"] * p["pt_power"]
    cost, idle_cost = spent + charged * more_power, p["static_power"] + charged * idle_power
    left = p["energy_price"] @ (more_harvest - own * spent)
    values, charge, times = {SUM: merit + left, PT_GAIN: gain, PT_POWER: -more_power}, 0.0, None
    for _ in range(8 if p["objective"] == EFFICIENCY else 1):  # Dinkelbach's iteration
        if p["objective"] in (MAX_MIN, PROPORTIONAL):
            found = _maximise_fairly(case, rates * span, matrix * span, sides)
        else:
            value = values.get(p["objective"], merit - charge * cost)
            found = _maximise(value * span, matrix * span, sides)
        if found is None or (times is not None and not found.any()):
            break
        times = found * span
        charge = (1 - 1e-6) * (idle_merit + merit @ times) / max(idle_cost + cost @ times, 1e-300)
    return None if times is None else np.split(times, np.cumsum(sizes)[:-1])


def _maximise_fairly(case: Case, rates: Floats, matrix: Floats, sides: Floats) -> Floats | None:
    """The rates must cover further variables: the lowest weighted rate, or each rate's steps."""
    weights, (users, count) = case.p["weight"], rates.shape
    if case.p["objective"] == MAX_MIN:
        rates = weights[:, None] * rates
        needs, value, most = np.full((users, 1), rates.max(1).min() + 1e-300), np.ones(1), np.inf
    else:
        needs = np.kron(np.diag(rates.max(axis=1)), _RATE_STEPS)
        value, most = np.repeat(weights, len(_RATE_STEPS)), 1
    found = _maximise(
        np.append(np.zeros(count), value),
        np.block([[matrix, np.zeros((len(matrix), len(value)))], [-rates, needs]]),
        np.append(sides, np.zeros(users)),
        [(0, np.inf)] * count + [(0, most)] * len(value),
    )
    return None if found is None else found[:count]


def _maximise(value: Floats, matrix: Floats, sides: Floats, bounds: Any = None) -> Floats | None:
    scale = np.maximum(np.abs(sides), 1e-6 * np.abs(matrix).max(axis=1)) + 1e-300
    cost = -value / (np.abs(value).max() + 1e-300)
    found = linprog(cost, matrix / scale[:, None], sides / scale, bounds=bounds)
    return np.asarray(found.x.clip(0)) if found.success else None
