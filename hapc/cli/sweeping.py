"""What `hapc sweep` and `hapc status` print."""

import contextlib
import math

import pandas as pd

from hapc.cli.printing import print_table, say
from hapc.console import show_seconds
from hapc.exports.tables import rates_by_solver
from hapc.statistics import caveats
from hapc.statistics.caveats import counted
from hapc_solver.catalog.parameters import PARAMETERS
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.lease import active_writer
from orchestration.datasets.store import Store
from orchestration.datasets.summary import summarise
from orchestration.running.estimates import free_bytes, show_bytes
from orchestration.running.placement import usable_cores
from orchestration.running.sweep import foresee
from orchestration.specs.grid import Grid
from orchestration.specs.spec import Spec

_MAX_ROWS = 60
_MAX_VALUES = 8


def print_dataset(store: Store) -> pd.DataFrame:
    dataset = Dataset(store)
    summary = summarise(dataset.tallies, dataset.grids).to_pandas()
    if len(summary):
        say("Mean SU sum rate in kbit/s, ± half of its 95% interval. An outage counts as zero.\n")
        print_table(rates_by_solver(dataset, summary, _MAX_ROWS))
        say()
    for line in [*caveats.counts(summary), *caveats.problems(dataset, summary)]:
        say(line)
    if writer := active_writer(store):
        say(f"It is running now, as process {writer.get('pid')} on {writer.get('host')}.")
    say(f"Dataset {caveats.headline(dataset)}")
    return summary


def print_plan(spec: Spec, store: Store | None, workers: int | None) -> None:
    for name, values in spec.axes.items():
        if name in PARAMETERS:
            shown = [
                PARAMETERS[name].kind.show(value) for value in (*values[:_MAX_VALUES], values[-1])
            ]
            listed = shown[:-1] if len(values) <= _MAX_VALUES else [*shown[:3], "...", shown[-1]]
            say(f"{name} ({len(values):,}): {', '.join(listed)}")
    grid, whole = Grid(spec), foresee(spec)
    draws = f"{counted(spec.draws, 'draw')} x {counted(len(spec.seeds), 'seed')}"
    random = int(grid.sizes @ [group.random for group in grid.groups])
    kinds = [f"{counted(random, 'point')} x {draws}"] * bool(random)
    kinds += [f"{counted(grid.size - random, 'point')} with nothing random"] * (random < grid.size)
    at_most = "at most " * bool(spec.precision)
    say(f"\n{' + '.join(kinds)} = {at_most}{counted(whole.solves, 'solve')}")

    cost, cores = foresee(spec, store) if store else whole, workers or usable_cores()
    if cost.solves != whole.solves:
        say(f"Already stored: {whole.solves - cost.solves:,}. To solve: {at_most}{cost.solves:,}.")
    seconds = math.ceil(cost.core_seconds / cores)
    time = f"{seconds / 3.156e7:,.0f} years"
    with contextlib.suppress(OverflowError):
        time = show_seconds(seconds)
    say(f"Time: roughly {time} on {counted(cores, 'core')}, after start-up.")
    say(f"Disk: about {show_bytes(cost.disk_bytes)}.")
    if (free := free_bytes(store or Store("."))) is not None and cost.disk_bytes > free:
        say(f"That will not fit in the {show_bytes(free)} that are free. Consider `keep: summary`.")
