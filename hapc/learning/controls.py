"""What an agent sees and sets, in units that keep its numbers near 1 at any physical values."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc.learning.study import Study
from hapc_solver.channel import Floats
from hapc_solver.custom.allocation import Allocation
from hapc_solver.custom.online import OnlineProblem
from hapc_solver.errors import InputError, quoted

LARGEST_OBSERVED = 10.0
_WITHOUT_DEMANDS: dict[str, Any] = {"min_gain": None, "min_pt_rate": None, "min_rate": 0.0}
_FOR_PRICES = _WITHOUT_DEMANDS | {"objective": "sum"}
_SAMPLED_FRAMES, _SAMPLED_BLOCKS = 16, 16
_PRICE_SPAN, _POWER_SPAN = 10.0, 100.0
_LARGEST_WEIGHT = 1e9


class Units(NamedTuple):
    """Typical values of one block, in SI units.

    Attributes:
        gains: The geometric mean of each link's power gain.
        energy: What each SU harvests in an idle block, plus a block's share of its first charge.
        rate: The SUs' best total rate in a block that meets the demands, or else without them.
        pt_rate: The PT's rate without the SUs.
        pt_weight: The median price of the PT's demand where that binds, or else 1.
    """

    gains: Floats
    energy: Floats
    rate: float
    pt_rate: float
    pt_weight: float


def units_of(study: Study) -> Units:
    """From the first blocks of the first frames of seed 0, so that no other seed changes them."""
    episode = study.episode(0, list(range(min(_SAMPLED_FRAMES, study.frames))), batch=True)
    values, first = study.values, episode.present()
    share = first.charge[0] / values["blocks"]
    block = {"solver": values["solver"], "objective": "sum", "spending": "same-block"}
    block |= {"weight": 1.0, "pt_weight": 0.0, "stored_energy": {"per_su": share.tolist()}}
    samples = []
    for _ in range(min(_SAMPLED_BLOCKS, values["blocks"])):
        problem = episode.present()
        free, bound = problem.solve(**block | _WITHOUT_DEMANDS), problem.solve(**block)
        idle = episode.advance(None).numbers
        numbers = bound.su_rate, free.su_rate, idle.pt_rate, bound.prices.gain
        samples.append((_gains(problem), idle.harvested, *numbers))
    gains, harvested, rate, free_rate, pt_rate, prices = map(
        np.concatenate, zip(*samples, strict=True)
    )
    energy, binding = np.nan_to_num(harvested).mean(axis=0) + share, prices[prices > 0]
    logs = np.log(np.where(gains > 0, gains, 1)).sum(axis=0)
    return Units(
        gains=np.exp(logs / np.maximum((gains > 0).sum(axis=0), 1)),
        energy=np.where(energy > 0, energy, energy.max() or 1.0),
        rate=_mean(rate) or _mean(free_rate) or 1.0,
        pt_rate=_mean(pt_rate) or 1.0,
        pt_weight=float(np.median(binding)) if binding.size else 1.0,
    )


def _mean(values: Floats) -> float:
    """Of those above zero."""
    return float(values[values > 0].mean()) if (values > 0).any() else 0.0


def _gains(problem: OnlineProblem) -> Floats:
    channel = problem.channel
    between = channel.su_su[..., ~np.eye(problem.users, dtype=bool)]
    links = np.asarray(channel.pt_rx)[..., None], channel.pt_su, channel.su_rx, between
    return np.concatenate(links, axis=-1)


class Controls(NamedTuple):
    """They hold no spec and no channels, since they travel to the workers inside a scheme."""

    units: Units
    sets_prices: bool
    solver: str

    @property
    def action_size(self) -> int:
        users = len(self.units.energy)
        return 2 * users + 1 if self.sets_prices else 5 * users

    @property
    def observation_size(self) -> int:
        return len(self.units.gains) + 2 * len(self.units.energy) + 3

    def observe(self, problem: OnlineProblem) -> NDArray[np.float32]:
        units, past = self.units, problem.so_far
        if problem.users != len(units.energy):
            raise InputError(
                f"The policy is for {len(units.energy)} SUs, and users is {problem.users}. "
                "Make an environment for each number of SUs."
            )
        with np.errstate(divide="ignore"):
            gains = np.log10(_gains(problem) / units.gains)
        amounts = (
            *problem.charge / units.energy,
            *past.rates / units.rate,
            past.pt_gain * units.pt_weight / units.rate,
            past.pt_rate / units.pt_rate,
        )
        seen = np.r_[gains, np.arcsinh(amounts), problem.block / problem.parameters["blocks"]]
        return np.asarray(seen.clip(-LARGEST_OBSERVED, LARGEST_OBSERVED), np.float32)

    def allocate(self, problem: OnlineProblem, action: Any) -> Any:
        try:
            numbers = np.asarray(action, np.float64)
        except (TypeError, ValueError):
            numbers = np.zeros(0)
        if numbers.shape != (self.action_size,) or np.isnan(numbers).any():
            raise InputError(
                f"The action is {quoted(action)}. Give {self.action_size} numbers from -1 to 1."
            )
        make = self._at_prices if self.sets_prices else self._as_given
        return make(problem, numbers.clip(-1, 1))

    def _at_prices(self, problem: OnlineProblem, action: Floats) -> Any:
        """The prices take the place of the demands, which hold for the frame's means."""
        units, (weight, energy) = self.units, action[:-1].reshape(2, -1)
        per_joule = units.rate / (problem.users * units.energy)
        return problem.solve(
            solver=self.solver,
            weight=_PRICE_SPAN**weight,
            energy_price=per_joule * _from_zero(energy, _PRICE_SPAN),
            pt_weight=min(units.pt_weight * _from_zero(action[-1], _PRICE_SPAN), _LARGEST_WEIGHT),
            **_FOR_PRICES,
        )

    def _as_given(self, problem: OnlineProblem, action: Floats) -> Allocation:
        """Within the block's time, the bounds and the baselines' restrictions."""
        bc_time, ac_time, reflection, power, su_first = action.reshape(5, -1)
        mode, order = problem.per_su("mode"), problem.per_su("order")
        allowed = [np.isin(mode, ("hybrid", slot)) for slot in ("bc", "ac")]
        times = (np.array([bc_time, ac_time]) + 1) / 2 * allowed
        is_equal = problem.parameters["time_share"] == "equal"
        times /= np.maximum(problem.users * times.sum(axis=0) if is_equal else times.sum(), 1)
        fixed = problem.parameters["fixed_reflection"]
        su_power = problem.users * self.units.energy * _from_zero(power, _POWER_SPAN)
        return Allocation(
            bc_time=times[0],
            ac_time=times[1],
            reflection=(reflection + 1) / 2 if fixed is None else fixed,
            su_power=np.minimum(su_power, problem.per_su("max_su_power")),
            su_first=np.where(order == "free", su_first > 0, order == "su-first"),
        )


def _from_zero(action: Any, span: float) -> Any:
    """0 at -1, 1 at 0 and `span` + 1 at 1. It is nearly a logarithmic scale, but reaches zero."""
    return (span ** (action + 1) - 1) / (span - 1)
