"""Points whose objectives differ, so that `objective_value` is not one quantity."""

from collections.abc import Iterable

import pandas as pd

from hapc.statistics.quantities import OBJECTIVE, headline_metrics
from hapc.statistics.selection import distinct, swept
from hapc.statistics.wording import in_a_sentence, listed
from hapc_solver.catalog.metrics import METRICS, Metric

_OF_THE_OBJECTIVE = r"objective|(weight|pt_weight|energy_price)(_\d+)?"


def differences(points: pd.DataFrame) -> list[str]:
    """The names that make it another quantity at some of these points."""
    names = pd.Series(swept(points), dtype=str)
    return list(names[names.str.fullmatch(_OF_THE_OBJECTIVE)])


def drawn_unasked(points: pd.DataFrame) -> list[Metric]:
    """The headline metrics that can share an axis."""
    is_mixed = bool(differences(points))
    return [each for each in headline_metrics(points) if not (is_mixed and each.name == OBJECTIVE)]


def objective_notes(points: pd.DataFrame, metrics: Iterable[Metric]) -> list[str]:
    objectives = [str(each) for each in distinct(points, "objective")]
    if not objectives[1:] or all(metric.name != OBJECTIVE for metric in metrics):
        return []
    kinds = listed(list(map(objective_text, objectives)))
    return [f"The objective is {kinds}, so its values cannot be compared."]


def objective_text(name: str) -> str:
    return f"the {in_a_sentence(METRICS[OBJECTIVE].for_objective(name).label)} for {name}"
