"""The local-linear regression of y on (x, rank of the unit), at every x and on a grid of ranks.

The Gaussian product kernel factorises, and the rank is constant within a unit. So the x-kernel is
summed over each unit's periods once, and those sums serve the whole grid. Targets go in blocks:
no (NT, NT) matrix is formed.
"""

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from mcsim.errors import InputError
from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods._linalg import square
from mcsim.methods.monotonicity._intrinsics import scratch_square

Positions: TypeAlias = tuple[tuple[int, ...], ...]

RIDGE = 1e-8  # on the slopes only: an isolated point then fits itself

_TARGETS_PER_BLOCK = 96
_KERNEL_VALUES_PER_BLOCK = 2**17

# The trapezoid rule in `_quadrature_nodes` gives each kernel weight to a relative 1e-9.
_NODE_SPACING = 0.48
_NODE_MARGIN = 3.2

# 2**f on [-1/2, 1/2] to a relative 3e-9, highest power first.
_EXP2 = tuple(Chebyshev.interpolate(np.exp2, 6, [-0.5, 0.5]).convert(kind=Polynomial).coef[::-1])


def rule_of_thumb(x: Array, ranks: Array, bandwidth_n: int) -> Array:
    """Section 3.2's bandwidths for x (N, T, d) and the units' ranks (N,); shape (d + 1,)."""
    _, periods, d = x.shape
    spreads = [column.std(ddof=1) for column in (*x.reshape(-1, d).T, ranks.repeat(periods))]
    return np.array([1.06 * spread * bandwidth_n ** (-1 / (d + 5)) for spread in spreads])


def local_linear_fit(y: Array, x: Array, ranks: Array, bandwidth: Array, grid_size: int) -> Array:
    """Step 1 of section 2.4: the fit at (x_it, j / grid_size) for j = 1..grid_size.

    y (N, T), x (N, T, d), ranks (N,), bandwidth (d + 1,). Returns shape (grid_size, NT).
    """
    n, periods, d = x.shape
    centre = y.mean()
    z = np.array([(x[..., k] - x[..., k].mean()).ravel() / bandwidth[k] for k in range(d)])
    distances = (ranks - np.arange(1, grid_size + 1)[:, None] / grid_size) / bandwidth[d]
    moments = _Moments(y - centre, z, distances)

    common = np.array_equal(x[0], x[1]) and bool((x == x[0]).all())
    targets = z[:, :periods] if common else z
    nodes = _quadrature_nodes(targets)
    at_nodes = None if nodes is None else moments.at(nodes, sharpness=2.0)

    fit = np.empty((grid_size, targets.shape[1]))
    for start in range(0, targets.shape[1], _TARGETS_PER_BLOCK):
        block = targets[:, start : start + _TARGETS_PER_BLOCK].copy()
        if nodes is None or at_nodes is None:
            sums = moments.at(block)
        else:
            sums = at_nodes @ _gaussian_kernel(nodes, block, 2.0)
        _solve(sums, _positions(d), block, fit, start)
    fit += centre
    if not np.isfinite(fit).all():
        raise InputError(
            "the local-linear fit has no data near some grid points; use a larger bandwidth"
        )
    return np.tile(fit, n) if common else fit


