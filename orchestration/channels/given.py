"""Channels that the user gave, with their identity."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.catalog.phases import need_phases
from hapc_solver.channel import Channels, like_power_gains

_SURELY_A_LOSS = 1e3
_LOSSES_IN_DECIBELS = (10, 300)


@dataclass(frozen=True, eq=False)
class GivenChannels:
    channels: Channels
    name: str
    notes: tuple[str, ...] = ()

    @functools.cached_property
    def digest(self) -> str:
        """Of the numbers themselves, so the same draws in another format are the same point.

        With single antennas the phases are left out, since Gaussian symbols do not feel them.
        """
        channels = self.channels
        if channels.coefficients and channels.has_antennas:
            return _digest([*channels.coefficients, channels.su_su])
        return _digest(channels)

    @functools.cached_property
    def phases_digest(self) -> str | None:
        """What tells apart channels of one `digest`, for a point that needs their phases."""
        return _digest(self.channels.coefficients) if self.channels.coefficients else None

    @property
    def sizes(self) -> dict[str, int]:
        return self.channels.sizes

    @property
    def has_phases(self) -> bool:
        return self.channels.coefficients is not None

    @functools.cached_property
    def _means(self) -> dict[str, float]:
        users = self.channels.users
        means = {name: gains.mean() for name, gains in self.channels._asdict().items()}
        means["su_su"] *= users / max(users - 1, 1)
        return means

    @property
    def description(self) -> str:
        users, draws = self.channels.users, self.channels.draws
        gains = ", ".join(f"{name} {_with_decibels(mean)}" for name, mean in self._means.items())
        size = f"K = {users}, {draws:,} {'draw' if draws == 1 else 'draws'}"
        if self.channels.has_antennas:
            size += ", rx_antennas = {rx_antennas}, pt_antennas = {pt_antennas}".format(
                **self.sizes
            )
        return " ".join([f"{self.name}: {size}. Mean gains: {gains}.", *self.notes, *self.doubts])

    @property
    def doubts(self) -> list[str]:
        """What looks as if the gains were not meant as they were read."""
        channels, means = self.channels, self._means
        doubts = [f"{name} is zero in every draw." for name in list(means)[:3] if not means[name]]
        low, high = _LOSSES_IN_DECIBELS
        # Not pt_su or su_su, which pass 10 within half a metre in hapc's own layouts.
        far = {"pt_rx": channels.pt_rx, "su_rx": channels.su_rx}
        if odd := [name for name, each in far.items() if low <= each.min() <= each.max() <= high]:
            doubts.append(
                f"Warning: the values of {' and '.join(odd)} look like losses in dB, but are read "
                "as power gains. If they are losses, negate them and end their names in _db."
            )
        elif max(means.values()) > _SURELY_A_LOSS:
            doubts.append(
                "Warning: a gain that large may be a loss. If it is, invert it, or negate it if it "
                "is in dB."
            )
        if doubt := like_power_gains(channels):
            doubts.append(f"Warning: {doubt}")
        return doubts

    def left_over(self, blocks: int) -> str | None:
        """A remark, if the last frame is not full."""
        frames, rest = divmod(self.channels.draws, blocks)
        if not rest:
            return None
        return (
            f"The {self.channels.draws:,} channels of {self.name} fill {frames:,} "
            f"{'frame' if frames == 1 else 'frames'} of {blocks:,} blocks. "
            f"That leaves out the last {rest:,}."
        )

    def conflict(self, name: str, value: Any) -> str | None:
        """Why this resolved entry of a spec cannot go with these channels, if it cannot."""
        draws = self.channels.draws
        if name in self.sizes and value != (self.sizes[name],):
            return (
                f"{name} disagrees with {self.name}, where it is {self.sizes[name]}. Leave it out."
            )
        if name == "symbols" and need_phases(value) and not self.has_phases:
            return (
                "symbols other than gaussian need the links' phases, and there are only power "
                f"gains in {self.name}. Give pt_rx, pt_su and su_rx as complex coefficients."
            )
        if name == "draws" and value > draws:
            return f"draws is {value:,}, but {self.name} holds {draws:,}. Leave it out to use all."
        if name == "blocks" and max(value) > draws:
            return (
                f"blocks is {max(value):,}, and there are only {draws:,} in {self.name}. Give "
                "a channel for each block, or lower blocks."
            )
        unused = name in PARAMETERS and PARAMETERS[name].shapes_channel
        if unused or (name == "seed" and value != (0,)):
            return f"{name} has no effect on the given channels of {self.name}. Leave it out."
        return None


def _digest(links: Sequence[Any]) -> str:
    digest = hashlib.sha256(str(links[1].shape).encode())
    for each in links:
        digest.update(np.ascontiguousarray(each, each.dtype.newbyteorder("<")).data)
    return f"sha256-{digest.hexdigest()[:16]}"


def _with_decibels(gain: float) -> str:
    return f"{gain:.3g} ({10 * np.log10(gain):.1f} dB)" if gain > 0 else "0"
