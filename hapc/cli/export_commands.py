"""Commands that write results for other tools."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hapc.cli.arguments import (
    Folder,
    WhereOption,
    axes,
)
from hapc.cli.exits import explained
from hapc.cli.opening import open_results
from hapc.cli.printing import say


@explained
def export(
    folder: Folder,
    file: Annotated[Path, Argument(metavar="FILE", help="A .csv, .mat or .tex file.")],
    draws: Annotated[bool, Option("--draws", help="Every draw, in place of the summary.")] = False,
    where: WhereOption = None,
    metric: Annotated[list[str] | None, Option(metavar="NAME", help="Only these metrics.")] = None,
) -> None:
    """Write results as CSV, MATLAB arrays or a LaTeX table."""
    metrics = [name for names in metric or [] for name in names.split(",")]
    open_results(folder).export(file, draws=draws, where=axes(where), metrics=metrics)
    say(f"Wrote {file}")


@explained
def report(
    folder: Folder,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default DIR/report.html.")] = None,
) -> None:
    """Write one self-contained HTML page about a dataset."""
    say(f"Wrote {open_results(folder).report(out)}")


COMMANDS = (
    export,
    report,
)
