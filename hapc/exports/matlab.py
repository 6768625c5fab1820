"""Arrays, or a labelled grid, as a MATLAB file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import savemat

from hapc_solver.errors import InputError


def write_grid(grid: xr.Dataset, path: Path) -> None:
    """Every variable's dimensions are those in `axis_names`; a value per SU has one more."""
    first = next(iter(grid.data_vars.values()))
    variables = {str(name): each.to_numpy() for name, each in grid.variables.items()}
    units = {_identifier(name): each.attrs["units"] for name, each in grid.variables.items()}
    axis_names = np.array([_identifier(name) for name in first.dims], object)
    write_arrays(variables | {"axis_names": axis_names, "units": units} | grid.attrs, path)


def write_arrays(variables: Mapping[str, Any], path: Path) -> None:
    if any(getattr(each, "nbytes", 0) >= 2**31 for each in variables.values()):
        raise InputError("A .mat file holds at most 2 GiB in one array. Use another format.")
    plain = {_identifier(name): _plain(each) for name, each in variables.items()}
    options = {"do_compression": True, "oned_as": "column", "long_field_names": True}
    savemat(str(path), plain, appendmat=False, **options)


def _identifier(name: object) -> str:
    """A scheme's option may have a name that MATLAB does not allow."""
    text = re.sub(r"[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):04x}", str(name))
    return (text if text[0].isalpha() else f"x{text}")[:63]


def _plain(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind in "UO":
        return values.astype(object) if values.ndim else str(values)
    # MATLAB rounds whatever is computed from an integer type, but a long seed needs one.
    exact_as_float = values.dtype.kind == "i" and values.max() < 2**53
    return values.astype(float) if exact_as_float else values
