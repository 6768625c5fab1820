"""The channels that a spec's sweep would solve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.channel import Channels
from hapc_solver.errors import InputError
from hapc_solver.problems import make_settings
from hapc_solver.propagation import draw_channels
from orchestration.channels.arrays import check_size
from orchestration.channels.formats import format_of, write_channels
from orchestration.files import PathLike
from orchestration.specs.grid import Grid
from orchestration.specs.reading import SpecLike, read_spec
from orchestration.specs.spec import Spec


def channels(
    spec: SpecLike, out: PathLike | None = None, *, overrides: Mapping[str, Any] | None = None
) -> Channels:
    """A spec's power gains, with draws along the first axis, before the coupling limit.

    `out` is a .mat, .npz, .parquet or .csv file to write them to.
    """
    path = Path(out).expanduser() if out is not None else None
    if path:
        format_of(path)
    drawn = _draw(read_spec(spec, overrides))
    if path:
        write_channels(drawn, path)
    return drawn


def _draw(spec: Spec) -> Channels:
    if spec.given:
        return spec.given.channels.take(np.arange(spec.draws))
    shaping = {
        name: values
        for name, values in spec.axes.items()
        if name == "users" or PARAMETERS[name].shapes_channel
    }
    several = {name: each for name, each in (shaping | {"seed": spec.seeds}).items() if each[1:]}
    if several:
        choices = " ".join(f"{name}={values[0]}" for name, values in several.items())
        raise InputError(
            f"The channels differ along {', '.join(several)}, and one file holds one set. "
            f"Choose one, for example by adding {choices}"
        )
    grid = Grid(spec)
    values = grid.values(np.zeros(1, np.int64))
    count = spec.draws if grid.groups[0].random else 1
    check_size(count, values["users"])
    rows = (np.zeros(count, np.int64), np.full(count, spec.seeds[0]), np.arange(count))
    return draw_channels(values["layout"], values["fading"], make_settings(values), rows)
