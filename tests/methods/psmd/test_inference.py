import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq

from mcsim.methods import psmd
from mcsim.methods.psmd._sqlr import _walk
from tests.methods.psmd import plain

CHI_SQUARE_95 = 3.841458820694124


def test_weighted_functionals_match_quadrature(sample):
    fit = psmd.npiv(*sample)
    functionals = [make(2, 4, weight=np.cos) for make in (psmd.weighted_derivative, psmd.quadratic)]
    expected = [
        quad(lambda x: np.cos(x) * fit.predict(x, derivative=1), 2, 4, points=fit.knots)[0],
        quad(lambda x: np.cos(x) * fit.predict(x) ** 2, 2, 4, points=fit.knots)[0],
    ]
    assert_allclose(fit.wald_interval(functionals).estimate, expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("built_in", "own", "null"),
    [
        (psmd.exp_value(3.0), lambda h: np.exp(h(3.0)), 1.1),
        (psmd.weighted_derivative(2, 4), lambda h: (h(4.0) - h(2.0)) / 2, -0.8),
        (
            [psmd.value(2.0), psmd.derivative(3.0)],
            lambda h: [h(2.0), h(3.0, derivative=1)],
            [0.9, -1],
        ),
        ([psmd.exp_value(2.0), psmd.value(3.0)], [psmd.exp_value(2.0), lambda h: h(3.0)], [2.4, 0]),
    ],
)
def test_a_users_function_gives_what_the_built_in_functional_gives(sample, built_in, own, null):
    fit = psmd.npiv(*sample, weighting="optimal", penalty=1e-4)
    for test in (fit.wald_test, fit.sqlr_test):
        expected, found = test(built_in, null_value=null), test(own, null_value=null)
        assert expected.statistic > 0
        assert_allclose(
            [found.statistic, found.pvalue], [expected.statistic, expected.pvalue], 1e-6
        )


def test_a_users_linear_function_gives_the_same_quantile_sqlr(sample):
    fit = psmd.npqiv(*sample, penalty=1e-4)
    expected = fit.sqlr_test(psmd.value(3.0), null_value=0.3).statistic
    assert_allclose(fit.sqlr_test(lambda h: h(3.0), null_value=0.3).statistic, expected, rtol=1e-6)


@pytest.mark.parametrize("null", [0.002, 0.1, 0.3, 1.5])
def test_a_quadratic_null_far_from_the_estimate_reaches_the_global_minimum(sample, null):
    model = plain.Mean(*sample)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    rows = model.row(3 + nodes)
    form, H = (rows.T * weights / 2) @ rows, model.Q.T @ model.Pi @ model.Q

    def with_multiplier(mu):
        return np.linalg.solve(H + mu * form, H @ model.fit())

    # With one quadratic constraint the minimum is the root at which H + mu form is positive.
    pole = -1 / np.linalg.eigvals(np.linalg.solve(H, form)).real.max()
    mu = brentq(lambda mu: (b := with_multiplier(mu)) @ form @ b - null, pole * (1 - 1e-9), 1e9)
    expected = model.distance(with_multiplier(mu)) - model.distance(model.fit())
    found = psmd.npiv(*sample).sqlr_test(psmd.quadratic(2, 4), null_value=null, draws=1)
    assert_allclose(found.statistic, expected, rtol=1e-6)


def test_a_quantile_fit_inverts_a_nonlinear_functional(sample):
    fit = psmd.npqiv(*sample)
    square = fit.sqlr_interval(lambda h: h(2.0) ** 2)
    level = fit.sqlr_interval(psmd.value(2.0))
    width = level.upper - level.lower  # the two searches step over different grids
    assert_allclose(
        np.sqrt([square.lower, square.upper]), [level.lower, level.upper], atol=width / 8
    )


@pytest.mark.parametrize("functional", [psmd.derivative(3.0), psmd.exp_value(3.0)])
@pytest.mark.parametrize("penalty", [0.0, 1e-2])
def test_the_exact_npiv_interval_ends_where_the_sqlr_is_critical(sample, functional, penalty):
    fit = psmd.npiv(*sample, weighting="optimal", penalty=penalty)
    found = fit.sqlr_interval(functional)
    assert found.lower < found.estimate < found.upper
    for end in (found.lower, found.upper):
        assert_allclose(fit.sqlr_test(functional, null_value=end).statistic, CHI_SQUARE_95)


