"""What a reader must be told about a dataset, beside its averages."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hapc.statistics.quantities import (
    NAN_LEVELS,
    OBJECTIVE,
    given_by_models,
    is_model,
    is_share,
    played_metrics,
    recorded_at,
    show_amount,
    trace_notes,
    unknown_notes,
)
from hapc.statistics.selection import (
    blocks_at,
    by_our_solvers,
    distinct,
    from_files,
    is_outdated,
    is_uncertain,
    show,
    swept,
    version_notes,
)
from hapc.statistics.wording import counted, listed
from hapc_solver.catalog.metrics import METRICS, Metric, unchecked
from orchestration.datasets import shortfall
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.spans import count_draws
from orchestration.datasets.tallies import COUNTS, GAP

MATERIAL = 0.05
"""From this share of a point's draws on, what the model itself allows for gets a note."""
_FAULTY = 0.01
"""The same for what went wrong, and for the share by which a mean may fall short."""
_ANY = 1e-12
_AN_OUTAGE = ", which is an outage"
_LEFT_OUT = ", and those are left out"
_BEYOND_CAPACITY = "the rates exceed what any receiver could get"
_BELOW_BOUND = (
    "Some draws are not proven optimal: the mean objective is up to {share} below its mean bound."
)
_OFFLINE = "In frames, an exact solver gives the offline optimum, which knows all blocks ahead."
_MISSED = {
    "pt_missed": (_ANY, "{solver} missed the PT's demand, yet its rate counts in full"),
    "rate_missed": (_ANY, "{solver} missed an SU's min_rate, yet its rate counts in full"),
    "ran_short": (MATERIAL, "{solver} ran short of energy, so some slots were shortened"),
}
_BELOW_PLAN = "As played, the mean rate is up to {share} below the one that was planned."
_OF_THE_PLAN = "With csi_error or csi_margin, {name} is that of the plan, and not what was played."
_AS_PLAYED = "With csi_error or csi_margin, this is what the plan delivered, which is no optimum."
_GAP_NOT_KEPT = "the optimum is not proven, and these older sums do not say how much is missing"
_GAVE_UP = "the search found no allocation"
"""How the reason begins where one of hapc's solvers failed, as it will again on that draw."""
_LISTED = 10
_MOSTLY = 0.5
_STRONG_LINK_DB = 15
"""The gain from a given echo falls with the square of the PT's SNR, so from here it is crushed."""


class Influence(NamedTuple):
    """Something that happens in some draws, and shapes the means where it is frequent."""

    shares: pd.Series
    """Of each point's draws."""
    material: float
    says: str
    """The end of a sentence. Or a whole one with its full stop, perhaps with `{share}` in it."""

    def notes(self, draws: pd.Series) -> list[str]:
        shares = self.shares[self.shares >= self.material]
        if shares.empty:
            return []
        most = shares.max()
        share = (
            f"{most if most == 1 else min(most, 0.99):.0%}"
            if most >= 0.01
            else f"{100 * most:.2g}%"
        )
        if self.says.endswith("."):
            return [self.says.format(share=share)]
        if (draws.reindex(shares.index) == 1).all():
            return [f"At {counted(len(shares), 'point')}, {self.says}."]
        where = f"{share} of the" if len(self.shares) == 1 else f"up to {share} of a point's"
        return [f"In {where} draws, {self.says}."]


def outage_effect(metric: Metric) -> str:
    """What an outage does to the mean of this metric, as the end of a sentence."""
    if metric.feasible_only:
        return _LEFT_OUT
    if metric.recorded:
        return _AN_OUTAGE
    goes_on = metric.name.startswith(("pt_rate", "harvested"))
    return ", so the SUs stay silent" if goes_on else ", which counts as zero"


def influences(
    dataset: Dataset, points: pd.DataFrame, *metrics: Metric, outages: bool = True
) -> list[Influence]:
    """`outages` is whether infeasible draws enter the means as they are."""
    effects = {outage_effect(each) for each in metrics if each.name != "outage"}
    effect = next(iter(effects)) if len(effects) == 1 else _AN_OUTAGE
    kinds = {
        "infeasible": (MATERIAL, f"no allocation is feasible{effect}"),
        "invalid": (_FAULTY, f"a scheme's allocation is invalid{effect}"),
        "failed": (_FAULTY, f"the solver failed{_LEFT_OUT}"),
        "unbounded": (_FAULTY, f"recycling creates energy{_LEFT_OUT}"),
        "capped": (MATERIAL, "the gains between the SUs were capped by max_coupling"),
        "beyond_capacity": (MATERIAL, _BEYOND_CAPACITY),
        f"{NAN_LEVELS}_draws": (_FAULTY, "a scheme gave repair NaN levels, which closed slots"),
    }
    if not (effects and outages):
        del kinds["infeasible"]
    return [
        Influence((points[name] / points["draws"]).rename(name), *kind)
        for name, kind in kinds.items()
        if name in points
    ] + [*_unproven(dataset, points), *_offline(points), *_played(dataset, points, metrics)]


