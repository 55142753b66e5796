"""The weights of section 3.2, bins between quantiles of an index, and each unit's mean in them.

One pass over a sample serves every setting. A cut lies between two neighbouring order statistics,
so a bin is a half-open range between two *edges*: the order statistic at or above its lower cut,
and the next float after the one at or below its upper cut. All the edges split the line into
cells, y is summed by unit and cell, and a bin's sum is a difference of cumulative sums.

y comes as whole numbers, so the sums are exact: they depend neither on the order of the periods
nor on the other settings, and equal means tie.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel

Integers: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.uint32]
Grid: TypeAlias = tuple[float, float, float]  # lowest value, buckets per unit, last bucket
BinShape: TypeAlias = Literal["disjoint", "nested"]
Divisor: TypeAlias = Literal["periods", "count"]


@dataclass(frozen=True)
class Binning:
    """One setting of the weights."""

    n_bins: int
    shape: BinShape
    divisor: Divisor


@dataclass(frozen=True)
class Bins:
    """The bins of several settings, laid end to end, for a panel of a given size.

    Attributes
    ----------
    edges
        (edges, 2): the position of an order statistic, and 1 if the edge lies just after it.
    spans
        (bins, 3): the lower edge, the upper edge, and 1 if the divisor is the count. Edges count
        from 1 here, so that 0 is minus infinity and len(edges) + 1 is infinity.
    starts
        (settings + 1,): where each setting's bins begin.
    """

    edges: Integers
    spans: Integers
    starts: Integers

    def means(self, y: Integers, index: Array, extent: tuple[float, float]) -> Array:
        """Each unit's mean in each bin, up to a common factor; shape (samples, bins, N).

        y and index are (samples, N, T). `extent` is a range of the index in which the cuts are
        likely to fall; only the speed depends on it.
        """
        samples, n, periods = y.shape
        last = float(n * periods // 2)
        grid = (extent[0], last / max(extent[1] - extent[0], 1e-100), last)
        buckets = np.empty(y.shape, dtype=np.uint32)
        limits = np.empty((samples, len(self.edges)))
        means = np.empty((samples, len(self.spans), n))
        _fill_limits(
            index.reshape(samples, -1), self.edges, grid, buckets.reshape(samples, -1), limits
        )
        _fill_means(y, index, buckets, limits, grid, self.spans, means)
        return means


@lru_cache(maxsize=32)
def lay_out_bins(binnings: tuple[Binning, ...], rows: int) -> Bins:
    """The bins of these settings for `rows` observations; quantiles interpolate linearly."""
    limits = []
    for binning in binnings:
        count = binning.n_bins
        for k in range(count):
            unbounded = k == count - 1 or (binning.shape == "nested" and k > 0)
            lower = (-(-(rows - 1) * k // count), 0) if k else (-1, 0)
            upper = (rows, 0) if unbounded else ((rows - 1) * (k + 1) // count, 1)
            limits.append((lower, upper, binning.divisor == "count"))
    edges = sorted({edge for lower, upper, _ in limits for edge in (lower, upper)})
    spans = [(edges.index(lower), edges.index(upper), count) for lower, upper, count in limits]
    starts = np.cumsum([0, *(binning.n_bins for binning in binnings)], dtype=np.int64)
    return Bins(np.array(edges[1:-1], dtype=np.int64), np.array(spans, dtype=np.int64), starts)


def whole_number_scale(largest: float, digits: int) -> float:
    """The power of ten that gives `largest` this many digits before the point.

    A power of ten keeps data with a few decimals exact.
    """
    return math.pow(10, digits - 1 - math.floor(math.log10(max(largest, 1e-250))))


def as_whole_numbers(y: Array) -> Integers:
    """y (N, T) rescaled and rounded, to 12 digits or as many as `Bins.means` has room for."""
    room = math.floor(math.log10(2**62 / y.shape[1] ** 2))
    return np.rint(y * whole_number_scale(np.abs(y).max(), min(room, 12))).astype(np.int64)


@kernel(inline=True)
def _bucket(value: float, grid: Grid) -> np.uint32:
    """Which of a grid's equal buckets holds the value; the two end buckets are unbounded."""
    low, scale, last = grid
    position = (value - low) * scale
    position = position if position > 0.0 else 0.0
    return np.uint32(position if position < last else last)


