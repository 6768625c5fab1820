"""Score, retime and solve, for a scheme or a user's loop that does so again and again on one draw.

Preparing a kernel's call takes far longer than one draw does. So for a single draw the prepared
call is kept, and the next draw with the same settings only refills its arrays.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.phases import need_coefficients
from hapc_solver.channel import Channel, Channels
from hapc_solver.exact import retiming
from hapc_solver.exact.batch import FREEDOMS, SingleSolver
from hapc_solver.frames import outcomes
from hapc_solver.frames.blocks import Frames
from hapc_solver.frames.truth import delivered
from hapc_solver.model import scoring
from hapc_solver.model.allocations import Decisions
from hapc_solver.model.batches import BEST_BEAMS
from hapc_solver.model.plans import Plan
from hapc_solver.problems import Problems, Settings
from hapc_solver.solution import Numbers, Powers, Solutions
from hapc_solver.solvers import SOLVERS

Result = TypeVar("Result")

_REMEMBERED = 24
_per_thread = threading.local()


def score(problems: Problems, plan: Plan) -> scoring.Scores:
    if problems.channels.blocks > 1:
        return outcomes.score(problems, plan)
    if plan.powers or not _is_one_plain_draw(problems):
        return scoring.score(problems, *plan)
    return _prepared(problems).judge(_Judge.score, problems.channels, plan.decisions)


def score_on_the_truth(problems: Problems, plan: Plan) -> scoring.Scores:
    """What is feasible and what is violated still describes the plan."""
    solutions, violations = score(problems, plan)
    return scoring.Scores(delivered(problems, solutions, even_invalid=True), violations)


def as_solutions(problems: Problems, plan: Plan) -> Solutions:
    if problems.channels.blocks > 1:
        return outcomes.as_solutions(problems, plan)
    return scoring.as_solutions(problems, *plan)


def limited_channels(problems: Problems) -> Channels:
    """After the coupling limit."""
    if problems.channels.blocks == 1:
        return scoring.limited_channels(problems)
    su_su = scoring.limited_channels(Frames.flat(problems)).su_su
    return problems.channels._replace(su_su=su_su.reshape(problems.channels.su_su.shape))


def retime(problems: Problems, plan: Plan) -> tuple[Plan, NDArray[np.bool_]]:
    """The plan with its best times, and which rows have any that are feasible."""
    plan = _with_legal_signals(problems, plan)
    if problems.channels.blocks > 1:
        from hapc_solver.frames.retiming import retime  # few need HiGHS, which is slow to import

        return retime(problems, plan)
    if plan.powers or not _is_one_plain_draw(problems):
        decisions, found = retiming.retime(problems, *plan)
    else:
        decisions, found = _prepared(problems).judge(
            _Judge.retime, problems.channels, plan.decisions
        )
    return plan._replace(decisions=decisions), found


def _with_legal_signals(problems: Problems, plan: Plan) -> Plan:
    """A baseline replaces the beams. A power becomes the nearest that is allowed."""
    shared, powers = problems.settings.shared, plan.powers
    if powers:
        point = np.repeat(problems.point, problems.channels.blocks)
        mean, peak = (shared[name][point] for name in ("pt_power", "peak_power"))
        low, high = np.where(peak < np.inf, 0, mean), np.where(peak < np.inf, peak, mean)
        powers = Powers._make(np.where(x.T == x.T, x.T, mean).clip(low, high).T for x in powers)
    return Plan(
        plan.decisions, plan.beams if (shared["beam"] == BEST_BEAMS).all() else None, powers
    )


def solve(problems: Problems, solver: str) -> Solutions:
    """For a scheme, which must learn nothing of the true channels."""
    if problems.settings.shared["csi_error"].any():
        problems = problems._replace(settings=problems.settings.copy())
        problems.settings.shared["csi_error"] = 0
    if not _is_one_plain_draw(problems) or solver not in FREEDOMS:
        return SOLVERS[solver].plan(problems)
    return _copy(_prepared(problems).solve(solver, problems.channels))


def _is_one_plain_draw(problems: Problems) -> bool:
    """Whether its power gains are all that the kernels need."""
    if problems.channels.pt_rx.shape != (1,):
        return False
    shared = problems.settings.shared[problems.point[0]]
    return not need_coefficients(shared) and shared["peak_power"] == np.inf


class Prepared:
    """The kernels' calls for one point.

    Each is kept only once it has ended by itself, since Ctrl-C leaves its arrays half way through.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._is_one_block = settings.shared["blocks"][0] == 1
        self._solvers: dict[str, SingleSolver] = {}
        self._judges: list[_Judge] = []

    def problems(self, channel: Channel | Channels, seed: int, draw: int) -> Problems:
        channels = channel.as_batch() if isinstance(channel, Channel) else channel
        return Problems(self.settings, np.zeros(1, np.int64), channels, seed, draw)

    def solve(
        self, solver: str, channel: Channel | Channels, seed: int = 0, draw: int = 0
    ) -> Solutions:
        """Returns the plan, which the next solve may overwrite."""
        if solver not in FREEDOMS or not self._is_one_block:
            return SOLVERS[solver].plan(self.problems(channel, seed, draw))
        single = self._solvers.pop(solver, None) or SingleSolver(self.settings, FREEDOMS[solver])
        solutions = single.solve(channel, seed, draw)
        self._solvers[solver] = single
        return solutions

    def judge(
        self, task: Callable[..., Result], channels: Channels, decisions: Decisions
    ) -> Result:
        judge = self._judges.pop() if self._judges else _Judge(self.settings)
        result = task(judge, channels, decisions)
        self._judges.append(judge)
        return result


