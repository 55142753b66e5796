import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.designs.tsyawo_soale.dgp import fish_market, illustration
from mcsim.errors import InputError
from mcsim.methods.linear import ols, tsls

N = 200_000


def draw(example, **options):
    sample = illustration(np.random.default_rng(1), example=example, n=N, **options)
    return sample["y"] - sample["x"] @ [0.5, -0.5], *sample["x"].T, sample["z"]


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("example", [2.1, 2.2, 2.3])
def test_disturbance_is_a_standardised_chi_square_unrelated_to_the_instruments(example):
    u, _, x2, z = draw(example)
    for power, moment in [(1, 0), (2, 1), (3, np.sqrt(8))]:
        assert_mean(u**power, moment)
    assert_mean(u * z[:, 0], 0)
    assert np.array_equal(z[:, -1], x2)


def test_example_2_1_has_an_instrument_that_moves_only_the_spread():
    u, x1, x2, z = draw("2.1", correlation=0.4)
    assert_mean(z[:, 0], 0.5)
    assert_mean(x1 * z[:, 0], 0)
    assert_mean(x1 * u, -0.2)
    assert_mean(x1 * x2, 0.4)
    assert_mean(x2**2, 1)
    # E[S^2 | abs(S) < q] = 1 - 4 q phi(q) = 0.1426 at the upper quartile q.
    assert_mean(x1[z[:, 0] == 1] ** 2, 1.1426)


def test_example_2_2_has_a_quadratic_included_instrument():
    _, x1, x2, z = draw(2.2)
    assert z.shape == (N, 1)
    assert_mean(x2, 1)
    assert_mean(x1 * x2, 0.2)
    assert_mean(x1**2, 2)


@pytest.mark.parametrize("example", [2.3, 2.4])
def test_skedastic_first_stage(example):
    _, x1, x2, _ = draw(example)
    v = (x1 - 0.2 * x2) / np.sqrt(1 + x2**2)
    assert_mean(v**2, 1)
    assert_mean(v * x2, 0)
    assert_mean(v**2 * x2**2, 1)


def test_example_2_4_has_the_characteristic_function_of_a_normal_plus_a_cauchy():
    assert_mean(np.cos(draw(2.4)[0]), np.exp(-(0.7**2) / 2 - 0.3))


def test_fish_market_has_its_calibrated_equations():
    y, x, z = fish_market(np.random.default_rng(1), n=N, strength=2).values()
    demand, price = tsls(y, x, z), ols(x[:, 0], z)
    for fit, truth in [
        (demand, [-1.1194, -0.0254, -0.5308, -0.5664, 0.1093, 8.5059]),
        (price, [2 * 0.3464, -0.1129, -0.0411, -0.0118, 0.0496, -0.2717]),
    ]:
        assert np.all(np.abs(fit.estimate - truth) < 4 * fit.se)
    assert_mean(demand.residuals**2, 0.7043**2)
    assert_mean(price.residuals**2, 0.3542**2)
    assert_allclose(np.corrcoef(demand.residuals, price.residuals)[0, 1], 0.3375, atol=0.015)
    for column, days in zip(z.T, [32, 21, 23, 21, 23], strict=True):
        assert_mean(column, days / 111)


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (illustration, {"example": 2.5}, "unknown example '2.5'"),
        (illustration, {"correlation": 1.5}, "correlation must be"),
        (fish_market, {"n": 10.5}, "n must be a whole number"),
    ],
)
def test_refusals(design, options, message):
    with pytest.raises(InputError, match=message):
        design(np.random.default_rng(1), **options)
