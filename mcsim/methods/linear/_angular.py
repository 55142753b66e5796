"""The product of Escanciano's (2006) projection kernel with a matrix, without the kernel.

K_ij is the mean over l of pi less the angle between Z_i - Z_l and Z_j - Z_l. A term is pi if one of
the two vectors is zero and 2 pi if both are. Below, the bend of a pair is pi/2 less its angle, and
0 if a vector is zero; so a term is pi/2, plus the bend, plus pi/2 for one zero or 3 pi/2 for two.
"""

import math

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._instruments import (
    DistinctInstruments,
    Indices,
    distances,
    product_on_a_line,
    row_blocks,
)
from mcsim.methods._jit import kernel

_RIGHT_ANGLE = math.pi / 2


def angular_product(instruments: DistinctInstruments, values: Array) -> Array:
    """K @ values, (n, k), in O(n log n) for one instrument, O(n^2 log n) for two, else O(n^3)."""
    points, counts, totals = instruments.points, instruments.counts, instruments.totals(values)
    n, own = len(values), counts[:, None]
    if len(points) == 1:
        bends = _bends_on_a_line(counts, totals)
    elif len(points) == 2:
        bends = _bends_in_a_plane(points, counts, totals)
    else:
        bends = _bends_in_space(points, counts, totals)
    rest = (n + own) * totals.sum(axis=0) + counts @ totals + own * totals
    product: Array = (bends + _RIGHT_ANGLE * rest)[instruments.codes] / n
    return product


def _bends_on_a_line(counts: Array, totals: Array) -> Array:
    """Two points bend by -pi/2 seen from between them, and by pi/2 from outside."""
    midranks, own = np.cumsum(counts) - counts / 2, counts[:, None]
    apart = 2 * product_on_a_line(midranks, totals)
    bends: Array = _RIGHT_ANGLE * (counts.sum() * totals.sum(axis=0) - apart - own * totals)
    return bends


def _bends_in_a_plane(points: Array, counts: Array, totals: Array) -> Array:
    """Each vector is a side, 1 or -1, of a line through Z_l whose inclination is within +-pi/2.

    The bend is then side_i side_j (pi/2 - |inclination_i - inclination_j|), which running sums
    give once the inclinations are sorted.
    """
    columns = np.ascontiguousarray(totals.T)
    bends = np.zeros_like(columns)
    for block in row_blocks(len(counts)):
        viewpoints = np.arange(len(counts))[block]
        slopes, sides = np.empty((2, len(viewpoints), len(counts)))
        _fill_slopes(points, viewpoints, slopes, sides)
        inclinations = np.arctan(slopes, out=slopes)
        _add_bends(inclinations, sides, _near_orders(inclinations), counts[block], columns, bends)
    return bends.T


@kernel
def _fill_slopes(points: Array, viewpoints: Indices, slopes: Array, sides: Array) -> None:
    """Fill slopes and sides, (block, points), of the vectors from each viewpoint; 0 to itself."""
    for view, own in enumerate(viewpoints):
        x, y = points[0, own], points[1, own]
        for j in range(points.shape[1]):
            # Adding 0.0 turns -0.0 into 0.0, so that a vertical vector's slope has its sign.
            across = points[0, j] - x + 0.0
            slopes[view, j] = (points[1, j] - y) / across
            sides[view, j] = -1.0 if across < 0 else 1.0
        slopes[view, own] = sides[view, own] = 0.0


def _near_orders(angles: Array) -> Indices:
    """The order of each row of angles within +-pi/2; those within size / 2^61 count as tied.

    Sorting integers whose last bits hold the position is quicker than argsort.
    """
    size = angles.shape[1]
    mask = (1 << size.bit_length()) - 1
    keys = (angles * 2.0**62).astype(np.int64)
    keys &= ~mask
    keys |= np.arange(size)
    keys.sort()
    keys &= mask
    return keys


@kernel
def _add_bends(
    inclinations: Array, sides: Array, orders: Indices, counts: Array, columns: Array, bends: Array
) -> None:
    """Add to bends, (k, points), the view from each of a block of points, (block, points)."""
    for view in range(len(counts)):
        inclination, side, order = inclinations[view], sides[view], orders[view]
        for k in range(len(columns)):
            # The mass and moment of the points not yet passed, less those of the points passed.
            mass, moment = _mass_and_moment(side, columns[k], inclination)
            aligned = _RIGHT_ANGLE * mass
            for place in range(len(order)):
                i = np.uint64(order[place])
                apart = moment - mass * inclination[i]
                bends[k, i] += counts[view] * side[i] * (aligned - apart)
                mass -= 2 * side[i] * columns[k, i]
                moment -= 2 * side[i] * columns[k, i] * inclination[i]


@kernel(reorder=True)
def _mass_and_moment(side: Array, values: Array, inclination: Array) -> tuple[float, float]:
    mass = moment = 0.0
    for j in range(len(side)):
        mass += side[j] * values[j]
        moment += side[j] * values[j] * inclination[j]
    return mass, moment


def _bends_in_space(points: Array, counts: Array, totals: Array) -> Array:
    bends = np.zeros_like(totals)
    for view, count in enumerate(counts):
        vectors = points - points[:, view, None]
        lengths = np.linalg.norm(vectors, axis=0)
        # A zero vector stays zero, and so comes out at a right angle to every other.
        lengths[view] = 1.0
        units, others = vectors / lengths, totals.copy()
        others[view] = 0.0
        for block in row_blocks(len(counts)):
            # The arccosine of the inner product would lose half the digits near 0 and pi.
            some = units[:, block]
            half_angles = np.arctan2(distances(some, units), distances(some, -units))
            bends[block] += count * (_RIGHT_ANGLE - 2 * half_angles) @ others
    return bends
