"""Each closed form of the gallery, against a computation that shares no step with it."""

import numpy as np
import pytest
from scipy import linalg, stats

from tests.manual import closed_forms as exact


def assert_share(flags, probability):
    se = np.sqrt(probability * (1 - probability) / len(flags))
    assert abs(flags.mean() - probability) < 3.5 * se


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
@pytest.mark.parametrize("periods", [2, 5, 20])
def test_nickells_formula_is_the_ratio_of_the_expected_sums(rho, periods):
    covariance = linalg.toeplitz(rho ** np.arange(periods + 1))
    demeaning = np.eye(periods) - 1 / periods
    limit = np.trace(demeaning @ covariance[1:, :-1]) / np.trace(demeaning @ covariance[:-1, :-1])
    assert exact.nickell_bias(rho, periods) == pytest.approx(limit - rho)


@pytest.mark.parametrize("method", ["Student", "Welch"])
@pytest.mark.parametrize(("sd", "n", "effect"), [(2, 10, 0), (0.5, 19, 0.5), (2, 138, 0.5)])
def test_the_power_of_a_two_sample_test_by_a_grid_over_both_variances(method, sd, n, effect):
    m, shares = 3 * n, (np.arange(600) + 0.5) / 600
    first = sd**2 * stats.chi2.ppf(shares, n - 1)[:, None] / (n - 1)
    second = stats.chi2.ppf(shares, m - 1) / (m - 1)
    df = n + m - 2
    variance = ((n - 1) * first + (m - 1) * second) / df * (1 / n + 1 / m)
    if method == "Welch":
        variance = first / n + second / m
        df = variance**2 / (first**2 / n**2 / (n - 1) + second**2 / m**2 / (m - 1))
    bound = stats.t.isf(0.025, df) * np.sqrt(variance)
    difference = stats.norm(effect, np.sqrt(sd**2 / n + 1 / m))
    power = (difference.sf(bound) + difference.cdf(-bound)).mean()
    # The tolerance is that of the grid.
    assert exact.two_sample_power(method, sd, n, effect) == pytest.approx(power, abs=1e-4)


def cluster_t(y, x, firms, column):
    """The textbook t ratio of each column of y."""
    bread = linalg.inv(x.T @ x)
    coefficients = bread @ x.T @ y
    residuals = y - x @ coefficients
    variance = 0
    for firm in range(11):
        variance += (bread[column] @ x[firms == firm].T @ residuals[firms == firm]) ** 2
    return coefficients[column] / np.sqrt(variance * 11 / 10 * 219 / 217)


def clustered_errors(rng, firms, count):
    return (rng.normal(size=(11, count))[firms] + rng.normal(size=(220, count))) / np.sqrt(2)


@pytest.mark.parametrize("column", [1, 2])
def test_the_sizes_of_the_clustered_tests_by_a_plain_simulation(column):
    rng, count = np.random.default_rng(1), 40_000
    x, firms = exact.grunfeld()
    y = clustered_errors(rng, firms, count)
    others = np.delete(x, column, axis=1)
    fitted = others @ linalg.lstsq(others, y)[0]
    y_star = fitted + rng.choice([-1, 1], (11, count))[firms] * (y - fitted)
    observed, drawn = (abs(cluster_t(each, x, firms, column)) for each in (y, y_star))
    slope = exact.ClusteredSlope(x, firms, column, 0.5)
    assert_share(observed > stats.t.isf(0.025, 10), slope.t_test_size(0.05))
    critical = slope.pooled_critical_value(0.05)
    assert_share(drawn > critical, 0.05)
    assert_share(observed > critical, slope.warp_speed_size(0.05))


@pytest.mark.slow
def test_the_full_bootstrap_has_the_size_that_the_page_gives():
    x, firms = exact.grunfeld()
    y = clustered_errors(np.random.default_rng(1), firms, 20_000)
    sizes = []
    for column in (1, 2):
        slope = exact.ClusteredSlope(x, firms, column, 0.5)
        observed = abs(cluster_t(y, x, firms, column))
        as_large = 0
        for forms in slope.bootstrap_forms():
            sums = forms.T @ y
            # One pattern of signs gives the sample itself, which must count despite rounding.
            as_large += abs(sums[0]) / np.linalg.norm(sums[1:], axis=0) >= observed * (1 - 1e-9)
        sizes.append(np.mean(as_large / 1024 <= 0.05))
    page = " ".join((exact.GALLERY / "wild_bootstrap.md").read_text().split())
    assert f"rejects {sizes[0]:.3f} and {sizes[1]:.3f} of" in page


@pytest.mark.parametrize(("effect", "confounding"), [(0, 0.3), (0.5, 0), (0.5, -0.4)])
def test_the_rejections_after_a_lasso_by_a_plain_simulation(effect, confounding):
    columns = linalg.hadamard(64, dtype=float)
    control, treatment = columns[:, 1], 0.8 * columns[:, 1] + 0.6 * columns[:, 21]
    errors = np.random.default_rng(1).normal(size=(100_000, 64))
    y = effect * treatment + confounding * control + errors
    z = []
    for x in ([treatment, control], [treatment]):
        weights = linalg.pinv(np.transpose(x))[0]
        z.append(abs(y @ weights) / linalg.norm(weights))
    after_single = np.where(abs(y @ control) / 64 > 0.3, *z)
    for method, statistic in (("single", after_single), ("double", z[0])):
        rate = exact.rejection_after_lasso(method, 0.3, effect, confounding)
        assert_share(statistic > stats.norm.isf(0.025), rate)


def test_the_mean_of_r_squared_has_the_known_and_the_published_value():
    assert exact.mean_r_squared(np.eye(50)) == pytest.approx(1 / 49)
    short, long = (exact.mean_r_squared(exact.series_covariance("walk", n)) for n in (200, 400))
    # The gap to the limit falls as 1 / n^2. The limit is in the abstract of arXiv:1909.02546.
    assert long - (short - long) / 3 == pytest.approx(0.240522, abs=1e-6)
