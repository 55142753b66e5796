"""The Bierens-type test against stored cases and SLSQP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim.designs.hong_su_wang.dgp import engel
from mcsim.errors import InputError, McsimWarning
from mcsim.methods._weights import draw_multipliers
from mcsim.methods.mdd import bierens_confidence_set, bierens_test, study
from mcsim.methods.mdd._bierens import Bierens
from mcsim.methods.mdd._inference import read_tuning
from mcsim.methods.mdd._panel import read_panel
from tests.methods.mdd import plain
from tests.methods.mdd.fixtures import case_data, case_null, cases, family_of


@pytest.fixture(scope="module")
def data():
    sample = engel(np.random.default_rng(1), n=200)
    return {**sample, "z": sample["z"].round(-3)}  # with ties


@pytest.mark.parametrize("case", cases("bierens"))
def test_stored_case(case):
    y, x, z, multipliers = case_data(case)
    panel = read_panel(y, x, z, 0, True)
    family, gamma = family_of(panel, **case_null(case))
    tuning = read_tuning(panel.n, case["B"], case["mu"], "two_point", len(multipliers))
    inference = Bierens(panel, family, tuning, [multipliers])
    result = inference.test(gamma)
    assert result.statistic == pytest.approx(case["statistic"], rel=1e-7)
    assert result.pvalue == case["p_value"]

    # A draw's minimum is the statistic at which it stops counting. The last draw's is the largest.
    fit = inference.fit(gamma, family.radius(gamma, case["B"]))
    for above, minimum in enumerate(reversed(case["bootstrap"])):
        around = [fit._replace(statistic=minimum * (1 + shift)) for shift in (1e-6, -1e-6)]
        assert [inference.count(each, len(multipliers)) for each in around] == [above, above + 1]


@pytest.mark.parametrize(
    ("knots", "bound", "restrictions"),
    [
        ([7, 7, 7, 10, 14, 14, 14], 15, [(10.0, 0, 0.6)]),
        ([7, 7, 7, 10, 14, 14, 14], 0.97, []),
        (None, 15, [(10.0, 0, 0.445), (10.0, 1, -0.08)]),
    ],
)
def test_pvalue_matches_slsqp(data, knots, bound, restrictions):
    null = case_null({"support": (7, 14), "knots": knots, "restrictions": restrictions})
    result = bierens_test(**data, **null, bound=bound, mu=20, draws=30, rng=1)
    multipliers = draw_multipliers(np.random.default_rng(1), "two_point", 30, 600)
    y, x, z = (values.ravel() for values in data.values())
    sieve = plain.Sieve((7, 14), knots)
    statistic, draws = plain.bierens_minima(y, x, z, sieve, bound, restrictions, 20, multipliers)
    assert_allclose(result.statistic, statistic, rtol=1e-6)
    assert 0 < result.pvalue == np.mean(draws >= statistic) < 1


def test_confidence_set_inverts_the_test(data):
    grid = np.linspace(0.37, 0.46, 19)
    found = bierens_confidence_set(**data, form="linear", grid=grid, profile=True, rng=1)
    pvalues = [bierens_test(**data, form="linear", height=value, rng=1).pvalue for value in grid]
    assert_array_equal(found.pvalue, pvalues)
    searched = bierens_confidence_set(**data, form="linear", rng=1)
    assert_allclose([searched.lower, searched.upper], [found.lower, found.upper], atol=0.005)


def test_study_form(data):
    result = bierens_test(**data, slope=0.1, bound=15, rng=1)
    outputs = study.bierens(data, np.random.default_rng(1), slope=0.1)
    assert outputs == {"statistic": result.statistic, "pvalue": result.pvalue}


def test_what_it_cannot_do(data):
    y, x, z = data.values()
    with pytest.raises(InputError, match="one instrument, not 2"):
        bierens_test(y, x, np.stack([z, x], axis=2))
    with pytest.warns(McsimWarning, match="whatever the data"):
        assert bierens_test(y, x, z, height=99, bound=15).pvalue == 0
    for exact in (0 * x, 0.1 * x):
        with pytest.warns(McsimWarning, match="fits the sample exactly"):
            bierens_test(exact, x, z, draws=5, rng=1)
