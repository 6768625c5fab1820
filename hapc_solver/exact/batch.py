"""The exact solvers, a whole batch per call or one problem after another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.causes import GAIN_OUT_OF_REACH, PT_RATE_OUT_OF_REACH
from hapc_solver.catalog.solvers import EXACT, PLAIN
from hapc_solver.channel import Channel, Channels, Floats
from hapc_solver.compilation import BEAMS, WIDE, Records, inlined, kernel
from hapc_solver.exact.beams.basis import (
    Basis,
    chooses_directions,
    chooses_powers,
    less_free,
    steered_points,
    with_own_settings,
)
from hapc_solver.exact.beams.columns import copy_signals
from hapc_solver.exact.slopes import write_slopes
from hapc_solver.exact.stages import solve_one
from hapc_solver.exact.workspace import Workspace, make_workspace, solver_signals
from hapc_solver.model.allocations import EFFICIENCY, Decisions, load_allocation
from hapc_solver.model.batches import Batch, batch_of, unit_beams, with_beams
from hapc_solver.model.evaluation import FEASIBLE, UNBOUNDED, record_rated
from hapc_solver.model.network import Freedoms, Network, empty_network, load_network
from hapc_solver.model.objectives import in_si_units, price_spending
from hapc_solver.model.signals import NO_SIGNALS, Signals, empty_signals, with_signals
from hapc_solver.model.steering import open_beams, steer
from hapc_solver.model.yields import total_of
from hapc_solver.problems import Problems, Settings, serves
from hapc_solver.solution import Beams, Numbers, Solutions

FREEDOMS = {
    "passive": Freedoms(recycles=False, pt_first=False, su_first=False),
    "exact-fixed": Freedoms(su_first=False),
    "exact-dynamic": Freedoms(),
    "active": Freedoms(backscatters=False),
}
_NODES_WITH_BEAMS = 4000
_NO_STARTS = Decisions._make([*np.zeros((4, 0, 1)), np.zeros((0, 1), bool)])


def solve_passive(problems: Problems) -> Solutions:
    return solve(problems, FREEDOMS["passive"])


def solve_fixed(problems: Problems) -> Solutions:
    return solve(problems, FREEDOMS["exact-fixed"])


def solve_dynamic(problems: Problems) -> Solutions:
    return solve(problems, FREEDOMS["exact-dynamic"])


def solve_active(problems: Problems) -> Solutions:
    return solve(problems, FREEDOMS["active"])


def node_limit(users: int, wide: bool) -> int:
    """Fewer nodes as they get dearer, so that no solve takes more than some seconds."""
    return max((5_000_000 if wide else 20_000_000) // (users + 8) ** 2, 200)


def solve(problems: Problems, freedoms: Freedoms, *, max_nodes: int = 0) -> Solutions:
    """The optimum among the allocations that use only these freedoms."""
    problems = problems.checked()
    if not serves(EXACT, problems.settings).all():
        raise ValueError("no proof covers these settings, which `checks` refuses by name")
    batch, solutions = batch_of(problems), _blank(*problems.channels.pt_su.shape)
    is_steered = steered_points(problems.settings)
    for run in _bind(batch, freedoms, solutions, ~is_steered, max_nodes):
        run()
    if not is_steered.any():
        return with_beams(solutions, batch)
    (rows, users), antennas = batch.pt_su.shape, batch.mrt.shape[1]
    signals = empty_signals(rows, users, min(antennas, users + 1), antennas)
    free, varies = chooses_directions(problems.settings), chooses_powers(problems.settings)
    for points in (free & varies, free & ~varies, varies & ~free):
        if points.any():
            _solve_steered(problems, freedoms, points, solutions, signals, max_nodes)
    beams = unit_beams(batch, Beams(*signals[:3])) or signals[:3]
    return with_signals(solutions, batch, Signals._make([*beams, *signals[3:]]))


def _blank(rows: int, users: int) -> Solutions:
    solutions = Solutions.blank(rows, users)
    solutions.extras["prices"] = np.empty((rows, 3 + 2 * users))
    return solutions


def _solve_steered(
    problems: Problems,
    freedoms: Freedoms,
    points: NDArray[np.bool_],
    solutions: Solutions,
    signals: Signals,
    max_nodes: int,
) -> None:
    """Fill in these points' rows, which must be alike in whether they choose beams, and powers."""
    rows = np.flatnonzero(points[problems.point])
    some = with_own_settings(problems.take(rows), points)
    basis = Basis(some)
    starts, start_signals = _best_with_less_freedom(some, freedoms, basis)
    users, found = some.channels.users, _blank(len(rows), some.channels.users)
    work = make_workspace(users, max_nodes or _NODES_WITH_BEAMS, wide=True, span=basis.span)
    chosen, wanted = solver_signals(len(rows), users, basis.span), np.ones(points.sum(), bool)
    network = empty_network(basis.batch, True)
    job = _Job(
        freedoms, wanted, network, work, starts, start_signals, chosen, found.extras["prices"]
    )
    _solve_rows.with_beams(basis.batch, job, found.numbers, found.causes)
    wholes = *solutions.numbers, solutions.causes, solutions.extras["prices"], *signals
    parts = *found.numbers, found.causes, found.extras["prices"], *basis.outside(chosen)
    for whole, part in zip(wholes, parts, strict=True):
        np.asarray(whole)[rows] = part


