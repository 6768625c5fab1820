"""The evaluator of a frame. It holds each block to the model's rows for a block, and the means of
the blocks' yields to the other rows.

An SU starts with the charge E = stored_energy. After each block, E becomes

    min(battery, E + harvested - consumed).

Under any-block the battery is not used, and E is a running balance that may be negative.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from hapc_solver.catalog.causes import CONSTRAINTS
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Floats
from hapc_solver.compilation import Record, Records, compiled, inlined, kernel
from hapc_solver.compilation.frames import records
from hapc_solver.frames.blocks import Blocks, Frames, find_ceiling, load_block, load_whole
from hapc_solver.frames.playing import play
from hapc_solver.model import violations
from hapc_solver.model.allocations import EFFICIENCY, SHARE, Decisions, load_allocation
from hapc_solver.model.constraints import list_constraints
from hapc_solver.model.evaluation import (
    FEASIBLE,
    MATERIAL_SHARE,
    excess_over_capacity,
    record_allocation,
    record_status,
)
from hapc_solver.model.network import Freedoms, Network, empty_network, load_demand
from hapc_solver.model.objectives import in_si_units, value_of_yields
from hapc_solver.model.plans import Plan
from hapc_solver.model.scoring import judge_bounds, note
from hapc_solver.model.signals import NO_SIGNALS, Signals, steered_batch, with_signals
from hapc_solver.model.violations import MAX_VIOLATION
from hapc_solver.model.yields import EXTRA_POWER, GAIN, QUANTITIES, clear_table
from hapc_solver.solution import POWER_FIELDS, Numbers, Solutions

AS_IT_IS = math.inf
"""As what is forgiven: no slot is shortened, however much energy it lacks."""

VERDICT = np.dtype(
    [
        ("objective_value", "f8"),  # in SI units, as the next is
        ("efficiency", "f8"),
        ("ran_short", "?"),
        ("unbounded", "?"),
        ("has_numbers", "?"),
    ],
    align=True,
)


class Judged(NamedTuple):
    solutions: Solutions
    """Each is feasible or invalid, and has its allocation's numbers either way."""
    violations: dict[str, Floats]
    """The worst in each frame, by constraint, relative to that constraint's size."""
    verdicts: Records
    yields: Floats
    """For each frame, a table of its blocks' mean yields."""
    causes: Records
    """Those of the solutions."""


def judge(
    frames: Frames,
    plan: Plan,
    freedoms: Freedoms | None = None,
    forgiven: float = AS_IT_IS,
) -> Judged:
    """An SU that lacks more than the share `forgiven` of its energy shortens its slots.

    A power that the plan leaves out is the block's base.
    """
    batch, signals = steered_batch(frames.problems, plan.beams, plan.powers)
    (rows, users), draws = batch.pt_su.shape, frames.draws
    blocks, charges = Solutions.blank(rows, users), np.full((rows, users), np.nan)
    out = _Out(
        blocks.numbers,
        blocks.causes,
        charges,
        records(draws, VERDICT),
        Solutions.blank(draws, 0).causes,
        np.zeros((len(CONSTRAINTS), draws)),
        np.zeros((draws, QUANTITIES, users)),
    )
    work = _Work(
        empty_network(batch, bool(signals)),
        freedoms or Freedoms(),
        records(users, SHARE),
        signals or NO_SIGNALS,
        float(forgiven),
        np.zeros((QUANTITIES, users)),
        np.zeros(users),
    )
    version = _judge_frames.with_beams if signals else _judge_frames
    version(frames.for_kernels(batch), plan.decisions.checked((rows, users)), work, out)
    blocks.numbers.pt_rate.clip(0, out=blocks.numbers.pt_rate)  # against rounding
    blocks = with_signals(blocks, batch, signals)
    solutions = _means(blocks, frames.count, charges) if frames.count > 1 else blocks
    numbers, verdicts = solutions.numbers, out.verdicts
    numbers.status[:] = np.where(out.frame_causes["kind"] == 0, Status.FEASIBLE, Status.INVALID)
    numbers.objective_value[:] = verdicts["objective_value"]
    numbers.efficiency[:] = verdicts["efficiency"]
    numbers.capped[:] = out.frame_causes["capped_su"] > 0
    numbers.beyond_capacity[:] = out.frame_causes["beyond_capacity"]
    solutions = dataclasses.replace(solutions, causes=out.frame_causes)
    found = dict(zip(CONSTRAINTS, out.found, strict=True))
    return Judged(solutions, found, verdicts, out.yields, out.frame_causes)


