"""One channel and one parameter set in, one solution out. No datasets, no Ray, no pandas.

Only the process that compiles loads numba, and only `sca` and `bcd` load cvxpy.
"""

import time
from pathlib import Path

__version__ = "0.4.0"

_LOADED_AT = time.time()


def changed_since_import(path: Path) -> bool:
    """If so, it is not the code that this process runs. A time in the future is a wrong clock."""
    return _LOADED_AT < path.stat().st_mtime <= time.time()
