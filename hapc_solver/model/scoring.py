"""Allocations from outside, judged by the same model as the solvers' own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hapc_solver.catalog.causes import CONSTRAINTS, FIRST_BROKEN
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Channels, Complexes, Floats
from hapc_solver.compilation import BEAMS, Record, Records, compiled, inlined, kernel
from hapc_solver.compilation.frames import records
from hapc_solver.model import violations
from hapc_solver.model.allocations import SHARE, Decisions, load_allocation, totals
from hapc_solver.model.antennas import SAME_BEAM, inner, scale_into
from hapc_solver.model.batches import Batch, batch_of
from hapc_solver.model.evaluation import (
    FEASIBLE,
    UNBOUNDED,
    record_allocation,
    record_nothing,
    record_status,
)
from hapc_solver.model.network import Freedoms, Network, empty_network, load_network
from hapc_solver.model.signals import NO_SIGNALS, Signals, steered_batch, with_signals
from hapc_solver.model.steering import steer, stray_power
from hapc_solver.model.violations import MAX_VIOLATION
from hapc_solver.problems import Problems
from hapc_solver.solution import Beams, Numbers, Powers, Solutions

_BOUNDS = CONSTRAINTS.index("bounds")
_INVALID = Status.INVALID.value


class Scores(NamedTuple):
    solutions: Solutions
    """Each is feasible or invalid, and has its allocation's numbers either way."""
    violations: dict[str, Floats]
    """By constraint, relative to that constraint's size. Zero where it holds."""


def score(
    problems: Problems,
    decisions: Decisions,
    beams: Beams | None = None,
    powers: Powers | None = None,
) -> Scores:
    """The numbers of an allocation with a negative, infinite or missing value are NaN."""
    return _judged(problems, decisions, beams, powers, as_rows=False)


def as_solutions(
    problems: Problems,
    decisions: Decisions,
    beams: Beams | None = None,
    powers: Powers | None = None,
) -> Solutions:
    """As a dataset stores them: an invalid allocation is an outage, with zero rates.

    A draw in which recycling creates energy is unbounded, as it is for every solver.
    """
    return _judged(problems, decisions, beams, powers, as_rows=True).solutions


def limited_channels(problems: Problems) -> Channels:
    """The channels as they are solved: after the coupling limit, or without any recycling."""
    su_su = np.empty_like(problems.channels.su_su)
    settings = problems.settings.copy()
    settings.shared["csi_margin"] = 0
    batch = batch_of(problems._replace(settings=settings).checked())
    _limit_rows(batch, empty_network(batch), Freedoms(), su_su)
    return problems.channels._replace(su_su=su_su)


def _judged(
    problems: Problems,
    decisions: Decisions,
    beams: Beams | None,
    powers: Powers | None,
    *,
    as_rows: bool,
) -> Scores:
    batch, signals = steered_batch(problems, beams, powers)
    rows, users = problems.channels.pt_su.shape
    solutions, found = Solutions.blank(rows, users), np.zeros((len(CONSTRAINTS), rows))
    _bind(batch, decisions.checked((rows, users)), signals, solutions, found, as_rows)()
    return Scores(
        with_signals(solutions, batch, signals), dict(zip(CONSTRAINTS, found, strict=True))
    )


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
    signals: Signals | None,
    solutions: Solutions,
    found: Floats,
    as_rows: bool,
) -> Callable[[], float]:
    network, allocation = empty_network(batch, bool(signals)), records(batch.pt_su.shape[1], SHARE)
    work = _Work(network, Freedoms(), allocation, as_rows, signals or NO_SIGNALS)
    version = _score_rows.with_beams if signals else _score_rows
    return version.bind(batch, decisions, work, solutions.numbers, solutions.causes, found)


