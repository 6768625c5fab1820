"""What `hapc sweep` and `hapc status` print."""

import contextlib
import math

import pandas as pd

from hapc.cli.printing import print_table, say
from hapc.console import show_seconds
from hapc.exports.tables import overview
from hapc.statistics import caveats
from hapc.statistics.selection import select, whole_summary
from hapc.statistics.wording import counted
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.parameters import PARAMETERS
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.lease import active_writer
from orchestration.datasets.store import Store
from orchestration.running.estimates import free_bytes, show_bytes
from orchestration.running.resources import usable_cores
from orchestration.running.sweep import foresee
from orchestration.specs.grid import Grid
from orchestration.specs.spec import CHANNELS, DIGESTS, SCENARIO, Spec

_MAX_ROWS = 60
_MAX_VALUES = 8


def print_dataset(store: Store) -> pd.DataFrame:
    dataset = Dataset(store)
    summary = select(dataset, whole_summary(dataset), {})
    for caption, table in overview(dataset, summary, _MAX_ROWS) if len(summary) else []:
        say(f"{caption}\n")
        print_table(table)
        say()
    for line in [*caveats.counts(summary), *caveats.problems(dataset, summary)]:
        say(line)
    if writer := active_writer(store):
        say(f"It is running now, as process {writer.get('pid')} on {writer.get('host')}.")
    say(f"Dataset {caveats.headline(dataset)}")
    return summary


def print_plan(spec: Spec, store: Store | None, workers: int | None) -> None:
    partners = {name: group[0] for group in spec.together for name in group[1:]}
    for name, values in spec.axes.items():
        if name not in (*DIGESTS.values(), SCENARIO) and (name, *values) != (CHANNELS, None):
            step = f", in step with {partners[name]}" if name in partners else ""
            say(f"{name} ({len(values):,}{step}): {_some_of(spec, name, values)}")
    for scenario, axes in spec.scenarios.items():
        sets = [
            f"{name} = {_some_of(spec, name, axes[name])}"
            for name in axes
            if name not in DIGESTS.values()
        ]
        say(f"Scenario {scenario}: {'; '.join(sets) or 'as above'}")
    if spec.figures:
        say(f"Figures: {', '.join(figure.name for figure in spec.figures)}")
    grid, whole = Grid(spec), foresee(spec)
    draws = f"{counted(spec.draws, 'draw')} x {counted(len(spec.seeds), 'seed')}"
    random = int(grid.sizes @ [group.random for group in grid.groups])
    kinds = [f"{counted(random, 'point')} x {draws}"] if random else []
    if random < grid.size:
        kinds.append(f"{counted(grid.size - random, 'point')} with nothing random")
    at_most = "at most " if spec.precision else ""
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


def _some_of(spec: Spec, name: str, values: tuple[Value, ...]) -> str:
    show = PARAMETERS[name].kind.show if name in PARAMETERS else str
    if name == CHANNELS:
        values = tuple(spec.given[c].name if c in spec.given else c or "none" for c in values)
    if len(values) > _MAX_VALUES:
        return ", ".join([*map(show, values[:3]), "...", show(values[-1])])
    return ", ".join(map(show, values))
