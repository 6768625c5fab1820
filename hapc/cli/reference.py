"""What `hapc parameters` prints, and the docs' tables with it."""

from hapc.exports.text_table import Table
from hapc_solver.catalog.declarations import COORDINATES, DECLARED, TOPICS, Parameter
from hapc_solver.catalog.metrics import METRICS, OCCASIONAL, PER_SU

OWN_VALUES = "* One SU can have its own value, with its number as a suffix: eta_2 is SU 2's."


def parameter_tables() -> dict[str, Table]:
    """By topic."""
    header = ["parameter", "also", "meaning", "default", "values"]
    return {
        topic: Table(header, [_row(each) for each in DECLARED + COORDINATES if each.topic == topic])
        for topic in TOPICS
    }


def _row(each: Parameter) -> list[str]:
    if each in COORDINATES:
        meaning = f"{each.name} of SU 1 from the PT; likewise {each.name}_2 and so on"
        return [f"{each.name}_1", "", meaning, "as in the layout", each.kind.describe()]
    meaning = f"{each.label} *" if each.per_su else each.label
    if each.used_with:
        meaning += f" ({', '.join(each.used_with[1])})"
    default = each.kind.show(each.default)
    return [each.name, ", ".join(each.aliases), meaning, default, each.kind.describe()]


def metrics_table() -> Table:
    rows = [
        [name, each.dimension.base.symbol, each.meaning]
        for name, each in (METRICS | OCCASIONAL).items()
    ]
    rows += [
        [f"{each.name}_1", each.dimension.base.symbol, f"SU 1's {each.meaning}"] for each in PER_SU
    ]
    return Table(["metric", "unit", "meaning"], rows)
