"""Data that break MDep's Assumption 2(a), and controls that decide the relevance test."""

import numpy as np
import pytest

from mcsim.methods.mdep import mdep, relevance_test, study
from tests.methods.ordinary import linear_iv, rates, with_warnings

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")


def covers_and_warns(**design):
    def trial(rng):
        fit, text = with_warnings(mdep, *linear_iv(rng, **design))
        return fit.lower[0] < 1 < fit.upper[0], "Assumption 2(a)" in text

    return rates(trial, 100)


@pytest.mark.parametrize("spread", [0.35, -0.35])
def test_skewness_with_heteroskedasticity_warns(spread):
    coverage, warned = covers_and_warns(skewed=True, spread=spread)
    assert coverage < 0.6 and warned > 0.9


@pytest.mark.parametrize(("skewed", "spread"), [(False, 0), (True, 0), (False, 0.35)])
def test_either_alone_covers_and_seldom_warns(skewed, spread):
    coverage, warned = covers_and_warns(skewed=skewed, spread=spread)
    assert coverage >= 0.88 and warned <= 0.1


def test_the_output_states_the_assumption_and_a_study_does_not_check_it():
    y, x, z = linear_iv(np.random.default_rng(1), skewed=True, spread=0.35)
    fit, _ = with_warnings(mdep, y, x, z)
    assert "independent of the instruments, or symmetric" in str(fit)
    assert study.mdep({"y": y, "x": x, "z": z}, None)["estimate"] == [fit.estimate[0]]


@pytest.mark.parametrize("kind", ["binary", "heteroskedastic", "relevant"])
def test_a_rejection_that_the_control_causes_says_so(kind):
    def trial(rng):
        z, w, v = rng.standard_normal((3, 200))
        x = {"binary": w + v > 0, "heteroskedastic": w + np.exp(w / 2) * v, "relevant": z + w + v}
        both = np.column_stack([z, w])
        result, text = with_warnings(relevance_test, x[kind], w, both, draws=20, rng=rng)
        assert "of them and of the excluded instruments" in result.null
        return result.pvalue < 0.05, "even if the excluded instruments are noise" in text

    rejected, warned = rates(trial, 15)
    assert rejected > 0.8
    assert warned < 0.15 if kind == "relevant" else warned > 0.8
