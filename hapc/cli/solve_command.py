"""The command that solves one channel, and what it prints."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from hapc.cli.arguments import Assignments, assignments
from hapc.cli.exits import FAILED, explained
from hapc.cli.printing import print_table, say
from hapc.console import tell
from hapc.exports.text_table import Table
from hapc_solver.errors import InputError

if TYPE_CHECKING:
    from hapc_solver.solution import Solution

_WITHOUT_ALLOCATION = {
    "infeasible": "No allocation exists. Lower min_gain or min_rate, as the reason says.",
    "invalid": "The scheme's allocation breaks a constraint, so it counts as an outage.",
    "unbounded": "The SUs feed each other without end. Set max_coupling below 1, or max_su_power.",
    "failed": "There is no result.",
}


@explained
def solve(
    values: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print every field, in SI units.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the allocation: .pdf, .svg, .png or .eps.")
    ] = None,
) -> None:
    """Solve one channel and show each SU's allocation.

    seed=S draw=N replays that row of a sweep. channels=FILE draw=N takes your own gains, and
    channels=FILE.py:FUNCTION a channel function.
    """
    from hapc.solving import SELECTORS, solve_typed

    typed = assignments(values)
    if plot:
        from hapc.figures import saving

        saving.check_format(plot)
    selectors = {
        name.casefold(): text for name, text in typed.items() if name.casefold() in SELECTORS
    }
    parameters = {name: text for name, text in typed.items() if name.casefold() not in SELECTORS}
    for name, text in parameters.items():
        if "," in text and "[" not in text:
            raise InputError(
                f"{name}: give one value, with a point for decimals. A sweep takes lists."
            )
    source, seed, draw = (selectors.get(name) for name in SELECTORS)
    solution = solve_typed(parameters, source, seed, draw, hint=tell)
    if as_json:
        print(json.dumps(solution.to_dict(), indent=2))
    else:
        _print_solution(solution)
    if plot:
        saving.save_figure(solution.plot(), plot)
        tell(f"Wrote {plot}")
    if solution.status == "failed":
        raise typer.Exit(FAILED)


def _print_solution(solution: "Solution") -> None:
    from hapc.statistics.wording import in_a_sentence, misses_of
    from hapc_solver.catalog.metrics import METRICS

    say(f"Status: {solution.status}")
    if solution.reason:
        say(f"Reason: {solution.reason.removesuffix('.')}.")
    for name, value in vars(solution)["recorded"].items():
        shown = [value] if isinstance(value, float) else value
        ends = [*shown[:3], *shown[3:][-2:]]
        texts = [f"{each:.6g}" for each in ends]
        say(f"{name}: {', '.join([*texts[:3], '...', *texts[3:]] if len(shown) > 5 else texts)}")
    if solution.status == "computed":
        return
    if solution.status in _WITHOUT_ALLOCATION:
        say(_WITHOUT_ALLOCATION[solution.status])
        return
    if is_frame := solution.bc_time.ndim > 1:
        whose = "" if solution.upper_bound is None else ", for the offline optimum"
        say(f"Means over {len(solution.bc_time):,} blocks{whose}. --json and --plot give each.")
    bound = f" (no allocation exceeds {solution.upper_bound:,.1f})" if solution.upper_bound else ""
    settings, value = vars(solution)["settings"], solution.objective_value
    is_uncertain = bool(settings["csi_error"] or settings["csi_margin"])
    rate = solution.planned_rate if is_uncertain else solution.su_rate
    if settings["objective"] != "sum" or not math.isclose(value, rate):
        metric = METRICS["objective_value"].for_objective(settings["objective"])
        label = f"Planned {in_a_sentence(metric.label)}" if is_uncertain else metric.label
        say(f"{label}: {value:,.1f} {metric.dimension.base.symbol}{bound}")
        bound = ""
    if is_uncertain:
        say(f"Planned SU sum rate: {rate:,.1f} bit/s{bound}\nAs played on the true channels:")
        bound = ""
    elif not math.isclose(solution.planned_rate, rate):
        say(f"Planned SU sum rate: {solution.planned_rate:,.1f} bit/s")
    say(f"SU sum rate: {solution.su_rate:,.1f} bit/s{bound}")
    say(f"PT rate: {solution.pt_rate:,.1f} bit/s, of which {solution.pt_gain:,.1f} from the SUs")
    if solution.has_pt_powers:
        idle = "" if is_frame else f", and {solution.idle_pt_power:.6g} W in any idle time"
        say(f"PT power: {solution.mean_pt_power:.6g} W on average{idle}")
    for sentence in misses_of(solution):
        say(sentence)
    say(f"Phases: BC {solution.bc_phase:.4g} s, AC {solution.ac_phase:.4g} s\n")
    print_table(_frame_table(solution) if is_frame else _allocation_table(solution))
    if not is_frame and solution.bc_beam.shape[1] > 1:
        _print_beams(solution)


def _frame_table(solution: "Solution") -> Table:
    columns = {
        "BC (s)": solution.bc_time.mean(axis=0),
        "AC (s)": solution.ac_time.mean(axis=0),
        "rate (bit/s)": solution.rates,
        "harvested (J)": solution.harvested,
        "consumed (J)": solution.consumed,
        "top charge (J)": solution.charge.max(axis=0),
        "blocks used": (solution.bc_time + solution.ac_time > 0).sum(axis=0),
    }
    of_sus = enumerate(zip(*columns.values(), strict=True), 1)
    return Table(["SU", *columns], [[str(su), *(f"{x:.6g}" for x in own)] for su, own in of_sus])


def _print_beams(solution: "Solution") -> None:
    """Those of the slots that are in use."""
    slots = (("BC", solution.bc_time, solution.bc_beam), ("AC", solution.ac_time, solution.ac_beam))
    beams = {
        f"{slot} of SU {su}": beam
        for slot, times, of_slot in slots
        for su, (time, beam) in enumerate(zip(times, of_slot, strict=True), 1)
        if time > 0
    }
    if solution.bc_time.sum() + solution.ac_time.sum() < 1 - 1e-5:
        beams |= {f"idle {number}": beam for number, beam in enumerate(solution.idle_beams, 1)}
    rows = [
        [str(antenna), *(f"{weight:.3f}" for weight in weights)]
        for antenna, weights in enumerate(zip(*beams.values(), strict=True), 1)
    ]
    say("\nThe PT's beams:")
    print_table(Table(["antenna", *beams], rows))


def _allocation_table(solution: "Solution") -> Table:
    columns = {
        "BC (s)": solution.bc_time,
        "reflection": solution.reflection,
        "AC (s)": solution.ac_time,
        "power (W)": solution.su_power,
        "rate (bit/s)": solution.rates,
        "harvested (J)": solution.harvested,
        "consumed (J)": solution.consumed,
    }
    if solution.has_pt_powers:
        columns |= {"PT in BC (W)": solution.bc_pt_power, "PT in AC (W)": solution.ac_pt_power}
    rows = []
    for i, su_first in enumerate(solution.su_first):
        order = ("SU" if su_first else "PT") if solution.ac_time[i] > 0 else "-"
        rows.append([str(i + 1), *(f"{column[i]:.6g}" for column in columns.values()), order])
    return Table(["SU", *columns, "decoded first"], rows)


COMMANDS = (solve,)
