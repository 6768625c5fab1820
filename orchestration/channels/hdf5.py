"""HDF5 files. MATLAB, Octave, Julia and R store an array's axes in reverse, and h5py does not."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hapc_solver.errors import InputError
from orchestration.channels.array_files import (
    SAVE_V7,
    from_records,
    load_wanted,
    not_plain,
)
from orchestration.channels.arrays import MAX_GAINS, Reading, from_arrays
from orchestration.channels.names import parse_name

AXES_REVERSED = "axes_reversed"
"""An optional variable, 1 or 0, for a file that does not show what wrote it."""
_DEEPEST = 4


def read_hdf5(path: Path) -> Reading:
    with h5py.File(path, "r") as file:
        group = _group_of_gains(file)
        if isinstance(group, h5py.Dataset):
            return from_records(group[()])
        members = _members(group)
        stated = members.pop(AXES_REVERSED, None)
        sizes = {name: getattr(_stored(each), "size", 0) or 0 for name, each in members.items()}
        arrays = load_wanted(sizes, lambda name: _values(name, members[name]))
        gains = [each for name, each in members.items() if parse_name(name)]
        reverse = _is_reversed(path, gains) if stated is None else _stated(stated)
        notes = [] if group.name == "/" else [f"Read the group {group.name}."]
        is_plain = all(map(_is_as_h5py_writes, gains)) if reverse is None else False
    if reverse is None:
        channels, understood = _either_way(arrays, is_plain)
    else:
        channels, understood = _turned(arrays, reverse)
    return channels, understood + notes


def _members(group: Any) -> dict[str, Any]:
    """Not links, which could lead to other files, and not MATLAB's own bookkeeping."""
    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names if not name.startswith("#")}


def _group_of_gains(file: Any) -> Any:
    level = [file]
    for _ in range(_DEEPEST):
        holding = [each for each in level if any(map(parse_name, _names_in(each)))]
        if len(holding) > 1:
            raise InputError(
                f"{holding[0].name} and {holding[1].name} both hold gains. Stack all draws in one "
                "set of arrays, or give each set a file of its own."
            )
        if holding:
            return holding[0]
        groups = [each for each in level if isinstance(each, h5py.Group)]
        level = [member for group in groups for member in _members(group).values()]
        for each in level:
            if "pandas_type" in each.attrs:
                raise InputError("it is in pandas' own layout. Use df.to_parquet or df.to_csv.")
    if any("MATLAB_object_decode" in each.attrs for each in _members(file).values()):
        raise not_plain("", "object")
    return file


def _names_in(node: Any) -> list[str]:
    if isinstance(node, h5py.Group):
        return list(_members(node))
    fits = isinstance(node, h5py.Dataset) and (node.size or 0) * len(node.dtype) <= MAX_GAINS
    return list(node.dtype.names or ()) if fits else []


def _from_octave(variable: Any) -> bool:
    return "OCTAVE_NEW_FORMAT" in variable.attrs


def _stored(variable: Any) -> Any:
    return _members(variable).get("value") if _from_octave(variable) else variable


def _values(name: str, variable: Any) -> Any:
    """Complex numbers may be stored as pairs, and text as integers."""
    stored = _stored(variable)
    if _from_octave(variable):
        kind = variable["type"][()].decode()
        if not kind.endswith(("matrix", "scalar")) or "sparse" in kind:
            raise InputError(f"{name} is an Octave {kind}. Save plain arrays, with {SAVE_V7}.")
    if not hasattr(stored, "dtype") or stored.attrs.get("MATLAB_class") in (b"char", b"cell"):
        return None
    if "MATLAB_object_decode" in stored.attrs:
        raise not_plain(name, "object")
    if stored.attrs.get("MATLAB_empty") or "OCTAVE_EMPTY_MATRIX" in stored.attrs:
        return np.zeros(0)
    values: Any = np.asarray(stored)
    return (
        values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    )


def _stated(variable: Any) -> bool:
    stated = np.ravel(_values(AXES_REVERSED, variable)).tolist()
    if stated not in ([0], [1]):
        raise InputError(f"{AXES_REVERSED} must be 1 (as MATLAB writes) or 0 (as Python does).")
    return bool(stated[0])


def _is_reversed(path: Path, gains: list[Any]) -> bool | None:
    """None if the file does not show it. What h5py writes, R can write too."""
    with path.open("rb") as file:
        matlab = file.read(6) == b"MATLAB"
    marked = any("MATLAB_class" in each.attrs or _from_octave(each) for each in gains)
    return True if matlab or marked else None


def _is_as_h5py_writes(variable: Any) -> bool:
    """By default: in one piece, and without the time that HDF5 itself would stamp on it."""
    is_whole = isinstance(variable, h5py.Dataset) and variable.chunks is None
    return is_whole and not h5py.h5g.get_objinfo(variable.id).mtime


def _turned(arrays: dict[str, Any], reverse: bool) -> Reading:
    turn = np.transpose if reverse else np.asarray
    return from_arrays(
        {name: each if each is None else turn(each) for name, each in arrays.items()}
    )


def _either_way(arrays: dict[str, Any], is_plain: bool) -> Reading:
    """The order need not be known if only one order fits, or if both give the same channels."""
    readings, faults = [], []
    for reverse in (False, True):
        try:
            readings.append(_turned(arrays, reverse))
        except InputError as error:
            faults.append(error)
    if not readings:
        raise faults[0]
    one, other = ([*each, *(each.coefficients or ())] for each, _ in (readings[0], readings[-1]))
    if all(map(np.array_equal, one, other)):
        return readings[0]
    doubt = (
        "does not show in which order its axes are stored, and the two orders differ. Add a "
        f"variable {AXES_REVERSED}: 1 if MATLAB, R, Julia or Fortran wrote the file, and 0 if "
        "Python or C did."
    )
    channels, notes = readings[0]
    links = (values for name, values in arrays.items() if parse_name(name))
    if not (is_plain and all(np.shape(each)[:1] == (channels.draws,) for each in links)):
        raise InputError(f"it {doubt}")
    # Programs that write such files worked with earlier releases, and must go on working.
    return channels, [*notes, f"Warning: the file is read as Python writes it, but {doubt}"]


def write_hdf5(arrays: dict[str, Any], path: Path) -> None:
    with h5py.File(path, "w") as file:
        file.update(arrays | {AXES_REVERSED: 0})
