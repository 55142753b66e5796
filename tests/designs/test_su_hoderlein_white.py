"""Su, Hoderlein and White's DGPs against their equations, and the tests' rates on them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim.designs.su_hoderlein_white.dgp import panel, panel_without_error
from mcsim.errors import InputError
from mcsim.methods.monotonicity import study

REFERENCE = Path(__file__).parents[1] / "reference"


def spread(x1, x2):
    return np.sqrt(0.1 + 0.2 * x1**2 + 0.2 * x2**2)


# Section 3.1, solved for the error.
ERRORS = {
    1: lambda y, a, x: y - 1 - x - a,
    2: lambda y, a, x1, x2: y - 1 - x1 + x2**2 - a,
    3: lambda y, a, x1, x2: (y - 1 - x1 + x2**2 - a) / spread(x1, x2),
    4: lambda y, a, x: y - 1 - x - (1 + x) * a,
    5: lambda y, a, x1, x2: y - 1 - (1 + a) * x1 + (1 + a) * x2**2 - a,
    6: lambda y, a, x1, x2: (y - 1 - (1 + a) * x1 + (1 + a) * x2**2 - a) / spread(x1, x2),
    7: lambda y, a, x: y - 1 - x - a,
    8: lambda y, a, x: (y - 1 - x - (1 + x) * a) / np.sqrt(0.1 + 0.5 * x**2),
}


def draw(dgp, **parameters):
    sample = panel(np.random.default_rng(1), dgp=dgp, n=40_000, periods=3, **parameters)
    a, x = sample["a"][:, None], np.moveaxis(sample["x"], 2, 0)
    return a, x, ERRORS[dgp](sample["y"], a, *x)


def autocovariances(coefficient, variance=1.0):
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    return variance * coefficient**lags / (1 - coefficient**2)


@pytest.mark.parametrize("dgp", ERRORS)
def test_second_moments(dgp):
    a, x, error = draw(dgp)
    normals = 2 * (x + a**2) if dgp >= 7 else x
    columns = np.hstack([error, np.sqrt(12) * (a - 0.5), *normals])
    expected = np.eye(columns.shape[1])
    expected[:3, :3] = autocovariances(0.0 if dgp in (1, 4) else 0.5)
    assert_allclose(columns.T @ columns / len(a), expected, atol=0.04)  # four standard errors


def test_the_error_follows_its_parameters():
    *_, error = draw(1, ar_coefficient=-0.8, innovation_variance=0.36)
    assert_allclose(np.cov(error.T), autocovariances(-0.8, 0.36), atol=0.03)


@pytest.mark.parametrize("dgp", [4, 5, 6])
def test_delta_scales_the_departure_from_the_null(dgp):
    null = panel(np.random.default_rng(1), dgp=dgp - 3)["y"]
    y = [panel(np.random.default_rng(1), dgp=dgp, delta=delta)["y"] for delta in (0, 1, 3)]
    assert_array_equal(y[0], null)
    assert_allclose(y[2] - null, 3 * (y[1] - null), atol=1e-12)


@pytest.mark.parametrize(
    "parameters",
    [{"dgp": 9}, {"n": 0}, {"delta": np.nan}, {"ar_coefficient": 1}, {"innovation_variance": -1}],
)
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        panel(np.random.default_rng(1), **parameters)


@pytest.mark.parametrize(("table", "dgp"), [(1, 2), (2, 4), (2, 7), (2, 8)])
def test_rejection_rates_agree_with_the_reference(table, dgp):
    cells = pd.read_csv(REFERENCE / f"su_hoderlein_white_table{table}.csv")
    cells = cells.query("dgp == @dgp and N == 20 and T == 20 and level == 0.1")
    settings = {name: list(cells[name]) for name in ("n_bins", "reading")}
    rng, replications = np.random.default_rng(1), 100
    samples = (panel(rng, dgp=dgp, n=20, periods=20) for _ in range(replications))
    pvalues = np.array([study.monotonicity(one, rng, **settings)["pvalue"] for one in samples])
    ours, theirs, count = (pvalues < 0.1).mean(axis=0), cells["reference"], cells["replications"]
    pooled = (ours * replications + theirs * count) / (replications + count)
    se = np.sqrt(pooled * (1 - pooled) * (1 / replications + 1 / count))
    assert len(cells) == 10
    assert (abs(ours - theirs) <= 4 * se).all()


@pytest.mark.parametrize(
    ("structure", "lowest", "highest"),
    [
        ("additive", 0, 0.16),
        ("scale", 0, 0.16),
        ("sign_change", 0.9, 1),
        ("two_unobservables", 0.9, 1),
    ],
)
def test_size_and_power_of_the_fixed_t_test(structure, lowest, highest):
    rng = np.random.default_rng(1)
    samples = (panel_without_error(rng, structure=structure) for _ in range(60))
    pvalues = np.array([study.fixed_t_monotonicity(one, rng)["pvalue"] for one in samples])
    assert lowest <= np.mean(pvalues < 0.05) <= highest  # four standard errors around the level
