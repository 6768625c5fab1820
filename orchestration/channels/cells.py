"""The text of a table's cells, as numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hapc_solver.catalog.units import plain_text
from hapc_solver.errors import InputError, quoted

_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_IMAGINARY = ("i", "j", "im")
SKIP_IT = "If the line is not a draw, start it with #."


def _number(cell: str) -> float | complex:
    text = re.sub(r"\s*([-+])\s*", r"\1", plain_text(cell).casefold()).replace("+-", "-")
    if text in _NO_VALUE:
        return float("nan")
    if text.rstrip(")").endswith(_IMAGINARY):
        return complex(re.sub(r"\*?(?:im|i|j)(\)?)$", r"j\1", text))
    return float(text)


def is_number(cell: str) -> bool:
    """With either decimal mark. A comma at one end separates cells, and marks no decimals."""
    text = cell.strip()
    if text.casefold() in _NO_VALUE or text != text.strip(",") or text.casefold() in _IMAGINARY:
        return False
    try:
        _number(text.replace(",", "."))
    except ValueError:
        return False
    return True


class NumberReader:
    """Reads a file's columns piece by piece, and holds the whole file to one decimal mark."""

    def __init__(self) -> None:
        self._examples: dict[str, str] = {}

    @property
    def decimal_mark(self) -> str | None:
        return next(iter(self._examples), None)

    def read(self, name: str, cells: Sequence[str], lines: Sequence[int], first_row: int) -> Any:
        joined = "".join(cells)
        texts = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
        try:
            values = np.fromiter(map(float, texts), np.float64, len(texts))
        except ValueError:
            values = np.array(
                [
                    self._unusual(name, cell, line, first_row + row)
                    for row, (cell, line) in enumerate(zip(cells, lines, strict=True))
                ]
            )
        for mark in ",.":
            if mark in joined and mark not in self._examples:
                row = next(row for row, cell in enumerate(cells) if mark in cell)
                self._examples[mark] = f"{quoted(cells[row].strip())} ({name}, line {lines[row]})"
        if len(self._examples) == 2:  # either of them may then stand for thousands
            raise InputError(
                f"{self._examples[',']} has a comma but {self._examples['.']} has a point. "
                "Use one decimal mark throughout, and no thousands separators."
            )
        return values

    def _unusual(self, name: str, cell: str, line: int, row: int) -> float | complex:
        try:
            return _number(cell.replace(",", "."))
        except ValueError:
            cell = cell.strip()
        cure = f"Correct it. {SKIP_IT}"
        if cell.startswith("["):
            cure = "Give each SU a column, such as pt_su_1, or keep the lists with df.to_parquet."
        elif cell in ("...", ".."):
            cure = "Printing has left rows or columns out. Write the table with df.to_csv."
        elif cell.casefold().strip("[()]").endswith("db"):
            cure = "For decibels, end the column's name in _db, and keep only numbers below it."
        elif re.search(r"(?i)\d\s*\*?[ij]|[-+]\s*[ij]\W?\d|complex|\u2220", cell):
            cure = "Write a complex number in the form 1+2i."
        elif re.search(r"\d[,.]\d+[,.]\d|\d[ '\u202f]\d{3}", cell):
            cure = "Use one decimal mark throughout, and no thousands separators."
        raise InputError(
            f"{name} in row {row + 1} (line {line}) is {quoted(cell)}, which is not a number. "
            f"{cure}"
        )
