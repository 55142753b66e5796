"""Gram matrices of multiplied columns under the distances between instruments.

Let W be n rows of m columns, v a draw of n multipliers, V the rows of W times v less their mean,
and K[i, j] = |z_i - z_j|. Each class here gives, for every draw, a matrix H with
H + H' = -V'KV / n. None stores K.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods._linalg import square

Indices: TypeAlias = NDArray[np.intp]

_STRIP_ROWS = 64
_COLUMNS_AT_ONCE = 6


class ScalarGram:
    """For one instrument, z of shape (1, n), and columns (m, n), in O(n) per draw.

    Attributes
    ----------
    total_distance
        The sum of all entries of K.
    """

    def __init__(self, z: Array, columns: Array) -> None:
        n = z.shape[1]
        self._order = np.argsort(z[0])
        gaps = np.diff(z[0, self._order])
        self._root_gaps = np.sqrt(gaps / n)
        self._sorted = np.take(columns, self._order, axis=1)
        below = np.arange(1.0, n)
        self.total_distance = 2 * float(gaps @ (below * (n - below)))

    def halves(self, multipliers: Array, means: Array, two_valued: bool) -> Array:
        """Shape (draws, m, m), from multipliers (draws, n) and the products' means (draws, m)."""
        m, n = self._sorted.shape
        halves = np.zeros((len(multipliers), m, m))
        data = (self._sorted, self._order, self._root_gaps)
        _fill_scalar_halves(*data, multipliers, means, np.empty(n), _aligned(m, n), halves)
        return halves


class VectorGram:
    """For several instruments, z of shape (d, n), and columns (m, n), in O(n^2) per draw.

    Attributes
    ----------
    total_distance
        The sum of all entries of K.
    """

    def __init__(self, z: Array, columns: Array) -> None:
        self._z, self._columns = z, columns
        n = z.shape[1]
        with_ones = np.vstack([columns, np.ones(n)])
        product = np.zeros_like(with_ones)
        for start, stop, strip in _lower_strips(z):
            product[:, start:stop] += with_ones[:, :stop] @ strip.T
            product[:, :stop] += with_ones[:, start:stop] @ strip
        self._product, row_sums = product[:-1], product[-1]
        self._unmultiplied = columns @ self._product.T / 2
        self.total_distance = float(row_sums.sum())
        # Centring V has the effect of taking a_i + a_j off K[i, j], with this a.
        self._tilted = columns * (row_sums - self.total_distance / (2 * n))

    def halves(self, multipliers: Array, means: Array, two_valued: bool) -> Array:
        """Shape (draws, m, m), from multipliers (draws, n) and the products' means (draws, m)."""
        uncentred = self._two_valued(multipliers) if two_valued else self._dense(multipliers)
        centring = (multipliers @ self._tilted.T)[:, :, None] * means[:, None, :]
        return np.asarray((centring - uncentred) / self._z.shape[1])

    def _dense(self, multipliers: Array) -> Array:
        rows = multipliers[:, None, :] * self._columns
        stacked = rows.reshape(-1, rows.shape[2])
        product = np.empty_like(stacked)
        for start, stop, strip in _lower_strips(self._z):
            np.matmul(stacked[:, :stop], strip.T, out=product[:, start:stop])
        return np.asarray(rows @ product.reshape(rows.shape).transpose(0, 2, 1))

    def _two_valued(self, multipliers: Array) -> Array:
        """A draw is its low value, plus a jump for some units.

        Only pairs that both jump need a new pass over distances: of Mammen's multipliers, one
        pair in thirteen.
        """
        m, n = self._columns.shape
        low = float(multipliers.min())
        halves = np.empty((len(multipliers), m, m))
        halves[:] = low**2 * self._unmultiplied
        padded = math.ceil(m / _COLUMNS_AT_ONCE) * _COLUMNS_AT_ONCE
        z, columns, product, squares = (_aligned(k, n) for k in (len(self._z), padded, padded, 1))
        data = (self._z, self._columns, self._product)
        _add_jumps(
            *data, multipliers, low, np.empty(n, np.uintp), z, columns, product, squares[0], halves
        )
        return halves