class _Judge:
    def __init__(self, settings: Settings) -> None:
        users = settings.own.shape[1]
        self._problems = Problems(settings, np.zeros(1, np.int64), Channels.zeros(1, users))
        self._decisions, self._feasible = Plan.silent(1, users).decisions, np.zeros(1, bool)
        self._blank, self._solutions = Solutions.blank(1, users), Solutions.blank(1, users)
        self._violations = np.zeros((len(scoring.CONSTRAINTS), 1))

    @functools.cached_property
    def _score(self) -> Callable[[], float]:
        return scoring.bind_score(
            self._problems, self._decisions, self._solutions, self._violations
        )

    @functools.cached_property
    def _retime(self) -> Callable[[], float]:
        return retiming.bind_retime(self._problems, self._decisions, self._feasible)

    def score(self, channels: Channels, decisions: Decisions) -> scoring.Scores:
        _fill((*self._problems.channels, *self._decisions), (*channels, *decisions))
        _fill(_arrays(self._solutions), _arrays(self._blank))
        self._violations[:] = 0
        self._score()
        violations = dict(zip(scoring.CONSTRAINTS, self._violations.copy(), strict=True))
        return scoring.Scores(_copy(self._solutions), violations)

    def retime(self, channels: Channels, decisions: Decisions) -> tuple[Decisions, Any]:
        _fill((*self._problems.channels, *self._decisions), (*channels, *decisions))
        self._retime()
        return Decisions._make([each.copy() for each in self._decisions]), self._feasible.copy()


def remembered(key: Hashable, make: Callable[[], Result]) -> Result:
    """For each thread, since prepared arrays serve one at a time."""
    kept: dict[Hashable, Result] = vars(_per_thread).setdefault("kept", {})
    if (found := kept.get(key)) is None:
        found = kept[key] = make()
        if len(kept) > _REMEMBERED:
            del kept[next(iter(kept))]
    return found


def _prepared(problems: Problems) -> Prepared:
    shared, own, table = problems.settings
    point = slice(problems.point[0], problems.point[0] + 1)
    return remembered(
        (shared[point].tobytes(), own[point].tobytes(), table.tobytes()),
        lambda: Prepared(Settings(shared[point].copy(), own[point].copy(), table.copy())),
    )


def _arrays(solutions: Solutions) -> tuple[Any, ...]:
    return *solutions.numbers, solutions.causes


def _fill(targets: tuple[Any, ...], sources: tuple[Any, ...]) -> None:
    for target, source in zip(targets, sources, strict=True):
        target[...] = source


def _copy(solutions: Solutions) -> Solutions:
    *numbers, causes = [each.copy() for each in _arrays(solutions)]
    extras = {name: each.copy() for name, each in solutions.extras.items()}
    return Solutions(Numbers._make(numbers), {}, causes, extras=extras)
