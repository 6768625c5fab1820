"""Each objective as something that a linear programme can pursue, and as a bound from its prices.

Values are those of the means, in nats. With L the most that a frame can earn for each block at some
prices, as programme.py finds it:

    a linear objective    is at most L.
    a ratio               is at most c if L <= 0 for the objective earnings - c x spending.
    a fair objective      is at most L / (the least cost of a unit of it), as exact/needs.py shows.
"""

import math

import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.exact.workspace import NEEDS
from hapc_solver.frames.columns import Columns
from hapc_solver.frames.programme import Prices, Programme
from hapc_solver.frames.statement import Rows, Statement
from hapc_solver.model.allocations import EFFICIENCY, MAX_MIN, PROPORTIONAL, PT_GAIN, PT_POWER
from hapc_solver.model.yields import EXTRA_POWER, FAIR_RATE, NEED, ONE, RATE

_MARKUP = 0.1
"""As a share of the tolerance. Prices that are this much higher put the slots in use safely below
breaking even, and cost the bound no more than that same share."""
_GIVEN_UP_FOR_A_TIE = 0.05
_RATIO_STEPS = 30
_OVERCHARGE, _TESTED, _UNDERCHARGE = 0.35, 0.7, 0.05
"""Shares of the tolerance: for finding prices, for proving with them, and for finding times."""
_NEED_STEPS = (1.0, 0.3, 0.1, 0.03)
_GAIN_NOISE = 1e-6
_RESCALED_BEYOND = 30


class Linear:
    def __init__(self, statement: Statement, earnings: Floats, signed: bool = False) -> None:
        """`signed` is whether it can be negative."""
        self.statement, self.earnings, self._signed = statement, earnings, signed
        self.tolerance = float(statement.system["tolerance"])
        self.rows = Rows.of_objective(np.zeros((0, len(earnings))), 0.0)
        self._unit = 0.0

    def value(self, yields: Floats) -> float:
        return float(self.earnings @ yields)

    def size(self, value: float) -> float:
        """What the tolerance is relative to. The PT's gain is a difference, and may be zero."""
        is_gain = self._signed and self.statement.system["objective"] == PT_GAIN
        return max(abs(value), _GAIN_NOISE * self.statement.gain_scale * is_gain)

    def nearly_keeping(self, value: float, floor: float = -math.inf) -> Rows:
        """Rows that hold it at this value while a tie is broken."""
        return self.keeping(
            max(value - _GIVEN_UP_FOR_A_TIE * self.tolerance * self.size(value), floor)
        )

    def keeping(self, value: float) -> Rows:
        return Rows.of_objective(-self.earnings, -value)

    def optimise(self, lp: Programme, cutoff: float) -> bool:
        """Leave prices in the programme. Returns whether there are any."""
        return self._solve(lp, self.earnings)

    def settle(self, lp: Programme) -> bool:
        """After `optimise`, leave the best times. Returns whether there are any."""
        return True

    def _solve(self, lp: Programme, objective: Floats) -> bool:
        """HiGHS's tolerances are absolute, so the objective is scaled to what the columns earn."""
        counted = np.abs(self.earnings)
        for _ in range(3):
            self._unit = self._unit or lp.most_of_a_column(counted)
            lp.aim(objective, self._unit)
            if not lp.solve():
                return False
            earned = lp.times @ np.abs(lp.columns.yields) @ counted / self.statement.count
            if (
                lp.seeking
                or not earned
                or 1 / _RESCALED_BEYOND < earned / self._unit < _RESCALED_BEYOND
            ):
                break
            self._unit = float(earned)
        return True

    def prices(self, lp: Programme, value: float, allowed: float) -> tuple[Prices, float]:
        """To price the slots at, and the profit in a block that a gap of `allowed` can ignore."""
        return lp.prices(self.earnings, self._markup), allowed

    @property
    def _markup(self) -> float:
        return 1 + _MARKUP * self.tolerance * (not self._signed)

    def bound(self, prices: Prices, most: float) -> float:
        """From the most that a block can earn on average at these prices."""
        return most

    def refine(self, lp: Programme) -> bool:
        """Add the objective's own columns. Returns whether there were any."""
        return False

    def denominator(self, yields: Floats) -> float:
        """What the programme must earn to raise the value by one."""
        return 1.0


