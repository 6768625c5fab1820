"""The commands and their options. Each imports what it needs, so that `--help` stays quick."""

import json
import textwrap
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import hapc
from hapc.cli.arguments import (
    Address,
    Assignments,
    Folder,
    NoRay,
    SpecFile,
    WhereOption,
    Workers,
    assignments,
    axes,
)
from hapc.cli.exits import FAILED, explained
from hapc.cli.printing import print_table, say
from hapc.console import Reporter, tell
from hapc_solver.errors import InputError

if TYPE_CHECKING:
    from hapc.results import Results

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"hapc {hapc.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Parameter sweeps for symbiotic radio with hybrid active-passive communications."""


def _open(folder: str) -> "Results":
    results = hapc.Results(folder)
    for line in results.warnings:
        tell(line)
    return results


@app.command()
@explained
def init(path: Annotated[Path, Argument(metavar="[FILE]")] = Path("sweep.yaml")) -> None:
    """Write a commented spec to start from."""
    from orchestration.files import replacing

    path = path / "sweep.yaml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists, so it is left alone. Name another file.")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"The starter spec is YAML. End {path} in .yaml.")
    with replacing(path) as draft:
        draft.write_bytes(resources.files("hapc").joinpath("resources/starter.yaml").read_bytes())
    say(f"Wrote {path}. Edit it, then give it to `hapc sweep` with --out results/first.")


@app.command()
@explained
def solve(
    values: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print every field, in SI units.")] = False,
) -> None:
    """Solve one channel and show each SU's allocation.

    seed=S draw=N replays that row of a sweep. channels=FILE draw=N takes your own gains.
    """
    from hapc.cli.solving import solve_and_print

    if solve_and_print(assignments(values), as_json).status == "failed":
        raise typer.Exit(FAILED)


@app.command()
@explained
def sweep(
    spec: SpecFile,
    overrides: Assignments = None,
    out: Annotated[str | None, Option(metavar="DIR", help="The dataset to make or grow.")] = None,
    workers: Workers = None,
    address: Address = None,
    no_ray: NoRay = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the grid and its cost.")] = False,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Try failed draws again.")] = False,
    task_timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Cancel and retry a task after this long.")
    ] = None,
) -> None:
    """Solve whatever part of a spec the dataset lacks."""
    from hapc.cli.sweeping import print_dataset, print_plan
    from orchestration.datasets.store import Store
    from orchestration.running.placement import Placement
    from orchestration.running.pool_keeper import PoolKeeper
    from orchestration.running.sweep import run_sweep
    from orchestration.specs.reading import read_spec

    resolved = read_spec(spec, axes(overrides))
    placement = Placement(
        workers=workers, address=address, no_ray=no_ray, task_timeout=task_timeout
    )
    for remark in resolved.remarks:
        tell(remark)
    if dry_run:
        print_plan(resolved, Store(out) if out else None, 1 if no_ray else workers)
        return
    if out is None:
        raise InputError("Name the dataset with --out DIR, or add --dry-run.")
    store = Store(out)
    with Reporter() as reporter:
        run_sweep(resolved, store, PoolKeeper(placement), reporter, retry_failed=retry_failed)
    if print_dataset(store)["failed"].any():
        raise typer.Exit(FAILED)


@app.command()
@explained
def status(folder: Folder) -> None:
    """Show what a dataset holds and lacks, even mid-run."""
    from hapc.cli.sweeping import print_dataset
    from orchestration.datasets.store import Store

    print_dataset(Store(folder))


@app.command()
@explained
def merge(
    folders: Annotated[list[str], Argument(metavar="DIR...", help="The datasets to join.")],
    out: Annotated[str, Option(metavar="DIR", help="A new dataset, or one to add to.")],
) -> None:
    """Join datasets, storing overlaps once."""
    from hapc.cli.sweeping import print_dataset
    from orchestration.datasets.merging import merge_datasets
    from orchestration.datasets.store import Store

    merge_datasets([Store(folder) for folder in folders], Store(out))
    print_dataset(Store(out))


@app.command()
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
    figure = _open(folder).plot(
        x, y, by, axes(where), kind=kind, difference=difference, log_y=log_y, width=width
    )
    canvas.save(figure, out)
    say(f"Wrote {out}")


@app.command()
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
    _open(folder).export(file, draws=draws, where=axes(where), metrics=metrics)
    say(f"Wrote {file}")


@app.command()
@explained
def report(
    folder: Folder,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default DIR/report.html.")] = None,
) -> None:
    """Write one self-contained HTML page about a dataset."""
    say(f"Wrote {_open(folder).report(out)}")


@app.command()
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


@app.command()
@explained
def channels(
    spec: SpecFile,
    out: Annotated[Path, Option(metavar="FILE", help="A .mat, .npz, .parquet or .csv file.")],
    overrides: Assignments = None,
) -> None:
    """Write a spec's channel draws, for your own algorithm."""
    drawn = hapc.channels(spec, out, overrides=axes(overrides))
    say(f"Wrote {out}: K = {drawn.users}, {drawn.draws:,} draws, as power gains.")


@app.command()
@explained
def parameters() -> None:
    """List the parameters and the metrics."""
    from hapc.cli.reference import metrics_table, parameters_table

    print_table(parameters_table(), left=True)
    say()
    print_table(metrics_table(), left=True)


@app.command()
@explained
def schema() -> None:
    """Print the JSON Schema of specs, for an editor."""
    from orchestration.specs.schema import spec_schema

    print(json.dumps(spec_schema(), indent=1))
