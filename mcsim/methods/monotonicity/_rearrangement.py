"""Steps 2 and 3 of section 2.4: make each row's fit increasing in the rank, by rearrangement.

The monotone fit at rank a is the a-quantile of the smoothed distribution of the row's fitted
values, F(v) = mean_j Phi((v - g_j) / b). F is evaluated on equal steps and inverted linearly.
"""

import math

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel, lean_helper
from mcsim.methods.monotonicity._types import Indices, Singles

_RUN = 16  # nodes at which F is evaluated together
_REACH = 3.5  # Phi counts as 0 or 1 beyond this many bandwidths
_LEFT_END = 1e-3  # of a cell, added to F so that a flat stretch of F gives its left end


def _normal_polynomial(terms: int) -> tuple[np.float32, ...]:
    """p, highest power first, with t p(t^2) close to 2 Phi(_REACH t) - 1, and 1 at t = 1."""
    t = np.cos(np.arange(terms) * np.pi / (2 * terms + 1))
    values = [math.erf(_REACH * point / math.sqrt(2)) for point in t]
    return tuple(np.polyfit(t**2, np.divide(values, values[0] * t), terms - 1).astype("f4"))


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
    levels = np.clip(ranks * cells - 0.5, 0.5, cells - 1.5).astype(np.float32)
    own, changes = np.empty(rows), np.empty((rows, cells), dtype=np.float32)
    _tabulate(fit, fit.min(axis=0), fit.max(axis=0), smoothing, levels, own, changes)
    return own, changes


@kernel
def _tabulate(
    fit: Array,
    lowest: Array,
    highest: Array,
    smoothing: float,
    levels: Singles,
    own: Array,
    changes: Singles,
) -> None:
    """Fill own (rows,) and changes (rows, cells).

    F and the rows' own levels (rows,) are on a scale on which the midpoint of cell c is c.
    """
    rows, cells = changes.shape
    nodes = _RUN * max(6, cells // _RUN + 1)
    points, cdf = np.empty(len(fit), np.float32), np.empty(nodes, np.float32)
    counts, below = np.empty(nodes + 1, np.uint32), np.empty(cells + 1, np.uint32)
    starts, sides = np.empty(len(fit), np.uint32), np.empty((2, cells), np.float32)
    for row in range(rows):
        spread = highest[row] - lowest[row]
        # A shorter reach would be lost in rounding, and the nodes would not span all of F.
        reach = max(_REACH * smoothing, 1e-4 * spread)
        step = (spread + 2 * reach) / (nodes - 1)
        for j in range(points.size):
            points[j] = (fit[j, row] - lowest[row] + reach) * (1 / step)
        window = _place_windows(points, np.float32(reach / step), nodes, starts)
        _count_passed(starts, window, counts, cdf)
        _add_windows(points, np.float32(step / reach), starts, window, cdf)
        _bracket(cdf, counts, below, sides)

        at, width = _quantile(cdf, below, levels[row]), np.float32(step)
        own[row] = lowest[row] - reach + step * at
        for c in range(cells):
            level = np.float32(np.int32(c))
            changes[row, c] = (_crossing(below[c], sides[0, c], sides[1, c], level) - at) * width
        changes[row, 0] = (_quantile(cdf, below, np.float32(0.5)) - at) * width
        changes[row, -1] = (_quantile(cdf, below, np.float32(cells - 1.5)) - at) * width


@lean_helper
def _place_windows(points: Singles, reach: np.float32, nodes: int, starts: Indices) -> int:
    """Phi is evaluated only in a window of nodes round each point; return the windows' length.

    starts (grid,) gets their first nodes. points (grid,) and the reach are in steps between nodes.
    """
    window = _RUN * min(int(2 * reach) // _RUN + 1, nodes // _RUN)
    for j in range(points.size):
        starts[j] = min(np.int32(points[j] - reach + _ONE), np.int32(nodes - window))
    return window


@lean_helper
def _count_passed(starts: Indices, window: int, ending: Indices, cdf: Singles) -> None:
    """Start cdf (nodes,) with 2 for each window that ends before the node.

    ending (nodes + 1,) is workspace.
    """
    for node in range(ending.size):
        ending[node] = 0
    for j in range(starts.size):
        ending[np.uint64(starts[j] + window)] += 2
    for node in range(1, ending.size):
        ending[node] += ending[node - 1]
    for node in range(cdf.size):
        cdf[node] = np.float32(np.int32(ending[node])) + np.float32(_LEFT_END - 0.5)


@kernel(reorder=True, inline=True)
def _add_windows(
    points: Singles, step: np.float32, starts: Indices, window: int, cdf: Singles
) -> None:
    """Add 2 Phi((node - point) / b) to cdf (nodes,) in each window; `step` is in reaches."""
    # Neighbours' windows overlap and would wait for each other, so the grid's halves take turns.
    half = (points.size + 1) // 2
    for turn in range(points.size):
        j = np.uint64(turn // 2 + turn % 2 * half)
        start, first = np.uint64(starts[j]), (np.float32(starts[j]) - points[j]) * step
        for k in range(window):
            t = first + np.float32(np.int32(k)) * step
            cdf[start + np.uint64(k)] += _twice_normal_cdf(t)


@kernel(reorder=True, inline=True)
def _twice_normal_cdf(t: np.float32) -> np.float32:
    """2 Phi(_REACH t), to within the mass that lies beyond the reach."""
    t = np.float32(math.copysign(abs(t) if abs(t) < _ONE else _ONE, t))
    value = _NORMAL[0]
    for k in range(1, len(_NORMAL)):
        value = value * (t * t) + _NORMAL[k]
    return value * t + _ONE


@lean_helper
def _bracket(cdf: Singles, reached: Indices, below: Indices, sides: Singles) -> None:
    """below[c] gets the last node at which F < c, and sides (2, cells) F there and at the next.

    A search would branch unpredictably. Instead each node signs for the first cell above it, and a
    cell for which none has signed takes the node of the cell before. reached (nodes,) is workspace.
    """
    for node in range(cdf.size):
        reached[node] = min(np.uint32(np.int32(np.floor(cdf[node])) + 1), np.uint32(sides.shape[1]))
    for c in range(below.size):
        below[c] = 0
    for node in range(cdf.size):
        below[reached[node]] = node
    last = np.uint64(0)
    for c in range(sides.shape[1]):
        last = max(last, np.uint64(below[c]))
        below[c], sides[0, c], sides[1, c] = last, cdf[last], cdf[last + np.uint64(1)]


@lean_helper
def _quantile(cdf: Singles, below: Indices, level: np.float32) -> np.float32:
    """Where F reaches a level that lies between the cells' midpoints."""
    node = below[int(level)]
    while cdf[node + 1] < level:
        node += 1
    return _crossing(node, cdf[node], cdf[node + 1], level)


@lean_helper
def _crossing(node: int, before: np.float32, after: np.float32, level: np.float32) -> np.float32:
    """Where the line from this node to the next reaches the level."""
    return np.float32(np.int32(node)) + (level - before) / (after - before)
