"""Parameter sweeps for mutualistic symbiotic radio with hybrid active-passive communications.

Each name is loaded on first use, so that `hapc.solve` needs no Ray and `--help` no pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hapc_solver import __version__

if TYPE_CHECKING:
    from hapc.batches import evaluate, repair, solve_many
    from hapc.channel_draws import channels
    from hapc.figures.looks import solver_look
    from hapc.figures.saving import save_figure
    from hapc.figures.style import figure_style
    from hapc.learning import environment
    from hapc.paper.reproduction import reproduce
    from hapc.results import Results, load
    from hapc.solving import replay, solve
    from hapc.sweeping import merge, sweep
    from hapc_solver.channel import Channel
    from hapc_solver.custom.allocation import Allocation
    from hapc_solver.custom.declaration import scheme
    from hapc_solver.custom.outcomes import ManySolutions, Score
    from hapc_solver.custom.problem import Problem
    from hapc_solver.custom.scene import Scene
    from hapc_solver.custom.user_code import SchemeError
    from hapc_solver.errors import HapcError, InputError
    from hapc_solver.solution import Solution

_HOMES = {
    "Allocation": "hapc_solver.custom.allocation",
    "Channel": "hapc_solver.channel",
    "HapcError": "hapc_solver.errors",
    "InputError": "hapc_solver.errors",
    "ManySolutions": "hapc_solver.custom.outcomes",
    "Problem": "hapc_solver.custom.problem",
    "Results": "hapc.results",
    "Scene": "hapc_solver.custom.scene",
    "SchemeError": "hapc_solver.custom.user_code",
    "Score": "hapc_solver.custom.outcomes",
    "Solution": "hapc_solver.solution",
    "channels": "hapc.channel_draws",
    "environment": "hapc.learning",
    "evaluate": "hapc.batches",
    "figure_style": "hapc.figures.style",
    "load": "hapc.results",
    "merge": "hapc.sweeping",
    "repair": "hapc.batches",
    "replay": "hapc.solving",
    "reproduce": "hapc.paper.reproduction",
    "save_figure": "hapc.figures.saving",
    "scheme": "hapc_solver.custom.declaration",
    "solve": "hapc.solving",
    "solve_many": "hapc.batches",
    "solver_look": "hapc.figures.looks",
    "sweep": "hapc.sweeping",
}

__all__ = [
    "Allocation",
    "Channel",
    "HapcError",
    "InputError",
    "ManySolutions",
    "Problem",
    "Results",
    "Scene",
    "SchemeError",
    "Score",
    "Solution",
    "__version__",
    "channels",
    "environment",
    "evaluate",
    "figure_style",
    "load",
    "merge",
    "repair",
    "replay",
    "reproduce",
    "save_figure",
    "scheme",
    "solve",
    "solve_many",
    "solver_look",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hapc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
