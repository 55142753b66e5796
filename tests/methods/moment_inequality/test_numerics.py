"""Each fast path against the plain transcription or a library."""

import numpy as np
import pytest
from scipy.special import ndtr

from mcsim.methods.moment_inequality import _evaluation, _randomness
from mcsim.methods.moment_inequality._conditioning import Conditioning, CubeInstruments
from mcsim.methods.moment_inequality._decision import decide
from mcsim.methods.moment_inequality._evaluation import Evaluation, InstrumentedMoments
from mcsim.methods.moment_inequality._gaussian import simulate_process
from mcsim.methods.moment_inequality._options import StatisticOptions
from mcsim.methods.moment_inequality._randomness import Randomness
from mcsim.methods.moment_inequality._statistic import qlr_statistics
from tests.methods.moment_inequality import plain

SHAPES = ["continuous", "discrete", "three_columns", "collinear", "disjoint", "by_atom"]


def awkward_sample(shape):
    """Moments, x and kernel weights that give empty, single-row or rank-deficient atoms."""
    rng = np.random.default_rng(SHAPES.index(shape))
    n = 60
    x = rng.standard_normal((n, 3 if shape == "three_columns" else 1))
    moments = rng.standard_normal((n, 3)) @ rng.standard_normal((3, 3)) + 0.5 * x[:, :1]
    weights = plain.kernel_weights(rng.standard_normal((n, 1)), 0.2)
    if shape in ("discrete", "by_atom"):
        x = rng.integers(3, size=(n, 1)).astype(float)
    if shape == "collinear":
        moments[:, 1] = -2 * moments[:, 0]
    if shape == "disjoint":
        moments *= np.column_stack([x < 0, x > 0, x > -9])
    if shape == "by_atom":  # a moment that is constant within atoms makes |y| = 1
        moments[:, 0], weights = x[:, 0] - 0.7, np.ones(n)
    return moments, x, weights


def fast_and_plain(shape, *, simulation="gaussian", **choices):
    moments, x, weights = awkward_sample(shape)
    resolution = 2 if shape == "three_columns" else 3
    choices = {
        "equalities": 1,
        "aggregate": "max",
        "critical": "gms",
        "gms_shift": "overall",
        "gms_scale": 0.7,
        "epsilon": 0.03,
    } | choices
    instruments = CubeInstruments(weights, *Conditioning(x, None, None).partition(resolution))
    instrumented = InstrumentedMoments(moments, instruments)
    evaluation = Evaluation(instrumented, StatisticOptions(simulation=simulation, **choices))
    expected = plain.Test(moments, x, weights, resolution=resolution, **choices)
    return instrumented, evaluation, expected


def process_of(instrumented, expected, normals):
    """The simulated process in the moments' own units, shape (draws, cubes, k)."""
    scaled = simulate_process(instrumented.process, instrumented.instruments.cubes, normals)
    return scaled.transpose(2, 0, 1) * expected.weighted.std(axis=0)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_process_has_exactly_the_sample_covariance(shape):
    instrumented, _, expected = fast_and_plain(shape)
    rows = len(instrumented.process.centring)
    root = process_of(instrumented, expected, np.eye(rows, dtype=np.float32)).reshape(rows, -1)
    np.testing.assert_allclose(root.T @ root, expected.joint_covariance(), atol=1e-10)


