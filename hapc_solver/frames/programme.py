"""The linear programme of a frame, in its columns' times and the SUs' charges. HiGHS solves it.

With y_b the yields of block b, which are its base plus the sum of time x yields over its columns,
and E_b an SU's charge at the block's start:

    maximise    objective . (the sum of y_b)
    such that   row . y_b <= limit                       for each block's rows
                row . (the sum of y_b) <= B x limit      for the rows of the means
                consumed_b - harvested_b + E_(b+1) <= E_b,    0 <= E_(b+1) <= battery

An SU's row of energy has E_b as its limit. Where that row counts the harvest, it is the last line
already. A *demand* is a row that the bases break. While *seeking*, the objective is to meet them.

For any prices p >= 0 on the rows, the optimum is at most what their sides are worth, plus what the
charges and the slots could earn above their cost. So no bound rests on HiGHS.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from hapc_solver.channel import Floats
from hapc_solver.compilation.stopping import listen
from hapc_solver.exact.workspace import LOSS, MODES
from hapc_solver.frames.columns import Columns
from hapc_solver.frames.statement import ENERGY, NO_CONSTRAINT, Rows, Statement
from hapc_solver.model.links import BACKSCATTER, RELATIVE_ERROR
from hapc_solver.model.yields import CONSUMED, EXTRA_POWER, HARVESTED

_DUAL, _PRIMAL = 1, 4
_TOLERANCE = 1e-9
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "parallel": "off",
    "threads": 1,
    "simplex_scale_strategy": 0,  # rows and columns come scaled
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
}
_PIVOTS_BETWEEN_LISTENS, _ROWS_TIMES_PIVOTS = 2000, 15_000_000
"""A pivot takes longer as the rows grow, so a large programme stops more often to hear Ctrl-C."""
_PIVOTS_PER_ROW = 50
_TINY = 1e-250
_LEAST_POWER_SCALE = 1e-4
Status = highspy.HighsModelStatus


class Prices(NamedTuple):
    worth: Floats
    """For each block, what its yields are worth: to the objective, less to the rows."""
    fixed: float
    """What the bases, the rows' sides and the charges add to the bound."""
    of_means: Floats
    of_blocks: Floats