class _Work(NamedTuple):
    network: Network
    freedoms: Freedoms
    allocation: Records
    as_rows: bool
    signals: Signals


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
        if judge_bounds(network, allocation, work.signals, row, found, row, why[row]):
            _judge_rows(network, allocation, found, row, why[row])
            record_allocation(network, allocation, out, why, row)
        status = FEASIBLE if why[row].kind == 0 else _INVALID
        record_status(network, status, out, why, row)
        if work.as_rows and status == _INVALID:
            record_nothing(network, True, out, why, row)


@compiled
def judge_bounds(
    network: Network,
    allocation: Records,
    signals: Signals,
    row: int,
    found: Floats,
    draw: int,
    cause: Record,
) -> bool:
    """Steer by this row of the signals, and note what is out of bounds under `draw`.

    Returns whether the allocation has numbers at all.
    """
    if BEAMS:
        if not _judge_signals(network, allocation, signals, row, found, draw, cause):
            return False
        steer(network, signals, row)
    has_numbers = True
    for i in range(len(allocation)):
        share = allocation[i]
        amount = violations.bounds_violation(network.system, network.users[i], share)
        note(found, draw, cause, _BOUNDS, i, amount)
        lowest = min(share.bc_time, share.ac_time, share.reflection, share.su_power)
        total = share.bc_time + share.ac_time + share.reflection + share.su_power
        has_numbers &= lowest >= 0.0 and total < 1e150
    if not has_numbers:
        note(found, draw, cause, _BOUNDS, max(cause.su - 1, 0), math.inf)
    return has_numbers


@inlined
def _judge_rows(
    network: Network, allocation: Records, found: Floats, row: int, cause: Record
) -> None:
    violations.rate_slots(network, allocation)
    violations.prepare_rows(network, allocation)
    for k in range(network.constraints.counts.rows):
        each = network.constraints.rows[k]
        amount = violations.row_violation(network, allocation, each)
        note(found, row, cause, each.kind, each.su, amount)


@compiled
def _judge_signals(
    network: Network,
    allocation: Records,
    signals: Signals,
    row: int,
    found: Floats,
    draw: int,
    cause: Record,
) -> bool:
    """Returns whether they are all numbers, and no power is negative."""
    idles = totals(allocation)[3] < 1.0
    worst = _fit_idle_beams(network, signals.idle[row])
    worst += _fit_power(network, signals.idle_power, row)
    note(found, draw, cause, _BOUNDS, 0, worst * idles)
    for i in range(len(allocation)):
        bc = _fit_beam(network, signals.bc[row, i]) + _fit_power(network, signals.bc_power[row], i)
        ac = _fit_beam(network, signals.ac[row, i]) + _fit_power(network, signals.ac_power[row], i)
        share, worst = allocation[i], worst + bc + ac
        note(found, draw, cause, _BOUNDS, i, bc * (share.bc_time > 0) + ac * (share.ac_time > 0))
    return not math.isnan(worst)


# Each of these returns a violation, or NaN. What is near enough to be tolerated is made exact,
# since a millionth of the PT's power can be worth far more to it than any backscatter.


@compiled
def _fit_beam(network: Network, beam: Complexes) -> float:
    """A baseline allows only the block's beam."""
    stray = stray_power(network, beam)
    if network.system.free_beams:
        return 0.0 * stray
    if SAME_BEAM < stray <= MAX_VIOLATION:
        scale_into(beam, network.antennas.block_beam, math.sqrt(inner(beam, beam).real))
    return stray


@compiled
def _fit_idle_beams(network: Network, beams: Complexes) -> float:
    total = 0.0
    for b in range(len(beams)):
        total += _fit_beam(network, beams[b])
    return total


@compiled
def _fit_power(network: Network, powers: Floats, place: int) -> float:
    system, power = network.system, powers[place]
    if not 0.0 <= power < math.inf:
        return math.nan
    legal = min(power, system.peak) if system.power_varies else 1.0
    if abs(power - legal) <= MAX_VIOLATION * legal:
        powers[place] = legal
    return float(abs(powers[place] - legal) / max(power, legal, MAX_VIOLATION))


@compiled
def note(found: Floats, row: int, cause: Record, constraint: int, user: int, amount: float) -> None:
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
