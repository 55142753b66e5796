"""The designs of section 6.1: outcome y, endogenous regressor x, instrument z."""

from math import pi, sqrt
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from mcsim.methods._inputs import Array, check_choice, check_count, check_number

Errors: TypeAlias = Literal["normal", "uniform"]

# Means and standard deviations of log expenditure and log earnings among the 628 childless
# couples of the 1995 British Family Expenditure Survey (Blundell, Chen and Kristensen, 2007).
_X_MEAN, _X_SD = 5.374432, 0.486371
_Z_MEAN, _Z_SD = 5.771244, 0.538926

_CORRELATIONS = np.array([[1.0, 0.8, 0.5], [0.8, 1.0, 0.0], [0.5, 0.0, 1.0]])
_MIXING = np.linalg.cholesky(_CORRELATIONS)


def engel(
    rng: np.random.Generator, *, n: int = 250, quantile: float = 0.5, correlation: float = 0.75
) -> dict[str, Array]:
    """Study 1, calibrated to the British Engel-curve data: P(y <= h(x) | z) = quantile.

    x and z are jointly normal, and h is the distribution function of x. The target is its slope
    at the mean, h'(5.374432) = 0.820243.
    """
    n = check_count("n", n)
    # The quantile is perturbed by less than 1/25, and must stay a probability.
    quantile = check_number("quantile", quantile, above=1 / 25, below=24 / 25)
    correlation = check_number("correlation", correlation, above=-1, below=1)
    instrument, innovation, noise = rng.standard_normal((3, n))
    regressor = correlation * instrument + sqrt(1 - correlation**2) * innovation
    curve = ndtr(regressor)
    curve_given_instrument = ndtr(correlation * instrument / sqrt(2 - correlation**2))
    error = noise - ndtri((curve_given_instrument - curve) / 25 + quantile)
    return {
        "y": curve + 0.05 * error,
        "x": _X_MEAN + _X_SD * regressor,
        "z": _Z_MEAN + _Z_SD * instrument,
    }


def sine(
    rng: np.random.Generator, *, n: int = 750, errors: Errors = "normal", quantile: float = 0.5
) -> dict[str, Array]:
    """Studies 2 to 4, after Newey and Powell (2003): y = 2 sin(pi x) + 0.76 u, so h(0) = 0.

    u is independent of z, and its given quantile is 0. It is ``"uniform"`` in Study 2 and
    ``"normal"`` in Studies 3 and 4. Its mean is 0 only at the median.
    """
    n = check_count("n", n)
    check_choice("errors", errors, get_args(Errors))
    quantile = check_number("quantile", quantile, above=0, below=1)
    latent = _MIXING @ rng.standard_normal((3, n))
    x, z = 2 * ndtr(latent[:2] / 3) - 1
    error = latent[2] - ndtri(quantile) if errors == "normal" else 2 * (ndtr(latent[2]) - quantile)
    return {"y": 2 * np.sin(pi * x) + 0.76 * error, "x": x, "z": z}
