"""A cvxpy problem that is compiled once, and then handed straight to Clarabel with new numbers.

At this size cvxpy takes several times as long to pass on a parameter as Clarabel takes to solve.
"""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from hapc_solver.channel import Floats

# Clarabel gives up on a few steps in a thousand; shorter steps or no scaling get most through.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.9},
    {"max_step_fraction": 0.8, "equilibrate_enable": False},
)
_NO_POINT = {"PrimalInfeasible", "AlmostPrimalInfeasible", "DualInfeasible"}


def _settings(changes: dict[str, Any]) -> Any:
    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False} | changes).items():
        setattr(settings, name, value)
    return settings


class Parametrised:
    """For a problem with one vector of variables and one of parameters. It keeps no state."""

    def __init__(self, problem: cp.Problem) -> None:
        self.problem = problem
        (parameter,) = problem.parameters()
        parameter.value = np.zeros(parameter.size)
        data, _, _ = problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)
        compiled, cones = data[cp.settings.PARAM_PROB], data["dims"]
        self._cones = [clarabel.NonnegativeConeT(cones.nonneg)]
        self._cones += [clarabel.ExponentialConeT()] * cones.exp
        self._settings = [_settings(changes) for changes in _ATTEMPTS]

        # cvxpy maps [parameters, 1] to the costs, and to [-A, b] column by column.
        rows, size = self._shape = data["A"].shape
        entries = sparse.coo_array(compiled.A)
        places = np.unique(entries.row[entries.row < rows * size])
        places = np.concatenate([places, rows * size + np.arange(rows)])
        signs = np.where(entries.row < rows * size, -1, 1)
        constraints = sparse.coo_array(
            (signs * entries.data, (np.searchsorted(places, entries.row), entries.col)),
            (len(places), parameter.size + 1),
        )
        whole = sparse.vstack([sparse.csr_array(compiled.q)[:size], constraints], format="csr")
        self._linear, self._constant = whole[:, :-1], whole[:, [-1]].toarray().ravel()
        self._indices = (places[:-rows] % rows).tolist()
        self._starts = np.searchsorted(places, rows * np.arange(size + 1)).tolist()
        self._no_squares = _matrix((size, size), [0] * (size + 1), [], [])

    def data(self, numbers: Floats) -> tuple[list[float], Any, list[float]]:
        """Clarabel's q, A and b."""
        rows, size = self._shape
        values = (self._linear @ numbers + self._constant).tolist()
        matrix = _matrix(self._shape, self._starts, self._indices, values[size:-rows])
        return values[:size], matrix, values[-rows:]

    def points(self, numbers: Floats) -> Iterator[list[float]]:
        """Clarabel's answer, then its answers under other settings. Check each before use."""
        if not np.isfinite(numbers).all():
            return
        data = self.data(numbers)
        for settings in self._settings:
            # A solver that is used again keeps its scaling, which ties results to their order.
            answer = clarabel.DefaultSolver(self._no_squares, *data, self._cones, settings).solve()
            if str(answer.status) in _NO_POINT:
                return
            point = answer.x
            if math.isfinite(sum(point)):
                yield point


def _matrix(shape: Any, starts: list[int], indices: list[int], values: list[float]) -> Any:
    """What Clarabel reads of a SciPy matrix. It reads lists much faster than arrays."""
    return SimpleNamespace(
        shape=shape,
        indptr=starts,
        indices=indices,
        data=values,
        nnz=len(values),
        has_canonical_format=True,
    )
