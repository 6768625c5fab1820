"""Allocations from outside, judged by the same model as the solvers' own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hapc_solver.catalog.causes import CONSTRAINTS, FIRST_BROKEN
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Channels, Floats
from hapc_solver.compilation import BEAMS, Record, Records, compiled, kernel
from hapc_solver.compilation.frames import records
from hapc_solver.model import violations
from hapc_solver.model.allocations import SHARE, Decisions, load_allocation, totals
from hapc_solver.model.batches import NO_BEAMS, Batch, batch_of, unit_beams, with_beams
from hapc_solver.model.evaluation import (
    FEASIBLE,
    UNBOUNDED,
    record_allocation,
    record_nothing,
    record_status,
)
from hapc_solver.model.network import Freedoms, Network, empty_network, load_network
from hapc_solver.model.steering import steer, stray_power
from hapc_solver.model.violations import MAX_VIOLATION
from hapc_solver.problems import Problems
from hapc_solver.solution import Beams, Numbers, Solutions

_BOUNDS = CONSTRAINTS.index("bounds")
_INVALID = Status.INVALID.value


class Scores(NamedTuple):
    solutions: Solutions
    """Each is feasible or invalid, and has its allocation's numbers either way."""
    violations: dict[str, Floats]
    """By constraint, relative to that constraint's size. Zero where it holds."""


def score(problems: Problems, decisions: Decisions, beams: Beams | None = None) -> Scores:
    """The numbers of an allocation with a negative, infinite or missing value are NaN."""
    return _judged(problems, decisions, beams, as_rows=False)


def as_solutions(problems: Problems, decisions: Decisions, beams: Beams | None = None) -> Solutions:
    """As a dataset stores them: an invalid allocation is an outage, with zero rates.

    A draw in which recycling creates energy is unbounded, as it is for every solver.
    """
    return _judged(problems, decisions, beams, as_rows=True).solutions


def limited_channels(problems: Problems) -> Channels:
    """The channels as they are solved: after the coupling limit, or without any recycling."""
    su_su = np.empty_like(problems.channels.su_su)
    batch = batch_of(problems.checked())
    _limit_rows(batch, empty_network(batch), Freedoms(), su_su)
    return problems.channels._replace(su_su=su_su)


def _judged(
    problems: Problems, decisions: Decisions, beams: Beams | None, *, as_rows: bool
) -> Scores:
    batch, (rows, users) = batch_of(problems.checked()), problems.channels.pt_su.shape
    solutions, found = Solutions.blank(rows, users), np.zeros((len(CONSTRAINTS), rows))
    beams = beams and unit_beams(batch, beams)
    _bind(batch, decisions.checked((rows, users)), beams, solutions, found, as_rows)()
    return Scores(with_beams(solutions, batch, beams), dict(zip(CONSTRAINTS, found, strict=True)))


def bind_score(
    problems: Problems, decisions: Decisions, solutions: Solutions, found: Floats
) -> Callable[[], float]:
    """A call that scores whatever these checked arrays hold by then, for one antenna at the PT.

    `solutions` must be blank, and `found`, with a row for each constraint, must be zero.
    """
    return _bind(batch_of(problems), decisions, None, solutions, found, as_rows=False)


def _bind(
    batch: Batch,
    decisions: Decisions,
    beams: Beams | None,
    solutions: Solutions,
    found: Floats,
    as_rows: bool,
) -> Callable[[], float]:
    network, allocation = empty_network(batch, bool(beams)), records(batch.pt_su.shape[1], SHARE)
    work = _Work(network, Freedoms(), allocation, as_rows, beams or NO_BEAMS)
    version = _score_rows.with_beams if beams else _score_rows
    return version.bind(batch, decisions, work, solutions.numbers, solutions.causes, found)


class _Work(NamedTuple):
    network: Network
    freedoms: Freedoms
    allocation: Records
    as_rows: bool
    beams: Beams


@kernel
def _score_rows(
    batch: Batch, decisions: Decisions, work: _Work, out: Numbers, why: Records, found: Floats
) -> None:
    network, allocation = work.network, work.allocation
    for row in range(len(batch.point)):
        load_network(network, batch, row, work.freedoms)
        if work.as_rows and network.system.unbounded:
            record_status(network, UNBOUNDED, out, why, row)
            continue
        load_allocation(allocation, decisions, row)
        sound = True
        if BEAMS:
            steer(network, work.beams, row)
            sound = _judge_beams(network, work, found, row, why[row])
        if sound and _judge(network, allocation, found, row, why[row]):
            record_allocation(network, allocation, out, why, row)
        status = FEASIBLE if why[row].kind == 0 else _INVALID
        record_status(network, status, out, why, row)
        if work.as_rows and status == _INVALID:
            record_nothing(network, True, out, why, row)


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
            violations.bounds_violation(system, network.users[i], share),
        )
        lowest = min(share.bc_time, share.ac_time, share.reflection, share.su_power)
        total = share.bc_time + share.ac_time + share.reflection + share.su_power
        has_numbers &= lowest >= 0.0 and total < 1e150
    if not has_numbers:
        _note(found, row, cause, _BOUNDS, max(cause.su - 1, 0), math.inf)
        return False
    violations.rate_slots(network, allocation)
    violations.prepare_rows(network, allocation)
    for k in range(network.constraints.counts.rows):
        each = network.constraints.rows[k]
        amount = violations.row_violation(network, allocation, each)
        _note(found, row, cause, each.kind, each.su, amount)
    return True


@compiled
def _judge_beams(network: Network, work: _Work, found: Floats, row: int, cause: Record) -> bool:
    """Returns whether they are all numbers. A baseline allows only the block's beam."""
    beams, restricted, total = work.beams, not network.system.free_beams, 0.0
    for b in range(beams.idle.shape[1]):
        total += stray_power(network, beams.idle[row, b])
    if restricted and totals(work.allocation)[3] < 1.0:
        _note(found, row, cause, _BOUNDS, 0, total)
    for i in range(len(work.allocation)):
        share = work.allocation[i]
        bc, ac = stray_power(network, beams.bc[row, i]), stray_power(network, beams.ac[row, i])
        total += bc + ac
        if restricted or math.isnan(bc + ac):
            _note(
                found, row, cause, _BOUNDS, i, bc * (share.bc_time > 0) + ac * (share.ac_time > 0)
            )
    if math.isnan(total):
        _note(found, row, cause, _BOUNDS, max(cause.su - 1, 0), total)
    return not math.isnan(total)


@compiled
def _note(
    found: Floats, row: int, cause: Record, constraint: int, user: int, amount: float
) -> None:
    if math.isnan(amount):
        amount = math.inf
    if amount > max(MAX_VIOLATION, found[constraint, row]):
        found[constraint, row] = amount
        if cause.kind == 0 or FIRST_BROKEN + constraint <= cause.kind:
            cause.kind, cause.su = FIRST_BROKEN + constraint, user + 1


@kernel
def _limit_rows(batch: Batch, network: Network, freedoms: Freedoms, su_su: Floats) -> None:
    for row in range(len(batch.point)):
        load_network(network, batch, row, freedoms)
        for i in range(len(network.users)):
            for j in range(len(network.users)):
                su_su[row, i, j] = network.incoming[j, i]
