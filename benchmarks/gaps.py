"""How far the paper's algorithms fall below the optimum."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.cases import usual, wide
from benchmarks.figure import Figure
from benchmarks.wider_cases import wider
from hapc_solver.catalog.parameters import read_all
from hapc_solver.convex.steps import has_convex_steps
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solution import Status
from hapc_solver.solvers import SOLVERS

_OPTIONS: dict[str, dict[str, Any]] = {
    "weights and floors": {"weight_1": 2, "weight_3": 0.5, "min_rate": "2 kbit/s"},
    "max-min": {"objective": "max-min"},
    "pt-gain with floors": {"objective": "pt-gain", "min_rate": "2 kbit/s"},
    "losses": {"sic_residual": 0.01, "snr_gap": 3, "amplifier_efficiency": 0.5},
}


def measure(scale: float) -> Iterator[Figure]:
    count, groups = max(int(500 * scale), 5), range(max(int(50 * scale), 1))
    samples = {f"K = {k}": [usual(k, count)] for k in (2, 4, 8)}
    for name, options in _OPTIONS.items():
        samples[f"K = 4, {name}"] = [_with_options(usual(4, count), options)]
    samples["wide box, K <= 8"] = [wide(group, 8).take(np.arange(10)) for group in groups]
    samples["wide box with every option, K <= 8"] = [convex_part(wider(each, 8)) for each in groups]
    for solver, exact in (("sca", "exact-fixed"), ("bcd", "exact-dynamic")):
        for name, batches in samples.items():
            gaps, ended = np.hstack([_gaps(solver, exact, problems) for problems in batches])
            yield Figure(
                f"{solver} below {exact}, {name}",
                f"mean {gaps.mean():.3%}, 99th percentile {np.percentile(gaps, 99):.2%}, worst "
                f"{gaps.max():.2%}; {1 - ended.mean():.1%} of {len(gaps):,} not converged",
            )


def convex_part(problems: Problems) -> Problems:
    """Those whose harvester and objective `sca` and `bcd` take."""
    return problems.take(np.flatnonzero(has_convex_steps(problems.settings)[problems.point]))


def _with_options(problems: Problems, options: dict[str, Any]) -> Problems:
    shared, own, _ = problems.settings
    values: dict[str, Any] = {name: shared[name] for name in ("pt_power", "min_gain")}
    values |= {"eta": own["eta"][:, 0]} | read_all(options | {"users": problems.channels.users})
    return problems._replace(settings=make_settings(values, len(shared)))


def _gaps(solver: str, exact: str, problems: Problems) -> np.ndarray:
    """In the objective, over the draws with an optimum above zero."""
    local, best = (SOLVERS[name].solve(problems).numbers for name in (solver, exact))
    counted = best.objective_value > 0
    gaps = 1 - np.nan_to_num(local.objective_value[counted]) / best.objective_value[counted]
    return np.stack([gaps.clip(0), local.status[counted] == Status.CONVERGED])
