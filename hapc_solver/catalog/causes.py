"""Why a solve ended as it did: as numbers that compiled code can write, and as words."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

(
    NO_CAUSE,
    GAP_OPEN,
    TIE_OPEN,
    NO_RESULT,
    GAIN_OUT_OF_REACH,
    PT_RATE_OUT_OF_REACH,
    FLOORS_OUT_OF_REACH,
    NEEDS_NO_POWER,
    FRAME_OUT_OF_REACH,
    FIRST_BROKEN,
) = range(10)
"""A broken constraint's cause is the last of these plus its place in `CONSTRAINTS`."""

_BROKEN = {
    "bounds": "SU {su} has a time, reflection, power, order or beam that is not allowed",
    "time": "the slots take longer than the block or an SU's share of it",
    "energy": "SU {su} consumes more than it has",
    "gain": "the PT gains less than min_gain, or gets less than min_pt_rate",
    "min_rate": "SU {su} gets less than its minimum",
    "pt_power": "the PT's mean power is above pt_power",
}
CONSTRAINTS = tuple(_BROKEN)
"""In the order in which they are blamed."""

CAUSE = np.dtype(
    [
        ("amount", "f8"),  # how near one can get: bit/s for the PT, or a share of the floors
        ("coupling_scale", "f8"),  # what the coupling limit left of the gains of `capped_su`
        ("kind", "i2"),
        ("su", "i2"),  # from 1, or 0 for none
        ("capped_su", "i2"),
        ("capped_sus", "i2"),
        ("beyond_capacity", "?"),
    ],
    align=True,
)

BEYOND_CAPACITY = (
    "the two rates together exceed what any receiver could get, because mutualism assumes a large "
    "spreading factor. Raise spreading, or set symbiosis: parasitic"
)
_WORDS = {
    GAP_OPEN: "the search ended before the gap to upper_bound closed",
    TIE_OPEN: "the objective is proven, but another optimum may have a higher sum rate",
    NO_RESULT: "the search found no allocation that passes the check, and no proof of none",
    GAIN_OUT_OF_REACH: "min_gain cannot be met: the PT can gain at most {amount} bit/s",
    PT_RATE_OUT_OF_REACH: "min_pt_rate cannot be met: the PT can get at most {amount} bit/s",
    FLOORS_OUT_OF_REACH: (
        "min_rate cannot be met: the SUs can all get at most {percent}% of theirs, "
        "and SU {su} is the hardest to serve"
    ),
    NEEDS_NO_POWER: "every demand is met while the PT is silent, so its least power is zero",
    FRAME_OUT_OF_REACH: "the demands of the PT and the SUs cannot all be met in this frame",
    **{FIRST_BROKEN + n: f"{name}: {_BROKEN[name]}" for n, name in enumerate(CONSTRAINTS)},
}


def explain(cause: Any) -> str | None:
    """The reason for one record of `CAUSE`."""
    amount, scale, *codes = cause.item()
    kind, _, capped_su, _, beyond_capacity = codes
    if not (kind or capped_su or beyond_capacity):
        return None
    return _words(int(_digits(np.array([amount]), 3)[0]), _scale_code(np.array([scale]))[0], *codes)


def explain_all(causes: NDArray[Any]) -> tuple[NDArray[np.int32], list[str | None]]:
    """An index for each record into a list of distinct reasons, whose first is None."""
    picks = np.zeros(len(causes), np.int32)
    rows = np.flatnonzero(causes["kind"] | causes["capped_su"] | causes["beyond_capacity"])
    some = causes[rows]
    columns = [_digits(some["amount"], 3), _scale_code(some["coupling_scale"])]
    columns += [some[name].astype(np.int64) for name in (CAUSE.names or ())[2:]]
    key = np.zeros(len(rows), np.int64)
    for column, bits in zip(columns, (21, 8, 5, 9, 9, 9, 1), strict=True):
        key = (key << bits) + column
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    picks[rows] = which + 1
    distinct = zip(*(column[first].tolist() for column in columns), strict=True)
    return picks, [None, *(_words(*each) for each in distinct)]


def _digits(values: NDArray[np.float64], digits: int) -> NDArray[np.int64]:
    """Each value, rounded, as sign x (1000 x (exponent + 400) + its leading digits)."""
    size = np.abs(np.nan_to_num(values)).clip(1e-300)
    exponent = np.floor(np.log10(size)) - (digits - 1)
    leading = np.rint(size / 10.0**exponent)
    carried = leading >= 10**digits
    code = 1000 * (exponent + carried + 400) + np.where(carried, leading / 10, leading)
    return np.asarray(np.sign(np.nan_to_num(values)) * code, np.int64)


def _value(code: int) -> float:
    exponent, leading = divmod(abs(code), 1000)
    return float(f"{'-' if code < 0 else ''}{leading}e{exponent - 400}")


def _scale_code(scales: NDArray[np.float64]) -> NDArray[np.int64]:
    """Whole percents down to 1%, and above 100 the decade of a smaller share."""
    percent = 100 * scales.clip(1e-100)
    small = 100 - np.floor(np.log10(percent))
    return np.asarray(np.where(percent >= 1, np.rint(percent).clip(max=99), small), np.int64)


@functools.lru_cache(maxsize=1 << 16)
def _words(
    amount: int,
    scale: int,
    kind: int,
    su: int,
    capped_su: int,
    capped_sus: int,
    beyond_capacity: int,
) -> str:
    value, phrases = _value(amount), []
    if kind:
        shown = f"{value:,.0f}" if abs(value) >= 100 else f"{value:g}"
        phrases.append(_WORDS[kind].format(amount=shown, percent=f"{100 * value:.3g}", su=su))
    if capped_su:
        share = f"{scale}%" if scale <= 100 else f"under {10.0 ** (101 - scale):g}%"
        others = f", the most of {capped_sus} capped SUs" if capped_sus > 1 else ""
        phrases.append(
            f"max_coupling cut SU {capped_su}'s gains to its neighbours to {share}{others}"
        )
    if beyond_capacity:
        phrases.append(BEYOND_CAPACITY)
    return "; ".join(phrases)
