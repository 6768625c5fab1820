"""Set arithmetic on spans of draws: arrays with the fields point, seed, start and stop."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestration.specs.grid import Integers
from orchestration.specs.limits import MAX_DRAWS

Spans = NDArray[Any]
SPAN = np.dtype([(name, np.int64) for name in ("point", "seed", "start", "stop")])

_ROOM = MAX_DRAWS + 1


def make_spans(point: Any, seed: Any, start: Any, stop: Any) -> Spans:
    spans = np.empty(len(point), SPAN)
    spans["point"], spans["seed"], spans["start"], spans["stop"] = point, seed, start, stop
    return spans


def lengths(spans: Spans) -> Integers:
    return np.asarray(spans["stop"] - spans["start"])


def count_draws(spans: Spans) -> int:
    return int(lengths(spans).sum())


def expand(starts: Integers, stops: Integers) -> tuple[Integers, Integers]:
    """Every number in each [start, stop), as (which interval, number)."""
    sizes = stops - starts
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (stops - sizes.cumsum())[which]


def cut(spans: Spans, ends: Integers, low: int, high: int) -> Spans:
    """Draws number `low` to `high` of all the spans in a row. `ends` is their running length."""
    first, last = np.searchsorted(ends, [low, high - 1], side="right")
    piece = spans[first : last + 1].copy()
    piece["start"][0] = spans["stop"][first] - (ends[first] - low)
    piece["stop"][-1] -= ends[last] - high
    return piece


def without(wanted: Spans, present: Spans) -> Spans:
    """What `present`, whose spans do not overlap, leaves of `wanted`, in the same order."""
    which, start, stop = _gaps(wanted, present)
    return make_spans(wanted["point"][which], wanted["seed"][which], start, stop)


def covered(wanted: Spans, present: Spans) -> NDArray[np.bool_]:
    """For each of `wanted`, whether `present` holds all of it."""
    return np.asarray(np.bincount(_gaps(wanted, present)[0], minlength=len(wanted)) == 0)


def overlaps(spans: Spans) -> tuple[Integers, Integers]:
    """The indices of every two spans that share a draw."""
    ((starts, stops),) = _on_one_line(spans)
    order = np.argsort(starts, kind="stable")
    reach = np.searchsorted(starts[order], stops[order])
    first, second = expand(np.arange(1, len(spans) + 1), reach)
    return order[first], order[second]


def _gaps(wanted: Spans, present: Spans) -> tuple[Integers, Integers, Integers]:
    """Each stretch of `wanted` that `present` lacks: which span it is of, its start and stop."""
    if not len(present):
        return np.arange(len(wanted)), wanted["start"], wanted["stop"]
    (starts, stops), (have_starts, have_stops) = _on_one_line(wanted, present)
    gap_starts = np.append(0, np.sort(have_stops))
    gap_stops = np.append(np.sort(have_starts), np.iinfo(np.int64).max)
    real = gap_starts < gap_stops
    gap_starts, gap_stops = gap_starts[real], gap_stops[real]
    first = np.searchsorted(gap_stops, starts, side="right")
    which, gap = expand(first, np.searchsorted(gap_starts, stops))
    start = np.maximum(starts[which], gap_starts[gap]) % _ROOM
    return which, start, np.minimum(stops[which], gap_stops[gap]) % _ROOM


def _on_one_line(*sets: Spans) -> list[tuple[Integers, Integers]]:
    """Give each (point, seed) its own stretch of the integers, and place the spans there."""
    point, seed = (np.concatenate([each[name] for each in sets]) for name in ("point", "seed"))
    order = np.lexsort((seed, point))
    changes = (point[order][1:] != point[order][:-1]) | (seed[order][1:] != seed[order][:-1])
    origins = np.zeros(len(order), np.int64)
    origins[order[1:]] = changes.cumsum() * _ROOM
    pieces = np.split(origins, np.cumsum([len(each) for each in sets])[:-1])
    return [(at + each["start"], at + each["stop"]) for at, each in zip(pieces, sets, strict=True)]
