import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim import InputError
from mcsim.methods import psmd
from mcsim.methods.psmd import study

T_SETTINGS = {
    "sieve": ["polynomial", "spline", "spline", "polynomial"],
    "dim": [4, 6, 6, 4],
    "instrument_dim": [7, 7, 7, 5],
    "penalty": [0.0, 1e-3, 1e-3, 1e-4],
    "functional": ["value", "exp_value", "derivative", "value"],
    "variance": ["V1", "V2", "V1", "V2"],
    "null_value": [0.1, 1.2, -1.0, 0.2],
}
SQLR_SETTINGS = {"null_value": [0.1, 0.1, 0.2, 0.3], "drift": [0.0, 2.0, 0.0, -1.0]}


def call(method, sample, **options):
    return method(dict(zip("yxz", sample, strict=True)), np.random.default_rng(1), **options)


@pytest.mark.parametrize("draws", [None, 40])
def test_t_test_agrees_with_the_public_function(sample, draws):
    found = call(study.t_test, sample, at=3.0, draws=draws, **T_SETTINGS)
    for j in range(4):
        setting = {name: values[j] for name, values in T_SETTINGS.items()}
        functional = getattr(psmd, setting.pop("functional"))(3.0)
        options = {name: setting.pop(name) for name in ("null_value", "variance")}
        expected = psmd.npiv(*sample, **setting).t_test(functional, draws=draws, rng=1, **options)
        for name, values in found.items():
            assert_allclose(values[j], getattr(expected, name), rtol=1e-10)


@pytest.mark.parametrize("draws", [None, 40])
def test_sqlr_test_agrees_with_the_public_function(sample, draws):
    options = {"quantile": 0.4, "penalty": 1e-4}
    found = call(
        study.sqlr_test, sample, at=3.0, null_value=[0.1], drift=[1.0], draws=draws, **options
    )
    null = 0.1 + 1 / np.sqrt(300)
    expected = psmd.npqiv(*sample, **options).sqlr_test(
        psmd.value(3), null_value=null, draws=draws, rng=1
    )
    for name in ("estimate", "statistic", "unclipped", "pvalue"):
        assert found[name] == [getattr(expected, name)]


def test_estimate_agrees_with_the_public_function(sample):
    found = call(study.estimate, sample, functional="quadratic", at=[2, 4], weighting="optimal")
    fit = psmd.npiv(*sample, weighting="optimal")
    expected = fit.wald_interval(psmd.quadratic(2, 4)).estimate
    assert found == {"estimate": expected, "distance": fit.distance}


@pytest.mark.parametrize(
    ("method", "settings", "options"),
    [
        (study.t_test, T_SETTINGS, {}),
        (study.t_test, T_SETTINGS, {"draws": 30}),
        (study.sqlr_test, SQLR_SETTINGS, {"quantile": 0.5, "draws": 30}),
    ],
)
def test_a_setting_does_not_depend_on_its_company(sample, method, settings, options):
    together = call(method, sample, at=3.0, **settings, **options)
    for chosen in ([3, 2, 1, 0], [2], [1, 3]):
        subset = {name: [values[j] for j in chosen] for name, values in settings.items()}
        for name, values in call(method, sample, at=3.0, **subset, **options).items():
            assert_array_equal(values, together[name][chosen])


def test_a_functional_needs_the_right_kind_of_place(sample):
    with pytest.raises(InputError, match="at must be an interval"):
        call(study.estimate, sample, functional="quadratic", at=3.0)
