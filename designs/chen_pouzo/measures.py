"""The measure of Tables 6.3 and 6.5."""

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._sieves import interpolate


def variance_error(estimate: Array, se: Array) -> float:
    """The median relative error of the estimated variance, against the Monte Carlo variance.

    Examples
    --------
    >>> variance_error(np.array([-2.0, 0.0, 2.0]), np.array([1.0, 2.0, 3.0]))
    0.75
    """
    errors = np.sort(np.abs(se**2 / estimate.var(ddof=1) - 1))  # faster than numpy.median
    return interpolate(errors, (errors.size - 1) / 2)
