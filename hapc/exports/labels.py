"""Labels for learning: each channel as it was solved, beside its allocation and its bound."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hapc.exports import flat, frame_labels, matlab
from hapc.exports.provenance import provenance
from hapc.statistics.caveats import played_notes, unproven_notes
from hapc.statistics.comparison import OPTIMA
from hapc.statistics.quantities import is_model, recorded_at
from hapc.statistics.samples import ordered_rows
from hapc.statistics.selection import (
    blocks_at,
    distinct,
    in_effect,
    is_uncertain,
    parameter_of,
    point_names,
    select,
    show,
    stored_name,
    swept,
    version_notes,
)
from hapc.statistics.wording import counted, listed
from hapc_solver.catalog.metrics import MISSES
from hapc_solver.catalog.phases import need_phases
from hapc_solver.channel import Channels
from hapc_solver.custom.functions import is_function, load_function
from hapc_solver.custom.values import SIZES
from hapc_solver.errors import InputError
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solution import (
    PLANNED_TIMES,
    POWER_FIELDS,
    STATUS_NAMES,
    Numbers,
    Solution,
    Status,
)
from orchestration.channels.array_files import named
from orchestration.channels.arrays import MAX_GAINS
from orchestration.channels.formats import given_channels
from orchestration.channels.tables import to_columns
from orchestration.datasets.columns import BEAMS, to_arrays
from orchestration.datasets.dataset import Dataset
from orchestration.files import PathLike, replacing
from orchestration.specs.spec import CHANNEL_FUNCTION, CHANNELS

Arrays = dict[str, Any]
_CHECKED = 3
_AS_PLANNED = {
    "planned_rate": "su_rate",
    "planned_bc_time": "bc_time",
    "planned_ac_time": "ac_time",
}
_ALLOCATION = ("bc_time", "ac_time", "reflection", "su_power", "su_first", *BEAMS)


class Labels(NamedTuple):
    channels: Channels
    """With coefficients only where antennas or symbols make them matter."""
    results: Arrays
    """Each has a row per draw, in the order of point, seed and draw."""
    about: dict[str, Any]
    notes: list[str]
    by_block: tuple[str, ...] = ()
    """The results that have an axis of blocks, as the channels of frames have."""

    @property
    def arrays(self) -> Arrays:
        phases = self.channels.coefficients
        return self.channels._asdict() | (phases._asdict() if phases else {}) | self.results

    @property
    def channels_in_a_file(self) -> Arrays:
        return named(self.channels, coefficients=self.channels.coefficients is not None)


def make_labels(dataset: Dataset, points: pd.DataFrame, sources: Any, solver: Any = None) -> Labels:
    """`sources` are the given channels and channel functions: a dataset keeps only digests."""
    if solver is not None:
        solver = load_function(solver) if is_function(solver) else solver
        points = select(dataset, points, {"solver": getattr(solver, "name", solver)})
    points = _of_one_kind(dataset, points)
    own, blocks = _sources(dataset, points, _listed(sources)), int(blocks_at(points).max())
    steered = bool(points["pt_antennas"].max() > 1)
    names = [
        *map(dataset.own, Numbers._fields),
        *(BEAMS if steered and blocks == 1 else ()),
        *map(dataset.own, dataset.occasional),
    ]
    names = ["seed", "draw", *names, *(each.name for each in recorded_at(dataset, points))]
    table = ordered_rows(dataset, points, list(dict.fromkeys(names)))
    arrays = to_arrays(table, names)
    place = pd.Index(points["point"]).get_indexer(table["point"].to_numpy())
    starts = np.searchsorted(place, np.arange(len(points) + 1))
    _fill_constant_powers(dataset, arrays, points["pt_power"].to_numpy()[place])
    _fill_unplayed(dataset, arrays)
    settings = points[point_names(points)].to_dict("records")
    pieces = [
        _as_solved(point, arrays["seed"][start:stop], arrays["draw"][start:stop], own)
        for point, start, stop in zip(settings, starts, starts[1:], strict=False)
    ]
    channels = Channels.join(pieces)
    if points[list(SIZES[1:])].max(axis=None) == 1 and not need_phases(points["symbols"]):
        channels = Channels(*channels)
    channels = channels.in_frames(blocks)

    status = arrays["status"]
    arrays["feasible"] = status <= Status.FEASIBLE.value
    frames: list[Solution] = []
    for point, start, stop in zip(settings, starts, starts[1:], strict=False):
        if blocks > 1 and not is_model(points).any():
            scheme = frame_labels.scheme_of(point, solver)
            stored = {name: each[start:stop] for name, each in arrays.items()}
            frames += frame_labels.solved_again(
                dataset, point, stored, channels=own.get(point[CHANNELS]), solver=scheme
            )
        elif isinstance(point.get(CHANNEL_FUNCTION), str):
            rows = start + np.flatnonzero(arrays["feasible"][start:stop])[:_CHECKED]
            plans = _with_the_plan(dataset, arrays) if point.get("csi_error") else arrays
            _require_same_rates(point, channels, plans, rows)
    by_block = frame_labels.block_arrays(dataset, frames, steered) if frames else {}
    arrays |= by_block
    arrays["status"] = np.array(STATUS_NAMES)[status]
    arrays |= {stored_name(name): _feature(points, name)[place] for name in swept(points)}
    if CHANNELS in arrays:
        names = [show(dataset, CHANNELS, each) for each in points[CHANNELS]]
        arrays[CHANNELS] = np.array(names)[place]
    notes = version_notes(dataset, points)
    solved = status != Status.COMPUTED.value
    if without := int((solved & ~arrays["feasible"]).sum()):
        notes.append(
            f"feasible is false for {counted(without, 'draw')}, with no allocation to learn."
        )
    if unproven := int((arrays["feasible"] & (status != Status.OPTIMAL.value)).sum()):
        notes.append(f"In {counted(unproven, 'draw')} the allocation is not proven optimal.")
        notes += unproven_notes(dataset, points)
    notes += played_notes(dataset, points)
    if is_uncertain(points).any():
        notes.append(
            "The channels are estimates. Their labels are planned_bc_time and planned_ac_time, "
            "since bc_time and ac_time were played on the true channels."
        )
    return Labels(channels, arrays, provenance(dataset, points), notes, tuple(by_block))


def _fill_unplayed(dataset: Dataset, arrays: Arrays) -> None:
    """A point that was not played stores neither a plan nor misses."""
    for name in filter(dataset.occasional.__contains__, (*_AS_PLANNED, *MISSES)):
        stored = arrays[dataset.own(name)]
        if name in MISSES:
            arrays[dataset.own(name)] = stored == 1
        else:
            arrays[dataset.own(name)] = np.where(
                stored == stored, stored, arrays[_AS_PLANNED[name]]
            )


def _with_the_plan(dataset: Dataset, arrays: Arrays) -> Arrays:
    """With the planned times in place of the played ones."""
    stored = filter(dataset.occasional.__contains__, PLANNED_TIMES)
    return arrays | {_AS_PLANNED[name]: arrays[dataset.own(name)] for name in stored}


def _fill_constant_powers(dataset: Dataset, arrays: Arrays, pt_power: Any) -> None:
    """A point without `peak_power` stores none."""
    for name in filter(dataset.occasional.__contains__, (*POWER_FIELDS, "mean_pt_power")):
        like = arrays["bc_time" if name in POWER_FIELDS[:2] else "su_rate"].T
        stored = arrays[dataset.own(name)].T
        arrays[dataset.own(name)] = np.where(stored == stored, stored, pt_power + 0 * like).T


def _of_one_kind(dataset: Dataset, points: pd.DataFrame) -> pd.DataFrame:
    """Of several solvers the optimum is meant. Arrays need one number of SUs and of antennas."""
    if points.empty:
        raise InputError(f"{dataset.store.name} holds no results yet. Run its sweep first.")
    if optima := [name for name in OPTIMA if (points["solver"] == name).any()]:
        points = points[points["solver"] == optima[0]]
    for name in filter(point_names(points).__contains__, ("solver", "blocks", *SIZES)):
        if len(values := distinct(points, name)) > 1:
            choices = ", ".join(show(dataset, name, value) for value in values)
            raise InputError(
                f"Labels hold one value of {name}, and these points have {choices}. "
                f"Pick one with --where {name}=VALUE."
            )
    rows, (users, rx, pt) = int(points["draws"].sum()), points[list(SIZES)].max().tolist()
    if (
        rows * int(blocks_at(points).max()) * max(users**2, users * rx, users * pt, rx * pt)
        > MAX_GAINS
    ):
        raise InputError(
            f"{rows:,} draws of {counted(users, 'SU')} pass the limit of {MAX_GAINS:,} gains "
            "in one array. Narrow them with --where."
        )
    return points


def _listed(sources: Any) -> list[Any]:
    if sources is None:
        return []
    is_list = type(sources) in (list, tuple) and all(
        isinstance(each, str | Path | Mapping | Channels) or callable(each) for each in sources
    )
    return list(sources) if is_list else [sources]


def _sources(dataset: Dataset, points: pd.DataFrame, typed: list[Any]) -> dict[Any, Any]:
    """For each value of `channels`, the given channels or the function."""
    needed = [value for value in distinct(points, CHANNELS) if value is not None]
    if typed and not needed:
        raise InputError("These points made their own channels. Leave --channels out.")
    found: dict[Any, Any] = {}
    for source in typed:
        if is_function(source):
            function = load_function(source)
            found[function.name] = function
            continue
        given = given_channels(source)
        found[given.digest] = given
        if given.digest not in dataset.manifest.channel_names():
            names = listed([show(dataset, CHANNELS, each) for each in needed])
            raise InputError(
                f"The gains of {given.name} are not those that were solved, which came from "
                f"{names}. Give the channels as they were then."
            )
    if missing := [show(dataset, CHANNELS, each) for each in needed if each not in found]:
        raise InputError(
            f"These points were solved on {listed(missing)}, and a dataset keeps only the digest "
            "of channels. Give them again with --channels FILE or FILE.py:FUNCTION, once for "
            "each, or with channels= in Python. Or pick others with --where channels=NAME."
        )
    return found


def _as_solved(point: dict[str, Any], seed: Any, draw: Any, sources: dict[Any, Any]) -> Channels:
    from hapc.solving import channels_of_point
    from hapc_solver.model.scoring import limited_channels

    values = {n: None if pd.isna(each) else each for n, each in point.items() if parameter_of(n)}
    drawn = channels_of_point(point, seed, draw, sources.get(point[CHANNELS])).flat()
    settings = make_settings(values | {"blocks": 1})
    coupled = limited_channels(Problems(settings, np.zeros(drawn.draws, np.int64), drawn))
    return drawn._replace(su_su=coupled.su_su)


def _require_same_rates(
    point: dict[str, Any], channels: Channels, arrays: Arrays, rows: Any
) -> None:
    """A function's digest does not cover the files that it reads, so its channels are tried."""
    from hapc.batches import evaluate
    from hapc_solver.custom.allocation import Allocation

    values: dict[str, Any] = {
        name: None if pd.isna(each) else each
        for name, each in point.items()
        if (parameter := parameter_of(name))
        and not (parameter.shapes_channel or (parameter.su and pd.isna(each)))
        and name not in ("solver", "beam", *SIZES)
    }
    for row in rows:
        names = [*_ALLOCATION, *(POWER_FIELDS if values.get("peak_power") else ())]
        allocation = Allocation(**{name: arrays[name][row] for name in names if name in arrays})
        # A channel's errors depend on the seed and on its place in the batch.
        has_errors = values.get("csi_error")
        seed, place = (int(arrays[n][row]) if has_errors else 0 for n in ("seed", "draw"))
        score = evaluate(allocation, channels.take(np.full(place + 1, row)), seed=seed, **values)
        if not all(
            np.allclose(getattr(score, n)[place], arrays[n][row], 1e-6, 0)
            for n in ("rates", "pt_rate")
        ):
            raise InputError(
                f"{point[CHANNELS]} now gives other channels than those that were solved. "
                "Restore the files that it reads, or sweep again."
            )


