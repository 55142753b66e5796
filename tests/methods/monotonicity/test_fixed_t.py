"""The fixed-T test, against stored answers and the plain transcription."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.errors import InputError, McsimWarning
from mcsim.methods.monotonicity import fixed_t_monotonicity_test, study
from tests.methods.monotonicity import plain, stored

pytestmark = pytest.mark.filterwarnings("error")

Y, X, EXPECTED = stored.load("fixed_t.csv")


def test_stored_statistic():
    result = fixed_t_monotonicity_test(Y, X, draws=1)
    assert result.statistic == pytest.approx(EXPECTED["D"], abs=1e-8)
    assert_allclose(result.conditional_ranks[:, 0], EXPECTED["conditional_ranks_time_0"], atol=1e-8)
    assert "no proof of validity" in str(result)


@pytest.mark.parametrize("size", [(40, 3, 1), (50, 2, 2), (270, 2, 1)])
def test_statistic_and_draws_match_plain(size):
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, size=size)
    y = x.sum(axis=2) + (1 + x[..., 0] ** 2) * rng.random((size[0], 1))
    result = fixed_t_monotonicity_test(y, x, draws=20, rng=2)
    assert result.statistic == pytest.approx(plain.fixed_t_statistic(y, x), abs=1e-8)
    last = plain.fixed_t_draw(y, x, np.random.default_rng(2).random((20, size[0]))[-1])
    assert result.bootstrap_statistics[-1] == pytest.approx(plain.fixed_t_statistic(last, x))
    assert result.pvalue == np.mean(result.bootstrap_statistics >= result.statistic)


def test_an_increasing_transformation_of_each_period_leaves_the_statistic():
    statistic = fixed_t_monotonicity_test(np.exp(Y) + np.arange(3), X, draws=1).statistic
    assert statistic == pytest.approx(EXPECTED["D"], abs=1e-8)


def test_a_study_passes_its_options():
    options = {"bandwidth_scale": 2.0, "grid_size": 10, "draws": 50}
    result = fixed_t_monotonicity_test(Y, X, rng=3, **options)
    outputs = study.fixed_t_monotonicity({"y": Y, "x": X}, np.random.default_rng(3), **options)
    assert outputs == {"statistic": result.statistic, "pvalue": result.pvalue}
    assert result.statistic != pytest.approx(EXPECTED["D"])


def test_a_regressor_that_does_not_move_warns():
    with pytest.warns(McsimWarning, match="hardly moves between periods"):
        fixed_t_monotonicity_test(Y, X[:, :1] + 0.01 * X, draws=1)


@pytest.mark.parametrize(
    ("y", "x", "options", "message"),
    [
        (Y[:, :1], X[:, :1], {}, "2 periods"),
        (Y, X[0], {}, "same for all units in period 1"),
        (0 * Y + np.arange(3), X, {}, "cannot be ranked"),
        (Y, X, {"bandwidth_scale": 0}, "bandwidth_scale must be"),
        (Y, X, {"bandwidth_scale": 1e-6}, "bandwidth"),
    ],
)
def test_bad_input_is_refused(y, x, options, message):
    with pytest.raises(InputError, match=message):
        fixed_t_monotonicity_test(y, x, **options)


def test_a_draw_that_ties_with_the_statistic_counts_against_rejection():
    # With the same x in both periods, D is exactly 0 in the sample and in every draw.
    x, y = X[:, [0, 0]], Y[:, [0, 0]]
    with pytest.warns(McsimWarning, match="hardly moves between periods"):
        result = fixed_t_monotonicity_test(y, x, draws=20, rng=2)
    assert (result.bootstrap_statistics == result.statistic).all()
    assert result.pvalue == 1
