"""What `hapc solve` prints."""

import json

from hapc.cli.printing import print_table, say
from hapc.console import tell
from hapc.exports.text_table import Table
from hapc.solving import SELECTORS, solve_typed
from hapc_solver.errors import InputError
from hapc_solver.solution import Solution

_WITHOUT_ALLOCATION = {
    "infeasible": "No allocation gives the PT its minimum gain. Lower min_gain.",
    "unbounded": "The SUs feed each other without end. Set max_coupling below 1, or max_su_power.",
    "failed": "There is no result.",
}


def solve_and_print(typed: dict[str, str], as_json: bool) -> Solution:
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
    return solution


def _print_solution(solution: Solution) -> None:
    say(f"Status: {solution.status}" + (f" ({solution.reason})" if solution.reason else ""))
    if solution.capped:
        say("The coupling between SUs was scaled down to max_coupling.")
    if solution.status in _WITHOUT_ALLOCATION:
        say(_WITHOUT_ALLOCATION[solution.status])
        return
    bound = f" (no allocation exceeds {solution.upper_bound:,.1f})" if solution.upper_bound else ""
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
