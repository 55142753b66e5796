"""Bootstrap tests that the residuals of an MDep fit are independent of the instruments."""

from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.methods._inputs import Seed, check_choice, check_count
from mcsim.methods._results import HypothesisTest
from mcsim.methods.mdep._estimator import estimate_slopes
from mcsim.methods.mdep._model import Link, LinkModel, read_model
from mcsim.methods.mdep._pairs import Centring, dependence, weigh_pairs
from mcsim.methods.mdep._search import minimise


def xu_he_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    link: Link = "identity",
    centring: Centring = "v",
    standardise: bool = False,
    draws: int = 999,
    rng: Seed = None,
) -> HypothesisTest:
    """Test an MDep model's specification: the disturbance is independent of the instruments.

    Parameters
    ----------
    y, x, z, link, centring, standardise
        As in `mdep`.
    draws
        The number of bootstrap samples.
    rng
        A generator or a seed.

    Returns
    -------
    HypothesisTest

    Notes
    -----
    The statistic is n times the U-centred squared distance covariance of the residuals and z. Each
    bootstrap sample adds residuals, drawn with replacement, to the fitted values, and is fitted
    again. The p-value is the share of bootstrap statistics above the sample's.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> x, u = rng.standard_normal((2, 100))
    >>> xu_he_test(x**2 + u, x, x, draws=99, rng=rng).pvalue
    0.0

    References
    ----------
    Xu and He (2021), as used in Section 4 of Tsyawo and Soale (2024).
    """
    model = read_model(y, x, z, link=link, standardise=standardise)
    null = "the disturbance is independent of the instruments"
    return _bootstrap("Xu-He specification test", null, model, centring, draws, rng)


def relevance_test(
    y: ArrayLike,
    x: ArrayLike | None,
    z: ArrayLike,
    *,
    centring: Centring = "v",
    standardise: bool = False,
    draws: int = 999,
    rng: Seed = None,
) -> HypothesisTest:
    """Test whether instruments are irrelevant to MDep; a small p-value says they are relevant.

    Parameters
    ----------
    y
        The one endogenous regressor, shape (n,): the outcome of the first stage.
    x
        The exogenous regressors, shape (n, p), or None if there are none.
    z
        All instruments, the exogenous regressors included, shape (n, q).
    centring, standardise, draws, rng
        As in `xu_he_test`.

    Returns
    -------
    HypothesisTest

    Notes
    -----
    By Theorem 4 of Tsyawo and Soale (2024), relevance fails if y - x gamma is independent of z for
    some gamma. So this is `xu_he_test` on the first stage.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> z, v = rng.standard_normal((2, 200))
    >>> relevance_test(np.exp(z) * v, None, z, draws=99, rng=rng).pvalue
    0.0
    """
    model = read_model(y, x, z, link="identity", standardise=standardise)
    null = "the endogenous regressor, net of the exogenous ones, is independent of the instruments"
    return _bootstrap("MDep relevance test", null, model, centring, draws, rng)


def _bootstrap(
    method: str, null: str, model: LinkModel, centring: Centring, draws: int, rng: Seed
) -> HypothesisTest:
    check_choice("centring", centring, get_args(Centring))
    draws, generator = check_count("draws", draws), np.random.default_rng(rng)
    (n, p), weights = model.x.shape, weigh_pairs(model.z)
    theta = estimate_slopes(model, weights, centring) if p else np.empty(0)
    fitted, residuals = model.fitted(theta), model.residuals(theta)
    statistic = n * dependence(weights["u"], residuals)
    exceeding = 0
    for _ in range(draws):
        redrawn = replace(model, y=fitted + residuals[generator.integers(n, size=n)])
        refit = minimise(redrawn, weights, centring, refit=True).theta if p else theta
        exceeding += n * dependence(weights["u"], redrawn.residuals(refit)) > statistic
    return HypothesisTest(method, null, statistic, exceeding / draws, n, draws)
