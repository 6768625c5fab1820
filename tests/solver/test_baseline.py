"""The benchmarks' yardsticks. Their timings are never tested."""

import numpy as np

from benchmarks import baseline
from benchmarks.cases import usual
from benchmarks.reference import Case
from hapc_solver.solvers import SOLVERS


def test_the_baseline_solves_the_same_problem():
    problems = usual(2, 12)
    rates = [baseline.solve(Case.of(problems, row, "sca")) or 0 for row in range(12)]
    np.testing.assert_allclose(
        rates, SOLVERS["exact-fixed"].solve(problems).numbers.su_rate, rtol=1e-2
    )
