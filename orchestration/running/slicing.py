"""How many draws to solve in one call, for a sweep's tasks and for `solve_many` alike."""

import math

SLICE_SECONDS = 0.1
"""Long beside the cost of a call, and short enough to watch the clock and to report progress."""
_GROWTH = 16


def first_size(seconds_per_draw: float) -> int:
    """Small, since a guess can be out by any factor. Zero stands for no guess."""
    return max(int(SLICE_SECONDS / (_GROWTH * seconds_per_draw)), 1) if seconds_per_draw else 1


class SliceSize:
    """It follows the speed that is seen. Each slice is to last `stretch` times the usual."""

    def __init__(self, first: int, stretch: float = 1) -> None:
        self.draws, self._seconds = first, SLICE_SECONDS * stretch

    def follow(self, draws: int, seconds: float, seconds_left: float = math.inf) -> None:
        """After a slice of so many draws took so long."""
        fitting = int(draws * min(self._seconds, seconds_left) / max(seconds, 1e-9))
        self.draws = max(min(fitting, max(_GROWTH * draws, self.draws)), 1)
