"""Say which version of an edited scheme some results show."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hapc.console import printable
from hapc.statistics.selection import SCHEME
from orchestration.datasets.dataset import Dataset
from orchestration.specs.grid import Grid, Integers


def version_notes(dataset: Dataset, points: pd.DataFrame) -> list[str]:
    """A sentence for each scheme at these points of which the dataset has several versions."""
    if SCHEME not in points or "solver" not in points:
        return []
    notes = []
    for name, digests in points.dropna(subset=SCHEME).groupby("solver")[SCHEME].unique().items():
        total = len({spec.versions[name].digest for spec in dataset.specs if name in spec.versions})
        latest = dataset.latest_schemes[name]
        if len(digests) > 1:
            notes.append(
                f"{name} is shown in {len(digests)} versions, of which {latest} is latest."
            )
        elif digests[0] != latest:
            notes.append(f"{name} is shown in its older version {digests[0]}, not in {latest}.")
        elif total > 1:
            notes.append(f"{name} is shown in version {latest}, the latest of {total}.")
    return [printable(note) for note in notes]


def is_outdated(dataset: Dataset, grid: Grid, ids: Integers) -> NDArray[np.bool_]:
    """Which of a grid's points belong to a version of a scheme that has since been replaced."""
    current = {None, *dataset.latest_schemes.values()}
    outdated = np.array([group.shared.get(SCHEME) not in current for group in grid.groups])
    return np.asarray(outdated[grid.group_of(grid.find(ids))])
