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
    LinearModel,
    centred,
    instrument_span,
    projected_regressors,
    read_model,
    span,
)

_MULTIPLIERS_AT_ONCE = 2**21


def kleibergen_paap_test(
    x: ArrayLike, z: ArrayLike, *, cluster_by: ArrayLike | None = None
) -> HypothesisTest:
    """The rk Wald F-statistic of Kleibergen and Paap (2006): how strong the instruments are.

    Parameters
    ----------
    x
        All regressors, shape (n, p). Those that z and a constant do not span are endogenous.
    z
        All instruments, the exogenous regressors included, shape (n, q).
    cluster_by
        As in `ols`.

    Returns
    -------
    HypothesisTest
        `statistic` is the F. `pvalue` is that of the chi-squared rank test behind it, so it tests
        for no identification, and a small one does not rule out weak identification.

    Notes
    -----
    The Wald statistic for a first-stage rank one below full is multiplied by (n - q - 1) / n and
    divided by the number of excluded instruments. With one endogenous regressor this is the
    first-stage F with HC1 errors, or with clustered ones.

    Examples
    --------
    >>> z, v = np.random.default_rng(1).standard_normal((2, 200))
    >>> kleibergen_paap_test(z + v, z).statistic > 10
    True
    """
    test = first_stage_test(read_model(np.zeros(len(as_matrix("x", x))), x, z, cluster_by))
    if test is None:
        raise InputError(
            "z spans every regressor, so none is endogenous and there is no first stage"
        )
    return test


def first_stage_test(model: LinearModel) -> HypothesisTest | None:
    """`kleibergen_paap_test` on checked data; None if no regressor is endogenous."""
    from scipy.special import chdtrc

    instruments, regressors = instrument_span(model), span(model.x)
    (n, q), p = instruments.shape, regressors.shape[1]
    # The rank test looks at the pair of canonical variates with the smallest correlation. The
    # exogenous regressors are the variates with correlation 1.
    left, correlations, right = np.linalg.svd(instruments.T @ regressors)
    exogenous = int(np.sum(1 - correlations**2 < NEGLIGIBLE))
    if exogenous == p:
        return None
    weakest, remaining = regressors @ right[-1], instruments @ left[:, p - 1 :]
    slopes = remaining.T @ weakest
    scores = remaining * (weakest - remaining @ slopes)[:, None]
    wald = float(slopes @ _inverse_variance(scores, model) @ slopes)
    statistic = wald * (n - q - 1) / (n * (q - exogenous))
    if model.clusters:
        statistic = wald / (model.clusters.small_sample_factor(q + 1) * (q - exogenous))
    return HypothesisTest(
        method="Kleibergen-Paap rk Wald F",
        null="the instruments do not identify every coefficient",
        statistic=statistic,
        pvalue=float(chdtrc(q - p + 1, wald)),
        n=n,
    )


def overidentification_test(model: LinearModel, *, robust: bool) -> HypothesisTest | None:
    """Hansen's (1982) J of two-step GMM from 2SLS, or Sargan's; None if just identified."""
    from scipy.special import chdtrc

    basis, (n, p) = instrument_span(model), model.x.shape
    if basis.shape[1] == p:
        return None
    x, y = centred(model.x), centred(model.y)
    q, r = projected_regressors(model.x, basis)
    regressors = x @ np.linalg.inv(r)
    residuals = y - regressors @ (q.T @ y)
    if np.linalg.norm(residuals) <= NEGLIGIBLE * np.linalg.norm(y):
        return None
    constant = np.full((n, 1), 1 / math.sqrt(n))
    instruments = np.hstack([basis, constant])
    moments = instruments.T @ residuals
    if robust:
        weight = _inverse_variance(instruments * residuals[:, None], model)
    else:
        weight = np.eye(len(moments)) * n / (residuals @ residuals)

    statistic = math.nan
    if np.isfinite(weight).all():
        slopes = instruments.T @ np.hstack([regressors, constant])
        step = np.linalg.pinv(slopes.T @ weight @ slopes) @ slopes.T @ weight @ moments
        moments = moments - slopes @ step
        statistic = float(moments @ weight @ moments)
    return HypothesisTest(
        method="Hansen's J" if robust else "Sargan's J",
        null="the instruments are uncorrelated with the disturbance",
        statistic=statistic,
        pvalue=float(chdtrc(basis.shape[1] - p, statistic)),
        n=n,
    )


def _inverse_variance(scores: Array, model: LinearModel) -> Array:
    """Of the sum of scores, (n, k); NaN, with a warning, if too few clusters leave it singular."""
    if model.clusters:
        scores = model.clusters.totals(scores)
        if len(scores) <= scores.shape[1]:
            warn("there are too few clusters to test so many instruments; use fewer", wrappers=2)
            return np.full((scores.shape[1],) * 2, np.nan)
    return np.asarray(np.linalg.pinv(scores.T @ scores, hermitian=True))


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