@kernel
def _fill_limits(
    index: Array, edges: Integers, grid: Grid, buckets: Indices, limits: Array
) -> None:
    """The edges' values in each sample, by a counting sort that is finished only where needed.

    index (samples, NT). Fills buckets (samples, NT) with each value's bucket, and limits
    (samples, edges).
    """
    samples, rows = index.shape
    ends = np.empty(int(grid[2]) + 1, dtype=np.uint32)
    ordered = np.empty(rows)
    for sample in range(samples):
        for row in range(rows):
            buckets[sample, row] = _bucket(index[sample, row], grid)
        _sort_by_bucket(index[sample], buckets[sample], ends, ordered)
        sorted_until = 0
        for e in range(len(edges)):
            position = edges[e, 0]
            if position >= sorted_until:
                bucket = _bucket(ordered[position], grid)
                sorted_until = ends[bucket]
                _sort(ordered, np.int64(ends[bucket - 1]) if bucket else 0, sorted_until)
            value = ordered[position]
            limits[sample, e] = np.nextafter(value, np.inf) if edges[e, 1] else value


@kernel(inline=True)
def _sort_by_bucket(values: Array, buckets: Indices, ends: Indices, ordered: Array) -> None:
    """Counting sort into `ordered`, in which bucket b then ends just before ends[b]."""
    for b in range(ends.size):
        ends[b] = 0
    for row in range(buckets.size):
        ends[buckets[row]] += 1
    total = 0
    for b in range(ends.size):
        ends[b], total = total, total + ends[b]
    for row in range(buckets.size):
        position = ends[buckets[row]]
        ends[buckets[row]] = position + 1
        ordered[position] = values[row]


@kernel
def _sort(values: Array, start: int, stop: int) -> None:
    """Shell sort of values[start:stop], which is mostly a handful but may be a whole sample."""
    gap = (stop - start) // 16 + 1
    while gap:
        for last in range(start + gap, stop):
            value, hole = values[last], last
            while hole >= start + gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value
        gap = (gap + 1) // 3


@kernel
def _fill_means(
    y: Integers,
    index: Array,
    buckets: Indices,
    limits: Array,
    grid: Grid,
    spans: Integers,
    means: Array,
) -> None:
    """y, index and buckets (samples, N, T); limits (samples, edges); means (samples, bins, N).

    A tally is a sum of y shifted up by `width` bits, with its count in the bits below.
    """
    samples, n, periods = y.shape
    edges = limits.shape[1]
    width = int(math.log2(periods)) + 1
    ascending = np.empty(edges + 1)
    tally_below = np.empty(edges + 2, dtype=np.int64)
    first_cell = np.empty(int(grid[2]) + 1, dtype=np.uint32)
    tallies = np.empty((edges + 2, n), dtype=np.int64)
    for sample in range(samples):
        _order_limits(limits[sample], ascending, tally_below)
        _find_first_cells(ascending, grid, first_cell)
        _tally(y[sample], index[sample], buckets[sample], first_cell, ascending, width, tallies)
        for k in range(len(spans)):
            lower, upper = tallies[tally_below[spans[k, 0]]], tallies[tally_below[spans[k, 1]]]
            for i in range(n):
                tally = upper[i] - lower[i]
                means[sample, k, i] = tally >> width
            if spans[k, 2]:
                for i in range(n):
                    means[sample, k, i] /= (upper[i] - lower[i]) & ((1 << width) - 1)


@kernel(inline=True)
def _order_limits(limits: Array, ascending: Array, tally_below: Integers) -> None:
    """Sort the limits, which ties disorder, and find the cumulative tally that ends at each edge."""
    edges = limits.size
    for e in range(edges):
        ascending[e] = limits[e]
    ascending[edges] = np.inf
    _sort(ascending, np.int64(0), edges)
    tally_below[0], tally_below[edges + 1] = 0, edges + 1
    for e in range(edges):
        smaller = 0
        for other in range(edges):
            smaller += limits[other] < limits[e]
        tally_below[e + 1] = smaller + 1


@kernel(inline=True)
def _find_first_cells(ascending: Array, grid: Grid, first_cell: Indices) -> None:
    """The lowest cell that a value in each bucket can fall in."""
    start = np.uint64(0)
    for cell in range(ascending.size):
        stop = np.uint64(_bucket(ascending[cell], grid) + 1)
        for b in range(start, stop):
            first_cell[b] = cell
        start = stop


@kernel(inline=True)
def _tally(
    y: Integers,
    index: Array,
    buckets: Indices,
    first_cell: Indices,
    ascending: Array,
    width: int,
    tallies: Integers,
) -> None:
    """tallies[c, i] gets unit i's tally over the cells before c; y, index and buckets are (N, T)."""
    cells, n = tallies.shape
    flat = tallies.reshape(-1)
    for q in range(flat.size):
        flat[q] = 0
    one = np.uint64(1)
    for i in range(n):
        for t in range(y.shape[1]):
            cell = np.uint64(first_cell[buckets[i, t]])
            while index[i, t] >= ascending[cell]:
                cell += one
            tallies[cell + one, i] += (y[i, t] << (width & 63)) + 1
    for cell in range(1, cells):
        earlier, later = tallies[cell - 1], tallies[cell]
        for i in range(n):
            later[i] += earlier[i]
