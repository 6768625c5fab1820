"""One problem, solved in this process."""

import functools
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from hapc.console import tell, warn
from hapc_solver.catalog import parameters, units
from hapc_solver.catalog.causes import BEYOND_CAPACITY
from hapc_solver.catalog.kinds import MAX_SEED
from hapc_solver.catalog.parameters import DEFAULTS, FADING_OF_DRAWS, PARAMETERS
from hapc_solver.catalog.reserved_names import FROM_RECORDS
from hapc_solver.channel import Channel, Channels
from hapc_solver.custom.kernel_calls import Prepared, remembered
from hapc_solver.custom.resolver import resolve
from hapc_solver.custom.scene import make_channels
from hapc_solver.custom.values import SIZES
from hapc_solver.errors import InputError, quoted
from hapc_solver.problems import make_settings
from hapc_solver.solution import Solution
from hapc_solver.solvers import SOLVERS
from orchestration.specs.limits import MAX_DRAWS
from orchestration.specs.spec import CHANNEL_FUNCTION, CHANNELS, SCHEME, is_file

if TYPE_CHECKING:
    from hapc_solver.custom.running import Runnable
    from orchestration.channels.given import GivenChannels

SELECTORS = ("channels", "seed", "draw")
_IMMUTABLE = (str, float, int, bool, type(None), np.float64, np.int64)


def solve(
    channel: Channel | None = None,
    *,
    channels: Any = None,
    seed: int | str | None = None,
    draw: int | str | None = None,
    **values: Any,
) -> Solution:
    """Allocate time, power and reflection for one channel. For many, use `solve_many`.

    With no channel this takes the layout with no fading. `seed` or `draw` turns on Rayleigh fading
    and replays that row of a sweep. `channels` is a file or named arrays, of which `draw` picks
    one, counting from 0, or it is a channel function. Any parameter may be given, with its unit:
    `pt_power="30 dBm"`. A list gives each SU its own value, as in `weight=[1, 2]`.

    `solver` may also be a scheme or a model of your own. Give any function as it is or as
    `"file.py:function"`, and its options like parameters. If a scheme raises an exception, the
    status is `failed` and a warning says where.
    """
    if channel is not None and channels is not None:
        raise InputError("Both a channel and channels are given. Keep one.")
    source = channels if channel is None else channel
    solution = solve_typed(values, source, seed, draw, hint=_warn_the_caller)
    if solution.beyond_capacity:
        warn(f"In this result, {BEYOND_CAPACITY}.")
    return solution


def replay(row: Mapping[str, Any], **changes: Any) -> Solution:
    """Solve a row of a dataset's draws again, perhaps with another solver or other values.

    A dataset holds neither code nor given channels, so pass whichever of them the row came from:
    `channels="gains.mat"` or `channels="study.py:ris"`, and `solver="study.py:mine"`. A function's
    options come from the row, and a warning tells if the function has changed since.
    """
    from hapc_solver.custom.functions import is_function, load_function, stored_options

    row = _one_draw(row)
    source, values = _origin_of(row, changes.pop("channels", None))
    functions = [(source, row.get(CHANNEL_FUNCTION))] if is_function(source) else []
    version, solver = _text(row.get(SCHEME)), changes.pop("solver", None)
    if solver is None and (version or is_function(row.get("solver"))):
        raise InputError(
            f"This row comes from the function {quoted(row['solver'])}, and a dataset holds no "
            'code. Pass it as solver=function or solver="file.py:function", or name another solver.'
        )
    is_as_stored = not changes and solver is None
    if is_function(solver):
        solver = load_function(solver)
        if version and solver.name == row["solver"]:
            values |= stored_options(row, solver)
            functions.append((solver, version))
            is_as_stored = not changes
    if solver is not None:
        values["solver"] = solver
    for name, value in changes.items():
        parameter = parameters.lookup(name)
        values[parameter.name if parameter and name not in values else name] = value
    solution = solve_typed(
        values, source, row["seed"], row["draw"], hint=_warn_the_caller, from_row=True
    )
    if edited := [each.name for each, stored in functions if not each.has_code_of(stored)]:
        warn(f"{edited[0]} has changed since this row was solved, so the result may differ.")
    elif functions and is_as_stored and not _repeats(row, solution):
        names = " or ".join(each.name for each, _ in functions)
        warn(
            f"This is not the row's result: something that {names} uses has changed, or is random."
        )
    return solution


