"""The objective (2.3) and its subgradient, kept up to date as a search moves.

Between two nearby trial points few pairs of residuals change places. An insertion sort of the old
order meets exactly those pairs, and mends the signed sums of `_pairs` as it goes. So an evaluation
is exact, and costs O(n) plus the number of such pairs instead of O(n^2).
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._instruments import Indices
from mcsim.methods._jit import kernel
from mcsim.methods._linalg import dot
from mcsim.methods.mdep._model import LinkModel
from mcsim.methods.mdep._pairs import Pairs, fill_signed_sums, rank

# No search goes further than this from the centre, so that an unbounded objective ends it.
_WALL = 1e4
_LARGEST_EXPONENT = 300.0
# Starting afresh costs about as much as moving each residual past this many others, and past one
# more for so many entries of a Z that is not scalar. Both affect the speed only.
_COST_OF_SORTING = 80
_DISTANCES_PER_MOVE = 4


class Objective(NamedTuple):
    """The objective as a function of `point`, where theta = centre + axes @ point.

    Attributes
    ----------
    start
        Shape (n,): the residuals at the centre.
    design
        Shape (p, n): (x @ axes)'.
    scale
        Shape (n,): exp(x @ centre) under the exponential link, otherwise empty.
    start_sums
        Shape (n,): the signed sums at the centre.
    order, sums
        Shape (n,): the order of the residuals and the signed sums at the last point evaluated.
    change, ordered
        Shape (n,): room for the change in the fitted values, and for the residuals in order.
    """

    pairs: Pairs
    start: Array
    design: Array
    scale: Array
    start_sums: Array
    order: Indices
    sums: Array
    change: Array
    ordered: Array


def objective_around(model: LinkModel, pairs: Pairs, centre: Array, axes: Array) -> Objective:
    """Set up the objective in the coordinates given by centre, (p,), and axes, (p, p)."""
    residuals = model.residuals(centre)
    order, sums = rank(pairs, residuals)
    x = model.x if model.exponential else model.jacobian(centre)
    return Objective(
        pairs=pairs,
        start=residuals - residuals[order[len(order) // 2]],
        design=np.ascontiguousarray((x @ axes).T),
        scale=model.fitted(centre) if model.exponential else np.empty(0),
        start_sums=sums.copy(),
        order=order,
        sums=sums,
        change=np.empty_like(residuals),
        ordered=np.empty_like(residuals),
    )


@kernel(reorder=True)
def evaluate(objective: Objective, point: Array, gradient: Array) -> float:
    """Return sum_{i<j} A_ij |u_i - u_j| less its value at the centre, and fill gradient, (p,).

    Taking the difference term by term keeps an outlier from drowning the rest in rounding error.
    The value is infinite beyond the wall and where the exponential would overflow.
    """
    pairs, start, design, scale, start_sums, order, sums, change, ordered = objective
    if not _fill_change(design, scale, point, change):
        return math.inf
    for place in range(len(order)):
        i = np.uint64(order[place])
        ordered[place] = start[i] - change[i]
    cost_of_sums = pairs.points.size // _DISTANCES_PER_MOVE if len(pairs.points) > 1 else 0
    if _is_scrambled(ordered, _COST_OF_SORTING + cost_of_sums):
        _merge_sort(ordered, order)
        fill_signed_sums(pairs, order, sums)
    else:
        _insertion_sort(pairs.z, pairs.shift, ordered, order, sums)
    value = 0.0
    for k in range(len(sums)):
        value += (sums[k] - start_sums[k]) * start[k] - sums[k] * change[k]
    # Under the exponential link, the Jacobian is the design times the fitted values.
    for k in range(len(scale)):
        change[k] = sums[k] * (scale[k] + change[k])
    pull = change if len(scale) else sums
    for axis in range(len(point)):
        gradient[axis] = -dot(pull, design[axis])
    return value


@kernel(reorder=True)
def _fill_change(design: Array, scale: Array, point: Array, change: Array) -> bool:
    """Fill in the fitted values less those at the centre; False if the point is out of bounds."""
    for i in range(len(change)):
        change[i] = 0.0
    for axis in range(len(point)):
        coordinate = point[axis]
        if not abs(coordinate) < _WALL:
            return False
        for i in range(len(change)):
            change[i] += coordinate * design[axis, i]
    for i in range(len(scale)):
        if change[i] > _LARGEST_EXPONENT:
            return False
        change[i] = scale[i] * math.expm1(change[i])
    return True


@kernel
def _is_scrambled(values: Array, distance: int) -> bool:
    """Whether many values would have to move further than `distance` to be in order."""
    inverted = 0
    for place in range(0, len(values) - distance, 8):
        inverted += values[place] > values[place + distance]
    return 8 * inverted > len(values) // 8


@kernel
def _insertion_sort(z: Array, shift: Array, values: Array, order: Indices, sums: Array) -> None:
    """Sort values and order together, mending the sums of each pair that changes places."""
    # Unsigned indices spare the inner loop the check for negative ones.
    one = np.uint64(1)
    for first in range(1, len(values)):
        place = np.uint64(first)
        value = values[place]
        if value >= values[place - one]:
            continue
        i = np.uint64(order[place])
        own_shift, passed = shift[i], 0.0
        while place > 0 and value < values[place - one]:
            j = np.uint64(order[place - one])
            weight = 2 * (_distance(z, i, j) - own_shift - shift[j])
            sums[j] += weight
            passed += weight
            values[place], order[place] = values[place - one], j
            place -= one
        values[place], order[place] = value, i
        sums[i] -= passed


@kernel(inline=True)
def _distance(z: Array, i: np.uint64, j: np.uint64) -> float:
    """Between two rows of z; the first two columns stay out of the loop, which is slow to enter."""
    gap = float(z[i, 0] - z[j, 0])
    if z.shape[1] == 1:
        return abs(gap)
    squared = gap**2 + (z[i, 1] - z[j, 1]) ** 2
    for column in range(2, z.shape[1]):
        squared += (z[i, column] - z[j, column]) ** 2
    return math.sqrt(squared)


@kernel
def _merge_sort(values: Array, order: Indices) -> None:
    """Sort values and order together; numba's own argsort takes seconds to compile."""
    n = len(values)
    left_values, left_order = np.zeros(n), order.copy()
    width = 1
    while width < n:
        for low in range(0, n - width, 2 * width):
            for k in range(width):
                left_values[k], left_order[k] = values[low + k], order[low + k]
            left, right, end = 0, low + width, min(low + 2 * width, n)
            while left < width:
                place = left + right - width
                if right < end and values[right] < left_values[left]:
                    values[place], order[place] = values[right], order[right]
                    right += 1
                else:
                    values[place], order[place] = left_values[left], left_order[left]
                    left += 1
        width *= 2