@pytest.mark.parametrize(
    ("test", "interval", "options"),
    [
        ("sqlr_test", "sqlr_interval", {}),
        ("t_test", "wald_interval", {"bootstrap_statistic": "W1"}),
        ("wald_test", "wald_interval", {"bootstrap_statistic": "W3", "weights": "exponential"}),
    ],
)
def test_a_bootstrap_interval_holds_the_nulls_that_its_test_accepts(
    sample, test, interval, options
):
    fit, functional = psmd.npiv(*sample), psmd.value(3.0)
    options = {"draws": 100, "rng": 1, **options}
    found = getattr(fit, interval)(functional, confidence=0.9, **options)
    nulls = [found.lower - 1e-8, found.lower + 1e-8, found.upper - 1e-8, found.upper + 1e-8]
    pvalues = [getattr(fit, test)(functional, null_value=null, **options).pvalue for null in nulls]
    assert pvalues == [0.09, 0.1, 0.1, 0.09]


@pytest.mark.parametrize("statistic", ["W1", "W2", "W3"])
def test_the_bootstrap_wald_test_is_close_to_its_limit(statistic):
    z, v, e = np.random.default_rng(2).normal(size=(3, 1500))
    fit = psmd.npiv(v + e, z + 0.3 * v, z, dim=2)
    functional = psmd.value([-1.0, 1.0])
    null = fit.predict([-1.0, 1.0]) + 0.06
    limit = fit.wald_test(functional, null_value=null).pvalue
    found = fit.wald_test(
        functional, null_value=null, draws=1000, bootstrap_statistic=statistic, rng=1
    )
    assert 0.1 < limit < 0.9
    assert found.pvalue == pytest.approx(limit, abs=4 * np.sqrt(limit * (1 - limit) / 1000))


def test_identity_weighting_bootstraps_the_sqlr_unasked(sample):
    assert psmd.npiv(*sample).sqlr_test(psmd.value(3.0), rng=1).draws == 999
    assert psmd.npiv(*sample, weighting="optimal").sqlr_test(psmd.value(3.0)).draws is None


def test_the_slope_variance_of_npiv_is_its_inverse_curvature(sample):
    model = plain.Mean(*sample)
    M, row = model.Pi @ model.Q, model.row(3.0)
    expected = row @ np.linalg.solve((M.T / model.optimal_weighting()) @ M, row.T)
    found = psmd.npiv(*sample, weighting="optimal").t_test(psmd.value(3.0), variance="slope")
    assert_allclose(found.se**2, expected.item(), rtol=1e-8)


@pytest.mark.parametrize(
    ("accepts", "expected"),
    [
        (lambda distance: distance < 1.95, (1.9, False)),
        (lambda distance: distance < 0.55 or 1.45 < distance < 1.75, (1.7, True)),
        (lambda distance: distance < 0.55 or 1.55 < distance < 1.75, (0.5, False)),
        (lambda distance: True, (np.inf, False)),
        (lambda distance: False, (0.0, False)),
    ],
)
def test_the_search_crosses_gaps_shorter_than_a_standard_error(accepts, expected):
    assert _walk(accepts) == expected


@pytest.mark.parametrize(
    ("estimator", "interval"), [(psmd.npiv, "wald_interval"), (psmd.npqiv, "sqlr_interval")]
)
def test_a_band_is_the_models_interval_at_each_point(sample, estimator, interval):
    fit = estimator(*sample)
    band = fit.band([2.5, 3.5], derivative=1, confidence=0.9)
    expected = getattr(fit, interval)(psmd.derivative(3.5), confidence=0.9)
    assert_allclose(band.estimate, fit.predict([2.5, 3.5], derivative=1))
    assert_allclose([band.lower[1], band.upper[1]], [expected.lower, expected.upper])
    assert "band for h', 90%" in str(band)


def test_the_default_band_spans_the_middle_of_the_data(sample):
    band = psmd.npiv(*sample).band()
    assert_allclose(band.x[[0, -1]], np.quantile(sample[1], [0.05, 0.95]))


@pytest.mark.parametrize("level", [0, 1e6])
def test_a_numerical_gradient_does_not_depend_on_the_level_of_y(level):
    x, u = np.random.default_rng(1).standard_normal((2, 300))

    def ratio(h):
        return (h(1) - h(0)) / (h(0) - h(-1))

    fit = psmd.npiv(x + u / 2, x, x, penalty=0)
    low, middle, high = fit.predict([-1, 0, 1])
    # The ratio's linearisation at the estimate, whose differences are exact for any step.
    slope = (high - middle) / (middle - low)
    exact = fit.wald_interval(lambda h: (h(1) - h(0) - slope * (h(0) - h(-1))) / (middle - low))
    shifted = psmd.npiv(x + u / 2 + level, x, x, penalty=0)
    assert shifted.wald_interval(ratio).se == pytest.approx(exact.se, rel=1e-4)
