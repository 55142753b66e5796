"""The least sum of squared maxima, sum_g max_t (a_gt' u)^2, over u = (theta, 1) in a ball.

With a ceiling s_g for each group's |a_gt' u| this is a small convex programme in x = (theta, s),
which a primal-dual interior-point method solves (Boyd and Vandenberghe 2004, section 11.7).
Every iterate gives an upper and a lower bound on the minimum.
"""

from typing import NamedTuple

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, lean_helper, lean_kernel
from mcsim.methods.mdd._systems import dot, factorise, solve

_TOLERANCE = 1e-9
_ROUNDING = 1e-13
_MAX_ITERATIONS = 200
_TO_BOUNDARY = 0.95


class Minimax(NamedTuple):
    """One problem and the room to solve it, with K = 2 groups points linear constraints.

    The caller fills `moments` (groups, points, p), and finds the minimiser in `u`.
    """

    moments: Array
    u: Array  # (p,)
    x: Array  # (p - 1 + groups,)
    step: Array
    gradients: Array  # (K + 1, len(x)): of the constraints, the ball's last
    slacks: Array  # (K + 1,)
    duals: Array
    rises: Array  # (K + 1,): each gradient times the step
    dual_steps: Array
    hessian: Array  # (len(x), len(x))
    factor: Array


def new_minimax(groups: int, points: int, free: int) -> Minimax:
    """Allocate a problem with `free` entries of theta."""
    size, constraints = free + groups, 2 * groups * points + 1
    return Minimax(
        moments=np.empty((groups, points, free + 1)),
        u=np.ones(free + 1),
        x=np.empty(size),
        step=np.empty(size),
        gradients=np.zeros((constraints, size)),
        slacks=np.empty(constraints),
        duals=np.empty(constraints),
        rises=np.empty(constraints),
        dual_steps=np.empty(constraints),
        hessian=np.empty((size, size)),
        factor=np.empty((size, size)),
    )


@lean_kernel
def minimise_maxima(problem: Minimax, radius: float, target: float) -> float:
    """The minimum; or, once it is clear on which side of `target` it lies, a value on that side.

    A target of NaN asks for the minimum itself.
    """
    _start(problem, radius)
    share = 0.5
    for _ in range(_MAX_ITERATIONS):
        upper, lower = _upper_bound(problem), _lower_bound(problem, radius)
        if upper < target or lower >= target or not upper - lower > _TOLERANCE * upper:
            break
        gap = dot(problem.duals, problem.slacks, len(problem.slacks))
        if gap <= _ROUNDING * upper:
            break
        # A short last step shows an iterate far from the central path, so aim nearer to that.
        barrier = max(0.1, (1.0 - share) ** 2) * gap / len(problem.slacks)
        _newton_step(problem, barrier)
        share = _advance(problem, barrier)
    return upper


@lean_helper
def _start(problem: Minimax, radius: float) -> None:
    """Write the constraints, and start at theta = 0 with every ceiling well above its group."""
    moments, gradients, slacks = problem.moments, problem.gradients, problem.slacks
    groups, points, p = moments.shape
    q, ceiling = p - 1, 0.0
    for group in few(groups):
        for t in few(points):
            ceiling = max(ceiling, 2.0 * abs(moments[group, t, q]))
    for i in few(q):
        problem.x[i] = problem.u[i] = gradients[-1, i] = 0.0
    for group in few(groups):
        problem.x[q + group] = ceiling
        for t in few(points):
            k = 2 * (group * points + t)
            for i in few(q):
                gradients[k, i], gradients[k + 1, i] = moments[group, t, i], -moments[group, t, i]
            gradients[k, q + group] = gradients[k + 1, q + group] = -1.0
            slacks[k] = ceiling - moments[group, t, q]
            slacks[k + 1] = ceiling + moments[group, t, q]
    slacks[-1] = 0.5 * radius**2
    for k in few(len(slacks)):
        problem.duals[k] = ceiling**2 / (points * slacks[k])


@lean_helper
def _upper_bound(problem: Minimax) -> float:
    """The objective at the present theta."""
    moments, u = problem.moments, problem.u
    total = 0.0
    for group in few(len(moments)):
        largest = 0.0
        for t in few(moments.shape[1]):
            moment = 0.0
            for i in few(len(u)):
                moment += moments[group, t, i] * u[i]
            largest = max(largest, moment * moment)
        total += largest
    return total


@lean_helper
def _lower_bound(problem: Minimax, radius: float) -> float:
    """For any weights w, sum w_gt a_gt' u <= sqrt(objective sum_g |w_g|_1^2), by Hoelder."""
    moments, duals, combined = problem.moments, problem.duals, problem.step
    groups, points, p = moments.shape
    for i in few(p):
        combined[i] = 0.0
    squares = 0.0
    for group in few(groups):
        size = 0.0
        for t in few(points):
            k = 2 * (group * points + t)
            weight = duals[k] - duals[k + 1]
            size += abs(weight)
            for i in few(p):
                combined[i] += weight * moments[group, t, i]
        squares += size * size
    least = combined[p - 1] - radius * np.sqrt(dot(combined, combined, p - 1))
    return float(least * least / squares) if least > 0.0 else 0.0


@lean_helper
def _newton_step(problem: Minimax, barrier: float) -> None:
    """The step in x towards the point at which every dual times its slack equals `barrier`."""
    gradients, hessian, step = problem.gradients, problem.hessian, problem.step
    size, q = len(step), len(problem.u) - 1
    for i in few(size):
        step[i] = 0.0 if i < q else -2.0 * problem.x[i]
        for j in few(i):
            hessian[i, j] = 0.0
        hessian[i, i] = problem.duals[-1] if i < q else 2.0
    for k in few(len(gradients)):
        inverse = 1.0 / problem.slacks[k]
        for i in few(size):
            step[i] -= barrier * inverse * gradients[k, i]
            weighted = problem.duals[k] * inverse * gradients[k, i]
            for j in few(i + 1):
                hessian[i, j] += weighted * gradients[k, j]
    factorise(hessian, size, 0.0, problem.factor)
    solve(problem.factor, size, step)


@lean_helper
def _advance(problem: Minimax, barrier: float) -> float:
    """Take as much of the step as keeps slacks and duals positive; returns that share."""
    gradients, slacks, duals = problem.gradients, problem.slacks, problem.duals
    step, rises, dual_steps = problem.step, problem.rises, problem.dual_steps
    q, fastest = len(problem.u) - 1, _TO_BOUNDARY
    for k in few(len(slacks)):
        rise = 0.0
        for i in few(len(step)):
            rise += gradients[k, i] * step[i]
        rises[k] = rise
        dual_steps[k] = (barrier + duals[k] * rise) / slacks[k] - duals[k]
        fastest = max(fastest, rise / slacks[k], -dual_steps[k] / duals[k])
    # The ball's slack is quadratic in the share. Keep half of it, or steps would hug the sphere.
    curve, room = dot(step, step, q), 0.5 * slacks[-1]
    to_half = (rises[-1] + np.sqrt(rises[-1] ** 2 + 2.0 * curve * room)) / (2.0 * room)
    share: float = _TO_BOUNDARY / max(fastest, to_half)
    for k in few(len(slacks)):
        slacks[k] -= share * rises[k]
        duals[k] += share * dual_steps[k]
    slacks[-1] -= 0.5 * share**2 * curve
    for i in few(len(step)):
        problem.x[i] += share * step[i]
    for i in few(q):
        problem.u[i] = gradients[-1, i] = problem.x[i]
    return share
