"""A cvxpy problem that is compiled once and solved again and again with new numbers."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from hapc_solver.channel import Floats

# Clarabel gives up on a few steps in a thousand; shorter steps or no scaling get most through.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.9},
    {"max_step_fraction": 0.8, "equilibrate_enable": False},
)
_NO_POINT = {"PrimalInfeasible", "AlmostPrimalInfeasible", "DualInfeasible"}

Builder = Callable[[cp.Variable, dict[str, cp.Expression]], cp.Problem]


class Parametrised:
    """All numbers travel in one parameter, since cvxpy checks each at a cost near a solve's."""

    def __init__(self, size: int, shapes: Mapping[str, tuple[int, ...]], build: Builder) -> None:
        self._names = list(shapes)
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()]).tolist()
        self._numbers = cp.Parameter(ends[-1])
        self._variable = cp.Variable(size)
        pieces = {
            name: cp.reshape(self._numbers[start:end], shape, order="C")
            for (name, shape), start, end in zip(shapes.items(), [0, *ends], ends, strict=False)
        }
        self._problem = build(self._variable, pieces)

    def points(self, numbers: Mapping[str, Any]) -> Iterator[Floats]:
        """Clarabel's answer, then its answers under other settings. Check each before use."""
        flat = np.concatenate([np.ravel(numbers[name]) for name in self._names])
        if not np.isfinite(flat).all():
            return
        self._numbers.value = flat
        data, chain, _ = self._problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)
        start = data[cp.settings.PARAM_PROB].var_id_to_col[self._variable.id]
        for settings in _ATTEMPTS:
            # A warm start would keep the last problem's scaling, and tie results to their order.
            answer = chain.solve_via_data(self._problem, data, False, False, dict(settings))
            point = np.array(answer.x[start : start + self._variable.size])
            if str(answer.status) in _NO_POINT:
                return
            if np.isfinite(point).all():
                yield point
