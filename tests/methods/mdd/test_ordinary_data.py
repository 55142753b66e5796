"""The default bound has no units, and the tests say when they are weak."""

import numpy as np
import pytest

from mcsim.errors import McsimWarning
from mcsim.methods.mdd import (
    bierens_confidence_set,
    bierens_test,
    mdd_confidence_set,
    mdd_test,
    study,
)
from tests.methods.ordinary import engel, factor_panel, rates, with_warnings

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")
both_tests = pytest.mark.parametrize("test", [mdd_test, bierens_test])


@both_tests
@pytest.mark.parametrize("units", ["percent", "dollars", "years"])
@pytest.mark.parametrize("null", ["spline", "linear", "slope"])
def test_a_true_null_stands_in_any_units(test, units, null):
    def trial(rng):
        y, x, z, slope = engel(rng, units, n=300)
        options = {"spline": {}, "linear": {"form": "linear"}}
        options["slope"] = {"form": "linear", "slope": slope}
        return test(y, x, z, draws=40, rng=rng, **options[null]).pvalue < 0.05

    assert rates(trial, 30) <= 0.1


def test_a_panel_in_percent_keeps_size_and_power():
    def trial(rng):
        pvalues = []
        for bend in 0, 0.5:
            y, x, z = factor_panel(rng, bend=bend)
            pvalues.append(mdd_test(100 * y, x, z, form="linear", draws=40, rng=rng).pvalue)
        return np.less(pvalues, 0.05)

    size, power = rates(trial, 30)
    assert size <= 0.1 and power > 0.6


@both_tests
@pytest.mark.parametrize("null", [{}, {"height": 0.39}, {"slope": -0.05, "anchor": (9.5, 0.45)}])
def test_the_default_is_the_unbounded_test_where_the_data_pin_g_down(test, null):
    y, x, z, _ = engel(np.random.default_rng(2))
    default, slack = (test(y, x, z, bound=bound, rng=1, **null) for bound in (None, 1e6))
    assert default.statistic == pytest.approx(slack.statistic, rel=1e-5)
    assert default.pvalue == pytest.approx(slack.pvalue, abs=0.011)


def test_the_default_norm_is_in_standard_deviations_of_y():
    y, x, z, _ = engel(np.random.default_rng(2))
    result = mdd_test(y, x, z, form="linear", at=10, height=0.41, slope=-0.07, rng=1)
    line = 0.41 - 0.07 * (x - 10)
    assert result.norm == pytest.approx(np.sqrt(np.mean((line - y.mean()) ** 2)) / y.std(), 0.01)
    assert "5 standard deviations" in str(result)
    assert "15 on the Sobolev norm" in str(mdd_test(y, x, z, bound=15, rng=1))


def test_an_outlying_x_does_not_bring_a_line_to_the_bound():
    rng = np.random.default_rng(3)
    z = rng.standard_t(1, 5000)
    result = mdd_test(z + rng.standard_normal(5000), z, z, form="linear", draws=40, rng=1)
    assert result.norm < 1.1 and result.pvalue > 0.05


@both_tests
def test_tied_quantiles_of_x_give_fewer_knots(test):
    y, x, z, _ = engel(np.random.default_rng(2), "years")
    assert "4 terms" in test(y, np.where(abs(x - 12) < 3, 12, x), z, rng=1).null


@both_tests
@pytest.mark.parametrize("form", ["spline", "linear"])
def test_a_rejection_at_the_bound_says_so(test, form):
    y, x, z, _ = engel(np.random.default_rng(0), "dollars")
    with pytest.warns(McsimWarning, match="held at the bound.*leave bound out"):
        result = test(y, x, z, form=form, bound=15, rng=1)
    assert result.pvalue == 0 and result.bound_active


@pytest.mark.parametrize("invert", [mdd_confidence_set, bierens_confidence_set])
@pytest.mark.parametrize("of", ["height", "slope"])
def test_a_set_moves_with_the_units(invert, of):
    y, x, z, _ = engel(np.random.default_rng(2))
    plain = invert(y, x, z, of=of, form="linear", rng=1)
    moved = invert(1e6 + 100 * y, 5 + 1e3 * x, z, of=of, form="linear", rng=1)
    ends = np.array([plain.lower, plain.upper])
    expected = 1e6 + 100 * ends if of == "height" else ends / 10
    width = expected[1] - expected[0]
    assert [moved.lower, moved.upper] == pytest.approx(expected, abs=0.02 * width)


def test_a_set_that_only_the_default_bound_limits_says_so():
    y, x, _, _ = engel(np.random.default_rng(2))
    noise = np.random.default_rng(3).standard_normal(len(y))
    with pytest.warns(McsimWarning, match="data alone may not limit the set"):
        assert mdd_confidence_set(y, x, noise, of="slope", form="linear", rng=1).bound_active


@both_tests
def test_a_curve_that_the_test_of_linearity_misses_is_pointed_out(test):
    def trial(rng):
        told = []
        for bend in 0, 1.0:
            y, x, z, _ = engel(rng, bend=bend)
            result, text = with_warnings(test, y, x, z, form="linear", draws=40, rng=rng)
            told.append("use su_zheng" in text or result.pvalue < 0.05)
        return told

    on_a_line, on_a_curve = rates(trial, 30)
    assert on_a_line <= 0.1 and on_a_curve > 0.8


def test_unequal_instruments_warn_and_can_be_standardised():
    rng = np.random.default_rng(2)
    y, x, z, _ = engel(rng, bend=1.5)
    both = np.column_stack([0.4 * z, rng.uniform(20, 65, len(z))])
    for function in mdd_test, mdd_confidence_set:
        assert "standardise=True" in with_warnings(function, y, x, both, draws=20, rng=1)[1]
    by_hand = mdd_test(y, x, both / both.std(axis=0), rng=1)
    by_option = mdd_test(y, x, both, standardise=True, rng=1)
    assert by_option.statistic == pytest.approx(by_hand.statistic)


def test_a_study_can_compare_the_two_bounds():
    y, x, z, _ = engel(np.random.default_rng(2), "percent")
    found = study.mdd({"y": y, "x": x, "z": z}, np.random.default_rng(1), bound=[15, None])
    assert found["pvalue"].tolist() == [0, mdd_test(y, x, z, rng=1).pvalue]
