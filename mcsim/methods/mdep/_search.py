"""The search for the global minimum of the objective.

The objective is piecewise linear and not convex. With weak instruments its floor is wide and often
has two basins, and the negative weights add fine ripples. So the search starts from many fixed
points: a few standard errors apart first, then ever closer around the best. It is deterministic.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._instruments import distances
from mcsim.methods.mdep._bfgs import descend
from mcsim.methods.mdep._covariance import FEWEST_ROWS, IQR_PER_SD, sandwich
from mcsim.methods.mdep._model import LinkModel
from mcsim.methods.mdep._objective import Objective, objective_around
from mcsim.methods.mdep._pairs import Centring, Pairs, weigh_pairs


@dataclass(frozen=True)
class _Effort:
    """Starts per two coefficients, and radii in standard errors."""

    wide_starts: int
    close_starts: int
    close_radii: tuple[float, ...]
    finalists: int
    tolerance: float


_THOROUGH = _Effort(16, 12, (0.5, 0.12, 0.02), finalists=3, tolerance=1e-11)
# For bootstrap refits, which need the minimum's value only, and for large samples, where the
# ripples are a negligible share of a standard error.
_LIGHT = _Effort(4, 2, (0.25,), finalists=1, tolerance=1e-6)

_WIDE_RADIUS = 3.0
_MOST_RECENTRINGS = 10
_RUNAWAY = 100.0  # in units of the axes
_LARGE_SAMPLE = 5000
_ROWS_FOR_AXES = 1500  # the covariance takes quadratic time, and a rough one will do
_MOST_ROWS_FOR_KINKS = 2000


@dataclass(frozen=True)
class Minimum:
    """Where the search ended, and whether the objective seems to fall without end."""

    theta: Array
    is_unbounded: bool = False


def minimise(
    model: LinkModel, weights: dict[Centring, Pairs], centring: Centring, *, refit: bool = False
) -> Minimum:
    """Minimise the distance covariance of the residuals and Z; a `refit` is a lighter search."""
    (n, p), pairs = model.x.shape, weights[centring]
    if p == 1 and not model.exponential and n <= _MOST_ROWS_FOR_KINKS and not refit:
        return _lowest_kink(model, pairs)
    start = _least_squares_start(model)
    start_axes = _residual_axes(model, start)
    objective = objective_around(model, pairs, start, start_axes)
    pilot = descend(objective, np.zeros((1, p)), 0.2, 0.1 / math.sqrt(n))[0]
    centre = start + start_axes @ pilot
    if np.linalg.norm(pilot) > _RUNAWAY:
        return Minimum(centre, is_unbounded=True)
    axes = _standard_error_axes(model, weights["u"], centre)
    effort = _LIGHT if refit or n > _LARGE_SAMPLE else _THOROUGH
    best = _search(objective_around(model, pairs, centre, axes), p, effort)
    return Minimum(centre + axes @ best, is_unbounded=bool(np.linalg.norm(best) > _RUNAWAY))


def _search(objective: Objective, p: int, effort: _Effort) -> Array:
    multiple = max(1, p // 2)
    wide, close = _ball(multiple * effort.wide_starts, p), _ball(multiple * effort.close_starts, p)
    ends = descend(objective, _WIDE_RADIUS * wide, 1.0, 0.03)
    for radius in effort.close_radii:
        for _ in range(_MOST_RECENTRINGS):
            centre = ends[0]
            ends = descend(objective, centre + 0.7 * radius * close, 0.15 * radius, radius / 100)
            if np.linalg.norm(ends[0] - centre) < radius / 2:
                break
    ends = descend(objective, ends[: effort.finalists], radius / 100, effort.tolerance)
    best: Array = ends[0]
    return best


@cache
def _ball(count: int, p: int) -> Array:
    """The origin and `count` points spread over the unit ball, in opposite pairs of directions."""
    # The additive recurrence on the powers of the generalised golden ratio has low discrepancy.
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (p + 1))
    cube = np.outer(np.arange(1, count // 2 + 1), ratio ** -np.arange(1.0, p + 1)) % 1 - 0.5
    directions = np.repeat(cube / np.linalg.norm(cube, axis=1, keepdims=True), 2, axis=0)
    k = np.arange(1, count + 1)[:, None]
    return np.vstack([np.zeros(p), (-1) ** k * np.sqrt(k / count) * directions])


def _least_squares_start(model: LinkModel) -> Array:
    y, x = model.y, _clipped(model.x)
    if model.exponential:
        # Mostly negative outcomes point to an additive intercept, which would hide the slopes.
        y = y if np.median(y) > 0 else y - np.quantile(y, 0.05)
        y = np.log(np.maximum(y, 0.1 * np.abs(y).mean() or 1.0))
    else:
        y = _clipped(y)
    if not (x == x[0]).all(axis=0).any():
        x, y = x - x.mean(axis=0), y - y.mean()
    units = np.linalg.norm(x, axis=0)
    theta: Array = np.linalg.lstsq(x / units, y)[0] / units
    return theta


def _middle_and_spread(values: Array) -> tuple[Array, Array]:
    """Each column's median, and a standard deviation from its quartiles unless those coincide."""
    ordered, n = np.sort(values, axis=0), len(values)
    spread = (ordered[3 * n // 4] - ordered[n // 4]) / IQR_PER_SD
    return ordered[n // 2], spread if spread.all() else np.where(spread, spread, values.std(axis=0))


def _clipped(values: Array) -> Array:
    """Each column with its outliers pulled in, so that they do not set the start or the scale."""
    middle, spread = _middle_and_spread(values)
    return np.clip(values, middle - 5 * spread, middle + 5 * spread)


def _residual_axes(model: LinkModel, theta: Array) -> Array:
    """Axes, (p, p), along which a unit step changes the residuals by their own spread."""
    jacobian = _clipped(model.jacobian(theta))
    jacobian -= jacobian.mean(axis=0)
    units = np.sqrt(np.mean(jacobian**2, axis=0))
    units[units == 0] = 1.0
    standardised = jacobian / units
    variances, directions = np.linalg.eigh(standardised.T @ standardised / len(jacobian))
    whitening = directions / np.sqrt(np.maximum(variances, 1e-14)) / units[:, None]
    axes: Array = whitening * _middle_and_spread(model.residuals(theta))[1]
    return axes


def _standard_error_axes(model: LinkModel, pairs: Pairs, theta: Array) -> Array:
    """Axes along which a unit step is about one standard error, kept within plausible limits."""
    n, axes = len(model.y), _residual_axes(model, theta)
    if n < FEWEST_ROWS:
        return axes
    stride = math.ceil(n / _ROWS_FOR_AXES)
    if stride > 1:
        pairs = weigh_pairs(model.z[::stride])["u"]
    residuals, jacobian = model.residuals(theta)[::stride], model.jacobian(theta)[::stride]
    covariance = sandwich(pairs, residuals, jacobian @ axes).covariance / stride
    if np.isnan(covariance).any():
        return axes * math.sqrt(10 / n)
    variances, directions = np.linalg.eigh(covariance)
    scaled: Array = axes @ directions * np.sqrt(np.clip(variances, 0.1 / n, 1.0))
    return scaled


def _lowest_kink(model: LinkModel, pairs: Pairs) -> Minimum:
    """The exact minimum over one slope: the objective is linear between the kinks dy / dx."""
    x, z = model.x[:, 0], model.z.T
    i, j = np.nonzero(x[:, None] > x)
    dx = x[i] - x[j]
    kinks = (model.y[i] - model.y[j]) / dx
    bends = (distances(z, z)[i, j] - pairs.shift[i] - pairs.shift[j]) * dx
    order = np.argsort(kinks)
    kinks, passed = kinks[order], np.cumsum(bends[order])
    rises = (2 * passed[:-1] - passed[-1]) * np.diff(kinks)
    # Heights are summed outwards from the middle, as the outermost kinks can be enormous.
    half = len(rises) // 2
    heights = np.concatenate([-np.cumsum(rises[:half][::-1])[::-1], [0], np.cumsum(rises[half:])])
    return Minimum(kinks[[heights.argmin()]], is_unbounded=bool(passed[-1] < 0))
