"""A dataset, opened for a command."""

from typing import TYPE_CHECKING

import hapc
from hapc.console import tell

if TYPE_CHECKING:
    from hapc.results import Results


def open_results(folder: str) -> "Results":
    results = hapc.Results(folder)
    for line in results.warnings:
        tell(line)
    return results
