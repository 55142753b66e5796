import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from mcsim import McsimWarning
from mcsim.methods import psmd
from tests.methods.psmd import plain

POINTS = np.array([2.0, 3.0, 4.0])


@pytest.mark.parametrize("kind", ["spline", "polynomial"])
def test_without_a_penalty_it_is_two_stage_least_squares_with_robust_errors(sample, kind):
    from linearmodels.iv import IV2SLS

    y, x, z = sample
    regressors, instruments = plain.basis(x, x, kind, 5), plain.basis(z, z, kind, 7)
    two_stage = IV2SLS(y, regressors[:, :1], regressors[:, 1:], instruments[:, 1:])
    expected = two_stage.fit(cov_type="robust", debiased=False)
    rows = plain.basis(POINTS, x, kind, 5)

    fit = psmd.npiv(y, x, z, sieve=kind, instruments=kind)
    found = fit.wald_interval(psmd.value(POINTS))
    assert_allclose(found.estimate, rows @ expected.params.to_numpy(), rtol=1e-8)
    assert_allclose(found.se**2, np.diag(rows @ expected.cov.to_numpy() @ rows.T), rtol=1e-7)
    joint = expected.wald_test(rows, np.sin(POINTS))
    test = fit.wald_test(psmd.value(POINTS), null_value=np.sin(POINTS))
    assert_allclose([test.statistic, test.pvalue], [joint.stat, joint.pval], rtol=1e-7)


def test_several_instruments_enter_as_a_tensor_product(sample):
    from linearmodels.iv import IV2SLS

    y, x, z = sample
    other = np.random.default_rng(2).normal(size=len(z))
    expected = IV2SLS(y, np.ones_like(y), x, np.column_stack([z, other, z * other])).fit()
    fit = psmd.npiv(y, x, np.column_stack([z, other]), dim=2, instrument_dim=2)
    assert fit.instrument_dim == 4
    assert_allclose(fit.predict(3.0, derivative=1), expected.params.iloc[1])


@pytest.mark.parametrize("weighting", ["identity", "optimal"])
@pytest.mark.parametrize("orders", [(0, 1), (2,)])
def test_penalised_fit_and_variances_match_the_plain_version(sample, weighting, orders):
    options = {"dim": 6, "instrument_dim": 9, "penalty": 1e-3, "penalty_derivatives": orders}
    model = plain.Mean(*sample, **options)
    S = model.optimal_weighting() if weighting == "optimal" else 1.0
    fit = psmd.npiv(*sample, weighting=weighting, **options)
    assert_allclose(fit.distance, model.distance(model.fit(S), S), rtol=1e-8)
    rows = model.row(POINTS, 1)
    for name, expected in zip(("V1", "V2"), model.variances(rows, S), strict=True):
        found = fit.wald_interval(psmd.derivative(POINTS), variance=name)
        assert_allclose(found.estimate, rows @ model.fit(S), rtol=1e-8)
        assert_allclose(fit.n * found.se**2, np.diag(expected), rtol=1e-8)


def test_variance_ridge_gives_the_printed_matrix_d(sample):
    _, x, _ = sample
    model = plain.Mean(*sample, penalty=1e-3)
    knots = [*[x.min()] * 4, np.median(x), *[x.max()] * 4]
    to_splines = np.linalg.lstsq(BSpline.design_matrix(x, knots, 3).toarray(), model.Q)[0]
    D = (model.Q.T @ model.Pi @ model.Q + 0.5 * to_splines.T @ to_splines) / model.n
    expected, _ = model.variances(model.row(3.0), D=D)
    found = psmd.npiv(*sample, penalty=1e-3, variance_ridge=0.5).t_test(psmd.value(3.0))
    assert_allclose(model.n * found.se**2, expected.item(), rtol=1e-8)


@pytest.mark.parametrize("estimator", [psmd.npiv, psmd.npqiv])
def test_units_and_origins_do_not_matter_without_a_penalty(sample, estimator):
    y, x, z = sample
    options = {"sieve": "polynomial", "dim": 6, "instruments": "polynomial", "instrument_dim": 9}
    fit = estimator(y, x, z, **options)
    moved = estimator(1e4 * y + 7, 1e3 * x + 1e7, 1e-6 * z + 1, **options)
    # Adding 1 to numbers of size 1e-6 costs z six of its digits.
    assert_allclose((moved.predict(1e3 * POINTS + 1e7) - 7) / 1e4, fit.predict(POINTS), atol=1e-6)


def test_a_negative_v2_is_nan_with_a_warning():
    # A quadratic through squared residuals that vanish at both ends dips below zero there.
    x = np.linspace(-1, 1, 201)
    y = (np.abs(x) < 0.2) * (-1.0) ** np.arange(x.size)
    fit = psmd.npiv(y, x, x, dim=3, instrument_dim=3)
    with pytest.warns(McsimWarning, match="not positive"):
        test = fit.t_test(psmd.value(1.0), variance="V2")
    assert np.isnan([test.se, test.statistic, test.pvalue]).all()
    assert fit.t_test(psmd.value(1.0), variance="V1").se > 0


@pytest.mark.parametrize("estimator", [psmd.npiv, psmd.npqiv])
def test_a_fit_takes_pandas_prints_and_survives_pickling(sample, estimator):
    frame = pd.DataFrame(dict(zip("yxz", sample, strict=True)))
    fit = pickle.loads(pickle.dumps(estimator(frame["y"], frame[["x"]], frame[["z"]])))
    assert_allclose(fit.predict(POINTS), estimator(*sample).predict(POINTS), rtol=0)
    assert f"{fit.distance:.6g} with 2 overidentifying restrictions" in str(fit)
    assert f"{fit.predict(np.median(frame['x'])):.6g}" in str(fit)
