"""The origin of y, and the order of an index's levels."""

import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError, McsimWarning
from mcsim.methods.monotonicity import fixed_t_monotonicity_test, monotonicity_test

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)
X = RNG.normal(size=(20, 60))
Y = 3 * X * RNG.random((20, 1)) + RNG.normal(size=X.shape)
MONTHS = pd.date_range("2001-01-01", periods=60, freq="MS")


def long(times, names):
    index = pd.MultiIndex.from_product([range(20), times], names=names)
    return pd.Series(Y.ravel(), index), pd.Series(X.ravel(), index)


@pytest.mark.parametrize("shift", [-100, 100])
def test_a_large_mean_warns_and_both_remedies_silence_it(shift):
    y, options = Y + shift, {"n_bins": 2, "draws": 100, "rng": 1}
    with pytest.warns(McsimWarning, match="mean of y.*divisor='count'"):
        monotonicity_test(y, X, **options)
    assert monotonicity_test(y - y.mean(), X, **options).pvalue < 0.05
    assert monotonicity_test(y, X, divisor="count", **options).pvalue < 0.05


@pytest.mark.parametrize("test", [monotonicity_test, fixed_t_monotonicity_test])
def test_the_levels_that_were_used_are_printed(test):
    assert "unit = firm, time = month" in str(test(*long(MONTHS, ["firm", "month"]), draws=1))
    assert test(*long(range(60), None), draws=1).index_levels == ("level 0", "level 1")
    assert "Index" not in str(test(Y, X, draws=1))


@pytest.mark.parametrize(
    "times", [MONTHS, MONTHS.to_period(), MONTHS.date, MONTHS.tz_localize("UTC")]
)
def test_dates_in_the_first_level_are_refused(times):
    y, x = (each.swaplevel() for each in long(times, ["firm", "month"]))
    with pytest.raises(InputError, match=r"is \(month, firm\).*swaplevel"):
        monotonicity_test(y, x)


def test_a_masked_label_is_missing():
    unit, time = np.indices(Y.shape).reshape(2, -1)
    with pytest.raises(InputError, match="unit has missing labels"):
        monotonicity_test(Y.ravel(), X.ravel(), unit=np.ma.masked_equal(unit, 3), time=time)
