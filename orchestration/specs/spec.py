"""A sweep, with every value resolved."""

from dataclasses import dataclass, field
from typing import Any

from hapc_solver.catalog.kinds import Value
from orchestration.channels.given import GivenChannels

CHANNELS = "channels"
"""The axis, and the column, that holds the digest of given channels."""


@dataclass(frozen=True)
class Spec:
    axes: dict[str, tuple[Value, ...]]
    """The values of each parameter that was named, in SI units. The others have their defaults."""
    draws: int = 1
    seeds: tuple[int, ...] = (0,)
    precision: float | None = None
    keep: str = "draws"
    given: GivenChannels | None = field(default=None, compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)
    """What was understood, and what may be a slip. The user should see these."""

    def to_json(self) -> dict[str, Any]:
        parameters = {name: list(values) for name, values in self.axes.items()}
        options = {"draws": self.draws, "seed": list(self.seeds), "precision": self.precision}
        return {"parameters": parameters, **options, "keep": self.keep}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Spec":
        axes = {name: tuple(values) for name, values in stored["parameters"].items()}
        seeds = tuple(stored["seed"])
        return cls(axes, stored["draws"], seeds, stored["precision"], stored["keep"])
