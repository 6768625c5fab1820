"""What a scheme or a model is given."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS, lookup
from hapc_solver.channel import Channel, Channels, Coefficients, first_invalid, power_gains
from hapc_solver.custom import kernel_calls
from hapc_solver.custom.allocation import Allocation, allocation_of, plan_of
from hapc_solver.custom.draws import Draws, Keys
from hapc_solver.custom.outcomes import ManySolutions, Score, score_of
from hapc_solver.custom.recording import NAN_LEVELS, Recorded, read_recorded
from hapc_solver.custom.resolver import resolve
from hapc_solver.custom.values import NO_SOLVER, Values, check_values, varies
from hapc_solver.errors import InputError, ShapeError, quoted
from hapc_solver.problems import Problems, make_settings
from hapc_solver.propagation import draw_channels


def problems_of(values: Values, channels: Channels, keys: Keys) -> Problems:
    """For values of which an array has an entry for each of these draws."""
    draws = channels.draws
    if varies(values):
        return Problems(make_settings(values, draws), np.arange(draws), channels, *keys)
    return Problems(make_settings(values), np.zeros(draws, np.int64), channels, *keys)


class _DrawnChannels(Channels):
    """The coefficients are drawn only if they are read, since they cost twice what the gains do."""

    draw_again: Callable[[], Channels] | None = None

    @functools.cached_property
    def coefficients(self) -> Coefficients | None:  # type: ignore[override]
        return self.draw_again().coefficients if self.draw_again else None


class Problem(Draws):
    """One draw for a scheme or a model, or a batch of draws if the function declares `batch=True`.

    It is a copy, so nothing that a scheme does to it changes how the scheme is judged.

    Attributes:
        users: The number of SUs, K.
        draws: The number of draws in a batch, n. It is None for a single draw.
    """

    def __init__(
        self,
        problems: Problems,
        values: Values,
        keys: Keys,
        limited: Channels,
        batch: bool,
        place: str,
        block: int = 0,
    ) -> None:
        super().__init__(values, keys, limited.users, batch, block)
        self._problems, self._limited, self._place = problems, limited, place
        self._recorded: Recorded = {}

    @functools.cached_property
    def channel(self) -> Any:
        """The power gains `pt_rx`, `pt_su`, `su_rx` and `su_su`, after the coupling limit.

        Its `coefficients` are the complex ones, unless only power gains were given. For one draw
        this is a `Channel`. In a batch each array has a first axis of draws. A frame's arrays
        have an axis of blocks, which in a batch comes second.
        """
        if not self.draws:
            return self._limited.flat() if self._limited.blocks > 1 else self._limited.view(0)
        # A sweep's values say None for hapc's own channels, which can be drawn again.
        if self._limited.coefficients or self._values.get("channels", "given") is not None:
            return self._limited
        lazy, (settings, point, *_) = _DrawnChannels._make(self._limited), self._problems
        drawing = self._values["layout"], self._values["fading"], settings, (point, *self._keys)
        lazy.draw_again = functools.partial(draw_channels, *drawing, coefficients=True)
        return lazy

    def record(self, **values: Any) -> None:
        """Keep numbers with this draw, as in `problem.record(iterations=n, trace=rates)`.

        A number becomes a metric under its name, and a list of numbers is a trace. In a batch, give
        one of either for each draw. NaN records nothing, and a name's last value counts.
        """
        self._recorded |= read_recorded(values, self.draws, self._values, self._place)

    def evaluate(self, allocation: Any, channel: Any = None, **changes: Any) -> Score:
        """Score an allocation as `hapc.evaluate` does. The rest is as in `solve`."""
        problems, values = self._changed(channel, changes)
        plan = plan_of(allocation, self.draws, self._limited.sizes, values)
        return score_of([kernel_calls.score(problems, plan)], not self.draws, values)

    def repair(self, allocation: Any, channel: Any = None, **changes: Any) -> Allocation:
        """Find the best feasible times as `hapc.repair` does. The rest is as in `solve`."""
        problems, values = self._changed(channel, changes)
        plan = plan_of(allocation, self.draws, self._limited.sizes, values)
        if (is_nan := np.isnan(plan.decisions.reflection + plan.decisions.su_power)).any():
            nans = is_nan.reshape(self.draws or 1, -1).sum(axis=1)
            earlier = self._recorded.get(NAN_LEVELS, np.nan)
            self._recorded[NAN_LEVELS] = np.fmax(earlier, np.where(nans, nans, np.nan))
        return allocation_of(*kernel_calls.retime(problems, plan), not self.draws)

    def solve(self, channel: Any = None, **changes: Any) -> Any:
        """Run one of hapc's solvers, by default the optimum, as a step of the scheme.

        Args:
            channel: Gains to use in place of the true ones, such as an estimate. Give a `Channel`,
                or a dictionary with new power gains for some links. The others stay the true ones.
            **changes: Other values for any parameters, as in `solver="bcd", min_gain="2 kbit/s"`.

        Returns:
            A `Solution`, or for a batch what `solve_many` returns. The scheme may return it.
        """
        problems, values = self._changed(channel, changes, DEFAULTS["solver"])
        if (
            values["pt_antennas"] > 1 or values["blocks"] > 1
        ):  # a scheme may have settings that this solver refuses
            check_values(values, {})
        solutions = ManySolutions(kernel_calls.solve(problems, values["solver"]), values)
        return solutions if self.draws else solutions[0]

    def _changed(
        self, channel: Any, changes: Mapping[str, Any], solver: Value = NO_SOLVER
    ) -> tuple[Problems, Values]:
        problems, values = self._problems, self._values | {"solver": solver}
        if channel is not None:
            problems = problems._replace(channels=self._like_ours(channel))
        if changes:
            for name in (each.name for each in map(lookup, changes) if each):
                if name in (*self._limited.sizes, "blocks") or PARAMETERS[name].shapes_channel:
                    raise InputError(f"{name} cannot change the channel. Pass another channel.")
            values, _, hints, _ = resolve(
                changes,
                base=values,
                fixed=self._limited.sizes,
                draws=self.draws,
                other_names=("channel",),
            )
            for line in hints:
                warnings.warn(line, stacklevel=3)
            problems = problems_of(values, problems.channels, self._keys)
        return problems, values

    def _like_ours(self, channel: Any) -> Channels:
        ours = self._problems.channels
        if isinstance(channel, Mapping) and set(channel) <= set(Channels._fields):
            theirs = self._with_links(channel)
        elif isinstance(channel, Channel | Channels):
            theirs = channel.as_batch() if isinstance(channel, Channel) else channel
            theirs = theirs if theirs.blocks > 1 else theirs.in_frames(ours.blocks)
        else:
            raise InputError(
                f"channel is {quoted(channel)}. Give a hapc.Channel, or a dictionary with some "
                "of pt_rx, pt_su, su_rx and su_su."
            )
        if (theirs.pt_rx.shape, theirs.sizes) != (ours.pt_rx.shape, ours.sizes):
            raise InputError(
                f"channel has {theirs.draws} draws with {theirs.sizes}. Give {ours.draws} with "
                f"{ours.sizes}, as hapc.Channel.from_coefficients makes them."
            )
        return theirs

    def _with_links(self, given: Mapping[str, Any]) -> Channels:
        """A link that is left out stays as it is."""
        if set(given) == {"pt_rx", "pt_su", "su_rx"} and self._limited.su_su.any():
            warnings.warn(
                "This channel leaves out su_su, so the scheme decides on the true gains between "
                "the SUs. Add an estimate of su_su, or problem.channel.su_su if that is meant.",
                stacklevel=5,
            )
        ours, links = self._problems.channels, {}
        for link, values in given.items():
            gains, shape = power_gains(link, values), getattr(ours, link).shape
            if gains.shape != (expected := shape if self.draws else shape[1:]):
                raise ShapeError(
                    f"{link} has shape {gains.shape}. Give power gains of shape {expected}, or a "
                    "whole hapc.Channel.from_coefficients(...)."
                )
            if invalid := first_invalid(gains):
                raise InputError(f"{link}{list(invalid[0]) or ''} {invalid[1]}.")
            links[link] = gains.reshape(shape) * (1 - np.eye(self.users) if link == "su_su" else 1)
        return ours._replace(**links)
