"""The channels that a spec's sweep would solve."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hapc_solver.catalog.parameters import DEFAULTS
from hapc_solver.catalog.phases import need_phases
from hapc_solver.channel import Channels
from hapc_solver.custom.scene import make_channels, try_channels
from hapc_solver.custom.user_code import warn_at
from hapc_solver.custom.values import SIZES, option_key
from hapc_solver.errors import InputError
from hapc_solver.problems import make_settings
from orchestration.channels.arrays import check_size
from orchestration.channels.formats import format_of, write_channels
from orchestration.files import PathLike
from orchestration.specs.grid import Grid
from orchestration.specs.reading import SpecLike, read_spec
from orchestration.specs.spec import CHANNELS, SCENARIO, Spec, is_set_by_file


def channels(
    spec: SpecLike,
    out: PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    coefficients: bool = False,
) -> Channels:
    """The channels that a sweep of this spec would solve, before the coupling limit.

    With `blocks`, each draw gives that many rows in turn.

        gains = hapc.channels({"parameters": {"users": 4, "pt_antennas": 8}, "draws": 1000})
        gains.pt_su.shape                # (1000, 4): power gains, with the draws in front
        gains.coefficients.pt_su.shape   # (1000, 4, 8)

    Args:
        spec: A spec's file, or a dictionary. Whatever shapes the channels, such as `users`,
            `radius`, `seed` or a channel function's option, must have one value. Other parameters
            may have many.
        out: A .mat, .npz, .h5, .parquet or .csv file to write them to as well.
        overrides: Values that replace the spec's, such as `{"users": 2}`. The key `scenario`
            picks one of its scenarios.
        coefficients: Whether the file gets the complex coefficients even where power gains would
            do, which is with single antennas and Gaussian symbols.
    """
    path = Path(out).expanduser() if out is not None else None
    if path:
        format_of(path)
    resolved = read_spec(spec, overrides, solves=False)
    drawn = _draw(resolved)
    if path:
        coefficients |= need_phases(resolved.values_of("symbols"))
        write_channels(drawn, path, coefficients)
    return drawn


def _draw(spec: Spec) -> Channels:
    _check_one_set(spec)
    for given in spec.given.values():
        return given.channels.take(slice(spec.draws * int(spec.values_of("blocks")[0] or 1)))
    grid = Grid(spec)
    values = grid.values(np.zeros(1, np.int64))
    count = spec.draws if grid.groups[0].random else 1
    check_size(count * values["blocks"], *(values[name] for name in SIZES))
    function, settings = spec.schemes.get(values[CHANNELS]), make_settings(values)
    rows = (np.zeros(count, np.int64), np.full(count, spec.seeds[0]), np.arange(count))
    opened = function.opened() if function else None
    if opened and count > 1:
        for doubt in try_channels(values, settings, rows, opened, in_memory=True).doubts:
            warn_at(opened.declared.place, doubt)
    return make_channels(values, settings, rows, opened, coefficients=True).flat()


def _check_one_set(spec: Spec) -> None:
    functions = (spec.versions.get(str(each)) for each in spec.values_of(CHANNELS))
    options = {option_key(name) for each in functions if each for name in each.options}

    def shapes(name: str) -> bool:
        return name in (CHANNELS, "blocks") or name in options or is_set_by_file(name)

    products = [
        {name: values for axis in product.axes for name, values in axis.items() if shapes(name)}
        for product in spec.products()
    ]
    axes = {**products[0], "seed": spec.seeds}
    several = {name: values[0] for name, values in axes.items() if len(set(values)) > 1}
    names = {name for each in products for name in each}
    if len(spec.values_of(CHANNELS)) > 1:
        several[CHANNELS] = "FILE_OR_FUNCTION"
    elif any(len({each.get(n, (DEFAULTS.get(n),)) for each in products}) > 1 for n in names):
        several[SCENARIO] = next(iter(spec.scenarios))
    if several:
        choices = " ".join(shlex.quote(f"{name}={value}") for name, value in several.items())
        raise InputError(
            f"The channels differ along {', '.join(several)}, and one file holds one set. "
            f"Choose one, for example by adding {choices}"
        )
