"""The compiled path against stored cases, a plain transcription and a brute-force search."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mcsim.designs.hong_su_wang.dgp import design1, design2, design3
from mcsim.methods._weights import draw_multipliers
from mcsim.methods.mdd import mdd_test
from mcsim.methods.mdd._bootstrap import count_exceedances, count_limit, fit_null, sample_terms
from mcsim.methods.mdd._criterion import Expansion
from mcsim.methods.mdd._null import read_penalty
from mcsim.methods.mdd._panel import read_panel
from mcsim.methods.mdd._search import new_search
from tests.methods.mdd import plain
from tests.methods.mdd.fixtures import (
    EXPECTED,
    bootstrap_minima,
    case_data,
    case_null,
    cases,
    family_of,
)

SLOPE_NULL = {"support": (-1, 1), "knots": [0], "anchor": (0, 0), "at": 0}


def prepare(panel, null, bound, multipliers, criterion="printed"):
    family, gamma = family_of(panel, **null)
    expansion = Expansion(panel, family.columns(panel))
    search = new_search(expansion.pairs, family.sizes, 5.0)
    sample = sample_terms(expansion, [criterion])[criterion]
    fit = fit_null(search, sample, gamma, family.radius(gamma, bound))
    two_valued = np.unique(multipliers).size == 2
    return search, fit, expansion.terms(multipliers, two_valued, [criterion])[criterion]


def random_panel(rng, n, periods, instruments):
    z = rng.normal(size=(n, periods, instruments))
    x = np.tanh(z.sum(axis=2) + rng.normal(size=(n, periods)))
    effects = np.outer(rng.normal(size=n) + z[:, 0, 0], rng.normal(size=periods))
    return 1 + np.sin(2 * x) + effects + rng.normal(size=(n, periods)), x, z


@pytest.mark.parametrize("case", cases("mdd"), ids=lambda case: f"{case['file']}-R{case['R']}")
def test_stored_case(case):
    y, x, z, multipliers = case_data(case)
    options = {"factors": case["R"], "pooled": case["pooled"]}
    result = mdd_test(y, x, z, **options, **case_null(case), bound=case["B"], draws=1, rng=1)
    assert result.statistic == pytest.approx(case["statistic"], rel=1e-7)

    panel = read_panel(y, x, z, **options)
    search, fit, batch = prepare(panel, case_null(case), case["B"], multipliers)
    weight = read_penalty(case["mu"], panel.n) / panel.n
    assert_allclose(bootstrap_minima(search, fit, batch, weight), case["bootstrap"], rtol=1e-7)
    counts = np.zeros(1, dtype=np.intp)
    count_exceedances(search, fit, batch, np.array([weight]), len(batch), counts)
    assert counts[0] / len(batch) == case["p_value"]

    sieve, point = plain.Sieve(case["support"], case["knots"]), case["criterion_at"]
    criterion = plain.Criterion(panel.y, panel.x, panel.z, case["R"], sieve)
    assert criterion(point["phi"], point["beta"]) == pytest.approx(point["value"], rel=1e-10)


def test_coefficients_measure_the_sobolev_norm():
    panel = read_panel(**design1(np.random.default_rng(1), n=20), factors=1, pooled=False)
    family, _ = family_of(panel, **{**SLOPE_NULL, "anchor": (0.5, 2.0)}, slope=1.5)
    theta = np.array([0.3, -2.0])
    beta = family.directions @ [*theta, 1.5, 1.0]
    square = beta @ np.array(EXPECTED["sobolev_matrix_design_knots"]) @ beta
    assert square == pytest.approx(theta @ theta + family.least_norm([1.5]) ** 2)
    sieve = plain.Sieve((-1, 1), [-1, -1, -1, 0, 1, 1, 1])
    assert_allclose([sieve(0.5) @ beta, sieve(0.0, 1) @ beta], [2.0, 1.5])


@pytest.mark.parametrize("kind", ["two_point", "normal"])
@pytest.mark.parametrize(
    ("n", "periods", "factors", "instruments"),
    [(9, 1, 0, 1), (64, 1, 0, 3), (131, 3, 0, 1), (70, 3, 1, 2), (33, 5, 2, 1), (40, 4, 3, 1)],
)
def test_terms_give_the_plain_criterion(n, periods, factors, instruments, kind):
    rng = np.random.default_rng(n)
    y, x, z = random_panel(rng, n, periods, instruments)
    z = z.round(1)  # with ties
    panel = read_panel(y, x, z, factors, False)
    family, _ = family_of(panel, support=(-1, 1), knots=[0.1], slope=0.0, anchor=(0.2, 1.0))
    expansion = Expansion(panel, family.columns(panel))
    multipliers = draw_multipliers(rng, kind, 4, n)
    terms = expansion.terms(multipliers, kind == "two_point", ["printed", "demeaned"])

    h = np.r_[rng.normal(size=(periods - factors) * factors), 1.0]
    u = np.r_[rng.normal(size=family.free + 1), 1.0]
    sieve = plain.Sieve((-1, 1), [-1, -1, -1, 0.1, 1, 1, 1])
    for name, batch in terms.items():
        criterion = plain.Criterion(y, x, z, factors, sieve, demeaned=name == "demeaned")
        expected = [criterion(h[:-1], family.directions @ u, v) for v in multipliers]
        assert_allclose(batch @ u @ u @ h[expansion.pairs].prod(axis=1), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("periods", "factors", "instruments", "criterion"),
    [(2, 1, 2, "printed"), (3, 1, 1, "demeaned"), (4, 2, 1, "printed"), (2, 0, 2, "printed")],
)
def test_minima_match_slsqp(periods, factors, instruments, criterion):
    rng = np.random.default_rng(periods)
    y, x, z = random_panel(rng, 40, periods, instruments)
    null = {"support": (-1, 1), "knots": [0], "degree": 3, "at": 0.2, "slope": 1.0}
    multipliers = draw_multipliers(rng, "two_point", 1, 40)
    panel = read_panel(y, x, z, factors, False)
    search, fit, batch = prepare(panel, null, 6.0, multipliers, criterion)

    sieve = plain.Sieve((-1, 1), [-1] * 4 + [0] + [1] * 4, degree=3)
    slow = plain.Criterion(y, x, z, factors, sieve, demeaned=criterion == "demeaned")
    starts = [np.full((periods - factors) * factors, start) for start in (0.0, -1.5, 2.0)]
    statistic, draws = plain.mdd_minima(slow, sieve, 6.0, [(0.2, 1, 1.0)], 4.0, multipliers, starts)
    # SLSQP differentiates numerically.
    assert fit.statistic == pytest.approx(statistic, rel=1e-6)
    assert_allclose(bootstrap_minima(search, fit, batch, 4.0 / 40), draws, rtol=1e-6)


def least_on_grid(terms, pairs, radius, phis):
    """The profile at every row of phis, by eigenvalues and bisection; returns its least value."""
    h = np.column_stack([phis, np.ones(len(phis))])
    quadratics = np.einsum("gt,tij->gij", h[:, pairs].prod(axis=2), terms)
    curvatures, axes = np.linalg.eigh(quadratics[:, :-1, :-1])
    curvatures = curvatures.clip(0)
    slopes = np.einsum("gij,gi->gj", axes, quadratics[:, :-1, -1])
    low, high = np.full((len(h), 1), -30.0), np.full((len(h), 1), 30.0)
    for _ in range(30):
        middle = (low + high) / 2
        outside = np.linalg.norm(slopes / (curvatures + np.exp(middle)), axis=1)[:, None] > radius
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    theta = -slopes / (curvatures + np.exp(high))
    return (quadratics[:, -1, -1] + (theta * (curvatures * theta + 2 * slopes)).sum(axis=1)).min()


@pytest.mark.parametrize(
    ("design", "null", "bound", "points"),
    [
        (design1, {**SLOPE_NULL, "slope": 1.9}, 5.0, 1001),
        (design2, {**SLOPE_NULL, "slope": 0.0}, 15.0, 1001),
        (design3, {"form": "linear", "support": (-1, 1)}, 15.0, 51),
    ],
)
def test_search_never_loses_to_a_dense_grid(design, null, bound, points):
    rng = np.random.default_rng(1)
    panel = read_panel(**design(rng, n=100), factors=1, pooled=False)
    search, fit, batch = prepare(panel, null, bound, draw_multipliers(rng, "normal", 25, 100))
    phis = np.array(list(product(np.linspace(-5, 5, points), repeat=panel.equations)))
    for draw in range(len(batch)):
        (found,) = bootstrap_minima(search, fit, batch[draw : draw + 1], 0.0)
        assert found <= least_on_grid(search.terms, search.pairs, fit.radius, phis) * (1 + 1e-8)


@pytest.mark.parametrize("slope", [0.0, 1.3, -3.1])
def test_shortcuts_count_what_full_minima_count(slope):
    rng = np.random.default_rng(2)
    panel = read_panel(**design1(rng, n=100), factors=1, pooled=False)
    multipliers = draw_multipliers(rng, "two_point", 200, 100)
    search, fit, batch = prepare(panel, {**SLOPE_NULL, "slope": slope}, 15.0, multipliers)
    weights, counts = np.array([0.1, 0.0, 0.4]), np.zeros(3, dtype=np.intp)
    count_exceedances(search, fit, batch, weights, 200, counts)
    full = [(bootstrap_minima(search, fit, batch, w) >= fit.statistic).sum() for w in weights]
    assert counts.tolist() == full
    assert counts[1] < counts[2]


def test_count_limit_is_the_least_count_that_reaches_the_cut():
    for draws, cut in product([1, 7, 100, 199, 200, 300], [0.01, 0.05, 0.07, 0.1, 0.29, 1.0]):
        least = next(count for count in range(draws + 1) if count / draws >= cut)
        assert count_limit(draws, cut) == least
