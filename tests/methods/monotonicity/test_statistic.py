"""The bins and the statistic J, against stored answers and the plain transcription."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim.methods.monotonicity import monotonicity_test, study
from mcsim.methods.monotonicity._bins import Binning, lay_out_bins
from mcsim.methods.monotonicity._statistic import as_ranks, distance_and_bias
from tests.methods.monotonicity import plain, stored

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.errors.McsimWarning")

SETTINGS = list(product([2, 3, 4, 7, 10], ["disjoint", "nested"], ["periods", "count"]))


def fast_statistics(y, x, settings=SETTINGS, **options):
    n_bins, shape, divisor = zip(*settings, strict=True)
    options |= {"n_bins": n_bins, "bin_shape": shape, "divisor": divisor, "draws": 1}
    return study.monotonicity({"y": y, "x": x}, np.random.default_rng(0), **options)["statistic"]


@pytest.mark.parametrize("reading", plain.READINGS)
@pytest.mark.parametrize("name", stored.PANELS)
def test_stored_statistics(name, reading):
    y, x, expected = stored.load(name)
    for n_bins, values in expected["statistic"][reading].items():
        result = monotonicity_test(y, x, n_bins=int(n_bins), reading=reading, draws=1)
        found = [result.distance, result.bias, result.statistic]
        assert_allclose(found, [values[key] for key in "DBJ"], atol=1e-9, rtol=0)
        transcribed = plain.statistic(y, x, int(n_bins), *plain.READINGS[reading])
        assert transcribed == pytest.approx(values["J"], abs=1e-9)


REGRESSORS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "discrete": lambda rng, size: rng.integers(4, size=size).astype(float),
    "mostly zero": lambda rng, size: rng.normal(size=size) * (rng.random(size) < 0.3),
    "heavy tails": lambda rng, size: np.exp(6 * rng.normal(size=size)),
}


@pytest.mark.parametrize("kind", REGRESSORS)
@pytest.mark.parametrize("size", [(3, 8, 1), (32, 4, 2), (33, 16, 1), (70, 3, 1), (8, 32, 3)])
def test_statistic_matches_plain_with_ties_and_empty_bins(size, kind):
    rng = np.random.default_rng(1)
    x = REGRESSORS[kind](rng, size)
    for y in (rng.normal(size=size[:2]), rng.integers(-2, 3, size=size[:2]).astype(float)):
        expected = [plain.statistic(y, x, *setting) for setting in SETTINGS]
        assert_allclose(fast_statistics(y, x), expected, atol=1e-9)


@pytest.mark.parametrize("extent", [(-1.0, 1.0), (50.0, 51.0), (-1e9, 1e9), (0.0, 0.0)])
def test_bin_sums_do_not_depend_on_the_guessed_extent(extent):
    rng = np.random.default_rng(2)
    y, index = rng.integers(-99, 99, size=(1, 20, 30)), rng.normal(size=(1, 20, 30)).round(2)
    sums = lay_out_bins((Binning(7, "disjoint", "periods"),), 600).means(y, index, extent)
    assert_array_equal(
        sums[..., 0], (y * plain.bin_weights(index[0, ..., None], 7, "disjoint")).sum(2)
    )


def test_decimal_outcomes_tie_exactly_in_any_order_of_periods():
    rng = np.random.default_rng(3)
    tenths, x = rng.integers(10, size=(25, 12)), rng.normal(size=(25, 12, 1))
    expected = [plain.statistic(tenths, x, *setting) for setting in SETTINGS]
    order = rng.permutation(12)
    assert_allclose(fast_statistics(tenths * 0.1, x), expected, atol=1e-9)
    assert_allclose(fast_statistics(tenths[:, order] * 0.1, x[:, order]), expected, atol=1e-9)


def test_standardising_removes_the_scale_of_each_regressor():
    y, x, _ = stored.load("panel_d2.csv")
    expected = [plain.statistic(y, x / x.std(axis=(0, 1)), *setting) for setting in SETTINGS]
    assert_allclose(fast_statistics(y, x * [1, 1000], standardise=True), expected, atol=1e-9)
    assert not np.allclose(fast_statistics(y, x * [1, 1000]), expected)


def test_reversed_rankings_of_many_units_do_not_overflow():
    n = 9000  # N^4 D is beyond 64-bit integers
    means = np.array([np.arange(n), -np.arange(n)], dtype=float)[..., None]
    distance, _ = distance_and_bias(means, np.array([0, 2]))
    assert distance.item() / n**4 == pytest.approx((n**2 - 1) / (3 * n), rel=1e-12)


def test_a_distant_origin_costs_no_digits():
    means, starts = np.random.default_rng(4).normal(size=(3, 40, 1)), np.array([0, 3])
    assert_array_equal(distance_and_bias(means + 1e9, starts), distance_and_bias(means, starts))


def test_ranks_keep_differences_beyond_single_precision():
    means = np.array([[0, 1, 1 + 1e-12, np.nan], [0, 1 + 1e-12, 1, 1]])[..., None]
    found = np.ravel(distance_and_bias(as_ranks(means), np.array([0, 2]))) / 4**4
    assert_allclose(found, plain.distance_and_bias(means[..., 0]))


@pytest.mark.parametrize("n", [19, 20, 21, 40, 41])
def test_signed_zeros_tie_and_nans_compare_false_across_words(n):
    values = [0.0, -0.0, -1e-60, 1.0, -1.0, np.nan]  # the third rounds to -0 in single precision
    means = np.random.default_rng(5).choice(values, size=(5, n, 3))
    means[:, 0, 0] = 0.0
    found = np.array(distance_and_bias(means, np.array([0, 5])))[..., 0] / n**4
    expected = [plain.distance_and_bias(sample) for sample in np.moveaxis(means.round(), 2, 0)]
    assert_allclose(found.T, expected, atol=1e-12)