def _feature(points: pd.DataFrame, name: str) -> Any:
    column, parameter = in_effect(points, name), parameter_of(name)
    if not pd.api.types.is_numeric_dtype(column):
        return column.astype(object).fillna("none").to_numpy(str)
    optional = parameter and getattr(parameter.kind, "optional", False)
    return (column.fillna(parameter.kind.none_as) if optional else column).to_numpy()  # type: ignore[union-attr]


def _write_npz(labels: Labels, path: Path) -> None:
    arrays: Arrays = (
        labels.channels_in_a_file | labels.results | {"about": json.dumps(labels.about)}
    )
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _write_mat(labels: Labels, path: Path) -> None:
    # A cell array of a million texts would take minutes to write and to load.
    arrays = dict(labels.results)
    for name in [name for name, each in arrays.items() if each.dtype.kind == "U"]:
        names = list(STATUS_NAMES) if name == "status" else pd.unique(arrays[name]).tolist()
        arrays[name] = pd.Index(names).get_indexer(arrays[name]) + 1
        arrays[f"{name}_names"] = np.array(names, object)
    matlab.write_arrays(
        labels.channels_in_a_file | arrays | {"about": json.dumps(labels.about)}, path
    )


def _a_row_a_block(labels: Labels) -> Labels:
    """What belongs to a whole frame is repeated in each of its rows."""
    frames, blocks = labels.channels.draws, labels.channels.blocks
    results = {
        name: np.concatenate(each) if name in labels.by_block else each.repeat(blocks, axis=0)
        for name, each in labels.results.items()
    }
    number = {"block": np.tile(np.arange(blocks), frames)}
    return labels._replace(channels=labels.channels.flat(), results=number | results)


