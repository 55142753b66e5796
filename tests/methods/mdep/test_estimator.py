import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mcsim.designs.tsyawo_soale.dgp import illustration
from mcsim.errors import InputError, McsimWarning
from mcsim.methods.mdep import _search, mdep, study
from tests.methods.mdep import plain
from tests.methods.mdep.known import EXPECTED, cases_with, load

weak = pytest.mark.filterwarnings("ignore:the Hessian is not positive definite")


def strong_sample(n, p=2, seed=1):
    rng = np.random.default_rng(seed)
    z, u = rng.standard_normal((n, p)), rng.standard_normal(n)
    x = z + 0.5 * u[:, None] + 0.5 * rng.standard_normal((n, p))
    return x.sum(axis=1) + u, x, z


@weak
@pytest.mark.parametrize(
    ("name", "centring"), [(name, c) for c in "vu" for name in cases_with(f"minimum_{c}")]
)
def test_known_minima(name, centring):
    expected = EXPECTED[name][f"minimum_{centring}"]
    fit = mdep(*load(name), link=EXPECTED[name]["link"], centring=centring)
    assert_allclose(fit.objective, expected["objective"], rtol=0, atol=1e-9)
    assert_allclose(fit.estimate, expected["theta"], rtol=0, atol=1e-5)
    if "se" in expected:
        assert_allclose(fit.se, expected["se"], rtol=1e-8)


@pytest.mark.parametrize(("n", "p"), [(30, 1), (14, 2), (8, 3)])
def test_the_lowest_of_all_vertices_is_found(n, p):
    for seed in range(8):
        y, x, z = strong_sample(n, p, seed)
        fit = mdep(y, x, z, variance="none")
        assert_allclose(fit.estimate, plain.lowest_vertex(y, x, z), atol=1e-6)


def test_pairs_with_equal_regressors_make_no_kink():
    y, x, z = strong_sample(30, 1)
    assert_allclose(mdep(y, x.round(), z).estimate, plain.lowest_vertex(y, x.round(), z))


@pytest.mark.parametrize("example", [2.1, 2.3, 2.4])
def test_no_point_of_a_grid_is_lower_under_weak_identification(example):
    slopes = np.stack(np.meshgrid(np.linspace(-1, 2, 31), np.linspace(-0.8, -0.2, 7)), -1)
    for seed in range(3):
        y, x, z = illustration(np.random.default_rng(seed), example=example, n=120).values()
        a = plain.weights(z, "v")
        lowest = min(plain.objective(a, y - x @ theta) for theta in slopes.reshape(-1, 2))
        assert mdep(y, x, z, variance="none").objective <= lowest


def test_the_large_sample_search_agrees_with_the_thorough_one(monkeypatch):
    y, x, z = strong_sample(600)
    thorough = mdep(y, x, z)
    monkeypatch.setattr(_search, "_LARGE_SAMPLE", 100)
    monkeypatch.setattr(_search, "_ROWS_FOR_AXES", 100)
    assert np.all(np.abs(mdep(y, x, z).estimate - thorough.estimate) < 0.02 * thorough.se)


def test_a_large_sample_is_fitted_without_a_square_matrix():
    n = 8000
    y, x, z = strong_sample(n, 1)
    mdep(y[:2001], x[:2001], z[:2001])  # compiling would count as memory
    tracemalloc.start()
    fit = mdep(y, x, z)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * n
    assert abs(fit.estimate[0] - 1) < 3 * fit.se[0] < 0.05


def test_estimates_follow_the_units_and_origins_of_the_data():
    y, x, z = strong_sample(80)
    fit, units = mdep(y, x, z), np.array([1e-5, 1e4])
    moved = mdep(1e3 * y + 1e7, (x + 100) * units, 7 * z - 50)
    assert_allclose(moved.estimate * units / 1e3, fit.estimate, rtol=1e-6)
    assert_allclose(moved.se * units / 1e3, fit.se, rtol=1e-6)


def test_the_size_of_an_outlier_does_not_matter():
    y, x, z = strong_sample(80)
    fits = [mdep(np.append(outlier, y[1:]), x, z) for outlier in (1e2, 1e14)]
    assert_allclose(fits[1].estimate, fits[0].estimate, atol=1e-6)
    assert_allclose(fits[1].se, fits[0].se, rtol=1e-6)


def test_log_link_is_the_identity_link_on_the_logarithm():
    y, x, z = strong_sample(50)
    assert_allclose(mdep(np.exp(y), x, z, link="log").estimate, mdep(y, x, z).estimate, atol=1e-7)


@weak
def test_heavy_tailed_regressors_do_not_mislead_the_search():
    for seed in range(6):
        y, x, z = strong_sample(150, seed=seed)
        u, x = y - x.sum(axis=1), np.exp(3 * x)
        fit = mdep(x.sum(axis=1) + u, x, z)
        assert fit.objective <= plain.objective(plain.weights(z, "v"), u)


@pytest.mark.parametrize("intercept", [3, -50])
def test_a_constant_inside_the_exponential_is_estimated(intercept):
    rng = np.random.default_rng(1)
    z, u = rng.standard_normal((2, 400))
    x = np.column_stack([np.ones(400), z + 0.2 * u])
    fit = mdep(intercept + np.exp(x @ [0.7, 0.5]) + 0.3 * u, x, z, link="exp")
    assert np.all(np.abs(fit.estimate - [0.7, 0.5]) < 3 * fit.se)
    assert np.all(fit.se < 0.2)


def test_published_errors_are_the_sandwich_times_the_diagnosed_factor():
    data = strong_sample(50)
    assert_allclose(mdep(*data, variance="published").se, mdep(*data).se * 47 / 100)
    assert "not valid for inference" in str(mdep(*data, variance="published"))


