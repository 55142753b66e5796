"""The test for y = g(x, A) without an error, in panels of as few as two periods.

Section 2.5.1 gives the statistic. The bandwidths and the bootstrap here go beyond the paper.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, check_count, check_number, warn
from mcsim.methods._jit import kernel
from mcsim.methods._results import HypothesisTest
from mcsim.methods.monotonicity._local_linear import RIDGE, local_linear_fit, rule_of_thumb
from mcsim.methods.monotonicity._null_model import unit_ranks
from mcsim.methods.monotonicity._panel import as_panel, describe_levels, index_levels

_WEIGHTS_PER_BLOCK = 2**16
_LEAST_SHARE_WITHIN = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedTMonotonicityTest(HypothesisTest):
    """The outcome of `fixed_t_monotonicity_test`.

    Attributes
    ----------
    statistic
        The paper's D.
    pvalue
        The share of `bootstrap_statistics` at or above D.
    n, periods
        The numbers of units and of periods.
    index_levels
        The names of the levels of y's index that served as unit and time; None if it did not.
    conditional_ranks
        The estimates of F_t(y_it | x_it); shape (n, periods). Under the null each estimates A.
        For long data the units and the periods are in sorted order.
    bootstrap_statistics
        Shape (draws,).
    """

    periods: int
    index_levels: tuple[str, str] | None = field(repr=False)
    conditional_ranks: Array = field(repr=False)
    bootstrap_statistics: Array = field(repr=False)

    def _facts(self) -> dict[str, object]:
        return {
            "Sample": f"{self.n} units, {self.periods} periods",
            "Index": describe_levels(self.index_levels),
            "Bootstrap draws": self.draws,
            "Caution": "this bootstrap is not in the paper, and has no proof of validity",
        }


def fixed_t_monotonicity_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    unit: ArrayLike | None = None,
    time: ArrayLike | None = None,
    bandwidth_scale: float = 1.0,
    grid_size: int = 40,
    draws: int = 500,
    rng: Seed = None,
) -> FixedTMonotonicityTest:
    """Test that y = g(x, A) exactly, with g monotone in a scalar A that is fixed for each unit.

    Under the null a unit's rank among those with the same x is the same in every period. Any noise
    in y violates this null; `monotonicity_test` allows for noise, but needs many periods.

    Parameters
    ----------
    y, x, unit, time
        A balanced panel of two or more periods, as for `monotonicity_test`. In each period x must
        vary across units.
    bandwidth_scale
        A factor on every rule-of-thumb bandwidth.
    grid_size
        The number of ranks at which the bootstrap's g is fitted.
    draws
        The number of bootstrap draws.
    rng
        A generator or a seed.

    Returns
    -------
    FixedTMonotonicityTest

    Notes
    -----
    D = sum_(t<s) sum_i (U_it - U_is)^2, where U_it is a local-linear estimate of F_t(y_it | x_it)
    with bandwidths of 1.06 standard deviations times N^(-1 / (d + 4)), clipped to [0, 1].

    The paper gives D but no way to a p-value. The bootstrap here keeps x, draws each A from
    U(0, 1) and takes y from a rearranged local-linear fit of g. It has no proof of validity, and
    rests on simulations.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> x, a = rng.normal(size=(100, 2)), rng.random((100, 1))
    >>> fixed_t_monotonicity_test(x * a, x, rng=rng).pvalue < 0.05
    True

    References
    ----------
    Su, L., Hoderlein, S. and White, H. (2013). Testing monotonicity in unobservables with panel
    data. Boston College Working Papers in Economics 892, section 2.5.1.
    """
    levels = index_levels(y, unit, time)
    y, x = as_panel(y, x, unit, time)
    scale = check_number("bandwidth_scale", bandwidth_scale, above=0)
    grid_size, draws = check_count("grid_size", grid_size, 2), check_count("draws", draws)
    n, periods = y.shape
    _check_variation(y, x)
    if (x.var(axis=1).mean(axis=0) < _LEAST_SHARE_WITHIN * x.var(axis=(0, 1))).all():
        warn("x hardly moves between periods, so D is near 0 whatever g is: the test has no power")

    observed = np.array([conditional_ranks(y[None, :, t], x[:, t], scale) for t in range(periods)])
    scores = observed[:, 0].mean(axis=0)
    if np.ptp(scores) < 1e-9:
        raise InputError(
            "all units have the same mean conditional rank, so they cannot be ranked; "
            "use more units or a larger bandwidth_scale"
        )
    ranks = unit_ranks(scores)
    fit = local_linear_fit(y, x, ranks, scale * rule_of_thumb(x, ranks, y.size), grid_size)
    fit = np.sort(fit, axis=0).reshape(grid_size, n, periods)

    a = np.random.default_rng(rng).random((draws, n))
    drawn = np.array(
        [conditional_ranks(_interpolate(fit[..., t], a), x[:, t], scale) for t in range(periods)]
    )
    statistic, statistics = float(_distance(observed)[0]), _distance(drawn)
    return FixedTMonotonicityTest(
        method="Fixed-T test of monotonicity in an unobservable",
        null="y = g(x, A) exactly, with g increasing in a scalar A and x exogenous",
        statistic=statistic,
        pvalue=float(np.mean(statistics >= statistic)),
        n=n,
        periods=periods,
        index_levels=levels,
        draws=draws,
        conditional_ranks=observed[:, 0].T,
        bootstrap_statistics=statistics,
    )


def conditional_ranks(y: Array, x: Array, scale: float) -> Array:
    """U for several outcomes y (samples, N) on one period's x (N, d); shape (samples, N)."""
    n, d = x.shape
    bandwidth = scale * 1.06 * x.std(axis=0, ddof=1) * math.pow(n, -1 / (d + 4))
    z = (x / bandwidth).T.copy()
    y, ranks = np.ascontiguousarray(y), np.empty(y.shape)
    step = max(1, _WEIGHTS_PER_BLOCK // n)
    for start in range(0, n, step):
        _sum_weights_below(_smoother_weights(z, z[:, start : start + step]), y, start, ranks)
    return np.clip(ranks, 0, 1)


def _smoother_weights(z: Array, targets: Array) -> Array:
    """The weights (P, N) that a local-linear fit at each target (d, P) gives to z (d, N)."""
    gaps = z - targets.T[:, :, None]
    weights = np.exp(-0.5 * (gaps**2).sum(axis=1, keepdims=True))
    weights /= weights.sum(axis=2, keepdims=True)
    mean = (weights * gaps).sum(axis=2, keepdims=True)
    gaps -= mean
    covariance = (weights * gaps) @ gaps.transpose(0, 2, 1) + RIDGE * np.eye(len(z))
    tilt = np.linalg.solve(covariance, mean).transpose(0, 2, 1)
    tilted: Array = weights * (1 - tilt @ gaps)
    return tilted[:, 0]


@kernel(reorder=True)
def _sum_weights_below(weights: Array, y: Array, start: int, ranks: Array) -> None:
    """ranks[s, i] = sum_j weights[i - start, j] 1{y[s, j] <= y[s, i]}."""
    for p in range(weights.shape[0]):
        for sample in range(y.shape[0]):
            own, total = y[sample, start + p], 0.0
            for j in range(y.shape[1]):
                weight = weights[p, j]
                total += weight if y[sample, j] <= own else 0.0
            ranks[sample, start + p] = total


def _interpolate(fit: Array, a: Array) -> Array:
    """Each unit's sorted fit (grid, N), placed at (j - 1/2) / grid and read at a (draws, N)."""
    position = a * len(fit) - 0.5
    left = np.clip(position.astype(np.intp), 0, len(fit) - 2)
    low, high = (np.take_along_axis(fit, node, axis=0) for node in (left, left + 1))
    return low + (position - left) * (high - low)


def _distance(ranks: Array) -> Array:
    """D of each sample, from U (T, samples, N)."""
    distance: Array = len(ranks) ** 2 * ranks.var(axis=0).sum(axis=1)
    return distance


def _check_variation(y: Array, x: Array) -> None:
    if (y == y[0]).all():
        raise InputError("y is the same for all units in each period, so they cannot be ranked")
    constant = np.argwhere((x == x[0]).all(axis=0))
    if len(constant):
        period, regressor = constant[0]
        raise InputError(
            f"regressor {regressor + 1} is the same for all units in period {period + 1}; "
            "the fixed-T test compares units within a period, so leave that regressor out"
        )
