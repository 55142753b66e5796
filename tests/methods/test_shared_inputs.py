"""What every family does with pandas labels, and with values that only look like real numbers."""

from functools import partial
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from mcsim.errors import InputError
from mcsim.methods._inputs import as_floats
from mcsim.methods.linear import ols
from mcsim.methods.mdd import bierens_test, mdd_test
from mcsim.methods.moment_inequality import (
    moment_inequality_confidence_set,
    moment_inequality_test,
    quantile_selection_moments,
    treatment_effect_moments,
)
from mcsim.methods.monotonicity import fixed_t_monotonicity_test, monotonicity_test

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(RNG.normal(size=(60, 3)), columns=list("yxz")).assign(d=[0, 1] * 30)
WIDE = [pd.DataFrame(values, columns=range(2001, 2005)) for values in RNG.normal(size=(3, 30, 4))]
DATES = pd.Series(pd.to_datetime(["2020-01-01", None, "2021-01-01"]))

# The columns that each function takes by position.
CROSS_SECTIONS = {
    "linear": {
        **dict.fromkeys(["esc6", "liml", "mmd", "su_zheng_test", "tsls"], "yxz"),
        "ols": "yx",
        "kleibergen_paap_test": "xz",
    },
    "mdep": dict.fromkeys(["mdep", "relevance_test", "xu_he_test"], "yxz"),
    "mdd": dict.fromkeys(
        ["mdd_test", "mdd_confidence_set", "bierens_test", "bierens_confidence_set"], "yxz"
    ),
    "psmd": dict.fromkeys(["npiv", "npqiv"], "yxz"),
}
CALLS = [
    *(
        (getattr(import_module(f"mcsim.methods.{family}"), name), columns)
        for family, functions in CROSS_SECTIONS.items()
        for name, columns in functions.items()
    ),
    (partial(moment_inequality_test, z0=0), "yxz"),
    (lambda y, x: moment_inequality_test(lambda theta: y - theta, x, theta=0), "yx"),
    (lambda y, x: moment_inequality_confidence_set(lambda theta: y - theta, x, grid=[0]), "yx"),
    (partial(quantile_selection_moments, x0=0), "ydx"),
    (partial(treatment_effect_moments, probability=0.5), "yd"),
    (lambda y, x: treatment_effect_moments(y, [0, 1] * 30, probability=x * 0 + 0.5), "yx"),
]


@pytest.mark.parametrize(("function", "columns"), CALLS)
def test_any_column_in_another_order_is_refused(function, columns):
    for moved in columns:
        with pytest.raises(InputError, match=r"different indexes.*reindex.*to_numpy"):
            function(*(DATA[name][::-1] if name == moved else DATA[name] for name in columns))


def test_a_models_moments_remember_their_index():
    for moments in (
        treatment_effect_moments(DATA.y, DATA.d, probability=0.5),
        quantile_selection_moments(DATA.y.to_numpy(), DATA.d, DATA.x, x0=0),
    ):
        with pytest.raises(InputError, match="moments and x have different indexes"):
            moment_inequality_test(moments, DATA.x[::-1], theta=0)
        with pytest.raises(InputError, match="moments and x have different indexes"):
            moment_inequality_confidence_set(moments, DATA.x[::-1], grid=[0])


def test_the_remedies_work():
    expected, moved = ols(DATA.y, DATA.x).estimate, DATA.sort_values("x")
    np.testing.assert_array_equal(ols(DATA.y, moved.x.reindex(DATA.index)).estimate, expected)
    np.testing.assert_allclose(ols(moved.y, moved.x.to_numpy()).estimate, expected)


@pytest.mark.parametrize(
    ("test", "count"),
    [(mdd_test, 3), (bierens_test, 3), (monotonicity_test, 2), (fixed_t_monotonicity_test, 2)],
)
def test_wide_panels_must_agree_in_units_and_periods(test, count):
    *others, last = WIDE[:count]
    with pytest.raises(InputError, match="different indexes"):
        test(*others, last[::-1])
    with pytest.raises(InputError, match="different labels for the periods"):
        test(*others, last.iloc[:, ::-1])


def test_a_common_regressor_must_have_the_periods_of_y():
    y, common = WIDE[0], WIDE[1].iloc[:2].T
    for x in common[::-1], common[0][::-1]:
        with pytest.raises(InputError, match="different labels for the periods"):
            monotonicity_test(y, x)


def test_single_columns_need_not_share_a_name():
    frames = mdd_test(DATA[["y"]], DATA[["x"]], DATA[["z"]], form="linear", draws=1)
    assert frames.statistic == mdd_test(DATA.y, DATA.x, DATA.z, form="linear", draws=1).statistic


def test_masked_entries_are_missing():
    values = np.ma.masked_equal([1, -99, 3], -99)
    with pytest.raises(InputError, match=r"1 missing.*index 1"):
        as_floats("y", values)
    np.testing.assert_array_equal(as_floats("y", values, allow_missing=True), [1, np.nan, 3])
    assert type(as_floats("y", values[::2])) is np.ndarray


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (DATES, "dates"),
        (DATES.to_numpy(), "dates"),
        (DATES.dt.tz_localize("UTC"), "dates"),
        (DATES.diff(), "durations"),
        (pd.DataFrame({"day": DATES, "x": 1.0}), "dates"),
        ([1.0, np.datetime64("NaT", "s")], "dates"),
        (np.array([1, 2j]), "complex"),
        (pd.Series([1, 2j]), "complex"),
    ],
)
def test_times_and_complex_values_are_refused(values, cause):
    with pytest.raises(InputError, match=f"x must hold numbers only.*{cause}"):
        as_floats("x", values)
