"""Steps 2 and 3 of section 2.4: make each row's fit increasing in the rank, by rearrangement.

The monotone fit at rank a is the a-quantile of the smoothed distribution of the row's fitted
values, F(v) = mean_j Phi((v - g_j) / b). F is evaluated on equal steps and inverted linearly.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel

Singles: TypeAlias = NDArray[np.float32]

_ROWS_PER_BLOCK = 64
_REACH = 3.5  # Phi counts as 0 or 1 beyond this many bandwidths
_LEFT_END = 5e-4  # taken off each level, in grid points, so that a flat stretch gives its left end


def _normal_polynomial(terms: int) -> tuple[np.float32, ...]:
    """Coefficients of p, highest first: t p(t^2) = Phi(_REACH t) - 1/2, and exactly 1/2 at t = 1."""
    t = np.cos(np.arange(terms) * np.pi / (2 * terms + 1))
    values = [math.erf(_REACH * point / math.sqrt(2)) for point in t]
    return tuple(np.polyfit(t**2, np.divide(values, 2 * values[0] * t), terms - 1).astype("f4"))


_NORMAL = _normal_polynomial(7)
_ONE = np.float32(1.0)


def monotone_fit(fit: Array, smoothing: float, ranks: Array) -> tuple[Array, Singles]:
    """The monotone fit at each row's own rank, and its change when the rank is replaced.

    fit (grid, rows), ranks (rows,). The changes, shape (rows, 2 grid), are those at the midpoints
    of 2 grid equal cells of (0, 1). The quantile at rank 1 is infinite, so every rank is kept
    within 1 / (2 grid) of the ends.
    """
    grid_size, rows = fit.shape
    cells = 2 * grid_size
    reach = _REACH * smoothing
    low = fit.min(axis=0) - reach
    cdf = np.empty((max(96, cells + 16), _ROWS_PER_BLOCK), dtype=np.float32)
    step = (fit.max(axis=0) + reach - low) / (len(cdf) - 1)

    def as_level(rank: Array) -> Singles:
        count = np.clip(rank * grid_size, 0.5, grid_size - 0.5) - _LEFT_END
        return (count - grid_size / 2).astype(np.float32)

    levels, own_levels = as_level((np.arange(cells) + 0.5) / cells), as_level(ranks)
    points = ((fit - low) / reach).astype(np.float32)
    spacing = (step / reach).astype(np.float32)
    own, changes = np.empty(rows, dtype=np.float32), np.empty((rows, cells), dtype=np.float32)
    for start in range(0, rows, _ROWS_PER_BLOCK):
        block = slice(start, start + _ROWS_PER_BLOCK)
        _fill_cdf(points, start, spacing[block], cdf)
        _invert(cdf, own_levels[block], levels, own[block], changes[block])
    return low + step * own, (changes - own[:, None]) * step.astype(np.float32)[:, None]


@kernel(reorder=True)
def _fill_cdf(points: Singles, start: int, spacing: Singles, cdf: Singles) -> None:
    """cdf[k, p] = grid (F - 1/2) at node k of row start + p.

    points (grid, rows) are the fitted values and spacing (block,) the distances between nodes,
    both in units of _REACH bandwidths from the row's first node.
    """
    for k in range(cdf.shape[0]):
        total, node = cdf[k], np.float32(k)
        for p in range(total.size):
            total[p] = 0.0
        for j in range(points.shape[0]):
            point = points[j, start:]
            for p in range(spacing.size):
                total[p] += _centred_normal_cdf(node * spacing[p] - point[p])


@kernel(reorder=True, inline=True)
def _centred_normal_cdf(t: np.float32) -> np.float32:
    """Phi(_REACH t) - 1/2, to within the mass that lies beyond the reach."""
    t = t if t < _ONE else _ONE
    t = t if t > -_ONE else -_ONE
    value = _NORMAL[0]
    for k in range(1, len(_NORMAL)):
        value = value * (t * t) + _NORMAL[k]
    return value * t


@kernel
def _invert(
    cdf: Singles, own_levels: Singles, levels: Singles, own: Singles, quantiles: Singles
) -> None:
    """Where, in nodes, each column of cdf (nodes, block) reaches its own level and each level.

    own_levels and own are (block,); levels (cells,) increase; quantiles is (block, cells).
    """
    for p in range(own.size):
        node = np.uint64(1)
        while cdf[node, p] < own_levels[p]:
            node += np.uint64(1)
        own[p] = _crossing(cdf[node - np.uint64(1), p], cdf[node, p], own_levels[p], node)
        node = np.uint64(1)
        for c in range(levels.size):
            while cdf[node, p] < levels[c]:
                node += np.uint64(1)
            quantiles[p, c] = _crossing(cdf[node - np.uint64(1), p], cdf[node, p], levels[c], node)


@kernel(inline=True)
def _crossing(before: np.float32, after: np.float32, level: np.float32, node: int) -> np.float32:
    return np.float32(node) - (after - level) / (after - before)
