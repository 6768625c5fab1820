"""Column generation and branching over a whole frame.

Each *round* solves the programme and prices every block. That gives new columns, and a bound. In
the programme a slot may mix several columns, so they are merged, and the times are chosen anew.
If that loses too much, the search splits the slot that lost most. A *node* is a list of such
splits, and the open node with the highest bound is taken next.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from hapc_solver.channel import Floats
from hapc_solver.exact.branching import ORDER
from hapc_solver.exact.generation import PROVEN_SHORTFALL
from hapc_solver.frames.columns import Columns, Pricer, open_limits
from hapc_solver.frames.goals import Linear
from hapc_solver.frames.judging import Judged
from hapc_solver.frames.programme import Prices, Programme
from hapc_solver.frames.retiming import Retimer, if_feasible
from hapc_solver.frames.statement import Rows
from hapc_solver.model.links import PT_FIRST, SU_FIRST
from hapc_solver.model.network import Freedoms
from hapc_solver.model.plans import Plan

_MAX_ROUNDS = 100
"""For one node."""
_ROUNDS_FOR_BRANCHING, _BLOCKS_FOR_BRANCHING, _MOST_ROUNDS = 60, 60_000, 600
"""After the root a search may take some rounds, and then price some more blocks, up to a limit."""
_DEARER_WITH_BEAMS = 5
_SHARPER, _SHARPEST = 100.0, 1e6
"""The step and the limit for `Programme.sharpness`."""
_DIVES = 8
_FIRST_GAP, _FINER, _FINEST_GAP = 0.7, 0.2, 1e-3
"""As shares of the tolerance."""
_KEPT_SLACK = 0.01
"""The share of the tolerance by which an allocation may miss the rows that a tie keeps."""
_SAFETY = 0.999
_ROUNDING = 1e-13


class Side(NamedTuple):
    """One side of a split. `kind` is ORDER, or an index of the limits."""

    block: int
    user: int
    kind: int
    level: float
    upper: bool


def cutoff_of(goal: Linear, value: float, tolerance: float) -> float:
    """A bound no higher than this proves the value. An optimum of zero has no relative gap."""
    return value + max(_SAFETY * tolerance * goal.size(value), _ROUNDING * (value == 0))


class Search:
    def __init__(
        self, pricer: Pricer, goal: Linear, rates: Floats, kept: Rows | None = None
    ) -> None:
        """While a tie is broken, `kept` holds the true objective."""
        self.pricer, self.goal, self.rates, self._kept = pricer, goal, rates, kept
        self.lp = Programme(goal.statement, kept or goal.rows, rates)
        self.best: Judged | None = None
        self.value, self.rounds = -math.inf, 0
        self.root_prices: Prices | None = None
        self._freedoms: Freedoms = pricer.job.freedoms
        self._pivots = -1

    @property
    def cutoff(self) -> float:
        """A node whose bound is no higher cannot improve on the best allocation enough."""
        if self.best is None:
            return -math.inf
        return cutoff_of(self.goal, self.value, self.goal.tolerance)

    def offer(self, plan: Plan) -> None:
        self.consider(if_feasible(self.pricer.frames, plan, self._freedoms))

    def consider(self, judged: Judged | None) -> None:
        """Keep it if it is the best so far."""
        if judged and self._keeps(yields := judged.yields[0].ravel()):
            value = self.goal.value(yields)
            if value > self.value:
                self.best, self.value = judged, value

    def _keeps(self, yields: Floats) -> bool:
        if self._kept is None:
            return True
        terms, limits, *_ = self._kept
        slack = _KEPT_SLACK * self.goal.tolerance * (np.abs(terms) @ np.abs(yields))
        return bool((terms @ yields <= limits + slack).all())

    def run(self, branches: bool = True) -> float:
        """Returns a bound, which is minus infinity if nothing is feasible."""
        upper, order = -math.inf, itertools.count()
        bound, split = self._explore((), math.inf)
        rounds = _ROUNDS_FOR_BRANCHING + _BLOCKS_FOR_BRANCHING // self.pricer.frames.count
        rounds = min(rounds, _MOST_ROUNDS) // (_DEARER_WITH_BEAMS if self.pricer.steers else 1)
        most = self.rounds + branches * rounds
        if split:
            self._dive(bound, most)
        waiting: list[tuple[float, int, tuple[Side, ...]]] = []
        node: tuple[Side, ...] = ()
        while True:
            if split and bound > self.cutoff:
                for side in (split[0]._replace(upper=not split[0].upper), split[0]):
                    heapq.heappush(waiting, (-bound, -next(order), (*node, side)))
            else:
                upper = max(upper, bound)
            if not waiting or -waiting[0][0] <= self.cutoff or self.rounds >= most:
                return max(upper, -waiting[0][0]) if waiting else upper
            highest, _, node = heapq.heappop(waiting)
            bound, split = self._explore(node, -highest)

    def _dive(self, bound: float, most: int) -> None:
        """Take the likelier side of every split at once, for a good allocation."""
        node: tuple[Side, ...] = ()
        splits = self._splits()
        for _ in range(_DIVES):
            if not splits or bound <= self.cutoff or self.rounds >= most:
                return
            node = (*node, *splits)
            splits = self._explore(node, bound)[1]

    def _explore(self, node: tuple[Side, ...], bound: float) -> tuple[float, list[Side]]:
        """Returns the node's bound, and if that stays too high its splits, the costliest first."""
        self._enter(node)
        goal, gap = self.goal, _FIRST_GAP
        while True:
            bound, converged = self._relax(bound, gap * goal.tolerance, is_root=not node)
            if bound <= self.cutoff or self.lp.seeking or not goal.settle(self.lp):
                return bound, []
            yields = self.lp.mean_yields()
            self._round(bound)
            if bound <= self.cutoff:
                return bound, []
            # Branch if mixing is to blame for the gap. If coarse columns are, refine them.
            lost = self.pricer.job.of_blocks["lost"].clip(0).mean()
            is_mixed = lost > (bound - goal.value(yields)) * goal.denominator(yields)
            if is_mixed or not converged or gap <= _FINEST_GAP:
                return bound, self._splits()
            gap *= _FINER

    def _enter(self, node: tuple[Side, ...]) -> None:
        limits = self.pricer.job.limits
        limits[:] = open_limits(*limits.shape)
        for block, user, kind, level, upper in node:
            own = limits[block, user]
            if kind == ORDER:
                own["allowed"][PT_FIRST if upper else SU_FIRST] = False
            else:
                own["low" if upper else "high"][kind] = level
        self.lp.restrict(limits)

    def _splits(self) -> list[Side]:
        blocks = self.pricer.job.of_blocks
        mixed = np.flatnonzero(blocks["user"] >= 0)
        mixed = mixed[np.argsort(-blocks["lost"][mixed], kind="stable")]
        mixed = mixed[: max(np.count_nonzero(blocks["lost"][mixed] > 0), 1)]
        return [
            Side(b, *blocks[["user", "kind", "level", "upper_first"]][b].item())
            for b in mixed.tolist()
        ]

    def _relax(self, bound: float, gap: float, is_root: bool) -> tuple[float, bool]:
        """Lower the bound to the cutoff, or to within the share `gap` of the programme's value.

        Returns the bound, which is minus infinity for an infeasible node, and whether it got there.
        """
        goal, lp, count, self._pivots = self.goal, self.lp, self.pricer.frames.count, -1
        for _ in range(_MAX_ROUNDS):
            self.rounds += 1
            if not goal.optimise(lp, self.cutoff):
                break
            if lp.seeking:
                prices = lp.prices(0 * goal.earnings)
                columns, excess = self.pricer.price(prices.worth, 0.5 * lp.shortfall / count)
                if prices.fixed + excess < -PROVEN_SHORTFALL:
                    return -math.inf, True
            else:
                value = goal.value(lp.mean_yields())
                allowed = gap * goal.size(value)
                prices, negligible = goal.prices(lp, value, max(0.8 * allowed, self.cutoff - value))
                columns, excess = self.pricer.price(prices.worth, negligible)
                if (latest := goal.bound(prices, (prices.fixed + excess) / count)) < bound:
                    bound, self.root_prices = latest, prices if is_root else self.root_prices
                if bound <= self.cutoff or bound - value <= allowed:
                    return bound, True
            if not (self._add(columns) | (not lp.seeking and goal.refine(lp))):
                break
        return bound, False

    def _add(self, columns: Columns) -> bool:
        """Returns whether that may help. HiGHS takes no column whose profit it cannot see."""
        is_stuck, self._pivots = self.lp.pivots == self._pivots, self.lp.pivots
        if is_stuck and self.lp.sharpness >= _SHARPEST:
            return False
        self.lp.sharpness *= _SHARPER if is_stuck else 1.0
        self.lp.add(columns)
        return len(columns.slots) > 0

    def _round(self, bound: float) -> None:
        """Try the merged programme as it is. If that falls short, choose its times anew."""
        plan = self.pricer.merge(*self.lp.used(), self.lp.prices(self.lp.objective).worth)
        self.offer(plan)
        if bound <= self.cutoff:
            return
        retimer = Retimer(self.pricer.frames, self._freedoms, plan)
        self.consider(retimer.first_feasible(self.rates, self._kept))
