"""First stage of the quantile optimiser: Gauss-Newton on a smoothed criterion.

With m free coefficients t, J instruments and n observations, the criterion (2.2), times n, is

    L(t) = |instruments @ (1{gap >= 0} - quantile)|^2 + t' penalty t + 2 tilt' t,

where gap = t @ design - y. The smoothed L_h replaces the indicator by K(gap / h), with K the
integral of the biweight kernel.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, kernel
from mcsim.methods._linalg import add_multiple, combine, dot, project, solve, weighted_products

_MAX_STEPS = 50
_MAX_HALVINGS = 12
_CONVERGED = 1e-4  # the fall in L_h that a full step promises
_DAMPING = 1e-8  # keeps the curvature invertible when few observations lie near the curve
_WIDENINGS = (4.0, 2.0, 1.0)
_WHOLE_VECTORS = 16  # loops over a multiple of this many numbers leave no slow remainder


class SmoothedProblem(NamedTuple):
    """The arrays and the quantile that define the criterion L above."""

    y: Array  # (n,)
    design: Array  # (m, n), with orthonormal rows
    instruments: Array  # (J, n), with all weights folded in
    penalty: Array  # (m, m)
    tilt: Array  # (m,)
    quantile: float


# A numba cache from an earlier release holds this name, and numba unpickles a cache before it
# checks whether it is stale.
Problem = SmoothedProblem


@kernel
def minimise_smoothed(
    problem: SmoothedProblem, shift: float, precision: float, bandwidth: float
) -> tuple[Array, Array]:
    """A minimum (m,) of L_h as h falls to the bandwidth, and half its Hessian (m, m)."""
    problem = _without_idle_rows(problem)
    m = len(problem.design)
    t, curvature = np.empty(m), np.empty((m, m))
    _linear_start(problem, shift, precision, t)
    for widening in _WIDENINGS:
        _descend(problem, widening * bandwidth, t, curvature)
    return t, curvature


@kernel
def _without_idle_rows(problem: SmoothedProblem) -> SmoothedProblem:
    """The same L from only the observations with weight; a resample leaves out over a third."""
    y, design, instruments, penalty, tilt, quantile = problem
    kept = np.empty(y.size, np.uintp)
    count = _list_weighted(instruments, np.zeros(y.size), kept)
    m = len(design)
    width = math.ceil(count / _WHOLE_VECTORS) * _WHOLE_VECTORS
    rows = np.empty((1 + m + len(instruments), width))
    _gather(y, design, instruments, kept[:count], rows)
    return SmoothedProblem(rows[0], rows[1 : 1 + m], rows[1 + m :], penalty, tilt, quantile)


@kernel
def _list_weighted(instruments: Array, size: Array, kept: NDArray[np.uintp]) -> int:
    """List in kept (n,) the columns that are not all zero, and count them; size (n,) is zeros."""
    for j in range(len(instruments)):
        for i in range(size.size):
            size[i] += abs(instruments[j, i])
    count = 0
    for i in range(size.size):
        kept[count] = i
        count += size[i] != 0.0
    return count


@kernel
def _gather(
    y: Array, design: Array, instruments: Array, kept: NDArray[np.uintp], rows: Array
) -> None:
    """Stack the kept columns of the three in rows (1 + m + J, width), and fill up with zeros."""
    m = len(design)
    for j in few(len(rows)):
        source = y if j == 0 else design[j - 1] if j <= m else instruments[j - 1 - m]
        for i in range(kept.size):
            rows[j, i] = source[kept[i]]
        for i in range(kept.size, rows.shape[1]):
            rows[j, i] = 0.0


@kernel
def _linear_start(problem: SmoothedProblem, shift: float, precision: float, t: Array) -> None:
    """Set t (m,) to the minimiser of precision |instruments @ (shift - gap)|^2 + the penalty."""
    y, design, instruments, penalty, tilt, _ = problem
    m = t.size
    shifted, level = np.empty(y.size), np.empty(len(instruments))
    slopes, curvature = np.empty((m, len(instruments))), np.empty((m, m))
    solution = np.empty((1, m))
    for i in range(y.size):
        shifted[i] = y[i] + shift
    project(instruments, shifted, level)
    for a in few(m):
        project(instruments, design[a], slopes[a])
        solution[0, a] = precision * dot(slopes[a], level) - tilt[a]
        for b in few(a + 1):
            entry = precision * dot(slopes[a], slopes[b]) + penalty[a, b]
            curvature[a, b] = curvature[b, a] = entry
    solve(curvature, solution)
    for a in few(m):
        t[a] = solution[0, a]


@kernel
def _descend(problem: SmoothedProblem, bandwidth: float, t: Array, curvature: Array) -> None:
    """Move t (m,) to a minimum of L_h, and leave half its Gauss-Newton Hessian in curvature."""
    y, design, instruments, penalty, tilt, quantile = problem
    m, n = design.shape
    gap, change, residual, density = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    moments, slopes = np.empty(len(instruments)), np.empty((m, len(instruments)))
    gradient, steps = np.empty(m), np.empty((1, m))
    step = steps[0]
    combine(t, design, gap)
    add_multiple(gap, -1.0, y)
    _smooth(gap, 0.0, gap, bandwidth, quantile, residual, density)
    project(instruments, residual, moments)
    for count in range(_MAX_STEPS + 1):
        weighted_products(design, density, instruments, slopes)
        for a in range(m):
            for b in range(a + 1):
                curvature[a, b] = curvature[b, a] = dot(slopes[a], slopes[b]) + penalty[a, b]
            curvature[a, a] += _DAMPING / (bandwidth * bandwidth)
            gradient[a] = dot(slopes[a], moments) + dot(penalty[a], t) + tilt[a]
            step[a] = -gradient[a]
        solve(curvature, steps)
        promise = -dot(gradient, step)
        if count == _MAX_STEPS or not promise >= _CONVERGED:
            return
        combine(step, design, change)
        rise, bend = penalty_along(penalty, tilt, t, step)
        distance, length = dot(moments, moments), 1.0
        for _ in range(_MAX_HALVINGS):
            _smooth(gap, length, change, bandwidth, quantile, residual, density)
            project(instruments, residual, moments)
            fall = distance - dot(moments, moments) - length * (rise + length * bend)
            if fall >= length * promise / 4:
                break
            length /= 2
        else:
            return
        add_multiple(t, length, step)
        add_multiple(gap, length, change)


@kernel
def penalty_along(penalty: Array, tilt: Array, t: Array, step: Array) -> tuple[float, float]:
    """(rise, bend): moving t by s * step adds s * rise + s^2 * bend to the penalty."""
    rise = bend = 0.0
    for a in few(t.size):
        rise += 2.0 * step[a] * tilt[a]
        for b in few(t.size):
            rise += 2.0 * step[a] * penalty[a, b] * t[b]
            bend += step[a] * penalty[a, b] * step[b]
    return rise, bend


@kernel(reorder=True)
def _smooth(
    gap: Array,
    length: float,
    change: Array,
    bandwidth: float,
    quantile: float,
    residual: Array,
    density: Array,
) -> None:
    """K - quantile and its derivative, at gap + length * change; all arrays (n,)."""
    for i in range(gap.size):
        v = (gap[i] + length * change[i]) / bandwidth
        v = -1.0 if v < -1.0 else 1.0 if v > 1.0 else v
        square = v * v
        residual[i] = 0.5 - quantile + v * (15 / 16 - square * (5 / 8 - square * 3 / 16))
        density[i] = 15 / 16 / bandwidth * (1.0 - square) * (1.0 - square)
