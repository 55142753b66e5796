"""The minimum dependence estimator."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_choice, check_number, warn
from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods._regression import Coefficients
from mcsim.methods.mdep._assumption import warn_if_skewed_and_heteroskedastic
from mcsim.methods.mdep._covariance import FEWEST_ROWS, Sandwich, sandwich
from mcsim.methods.mdep._model import Link, LinkModel, read_model
from mcsim.methods.mdep._pairs import Centring, Pairs, dependence, weigh_pairs
from mcsim.methods.mdep._search import minimise

Variance: TypeAlias = Literal["sandwich", "published", "none"]


@dataclass(frozen=True, eq=False)
class MDepFit(Coefficients):
    """The slopes and their standard errors, with the fields of any regression result and these.

    Attributes
    ----------
    objective
        The squared distance covariance of the residuals and the instruments.
    intercept
        The median of the residuals, which has already been taken out of `residuals`. The
        objective does not identify an intercept, so it has no standard error.
    bandwidth
        The bandwidth of the Hessian estimate; NaN if no variance was asked for.
    """

    link: Link
    centring: Centring
    objective: float
    intercept: float
    bandwidth: float

    def _facts(self) -> dict[str, object]:
        caveat = " (halved as in the paper's tables; not valid for inference)"
        return {
            "Observations": self.n,
            "Link": self.link,
            "Assumes": "a disturbance that is independent of the instruments, or symmetric",
            "Centring": self.centring,
            "Objective": self.objective,
            "Median residual": self.intercept,
            "Variance": self.variance + (caveat if self.variance == "published" else ""),
        }


@other_names(reading=SameAs("variance", {"printed": "sandwich", "tables": "published"}))
def mdep(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    link: Link = "identity",
    centring: Centring = "v",
    variance: Variance = "sandwich",
    standardise: bool = False,
    confidence: float = 0.95,
) -> MDepFit:
    """Estimate slopes by making the residuals as independent of the instruments as possible.

    Parameters
    ----------
    y
        The outcome, shape (n,).
    x
        The regressors, shape (n, p), without a constant. The ``exp`` link is the exception: none
        is added inside it, so x needs a column of ones unless the model has no intercept there.
    z
        All instruments, the exogenous regressors included, shape (n, q). q may be below p.
    link
        The residual is y, log(y) or logit(y) less x theta, or for ``exp``, y - exp(x theta).
    centring
        ``v`` double-centres the distances, as the paper's tables do. ``u`` is its equation (2.2):
        less biased, more dispersed, and possibly unbounded below when instruments are weak.
    variance
        ``sandwich`` is Section 3.5. ``published`` multiplies those standard errors by
        (n - 3) / (2 n), which reproduces the paper's tables and is not valid for inference.
        ``none`` leaves them NaN and saves their O(n^2) time.
    reading
        Another name for `variance`: ``printed`` is ``sandwich``, and ``tables`` ``published``.
    standardise
        Divide each instrument by its standard deviation before taking distances.
    confidence
        The coverage of the intervals.

    Returns
    -------
    MDepFit

    Notes
    -----
    The estimate minimises ``sum_ij A_ij |u_i - u_j|``, where A is the centred matrix of distances
    ``||Z_i - Z_j||``. With one regressor, a link other than ``exp`` and up to 2,000 rows the
    minimum is exact; otherwise it is the best of a deterministic search from many starts.

    Examples
    --------
    The instrument moves only the spread of x, so it is useless to 2SLS.

    >>> rng = np.random.default_rng(1)
    >>> z, u, v = rng.standard_normal((3, 1000))
    >>> x = np.exp(z) * v + u
    >>> fit = mdep(0.5 * x + u, x, z)
    >>> bool(fit.lower[0] < 0.5 < fit.upper[0])
    True

    References
    ----------
    Tsyawo, E. S. and Soale, A.-N. (2024). A distance covariance-based estimator.
    """
    check_number("confidence", confidence, above=0, below=1)
    if x is None:
        raise InputError("x is missing; give at least one regressor")
    model = read_model(y, x, z, link=link, standardise=standardise)
    fit = fit_model(model, link, centring, variance, confidence)
    covariance = fit.covariance / variance_factor(variance, fit.n)
    warn_if_skewed_and_heteroskedastic(
        fit.residuals, model.jacobian(fit.estimate), covariance, model.z
    )
    return fit


def fit_model(
    model: LinkModel, link: Link, centring: Centring, variance: Variance, confidence: float = 0.95
) -> MDepFit:
    """The fit, without the check on Assumption 2(a), which would raise false alarms in a study."""
    check_choice("variance", variance, get_args(Variance))
    n, p = model.x.shape
    if variance != "none" and n < FEWEST_ROWS:
        raise InputError(
            f"standard errors need at least {FEWEST_ROWS} rows, but there are {n}; "
            "variance='none' gives the estimate alone"
        )
    weights = weigh_pairs(model.z)
    theta = estimate_slopes(model, weights, centring)
    residuals = model.residuals(theta)
    covariance, bandwidth = np.full((p, p), np.nan), np.nan
    if variance != "none":
        parts = sandwich(weights["u"], residuals, model.jacobian(theta))
        _warn_of_doubts(parts)
        covariance, bandwidth = parts.covariance * variance_factor(variance, n), parts.bandwidth
    intercept = float(np.median(residuals))
    return MDepFit(
        method="Minimum dependence estimator (MDep)",
        names=model.names,
        estimate=theta,
        covariance=covariance,
        variance=variance,
        confidence=confidence,
        residuals=residuals - intercept,
        link=link,
        centring=centring,
        objective=dependence(weights[centring], residuals),
        intercept=intercept,
        bandwidth=bandwidth,
    )


def estimate_slopes(model: LinkModel, weights: dict[Centring, Pairs], centring: Centring) -> Array:
    """The minimiser, with a warning if there seems to be none."""
    check_choice("centring", centring, get_args(Centring))
    minimum = minimise(model, weights, centring)
    if minimum.is_unbounded:
        advice = "use centring='v' or stronger" if centring == "u" else "look for stronger"
        warn(
            f"the objective seems to fall without end, so the estimate means little; {advice} "
            "instruments"
        )
    return minimum.theta


def variance_factor(variance: Variance, n: int) -> float:
    """The factor on the sandwich covariance for this kind of variance."""
    check_choice("variance", variance, get_args(Variance))
    return {"sandwich": 1.0, "published": ((n - 3) / (2 * n)) ** 2, "none": np.nan}[variance]


def _warn_of_doubts(parts: Sandwich) -> None:
    if parts.has_heavy_ties:
        warn(
            "most residuals are tied, so the interquartile range of their differences is zero; "
            "the standard errors assume a continuous disturbance and are unreliable"
        )
    if np.isnan(parts.covariance).any():
        warn(
            "the Hessian is singular, so there are no standard errors; "
            "the instruments may not identify every coefficient"
        )
    elif not parts.is_definite:
        warn(
            "the Hessian is not positive definite, so the standard errors are unreliable; "
            "the instruments may be weak, which relevance_test can check"
        )
