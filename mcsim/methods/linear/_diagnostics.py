"""Tests of a linear model's instruments: their strength, and their exogeneity."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, as_matrix, check_count, warn
from mcsim.methods._instruments import DistinctInstruments, prepare_instruments
from mcsim.methods._results import HypothesisTest
from mcsim.methods._weights import draw_multipliers
from mcsim.methods.linear._model import (
    NEGLIGIBLE,
    centred,
    instrument_span,
    projected_regressors,
    read_model,
    span,
)

_MULTIPLIERS_AT_ONCE = 2**21


def kleibergen_paap_test(x: ArrayLike, z: ArrayLike) -> HypothesisTest:
    """The rk Wald F-statistic of Kleibergen and Paap (2006): how strong the instruments are.

    Parameters
    ----------
    x
        All regressors, shape (n, p). Those that z and a constant do not span are endogenous.
    z
        All instruments, the exogenous regressors included, shape (n, q).

    Returns
    -------
    HypothesisTest
        `statistic` is the F. `pvalue` is that of the chi-squared rank test behind it, so it tests
        for no identification, and a small one does not rule out weak identification.

    Notes
    -----
    The Wald statistic for a first-stage rank one below full is multiplied by (n - q - 1) / n and
    divided by the number of excluded instruments. With one endogenous regressor this is the
    first-stage F with HC1 errors.

    Examples
    --------
    >>> z, v = np.random.default_rng(1).standard_normal((2, 200))
    >>> kleibergen_paap_test(z + v, z).statistic > 10
    True
    """
    from scipy.special import chdtrc

    model = read_model(np.zeros(len(as_matrix("x", x))), x, z)
    instruments, regressors = instrument_span(model), span(model.x)
    (n, q), p = instruments.shape, regressors.shape[1]
    # The rank test looks at the pair of canonical variates with the smallest correlation. The
    # exogenous regressors are the variates with correlation 1.
    left, correlations, right = np.linalg.svd(instruments.T @ regressors)
    exogenous = int(np.sum(1 - correlations**2 < NEGLIGIBLE))
    if exogenous == p:
        raise InputError(
            "z spans every regressor, so none is endogenous and there is no first stage"
        )
    weakest, remaining = regressors @ right[-1], instruments @ left[:, p - 1 :]
    slopes = remaining.T @ weakest
    scores = remaining * (weakest - remaining @ slopes)[:, None]
    wald = float(slopes @ np.linalg.pinv(scores.T @ scores, hermitian=True) @ slopes)
    return HypothesisTest(
        method="Kleibergen-Paap rk Wald F",
        null="the instruments do not identify every coefficient",
        statistic=wald * (n - q - 1) / (n * (q - exogenous)),
        pvalue=float(chdtrc(q - p + 1, wald)),
        n=n,
    )


def su_zheng_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    standardise: bool = False,
    draws: int = 999,
    rng: Seed = None,
) -> HypothesisTest:
    """Test a linear model's specification: the disturbance has mean zero given the instruments.

    Parameters
    ----------
    y, x, z
        As in `tsls`; without z, the model is fitted by `ols` and x is the instruments.
    standardise
        Divide each instrument by its standard deviation before taking distances.
    draws
        The number of bootstrap samples.
    rng
        A generator or a seed.

    Returns
    -------
    HypothesisTest
        The statistic and p-value are NaN, with a warning, if z takes only as many values as there
        are coefficients: the residuals then have mean zero at each value, whatever the truth.

    Notes
    -----
    The statistic of Su and Zheng (2017) is -e' D e / (n - 1), with residuals e and
    D_ij = ||Z_i - Z_j||. The wild bootstrap multiplies sqrt(n / (n - p - 1)) e by Mammen's
    weights and fits again. The p-value is the share of bootstrap statistics above the sample's.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> x, u = rng.standard_normal((2, 100))
    >>> su_zheng_test(x**2 + u, x, rng=rng).pvalue < 0.05
    True
    """
    model = read_model(y, x, x if z is None else z)
    draws, generator = check_count("draws", draws), np.random.default_rng(rng)
    (n, p), regressors = model.x.shape, centred(model.x)
    q, r = projected_regressors(model.x, instrument_span(model))
    instruments = DistinctInstruments.of(prepare_instruments(model.z, standardise=standardise))
    method, null = (
        "Su-Zheng specification test",
        "the disturbance has mean zero given the instruments",
    )
    if len(instruments.counts) == p + 1:
        warn(
            f"z takes only {p + 1} values, which {p + 1} coefficients fit exactly, so the "
            "Su-Zheng test is undefined; it needs an instrument with more values"
        )
        return HypothesisTest(method, null, math.nan, math.nan, n)

    def residuals_of(outcomes: Array) -> Array:
        return centred(outcomes) - regressors @ np.linalg.solve(r, q.T @ outcomes)

    def statistics_of(errors: Array) -> Array:
        statistics: Array = -np.sum(errors * instruments.distance_product(errors), axis=0) / (n - 1)
        return statistics

    residuals = residuals_of(model.y[:, None])
    statistic, exceeding = float(statistics_of(residuals)[0]), 0
    at_once = max(1, _MULTIPLIERS_AT_ONCE // n)
    for done in range(0, draws, at_once):
        multipliers = draw_multipliers(generator, "two_point", min(at_once, draws - done), n)
        # The fitted values would drop out of the new residuals, so they are not added.
        disturbances = math.sqrt(n / (n - p - 1)) * residuals * multipliers.T
        exceeding += int(np.sum(statistics_of(residuals_of(disturbances)) > statistic))
    return HypothesisTest(method, null, statistic, exceeding / draws, n, draws)
