"""Order statistics in linear time: values go into buckets, of which only a few are then sorted.

Each bucket is a chain through its rows. A link holds a row in its lower 32 bits, and above them the
length of the chain from that row on.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import lean_helper
from mcsim.methods.monotonicity._types import Indices

Grid: TypeAlias = tuple[float, float, float]  # lowest value, buckets per unit, last bucket
Links: TypeAlias = NDArray[np.uint64]

_HALF, _ROW = np.uint64(32), np.uint64(2**32 - 1)
_SHORT = 16


def lay_out_buckets(low: float, high: float, count: int) -> Grid:
    """Buckets for `count` values, of which those wanted are likely to lie between low and high."""
    last = float(count // 2 + 1)
    return low, last / max(high - low, 1e-100), last


@lean_helper
def fill_buckets(values: Array, grid: Grid, buckets: Indices, heads: Links, links: Links) -> None:
    """buckets (count,) gets each value's bucket; the grid's two end buckets are unbounded.

    heads (buckets,) gets the link to each chain's first row, and links (count,) those to the next.
    """
    low, scale, last = grid
    for row in range(values.size):
        position = (values[row] - low) * scale
        position = position if position > 0.0 else 0.0
        buckets[row] = np.int32(position if position < last else last)
    for bucket in range(heads.size):
        heads[bucket] = 0
    for row in range(values.size):
        head = heads[buckets[row]]
        links[row] = head
        heads[buckets[row]] = (head | _ROW) + np.uint64(row + 1)


@lean_helper
def chain_length(link: np.uint64) -> int:
    return int(np.int64(link >> _HALF))


@lean_helper
def sort_chain(link: np.uint64, links: Links, values: Array, rows: Indices, ordered: Array) -> None:
    """Start `rows` with the rows of a chain, and `ordered` with their values in rising order."""
    length = chain_length(link)
    for member in range(length):
        row = link & _ROW
        rows[member], value, link = row, values[row], links[row]
        # A short chain is kept in order as it grows, which takes no unpredictable branch.
        for place in range(member if length <= _SHORT else 0):
            held = ordered[place]
            ordered[place] = held if held < value else value
            value = held if held > value else value
        ordered[member] = value
    if length > _SHORT:
        _sort(ordered[:length])


@lean_helper
def _sort(values: Array) -> None:
    """Shell sort: a bucket may hold a whole sample."""
    gap = values.size // 16 + 1
    while gap:
        for last in range(gap, values.size):
            value, hole = values[last], last
            while hole >= gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value
        gap = (gap + 1) // 3
