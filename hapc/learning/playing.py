"""The Gymnasium environment."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from hapc.learning.controls import LARGEST_OBSERVED, Controls, units_of
from hapc.learning.study import Study
from hapc.solving import whole
from hapc_solver.catalog.kinds import MAX_SEED
from hapc_solver.catalog.metrics import MISSES
from hapc_solver.custom import declaration
from hapc_solver.custom.online import Episode, OnlineProblem
from hapc_solver.errors import InputError, quoted
from hapc_solver.solution import Solutions

Info = dict[str, Any]
Observation = NDArray[np.float32]

_ACTIONS = ("prices", "allocation")
_REPORTED = ("su_rate", "rates", "pt_gain", "pt_rate", "harvested", "consumed")
_PENALTY = 3.0
"""A shortfall costs this many times its typical price, so that it seldom pays."""


class Environment(gymnasium.Env[Observation, Any]):
    """An episode is a frame, and a step is a block. `hapc.environment` makes one.

    Attributes:
        units: The typical values by which observations, actions and the default reward are scaled.
        problem: The present block, as an online scheme would get it.
    """

    problem: OnlineProblem

    def __init__(self, study: Study, actions: str, reward: Callable[[Info], float] | None) -> None:
        _check(study, actions, reward)
        self.units = units_of(study)
        self._study, self._reward = study, reward or self._rate_less_penalty
        self._controls = controls = Controls(
            self.units, actions == "prices", study.values["solver"]
        )
        self._seed, self._next_draw = study.seed, 0
        self._episode: Episode | None = None
        self.action_space = gymnasium.spaces.Box(-1, 1, (controls.action_size,))
        self.observation_space = gymnasium.spaces.Box(
            -LARGEST_OBSERVED, LARGEST_OBSERVED, (controls.observation_size,)
        )

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Start the next frame. After a `seed` they are draws 0, 1, 2, ... of a sweep with it.

        `options={"draw": 7}` goes to that draw. A file's frames start again after the last.
        """
        if set(options or ()) - {"draw"}:
            raise InputError(f'options is {quoted(options)}. The only one is "draw".')
        if seed is not None:
            self._seed, self._next_draw = whole("seed", seed, MAX_SEED), 0
        super().reset(seed=None if seed is None else self._seed)
        draw = whole("draw", (options or {}).get("draw", self._next_draw), self._study.frames - 1)
        self._next_draw = (draw + 1) % self._study.frames
        self._episode = self._study.episode(self._seed, [draw])
        self.problem = self._episode.present()
        return self._controls.observe(self.problem), {"seed": self._seed, "draw": draw}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        """Play one block. After the last, the observation is that block's again."""
        episode = self._episode
        if episode is None or episode.is_over:
            raise InputError("No frame is under way. Call reset() first.")
        self._played = self.problem
        played = episode.advance(self._controls.allocate(self.problem, action))
        info = _numbers(played) | {"block": self.problem.block, "charge": self.problem.charge}
        if episode.is_over:
            frame = episode.solutions()
            info["frame"] = _numbers(frame) | {x: bool(frame.extras[x][0] == 1) for x in MISSES}
        else:
            self.problem = episode.present()
        seen = self._controls.observe(self.problem)
        return seen, float(self._reward(info)), episode.is_over, False, info

    def scheme(self, policy: Any, name: str = "agent") -> declaration.Declared:
        """An online scheme that acts as `policy` does here, and keeps this environment's units.

        `policy` is a function from an observation to an action, or a model of Stable-Baselines3.
        """
        controls = self._controls
        # A whole model also holds its environment and its clock, which would change its digest.
        network = getattr(policy, "policy", policy) if hasattr(policy, "predict") else policy
        if not (is_model := hasattr(policy, "predict")) and not callable(policy):
            raise InputError(
                f"policy is {quoted(policy)}. Give a function from an observation to an action."
            )

        def act(problem: OnlineProblem) -> Any:
            seen = controls.observe(problem)
            action = network.predict(seen, deterministic=True)[0] if is_model else network(seen)
            return controls.allocate(problem, action)

        return declaration.scheme(act, name=name, online=True)

    def _rate_less_penalty(self, info: Info) -> float:
        """A penalty in the last block alone would be discounted away, so it is paid as it grows."""
        problem, weights = self._played, self._played.per_su("weight")
        earned = weights @ info["rates"] + self._study.values["pt_weight"] * info["pt_gain"]
        before = {name: problem.block * mean for name, mean in problem.so_far._asdict().items()}
        after = {name: total + info[name] for name, total in before.items()}
        growth = self._debt(after, problem.block + 1) - self._debt(before, problem.block)
        return float((earned / weights.max() - _PENALTY * growth) / self.units.rate)

    def _debt(self, totals: Info, blocks: int) -> float:
        """What so many blocks' totals lack of the demands, in the SUs' bits."""
        values, min_rates = self._study.values, self._played.per_su("min_rate")
        demands = (values["min_gain"], "pt_gain"), (values["min_pt_rate"], "pt_rate")
        to_pt = max([0, *(blocks * x - totals[name] for x, name in demands if x is not None)])
        to_sus = np.maximum(blocks * min_rates - totals["rates"], 0).sum()
        return float(self.units.pt_weight * to_pt + to_sus)


def _numbers(solutions: Solutions) -> Info:
    """A draw that is `unbounded` has none, and earns nothing."""
    return {name: np.nan_to_num(getattr(solutions.numbers, name)[0]) for name in _REPORTED}


def _check(study: Study, actions: object, reward: object) -> None:
    solver, objective = study.values["solver"], study.values["objective"]
    if actions not in _ACTIONS:
        raise InputError(f'actions is {quoted(actions)}. Give "prices" or "allocation".')
    if actions == "allocation" and solver != "exact-dynamic":
        raise InputError(
            f"solver is {solver}, but no solver runs when the agent gives the allocation. Leave it "
            "out, and restrict the agent with mode and order."
        )
    if reward is None and objective != "sum":
        raise InputError(
            f"objective is {objective}, and the default reward is a sum of rates. Give a reward of "
            'your own, such as reward=lambda info: info["rates"].min().'
        )
    if reward is not None and not callable(reward):
        raise InputError(f"reward is {quoted(reward)}. Give a function of a step's info.")
