"""The single block's own pricing and merging, for every block of one frame.

A *column* is one slot of one block at one level, per unit of time. Its yields are counted from the
block's *base*, which is what it yields when idle. One kernel does all four tasks, since they share
most of their code.
"""

from typing import Any, NamedTuple

import numpy as np

from hapc_solver.channel import Complexes, Floats
from hapc_solver.compilation import BEAMS, Record, Records, compiled, inlined, kernel
from hapc_solver.compilation.frames import records
from hapc_solver.exact.beams.basis import Basis, steered_points
from hapc_solver.exact.beams.columns import (
    add_beam_column,
    add_idle_column,
    copy_signals,
    merge_beams,
    merge_idle_beams,
)
from hapc_solver.exact.branching import choose_slot
from hapc_solver.exact.columns import add_level, apply_limits, clear
from hapc_solver.exact.pricing import price_block
from hapc_solver.exact.programme import add_credits, time_row, write_yields
from hapc_solver.exact.retiming import make_levels_legal, steer_from_idle
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.rounding import merge
from hapc_solver.exact.stages import aim_at
from hapc_solver.exact.workspace import (
    BASE,
    IDLE,
    LIMITS,
    MODES,
    VALUES,
    WORTH,
    YIELDS,
    Workspace,
    chooses_beams,
    make_workspace,
    solver_signals,
)
from hapc_solver.frames.blocks import Blocks, Frames, find_ceiling, load_block, load_whole
from hapc_solver.model.allocations import SUM, Decisions
from hapc_solver.model.antennas import scale_into
from hapc_solver.model.batches import batch_of, unit_beams
from hapc_solver.model.constraints import list_constraints
from hapc_solver.model.links import BACKSCATTER, BC, PT_FIRST, SU_FIRST
from hapc_solver.model.network import Freedoms, Network, empty_network
from hapc_solver.model.objectives import price_objective, price_spending
from hapc_solver.model.plans import Plan
from hapc_solver.model.signals import NO_SIGNALS, Signals, steered_batch
from hapc_solver.model.steering import open_beams
from hapc_solver.model.yields import EXTRA_POWER, GAIN, QUANTITIES
from hapc_solver.solution import Beams, Powers

_SURVEY, _PRICE, _MERGE, _LIST = range(4)
_EFFORT = 2e6
"""The work that pricing one block over its beams may take."""
_COLUMNS_PER_SU = 8
"""More than one task adds to a block."""

COLUMN = np.dtype(
    [("block", "i8"), ("user", "i8"), ("mode", "i8"), ("level", "f8"), ("loss", "f8")]
)
BLOCK = np.dtype(
    [
        ("pt_alone", "f8"),
        ("gain_scale", "f8"),  # no allocation gives the PT more, on top of the base
        ("largest_return", "f8"),  # of a watt that an SU consumes or reflects
        ("incident", "f8"),  # the most that any SU could reflect
        ("least_gain", "f8"),  # below which the block's gain cannot go
        ("unbounded", "?"),
        # After pricing: the most that its slots can earn, and the profit not worth a column.
        ("excess", "f8"),
        ("negligible", "f8"),
        # After merging: the `Split` of the slot that lost most.
        ("user", "i8"),
        ("kind", "i8"),
        ("level", "f8"),
        ("upper_first", "?"),
        ("lost", "f8"),
    ],
    align=True,
)
USER = np.dtype(
    [
        ("most_harvest", "f8"),
        ("stock", "f8"),  # the most that it could have in store
        ("highest_power", "f8"),  # among its columns so far
    ]
)


class Columns(NamedTuple):
    slots: Records
    yields: Floats
    """A table for each, as one row."""
    beams: Complexes

    def take(self, rows: Any) -> "Columns":
        return Columns._make(each[rows] for each in self)

    @classmethod
    def join(cls, pieces: "list[Columns]") -> "Columns":
        return cls._make(map(np.concatenate, zip(*pieces, strict=True)))


def open_limits(blocks: int, users: int) -> Records:
    limits = records((blocks, users), LIMITS)
    limits["low"], limits["high"], limits["allowed"] = -np.inf, np.inf, 1
    return limits


