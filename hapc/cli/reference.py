"""What `hapc parameters` prints, and the docs' tables with it."""

from hapc.exports.text_table import Table
from hapc_solver.catalog.metrics import METRICS
from hapc_solver.catalog.parameters import PARAMETERS


def parameters_table() -> Table:
    rows = [
        [
            name,
            ", ".join(each.aliases),
            each.label,
            each.kind.show(each.default),
            each.kind.describe(),
        ]
        for name, each in PARAMETERS.items()
    ]
    return Table(["parameter", "also", "meaning", "default", "values"], rows)


def metrics_table() -> Table:
    rows = [[name, each.dimension.base.symbol, each.meaning] for name, each in METRICS.items()]
    return Table(["metric", "unit", "meaning"], rows)
