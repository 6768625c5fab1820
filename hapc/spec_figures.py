"""The figures that a spec names: checked before its sweep, and drawn into the dataset after it."""

import contextlib
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

from hapc.statistics.selection import select, whole_summary
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.manifest import Manifest
from orchestration.datasets.store import Store
from orchestration.datasets.writer import existing_dataset
from orchestration.specs.figures import FIGURES, NamedFigure
from orchestration.specs.reading import SpecLike, read_spec
from orchestration.specs.spec import NUMBER, TRACE, Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Drawn(NamedTuple):
    written: list[str]
    """A line for each file, followed by its notes if the figure does not show them."""
    problems: list[str]
    has_failed: bool
    """Whether a figure that passed the check could not be drawn from the real results."""


class SpecFigures:
    def __init__(self, source: SpecLike, spec: Spec, store: Store | None) -> None:
        """`source` is the spec as it was written, and `spec` is what the overrides made of it."""
        self._source, self._figures, self._store = source, spec.figures, store
        self._foreseen: dict[str, str] = {}

    def check(self, spec: Spec) -> None:
        """Refuses mistakes. A figure that only overrides or earlier sweeps spoil is none."""
        if not self._figures:
            return
        is_there = self._store and existing_dataset(self._store, spec.keep)
        earlier = Manifest.read(self._store).runs if self._store and is_there else []
        self._foreseen = _faults(self._figures, spec, earlier)
        doubtful = [each for each in self._figures if each.name in self._foreseen]
        mistakes = self._foreseen
        if doubtful:
            with contextlib.suppress(InputError):  # it may need its overrides to be a spec at all
                mistakes = _faults(doubtful, self._as_written(spec), [])
        lines = [f"{x.place}{x.name}: {mistakes[x.name]}" for x in doubtful if x.name in mistakes]
        if lines:
            if spec.schemes:
                lines.append("A name that only rare draws record needs a title to be known here.")
            raise InputError("\n".join([*lines, f"To sweep without figures, add {FIGURES}=none."]))

    def _as_written(self, tried: Spec) -> Spec:
        written = read_spec(self._source)
        versions = {name: tried.versions.get(name, x) for name, x in written.versions.items()}
        return replace(written, versions=versions)

    def draw(self) -> Drawn:
        """One that cannot be drawn does not keep the others from it."""
        written, problems, failed = list[str](), list[str](), set[str]()
        if not (self._figures and self._store):
            return Drawn(written, problems, has_failed=False)
        from hapc.figures import saving

        dataset = Dataset(self._store)
        for figure in self._figures:
            name = f"{FIGURES}/{figure.name}"
            try:
                with warnings.catch_warnings(
                    record=True, action="always", category=UserWarning
                ) as said:
                    drawn = _plot(dataset, figure)
                    self._store.write(name, saving.render(drawn, PurePath(name).suffix.lower()[1:]))
            except InputError as error:
                failed.add(figure.name)
                is_old = figure.name in self._store.list(FIGURES)
                old = " The file of that name is from an earlier sweep." if is_old else ""
                problems.append(f"{figure.place}{figure.name} was not drawn: {error}{old}")
                continue
            unseen = () if figure.options.get("notes", True) else getattr(drawn, "notes", ())
            written.append("\n  ".join([f"Wrote {self._store.show(name)}", *unseen]))
            problems += dict.fromkeys(f"{figure.name}: {each.message}" for each in said)
        return Drawn(written, problems, bool(failed - self._foreseen.keys()))


def _plot(dataset: Dataset, figure: NamedFigure) -> "Figure":
    from hapc.figures.plotting import plot
    from hapc.figures.request import read_request

    options = dict(figure.options)
    points = select(dataset, whole_summary(dataset), options.pop("where", {}))
    return plot(dataset, points, read_request(**options))


def _faults(
    figures: Iterable[NamedFigure], spec: Spec, earlier: list[dict[str, object]]
) -> dict[str, str]:
    """By name. A user's solver may be a scheme or a model, so a fault must hold for both."""
    from hapc.figures.kinds import UndrawableValuesError
    from hapc.figures.rehearsal import MadeUpDataset

    figures, faults = list(figures), dict[str, str]()
    spec = _with_declared_names(spec, figures)
    for models in (False, True) if spec.schemes else (False,):
        dataset = MadeUpDataset(spec, earlier, models=models)
        for figure in [each for each in figures if not models or each.name in faults]:
            try:
                with (
                    warnings.catch_warnings(action="ignore"),
                    contextlib.suppress(UndrawableValuesError),
                ):
                    _plot(dataset, figure)
            except InputError as error:
                faults.setdefault(figure.name, str(error))
            else:
                faults.pop(figure.name, None)
    return faults


def _with_declared_names(spec: Spec, figures: list[NamedFigure]) -> Spec:
    """A name with a title or a unit counts as recorded, even if the trial's draws lack it."""
    traces = {x.options.get("y") for x in figures if x.options.get("kind") == "convergence"}
    versions = {}
    for name, version in spec.versions.items():
        declared = {*version.titles, *version.units} - {*version.options}
        kinds = {each: TRACE if each in traces else NUMBER for each in declared}
        versions[name] = version._replace(recorded=kinds | dict(version.recorded))
    return replace(spec, versions=versions)
