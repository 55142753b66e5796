"""Each warning starts where the manual says, and a study leaves out those that it should."""

import numpy as np
import pytest
from scipy.stats import skew

import mcsim
from mcsim.methods import linear, psmd
from mcsim.methods.linear import study as linear_study
from mcsim.methods.mdd import mdd_test
from mcsim.methods.mdd import study as mdd_study
from mcsim.methods.mdep import _assumption, mdep, relevance_test
from mcsim.methods.mdep import study as mdep_study
from mcsim.methods.moment_inequality import moment_inequality_test, treatment_effect_moments
from mcsim.methods.moment_inequality import study as inequality_study
from mcsim.methods.monotonicity import monotonicity_test
from mcsim.methods.monotonicity import study as monotonicity_study
from mcsim.methods.psmd import study as psmd_study
from tests.methods.ordinary import attribute_panel, engel, several_instruments, with_warnings


def said(function, *data, **options):
    return with_warnings(function, *data, **options)[1]


def standardised(values):
    return (values - values.mean()) / values.std()


def instruments_with_f(f, count, n):
    """y, x and z, where the polynomial in z of `count` terms has exactly this first-stage F."""
    z, v, e = np.random.default_rng(1).standard_normal((3, n))
    basis = np.vander(z, count)
    v = standardised(v - basis @ np.linalg.lstsq(basis, v)[0])
    x = np.sqrt(f * (count - 1) / (n - count)) * standardised(z) + v
    return x + v + e, x, z


@pytest.mark.parametrize(("ratio", "warns"), [(9.9, False), (10.1, True)])
def test_scales_that_differ_by_a_factor_above_ten(ratio, warns):
    y, x, z = several_instruments(np.random.default_rng(1), 2, n=120)
    z = z / z.std(axis=0) * [1, ratio]
    panel = y.reshape(10, 12), z.reshape(10, 12, 2)
    texts = [
        said(mdep, y, x, z),
        said(mdd_test, y, x, z, draws=1),
        said(linear.su_zheng_test, y, x, z, draws=1),
        said(monotonicity_test, *panel, draws=1),
    ]
    assert ["factor above 10" in text for text in texts] == [warns] * 4


@pytest.mark.parametrize(("simulation", "limit"), [("bootstrap", 15), ("gaussian", 100)])
def test_the_fewest_events_in_a_skewed_moment(simulation, limit):
    n = 2000
    x = np.random.default_rng(1).standard_normal(n)
    moments = [(np.arange(n) < events) - 0.5 for events in range(1, 200)]
    enough = next(at for at, moment in enumerate(moments) if n / skew(moment) ** 2 >= limit)
    for moment, warns in (moments[enough - 1], True), (moments[enough], False):
        text = said(moment_inequality_test, moment, x, simulation=simulation, draws=1)
        assert ("skewness" in text) == warns


@pytest.mark.parametrize(("n", "warns"), [(60, False), (59, True)])
def test_ten_rows_in_the_finest_cubes(n, warns):
    moment, x = np.random.default_rng(1).standard_normal((2, n))
    assert (
        "finest cubes" in said(moment_inequality_test, moment, x, resolution=3, draws=1)
    ) == warns
    assert "finest cubes" not in said(moment_inequality_test, moment, x, draws=1)


@pytest.mark.parametrize(("mean", "warns"), [(0.99, False), (-1.01, True)])
def test_an_experiments_mean_above_its_standard_deviation(mean, warns):
    y = mean + standardised(np.arange(50.0))
    text = said(treatment_effect_moments, y, np.arange(50) % 2, probability=0.5)
    assert ("centre_y" in text) == warns


@pytest.mark.parametrize(
    ("mean", "sd", "words"),
    [
        (0.49, 1, ""),
        (0.51, 1, "mean of y"),
        (0, 0.101, ""),
        (0, 0.099, "default smoothing"),
        (0, 9.9, ""),
        (0, 10.1, "default smoothing"),
    ],
)
def test_the_origin_and_the_scale_of_a_panels_outcome(mean, sd, words):
    y, x = attribute_panel(np.random.default_rng(1))
    text = said(monotonicity_test, mean + sd * standardised(y), x, draws=1)
    assert words in text and bool(words) == bool(text)


@pytest.mark.parametrize(
    ("n", "dim", "count", "warns"),
    [(200, 3, 10, False), (200, 3, 11, True), (60, 4, 8, False), (60, 4, 9, True)],
)
def test_many_instruments_for_a_sieve(n, dim, count, warns):
    data = several_instruments(np.random.default_rng(1), 1, n=n)
    assert ("are many" in said(psmd.npiv, *data, dim=dim, instrument_dim=count)) == warns


@pytest.mark.parametrize(("f", "warns"), [(4.9, True), (5.1, False)])
def test_weak_instruments_for_a_sieve(f, warns):
    text = said(psmd.npiv, *instruments_with_f(f, 4, 400), dim=2, instrument_dim=4)
    assert ("are weak" in text) == warns


@pytest.mark.parametrize(
    ("n", "tied", "warns"), [(500, 9, False), (500, 10, True), (100, 4, False), (100, 5, True)]
)
def test_a_mass_point(n, tied, warns):
    y, x, z = several_instruments(np.random.default_rng(1), 1, n=n)
    y[:tied] = 0
    assert ("mass point" in said(psmd.npqiv, y, x, z, dim=3)) == warns


