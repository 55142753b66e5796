import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim import InputError, McsimWarning
from mcsim.methods import psmd

both = pytest.mark.parametrize("estimator", [psmd.npiv, psmd.npqiv])


@both
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y, x, z: (np.r_[np.nan, y[1:]], x, z), "y has 1 missing or infinite"),
        (lambda y, x, z: (y, np.r_[np.inf, x[1:]], z), "x has 1 missing or infinite"),
        (lambda y, x, z: (y, x, np.r_[z[1:], np.nan]), "z has 1 missing or infinite"),
        (lambda y, x, z: (y, x[1:], z), "same number of rows"),
        (lambda y, x, z: (y, np.c_[x, x], z), "x must be one column"),
        (lambda y, x, z: (y[:7], x[:7], z[:7]), "at least 8 observations"),
        (lambda y, x, z: ([], [], []), "at least 8 observations"),
        (lambda y, x, z: (y, 0 * x, z), "x is constant"),
        (lambda y, x, z: (y, x, 0 * z), "z is constant"),
        (lambda y, x, z: (y, x, np.empty((len(y), 0))), "z has no columns"),
        (lambda y, x, z: (y, np.arange(len(y)) % 3, z), "tell apart only 3"),
    ],
)
def test_bad_data_are_refused(sample, estimator, spoil, message):
    with pytest.raises(InputError, match=message):
        estimator(*spoil(*sample))


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": -1e-4}, "penalty must be a finite number of at least 0"),
        ({"dim": 6, "instrument_dim": 5}, "6 functions but z gives only 5"),
        ({"dim": 0}, "dim must be a whole number"),
        ({"sieve": "splines"}, "did you mean 'spline'"),
        ({"penalty_interval": (-1, 1)}, "must cover the knots"),
        ({"penalty_interval": (5, 1)}, "two increasing numbers"),
        ({"penalty_derivatives": [-1]}, "penalty_derivatives must be a whole number"),
    ],
)
def test_bad_options_are_refused(sample, estimator, options, message):
    with pytest.raises(InputError, match=message):
        estimator(*sample, **options)


@pytest.mark.parametrize("quantile", [0, 1, 50, None])
def test_the_quantile_must_be_a_probability(sample, quantile):
    with pytest.raises(InputError, match="quantile must be a finite number above 0 and below 1"):
        psmd.npqiv(*sample, quantile=quantile)


@both
def test_an_instrument_unrelated_to_the_regressor_is_refused(estimator):
    x, z = (grid.ravel() for grid in np.meshgrid(np.arange(10.0), np.arange(10.0)))
    with pytest.raises(InputError, match="do not identify"):
        estimator(np.random.default_rng(1).normal(size=100), x, z, dim=3)


@both
def test_a_discrete_instrument_counts_for_its_values_only(sample, estimator):
    y, x, z = sample
    groups = np.digitize(z, [-0.5, 0.5]).astype(float)
    with pytest.warns(McsimWarning, match="only 3 of the 6 instruments are independent"):
        fit = estimator(y, x, groups, dim=2, instruments="polynomial", instrument_dim=6)
    assert fit.instrument_dim == 3
    assert_allclose(fit.predict(x), estimator(y, x, groups, dim=2, instrument_dim=3).predict(x))
    with pytest.warns(McsimWarning), pytest.raises(InputError, match="only 3 independent"):
        estimator(y, x, groups, dim=4)


def test_tied_knots_are_dropped(sample):
    y, x, z = sample
    heaped = np.where(np.abs(x - 3) < 1, 3.0, x)
    with pytest.warns(McsimWarning, match="x has tied quantiles, so its spline has 5 functions"):
        fit = psmd.npiv(y, heaped, z, dim=7)
    assert (fit.knots, fit.dim) == ((3.0,), 5)


def test_an_outcome_without_spread_is_refused(sample):
    _, x, z = sample
    for y in (np.zeros_like(x), 1 + 2 * x):
        with pytest.raises(InputError, match="no spread"):
            psmd.npqiv(y, x, z)
        with pytest.raises(InputError, match="fits y exactly"):
            psmd.npiv(y, x, z, weighting="optimal")


def test_a_mass_point_in_the_outcome_warns(sample):
    y, x, z = sample
    with pytest.warns(McsimWarning, match=f"mass point: {(y < 0).sum()} of its 300 values equal 0"):
        psmd.npqiv(np.maximum(y, 0), x, z)


@pytest.mark.parametrize(
    "evaluate",
    [
        lambda fit: fit.predict([3.0, 9.0]),
        lambda fit: fit.t_test(psmd.derivative(-5.0)),
        lambda fit: fit.wald_interval(psmd.quadratic(3, 9)),
    ],
)
def test_leaving_the_range_of_x_warns(sample, evaluate):
    with pytest.warns(McsimWarning, match="outside the range of x"):
        evaluate(psmd.npiv(*sample))


@pytest.mark.parametrize("test", ["wald_test", "sqlr_test"])
@pytest.mark.parametrize(
    "functional",
    [psmd.value([3.0, 3.0]), psmd.value(np.linspace(2, 4, 6)), psmd.derivative(3.0, order=4)],
)
def test_a_rank_deficient_functional_is_refused(sample, test, functional):
    with pytest.raises(InputError, match="has rank"):
        getattr(psmd.npiv(*sample), test)(functional)


@pytest.mark.parametrize(
    ("estimator", "call", "message"),
    [
        (psmd.npiv, lambda fit: fit.wald_test(3.0), "expected a functional"),
        (psmd.npiv, lambda fit: fit.wald_test(lambda h: np.nan), "the result of phi has 1 missing"),
        (
            psmd.npiv,
            lambda fit: fit.wald_test(psmd.value(3), null_value=[0, 1]),
            "null_value has 2 values",
        ),
        (psmd.npiv, lambda fit: fit.t_test(psmd.value([2, 3])), "several with wald_test"),
        (psmd.npiv, lambda fit: fit.t_test(psmd.value(3), variance="slope"), "weighting='optimal'"),
        (psmd.npiv, lambda fit: fit.t_test(psmd.value(3), draws=0), "draws must be"),
        (psmd.npiv, lambda fit: fit.sqlr_test(psmd.value(3), weights="normal"), "unknown weights"),
        (
            psmd.npiv,
            lambda fit: fit.sqlr_test(psmd.exp_value(3), null_value=0),
            "no curve in the sieve",
        ),
        (psmd.npiv, lambda fit: fit.sqlr_test(psmd.quadratic(2, 4), null_value=-1), "no curve"),
        (psmd.npiv, lambda fit: fit.band(confidence=95), "confidence must be"),
        (psmd.npiv, lambda fit: fit.t_test(psmd.quadratic(4, 2)), "upper must be"),
        (psmd.npqiv, lambda fit: fit.t_test(psmd.value(3), variance="V1"), "variance='slope'"),
        (psmd.npqiv, lambda fit: fit.t_test(psmd.value(3), draws=9), "bootstrap the SQLR"),
        (psmd.npqiv, lambda fit: fit.wald_test(psmd.value([2, 3])), "several with sqlr_test"),
    ],
)
def test_bad_requests_for_inference_are_refused(sample, estimator, call, message):
    with pytest.raises(InputError, match=message):
        call(estimator(*sample))
