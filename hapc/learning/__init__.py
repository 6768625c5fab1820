"""Frames as a Gymnasium environment.

study.py     is the one point of a spec whose frames are played
controls.py  turns a block into an observation, and an action into an allocation
playing.py   is the environment, and the only file that needs Gymnasium
"""

import importlib.util
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from hapc_solver.errors import HapcError
from orchestration.specs.reading import SpecLike

if TYPE_CHECKING:
    from hapc.learning.playing import Environment


def environment(
    spec: SpecLike,
    *,
    actions: str = "prices",
    reward: Callable[[dict[str, Any]], float] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> "Environment":
    """A Gymnasium environment in which an episode is a frame, and a step is a block.

        env = hapc.environment({"parameters": {"blocks": 50, "battery": "2 J"}, "draws": 100})
        observation, info = env.reset(seed=1)
        observation, reward, is_over, _, info = env.step(env.action_space.sample())

    `env.scheme(policy)` makes an online scheme of a trained policy, for a sweep.

    Args:
        spec: A spec's file, or a dictionary. Each parameter must have one value.
        actions: With "prices", an action sets the block's `weight`, `energy_price` and `pt_weight`,
            and hapc solves the block. With "allocation", it gives the times and levels itself.
        reward: A function from a step's `info` to its reward. The default is the block's weighted
            rate, less a penalty for falling behind the demands.
        overrides: Values that replace the spec's, such as `{"battery": "1 J"}`.
    """
    if not importlib.util.find_spec("gymnasium"):
        raise HapcError(
            "hapc.environment needs Gymnasium, which is not installed. Run: pip install gymnasium"
        )
    from hapc.learning.playing import Environment
    from hapc.learning.study import Study

    return Environment(Study(spec, overrides), actions, reward)
