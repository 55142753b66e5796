"""A check on Assumption 2(a), that the difference of two disturbances has median zero given z.

It holds if the disturbances have one distribution, or if all are symmetric about one point. So it
takes skewness and a changing spread together to break it, and both are looked for, by ranks and
quantiles since the disturbance need have no moments.
"""

import math

import numpy as np

from mcsim.methods._inputs import Array, warn
from mcsim.methods._instruments import DistinctInstruments

_LEVEL = 0.05
# Kelly's skewness has a standard error of about 1.1 / sqrt(n) under normality, and more with
# heavy tails.
_SKEWNESS_TIMES_ROOT_N = 3.0


def warn_if_skewed_and_heteroskedastic(
    residuals: Array, jacobian: Array, covariance: Array, z: Array
) -> None:
    """Check a fit: residuals (n,), their centred Jacobian (n, p), covariance (p, p), z (n, q)."""
    if not (np.diag(covariance) > 0).all():  # without standard errors there is no interval either
        return
    if _is_skewed(residuals) and _spread_pvalue(residuals, jacobian, covariance, z) < _LEVEL:
        warn(
            "the residuals are skewed and their spread changes with the instruments, which "
            "breaks MDep's Assumption 2(a), so the estimate is biased and its interval may miss; "
            "use tsls or mmd, which need only a zero mean, or a link such as log"
        )


def _is_skewed(residuals: Array) -> bool:
    low, middle, high = np.quantile(residuals, [0.1, 0.5, 0.9])
    limit = _SKEWNESS_TIMES_ROOT_N / math.sqrt(len(residuals))
    return bool(abs(high + low - 2 * middle) > limit * (high - low))


def _spread_pvalue(residuals: Array, jacobian: Array, covariance: Array, z: Array) -> float:
    """Klotz's rank test of scale, along the instruments that MDep in effect uses.

    Those are the distances times the Jacobian; a spread that changes in any other direction does
    not move the estimate to first order.
    """
    from scipy.special import chdtrc

    directions = DistinctInstruments.of(z).distance_product(jacobian)
    directions = np.linalg.qr(directions - directions.mean(axis=0))[0]
    scores = _klotz_scores(residuals)
    statistic = scores @ directions
    variance = scores.var() * np.eye(len(statistic))
    # Skewed residuals turn an error in the slopes into a change of these scores, so add the
    # effect of one standard error along each principal axis.
    se = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(covariance / np.outer(se, se))
    for step in (jacobian * se @ axes * np.sqrt(sizes.clip(min=0))).T:
        change = (_klotz_scores(residuals + step) - _klotz_scores(residuals - step)) / 2
        variance += np.outer(change @ directions, change @ directions)
    return float(chdtrc(len(statistic), statistic @ np.linalg.pinv(variance) @ statistic))


def _klotz_scores(residuals: Array) -> Array:
    """The squared normal quantile of each residual's midrank."""
    from scipy.special import ndtri

    _, position, ties = np.unique(residuals, return_inverse=True, return_counts=True)
    return np.asarray(ndtri((np.cumsum(ties) - ties / 2)[position] / len(residuals)) ** 2)
