"""The weights of section 3.2, bins between quantiles of an index, and each unit's mean in them.

One pass over a sample serves every setting. Their cuts together split the line into cells, y is
summed by unit and cell, and a bin's sum is a difference of cumulative sums, plus what lies on its
lower cut. A cut interpolates two order statistics, its floor and its ceiling. No observation lies
between those, so one is at most the cut if it is at most the floor, and likewise for the ceiling.

y comes as whole numbers, so the sums are exact: they depend neither on the order of the periods
nor on the other settings, and equal means tie.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.monotonicity._selection import Grid, bucket_of, lay_out_buckets, select
from mcsim.methods.monotonicity._types import Indices, Integers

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
    positions
        (2, cuts): which order statistics are the floor and the ceiling of each finite cut.
    spans
        (bins, 3): the lower cut, the upper cut, and 1 if the divisor is the count. Here cut 0 is
        minus infinity, the finite ones follow, and the last is infinity.
    starts
        (settings + 1,): where each setting's bins begin.
    """

    positions: Integers
    spans: Integers
    starts: Integers

    def means(self, y: Integers, index: Array, extent: tuple[float, float]) -> Array:
        """Each unit's mean in each bin, up to a common factor; shape (bins, N, samples).

        y and index are (samples, N, T). `extent` is a range of the index in which the cuts are
        likely to fall; only the speed depends on it.
        """
        samples, n, periods = y.shape
        grid = lay_out_buckets(*extent, n * periods)
        buckets = np.empty((samples, n * periods), dtype=np.uint32)
        limits = np.empty((samples, self.positions.size))
        select(index.reshape(buckets.shape), self.positions.ravel(), grid, buckets, limits)

        width = periods.bit_length()
        in_cell, on_cut = np.zeros((2, self.positions.shape[1] + 2, samples * n), dtype=np.int64)
        _tally(y, index, buckets.reshape(y.shape), limits, grid, width, in_cell, on_cut)
        means = np.empty((len(self.spans), samples * n))
        _fill_means(in_cell, on_cut, width, self.spans, means)
        return means.reshape(-1, n, samples)


@lru_cache(maxsize=1024)
def lay_out_bins(binnings: tuple[Binning, ...], rows: int) -> Bins:
    """The bins of these settings for `rows` observations; quantiles interpolate linearly."""
    whole = math.lcm(*(one.n_bins for one in binnings))
    shares = sorted({k * whole // one.n_bins for one in binnings for k in range(one.n_bins + 1)})
    cut = {share: number for number, share in enumerate(shares)}
    spans = []
    for one in binnings:
        width = whole // one.n_bins
        for k in range(one.n_bins):
            upper = whole if one.shape == "nested" and k > 0 else (k + 1) * width
            spans.append((cut[k * width], cut[upper], one.divisor == "count"))
    scaled = [share * (rows - 1) for share in shares[1:-1]]
    positions = [[at // whole for at in scaled], [-(-at // whole) for at in scaled]]
    starts = np.cumsum([0, *(one.n_bins for one in binnings)], dtype=np.int64)
    return Bins(np.array(positions, dtype=np.int64), np.array(spans, dtype=np.int64), starts)


def whole_number_scale(largest: float, digits: int, periods: int) -> float:
    """The factor that gives `largest` this many digits, or as many as a tally has room for.

    It is a power of ten, which keeps data with a few decimals exact.
    """
    room = math.floor(math.log10(2**62 / periods**2))
    return math.pow(10, min(digits, room) - 1 - math.floor(math.log10(max(largest, 1e-250))))


def as_whole_numbers(y: Array) -> Integers:
    """y (N, T) rescaled and rounded to 12 digits."""
    return np.rint(y * whole_number_scale(np.abs(y).max(), 12, y.shape[1])).astype(np.int64)


@kernel
def _tally(
    y: Integers,
    index: Array,
    buckets: Indices,
    limits: Array,
    grid: Grid,
    width: int,
    in_cell: Integers,
    on_cut: Integers,
) -> None:
    """Add each observation to its unit's tallies, in_cell and on_cut (cuts + 2, N * samples).

    A tally is a sum of y shifted up by `width` bits, with its count in the bits below. Cell c runs
    from above cut c - 1 up to and including cut c. y, index and buckets are (samples, N, T);
    limits (samples, 2 cuts) holds the floors and then the ceilings.
    """
    samples, n, periods = y.shape
    cuts = limits.shape[1] // 2
    floors, ceilings = np.full(cuts + 2, np.inf), np.full(cuts + 2, np.inf)
    first_cell = np.empty(int(grid[2]) + 1, dtype=np.uint32)
    for sample in range(samples):
        for c in range(cuts):
            floors[c + 1], ceilings[c + 1] = limits[sample, c], limits[sample, cuts + c]
        _find_first_cells(floors, grid, first_cell)
        for i in range(n):
            unit = np.uint64(i * samples + sample)
            for t in range(periods):
                value, tally = index[sample, i, t], (y[sample, i, t] << width) + 1
                cell = np.uint64(first_cell[buckets[sample, i, t]])
                while value > floors[cell]:
                    cell += np.uint64(1)
                in_cell[cell, unit] += tally
                while value >= ceilings[cell]:
                    on_cut[cell, unit] += tally
                    cell += np.uint64(1)


@kernel(inline=True)
def _find_first_cells(floors: Array, grid: Grid, first_cell: Indices) -> None:
    """The lowest cell that a value in each bucket can fall in."""
    start = np.uint64(0)
    for cell in range(1, floors.size):
        stop = np.uint64(bucket_of(floors[cell], grid) + 1)
        for b in range(start, stop):
            first_cell[b] = cell
        start = stop


@kernel
def _fill_means(
    tallies: Integers, on_cut: Integers, width: int, spans: Integers, means: Array
) -> None:
    """means (bins, Q) from the cells' tallies (cuts + 2, Q), which it makes cumulative."""
    for cell in range(1, len(tallies)):
        earlier, later = tallies[cell - 1], tallies[cell]
        for q in range(later.size):
            later[q] += earlier[q]
    count_mask = (1 << width) - 1
    for k in range(len(spans)):
        lower, upper, on_lower = tallies[spans[k, 0]], tallies[spans[k, 1]], on_cut[spans[k, 0]]
        by_count, mean = spans[k, 2], means[k]
        for q in range(mean.size):
            tally = upper[q] - lower[q] + on_lower[q]
            mean[q] = (tally >> width) / (tally & count_mask) if by_count else tally >> width
