"""Integrated conditional moment estimators: IV with a kernel in z times x as the instruments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, warn
from mcsim.methods._instruments import DistinctInstruments, prepare_instruments
from mcsim.methods._regression import Coefficients
from mcsim.methods.linear._angular import angular_product
from mcsim.methods.linear._model import (
    NEGLIGIBLE,
    LinearModel,
    Variance,
    centred,
    check_variance,
    k_class,
    read_model,
    scales_differ,
    span,
)

# An origin or a scale decides the answer if it moves a slope by this many standard errors, or
# multiplies a standard error by this factor.
_MOVED, _WIDENED = 1.0, 1.5


def mmd(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    centre_x: bool = False,
    standardise: bool = False,
    variance: Variance = "hc0",
    confidence: float = 0.95,
    cluster_by: ArrayLike | None = None,
) -> Coefficients:
    """The minimum mean dependence estimator of Tsyawo (2023).

    Parameters
    ----------
    y, x, variance, confidence, cluster_by
        As in `ols`.
    z
        All instruments, the exogenous regressors included, shape (n, q). q may be below p.
    centre_x
        Centre x before multiplying it by the kernel. The slopes then do not depend on the origin
        of x, and are less erratic. Table 2.1 of Tsyawo and Soale (2024) does not centre. A
        warning says when centring would change the answer much.
    standardise
        Divide each instrument by its standard deviation first.

    Returns
    -------
    Coefficients

    Notes
    -----
    Just-identified IV with the instruments K x and a constant, where K_ij = -||Z_i - Z_j||. The
    standard errors treat K x as data.

    Examples
    --------
    x is uncorrelated with z, but its mean depends on z.

    >>> import numpy as np
    >>> z, u = np.random.default_rng(1).standard_normal((2, 1000))
    >>> x = z**2 + u
    >>> float(mmd(2 * x + u, x, z, centre_x=True).estimate[0].round(1))
    2.0
    """
    model = read_model(y, x, z, cluster_by)
    return MMD.checked_fit(model, centre_x, standardise, variance, confidence)


def esc6(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    centre_x: bool = False,
    standardise: bool = False,
    variance: Variance = "hc0",
    confidence: float = 0.95,
    cluster_by: ArrayLike | None = None,
) -> Coefficients:
    """The estimator with the projection kernel of Escanciano (2006).

    Parameters
    ----------
    y, x, z, centre_x, standardise, variance, confidence, cluster_by
        As in `mmd`.

    Returns
    -------
    Coefficients

    Notes
    -----
    As `mmd`, but K_ij is the mean over l of pi less the angle between Z_i - Z_l and Z_j - Z_l. With
    three or more instruments the time grows as the cube of the number of distinct rows of z.

    Examples
    --------
    >>> import numpy as np
    >>> z, u = np.random.default_rng(1).standard_normal((2, 1000))
    >>> x = z**2 + u
    >>> float(esc6(2 * x + u, x, z, centre_x=True).estimate[0].round(1))
    2.0
    """
    model = read_model(y, x, z, cluster_by)
    return ESC6.checked_fit(model, centre_x, standardise, variance, confidence)


@dataclass(frozen=True)
class KernelEstimator:
    """An estimator's name, and the product of its kernel in z with a matrix, (n, k)."""

    method: str
    product: Callable[[DistinctInstruments, Array], Array]

    def fit(
        self,
        model: LinearModel,
        centre_x: bool,
        standardise: bool,
        variance: Variance,
        confidence: float = 0.95,
    ) -> Coefficients:
        """The estimator as it is defined, whatever the origins and units of the data."""
        check_variance(model, variance, "hc0")
        instruments = DistinctInstruments.of(prepare_instruments(model.z, standardise=standardise))
        constructed = self.product(instruments, centred(model.x) if centre_x else model.x)
        return self._instrumented(model, constructed, variance, confidence)

    def checked_fit(
        self,
        model: LinearModel,
        centre_x: bool,
        standardise: bool,
        variance: Variance,
        confidence: float,
    ) -> Coefficients:
        """The same, with a warning if the origin of x or the units of z decide the answer."""
        check_variance(model, variance, "hc0")
        z = prepare_instruments(model.z, standardise=standardise)
        p, deviations = model.x.shape[1], centred(model.x)
        # One pass over the kernel serves both origins.
        columns = deviations if centre_x else np.hstack([model.x, deviations])
        products = self.product(DistinctInstruments.of(z), columns)
        fit = self._instrumented(model, products[:, :p], variance, confidence)

        cause, remedy = "the origin of x", "centre_x=True"
        change = None if centre_x else self._change(fit, model, products[:, p:], variance)
        if change is None and scales_differ(z):
            cause, remedy = "the units of z", "standardise=True"
            if not centre_x:
                remedy += " and centre_x=True"
            invariant = self.product(DistinctInstruments.of(z / z.std(axis=0)), deviations)
            change = self._change(fit, model, invariant, variance)
        if change:
            warn(f"the answer depends on {cause}: {change} with {remedy}; prefer that", wrappers=1)
        return fit

    def _instrumented(
        self, model: LinearModel, constructed: Array, variance: Variance, confidence: float
    ) -> Coefficients:
        basis = span(constructed)
        return k_class(self.method, model, basis, variance=variance, confidence=confidence)

    def _change(
        self, fit: Coefficients, model: LinearModel, constructed: Array, variance: Variance
    ) -> str | None:
        """In words, how a slope differs under other constructed instruments, if by much."""
        try:
            other = self._instrumented(model, constructed, variance, fit.confidence)
        except InputError:  # they identify nothing, so they are no remedy
            return None
        if np.linalg.norm(other.residuals) <= NEGLIGIBLE * np.linalg.norm(centred(model.y)):
            return None
        for at, name in enumerate(model.names):
            is_moved = abs(fit.estimate[at] - other.estimate[at]) > _MOVED * other.se[at]
            if is_moved or fit.se[at] > _WIDENED * other.se[at]:
                return (
                    f"the slope of {name!r} is {fit.estimate[at]:.3g} (se {fit.se[at]:.3g}), but "
                    f"{other.estimate[at]:.3g} (se {other.se[at]:.3g})"
                )
        return None


MMD = KernelEstimator(
    "Minimum mean dependence estimator (MMD)", DistinctInstruments.distance_product
)
ESC6 = KernelEstimator("Projection kernel estimator (ESC6)", angular_product)
