"""Iterative refinement of a basis's values.

Each pivot updates them, so a value that was once large keeps that rounding error after it has
shrunk. A floor that is a billionth of what its SU could get would be missed by far.
"""

from hapc_solver.compilation import compiled, inlined
from hapc_solver.exact.workspace import DIRECTION, NEEDS, TARGETS, VALUES, WEAKEST, Programme
from hapc_solver.model.network import Network


@compiled
def polish(network: Network, lp: Programme) -> None:
    rows, vectors = lp.state.rows, lp.vectors
    for _ in range(2):
        for k in range(rows):
            vectors[DIRECTION, k] = vectors[TARGETS, k]
        for position in range(rows):
            _subtract(network, lp, lp.basic[position], vectors[VALUES, position])
        for k in range(rows):
            for position in range(rows):
                vectors[VALUES, position] += vectors[DIRECTION, k] * lp.inverse[k, position]


@inlined
def _subtract(network: Network, lp: Programme, j: int, amount: float) -> None:
    """Take so much of a column or a slack off the residual, which DIRECTION holds."""
    users, state, residual = len(network.users), lp.state, lp.vectors[DIRECTION]
    if j < 0:
        residual[-1 - j] -= amount
        return
    column = lp.columns[j]
    if column.mode == WEAKEST:
        for i in range(users):
            residual[state.fairness + i] -= amount * lp.vectors[NEEDS, i]
        return
    for k in range(users):
        recycled = (
            lp.spills[j, k] if state.dense else network.recycled[k, column.user] * column.spill
        )
        residual[k] += amount * recycled
    residual[column.user] -= amount * column.drain
    residual[users] += amount * column.gain
    residual[users + 1] -= amount
    if state.floors:
        residual[state.floors + column.user] += amount * column.rate
    if state.fairness:
        residual[state.fairness + column.user] += amount * column.rate
    if state.shares:
        residual[state.shares + column.user] -= amount
    if state.efficiency:
        residual[state.efficiency] -= amount * (
            state.least_efficiency * column.spent - column.merit
        )
