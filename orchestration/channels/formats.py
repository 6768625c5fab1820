"""Read and write channels by a file's ending. Nothing here unpickles or runs what a file holds."""

import math
import os
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hapc_solver.channel import Channel, Channels
from hapc_solver.errors import InputError, quoted
from orchestration.channels.arrays import DRAWS_FIRST, MAX_GAINS, from_arrays
from orchestration.channels.delimited import read_delimited, write_delimited
from orchestration.channels.given import GivenChannels
from orchestration.channels.names import names_a_link
from orchestration.channels.tables import from_columns, to_columns
from orchestration.files import replacing

Reading = tuple[Channels, list[str]]


def given_channels(source: Any, folder: Path | None = None) -> GivenChannels:
    """From a path (relative to `folder`), named arrays, one `Channel` or a list of them."""
    if isinstance(source, str | os.PathLike) and str(source):
        return _read_file((folder or Path()) / Path(source).expanduser())
    source = [source] if isinstance(source, Channel) else source
    if isinstance(source, Channels):
        source = _named(source)
    elif isinstance(source, list) and source and all(isinstance(x, Channel) for x in source):
        stacked = {link: [getattr(each, link) for each in source] for link in Channels._fields}
        source = stacked | {DRAWS_FIRST: 1}
    if not isinstance(source, Mapping):
        raise InputError(f"{quoted(source)} is neither one file's name nor a dictionary of arrays.")
    channels, notes = from_arrays({str(name): values for name, values in source.items()})
    return GivenChannels(channels, "the arrays", tuple(notes))


def write_channels(channels: Channels, path: Path) -> None:
    write = format_of(path).write
    with replacing(path) as draft:
        write(channels, draft)


def _read_file(path: Path) -> GivenChannels:
    read = format_of(path).read
    if not path.is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    try:
        channels, notes = read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"{path} cannot be read as a {path.suffix} file ({quoted(str(error))}). "
            "Check that it is whole and of that kind, or save it again."
        ) from None
    return GivenChannels(channels, path.name, tuple(notes))


def _named(channels: Channels) -> dict[str, Any]:
    return channels._asdict() | {DRAWS_FIRST: 1}


def _from_variables(sizes: dict[str, int], load: Callable[[str], Any]) -> Reading:
    """Load only the gains, and only once their declared sizes are known to fit."""
    wanted = [name for name in sizes if names_a_link(name) or name == DRAWS_FIRST]
    for name in wanted:
        if sizes[name] > MAX_GAINS:
            raise InputError(f"{name} is over the limit of {MAX_GAINS:,} values. Split the file.")
    return from_arrays(dict.fromkeys(sizes) | {name: _numeric(name, load(name)) for name in wanted})


def _numeric(name: str, values: Any) -> Any:
    values = values.toarray() if hasattr(values, "toarray") else values
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biufc":
        raise InputError(f"{name} holds text, cells or objects. Save it as a plain numeric array.")
    return values


def _read_npz(path: Path) -> Reading:
    with zipfile.ZipFile(path) as archive:
        sizes = {Path(each.filename).stem: each.file_size // 8 for each in archive.infolist()}
    with np.load(path, allow_pickle=False) as arrays:

        def load(name: str) -> Any:
            try:
                return arrays[name]
            except ValueError as error:
                if "pickle" in str(error):
                    return None
                raise

        return _from_variables(sizes, load)


def _write_npz(channels: Channels, path: Path) -> None:
    with path.open("wb") as file:
        np.savez(file, **_named(channels))


def _read_mat(path: Path) -> Reading:
    import h5py
    from scipy.io import loadmat, whosmat

    if not h5py.is_hdf5(path):
        sizes = {name: math.prod(shape) for name, shape, _ in whosmat(str(path))}
        return _from_variables(sizes, lambda name: loadmat(str(path), variable_names=[name])[name])
    with h5py.File(path) as file:
        names = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        sizes = {name: getattr(file[name], "size", 0) for name in names if name[0] != "#"}
        return _from_variables(sizes, lambda name: _from_hdf5(file[name]))


def _from_hdf5(variable: Any) -> Any:
    """Version 7.3 stores axes in reverse, complex numbers as pairs, and text as integers."""
    if not hasattr(variable, "dtype") or variable.attrs.get("MATLAB_class") == b"char":
        return None
    values: Any = np.zeros(0) if variable.attrs.get("MATLAB_empty") else np.asarray(variable).T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _write_mat(channels: Channels, path: Path) -> None:
    from scipy.io import savemat

    if channels.su_su.nbytes >= 2**31:
        raise InputError("A .mat file holds at most 2 GiB in one array. Use .npz or .parquet.")
    savemat(str(path), _named(channels), appendmat=False, oned_as="column")


def _read_parquet(path: Path) -> Reading:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with pa.OSFile(str(path)) as source:
        file = pq.ParquetFile(source)
        if file.metadata.num_rows * file.metadata.num_columns > MAX_GAINS:
            raise InputError(f"it is over the limit of {MAX_GAINS:,} values. Split the file.")
        table = file.read()
    columns = list(zip(table.column_names, table.columns, strict=True))
    gains = {name: column for name, column in columns if names_a_link(name)}
    if any(pa.types.is_nested(column.type) for column in gains.values()):
        lists = {name: column.to_pylist() for name, column in gains.items()}
        return from_arrays(dict.fromkeys(table.column_names) | lists | {DRAWS_FIRST: 1})
    return from_columns(
        [(name, each.to_numpy() if name in gains else None) for name, each in columns]
    )


def _write_parquet(channels: Channels, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with path.open("wb") as file:
        pq.write_table(pa.table(to_columns(channels)), file)


class Format(NamedTuple):
    read: Callable[[Path], Reading]
    write: Callable[[Channels, Path], None]


_FORMATS = {
    ".mat": Format(_read_mat, _write_mat),
    ".npz": Format(_read_npz, _write_npz),
    ".parquet": Format(_read_parquet, _write_parquet),
    **dict.fromkeys((".csv", ".txt", ".dat"), Format(read_delimited, write_delimited)),
    ".tsv": Format(read_delimited, lambda channels, path: write_delimited(channels, path, "\t")),
}


def format_of(path: Path) -> Format:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path} has no known ending. Use one of {', '.join(_FORMATS)}.")
    return _FORMATS[path.suffix.lower()]
