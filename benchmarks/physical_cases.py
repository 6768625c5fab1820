"""A box of physical settings: real carriers, thermal noise, metres and microwatts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.cases import log_uniform
from hapc_solver.catalog.declarations import OBJECTIVES
from hapc_solver.catalog.parameters import read_all
from hapc_solver.problems import Problems, make_settings
from hapc_solver.propagation import draw_channels

Further = Callable[[dict[str, Any]], dict[str, Any]]
"""From a group's parameters to those that are added to them, or replace them."""

HARVESTERS: dict[str, dict[str, Any]] = {
    "linear": {},
    "sensitivity": {"sensitivity": "-20 dBm"},
    "saturation": {"sensitivity": "-30 dBm", "saturation": "-5 dBm"},
    "rational": {"harvester": "rational", "max_harvest": "1 mW"},
    "logistic": {
        "harvester": "logistic",
        "max_harvest": "0.3 mW",
        "steepness": "6 /mW",
        "midpoint": "0.3 mW",
    },
    "table": {
        "harvester": [
            [1e-5, 0],
            [3e-5, 4e-6],
            [1e-4, 3e-5],
            [3e-4, 1.3e-4],
            [1e-3, 5e-4],
            [1e-2, 3e-3],
        ]
    },
}
_OBJECTIVES = OBJECTIVES[:4]
_SLIGHT = 1e-5, 1e-2
"""The range of a slight gain or loss, as a share of the bandwidth."""


def physical_values(group: int, antennas: bool, max_users: int = 4) -> dict[str, Any]:
    """The parameters of one of the endless seeded groups. Groups take the harvesters in turn."""
    random = np.random.default_rng([3, group])

    def between(low: float, high: float) -> float:
        return float(log_uniform(random, low, high, 1)[0])

    bandwidth = between(180e3, 20e6)
    slight = bandwidth * between(*_SLIGHT)
    values = {
        "users": int(random.integers(1, max_users + 1)),
        "pt_antennas": max(antennas * int(random.choice([2, 4, 8])), 1),
        "pt_power": between(0.1, 4),
        "frequency": random.choice([900e6, 2.4e9]),
        "noise_density": f"{-174 + random.uniform(3, 9)} dBm/Hz",
        "bandwidth": bandwidth,
        "radius": between(1, 20),
        "rx_distance": between(25, 100),
        "blockage": random.uniform(0, 70),
        "bc_circuit_power": between(1e-6, 1e-5),
        "ac_circuit_power": between(2e-5, 5e-4),
        "eta": random.uniform(0.3, 0.7),
        "min_gain": (0, -slight, slight, None)[random.integers(4)],
        "objective": _OBJECTIVES[random.integers(len(_OBJECTIVES))],
        "static_power": between(1e-6, 1e-3) * random.integers(2),
    }
    exponent = random.uniform(2, 2.7)
    values |= {f"exponent_{link}": exponent for link in ("pt_su", "su_rx", "pt_rx", "su_su")}
    if values["objective"] == "pt-gain" and values["min_gain"] is None:
        values["min_rate"] = math.ceil(bandwidth * between(1e-6, 1e-3))
    return values | list(HARVESTERS.values())[group % len(HARVESTERS)]


def drawn_at(values: dict[str, Any], size: int, seed: int = 0) -> Problems:
    """Rayleigh draws on a ring."""
    settings, points = make_settings(read_all(values)), np.zeros(size, int)
    rows = points, points + seed, np.arange(size)
    return Problems(settings, points, draw_channels("ring", "rayleigh", settings, rows))


def physical(
    group: int, antennas: bool, size: int = 10, further: Further | None = None
) -> Problems:
    values = physical_values(group, antennas)
    return drawn_at(values | (further(values) if further else {}), size, group)
