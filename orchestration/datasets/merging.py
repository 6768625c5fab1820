"""Join datasets. Every overlap is compared before anything is written, and then stored once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hapc_solver.errors import InputError
from orchestration.datasets.columns import point_schema_of
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.ledger import join
from orchestration.datasets.overlap import Source, new_rows, new_tallies
from orchestration.datasets.parts import Part, make_parts
from orchestration.datasets.spans import overlaps
from orchestration.datasets.store import Store
from orchestration.datasets.writer import Writer, existing_dataset, writing


def merge_datasets(inputs: Sequence[Store], out: Store) -> None:
    datasets = [Dataset(store) for store in inputs if not store.is_at(out)]
    if not datasets:
        raise InputError("There is nothing to merge. Name at least one dataset besides --out.")
    keep = datasets[0].manifest.keep
    for dataset in datasets:
        _check_input(dataset, datasets[0])
    # A refusal should not leave a new, empty dataset behind.
    point_schema_of(spec for dataset in datasets for spec in dataset.specs)
    plan = None if existing_dataset(out, keep) else _plan(datasets)
    with writing(out, keep) as writer:
        if plan is None or len(writer.tallies):
            plan = _plan([writer.opened, *datasets])
        runs: list[dict[str, Any]] = []
        for run in (run for dataset in datasets for run in dataset.manifest.runs):
            runs += [run] * (run not in runs and run not in writer.opened.manifest.runs)
        writer.begin(runs)
        # Its own failed rows leave before the rows that replace them arrive.
        for source, wanted in sorted(plan, key=lambda each: each[0].dataset is not writer.opened):
            _copy(source, wanted, writer)
            writer.save_if_due()


def _check_input(dataset: Dataset, first: Dataset) -> None:
    if dataset.manifest.keep != first.manifest.keep:
        raise InputError(
            f"Only one of {first.store.name} and {dataset.store.name} has `keep: summary`. "
            "Merge datasets of one kind."
        )
    if damage := dataset.damage(strangers=False):
        raise InputError("\n".join([*damage, "Run that sweep again to mend it, then merge."]))


def _plan(datasets: list[Dataset]) -> list[tuple[Source, Any]]:
    """Each part with a mask of what to keep of it: its rows, or without rows its tallies."""
    sources = []
    for dataset in datasets:
        tallies = dataset.tallies[np.argsort(dataset.tallies["part"], kind="stable")]
        numbers, first = np.unique(tallies["part"], return_index=True)
        pieces = np.split(tallies, first[1:])
        sources += [Source(dataset, *each) for each in zip(numbers.tolist(), pieces, strict=False)]
    # The earlier of two copies is kept, so a solved row replaces a failed one.
    sources.sort(key=lambda source: source.reason is not None)
    owner = np.repeat(np.arange(len(sources)), [len(source.tallies) for source in sources])
    first, second = (owner[side] for side in overlaps(join([each.tallies for each in sources])))
    earlier = defaultdict(list)
    for kept, later in np.unique(np.sort([first, second], axis=0), axis=1).T.tolist():
        earlier[later].append(sources[kept])
    new = new_rows if datasets[0].keeps_draws else new_tallies
    return [
        (source, new(source, earlier[index]) if index in earlier else None)
        for index, source in enumerate(sources)
    ]


def _copy(source: Source, wanted: Any, writer: Writer) -> None:
    already_there = source.dataset is writer.opened
    if already_there and wanted is None:
        return
    kept = []
    if wanted is None or wanted.any():
        if source.dataset.keeps_draws:
            rows, seconds = source.rows(), source.seconds()
            if wanted is not None:
                rows, seconds = rows.filter(wanted), seconds[wanted]
            kept = make_parts(rows, keep_draws=True, seconds=seconds)
        else:
            tallies = source.tallies if wanted is None else source.tallies[wanted]
            kept = [Part(None, tallies, source.reason)]
    if already_there:
        writer.discard([source.number])
    for part in kept:
        writer.add(part)
