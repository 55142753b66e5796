"""`monotonicity_test` as a user meets it, and its form for studies."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim.errors import InputError, McsimWarning
from mcsim.methods.monotonicity import monotonicity_test, study
from tests.methods.monotonicity import plain

# The paper's designs have a mean of y near its standard deviation.
pytestmark = pytest.mark.filterwarnings("error", "ignore:the mean of y")

N, T = 12, 50
RNG = np.random.default_rng(1)
X = RNG.normal(size=(N, T, 2))
Y = 1 + X[..., 0] + RNG.random((N, 1)) + RNG.normal(size=(N, T))


def run(y=Y, x=X, **options):
    return monotonicity_test(y, x, **{"draws": 30, "rng": 2} | options)


def long_frame():
    columns = {"firm": np.repeat([f"f{i:02}" for i in range(N)], T), "year": np.tile(range(T), N)}
    columns |= {"y": Y.ravel(), "price": X[..., 0].ravel(), "size": X[..., 1].ravel()}
    return pd.DataFrame(columns).sample(frac=1, random_state=0)


def run_long(frame):
    return run(frame["y"], frame[["price", "size"]], unit=frame["firm"], time=frame["year"])


def assert_same(first, second):
    assert first.statistic == second.statistic
    assert_array_equal(first.bootstrap_statistics, second.bootstrap_statistics)


def test_the_default_is_the_printed_test():
    result = run()
    assert result.statistic == pytest.approx(plain.statistic(Y, X, 4, "disjoint", "periods"))
    assert result.pvalue == np.mean(result.bootstrap_statistics >= result.statistic)
    assert (result.n, result.periods, result.draws, result.empty_share) == (N, T, 30, 0)
    for part in ("monotonicity", "12 units", "4 disjoint bins", f"{result.statistic:.6g}"):
        assert part in str(result)


def test_a_pvalue_of_zero_prints_as_a_bound():
    a = np.linspace(0, 1, N)[:, None]
    assert " < 0.005\n" in str(run(a * X[..., 0] + a / 9, X[..., 0], draws=200))


def test_long_data_in_any_order_equal_wide_data():
    frame = long_frame()
    assert_same(run_long(frame), run())
    indexed = frame.set_index(["firm", "year"])
    assert_same(run(indexed["y"], indexed[["price", "size"]]), run())


def test_regressors_that_all_units_share_may_be_given_once():
    assert_same(run(x=X[0]), run(x=np.broadcast_to(X[0], X.shape)))
    assert_same(run(x=X[0, :, 0]), run(x=np.broadcast_to(X[0, :, 0], Y.shape)))


def test_options_reach_the_null_fit():
    base = run()
    assert_same(run(bandwidth=base.bandwidth, smoothing=base.smoothing), base)
    assert_allclose(run(bandwidth_n="pooled").bandwidth, plain.bandwidths(X, base.ranks, N * T))
    for options in ({"bandwidth": [2, 2, 1]}, {"smoothing": 0.5}, {"grid_size": 9}, {"rng": 3}):
        changed = run(**options)
        assert changed.statistic == base.statistic
        assert not np.array_equal(changed.bootstrap_statistics, base.bootstrap_statistics)


@pytest.mark.parametrize("factor", [1e-20, 1e20])
def test_the_scale_of_y_does_not_matter_if_smoothing_follows_it(factor):
    assert_same(run(Y * factor, smoothing=0.03 * factor), run(smoothing=0.03))


@pytest.mark.parametrize("divisor", ["periods", "count"])
def test_weight_functions_match_plain(divisor):
    functions = [lambda x: x[:, 0] > 0, lambda x: np.exp(-(x[:, 1] ** 2)), lambda x: abs(x[:, :1])]
    weights = np.reshape([np.ravel(f(X.reshape(-1, 2))) for f in functions], (3, N, T))
    result = run(weight_functions=functions, divisor=divisor)
    expected = plain.distance_and_bias(plain.weighted_means(Y, weights, divisor))
    assert_allclose([result.distance, result.bias], expected)


def test_weight_functions_bootstrap_like_the_same_bins():
    # The median is 0 in every draw, so the two bins are x <= 0 and x >= 0.
    x = np.sign(X[..., 0].round())
    functions = [lambda x: x <= 0, lambda x: x >= 0]
    assert_same(run(x=x, weight_functions=functions), run(x=x, n_bins=2))


def test_a_setting_does_not_depend_on_the_others_in_a_study():
    sample = {"y": Y.round(1), "x": X.round(1)}
    n_bins, reading = [10, 2, 7, 4, 7], ["tables", "printed", "printed", "tables", "tables"]
    together = study.monotonicity(sample, np.random.default_rng(2), n_bins=n_bins, reading=reading)
    for k in range(5):
        alone = study.monotonicity(
            sample, np.random.default_rng(2), n_bins=[n_bins[k]], reading=[reading[k]]
        )
        assert {name: values[k] for name, values in together.items()} == alone
    public = run(sample["y"], sample["x"], n_bins=4, reading="tables", resample="cells", draws=200)
    assert (public.statistic, public.pvalue) == (together["statistic"][3], together["pvalue"][3])
    with pytest.raises(InputError, match="one length"):
        study.monotonicity(sample, RNG, n_bins=[2, 3, 4], reading=reading)


def test_no_square_matrix_of_the_observations_is_held():
    rng = np.random.default_rng(3)
    y, x = rng.normal(size=(20, 300)), rng.normal(size=(20, 300, 2))
    run()  # so that compiling is not counted
    tracemalloc.start()
    run(y, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.size**2  # an eighth of that matrix


def with_value(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": with_value(Y, (3, 4), np.nan)}, "y has 1 missing or infinite"),
        ({"x": with_value(X, (3, 4, 0), np.inf)}, "x has 1 missing or infinite"),
        ({"y": Y[:2], "x": X[:2]}, "at least 3 units"),
        ({"y": Y[:, :1], "x": X[:, :1]}, "2 periods"),
        ({"y": Y.ravel()}, "for long data pass unit and time"),
        ({"x": X[:, 1:]}, "x must have shape"),
        ({"unit": np.arange(N)}, "both unit and time"),
        ({"x": with_value(X, (..., 1), 0.1)}, "regressor x2 is constant"),
        ({"y": Y - Y.mean(axis=1, keepdims=True)}, "same mean of y"),
        ({"y": np.zeros((N, T))}, "same mean of y"),
        ({"x": X * [1, 1e200]}, "value of x2 is .*rescale it"),
        ({"y": Y * 1e-200}, "value of y is .*rescale it"),
        ({"n_bins": 1}, "n_bins must be a whole number of at least 2"),
        ({"n_bins": 601}, "only 600 observations"),
        ({"reading": "table"}, "did you mean 'tables'"),
        ({"bin_shape": "round"}, "unknown bin_shape"),
        ({"divisor": "T"}, "unknown divisor"),
        ({"draws": 0}, "draws must be"),
        ({"grid_size": 1}, "grid_size must be"),
        ({"smoothing": 0}, "smoothing must be"),
        ({"bandwidth": 0.5}, "bandwidth must be 3 positive numbers"),
        ({"bandwidth": [1, 1, 1e-4]}, "use a larger bandwidth"),
        ({"bandwidth_n": "NT"}, "whole number or 'pooled'"),
        ({"weight_functions": [np.abs]}, "at least two functions"),
        (
            {"weight_functions": [lambda x: x[:, 0]] * 2},
            r"functions\[0\]\(x\) must be non-negative",
        ),
        ({"weight_functions": [lambda x: x[1:, 0] ** 2] * 2}, "each of 600 rows"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop(index=[53, 70]), "balanced, but 2 row.*unit f01 at time 3"),
        (lambda frame: pd.concat([frame, frame.loc[[53]]]), "one row for unit f01 at time 3"),
        (lambda frame: frame.assign(firm=frame["firm"].where(frame.index > 0)), "unit has missing"),
        (lambda frame: frame.assign(year=frame["year"].where(frame.index > 0)), "time has missing"),
        (lambda frame: frame.assign(size=1.0), "regressor size is constant"),
    ],
)
def test_bad_long_data_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        run_long(spoil(long_frame()))


def test_columns_in_different_orders_are_refused():
    frame = long_frame().set_index(["firm", "year"])
    with pytest.raises(InputError, match="different indexes"):
        run(frame["y"], frame["price"].sort_index())


@pytest.mark.parametrize("divisor", ["periods", "count"])
def test_empty_bins_are_reported(divisor):
    with pytest.warns(McsimWarning, match="hold no observation"):
        result = run(n_bins=25, divisor=divisor)
    assert result.empty_share == np.mean(plain.bin_weights(X, 25, "disjoint").sum(axis=2) == 0)


def test_a_discrete_regressor_warns():
    with pytest.warns(McsimWarning, match="cuts coincide"):
        run(x=X[..., 0] > 0)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_an_outcome_on_an_unusual_scale_warns(factor):
    with pytest.warns(McsimWarning, match="rescale y"):
        assert run(Y * factor).statistic == run().statistic


@pytest.mark.parametrize(
    ("reading", "expected"),
    [("printed", [6.0, 32.3, 73.1, 138, 221]), ("tables", [6.0, 20.0, 38.1, 62.8, 85.1])],
)
def test_fama_french_portfolios(reading, expected):
    from linearmodels.datasets import french

    data = french.load().set_index("dates").loc["2007-08":]
    y = 100 * data.iloc[:, 5:].sub(data["RF"], axis=0).T
    x = 100 * data[["MktRF", "SMB", "HML"]]
    results = [run(y, x, n_bins=k, reading=reading, draws=500) for k in (2, 4, 6, 8, 10)]
    # From a separate implementation, whose rounding breaks the ties among the bins' sums.
    assert_allclose([result.statistic for result in results], expected, rtol=0.01)
    assert max(result.pvalue for result in results) < 0.05


def test_a_draw_that_ties_with_the_statistic_counts_against_rejection():
    # Units this far apart rank alike in both bins, so J is exactly 0 here and in most draws.
    y, x = 5 * np.arange(4.0)[:, None] + Y[:4], X[:4, :, 0]
    result = run(y, x, n_bins=2, divisor="count")
    assert result.statistic == 0
    assert np.mean(result.bootstrap_statistics == 0) > 0.5
    assert result.pvalue == np.mean(result.bootstrap_statistics >= 0)

    sample, rng = {"y": y, "x": x}, np.random.default_rng(2)
    outputs = study.monotonicity(sample, rng, n_bins=[2], divisor=["count"], draws=30)
    assert outputs["pvalue"].tolist() == [result.pvalue]
