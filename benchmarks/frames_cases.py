"""Seeded frames of up to 4 SUs and 200 blocks, in the paper's setting and in the physical box."""

from typing import Any

import numpy as np

from benchmarks.cases import log_uniform
from benchmarks.physical_cases import drawn_at, physical_values
from hapc_solver.catalog.declarations import SPENDINGS
from hapc_solver.problems import Problems

Values = dict[str, Any]

FREEDOMS = ("one antenna", "peak_power", "optimal beams")
_OBJECTIVES = ("sum", "sum", "max-min", "proportional", "efficiency", "pt-gain")


def _between(random: np.random.Generator, low: float, high: float) -> float:
    return float(log_uniform(random, low, high, 1)[0])


def _paper_values(group: int, antennas: bool) -> Values:
    random = np.random.default_rng([7, group])
    objective = _OBJECTIVES[random.integers(len(_OBJECTIVES))]
    return {
        "users": int(random.integers(1, 5)),
        "pt_antennas": max(antennas * int(random.choice([2, 4])), 1),
        "bandwidth": 1e4,
        "pt_power": _between(random, 0.1, 3),
        "min_gain": random.uniform(1e3, 2e4),
        "eta": random.uniform(0.2, 1),
        "objective": objective,
        "static_power": float(objective == "efficiency"),
        "min_rate": 1e3 * (objective == "pt-gain"),
    }


def frame_values(group: int, physical: bool, freedom: str, most_blocks: int = 200) -> Values:
    """The parameters of one of the endless seeded groups."""
    random = np.random.default_rng([8, group])
    values = (physical_values if physical else _paper_values)(group, freedom == "optimal beams")
    harvest = 1e-4 if physical else 1.0  # typical of a block, in J
    values |= {
        "blocks": round(_between(random, 2, most_blocks)),
        "block_correlation": random.choice([0, 0.9]),
        "spending": SPENDINGS[random.integers(len(SPENDINGS))],
        "battery": (0, "unlimited", *harvest * log_uniform(random, 0.01, 10, 3))[
            random.integers(5)
        ],
        "stored_energy": harvest * _between(random, 0.01, 1) * random.integers(2),
    }
    if random.random() < 0.25:
        values["min_block_gain"] = -values["bandwidth"] * _between(random, 1e-3, 0.1)
    if freedom == "peak_power":
        values["peak_power"] = values["pt_power"] * random.choice([1, 2, 10])
    return values


def frame_of(group: int, physical: bool, freedom: str, most_blocks: int = 200) -> Problems:
    return drawn_at(frame_values(group, physical, freedom, most_blocks), 1, group)
