"""Order statistics in linear time: a counting sort into buckets, finished only where needed."""

from typing import TypeAlias

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.monotonicity._types import Indices, Integers

Grid: TypeAlias = tuple[float, float, float]  # lowest value, buckets per unit, last bucket


def lay_out_buckets(low: float, high: float, count: int) -> Grid:
    """Buckets for `count` values, of which those wanted are likely to lie between low and high."""
    last = float(count)
    return low, last / max(high - low, 1e-100), last


@kernel(inline=True)
def bucket_of(value: float, grid: Grid) -> np.uint32:
    """Which of a grid's equal buckets holds the value; the two end buckets are unbounded."""
    low, scale, last = grid
    position = (value - low) * scale
    position = position if position > 0.0 else 0.0
    return np.uint32(position if position < last else last)


@kernel
def select(
    values: Array, positions: Integers, grid: Grid, buckets: Indices, selected: Array
) -> None:
    """Fill selected (samples, P) with the order statistics at positions (P,), counted from 0.

    values is (samples, count), and buckets, of the same shape, gets each value's bucket.
    """
    samples, count = values.shape
    ends = np.empty(int(grid[2]) + 1, dtype=np.uint32)
    finished_in = np.full(ends.size, -1)
    ordered = np.empty(count)
    for sample in range(samples):
        for row in range(count):
            buckets[sample, row] = bucket_of(values[sample, row], grid)
        _sort_by_bucket(values[sample], buckets[sample], ends, ordered)
        for p in range(positions.size):
            bucket = bucket_of(ordered[positions[p]], grid)
            if finished_in[bucket] != sample:
                finished_in[bucket] = sample
                _sort(ordered[ends[bucket - 1] if bucket else 0 : ends[bucket]])
            selected[sample, p] = ordered[positions[p]]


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


@kernel(inline=True)
def _sort(values: Array) -> None:
    """Shell sort: a bucket is mostly a handful but may be a whole sample."""
    gap = values.size // 16 + 1
    while gap:
        for last in range(gap, values.size):
            value, hole = values[last], last
            while hole >= gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value
        gap = (gap + 1) // 3
