import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri

from mcsim import InputError
from mcsim.designs.chen_pouzo.dgp import engel, sine

N = 400_000


def assert_quantile_given_z(errors, z, quantile):
    groups = np.array_split((errors <= 0)[np.argsort(z)], 5)
    bound = 4 * np.sqrt(quantile * (1 - quantile) * 5 / N)
    assert_allclose([group.mean() for group in groups], quantile, atol=bound)


@pytest.mark.parametrize("quantile", [0.25, 0.5])
def test_engel_design_meets_its_quantile_restriction_with_an_endogenous_x(quantile):
    y, x, z = engel(np.random.default_rng(1), n=N, quantile=quantile).values()
    assert_allclose([x.mean(), x.std()], [5.374432, 0.486371], atol=0.003)
    assert_allclose([z.mean(), z.std()], [5.771244, 0.538926], atol=0.003)
    assert_allclose(np.corrcoef(x, z)[0, 1], 0.75, atol=0.003)
    errors = y - ndtr((x - 5.374432) / 0.486371)
    assert_quantile_given_z(errors, z, quantile)
    assert_allclose(errors.std(), 0.05, rtol=0.01)
    assert np.corrcoef(errors, x)[0, 1] > 4 / np.sqrt(N)


@pytest.mark.parametrize("quantile", [0.25, 0.5])
@pytest.mark.parametrize("errors", ["normal", "uniform"])
def test_sine_design_has_the_printed_latent_normals(errors, quantile):
    y, x, z = sine(np.random.default_rng(1), n=N, errors=errors, quantile=quantile).values()
    u = (y - 2 * np.sin(np.pi * x)) / 0.76
    assert_quantile_given_z(u, z, quantile)
    latent_u = u + ndtri(quantile) if errors == "normal" else ndtri(u / 2 + quantile)
    latent = [3 * ndtri((x + 1) / 2), 3 * ndtri((z + 1) / 2), latent_u]
    assert_allclose(np.cov(latent), [[1, 0.8, 0.5], [0.8, 1, 0], [0.5, 0, 1]], atol=0.01)


@pytest.mark.parametrize(
    ("design", "options"),
    [(engel, {"quantile": 0.01}), (engel, {"correlation": 1}), (sine, {"errors": "t"})],
)
def test_bad_parameters_are_refused(design, options):
    with pytest.raises(InputError, match=next(iter(options))):
        design(np.random.default_rng(1), **options)
