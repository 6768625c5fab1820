"""The exact solvers over the physical box, with and without antennas, judged by separate code."""

import functools
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.physical_cases import HARVESTERS, Further, physical
from benchmarks.wider_proof import Findings, judge, report

_TARGET = 98
_GROUPS, _DRAWS = 540, 3
_CHALLENGED = 5
"""Rivals try one draw in so many groups, which is prime to the number of harvesters."""


def examine(group: int, antennas: bool, further: Further | None = None) -> Findings:
    # The narrower solvers take turns by whole rounds of harvesters, so that each meets them all.
    problems, turn = physical(group, antennas, _DRAWS, further), group // len(HARVESTERS)
    return judge(problems, group, int(group % _CHALLENGED == 0), rounds=8, turn=turn)


def measure(scale: float, further: Further | None = None) -> Iterator[Figure]:
    """Other processes call `further`, so it must be a module's own function."""
    for antennas, named in ((False, "one antenna"), (True, "optimal beams")):
        examiner = functools.partial(examine, antennas=antennas, further=further)
        for figure in report(examiner, max(int(_GROUPS * scale), 3 * len(HARVESTERS)), _TARGET):
            yield figure._replace(what=f"{named}, {figure.what}")