def _means(blocks: Solutions, count: int, charges: Floats) -> Solutions:
    """A level is weighed by its slot's time, and the order is the one that has most of that."""
    each, draws = blocks.numbers, len(blocks) // count

    def mean(values: Any) -> Any:
        # Blocks last, so that the sum of a frame is the same in any batch.
        by_frame = np.moveaxis(values.reshape(draws, count, *values.shape[1:]), 1, -1)
        return np.ascontiguousarray(by_frame, np.float64).mean(axis=-1)

    def while_in_use(values: Any, times: Floats, unused: Any) -> Any:
        total = mean(times)
        return np.where(total > 0, mean(values * times) / np.where(total > 0, total, 1), unused)

    whole = Solutions.blank(draws, each.rates.shape[1])
    for name in ("su_rate", "pt_gain", "pt_rate", "rates", "harvested", "consumed"):
        getattr(whole.numbers, name)[:] = mean(getattr(each, name))
    whole.numbers.bc_time[:], whole.numbers.ac_time[:] = mean(each.bc_time), mean(each.ac_time)
    whole.numbers.reflection[:] = while_in_use(each.reflection, each.bc_time, mean(each.reflection))
    whole.numbers.su_power[:] = while_in_use(each.su_power, each.ac_time, mean(each.su_power))
    whole.numbers.su_first[:] = while_in_use(each.su_first, each.ac_time, 0) > 0.5
    if blocks.extras:
        idle = (1 - each.bc_time.sum(1) - each.ac_time.sum(1)).clip(0)
        for name, times in zip(POWER_FIELDS, (each.bc_time, each.ac_time, idle), strict=True):
            whole.extras[name] = while_in_use(blocks.extras[name], times, mean(blocks.extras[name]))
        whole.extras["mean_pt_power"] = mean(blocks.extras["mean_pt_power"])
    blocks.extras["charge"] = charges
    return dataclasses.replace(whole, blocks=blocks)


class _Work(NamedTuple):
    network: Network
    freedoms: Freedoms
    allocation: Records
    signals: Signals
    forgiven: float
    least: Floats
    """A table of the yields' least sizes, as means over the frame."""
    charge: Floats


class _Out(NamedTuple):
    numbers: Numbers
    causes: Records
    charges: Floats
    """These three have a row for each block, and the others one for each frame."""
    verdicts: Records
    frame_causes: Records
    found: Floats
    yields: Floats


@kernel
def _judge_frames(blocks: Blocks, decisions: Decisions, work: _Work, out: _Out) -> None:
    network = work.network
    for frame in range(len(out.verdicts)):
        verdict, pt_alone, impossible = out.verdicts[frame], 0.0, 0.0
        verdict.has_numbers, verdict.objective_value, verdict.efficiency = True, math.nan, math.nan
        clear_table(work.least)
        if blocks.length > 1:
            find_ceiling(network, blocks, frame, work.freedoms)
        for row in range(frame * blocks.length, (frame + 1) * blocks.length):
            if _judge_block(blocks, decisions, work, out, row):
                pt_alone += network.system.pt_alone / blocks.length
                impossible += excess_over_capacity(network, work.allocation)
                rates = out.numbers.su_rate[row] + out.numbers.pt_rate[row]
                impossible -= MATERIAL_SHARE * rates / network.system.bits_per_nat
            else:
                verdict.has_numbers = False
        if verdict.has_numbers:
            out.frame_causes[frame].beyond_capacity = impossible > 0.0
            _judge_means(blocks, work, out, frame, pt_alone)


