"""A true upper bound on a Hermitian matrix's top eigenvalue, and the vector that nearly attains it.

Householder's reflections make the matrix tridiagonal and leave its first axis alone. So taking a
number off the rest of the diagonal needs no new reduction, and loses no accuracy however large it
is. A number exceeds every eigenvalue if all pivots of number - matrix are positive.
"""

import math

from hapc_solver.channel import Complexes
from hapc_solver.compilation import compiled, inlined
from hapc_solver.exact.beams.workspace import Eigen
from hapc_solver.model.antennas import inner, scale_into, squared

_ROUNDING = 1e-14
_MAX_STEPS = 80
_INVERSE_ITERATIONS = 3


@compiled
def reduce(eigen: Eigen) -> None:
    """Make `eigen.matrix` tridiagonal."""
    matrix, product, size = eigen.matrix, eigen.product, len(eigen.diagonal)
    eigen.phases[0] = 1.0
    for k in range(size - 1):
        normal, power = matrix[k], 0.0
        eigen.diagonal[k] = normal[k].real
        for j in range(k + 1, size):
            normal[j] = matrix[j, k]
            power += squared(normal[j])
        length, first = math.sqrt(power), math.sqrt(squared(normal[k + 1]))
        phase = normal[k + 1] * (1.0 / first) if first > 0.0 else 1.0 + 0j
        eigen.beside[k], eigen.phases[k + 1] = length, -phase * eigen.phases[k]
        normal[k + 1] += phase * length
        scale = 1.0 / math.sqrt(length * (length + first)) if length > 0.0 else 0.0
        for j in range(k + 1, size):
            normal[j] *= scale
        half = 0.0
        for i in range(k + 1, size):
            total = 0j
            for j in range(k + 1, size):
                total += matrix[i, j] * normal[j]
            product[i] = total
            half += 0.5 * (normal[i].conjugate() * total).real
        for i in range(k + 1, size):
            product[i] -= half * normal[i]
        for i in range(k + 1, size):
            for j in range(k + 1, size):
                matrix[i, j] -= (
                    normal[i] * product[j].conjugate() + product[i] * normal[j].conjugate()
                )
    eigen.diagonal[size - 1], eigen.beside[size - 1] = matrix[size - 1, size - 1].real, 0.0


@compiled
def top_eigenvalue(eigen: Eigen, shift: float, precision: float, vector: Complexes) -> float:
    """Of the reduced matrix less `shift` on all of its diagonal but the first entry."""
    size, scale, top = len(vector), 0.0, -math.inf
    for k in range(size):
        radius = eigen.beside[k] + (eigen.beside[k - 1] if k else 0.0)
        scale += abs(eigen.diagonal[k]) + radius
        top = max(top, eigen.diagonal[k] - (shift if k else 0.0) + radius)
        vector[k] = 0.0
    if scale == 0.0:
        vector[1 if shift < 0.0 and size > 1 else 0] = 1.0
        return top
    margin = _ROUNDING * (scale + max(-shift, 0.0))
    precision, top = max(precision, margin), top + margin
    step, _ = _laguerre_step(eigen, shift, top)
    for _ in range(_MAX_STEPS):
        if not step > precision:
            break
        lower = top - step + 0.5 * precision
        step, above = _laguerre_step(eigen, shift, lower)
        if not above:
            _laguerre_step(eigen, shift, top)
            break
        top = lower
    _inverse_iteration(eigen, vector)
    return top + margin


@compiled
def _laguerre_step(eigen: Eigen, shift: float, at: float) -> tuple[float, bool]:
    """How far down the top eigenvalue is at least, and whether all pivots are positive."""
    size, first, second = len(eigen.diagonal), 0.0, 0.0
    coupling = growth = bend = 0.0
    for k in range(size):
        pivot = at - eigen.diagonal[k] + (shift if k else 0.0) - coupling
        if not pivot > 0.0:
            return 0.0, False
        inverse = 1.0 / pivot
        bend = coupling * (bend - 2.0 * growth * growth) * inverse
        growth = (1.0 + coupling * growth) * inverse
        first, second = first + growth, second + growth * growth - bend
        eigen.pivots[k], coupling = inverse, eigen.beside[k] ** 2 * inverse
    return size / (first + math.sqrt(max((size - 1) * (size * second - first * first), 0.0))), True


@inlined
def _inverse_iteration(eigen: Eigen, vector: Complexes) -> None:
    """In the real tridiagonal form the vector has no negative entry, so ones are a good start."""
    size, solution = len(vector), eigen.solution
    for k in range(size):
        solution[k] = 1.0
    for _ in range(_INVERSE_ITERATIONS):
        for k in range(1, size):
            solution[k] += eigen.beside[k - 1] * eigen.pivots[k - 1] * solution[k - 1]
        later = largest = 0.0
        for k in range(size - 1, -1, -1):
            later = solution[k] = (solution[k] + eigen.beside[k] * later) * eigen.pivots[k]
            largest = max(largest, later)
        for k in range(size):
            solution[k] *= 1.0 / largest
    for k in range(size):
        vector[k] = eigen.phases[k] * solution[k]
    for k in range(size - 2, -1, -1):
        normal, along = eigen.matrix[k], 0j
        for j in range(k + 1, size):
            along += normal[j].conjugate() * vector[j]
        for j in range(k + 1, size):
            vector[j] -= along * normal[j]
    scale_into(vector, vector, 1.0 / math.sqrt(inner(vector, vector).real))
