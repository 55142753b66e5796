import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import chdtrc

from mcsim.errors import InputError, McsimWarning
from mcsim.methods.linear import _diagnostics, kleibergen_paap_test, study, su_zheng_test
from tests.methods.linear import plain
from tests.methods.mdep.known import EXPECTED, cases_with, load


@pytest.mark.parametrize("name", cases_with("kleibergen_paap_f"))
def test_known_f_statistics(name):
    _, x, z = load(name)
    assert_allclose(kleibergen_paap_test(x, z).statistic, EXPECTED[name]["kleibergen_paap_f"], 1e-8)


@pytest.mark.parametrize(("k", "excluded"), [(1, 3), (2, 2), (2, 4)])
def test_f_equals_the_general_rank_statistic(k, excluded):
    rng, n = np.random.default_rng(1), 90
    z, w = rng.standard_normal((n, excluded)), rng.standard_normal((n, 2))
    x = z[:, :k] / 2 + w[:, :1] + rng.standard_normal((n, k)) * np.exp(z[:, :1] / 2)
    test, wald = kleibergen_paap_test(np.c_[w, x], np.c_[z, w]), plain.kleibergen_paap(x, w, z)
    assert_allclose(test.statistic, wald * (n - excluded - 3) / (n * excluded), rtol=1e-8)
    assert_allclose(test.pvalue, chdtrc(excluded - k + 1, wald), rtol=1e-8)


def test_f_needs_an_endogenous_regressor_and_enough_instruments():
    _, x, z = load("three_instruments.csv")
    with pytest.raises(InputError, match="none is endogenous"):
        kleibergen_paap_test(z[:, :2], z)
    with pytest.raises(InputError, match="1 linearly independent"):
        kleibergen_paap_test(x, z[:, 0])


@pytest.mark.parametrize("name", cases_with("su_zheng_statistic"))
def test_su_zheng_equals_known_statistics_and_a_loop_over_draws(name, monkeypatch):
    monkeypatch.setattr(_diagnostics, "_MULTIPLIERS_AT_ONCE", 2000)
    test = su_zheng_test(*load(name), draws=99, rng=1)
    assert_allclose(test.statistic, EXPECTED[name]["su_zheng_statistic"], rtol=1e-8)
    assert test.pvalue == plain.su_zheng(*load(name), 99, np.random.default_rng(1))[1]


def test_su_zheng_holds_its_size_under_heteroskedasticity():
    rng, samples = np.random.default_rng(1), 300
    pvalues = [
        su_zheng_test(x + np.sqrt(1 + x**2) * u, x, draws=99, rng=rng).pvalue
        for x, u in rng.standard_normal((samples, 2, 100))
    ]
    assert abs(np.mean(np.less(pvalues, 0.1)) - 0.1) < 3 * np.sqrt(0.09 / samples)


def test_su_zheng_is_undefined_with_one_binary_instrument():
    y, x, z = load("one_regressor_tied_instrument.csv")
    with pytest.warns(McsimWarning, match="undefined"):
        test = su_zheng_test(y, x, z > 0)
    assert np.isnan([test.statistic, test.pvalue]).all()


def test_study_forms_equal_the_tests():
    y, x, z = load("three_instruments.csv")
    for form, sample, test in [
        (study.kleibergen_paap, {"x": x, "z": z}, kleibergen_paap_test(x, z)),
        (study.su_zheng, {"y": y, "x": x, "z": z}, su_zheng_test(y, x, z, rng=1)),
        (study.su_zheng, {"y": y, "x": x}, su_zheng_test(y, x, x, rng=1)),
    ]:
        outputs = form(sample, np.random.default_rng(1))
        assert outputs == {"statistic": test.statistic, "pvalue": test.pvalue}