@pytest.mark.parametrize("gms_shift", ["overall", "cube"])
@pytest.mark.parametrize("aggregate", ["max", "sum", "qlr"])
@pytest.mark.parametrize("shape", SHAPES)
def test_statistics_and_gaussian_draws_match_the_plain_ones(shape, aggregate, gms_shift):
    instrumented, evaluation, expected = fast_and_plain(
        shape, aggregate=aggregate, gms_shift=gms_shift
    )
    np.testing.assert_allclose(evaluation.statistics, expected.statistics, rtol=1e-9)

    randomness = Randomness(1, 15 if aggregate == "qlr" else 1101)
    (normals,) = randomness.normals(len(instrumented.process.centring))
    shifted = process_of(instrumented, expected, normals) + expected.shifts
    draws = expected.statistics_of(shifted, expected.covariances)
    # The draws are single precision.
    np.testing.assert_allclose(evaluation.simulate(randomness), draws, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("aggregate", ["max", "sum", "qlr"])
@pytest.mark.parametrize("shape", SHAPES)
def test_bootstrap_draws_match_the_plain_ones(shape, aggregate):
    _, evaluation, expected = fast_and_plain(shape, aggregate=aggregate, simulation="bootstrap")
    randomness = Randomness(1, 9)
    (counts,) = randomness.resamples(expected.n, 9)
    draws = expected.bootstrap(counts)
    np.testing.assert_allclose(evaluation.simulate(randomness), draws, rtol=1e-6)


@pytest.mark.parametrize("simulation", ["gaussian", "bootstrap"])
def test_draws_do_not_depend_on_the_size_of_a_batch(simulation, monkeypatch):
    _, evaluation, _ = fast_and_plain("continuous", aggregate="qlr", simulation=simulation)
    whole = evaluation.simulate(Randomness(1, 101))
    monkeypatch.setattr(_evaluation, "_BATCH_NUMBERS", 1000)
    np.testing.assert_allclose(evaluation.simulate(Randomness(1, 101)), whole, rtol=1e-6)


def test_normals_too_many_to_hold_are_replayed_in_batches(monkeypatch):
    _, evaluation, expected = fast_and_plain("continuous")
    monkeypatch.setattr(_randomness, "_MAX_NORMALS_HELD", 10_000)
    randomness = Randomness(1, 5001)
    simulated = evaluation.simulate(randomness)
    np.testing.assert_array_equal(evaluation.simulate(randomness), simulated)
    assert len(np.unique(simulated[0])) > 4990
    other = expected.gaussian(np.random.default_rng(2), 5001)
    se = np.sqrt(2 * other.var(axis=1) / 5001)
    assert (abs(simulated.mean(axis=1) - other.mean(axis=1)) < 4 * se).all()


def test_normals_do_not_depend_on_earlier_requests():
    grown = Randomness(1, 101)
    next(grown.normals(2))
    np.testing.assert_array_equal(next(grown.normals(5)), next(Randomness(1, 101).normals(5)))


@pytest.mark.parametrize("bit_generator", [np.random.PCG64, np.random.MT19937])
def test_normals_are_standard_and_independent(bit_generator):
    randomness = Randomness(np.random.Generator(bit_generator(1)), 100_001)
    normals = next(randomness.normals(4)).astype(float)
    uniform = ndtr(np.sort(normals.ravel()))
    distance = abs(uniform - np.linspace(0, 1, uniform.size)).max()
    assert distance * np.sqrt(uniform.size) < 1.95  # Kolmogorov's 0.1% point
    assert abs((normals**4).mean() - 3) < 4 * np.sqrt(96 / normals.size)
    halves = np.vstack([normals[:, :50_000], normals[:, 50_001:]])  # cosines and their sines
    correlations = np.corrcoef(np.vstack([halves, halves**2]))
    assert abs(correlations - np.eye(16)).max() < 6 / np.sqrt(50_000)


@pytest.mark.parametrize(("k", "inequalities"), [(1, 1), (1, 0), (4, 2), (8, 8), (40, 37)])
def test_qlr_matches_non_negative_least_squares(k, inequalities):
    rng = np.random.default_rng(k)
    factors = rng.standard_normal((k, 1 + k // 3))
    covariance = factors @ factors.T + 0.01 * np.eye(k)
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    ratios = rng.standard_normal((1, k, 50))
    found = qlr_statistics(ratios, correlation[None, :, :, None], inequalities, np.ones(1))
    expected = [plain.qlr(ratio, correlation, inequalities) for ratio in ratios[0].T]
    np.testing.assert_allclose(found[0], expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("level", [0.01, 0.05, 0.5, 0.9])
@pytest.mark.parametrize("draws", [1, 20, 100, 5001])
@pytest.mark.parametrize("decimals", [0, 7])
def test_the_critical_value_is_the_order_statistic_and_agrees_with_the_pvalue(
    level, draws, decimals
):
    normals = np.random.default_rng(draws).standard_normal(draws)
    simulated = (np.minimum(normals, 0) ** 2).round(decimals).astype(np.float32)
    expected = plain.critical_value(simulated, level)
    for statistic in (0.0, expected - 1e-9, expected, expected + 1e-9, 99.0):
        critical_value, pvalue = decide(statistic, simulated, level)
        assert critical_value == expected
        assert pvalue == np.mean(simulated.astype(float) + 1e-6 >= statistic)
        assert (pvalue < level) == (statistic > critical_value)
