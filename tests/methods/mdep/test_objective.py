import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.methods.mdep._covariance import bandwidth, sandwich
from mcsim.methods.mdep._model import read_model
from mcsim.methods.mdep._objective import evaluate, objective_around
from mcsim.methods.mdep._pairs import dependence, weigh_pairs
from tests.methods.mdep import plain
from tests.methods.mdep.known import EXPECTED, cases_with, load

INSTRUMENTS = {
    "scalar": lambda rng, n: rng.standard_normal((n, 1)),
    "scalar with ties, far from zero": lambda rng, n: rng.integers(4, size=(n, 1)) + 1e9,
    "two": lambda rng, n: rng.standard_normal((n, 2)),
    "four dummies": lambda rng, n: rng.integers(2, size=(n, 4)).astype(float),
}


@pytest.mark.parametrize("name", cases_with("at_theta"))
def test_known_values_at_a_given_point(name):
    expected = EXPECTED[name]["at_theta"]
    model = read_model(*load(name), link=EXPECTED[name]["link"], standardise=False)
    theta, weights = np.array(expected["theta"]), weigh_pairs(model.z)
    u = model.residuals(theta)
    assert_allclose(dependence(weights["v"], u), expected["objective_v"], rtol=1e-8)
    assert_allclose(dependence(weights["u"], u), expected["objective_u"], rtol=1e-8)
    parts = sandwich(weights["u"], u, model.jacobian(theta))
    assert_allclose(parts.bandwidth, expected["bandwidth"], rtol=1e-8)
    assert_allclose(np.sqrt(np.diag(parts.covariance)), expected["se"], rtol=1e-8)


def test_objective_equals_the_dcor_package():
    import dcor

    rng = np.random.default_rng(1)
    for draw in INSTRUMENTS.values():
        z, u = draw(rng, 60), rng.standard_normal(60).round(1)
        weights, z = weigh_pairs(z), z - z[0]
        v_statistic = dcor.distance_covariance_sqr(u, z, method="naive")
        u_statistic = dcor.u_distance_covariance_sqr(u, z, method="naive")
        assert_allclose(dependence(weights["v"], u), v_statistic, rtol=1e-8)
        assert_allclose(dependence(weights["u"], u), u_statistic, rtol=1e-8)


@pytest.mark.parametrize("link", ["identity", "exp"])
@pytest.mark.parametrize("centring", ["v", "u"])
@pytest.mark.parametrize("kind", INSTRUMENTS)
def test_running_objective_stays_exact_over_short_and_long_moves(kind, centring, link):
    rng, n = np.random.default_rng(2), 301
    y, x, z = rng.standard_normal(n), rng.standard_normal((n, 3)), INSTRUMENTS[kind](rng, n)
    model = read_model(y, x, z, link=link, standardise=False)
    pairs, a = weigh_pairs(z)[centring], plain.weights(z, centring)
    centre, axes = 0.1 * rng.standard_normal(3), 0.3 * rng.standard_normal((3, 3))
    objective, gradient = objective_around(model, pairs, centre, axes), np.empty(3)
    at_centre = plain.objective(a, model.residuals(centre))
    for size in [1e-4, 0.1, 3.0, 3.0, 0.0, 1.0, 0.01]:
        point = size * rng.standard_normal(3)
        theta = centre + axes @ point
        u = model.residuals(theta)
        value = 2 * evaluate(objective, point, gradient) / pairs.divisor
        assert_allclose(value, plain.objective(a, u) - at_centre, rtol=1e-8, atol=1e-13)
        slope = -np.sum(a * np.sign(u[:, None] - u), axis=1) @ model.jacobian(theta) @ axes
        assert_allclose(gradient / pairs.divisor, slope, rtol=1e-8)


def test_overflow_of_the_exponential_gives_an_infinite_objective():
    model = read_model(*load("exp_link.csv"), link="exp", standardise=False)
    objective = objective_around(model, weigh_pairs(model.z)["v"], np.zeros(2), np.eye(2))
    assert evaluate(objective, np.array([900.0, 0.0]), np.empty(2)) == np.inf


@pytest.mark.parametrize("n", [8, 9, 10, 11, 57])
@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_bandwidth_equals_that_of_all_differences(n, decimals):
    u = np.sort(3 * np.random.default_rng(n).standard_t(2, n)).round(decimals)
    assert bandwidth(u) == (pytest.approx(plain.bandwidth(u), rel=1e-12), False)


@pytest.mark.parametrize("kind", INSTRUMENTS)
def test_covariance_equals_the_formula_with_tied_residuals(kind):
    rng = np.random.default_rng(3)
    z, u = INSTRUMENTS[kind](rng, 70), rng.standard_normal(70).round(1)
    jacobian = rng.standard_normal((70, 3)) * [1e-3, 1.0, 1e3]
    parts = sandwich(weigh_pairs(z)["u"], u, jacobian)
    assert_allclose(parts.covariance, plain.covariance(z, u, jacobian), rtol=1e-8)
