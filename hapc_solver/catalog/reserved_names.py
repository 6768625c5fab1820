"""The names that users' functions cannot have for their options and recorded values.

They are those that hapc had in the first release with options, or with recorded values, so these
lists never grow. Whatever hapc names later gives way to a user's name: a parameter keeps its
default and has no column, and any other column becomes `hapc_NAME`.
"""

import re
from collections.abc import Container

from hapc_solver.catalog import parameters
from hapc_solver.catalog.declarations import DECLARED, Parameter

DISPLACED = "hapc_"

FIRST_SOLVERS = ("passive", "sca", "bcd", "exact-fixed", "exact-dynamic", "active")
"""A function may have the name of any later solver."""
FIRST_METRICS = (
    *("su_rate", "su_rate_feasible", "outage", "pt_rate", "pt_rate_alone", "pt_gain", "harvested"),
    *("ac_share", "fairness", "objective_value", "efficiency", "weakest_rate"),
)
FIRST_METRICS_PER_SU = ("rates", "harvested", "consumed", "bc_time", "ac_time")
# With the words that stand beside parameters in specs and calls.
_FIRST_COLUMNS = {
    *FIRST_METRICS,
    *FIRST_METRICS_PER_SU,
    *("status", "upper_bound", "iterations", "capped", "reflection", "su_power", "su_first"),
    *("history", "history_stages", "reason", "gain_in_reach"),
    *("channel", "channels", "draw", "draws", "point", "seed", "seeds", "scenario", "scenarios"),
    *("scheme", "together", "parameters", "precision", "keep_draws", "workers", "progress"),
    *("optimal", "feasible", "infeasible", "invalid", "failed", "count", "seconds"),
    *("ac_phase", "bc_phase", "allocation", "keep", "unbounded", "unfinished"),
}


class Reserved:
    def __init__(self, last_parameter: str, coordinates: set[str], columns: set[str]) -> None:
        """Parameters are only ever declared at the end."""
        names = [each.name for each in DECLARED]
        self._parameters = {*names[: names.index(last_parameter) + 1], *coordinates}
        self._columns = _FIRST_COLUMNS | columns

    def parameter(self, name: str) -> Parameter | None:
        """The one that reserves this name, as its own or as an alias."""
        found = parameters.lookup(name)
        return found if found and (found.base or found.name) in self._parameters else None

    def is_column(self, name: str) -> bool:
        return re.sub(r"(_\d+)?(_ci)?$", "", name.casefold(), count=1) in self._columns


FROM_OPTIONS = Reserved("blockage", {"x", "y"}, set())
FROM_RECORDS = Reserved(
    "centre_y", {"x", "y", "distance"}, {"channel_function", "computed", "beyond_capacity"}
)


def own_name(name: str, columns: Container[str]) -> str:
    """Under which one of hapc's columns stands among these."""
    return DISPLACED + name if DISPLACED + name in columns else name