class _Job(NamedTuple):
    blocks: Blocks
    freedoms: Freedoms
    network: Network
    work: Workspace
    of_blocks: Records
    of_users: Records
    base: Floats
    objective: Floats
    """Tables of the frame's earnings, its spending, and the earnings of the sum."""
    worth: Floats
    """A table of prices for each block."""
    limits: Records
    decisions: Decisions
    signals: Signals


class Pricer:
    """For one frame. With a plan it keeps that plan's signals, and otherwise it may choose them."""

    def __init__(self, frames: Frames, freedoms: Freedoms, plan: Plan | None = None) -> None:
        self.frames, problems, count = frames, frames.problems, frames.count
        users, signals, self._basis = problems.channels.users, None, None
        if plan:
            batch, signals = steered_batch(problems, plan.beams, plan.powers)
        elif steered_points(problems.settings).any():
            self._basis = Basis(problems)
            batch, signals = self._basis.batch, solver_signals(count, users, self._basis.span)
        else:
            batch = batch_of(problems)
        span, shape = self._basis.span if self._basis else 0, (count, users)
        decisions = (plan or Plan.silent(*shape)).decisions.checked(shape)
        self.job = _Job(
            frames.for_kernels(batch),
            freedoms,
            empty_network(batch, bool(signals)),
            make_workspace(users, 1, wide=True, span=span),
            records(count, BLOCK),
            records(shape, USER),
            np.zeros((count, QUANTITIES, users)),
            np.zeros((3, QUANTITIES, users)),
            np.zeros((count, QUANTITIES, users)),
            open_limits(count, users),
            Decisions._make(each.copy() for each in decisions),
            signals or NO_SIGNALS,
        )
        room = count * (_COLUMNS_PER_SU * users + 2)
        self._found = Columns(
            records(room, COLUMN),
            np.empty((room, QUANTITIES * users)),
            np.empty((room, span), complex),
        )
        self._version = _work_on_blocks.with_beams if signals else _work_on_blocks
        self._price = self._bind(_PRICE, self._found, np.zeros(0))

    @property
    def steers(self) -> bool:
        """Whether it chooses beams or powers."""
        return self._basis is not None

    def _bind(self, task: int, columns: Columns, times: Floats) -> Any:
        return self._version.bind(self.job, task, columns, times)

    def _taken(self, count: float) -> Columns:
        return Columns._make(each[: int(count)].copy() for each in self._found)

    def survey(self) -> Columns:
        """Describe the blocks, and leave the frame's rows in the network. Returns first columns."""
        return self._taken(self._bind(_SURVEY, self._found, np.zeros(0))())

    def price(self, worth: Floats, negligible: float) -> tuple[Columns, float]:
        """The columns worth adding, and the most that all slots can earn at these prices."""
        self.job.worth.reshape(worth.shape)[:] = worth
        self.job.of_blocks["negligible"] = negligible
        return self._taken(self._price()), float(self.job.of_blocks["excess"].sum())

    def merge(self, columns: Columns, times: Floats, worth: Floats) -> Plan:
        """Of columns that are sorted by their blocks. Each block's split is left in its record."""
        self.job.worth.reshape(worth.shape)[:] = worth
        self._bind(_MERGE, columns, times)()
        decisions = Decisions._make(each.copy() for each in self.job.decisions)
        if not self._basis:
            return Plan(decisions)
        signals, settings = self._basis.outside(self.job.signals), self.frames.problems.settings
        shared = settings.shared[self.frames.problems.point]
        powers = Powers._make((each.T * shared["pt_power"]).T for each in signals[3:])
        beams = unit_beams(self._basis.outer, Beams(*signals[:3]))
        return Plan(decisions, beams, powers if np.isfinite(shared["peak_power"]).any() else None)

    def of_the_plan(self) -> Columns:
        """A column for each of its slots, at the nearest level that is allowed."""
        return self._taken(self._bind(_LIST, self._found, np.zeros(0))())


