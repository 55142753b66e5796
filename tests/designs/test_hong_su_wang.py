"""The designs have the moments that the paper gives them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

from mcsim.designs.hong_su_wang import dgp
from mcsim.errors import InputError

N = 100_000
TOLERANCE = 0.03  # over four standard errors of the largest variance


@pytest.mark.parametrize(("design", "effect_on_x"), [(dgp.design1, 0), (dgp.design2, 1)])
def test_cosine_designs(design, effect_on_x):
    y, x, z = design(np.random.default_rng(1), n=N).values()
    latent = [3 * ndtri((x + 1) / 2), 3 * ndtri((z + 1) / 2), y - (2 * np.cos(np.pi * x) - 2)]
    shocks = np.kron([[1, 0.5, 0.3], [0.5, 1, 0], [0.3, 0, 0.5]], np.eye(2))
    factor = np.kron([effect_on_x, 0, 1], [0.1, -1])
    stacked = np.hstack(latent)
    assert_allclose(
        stacked.T @ stacked / N, shocks + 0.5 * np.outer(factor, factor), atol=TOLERANCE
    )


def test_design3():
    y, x, z = dgp.design3(np.random.default_rng(1), n=N, gamma=0.5).values()
    shocks = np.kron([[1.375, 0.5, 0.25], [0.5, 1, 0], [0.25, 0, 0.5]], np.eye(3))
    factor = np.kron([0.25, 0, 1], [0.7, 0.2, -1])
    stacked = np.hstack([x, z, y - x - 0.5 * x**2])
    assert_allclose(
        stacked.T @ stacked / N, shocks + 0.1 * np.outer(factor, factor), atol=TOLERANCE
    )


def test_engel_errors_are_mean_independent_of_income_once_the_factor_is_removed():
    y, x, z = dgp.engel(np.random.default_rng(1), n=N, factor=2.0, delta=0.1).values()
    residuals = y - (0.415 - 0.08 * (x - 10.2) + 0.1 * ((x - 10.2) ** 2 - 0.4))
    assert_allclose(residuals.mean(axis=0), 2 * 0.03 * np.array([0.6, 0.4, -1]), atol=0.003)
    moments = residuals[:, :2] + np.array([0.6, 0.4]) * residuals[:, 2:]
    correlations = np.corrcoef([np.log(z[:, 0]), *moments.T, residuals[:, 0]])[0, 1:]
    assert_allclose(correlations[:2], 0, atol=4 / np.sqrt(N))
    assert correlations[2] > 0.1
    assert (z.min(), x.min() >= 7.7, x.max() <= 14) == (3000, True, True)


@pytest.mark.parametrize("design", [dgp.design1, dgp.design2, dgp.design3, dgp.engel])
def test_a_bad_sample_size_is_named(design):
    with pytest.raises(InputError, match="n must be a whole number"):
        design(np.random.default_rng(1), n=2.5)
