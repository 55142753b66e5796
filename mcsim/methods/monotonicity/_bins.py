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
from mcsim.methods._jit import kernel, lean_helper
from mcsim.methods.monotonicity._selection import (
    Grid,
    chain_length,
    fill_buckets,
    lay_out_buckets,
    sort_chain,
)
from mcsim.methods.monotonicity._types import Integers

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
        width = periods.bit_length()
        in_cell, on_cut = np.zeros((2, self.positions.shape[1] + 2, samples * n), dtype=np.int64)
        y, index = y.reshape(samples, -1), index.reshape(samples, -1)
        _tally(y, index, self.positions, grid, width, in_cell, on_cut)
        means = np.empty((len(self.spans), samples * n))
        _fill_means(in_cell, on_cut, width, self.spans, means)
        return means.reshape(-1, n, samples)


@lru_cache(maxsize=1024)
def lay_out_bins(binnings: tuple[Binning, ...], rows: int) -> Bins:
    """The bins of these settings for `rows` observations; quantiles interpolate linearly."""
    whole = math.lcm(*(one.n_bins for one in binnings))
    distinct: set[int] = set()
    for one in binnings:
        distinct.update(range(0, whole + 1, whole // one.n_bins))
    shares = sorted(distinct)
    cut = {share: number for number, share in enumerate(shares)}
    spans = []
    for one in binnings:
        width = whole // one.n_bins
        for k in range(one.n_bins):
            upper = whole if one.shape == "nested" and k > 0 else (k + 1) * width
            spans.append((cut[k * width], cut[upper], one.divisor == "count"))
    floors, ceilings = [], []
    for share in shares[1:-1]:
        floor, remainder = divmod(share * (rows - 1), whole)
        floors.append(floor)
        ceilings.append(floor + 1 if remainder else floor)
    positions = [floors, ceilings]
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
    positions: Integers,
    grid: Grid,
    width: int,
    in_cell: Integers,
    on_cut: Integers,
) -> None:
    """Add each observation to its unit's tallies, in_cell and on_cut (cuts + 2, N * samples).

    A tally is a sum of y shifted up by `width` bits, with its count in the bits below. Cell c runs
    from above cut c - 1 up to and including cut c. y and index are (samples, NT). An observation
    counts in the lowest cell of its bucket, and is moved up for each cut in the bucket that it
    exceeds. The current bucket holds the order statistics from `start` to just before `stop`.
    """
    samples, count = y.shape
    n, last_cell = in_cell.shape[1] // samples, len(in_cell) - 1
    periods = count // n
    buckets, rows = np.empty(count, np.uint32), np.empty(count, np.uint32)
    links, ordered = np.empty(count, np.uint64), np.empty(count)
    heads = np.empty(int(grid[2]) + 1, np.uint64)
    lowest_cell = np.empty(heads.size, np.uint32)
    for sample in range(samples):
        outcomes, values = y[sample], index[sample]
        fill_buckets(values, grid, buckets, heads, links)
        head, bucket, stop = heads[0], np.uint64(0), 0
        for cut in range(1, last_cell):
            floor, ceiling = positions[0, cut - 1], positions[1, cut - 1]
            if stop <= floor:  # the floor lies in a later bucket than the last cut's
                while stop <= floor:
                    head, lowest_cell[bucket] = heads[bucket], cut
                    bucket, stop = bucket + np.uint64(1), stop + chain_length(head)
                sort_chain(head, links, values, rows, ordered)
            start = stop - chain_length(head)
            limit = ordered[floor - start]
            attained = ceiling < stop and ordered[ceiling - start] == limit
            for member in range(stop - start):
                row = rows[member]
                unit = np.uint64(np.uint32(row // np.uint32(periods)) * samples + sample)
                tally = _as_tally(outcomes[row], width)
                moved = tally * (values[row] > limit)
                in_cell[cut, unit] -= moved
                in_cell[cut + 1, unit] += moved
                on_cut[cut, unit] += tally * (attained & (values[row] == limit))
        for rest in range(bucket, np.uint64(heads.size)):
            lowest_cell[rest] = last_cell
        for i in range(n):
            unit = np.uint64(i * samples + sample)
            for t in range(periods):
                at = np.uint64(i * periods + t)
                in_cell[lowest_cell[buckets[at]], unit] += _as_tally(outcomes[at], width)


@lean_helper
def _as_tally(y: int, width: int) -> int:
    return (y << width) + 1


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
