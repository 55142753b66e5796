"""Bad and degenerate input."""

import numpy as np
import pandas as pd
import pytest

from mcsim import InputError, McsimWarning
from mcsim.methods.moment_inequality import (
    moment_inequality_test,
    quantile_selection_moments,
    treatment_effect_moments,
)

pytestmark = pytest.mark.filterwarnings("error")

N = 200
RNG = np.random.default_rng(1)
MOMENTS, X, Z = RNG.standard_normal((N, 2)), RNG.standard_normal(N), RNG.uniform(-1, 1, N)
NO_Z = {"z": None, "z0": None}


def run(**changes):
    arguments = {"moments": MOMENTS, "x": X, "z": Z, "z0": 0, "draws": 199, "rng": 1}
    return moment_inequality_test(**arguments | changes)


def spoilt(values, by):
    copy = np.array(values, dtype=float)
    copy[3] = by
    return copy


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"moments": spoilt(MOMENTS, np.nan)}, "moments has 2 missing .* index 3"),
        ({"x": spoilt(X, np.inf)}, "x has 1 missing or infinite"),
        ({"z": spoilt(Z, np.nan)}, "z has 1 missing"),
        ({"z0": np.nan}, "z0 has 1 missing"),
        ({"x": np.column_stack([X, np.full(N, 0.1)])}, "column 1 of x is constant"),
        ({"z": np.full(N, 0.1)}, "column 0 of z is constant"),
        ({"z0": 5}, "no row has z within the bandwidth"),
        ({"z0": None}, "z is given without z0"),
        ({"z": None}, "z0 is given without z"),
        ({"z0": [0, 0]}, "z0 needs one value per column"),
        ({"z": Z[1:]}, "same number of rows"),
        ({"moments": MOMENTS[1:]}, "must have 200 rows"),
        ({"moments": MOMENTS[:, :0]}, "a column per moment"),
        ({"moments": MOMENTS[:15], "x": X[:15], "z": Z[:15]}, "at least 16 rows"),
        ({"moments": np.full(N, 0.1), **NO_Z}, "column 0 of the moments is a non-zero constant"),
        ({"moments": lambda theta: MOMENTS}, "a moment function and theta"),
        ({"theta": 0.0}, "a matrix and no theta"),
        ({"epsilon": 0}, "epsilon must be .* above 0"),
        ({"equalities": -1}, "equalities must be a whole number"),
        ({"equalities": 3}, "only 2 moment"),
        ({"resolution": 0}, "resolution must be a whole number"),
        ({"resolution": 10**9}, "more than 100000 cubes; set resolution to at most 315"),
        ({"x": RNG.random((N, 7))}, "more than 100000 cubes; set resolution to at most 2"),
        ({"x": RNG.random((N, 17))}, "more than 100000 cubes; use fewer columns"),
        ({"bandwidth": 0}, "bandwidth must be positive"),
        ({"bandwidth": 1, **NO_Z}, "bandwidth needs one value per column of z"),
        ({"bandwidth_scale": -1}, "bandwidth_scale must be"),
        ({"gms_scale": 0}, "gms_scale must be"),
        ({"level": 5}, "level must be .* below 1"),
        ({"draws": 0}, "draws must be a whole number"),
        ({"kind": "CvM"}, "did you mean 'cvm'"),
        ({"aggregate": "mean"}, "unknown aggregate"),
        ({"critical": "pa"}, "unknown critical"),
        ({"gms_shift": "none"}, "unknown gms_shift"),
        ({"simulation": "boot"}, "unknown simulation"),
        (
            {"moments": MOMENTS[:, [0, 0]], "equalities": 2, "aggregate": "qlr", "epsilon": 1e-30},
            "too nearly collinear",
        ),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"z0": 0.6}, "edge of z's range"),
        ({"z0": -0.6}, "edge of z's range"),
        ({"resolution": 8}, r"finest cubes hold \d\.\d rows"),
    ],
)
def test_a_doubtful_window_warns(changes, message):
    with pytest.warns(McsimWarning, match=message):
        run(**changes)


