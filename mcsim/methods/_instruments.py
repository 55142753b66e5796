"""Euclidean distances between rows of instruments, without an n x n matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, warn
from mcsim.methods._jit import kernel

Indices: TypeAlias = NDArray[np.int64]

_BLOCK_ENTRIES = 2**15
_SCALE_RATIO = 10.0


@dataclass(frozen=True)
class DistinctInstruments:
    """The distinct rows of Z, so that work on discrete instruments is small.

    Attributes
    ----------
    points
        Shape (columns, distinct): one distinct row per column, ascending if Z is scalar.
    codes
        Shape (n,): which point each observation has.
    counts
        Shape (distinct,): how many observations each point has.
    """

    points: Array
    codes: Indices
    counts: Array

    @classmethod
    def of(cls, z: Array) -> "DistinctInstruments":
        """Group the rows of z, shape (n, columns)."""
        order = np.argsort(z[:, 0]) if z.shape[1] == 1 else np.lexsort(z.T)
        ordered = z[order]
        is_new = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
        codes = np.empty(len(z), dtype=np.int64)
        codes[order] = np.cumsum(is_new) - 1
        points = np.ascontiguousarray(ordered[is_new].T)
        return cls(points, codes, np.bincount(codes).astype(np.float64))

    def totals(self, values: Array) -> Array:
        """Add up the rows of values, shape (n, k), at each point: shape (distinct, k)."""
        return np.column_stack([np.bincount(self.codes, column) for column in values.T])

    def distance_product(self, values: Array) -> Array:
        """D @ values, shape (n, k), where D[i, j] = ||Z_i - Z_j||."""
        totals = self.totals(values)
        if len(self.points) == 1:
            return product_on_a_line(self.points[0], totals)[self.codes]
        product = np.empty_like(totals)
        for block in row_blocks(len(totals), at_least=totals.shape[1]):
            product[block] = distances(self.points[:, block], self.points) @ totals
        return product[self.codes]


def prepare_instruments(z: Array, *, standardise: bool) -> Array:
    """Drop constant columns, which add nothing to a distance, and look at the others' scales."""
    z = z[:, (z != z[:1]).any(axis=0)]
    if z.size == 0:
        raise InputError("z is constant, so it cannot identify anything; give a z that varies")
    if standardise:
        z = z / z.std(axis=0)
    else:
        warn_of_unequal_scales("instruments", z, "dominates the distances")
    return np.ascontiguousarray(z)


def warn_of_unequal_scales(noun: str, values: Array, effect: str) -> None:
    """Warn if the variables along the last axis differ much in spread; constants do not count."""
    columns = values.reshape(-1, values.shape[-1])
    scales = columns.std(axis=0)[(columns != columns[0]).any(axis=0)]
    if scales.size and scales.max() > _SCALE_RATIO * scales.min():
        warn(
            f"the {noun}' standard deviations differ by a factor above {_SCALE_RATIO:g}, so "
            f"the widest of them {effect}; consider standardise=True"
        )


def product_on_a_line(positions: Array, values: Array) -> Array:
    """sum_j |positions[i] - positions[j]| values[j] for ascending positions, in linear time."""
    place = positions[:, None] - positions[len(positions) // 2]
    mass, moment = np.cumsum(values, axis=0), np.cumsum(place * values, axis=0)
    product: Array = place * (2 * mass - mass[-1]) - (2 * moment - moment[-1])
    return product


def row_blocks(size: int, *, at_least: int = 1) -> Iterator[slice]:
    """Cut the rows of a square matrix into blocks that stay in the processor's cache."""
    rows = max(at_least, _BLOCK_ENTRIES // size)
    return (slice(start, start + rows) for start in range(0, size, rows))


def distances(left: Array, right: Array) -> Array:
    """Shape (a, b), between the points of left, (columns, a), and of right, (columns, b)."""
    out = np.empty((left.shape[1], right.shape[1]))
    _fill_distances(np.ascontiguousarray(left), np.ascontiguousarray(right), out)
    return out


@kernel
def _fill_distances(left: Array, right: Array, out: Array) -> None:
    for i in range(len(out)):
        distances_from(left, i, right, out[i])


@kernel
def distances_from(left: Array, i: int, right: Array, out: Array) -> None:
    """Fill out, (b,), with the distances from point i of left to each point of right."""
    first = left[0, i]
    if len(left) == 1:
        for j in range(len(out)):
            out[j] = abs(right[0, j] - first)
        return
    for j in range(len(out)):
        gap = right[0, j] - first
        out[j] = gap * gap
    for column in range(1, len(left)):
        own = left[column, i]
        for j in range(len(out)):
            gap = right[column, j] - own
            out[j] += gap * gap
    for j in range(len(out)):
        out[j] = math.sqrt(out[j])
