"""The monotone fit and the bootstrap, against stored answers and the plain transcription."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from mcsim.methods.monotonicity._bins import Binning
from mcsim.methods.monotonicity._bootstrap import bootstrap
from mcsim.methods.monotonicity._local_linear import local_linear_fit
from mcsim.methods.monotonicity._null_model import fit_null_model
from mcsim.methods.monotonicity._rearrangement import monotone_fit
from mcsim.methods.monotonicity._statistic import distance_and_bias
from mcsim.methods.monotonicity._weighting import BinWeighting
from tests.methods.monotonicity import plain, stored

SETTINGS = [(k, *reading) for reading in plain.READINGS.values() for k in (2, 4, 6, 8, 10)]
BINNINGS = [Binning(*setting) for setting in SETTINGS]


def default_model(y, x):
    return fit_null_model(y, x, bandwidth=None, bandwidth_n=40, smoothing=None, grid_size=40)


def stored_rows(count):
    cell = np.arange(count)
    return (7 * cell**2 + 3 * cell + 1) % count


@pytest.mark.parametrize("name", stored.PANELS)
def test_stored_fit(name):
    y, x, expected = stored.load(name)
    model = default_model(y, x)
    assert_allclose(model.ranks, expected["a_hat"], atol=1e-9)
    assert_allclose([*model.bandwidth, model.smoothing], [*expected["h"], expected["b"]], atol=1e-9)
    fit = local_linear_fit(y, x, model.ranks, model.bandwidth, 40)
    for row, values in expected["local_linear_rows"].items():
        assert_allclose(fit[:, int(row)], values, atol=1e-8, rtol=0)
    # The rearrangement is tabulated. Its error is largest where an isolated row fits wildly.
    errors = np.abs(model.residuals - expected["residuals"])
    assert np.median(errors) < 2e-4
    assert errors.max() < 0.05


@pytest.mark.parametrize("name", stored.PANELS)
def test_stored_bootstrap_draw(name):
    y, x, expected = stored.load(name)
    draw, rows = expected["bootstrap_draw"], stored_rows(y.size)
    model = plain.NullModel(y, x)
    assert_allclose(model.residuals, expected["residuals"], atol=1e-5)
    y_star, _ = model.resample(rows, np.array(draw["a_star"]))
    assert_allclose(y_star[0], draw["y_star_unit_0"], atol=1e-5)

    weighting = BinWeighting(x, BINNINGS, standardise=False)
    means = weighting.means(rows[None].astype(np.uint32), (1e9 * y_star[None]).astype(np.int64))
    distance, bias = distance_and_bias(means, weighting.starts)
    wanted = [values["J"] for by_k in draw["statistic"].values() for values in by_k.values()]
    assert_allclose((distance - bias)[0] / len(y) ** 4, wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("size", "common"),
    [((9, 7, 1), False), ((12, 25, 1), False), ((10, 15, 3), False), ((6, 20, 2), True)],
    ids=["direct", "through nodes", "three regressors", "common x"],
)
def test_local_linear_fit_matches_plain(size, common):
    rng = np.random.default_rng(1)
    x = 100 + rng.standard_t(5, size=size)
    if common:
        x[:] = x[0]
    y = 1000 + np.sin(x.sum(axis=2)) + rng.normal(size=size[:2])
    ranks = plain.empirical_cdf(y.mean(axis=1))
    h = plain.bandwidths(x, ranks, 40)
    # At an isolated point the equations have a condition number near 1 / ridge = 1e8.
    expected = plain.local_linear(y - 1000, x, ranks, h, 7) + 1000
    assert_allclose(local_linear_fit(y, x, ranks, h, 7).T, expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("d", [1, 2, 6])
def test_a_plane_is_fitted_exactly_across_many_blocks(d):
    rng = np.random.default_rng(2)
    x, ranks = rng.random((45, 37, d)), np.arange(1, 46) / 45
    fit = local_linear_fit(x.sum(axis=2) + 3 * ranks[:, None], x, ranks, np.full(d + 1, 0.2 * d), 5)
    assert_allclose(fit, x.sum(axis=2).ravel() + 3 * np.arange(1, 6)[:, None] / 5, atol=1e-6)


@pytest.mark.parametrize("grid_size", [2, 40, 75])
@pytest.mark.parametrize("spread", [1e-3, 1.0, 1e3, 1e12])
def test_rearrangement_is_monotone_and_within_a_step_of_bisection(spread, grid_size):
    rng = np.random.default_rng(3)
    fit, ranks, b = spread * rng.normal(size=(grid_size, 70)), rng.random(70), 0.03
    own, changes = monotone_fit(fit, b, ranks)
    step = (np.ptp(fit, axis=0) + 7 * b) / 95
    assert (np.diff(changes, axis=1) >= 0).all()
    assert (np.abs(own - plain.monotone(fit.T, b, ranks)) <= step).all()
    for cell in (0, grid_size, 2 * grid_size - 1):
        exact = plain.monotone(fit.T, b, (cell + 0.5) / (2 * grid_size))
        assert (np.abs(own + changes[:, cell] - exact) <= step).all()


def test_a_constant_fit_gives_normal_quantiles():
    ranks = np.array([0.1, 0.5, 1.0])
    own, _ = monotone_fit(np.full((40, 3), 5.0), 2.0, ranks)
    assert_allclose(own, 5 + 2 * ndtri([0.1, 0.5, 79 / 80]), atol=0.02)


def test_a_flat_stretch_gives_its_left_end():
    fit = np.repeat([[0.0], [100.0]], 20, axis=0)
    assert monotone_fit(fit, 0.03, np.array([0.5]))[0] < 2


@pytest.mark.parametrize("name", stored.PANELS)
def test_every_bootstrap_draw_matches_plain(name):
    y, x, _ = stored.load(name)
    model, exact, draws = default_model(y, x), plain.NullModel(y, x), 150  # more than one block
    weighting = BinWeighting(x, BINNINGS, standardise=False)
    outcome = bootstrap(y, weighting, model, draws, np.random.default_rng(4))

    rng = np.random.default_rng(4)
    seeds = rng.integers(2**64, size=draws, dtype=np.uint64)
    cells = rng.integers(80, size=(draws, len(y)), dtype=np.uint32)
    rows, y_star = model.resample(seeds, cells)
    for draw in range(0, draws, 7):
        y_exact, x_star = exact.resample(rows[draw], (cells[draw] + 0.5) / 80)
        assert np.median(np.abs(y_star[draw] / model.scale - y_exact)) < 5e-4
        expected = [plain.statistic(y_star[draw], x_star, *setting) for setting in SETTINGS]
        assert_allclose(outcome.bootstrap_statistics[draw], expected, atol=1e-9)
    assert_array_equal(outcome.pvalue, (outcome.bootstrap_statistics >= outcome.statistic).mean(0))


def test_rows_come_from_splitmix64_and_are_uniform():
    y, x, _ = stored.load("panel_d1.csv")
    seeds = np.random.default_rng(5).integers(2**64, size=1000, dtype=np.uint64)
    seeds[0] = 1234567
    rows, _ = default_model(y, x).resample(seeds, np.zeros((1000, len(y)), dtype=np.uint32))
    # The generator's well-known first outputs for this seed.
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert rows[0, :3].tolist() == [bits * y.size >> 64 for bits in known]
    chi_square = ((np.bincount(rows.ravel(), minlength=y.size) - 1000) ** 2 / 1000).sum()
    assert abs(chi_square - (y.size - 1)) < 4 * np.sqrt(2 * (y.size - 1))
