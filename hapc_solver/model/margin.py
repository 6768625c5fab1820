"""`csi_margin`: each term of each slot is planned at its own worst channel.

With errors up to the relative size m, a power gain lies between lo = (1 - m)^2 and hi = (1 + m)^2
times its estimate. Every term is monotone in every gain, so the worst channels are corners:

                         pt_su, su_su    su_rx    pt_rx
    energy                    lo
    the SU's rate             lo          lo       hi
    the PT's gain in BC       lo          lo       hi
    the PT's gain in AC                   hi       hi

Where the PT's rate counts, and not its gain, the last two rows and its rate alone take lo for
pt_rx. docs/proofs.md shows that the terms are monotone.
"""

import math
from typing import NamedTuple

from hapc_solver.compilation import Record, inlined


class Corners(NamedTuple):
    """Factors on the estimated power gains."""

    low: float
    high: float
    direct: float
    """For pt_rx, in the PT's own rate and gains."""


@inlined
def corners_of(shared: Record, pt_weight: float) -> Corners:
    low, high = (1.0 - shared.csi_margin) ** 2, (1.0 + shared.csi_margin) ** 2
    counts_the_rate = 0.0 < shared.min_pt_rate < math.inf or pt_weight > 0.0
    return Corners(low, high, low if counts_the_rate else high)


@inlined
def worsen_for_the_pt(link: Record, corners: Corners, snr: float) -> None:
    """Of a link that is set for the SU's rate. `snr` is the estimate."""
    link.snr, link.harm = snr * corners.direct, corners.high / corners.low