class Programme:
    def __init__(
        self, statement: Statement, more: Rows, rates: Floats, margin: float = 0.0
    ) -> None:
        """`more` are rows of the objective's, and `rates` are about those that the SUs will get.

        The PT's and the SUs' demands are raised by the share `margin` of their scales.
        """
        self._statement, self.means = statement, statement.mean.joined(more)
        self.each, self._carrying = _with_carrying(statement)
        count, base = statement.count, statement.base
        limits = np.tile(self.each.limits, (count, 1))
        limits[1:, self.each.kinds == ENERGY] = 0
        of_blocks = limits - base @ self.each.terms.T
        of_means = count * self.means.limits - self.means.terms @ base.sum(axis=0)
        self._sides = np.concatenate([of_blocks.ravel(), of_means])
        typical = statement.typical_yields(rates)
        own = _scales(self.each, typical, np.abs(of_blocks[1:]).mean(axis=0), statement)
        shared = _scales(self.means, typical, np.abs(of_means) / count, statement)
        self._scales = np.concatenate([np.tile(own, count), shared])
        self._terms = np.concatenate(
            [self.each.terms / own[:, None], self.means.terms / shared[:, None]]
        )

        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        is_demand = np.concatenate(
            [np.tile(_is_a_demand(self.each), count), count * _is_a_demand(self.means)]
        )
        upper = self._sides / self._scales - margin * is_demand
        self._highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, 0, [0], [], [])
        # HiGHS gives no verdict on a programme without variables.
        self._add_variables(np.zeros((1, 1), int), np.zeros((1, 1)), 0.0, 0.0)
        self._charges = 1 + self._add_charges(own)
        self._demands = np.flatnonzero(upper < 0)
        self._add_variables(self._demands[:, None], -np.ones((len(self._demands), 1)), 0.0, 0.0)
        self._first = self._charges + len(self._demands)

        self.columns = statement.first_columns.take(slice(0))
        self._spans, self._allowed = np.zeros(0), np.zeros(0, bool)
        self.objective, self._unit = np.zeros(base.shape[1]), 1.0
        self.sharpness = 1.0
        """The objective is scaled up by this, so that HiGHS sees smaller profits."""
        self.seeking, self._strategy, self.pivots = False, _PRIMAL, 0
        self.times, self._duals, self.shortfall = np.zeros(0), np.zeros(len(upper)), 0.0

    def _add_charges(self, scales: Floats) -> int:
        """For each SU with a battery, E_1 to E_(B-1). Returns their number."""
        statement, width = self._statement, len(self.each.limits)
        before = width * np.arange(statement.count - 1)[:, None]
        sus = np.flatnonzero(statement.battery > 0)
        for su in sus:
            own = np.flatnonzero((self.each.kinds == ENERGY) & (self.each.sus == su))
            rows = np.hstack([before + self._carrying[su], before + width + own])
            unit = scales[self._carrying[su]]
            entries = np.tile([1.0, *(-unit / scales[own])], (len(rows), 1))
            self._add_variables(rows, entries, 0.0, statement.battery[su] / unit)
        return len(sus) * (statement.count - 1)

    def _add_variables(self, rows: Any, entries: Floats, costs: Any, upper: Any) -> None:
        count, used = len(rows), entries != 0
        starts = np.append(0, used.sum(axis=1).cumsum()[:-1]).astype(np.int32)
        lower, indices = np.zeros(count), rows[used].astype(np.int32)
        self._highs.addCols(
            count, lower + costs, lower, lower + upper, len(indices), starts, indices, entries[used]
        )

    def add(self, columns: Columns) -> None:
        """A column's *span* is the longest that it could be used, which is its scale."""
        entries, width = columns.yields @ self._terms.T, len(self.each.limits)
        spans = 1 / entries.max(axis=1, initial=_TINY)
        rows = np.tile(np.arange(len(self._terms)), (len(entries), 1))
        rows[:, :width] += width * columns.slots["block"][:, None]
        rows[:, width:] += width * (self._statement.count - 1)
        costs = 0.0 if self.seeking else columns.yields @ self.objective * spans / self._unit
        self._add_variables(rows, entries * spans[:, None], costs, np.inf)
        self.columns = Columns.join([self.columns, columns])
        self._spans = np.append(self._spans, spans)
        self._allowed = np.append(self._allowed, np.ones(len(spans), bool))
        self.times = np.append(self.times, np.zeros(len(spans)))

    def aim(self, objective: Floats, unit: float) -> None:
        """`unit` is about what one block adds to it."""
        unit /= self.sharpness
        if unit != self._unit or not np.array_equal(objective, self.objective):
            self.objective, self._unit = objective, unit
            self._set_costs()

    def most_of_a_column(self, prices: Floats) -> float:
        """What the best is worth over its span, or 1 if none is worth anything."""
        return float((np.abs(self.columns.yields) @ prices * self._spans).max(initial=0)) or 1.0

    def _seek(self, seeking: bool) -> None:
        self.seeking, count = seeking, len(self._demands)
        places = np.arange(self._charges, self._first, dtype=np.int32)
        upper = np.full(count, np.inf if seeking else 0.0)
        self._highs.changeColsBounds(count, places, np.zeros(count), upper)
        self._set_costs()

    def _set_costs(self) -> None:
        values = self.columns.yields @ self.objective * self._spans / self._unit
        costs = np.append(
            np.full(len(self._demands), -1.0 * self.seeking), values * (not self.seeking)
        )
        places = np.arange(self._charges, self._charges + len(costs), dtype=np.int32)
        self._highs.changeColsCost(len(costs), places, costs)

    def restrict(self, limits: Any) -> None:
        """Bar the columns that these limits rule out, and no others."""
        slots = self.columns.slots
        own, rows = limits[slots["block"], slots["user"]], np.arange(len(slots))
        slot = (slots["mode"] != BACKSCATTER).astype(int)
        inside = own["allowed"][rows, slots["mode"].clip(max=MODES - 1)] != 0
        for name, place in (("level", slot), ("loss", LOSS + slot)):
            inside &= (own["low"][rows, place] <= slots[name]) & (
                slots[name] <= own["high"][rows, place]
            )
        inside |= slots["mode"] >= MODES
        changed, self._allowed = np.flatnonzero(inside != self._allowed), inside
        upper, places = (
            np.where(inside[changed], np.inf, 0.0),
            (self._first + changed).astype(np.int32),
        )
        self._highs.changeColsBounds(len(changed), places, np.zeros(len(changed)), upper)
        self._strategy = _DUAL if len(changed) else self._strategy

    def solve(self) -> bool:
        """Returns whether it has prices. It is left seeking if its columns miss some demand."""
        if not self.seeking and (status := self._run()) != Status.kOptimal and len(self._demands):
            self._seek(True)
        if self.seeking and (status := self._run()) == Status.kOptimal:
            self.shortfall = -self._highs.getObjectiveValue()
            if self.shortfall <= _TOLERANCE:
                self._seek(False)
                status = self._run()
        if status != Status.kOptimal:
            return False
        solution = self._highs.getSolution()
        self.times = (
            np.array(solution.col_value)[self._first :].clip(0) * self._spans * self._allowed
        )
        self._duals = np.array(solution.row_dual).clip(0) / self._scales
        self._duals *= 1.0 if self.seeking else self._unit
        return True

    def _run(self) -> Any:
        """From the last basis, and if that comes to no verdict, from none by the other method."""
        strategy, self._strategy = self._strategy, _PRIMAL
        status = self._run_by(strategy)
        if status not in (Status.kOptimal, Status.kInfeasible):
            self._highs.clearSolver()
            status = self._run_by(_DUAL)
        return status

    def _run_by(self, strategy: int) -> Any:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", strategy)
        pivots = min(_PIVOTS_BETWEEN_LISTENS, _ROWS_TIMES_PIVOTS // len(self._sides))
        highs.setOptionValue("simplex_iteration_limit", pivots)
        for _ in range(1 + _PIVOTS_PER_ROW * len(self._sides) // pivots):
            listen()
            has_failed = highs.run() == highspy.HighsStatus.kError
            if has_failed and highs.getModelStatus() == Status.kNotset:
                highs.setOptionValue("threads", 0)  # the user's own code has set their number
                highs.run()
            self.pivots += highs.getInfoValue("simplex_iteration_count")[1]
            if highs.getModelStatus() != Status.kIterationLimit:
                break
        return highs.getModelStatus()

    def mean_yields(self) -> Floats:
        base = self._statement.base
        return np.asarray((base.sum(axis=0) + self.times @ self.columns.yields) / len(base))

    def prices(self, objective: Floats, markup: float = 1.0) -> Prices:
        """At `markup` times the constraints' prices, for an objective that may be another."""
        statement, duals, width = self._statement, markup * self._duals, len(self.each.limits)
        duals[statement.count * width :][self.means.kinds == NO_CONSTRAINT] /= markup
        of_blocks, of_means = np.split(duals, [statement.count * width])
        of_blocks = of_blocks.reshape(statement.count, width)
        worth = objective - of_means @ self.means.terms - of_blocks @ self.each.terms
        terms = np.append(duals * self._sides, objective * statement.base.sum(axis=0))
        fixed = terms.sum() + RELATIVE_ERROR * np.abs(terms).sum()
        for su in np.flatnonzero(statement.battery > 0):
            own = (self.each.kinds == ENERGY) & (self.each.sus == su)
            gained = of_blocks[1:, own].sum(axis=1) - of_blocks[:-1, self._carrying[su]]
            fixed += statement.battery[su] * gained.clip(0).sum()
        return Prices(worth, float(fixed), of_means, of_blocks)

    def used(self) -> tuple[Columns, Floats]:
        """The slots and idle columns that have time, by block, and their times."""
        slots = self.columns.slots
        rows = np.flatnonzero((self.times > 0) & (slots["mode"] <= MODES))
        rows = rows[np.argsort(slots["block"][rows], kind="stable")]
        return self.columns.take(rows), self.times[rows]


def _with_carrying(statement: Statement) -> tuple[Rows, NDArray[np.int64]]:
    """A block's rows, and for each SU the one from which its next charge comes."""
    rows, sus = statement.each, np.arange(statement.users)
    if statement.system["spends_harvest"]:
        return rows, sus  # the rows of energy come first
    balances = statement.unit_terms(CONSUMED) - statement.unit_terms(HARVESTED)
    carrying = Rows(balances, statement.stored, np.full(len(sus), ENERGY), sus)
    return rows.joined(carrying), len(rows.limits) + sus


def _is_a_demand(rows: Rows) -> NDArray[np.bool_]:
    """Whether a row only asks for more of something."""
    return np.asarray((rows.terms <= 0).all(axis=1))


def _scales(rows: Rows, typical: Floats, sides: Floats, statement: Statement) -> Floats:
    """An error in the PT's power is one in its gain, so the power has about the gain's scale."""
    sizes = np.abs(rows.terms) * typical
    sizes[:, statement.at(EXTRA_POWER)] *= min(max(statement.gain_scale, _LEAST_POWER_SCALE), 1)
    scales = np.maximum(sizes.max(axis=1, initial=0), sides)
    return np.where(scales > 0, scales, 1.0)
