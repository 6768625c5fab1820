"""The one point of a spec whose frames an environment plays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hapc_solver import checks
from hapc_solver.custom.online import Episode
from hapc_solver.custom.scene import make_channels
from hapc_solver.errors import InputError
from hapc_solver.exact.batch import FREEDOMS
from hapc_solver.problems import Problems, make_settings
from orchestration.specs.grid import Grid
from orchestration.specs.limits import MAX_DRAWS
from orchestration.specs.reading import SpecLike, read_spec
from orchestration.specs.spec import CHANNELS, SCENARIO, Spec

_NAME = "hapc.environment"


class Study:
    def __init__(self, source: SpecLike, overrides: Mapping[str, Any] | None) -> None:
        spec = read_spec(source, overrides)
        if (grid := Grid(spec)).size > 1:
            raise InputError(_choose_one(spec))
        self.values, self.seed = grid.values(np.zeros(1, np.int64)), spec.seeds[0]
        if self.values["solver"] not in FREEDOMS:
            raise InputError(
                f"solver is {self.values['solver']}, and an environment needs one of "
                f'{", ".join(FREEDOMS)}. Add overrides={{"solver": "exact-dynamic"}}.'
            )
        for line in checks.online_refusals("An agent", {n: [x] for n, x in self.values.items()}):
            raise InputError(line)
        self._settings, channels = make_settings(self.values), self.values[CHANNELS]
        self._function, given = spec.schemes.get(channels), spec.given.get(channels)
        self._given = given.channels.in_frames(self.values["blocks"]) if given else None
        self.frames = MAX_DRAWS if self._given is None else self._given.draws

    def episode(self, seed: int, draws: list[int], *, batch: bool = False) -> Episode:
        """On the channels that a sweep gives these draws."""
        rows = np.zeros(len(draws), np.int64), np.full(len(draws), seed), np.array(draws)
        if self._given is None:
            function = self._function.opened() if self._function else None
            channels = make_channels(self.values, self._settings, rows, function, coefficients=True)
        else:
            channels = self._given.take(rows[2])
        problems = Problems(self._settings, rows[0], channels, *rows[1:])
        return Episode(problems, self.values, batch, _NAME)


def _choose_one(spec: Spec) -> str:
    axes = [spec.axes, *spec.scenarios.values()]
    several = {name: None for each in axes for name in each if len(set(each[name])) > 1}
    names = [*several, *[SCENARIO] * (len(spec.scenarios) > 1)]
    return (
        f"The spec has several values of {', '.join(names)}, and an environment takes one of each. "
        f'Choose them, as in overrides={{"{names[0]}": ...}}.'
    )
