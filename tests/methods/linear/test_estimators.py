from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mcsim.errors import InputError, McsimWarning
from mcsim.methods._instruments import DistinctInstruments
from mcsim.methods.linear import esc6, liml, mmd, ols, study, tsls
from mcsim.methods.linear._angular import angular_product
from tests.methods.linear import plain
from tests.methods.mdep.known import EXPECTED, cases_with, load

ESTIMATORS = {
    "ols": lambda y, x, z: ols(y, x),
    "tsls": tsls,
    "liml": liml,
    "mmd": mmd,
    "esc6": esc6,
    "mmd_centred": partial(mmd, centre_x=True),
    "esc6_centred": partial(esc6, centre_x=True),
}
Y, X, Z = load("three_instruments.csv")

pytestmark = pytest.mark.filterwarnings("ignore:the answer depends on")


@pytest.mark.parametrize(("key", "name"), [(k, name) for k in ESTIMATORS for name in cases_with(k)])
def test_known_estimates(key, name):
    fit, expected = ESTIMATORS[key](*load(name)), EXPECTED[name][key]
    assert_allclose(fit.estimate, expected["coef"], rtol=1e-8)
    if "se" in expected:
        assert_allclose(fit.se, expected["se"], rtol=1e-8)


@pytest.mark.parametrize(
    ("variance", "options"),
    [
        ("hc0", {"cov_type": "robust"}),
        ("hc1", {"cov_type": "robust", "debiased": True}),
        ("classical", {"cov_type": "unadjusted", "debiased": True}),
    ],
)
def test_over_identified_fits_equal_linearmodels(variance, options):
    from linearmodels.iv import IV2SLS, IVLIML

    rng = np.random.default_rng(1)
    z, u = rng.standard_normal((80, 6)), rng.standard_normal(80)
    endogenous = z[:, :2] / 2 + u[:, None] + rng.standard_normal((80, 2)) + 3
    y, x = endogenous.sum(axis=1) + u * (1 + z[:, 0] ** 2), np.c_[endogenous, z[:, 5]]
    ours_first = [2, 3, 0, 1]
    for ours, theirs in [(tsls, IV2SLS), (liml, IVLIML)]:
        fit = ours(y, x, z, variance=variance)
        other = theirs(y, plain.with_constant(z[:, 5]), endogenous, z[:, :5]).fit(**options)
        assert_allclose(fit.estimate, other.params.to_numpy()[ours_first], rtol=1e-8)
        covariance = other.cov.to_numpy()[np.ix_(ours_first, ours_first)]
        assert_allclose(fit.covariance, covariance, rtol=1e-8)


@pytest.mark.parametrize("variance", ["hc0", "hc1", "hc2", "hc3", "classical"])
def test_every_variance_equals_its_formula(variance):
    for fit, z in [
        (ols(Y, X, variance=variance), X),
        (tsls(Y, X, Z, variance=variance), Z),
        (mmd(Y, X, Z, variance=variance), plain.distance_kernel(Z) @ X),
    ]:
        assert_allclose(fit.covariance, plain.tsls(Y, X, z, variance)[1], rtol=1e-8)


@pytest.mark.parametrize("columns", [1, 2, 3])
@pytest.mark.parametrize("decimals", [0, 12], ids=["on a lattice", "continuous"])
def test_kernel_products_equal_the_matrices(columns, decimals, monkeypatch):
    monkeypatch.setattr("mcsim.methods._instruments._BLOCK_ENTRIES", 100)
    rng = np.random.default_rng(columns)
    z, values = rng.standard_normal((45, columns)).round(decimals), rng.standard_normal((45, 3))
    instruments = DistinctInstruments.of(z)
    assert_allclose(instruments.distance_product(values), -plain.distance_kernel(z) @ values, 1e-8)
    assert_allclose(angular_product(instruments, values), plain.angular_kernel(z) @ values, 1e-8)


@pytest.mark.parametrize("key", ["ols", "tsls", "liml", "mmd_centred", "esc6_centred"])
def test_slopes_follow_the_units_and_origins_of_x(key):
    units = np.array([1e-6, 1e6])
    fit, moved = ESTIMATORS[key](Y, X, Z), ESTIMATORS[key](Y, (X + 1e4) * units, Z)
    assert_allclose(moved.estimate[:2] * units, fit.estimate[:2], rtol=1e-8)
    assert_allclose(moved.se[:2] * units, fit.se[:2], rtol=1e-8)


def test_redundant_instruments_change_nothing():
    padded = np.c_[Z, Z[:, 0] - Z[:, 1], np.full(len(Z), 0.1)]
    assert_allclose(liml(Y, X, padded).covariance, liml(Y, X, Z).covariance, rtol=1e-8)


def test_results_carry_the_names_of_a_frame():
    fit = ols(pd.Series(Y), pd.DataFrame(X, columns=["price", "income"]))
    assert (fit.names, fit.n) == (("price", "income", "constant"), 100)
    assert [line.split()[0] for line in str(fit).splitlines()[-3:]] == list(fit.names)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ols(np.append(np.nan, Y[1:]), X), "missing or infinite"),
        (lambda: ols(Y, np.c_[np.ones(100), X]), "'x1' is constant"),
        (lambda: mmd(Y, np.c_[X, 2 * X[:, 0]], Z), "'x3' is collinear"),
        (lambda: ols(Y[:3], X[:3]), "at least 4 rows"),
        (lambda: ols(Y, X, variance="hc4"), "unknown variance"),
        (lambda: ols(Y, np.c_[X, np.arange(100) == 7]), "index 7 has leverage 1"),
        (lambda: esc6(Y, X, np.ones(100)), "z is constant"),
        (lambda: tsls(Y, X, np.ones(100)), "0 linearly independent"),
        (lambda: tsls(Y, X, Z[:, 0]), "1 linearly independent instrument.* for 2"),
        (lambda: liml(Y, X, Z[:, 0]), "1 linearly independent instrument.* for 2"),
        (lambda: mmd(Y, X, Z[:, 0] > 0), "do not identify"),
        (lambda: tsls(Y[:4], [1, 2, 1, 2], [0, 0, 1, 1]), "do not identify"),
        (lambda: liml(Y[:4], X[:4, 0], Z[:4]), "LIML is undefined"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("estimator", [mmd, esc6])
def test_warning_of_unequal_scales_and_its_remedy(estimator):
    with pytest.warns(McsimWarning, match="standardise=True"):
        estimator(Y, X, Z * [1, 1, 100])
    standardised = estimator(Y, X, Z * [1, 1, 100], standardise=True)
    assert_allclose(standardised.estimate, estimator(Y, X, Z / Z.std(axis=0)).estimate)


@pytest.mark.parametrize("key", ["ols", "tsls", "liml", "mmd", "esc6"])
def test_study_forms_give_one_coefficient_and_its_t_test(key):
    fit = ESTIMATORS[key](Y, X, Z)
    null_value = fit.estimate[1] + 1.959964 * fit.se[1]
    outputs = getattr(study, key)(
        {"y": Y, "x": X, "z": Z}, None, coefficient=1, null_value=null_value
    )
    assert outputs == pytest.approx(
        {"estimate": fit.estimate[1], "se": fit.se[1], "statistic": -1.959964, "pvalue": 0.05}
    )
