"""Compare the draws that two datasets share, and tell which draws of a part are new."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hapc_solver.catalog.statuses import STATUS_NAMES, Status
from hapc_solver.errors import InputError
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.ledger import join
from orchestration.datasets.parts import read_part
from orchestration.datasets.spans import lengths, overlaps
from orchestration.datasets.tallies import Tallies, stored_moments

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

    def rows(self, columns: list[str] | None = None) -> pa.Table:
        return read_part(self.dataset.store, self.number, columns)

    def seconds(self) -> Any:
        """The time of each row's solve. A part's tallies are in the order of its rows."""
        sizes = lengths(self.tallies)
        return np.repeat(self.tallies["seconds"] / sizes, sizes)


def new_rows(source: Source, others: list[Source]) -> Any:
    columns = [*_KEY, "status", "objective_value", *_ALIKE]
    rows = source.rows(columns).to_pandas().reset_index()
    new = np.ones(len(rows), bool)
    for other in others:
        both = rows.merge(other.rows(columns).to_pandas(), on=_KEY, suffixes=("", "_other"))
        new[both["index"]] = False
        if source.reason is not None:
            continue
        names, slack = _comparison(source, other, both["point"].to_numpy())
        for name in ["status", *names]:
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


def new_tallies(source: Source, others: list[Source]) -> Any:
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
        for name in names * (source.reason is None):
            if not _close(_means(mine, name), _means(theirs, name), slack).all():
                raise _disagreement(source, other, f"the mean of {name} over the same draws")
        new[pairs[0]] = False
    return new


def _means(tallies: Tallies, name: str) -> Any:
    """In sums that are older than objective_value, the objective is su_rate."""
    means = stored_moments(tallies, name).mean
    return np.where(np.isnan(means), stored_moments(tallies, "su_rate").mean, means)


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