class Ratio(Linear):
    """Dinkelbach's method, as in exact/objectives.py."""

    def __init__(self, statement: Statement) -> None:
        super().__init__(statement, statement.earnings)
        self._spending, self._ratio, self._charge = statement.spending, 0.0, 0.0
        power = self._spending[statement.at(EXTRA_POWER)]
        self._least_spending = float(self._spending[statement.at(ONE)] - power)
        # A higher charge would lift the columns that save the PT's power.
        self._tested = _OVERCHARGE if power else _TESTED

    def value(self, yields: Floats) -> float:
        spent = self._spending @ yields
        return float(self.earnings @ yields / spent) if spent > 0 else 0.0

    def keeping(self, value: float) -> Rows:
        return Rows.of_objective(value * self._spending - self.earnings, 0.0)

    def optimise(self, lp: Programme, cutoff: float) -> bool:
        self._ratio = max(cutoff / (1 + self.tolerance), 0.0)
        return self._raise(lp, 1 + _OVERCHARGE * self.tolerance)

    def settle(self, lp: Programme) -> bool:
        return self._raise(lp, 1 - _UNDERCHARGE * self.tolerance)

    def _raise(self, lp: Programme, markup: float) -> bool:
        for _ in range(_RATIO_STEPS):
            self._charge = markup * self._ratio
            if not self._solve(lp, self.earnings - self._charge * self._spending):
                return False
            found = 0.0 if lp.seeking else self.value(lp.mean_yields())
            is_higher = found > self._ratio * (1 + _UNDERCHARGE * self.tolerance)
            self._ratio = max(self._ratio, found)
            if not is_higher:
                break
        return True

    def prices(self, lp: Programme, value: float, allowed: float) -> tuple[Prices, float]:
        self._charge *= (1 + self._tested * self.tolerance) / (1 + _OVERCHARGE * self.tolerance)
        objective = self.earnings - self._charge * self._spending
        return lp.prices(objective), max(-0.9 * float(objective @ lp.mean_yields()), 0.0)

    def bound(self, prices: Prices, most: float) -> float:
        if most <= 0:
            return self._charge
        return self._charge + most / self._least_spending if self._least_spending > 0 else math.inf

    def denominator(self, yields: Floats) -> float:
        return float(self._spending @ yields)


class Weakest(Linear):
    """A column of *needs* asks each SU for some rate, and gives a unit of the fair rate."""

    def __init__(self, statement: Statement, rates: Floats) -> None:
        """`rates` are about those that the SUs will get."""
        super().__init__(statement, statement.earnings)
        self.rows = Rows.of_objective(statement.unit_terms(NEED) - statement.unit_terms(RATE), 0.0)
        self._weights, self._rates = statement.weights, rates

    def value(self, yields: Floats) -> float:
        return float((self._weights * yields[self.statement.of_each_su(RATE)]).min())

    def keeping(self, value: float) -> Rows:
        return Rows.of_objective(-self.statement.unit_terms(RATE), -value / self._weights)

    def optimise(self, lp: Programme, cutoff: float) -> bool:
        if not (lp.columns.slots["mode"] == NEEDS).any():
            self._add_needs(lp, self._first_needs())
        return super().optimise(lp, cutoff)

    def _first_needs(self) -> Floats:
        return np.asarray(1 / self._weights[None])

    def _add_needs(self, lp: Programme, needs: Floats) -> None:
        columns = Columns._make(np.zeros((len(needs), *x.shape[1:]), x.dtype) for x in lp.columns)
        columns.slots["mode"], columns.yields[:, self.statement.at(FAIR_RATE)] = NEEDS, 1
        columns.yields[:, self.statement.of_each_su(NEED)] = needs
        lp.add(columns)

    def _cost(self, of_needs: Floats) -> float:
        return float(of_needs @ (1 / self._weights))

    def bound(self, prices: Prices, most: float) -> float:
        of_needs = -prices.worth[0, self.statement.of_each_su(NEED)]
        cost = self._cost(of_needs)
        if most <= 0 and of_needs.any():  # then some SU can get no rate at all
            return 0.0
        return most / cost if cost > 0 else math.inf


class GeometricMean(Weakest):
    def value(self, yields: Floats) -> float:
        return float(self._mean(yields[self.statement.of_each_su(RATE)]))

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(np.prod(values ** (self._weights / self._weights.sum()), axis=-1))

    def _first_needs(self) -> Floats:
        """Around the latest rates, with each SU's a step higher and a step lower."""
        steps = np.array([*_NEED_STEPS, math.sqrt(self.tolerance), 0.3 * math.sqrt(self.tolerance)])
        moves = np.multiply.outer(np.append(steps, -steps), np.eye(len(self._rates)))
        needs = self._rates * np.exp(np.vstack([*moves, 0 * self._rates]))
        return np.asarray(needs / self._mean(needs)[:, None])

    def _cost(self, of_needs: Floats) -> float:
        return float(self._mean(of_needs * self._weights.sum() / self._weights))

    def refine(self, lp: Programme) -> bool:
        needs = lp.mean_yields()[self.statement.of_each_su(NEED)]
        of_needs = -lp.prices(self.earnings).worth[0, self.statement.of_each_su(NEED)]
        if not needs.all() or self._cost(of_needs) >= 1 - _MARKUP * self.tolerance:
            return False
        self._rates = needs
        self._add_needs(lp, self._first_needs())
        return True


def goal_of(statement: Statement, rates: Floats) -> Linear:
    """The frame's own objective. `rates` are about those that the SUs will get."""
    objective = statement.system["objective"]
    if objective == EFFICIENCY:
        return Ratio(statement)
    if objective in (MAX_MIN, PROPORTIONAL):
        return (Weakest if objective == MAX_MIN else GeometricMean)(statement, rates)
    return Linear(statement, statement.earnings, signed=objective in (PT_GAIN, PT_POWER))