def _one_draw(row: Any) -> Mapping[str, Any]:
    if getattr(row, "ndim", 1) == 2:
        if len(row) != 1:
            raise InputError(f"This table has {len(row):,} rows. Pick one, as in table.iloc[0].")
        row = row.iloc[0]
    if missing := [name for name in ("seed", "draw", CHANNELS) if name not in row]:
        raise InputError(
            f"This row has no {missing[0]}. Pass a whole row of the draws and not of the summary, "
            "as in results.to_pandas().iloc[0]."
        )
    return cast("Mapping[str, Any]", row)


def _repeats(row: Mapping[str, Any], solution: Solution) -> bool:
    is_model = solution.status == "computed"
    found = vars(solution)["recorded"] if is_model else {"pt_rate": solution.pt_rate}
    found = found if is_model else found | {"su_rate": solution.su_rate}
    numbers = [name for name in found if name in row and isinstance(found[name], float)]
    stored = np.array([row[name] for name in numbers], np.float64)
    return np.allclose([found[name] for name in numbers], stored, 1e-6, 0, equal_nan=True)


def channels_of_point(point: Mapping[str, Any], seed: Any, draw: Any, source: Any) -> Channels:
    """Those of some stored draws, before the coupling limit. `source` is as `replay` takes it."""
    source, values = _origin_of(point, source)
    seed, draw = np.asarray(seed, np.int64), np.asarray(draw, np.int64)
    function = _function_of(source)
    if source is not None and not function:
        return _given(source).channels.in_frames(values.get("blocks", 1)).take(draw)
    if source is not None and not source.has_code_of(point[CHANNEL_FUNCTION]):
        raise InputError(
            f"{source.name} has changed since these rows were solved, so it would give other "
            "channels. Undo the change, or sweep again."
        )
    values.pop("solver", None)
    values["beam"] = "receiver"  # which any solver takes, and which shapes no channel
    return _Point(values, None, function, random=False, from_row=True).drawn(
        seed, draw, coefficients=True
    )


def _origin_of(row: Mapping[str, Any], source: Any) -> tuple[Any, dict[str, Any]]:
    """The row's channels or its channel function, and its parameters with that one's options."""
    from hapc_solver.custom.functions import is_function, load_function, stored_options

    stored, values = _text(row[CHANNELS]), {}
    if is_function(source):
        source = load_function(source)
    elif source is not None:
        source = _given(source)
    if stored != (source and (source.name if is_function(source) else source.digest)):
        needed = "no channels, since it made its own"
        if stored:
            needed = f"the channels {stored}" if is_file(stored) else f"{stored} as channels"
        raise InputError(f"To replay this row, pass {needed}.")
    for name in _parameters_in(row):
        each, value = PARAMETERS[name], None if row[name] != row[name] else row[name]  # NaN is none
        # An SU that is like the others has none, and so has a row older than its parameter.
        absent = value is None and not getattr(each.kind, "optional", False)
        if not (absent or (is_file(stored) and each.shapes_channel)):
            values[name] = value
    return source, values | (stored_options(row, source) if is_function(source) else {})


def _parameters_in(row: Mapping[str, Any]) -> list[str]:
    """A recorded value may have a later parameter's name. It stands after hapc's results."""
    names = list(row.keys())
    marks = [name for name in names if name in ("users", "point", "reason")]
    end = names.index("reason") if marks == ["users", "point", "reason"] else len(names)
    return [
        name
        for place, name in enumerate(names)
        if name in PARAMETERS and (place < end or FROM_RECORDS.parameter(name))
    ]