def _write_parquet(labels: Labels, path: Path) -> None:
    labels = _a_row_a_block(labels) if labels.channels.blocks > 1 else labels
    columns = to_columns(Channels(*labels.channels))
    if phases := labels.channels.coefficients:
        # A table of channels has no antennas, so these must not be read back as its gains.
        columns = {name: each for name, each in columns.items() if name.startswith("su_su")}
        for name, array in phases._asdict().items():
            columns |= flat.numbered_columns(f"coefficient_{name}", array)
    for name, array in labels.results.items():
        columns |= flat.numbered_columns(name, array)
    with path.open("wb") as file:
        pq.write_table(pa.table(columns, metadata={"about": json.dumps(labels.about)}), file)


_WRITERS: dict[str, Callable[[Labels, Path], None]] = {
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".parquet": _write_parquet,
}


def export_labels(
    dataset: Dataset, points: pd.DataFrame, source: Any, out: PathLike, solver: Any = None
) -> list[str]:
    """Returns what the user should know about the file."""
    path = Path(out).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path} has no known ending for labels. Use {', '.join(_WRITERS)}.")
    files = [Path(each).expanduser() for each in _listed(source) if isinstance(each, str | Path)]
    if any(each.resolve() == path.resolve() for each in files):
        raise InputError(f"{path} holds the given channels. Write the labels to another file.")
    labels = make_labels(dataset, points, source, solver)
    with replacing(path) as draft:
        _WRITERS[path.suffix.lower()](labels, draft)
    return labels.notes
