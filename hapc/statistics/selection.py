"""Pick points of a summary, name their values, and find the axes that tell them apart."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hapc.console import printable
from hapc_solver.catalog import parameters
from hapc_solver.catalog.kinds import Choice, Value
from hapc_solver.catalog.parameters import PARAMETERS, Parameter
from hapc_solver.catalog.reserved_names import DISPLACED, FIRST_SOLVERS
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.custom.values import OPTION_PREFIX, SIZES, option_key
from hapc_solver.errors import InputError
from orchestration.datasets.columns import is_option
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.tallies import COUNTS
from orchestration.specs.axes import from_command_line, read_axis
from orchestration.specs.grid import Grid, Integers
from orchestration.specs.spec import CHANNEL_FUNCTION, CHANNELS, SCENARIO, SCHEME

Where = Mapping[str, Any] | None

ALL_VERSIONS = "all"
VERSIONS = {SCHEME: "solver", CHANNEL_FUNCTION: CHANNELS}
"""The columns with the digest of a user's function, and those with its name."""
STEP = "step number"
"""The axis of a convergence curve. With its space, no option can have this name."""
BEST, LEAST = "best in each draw", "least in each draw"
CHOSEN = {BEST: "best", LEAST: "least"}
"""These stand among a parameter's values, for the points at which each draw has its own."""
_NAMED = (CHANNELS, SCENARIO, *VERSIONS)
_SPELT = {
    word.casefold(): word
    for word in (
        "AC",
        "BC",
        "BPSK",
        "QPSK",
        "PT",
        "SU",
        "SUs",
        "Gaussian",
        "Rayleigh",
        "Rician",
        "Nakagami",
    )
}
# A value copied from a table has six digits.
_AS_SHOWN = 1e-5


