"""Channel tables as spreadsheets and scripts save them: CSV and its relatives."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hapc_solver.catalog.units import plain_text
from hapc_solver.channel import Channels
from hapc_solver.errors import InputError, quoted
from orchestration.channels.names import names_a_link, parse_name
from orchestration.channels.tables import from_columns, to_columns
from orchestration.files import read_text

MAX_BYTES = 512 << 20
_DELIMITERS = "\t;,| "
_TITLE_LINES = 200
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "none", "-"}


def read_delimited(path: Path) -> tuple[Channels, list[str]]:
    lines = read_text(path, MAX_BYTES).split("\n")
    at, delimiter, header = _find_header(lines)
    numbered = list(_rows(lines, at, delimiter, header))
    numbers = [number for number, _ in numbered]
    cells = {
        index: [row[index] for _, row in numbered]
        for index, name in enumerate(header)
        if parse_name(name)
    }
    decimal_commas = _uses_decimal_commas(cells, header, numbers)
    columns = [
        (name, _numbers(name, cells[index], numbers, decimal_commas) if index in cells else None)
        for index, name in enumerate(header)
    ]
    channels, notes = from_columns(columns, numbers)
    return channels, notes + ["Commas are read as decimal marks."] * decimal_commas


def write_delimited(channels: Channels, path: Path, delimiter: str = ",") -> None:
    columns = to_columns(channels)
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(row.tolist() for row in np.column_stack(list(columns.values())))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The line and delimiter that name most links. Of equals the last, as titles come first."""
    best: tuple[int, int, str, list[str]] = (0, 0, "", [])
    for at, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = [cell.strip() for cell in _split(line.lstrip("#% "), delimiter)]
            score = sum(map(names_a_link, cells))
            if score > best[0] or (score == best[0] > 0 and at > best[1] and cells != best[3]):
                best = score, at, delimiter, cells
    if best[0] == 0:
        raise InputError("no header names the columns. Add one, such as pt_rx,pt_su_1,su_rx_1.")
    return best[1:]


def _rows(
    lines: list[str], at: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    rows: Iterator[tuple[int, list[str]]]
    if delimiter == " ":
        rows = enumerate((line.split() for line in lines[at + 1 :]), 1)
    else:
        ended = (f"{line}\n" for line in lines[at + 1 :])
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, row) for row in reader)
    width = max(index for index, name in enumerate(header) if name) + 1
    for offset, row in rows:
        row = [cell.strip() for cell in row]
        if not any(row) or row == header or (row[0].startswith("#") and not any(row[1:])):
            continue
        if any(row[len(header) :]) or (len(row) > width and delimiter == "," and any(row[width:])):
            raise InputError(
                f"line {at + 1 + offset} has more cells than the header has names. "
                "If its numbers have decimal commas, separate the cells by semicolons."
            )
        yield at + 1 + offset, row + [""] * (len(header) - len(row))


def _uses_decimal_commas(cells: dict[int, list[str]], header: list[str], lines: list[int]) -> bool:
    """A file with both marks may use either for thousands, so it is refused."""
    examples = {}
    for mark in ",.":
        for index, column in cells.items():
            if mark in "".join(column):
                row = next(row for row, cell in enumerate(column) if mark in cell)
                examples[mark] = f"{quoted(column[row])} ({header[index]}, line {lines[row]})"
                break
    if len(examples) == 2:
        raise InputError(
            f"{examples[',']} has a comma but {examples['.']} has a point. "
            "Use one decimal mark throughout, and no thousands separators."
        )
    return "," in examples


def _numbers(name: str, cells: list[str], lines: list[int], decimal_commas: bool) -> Any:
    texts = [cell.replace(",", ".") for cell in cells] if decimal_commas else cells
    try:
        return np.array([float(text) for text in texts])
    except ValueError:
        pass
    values = []
    for row, text in enumerate(texts):
        try:
            values.append(_number(text))
        except ValueError:
            raise InputError(
                f"{name} in row {row + 1} (line {lines[row]}) is {quoted(cells[row])}, which is "
                "not a number. Correct it, or remove that row."
            ) from None
    return np.array(values)


def _number(cell: str) -> float | complex:
    text = re.sub(r"\s*([-+])\s*", r"\1", plain_text(cell).casefold()).replace("+-", "-")
    if text in _NO_VALUE:
        return float("nan")
    if text.rstrip(")").endswith(("i", "j")):
        return complex(re.sub(r"\*?[ij](\)?)$", r"j\1", text))
    return float(text)
