"""The wide box with prices and a PT that chooses its power, judged by separate code."""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.wider_cases import with_prices
from benchmarks.wider_proof import Findings, judge, report


def examine(group: int, sampled: int = 3, max_users: int = 8, size: int = 20) -> Findings:
    return judge(with_prices(group, max_users, size), group, sampled)


def measure(scale: float) -> Iterator[Figure]:
    return report(examine, max(int(120 * scale), 2), 98)
