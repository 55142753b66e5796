import subprocess
import sys

import numpy as np
import pytest
from scipy.interpolate import BSpline

from mcsim import InputError
from mcsim.methods._sieves import Sieve, quantile_knots
from mcsim.methods._weights import draw_multipliers, draw_weights


@pytest.mark.parametrize("sieve", [Sieve((-1, 2), (0.0, 0.7), 3), Sieve((7, 14), (), 5)])
@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_basis_matches_scipy_also_beyond_the_support(sieve, derivative):
    x = np.linspace(sieve.support[0] - 1, sieve.support[1] + 1, 57)
    expected = BSpline(sieve.knots, np.eye(sieve.dim), sieve.degree)(x, derivative)
    np.testing.assert_allclose(sieve.basis(x, derivative).T, expected, atol=1e-10)


def test_sobolev_gram_matches_the_closed_form():
    times_60 = [
        [332, -413, 101, 0],
        [-413, 700, -348, 101],
        [101, -348, 700, -413],
        [0, 101, -413, 332],
    ]
    np.testing.assert_allclose(60 * Sieve((-1, 1), (0.0,), 2).gram([0, 1, 2]), times_60, atol=1e-9)


def test_quantile_knots_match_numpy():
    x = np.random.default_rng(0).normal(size=50)
    np.testing.assert_allclose(quantile_knots(x, 3), np.quantile(x, [0.25, 0.5, 0.75]))


def test_tied_knots_are_refused():
    with pytest.raises(InputError, match="distinct"):
        Sieve((0, 1), (0.5, 0.5), 3)


@pytest.mark.parametrize(
    ("draw", "kind", "mean"),
    [
        (draw_multipliers, "two_point", 0),
        (draw_multipliers, "normal", 0),
        (draw_weights, "multinomial", 1),
        (draw_weights, "exponential", 1),
    ],
)
def test_weights_have_their_mean_and_unit_variance(draw, kind, mean):
    weights = draw(np.random.default_rng(0), kind, 400, 1000)
    assert weights.mean() == pytest.approx(mean, abs=0.008)
    assert weights.var() == pytest.approx(1, abs=0.025)


def test_editing_a_called_kernel_renews_the_callers_cache(tmp_path):
    header = "from mcsim.methods._jit import kernel\n"
    (tmp_path / "caller.py").write_text(
        f"{header}from callee import value\n@kernel\ndef call():\n    return value()\n"
    )
    script = f"import sys; sys.path.append({str(tmp_path)!r}); import caller; print(caller.call())"
    for number in ("1", "22"):
        source = f"{header}@kernel\ndef value():\n    return {number}\n"
        (tmp_path / "callee.py").write_text(source)
        assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == number
