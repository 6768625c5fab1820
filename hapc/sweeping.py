"""Make and grow datasets."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from hapc.console import Reporter, warn
from hapc.results import Results, load
from hapc.spec_figures import SpecFigures
from orchestration.datasets.merging import merge_datasets
from orchestration.datasets.store import Store
from orchestration.files import PathLike
from orchestration.running.compiling_ahead import compiling_ahead
from orchestration.running.placement import Placement
from orchestration.running.pools import PoolKeeper
from orchestration.running.progress import Watcher
from orchestration.running.sweep import run_sweep
from orchestration.specs.reading import SpecLike, read_spec
from orchestration.specs.spec import Spec


def sweep(
    spec: SpecLike,
    out: PathLike,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    no_ray: bool = False,
    retry_failed: bool = False,
    task_timeout: float | None = None,
    progress: bool = True,
) -> Results:
    """Solve whatever part of `spec`, a file or a dictionary, the dataset at `out` lacks.

    So one call starts a sweep, resumes it and grows it. `overrides` replaces values of the spec.
    At the end it draws the spec's `figures` into the dataset's folder `figures`.

    The sweep starts a local Ray with `workers` processes, by default one for each core. If you have
    started Ray yourself it uses that, and with `address` it joins a cluster. `no_ray=True` solves
    in this process, which is quicker for a small sweep and lets you debug a scheme.

    `retry_failed` solves failed draws again. `task_timeout` is the number of seconds after which a
    task counts as hung. `progress=False` turns off the progress report.
    """
    placement = Placement(
        workers=workers, address=address, no_ray=no_ray, task_timeout=task_timeout
    )
    resolved, keeper = read_spec(spec, overrides), PoolKeeper(placement)
    figures = SpecFigures(spec, resolved, Store(out))
    solve_missing(
        resolved, out, keeper, retry_failed=retry_failed, progress=progress, figures=figures
    )
    for line in figures.draw().problems:
        warn(line)
    return load(out)


def solve_missing(
    spec: Spec,
    out: PathLike,
    keeper: PoolKeeper,
    *,
    retry_failed: bool,
    progress: bool,
    figures: SpecFigures | None = None,
) -> None:
    with Reporter() as reporter, compiling_ahead(spec, keeper.placement):
        for remark in spec.remarks:
            reporter.say(remark) if progress else warn(remark, depth=2)
        watcher = reporter if progress else Watcher()
        check = figures.check if figures else lambda _: None
        if not spec.schemes:
            check(spec)
        run_sweep(spec, Store(out), keeper, watcher, retry_failed=retry_failed, after_trial=check)


def merge(inputs: Sequence[PathLike], out: PathLike) -> Results:
    """Join datasets into `out`, which may be one of them. Rows that disagree are refused."""
    locations = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    merge_datasets([Store(location) for location in locations], Store(out))
    return load(out)
