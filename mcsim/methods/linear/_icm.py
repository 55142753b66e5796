"""Integrated conditional moment estimators: IV with a kernel in z times x as the instruments."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from mcsim.methods._inputs import Array
from mcsim.methods._instruments import DistinctInstruments, prepare_instruments
from mcsim.methods._regression import Coefficients
from mcsim.methods.linear._angular import angular_product
from mcsim.methods.linear._model import LinearModel, Variance, centred, k_class, read_model, span


def mmd(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    centre_x: bool = False,
    standardise: bool = False,
    variance: Variance = "hc0",
    confidence: float = 0.95,
) -> Coefficients:
    """The minimum mean dependence estimator of Tsyawo (2023).

    Parameters
    ----------
    y, x, variance, confidence
        As in `ols`.
    z
        All instruments, the exogenous regressors included, shape (n, q). q may be below p.
    centre_x
        Centre x before multiplying it by the kernel. The slopes then do not depend on the origin
        of x, and are less erratic. Table 2.1 of Tsyawo and Soale (2024) does not centre.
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
    model = read_model(y, x, z)
    basis = _constructed_span(model, DistinctInstruments.distance_product, centre_x, standardise)
    method = "Minimum mean dependence estimator (MMD)"
    return k_class(method, model, basis, variance=variance, confidence=confidence)


def esc6(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    centre_x: bool = False,
    standardise: bool = False,
    variance: Variance = "hc0",
    confidence: float = 0.95,
) -> Coefficients:
    """The estimator with the projection kernel of Escanciano (2006).

    Parameters
    ----------
    y, x, z, centre_x, standardise, variance, confidence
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
    model = read_model(y, x, z)
    basis = _constructed_span(model, angular_product, centre_x, standardise)
    method = "Projection kernel estimator (ESC6)"
    return k_class(method, model, basis, variance=variance, confidence=confidence)


def _constructed_span(
    model: LinearModel,
    product: Callable[[DistinctInstruments, Array], Array],
    centre_x: bool,
    standardise: bool,
) -> Array:
    instruments = DistinctInstruments.of(prepare_instruments(model.z, standardise=standardise))
    return span(product(instruments, centred(model.x) if centre_x else model.x))
