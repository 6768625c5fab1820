"""A metric's mean and interval at each point, and the bands and bars that show them."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.collections import FillBetweenPolyCollection
from matplotlib.colors import to_rgb, to_rgba

from hapc.figures.wording import in_unit
from hapc.statistics.estimates import Estimate
from hapc_solver.catalog.units import Unit

ENDS = ("mean", "low", "high")
NO_LEGEND = "_nolegend_"
"""The one label that `ax.legend(["A", "B"])` passes over."""
_BAND_OPACITY = 0.18
_OUTLINE_OPACITY, _OUTLINE_WIDTH = 0.45, 0.3


class Measure(NamedTuple):
    """In the unit of its axis. On a logarithmic one, a mean that has no place is NaN."""

    mean: Any
    low: Any
    high: Any


def columns(estimate: Estimate, letter: str) -> dict[str, pd.Series]:
    """In SI units, named "y mean", "y low" and "y high", which no parameter can be."""
    points, name = estimate.points, estimate.metric.name
    mean, half = points[name], points[f"{name}_ci"]
    low, high = points.get(f"{name}_low", mean - half), points.get(f"{name}_high", mean + half)
    least = np.minimum(_least(estimate), mean)
    ends = mean, np.maximum(low, least), np.minimum(high, np.maximum(estimate.metric.high, mean))
    return {f"{letter} {end}": values for end, values in zip(ENDS, ends, strict=True)}


def _least(estimate: Estimate) -> Any:
    """The lowest value that a draw can have, which for some metrics depends on the point."""
    points, metric = estimate.points, estimate.metric
    if estimate.sides is None and metric.name == "fairness" and "users" in points:
        return 1 / points["users"]
    is_gain = metric.name in ("pt_gain", "objective_value") and metric.low < 0
    if estimate.sides is None and is_gain and "min_gain" in points:
        return points["min_gain"].astype(float).fillna(-math.inf).clip(upper=0)
    return metric.low


def measure(rows: pd.DataFrame, letter: str, unit: Unit, logarithmic: bool) -> Measure:
    mean, low, high = (in_unit(unit, rows[f"{letter} {end}"]) for end in ENDS)
    if not logarithmic:
        return Measure(mean, low, high)
    # A logarithmic axis draws a low end of zero at its own lower edge.
    return Measure(np.where(mean > 0, mean, np.nan), low.clip(0), np.where(high > 0, high, np.nan))


def log_notes(points: pd.DataFrame, letter: str, *, bands: bool) -> list[str]:
    """What a logarithmic scale does to these points."""
    mean, low = points[f"{letter} mean"], points[f"{letter} low"]
    notes = []
    if hidden := int((mean <= 0).sum()):
        what = "zero" if (mean.dropna() >= 0).all() else "zero or less"
        which = "One point is" if hidden == 1 else f"{hidden:,} points are"
        notes.append(f"{which} {what}, which a logarithmic scale cannot show.")
    if bands and ((low <= 0) & (points[f"{letter} high"] > 0)).any():
        notes.append("An interval that runs off the axis reaches zero.")
    return notes


class Band(FillBetweenPolyCollection):
    """PostScript has no transparency, so there a band is a pale solid with an outline."""

    def __init__(self, x: Any, low: Any, high: Any, colour: Any, **options: Any) -> None:
        # Unmasked, a missing point would stay in the outline, which would then cross itself.
        ends = map(np.ma.masked_invalid, (x, low, high))
        super().__init__("x", *ends, label=NO_LEGEND, zorder=0.4, **options)
        self.ends, self.colour = np.array([x, low, high], float), colour
        self.share_with(0)

    def share_with(self, others: int) -> None:
        """Bands that lie on one another are together as dark as one, and each has an outline."""
        self.set_facecolor(to_rgba(self.colour, _BAND_OPACITY / (1 + others)))
        self.set_edgecolor(to_rgba(self.colour, _OUTLINE_OPACITY))
        self.set_linewidth(_OUTLINE_WIDTH if others else 0)

    def draw(self, renderer: Any) -> None:
        if not hasattr(renderer, "_pswriter"):
            super().draw(renderer)
            return
        usual = {name: getp(self, name) for name in ("facecolor", "edgecolor", "linewidth")}
        colour = np.array(to_rgb(self.colour))
        face, edge = (1 - share * (1 - colour) for share in (_BAND_OPACITY, 2 * _BAND_OPACITY))
        self.set(facecolor=tuple(face), edgecolor=tuple(edge), linewidth=_OUTLINE_WIDTH)
        super().draw(renderer)
        self.set(**usual)


def band(axes: Axes, x: Any, low: Any, high: Any, colour: Any, **options: Any) -> None:
    axes.add_collection(Band(x, low, high, colour, **options))
    axes.autoscale_view()


def lighten_overlaps(axes: Axes) -> None:
    bands = [each for each in axes.collections if isinstance(each, Band)]
    known = [each.ends[:, np.isfinite(each.ends).all(axis=0)] for each in bands]
    for each, (x, low, high) in zip(bands, known, strict=True):
        meeting = np.zeros(len(x), int)
        for at, lows, highs in (other for other in known if other.size):
            below, above = (np.interp(x, at, end, np.nan, np.nan) for end in (lows, highs))
            meeting += (below < high) & (above > low)
        each.share_with(int(meeting.max(initial=1)) - 1)


def bars(axes: Axes, at: Any, low: Any, high: Any, colour: Any, *, level: bool = False) -> None:
    """Intervals of points that no band can join: upright, or else level."""
    draw = axes.hlines if level else axes.vlines
    draw(at, low, high, colors=colour, linewidth=0.6, label=NO_LEGEND, zorder=1.5)
