"""What the commands write to standard output."""

import errno

from hapc.console import printable
from hapc.exports.text_table import Table


def say(text: str = "") -> None:
    try:
        print(printable(text))
    except OSError as error:
        if error.errno != errno.EIO:  # a disowned sweep outlives its terminal
            raise


def print_table(table: Table, *, left: bool = False, rest: str = "hapc export") -> None:
    """Never wrapped, so that it survives a pipe or a narrow window."""
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    rule = ["-" * width for width in widths]
    for row in (table.header, rule, *table.rows):
        cells = zip(row, widths, strict=True)
        say("  ".join(cell.ljust(n) if left else cell.rjust(n) for cell, n in cells).rstrip())
    if table.left_out:
        say(f"... and {table.left_out:,} more rows. `{rest}` writes them all.")
