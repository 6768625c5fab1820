"""Commands that draw."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import hapc
from hapc.cli.arguments import (
    Address,
    Folder,
    NoRay,
    WhereOption,
    Workers,
    axes,
)
from hapc.cli.exits import FAILED, explained
from hapc.cli.opening import open_results
from hapc.cli.printing import say


@explained
def plot(
    folder: Folder,
    out: Annotated[Path, Option(metavar="FILE", help="A .pdf, .svg or .png file.")],
    x: Annotated[str | None, Option("--x", metavar="NAME", help="A swept parameter.")] = None,
    y: Annotated[str, Option("--y", metavar="NAME", help="A metric.")] = "su_rate",
    by: Annotated[
        list[str] | None, Option(metavar="NAME", help="A line for each value; at most two names.")
    ] = None,
    where: WhereOption = None,
    kind: Annotated[str, Option(help="lines, heatmap (--by runs upwards) or cdf.")] = "lines",
    difference: Annotated[
        str | None, Option(metavar="A,B", help="Solver A less solver B, on the same draws.")
    ] = None,
    log_y: Annotated[bool, Option("--log-y", help="A logarithmic vertical scale.")] = False,
    width: Annotated[float | None, Option(metavar="INCHES", help="3.5 by default.")] = None,
) -> None:
    """Draw a figure. Other swept parameters become panels."""
    from hapc.figures import canvas

    canvas.check_format(out)
    figure = open_results(folder).plot(
        x, y, by, axes(where), kind=kind, difference=difference, log_y=log_y, width=width
    )
    canvas.save(figure, out)
    say(f"Wrote {out}")


@explained
def reproduce(
    out: Annotated[str, Option(metavar="DIR", help="For the datasets, figures and report.")],
    draws: Annotated[
        int | None, Option(help="Fading draws per point, 2000 by default. sca and bcd get a tenth.")
    ] = None,
    workers: Workers = None,
    address: Address = None,
    no_ray: NoRay = False,
) -> None:
    """Redraw the paper's figures and check its claims."""
    done = hapc.reproduce(out, draws=draws, workers=workers, address=address, no_ray=no_ray)
    for claim in done.claims:
        say(f"{claim.verdict.upper()}: {claim.statement}")
        say(textwrap.indent(textwrap.fill(claim.computed, 96), "    "))
    say(f"\nFigures, claims and data are in {out}. Open {done.report}")
    if done.failed:
        raise typer.Exit(FAILED)


COMMANDS = (
    plot,
    reproduce,
)
