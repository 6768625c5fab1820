"""The blocks of stored frames. A row holds only their means, so it is solved again."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hapc.statistics.selection import show
from hapc_solver.custom.functions import is_function, load_function
from hapc_solver.errors import InputError
from hapc_solver.solution import BEAM_FIELDS, DECISION_FIELDS, PLANNED_TIMES, POWER_FIELDS, Solution
from orchestration.datasets.dataset import Dataset
from orchestration.specs.spec import SCHEME

_PER_SU = ("charge", "block_rates", "block_harvested", "block_consumed")
_OF_THE_PT = ("block_pt_gain", "block_pt_rate")
_REPEATED = ("rates", "pt_rate")
_TOLERANCE = 1e-6


def scheme_of(point: Mapping[str, Any], typed: Any) -> Any:
    """The function that solves this point's frames again, or None for one of hapc's solvers."""
    if not isinstance(point.get(SCHEME), str):
        return None
    name = point["solver"]
    if not is_function(typed) or (scheme := load_function(typed)).name != name:
        raise InputError(
            f"A dataset holds only the means of frames, so their blocks need {name} again. "
            f"Give it with --solver FILE.py:{name}, or with solver= in Python."
        )
    return scheme


def solved_again(
    dataset: Dataset, point: Mapping[str, Any], rows: Mapping[str, Any], **sources: Any
) -> Iterator[Solution]:
    """`rows` are the point's stored arrays, and `sources` are as `replay` takes them."""
    from hapc.solving import replay

    for row, (seed, draw) in enumerate(zip(rows["seed"], rows["draw"], strict=True)):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the sweep gave them
            found = replay({**point, "seed": seed, "draw": draw}, **sources)
        for name in _REPEATED:
            stored = rows[name][row]
            if not np.allclose(getattr(found, name), stored, _TOLERANCE, 0, equal_nan=True):
                raise InputError(
                    f"Solved again, draw {draw} of {show(dataset, 'solver', point['solver'])} has "
                    f"other {name} than its row, so its blocks are lost. hapc, a function or a "
                    "file that it reads has changed. Sweep again into another folder."
                )
        yield found


def block_arrays(dataset: Dataset, frames: list[Solution], steered: bool) -> dict[str, Any]:
    """Each has an axis of blocks after that of the frames."""
    stored = filter(dataset.occasional.__contains__, (*POWER_FIELDS, *PLANNED_TIMES))
    names = (*DECISION_FIELDS, *stored, *_PER_SU, *_OF_THE_PT)
    unknown = np.full(frames[0].bc_time.shape, np.nan)
    arrays = {
        dataset.own(name): np.stack(
            [getattr(x, name, unknown[:, 0] if name in _OF_THE_PT else unknown) for x in frames]
        )
        for name in names
    }
    for name in BEAM_FIELDS if steered else ():
        arrays[name] = _padded([getattr(each, name) for each in frames])
    return arrays


def _padded(beams: list[Any]) -> Any:
    """Zeros fill up where a frame has fewer idle beams. One with no beams at all gets NaN."""
    shape = np.max([each.shape for each in beams], axis=0)
    padded = np.zeros((len(beams), *shape), complex)
    for row, each in enumerate(beams):
        padded[row, :, : each.shape[1]] = each if each.shape[2] == shape[2] else np.nan
    return padded
