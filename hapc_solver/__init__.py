"""One channel and one parameter set in, one solution out. No datasets, no Ray, no pandas.

Importing the package, its parameters or its metrics loads neither numba nor cvxpy.
"""

import time

__version__ = "0.2.0"

LOADED_AT = time.time()
"""Files that changed after this are not the code that this process runs."""
