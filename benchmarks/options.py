"""What each option of the wider model costs the exact solver, against the plain model at K = 4."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.cases import usual
from benchmarks.figure import Figure, at_most
from benchmarks.timing import in_turns, typical_ratio
from hapc_solver.catalog.parameters import read_all
from hapc_solver.catalog.statuses import Status
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solvers import SOLVERS

# The SUs of these problems receive about 1 W, so that is where the harvesters bend.
OPTIONS: dict[str, tuple[dict[str, Any], float]] = {
    "weights and floors": ({"weight_1": 2, "weight_3": 0.5, "min_rate": "2 kbit/s"}, 2),
    "max-min": ({"objective": "max-min"}, 4),
    "efficiency": ({"objective": "efficiency", "static_power": 1}, 6),
    "pt-gain with floors": ({"objective": "pt-gain", "min_rate": "2 kbit/s"}, 6),
    "linear harvester with thresholds": ({"sensitivity": 0.1, "saturation": 2}, 20),
    "rational harvester": ({"harvester": "rational", "max_harvest": 1}, 20),
    "logistic harvester": (
        {"harvester": "logistic", "max_harvest": 1, "steepness": 3.6, "midpoint": 0.6},
        20,
    ),
    "tabulated harvester": (
        {"harvester": [[0.05, 0], [0.2, 0.05], [0.6, 0.35], [1.5, 0.8], [4, 1.2]]},
        20,
    ),
    "imperfect cancellation": ({"sic_residual": 0.01}, 20),
    "channel errors": ({"csi_error": 0.05}, 2),
    "a margin for errors": ({"csi_margin": 0.1}, 3),
}


def _with(problems: Problems, options: dict[str, Any]) -> Problems:
    shared, own, _ = problems.settings
    varied = {
        "pt_power": shared["pt_power"],
        "min_gain": shared["min_gain"],
        "eta": own["eta"][:, 0],
    }
    values = read_all(options | {"users": 4}) | varied
    return problems._replace(settings=make_settings(values, len(shared)))


def measure(scale: float) -> Iterator[Figure]:
    count, solve = max(int(2000 * scale), 5), SOLVERS["exact-dynamic"].solve
    plain = usual(4, count)
    for name, (options, target) in OPTIONS.items():
        problems = _with(plain, options)
        solve(plain)
        proven = np.isin(solve(problems).numbers.status, [Status.OPTIMAL, Status.INFEASIBLE]).mean()
        wide, base = in_turns(partial(solve, problems), partial(solve, plain), rounds=7)
        detail = f"times ({1e6 * np.median(wide) / count:.0f} us; {proven:.2%} proven)"
        yield at_most(name, typical_ratio(wide, base), target, detail)
