"""What prices and a varying PT power cost the exact solver, and how often it proves them."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.cases import usual
from benchmarks.figure import Figure, at_least, at_most
from benchmarks.options import OPTIONS
from benchmarks.timing import in_turns, typical_ratio
from hapc_solver.catalog.parameters import read_all
from hapc_solver.catalog.statuses import Status
from hapc_solver.problems import Problems
from hapc_solver.solvers import SOLVERS

Values = dict[str, Any]

# The SUs' energy is worth about 10 kbit/J in these problems, and they harvest about a joule.
_PRICES: dict[str, Values] = {
    "pt_weight": {"pt_weight": 0.5},
    "energy_price": {"energy_price": 5e3},
    "proportional": {"objective": "proportional"},
    "next-block": {"spending": "next-block", "stored_energy": 0.5},
}
_SETTINGS: dict[str, tuple[Values, int]] = {
    "the plain model": ({}, 2000),
    "weights and floors": (OPTIONS["weights and floors"][0], 1000),
    "a logistic harvester": (OPTIONS["logistic harvester"][0], 300),
    "4 antennas": ({"pt_antennas": 4}, 100),
}
"""Each with its number of draws."""
_OBJECTIVES: dict[str, Values] = {
    "sum": {},
    "max-min": {},
    "proportional": {},
    "efficiency": {"charge_pt_power": True},
    "pt-gain": {"min_rate": 2e3},
    "pt-power": {"min_gain": None, "min_pt_rate": 1e4, "min_rate": 2e3},
}
_SIZES = [(users, antennas) for users in (1, 2, 4, 8) for antennas in (1, 4)]
_PEAK = 4
"""As a multiple of `pt_power`."""
_solve = SOLVERS["exact-dynamic"].solve


def _drawn(users: int, count: int, values: Values, peak: float = np.inf) -> Problems:
    problems = usual(users, count, **read_all(values))
    problems.settings.shared["peak_power"] = peak * problems.settings.shared["pt_power"]
    return problems


def _proven(problems: Problems) -> float:
    status = _solve(problems).numbers.status
    return float(100 * np.isin(status, [Status.OPTIMAL, Status.INFEASIBLE]).mean())


def _cost(what: str, problems: Problems, base: Problems, target: float) -> Figure:
    proven, runs = _proven(problems), [partial(_solve, each) for each in (problems, base)]
    _solve(base)
    ours, theirs = in_turns(*runs, rounds=5, clock=time.process_time)
    detail = f"times ({1e6 * np.median(ours) / len(base.point):,.0f} us; {proven:.1f}% proven)"
    return at_most(what, typical_ratio(ours, theirs), target, detail)


def _costs(scale: float) -> Iterator[Figure]:
    for setting, (values, draws) in _SETTINGS.items():
        of_four = partial(_drawn, 4, max(int(draws * scale), 5))
        for name, price in _PRICES.items():
            yield _cost(f"{name}, in {setting}", of_four(values | price), of_four(values), 5)
    of_four = partial(_drawn, 4, max(int(2000 * scale), 5), {})
    yield _cost("peak_power, in the plain model", of_four(_PEAK), of_four(), 60)


def _proofs(scale: float) -> Iterator[Figure]:
    count = max(int(100 * scale), 2)
    for objective, values in _OBJECTIVES.items():
        aim = values | {"objective": objective}
        shares = {
            (k, m): _proven(_drawn(k, count, aim | {"pt_antennas": m}, _PEAK)) for k, m in _SIZES
        }
        k, m = min(shares, key=shares.__getitem__)
        detail = f"% of {count * len(_SIZES):,} (least: {shares[k, m]:.1f}% at K = {k}, M = {m})"
        yield at_least(
            f"powers proven, {objective}", sum(shares.values()) / len(shares), 99, detail
        )


def measure(scale: float) -> Iterator[Figure]:
    yield from _costs(scale)
    yield from _proofs(scale)
