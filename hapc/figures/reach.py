"""Cut what lies far outside the axes, since TeX knows no length beyond 5.7 m.

Places come and go in the units of the data. Those within reach keep their numbers.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

_SPANS = 4
"""How many of an axis's own lengths beyond its ends are within reach."""
_LOW, _HIGH = -_SPANS, 1 + _SPANS
_LONGEST_INCHES = 220


def _in_spans(axes: Axes, places: Any) -> Any:
    """From 0 to 1 along each axis. A logarithmic one puts zero very far below."""
    return (axes.transScale + axes.transLimits).transform(np.asarray(places, float))


def _in_data(axes: Axes, spans: Any) -> Any:
    return (axes.transScale + axes.transLimits).inverted().transform(spans)


def is_far(axes: Axes, places: Any) -> Any:
    spans = _in_spans(axes, places)
    return ((spans < _LOW) | (spans > _HIGH)).any(axis=1)


def has_room_for_logarithm(axis: Any) -> bool:
    """pgfplots measures such an axis from 1. One too narrow for that looks nearly linear anyway."""
    ends = np.log(axis.get_view_interval())
    inches = axis.axes.bbox.size["xy".index(axis.axis_name)] / axis.axes.figure.dpi
    return bool(inches * (abs(ends).max() / np.ptp(ends) + _HIGH) < _LONGEST_INCHES)


def pulled_in(axes: Axes, places: Any) -> Any:
    """For the corners of upright rectangles, whose edges this does not bend."""
    near = _in_data(axes, _in_spans(axes, places).clip(_LOW, _HIGH))
    return np.where(is_far(axes, places)[:, None], near, places)


def line(axes: Axes, places: Any) -> Any:
    """With a row of NaN wherever it breaks."""
    if not is_far(axes, places).any():
        return places
    rows: list[Any] = []
    spans = Path(_in_spans(axes, places))
    for corner, code in spans.iter_segments(clip=(_LOW, _LOW, _HIGH, _HIGH), simplify=False):
        rows += [(np.nan, np.nan), corner] if code == Path.MOVETO else [corner]
    return _in_data(axes, np.reshape(rows, (-1, 2))[1:])


def area(axes: Axes, outline: Any) -> Any:
    if not is_far(axes, outline).any():
        return outline
    box = Bbox.from_extents(_LOW, _LOW, _HIGH, _HIGH)
    return _in_data(axes, Path(_in_spans(axes, outline)).clip_to_bbox(box).vertices)
