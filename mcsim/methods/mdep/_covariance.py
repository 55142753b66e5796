"""The sandwich covariance of Tsyawo and Soale (2024), Section 3.5."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._instruments import Indices, distances_from
from mcsim.methods._jit import kernel
from mcsim.methods._linalg import dot
from mcsim.methods.mdep._pairs import Pairs

# With fewer rows the Hall-Sheather bandwidth reaches past the end of the distribution.
FEWEST_ROWS = 8
IQR_PER_SD = 1.34

# At a minimum some residuals coincide up to rounding, whose sign must not reach the result.
_TIE = 1e-7
_SINGULAR = 1e-10


@dataclass(frozen=True)
class Sandwich:
    """H^-1 Omega H^-1 / n, all NaN if H is singular, and what went into it."""

    covariance: Array
    bandwidth: float
    is_definite: bool
    has_heavy_ties: bool


def sandwich(pairs: Pairs, residuals: Array, jacobian: Array) -> Sandwich:
    """The covariance from the U-centred weights, residuals, (n,), and their Jacobian, (n, p)."""
    n, p = jacobian.shape
    order = np.argsort(residuals)
    u = residuals[order] - residuals[order[n // 2]]
    width, has_heavy_ties = bandwidth(u)
    # Columns of one size keep the test for singularity free of the regressors' units.
    units = np.linalg.norm(jacobian, axis=0)
    if width == 0 or not units.all():
        return Sandwich(np.full((p, p), np.nan), width, False, has_heavy_ties)
    g = jacobian[order] / units
    signed, near = _pair_sums(pairs, order, u, g, width)
    scores = (signed[:, :1] * g - signed[:, 1:]) / (n - 1)
    hessian = 2 * g.T @ (near[:, :1] * g - near[:, 1:]) / (n**2 * width)
    curvatures, directions = np.linalg.eigh(hessian)
    if np.abs(curvatures).min() <= _SINGULAR * pairs.row_sums.mean() / (n**2 * width):
        return Sandwich(np.full((p, p), np.nan), width, False, has_heavy_ties)
    influence = 2 * scores @ (directions / curvatures) @ directions.T / (n * units)
    return Sandwich(influence.T @ influence, width, bool(curvatures[0] > 0), has_heavy_ties)


def bandwidth(u: Array) -> tuple[float, bool]:
    """The Hall-Sheather bandwidth for ascending residuals, and whether most of them are tied.

    The scale of the n^2 differences is min(sd, IQR / 1.34), Koenker's rule, which the paper cites
    and its tables follow; its text has min(sd, IQR) / 1.34. If the IQR is zero, the sd serves.
    """
    n, normal = len(u), NormalDist()
    sd = math.sqrt(2 * u.var() * n**2 / (n**2 - 1))
    # The differences are symmetric: the negative gaps, n zeros, then the gaps.
    rank, fraction = divmod(0.75 * (n**2 - 1) - n * (n + 1) / 2, 1)
    below, above = _gap_of_rank(u, int(rank)), _gap_of_rank(u, int(rank) + 1)
    iqr = 2 * (below + fraction * (above - below))
    has_heavy_ties = bool(iqr <= _TIE * (u[-2] - u[1]))
    scale = sd if has_heavy_ties else min(sd, iqr / IQR_PER_SD)
    eta = (normal.inv_cdf(0.975) ** 2 * 3 / (4 * math.pi * n)) ** (1 / 3)
    return 2 * scale * normal.inv_cdf(0.5 + eta), has_heavy_ties


@kernel
def _gap_of_rank(u: Array, rank: int) -> float:
    """The gap u[i] - u[j], j < i, with `rank` gaps before it, by bisection on their count."""
    low, high = 0.0, u[-1] - u[0]
    while low < high:
        limit = min((low + high) / 2, np.nextafter(high, low))
        count, largest_within, smallest_beyond, j = 0, low, high, 0
        for i in range(1, len(u)):
            while u[i] - u[j] > limit:
                j += 1
            count += i - j
            largest_within = max(largest_within, u[i] - u[j])
            if j > 0:
                smallest_beyond = min(smallest_beyond, u[i] - u[j - 1])
        if count > rank:
            high = largest_within
        else:
            low = smallest_beyond
    return float(high)


def _pair_sums(
    pairs: Pairs, order: Indices, u: Array, g: Array, width: float
) -> tuple[Array, Array]:
    """sum_j A_ij w_ij (1, g_j), (n, 1 + p), for w = sign(u_i - u_j) and 1(|u_i - u_j| <= width)."""
    edges = np.column_stack(
        [
            np.searchsorted(u, u - width, "left"),
            np.searchsorted(u, u - _TIE * width, "left"),
            np.searchsorted(u, u + _TIE * width, "right"),
            np.searchsorted(u, u + width, "right"),
        ]
    )
    z = np.ascontiguousarray(pairs.z[order].T)
    columns = np.ascontiguousarray(np.vstack([np.ones(len(u)), g.T]))
    signed, near = np.empty((2, len(u), len(columns)))
    _fill_pair_sums(z, pairs.shift[order], columns, edges, signed, near, np.empty(len(u)))
    return signed, near


@kernel
def _fill_pair_sums(
    z: Array, shift: Array, columns: Array, edges: Indices, signed: Array, near: Array, row: Array
) -> None:
    """One row of weights at a time; the edges, (n, 4), cut it into far, near and tied residuals."""
    for i in range(len(row)):
        distances_from(z, i, z, row)
        own_shift = shift[i]
        for j in range(len(row)):
            row[j] -= own_shift + shift[j]
        near_start, tie_start, tie_end, near_end = (
            edges[i, 0],
            edges[i, 1],
            edges[i, 2],
            edges[i, 3],
        )
        for k in range(len(columns)):
            column = columns[k]
            below = dot(row[:tie_start], column[:tie_start])
            signed[i, k] = below - dot(row[tie_end:], column[tie_end:])
            near[i, k] = dot(row[near_start:near_end], column[near_start:near_end])
