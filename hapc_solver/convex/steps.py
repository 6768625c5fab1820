"""The two convex problems of the paper's algorithms, stated in cvxpy.

Equation numbers are the paper's. The coefficients come from resource_terms.py and
ordering_terms.py.
"""

import functools
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.convex.parametrised import Parametrised
from hapc_solver.convex.workspace import (
    AC_AMOUNT,
    AC_TIME,
    BC_GAIN,
    OrderingTerms,
    ResourceTerms,
    count,
    split,
)
from hapc_solver.model.allocations import MAX_MIN, PT_GAIN, SUM
from hapc_solver.model.batches import BEST_BEAMS
from hapc_solver.problems import Settings, serves


class Form(NamedTuple):
    """Which parts a resource step has. Each would slow the problems that do not need it."""

    users: int
    floors: bool = False
    weakest: bool = False
    equal_shares: bool = False
    shared_time: bool = False
    """A slot's time alone changes what the other SUs harvest."""

    def for_ties(self) -> "Form":
        return self._replace(floors=self.floors or self.weakest, weakest=False)


def has_convex_steps(settings: Settings) -> NDArray[np.bool_]:
    """For each point. The catalogue refuses the others by name, before any solve."""
    shared = settings.shared
    one_beam = (shared["pt_antennas"] == 1) | (shared["beam"] != BEST_BEAMS)
    linear = np.isin(shared["objective"], (SUM, MAX_MIN, PT_GAIN))
    return np.asarray(serves(DECLARED_SOLVERS["bcd"].serves, settings) & one_beam & linear)


def forms_of(settings: Settings) -> list[Form]:
    """One for each point."""
    shared = settings.shared
    parts = (
        settings.own["min_rate"].any(axis=1),
        shared["objective"] == MAX_MIN,
        shared["time_share"] != 0,
        (shared["ac_harvesting"] == 0) | (shared["fixed_reflection"] <= 1),
    )
    return [Form(settings.own.shape[1], *each) for each in np.transpose(parts).tolist()]


@functools.cache
def resource_step(form: Form, lines: int) -> Parametrised:
    """The paper's P3, and its P4.11 for any decoding orders, with so many lines below g."""
    k, shapes = form.users, ResourceTerms.shapes(form.users)
    numbers, variable = cp.Parameter(count(shapes)), cp.Variable(7 * k + form.weakest)
    given: ResourceTerms = split(numbers, shapes)
    time, amount, logarithm = (variable[at : at + 2 * k] for at in (0, 2 * k, 4 * k))
    bc_gain, weakest = variable[6 * k : 7 * k], variable[-1]
    tau, t, q, z = time[:k], time[k:], amount[:k], amount[k:]

    received = cp.multiply(given.noise, time) + cp.multiply(given.signal, amount)
    if form.shared_time:
        overheads = given.spent_by_time @ time
    else:
        own = given.spent_by_time[np.arange(2 * k) % k, np.arange(2 * k)]
        overheads = _per_su(cp.multiply(own, time))
    gain = given.gain[AC_TIME] @ t + given.gain[AC_AMOUNT] @ z + given.gain[BC_GAIN] @ bc_gain
    constraints = [
        variable[: 4 * k] >= 0,
        cp.multiply(given.level, amount) <= cp.multiply(given.limit, time),  # (17c)
        cp.ExpCone(logarithm, time, received),  # logarithm <= time ln(received / time)
        gain >= given.min_gain,  # (17a)
        overheads + given.spent_by_amount @ amount <= given.energy,  # (17b)
    ]
    if form.equal_shares:
        constraints.append(_per_su(cp.multiply(given.duration, time)) <= 1 / k)
    else:
        constraints.append(given.duration @ time <= 1)
    for line in range(lines):
        below_g = cp.multiply(given.intercepts[line], tau) + cp.multiply(given.slopes[line], q)
        constraints.append(bc_gain <= below_g)
    rates = _per_su(
        cp.multiply(given.rate_by_time, time) + cp.multiply(given.rate_by_logarithm, logarithm)
    )
    if form.floors:
        constraints.append(rates >= given.min_rate)
    if form.weakest:
        constraints.append(rates >= given.rate_of_weakest * weakest)
    objective = cp.Maximize(given.objective[: variable.size] @ variable)
    return Parametrised(cp.Problem(objective, constraints))


def _per_su(by_slot: cp.Expression) -> cp.Expression:
    return by_slot[: by_slot.size // 2] + by_slot[by_slot.size // 2 :]


@functools.cache
def ordering_step(users: int) -> Parametrised:
    """The paper's P4.23."""
    shapes = OrderingTerms.shapes(users)
    numbers, alpha = cp.Parameter(count(shapes)), cp.Variable(users)
    given: OrderingTerms = split(numbers, shapes)
    constraints = [alpha >= 0, alpha <= 1, given.relief @ alpha >= given.needed]  # (28a)
    return Parametrised(cp.Problem(cp.Minimize(given.cost @ alpha), constraints))
