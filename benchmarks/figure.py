"""One line of the benchmarks' output."""

from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def at_least(what: str, value: float, target: float, detail: str = "") -> Figure:
    return Figure(what, f"{_rounded(value)} {detail}", f">= {target:,g}", value >= target)


def at_most(what: str, value: float, target: float, detail: str = "") -> Figure:
    return Figure(what, f"{_rounded(value)} {detail}", f"<= {target:,g}", value <= target)


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.4g}" if value > 99 else f"{value:.3g}"
