"""The public functions: special cases that another library computes, properties and bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim.designs.hong_su_wang.dgp import design1, design3
from mcsim.errors import InputError, McsimWarning
from mcsim.methods.mdd import RestrictionSet, mdd_confidence_set, mdd_test


@pytest.fixture(scope="module")
def data():
    return design3(np.random.default_rng(1), n=150)


def test_a_fully_specified_line_gives_the_textbook_mdd(data):
    y, x, z = (data[name][:, 0] for name in "yxz")
    result = mdd_test(y, x, z, form="linear", slope=0.5, criterion="demeaned", rng=1)
    # Shao and Zhang's estimator, from two double-centred matrices.
    residuals, centre = y - 0.5 * x, np.eye(150) - 1 / 150
    half_squares = centre @ (np.subtract.outer(residuals, residuals) ** 2 / 2) @ centre
    distances = centre @ np.abs(np.subtract.outer(z, z)) @ centre
    assert result.statistic == pytest.approx(150 * (half_squares * distances).mean())


def test_invariances(data):
    y, x, z = data.values()
    base = mdd_test(y, x, z, rng=1)
    rescaled = mdd_test(100 * y, x + 50, 1e4 * z + 7, bound=1500, rng=1)
    assert rescaled.statistic == pytest.approx(1e8 * base.statistic, rel=1e-7)
    assert rescaled.pvalue == base.pvalue
    order = np.random.default_rng(1).permutation(150)
    shuffled = mdd_test(y[order], x[order], z[order], rng=1)
    assert shuffled.statistic == pytest.approx(base.statistic, rel=1e-7)
    padded = mdd_test(*map(pd.DataFrame, (y, x)), np.stack([z, np.ones_like(z)], axis=2), rng=1)
    assert (padded.statistic, padded.pvalue) == pytest.approx((base.statistic, base.pvalue))


@pytest.mark.parametrize("scale", [1e-4, 1e4])
@pytest.mark.parametrize("null", [{}, {"height": 0.3}, {"criterion": "demeaned"}])
def test_the_units_of_x_do_not_matter_while_the_bound_is_slack(data, scale, null):
    y, x, z = data.values()
    base, scaled = (mdd_test(y, x * s, z, **null, bound=1e9, rng=1) for s in (1, scale))
    assert (scaled.statistic, scaled.pvalue) == pytest.approx((base.statistic, base.pvalue))


def test_pooling_is_stacking(data):
    pooled = mdd_test(**data, pooled=True, rng=1)
    stacked = mdd_test(*(pd.Series(values.ravel()) for values in data.values()), rng=1)
    assert (pooled.statistic, pooled.pvalue, pooled.n) == (stacked.statistic, stacked.pvalue, 450)


def test_a_narrower_null_has_a_larger_statistic(data):
    nulls = [{}, {"form": "linear"}, {"form": "linear", "slope": 2.0}]
    nulls.append({**nulls[-1], "height": 1.0})
    statistics = [mdd_test(**data, **null, bound=50, rng=1).statistic for null in nulls]
    assert (np.diff(statistics) > 0).all()


def test_many_periods_and_factors_are_recovered():
    rng = np.random.default_rng(1)
    z, factors = rng.normal(size=(300, 6, 2)), np.vstack([rng.normal(size=(4, 2)), -np.eye(2)])
    x = z.sum(axis=2) + rng.normal(size=(300, 6))
    y = 1 + 2 * x + (1 + z[:, 0]) @ factors.T + 0.01 * rng.normal(size=(300, 6))
    result = mdd_test(y, x, z, factors=2, form="linear", bound=100, draws=20, rng=1)
    assert_allclose(result.phi, factors[:4], atol=0.01)
    assert result.pvalue > 0.05
    assert mdd_test(y, x, z, factors=1, form="linear", bound=100, draws=20, rng=1).pvalue == 0
    boxed = mdd_test(y, x, z, factors=2, form="linear", phi_bound=0.1, draws=1, rng=1)
    assert boxed.phi_bound_active
    assert "edge of its box" in str(boxed)


def test_result_says_whether_the_bound_holds_g(data):
    tight, loose = (mdd_test(**data, form="linear", bound=bound, rng=1) for bound in (0.5, 1e4))
    assert (tight.bound_active, loose.bound_active) == (True, False)
    assert tight.norm == pytest.approx(0.5)
    for line in ("MDD test", "g is linear", "150 units, 3 periods, 1 factor", "(at the bound)"):
        assert line in str(tight)


def test_a_null_outside_the_bound_is_rejected_with_a_warning(data):
    with pytest.warns(McsimWarning, match="bound=15 rejects it whatever the data"):
        result = mdd_test(**data, height=100, bound=15, rng=1)
    assert (result.statistic, result.pvalue) == (np.inf, 0)
    with pytest.warns(McsimWarning, match="standard deviations from the mean of y"):
        assert mdd_test(**data, height=100, rng=1).pvalue == 0


@pytest.mark.parametrize("slope", [0.0, 0.5])
def test_an_exact_fit_warns(data, slope):
    with pytest.warns(McsimWarning, match="fits the sample exactly"):
        mdd_test(1 + slope * data["x"], data["x"], data["z"], draws=5, rng=1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bound", [None, 15])
def test_overflow_is_not_a_rejection(data, bound):
    with pytest.raises(InputError, match="overflows"):
        mdd_test(1e200 * data["y"], data["x"], data["z"], bound=bound, draws=1, rng=1)


def test_confidence_set_inverts_the_test():
    sample = design1(np.random.default_rng(1), n=250)
    options = {"anchor": (0, 0), "at": 0, "support": (-1, 1), "knots": [0], "bound": 15, "rng": 3}
    grid = np.linspace(-6, 6, 25)
    found = mdd_confidence_set(**sample, of="slope", grid=grid, profile=True, **options)
    pvalues = np.array([mdd_test(**sample, slope=slope, **options).pvalue for slope in grid])
    assert_array_equal(found.pvalue, pvalues)
    assert_array_equal(found.accepted, pvalues >= 0.05)
    assert (found.pvalue_cut, found.touches_edge, found.is_empty) == (1, False, False)

    quick = mdd_confidence_set(**sample, of="slope", grid=grid[::-1], **options)
    assert_array_equal(quick.pvalue, pvalues.clip(max=0.05))
    assert (quick.lower, quick.upper, quick.pvalue_cut) == (found.lower, found.upper, 0.05)

    searched = mdd_confidence_set(**sample, of="slope", **options)
    assert found.lower - 0.5 < searched.lower <= found.lower + 0.05
    assert found.upper - 0.05 <= searched.upper < found.upper + 0.5
    assert "end of the grid" in str(mdd_confidence_set(**sample, of="slope", grid=[0], **options))


def test_the_default_grid_finds_a_narrow_set(data):
    x, z = data["x"], data["z"]
    y = 3 + x + 1e-3 * (data["y"] - x)
    found = mdd_confidence_set(y, x, z, at=0, pooled=True, form="linear", bound=100, rng=1)
    assert 2.999 < found.lower < 3 < found.upper < 3.001
    assert found.accepted.sum() > 100


def test_a_rejected_model_has_an_empty_set(data):
    x, z = data["x"], data["z"]
    found = mdd_confidence_set(10 * z**2, x, z, pooled=True, form="linear", bound=1e4, rng=1)
    assert (found.is_empty, found.pieces, found.bound_active) == (True, [], False)
    assert np.isnan([found.lower, found.upper]).all()
    assert "empty" in str(found)


def test_a_set_in_pieces_prints_each():
    accepted = np.array([True, True, False, False, True, False])
    found = RestrictionSet(
        grid=np.arange(6.0),
        pvalue=1.0 * accepted,
        accepted=accepted,
        confidence=0.9,
        bound=15.0,
        bound_active=False,
        **dict.fromkeys(["method", "parameter", "model", "bound_rule"], ""),
        **dict.fromkeys(["n", "draws", "pvalue_cut", "periods", "factors"], 1),
    )
    assert (found.lower, found.upper, found.has_gaps, found.touches_edge) == (0, 4, True, True)
    assert "90% set     [0, 1] and [4, 4]" in str(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.full((150, 3), np.nan)}, "y has 450 missing"),
        ({"y": np.ones((149, 3))}, "same number of rows"),
        ({"y": 1.0}, "a row per unit"),
        ({"x": np.ones((150, 3, 2))}, "one regressor"),
        ({"x": np.ones((150, 3))}, "x is constant"),
        ({"z": np.ones((150, 2))}, r"z must have shape \(150, 3\)"),
        ({"z": np.ones((150, 3))}, "same for every unit in the first period"),
        ({"factors": 3}, "at most 2"),
        ({"factors": 1, "pooled": True}, "pooled data count as 1 period"),
        ({"pooled": "no"}, "False, True"),
        ({"factors": 0.5}, "factors must be a whole number"),
        ({"form": "splines"}, "did you mean 'spline'"),
        ({"support": (-1, 1)}, "outside the support"),
        ({"support": (1, -1)}, "lower < upper"),
        ({"support": 3}, "pair of numbers"),
        ({"knots": [0, 0]}, "distinct"),
        ({"slope": 1, "at": 99}, "x = 99 lies outside"),
        ({"height": 1, "at": 0, "anchor": (0, 1)}, "not independent"),
        ({"height": 1, "slope": 1, "anchor": (1, 1), "form": "linear"}, "not independent"),
        ({"height": 1, "criterion": "demeaned"}, "does not identify the level"),
        ({"criterion": "demean"}, "did you mean 'demeaned'"),
        ({"multiplier": "gauss"}, "unknown multiplier"),
        ({"mu": "N^1/3"}, r"such as 'N\^\(1/3\)'"),
        ({"mu": "N^2"}, "power of N below 1"),
        ({"mu": -1}, "at least 0"),
        ({"bound": 0}, "bound must be a finite number above 0"),
        ({"draws": 0}, "draws must be a whole number"),
    ],
)
def test_bad_input_is_named(data, change, message):
    with pytest.raises(InputError, match=message):
        mdd_test(**{**data, **change})


@pytest.mark.parametrize(
    ("change", "message"),
    [({"of": "level"}, "height, slope"), ({"grid": []}, "empty"), ({"confidence": 95}, "below 1")],
)
def test_bad_input_to_a_confidence_set_is_named(data, change, message):
    with pytest.raises(InputError, match=message):
        mdd_confidence_set(**data, **change)
