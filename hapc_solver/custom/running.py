"""Call a scheme or a user's model on each draw, and have the evaluator judge any allocation."""

import contextlib
import functools
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver import checks
from hapc_solver.catalog import parameters
from hapc_solver.catalog.kinds import Value
from hapc_solver.catalog.statuses import Status
from hapc_solver.channel import Channels
from hapc_solver.custom import declaration, kernel_calls, trial
from hapc_solver.custom.allocation import (
    FIELDS,
    beams_of,
    fields_of,
    found_in,
    plan_of,
    powers_of,
)
from hapc_solver.custom.declaration import Declared
from hapc_solver.custom.online import Episode
from hapc_solver.custom.outcomes import ROUNDING_HINT, ManySolutions, misses_by_rounding
from hapc_solver.custom.problem import Problem
from hapc_solver.custom.recording import (
    ITERATIONS,
    Recorded,
    RecordError,
    fill_fields,
    place_recorded,
    read_model,
)
from hapc_solver.custom.user_code import (
    FIRST_DRAWS,
    SchemeError,
    explain,
    modules_replaced,
    warn_at,
)
from hapc_solver.custom.values import SIZES, Values, option_key, read_per_draw, rows_of
from hapc_solver.errors import InputError, ShapeError
from hapc_solver.frames import outcomes
from hapc_solver.frames.truth import delivered
from hapc_solver.model.allocations import Decisions
from hapc_solver.model.plans import Plan
from hapc_solver.problems import Problems, Settings
from hapc_solver.solution import BEAM_FIELDS, Beams, Powers, Solution, Solutions, Trace

Integers = NDArray[np.int64]