def apart_from_parameters(dataset: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """Stored rows, as the code here takes them.

    A function's option may be older than a parameter, a count or a mark of its name, and keeps that
    column. Here the option is "option NAME", and hapc's own stands beside it under the name.
    """
    for name in (field.name for field in dataset.point_schema if is_option(field)):
        if name in rows and (option_key(name) != name or name in COUNTS):
            rows = rows.rename(columns={name: OPTION_PREFIX + name, DISPLACED + name: name})
            if name in PARAMETERS:
                rows.insert(0, name, PARAMETERS[name].default)
    return rows


def stored_name(name: str) -> str:
    return name.removeprefix(OPTION_PREFIX)


def as_stored(rows: pd.DataFrame) -> pd.DataFrame:
    """Undoes `apart_from_parameters`."""
    options = {name: stored_name(name) for name in rows if str(name).startswith(OPTION_PREFIX)}
    if not options:
        return rows
    counts = {name: DISPLACED + name for name in options.values() if name in COUNTS}
    others = [name for name in options.values() if name not in counts]
    return rows.drop(columns=others, errors="ignore").rename(columns=options | counts)


def whole_summary(dataset: Dataset) -> pd.DataFrame:
    return apart_from_parameters(dataset, dataset.summary().to_pandas())


def point_names(points: pd.DataFrame) -> list[str]:
    """The columns that say what a point is. They stand before its number."""
    return list(points.columns[: points.columns.get_loc("point")])


def parameter_of(name: str) -> Parameter | None:
    """None for channels, scenario, scheme and a scheme's options."""
    return PARAMETERS[name] if name in PARAMETERS else None  # noqa: SIM401 (`get` knows no eta_2)


def belongs_to_function(name: str) -> bool:
    """Whether this is the version or an option of a user's function, which other points lack."""
    return name not in PARAMETERS and name not in (CHANNELS, SCENARIO, STEP)


def first_name(typed: str, points: pd.DataFrame | None = None) -> str:
    """The column that a typed name or alias stands for."""
    columns = [] if points is None else point_names(points)
    others = tuple(dict.fromkeys([*_NAMED, *filter(belongs_to_function, columns)]))
    if OPTION_PREFIX + typed in columns:
        return OPTION_PREFIX + typed
    if typed in others or typed in columns:
        return typed
    folded = {name.casefold(): name for name in others}
    return folded.get(typed.casefold()) or parameters.find(typed, others).name


def swept(points: pd.DataFrame) -> list[str]:
    """The names whose values differ between those points to which they apply."""
    return [name for name in point_names(points) if _differs(points, name)]


def _differs(points: pd.DataFrame, name: str) -> bool:
    if points[name].nunique(dropna=False) < 2:
        return False
    if belongs_to_function(name):
        return bool(_by_function(points, name).nunique(dropna=False).max() > 1)
    if name in PARAMETERS and PARAMETERS[name].shapes_channel and CHANNELS in points:
        return bool(points.loc[~from_files(points), name].nunique(dropna=False) > 1)
    return True


def by_our_solvers(points: pd.DataFrame, *, online: bool = True) -> pd.Series:
    """Where the solver is one of hapc's, and no user's function of the same name."""
    names = [name for name, each in DECLARED_SOLVERS.items() if online or not each.online]
    named = points["solver"].isin(names)
    return named & points[SCHEME].isna() if SCHEME in points else named


def blocks_at(points: pd.DataFrame) -> pd.Series:
    """A recorded value may be older than this parameter, and then has its column."""
    return points["blocks"] if "blocks" in point_names(points) else pd.Series(1, points.index)


def is_uncertain(points: pd.DataFrame) -> pd.Series:
    """Where a plan is made for estimates of the channels, and then played on the true ones."""
    names = point_names(points) if "point" in points else points.columns
    return (points[[x for x in ("csi_error", "csi_margin") if x in names]] > 0).any(axis=1)


def from_files(points: pd.DataFrame) -> pd.Series:
    given = points[CHANNELS].notna()
    return given & points[CHANNEL_FUNCTION].isna() if CHANNEL_FUNCTION in points else given


def _by_function(points: pd.DataFrame, name: str) -> Any:
    owners = [points[each].fillna("").to_numpy() for each in VERSIONS.values() if each in points]
    return points[name].groupby(owners or (lambda _: 0))


def lacking(points: pd.DataFrame, name: str) -> pd.Series:
    """The points whose solver and channels do not have this option."""
    return _by_function(points, name).transform("count") == 0


def distinct(points: pd.DataFrame, name: str) -> list[Value]:
    """In rising order with none last. Solvers and scenarios keep the order of their declaration."""
    values = [None if pd.isna(each) else each for each in points[name].drop_duplicates().tolist()]
    if name == "solver":
        places = {solver: place for place, solver in enumerate(FIRST_SOLVERS)}
        return sorted(values, key=lambda solver: places.get(str(solver), len(places)))
    return values if name == SCENARIO else sorted(values, key=_rank)


def _rank(value: Any) -> tuple[int, Any]:
    """Positions and tables are kept as text, in which -10 would come before -2."""
    if isinstance(value, str) and value.startswith("[["):
        try:
            rows = [[float(number) for number in row] for row in json.loads(value)]
        except (ValueError, TypeError):
            return (1, value)
        return (2, (len(rows), rows))
    return (3, 0) if value is None else (int(isinstance(value, str)), value)


def ranks(points: pd.DataFrame, name: str) -> pd.Series:
    """Each point's place among the `distinct` values."""
    places = {value: place for place, value in enumerate(distinct(points, name))}
    column = points[name].astype(object)
    return column.map(places).where(column.notna(), places.get(None, 0)).astype(int)


def having(points: pd.DataFrame, name: str, value: Value) -> pd.Series:
    return points[name].isna() if value is None else points[name] == value


def show(dataset: Dataset, name: str, value: Any) -> str:
    if value in CHOSEN:
        return CHOSEN[value]
    if name == CHANNELS:
        names = dataset.manifest.channel_names()
        if value not in names:
            return "generated" if pd.isna(value) else printable(value)
        shared = list(names.values()).count(names[value]) > 1
        return printable(f"{names[value]} ({value})" if shared else names[value])
    parameter = parameter_of(name)
    if pd.isna(value):
        return _unset(parameter)
    if parameter is None or name == "solver":
        unit = dataset.units.get(stored_name(name), "") if parameter is None else ""
        return printable(f"{value:.6g} {unit}".strip() if isinstance(value, float) else str(value))
    return parameter.kind.show(value)


def solver_label(name: str, *, in_frames: bool = False) -> str:
    label = DECLARED_SOLVERS[name].label if name in DECLARED_SOLVERS else ""
    return (label.replace("Optimum", "Offline optimum") if in_frames else label) or name


def label_of(dataset: Dataset, name: str, value: Any) -> str:
    """As `show`, but with hapc's own choices spelt as a paper would."""
    text, kind = show(dataset, name, value), getattr(parameter_of(name), "kind", None)
    if name == "solver":
        return solver_label(text, in_frames=dataset.has_frames) if text in dataset.solvers else text
    if (name, value) == ("beam", "receiver"):
        return "MRT"
    if isinstance(kind, Choice) and value in kind.options:
        return "-".join(_SPELT.get(word, word) for word in text.split("-"))
    return text


def _unset(parameter: Parameter | None) -> str:
    if parameter is None or not parameter.su:
        return "none"
    return "as in the layout" if parameter.shapes_channel else "as the others"


def select(dataset: Dataset, points: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The points with these values. Of a function, only the latest version unless one is named."""
    named = [(first_name(str(name), points), typed) for name, typed in where.items()]
    versions = [typed for name, typed in named if name in VERSIONS]
    points = _of_versions(dataset, points, versions[0] if versions else [])
    for name, typed in named:
        if name not in VERSIONS:
            points = points[_chosen(dataset, points, name, typed)]
    return points


def _of_versions(dataset: Dataset, points: pd.DataFrame, typed: Any) -> pd.DataFrame:
    wanted = [str(each) for each in _listed(typed)]
    if ALL_VERSIONS in wanted:
        return points
    columns = [name for name in VERSIONS if name in points]
    present = [each for name in columns for each in points[name].dropna().unique()]
    digests = []
    for start in wanted:
        matches = [each for each in present if each.removeprefix("sha256-").startswith(start)]
        matches = [start] if start in present else matches
        if len(matches) != 1:
            choices = ", ".join([*present, ALL_VERSIONS])
            raise InputError(f"scheme = {start} names no single version. Choose from: {choices}.")
        digests += matches
    for column in columns:
        named, owners = points[column].isin(digests), points[VERSIONS[column]]
        latest = points[column].isna() | (points[column] == owners.map(dataset.latest_schemes))
        points = points[named | (latest & ~owners.isin(owners[named]))]
    return points


def _chosen(dataset: Dataset, points: pd.DataFrame, name: str, typed: Any) -> pd.Series:
    # The optimum stays beside a scheme when one of the scheme's options is held.
    nobody = pd.Series(False, points.index)
    chosen = lacking(points, name) if belongs_to_function(name) else nobody
    if len(points) and chosen.all() and name in points:
        return chosen
    values = pd.DataFrame({name: in_effect(points, name)})
    present = distinct(values[~chosen], name)
    unspelt = _unspelt(dataset, points[~chosen], name)
    listed = _as_listed(dataset, name, typed, present)
    if texts := [each for each in listed if isinstance(each, str) and each in unspelt]:
        for text in texts:
            chosen |= having(points, name, unspelt[text])
        typed = listed = [each for each in listed if not (isinstance(each, str) and each in texts)]
        if not listed:
            return chosen
    for wanted in _read(name, listed if name in (*_NAMED, "solver") else typed):
        matches = _matches(dataset, name, wanted, present)
        if not matches:
            choices = ", ".join(show(dataset, name, value) for value in present[:12])
            shown = wanted if name == CHANNELS else show(dataset, name, wanted)
            raise InputError(
                f"No point has {name} = {shown}. "
                f"Choose from: {choices or 'nothing yet'}{', ...' if present[12:] else ''}."
            )
        for value in matches:
            chosen |= having(values, name, value)
    return chosen


def _unspelt(dataset: Dataset, points: pd.DataFrame, name: str) -> dict[str, Value]:
    """Values that a spec may have no word for, by the words that tables show for them."""
    if name not in points:
        return {}
    column = points[name]
    odd = distinct(points.loc[column.isna() | column.isin(CHOSEN), [name]], name)
    words = {show(dataset, name, value): value for value in odd}
    words |= {"none": None} if name == CHANNELS and None in odd else {}
    return {word: value for word, value in words.items() if not (column == word).any()}


def _as_listed(dataset: Dataset, name: str, typed: Any, present: list[Any]) -> list[Any]:
    """A name may hold a comma, at which the command line cuts all values but those of channels.

    Where both the whole and its pieces are names, only a list in brackets means the pieces.
    """
    if name == CHANNELS and isinstance(typed, str) and not _matches(dataset, name, typed, present):
        return _listed(from_command_line(typed))
    pieces, is_solver = _listed(typed), name == "solver"
    whole = ",".join(map(str, pieces))
    if name not in (SCENARIO, "solver") or not named_among(whole, present, solver=is_solver):
        return pieces
    are_names = all(named_among(str(each), present, solver=is_solver) for each in pieces)
    return pieces if are_names and not getattr(typed, "text", "") else [whole]


def in_effect(points: pd.DataFrame, name: str) -> pd.Series:
    """An SU with no value of its own has that of the others."""
    column = points[name] if name in points else pd.Series(None, points.index, object)
    parameter = parameter_of(name)
    if parameter is None or not parameter.su or parameter.base not in points:
        return column
    shared = points[parameter.base].astype(object).fillna(math.inf)  # as an own limit of none is
    return column.astype(object).where(
        column.notna(), shared.where(points["users"] >= parameter.su)
    )


def _listed(typed: Any) -> list[Any]:
    return list(typed) if pd.api.types.is_list_like(typed) else [typed]


def _read(name: str, typed: Any) -> list[Any]:
    if name in (*_NAMED, "solver"):
        return [str(getattr(each, "__name__", each)) for each in _listed(typed)]
    if name not in PARAMETERS:
        return _listed(typed)
    try:
        return list(read_axis(typed, PARAMETERS[name].kind))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _matches(dataset: Dataset, name: str, wanted: Any, present: list[Any]) -> list[Any]:
    if wanted in present:
        return [wanted]
    if name == CHANNELS:
        if function := named_among(wanted, present, solver=True):
            return function
        shown = {show(dataset, name, value): value for value in present}
        begun = [value for text, value in shown.items() if text.startswith(wanted)]
        return [shown[wanted]] if wanted in shown else begun
    if name in (SCENARIO, "solver") or name not in PARAMETERS:
        if named := named_among(str(wanted), present, solver=name == "solver"):
            return named
        wanted = float(pd.to_numeric(str(wanted), errors="coerce"))
    if not isinstance(wanted, float):
        return []
    numbers = [value for value in present if isinstance(value, float | int) and value < math.inf]
    near = [value for value in numbers if abs(value - wanted) <= _AS_SHOWN * abs(value)]
    return near if len(near) == 1 else []


def named_among(typed: str, present: list[Any], *, solver: bool = False) -> list[Any]:
    """The one value that is spelt so, perhaps in other letter case. A function may have its file.

    A solver also goes by its name in figures.
    """

    def folded(text: str) -> str:
        return text.strip().casefold().replace("_", "-").replace(" ", "-")

    typed = typed.rpartition(":")[2] if solver else typed
    alike = [value for value in present if folded(str(value)) == folded(typed)]
    if solver and not alike:
        label = folded(typed).removeprefix("offline-")
        alike = [each for each in present if folded(solver_label(str(each))) == label]
    return [typed] if typed in present else alike if len(alike) == 1 else []


def version_notes(dataset: Dataset, points: pd.DataFrame) -> list[str]:
    """A sentence for each function at these points of which the dataset has several versions."""
    notes = []
    shown: dict[str, Any] = {}
    for column, owner in VERSIONS.items():
        if column in points and owner in points:
            shown |= dict(points.dropna(subset=column).groupby(owner)[column].unique())
    for name, digests in shown.items():
        total = len({spec.versions[name].digest for spec in dataset.specs if name in spec.versions})
        latest = dataset.latest_schemes[name]
        if len(digests) > 1:
            notes.append(
                f"{name} is shown in {len(digests)} versions, of which {latest} is latest."
            )
        elif digests[0] != latest:
            notes.append(f"{name} is shown in its older version {digests[0]}, not in {latest}.")
        elif total > 1:
            notes.append(f"{name} is shown in version {latest}, the latest of {total}.")
    return [printable(note) for note in notes]


def is_outdated(dataset: Dataset, grid: Grid, ids: Integers) -> NDArray[np.bool_]:
    """Which of a grid's points belong to a version of a function that has since been replaced."""
    current = {None, *dataset.latest_schemes.values()}
    outdated = np.array(
        [any(each.shared.get(name) not in current for name in VERSIONS) for each in grid.groups]
    )
    return np.asarray(outdated[grid.group_of(grid.find(ids))])


def dimensions(
    dataset: Dataset, points: pd.DataFrame, prefer: Sequence[str | None] = ()
) -> dict[str, list[str]]:
    """Each axis, with the names that follow it. Together the axes tell all points apart.

    A name follows its partner in `together`, or the scenario that sets it, wherever that fixes its
    value at these points. The names in `prefer` follow nothing.
    """
    names = swept(points)
    sizes = {name: points[name].nunique(dropna=False) for name in names}
    axes: dict[str, list[str]] = {}
    for name in sorted(names, key=lambda n: (n not in prefer, n != SCENARIO, -sizes[n])):
        leaders = (
            leader
            for leader, followers in axes.items()
            if name not in prefer
            and any(_are_tied(dataset, name, each) for each in (leader, *followers))
            and _fixes(points, leader, name)
        )
        if leader := next(leaders, None):
            axes[leader].append(name)
        else:
            axes[name] = []
    return {name: axes[name] for name in names if name in axes}


def _are_tied(dataset: Dataset, one: str, other: str) -> bool:
    groups = [
        *dataset.together,
        *((CHANNELS, name) for name in SIZES if dataset.manifest.channel_names()),
        *((SCENARIO, name) for name in set_by_scenarios(dataset)),
    ]
    return any(one in group and other in group for group in groups)


def set_by_scenarios(dataset: Dataset) -> set[str]:
    names = {name for each in dataset.scenarios.values() for name in each}
    return names | {version for version, owner in VERSIONS.items() if owner in names}


def across_options(points: pd.DataFrame) -> pd.DataFrame:
    """With each point that lacks a function's swept option repeated at every value of it."""
    for name in swept(points):
        if (
            belongs_to_function(name)
            and name not in VERSIONS
            and (lacks := lacking(points, name)).any()
        ):
            owners, others = points[~lacks], points[lacks]
            # An option that a scenario or `together` ties to another name is no axis of its own.
            ties = [each for each in swept(owners) if each != name and _fixes(owners, each, name)]
            if ties:
                values = owners[[ties[0], name]].drop_duplicates()
                copies = [
                    others.assign(**{name: others[[ties[0]]].merge(values, how="left")[name].array})
                ]
            else:
                copies = [others.assign(**{name: value}) for value in distinct(owners, name)]
            points = pd.concat([owners, *copies]).sort_index(kind="stable")
            points = points.reset_index(drop=True).infer_objects()
    return points


def _fixes(points: pd.DataFrame, leader: str, name: str) -> bool:
    return bool(points.groupby(leader, dropna=False)[name].nunique(dropna=False).max() == 1)
