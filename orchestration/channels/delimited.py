"""Channel tables as spreadsheets and scripts save them: CSV and its relatives, and workbooks."""

import csv
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hapc_solver.channel import Channels
from hapc_solver.errors import InputError, quoted
from orchestration.channels.lines import LineReader, NoHeaderError
from orchestration.channels.tables import to_columns
from orchestration.files import read_lines

_ON_ONE_LINE = str.maketrans('\t\n\r"', "   '")


def read_delimited(path: Path) -> tuple[Channels, list[str]]:
    return _read(functools.partial(read_lines, path), ragged=False).finish()


def _read(lines: Callable[[], Iterable[str]], ragged: bool) -> LineReader:
    reader = LineReader(ragged=ragged)
    reader.read(lines())
    if reader.lost_all_to_labels:
        reader = LineReader(ragged=ragged, hash_labels=True)
        reader.read(lines())
    return reader


def read_workbook(path: Path) -> tuple[Channels, list[str]]:
    """The one sheet that has a header of gains. A formula gives the value saved with it."""
    import openpyxl

    readers, others, faults = {}, [], []
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state too few rows
            try:
                readers[sheet.title] = _read(functools.partial(_sheet_lines, sheet), ragged=True)
            except NoHeaderError as error:
                others.append(quoted(sheet.title))
                faults.append(error)
            except InputError as error:
                raise InputError(f"in the sheet {quoted(sheet.title)}, {error}") from None
    if not readers:
        raise max(faults, key=lambda error: error.partial, default=NoHeaderError())
    if len(readers) > 1:
        raise InputError(
            f"the sheets {', '.join(map(quoted, readers))} all hold gains. Put all draws on one "
            "sheet, or save the one that you want as a file of its own."
        )
    ((title, reader),) = readers.items()
    channels, notes = reader.finish()
    sheets = f"Read the sheet {quoted(title)}, and not {', '.join(others)}."
    return channels, notes + [sheets] * bool(others)


def _sheet_lines(sheet: Any) -> Iterator[str]:
    for row in sheet.iter_rows(values_only=True):
        yield "\t".join("" if cell is None else str(cell).translate(_ON_ONE_LINE) for cell in row)


def write_delimited(channels: Channels, path: Path, delimiter: str = ",") -> None:
    columns = to_columns(channels)
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(row.tolist() for row in np.column_stack(list(columns.values())))
