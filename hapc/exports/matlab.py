"""A labelled grid as a MATLAB file."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import savemat


def write_mat(grid: xr.Dataset, path: Path) -> None:
    """Every variable's dimensions are those in `axis_names`; a value per SU has one more."""
    first = next(iter(grid.data_vars.values()))
    variables = {str(name): _plain(each.to_numpy()) for name, each in grid.variables.items()}
    units = {str(name): each.attrs["units"] for name, each in grid.variables.items()}
    variables |= {"axis_names": np.array(first.dims, object), "units": units}
    savemat(str(path), variables, appendmat=False, do_compression=True, oned_as="column")


def _plain(values: Any) -> Any:
    if values.dtype.kind in "UO":
        return values.astype(object) if values.ndim else str(values)
    # MATLAB rounds whatever is computed from an integer type, but a long seed needs one.
    exact_as_float = values.dtype.kind == "i" and values.max() < 2**53
    return values.astype(float) if exact_as_float else values
