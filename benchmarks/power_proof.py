"""The wide and the physical box with prices and a varying PT power, judged by separate code."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import physical_proof
from benchmarks.cases import log_uniform
from benchmarks.figure import Figure
from benchmarks.wider_cases import with_prices
from benchmarks.wider_proof import Findings, judge, report


def examine(group: int, sampled: int = 3, max_users: int = 8, size: int = 20) -> Findings:
    return judge(with_prices(group, max_users, size), group, sampled, turn=group // 3)


def physical_prices(values: dict[str, Any]) -> dict[str, Any]:
    """What a group of the physical box gets besides these values, which also seed the choice."""
    random, bandwidth = np.random.default_rng([5, int(values["bandwidth"])]), values["bandwidth"]

    def between(low: float, high: float) -> float:
        return float(log_uniform(random, low, high, 1)[0])

    objective = str(random.choice([values["objective"], "sum", "proportional"], p=[0.7, 0.1, 0.2]))
    added: dict[str, Any] = {"objective": objective, "charge_pt_power": random.random() < 0.5}
    if objective == "sum" or (objective == "efficiency" and added["charge_pt_power"]):
        added["pt_weight"] = between(0.01, 10) * random.integers(2)
    if objective == "sum":
        added["energy_price"] = bandwidth * between(1e2, 1e5) * random.integers(2)
    if random.random() < 0.2:
        added |= {"spending": "next-block", "stored_energy": between(1e-6, 1e-3)}
    return added


def physical_powers(values: dict[str, Any]) -> dict[str, Any]:
    """The same with a `peak_power`."""
    random, bandwidth = np.random.default_rng([6, int(values["bandwidth"])]), values["bandwidth"]
    added = physical_prices(values) | {"peak_power": values["pt_power"] * random.choice([1, 2, 10])}
    if random.random() < 0.2:
        for_pt, for_sus = bandwidth * log_uniform(random, 1e-4, 0.1, 2)
        added |= {"objective": "pt-power", "pt_weight": 0, "energy_price": 0, "min_gain": None}
        added |= {"min_pt_rate": 10 * for_pt, "min_rate": for_sus / 10}
    return added


def measure(scale: float) -> Iterator[Figure]:
    boxes = {
        "wide box": report(examine, max(int(120 * scale), 6), 98),
        "physical box with prices": physical_proof.measure(scale / 4, physical_prices),
        "physical box with powers": physical_proof.measure(scale / 4, physical_powers),
    }
    for box, figures in boxes.items():
        for figure in figures:
            yield figure._replace(what=f"{box}, {figure.what}")
