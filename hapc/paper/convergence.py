"""The steps that the paper's algorithms took, as the stored histories tell them."""

from itertools import groupby
from typing import Any, NamedTuple

import pyarrow.dataset as ds

from hapc.results import Results

_COLUMNS = ["history_stages", "history"]


class Convergence(NamedTuple):
    """Rates in bit/s."""

    resources: list[float]
    """After each step of the first stage: all of sca, or bcd's P4.1."""
    ordering: list[float]
    """After each step of bcd's first P4.2."""
    rounds: list[float]
    """After each round of both."""

    @property
    def changed_order(self) -> bool:
        """BCD starts another round only if an order has changed."""
        return len(self.rounds) > 1


def convergence(results: Results, **where: Any) -> Convergence:
    (run,) = every_run(results, **where)
    return run


def every_run(results: Results, **where: Any) -> list[Convergence]:
    rows = ds.field("point").isin(results.select(where)["point"].tolist())
    stored = results.draws.to_table(columns=_COLUMNS, filter=rows).to_pylist()
    return [_in_stages(*(row[name] or [] for name in _COLUMNS)) for row in stored]


def _in_stages(names: list[str], rates: list[float]) -> Convergence:
    steps = zip(names, rates, strict=True)
    stages = [[rate for _, rate in stage] for _, stage in groupby(steps, lambda step: step[0])]
    rounds = [stages[min(at + 1, len(stages) - 1)][-1] for at in range(0, len(stages), 2)]
    return Convergence(stages[0] if stages else [], stages[1] if stages[1:] else [], rounds)
