"""The offline optimum of a frame: how often it is proven, what it costs, and the usual method."""

import multiprocessing
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.cases import usual
from benchmarks.figure import Figure, at_least, at_most
from benchmarks.frames_cases import FREEDOMS, frame_of
from benchmarks.frames_reference import DEMANDS, Frame
from benchmarks.timing import in_turns, typical_ratio
from hapc_solver.problems import Problems
from hapc_solver.solvers import SOLVERS

_GROUPS = dict(zip(FREEDOMS, (400, 100, 50), strict=True))
_BATTERY = 1.0
"""In J, which is about what an SU harvests in a block."""
_solve = SOLVERS["exact-dynamic"].solve


def examine(problems: Problems) -> tuple[str, list[str]]:
    """One frame's status, and the faults that the reference finds, or that `greedy` shows up."""
    frame, best = Frame.of(problems, 0, "exact-dynamic"), _solve(problems)[0]
    found = best.status in ("optimal", "feasible")
    faults = [f"{name} {x:.1g}" for name, x in frame.faults(best).items()] if found else []
    gap = (best.upper_bound or 0) - best.objective_value
    if best.status == "optimal" and gap > 1.001 * frame.p["tolerance"] * abs(best.objective_value):
        faults.append("optimal with a gap")
    # What greedy plays under same-block is allowed under any-block too.
    settings = problems.settings.copy()
    settings.shared["spending"] *= frame.blocks[0].choice("spending") != "any-block"
    online = problems._replace(settings=settings)
    greedy = SOLVERS["greedy"].solve(online)[0]
    if greedy.status != "feasible":
        return best.status, [*faults, f"greedy is {greedy.status}"]
    broken = Frame.of(online, 0, "greedy").faults(greedy)
    faults += [f"greedy's {name} {x:.1g}" for name, x in broken.items() if name not in DEMANDS]
    least = greedy.objective_value - 1e-6 * abs(greedy.objective_value)
    if not broken and not (found and best.objective_value >= least):
        faults.append("below greedy")
    return best.status, faults


def _proofs(scale: float) -> Iterator[Figure]:
    for physical, freedom in product((False, True), FREEDOMS):
        box = f"{'physical box' if physical else 'Rayleigh draws'}, {freedom}"
        groups = range(max(int(_GROUPS[freedom] * scale), 2))
        findings = [examine(frame_of(group, physical, freedom)) for group in groups]
        statuses = Counter(status for status, _ in findings)
        share = 100 * (statuses["optimal"] + statuses["infeasible"]) / len(groups)
        counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        yield at_least(f"{box}, proven", share, 98, f"% of {len(groups)} ({counts})")
        faults = [f"group {n}: {x}" for n, (_, each) in enumerate(findings) for x in each]
        yield at_most(f"{box}, faults", len(faults), 0, "; ".join(faults[:5]))


def _frames(blocks: int, count: int) -> Problems:
    return usual(2, count, blocks=blocks, battery=_BATTERY)


def _apart(frames: Problems) -> Problems:
    """The same blocks, each a problem of its own."""
    settings = frames.settings.copy()
    settings.shared["blocks"] = 1
    return Problems(settings, frames.point.repeat(frames.channels.blocks), frames.channels.flat())


def _peak_megabytes(blocks: int) -> float:
    """Of this process, once it has solved a frame. ru_maxrss would count its parent's too."""
    _solve(_frames(blocks, 1))
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _costs(scale: float) -> Iterator[Figure]:
    count = max(int(40 * scale), 2)
    few = max(count // 4, 1)
    short, long = _frames(100, count), _frames(1000, few)
    runs = [partial(_solve, each) for each in (short, _apart(short), long, _frames(100, few))]
    runs[0](), runs[1]()
    ours, alone, longer, shorter = in_turns(*runs, clock=time.process_time)
    each = [1e6 * np.median(seconds) / (100 * count) for seconds in (ours, alone)]
    detail = f"times ({each[0]:,.0f} us against {each[1]:.1f} us; the goal is 30)"
    yield at_most("a block of 100 against a block alone", typical_ratio(ours, alone), 150, detail)
    detail = f"times ({np.median(longer) / few:.2f} s for a frame)"
    yield at_most(
        "a block of 1,000 against one of 100", typical_ratio(longer / 10, shorter), 3, detail
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak = pool.submit(_peak_megabytes, 1000).result()
    yield at_most("a process that solves 1,000 blocks", peak, 500, "MB")


def _longest(scale: float) -> Iterator[Figure]:
    blocks = min(max(int(10_000 * scale), 2), 10_000)
    problems, began = _frames(blocks, 1), time.process_time()
    best = _solve(problems)[0]
    yield Figure(f"{blocks:,} blocks", f"{time.process_time() - began:.1f} s, {best.status}")
    faults = Frame.of(problems, 0, "exact-dynamic").faults(best)
    yield at_most(f"{blocks:,} blocks, faults", len(faults), 0, ", ".join(faults))


def _against_sca(scale: float) -> Iterator[Figure]:
    from benchmarks import frames_sca  # cvxpy would count towards the memory

    problems = _frames(100, max(int(40 * scale), 2))
    frames_sca.solve(Frame.of(_frames(2, 1), 0, "sca"))
    began = time.process_time()
    best = _solve(problems).numbers
    ours, fixed = time.process_time() - began, SOLVERS["exact-fixed"].solve(problems).numbers
    served = fixed.su_rate > 0
    frames = [Frame.of(problems, row, "sca") for row in range(len(problems.point))]
    began = time.process_time()
    rates, ended = map(np.array, zip(*map(frames_sca.solve, frames), strict=True))
    theirs = time.process_time() - began
    yield Figure(
        "SCA in cvxpy over 100 blocks",
        f"{theirs / ours:.1f} times as long ({theirs / len(frames):.2f} s for a frame). Clarabel "
        f"stalled in {(served & ~ended).sum()} of {served.sum()} feasible frames",
    )
    optima = {"exact-fixed": fixed, "exact-dynamic": best}
    for name, (which, rows) in product(
        optima, {"in all": served, "with no stall": served & ended}.items()
    ):
        if rows.any():
            short = 100 * (1 - rates[rows] / optima[name].su_rate[rows])
            measured = f"{short.mean():.2g}% on average, and {short.max():.2g}% at worst"
            yield Figure(f"its shortfall from {name}, {which}", measured)
    yield at_most("its rates above the bound", (rates > fixed.upper_bound * (1 + 1e-5)).sum(), 0)


def measure(scale: float) -> Iterator[Figure]:
    for part in (_costs, _against_sca, _proofs, _longest):
        yield from part(scale)
