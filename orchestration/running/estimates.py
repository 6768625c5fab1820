"""What a sweep will cost, before any of it has run."""

import shutil
from typing import NamedTuple

import numpy as np

from hapc_solver.catalog.parameters import DEFAULTS
from hapc_solver.errors import InputError
from hapc_solver.solvers import SOLVERS
from orchestration.datasets.spans import Spans, lengths
from orchestration.datasets.store import Store
from orchestration.datasets.tallies import FIRST_CHECKPOINT, tally_bytes
from orchestration.specs.grid import Grid, Group
from orchestration.specs.spec import SCENARIO

GROUP_SECONDS = 1e-3
"""What a group costs apart from its draws."""
_POINT_BYTES = 250
"""In the summary, whatever the number of draws."""
_SLOWER_WITH = {
    "weight": 1.5,
    "min_rate": 1.5,
    "time_share": 2,
    "sic_residual": 2,
    "snr_gap": 2.5,
    "saturation": 2.5,
    "sensitivity": 3,
    "objective": 4,
    "harvester": 6,
    "csi_error": 1.7,
    "csi_margin": 3,
    "peak_power": 10,
}
"""Roughly how many times longer a solve takes where this parameter is not at its default."""


class Estimate(NamedTuple):
    solves: int
    core_seconds: float
    disk_bytes: float


def typical_seconds(grid: Grid, group: Group) -> float:
    """For one draw. It can be out many times over, so a sweep soon goes by what it measures."""
    name, users, blocks = (group.shared[each] for each in ("solver", "users", "blocks"))
    if scheme := grid.spec.schemes.get(name):
        return scheme.typical_seconds(users) * int(blocks)
    axes = {**grid.spec.axes, **grid.spec.scenarios.get(group.shared.get(SCENARIO, ""), {})}
    slowdown = 1.0
    for key, values in axes.items():
        if (base := key.rstrip("0123456789").rstrip("_")) in _SLOWER_WITH:
            used = [group.shared[key]] if key in group.shared else values[:2]
            if any(value != DEFAULTS[base] for value in used):
                slowdown = max(slowdown, _SLOWER_WITH[base])
    return SOLVERS[name].typical_seconds(users, blocks) * slowdown


def row_bytes(grid: Grid, group: Group) -> int:
    """Seven numbers for the row and seven for each SU, any beams, recorded numbers and history."""
    solver = SOLVERS.get(group.shared["solver"])
    history = 200 if solver and not solver.compiled else 0
    users, antennas = group.shared["users"], group.shared.get("pt_antennas", 1)
    beams = 16 * antennas * (2 * users + 1) if antennas > 1 else 0
    version = grid.spec.versions.get(group.shared["solver"])
    return int(60 + 57 * users + history + beams + (8 * len(version.recorded) if version else 0))


def estimate(grid: Grid, spans: Spans) -> Estimate:
    group = grid.group_of(grid.find(spans["point"]))
    solves = np.bincount(group, lengths(spans), len(grid.groups))
    seconds = solves @ np.array([typical_seconds(grid, each) for each in grid.groups])
    seconds += GROUP_SECONDS * np.count_nonzero(solves)
    rows = (
        solves @ [row_bytes(grid, each) for each in grid.groups] if grid.spec.keep == "draws" else 0
    )
    tallies = np.log2(2 + 2 * lengths(spans) / FIRST_CHECKPOINT).sum() + seconds
    users = round(np.average([each.shared["users"] for each in grid.groups], weights=grid.sizes))
    sums = tallies * tally_bytes(users) + len(np.unique(spans["point"])) * _POINT_BYTES
    return Estimate(int(solves.sum()), float(seconds), float(rows + sums))


def free_bytes(store: Store) -> int | None:
    """None for a store that is not a local folder."""
    if store.local_folder is None:
        return None
    nearest = next(
        path for path in [store.local_folder, *store.local_folder.parents] if path.exists()
    )
    return shutil.disk_usage(nearest).free


def check_room(store: Store, needed: float) -> None:
    free = free_bytes(store)
    if free is not None and needed > free:
        raise InputError(
            f"This sweep needs about {show_bytes(needed)}, but the disk of {store.name} has "
            f"{show_bytes(free)} free. Make room, choose another --out, ask for fewer draws, "
            "or store only the averages with `keep: summary`."
        )


def show_bytes(size: float) -> str:
    power = min(int(np.log10(max(size, 1)) // 3), 5)
    return f"{size / 1000**power:,.1f} {' kMGTP'[power].strip()}B"