def test_result_is_named_printed_and_can_be_pickled():
    y, x, z = strong_sample(60)
    fit = mdep(pd.Series(y + 5), pd.DataFrame(x, columns=["price", "income"]), z, confidence=0.9)
    assert (fit.names, fit.n) == (("price", "income"), 60)
    assert_allclose(fit.upper - fit.estimate, 1.644854 * fit.se, rtol=1e-6)
    assert_allclose(fit.intercept, np.median(y + 5 - x @ fit.estimate))
    assert_allclose(fit.residuals, y + 5 - fit.intercept - x @ fit.estimate, atol=1e-12)
    assert f"{fit.estimate[1]:.6g}" in str(fit).splitlines()[-1]
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


Y, X, Z = strong_sample(20)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ((np.append(np.nan, Y[1:]), X, Z), {}, "y has 1 missing or infinite"),
        ((Y, X, np.where(Z > 1, np.inf, Z)), {}, "z has .* missing or infinite"),
        ((Y, X[1:], Z), {}, "same number of rows"),
        ((Y, None, Z), {}, "at least one regressor"),
        ((Y, np.c_[X, np.ones(20)], Z), {}, "'x3' is constant"),
        ((Y, np.c_[X, X.sum(axis=1) + 1], Z), {}, "'x3' is collinear"),
        ((Y, np.c_[X, X[:, 0]], Z), {"link": "exp"}, "'x3' is collinear"),
        ((Y, X, np.ones((20, 2))), {}, "z is constant"),
        ((np.ones(20), X, Z), {}, "y is constant"),
        ((np.append(0, np.exp(Y[1:])), X, Z), {"link": "log"}, "needs y > 0.* index 0"),
        ((np.linspace(0.1, 1, 20), X, Z), {"link": "logit"}, "needs 0 < y < 1.* index 19"),
        ((Y[:7], X[:7], Z[:7]), {}, "at least 8 rows"),
        ((Y[:3], X[:3, 0], Z[:3]), {"variance": "none"}, "at least 4 rows"),
        ((Y, X, Z), {"link": "logti"}, "did you mean 'logit'"),
        ((Y, X, Z), {"centring": "w"}, "unknown centring"),
        ((Y, X, Z), {"variance": "hc1"}, "unknown variance"),
        ((Y, X, Z), {"confidence": 95}, "confidence must be"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        mdep(*data, **options)


def test_seven_rows_give_an_estimate_without_errors():
    fit = mdep(Y[:7], X[:7], Z[:7], variance="none")
    assert_allclose(fit.estimate, plain.lowest_vertex(Y[:7], X[:7], Z[:7]), atol=1e-6)
    assert np.isnan(fit.se).all()


@pytest.mark.parametrize("p", [1, 2])
def test_warning_of_an_unbounded_objective(p):
    # Each value of z sees the same values of x, so their U-centred covariance is negative.
    rng = np.random.default_rng(1)
    x, z = np.tile(rng.standard_normal((15, p)), (2, 1)), np.repeat([0.0, 1.0], 15)
    with pytest.warns(McsimWarning, match="fall without end"):
        mdep(rng.standard_normal(30), x, z, centring="u", variance="none")


def test_warning_of_an_indefinite_hessian():
    with pytest.warns(McsimWarning, match="not positive definite"):
        assert np.isfinite(mdep(*load("example_2_3.csv")).se).all()


def test_warning_of_a_singular_hessian():
    # Inside the exponential, a constant and one dummy move the residuals in the same direction.
    dummy = (Z[:, 0] > 0).astype(float)
    with pytest.warns(McsimWarning, match="singular"):
        fit = mdep(Y + 9 * dummy, np.c_[np.ones(20), dummy], dummy, link="exp")
    assert np.isnan(fit.se).all()


@weak
@pytest.mark.parametrize("p", [1, 2])
def test_warning_of_heavy_ties(p):
    y, x, z = strong_sample(100, p)
    with pytest.warns(McsimWarning, match="most residuals are tied"):
        fit = mdep(y > np.quantile(y, 0.9), x, z)
    assert_allclose(fit.estimate, 0, atol=1e-7)


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_an_exact_fit_is_recovered():
    assert_allclose(mdep(X @ [2.0, -1.0] + 3, X, Z).estimate, [2, -1], atol=1e-8)


@weak
def test_warning_of_unequal_scales_and_its_remedy():
    y, x, z = strong_sample(60)
    with pytest.warns(McsimWarning, match="standardise=True"):
        mdep(y, x, z * [1, 1000])
    standardised = mdep(y, x, z * [1, 1000], standardise=True)
    assert_allclose(standardised.estimate, mdep(y, x, z / z.std(axis=0)).estimate, atol=1e-7)


def test_study_settings_equal_single_fits_whatever_their_company():
    sample = dict(zip("yxz", strong_sample(60), strict=True))
    settings = [(0, 1.0, "published"), (1, 0.0, "none"), (1, 1.0, "sandwich")]
    lists = dict(
        zip(["coefficient", "null_value", "variance"], zip(*settings, strict=True), strict=True)
    )
    together = study.mdep(sample, None, **lists)
    for position, (index, null_value, variance) in enumerate(settings):
        alone = study.mdep(
            sample, None, coefficient=[index], null_value=[null_value], variance=[variance]
        )
        np.testing.assert_equal({k: [v[position]] for k, v in together.items()}, alone)
        fit = mdep(**sample, variance=variance)
        assert_allclose(alone["statistic"], (fit.estimate[index] - null_value) / fit.se[index])
    with pytest.raises(InputError, match="must be below 2"):
        study.mdep(sample, None, coefficient=[2])
