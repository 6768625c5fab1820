"""Commands that draw."""

import textwrap
import warnings
from pathlib import Path
from typing import Annotated, Any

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
from hapc.cli.export_commands import open_results, per_value
from hapc.cli.printing import say
from hapc.console import tell


def _keyed(flags: str, what: str, meaning: str) -> Any:
    return Option(*flags.split(), metavar=f"VALUE={what}", help=meaning)


def _of_axes(flags: str, metavar: str | None, meaning: str) -> Any:
    return Option(flags, metavar=metavar, help=meaning, show_default=False)


# fmt: off
@explained
def plot(
    folder: Folder,
    out: Annotated[Path, Option(
        metavar="FILE", help="A .pdf, .eps, .svg or .png file, or .tex for pgfplots source.")],
    x: Annotated[str | None, Option(
        "--x", metavar="NAME", help="A swept parameter, or a second metric.")] = None,
    y: Annotated[str | None, Option(
        "--y", metavar="NAME", help="A metric or a trace. By default su_rate.")] = None,
    by: Annotated[list[str] | None, Option(
        metavar="NAME", help="A line for each value; at most two names.")] = None,
    where: WhereOption = None,
    kind: Annotated[str, Option(
        help="lines, heatmap (--by runs upwards), cdf or convergence.")] = "lines",
    difference: Annotated[str | None, Option(
        metavar="A,B", help="A less B in each draw: solvers, or as in recycling=on,off.")] = None,
    below: Annotated[str | None, Option(
        metavar="VALUE", help="The share of draws in which the metric is below this.")] = None,
    best: Annotated[str | None, Option(
        metavar="NAME", help="Each draw's best value over this parameter, then averaged.")] = None,
    maximising: Annotated[str | None, Option(
        "--maximising", "--maximizing", metavar="NAME",
        help="The metric for which --best chooses. By default that of --y.")] = None,
    least: Annotated[str | None, Option(
        metavar="NAME", help="Each draw's least value of this at which it is feasible.")] = None,
    along: Annotated[str | None, Option(
        metavar="NAME", help="Where --x is a metric, the parameter that traces a curve.")] = None,
    label: Annotated[list[str] | None, _keyed(
        "--label", "TEXT", "Your name for a curve, as in exact-dynamic=Proposed.")] = None,
    order: Annotated[str | None, Option(
        metavar="A,B", help="These values come first.")] = None,
    color: Annotated[list[str] | None, _keyed(
        "--color --colour", "COLOUR", "Such as passive=black.")] = None,
    marker: Annotated[list[str] | None, _keyed("--marker", "MARKER", "Such as sca=x.")] = None,
    linestyle: Annotated[list[str] | None, _keyed(
        "--linestyle", "STYLE", "Such as passive=dotted.")] = None,
    bands: Annotated[bool, Option("--bands/--no-bands", help="Draw the 95% intervals.")] = True,
    legend: Annotated[bool, Option("--legend/--no-legend", help="Draw the legend.")] = True,
    notes: Annotated[bool, Option(
        "--notes/--no-notes", help="Put caveats under the axes.")] = True,
    title: Annotated[str | None, _of_axes("--title", "TEXT", "A title over the figure.")] = None,
    xlabel: Annotated[str | None, _of_axes("--xlabel", "TEXT", "The x axis's title.")] = None,
    ylabel: Annotated[str | None, _of_axes("--ylabel", "TEXT", "The y axis's title.")] = None,
    xlim: Annotated[str | None, _of_axes("--xlim", "LOW,HIGH", "The x axis's ends.")] = None,
    ylim: Annotated[str | None, _of_axes(
        "--ylim", "LOW,HIGH", "The y axis's ends, such as 0,50kbit/s or 0,auto.")] = None,
    clim: Annotated[str | None, _of_axes(
        "--clim", "LOW,HIGH", "The ends of a heat map's colours.")] = None,
    xunit: Annotated[str | None, _of_axes("--xunit", "UNIT", "Such as W in place of dBm.")] = None,
    yunit: Annotated[str | None, _of_axes("--yunit", "UNIT", "Such as Mbit/s, or %.")] = None,
    log_x: Annotated[bool | None, _of_axes(
        "--log-x/--linear-x", None, "The x axis's scale. By default it suits the values.")] = None,
    log_y: Annotated[bool, _of_axes("--log-y", None, "A logarithmic vertical scale.")] = False,
    width: Annotated[float | None, _of_axes("--width", "INCHES", "3.5 by default.")] = None,
    height: Annotated[float | None, _of_axes(
        "--height", "INCHES", "By default it suits the panels and the legend.")] = None,
) -> None:
    """Draw a figure. Other swept parameters become panels."""
    from hapc.figures import saving

    saving.check_format(out)
    keyed = {"label": label, "color": color, "marker": marker, "linestyle": linestyle}
    options = {
        **{"kind": kind, "difference": difference, "below": below, "along": along},
        **{"best": best, "maximising": maximising, "least": least},
        **{f"{name}s": per_value(name, words) for name, words in keyed.items()},
        **{"order": order, "bands": bands, "legend": legend, "notes": notes, "title": title},
        **{"xlabel": xlabel, "ylabel": ylabel, "xlim": xlim, "ylim": ylim, "clim": clim},
        **{"xunit": xunit, "yunit": yunit, "log_x": log_x, "log_y": log_y},
        **{"width": width, "height": height},
    }
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as warned:
        results = open_results(folder)
        figure = results.plot(x, y, by, axes(where), **options)
        saving.save_figure(figure, out)
    told = results.warnings
    for line in dict.fromkeys([*getattr(figure, "notes", ()), *(str(w.message) for w in warned)]):
        if line not in told:
            tell(line)
    say(f"Wrote {out}")
# fmt: on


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
