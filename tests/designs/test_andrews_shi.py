"""The designs against the population values that they are built to have."""

import numpy as np
import pytest
from scipy.special import ndtr

from mcsim import InputError
from mcsim.designs.andrews_shi.dgp import LOWER_ENDPOINT, quantile_selection, treatment_effect

N = 200_000


def assert_mean_zero(errors):
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(errors))


@pytest.mark.parametrize("bound", ["flat", "kinked", "peaked"])
def test_the_selection_moments_have_their_closed_form_means(bound):
    sample = quantile_selection(np.random.default_rng(1), n=N, bound=bound)
    x, z = sample["x"], sample["z"]
    mean = 2 if bound == "flat" else np.minimum(x, 1) + np.minimum(z, 1)
    sd = {"flat": 1, "kinked": (x + z) / 2, "peaked": (x**5 + z**5) / 2}[bound]
    seen = ndtr(1 if bound == "flat" else np.minimum(x, 1))
    below = seen * ndtr((LOWER_ENDPOINT - mean) / sd)
    expected = np.column_stack([(x <= 1.5) * (below + 0.5 - seen), (x >= 1.5) * (0.5 - below)])
    for errors in (sample["moments"] - expected).T:
        assert_mean_zero(errors)
        assert_mean_zero(errors * (x - 1) * (z - 1))
    np.testing.assert_array_equal(np.isnan(sample["y"]), ~sample["selected"])


def test_the_first_inequality_binds_at_the_lower_endpoint():
    assert_mean_zero(
        quantile_selection(np.random.default_rng(1), n=N, bound="flat")["moments"][:, 0]
    )


@pytest.mark.parametrize(("bound", "gap"), [("flat", 0.25), ("kinked", 1.05), ("tilted", 0.25)])
def test_the_treatment_moment_has_the_effect_as_its_mean(bound, gap):
    sample = treatment_effect(np.random.default_rng(1), n=N, bound=bound)
    x, z = sample["x"], sample["z"]
    effect = {"flat": 0, "kinked": abs(x) + abs(z), "tilted": np.log(1 + z)}[bound]
    errors = sample["moments"][:, 0] - effect
    for instrument in (1, x, z, z**2):
        assert_mean_zero(errors * instrument)
    lowered_by = (sample["moments"] - sample["alternative_moments"])[:, 0]
    np.testing.assert_allclose(lowered_by, 2 * sample["treated"] * gap * (250 / N) ** (5 / 14))


@pytest.mark.parametrize("design", [quantile_selection, treatment_effect])
def test_an_unknown_bound_is_refused(design):
    with pytest.raises(InputError, match="did you mean 'kinked'"):
        design(np.random.default_rng(1), bound="kink")
