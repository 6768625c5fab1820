"""A table with a row per draw and a column per link, to and from `Channels`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from hapc_solver.channel import Channels, Floats, first_invalid
from hapc_solver.errors import InputError
from orchestration.channels.arrays import check_size, notes_on
from orchestration.channels.names import USER_AXES, missing_link, parse_name, to_gains

Key = tuple[str, tuple[int, ...]]


def _keys(users: int) -> list[Key]:
    numbers = range(1, users + 1)
    return [
        (link, indices)
        for link, axes in USER_AXES.items()
        for indices in itertools.permutations(numbers, axes)
    ]


def _column_name(key: Key) -> str:
    return "_".join([key[0], *map(str, key[1])])


def _place(key: Key) -> tuple[Any, ...]:
    return (slice(None), *(number - 1 for number in key[1]))


def to_columns(channels: Channels) -> dict[str, Floats]:
    keys = _keys(channels.users)
    return {_column_name(key): getattr(channels, key[0])[_place(key)] for key in keys}


def from_columns(
    columns: Sequence[tuple[str, Any]], lines: Sequence[int] | None = None
) -> tuple[Channels, list[str]]:
    """The channels and notes. `lines` are the rows' lines, where the file has any."""
    found = _gains_by_key(columns, lines)
    for link in ("pt_rx", "pt_su", "su_rx"):
        if not any(key[0] == link for key in found):
            raise missing_link(link, [name for name, _ in columns])
    draws, users = len(found["pt_rx", ()]), max(max(indices, default=1) for _, indices in found)
    if draws == 0:
        raise InputError("the table has a header but no rows. Add a row for each draw.")
    check_size(draws, users)

    pairs = [indices for link, indices in found if link == "su_su"]
    one_sided = len({i < j for i, j in pairs}) == 1
    if one_sided:
        found |= {("su_su", (j, i)): found["su_su", (i, j)] for i, j in pairs}
    channels = Channels.zeros(draws, users)
    for key in _keys(users):
        if key in found:
            getattr(channels, key[0])[_place(key)] += found[key]
        elif key[0] != "su_su" or pairs:
            raise InputError(
                f"the column {_column_name(key)} is missing, with K = {users}. Add it."
            )

    gains = [(name, values) for name, values in columns if parse_name(name)]
    notes = notes_on(
        [name for name, values in gains if np.iscomplexobj(values)],
        [name for name, _ in columns if name and not parse_name(name)],
        users == 1 or bool(pairs),
    )
    return channels, notes + ["Each su_su gain is taken for both directions."] * one_sided


def _gains_by_key(
    columns: Sequence[tuple[str, Any]], lines: Sequence[int] | None
) -> dict[Key, Floats]:
    found: dict[Key, Floats] = {}
    for name, values in columns:
        if (parsed := parse_name(name)) is None:
            continue
        link, indices, decibels = parsed
        indices = indices or (1,) * (USER_AXES[link] == 1)
        if len(indices) != USER_AXES[link] or 0 in indices:
            example = _column_name((link, (1, 2)[: USER_AXES[link]]))
            raise InputError(f"the column {name} should be named like {example}, with SUs from 1.")
        if (link, indices) in found:
            raise InputError(f"two columns hold {_column_name((link, indices))}. Keep one.")
        gains = to_gains(name, values, decibels)
        if len(set(indices)) < len(indices):
            if np.nan_to_num(gains).any():
                raise InputError(f"{name} is a gain from an SU to itself. Remove that column.")
            continue
        if invalid := first_invalid(gains):
            (row,), fault = invalid
            line = f"line {lines[row]}, " if lines else ""
            raise InputError(f"{name} in row {row + 1} ({line}draw={row}) {fault}.")
        found[link, indices] = gains
    return found
