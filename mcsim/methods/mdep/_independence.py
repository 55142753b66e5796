"""Bootstrap tests that the residuals of an MDep fit are independent of the instruments."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.methods._inputs import Seed, check_choice, check_count, warn
from mcsim.methods._results import HypothesisTest
from mcsim.methods.mdep._estimator import estimate_slopes
from mcsim.methods.mdep._model import Link, LinkModel, read_model
from mcsim.methods.mdep._pairs import Centring, dependence, weigh_pairs
from mcsim.methods.mdep._search import minimise

# A variable with so few values is not a linear mean plus an independent error.
_FEW_VALUES = 3
# The check on the exogenous regressors rejects at 2%: if at most one of 99 draws is larger.
_CHECK_DRAWS, _CHECK_EXCEEDING = 99, 1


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
    some gamma. So this is `xu_he_test` on the first stage. z includes the exogenous regressors, so
    the test also rejects if y depends on those in any way but through a linear mean. It then says
    nothing about the excluded instruments, and warns.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> z, v = rng.standard_normal((2, 200))
    >>> relevance_test(np.exp(z) * v, None, z, draws=99, rng=rng).pvalue
    0.0
    """
    model = read_model(y, x, z, link="identity", standardise=standardise)
    result = bootstrap_relevance(model, centring, draws, rng)
    if x is not None and (len(np.unique(model.y)) <= _FEW_VALUES or _depends_on_x(model)):
        warn(
            "the endogenous regressor depends on the exogenous ones beyond a linear mean, as a "
            "binary or heteroskedastic one does, so the test can reject even if the excluded "
            "instruments are noise; judge those by kleibergen_paap"
        )
    return result


def bootstrap_relevance(
    model: LinkModel, centring: Centring, draws: int, rng: Seed
) -> HypothesisTest:
    """The relevance test of a first stage, without the check on its exogenous regressors."""
    null = "the endogenous regressor is independent of the instruments"
    if model.names:
        null = (
            "the endogenous regressor, net of the exogenous ones, is independent of them "
            "and of the excluded instruments"
        )
    return _bootstrap("MDep relevance test", null, model, centring, draws, rng)


def _depends_on_x(model: LinkModel) -> bool:
    """Whether the same test rejects with the exogenous regressors as the only instruments."""
    alone = replace(model, z=model.x / model.x.std(axis=0))
    statistics = _statistics(alone, "v", np.random.default_rng(0))
    statistic, exceeding = next(statistics), 0
    for drawn in islice(statistics, _CHECK_DRAWS):
        exceeding += drawn > statistic
        if exceeding > _CHECK_EXCEEDING:
            return False
    return True


def _bootstrap(
    method: str, null: str, model: LinkModel, centring: Centring, draws: int, rng: Seed
) -> HypothesisTest:
    check_choice("centring", centring, get_args(Centring))
    draws = check_count("draws", draws)
    statistics = _statistics(model, centring, np.random.default_rng(rng))
    statistic = next(statistics)
    exceeding = sum(drawn > statistic for drawn in islice(statistics, draws))
    return HypothesisTest(method, null, statistic, exceeding / draws, len(model.y), draws)


def _statistics(
    model: LinkModel, centring: Centring, generator: np.random.Generator
) -> Iterator[float]:
    """The sample's statistic, and then those of bootstrap samples without end."""
    (n, p), weights = model.x.shape, weigh_pairs(model.z)
    theta = estimate_slopes(model, weights, centring) if p else np.empty(0)
    fitted, residuals = model.fitted(theta), model.residuals(theta)
    yield n * dependence(weights["u"], residuals)
    while True:
        redrawn = replace(model, y=fitted + residuals[generator.integers(n, size=n)])
        refit = minimise(redrawn, weights, centring, refit=True).theta if p else theta
        yield n * dependence(weights["u"], redrawn.residuals(refit))
