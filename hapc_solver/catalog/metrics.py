"""Every quantity that is averaged over draws, declared once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog import units
from hapc_solver.catalog.statuses import Status
from hapc_solver.errors import InputError, quoted, suggest

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Metric:
    name: str
    label: str
    meaning: str
    dimension: units.Dimension
    shown_in: str
    inputs: tuple[str, ...]
    """The solution's fields that `formula` takes, as arrays with a row per draw."""
    formula: Callable[..., Any] = np.asarray
    feasible_only: bool = False

    @property
    def display_unit(self) -> units.Unit:
        return self.dimension.unit(self.shown_in)

    def values(self, columns: Mapping[str, Any]) -> Floats:
        """The metric of each draw, and NaN for a draw that its mean leaves out."""
        last = Status.FEASIBLE if self.feasible_only else Status.INFEASIBLE
        values = self.formula(*(columns[name] for name in self.inputs))
        return np.where(columns["status"] <= last.value, values, np.nan)


def _total(per_user: Floats) -> Any:
    # Several times faster than sum(axis=1) on rows this short.
    return np.einsum("ij->i", per_user)


def _jain_index(rates: Floats) -> Any:
    with np.errstate(invalid="ignore", divide="ignore"):
        return _total(rates) ** 2 / (rates.shape[1] * _total(rates * rates))


# fmt: off
_DECLARED = (
    Metric("su_rate", "SU sum rate", "the SUs' total rate; an infeasible draw counts as zero",
           units.RATE, "kbit/s", ("su_rate",)),
    Metric("su_rate_feasible", "SU sum rate if feasible", "the same over feasible draws only",
           units.RATE, "kbit/s", ("su_rate",), feasible_only=True),
    Metric("outage", "Outage probability", "the share of draws that are infeasible",
           units.FRACTION, "", ("status",), lambda status: status == Status.INFEASIBLE.value),
    Metric("pt_rate", "PT rate", "the PT's rate; in an outage the SUs are silent",
           units.RATE, "kbit/s", ("pt_rate",)),
    Metric("pt_rate_alone", "PT rate without SUs", "the PT's rate if there were no SUs",
           units.RATE, "kbit/s", ("pt_rate", "pt_gain"), np.subtract),
    Metric("pt_gain", "PT rate gain", "what the SUs add to the PT's rate; zero in an outage",
           units.RATE, "kbit/s", ("pt_gain",)),
    Metric("harvested", "Harvested energy", "by all SUs in a block; in an outage they only listen",
           units.ENERGY, "J", ("harvested",), _total),
    Metric("ac_share", "Share of time in AC", "the paper's T_a, over feasible draws",
           units.FRACTION, "", ("ac_time",), _total, feasible_only=True),
    Metric("fairness", "Jain's fairness", "of the SUs' rates, over draws with a rate above zero",
           units.FRACTION, "", ("rates",), _jain_index, feasible_only=True),
)
# fmt: on

METRICS = {metric.name: metric for metric in _DECLARED}


def find_metric(name: str) -> Metric:
    metric = METRICS.get(name.strip().casefold().replace("-", "_"))
    if metric is None:
        raise InputError(f"{quoted(name)} is not a metric. {suggest(name, METRICS)}")
    return metric
