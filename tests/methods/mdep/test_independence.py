import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.errors import InputError
from mcsim.methods.mdep import relevance_test, study, xu_he_test
from tests.methods.mdep import plain
from tests.methods.mdep.known import EXPECTED, cases_with, load


@pytest.mark.parametrize("name", cases_with("xu_he_statistic"))
def test_known_statistics(name):
    test = xu_he_test(*load(name), link=EXPECTED[name]["link"], draws=1)
    assert_allclose(test.statistic, EXPECTED[name]["xu_he_statistic"], rtol=1e-8)


@pytest.mark.parametrize("p", [0, 1])
def test_bootstrap_equals_one_with_exact_refits(p):
    rng = np.random.default_rng(4)
    z = rng.standard_normal((25, 2))
    y, x = rng.standard_normal(25), z[:, :p]
    statistic, draws = plain.xu_he(y, x, z, 60, np.random.default_rng(1))
    test = relevance_test(y, x if p else None, z, draws=60, rng=1)
    assert_allclose(test.statistic, statistic, rtol=1e-8)
    assert 0 < test.pvalue == np.mean(draws > statistic) < 1


def test_relevance_is_net_of_the_exogenous_regressors():
    rng = np.random.default_rng(1)
    excluded, exogenous, v = rng.standard_normal((3, 150))
    z = np.column_stack([excluded, exogenous])
    assert relevance_test(3 * exogenous + v, exogenous, z, draws=49, rng=1).pvalue > 0.05
    through_spread = 3 * exogenous + np.exp(excluded) * v
    assert relevance_test(through_spread, exogenous, z, draws=49, rng=1).pvalue == 0


def test_result_prints_its_null_and_draws():
    text = str(xu_he_test(*load("two_regressors_exact.csv"), draws=5, rng=1))
    assert "independent of the instruments" in text
    assert text.endswith("Bootstrap draws  5")


@pytest.mark.parametrize("name", ["two_regressors_exact.csv", "one_regressor_tied_instrument.csv"])
def test_study_forms_equal_the_tests(name):
    y, x, z = load(name)
    sample, others = {"y": y, "x": x, "z": z}, x[:, 1:] if x.shape[1] > 1 else None
    for form, test in [
        (study.xu_he, xu_he_test(y, x, z, draws=9, rng=1)),
        (study.relevance, relevance_test(x[:, 0], others, z, draws=9, rng=1)),
    ]:
        outputs = form(sample, np.random.default_rng(1), draws=9)
        assert outputs == {"statistic": test.statistic, "pvalue": test.pvalue}


def test_refusals():
    y, x, z = load("two_regressors_exact.csv")
    with pytest.raises(InputError, match="draws must be"):
        xu_he_test(y, x, z, draws=0)
    with pytest.raises(InputError, match="y must be one column"):
        relevance_test(x, None, z)
    with pytest.raises(InputError, match="must be below 2"):
        study.relevance({"x": x, "z": z}, None, endogenous=2)
