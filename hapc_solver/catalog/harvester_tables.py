"""The kind of value that names a harvester or lists its curve."""

import hashlib
import itertools
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import Choice, Quantity, Value, is_pairs, listed_pairs
from hapc_solver.errors import InputError, quoted

MAX_POINTS = 1000
POWER = Quantity(units.POWER, 0, 1e9, "mW")
_FILE_ENDINGS = (".csv", ".tsv", ".txt", ".dat")


@dataclass(frozen=True)
class Harvester(Choice):
    """A named harvester, or a table of [input, output] powers, kept as JSON text in watts."""

    def read(self, value: object, folder: Path | None = None) -> Value:
        """A file's name is taken from `folder`. Only its numbers are kept."""
        if isinstance(value, os.PathLike) or str(value).strip().lower().endswith(_FILE_ENDINGS):
            from hapc_solver.catalog.harvester_files import read_curve

            path = (folder or Path()) / Path(str(value).strip()).expanduser()
            points = read_curve(path)
            try:
                return _checked(points)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        pairs = listed_pairs(value, "[input, output] powers", "[[1 mW, 0.3 mW], [5 mW, 2 mW]]")
        if pairs is None and "." in str(value):
            raise InputError(f"{quoted(value)} is no CSV file. Save the curve as .csv.")
        return super().read(value) if pairs is None else _checked(pairs)

    def is_one_value(self, typed: object) -> bool:
        return is_pairs(typed)

    def describe(self) -> str:
        return f"{super().describe()}, a list of [input, output] powers, or a CSV file of them"

    def show(self, value: Value) -> str:
        table = table_of(value)
        if table is None:
            return str(value)
        # Two tables may agree in all that is shown, so a digest tells them apart.
        digest = hashlib.sha256(str(value).encode()).hexdigest()[:4]
        return f"table {digest}, up to {show_power(table[-1][1])}"


def table_of(harvester: Value) -> list[list[float]] | None:
    """The points of a resolved table, or None for a named harvester."""
    is_table = isinstance(harvester, str) and harvester.startswith("[")
    return json.loads(str(harvester)) if is_table else None


def show_power(watts: float) -> str:
    symbol = "W" if watts >= 1 else "mW" if watts >= 1e-3 else "uW" if watts >= 1e-6 else "nW"
    return f"{units.POWER.unit(symbol).from_si(watts):.3g} {symbol}"


def _point(power: Any, output: Any) -> tuple[float, float]:
    """An output in % is an efficiency."""
    taken = POWER.checked(units.to_si(power, units.POWER), power)
    if not str(output).rstrip().endswith("%"):
        return taken, POWER.checked(units.to_si(output, units.POWER), output)
    share = Quantity(units.FRACTION, 0, 1e3).checked(units.to_si(output, units.FRACTION), output)
    return taken, units.clean(taken * share)


def _checked(pairs: list[Any]) -> str:
    if len(pairs) > MAX_POINTS:
        raise InputError(f"{len(pairs):,} points are too many. The limit is {MAX_POINTS:,}.")
    points = sorted({(0.0, 0.0), *(_point(*pair) for pair in pairs)})
    for (earlier, lower), (power, output) in itertools.pairwise(points):
        at = f"at an input of {show_power(power)}"
        if output > power:
            raise InputError(
                f"{at} the table gives out {show_power(output)}, more than it takes in. "
                "Check the units and the order of its columns."
            )
        if power == earlier:
            raise InputError(f"{at} the table has two outputs. Keep one.")
        if output < lower:
            raise InputError(
                f"{at} the output falls, from {show_power(lower)} to {show_power(output)}. "
                "End the table before that point; it is flat after its last one."
            )
    if points[-1][1] == 0:
        raise InputError("the table gives out nothing. Add a point with an output above zero.")
    return json.dumps(points[1:])
