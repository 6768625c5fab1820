"""A table of text as a LaTeX tabular, which needs no package."""

from hapc.exports.tex_text import escape
from hapc.exports.text_table import Table


def tabular(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(escape(cell) for cell in cells) + r" \\"

    head = [rf"\begin{{tabular}}{{{'r' * len(table.header)}}}", r"\hline", line(table.header)]
    return "\n".join([*head, r"\hline", *map(line, table.rows), r"\hline", r"\end{tabular}", ""])
