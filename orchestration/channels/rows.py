"""Gather a text table's rows into columns of numbers, holding little text at any time."""

import array
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hapc_solver.channel import Channels
from hapc_solver.errors import InputError
from orchestration.channels.account import Account
from orchestration.channels.arrays import MAX_GAINS
from orchestration.channels.cells import SKIP_IT, NumberReader, is_number
from orchestration.channels.headers import Header
from orchestration.channels.names import LinkName, names_the_draw, names_the_su
from orchestration.channels.statistics_rows import STATISTICS, names_a_statistic
from orchestration.channels.tables import Table, check_distinct, from_table

_CELLS_AT_ONCE = 100_000


class Rows:
    """`ragged` rows are a spreadsheet's, whose cells keep their places when some are empty."""

    def __init__(self, skipped: Account, ragged: bool) -> None:
        self._skipped, self._ragged = skipped, ragged
        self._numbers = NumberReader()
        self._headers: list[Header] = []
        self._waiting: list[list[str]] = []
        self._lines = array.array("q")
        self._pieces: defaultdict[Any, list[Any]] = defaultdict(list)
        self._labelled: set[int] = set()
        self._padded = Account()
        self._short: dict[int, int] = {}
        """The first line of this section that has only so many cells."""
        self._held: defaultdict[int, set[str]] = defaultdict(set)
        """Whether each other column of this section has held numbers, text or both."""

    @property
    def count(self) -> int:
        return len(self._lines)

    def start(self, header: Header) -> None:
        check_distinct(header.names)
        if self._headers:
            self._end_section()
            first = self._headers[0]
            if sorted(header.gains.values()) != sorted(first.gains.values()):
                raise InputError(
                    f"the header in line {header.line} names other gains than that in line "
                    f"{first.line}. Give both tables the same gains, or a file each."
                )
        self._headers.append(header)
        self._width = len(header.names)
        self._named = max(at for at, name in enumerate(header.names) if name) + 1

    def add(self, line: int, cells: list[str]) -> None:
        if len(cells) != self._width or self._named < self._width:
            if len(cells) == self._width + 1 and names_a_statistic(cells[0]):
                self._skipped.add(STATISTICS, line)
                return
            cells = self._evened(line, cells)
        self._waiting.append(cells)
        self._lines.append(line)
        if len(self._waiting) * self._width >= _CELLS_AT_ONCE:
            self._convert()

    def _evened(self, line: int, cells: list[str]) -> list[str]:
        header = self._headers[-1]
        # Cells under no name are what decimal commas leave in a comma-separated file.
        last = self._named if header.delimiter == "," else self._width
        surplus = not self._ragged and any(map(str.strip, cells[last:]))
        if surplus or (header.delimiter == " " and len(cells) != self._width):
            raise self._miscounted(line, len(cells))
        if len(cells) < self._named and not self._ragged:
            self._short.setdefault(len(cells), line)
            self._padded.add("row(s)", line)
        return (cells + [""] * self._width)[: self._width]

    def _miscounted(self, line: int, cells: int) -> InputError:
        header = self._headers[-1]
        cure = "Give every column a name, and every row a cell for each."
        if header.delimiter == " ":
            cure = "Spaces cannot mark an empty cell or stand in a name, so use commas (df.to_csv)."
        elif header.delimiter == "," and cells > self._named:
            cure = "If its numbers have decimal commas, separate the cells by semicolons."
        return InputError(
            f"line {line} has {'more' if cells > self._named else 'fewer'} cells than the header "
            f"in line {header.line} has names ({cells} and {self._named}). {cure} {SKIP_IT}"
        )

    def _convert(self) -> None:
        if not self._waiting:
            return
        header, first_row = self._headers[-1], self.count - len(self._waiting)
        columns: list[Sequence[str]] = list(zip(*self._waiting, strict=True))
        lines = self._lines[first_row:].tolist()
        self._waiting = []
        if dropped := self._statistics_among(columns, lines):
            rows = [row for row in range(len(lines)) if row not in dropped]
            columns = [[column[row] for row in rows] for column in columns]
            lines = [lines[row] for row in rows]
            self._lines[first_row:] = array.array("q", lines)
        for key, at in _kept(header).items():
            if isinstance(key, LinkName):
                piece = self._numbers.read(header.names[at], columns[at], lines, first_row)
            else:
                piece = np.array([cell.strip() for cell in columns[at]], np.dtypes.StringDType())
            self._pieces[key].append(piece)
        if self.count * len(header.gains) > MAX_GAINS:
            raise InputError(f"it is over the limit of {MAX_GAINS:,} values. Split the file.")

    def _statistics_among(self, columns: list[Sequence[str]], lines: list[int]) -> set[int]:
        """The rows with a word such as "mean" where the others have their number, or nothing."""
        gains, dropped = self._headers[-1].gains, set()
        for at, column in enumerate(columns):
            if at in gains:
                continue
            cells = set(column)
            words = {cell for cell in cells if not cell[-1:].isdigit() and names_a_statistic(cell)}
            if len(self._held[at]) < 2:
                others = (cell for cell in cells - words if cell.strip())
                self._held[at] |= {
                    "number" if cell.isdigit() or is_number(cell) else "text" for cell in others
                }
            rows = [row for row, cell in enumerate(column) if cell in words] if words else []
            numbered = "text" not in self._held[at] and len(rows) < self.count
            if at < min(gains) and numbered:
                dropped.update(rows)
            else:
                self._labelled.update(lines[row] for row in rows)
        for row in dropped:
            self._skipped.add(STATISTICS, lines[row])
        return dropped

    def _end_section(self) -> None:
        self._convert()
        gains = self._headers[-1].gains
        for cells, line in self._short.items():
            # Had a cell been lost further left, the text that follows would stand among the gains.
            held = self._held[cells]
            gains_lead = max(gains) == len(gains) - 1
            if cells > max(gains) and ("number" in held or not (held or gains_lead)):
                raise self._miscounted(line, cells)
        self._short.clear()
        self._held.clear()

    def finish(self) -> tuple[Channels, list[str]]:
        self._end_section()
        first = self._headers[0]
        columns: list[tuple[str, Any]] = []
        keys = {at: key for key, at in _kept(first).items()}
        for at, name in enumerate(first.names):
            pieces = self._pieces.pop(keys.get(at), [np.zeros(0)])
            values = np.concatenate(pieces)
            columns.append((name, values if at in keys and len(values) == self.count else None))
        later = {name: None for each in self._headers for name in _others(each)}
        columns += [(name, None) for name in later if name not in first.names]
        lines = np.array(self._lines)
        labelled = set(np.flatnonzero(np.isin(lines, list(self._labelled))).tolist())
        channels, notes = from_table(Table(columns, lines, labelled), self._skipped)
        if self._padded:
            notes.append(f"The last cells, which hold no gains, are missing in {self._padded}.")
        if self._numbers.decimal_commas:
            notes.append("Commas are read as decimal marks.")
        if first.indexed:
            notes.append(
                "The first cell of each row is taken as its label. A printed table may be "
                "rounded; df.to_csv keeps every digit."
            )
        return channels, notes


def _kept(header: Header) -> dict[Any, int]:
    """The positions of the columns that are read, under keys that every header shares."""
    kept: dict[Any, int] = {name: at for at, name in header.gains.items()}
    for key, is_named in (("draw", names_the_draw), ("su", names_the_su)):
        if places := [at for at, name in enumerate(header.names) if is_named(name)]:
            kept[key] = min(places, key=lambda at: header.names[at].casefold() != key)
    return kept


def _others(header: Header) -> list[str]:
    return [name for at, name in enumerate(header.names) if at not in header.gains]