def _text(stored: object) -> str | None:
    """A table has NaN for no text."""
    return stored if isinstance(stored, str) else None


def solve_typed(
    typed: dict[str, Any],
    source: Any,
    seed: int | str | None,
    draw: int | str | None,
    *,
    hint: Callable[[str], None],
    from_row: bool = False,
) -> Solution:
    seed_number, draw_number = whole("seed", seed, MAX_SEED), whole("draw", draw, MAX_DRAWS)
    gains: Channel | Channels
    if isinstance(source, Channel) and not (seed_number or draw_number):
        prepared, gains = _prepared(typed, source.sizes, None, False, from_row), source
        if prepared.blocks > 1:
            in_frames(_given(source), prepared.blocks)
        if prepared.may_conflict:
            check_against(_given(source), prepared.resolved.named)
    elif (function := _function_of(source)) or source is None:
        prepared = _prepared(typed, None, function, (seed, draw) != (None, None), from_row)
        gains = prepared.drawn(np.array([seed_number]), np.array([draw_number]))
    else:
        given = _given(source)
        tell_of(given, source)
        prepared = _prepared(typed, given.sizes, None, False, from_row)
        seeds = {} if prepared.resolved.values["csi_error"] else {"seed": seed_number}
        check_against(given, prepared.resolved.named | seeds)
        gains = _picked(given, prepared.blocks, None if draw is None else draw_number)
    for line in prepared.resolved.hints:
        hint(line)
    solution = prepared.solve(gains, seed_number, draw_number)
    if prepared.scheme and solution.status == "failed":
        hint(f"{prepared.scheme.name} failed. {solution.reason}")
    if prepared.scheme:
        from hapc_solver.custom.recording import NAN_LEVELS

        if NAN_LEVELS in vars(solution)["recorded"]:
            hint("The scheme gave repair NaN levels, which closed those slots.")
    return solution


class _Point:
    """All that a solve needs besides its channel. `sizes` are those of given channels."""

    def __init__(
        self,
        typed: Mapping[str, Any],
        sizes: Mapping[str, int] | None,
        channel_function: "Runnable | None",
        random: bool,
        from_row: bool,
    ) -> None:
        self.scheme, typed = split_scheme(typed)
        self._channel_function = channel_function
        self.resolved = resolve(
            typed,
            base=DEFAULTS | {"fading": FADING_OF_DRAWS} if random else DEFAULTS,
            fixed={**(sizes or {}), **({"solver": self.scheme.name} if self.scheme else {})},
            functions=tuple(each for each in (channel_function, self.scheme) if each),
            other_names=SELECTORS,
            from_row=from_row,
        )
        for line in self.resolved.remarks:
            tell_once(line)
        self._values, self._calls = (
            self.resolved.values,
            Prepared(make_settings(self.resolved.values)),
        )
        self.blocks: int = self._values["blocks"]
        self.may_conflict = any(
            name in (*SIZES, "symbols") or PARAMETERS[name].shapes_channel
            for name in self.resolved.named
        )

    def drawn(self, seed: Any, draw: Any, *, coefficients: bool = False) -> Channels:
        rows, function = (np.zeros_like(draw), seed, draw), self._channel_function
        coefficients |= bool(self.scheme)
        return make_channels(
            self._values, self._calls.settings, rows, function, coefficients=coefficients
        )

    def solve(self, gains: Channel | Channels, seed: int, draw: int) -> Solution:
        if self.scheme:
            problems, keys = self._calls.problems(gains, seed, draw), np.array([[seed], [draw]])
            solutions = self.scheme.solve(problems, self._values, *keys)
        else:
            solutions = self._calls.solve(self._values["solver"], gains, seed, draw)
            if self._values["csi_error"] or self._values["csi_margin"]:
                problems = self._calls.problems(gains, seed, draw)
                solutions = SOLVERS[self._values["solver"]].delivered(problems, solutions)
        stored = self._calls.settings.own["stored_energy"][0].copy()
        return solutions.at(0, stored, self._values | {"seed": seed, "draw": draw})


