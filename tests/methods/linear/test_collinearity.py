"""Rounding error is no variable, and a variable is no rounding error."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mcsim
from mcsim.errors import InputError, McsimWarning
from mcsim.methods.linear import kleibergen_paap_test, liml, mmd, ols, tsls

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")

STORED = {
    "single": lambda values: values.astype(np.float32),
    "single, cast up": lambda values: values.astype(np.float32).astype(float),
    "single, printed": lambda values: values.astype(np.float32).astype(str).astype(float),
    "six digits": lambda values: np.char.mod("%g", values).astype(float),
    "five decimals": lambda values: values.round(5),
}


def test_a_sum_of_stata_floats_is_no_further_instrument(tmp_path):
    rng = np.random.default_rng(4)
    a, b = rng.uniform(0, 50, (2, 200)).astype(np.float32)
    v = rng.normal(size=200)
    x = 0.013 * (a + b) + v
    data = pd.DataFrame({"y": x + v + rng.normal(size=200), "x": x, "a": a, "b": b, "sum": a + b})
    data.to_stata(file := tmp_path / "float.dta")
    with pytest.warns(McsimWarning, match="weak"):
        found = mcsim.apply("tsls", file, y="y", x="x", z="a,b,sum")
    assert (round(found.first_stage_f, 2), found.redundant_instruments) == (4.73, ["sum"])
    with pytest.raises(InputError, match="'sum' is collinear"):
        mcsim.apply("ols", file, y="y", x="a,b,sum")


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize("count", [2, 3, 10])
def test_shares_that_sum_to_one(stored, count):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        shares, u = STORED[stored](rng.dirichlet(np.ones(count), 150)), rng.normal(size=150)
        x = 9 * shares[:, 0] + u
        for estimator in (ols, lambda y, x: mmd(y, x, x)):
            with pytest.raises(InputError, match="is collinear"):
                estimator(u, shares)
        for estimator in (tsls, liml):
            assert estimator(u, x, shares).se == pytest.approx(estimator(u, x, shares[:, :-1]).se)


def test_an_instrument_gives_way_to_the_controls_that_determine_it():
    rng = np.random.default_rng(1)
    a, b, z, v = rng.normal(size=(4, 200))
    total, a, b = (a + b).round(3), a.round(3), b.round(3)
    x = np.c_[z + v, a, b]
    padded, plain = (
        kleibergen_paap_test(x, each) for each in (np.c_[total, z, a, b], np.c_[z, a, b])
    )
    assert padded.statistic == pytest.approx(plain.statistic)


def test_coarse_rounding_is_warned_of():
    rng = np.random.default_rng(1)
    shares, u = rng.dirichlet(np.ones(3), 150).round(2), rng.normal(size=150)
    with pytest.warns(McsimWarning, match="regressor 'x3' may be collinear"):
        ols(u, shares)
    with pytest.warns(McsimWarning, match="instrument 'z3' may be collinear"):
        tsls(u, shares[:, 0] + u, shares)


def close_but_distinct():
    rng = np.random.default_rng(1)
    income, rate = rng.uniform(9, 12, 200).round(2), rng.normal(5, 1, 200).round(1)
    year, quarter = rng.integers(2000, 2015, 200), 2000 + rng.integers(0, 12, 200) / 4
    single = rng.normal(size=200).astype(np.float32)
    return {
        "a quartic": np.vander(income, 5)[:, :-1],
        "a rounded cubic": np.vander(income, 4)[:, :-1].round(2),
        "a trend in floats": np.c_[year, year**2].astype(np.float32),
        "quarters": np.c_[quarter, quarter**2],
        "an interaction": np.c_[year, rate, (year * rate).round(1)],
        "a small gap in floats": np.c_[single, single + 1e-4 * rate].astype(np.float32),
        "a small gap in doubles": np.c_[np.log(income), np.log(income) + 1e-7 * rate],
        "Longley": sm.datasets.longley.load_pandas().exog.to_numpy(),
    }


@pytest.mark.parametrize("name", close_but_distinct())
def test_columns_that_differ_by_more_than_rounding_are_kept(name):
    x = close_but_distinct()[name].astype(float)
    y = np.random.default_rng(2).normal(size=len(x))
    standardised = sm.add_constant((x - x.mean(axis=0)) / x.std(axis=0))
    assert ols(y, x).residuals == pytest.approx(sm.OLS(y, standardised).fit().resid, abs=1e-6)