_ANOTHER_POWER = (
    "{name} returns a solution for another pt_power, but is judged at the point's own. To let the "
    "PT choose its power, set peak_power, under which pt_power limits the mean. To compare "
    "constant powers, sweep pt_power."
)
_NONE_FOUND = Trace(reason="the scheme found no allocation")
_TRIED: weakref.WeakKeyDictionary[Any, set[Any]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Runnable:
    """A user's function in the process where it runs."""

    declared: Declared
    imported: dict[str, ModuleType] = field(default_factory=dict)
    """The user's modules that the function imports only when it is called."""
    truths: set[str] = field(default_factory=set)
    """The names under which it has recorded true or false, which its results hold as floats."""

    @property
    def name(self) -> str:
        return self.declared.name

    @functools.cached_property
    def options(self) -> dict[str, Value]:
        return declaration.options_of(self.declared)

    def split_options(
        self, typed: Mapping[str, Any], draws: int | None = None
    ) -> tuple[Values, dict[str, Any]]:
        """The function's own options, read, and the other values as they were typed."""
        folded = {name.casefold(): name for name in self.options}
        options, others = {}, {}
        for spelling, value in typed.items():
            is_settled = spelling in self.options or parameters.lookup(spelling)
            name = spelling if is_settled else folded.get(spelling.casefold(), spelling)
            if name not in self.options:
                others[spelling] = value
            elif option_key(name) in options:
                raise InputError(f"{name} is given twice, once as {spelling}. Keep one.")
            else:
                about = name, self.options[name], self.declared.units.get(name, "")
                read = functools.partial(declaration.read_option, *about)
                options[option_key(name)] = read_per_draw(name, value, draws, read)
                for note in declaration.decibel_notes(*about, value):
                    warn_at(self.declared.place, note)
        return options, others

    def arguments(self, values: Values) -> dict[str, Any]:
        """Those of its options that one point's values set."""
        return {
            name: declaration.as_argument(default, values[option_key(name)])
            for name, default in self.options.items()
            if option_key(name) in values
        }

    def calls(self, point: Integers, by_point: bool = True) -> Iterator[slice]:
        """The rows of each call. Without `by_point`, a batch may have several points."""
        if not self.declared.batch:
            starts = list(range(len(point)))
        elif by_point:
            starts = np.flatnonzero(np.diff(point, prepend=-1)).tolist()
        else:
            starts = [0] if len(point) else []
        return map(slice, starts, [*starts[1:], len(point)])

    def solve(
        self,
        problems: Problems,
        values: Mapping[str, Any],
        seeds: Integers,
        draws: Integers,
        *,
        by_point: bool = True,
        may_give_up: bool = False,
    ) -> Solutions:
        """As `UserFunction.solve`. Without `by_point`, one batch may have several points' values.

        With `may_give_up`, a scheme that fails on each of the first draws raises `SchemeError`.
        """
        self.check_settings(values)
        run = _Run(
            self,
            problems._replace(seed=seeds, draw=draws),
            dict(values),
            (seeds, draws),
            by_point,
            may_give_up,
        )
        with modules_replaced(self.imported):
            for rows in self.calls(problems.point, by_point):
                run.call(rows)
        return delivered(problems._replace(seed=seeds, draw=draws), run.solutions())

    def check_settings(self, values: Mapping[str, Any]) -> None:
        named = {name: [values[name]] for name in ("spending", "blocks")}
        for line in checks.online_refusals(self.name, named) if self.declared.online else ():
            raise SchemeError(line)

    def try_once(self, problems: Problems, values: Values, draws: int) -> None:
        """On the first of so many draws in memory, where a loop should not pay for it again."""
        tried: set[Any] = set()
        with contextlib.suppress(TypeError):  # some callable objects cannot be keys
            tried = _TRIED.setdefault(self.declared.function, tried)
        key = self.declared.batch, *problems.channels.sizes.values()
        if key not in tried and draws > 1:
            for doubt in self.try_on(problems, values, draws).doubts:
                warn_at(self.declared.place, doubt)
            tried.add(key)

    def try_on(self, problems: Problems, values: Values, in_memory: int = 0) -> trial.Findings:
        """For a scheme or a model, on a sweep's point or on the first of some draws in memory."""
        findings = trial.of_the_code(self.declared, "problem.rng")
        if not self.declared.batch:
            return findings

        def call(rows: list[int]) -> trial.Results | trial.Failure:
            some = problems.take(np.array(rows))
            run = _Run(self, some, values, (some.seed, some.draw), not in_memory, False)
            if error := run.attempt(slice(0, len(rows))):
                return trial.Failure(explain(error, self.declared.place))
            return _results(run.solutions())

        axes = self.axes(values | problems.channels.sizes)
        draws = in_memory or len(problems.point)
        with modules_replaced(self.imported):
            tried = trial.of_the_calls(self.declared, call, draws, axes, is_one_call=in_memory > 0)
        return tried._replace(doubts=findings.doubts + tried.doubts)

    def axes(self, values: Values) -> list[Any]:
        """The lengths that its arrays may have, beside that of the draws."""
        options = self.options | self.arguments(values)
        return [*(values[name] for name in (*SIZES, "blocks")), *options.values()]


def _results(solutions: Solutions) -> trial.Results:
    numbers = solutions.numbers
    recorded = {name: x for name, x in solutions.recorded.items() if x.dtype != object}
    beside = {ITERATIONS: numbers.iterations}
    if (numbers.status == Status.COMPUTED).any():
        return trial.Results(recorded, beside)
    judged = {name: getattr(numbers, name) for name in ("rates", "objective_value", "pt_rate")}
    return trial.Results(judged, beside | recorded)


class _Run:
    def __init__(
        self,
        scheme: Runnable,
        problems: Problems,
        values: Values,
        keys: tuple[Integers, Integers],
        by_point: bool,
        may_give_up: bool,
    ) -> None:
        self._scheme, self._problems, self._values, self._keys = scheme, problems, values, keys
        self._batch = scheme.declared.batch
        self._one_point = by_point or not self._batch
        self._limited = kernel_calls.limited_channels(problems)
        self._originals, self._sizes = (problems.channels, self._limited), self._limited.sizes
        draws, self._blocks = problems.channels.draws, problems.channels.blocks
        self._decisions = Plan.silent(draws * self._blocks, self._limited.users).decisions
        self._signals: list[tuple[slice, Plan]] = []
        self._recorded: Recorded = {}
        self._is_model: bool | None = None
        self._found = np.zeros(draws, bool)
        self._of_point = functools.lru_cache(maxsize=1)(self._of_points)
        self._failures: dict[int, Trace] = {}
        self._failures_to_stop = min(FIRST_DRAWS, draws) if may_give_up else None

    def call(self, rows: slice) -> None:
        error = self.attempt(rows)
        if error and rows.stop - rows.start == 1:
            self._fail(rows.start, error)
        elif error:
            # Only the draws that are at fault may fail, however the sweep was divided.
            for some in self._pieces(rows):
                self.call(some)

    def _pieces(self, rows: slice) -> Iterator[slice]:
        """Halves, but none as long as another axis, in which a wrong shape would fit."""
        middle = (rows.start + rows.stop) // 2
        for half in (slice(rows.start, middle), slice(middle, rows.stop)):
            size = half.stop - half.start
            yield from (
                self._pieces(half)
                if size > 1 and size in (*self._sizes.values(), self._blocks)
                else [half]
            )

    def attempt(self, rows: slice) -> BaseException | None:
        """One call. Returns its exception, if some draw may be to blame for that."""
        declared = self._scheme.declared
        problem, options = self._problem(rows)
        call = self._play if declared.online else declared.function
        try:
            returned: Any = call(problem, **options)
            if _is_numbers(returned):
                given = problem.draws, self._values, declared.place, problem.users
                problem._recorded |= read_model(returned, *given)
        except ImportError as error:
            raise SchemeError(
                f"{declared.name} cannot run. {explain(error, declared.place)}. Install that "
                "library wherever the scheme runs, or put the module beside the scheme's file."
            ) from error
        except (Exception, SystemExit) as error:
            if declared.online and isinstance(error, SchemeError):
                raise
            if isinstance(error, RecordError) or (self._batch and isinstance(error, ShapeError)):
                reason = explain(error, declared.place)
                raise SchemeError(f"{declared.name} gave a wrong value. {reason}") from error
            return error
        self._keep(returned, problem._recorded, problem._values, rows)
        return None

    def _play(self, whole: Problem, /, **options: Any) -> Plan:
        """An online scheme never gets `whole`. Of what it records, the last value counts."""
        declared = self._scheme.declared
        episode = Episode(whole._problems, whole._values, self._batch, declared.place)
        while not episode.is_over:
            problem = episode.present()
            returned = declared.function(problem, **options)
            whole._recorded |= problem._recorded
            with self._blaming_the_result():
                episode.advance(returned)
        return episode.plan()

    @contextlib.contextmanager
    def _blaming_the_result(self) -> Iterator[None]:
        declared = self._scheme.declared
        try:
            yield
        except InputError as error:
            raise SchemeError(
                f"{declared.place}: {declared.name} returned a wrong value. {error}"
            ) from None

    def _fail(self, row: int, error: BaseException) -> None:
        reason = explain(error, self._scheme.declared.place)
        self._failures[row] = Trace(reason=reason)
        if row + 1 == len(self._failures) == self._failures_to_stop:
            raise SchemeError(
                f"{self._scheme.name} fails from the first draw on. {reason}"
            ) from error

    def _problem(self, rows: slice) -> tuple[Problem, dict[str, Any]]:
        """Built from copies throughout, since the originals judge the scheme."""
        point = self._problems.point[rows]
        settings, values, options = (
            self._of_point(point.item(0)) if self._one_point else self._of_points(point)
        )
        own = np.zeros_like(point) if self._one_point else np.arange(len(point))
        keys = self._keys[0][rows].copy(), self._keys[1][rows].copy()
        if self._batch:  # it is called again on halves if it fails, and must find them unchanged
            channels, limited = (each.take(rows).map(np.copy) for each in self._originals)
        else:
            channels, limited = (each.take(rows) for each in self._copies)
        copy = Problems(settings, own, channels, *keys)
        return Problem(
            copy, values, keys, limited, self._batch, self._scheme.declared.place
        ), options

    @functools.cached_property
    def _copies(self) -> list[Channels]:
        return [each.map(np.copy) for each in self._originals]

    def _of_points(self, points: Any) -> tuple[Settings, Values, dict[str, Any]]:
        shared, own, table = self._problems.settings
        rows, values = np.atleast_1d(points), rows_of(self._values, points)
        options = self._scheme.arguments(values)
        return (
            Settings(shared[rows], own[rows], table.copy()),
            values,
            options,
        )

    def _keep(self, returned: Any, recorded: Recorded, point: Values, rows: slice) -> None:
        draws, declared = rows.stop - rows.start, self._scheme.declared
        is_model = _is_numbers(returned)
        with self._blaming_the_result():
            if self._is_model not in (None, is_model):
                raise InputError(
                    "It is a dictionary in some draws only. A model returns one in every draw, "
                    "which may be empty."
                )
            self._is_model = is_model
            self._scheme.truths.update(name for name in recorded if recorded[name].dtype == bool)
            place_recorded(recorded, rows, self._recorded, len(self._found))
            if is_model or returned is None:
                return
            plan = returned if declared.online else self._plan_of(returned, draws, point)
            self._found[rows] = declared.online or found_in(returned, draws)
        if _is_for_another_power(returned, point):
            warn_at(declared.place, _ANOTHER_POWER.format(name=declared.name))
        blocks = slice(rows.start * self._blocks, rows.stop * self._blocks)
        if plan.beams or plan.powers:
            self._signals.append((blocks, plan.map(np.array)))
        for column, values in zip(self._decisions, plan.decisions, strict=True):
            column[blocks] = values

    def _plan_of(self, returned: Any, draws: int, point: Values) -> Plan:
        """Of one block its arrays need only broadcast, which is quicker."""
        given, users = draws if self._batch else None, self._limited.users
        if self._blocks > 1:
            return plan_of(returned, given, self._sizes, point)
        decisions = Decisions._make(fields_of(returned, given, users))
        powers = powers_of(returned, given, users, point.get("peak_power") is not None)
        return Plan(decisions, beams_of(returned, given, self._sizes), powers)

    def solutions(self) -> Solutions:
        users = self._limited.users
        if self._is_model:
            solutions = Solutions.blank(len(self._found), users)
            solutions.numbers.status[:] = Status.COMPUTED
            fill_fields(solutions.numbers, self._recorded)
        else:
            solutions = self._judged()
        status = solutions.numbers.status
        if failed := [row for row in self._failures if status[row] != Status.UNBOUNDED]:
            _erase(solutions, failed)
            solutions.traces.update({row: self._failures[row] for row in failed})
        counted = self._recorded.pop(ITERATIONS, None)
        solutions.numbers.iterations[:] = -1 if counted is None else np.nan_to_num(counted, nan=-1)
        solutions.recorded.update(self._recorded)
        return solutions

    def _judged(self) -> Solutions:
        # A NaN makes the evaluator write an outage, which then only needs its proper name.
        self._decisions.bc_time[np.repeat(~self._found, self._blocks)] = np.nan
        plan = Plan(self._decisions).with_signals_of(self._signals)
        judged = outcomes.played if self._scheme.declared.online else kernel_calls.as_solutions
        solutions = judged(self._problems, plan)
        status = solutions.numbers.status
        without = np.flatnonzero(~self._found & (status == Status.INVALID))
        status[without] = Status.INFEASIBLE
        assert solutions.causes is not None
        solutions.causes["kind"][without] = 0
        solutions.traces.update(dict.fromkeys(without.tolist(), _NONE_FOUND))
        if len(invalid := np.flatnonzero(status == Status.INVALID)):
            rows = invalid if solutions.blocks is None else solutions.block_rows(invalid)
            scores = kernel_calls.score(self._problems.take(invalid), plan.take(rows))
            if misses_by_rounding(scores.violations):
                warn_at(self._scheme.declared.place, ROUNDING_HINT)
        return solutions


def _erase(solutions: Solutions, rows: Any) -> None:
    for name, nothing in (
        Solutions.blank(1, solutions.numbers.rates.shape[1]).numbers._asdict().items()
    ):
        if name != "capped":
            getattr(solutions.numbers, name)[rows] = nothing
    for array in (*(solutions.beams or ()), *solutions.extras.values()):
        array[rows] = np.nan
    if solutions.blocks is not None:
        _erase(solutions.blocks, solutions.block_rows(rows))


def _is_for_another_power(returned: object, point: Values) -> bool:
    """Under `peak_power` an allocation carries the PT's powers, and is judged at those."""
    if isinstance(returned, Solution):
        solved = vars(returned)["settings"]
    else:
        solved = returned._values if isinstance(returned, ManySolutions) else None
    if not solved or point.get("peak_power") is not None:
        return False
    ours, theirs = point["pt_power"], solved["pt_power"]
    return theirs is not ours and bool(np.not_equal(theirs, ours).any())


def _is_numbers(returned: object) -> bool:
    """An allocation that was written as a dictionary is a slip, and no model."""
    return isinstance(returned, Mapping) and not (
        returned and returned.keys() <= {*FIELDS, *BEAM_FIELDS}
    )


def load_kernels(problems: Problems, online: bool = False) -> None:
    """Compile or load all that a scheme may call, by running it on no draws."""
    nothing = problems.take(np.zeros(0, np.int64))
    users, antennas = nothing.channels.users, nothing.channels.sizes["pt_antennas"]
    plans = [Plan.silent(0, users)]
    if antennas > 1:
        beams = Beams._make(np.zeros((0, count, antennas), complex) for count in (users, users, 1))
        plans.append(plans[0]._replace(beams=beams))
    elif np.isfinite(nothing.settings.shared["peak_power"]).any():
        plans.append(plans[0]._replace(powers=Powers(*plans[0].decisions[:2], np.zeros(0))))
    kernel_calls.limited_channels(nothing)
    for plan in plans:
        delivered(
            nothing, (outcomes.played if online else kernel_calls.as_solutions)(nothing, plan)
        )
        kernel_calls.retime(nothing, plan)
