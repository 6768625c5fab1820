"""The limit on the gains between SUs, and whether they can pass energy round with a profit."""

from hapc_solver.channel import Floats
from hapc_solver.compilation import Record, Records, compiled

_ROUNDING = 1e-12


@compiled
def limit_coupling(
    system: Record, incoming: Floats, su_su: Floats, limit: float, recycles: bool
) -> None:
    """Scale each SU's outgoing gains down until they sum to at most `limit`."""
    system.capped_su = system.capped_sus = 0
    system.coupling_scale = 1.0
    for i in range(len(su_su)):
        outgoing = 0.0
        for j in range(len(su_su)):
            outgoing += su_su[i, j]
        scale = 1.0 if recycles else 0.0
        if recycles and outgoing > limit * (1.0 + _ROUNDING):
            scale = limit / outgoing
            system.capped_sus += 1
            if scale < system.coupling_scale * (1.0 - _ROUNDING) or system.capped_su == 0:
                system.capped_su, system.coupling_scale = i + 1, scale
        for j in range(len(su_su)):
            incoming[j, i] = scale * su_su[i, j]


@compiled
def creates_energy(system: Record, users: Records, recycled: Floats, matrix: Floats) -> bool:
    """Whether the loop among unlimited SUs has a spectral radius of 1 or more.

    Then the identity less the loop's matrix has a pivot that is not positive.
    """
    size, system.largest_return = len(users), 0.0
    returned = matrix[0]
    for i in range(size):
        returned[i] = 0.0
    for j in range(size):
        for i in range(size):
            returned[i] += recycled[j, i]
    for i in range(size):
        system.largest_return = max(system.largest_return, returned[i])
    if system.amplifier * system.largest_return < 1.0:
        return False
    for j in range(size):
        for i in range(size):
            matrix[j, i] = (i == j) - users[i].unlimited * system.amplifier * recycled[j, i]
    for k in range(size):
        if matrix[k, k] <= 0.0:
            return True
        for i in range(k + 1, size):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    return False
