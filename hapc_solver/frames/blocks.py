"""The blocks of some frames, as rows that the model's kernels can load.

The PT's gain is counted from the best that it can do alone. Under `peak_power` that is
water-filling over the frame: with x_b the snr per watt in block b, it sends

    p_b = min(max(level - 1 / x_b, 0), peak_power),    whose mean is pt_power.

Each block takes p_b as its own `pt_power`, so a gain stays a small difference from its base. That
power cannot be zero, so a block's *offset* makes up the rest of the difference.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from hapc_solver.channel import Complexes, Floats
from hapc_solver.compilation import compiled
from hapc_solver.model.antennas import strongest_beams
from hapc_solver.model.batches import Batch
from hapc_solver.model.network import BURST_LIMIT, Freedoms, Network, load_demand, load_network
from hapc_solver.model.plans import Plan
from hapc_solver.problems import Problems, Settings
from hapc_solver.solution import Powers

_LEAST_POWER = 1e-8
"""Of a block's base, as a share of `pt_power`."""
_HALVINGS = 100


class Blocks(NamedTuple):
    """For kernels. Row b + `length` x f of the batch is block b of frame f."""

    batch: Batch
    whole: Batch
    """The same rows with their frames' own settings."""
    length: int
    power: Floats
    """Each block's base, as a multiple of its frame's `pt_power`."""
    offset: Floats
    """What to add to each block's gain, in nats."""
    ceiling: Floats
    """For each frame, the highest power of an SU that has no limit of its own."""


@dataclasses.dataclass(frozen=True)
class Frames:
    """The same in Python. A single block is a frame of one."""

    problems: Problems
    """With a row for each block."""
    whole_point: np.ndarray
    count: int
    power: Floats
    offset: Floats
    alone: Floats
    """What the PT would send by itself, in the unit of `power`."""

    @staticmethod
    def flat(problems: Problems) -> Problems:
        """With a row for each block. A random beam stays the same for a whole frame."""
        keyed, count = problems.take(slice(None)), problems.channels.blocks
        point, seed, draw = (np.repeat(x, count) for x in (keyed.point, keyed.seed, keyed.draw))
        return Problems(problems.settings, point, problems.channels.flat(), seed, draw).checked()

    @classmethod
    def of(cls, problems: Problems) -> "Frames":
        flat, count, draws = cls.flat(problems), problems.channels.blocks, len(problems.point)
        if count == 1 or not np.isfinite(flat.settings.shared["peak_power"][flat.point]).any():
            constant = np.ones(draws * count)
            return cls(flat, flat.point, count, constant, 0 * constant, constant)
        return cls._at_water_filling(flat, count)

    @classmethod
    def _at_water_filling(cls, flat: Problems, count: int) -> "Frames":
        shared, own, table = flat.settings
        each, snr = shared[flat.point], direct_snr(flat)
        peak = np.where(each["peak_power"] < np.inf, each["peak_power"] / each["pt_power"], 1)
        alone = water_filling(snr.reshape(-1, count), peak[::count, None]).ravel()
        power = alone.clip(_LEAST_POWER)
        each["pt_power"] = np.minimum(each["pt_power"] * power, each["peak_power"])
        settings = Settings(
            np.concatenate([shared, each]), np.concatenate([own, own[flat.point]]), table
        )
        blocks = flat._replace(settings=settings, point=len(shared) + np.arange(len(each)))
        offset = np.log1p(snr * (power - alone) / (1 + snr * alone))
        return cls(blocks, flat.point, count, power, offset, alone)

    @property
    def draws(self) -> int:
        return len(self.power) // self.count

    def with_powers(self, plan: Plan) -> Plan:
        """A power that a user leaves out is the frame's `pt_power`, and not the block's base."""
        if self.whole_point is self.problems.point:
            return plan
        mean, shape = (
            self.problems.settings.shared["pt_power"][self.whole_point],
            plan.decisions[0].shape,
        )
        given = plan.powers or Powers._make([*np.full((2, *shape), np.nan), np.nan * mean])
        return plan._replace(powers=Powers._make(np.where(x.T == x.T, x.T, mean).T for x in given))

    def for_kernels(self, batch: Batch) -> Blocks:
        """`batch` has these problems. The ceilings are still to be found."""
        whole = batch._replace(point=self.whole_point)
        return Blocks(batch, whole, self.count, self.power, self.offset, np.zeros(self.draws))


def direct_snr(problems: Problems, beams: Complexes | None = None) -> Floats:
    """The PT's at `pt_power`, under these beams or else under MRT."""
    shared, links, gains = (
        problems.settings.shared,
        problems.channels.coefficients,
        problems.channels.pt_rx,
    )
    if links and links.pt_rx.shape[2] > 1:
        beams = strongest_beams(links.pt_rx) if beams is None else beams
        gains = (np.abs(links.pt_rx @ beams[:, :, None]) ** 2).sum(axis=(1, 2))
    per_gain = shared["pt_power"] / (shared["noise_density"] * shared["bandwidth"])
    return np.asarray(gains * per_gain[problems.point])


def water_filling(snr: Floats, peak: Floats) -> Floats:
    """For each row of blocks, powers with a mean of 1 that maximise the mean of ln(1 + snr x p)."""
    floor = 1 / snr.clip(1e-150)
    # The level is found as a height above the floor of the last block that gets any power, since
    # at a low snr it would be lost beside the floor itself.
    ordered, last = np.sort(floor, axis=1), np.zeros((len(snr), 1), np.int64)
    for step in 2 ** np.arange(snr.shape[1].bit_length())[::-1]:
        later = np.minimum(last + step, snr.shape[1] - 1)
        fits = (np.take_along_axis(ordered, later, 1) - floor).clip(0, peak).mean(1) <= 1
        last[fits] = later[fits]
    depth, low, high = np.take_along_axis(ordered, last, 1) - floor, 0 * peak, peak
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        fits = (depth + middle).clip(0, peak).mean(1, keepdims=True) <= 1
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return np.where(peak > 1, (depth + low).clip(0, peak), 1.0)


@compiled
def find_ceiling(network: Network, blocks: Blocks, frame: int, freedoms: Freedoms) -> None:
    """As for one block, but from all the energy that the frame has at hand."""
    at_hand = 0.0
    for row in range(frame * blocks.length, (frame + 1) * blocks.length):
        load_network(network, blocks.batch, row, freedoms)
        for i in range(len(network.users)):
            at_hand += network.users[i].most_harvest + network.users[i].stored / blocks.length
    blocks.ceiling[frame] = BURST_LIMIT * at_hand


@compiled
def load_block(network: Network, blocks: Blocks, row: int, freedoms: Freedoms) -> None:
    """Each SU's stored energy is still that of the frame's start."""
    load_network(network, blocks.batch, row, freedoms)
    own = blocks.batch.settings.own[blocks.batch.point[row]]
    for i in range(len(network.users) if blocks.length > 1 else 0):
        if own[i].max_su_power == math.inf:
            network.users[i].max_power = blocks.ceiling[row // blocks.length]


@compiled
def load_whole(
    network: Network, blocks: Blocks, frame: int, freedoms: Freedoms, pt_alone: float
) -> None:
    """For the constraints and the objective of the frame's means. `pt_alone` is a mean too."""
    load_network(network, blocks.whole, frame * blocks.length, freedoms)
    load_demand(network.system, network.parameters[0], pt_alone)
