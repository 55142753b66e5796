"""Second stage of the quantile optimiser: exact line searches on the unsmoothed criterion.

Along a line the moments change only where the curve crosses an observation, and then by that
observation's instruments, so one sweep over the sorted crossings prices every interval.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, kernel
from mcsim.methods._linalg import add_multiple, combine, diagonalise, dot, project
from mcsim.methods.psmd._smooth import SmoothedProblem, penalty_along

_REACH = 2.0  # of a search on either side, in standard errors
_SHORTEST = 1e-7  # a shorter interval may be an artefact of rounding
_GAIN = 1e-9  # the least fall in L that is worth a move
_MAX_CYCLES = 50


@kernel
def distance_at(problem: SmoothedProblem, t: Array) -> float:
    """L without its penalty at t (m,); NaN if a singular system has left t so."""
    y, design, instruments, _, _, quantile = problem
    if t.size and not math.isfinite(t[0]):
        return math.nan
    residual, moments = np.empty(y.size), np.empty(len(instruments))
    combine(t, design, residual)
    for i in range(y.size):
        residual[i] = (1.0 if residual[i] >= y[i] else 0.0) - quantile
    project(instruments, residual, moments)
    return dot(moments, moments)


@kernel
def principal_axes(design: Array, curvature: Array, axes: Array, changes: Array) -> None:
    """The eigenvectors of curvature (m, m), flattest first and one standard error long.

    They go in the rows of axes (m, m), and ``axes @ design`` in changes (m, n). The largest
    change along each is positive, so that the result does not depend on the basis. The curvature
    is overwritten.
    """
    m, n = design.shape
    vectors = np.empty((m, m))
    diagonalise(curvature, vectors)
    for a in range(m):
        place = 0
        for b in range(m):
            tied = curvature[b, b] == curvature[a, a]
            place += b < a if tied else curvature[b, b] < curvature[a, a]
        combine(vectors[a], design, changes[place])
        scale = math.copysign(1.0 / math.sqrt(curvature[a, a]), _largest_in_size(changes[place]))
        for b in range(m):
            axes[place, b] = scale * vectors[a, b]
        for i in range(n):
            changes[place, i] *= scale


@kernel(inline=True)
def _largest_in_size(values: Array) -> float:
    """The first entry that is farthest from 0. Two simple passes are quicker than one for both."""
    size = 0.0
    for i in range(values.size):
        size = abs(values[i]) if abs(values[i]) > size else size
    for i in range(values.size):
        if abs(values[i]) == size:
            return float(values[i])
    return 0.0


@kernel
def polish(problem: SmoothedProblem, directions: Array, changes: Array, t: Array) -> None:
    """Move t (m,) until none of the directions (count, m) lowers L.

    changes (count, n) is ``directions @ design``.
    """
    y, design, instruments, penalty, tilt, quantile = problem
    n, count = y.size, len(directions)
    gap, residual, moments = np.empty(n), np.empty(n), np.empty(len(instruments))
    crossings, rows = np.empty(n + 1), np.empty(n + 1, np.intp)
    combine(t, design, gap)
    add_multiple(gap, -1.0, y)
    moved, searched = True, 0
    for search in range(_MAX_CYCLES * count):
        if moved:
            for i in range(n):
                residual[i] = (1.0 if gap[i] >= 0.0 else 0.0) - quantile
            project(instruments, residual, moments)
        direction, change = directions[search % count], changes[search % count]
        found = _sorted_crossings(gap, change, crossings, rows)
        rise, bend = penalty_along(penalty, tilt, t, direction)
        length = _best_length(instruments, moments, gap, change, crossings, rows, found, rise, bend)
        moved = length != 0.0
        if moved:
            add_multiple(t, length, direction)
            add_multiple(gap, length, change)
        searched = 1 if moved else searched + 1
        if searched == count:
            return


@kernel
def _best_length(
    instruments: Array,
    moments: Array,
    gap: Array,
    change: Array,
    crossings: Array,
    rows: NDArray[np.intp],
    found: int,
    rise: float,
    bend: float,
) -> float:
    """The midpoint between crossings at which L is least, or 0 if none improves on it."""
    running = np.empty(moments.size)
    for j in few(moments.size):
        running[j] = moments[j]
    for k in range(found):  # wind back to the start of the line
        i = rows[k]
        flip = (1.0 if change[i] < 0.0 else 0.0) - (1.0 if gap[i] >= 0.0 else 0.0)
        for j in few(moments.size):
            running[j] += flip * instruments[j, i]
    best, least = 0.0, dot(moments, moments) - _GAIN
    low, distance = -_REACH, dot(running, running)
    for k in range(found + 1):
        high = crossings[k] if k < found else _REACH
        middle = (low + high) / 2
        criterion = distance + middle * (rise + middle * bend)
        if criterion < least and high - low > _SHORTEST and not low <= 0.0 < high:
            # Rounding must not choose between intervals that tie, as zero weights make them.
            best, least = middle, criterion - 1e-12
        if k < found:
            i = rows[k]
            flip = math.copysign(1.0, change[i])
            low, distance = high, 0.0
            for j in few(moments.size):
                running[j] += flip * instruments[j, i]
                distance += running[j] * running[j]
    return best


@kernel
def _sorted_crossings(gap: Array, change: Array, crossings: Array, rows: NDArray[np.intp]) -> int:
    """List the lengths within reach at which gap + length * change is 0; return their number.

    The lengths are close to uniform, so dealing them into equal bins nearly sorts them.
    """
    near, found = np.empty(gap.size + 1, np.intp), 0
    for i in range(gap.size):
        near[found] = i
        found += abs(gap[i]) < _REACH * abs(change[i])
    bins = 2 * found
    lengths, homes, starts = np.empty(found), np.empty(found, np.intp), np.zeros(bins + 2, np.intp)
    for k in range(found):
        lengths[k] = -gap[near[k]] / change[near[k]]
        homes[k] = int((lengths[k] + _REACH) / (2 * _REACH) * bins)
        starts[homes[k] + 1] += 1
    fullest = 0
    for home in range(bins + 1):
        fullest = max(fullest, starts[home + 1])
        starts[home + 1] += starts[home]
    for k in range(found):
        place = starts[homes[k]]
        starts[homes[k]] += 1
        crossings[place], rows[place] = lengths[k], near[k]
    _shell_sort(crossings, rows, found, fullest)
    return found


@kernel
def _shell_sort(keys: Array, rows: NDArray[np.intp], count: int, disorder: int) -> None:
    """Sort keys[:count], and rows with them, when no key is over `disorder` places from home."""
    stride = 1
    while 9 * stride < disorder:
        stride = 3 * stride + 1
    while stride > 0:
        for k in few(count - stride):
            place = k + stride
            key, row = keys[place], rows[place]
            while place >= stride and keys[place - stride] > key:
                keys[place], rows[place] = keys[place - stride], rows[place - stride]
                place -= stride
            keys[place], rows[place] = key, row
        stride //= 3