@compiled
def _judge_block(blocks: Blocks, decisions: Decisions, work: _Work, out: _Out, row: int) -> bool:
    """Returns whether its allocation has numbers."""
    network, allocation, frame = work.network, work.allocation, row // blocks.length
    verdict, cause = out.verdicts[frame], out.frame_causes[frame]
    load_block(network, blocks, row, work.freedoms)
    for i in range(len(allocation)):
        if row > frame * blocks.length:
            network.users[i].stored = work.charge[i]
        out.charges[row, i] = work.charge[i] = network.users[i].stored
    verdict.unbounded |= network.system.unbounded
    record_status(network, FEASIBLE, out.numbers, out.causes, row)
    _keep_worst_cap(cause, out.causes[row])
    load_allocation(allocation, decisions, row)
    if not judge_bounds(network, allocation, work.signals, row, out.found, frame, cause):
        return False
    violations.rate_slots(network, allocation)
    if work.forgiven < math.inf and not network.system.pools_energy:
        verdict.ran_short |= play(network, allocation, work.forgiven)
        network.system.limits_own_power = False  # what was sent was sent
    network.system.idle_gain += blocks.offset[row]
    load_demand(network.system, network.parameters[0], network.system.pt_alone - blocks.offset[row])
    violations.prepare_rows(network, allocation)
    for k in range(network.constraints.counts.rows):
        each = network.constraints.rows[k]
        if each.in_each_block or blocks.length == 1:
            amount = violations.row_violation(network, allocation, each)
            note(out.found, frame, cause, each.kind, each.su, amount)
    record_allocation(network, allocation, out.numbers, out.causes, row)
    for i in range(len(allocation)):  # a slot that was shortened to nothing keeps its plan
        share = allocation[i]
        out.numbers.reflection[row, i], out.numbers.su_power[row, i] = (
            share.reflection,
            share.su_power,
        )
        out.numbers.su_first[row, i] = share.su_first
    _carry_over(blocks, work, out.yields[frame], row)
    return True


@inlined
def _keep_worst_cap(of_frame: Record, of_block: Record) -> None:
    is_worse = of_frame.capped_su == 0 or of_block.coupling_scale < of_frame.coupling_scale
    if of_block.capped_su > 0 and is_worse:
        of_frame.capped_su, of_frame.capped_sus = of_block.capped_su, of_block.capped_sus
        of_frame.coupling_scale = of_block.coupling_scale


@compiled
def _carry_over(blocks: Blocks, work: _Work, means: Floats, row: int) -> None:
    """The block's yields go into the means, and its energy into the charges."""
    network, allocation = work.network, work.allocation
    yields, own = network.yields, blocks.batch.settings.own[blocks.batch.point[row]]
    if blocks.length > 1:
        yields[EXTRA_POWER, 0] = (1.0 + yields[EXTRA_POWER, 0]) * blocks.power[row] - 1.0
    for quantity in range(QUANTITIES):
        for i in range(len(allocation) if quantity < GAIN else 1):
            means[quantity, i] += yields[quantity, i] / blocks.length
            if blocks.length > 1:
                least = violations.least_size(network, allocation, quantity, i)
                work.least[quantity, i] += least / blocks.length
    for i in range(len(allocation)):
        work.charge[i] += allocation[i].harvested - allocation[i].consumed
        if not network.system.pools_energy:
            work.charge[i] = min(max(work.charge[i], 0.0), own[i].battery)


@compiled
def _judge_means(blocks: Blocks, work: _Work, out: _Out, frame: int, pt_alone: float) -> None:
    network, verdict = work.network, out.verdicts[frame]
    if blocks.length > 1:
        _load_means(blocks, work, out.yields[frame], frame, pt_alone)
        for k in range(network.constraints.counts.rows):
            each = network.constraints.rows[k]
            if not each.in_each_block:
                amount = _mean_violation(network, each, work.least)
                note(out.found, frame, out.frame_causes[frame], each.kind, each.su, amount)
    value = value_of_yields(network, network.system.objective)
    verdict.objective_value = in_si_units(network, value)
    verdict.efficiency = value_of_yields(network, EFFICIENCY) * network.system.bits_per_nat


@compiled
def _load_means(blocks: Blocks, work: _Work, means: Floats, frame: int, pt_alone: float) -> None:
    """As in one block, a tolerated overrun of the PT's power wins it no gain."""
    network = work.network
    load_whole(network, blocks, frame, work.freedoms, pt_alone)
    list_constraints(network, network.constraints)
    if 0.0 < means[EXTRA_POWER, 0] <= MAX_VIOLATION:
        means[GAIN, 0] += means[EXTRA_POWER, 0] * math.expm1(-pt_alone)
    for quantity in range(QUANTITIES):
        for i in range(len(network.users)):
            network.yields[quantity, i] = means[quantity, i]


@inlined
def _mean_violation(network: Network, row: Record, least_sizes: Floats) -> float:
    (excess, size), least = violations.excess_and_size(network, row), 0.0
    for t in range(row.first, row.last):
        term = network.constraints.terms[t]
        least += abs(term.coefficient) * least_sizes[term.quantity, term.su]
    return excess / max(size, least)
