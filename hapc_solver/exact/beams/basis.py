"""Which problems have their beams or powers chosen, and the basis in which that is done."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.declarations import BEAM_CHOICES
from hapc_solver.catalog.solvers import WITH_BEAMS
from hapc_solver.channel import Coefficients
from hapc_solver.model.allocations import PT_POWER, SUM
from hapc_solver.model.batches import BEST_BEAMS, batch_of, unit_beams
from hapc_solver.model.signals import Signals, empty_signals
from hapc_solver.problems import Problems, Settings, serves
from hapc_solver.solution import Beams

_WEAKEST_BEAM, _ROUNDING = 1e-12, 1e-15


def chooses_directions(settings: Settings) -> NDArray[np.bool_]:
    """For each point."""
    return np.asarray(
        (settings.shared["beam"] == BEST_BEAMS) & (settings.shared["pt_antennas"] > 1)
    )


def chooses_powers(settings: Settings) -> NDArray[np.bool_]:
    return np.asarray(settings.shared["peak_power"] < np.inf)


def steered_points(settings: Settings) -> NDArray[np.bool_]:
    return chooses_directions(settings) | chooses_powers(settings)


def with_own_settings(problems: Problems, points: NDArray[np.bool_]) -> Problems:
    """Without the other points, which none of these problems has."""
    shared, own, table = problems.settings
    settings = Settings(shared[points], own[points], table)
    return problems._replace(settings=settings, point=(np.cumsum(points) - 1)[problems.point])


def less_free(problems: Problems) -> Iterator[Problems]:
    """Steered problems at a constant power, or if they have one already, under two fixed beams."""
    for beam in [None] if chooses_powers(problems.settings).any() else ["receiver", "sus"]:
        settings = problems.settings.copy()
        shared = settings.shared
        shared["beam"] = BEAM_CHOICES.index(beam) if beam else shared["beam"]
        shared["peak_power"], shared["objective"][shared["objective"] == PT_POWER] = np.inf, SUM
        yield problems._replace(settings=settings)


class Basis:
    """Of the span of the K + 1 channels, with MRT as its first axis. `batch` is written in it.

    A beam may need to waste power. Where it does, the channels leave an axis free for that.
    If only powers are chosen, the one axis is the block's beam, and the channels stay as they are.
    """

    def __init__(self, problems: Problems) -> None:
        if not serves(WITH_BEAMS, problems.settings).all():
            raise ValueError("no proof over beams covers these settings, which `checks` refuses")
        self.batch = self.outer = batch_of(problems.checked(), steered=True)
        self.span = 1
        if chooses_directions(problems.settings).any():
            direct, to_sus, from_sus = self.batch.coefficients
            self._axes, triangle = np.linalg.qr(np.concatenate([direct, to_sus], 1).conj().mT)
            direct, to_sus = map(np.ascontiguousarray, np.split(triangle.conj().mT, [1], axis=1))
            self.span = self._axes.shape[2]
            mrt = np.tile(np.eye(1, self.span, dtype=complex), (len(direct), 1))
            coefficients = Coefficients(direct, to_sus, from_sus)
            self.batch = self.batch._replace(coefficients=coefficients, mrt=mrt, block_beam=mrt)

    def inside(self, beams: Beams | None) -> Signals:
        """Beams that lie in the span, at `pt_power`. For any that is zero, the first axis."""
        rows, users = self.batch.pt_su.shape
        signals = empty_signals(rows, users, 1, 1)
        if self.span == 1 or beams is None:
            return Signals._make([*(each + 1 for each in signals[:3]), *signals[3:]])
        within = Beams._make(each @ self._axes.conj() for each in beams)
        for each in within:
            each[np.abs(each) < _ROUNDING] = 0  # so that MRT has no loss by rounding
        return Signals._make([*(unit_beams(self.batch, within) or ()), *signals[3:]])

    def outside(self, signals: Signals) -> Signals:
        """For the PT's antennas, where zeros stand for the block's beam."""
        if self.span == 1:
            return Signals._make([*(0 * each for each in signals[:3]), *signals[3:]])
        # The same covariance in as few beams as it takes, the strongest first.
        _, amplitudes, idle = np.linalg.svd(signals.idle, full_matrices=False)
        idle *= np.where(amplitudes > _WEAKEST_BEAM, amplitudes, 0)[..., None]
        beams = (each @ self._axes.mT for each in (signals.bc, signals.ac, idle))
        return Signals._make([*beams, *signals[3:]])