def _offline(points: pd.DataFrame) -> list[Influence]:
    if not (in_frames := blocks_at(points) > 1).any():
        return []
    offline = in_frames & by_our_solvers(points, online=False)
    return [Influence(offline.astype(float).rename("offline"), _ANY, _OFFLINE)]


def _played(dataset: Dataset, points: pd.DataFrame, metrics: Sequence[Metric]) -> list[Influence]:
    """What a played rate cost, and how far it is from the plan."""
    columns = {name: each.name for name, each in played_metrics(dataset).items()}
    if not columns or not {"su_rate", *columns.values()} <= set(points):
        return []
    found = [
        Influence(
            points[columns[name]].where(points["solver"] == solver, 0).rename(f"{name} {solver}"),
            material,
            says.format(solver=show(dataset, "solver", solver)),
        )
        for name, (material, says) in _MISSED.items()
        for solver in distinct(points[points[columns[name]] > 0], "solver")
    ]
    planned = points[columns["planned_rate"]]
    lost = (1 - points["su_rate"] / planned.where(planned > 0)).fillna(0)
    found.append(Influence(lost.rename("below the plan"), _FAULTY, _BELOW_PLAN))
    shown = [each.name for each in metrics if not (each.recorded or is_share(each))]
    plans = [name for name in shown if name in (OBJECTIVE, columns["planned_rate"])]
    notes = [_OF_THE_PLAN.format(name=name) for name in plans] or [_AS_PLAYED] * bool(shown)
    uncertain = (is_uncertain(points) & (points.get("computed", 0) == 0)).astype(float)
    return found + [Influence(uncertain.rename(note), _ANY, note) for note in notes]


def _unfinished(points: pd.DataFrame) -> pd.Series:
    """A scheme or an online solver proves nothing, so the status feasible is its usual one."""
    return points["unfinished"].where(by_our_solvers(points, online=False), 0)


def _unproven(dataset: Dataset, points: pd.DataFrame) -> list[Influence]:
    """A few draws can hold much of a mean, so their number counts only where no bound is known."""
    unfinished = _unfinished(points)
    if not unfinished.any():
        return []
    gaps, objective = (
        dataset.moments(name, points["point"].to_numpy()) for name in (GAP, OBJECTIVE)
    )
    gap, reached = np.nan_to_num(gaps.n * gaps.mean), objective.n * objective.mean
    size = np.fmax(np.abs(reached), np.abs(reached + gap))
    below = pd.Series(gap, points.index, name=GAP) / np.where(size > 0, size, np.inf)
    without_bound = (unfinished - gaps.n).fillna(0).clip(lower=0) / points["draws"]
    not_kept = unfinished.where(np.isnan(gaps.n), 0) / points["draws"]
    stopped = "the solver stopped early, so a better allocation may exist"
    return [
        Influence(below, _FAULTY, _BELOW_BOUND),
        Influence(without_bound.rename("unfinished"), MATERIAL, stopped),
        Influence(not_kept.rename("gap not kept"), _ANY, _GAP_NOT_KEPT),
    ]


def unproven_notes(dataset: Dataset, points: pd.DataFrame) -> list[str]:
    return [note for each in _unproven(dataset, points) for note in each.notes(points["draws"])]


def played_notes(dataset: Dataset, points: pd.DataFrame) -> list[str]:
    """Where something was played, with what it is set against."""
    played = _played(dataset, points, [])
    found = [*_offline(points), *played] if played else []
    return [note for each in found for note in each.notes(points["draws"])]


def caveats_of(
    dataset: Dataset, points: pd.DataFrame, metrics: Sequence[Metric], *, outages: bool = True
) -> list[str]:
    """The notes of a figure or a table that shows these metrics at these points."""
    points = points.drop_duplicates("point").reset_index(drop=True)
    found = influences(dataset, points, *metrics, outages=outages)
    notes = [note for each in found for note in each.notes(points["draws"])]
    notes += _partly_recorded(points, metrics) + unchecked_notes(dataset, points, metrics)
    return version_notes(dataset, points) + notes


def unchecked_notes(dataset: Dataset, points: pd.DataFrame, metrics: Sequence[Metric]) -> list[str]:
    """For the metrics of hapc's that a model gives at some of these points."""
    given = {each.name: given_by_models(points, each.name) for each in metrics}
    if not (names := [name for name, where in given.items() if where.any()]):
        return []
    models = points[np.any([given[name] for name in names], axis=0)]
    whose = listed([show(dataset, "solver", each) for each in distinct(models, "solver")])
    return [
        f"The evaluator has not checked the {listed(names)} of {whose}.",
        *_partly_recorded(models, [dataset.recorded[unchecked(name)] for name in names]),
    ]


