"""A table of text as a LaTeX tabular, which needs no package."""

from hapc.exports.text_table import Table

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after \\ it would open an optional argument
        "*": "{*}",
        "±": r"$\pm$",
        "\n": " ",
    }
)


def tabular(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(cell.translate(_ESCAPES) for cell in cells) + r" \\"

    head = [rf"\begin{{tabular}}{{{'r' * len(table.header)}}}", r"\hline", line(table.header)]
    return "\n".join([*head, r"\hline", *map(line, table.rows), r"\hline", r"\end{tabular}", ""])
