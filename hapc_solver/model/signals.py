"""What the PT sends in each slot and in idle time: as kernels read it, and as solutions hold it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Complexes, Floats
from hapc_solver.model.batches import Batch, batch_of, unit_beams, with_beams
from hapc_solver.problems import Problems
from hapc_solver.solution import POWER_FIELDS, Beams, Powers, Solutions


class Signals(NamedTuple):
    """Beams of unit power as in `Beams`, and powers as multiples of `pt_power`."""

    bc: Complexes
    ac: Complexes
    idle: Complexes
    bc_power: Floats
    ac_power: Floats
    idle_power: Floats


def empty_signals(rows: int, users: int, idle_beams: int, antennas: int) -> Signals:
    beams = [np.zeros((rows, count, antennas), complex) for count in (users, users, idle_beams)]
    return Signals._make([*beams, *np.ones((2, rows, users)), np.ones(rows)])


NO_SIGNALS = empty_signals(0, 1, 1, 1)


def steered_batch(
    problems: Problems, beams: Beams | None, powers: Powers | None
) -> tuple[Batch, Signals | None]:
    """The signals are None where the block's beam and `pt_power` are all that is given."""
    batch = batch_of(problems.checked(), steered=bool(powers))
    steered = powers or (beams and batch.mrt.shape[1] > 1)
    return batch, signals_of(batch, beams, powers) if steered else None


def signals_of(batch: Batch, beams: Beams | None, powers: Powers | None) -> Signals:
    """With the block's beam and `pt_power` for whatever is left out."""
    (rows, users), mean = batch.pt_su.shape, batch.settings.shared["pt_power"][batch.point]
    signals = empty_signals(rows, users, 1, 1)
    if powers and [each.shape for each in powers] != [each.shape for each in signals[3:]]:
        raise ValueError(f"the PT's powers do not fit {rows} draws of {users} SUs")
    for target, given in zip(signals[3:], powers or (), strict=False):
        np.copyto(target, (given.T / mean).T, where=~np.isnan(given))
    unit = unit_beams(batch, beams) or [each + 1 for each in signals[:3]]
    return Signals._make([*unit, *signals[3:]])


def with_signals(solutions: Solutions, batch: Batch, signals: Signals | None = None) -> Solutions:
    """With the beams, and under a `peak_power` with the powers. By default, the block's."""
    beams = Beams(*signals[:3]) if signals and batch.mrt.shape[1] > 1 else None
    solutions, shared = with_beams(solutions, batch, beams), batch.settings.shared
    if not np.isfinite(shared["peak_power"]).any():
        return solutions
    numbers, (mean, peak) = (
        solutions.numbers,
        (shared[each][batch.point] for each in ("pt_power", "peak_power")),
    )
    bc, ac, idle = (signals or signals_of(batch, None, None))[3:]
    bc, ac = np.where(numbers.bc_time > 0, bc, 1), np.where(numbers.ac_time > 0, ac, 1)
    rest = (1 - numbers.bc_time.sum(1) - numbers.ac_time.sum(1)).clip(0)
    idle = np.where((numbers.status > Status.FEASIBLE) & (rest == 1), 1, idle)
    sent = (numbers.bc_time * bc + numbers.ac_time * ac).sum(1) + rest * idle
    watts = np.where(np.isfinite(peak) & ~np.isnan(numbers.su_rate), mean, np.nan)
    found = (bc.T * watts).T, (ac.T * watts).T, idle * watts, sent * watts
    extras = dict(zip((*POWER_FIELDS, "mean_pt_power"), found, strict=True))
    return dataclasses.replace(solutions, extras=solutions.extras | extras)