def _best_with_less_freedom(
    problems: Problems, freedoms: Freedoms, basis: Basis
) -> tuple[Decisions, Signals]:
    """For each problem, the best optimum of `less_free`, so that more freedom never does worse.

    Where none has an allocation, this is the silence of an outage.
    """
    found = [solve(each, freedoms) for each in less_free(problems)]
    values = [
        np.where(each.numbers.status <= FEASIBLE, each.numbers.objective_value, -np.inf)
        for each in found
    ]
    count, joined = len(problems.point), Solutions.join(found)
    best = np.argmax(values, axis=0) * count + np.arange(count)
    decisions = [np.nan_to_num(getattr(joined.numbers, name)[best]) for name in Decisions._fields]
    beams = joined.beams and Beams._make(np.nan_to_num(each[best]) for each in joined.beams)
    return Decisions._make(decisions), basis.inside(beams)


def _bind(
    batch: Batch,
    freedoms: Freedoms,
    solutions: Solutions,
    wanted: NDArray[np.bool_],
    max_nodes: int = 0,
) -> list[Callable[[], float]]:
    """Calls that together fill in the wanted points' rows, for whatever the arrays hold by then.

    Each point goes to one kernel whatever its batch, so that it gives the same bits.
    """
    users, needs_wide = batch.pt_su.shape[1], _needs_wide(batch.settings)
    unsteered, calls = (_NO_STARTS, NO_SIGNALS, NO_SIGNALS, solutions.extras["prices"]), []
    for wide, points in ((False, wanted & ~needs_wide), (True, wanted & needs_wide)):
        if points.any():
            work = make_workspace(users, max_nodes or node_limit(users, wide), wide)
            job = _Job(freedoms, points, empty_network(batch), work, *unsteered)
            version = _solve_rows if wide else _solve_rows.plain
            calls.append(version.bind(batch, job, solutions.numbers, solutions.causes))
    return calls


def _needs_wide(settings: Settings) -> NDArray[np.bool_]:
    return ~serves(PLAIN, settings)


class _Job(NamedTuple):
    freedoms: Freedoms
    points: NDArray[np.bool_]
    """Those to solve."""
    network: Network
    work: Workspace
    starts: Decisions
    start_signals: Signals
    """Where signals are chosen, an allocation to start from."""
    signals: Signals
    prices: Floats
    """Where the results go that `Numbers` has no place for."""


@kernel
def _solve_rows(batch: Batch, job: _Job, out: Numbers, causes: Records) -> None:
    network, work = job.network, job.work
    for row in range(len(batch.point)):
        if not job.points[batch.point[row]]:
            continue
        load_network(network, batch, row, job.freedoms)
        if BEAMS:
            open_beams(network)
            load_allocation(work.candidate, job.starts, row)
            copy_signals(job.start_signals, row, work.candidate_signals, 0)
        cause, status, upper = causes[row], UNBOUNDED, np.nan
        cause.kind, cause.su, cause.amount, work.search.state.rounds = 0, 0, 0.0, 0
        if not network.system.unbounded:
            status, upper = solve_one(network, work, cause)
        if BEAMS and status <= FEASIBLE:
            steer(network, work.best_signals, 0)
            copy_signals(work.best_signals, 0, job.signals, row)
        record_rated(network, work.best, status, out, causes, row)
        out.iterations[row] = work.search.state.rounds
        upper = max(in_si_units(network, upper), out.objective_value[row])
        out.upper_bound[row] = upper if out.status[row] <= FEASIBLE else np.nan
        out.gain_in_reach[row] = cause.amount if cause.kind == GAIN_OUT_OF_REACH else np.nan
        if cause.kind == PT_RATE_OUT_OF_REACH:
            out.gain_in_reach[row] = cause.amount - out.pt_rate[row]
        _record_prices(network, work, out, job.prices[row], row)


@inlined
def _record_prices(
    network: Network, work: Workspace, out: Numbers, prices: Floats, row: int
) -> None:
    spent = 1.0
    if WIDE and network.system.objective == EFFICIENCY and out.status[row] <= FEASIBLE:
        price_spending(network, network.prices)
        spent = total_of(network.prices, network.yields)
    write_slopes(network, work.search.prices, out.objective_value[row], spent, prices)
    for k in range(len(prices) if out.status[row] > FEASIBLE else 0):
        prices[k] = np.nan


class SingleSolver:
    """One problem after another at the same settings, in arrays that are made once.

    It serves one thread at a time. Each solve overwrites the `Solutions` that the last returned.
    """

    def __init__(self, settings: Settings, freedoms: Freedoms) -> None:
        self._settings, self._freedoms = settings, freedoms
        self._bound: dict[Any, tuple[Channels, Solutions, Callable[[], float]]] = {}

    def solve(self, channel: Channel | Channels, seed: int = 0, draw: int = 0) -> Solutions:
        given = channel.coefficients
        antennas = given and given.pt_rx.shape[-2:]
        if antennas not in self._bound:
            copy = (channel.as_batch() if isinstance(channel, Channel) else channel).map(np.copy)
            problems = Problems(self._settings, np.zeros(1, np.int64), copy, seed, draw).checked()
            if (antennas and antennas[1] > 1) or steered_points(self._settings).any():
                return solve(problems, self._freedoms)  # its signals are prepared in Python
            solutions = _blank(1, copy.users)
            (run,) = _bind(batch_of(problems), self._freedoms, solutions, np.ones(1, bool))
            self._bound[antennas] = problems.channels, solutions, run
        held, solutions, run = self._bound[antennas]
        pt_rx, pt_su, su_rx, su_su = held
        pt_rx[:], pt_su[:], su_rx[:] = channel.pt_rx, channel.pt_su, channel.su_rx
        su_su[:] = channel.su_su
        if given and held.coefficients:
            direct, to_sus, from_sus = held.coefficients
            direct[:], to_sus[:], from_sus[:] = given
        run()
        return solutions
