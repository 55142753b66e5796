"""Tiny symmetric systems, solved inside lean kernels on the leading part of their work arrays.

Unlike `mcsim.methods._linalg`, these allocate nothing and accept an indefinite matrix.
"""

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, lean_helper

_SMALLEST_PIVOT = 1e-150


@lean_helper
def factorise(matrix: Array, size: int, shift: float, factor: Array) -> bool:
    """L D L' of matrix[:size, :size] + shift I; returns whether that is positive definite.

    A negative pivot changes sign, so that a Newton step always leads downhill. `factor` gets
    L below its diagonal, 1 / D on it and D L' above it.
    """
    definite = True
    for i in few(size):
        pivot = matrix[i, i] + shift
        for j in few(i):
            entry = matrix[i, j]
            for k in few(j):
                entry -= factor[i, k] * factor[k, j]
            factor[j, i] = entry
            factor[i, j] = entry * factor[j, j]
            pivot -= entry * factor[i, j]
        definite &= pivot > 0.0
        factor[i, i] = 1.0 / (abs(pivot) + _SMALLEST_PIVOT)
    return definite


@lean_helper
def solve(factor: Array, size: int, vector: Array) -> None:
    """Overwrite vector[:size] with the solution of the system that `factorise` prepared."""
    for i in few(size):
        entry = vector[i]
        for k in few(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry
    for i in few(size):
        vector[i] *= factor[i, i]
    for i in range(size - 1, 0, -1):
        entry = vector[i]
        for k in few(i):
            vector[k] -= factor[i, k] * entry


@lean_helper
def dot(left: Array, right: Array, size: int) -> float:
    total = 0.0
    for i in few(size):
        total += left[i] * right[i]
    return total