@pytest.mark.parametrize(("f", "warns"), [(9.9, True), (10.1, False)])
def test_a_first_stage_f_below_ten(f, warns):
    y, noise, z = instruments_with_f(0, 2, 400)
    # The robust F is quadratic in the first stage's slope, as its residuals do not change.
    slope = np.sqrt(f / linear.kleibergen_paap_test(z + noise, z).statistic)
    data = {"y": y, "x": slope * z + noise, "z": z}
    assert ("are weak" in said(mcsim.apply, "tsls", data, y="y", x="x", z="z")) == warns


@pytest.mark.parametrize(("clusters", "warns"), [(19, True), (20, False)])
def test_twenty_clusters(clusters, warns):
    y, x = np.random.default_rng(1).standard_normal((2, 380))
    assert bool(said(linear.ols, y, x, cluster_by=np.arange(380) % clusters)) == warns


@pytest.mark.parametrize(("clusters", "warns"), [(29, True), (30, False)])
def test_thirty_clusters_for_each_excluded_instrument(clusters, warns):
    x, z = np.random.default_rng(1).standard_normal((2, 300))
    data = {"x": x, "z": z, "g": np.arange(300) % clusters}
    text = said(mcsim.apply, "kleibergen_paap", data, x="x", z="z", cluster_by="g")
    assert ("fewer than 30 clusters" in text) == warns


@pytest.mark.parametrize(("ratio", "fits"), [(1.49, 1), (1.51, 2)])
def test_the_units_of_instruments_are_checked_above_a_ratio_of_one_and_a_half(
    ratio, fits, monkeypatch
):
    y, x, z = several_instruments(np.random.default_rng(1), 2, n=100)
    a, b = (z / z.std(axis=0) * [1, ratio]).T
    calls, test = [], linear.su_zheng_test

    def counted(*data, **options):
        calls.append(options)
        return test(*data, **options)

    monkeypatch.setattr(linear, "su_zheng_test", counted)
    said(mcsim.apply, "su_zheng", {"y": y, "x": x, "a": a, "b": b}, y="y", x="x", z="a,b")
    assert len(calls) == fits


@pytest.mark.parametrize("estimator", [linear.mmd, linear.esc6])
def test_an_origin_that_moves_a_slope_or_widens_its_error(estimator):
    found = set()
    for seed in range(60):
        y, x, z = several_instruments(np.random.default_rng(seed), 1, n=100)
        fit, text = with_warnings(estimator, y, x + seed / 20, z)
        free = estimator(y, x, z, centre_x=True)
        is_moved = abs(fit.estimate[0] - free.estimate[0]) > free.se[0]
        assert bool(text) == (is_moved or free.se[0] < 2 / 3 * fit.se[0])
        found.add(bool(text))
    assert found == {True, False}


@pytest.mark.parametrize(("kelly", "is_skewed"), [(0.29, False), (0.31, True)])
def test_kellys_skewness_above_three_over_root_n(kelly, is_skewed):
    residuals = np.linspace(-1, 1, 101)
    assert _assumption._is_skewed(residuals + kelly * abs(residuals)) == is_skewed


@pytest.mark.parametrize(("values", "warns"), [(3, True), (4, False)])
def test_a_regressor_with_few_values_in_the_relevance_test(values, warns):
    rng = np.random.default_rng(1)
    x, z = rng.integers(values, size=100), rng.standard_normal((100, 2))
    assert bool(said(relevance_test, x, z[:, 0], z, draws=1)) == warns
    assert not said(relevance_test, x, None, z, draws=1)


def doubtful_samples():
    """A function, its form for a study, a sample on which the function warns, and options."""
    rng = np.random.default_rng(1)
    y, x, z, _ = engel(rng, "dollars")
    two = np.column_stack([z, rng.standard_normal(len(z))])
    yield mdd_test, mdd_study.mdd, {"y": y, "x": x, "z": two}, {"draws": 20}
    outcome, regressor = attribute_panel(rng, rho=0.9)
    sample = {"y": 100 + 20 * outcome, "x": regressor}
    yield monotonicity_test, monotonicity_study.monotonicity, sample, {"draws": 1}
    sample = {"moments": (np.arange(500) < 3) - 0.5, "x": x, "z": z}
    options = {"z0": z.min(), "draws": 9}
    yield moment_inequality_test, inequality_study.moment_inequality, sample, options
    sample = dict(zip("yxz", several_instruments(rng, 2), strict=True))
    yield psmd.npiv, psmd_study.estimate, sample, {"instrument_dim": 7}
    sample = dict(zip("yxz", instruments_with_f(1, 7, 400), strict=True))
    yield psmd.npiv, psmd_study.t_test, sample, {}


@pytest.mark.parametrize(("function", "form", "sample", "options"), list(doubtful_samples()))
def test_a_study_does_not_repeat_the_warnings_on_the_data(function, form, sample, options):
    assert said(function, *sample.values(), **options)
    assert not said(form, sample, np.random.default_rng(1), **options)


def test_a_study_does_not_check_the_controls_of_the_relevance_test_or_the_units_of_z():
    z, w, v = np.random.default_rng(1).standard_normal((3, 150))
    x, both = np.column_stack([w + v > 0, w]), np.column_stack([z, w])
    assert said(relevance_test, x[:, 0], w, both, draws=1)
    assert not said(mdep_study.relevance, {"x": x, "z": both}, np.random.default_rng(1), draws=1)
    sample = {"y": z + w + z**2 / 2 + v, "x": z + w, "z": both / [8, 1]}
    assert not said(linear_study.su_zheng, sample, np.random.default_rng(1))
