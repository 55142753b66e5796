"""A convex quadratic minimised over a ball."""

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, lean_helper
from mcsim.methods.mdd._systems import dot, factorise, solve

# On the length of theta. Scaling it onto the sphere then leaves an error of the square of this.
_TOLERANCE = 1e-6
_MAX_ITERATIONS = 50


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
