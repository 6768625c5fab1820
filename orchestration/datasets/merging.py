"""Join datasets. Every overlap is compared before anything is written, and then stored once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hapc_solver.catalog.statuses import STATUS_NAMES, Status
from hapc_solver.errors import InputError
from orchestration.datasets.columns import Columns
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.ledger import join
from orchestration.datasets.parts import Part, cut_into_parts
from orchestration.datasets.reading import read_part
from orchestration.datasets.spans import lengths, overlaps
from orchestration.datasets.store import Store
from orchestration.datasets.tallies import Pool, Tallies, recorded_names
from orchestration.datasets.trials import check_trials
from orchestration.datasets.writer import Writer, existing_dataset, writing
from orchestration.specs.spec import NUMBER

# Another CPU's logarithm may differ in its last bit, and Clarabel's answer a little further up.
AGREEMENT = 1e-6
_KEY = ["point", "seed", "draw"]
_ALIKE = ("su_rate", "pt_rate")
_WITH_ALLOCATION = STATUS_NAMES[: Status.FEASIBLE + 1]


class Source(NamedTuple):
    dataset: Dataset
    number: int
    tallies: Tallies

    @property
    def reason(self) -> str | None:
        return self.dataset.reasons.get(self.number)

    def rows(self, columns: list[str], schema: pa.Schema) -> pa.Table:
        return read_part(self.dataset.store, self.number, columns, schema)

    def seconds(self) -> Any:
        """The time of each row's solve. A part's tallies are in the order of its rows."""
        sizes = lengths(self.tallies)
        return np.repeat(self.tallies["seconds"] / sizes, sizes)


def merge_datasets(inputs: Sequence[Store], out: Store) -> None:
    datasets = [Dataset(store) for store in inputs if not store.is_at(out)]
    if not datasets:
        raise InputError("There is nothing to merge. Name at least one dataset besides --out.")
    keep = datasets[0].manifest.keep
    for dataset in datasets:
        _check_input(dataset, datasets[0])
    # A refusal should not leave a new, empty dataset behind.
    recorded = [each for dataset in datasets for each in recorded_names(dataset.tallies).items()]
    Columns([spec for dataset in datasets for spec in dataset.specs], recorded)
    plan = None if existing_dataset(out, keep) else _plan(datasets)
    with writing(out, keep) as writer:
        if plan is None or len(writer.tallies):
            plan = _plan([writer.opened, *datasets])
        runs: list[dict[str, Any]] = []
        for run in (run for dataset in datasets for run in dataset.manifest.runs):
            if run not in runs and run not in writer.opened.manifest.runs:
                runs.append(run)
        writer.begin(runs)
        writer.foresee(dict(recorded))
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
    if damage := dataset.damage(foreign_files=False):
        raise InputError("\n".join([*damage, "Run that sweep again to mend it, then merge."]))


def _plan(datasets: list[Dataset]) -> list[tuple[Source, Any]]:
    """Each part with a mask of what to keep of it: its rows, or without rows its tallies."""
    check_trials(datasets)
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
    new = _new_rows if datasets[0].keeps_draws else _new_tallies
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
            schema = writer.opened.draws_schema
            rows, seconds = source.rows(schema.names, schema), source.seconds()
            if wanted is not None:
                rows, seconds = rows.filter(wanted), seconds[wanted]
            kept = cut_into_parts(rows, schema, seconds)
        else:
            tallies = source.tallies if wanted is None else source.tallies[wanted]
            kept = [Part(None, tallies, source.reason)]
    if already_there:
        writer.discard([source.number])
    for part in kept:
        writer.add(part)


def _new_rows(source: Source, others: list[Source]) -> Any:
    own = _recorded_numbers(source)
    columns, schema = (
        [*_KEY, "status", "objective_value", *_ALIKE, *own],
        source.dataset.draws_schema,
    )
    rows = source.rows(columns, schema).to_pandas().reset_index()
    new = np.ones(len(rows), bool)
    for other in others:
        both = rows.merge(other.rows(columns, schema).to_pandas(), on=_KEY, suffixes=("", "_other"))
        new[both["index"]] = False
        if source.reason is not None:
            continue
        names, slack = _comparison(source, other, both["point"].to_numpy())
        for name in ["status", *names, *own]:
            ours, theirs = both[name].to_numpy(), both[f"{name}_other"].to_numpy()
            if name != "status":
                same = _close(ours, theirs, slack)
            else:
                solved = np.isin(ours, _WITH_ALLOCATION) & np.isin(theirs, _WITH_ALLOCATION)
                same = (ours == theirs) | (solved & (names != _ALIKE))
            if not same.all():
                at = int(np.argmin(same))
                where = ", ".join(f"{key} {both[key].iloc[at]}" for key in _KEY)
                raise _disagreement(source, other, f"{where}: {name} {ours[at]} or {theirs[at]}")
    return new


def _new_tallies(source: Source, others: list[Source]) -> Any:
    """Without the rows, only sums over exactly the same draws can be compared."""
    ours, new = source.tallies, np.ones(len(source.tallies), bool)
    for other in others:
        pairs = np.sort(overlaps(join([ours, other.tallies])), axis=0)
        mine, theirs = ours[pairs[0]], other.tallies[pairs[1] - len(ours)]
        if (mine["start"] != theirs["start"]).any() or (mine["stop"] != theirs["stop"]).any():
            raise InputError(
                f"{source.dataset.store.name} and {other.dataset.store.name} share draws, and "
                "with `keep: summary` these cannot be taken out of the sums. "
                "Give each machine its own seeds or its own points."
            )
        names, slack = _comparison(source, other, mine["point"])
        for name in (*names, *_recorded_numbers(source)) if source.reason is None else ():
            if not _close(_means(mine, name), _means(theirs, name), slack).all():
                raise _disagreement(source, other, f"the mean of {name} over the same draws")
        new[pairs[0]] = False
    return new


def _means(tallies: Tallies, name: str) -> Any:
    """In sums that are older than objective_value, the objective is su_rate."""
    each = Pool(tallies, np.arange(len(tallies)), len(tallies), recorded_names(tallies))
    return np.where(np.isnan(each(name).n), each("su_rate").mean, each(name).mean)


def _recorded_numbers(source: Source) -> list[str]:
    """Those of a model, which are all that its rows hold. A scheme may record a running time."""
    kinds = recorded_names(source.tallies[source.tallies["computed"] > 0])
    return [name for name, kind in kinds.items() if kind == NUMBER]


def _comparison(source: Source, other: Source, points: Any) -> tuple[tuple[str, ...], Any]:
    """What must agree, and how closely.

    The same code finds the same allocation. Another release may find another, and only promises
    an objective within the point's tolerance, as this one does.
    """
    runs = [*source.dataset.manifest.runs, *other.dataset.manifest.runs]
    if len({(run["versions"]["hapc"], run.get("commit")) for run in runs}) == 1:
        return _ALIKE, AGREEMENT
    summary = source.dataset.summary()
    tolerances = summary["tolerance"].take(pc.index_in(points, summary["point"])).to_numpy()
    return ("objective_value",), AGREEMENT + 2 * tolerances


def _close(ours: Any, theirs: Any, slack: Any) -> Any:
    return np.isclose(ours, theirs, rtol=slack, atol=0, equal_nan=True)


def _disagreement(source: Source, other: Source, detail: str) -> InputError:
    return InputError(
        f"{source.dataset.store.name} and {other.dataset.store.name} disagree ({detail}), so "
        "nothing was merged. Compare the versions in their manifests, and sweep one again."
    )
