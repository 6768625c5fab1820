"""Every quantity that is averaged over draws, declared once."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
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
    low: float = 0.0
    high: float = math.inf
    """With `low`, the range of the values that it can have."""
    su: int | None = None
    """The SU, from 1, for a metric of one SU."""
    recorded: bool = False
    """Whether it counts in each draw that has a value, whatever the status."""
    otherwise: str | float | None = None
    """For a result that only some settings give: the column or the number that stands for it."""

    @property
    def display_unit(self) -> units.Unit:
        return self.dimension.unit(self.shown_in)

    def values(self, columns: Mapping[str, Any]) -> Floats:
        """The metric of each draw, and NaN for a draw that its mean leaves out."""
        if self.recorded:
            return np.array(columns[self.name], np.float64)
        status = columns["status"]
        counted = status <= Status.FEASIBLE.value
        counted = counted if self.feasible_only else counted | _is_outage(status)
        values = self.formula(*(columns[name] for name in self.inputs))
        return np.asarray(np.where(counted, values, columns.get(unchecked(self.name), np.nan)))

    def for_objective(self, objective: str) -> "Metric":
        """`objective_value` with the label and the unit of that objective. Others are unchanged."""
        if self.name != "objective_value":
            return self
        if objective == "pt-power":
            return replace(self, label="1 / mean PT power", dimension=_PER_WATT, shown_in="/W")
        like = METRICS[_LIKE_OBJECTIVE[objective][0]]
        label, units_of = _LIKE_OBJECTIVE[objective][1], (like.dimension, like.shown_in)
        return replace(self, label=label, dimension=units_of[0], shown_in=units_of[1], low=like.low)


def unchecked(metric: str) -> str:
    """The name under which one of hapc's metrics is recorded when a user's model gives it."""
    return f"{metric}_unchecked"


def _is_outage(status: Any) -> Any:
    return (status == Status.INFEASIBLE.value) | (status == Status.INVALID.value)


def _least(per_user: Floats) -> Any:
    return functools.reduce(np.minimum, per_user.T) if per_user.shape[1] < 16 else per_user.min(1)


def _total(per_user: Floats) -> Any:
    # Several times faster than sum(axis=1) on rows this short.
    return np.einsum("ij->i", per_user)


def _jain_index(rates: Floats) -> Any:
    with np.errstate(invalid="ignore", divide="ignore"):
        return _total(rates) ** 2 / (rates.shape[1] * _total(rates * rates))


def _occasional(
    name: str,
    label: str,
    meaning: str,
    dimension: units.Dimension,
    shown_in: str,
    otherwise: str | float,
    **more: Any,
) -> Metric:
    def formula(own: Floats, usual: Any = otherwise) -> Any:
        return np.where(np.isnan(own), usual, own)

    inputs = (name, otherwise) if isinstance(otherwise, str) else (name,)
    return Metric(
        name, label, meaning, dimension, shown_in, inputs, formula, otherwise=otherwise, **more
    )


EFFICIENCY = units.Dimension(
    "energy efficiency",
    tuple(units.Unit(f"{prefix}bit/J", 1e3**power) for power, prefix in enumerate(["", *"kMGT"])),
)
_PER_WATT = units.Dimension("reciprocal power", (units.Unit("/W"),))
_LIKE_OBJECTIVE = {
    "sum": ("su_rate", "Weighted sum rate"),
    "max-min": ("su_rate", "Lowest weighted rate"),
    "efficiency": ("efficiency", "Energy efficiency"),
    "pt-gain": ("pt_gain", "PT rate gain"),
    "proportional": ("su_rate", "Geometric mean rate"),
}

# fmt: off
_DECLARED = (
    Metric("su_rate", "SU sum rate", "the SUs' total rate; an infeasible draw counts as zero",
           units.RATE, "kbit/s", ("su_rate",)),
    Metric("su_rate_feasible", "SU sum rate if feasible", "the same over feasible draws only",
           units.RATE, "kbit/s", ("su_rate",), feasible_only=True),
    Metric("outage", "Outage probability", "the share of draws that are infeasible or invalid",
           units.FRACTION, "", ("status",), _is_outage, high=1),
    Metric("pt_rate", "PT rate", "the PT's rate; in an outage the SUs are silent",
           units.RATE, "kbit/s", ("pt_rate",)),
    Metric("pt_rate_alone", "PT rate without SUs", "the PT's rate if there were no SUs",
           units.RATE, "kbit/s", ("pt_rate", "pt_gain"), np.subtract),
    Metric("pt_gain", "PT rate gain", "what the SUs add to the PT's rate; zero in an outage",
           units.RATE, "kbit/s", ("pt_gain",), low=-math.inf),
    Metric("harvested", "Harvested energy", "by all SUs in a block; in an outage they only listen",
           units.ENERGY, "J", ("harvested",), _total),
    Metric("ac_share", "Share of time in AC", "the paper's T_a, over feasible draws",
           units.FRACTION, "", ("ac_time",), _total, feasible_only=True, high=1),
    Metric("fairness", "Jain's fairness",
           "Jain's index of the SUs' rates, over draws with a rate above zero",
           units.FRACTION, "", ("rates",), _jain_index, feasible_only=True, high=1),
    Metric("objective_value", "Objective", "what is maximised, in its own unit; zero in an outage",
           units.RATE, "kbit/s", ("objective_value",), low=-math.inf),
    Metric("efficiency", "Energy efficiency",
           "weighted rate over static_power plus what the SUs consume; zero in an outage",
           EFFICIENCY, "kbit/J", ("efficiency",)),
    Metric("weakest_rate", "Weakest SU's rate", "the lowest of the SUs' rates in each draw",
           units.RATE, "kbit/s", ("rates",), _least),
)
PER_SU = (
    Metric("rates", "Rate", "rate; zero in an outage", units.RATE, "kbit/s", ("rates",)),
    Metric("harvested", "Harvested energy", "harvested energy", units.ENERGY, "J", ("harvested",)),
    Metric("consumed", "Consumed energy", "consumed energy", units.ENERGY, "J", ("consumed",)),
    Metric("bc_time", "Share of time in BC", "time in BC, over feasible draws",
           units.FRACTION, "", ("bc_time",), feasible_only=True, high=1),
    Metric("ac_time", "Share of time in AC", "time in AC, over feasible draws",
           units.FRACTION, "", ("ac_time",), feasible_only=True, high=1),
)
"""Each of these is a metric for every SU, with its number as a suffix: `rates_2`."""

OCCASIONAL = {each.name: each for each in (
    _occasional("mean_pt_power", "Mean PT power", "the PT's mean power, over feasible draws",
                units.POWER, "W", "pt_power", feasible_only=True),
    _occasional("planned_rate", "Planned SU sum rate", "the SUs' total rate as it was planned",
                units.RATE, "kbit/s", "su_rate"),
    _occasional("pt_missed", "PT's demand missed",
                "the share of draws in which a played allocation missed the PT's demand",
                units.FRACTION, "", 0.0, high=1),
    _occasional("rate_missed", "Minimum rate missed", "the same for some SU's min_rate",
                units.FRACTION, "", 0.0, high=1),
    _occasional("ran_short", "Ran short of energy",
                "the share of draws in which some SU had to shorten its slots",
                units.FRACTION, "", 0.0, high=1),
)}
"""Only some settings store these, and only a dataset with such settings lists them."""
# fmt: on

MISSES = ("pt_missed", "rate_missed", "ran_short")
"""In each draw these are true or false."""

METRICS = {metric.name: metric for metric in _DECLARED}


def recorded_metric(name: str, title: str = "", unit: str = "") -> Metric:
    """For what a user's function records or returns. Its numbers stay in the user's unit."""
    title, dimension = title or name, units.Dimension(name, (units.Unit(unit),))
    return Metric(name, title, title, dimension, unit, (name,), low=-math.inf, recorded=True)


ITERATIONS = recorded_metric("iterations", "Iterations")


@functools.cache
def _of_su(metric: Metric, su: int) -> Metric:
    def own(per_user: Floats) -> Any:
        return per_user[:, su - 1] if su <= per_user.shape[1] else np.full(len(per_user), np.nan)

    label, meaning = f"{metric.label} of SU {su}", f"SU {su}'s {metric.meaning}"
    return replace(
        metric, name=f"{metric.name}_{su}", label=label, meaning=meaning, formula=own, su=su
    )


def per_su_metrics(users: int) -> list[Metric]:
    return [_of_su(metric, su) for metric in PER_SU for su in range(1, users + 1)]


def find_metric(name: str, recorded: Mapping[str, Metric] | None = None) -> Metric:
    """One of hapc's own, or of `recorded`."""
    recorded = recorded or {}
    if name in recorded:
        return recorded[name]
    folded = name.strip().casefold().replace("-", "_")
    named = OCCASIONAL | {each.casefold(): metric for each, metric in recorded.items()} | METRICS
    if folded in named:
        return named[folded]
    own = re.fullmatch(r"(.+)_([1-9][0-9]{0,2})", folded)
    for metric in PER_SU:
        if own and own[1] == metric.name:
            return _of_su(metric, int(own[2]))
    names = [*METRICS, *recorded, *OCCASIONAL]
    names += (f"{metric.name}_{own[2] if own else 1}" for metric in PER_SU)
    raise InputError(f"{quoted(name)} is not a metric. {suggest(name, names)}")
