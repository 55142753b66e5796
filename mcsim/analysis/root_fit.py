"""Where a monotone curve through noisy points is zero, with a profile likelihood interval.

The curve is b (exp(c (t - r)) - 1) / c, whose root is r. It is a line at c = 0, and otherwise bends
either way or levels off. With t = log n it is exact for anything of the form a + k n^c, such as a
mean squared error, or a z test's power on the probit scale. The interval allows for not knowing c.
Points that the curve cannot follow are left out, the farthest from the root first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # which imports scipy.special only when it is used

from mcsim.analysis.derived import Array

# Values of c, times the width of the points.
_BENDS = np.array([-16, -12, -9, -7, -5.5, -4, -3, -2, -1, 1e-6, 1, 2, 3, 4, 5.5, 7, 9, 12, 16])
# Distances from a trial root, as shares of that width.
_REACHES = np.geomspace(1e-6, 1.5, 110)
_OFFSETS = np.concatenate([-_REACHES[::-1], [0], _REACHES])
_FEWEST_POINTS = 4
_CHI_SQUARE_95 = float(scipy.special.chdtri(1, 0.05))
# The curve is not exact, so the other points may narrow the interval of the best one only so far.
_MOST_INFLATION = 1.4
# Assumed of a measure at two values in one replication, where the values share their samples.
_CORRELATION = 0.7


class Point(NamedTuple):
    """A measure at a place. A share has the number of its trials, and anything else None."""

    place: float
    value: float
    se: float
    trials: float | None
    replications: int


@dataclass(frozen=True)
class RootFit:
    """The root, its 95% interval, and the curve's slope there.

    Attributes
    ----------
    lower, upper
        Infinite if the points set no limit on that side.
    middle
        The median of the likelihood over the range of the points, which is the safer guess while
        little is known.
    is_smooth
        Whether the curve follows the points that are nearest to the root.
    """

    root: float
    lower: float
    upper: float
    middle: float
    slope: float
    is_smooth: bool


def gap(point: Point, target: float) -> tuple[float, float]:
    """How far a point is above the target, with the standard error; for a share, in probits."""
    if point.trials is None:
        return point.value - target, point.se
    edge = 0.5 / (point.trials + 1)
    share = min(max(point.value, edge), 1 - edge)
    return float(scipy.special.ndtri(share) - scipy.special.ndtri(target)), float(
        probit_se(share, point.trials)
    )


def probit_se(share: float | Array, trials: float | Array) -> Array:
    """The standard error of a share's probit."""
    density = np.exp(-(scipy.special.ndtri(share) ** 2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray(np.sqrt(share * (1 - share) / trials) / density)


def fit_root(
    points: Sequence[Point], target: float, direction: int, start: float, *, shared: bool
) -> RootFit:
    """Fit a rising (1) or falling (-1) curve to two or more points, whose root is near `start`.

    If their samples are `shared`, replication k is the same at each point, and errors correlate.
    """
    kept = sorted(points, key=lambda point: abs(point.place - start))
    while True:
        fit, misfit = _fit(kept, target, direction, start, shared)
        if len(kept) <= _FEWEST_POINTS or misfit <= scipy.special.chdtri(len(kept) - 3, 0.02):
            return fit
        kept.pop()


def _fit(
    points: Sequence[Point], target: float, direction: int, root: float, shared: bool
) -> tuple[RootFit, float]:
    """The fit to all of some points, and its chi-square."""
    places = np.array([point.place for point in points])
    gaps, errors = np.array([gap(point, target) for point in points]).T
    width = float(np.ptp(places))
    counts = np.array([point.replications for point in points])
    correlations = np.eye(len(points))
    if shared:
        overlap = np.sqrt(np.minimum.outer(counts, counts) / np.maximum.outer(counts, counts))
        correlations = _CORRELATION * overlap + (1 - _CORRELATION) * correlations
    whitening = np.linalg.inv(np.linalg.cholesky(correlations))
    for turn in range(4):  # the grid of roots is finest about the last one
        roots = np.clip(root + width * _OFFSETS, places.min() - width / 4, places.max() + width / 4)
        misfits, slopes, curves = _profile(
            places, direction * gaps, whitening / errors, roots, width
        )
        best = int(misfits.argmin())
        root = float(roots[best])
        if points[0].trials is not None and turn < 2:
            gaps, errors = _working_probits(points, target, direction * curves[best])

    excess = misfits - misfits[best]
    weights = errors**-2
    limit = _CHI_SQUARE_95 * min(_MOST_INFLATION, weights.sum() / weights.max())
    first, last = np.flatnonzero(excess <= limit)[[0, -1]]
    lower, upper = -math.inf, math.inf
    if first > 0:
        lower = float(np.interp(limit, excess[[first, first - 1]], roots[[first, first - 1]]))
    if last < len(roots) - 1:
        upper = float(np.interp(limit, excess[[last, last + 1]], roots[[last, last + 1]]))
    mass = np.cumsum(np.exp(-excess / 2) * np.gradient(np.clip(roots, places.min(), places.max())))
    middle = float(roots[np.searchsorted(mass, mass[-1] / 2)]) if mass[-1] > 0 else root
    misfit = float(misfits[best])
    is_smooth = bool(misfit <= scipy.special.chdtri(max(1, len(points) - 3), 1e-4))
    return RootFit(root, lower, upper, middle, float(slopes[best]), is_smooth), misfit


def _profile(
    places: Array, gaps: Array, whitening: Array, roots: Array, width: float
) -> tuple[Array, Array, Array]:
    """For each root, the best rising curve's chi-square, its slope there, and its fitted values."""
    bends = (_BENDS / width)[:, None]
    shapes = np.expm1(bends * (places - roots[:, None, None])) / bends  # (roots, bends, points)
    regressors, responses = shapes @ whitening.T, whitening @ gaps
    slopes = np.maximum((regressors @ responses) / (regressors**2).sum(axis=-1), 0)
    misfits = ((responses - slopes[..., None] * regressors) ** 2).sum(axis=-1)
    best = np.arange(len(roots)), misfits.argmin(axis=1)
    return misfits[best], slopes[best], slopes[best][:, None] * shapes[best]


def _working_probits(points: Sequence[Point], target: float, fitted: Array) -> tuple[Array, Array]:
    """Shares as gaps and errors that are linear about a fit, as in a probit regression.

    Unlike their own probits, these are right for shares at or near 0 and 1 too.
    """
    shares = np.array([point.value for point in points])
    trials = np.array([point.trials for point in points])
    probits = np.clip(fitted + scipy.special.ndtri(target), -4, 4)
    expected = scipy.special.ndtr(probits)
    errors = probit_se(expected, trials)
    residuals = (shares - expected) / np.sqrt(expected * (1 - expected) / trials)
    return fitted + residuals * errors, errors