@pytest.mark.parametrize("simulation", ["gaussian", "bootstrap"])
@pytest.mark.parametrize("aggregate", ["max", "sum", "qlr"])
def test_a_moment_that_is_zero_in_the_window_is_left_out(aggregate, simulation):
    options = {"aggregate": aggregate, "simulation": simulation}
    outside = -1.0 * (abs(Z) > 0.9)
    with pytest.warns(McsimWarning, match=r"\[2\] are zero in the whole window"):
        padded = run(moments=np.column_stack([MOMENTS, outside]), equalities=1, **options)
    without = run(**options)
    assert padded.statistic == pytest.approx(without.statistic)
    assert padded.critical_value == pytest.approx(without.critical_value)
    with pytest.warns(McsimWarning, match="zero in the whole window"):
        assert run(moments=outside, **options).pvalue == 1


@pytest.mark.parametrize("aggregate", ["max", "qlr"])
def test_a_moment_that_vanishes_in_a_resample_is_left_out_silently(aggregate):
    one_row = spoilt(np.zeros(N), -1)
    result = run(moments=one_row, simulation="bootstrap", aggregate=aggregate, draws=2000, **NO_Z)
    # Drawn c times, the row gives a squared t-ratio near (c - 1)^2 / c, against the sample's 1.
    three_times_or_more = 1 - 2.5 / np.e
    assert result.pvalue == pytest.approx(three_times_or_more, abs=0.025)


def test_a_statistic_of_zero_never_rejects():
    result = run(moments=abs(MOMENTS) + 9, level=0.999)
    assert (result.statistic, result.pvalue) == (0, 1)
    assert result.critical_value > 0


def test_empty_cubes_contribute_nothing():
    result = run(x=X > 0)
    assert (result.t_ratios == 0).all(axis=1).sum() == 12 - 6
    assert 0 < result.statistic < np.inf


def test_pandas_and_a_moment_function_give_the_same_result():
    frame = pd.DataFrame(MOMENTS + 1)
    found = run(moments=lambda theta: frame - theta, theta=1, x=pd.Series(X), z=pd.DataFrame(Z))
    assert str(found) == str(run())


def test_a_chosen_bandwidth_replaces_the_rule():
    rule = run(bandwidth_scale=0.8)
    assert run(bandwidth=rule.bandwidth[0]).statistic == rule.statistic != run().statistic


@pytest.mark.filterwarnings("ignore:the finest cubes")
@pytest.mark.parametrize(("n", "columns", "resolution"), [(196, 1, 7), (197, 1, 8), (200, 2, 2)])
def test_the_default_resolution_without_z_grows_with_n(n, columns, resolution):
    assert run(moments=X[:n], x=MOMENTS[:n, :columns], **NO_Z).resolution == resolution


def test_the_result_states_the_null():
    null = "E[m | x, z = 0] >= 0 for 1 moment and = 0 for 1 moment, at every x"
    assert null in str(run(equalities=1))
    assert "E[m | x] >= 0 for 2 moments" in str(run(**NO_Z))


def test_y_is_ignored_where_it_is_not_selected():
    selected = Z > -0.5
    missing = quantile_selection_moments(np.where(selected, X, np.nan), selected, Z, x0=0)(0.2)
    np.testing.assert_array_equal(missing, quantile_selection_moments(X, selected, Z, x0=0)(0.2))
    assert missing.shape == (N, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [np.nan, 1]}, "y is missing in 1 selected row"),
        ({"y": [1, np.inf]}, "y has 1 missing or infinite"),
        ({"selected": [1, 2]}, "selected must be 0 or 1, but is 2 at index 1"),
        ({"x": [[0, 1], [1, 2]]}, "x must be one column"),
        ({"x": [0]}, "same number of rows"),
        ({"quantile": 50}, "quantile must be"),
        ({"x0": np.nan}, "x0 must be"),
    ],
)
def test_bad_input_to_the_selection_model_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        quantile_selection_moments(
            **{"y": [1, 2], "selected": [1, 0], "x": [0, 1], "x0": 0} | changes
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [np.nan, 1]}, "y has 1 missing"),
        ({"treated": [0.5, 1]}, "treated must be 0 or 1"),
        ({"probability": 1}, "strictly between 0 and 1"),
        ({"probability": [0.5] * 3}, "same number of rows"),
    ],
)
def test_bad_input_to_the_treatment_model_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        treatment_effect_moments(**{"y": [1, 2], "treated": [1, 0], "probability": 0.5} | changes)


def test_the_probability_of_treatment_may_differ_by_row():
    moments = treatment_effect_moments([1, -3], [True, False], probability=[0.25, 0.4])
    np.testing.assert_allclose(moments(1), [[1 / 0.25 - 1], [3 / 0.6 - 1]])
