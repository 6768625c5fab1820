"""What antennas, beams and symbols cost the exact solver, and how it compares with SDR."""

import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

import hapc
from benchmarks.cases import drawn, usual
from benchmarks.figure import Figure, at_least, at_most
from benchmarks.options import OPTIONS
from benchmarks.physical_cases import HARVESTERS, drawn_at
from benchmarks.reference import Case
from benchmarks.timing import in_turns, typical_ratio
from hapc.examples import find_example
from hapc_solver.catalog.parameters import read_all
from hapc_solver.catalog.statuses import Status
from hapc_solver.problems import Problems
from hapc_solver.solvers import SOLVERS

_solve = SOLVERS["exact-dynamic"].solve
_OBJECTIVES: dict[str, dict[str, Any]] = {
    "sum": {},
    "max-min": {},
    "efficiency": {"static_power": 1},
    "pt-gain": {"min_rate": 2e3},
}
_HARVESTERS = {
    "sensitivity": {"sensitivity": 0.1},
    **{name: values for name, (values, _) in OPTIONS.items() if "harvester" in name},
}
_PROVEN = [Status.OPTIMAL, Status.INFEASIBLE]
_SIZES = [(users, antennas) for users in (1, 2, 4, 8) for antennas in (2, 4, 16)]


def _proven(problems: Problems) -> Any:
    return np.isin(_solve(problems).numbers.status, _PROVEN)


def _cost(what: str, problems: Problems, base: Problems, target: float) -> Figure:
    _solve(base)
    proven = _proven(problems).mean()
    ours, theirs = in_turns(
        lambda: _solve(problems), lambda: _solve(base), rounds=7, clock=time.process_time
    )
    ours, theirs = ours / len(problems.point), theirs / len(base.point)
    detail = f"times ({1e6 * np.median(ours):,.0f} us; {proven:.2%} proven)"
    return at_most(what, typical_ratio(ours, theirs), target, detail)


def _costs(scale: float) -> Iterator[Figure]:
    many, few = max(int(2000 * scale), 5), max(int(200 * scale), 5)
    plain, of_four = usual(4, many), functools.partial(usual, 4)
    yield _cost("4 receive antennas against one", of_four(many, rx_antennas=4), plain, 1.5)
    for symbols in ("bpsk", "qpsk"):
        yield _cost(f"{symbols} against plain", of_four(many, symbols=symbols), plain, 10)
    parasitic = of_four(many, symbiosis="parasitic")
    parasitic.settings.shared["min_gain"] *= -1  # it can only lose
    yield _cost("parasitic against plain", parasitic, plain, 10)
    yield _cost("K = M = 4 against plain", of_four(few, pt_antennas=4), plain, 100)
    large, spanning = of_four(few, pt_antennas=64), of_four(few, pt_antennas=5)
    yield _cost("M = 64 against M = K + 1", large, spanning, 2)


def _proofs(scale: float) -> Iterator[Figure]:
    count = max(int(200 * scale), 2)
    for objective, values in _OBJECTIVES.items():
        shares = {
            (k, m): 100
            * _proven(usual(k, count, pt_antennas=m, objective=objective, **values)).mean()
            for k, m in _SIZES
        }
        k, m = min(shares, key=shares.__getitem__)
        detail = f"% of {count * len(_SIZES):,} (least: {shares[k, m]:.1f}% at K = {k}, M = {m})"
        yield at_least(f"beams proven, {objective}", np.mean([*shares.values()]), 99, detail)


def _bent_harvesters(scale: float) -> Iterator[Figure]:
    """These have no target. Where the gap stays open, the bound still holds."""
    count = max(int(40 * scale), 2)
    studies = {
        name: usual(4, count, pt_antennas=4, **read_all(values))
        for name, values in _HARVESTERS.items()
    }
    preset = yaml.safe_load(find_example("ambient-iot").path.read_text())["parameters"]
    preset |= {"solver": "exact-dynamic", "radius": "6 m", "pt_antennas": 4}
    studies["Ambient IoT at 6 m"] = drawn(read_all(preset), count)
    for name, problems in studies.items():
        began = time.process_time()
        numbers = _solve(problems).numbers
        seconds, served = (time.process_time() - began) / count, numbers.su_rate > 0
        gaps = numbers.upper_bound[served] / numbers.objective_value[served] - 1
        yield Figure(
            f"K = M = 4, {name}",
            f"{np.isin(numbers.status, _PROVEN).mean():.0%} of {count} proven (median gap "
            f"{np.median(gaps):.1e}, worst {gaps.max():.1e}; {1e3 * seconds:,.0f} ms)",
        )


def _large(scale: float) -> Iterator[Figure]:
    """With many SUs the search ends at its limit of work."""
    link = yaml.safe_load(find_example("open-link").path.read_text())["parameters"]
    link |= HARVESTERS["saturation"] | {"beam": "optimal", "min_gain": 0}
    for size in (8, 16, 32):
        values = link | {"users": size, "pt_antennas": size, "radius": 3, "blockage": 50}
        problems, began = drawn_at(values, max(int(4 * scale), 1)), time.process_time()
        numbers = _solve(problems).numbers
        seconds = (time.process_time() - began) / len(problems.point)
        gaps = ", ".join(f"{x:.2%}" for x in numbers.upper_bound / numbers.objective_value - 1)
        yield Figure(f"K = M = {size}, saturating", f"{seconds:.2f} s a draw, gaps of {gaps}")


def _against_sdr(scale: float) -> Iterator[Figure]:
    """Both go through `hapc.solve`, and take turns on each draw."""
    count = max(int(40 * scale), 2)
    problems = usual(4, count, pt_antennas=4)
    shared, own, _ = problems.settings
    solvers = f"{find_example('pt-antennas').schemes[0]}:sdr", "exact-dynamic"
    for solver in solvers:
        hapc.solve(pt_antennas=2, solver=solver)  # so that loading them is not timed
    (seconds, rates), wrong = np.zeros((2, 2, count)), 0
    for row in range(count):
        values: Any = {name: shared[name][row] for name in ("pt_power", "min_gain")}
        channel, found = problems.channels.channel(row), []
        for n, solver in enumerate(solvers):
            began = time.process_time()
            found.append(hapc.solve(channel, solver=solver, eta=own["eta"][row, 0], **values))
            seconds[n, row], rates[n, row] = time.process_time() - began, found[n].su_rate
        if found[0].status != "infeasible":
            valid = Case.of(problems, row, solvers[1]).violation(found[0]) <= 1e-6
            wrong += not (valid and rates[0, row] <= (found[1].upper_bound or 0) * (1 + 1e-6))
    theirs, ours = 1e3 * seconds.mean(axis=1)
    detail = f"times ({theirs:,.0f} ms against {ours:.2f} ms)"
    yield at_least("as fast as SDR at K = M = 4", theirs / ours, 100, detail)
    sdr, best = rates[:, rates[0] > 0]
    yield Figure(
        "SDR falls short by",
        f"{1 - sdr.sum() / best.sum():.1%} over the {len(sdr)} draws that it serves (median "
        f"{np.median(1 - sdr / best):.1%}, worst {np.max(1 - sdr / best):.1%}); it finds no start "
        f"for {np.count_nonzero(rates[1]) - len(sdr)} other feasible draws",
    )
    yield at_most("SDR's allocations that are wrong or beat a bound", wrong, 0)


def measure(scale: float) -> Iterator[Figure]:
    for part in (_costs, _proofs, _bent_harvesters, _large, _against_sdr):
        yield from part(scale)