def _prepared(
    typed: dict[str, Any],
    sizes: Mapping[str, int] | None,
    function: "Runnable | None",
    random: bool,
    from_row: bool,
) -> _Point:
    """Remembered, so that a loop over channels reads its parameters once."""
    kinds = tuple(map(type, typed.values()))
    # A list, a function or a harvester's file may have changed since the last call.
    lasting = all(kind in _IMMUTABLE for kind in kinds) and not any(
        map(_names_a_file, typed.values())
    )
    if function or not lasting:
        return _Point(typed, sizes, function, random, from_row)
    key = (tuple(typed.items()), kinds, sizes and tuple(sizes.values()), random, from_row)
    return remembered(key, lambda: _Point(typed, sizes, None, random, from_row))


def split_scheme(typed: Mapping[str, Any]) -> "tuple[Runnable | None, dict[str, Any]]":
    """The user's function, if the solver is one, and what else was typed."""
    spellings = [name for name in typed if parameters.lookup(name) is PARAMETERS["solver"]]
    if len(spellings) > 1:
        raise InputError(f"solver is given twice, once as {spellings[1]}. Keep one.")
    scheme = _function_of(typed[spellings[0]]) if spellings else None
    return scheme, {name: typed[name] for name in typed if not (scheme and name in spellings)}


def _function_of(typed: Any) -> "Runnable | None":
    if typed is None or (isinstance(typed, str) and typed in SOLVERS):
        return None
    from hapc_solver.custom.functions import is_function, open_function

    return open_function(typed) if is_function(typed) else None


def _names_a_file(value: object) -> bool:
    return isinstance(value, str) and value.rpartition(".")[2][:1].isalpha() and "." in value


def _warn_the_caller(message: str) -> None:
    warn(message, depth=3)


def _given(source: Any) -> "GivenChannels":
    from orchestration.channels.formats import given_channels

    return given_channels(source)


def check_against(given: "GivenChannels", named: Mapping[str, Any]) -> None:
    for name, value in named.items():
        if conflict := given.conflict(name, (value,)):
            raise InputError(conflict)


def tell_of(given: "GivenChannels", source: Any) -> None:
    """Arrays differ from call to call, so of them only what is unusual is told."""
    if isinstance(source, str | os.PathLike):
        tell_once(given.description)
    elif not isinstance(source, Channel | Channels):
        for line in (*given.notes, *given.doubts):
            tell_once(f"{given.name}: {line}")


@functools.lru_cache(maxsize=16)
def tell_once(message: str) -> None:
    """So that a loop over a file's draws hears of it once."""
    tell(message)


def whole(name: str, typed: object, most: int, least: int = 0) -> int:
    try:
        return 0 if typed is None else units.whole_number(typed, least, most)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def blocks_in(typed: Mapping[str, Any], scheme: "Runnable | None") -> int:
    """Before the other values are read, since it decides how many draws they are for."""
    options = scheme.options if scheme else {}
    named = [x for x in typed if x not in options and parameters.lookup(x) is PARAMETERS["blocks"]]
    return cast("int", PARAMETERS["blocks"].read(typed[named[0]])) if named else 1


def in_frames(given: "GivenChannels", blocks: int) -> Channels:
    if conflict := given.conflict("blocks", (blocks,)):
        raise InputError(conflict)
    if remark := given.left_over(blocks):
        tell_once(remark)
    return given.channels.in_frames(blocks)


def _picked(given: "GivenChannels", blocks: int, draw: int | None) -> Channels:
    channels = in_frames(given, blocks)
    draws, kind = channels.draws, "frames" if blocks > 1 else "draws"
    if draws > 1 if draw is None else draw >= draws:
        raise InputError(f"{given.name} holds {draws:,} {kind}. Give draw=0 to draw={draws - 1}.")
    return channels.take([draw or 0])
