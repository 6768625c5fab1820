"""From a file or a dictionary, and overrides, to a `Spec`. All mistakes are reported at once."""

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hapc_solver import checks
from hapc_solver.catalog import hints
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.metrics import ITERATIONS, find_metric
from hapc_solver.catalog.parameters import DEFAULTS, FADING_OF_DRAWS, PARAMETERS, in_order
from hapc_solver.catalog.phases import need_phases
from hapc_solver.custom.values import NO_SOLVER
from hapc_solver.errors import InputError, quoted, suggest
from orchestration.files import PathLike
from orchestration.specs.axes import Budget
from orchestration.specs.entries import Columns, Vocabulary
from orchestration.specs.grid import Grid
from orchestration.specs.lines import Line, ReadLines, Sections
from orchestration.specs.spec import CHANNELS, SCENARIO, SCHEME, Axes, FileShape, Spec
from orchestration.specs.syntax import parse_file

SpecLike = PathLike | Mapping[str, Any]
_FEW_VALUES = 100_000


def read_spec(
    source: SpecLike, overrides: Mapping[str, Any] | None = None, *, solves: bool = True
) -> Spec:
    """An override replaces a line of the spec, except that `scenario` picks among its scenarios.

    Without `solves`, as for drawing its channels, it may hold points that no solver takes.
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"A spec is a path or a dictionary, not {quoted(source)}.")
    path = None if isinstance(source, Mapping) else Path(source).expanduser()
    typed = dict(overrides or {})
    picks = [typed.pop(key) for key in list(typed) if str(key).strip().casefold() == SCENARIO]
    tree, vocabulary = parse_file(path) if path else source, Vocabulary(budget=Budget(_FEW_VALUES))
    read = ReadLines(sections := Sections(path, tree, typed), vocabulary)
    if vocabulary.budget.is_only_counting:
        vocabulary.budget = Budget()
        read = ReadLines(sections := Sections(path, tree, typed), vocabulary)
    sections.report()

    spec = _assemble(read, _picked(read.scenarios, *picks[-1:]))
    _check_precision(spec, read, sections)
    _check_files(spec, read, sections)
    sections.report()
    grid = Grid(spec)  # refuses a grid that is too large, or positions that contradict users
    refusals = [*_contradictions(spec), *dict.fromkeys(_refusals_of_groups(grid))] if solves else []
    for refusal in refusals + checks.unused([_named(each.axes) for each in spec.products()]):
        sections.complain(_line_to_blame(refusal, read), refusal)
    sections.report()
    return replace(spec, remarks=_remarks(grid, read))


def _check_precision(spec: Spec, read: ReadLines, sections: Sections) -> None:
    lines = read.option_lines
    if spec.precision and "draws" not in lines and not spec.files:
        sections.complain(lines["precision"], "precision needs draws, as the most to try.")
    if spec.watch and "precision" not in lines:
        sections.complain(lines["watch"], "watch needs a precision, such as `precision: 1%`.")
    for name in spec.watch if SCHEME not in spec.extra_names else ():  # a scheme records any name
        try:
            find_metric(name, {ITERATIONS.name: ITERATIONS})
        except InputError as error:
            sections.complain(lines["watch"], f"watch: {error}")


def _check_files(spec: Spec, read: ReadLines, sections: Sections) -> None:
    """A line may contradict a file, as long as it also reaches points that have no file."""
    if not spec.given:
        return
    usual = spec.axes.get(CHANNELS, (None,))
    for name, line, values, scenario in read.origins:
        reached = [
            changes
            for each, changes in (spec.scenarios or {"": {}}).items()
            if each == scenario or (scenario is None and name not in changes)
        ]
        sources = {source for changes in reached for source in changes.get(CHANNELS, usual)}
        files = [given for digest, given in spec.given.items() if digest in sources]
        applies = len(files) == len(sources)
        applies = not any(spec.values_of("csi_error")) if name == "seed" else applies
        if applies and name not in ("symbols", "blocks", *spec.option_names):
            distinct = tuple(dict.fromkeys(values)) if isinstance(values, list) else values
            if name == "draws":
                files = [max(files, key=lambda given: given.channels.draws)]
            for conflict in filter(None, (given.conflict(name, distinct) for given in files)):
                sections.complain(line, conflict)


def _refusals_of_groups(grid: Grid) -> Iterator[str]:
    for group in grid.groups:
        given = grid.spec.given.get(group.shared[CHANNELS])
        for name in ("symbols", "blocks") if given else ():
            yield from filter(None, [given and given.conflict(name, (group.shared[name],))])
        if (scheme := grid.spec.schemes.get(group.shared["solver"])) and scheme.online:
            named = {name: [group.shared[name]] for name in ("spending", "blocks")}
            yield from checks.online_refusals(scheme.name, named)


def _picked(scenarios: dict[str, Columns], typed: Any = None) -> dict[str, Columns]:
    if typed is None:
        return scenarios
    names = [str(each).strip() for each in typed] if isinstance(typed, list | tuple) else [typed]
    if (whole := getattr(typed, "text", None)) in scenarios:  # a name with a comma in it
        names = [whole]
    for name in map(str, names):
        if name not in scenarios:
            cure = suggest(name, scenarios) if scenarios else "This spec has none; leave it out."
            raise InputError(f"{quoted(name)} is not a scenario. {cure}")
    return {name: columns for name, columns in scenarios.items() if name in map(str, names)}


def _assemble(read: ReadLines, scenarios: dict[str, Columns]) -> Spec:
    options, vocabulary = read.options, read.vocabulary
    solvers, sources = (
        {x for each in scenarios.values() or [{}] for x in each.get(n, read.columns.get(n, [None]))}
        for n in ("solver", CHANNELS)
    )
    versions = vocabulary.versions(solvers | sources)
    given = {digest: each for digest, each in vocabulary.given.items() if digest in sources}
    # An override can put aside the only function that has some option.
    dropped = set(vocabulary.options).difference(*(each.options for each in versions.values()))
    sets = [tuple(name for name in names if name not in dropped) for names in read.together]
    together = tuple(names for names in sets if len(names) > 1)

    axes = _axes(read.columns, dropped, {name for names in together for name in names})
    if "draws" in options and len(given) < len(sources):
        axes.setdefault("fading", (FADING_OF_DRAWS,))
    symbols = (each.get("symbols", ()) for each in (read.columns, *scenarios.values()))
    phased = "symbols" not in vocabulary.options and any(map(need_phases, symbols))
    files = {
        digest: FileShape(each.channels.draws, each.sizes, each.phases_digest if phased else None)
        for digest, each in given.items()
    }
    return Spec(
        axes,
        options.get("draws", max((each.draws for each in files.values()), default=1)),
        options.get("seed", (0,)),
        options.get("precision"),
        options.get("keep", "draws"),
        given,
        together=together,
        scenarios={name: _axes(columns, dropped) for name, columns in scenarios.items()},
        versions=versions,
        schemes={name: vocabulary.schemes[name] for name in versions},
        files=files,
        watch=options.get("watch", ()),
        figures=options.get("figures", ()),
    )


def _axes(columns: Columns, dropped: set[str], in_step: Collection[str] = ()) -> Axes:
    names = [name for name in columns if name not in dropped]
    options = sorted(name for name in names if name not in PARAMETERS)
    return {
        name: tuple(columns[name] if name in in_step else dict.fromkeys(columns[name]))
        for name in [*in_order(set(names) - set(options)), *options]
    }


def _line_to_blame(refusal: str, read: ReadLines) -> Line | None:
    """The one line that sets the name with which the refusal starts."""
    first_word = re.split(r"[ :]", refusal)[0]
    lines = [line for name, line, *_ in read.origins if name == first_word]
    return lines[0] if len(lines) == 1 else None


def _remarks(grid: Grid, read: ReadLines) -> tuple[str, ...]:
    spec = grid.spec
    remarks = [given.description for given in spec.given.values()]
    remarks += [
        f"{spec.given[digest].name} holds only {file.draws:,} draws, so its points get no more."
        for digest, file in spec.files.items()
        if file.draws < spec.draws
    ]
    for digest, blocks in {(x.shared[CHANNELS], x.shared["blocks"]): 0 for x in grid.groups}:
        if blocks > 1 and (given := spec.given.get(digest)):
            frames = given.channels.draws // blocks
            remarks += filter(None, [frames <= spec.draws and given.left_over(blocks)])
            if "draws" in read.options and frames < spec.draws:
                remarks.append(f"{given.name} holds only {frames:,} frames of {blocks:,} blocks.")
    remarks += [*read.vocabulary.remarks, *setting_hints(grid)]
    most = max(group.shared["users"] for group in grid.groups)
    for name, own in read.listed.items():
        remarks += hints.short_list_hints(name, len(own), most)
    named = {*read.options, *(name for name, *_ in read.origins)}
    at_random = {"draws", "fading", "layout", "shadowing", "beam", "csi_error", CHANNELS}
    if "seed" in named and not at_random & named:
        remarks.append("seed has no effect without fading. Add draws to average over fading.")
    return tuple(dict.fromkeys(remarks))


def _contradictions(spec: Spec) -> list[str]:
    lines = []
    for product in spec.products():
        where = f"In the scenario {product.scenario}: " if product.scenario else ""
        axes = [_without_schemes(spec, axis) for axis in product.axes]
        lines += [where + line for line in itertools.islice(_refusals(axes), 10)]
    return lines


def _without_schemes(spec: Spec, axis: Axes) -> Axes:
    """A scheme may have the name of a solver, whose limits it does not share."""
    if "solver" not in axis:
        return axis
    return axis | {"solver": tuple(NO_SOLVER if x in spec.versions else x for x in axis["solver"])}


def setting_hints(grid: Grid) -> list[str]:
    """On settings that are allowed, but do less than they seem to."""
    spec, met = grid.spec, defaultdict[str, list[Value]](list)
    for named in (_named(product.axes) for product in spec.products()):
        for name in {*named, "layout", "min_gain", "pt_antennas", "rx_antennas"}:
            met[name] += named.get(name) or [DEFAULTS[name]]
    lines = hints.idle_hints(met) + hints.antenna_hints(met)
    lines += [
        f"{name} has no effect, because every scenario sets its own."
        for name in spec.axes
        if spec.scenarios and name != "fading" and all(name in x for x in spec.scenarios.values())
    ]
    if spec.draws > 1 and any(each.shared.get(SCHEME) and not each.random for each in grid.groups):
        lines.append(
            "A point with no fading and no disc is solved once, also by a scheme that uses rng."
        )
    return lines


def _refusals(axes: list[Axes]) -> Iterator[str]:
    """Values that move in step never meet in all combinations, so halve them until one is left."""
    lines = checks.refusals(_named(axes))
    for place, axis in enumerate(axes if lines else ()):
        if len(axis) > 1 and (middle := len(next(iter(axis.values()))) // 2):
            for half in (slice(middle), slice(middle, None)):
                steps = {name: values[half] for name, values in axis.items()}
                yield from _refusals([*axes[:place], steps, *axes[place + 1 :]])
            return
    yield from lines


def _named(axes: list[Axes]) -> Axes:
    return {name: tuple(dict.fromkeys(values)) for axis in axes for name, values in axis.items()}
