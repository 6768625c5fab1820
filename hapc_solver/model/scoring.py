"""Allocations from outside, judged by the same model as the solvers' own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hapc_solver.catalog import causes
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Channels, Floats
from hapc_solver.compilation import Record, Records, compiled, kernel
from hapc_solver.compilation.frames import records
from hapc_solver.model import constraints
from hapc_solver.model.allocations import SHARE, Decisions, load_allocation, totals
from hapc_solver.model.constraints import MAX_VIOLATION
from hapc_solver.model.evaluation import (
    FEASIBLE,
    UNBOUNDED,
    record_allocation,
    record_nothing,
    record_status,
)
from hapc_solver.model.network import Freedoms, Network, empty_network, load_network
from hapc_solver.problems import Problems
from hapc_solver.solution import Numbers, Solutions

CONSTRAINTS = ("bounds", "time", "energy", "gain", "min_rate")
"""In the order in which they are blamed."""
_BOUNDS, _TIME, _ENERGY, _GAIN, _MIN_RATE = range(len(CONSTRAINTS))
_FIRST_CAUSE = causes.BREAKS_BOUNDS
_INVALID = Status.INVALID.value


class Scores(NamedTuple):
    solutions: Solutions
    """Each is feasible or invalid, and has its allocation's numbers either way."""
    violations: dict[str, Floats]
    """By constraint, relative to that constraint's size. Zero where it holds."""


def score(problems: Problems, decisions: Decisions) -> Scores:
    """The numbers of an allocation with a negative, infinite or missing value are NaN."""
    return _judged(problems, decisions, as_rows=False)


def as_solutions(problems: Problems, decisions: Decisions) -> Solutions:
    """As a dataset stores them: an invalid allocation is an outage, with zero rates.

    A draw in which recycling creates energy is unbounded, as it is for every solver.
    """
    return _judged(problems, decisions, as_rows=True).solutions


def limited_channels(problems: Problems) -> Channels:
    """The channels as they are solved: after the coupling limit, or without any recycling."""
    su_su = np.empty_like(problems.channels.su_su)
    _limit_rows(problems.checked(), empty_network(problems.settings), Freedoms(), su_su)
    return problems.channels._replace(su_su=su_su)


def _judged(problems: Problems, decisions: Decisions, *, as_rows: bool) -> Scores:
    problems, decisions = problems.checked(), decisions.checked(problems.channels.pt_su.shape)
    rows, users = problems.channels.pt_su.shape
    solutions, found = Solutions.blank(rows, users), np.zeros((len(CONSTRAINTS), rows))
    bind_score(problems, decisions, solutions, found, as_rows=as_rows)()
    return Scores(solutions, dict(zip(CONSTRAINTS, found, strict=True)))


def bind_score(
    problems: Problems,
    decisions: Decisions,
    solutions: Solutions,
    found: Floats,
    *,
    as_rows: bool = False,
) -> Callable[[], float]:
    """A call that scores whatever these checked arrays hold by then.

    `solutions` must be blank, and `found`, with a row for each constraint, must be zero.
    """
    allocation = records(problems.channels.users, SHARE)
    work = _Work(empty_network(problems.settings), Freedoms(), allocation, as_rows)
    return _score_rows.bind(problems, decisions, work, solutions.numbers, solutions.causes, found)


class _Work(NamedTuple):
    network: Network
    freedoms: Freedoms
    allocation: Records
    as_rows: bool


@kernel
def _score_rows(
    problems: Problems, decisions: Decisions, work: _Work, out: Numbers, why: Records, found: Floats
) -> None:
    network, allocation = work.network, work.allocation
    for row in range(len(problems.point)):
        load_network(network, problems, row, work.freedoms)
        if work.as_rows and network.system.unbounded:
            record_status(network, UNBOUNDED, out, why, row)
            continue
        load_allocation(allocation, decisions, row)
        if _judge(network, allocation, found, row, why[row]):
            record_allocation(network, allocation, out, row)
        status = FEASIBLE if why[row].kind == 0 else _INVALID
        record_status(network, status, out, why, row)
        if work.as_rows and status == _INVALID:
            record_nothing(network, True, out, row)


@compiled
def _judge(network: Network, allocation: Records, found: Floats, row: int, cause: Record) -> bool:
    """Note every violation. Returns whether the allocation has numbers at all."""
    system, users, has_numbers = network.system, len(allocation), True
    for i in range(users):
        share = allocation[i]
        _note(
            found,
            row,
            cause,
            _BOUNDS,
            i,
            constraints.bounds_violation(system, network.users[i], share),
        )
        lowest = min(share.bc_time, share.ac_time, share.reflection, share.su_power)
        total = share.bc_time + share.ac_time + share.reflection + share.su_power
        has_numbers &= lowest >= 0.0 and total < 1e150
    if not has_numbers:
        _note(found, row, cause, _BOUNDS, max(cause.su - 1, 0), math.inf)
        return False
    constraints.rate_slots(network, allocation)
    _, given, taken, time = totals(allocation)
    _note(found, row, cause, _TIME, -1, time - 1.0)
    _note(found, row, cause, _GAIN, -1, constraints.gain_violation(system, given, taken))
    for i in range(users):
        share = allocation[i]
        _note(found, row, cause, _TIME, -1, constraints.share_violation(system, share, users))
        _note(found, row, cause, _ENERGY, i, constraints.energy_violation(network, allocation, i))
        _note(found, row, cause, _MIN_RATE, i, constraints.floor_violation(network.users[i], share))
    return True


@compiled
def _note(
    found: Floats, row: int, cause: Record, constraint: int, user: int, amount: float
) -> None:
    if math.isnan(amount):
        amount = math.inf
    if amount > max(MAX_VIOLATION, found[constraint, row]):
        found[constraint, row] = amount
        if cause.kind == 0 or _FIRST_CAUSE + constraint <= cause.kind:
            cause.kind, cause.su = _FIRST_CAUSE + constraint, user + 1


@kernel
def _limit_rows(problems: Problems, network: Network, freedoms: Freedoms, su_su: Floats) -> None:
    for row in range(len(problems.point)):
        load_network(network, problems, row, freedoms)
        for i in range(len(network.users)):
            for j in range(len(network.users)):
                su_su[row, i, j] = network.incoming[j, i]
