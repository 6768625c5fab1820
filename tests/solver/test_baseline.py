"""The benchmarks' yardsticks. Their timings are never tested."""

import numpy as np
import pytest

from benchmarks import baseline, scip
from benchmarks.cases import usual
from benchmarks.reference import Case
from hapc_solver.solvers import SOLVERS


def test_the_baseline_solves_the_same_problem():
    problems = usual(2, 12)
    rates = [baseline.solve(Case.of(problems, row, "sca")) or 0 for row in range(12)]
    np.testing.assert_allclose(
        rates, SOLVERS["exact-fixed"].solve(problems).numbers.su_rate, rtol=1e-2
    )


def test_scip_finds_the_optimum_of_active():
    problems = scip.problems_of(2, 4)
    ours = SOLVERS["active"].solve(problems).numbers
    assert ours.su_first.any() and not ours.su_first.all()
    for row in range(4):
        answer = scip.solve(Case.of(problems, row, "active"), time_limit=60)
        assert answer.proven
        assert answer.rate == pytest.approx(ours.su_rate[row], rel=2e-4)
        assert answer.rate <= ours.upper_bound[row] * (1 + 1e-5)
        assert ours.su_rate[row] <= answer.upper_bound * (1 + 1e-5)
