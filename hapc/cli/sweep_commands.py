"""Commands that make and grow datasets."""

from typing import Annotated

import typer
from typer import Argument, Option

from hapc.cli.arguments import (
    Address,
    Assignments,
    Folder,
    NoRay,
    SpecFile,
    Workers,
    axes,
)
from hapc.cli.exits import FAILED, explained
from hapc.cli.printing import say
from hapc.console import tell
from hapc_solver.errors import InputError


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
    """Solve whatever part of a spec the dataset lacks, and draw its figures."""
    from hapc.cli.sweep_output import print_dataset, print_plan
    from hapc.spec_figures import SpecFigures
    from hapc.sweeping import solve_missing
    from orchestration.datasets.store import Store
    from orchestration.running.placement import Placement
    from orchestration.running.pools import PoolKeeper
    from orchestration.specs.reading import read_spec

    resolved = read_spec(spec, axes(overrides))
    placement = Placement(
        workers=workers, address=address, no_ray=no_ray, task_timeout=task_timeout
    )
    store = Store(out) if out else None
    figures = SpecFigures(spec, resolved, store)
    if dry_run:
        for remark in resolved.remarks:
            tell(remark)
        if not resolved.schemes:  # what those record is unknown until they have run
            figures.check(resolved)
        print_plan(resolved, store, 1 if no_ray else workers)
        return
    if out is None:
        raise InputError("Name the dataset with --out DIR, or add --dry-run.")
    keeper = PoolKeeper(placement)
    solve_missing(resolved, out, keeper, retry_failed=retry_failed, progress=True, figures=figures)
    summary = print_dataset(Store(out))
    drawn = figures.draw()
    for line in drawn.written:
        say(line)
    for line in drawn.problems:
        tell(line)
    if "scheme" in summary:  # what failed before a scheme was edited is no news
        current = [scheme.digest for scheme in resolved.schemes.values()]
        edited = summary["solver"].isin(list(resolved.schemes)) & ~summary["scheme"].isin(current)
        summary = summary[~edited]
    if summary["failed"].any() or drawn.has_failed:
        raise typer.Exit(FAILED)


@explained
def status(folder: Folder) -> None:
    """Show what a dataset holds and lacks, even mid-run."""
    from hapc.cli.sweep_output import print_dataset
    from orchestration.datasets.store import Store

    print_dataset(Store(folder))


@explained
def merge(
    folders: Annotated[list[str], Argument(metavar="DIR...", help="The datasets to join.")],
    out: Annotated[str, Option(metavar="DIR", help="A new dataset, or one to add to.")],
) -> None:
    """Join datasets, storing overlaps once."""
    from hapc.cli.sweep_output import print_dataset
    from orchestration.datasets.merging import merge_datasets
    from orchestration.datasets.store import Store

    merge_datasets([Store(folder) for folder in folders], Store(out))
    print_dataset(Store(out))


COMMANDS = (
    sweep,
    status,
    merge,
)
