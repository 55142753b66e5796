"""The linear IV fit with which Table 7 compares its confidence sets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mcsim.errors import InputError
from mcsim.methods._inputs import check_number
from mcsim.methods.mdd._panel import read_panel


@dataclass(frozen=True)
class StandardIv:
    """The height of a line at the mean of x, its standard error and interval, and its slope."""

    estimate: float
    se: float
    lower: float
    upper: float
    slope: float


def standard_iv(
    y: ArrayLike, x: ArrayLike, z: ArrayLike, *, confidence: float = 0.95
) -> StandardIv:
    """Pooled 2SLS of y on (1, x - mean(x)) with instruments (1, z), and HC0 standard errors."""
    confidence = check_number("confidence", confidence, above=0, below=1)
    rows = read_panel(y, x, z, 0, True)
    outcome, regressor, instruments = (
        v[:, 0] - v.mean(axis=0)[0] for v in (rows.y, rows.x, rows.z)
    )
    fitted = instruments @ np.linalg.lstsq(instruments, regressor)[0]
    if fitted @ fitted <= 1e-20 * (regressor @ regressor):
        raise InputError("x is uncorrelated with z, so standard IV cannot estimate its slope")
    slope = float(fitted @ outcome / (fitted @ fitted))
    # The fitted regressor has mean zero, so the intercept is the mean of y.
    estimate, se = float(rows.y.mean()), float(np.linalg.norm(outcome - slope * regressor)) / rows.n
    margin = -float(ndtri((1 - confidence) / 2)) * se
    return StandardIv(estimate, se, estimate - margin, estimate + margin, slope)