@kernel
def _work_on_blocks(job: _Job, task: int, columns: Columns, times: Floats) -> float:
    """Returns the number of columns that it has written or read."""
    count, blocks = 0, job.blocks
    if task == _SURVEY:
        find_ceiling(job.network, blocks, 0, job.freedoms)
    for b in range(blocks.length):
        _open_block(job, b)
        if task == _SURVEY:
            _describe_block(job, b)
            count = _write_columns(job, b, 1, columns, count)
        elif task == _PRICE:
            count = _write_columns(job, b, _price_one(job, b), columns, count)
        elif task == _MERGE:
            count = _merge_one(job, b, columns, times, count)
        else:
            _list_slots(job, b)
            count = _write_columns(job, b, 1, columns, count)
    if task == _SURVEY:
        _describe_frame(job)
    return float(count)


@compiled
def _open_block(job: _Job, b: int) -> None:
    network, search, lp = job.network, job.work.search, job.work.relaxation
    load_block(network, job.blocks, b, job.freedoms)
    network.system.min_gain = max(job.of_blocks[b].least_gain, -network.system.pt_alone - 1.0)
    for i in range(len(network.users)):
        network.users[i].stored = job.of_users[b, i].stock
    if BEAMS and chooses_beams(search):
        open_beams(network)
        search.beam_work.state.effort = _EFFORT
    elif BEAMS:
        steer_from_idle(network, job.signals, b)
    aim_at(search.state, SUM, network.system.tolerance)
    prepare_root(network, search, lp)
    for i in range(len(network.users)):
        _narrow(search.limits[i], search.widest[i], job.limits[b, i])
        if job.of_users[b, i].highest_power > 0.0:
            search.users[i].highest_power = job.of_users[b, i].highest_power
    apply_limits(search, lp)
    lp.state.seeking, lp.state.objective_in_force = False, 0.0
    for quantity in range(QUANTITIES):
        for i in range(len(network.users)):
            lp.tables[WORTH, quantity, i] = job.worth[b, quantity, i]
    lp.tables[WORTH, EXTRA_POWER, 0] *= job.blocks.power[b]
    add_credits(network, lp, lp.tables[WORTH])


@inlined
def _narrow(limits: Record, widest: Record, wanted: Record) -> None:
    for k in range(len(widest.low)):
        limits.low[k] = max(widest.low[k], wanted.low[k])
        limits.high[k] = min(widest.high[k], wanted.high[k])
    for mode in range(MODES):
        limits.allowed[mode] = widest.allowed[mode] & wanted.allowed[mode]


@compiled
def _describe_block(job: _Job, b: int) -> None:
    network, block, offset = job.network, job.of_blocks[b], job.blocks.offset[b]
    system, base = network.system, job.base[b]
    block.pt_alone, block.unbounded = system.pt_alone - offset, system.unbounded
    block.gain_scale, block.largest_return = job.work.search.state.gain_scale, system.largest_return
    block.incident = 0.0
    for i in range(len(network.users)):
        block.incident = max(block.incident, network.users[i].most_incident)
        job.of_users[b, i].most_harvest = network.users[i].most_harvest
        for quantity in range(QUANTITIES):
            base[quantity, i] = job.work.relaxation.tables[BASE, quantity, i]
    base[GAIN, 0] += offset
    base[EXTRA_POWER, 0] = (1.0 + base[EXTRA_POWER, 0]) * job.blocks.power[b] - 1.0


@compiled
def _describe_frame(job: _Job) -> None:
    network, pt_alone = job.network, 0.0
    for b in range(job.blocks.length):
        pt_alone += job.of_blocks[b].pt_alone / job.blocks.length
    load_whole(network, job.blocks, 0, job.freedoms, pt_alone)
    list_constraints(network, network.constraints)
    price_objective(network, network.system.objective, job.objective[0])
    price_spending(network, job.objective[1])
    price_objective(network, SUM, job.objective[2])


@inlined
def _price_one(job: _Job, b: int) -> int:
    """Returns the place in the pool from which the columns are new."""
    search, lp, block = job.work.search, job.work.relaxation, job.of_blocks[b]
    first = lp.state.columns
    block.excess = price_block(job.network, search, lp, 1.0, block.negligible)[0]
    for i in range(len(search.users)):
        job.of_users[b, i].highest_power = search.users[i].highest_power
    return int(first)


