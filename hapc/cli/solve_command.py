"""The command that solves one channel."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from hapc.cli.arguments import (
    Assignments,
    assignments,
)
from hapc.cli.exits import FAILED, explained


@explained
def solve(
    values: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print every field, in SI units.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the allocation: .pdf, .svg, .png or .eps.")
    ] = None,
) -> None:
    """Solve one channel and show each SU's allocation.

    seed=S draw=N replays that row of a sweep. channels=FILE draw=N takes your own gains.
    """
    from hapc.cli.solving import solve_and_print

    if solve_and_print(assignments(values), as_json, plot).status == "failed":
        raise typer.Exit(FAILED)


COMMANDS = (solve,)
