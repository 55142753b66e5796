"""The two designs behind Tables A1 to A4.

The supplement does not print them. They are reconstructed, and the evidence for them is their
agreement with the tables; the flat bounds are in no table.

Each sample holds the moments under the null and under a local alternative.
"""

from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from mcsim.methods._inputs import check_choice, check_count
from mcsim.methods.moment_inequality import quantile_selection_moments, treatment_effect_moments

# The lower end of the identified interval for the median, under all three bounds.
LOWER_ENDPOINT = float(2 + ndtri(1 - 1 / (2 * ndtr(1))))

# The distance of the alternative from the null at n = 250.
_SELECTION_GAP = {"flat": 0.34, "kinked": 0.78, "peaked": 1.1}
_TREATMENT_GAP = {"flat": 0.25, "kinked": 1.05, "tilted": 0.25}

# The probability of treatment.
_TREATED = 0.5


def quantile_selection(
    rng: np.random.Generator, *, n: int = 250, bound: Literal["flat", "kinked", "peaked"] = "kinked"
) -> dict[str, Any]:
    """A median at x = 1.5 and z = 1 of an outcome that is seen only for selected rows.

    ``y`` is NaN where ``selected`` is false. The null puts the median at the lower end of its
    identified interval, and the alternative below it.
    """
    n = check_count("n", n)
    check_choice("bound", bound, _SELECTION_GAP)
    x, z = rng.uniform(0, 2, (2, n))
    selection_error, outcome_error = rng.standard_normal((2, n))
    if bound == "flat":
        index, latent = np.ones(n), 2 + outcome_error
    else:
        index = np.minimum(x, 1)
        sd = (x + z) / 2 if bound == "kinked" else (x**5 + z**5) / 2
        latent = index + np.minimum(z, 1) + sd * outcome_error
    selected = index + selection_error >= 0
    y = np.where(selected, latent, np.nan)
    moments = quantile_selection_moments(y, selected, x, x0=1.5)
    return {
        "y": y,
        "selected": selected,
        "x": x,
        "z": z,
        "z0": 1.0,
        "moments": moments(LOWER_ENDPOINT),
        "alternative_moments": moments(LOWER_ENDPOINT - _gap(_SELECTION_GAP[bound], n)),
    }


def treatment_effect(
    rng: np.random.Generator, *, n: int = 250, bound: Literal["flat", "kinked", "tilted"] = "kinked"
) -> dict[str, Any]:
    """A randomised treatment whose effect at z = 0 is non-negative at every x, but only just.

    ``y`` is the outcome under the null. The alternative lowers every treated outcome alike.
    """
    n = check_count("n", n)
    check_choice("bound", bound, _TREATMENT_GAP)
    x, z = rng.uniform(0, 2, n), rng.uniform(-1, 1, n)
    treated = rng.random(n) < _TREATED
    effect = rng.standard_normal(n)
    if bound == "kinked":
        effect += np.abs(x) + np.abs(z)
    elif bound == "tilted":
        effect += np.log1p(z)
    y = treated * effect
    moments = treatment_effect_moments(y, treated, probability=_TREATED)(0.0)
    lowering = _gap(_TREATMENT_GAP[bound], n) / _TREATED * treated[:, None]
    return {
        "y": y,
        "treated": treated,
        "x": x,
        "z": z,
        "z0": 0.0,
        "moments": moments,
        "alternative_moments": moments - lowering,
    }


def _gap(at_250: float, n: int) -> float:
    """The gap shrinks like 1 / sqrt(n b), with a bandwidth b of order n^(-2/7)."""
    return float(at_250 * (250 / n) ** (5 / 14))