@compiled
def _list_slots(job: _Job, b: int) -> None:
    network, lp, plan = job.network, job.work.relaxation, job.decisions
    make_levels_legal(network, job.work, plan, b)
    clear(network, lp)
    for i in range(len(network.users)):
        if job.work.search.users[i].longest[BC] > 0.0 and plan.reflection[b, i] >= 0.0:
            add_level(network, lp, i, BACKSCATTER, plan.reflection[b, i])
        if plan.ac_time[b, i] > 0.0:
            add_level(
                network, lp, i, SU_FIRST if plan.su_first[b, i] else PT_FIRST, plan.su_power[b, i]
            )


@compiled
def _write_columns(job: _Job, b: int, first: int, columns: Columns, count: int) -> int:
    network, lp, users = job.network, job.work.relaxation, len(job.network.users)
    for j in range(first, min(lp.state.columns, first + len(columns.slots) - count)):
        column, slot = lp.columns[j], columns.slots[count]
        slot.block, slot.user, slot.mode = b, column.user, column.mode
        slot.level, slot.loss = column.level, column.loss
        write_yields(network, lp, j, 1.0)
        lp.tables[YIELDS, EXTRA_POWER, 0] *= job.blocks.power[b]
        for quantity in range(QUANTITIES):
            for i in range(users):
                columns.yields[count, quantity * users + i] = lp.tables[YIELDS, quantity, i]
        write_yields(network, lp, j, 0.0)
        scale_into(columns.beams[count], lp.beams[j], 1.0)
        count += 1
    return count


@compiled
def _merge_one(job: _Job, b: int, columns: Columns, times: Floats, first: int) -> int:
    """Returns where the next block's columns begin."""
    network, work, block, plan = job.network, job.work, job.of_blocks[b], job.decisions
    last = _make_basis(job, b, columns, times, first)
    split = choose_slot(network, work.search, work.relaxation, False)
    block.user, block.kind, block.level = split.user, split.kind, split.level
    block.upper_first, block.lost = split.upper_first, split.loss
    merge(network, work.search, work.relaxation, work.candidate)
    if BEAMS and chooses_beams(work.search):
        merge_beams(network, work)
        merge_idle_beams(network, work, work.relaxation)
        copy_signals(work.candidate_signals, 0, job.signals, b)
    for i in range(len(work.candidate)):
        share = work.candidate[i]
        plan.bc_time[b, i], plan.ac_time[b, i] = share.bc_time, share.ac_time
        plan.reflection[b, i], plan.su_power[b, i] = share.reflection, share.su_power
        plan.su_first[b, i] = share.su_first
    return last


@compiled
def _make_basis(job: _Job, b: int, columns: Columns, times: Floats, first: int) -> int:
    """As if the block's own simplex had chosen these columns and times."""
    network, search, lp = job.network, job.work.search, job.work.relaxation
    clear(network, lp)
    lp.state.rows, lp.basic[0], lp.vectors[VALUES, 0], k = 1, -1 - time_row(lp), 1.0, first
    while k < len(times) and columns.slots[k].block == b:
        slot, j = columns.slots[k], -1
        if BEAMS and chooses_beams(search) and slot.mode == IDLE:
            j = add_idle_column(network, search.beam_work, lp, columns.beams[k])
        elif BEAMS and chooses_beams(search):
            own = slot.user, slot.mode
            j = add_beam_column(network, search.beam_work, lp, own, slot.level, columns.beams[k])
        else:
            j = add_level(network, lp, slot.user, slot.mode, slot.level)
        if j >= 0 and lp.state.rows < len(lp.basic):
            lp.basic[lp.state.rows], lp.vectors[VALUES, lp.state.rows] = j, times[k]
            lp.columns[j].basic, lp.state.rows = True, lp.state.rows + 1
            lp.vectors[VALUES, 0] -= times[k]
        k += 1
    return k
