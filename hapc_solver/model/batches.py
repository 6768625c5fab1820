"""Problems in the arrays that kernels read, and the beam that each keeps for its whole block."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.declarations import BEAM_CHOICES
from hapc_solver.catalog.solvers import IN_CLOSED_FORM
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Coefficients, Complexes, Floats
from hapc_solver.model.antennas import strongest_beams
from hapc_solver.problems import Problems, Settings, serves
from hapc_solver.propagation import random_beams
from hapc_solver.solution import Beams, Solutions

BEST_BEAMS, _SUS, _RANDOM = map(BEAM_CHOICES.index, ("optimal", "sus", "random"))


class Batch(NamedTuple):
    """It shares its arrays with the problems. Unless they are needed, the last three are empty."""

    settings: Settings
    point: NDArray[np.int64]
    pt_rx: Floats
    pt_su: Floats
    su_rx: Floats
    su_su: Floats
    closed_form: NDArray[np.bool_]
    """For each point."""
    coefficients: Coefficients
    mrt: Complexes
    block_beam: Complexes


_NO_COEFFICIENTS = Coefficients(*np.zeros((3, 0, 1, 1), complex))


def batch_of(problems: Problems, steered: bool = False) -> Batch:
    """For checked problems. If slots are to be `steered`, even single antennas get coefficients."""
    coefficients = problems.channels.coefficients or _NO_COEFFICIENTS
    if steered and coefficients is _NO_COEFFICIENTS:
        pt_rx, pt_su, su_rx = (np.sqrt(each)[..., None] + 0j for each in problems.channels[:3])
        coefficients = Coefficients(pt_rx[..., None], pt_su, su_rx)
    rows, _, senders = coefficients.pt_rx.shape
    mrt = block = np.ones((rows, 1), complex)
    if senders > 1:
        mrt, choice = strongest_beams(coefficients.pt_rx), problems.settings.shared["beam"]
        block, towards_sus, random = (
            mrt.copy(),
            *(choice[problems.point] == each for each in (_SUS, _RANDOM)),
        )
        block[towards_sus] = strongest_beams(coefficients.pt_su[towards_sus])
        if random.any():
            some = problems.take(random)
            block[random] = random_beams(some.seed, some.draw, senders)
    settings, closed_form = problems.settings, serves(IN_CLOSED_FORM, problems.settings)
    return Batch(
        settings, problems.point, *problems.channels, closed_form, coefficients, mrt, block
    )


def unit_beams(batch: Batch, given: Beams | None) -> Beams | None:
    """At unit power, and with the block's beam for any that is left out. None for one antenna."""
    (rows, users), senders = batch.pt_su.shape, batch.mrt.shape[1]
    if senders == 1:
        return None
    shapes = [
        (rows, count, senders) for count in (users, users, given.idle.shape[1] if given else 1)
    ]
    if given and ([each.shape for each in given] != shapes or not given.idle.shape[1]):
        raise ValueError(f"the beams of an allocation must have the shapes {shapes}")
    bc, ac, idle = (np.array(each, complex, order="C") for each in given or map(np.zeros, shapes))
    with np.errstate(invalid="ignore", over="ignore"):
        for beams, axes in ((bc, 2), (ac, 2), (idle, (1, 2))):
            beams /= np.abs(beams).max(axis=axes, keepdims=True).clip(1e-300)
            beams /= np.linalg.norm(beams, axis=axes, keepdims=True).clip(1)
    for beams, left_out in (
        (bc, ~np.any(bc, 2)),
        (ac, ~np.any(ac, 2)),
        (idle[:, :1], ~np.any(idle, (1, 2)).reshape(-1, 1)),
    ):
        beams += np.expand_dims(left_out, -1) * batch.block_beam[:, None]
    return Beams(bc, ac, idle)


def with_beams(solutions: Solutions, batch: Batch, beams: Beams | None = None) -> Solutions:
    """With these unit beams or the block's. An outage has MRT, and a row with no result NaN."""
    beams = beams or unit_beams(batch, None)
    if beams is None:
        return solutions
    unknown = np.isnan(solutions.numbers.su_rate)
    outage = (solutions.numbers.status > Status.FEASIBLE) & ~solutions.numbers.bc_time.any(1)
    outage &= ~solutions.numbers.ac_time.any(1)
    beams.idle[outage] = 0
    for each in (beams.bc, beams.ac, beams.idle[:, :1]):
        each[outage], each[unknown] = batch.mrt[outage, None], np.nan
    return dataclasses.replace(solutions, beams=beams)
