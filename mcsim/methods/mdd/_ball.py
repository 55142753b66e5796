"""Small dense linear algebra, and a convex quadratic minimised over a ball."""

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, lean_helper

_SMALLEST_PIVOT = 1e-150
# On the length of theta. Scaling it onto the sphere then leaves an error of the square of this.
_TOLERANCE = 1e-6
_MAX_ITERATIONS = 50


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


@lean_helper
def minimise_in_ball(
    quadratic: Array, radius: float, guess: float, u: Array, factor: Array, normal: Array
) -> float:
    """Minimise u' quadratic u over u = (theta, 1) with |theta| <= radius.

    Newton's method on the secular equation (More and Sorensen 1983) finds the Lagrange
    multiplier, starting from `guess`. It is returned, and is 0 inside the ball. With H the block
    of theta plus the multiplier, `factor` is left with H, and on the sphere `normal` with
    H^-1 theta. quadratic and factor are (p, p); u and normal are (p,).
    """
    q = len(u) - 1
    multiplier, length = guess, 0.0
    for _ in few(_MAX_ITERATIONS):
        factorise(quadratic, q, multiplier, factor)
        for i in few(q):
            u[i] = -quadratic[q, i]
        solve(factor, q, u)
        square = dot(u, u, q)
        length = np.sqrt(square)
        if multiplier == 0.0 and length <= radius:
            return 0.0
        for i in few(q):
            normal[i] = u[i]
        solve(factor, q, normal)
        if abs(length - radius) <= _TOLERANCE * radius:
            break
        change = square * (length - radius) / (dot(u, normal, q) * radius)
        multiplier = multiplier + change if multiplier + change > 0.0 else 0.0
        if change**2 <= _TOLERANCE * multiplier**2:  # so small that theta follows it linearly
            for i in few(q):
                u[i] -= change * normal[i]
            length = np.sqrt(dot(u, u, q))
            break
    for i in few(q):
        u[i] *= radius / length
    return multiplier