def _partly_recorded(points: pd.DataFrame, metrics: Sequence[Metric]) -> list[str]:
    notes = []
    for name in (each.name for each in metrics if each.recorded and f"{each.name}_draws" in points):
        counts = points[f"{name}_draws"]
        some, due = (
            counts.sum(),
            points["draws"][points["solver"].isin(points["solver"][counts > 0])],
        )
        if some < due.sum():
            notes.append(
                f"{name} was recorded in {some:,} of {due.sum():,} draws, and only those count."
            )
        if name in points and (spoilt := int(((counts > 0) & points[name].isna()).sum())):
            notes.append(
                f"{name} has no mean at {counted(spoilt, 'point')}, since it is infinite or no "
                "real number in some draws. Limit it, or give NaN to leave a draw out of its mean."
            )
    return notes


def headline(dataset: Dataset, name: str | None = None) -> str:
    points = counted(len(pd.unique(dataset.tallies["point"])), "point")
    return (
        f"{name or dataset.store.name}: {points}, {counted(count_draws(dataset.tallies), 'solve')}"
    )


def counts(summary: pd.DataFrame) -> list[str]:
    """A line for each kind of unusual draw that occurs."""
    summary = summary.assign(unfinished=_unfinished(summary))
    return [_count(summary, name) for name in COUNTS if name != "computed" and summary[name].any()]


