"""What a slot, or a whole allocation, *yields*. Constraints and objectives are linear in that.

A *table* has a number for each quantity and SU, such as the yields themselves or their prices. A
quantity that all SUs share stands under the first SU. Rates are in nats, and energy is in joules.
"""

from typing import NamedTuple

import numpy as np

from hapc_solver.catalog.causes import CONSTRAINTS
from hapc_solver.channel import Floats
from hapc_solver.compilation import Record, Records, compiled, inlined
from hapc_solver.compilation.frames import records

(
    # For each SU:
    RATE,
    CONSUMED,
    HARVESTED,
    SLOT_TIME,
    NEED,  # the part of its rate on which FAIR_RATE rests
    # Shared:
    GAIN,
    TIME,
    EXTRA_POWER,  # the PT's mean power over `pt_power`, less 1
    FAIR_RATE,  # the lowest weighted rate, or the rates' geometric mean
    ONE,  # carries the constant of an objective
    QUANTITIES,
) = range(11)

ROW = np.dtype(
    [
        ("kind", "i8"),  # its place in CONSTRAINTS
        ("su", "i8"),  # whom to blame, or -1
        ("limit", "f8"),
        ("in_each_block", "?"),  # in a frame; otherwise it holds for the mean
        ("first", "i8"),  # its terms
        ("last", "i8"),
    ],
    align=True,
)
TERM = np.dtype([("row", "i8"), ("quantity", "i8"), ("su", "i8"), ("coefficient", "f8")])
_COUNTS = np.dtype([("rows", "i8"), ("terms", "i8")])
_TERMS_PER_ROW = 4


class Inequalities(NamedTuple):
    """In each row, the sum of coefficient x yield over its terms is at most its limit."""

    counts: Record
    rows: Records
    terms: Records


def most_rows(users: int) -> int:
    """Each kind may have a row for each SU and one more. `bounds` leaves its to the objective."""
    return len(CONSTRAINTS) * (users + 1)


def empty_inequalities(rows: int) -> Inequalities:
    terms = records(_TERMS_PER_ROW * rows, TERM)
    return Inequalities(records(1, _COUNTS)[0], records(rows, ROW), terms)


@inlined
def add_row(listed: Inequalities, kind: int, su: int, limit: float, in_each_block: bool) -> None:
    row = listed.rows[listed.counts.rows]
    row.kind, row.su, row.limit, row.in_each_block = kind, su, limit, in_each_block
    row.first = row.last = listed.counts.terms
    listed.counts.rows += 1


@inlined
def add_term(listed: Inequalities, quantity: int, su: int, coefficient: float) -> None:
    """To the latest row."""
    term = listed.terms[listed.counts.terms]
    term.row, term.quantity, term.su = listed.counts.rows - 1, quantity, su
    term.coefficient = coefficient
    listed.counts.terms += 1
    listed.rows[term.row].last = listed.counts.terms


@inlined
def clear_table(table: Floats) -> None:
    for quantity in range(QUANTITIES):
        for i in range(table.shape[1] if quantity < GAIN else 1):
            table[quantity, i] = 0.0


@compiled
def total_of(prices: Floats, yields: Floats) -> float:
    total = 0.0
    for quantity in range(QUANTITIES):
        for i in range(yields.shape[1] if quantity < GAIN else 1):
            total += prices[quantity, i] * yields[quantity, i]
    return total
