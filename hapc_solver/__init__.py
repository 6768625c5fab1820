"""One channel and one parameter set in, one solution out. No datasets, no Ray, no pandas.

Importing the package, its parameters or its metrics loads neither numba nor cvxpy.
"""

__version__ = "0.1.0"
