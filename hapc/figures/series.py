"""Which look and which legend entry each curve gets."""

from collections.abc import Hashable, Mapping

import pandas as pd
from matplotlib.lines import Line2D

from hapc.figures import looks, overlap
from hapc.figures.choices import Choices
from hapc.figures.labels import Setting
from hapc.figures.looks import Look
from hapc.figures.roles import Roles, is_numeric, values_of
from hapc.figures.style import GREY, LINE_WIDTH
from hapc.statistics.selection import SCENARIO, having
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.solvers import DECLARED_SOLVERS

Values = Mapping[str, Value]


class Series:
    """The first parameter of `by` picks the marker and the colour, and the second the dashes."""

    def __init__(self, points: pd.DataFrame, roles: Roles, choices: Choices) -> None:
        self._points, self._roles, self._choices = points, roles, choices
        self._values = {name: choices.values(name) for name in roles.by}
        # By the whole dataset, so that a scheme looks the same in every figure.
        self._schemes = list(choices.wording.dataset.latest_schemes)
        self._solvers = values_of(points, "solver") if "solver" in points else []

    def look(self, values: Values, rows: pd.DataFrame) -> Look:
        settings = [(name, values[name]) for name in self._roles.by if name in values]
        shared = [
            (name, rows[name].iloc[0])
            for name in ("solver", SCENARIO)
            if name in rows and rows[name].nunique() == 1
        ]
        look = self._first_look(values, dict(shared).get("solver"))
        if self._roles.by[1:]:
            second = self._roles.by[1]
            look |= looks.dashed(self._place(second, values[second]) if second in values else 0)
        for setting in (*shared, *settings):
            look |= self._choices.looks.get(setting, {})
        return look

    def label(self, values: Values, rows: pd.DataFrame) -> str:
        settings = [(name, values[name]) for name in self._roles.by if name in values]
        lone = [(name, rows[name].iloc[0]) for name in (SCENARIO, "solver") if name in rows]
        lone.sort(key=lambda setting: setting not in self._choices.wording.own_values)
        return ", ".join(self.describe(*setting) for setting in settings or lone[:1])

    def describe(self, name: str, value: Value) -> str:
        """With the values that move together with this one."""
        wording = self._choices.wording
        settings: list[Setting] = [(name, value)]
        if (name, value) not in wording.own_values:
            rows = self._points[having(self._points, name, value)]
            followers = self._roles.followers.get(name, [])
            settings += [(each, values_of(rows, each)[0]) for each in followers]
        return ", ".join(wording.setting(*setting) for setting in settings)

    def legend(self, depths: Mapping[Hashable, int], *, joined: bool) -> list[list[Line2D]]:
        """A group for each parameter of `by`. `joined` is whether the curves have lines."""
        by = self._roles.by
        groups: list[list[Line2D]] = [[] for _ in by]
        for value in self._values[by[0]] if by else []:
            look = self.look({by[0]: value}, self._points[having(self._points, by[0], value)])
            if value in depths:
                look |= overlap.nested(look, depths[value], keep_dashes=bool(by[1:]))
            look |= {"linestyle": "none"} if not joined and not by[1:] else {}
            # The dashes belong to the second group, so these show only colour, width and marker.
            look |= {"linestyle": "none"} if by[1:] and look["marker"] != "none" else {}
            groups[0].append(Line2D([], [], label=self.describe(by[0], value), **look))
        for value in self._values[by[1]] if by[1:] else []:
            look = {
                "color": GREY,
                "linewidth": LINE_WIDTH,
                **looks.dashed(self._place(by[1], value)),
            }
            look |= {"markerfacecolor": "none"} | self._choices.looks.get((by[1], value), {})
            groups[1].append(Line2D([], [], label=self.describe(by[1], value), **look))
        return groups

    def _first_look(self, values: Values, solver: Value) -> Look:
        known: str | int = "passive" if solver is None else str(solver)
        if known not in DECLARED_SOLVERS:
            known = self._schemes.index(known) if known in self._schemes else 0
        first = self._roles.by[0] if self._roles.by else "solver"
        if first == "solver" or first not in values or self._each_has_its_solver(first):
            return looks.solver_look(known)
        place, among = self._place(first, values[first]), self._values[first]
        if is_numeric(among) or len(among) == 1:
            return looks.series_look(known, place, len(among))
        scenarios = list(self._choices.wording.dataset.scenarios)
        if first == SCENARIO and set(among) <= set(scenarios[: looks.MAX_FIRST]):
            place = scenarios.index(str(values[first]))  # the same look in every figure
        return looks.unordered_look(place)

    def _each_has_its_solver(self, name: str) -> bool:
        if name != SCENARIO or len(self._solvers) != len(self._values[name]):
            return False
        return bool(self._points.groupby(name)["solver"].nunique().max() == 1)

    def _place(self, name: str, value: Value) -> int:
        return self._values[name].index(value)