def warnings(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    left_out = [_count(summary, name) for name in ("unbounded", "failed") if summary[name].any()]
    return left_out + problems(dataset, summary)


def problems(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    """Everything in `warnings` but the counts."""
    lines = _failure_notes(_failures(dataset, summary)) + dataset.damage()
    for number, grid in enumerate(dataset.grids, 1):
        which = f"Spec {number} of {len(dataset.grids)}" if len(dataset.grids) > 1 else "The sweep"
        missing = shortfall.missing(grid, dataset.tallies)
        if left := count_draws(missing[~is_outdated(dataset, grid, missing["point"])]):
            amount = ("at least " if grid.spec.precision else "") + counted(left, "solve")
            lines.append(f"{which} is incomplete, with {amount} to go. Running it adds them.")
    if dataset.grids:
        lines += _short_of_precision(dataset, summary)
    if len(summary):
        lines += version_notes(dataset, summary) + _lost_to_sums(dataset, summary)
        lines += unproven_notes(dataset, summary) + played_notes(dataset, summary)
        lines += _outage_notice(dataset, summary) + _beyond_capacity(summary) + _nan_levels(summary)
        lines += _partly_recorded(summary, recorded_at(dataset, summary))
        lines += trace_notes(dataset, summary)
    return lines


def _beyond_capacity(summary: pd.DataFrame) -> list[str]:
    beyond = summary["beyond_capacity"]
    if not (points := int((beyond >= MATERIAL * summary["draws"]).sum())):
        return []
    return [
        f"At {counted(points, 'point')}, in {counted(int(beyond.sum()), 'draw')}, "
        f"{_BEYOND_CAPACITY}. The model assumes that the receiver knows the SU's symbol while it "
        "decodes the PT, which needs a large spreading and an echo that is not very weak. "
        "For short symbols, use symbiosis: parasitic."
    ]


def _nan_levels(summary: pd.DataFrame) -> list[str]:
    if (name := f"{NAN_LEVELS}_draws") not in summary:
        return []
    sums = summary.groupby("solver")[[name, "draws"]].sum()
    return [
        f"{scheme} gave repair NaN levels in {some:,} of {counted(draws, 'draw')}, "
        "which closed those slots."
        for scheme, some, draws in sums[sums[name] > 0].itertuples()
    ]


def _failure_notes(failures: Counter[str]) -> list[str]:
    lines = [
        f"{counted(n, 'draw')} failed: {reason}" for reason, n in failures.most_common(_LISTED)
    ]
    gave_up = [reason for reason in failures if reason.startswith(_GAVE_UP)]
    if gave_up:
        lines.append(
            "Where the search gave up, this version of hapc will do so again. A slightly looser "
            "demand may help."
        )
    if len(gave_up) < len(failures):
        which = "the others" if gave_up else "them"
        lines.append(f"Run the sweep again with --retry-failed to try {which} again.")
    return lines


def _failures(dataset: Dataset, summary: pd.DataFrame) -> Counter[str]:
    """The number of failed draws for each reason. Those of a scheme's older versions are past."""
    failed = dataset.tallies[dataset.tallies["failed"] > 0]
    numbers = Counter[str]()
    for row in failed[np.isin(failed["point"], summary["point"])]:
        numbers[dataset.reasons[int(row["part"])]] += int(row["failed"])
    return numbers


def _lost_to_sums(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    """The metrics that are younger than some of the sums of a dataset without draws."""
    if dataset.keeps_draws or not unknown_notes(
        dataset, summary, [METRICS[OBJECTIVE], METRICS["weakest_rate"]]
    ):
        return []
    every = dataset.metrics(int(summary["users"].max()))
    return unknown_notes(dataset, summary, [each for each in every if each.name in summary])


def _count(summary: pd.DataFrame, name: str) -> str:
    number, total = int(summary[name].sum()), int(summary["draws"].sum())
    return f"{number:,} {name} ({100 * number / total:.3g}%): {COUNTS[name]}."


def _short_of_precision(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    grid, names = dataset.grids[-1], swept(summary)
    short = summary[summary["point"].isin(shortfall.short_of_precision(grid, dataset.tallies))]
    if short.empty:
        return []
    returned = [each.name for each in recorded_at(dataset, short[is_model(short)])]
    watched = list(grid.spec.watch) or [OBJECTIVE, *returned]
    asked = 100 * (grid.spec.precision or 0)
    lines = [
        f"{counted(len(short), 'point')} fell short of precision {asked:g}% "
        f"within {grid.spec.draws:,} draws. Raise draws to go on:"
    ]
    for point in short.head(_LISTED).to_dict("records"):
        values = ", ".join(f"{name} {show(dataset, name, point[name])}" for name in names)
        known = [name for name in watched if abs(point.get(name, 0)) > 0]
        share = max((point[f"{name}_ci"] / abs(point[name]) for name in known), default=0)
        reached = f"{share:.2%}" if 100 * share > asked else "too few feasible draws to tell"
        lines.append(f"  {values or 'the only point'}: {reached}")
    if len(short) > _LISTED:
        lines.append("  ... and others. In the summary, compare each mean with its _ci.")
    return ["\n".join(lines)]


def _outage_notice(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    """Why a sweep is mostly outage, as far as its tallies tell."""
    # A scheme's outage says something about the scheme, and nothing about what is in reach.
    solved = summary[by_our_solvers(summary, online=False)]
    outages, draws = solved["infeasible"].sum(), solved["draws"].sum()
    if outages <= _MOSTLY * draws:
        return []
    points = solved[solved["infeasible"] > _MOSTLY * solved["draws"]]
    reach = dataset.moments("log_gain_in_reach", points["point"].to_numpy())
    short_of_gain = np.nan_to_num(reach.n) >= _MOSTLY * points["infeasible"].to_numpy()
    has_floor = (points.filter(regex=r"^min_rate(_\d+)?$").astype(float) > 0).any(axis=1).to_numpy()

    sentences = [
        f"This sweep is mostly outage: {100 * outages / draws:.3g}% of its draws are infeasible."
    ]
    if short_of_gain.any():
        sentences.append(
            f"Where min_gain is out of reach, the PT can typically gain at most "
            f"{_rates(np.exp(reach.mean[short_of_gain]))}, and min_gain asks for "
            f"{_rates(points['min_gain'].to_numpy(float)[short_of_gain])}."
        )
    if (has_floor & ~short_of_gain).any():
        where = "At other points most" if short_of_gain.any() else "Most"
        cure = "Lower it, or give the SUs more energy."
        if len(points) < len(solved):
            cure = (
                "Other points mostly can, as is usual in a search for the least power or a limit."
            )
        sentences.append(f"{where} of those draws cannot meet min_rate. {cure}")
    if (blamed := short_of_gain | ~has_floor).any():
        sentences.append(_cure(points[blamed], known=bool(short_of_gain.any())))
    if dataset.keeps_draws:
        sentences.append("Each draw's `reason` says how near it can get.")
    return [" ".join(sentences)]


def _cure(points: pd.DataFrame, *, known: bool) -> str:
    efficiency = points["pt_rate_alone"] / points["bandwidth"]
    snr_db = float(np.median(10 * np.log10(np.expm1(np.log(2) * efficiency).clip(lower=1e-30))))
    if snr_db < _STRONG_LINK_DB:
        return "Lower min_gain." if known else "Lower min_gain, which the SUs cannot provide."
    strong = (
        f"The direct link is strong (the PT's SNR is about {snr_db:.0f} dB), "
        "so backscatter adds almost nothing to it."
    )
    if from_files(points).all():
        return f"{strong} Weaken pt_rx in the channels, or lower min_gain."
    more = "more " if points["blockage"].max() > 0 else ""
    return f"{strong} Weaken it with about {snr_db:.0f} dB {more}of `blockage`, or lower min_gain."


def _rates(values: np.ndarray) -> str:
    ends = (show_amount(METRICS["pt_gain"], end, 2) for end in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))
