"""A frame's problem as arrays, from the model's own list of constraints.

Yields and prices are tables laid out as one row. A *row* of the problem says that its terms times
some yields are at most its limit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.causes import CONSTRAINTS
from hapc_solver.channel import Floats
from hapc_solver.frames.columns import Columns, Pricer
from hapc_solver.model.allocations import PROPORTIONAL, SUM
from hapc_solver.model.yields import (
    CONSUMED,
    GAIN,
    HARVESTED,
    NEED,
    QUANTITIES,
    RATE,
    Inequalities,
)

ENERGY, DEMAND_OF_PT = map(CONSTRAINTS.index, ("energy", "gain"))
NO_CONSTRAINT = -1
"""The kind of a row that an objective needs."""


class Rows(NamedTuple):
    terms: Floats
    limits: Floats
    kinds: NDArray[np.int64]
    sus: NDArray[np.int64]

    @classmethod
    def listed(cls, listed: Inequalities, users: int) -> "tuple[Rows, NDArray[np.bool_]]":
        """And whether each holds in each block."""
        rows, terms = listed.rows[: listed.counts.rows], listed.terms[: listed.counts.terms]
        table = np.zeros((len(rows), QUANTITIES * users))
        table[terms["row"], terms["quantity"] * users + terms["su"]] = terms["coefficient"]
        own = (rows[name].copy() for name in ("limit", "kind", "su"))
        return cls(table, *own), rows["in_each_block"]

    @classmethod
    def of_objective(cls, terms: Floats, limits: Floats | float) -> "Rows":
        terms, unnamed = np.atleast_2d(terms), np.full(len(np.atleast_2d(terms)), NO_CONSTRAINT)
        return cls(terms, np.zeros(len(terms)) + limits, unnamed, unnamed)

    def take(self, rows: NDArray[np.bool_]) -> "Rows":
        return Rows._make(each[rows] for each in self)

    def joined(self, *others: "Rows") -> "Rows":
        return Rows._make(map(np.concatenate, zip(self, *others, strict=True)))


class Statement:
    """Making it also tells the pricer how much energy each SU could have.

    Attributes:
        base: For each block, what it yields when idle.
        earnings, spending, sum: Prices on the yields: the objective's two sides, and the sum's.
        each, mean: The rows that hold in each block, and those that hold for the means.
        battery: The most that each SU could ever carry over.
        energy: What each SU has for a typical block, or if it has nothing, what it would need.
        network: With the frame's own settings, where the pricer's goes on to single blocks.
    """

    def __init__(self, pricer: Pricer) -> None:
        job, frames = pricer.job, pricer.frames
        self.count, self.users = frames.count, frames.problems.channels.users
        own = self._own = frames.problems.settings.own[frames.whole_point[0]]
        self.stored, self.weights = own["stored_energy"], own["weight"]

        # The first survey finds the harvests, and the second what the SUs could do with them.
        job.of_blocks["least_gain"], job.of_users["stock"] = -np.inf, self.stored / self.count
        pricer.survey()
        self.system, parameters = job.network.system.copy(), job.network.parameters.copy()
        self.network = job.network._replace(system=self.system, parameters=parameters)
        self.unbounded = bool(job.of_blocks["unbounded"].any())
        self.base = job.base.reshape(self.count, -1)
        self.earnings, self.spending, self.sum = job.objective.reshape(3, -1)
        rows, in_each_block = Rows.listed(job.network.constraints, self.users)
        # The PT cannot lose more than its whole rate.
        binds = (rows.kinds != DEMAND_OF_PT) | (rows.limits <= self.system["pt_alone"])
        self.each, self.mean = rows.take(in_each_block), rows.take(~in_each_block & binds)

        harvests, circuit = job.of_users["most_harvest"], own["bc_circuit_power"]
        energy, most_energy = (
            harvests.mean(axis=0) + self.stored / self.count,
            self._most_energy(pricer),
        )
        self.energy = np.where(energy > 0, energy, np.where(circuit > 0, circuit, 1.0))
        self.battery = np.minimum(own["battery"], most_energy) * ~self.system["pools_energy"]
        job.of_users["stock"] = self._stocks(harvests, most_energy)
        self.first_columns = pricer.survey()
        self.gain_scale = float(job.of_blocks["gain_scale"].mean())
        job.of_blocks["least_gain"] = self._least_gains()
        job.of_users["highest_power"] = self.users * self.energy

    def _stocks(self, harvests: Floats, most_energy: float) -> Floats:
        """For each block, the most that each SU could draw on, beside that block's own harvest."""
        if self.system["pools_energy"]:
            return np.full(harvests.shape, most_energy)
        stocks = np.vstack([self.stored, np.tile(self.battery, (self.count - 1, 1))])
        starts_empty = not (self.system["spends_harvest"] or self.stored.any())
        if starts_empty and self._own["bc_circuit_power"].all():
            # No SU can do anything until some SU has harvested from the PT alone.
            stocks[1:][harvests[:-1].sum(axis=1).cumsum() == 0] = 0
        return stocks

    def _most_energy(self, pricer: Pricer) -> float:
        """A bound on what all SUs together can store or consume in the frame.

        They harvest at most the share r of what they reflect and send, and send what they consume.
        """
        job = pricer.job
        returned = job.of_blocks["largest_return"].max()
        first_hand = self.stored.sum() + job.of_users["most_harvest"].sum()
        first_hand += returned * job.of_blocks["incident"].sum()
        loop = returned * self.system["amplifier"]
        if loop < 1:
            return float(first_hand / (1 - loop))
        limits = self._own["max_su_power"]
        strongest = np.where(limits < np.inf, limits, job.blocks.ceiling[0]).max()
        return float(first_hand + returned * self.count * strongest)

    def _least_gains(self) -> Floats:
        """Where no block can gain and the PT may not lose, no block may lose anything."""
        base = self.base[:, self.at(GAIN)]
        if self.gain_scale == 0 and self.system["min_gain"] >= base.mean():
            return base
        # With a varying power, one block could make up for a loss with another's power.
        floor = -np.inf if self.system["power_varies"] else self.system["min_block_gain"]
        return np.full(self.count, floor)

    @property
    def has_ties(self) -> bool:
        """Whether the objective leaves some rates open, which the weighted sum then decides."""
        return self.system["objective"] not in (SUM, PROPORTIONAL)

    def at(self, quantity: int) -> int:
        """The place of a shared quantity in a table."""
        return quantity * self.users

    def of_each_su(self, quantity: int) -> slice:
        return slice(quantity * self.users, (quantity + 1) * self.users)

    def unit_terms(self, quantity: int) -> Floats:
        """A row for each SU, which picks this quantity."""
        return np.eye(self.users, self.base.shape[1], quantity * self.users)

    def typical_rates(self, columns: Columns) -> Floats:
        """About what each SU could get from the best of its columns in each block."""
        slots, best = columns.slots, np.zeros((self.count, self.users))
        rows = np.arange(len(slots))
        rates, spent = (columns.yields[rows, self.at(x) + slots["user"]] for x in (RATE, CONSUMED))
        affordable = self.energy[slots["user"]] / spent.clip(self.energy[slots["user"]])
        np.maximum.at(best, (slots["block"], slots["user"]), rates * affordable)
        means = best.mean(axis=0) / self.users
        return np.where(means > 0, means, means.max() or 1.0)

    def typical_yields(self, rates: Floats) -> Floats:
        """About what a block yields of each quantity, given that for the rates."""
        typical = np.ones(self.base.shape[1])
        typical[self.of_each_su(CONSUMED)] = typical[self.of_each_su(HARVESTED)] = self.energy
        typical[self.of_each_su(RATE)], typical[self.of_each_su(NEED)] = 0.0, rates
        typical[self.at(GAIN)] = self.gain_scale
        return typical
