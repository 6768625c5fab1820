"""`active` against SCIP, a general global solver, on the same problems and to the same gap.

Without backscatter there is no g, so SCIP can be given the exact problem. The PT accepts a limited
loss, which leaves the powers and the decoding orders a non-convex choice.

To be fair to SCIP, every variable is scaled and bounded, powers are on a logarithmic scale, and it
is told tangents to the rates, whose concavity it cannot see. Building its model is not timed.
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyscipopt as scip

from benchmarks.cases import usual
from benchmarks.figure import Figure
from benchmarks.reference import Case
from hapc_solver.problems import Problems
from hapc_solver.solvers import SOLVERS

_COUNTS = {2: 20, 4: 10, 8: 5}
_TIME_LIMIT = 20.0
_TANGENTS = 40
_REPEATS = 2000


class Answer(NamedTuple):
    """Rates are in bit/s."""

    rate: float
    upper_bound: float
    proven: bool
    seconds: float


def problems_of(users: int, count: int) -> Problems:
    """The usual draws, where the PT accepts a loss of 1 to 30 kbit/s."""
    problems = usual(users, count)
    problems.settings.shared["min_gain"] *= -1
    return problems


def solve(case: Case, time_limit: float) -> Answer:
    """For the plain model with a negative `min_gain`. The limit is in seconds of CPU time."""
    model = _model(case)
    model.setParams(
        {"limits/gap": case.p["tolerance"], "limits/time": time_limit, "timing/clocktype": 1}
    )
    began = time.process_time()
    model.optimize()
    seconds = time.process_time() - began
    rate, bound = case.bits * model.getPrimalbound(), case.bits * model.getDualbound()
    return Answer(rate, bound, model.getStatus() in ("optimal", "gaplimit"), seconds)


def _model(case: Case) -> Any:
    model, users = scip.Model(), range(len(case.a))
    model.hideOutput()
    recycled = case.p["eta"][:, None] * case.f.T
    most = np.linalg.solve(np.eye(len(users)) - recycled, case.harvest)  # energy that each can send
    times, energies, rates, losses = zip(*(_slot(model, case, i, most) for i in users), strict=True)
    model.addCons(scip.quicksum(times) <= 1)
    model.addCons(scip.quicksum(losses) <= -case.p["min_gain"] / case.bits)
    for j in users:
        overhead = (case.harvest[j] + case.p["ac_circuit_power"][j]) / most[j] * times[j]
        received = scip.quicksum(recycled[j, i] * most[i] / most[j] * energies[i] for i in users)
        model.addCons(energies[j] + overhead - received <= case.harvest[j] / most[j])
    model.setObjective(scip.quicksum(rates), "maximize")
    return model


def _slot(model: Any, case: Case, i: int, most: np.ndarray) -> tuple[Any, Any, Any, Any]:
    """SU i's time, its energy as a share of `most`, its nats, and the nats that the PT loses.

    Decoded after the PT, an SU gets its rate when decoded first, plus exactly what the PT loses.
    """
    snr, accepted = case.p["pt_power"] * case.b / case.noise, -case.p["min_gain"] / case.bits
    reach = case.d[i] / case.noise
    # The SU's SNR against the noise and the PT: for its whole energy in a second, and at its limit.
    unit, highest = reach * most[i] / (1 + snr), reach * case.max_power[i] / (1 + snr)
    duration, energy, pt_first = model.addVar(ub=1), model.addVar(ub=1), model.addVar(vtype="B")
    level, harm = model.addVar(ub=np.log1p(highest)), model.addVar(ub=np.log1p(snr))
    first_rate, loss = model.addVar(ub=np.log1p(unit)), model.addVar(ub=accepted)
    model.addCons(energy == duration * (scip.exp(level) - 1) / unit)
    model.addCons(first_rate == duration * level)
    model.addCons(harm == scip.log(1 + snr - snr * scip.exp(-level)))
    model.addCons(loss == pt_first * duration * harm)
    model.addCons(loss <= accepted * pt_first)
    for rate, scale in ((first_rate, 1), (first_rate + loss, 1 + snr)):
        for x in scale * np.geomspace(unit / 2, highest, _TANGENTS):
            tangent = (np.log1p(x) - x / (1 + x)) * duration + scale * unit / (1 + x) * energy
            model.addCons(rate <= tangent)
    return duration, energy, first_rate + loss, loss


def measure(scale: float) -> Iterator[Figure]:
    for users, count in _COUNTS.items():
        yield from _compare(problems_of(users, max(int(count * scale), 1)), scale)


def _compare(problems: Problems, scale: float) -> Iterator[Figure]:
    rows, limit = range(len(problems.point)), max(_TIME_LIMIT * min(2 * scale, 1), 1)
    ours = SOLVERS["active"].solve(problems).numbers
    answers = [solve(Case.of(problems, row, "active"), limit) for row in rows]
    rate, bound, proven, seconds = map(np.array, zip(*answers, strict=True))
    our_seconds = np.array([_seconds_of_active(problems, row) for row in rows])

    # SCIP's constraints hold to 1e-6, and may be missed by that much in its favour.
    beaten = np.maximum(rate / ours.upper_bound, ours.su_rate / bound).max() - 1
    difference = rate / ours.su_rate - 1
    yield Figure(
        f"SCIP's optimum against active's, K = {problems.channels.users}",
        f"from {difference.min():+.1e} to {difference.max():+.1e}; SCIP proved {proven.sum()} of "
        f"{len(proven)} within {limit:g} s, and its widest gap was {(1 - rate / bound).max():.2%}",
        "neither beats the other's bound",
        bool(beaten < 1e-5),
    )
    yield Figure(
        f"active against SCIP, K = {problems.channels.users}",
        f"{'' if proven.mean() > 0.5 else 'over '}{np.median(seconds / our_seconds):,.0f} times "
        f"({1e6 * np.median(our_seconds):.1f} us against {np.median(seconds):.2f} s)",
    )


def _seconds_of_active(problems: Problems, row: int) -> float:
    repeated = problems.take(np.full(_REPEATS, row))
    began = time.process_time()
    SOLVERS["active"].solve(repeated)
    return (time.process_time() - began) / _REPEATS
