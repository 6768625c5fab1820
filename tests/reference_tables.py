"""The tables in the docs that come from declarations. Running this writes them again."""

import re
from dataclasses import fields

from hapc.cli.reference import metrics_table, parameters_table
from hapc.exports.text_table import Table
from hapc_solver.solution import Solution
from orchestration.datasets.tallies import COUNTS
from tests.helpers import ROOT

TABLES = {
    "parameters": parameters_table(),
    "metrics": metrics_table(),
    "counts": Table(["count", "meaning"], [list(item) for item in COUNTS.items()]),
    "solution": Table(
        ["field", "unit", "meaning"],
        [[each.name, each.metadata["unit"], each.metadata["meaning"]] for each in fields(Solution)],
    ),
}


def refreshed(page):
    def block(match):
        header, rows, _ = TABLES[match[1]]
        lines = [header, ["---"] * len(header), *([f"`{name}`", *rest] for name, *rest in rows)]
        table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"<!-- {match[1]} -->\n{table}<!-- end -->"

    return re.sub(r"<!-- (\w+) -->\n.*?<!-- end -->", block, page, flags=re.DOTALL)


if __name__ == "__main__":
    for path in ROOT.glob("docs/*.md"):
        path.write_text(refreshed(path.read_text()))
