"""The keys of a spec that are not parameters."""

from typing import NamedTuple

from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import MAX_SEED, Choice, Count, Kind, Quantity
from orchestration.specs.figures import FIGURES
from orchestration.specs.limits import MAX_DRAWS


class Option(NamedTuple):
    meaning: str
    kind: Kind | None
    """None for names that only the user knows."""
    many: bool = False


OPTIONS = {
    "draws": Option("Fading draws per point and seed", Count(1, MAX_DRAWS)),
    "seed": Option("One seed or several; their draws are pooled", Count(0, MAX_SEED), many=True),
    "precision": Option(
        "Stop a point once the 95% interval of what it watches is this share of its mean",
        Quantity(units.FRACTION, 1e-6, 0.25, "%", optional=True),
    ),
    "watch": Option(
        "The metrics for precision; by default objective_value, or all that a model returns",
        None,
        many=True,
    ),
    "keep": Option("Store every draw, or only the sums", Choice(("draws", "summary"))),
    "channels": Option(
        "A file of channels or a channel function, or a list of them", None, many=True
    ),
    FIGURES: Option("Files to draw when the sweep ends, each with the options of plot", None),
}