class _Moments:
    """Kernel-weighted sums of the products of (1, z, v, y), as `_products` orders them.

    y (N, T); z (d, NT) is x over its bandwidth; v (grid, N) is each unit's rank less each grid
    point, over its bandwidth.
    """

    def __init__(self, y: Array, z: Array, v: Array) -> None:
        self._z = z
        columns = dict(enumerate([np.ones_like(y), *z.reshape(-1, *y.shape)])) | {len(z) + 2: y}
        without_v = [(r, c) for r, c in _products(len(z)) if r in columns and c in columns]
        self._factors = np.stack([columns[r] * columns[c] for r, c in without_v], axis=1)
        weights = np.exp(-0.5 * v**2)
        self._weights = (weights, weights * v, weights * v**2)

    def at(self, targets: Array, sharpness: float = 1.0) -> Array:
        """The sums (products, grid, P) at targets (d, P), for x-kernel exp(-sharpness r^2/2)."""
        by_unit = self._by_unit(targets, sharpness).transpose(1, 0, 2)
        plain, times_v, times_v_squared = self._weights
        count, linear = len(by_unit), len(targets) + 2
        sums = np.empty((count + linear + 1, len(plain), targets.shape[1]))
        np.matmul(plain, by_unit, out=sums[:count])
        np.matmul(times_v, by_unit[:linear], out=sums[count:-1])
        np.matmul(times_v_squared, by_unit[0], out=sums[-1])
        return sums

    def _by_unit(self, targets: Array, sharpness: float) -> Array:
        """Each unit's sums over time, of the products without v; shape (N, factors, P)."""
        n, count, periods = self._factors.shape
        size = targets.shape[1]
        sums = np.empty((n, count, size))
        step = max(1, _KERNEL_VALUES_PER_BLOCK // (periods * size))
        for start in range(0, n, step):
            units = slice(start, start + step)
            sources = self._z[:, start * periods : (start + step) * periods].copy()
            weights = _gaussian_kernel(sources, targets, sharpness).reshape(-1, periods, size)
            np.matmul(self._factors[units], weights, out=sums[units])
        return sums


@cache
def _products(d: int) -> tuple[tuple[int, int], ...]:
    """The pairs of columns of (1, z_1..z_d, v, y) whose products the normal equations need.

    They come by rising power of v, and the first d + 2 are those that v multiplies again.
    """
    z, v, y = range(1, d + 1), d + 1, d + 2
    linear = [0, *z, y]
    return (
        *((0, column) for column in linear),
        *combinations_with_replacement(z, 2),
        *((column, y) for column in z),
        *((min(column, v), max(column, v)) for column in linear),
        (v, v),
    )


@cache
def _positions(d: int) -> Positions:
    """Where entry (row, column >= row) of the normal equations stands among the products."""
    positions = np.zeros((d + 2, d + 3), dtype=np.int64)
    for position, pair in enumerate(_products(d)):
        positions[pair] = position
    return tuple(map(tuple, positions.tolist()))


def _quadrature_nodes(targets: Array) -> Array | None:
    """Nodes (1, count) through which one regressor's kernel factorises, if that saves work.

    exp(-(a - b)^2 / 2) is proportional to the integral over u of exp(-(a - u)^2) exp(-(u - b)^2).
    Sums at a few dozen nodes u then give the sums at every target, in time linear in NT.
    """
    if len(targets) > 1:
        return None
    low, high = float(targets.min()) - _NODE_MARGIN, float(targets.max()) + _NODE_MARGIN
    count = math.ceil((high - low) / _NODE_SPACING) + 1
    if count > min(targets.size // 4, 512):
        return None
    return np.linspace(low, high, count)[None]


def _gaussian_kernel(sources: Array, targets: Array, sharpness: float) -> Array:
    """exp(-sharpness |source - target|^2 / 2) for sources (d, S) and targets (d, P); (S, P)."""
    values = np.empty((sources.shape[1], targets.shape[1]))
    _fill_kernel(sources, targets, tuple(range(len(sources))), -sharpness / math.log(4), values)
    return values


@kernel(reorder=True)
def _fill_kernel(
    sources: Array, targets: Array, axes: tuple[int, ...], rate: float, values: Array
) -> None:
    """values[s, p] = 2 ** (rate * squared distance).

    `axes` is a tuple so that its length is known when compiling, and the loop over p vectorises.
    """
    for s in range(sources.shape[1]):
        for p in range(targets.shape[1]):
            squared = 0.0
            for k in range(len(axes)):
                squared += square(sources[k, s] - targets[k, p])
            values[s, p] = _exp2(rate * squared)


@kernel(reorder=True, inline=True)
def _exp2(power: float) -> float:
    """2 ** power for power <= 0. Unlike the library's function, it vectorises."""
    power = power if power > -1023.0 else -1023.0
    whole = np.rint(power)
    value: float = _EXP2[0]
    for k in range(1, len(_EXP2)):
        value = value * (power - whole) + _EXP2[k]
    two_to_the_whole: float = np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
    return value * two_to_the_whole


@kernel(reorder=True)
def _solve(sums: Array, at: Positions, targets: Array, fit: Array, start: int) -> None:
    """Fill fit[:, start : start + P] from sums (products, grid, P) at targets (d, P).

    Entry (r, c) of the normal equations [S, s] is sums[at[r][c]]. `at` is a tuple so that its size
    is known when compiling: the equations then stay in registers, and the loop over q vectorises.
    """
    size = len(at)
    system = scratch_square(at[0])
    for j in range(len(fit)):
        fitted = fit[j, start:]
        for q in range(targets.shape[1]):
            for r in range(size):
                for c in range(r, size + 1):
                    system[r, c] = sums[np.uint64(at[r][c]), j, q]
            for r in range(1, size):
                system[r, r] += RIDGE * system[0, 0]
            system[size, 0], system[size, size - 1], system[size, size] = 1.0, 0.0, 0.0
            for k in range(size - 2):
                system[size, k + 1] = targets[k, q]
            # With the point (1, z, 0) and a 0 as one more equation, Gaussian elimination leaves
            # -point' S^-1 s in the corner. Nothing below the diagonal of S is used.
            for p in range(size):
                inverse = 1.0 / system[p, p]
                for c in range(p + 1, size + 1):
                    factor = system[p, c] * inverse
                    for r in range(p + 1, min(c + 1, size)):
                        system[r, c] -= factor * system[p, r]
                    system[size, c] -= factor * system[size, p]
            fitted[q] = -system[size, size]
