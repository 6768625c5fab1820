"""One problem, solved in this process."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hapc.console import tell, warn
from hapc_solver.catalog import hints, parameters, units
from hapc_solver.catalog.kinds import MAX_SEED
from hapc_solver.catalog.parameters import DEFAULTS, FADING_OF_DRAWS, PARAMETERS
from hapc_solver.channel import Channel, Channels
from hapc_solver.errors import InputError
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solution import Solution
from hapc_solver.solvers import SOLVERS
from orchestration.channels.formats import given_channels
from orchestration.channels.given import GivenChannels
from orchestration.specs.limits import MAX_DRAWS
from orchestration.specs.spec import CHANNELS

SELECTORS = ("channels", "seed", "draw")


def solve(
    channel: Channel | None = None,
    *,
    channels: Any = None,
    seed: int | str | None = None,
    draw: int | str | None = None,
    **values: Any,
) -> Solution:
    """Allocate time, power and reflection for one channel.

    With no channel this takes the layout with no fading. `seed` or `draw` turns on Rayleigh fading
    and replays that row of a sweep. `channels` is a file or named arrays, of which `draw` picks
    one, counting from 0. Any parameter may be given, with its unit: `pt_power="30 dBm"`.
    """
    if channel is not None and channels is not None:
        raise InputError("Both a channel and channels are given. Keep one.")
    source = channels if channel is None else channel
    return solve_typed(values, source, seed, draw, hint=functools.partial(warn, depth=2))


def replay(row: Mapping[str, Any], **changes: Any) -> Solution:
    """Solve a row of a dataset's draws again, perhaps with another solver or other values.

    A row that came from given channels needs them again: `channels="gains.mat"`.
    """
    source = changes.pop(CHANNELS, None)
    digest = row[CHANNELS] if isinstance(row[CHANNELS], str) else None
    if digest != (None if source is None else given_channels(source).digest):
        needed = f"the channels {digest}" if digest else "no channels, since it made its own"
        raise InputError(f"To replay this row, pass {needed}.")
    values = {
        name: None if row[name] != row[name] else row[name]  # pandas has NaN for none
        for name, each in PARAMETERS.items()
        if name in row and not (digest and each.shapes_channel)
    }
    values |= parameters.read_all(changes)
    return solve(channels=source, seed=row["seed"], draw=row["draw"], **values)


def solve_typed(
    typed: dict[str, Any],
    source: Any,
    seed: int | str | None,
    draw: int | str | None,
    *,
    hint: Callable[[str], None],
) -> Solution:
    named = parameters.read_all(typed, SELECTORS)
    for name, value in typed.items():
        for line in hints.unit_hints(parameters.find(name).name, value):
            hint(line)
    seed_number, draw_number = _whole("seed", seed, MAX_SEED), _whole("draw", draw, MAX_DRAWS)
    values: dict[str, Any] = DEFAULTS | named
    if source is None:
        values["users"] = parameters.users_for(values["layout"], named.get("users"))
        if "fading" not in named and (seed, draw) != (None, None):
            values["fading"] = FADING_OF_DRAWS
        for line in hints.idle_hints({name: [value] for name, value in values.items()}):
            hint(line)
        batch = _drawn(values, seed_number, draw_number)
    else:
        given = given_channels(source)
        if not isinstance(source, Channel):
            _tell_once(given.description)
        for name, value in (named | {"seed": seed_number}).items():
            if conflict := given.conflict(name, (value,)):
                raise InputError(conflict)
        batch = _picked(given, None if draw is None else draw_number)
        values["users"] = batch.users
    problems = Problems(make_settings(values), np.zeros(1, np.int64), batch)
    return SOLVERS[values["solver"]].solve(problems)[0]


@functools.lru_cache(maxsize=1)
def _tell_once(message: str) -> None:
    """So that a loop over a file's draws hears of it once."""
    tell(message)


def _whole(name: str, typed: int | str | None, most: int) -> int:
    try:
        return 0 if typed is None else units.whole_number(typed, 0, most)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _drawn(values: dict[str, Any], seed: int, draw: int) -> Channels:
    from hapc_solver.propagation import draw_channels  # bad input is refused before numba loads

    row = (np.zeros(1, np.int64), np.array([seed]), np.array([draw]))
    return draw_channels(values["layout"], values["fading"], make_settings(values), row)


def _picked(given: GivenChannels, draw: int | None) -> Channels:
    draws = given.channels.draws
    if draws > 1 if draw is None else draw >= draws:
        raise InputError(f"{given.name} holds {draws:,} draws. Give draw=0 to draw={draws - 1}.")
    return given.channels.take([draw or 0])
