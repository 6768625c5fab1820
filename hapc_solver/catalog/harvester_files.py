"""A harvester's curve from a CSV file: input power against output power or efficiency."""

import csv
import re
from pathlib import Path

from hapc_solver.catalog import units
from hapc_solver.catalog.text_files import decode
from hapc_solver.errors import InputError, quoted

_MAX_BYTES = 1 << 20
_POWER_UNIT = re.compile(r"(?<![a-z])(dbm|dbw|[pnumk\u03bc]?w|watts?)(?![a-z])", re.IGNORECASE)
_PARTED_PREFIX = re.compile(
    r"(?<![a-z])([pnumk\u03bc]|pico|nano|micro|milli|kilo|db)[\s_.-]+(w|watts?)(?![a-z])",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0! and its like
_EFFICIENCY = re.compile(r"%|percent|eff|pce|(?<![a-z])eta|η", re.IGNORECASE)
_OUTPUT = re.compile(r"out|dc|harvested", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"[-+]?\s*[.,]?\d")
_HEADER = "such as `input (dBm),efficiency (%)` or `input (mW),output (mW)`"

Row = tuple[int, list[str]]


def read_curve(path: Path) -> list[tuple[str, str]]:
    """Each point's input and output as a spec would give them, with their units."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of 1 MiB for a harvester. Keep fewer points.")
    try:
        return _points(_rows(decode(data).lstrip("\ufeff").rstrip("\x1a\0")))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(text: str) -> list[Row]:
    """The cells of each line that has any, split as the last line of numbers is."""
    lines = [units.plain_text(line) for line in text.splitlines()]
    sample = next((each for each in reversed(lines) if _is_number(each.lstrip("\"';, "))), "")
    delimiter = next((each for each in "\t;|," if each in sample), None)
    rows = []
    for number, line in enumerate(lines, 1):
        if delimiter and "\0" not in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = re.split(r"\s+(?![(\[])", line)
        if filled := [cell.strip() for cell in cells if cell.strip()]:
            rows.append((number, filled))
    return rows


def _is_number(cell: str) -> bool:
    return _STARTS_AS_NUMBER.match(cell) is not None


def _has_numbers(cells: list[str]) -> bool:
    return _is_number(cells[0]) and sum(map(_is_number, cells)) >= min(len(cells), 2)


def _is_comment(cells: list[str]) -> bool:
    return _COMMENT.match(cells[0]) is not None


def _points(rows: list[Row]) -> list[tuple[str, str]]:
    first = next((at for at, (_, cells) in enumerate(rows) if _has_numbers(cells)), None)
    if first is None:
        raise InputError(f"it has no rows of numbers. Give two columns under a header {_HEADER}.")
    if first and any(map(_is_number, rows[first - 1][1])) and not _is_comment(rows[first - 1][1]):
        first -= 1  # a damaged first row, which must not pass for a header
    header = rows[first - 1][1] if first else []
    body = [row for row in rows[first:] if not _is_comment(row[1]) and row[1] != header]
    for number, cells in body:
        if len(cells) != 2 or not all(map(_is_number, cells)):
            raise InputError(
                f"line {number} is {quoted(', '.join(cells))}, not an input and an output. Keep "
                "two columns of numbers; with decimal commas, separate them by semicolons."
            )
    marks = {mark for _, cells in body for mark in ",." if mark in "".join(cells)}
    if len(marks) == 2:
        raise InputError("it has both decimal commas and decimal points. Use one mark.")
    pairs = [[cell.replace(",", ".") for cell in cells] for _, cells in body]
    if len(header) == 2 and _is_output(header[0]) and not _is_output(header[1]):
        header, pairs = header[::-1], [pair[::-1] for pair in pairs]
    inputs, outputs = (
        _with_unit([pair[side] for pair in pairs], header[side] if len(header) == 2 else "")
        for side in range(2)
    )
    return list(zip(inputs, outputs, strict=True))


def _is_output(name: str) -> bool:
    return bool(_EFFICIENCY.search(name) or _OUTPUT.search(name))


def _with_unit(cells: list[str], name: str) -> list[str]:
    """A cell's own unit comes before its column's. A column must name one, since none is usual."""
    bare = [cell[-1].isdigit() or cell[-1] == "." for cell in cells]
    if not any(bare):
        return cells
    if _PARTED_PREFIX.search(name):
        raise InputError(f"the unit of {quoted(name)} is unclear. Write it as one word, like mW.")
    power = _POWER_UNIT.findall(re.sub(r"^[#%\s]+", "", name))
    if _EFFICIENCY.search(name.lstrip("#% ")):
        if not re.search(r"%|percent|pct", name.lstrip("#% "), re.IGNORECASE):
            return [_as_percent(cell, name) for cell in cells]
        unit = "%"
    elif power:
        unit = power[-1]
    else:
        column = f"the column {quoted(name)} names no unit" if name else "no header names its units"
        raise InputError(f"{column}. Give it a header {_HEADER}.")
    return [
        f"{cell} {unit}" if is_bare else cell for cell, is_bare in zip(cells, bare, strict=True)
    ]


def _as_percent(cell: str, name: str) -> str:
    share = units.to_si(cell, units.FRACTION)
    if share > 1:
        raise InputError(f"{quoted(name)} holds {cell}, which is above 1. Add (%) to that name.")
    return f"{100 * share}%"
