import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.methods import psmd
from mcsim.methods._linalg import diagonalise
from mcsim.methods._weights import draw_weights
from mcsim.methods.psmd._polish import _sorted_crossings
from mcsim.methods.psmd._sqlr import Profile
from tests.methods.psmd import plain

POINTS = np.array([2.0, 3.0, 4.0])


@pytest.mark.parametrize("polish", ["none", "axes", "pairs"])
@pytest.mark.parametrize(("quantile", "penalty"), [(0.25, 1e-3), (0.5, 0.0), (0.9, 1e-4)])
def test_fit_and_sqlr_match_the_plain_version(sample, polish, quantile, penalty):
    options = {"quantile": quantile, "penalty": penalty, "polish": polish}
    model, fit = plain.Quantile(*sample, **options), psmd.npqiv(*sample, **options)
    assert_allclose(fit.predict(POINTS), model.row(POINTS) @ model.fit(), atol=1e-8)
    null = np.sin(POINTS[:2])
    test = fit.sqlr_test(psmd.value(POINTS[:2]), null_value=null)
    assert_allclose(test.unclipped, model.sqlr(model.row(POINTS[:2]), null), atol=1e-8)
    assert test.statistic == max(test.unclipped, 0)


@pytest.mark.parametrize("weights", ["multinomial", "exponential"])
def test_bootstrap_matches_the_plain_version(sample, weights):
    model, fit = plain.Quantile(*sample, penalty=1e-4), psmd.npqiv(*sample, penalty=1e-4)
    row = model.row(3.0)
    estimate = row @ model.fit()
    draws = draw_weights(np.random.default_rng(3), weights, 20, model.n)
    expected = np.array([model.sqlr(row, estimate, w) for w in draws])
    profile = Profile(fit._criterion, fit._bind(psmd.value(3.0)))
    found = [profile.rise(estimate, fit._criterion.reweighted(w)) for w in draws]
    assert_allclose(found, expected, atol=1e-8)

    null = estimate.item() + 0.05
    test = fit.sqlr_test(psmd.value(3.0), null_value=null, draws=20, weights=weights, rng=3)
    assert 0 < test.pvalue == np.mean(expected >= test.statistic) < 1


@pytest.mark.parametrize("points", [[3.0], [2.0, 4.0]], ids=["one left free", "none left free"])
def test_draws_that_share_their_set_up_equal_separate_fits(sample, points):
    fit = psmd.npqiv(*sample, dim=2, penalty=1e-4)
    profile = Profile(fit._criterion, fit._bind(psmd.value(points)))
    draws = draw_weights(np.random.default_rng(3), "multinomial", 10, len(sample[0]))
    expected = [profile.rise(profile.estimate, fit._criterion.reweighted(w)) for w in draws]
    assert_allclose(list(profile._reweighted_rises(iter(draws))), expected, atol=1e-10)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.75])
def test_it_recovers_the_curve_that_least_squares_misses(quantile):
    from scipy.special import ndtri

    z, v, e = np.random.default_rng(4).normal(size=(3, 20_000))
    x = z + 0.5 * v
    fit = psmd.npqiv(x**2 + 0.8 * v + 0.6 * e, x, z, quantile=quantile, dim=3)
    points = np.array([-1.0, 0.0, 1.0])
    # Over three standard errors, and a sixth of the bias of a regression at the ends.
    assert_allclose(fit.predict(points), points**2 + ndtri(quantile), atol=0.055)


def test_a_null_may_fix_every_coefficient(sample):
    y, x, _ = sample
    model = plain.Quantile(*sample, dim=2, instrument_dim=4)
    line = np.polynomial.Polynomial([2.0, -0.6])
    fit = psmd.npqiv(*sample, dim=2)
    test = fit.sqlr_test(psmd.value([2.0, 4.0]), null_value=line(np.array([2.0, 4.0])))
    distance = np.sum((model.Pi @ ((y <= line(x)) - 0.5)) ** 2) / 0.25
    assert_allclose(test.unclipped, distance - fit.distance)


@pytest.mark.parametrize("spread", [0.0, 1e-9, 1.0, 1e9])
def test_crossings_are_sorted_however_they_cluster(spread):
    gap, change = np.random.default_rng(5).normal(size=(2, 2000))
    gap *= spread
    change[:10] = 0
    crossings, rows = np.empty(2001), np.empty(2001, np.intp)
    found = _sorted_crossings(gap, change, crossings, rows)
    lengths = -gap[10:] / change[10:]
    assert_allclose(crossings[:found], np.sort(lengths[np.abs(lengths) < 2]), rtol=0)
    assert_allclose(crossings[:found], -gap[rows[:found]] / change[rows[:found]], rtol=0)


@pytest.mark.parametrize("eigenvalues", [[2.0], [1, 1, 1], [1e-6, 1e-2, 1, 1, 1e3]])
def test_jacobi_rotations_recover_a_known_spectrum(eigenvalues):
    m = len(eigenvalues)
    rotation = np.linalg.qr(np.random.default_rng(6).normal(size=(m, m))).Q
    matrix = (rotation * eigenvalues) @ rotation.T
    diagonal, vectors = matrix.copy(), np.empty((m, m))
    diagonalise(diagonal, vectors)
    assert_allclose(np.sort(np.diag(diagonal)), eigenvalues, atol=1e-11)
    assert_allclose((vectors.T * np.diag(diagonal)) @ vectors, matrix, atol=1e-10)
