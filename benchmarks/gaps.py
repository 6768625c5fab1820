"""How far the paper's algorithms fall below the optimum."""

from collections.abc import Iterator

import numpy as np

from benchmarks.cases import subset, usual, wide
from benchmarks.figure import Figure
from hapc_solver.problems import Problems
from hapc_solver.solution import Status
from hapc_solver.solvers import SOLVERS


def measure(scale: float) -> Iterator[Figure]:
    samples = {f"K = {k}": [usual(k, max(int(500 * scale), 5))] for k in (2, 4, 8)}
    groups = range(max(int(50 * scale), 1))
    samples["wide box, K <= 8"] = [subset(wide(group, 8), np.arange(10)) for group in groups]
    for solver, exact in (("sca", "exact-fixed"), ("bcd", "exact-dynamic")):
        for name, batches in samples.items():
            gaps, ended = np.hstack([_gaps(solver, exact, problems) for problems in batches])
            yield Figure(
                f"{solver} below {exact}, {name}",
                f"mean {gaps.mean():.3%}, 99th percentile {np.percentile(gaps, 99):.2%}, worst "
                f"{gaps.max():.2%}; {1 - ended.mean():.1%} of {len(gaps):,} not converged",
            )


def _gaps(solver: str, exact: str, problems: Problems) -> np.ndarray:
    """Over the draws with an optimum above zero."""
    local, best = (SOLVERS[name].solve(problems).numbers for name in (solver, exact))
    counted = best.su_rate > 0
    gaps = 1 - np.nan_to_num(local.su_rate[counted]) / best.su_rate[counted]
    return np.stack([gaps.clip(0), local.status[counted] == Status.CONVERGED])
