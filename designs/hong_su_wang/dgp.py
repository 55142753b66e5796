"""The designs of Hong, Su and Wang (2019, section 4): y = g(x) + lambda F + u, with one factor.

Each returns y, x and z of shape (n, T). The paper's N(0, v) is read as variance v.
"""

from math import sqrt

import numpy as np
from scipy.special import ndtr

from mcsim.methods._inputs import Array, check_count, check_number

# Of the latent regressor, the latent instrument and the error in Designs 1 and 2.
_COVARIANCE_ROOT = np.linalg.cholesky([[1.0, 0.5, 0.3], [0.5, 1.0, 0.0], [0.3, 0.0, 0.5]])


def design1(rng: np.random.Generator, *, n: int = 250) -> dict[str, Array]:
    """Two periods, g(x) = 2 cos(pi x) - 2, and fixed effects independent of x."""
    return _cosine_panel(rng, check_count("n", n, 2), effect_on_x=0.0)


def design2(rng: np.random.Generator, *, n: int = 250) -> dict[str, Array]:
    """Design 1, with the fixed effects entering x too."""
    return _cosine_panel(rng, check_count("n", n, 2), effect_on_x=1.0)


def design3(rng: np.random.Generator, *, n: int = 250, gamma: float = 0.0) -> dict[str, Array]:
    """Three periods and g(x) = x + gamma x^2, so that g is linear only if gamma = 0."""
    n, gamma = check_count("n", n, 2), check_number("gamma", gamma)
    effects = np.outer(rng.normal(0.0, sqrt(0.1), n), [0.7, 0.2, -1.0])
    z, noise, error = rng.standard_normal((3, n, 3))
    error *= sqrt(0.5)
    x = 0.25 * effects + 0.5 * z + 0.5 * error + noise
    return {"y": x + gamma * x**2 + effects + error, "x": x, "z": z}


def engel(
    rng: np.random.Generator, *, n: int = 1787, factor: float = 1.0, delta: float = 0.0
) -> dict[str, Array]:
    """A synthetic three-period panel of food shares y, log expenditure x and income z.

    It stands in for the survey of the paper's section 5, which is not public. Only the mean
    share and the size of the noise follow the paper. The Engel curve is
    g(x) = 0.415 - 0.08 (x - 10.2) + delta ((x - 10.2)^2 - 0.4), and `factor` scales fixed effects
    that are correlated with income. Shares are not clipped to [0, 1], which would break the
    moment conditions.
    """
    n = check_count("n", n, 2)
    factor, delta = check_number("factor", factor), check_number("delta", delta)
    earning_power, taste = rng.standard_normal((2, n, 1))
    income_shock, spending_shock, noise = rng.standard_normal((3, n, 3))
    trend = np.array([-0.15, 0.0, 0.15])
    log_income = 0.6 * earning_power + 0.5 * income_shock
    z = np.maximum(np.exp(10.3 + trend + log_income), 3000.0)
    x = np.clip(10.2 + trend + 0.5 * log_income + 0.2 * taste + 0.45 * spending_shock, 7.7, 14.0)
    effects = factor * (0.03 + 0.04 * earning_power + 0.05 * taste) * np.array([0.6, 0.4, -1.0])
    error = 0.18 * (0.3 * spending_shock + sqrt(0.91) * noise)
    curve = 0.415 - 0.08 * (x - 10.2) + delta * ((x - 10.2) ** 2 - 0.4)
    return {"y": curve + effects + error, "x": x, "z": z}


def _cosine_panel(rng: np.random.Generator, n: int, effect_on_x: float) -> dict[str, Array]:
    effects = np.outer(rng.normal(0.0, sqrt(0.5), n), [0.1, -1.0])
    latent = _COVARIANCE_ROOT @ rng.standard_normal((3, 2 * n))
    latent_x, latent_z, error = latent.reshape(3, n, 2)
    x = 2 * ndtr((latent_x + effect_on_x * effects) / 3) - 1
    z = 2 * ndtr(latent_z / 3) - 1
    return {"y": 2 * np.cos(np.pi * x) - 2 + effects + error, "x": x, "z": z}
