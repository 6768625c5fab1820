"""Rows of text, for the terminal, the report and LaTeX."""

from typing import NamedTuple


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    left_out: int = 0
