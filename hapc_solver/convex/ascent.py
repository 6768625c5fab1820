"""One run of a local method: always at a feasible allocation, with the rates that led there."""

import numpy as np

from hapc_solver.compilation import Records
from hapc_solver.convex.ordering_step import order_iterates
from hapc_solver.convex.resource_step import ResourceStep
from hapc_solver.model.network import Network
from hapc_solver.model.objectives import SUM
from hapc_solver.model.repair import repair

MAX_STEPS = 400
RESOURCES, ORDERING = "resources", "ordering"


class Ascent:
    def __init__(self, network: Network, start: Records, su_first: bool) -> None:
        self.network = network
        self.allocation = start.copy()
        self.rate = repair(network, self.allocation, SUM)
        self.history: list[tuple[str, float]] = []
        self.stopped_by: str | None = None
        """Why the last stage ended before it converged, if it did."""
        self._step = ResourceStep(network)
        # The first step is linearised at full reflection and the start's power: as a rule, none.
        self._around = start.copy()
        self._around["reflection"] = 1
        self._around["su_first"] |= su_first

    def improve_resources(self) -> None:
        """Algorithm 1, for the current orders."""
        self.stopped_by = None
        for step in range(MAX_STEPS):
            before = self.rate
            moved = self._take_step()
            if not moved and not self.history:
                # Near the edge of feasibility only the reflections known to work will do.
                used = self.allocation["bc_time"] > 0
                self._around["reflection"][used] = self.allocation["reflection"][used]
                moved = self._take_step()
            first = not self.history
            self.history.append((RESOURCES, self.rate))
            if not moved:
                self.stopped_by = f"Clarabel found no feasible point at step {step + 1}"
                return
            if not first and self.rate <= before * (1 + self.network.system["tolerance"]):
                return
        self.stopped_by = f"the rate was still rising after {MAX_STEPS} steps"

    def improve_order(self) -> bool:
        """The ordering stage of Algorithm 2. Returns whether an order changed."""
        start, before = self.allocation, self._around["su_first"].copy()
        used = start["ac_time"] > 0
        for alpha in order_iterates(self.network, start):
            proposal = start.copy()
            proposal["su_first"] = np.where(used, alpha > 0.5, before)
            orders = proposal["su_first"].copy()
            if self._consider(proposal) and self.allocation is proposal:
                self._around["su_first"] = orders
            self.history.append((ORDERING, self.rate))
        return bool((self._around["su_first"] != before).any())

    def _take_step(self) -> bool:
        for proposal in self._step.proposals(self._around):
            levels = proposal.copy()
            if self._consider(proposal):
                self._around = levels
                return True
        return False

    def _consider(self, proposal: Records) -> bool:
        """Move there if it is better in the true model. Returns whether it is feasible."""
        rate = repair(self.network, proposal, SUM)
        if rate > self.rate:
            self.allocation, self.rate = proposal, rate
        return rate > -np.inf
