"""Steps 2 and 3 of section 2.4: make each row's fit increasing in the rank, by rearrangement.

The monotone fit at rank a is the a-quantile of the smoothed distribution of the row's fitted
values, F(v) = mean_j Phi((v - g_j) / b). F is evaluated on equal steps and inverted linearly.
"""

import math

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.monotonicity._types import Singles

_RUN = 16  # nodes at which F is evaluated together
_REACH = 3.5  # Phi counts as 0 or 1 beyond this many bandwidths
_LEFT_END = 5e-4  # taken off each level, so that a flat stretch of F gives its left end


def _normal_polynomial(terms: int) -> tuple[np.float32, ...]:
    """p, highest power first, with t p(t^2) close to Phi(_REACH t) - 1/2, and 1/2 at t = 1."""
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

    def as_level(rank: Array) -> Singles:
        return np.array(np.clip(rank * grid_size, 0.5, grid_size - 0.5) - _LEFT_END, np.float32)

    levels = as_level((np.arange(cells) + 0.5) / cells)
    cdf = np.empty(_RUN * max(6, cells // _RUN + 1), dtype=np.float32)
    own, changes = np.empty(rows), np.empty((rows, cells), dtype=np.float32)
    lowest, highest = fit.min(axis=0), fit.max(axis=0)
    _tabulate(fit, lowest, highest, smoothing, as_level(ranks), levels, cdf, own, changes)
    return own, changes


@kernel
def _tabulate(
    fit: Array,
    lowest: Array,
    highest: Array,
    smoothing: float,
    own_levels: Singles,
    levels: Singles,
    cdf: Singles,
    own: Array,
    changes: Singles,
) -> None:
    """Fill own (rows,) and changes (rows, cells). Levels count grid points; cdf is workspace."""
    grid_size, rows = fit.shape
    points = np.empty(grid_size, dtype=np.float32)
    passed = np.empty(cdf.size // _RUN + 1, dtype=np.float32)
    for row in range(rows):
        spread = highest[row] - lowest[row]
        # A shorter reach would be lost in rounding, and the nodes would not span all of F.
        reach = max(_REACH * smoothing, 1e-4 * spread)
        step = (spread + 2 * reach) / (cdf.size - 1)
        for j in range(grid_size):
            points[j] = (fit[j, row] - lowest[row] + reach) * (1 / step)
        _fill_cdf(points, np.float32(reach / step), passed, cdf)

        at = _crossing(cdf, own_levels[row], _first_reaching(cdf, own_levels[row], np.uint64(1)))
        own[row] = lowest[row] - reach + step * at
        node = np.uint64(1)
        for c in range(levels.size):
            node = _first_reaching(cdf, levels[c], node)
            changes[row, c] = (_crossing(cdf, levels[c], node) - at) * np.float32(step)


@kernel(reorder=True, inline=True)
def _fill_cdf(points: Singles, reach: np.float32, passed: Singles, cdf: Singles) -> None:
    """cdf (nodes,) gets the sum over points of Phi((node - point) / b) at nodes 0, 1, ...

    points (grid,) and the reach are in steps between nodes. Phi is evaluated only in a window of
    whole runs around each point; passed[run] counts the windows that end before that run.
    """
    runs = cdf.size // _RUN
    window = min(int(2 * reach + _RUN - 1) // _RUN + 1, runs)
    for node in range(cdf.size):
        cdf[node] = 0.0
    for run in range(runs):
        passed[run] = 0.0
    inverse = _ONE / reach
    for j in range(points.size):
        first = min(int(points[j] - reach + _ONE) // _RUN, runs - window)
        passed[first + window] += _ONE
        part, offset = cdf[first * _RUN :], np.float32(first * _RUN) - points[j]
        for k in range(window * _RUN):
            part[k] += _normal_cdf((offset + np.float32(np.int32(k))) * inverse)
    below = np.float32(0.0)
    for run in range(runs):
        below += passed[run]
        for k in range(_RUN):
            cdf[run * _RUN + k] += below


@kernel(reorder=True, inline=True)
def _normal_cdf(t: np.float32) -> np.float32:
    """Phi(_REACH t), to within the mass that lies beyond the reach."""
    t = t if t < _ONE else _ONE
    t = t if t > -_ONE else -_ONE
    value = _NORMAL[0]
    for k in range(1, len(_NORMAL)):
        value = value * (t * t) + _NORMAL[k]
    return value * t + np.float32(0.5)


@kernel(inline=True)
def _first_reaching(cdf: Singles, level: np.float32, node: np.uint64) -> np.uint64:
    while cdf[node] < level:
        node += np.uint64(1)
    return node


@kernel(inline=True)
def _crossing(cdf: Singles, level: np.float32, node: np.uint64) -> np.float32:
    """Where the line from the node before to this one reaches the level."""
    before, after = cdf[node - np.uint64(1)], cdf[node]
    return np.float32(np.float32(node) - (after - level) / (after - before))
