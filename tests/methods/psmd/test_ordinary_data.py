"""Several instruments, weak ones, and intervals without an end."""

import numpy as np
import pytest

from mcsim.errors import McsimWarning
from mcsim.methods.psmd import npiv, npqiv, study, value
from tests.methods.ordinary import engel, rates, several_instruments, with_warnings

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")

FIRST_STAGES = {
    "linear": lambda z: z.sum(axis=1),
    "quadratic": lambda z: (z**2).sum(axis=1),
    "cubic": lambda z: z[:, 0] ** 3 - 2 * z[:, 0] + z[:, 1],
    "linear with products": lambda z: z[:, 0] * z[:, 1],
}


@pytest.mark.parametrize(("count", "n"), [(2, 500), (3, 500), (3, 2000), (8, 500)])
def test_several_instruments_cover(count, n):
    def trial(rng):
        data = several_instruments(rng, count, n=n)
        mean = npiv(*data).t_test(value(1), null_value=1)
        median = npqiv(*data).sqlr_test(value(1), null_value=1)
        return mean.pvalue > 0.05, median.pvalue > 0.05

    assert rates(trial, 100).min() >= 0.88


@pytest.mark.parametrize("terms", FIRST_STAGES)
def test_the_index_finds_the_shape_of_the_first_stage(terms):
    data = several_instruments(np.random.default_rng(1), 3, first_stage=FIRST_STAGES[terms])
    fit = npiv(*data)
    assert fit.combination.endswith(f"is {terms}") and fit.combination in str(fit)
    assert fit.wald_interval(value(0)).se < 0.3


def test_a_linear_index_is_the_least_squares_fit_of_x():
    y, x, z = several_instruments(np.random.default_rng(1), 3)
    design = np.column_stack([np.ones(len(x)), z])
    by_hand = npiv(y, x, design @ np.linalg.lstsq(design, x)[0])
    assert npiv(y, x, z).predict([-1, 1]) == pytest.approx(by_hand.predict([-1, 1]))
    assert by_hand.combination is None


def test_dummies_as_instruments_identify_no_more_than_their_cells():
    y, x, z = several_instruments(np.random.default_rng(1), 2)
    dummies = np.column_stack([z > 0, np.ones(len(z))])
    fit, _ = with_warnings(npiv, y, x, dummies, dim=2)
    assert fit.instrument_dim <= 4


@pytest.mark.parametrize("options", [{"instrument_dim": 7}, {"combine": "tensor"}])
def test_the_tensor_product_warns_of_its_size_and_is_what_a_study_runs(options):
    y, x, z = several_instruments(np.random.default_rng(1), 2)
    with pytest.warns(McsimWarning, match="49 instruments are many for 500 rows"):
        fit = npiv(y, x, z, **options)
    assert "tensor product" in str(fit)
    sample = {"y": y, "x": x, "z": z}
    assert study.estimate(sample, None)["estimate"] == pytest.approx(fit.predict(0))
    for form in study.estimate, study.t_test:
        by_index = form(sample, None, combine="index")["estimate"]
        assert by_index == pytest.approx(npiv(y, x, z).predict(0))


def test_weak_instruments_warn_with_their_f():
    import statsmodels.api as sm

    z, v, e = np.random.default_rng(1).standard_normal((3, 400))
    x = 0.1 * z + v
    f = sm.OLS(x, np.vander(z, 4)).fit().fvalue
    with pytest.warns(McsimWarning, match=f"weak.* F of {f:.2g},"):
        npiv(x + v + e, x, z, dim=3, instrument_dim=4)


def test_one_good_instrument_does_not_warn_in_a_small_sample():
    def trial(rng):
        return bool(with_warnings(npiv, *several_instruments(rng, 1, n=100))[1])

    assert rates(trial, 100) <= 0.02


def test_an_infinite_end_warns_and_the_remedy_works():
    def trial(rng):
        y, x, z, _ = engel(rng)
        found = []
        for dim in 5, 4:
            interval, text = with_warnings(npqiv(y, x, z, dim=dim).sqlr_interval, value(10.5))
            is_infinite = np.isinf(interval.upper - interval.lower)
            assert (f"dim={dim - 1}" in text) == is_infinite
            found.append(is_infinite)
        return found

    default, smaller = rates(trial, 20)
    assert default > 0.2 and smaller <= 0.1
