"""Commands that compare results, and write them for other tools."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hapc
from hapc.cli.arguments import Folder, WhereOption, axes
from hapc.cli.exits import explained
from hapc.cli.printing import print_table, say
from hapc.console import tell
from hapc_solver.errors import InputError, quoted

_MAX_ROWS = 200


def open_results(folder: str) -> "hapc.Results":
    results = hapc.Results(folder)
    for line in results.warnings:
        tell(line)
    return results


def per_value(option: str, words: list[str] | None) -> dict[str, str] | list[str] | None:
    """VALUE=TEXT or NAME=VALUE=TEXT. With no value named, the words go to the curves in order."""
    from hapc_solver.catalog.parameters import lookup

    if not words or not any("=" in word for word in words):
        return words or None
    given = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"--{option} {quoted(word)} names no value. Write VALUE={word}.")
        if lookup(key) and "=" in text:
            value, _, text = text.partition("=")
            key = f"{key}={value}"
        given[key.strip()] = text.strip()
    return given


@explained
def compare(
    folder: Folder,
    reference: Annotated[
        str | None,
        Option(metavar="NAME", help="A solver, a scenario or NAME=VALUE. By default, the optimum."),
    ] = None,
    metric: Annotated[
        str | None, Option(metavar="NAME", help="What to compare. By default objective_value.")
    ] = None,
    where: WhereOption = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="A .csv or .tex file.")] = None,
    label: Annotated[
        list[str] | None,
        Option(metavar="VALUE=TEXT", help="Your name for a row, as in exact-dynamic=Proposed."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Only these, on screen and in .tex, such as gap,time."),
    ] = None,
) -> None:
    """Compare each solver with a reference on the same draws."""
    from hapc.exports import comparison_table as tables
    from hapc.statistics import comparison

    if out:
        tables.check_ending(out)
    results = open_results(folder)
    dataset = results._dataset
    found = comparison.compare(dataset, results._points(axes(where)), reference, metric)
    found = tables.labelled(dataset, found, per_value("label", label))
    table = tables.comparison_table(dataset, found, _MAX_ROWS, columns or ())
    say(f"{tables.caption(dataset, found)}\n")
    print_table(table, rest="--out FILE.csv")
    say()
    for note in found.notes + tables.replay_hint(dataset, found):
        if note not in results.warnings:
            say(note)
    if out:
        for note in [*tables.write_comparison(dataset, found, out, columns or ()), f"Wrote {out}"]:
            say(note)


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
def labels(
    folder: Folder,
    file: Annotated[Path, Argument(metavar="FILE", help="A .npz, .mat or .parquet file.")],
    where: WhereOption = None,
    channels: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Each channel file of the sweep, or FILE.py:FUNCTION."),
    ] = None,
    solver: Annotated[
        str | None, Option(metavar="FILE.py:FUNCTION", help="The scheme, for the blocks of frames.")
    ] = None,
) -> None:
    """Write each channel with its optimal allocation, to train on."""
    open_results(folder).export_labels(file, where=axes(where), channels=channels, solver=solver)
    say(f"Wrote {file}")


@explained
def report(
    folder: Folder,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default DIR/report.html.")] = None,
) -> None:
    """Write one self-contained HTML page about a dataset."""
    say(f"Wrote {open_results(folder).report(out)}")


COMMANDS = (compare, export, labels, report)
