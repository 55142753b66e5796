"""The weights of pairs of observations, and their sums over the pairs below and above each one.

The weight of a pair is A_ij = ||Z_i - Z_j|| - shift_i - shift_j. The signed sums

    s_i = sum_j A_ij sign(u_i - u_j)

give the whole objective, since sum_{i<j} A_ij |u_i - u_j| = s'u, and they depend on the residuals
only through their order. Tied residuals may stand in any order.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._instruments import DistinctInstruments, Indices, distances_from
from mcsim.methods._jit import kernel
from mcsim.methods._linalg import dot

Centring: TypeAlias = Literal["v", "u"]


class Pairs(NamedTuple):
    """The weights in the form that kernels take.

    Attributes
    ----------
    z
        Shape (n, q).
    points, codes
        As in `DistinctInstruments`.
    row_sums, shift
        Shape (n,): sum_j ||Z_i - Z_j||, and what the centring takes off.
    divisor
        n^2 or n (n - 3).
    """

    z: Array
    points: Array
    codes: Indices
    row_sums: Array
    shift: Array
    divisor: float


def weigh_pairs(z: Array) -> dict[Centring, Pairs]:
    """The double-centred weights, and the U-centred ones of equation (2.2), for z of (n, q)."""
    z = np.ascontiguousarray(z)  # kernels meet one array type only
    n, instruments = len(z), DistinctInstruments.of(z)
    points, codes = instruments.points, instruments.codes
    row_sums = instruments.distance_product(np.ones((n, 1)))[:, 0]
    total = row_sums.sum()
    shift_v = row_sums / n - total / (2 * n**2)
    shift_u = row_sums / (n - 2) - total / (2 * (n - 1) * (n - 2))
    return {
        "v": Pairs(z, points, codes, row_sums, shift_v, float(n * n)),
        "u": Pairs(z, points, codes, row_sums, shift_u, float(n * (n - 3))),
    }


def rank(pairs: Pairs, residuals: Array) -> tuple[Indices, Array]:
    """The observations by ascending residual, and their signed sums."""
    order, sums = np.argsort(residuals), np.empty(len(residuals))
    fill_signed_sums(pairs, order, sums)
    return order, sums


def dependence(pairs: Pairs, residuals: Array) -> float:
    """The squared distance covariance of the residuals and Z."""
    order, sums = rank(pairs, residuals)
    middle = residuals[order[len(order) // 2]]
    return float(2 * sums @ (residuals - middle) / pairs.divisor)


@kernel
def fill_signed_sums(pairs: Pairs, order: Indices, sums: Array) -> None:
    """Fill sums, (n,), with s_i for residuals that ascend in the given order."""
    if len(pairs.points) == 1:
        _distances_below_on_a_line(pairs.points[0], pairs.codes, order, sums)
    else:
        _distances_below(pairs.points, pairs.codes, order, sums)
    n, shift, row_sums = len(order), pairs.shift, pairs.row_sums
    shift_below = shift_above = 0.0
    for i in range(n):
        shift_above += shift[i]
    for place in range(n):
        i = order[place]
        shift_above -= shift[i]
        own_shift = shift[i] * (2 * place - n + 1)
        sums[i] = 2 * sums[i] - row_sums[i] - own_shift - (shift_below - shift_above)
        shift_below += shift[i]


@kernel
def _distances_below(points: Array, codes: Indices, order: Indices, out: Array) -> None:
    """Each observation's total distance to those before it, from counts of the points met."""
    size = points.shape[1]
    met, counts, row, slots = points.copy(), np.zeros(size), np.zeros(size), codes.copy()
    for point in range(size):
        slots[point] = -1
    used = 0
    for i in order:
        point = codes[i]
        distances_from(points, point, met, row[:used])
        out[i] = dot(counts[:used], row)
        if slots[point] < 0:
            slots[point] = used
            for column in range(len(points)):
                met[column, used] = points[column, point]
            used += 1
        counts[slots[point]] += 1


@kernel
def _distances_below_on_a_line(points: Array, codes: Indices, order: Indices, out: Array) -> None:
    """The same for ascending scalar points, from Fenwick trees of their count and their sum."""
    count_tree, sum_tree = np.zeros(len(points) + 1), np.zeros(len(points) + 1)
    middle, total = points[len(points) // 2], 0.0
    for place in range(len(order)):
        i = order[place]
        own = points[codes[i]] - middle
        count_left = sum_left = 0.0
        node = codes[i]
        while node > 0:
            count_left += count_tree[node]
            sum_left += sum_tree[node]
            node -= node & -node
        out[i] = own * (2 * count_left - place) - (2 * sum_left - total)
        total += own
        node = codes[i] + 1
        while node <= len(points):
            count_tree[node] += 1
            sum_tree[node] += own
            node += node & -node
