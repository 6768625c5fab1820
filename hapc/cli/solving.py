"""What `hapc solve` prints."""

import json
import math
from pathlib import Path

from hapc.cli.printing import print_table, say
from hapc.console import tell
from hapc.exports.text_table import Table
from hapc.single_values import SELECTORS
from hapc.solving import solve_typed
from hapc_solver.catalog.metrics import METRICS
from hapc_solver.errors import InputError
from hapc_solver.solution import Solution

_WITHOUT_ALLOCATION = {
    "infeasible": "No allocation exists. Lower min_gain or min_rate, as the reason says.",
    "invalid": "The scheme's allocation breaks a constraint, so it counts as an outage.",
    "unbounded": "The SUs feed each other without end. Set max_coupling below 1, or max_su_power.",
    "failed": "There is no result.",
}


def solve_and_print(typed: dict[str, str], as_json: bool, plot: Path | None) -> Solution:
    if plot:
        from hapc.figures import saving

        saving.check_format(plot)
    selectors = {
        name.casefold(): text for name, text in typed.items() if name.casefold() in SELECTORS
    }
    values = {name: text for name, text in typed.items() if name.casefold() not in SELECTORS}
    for name, text in values.items():
        if "," in text and "[" not in text:
            raise InputError(
                f"{name}: give one value, with a point for decimals. A sweep takes lists."
            )
    source, seed, draw = (selectors.get(name) for name in SELECTORS)
    solution = solve_typed(values, source, seed, draw, hint=tell)
    if as_json:
        print(json.dumps(solution.to_dict(), indent=2))
    else:
        _print_solution(solution)
    if plot:
        saving.save_figure(solution.plot(), plot)
        tell(f"Wrote {plot}")
    return solution


def _print_solution(solution: Solution) -> None:
    say(f"Status: {solution.status}")
    if solution.reason:
        say(f"Reason: {solution.reason}.")
    if solution.status in _WITHOUT_ALLOCATION:
        say(_WITHOUT_ALLOCATION[solution.status])
        return
    bound = f" (no allocation exceeds {solution.upper_bound:,.1f})" if solution.upper_bound else ""
    objective = (getattr(solution, "settings", None) or {}).get("objective", "sum")
    if objective != "sum" or not math.isclose(solution.objective_value, solution.su_rate):
        metric = METRICS["objective_value"].for_objective(objective)
        say(
            f"{metric.label}: {solution.objective_value:,.1f} {metric.dimension.base.symbol}{bound}"
        )
        bound = ""
    say(f"SU sum rate: {solution.su_rate:,.1f} bit/s{bound}")
    say(f"PT rate: {solution.pt_rate:,.1f} bit/s, of which {solution.pt_gain:,.1f} from the SUs")
    say(f"Phases: BC {solution.bc_phase:.4g} s, AC {solution.ac_phase:.4g} s\n")
    print_table(_allocation_table(solution))


def _allocation_table(solution: Solution) -> Table:
    columns = {
        "BC (s)": solution.bc_time,
        "reflection": solution.reflection,
        "AC (s)": solution.ac_time,
        "power (W)": solution.su_power,
        "rate (bit/s)": solution.rates,
        "harvested (J)": solution.harvested,
        "consumed (J)": solution.consumed,
    }
    rows = []
    for i, su_first in enumerate(solution.su_first):
        order = ("SU" if su_first else "PT") if solution.ac_time[i] > 0 else "-"
        rows.append([str(i + 1), *(f"{column[i]:.6g}" for column in columns.values()), order])
    return Table(["SU", *columns, "decoded first"], rows)