def _aligned(rows: int, length: int) -> Array:
    """Zeros whose rows, at least `length` long, each start on a cache line."""
    width = 8 * ((length // 8 + 1) | 1)  # an odd number of lines keeps rows in different cache sets
    memory = np.zeros(rows * width + 8)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


def _lower_strips(z: Array) -> Iterator[tuple[int, int, Array]]:
    """The lower triangle of K in strips: start, stop and the block [start:stop, :stop]."""
    n = z.shape[1]
    for start in range(0, n, _STRIP_ROWS):
        stop = min(start + _STRIP_ROWS, n)
        strip = np.empty((stop - start, stop))
        _fill_strip(z, start, np.zeros(stop), strip)
        yield start, stop, strip


@kernel(reorder=True, inline=True)
def _fill_further_squares(z: Array, i: int, length: int, squares: Array) -> None:
    """squares[j] = |z_i - z_j|^2 over the instruments after the first two; untouched if none."""
    for k in range(2, len(z)):
        own = z[k, i]
        for j in range(length):
            squares[j] = square(z[k, j] - own) + (squares[j] if k > 2 else 0.0)


@kernel(reorder=True, inline=True)
def _lower_distance(z: Array, i: int, j: int, squares: Array) -> float:
    """K[i, j] for j < i, and otherwise 0; z is (d, n) with d >= 2."""
    distance: float = np.sqrt(square(z[0, j] - z[0, i]) + square(z[1, j] - z[1, i]) + squares[j])
    return distance if j < i else 0.0


@kernel(reorder=True)
def _fill_strip(z: Array, start: int, squares: Array, strip: Array) -> None:
    """Rows of K's lower triangle from `start` on; squares is room, and 0 on entry."""
    rows, stop = strip.shape
    for row in range(rows):
        _fill_further_squares(z, start + row, stop, squares)
        for j in range(stop):
            strip[row, j] = _lower_distance(z, start + row, j, squares)


@kernel(reorder=True, inline=True)
def _dot_rows(left: Array, a: int, right: Array, b: int, length: int) -> float:
    total = 0.0
    for j in range(length):
        total += left[a, j] * right[b, j]
    return total


@kernel(reorder=True)
def _add_jumps(
    all_z: Array,
    all_columns: Array,
    all_product: Array,
    multipliers: Array,
    low: float,
    units: NDArray[np.uintp],
    z: Array,
    columns: Array,
    product: Array,
    squares: Array,
    halves: Array,
) -> None:
    """Add J'(low K W + L J) to each half, J being the rows of W times v - low.

    L is the lower triangle of K. all_z (d, n), all_columns = W' and all_product = W'K (m, n),
    multipliers (draws, n), halves (draws, m, m). units, z, columns, product and squares are room
    for the units that jump: the last four n rounded up to a multiple of 8 wide, and 0 on entry.
    """
    m, n = all_columns.shape
    for draw in range(len(multipliers)):
        count = 0
        for i in range(n):
            units[count] = i
            count += multipliers[draw, i] > low
        for k in range(len(z)):
            for j in range(count):
                z[k, j] = all_z[k, units[j]]
        jump = multipliers[draw, units[0]] - low
        for a in range(m):
            for j in range(count):
                columns[a, j] = jump * all_columns[a, units[j]]
                product[a, j] = low * all_product[a, units[j]]
        _add_triangle(z, columns, count, squares, product)
        for a in range(m):
            for b in range(m):
                halves[draw, a, b] += _dot_rows(columns, a, product, b, count)


@kernel(reorder=True, inline=True)
def _add_triangle(z: Array, columns: Array, count: int, squares: Array, product: Array) -> None:
    """product += columns @ L' over the first `count` units, for a multiple of six columns.

    Six sums take no longer than the square roots that they wait for.
    """
    for i in range(count):
        length = (i + 7) // 8 * 8  # whole vectors
        _fill_further_squares(z, i, length, squares)
        for a in range(0, len(columns), _COLUMNS_AT_ONCE):
            s0 = s1 = s2 = s3 = s4 = s5 = 0.0
            for j in range(length):
                distance = _lower_distance(z, i, j, squares)
                s0 += distance * columns[a, j]
                s1 += distance * columns[a + 1, j]
                s2 += distance * columns[a + 2, j]
                s3 += distance * columns[a + 3, j]
                s4 += distance * columns[a + 4, j]
                s5 += distance * columns[a + 5, j]
            for offset, total in enumerate((s0, s1, s2, s3, s4, s5)):
                product[a + offset, i] += total


@kernel
def _fill_scalar_halves(
    columns: Array,
    order: Indices,
    root_gaps: Array,
    multipliers: Array,
    means: Array,
    v: Array,
    sums: Array,
    halves: Array,
) -> None:
    """-V'KV = 2 sum_j (z_(j+1) - z_(j)) C_j C_j', with C_j the running sum of V in z's order.

    columns (m, n) are in that order, and root_gaps (n - 1,) is sqrt((z_(j+1) - z_(j)) / n).
    multipliers (draws, n), means (draws, m), halves (draws, m, m); v (n,) and sums are room, the
    latter with m rows of zeros, n rounded up to a multiple of 8 wide.
    """
    m, n = columns.shape
    length = (n + 7) // 8 * 8  # whole vectors
    for draw in range(len(multipliers)):
        for j in range(n):
            v[j] = multipliers[draw, np.uintp(order[j])]
        # Two columns at a time, since a running sum spends its time waiting for the last addition.
        for a in range(0, m, 2):
            b = min(a + 1, m - 1)
            mean_a, mean_b, sum_a, sum_b = means[draw, a], means[draw, b], 0.0, 0.0
            for j in range(n - 1):
                sum_a += v[j] * columns[a, j] - mean_a
                sum_b += v[j] * columns[b, j] - mean_b
                sums[a, j], sums[b, j] = sum_a * root_gaps[j], sum_b * root_gaps[j]
        for a in range(m):
            for b in range(a + 1):
                halves[draw, a, b] = (1.0 if a == b else 2.0) * _dot_rows(sums, a, sums, b, length)
