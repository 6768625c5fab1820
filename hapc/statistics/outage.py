"""Why a sweep is mostly outage, as far as its tallies tell."""

import numpy as np
import pandas as pd

from hapc.statistics.quantities import show_amount
from hapc_solver.catalog.metrics import METRICS
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import CHANNELS

_MOSTLY = 0.5
_STRONG_LINK_DB = 15
"""The gain from a given echo falls with the square of the PT's SNR, so from here it is crushed."""


def outage_notice(dataset: Dataset, summary: pd.DataFrame) -> list[str]:
    # A scheme's outage says something about the scheme, and nothing about what is in reach.
    solved = summary[summary["solver"].isin(list(DECLARED_SOLVERS))]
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
        sentences.append(
            f"{where} of those draws cannot meet min_rate. Lower it, or give the SUs more energy."
        )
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
    if points[CHANNELS].notna().all():
        return f"{strong} Weaken pt_rx in the channels, or lower min_gain."
    more = "more " * bool(points["blockage"].max() > 0)
    return f"{strong} Weaken it with about {snr_db:.0f} dB {more}of `blockage`, or lower min_gain."


def _rates(values: np.ndarray) -> str:
    ends = (show_amount(METRICS["pt_gain"], end, 2) for end in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))
