"""The monotonicity tests as a study calls them, on a sample with y (N, T) and x (N, T[, d])."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._studies import (
    outputs_of,
    sample_field,
    side_by_side,
)
from mcsim.methods.monotonicity._bins import BinShape, Divisor
from mcsim.methods.monotonicity._bootstrap import bootstrap
from mcsim.methods.monotonicity._fixed_t import fixed_t_monotonicity_test
from mcsim.methods.monotonicity._large_t import Reading, choose_binning
from mcsim.methods.monotonicity._null_model import BandwidthSize, fit_null_model
from mcsim.methods.monotonicity._panel import as_panel
from mcsim.methods.monotonicity._weighting import BinWeighting
from mcsim.protocol import shared

__all__ = ["fixed_t_monotonicity", "monotonicity"]


@shared("n_bins", "reading", "bin_shape", "divisor")
def monotonicity(
    sample: Any,
    rng: np.random.Generator,
    *,
    n_bins: Sequence[int] = (4,),
    reading: Sequence[Reading] = ("printed",),
    bin_shape: Sequence[Literal[BinShape, None]] = (None,),
    divisor: Sequence[Literal[Divisor, None]] = (None,),
    standardise: bool = False,
    bandwidth: Sequence[float] | None = None,
    bandwidth_n: BandwidthSize = 40,
    smoothing: float | None = None,
    grid_size: int = 40,
    draws: int = 200,
) -> dict[str, Array]:
    """Su, Hoderlein and White's test of monotonicity in an unobservable.

    The options are those of `monotonicity_test`, whose warnings about the data are not raised. One
    null fit and one set of draws serve all settings of the bins; a single entry applies to all.
    """
    y, x = as_panel(sample_field(sample, "y"), sample_field(sample, "x"))
    binnings = [choose_binning(*row) for row in side_by_side(n_bins, reading, bin_shape, divisor)]
    model = fit_null_model(
        y, x, bandwidth=bandwidth, bandwidth_n=bandwidth_n, smoothing=smoothing, grid_size=grid_size
    )
    weighting = BinWeighting(x, binnings, standardise=standardise)
    outcome = bootstrap(y, weighting, model, draws, rng)
    return {"statistic": outcome.statistic, "pvalue": outcome.pvalue}


def fixed_t_monotonicity(
    sample: Any,
    rng: np.random.Generator,
    *,
    bandwidth_scale: float = 1.0,
    grid_size: int = 40,
    draws: int = 200,
) -> dict[str, float]:
    """The fixed-T test of monotonicity, for an outcome without noise.

    The options are those of `fixed_t_monotonicity_test`.
    """
    y, x = sample_field(sample, "y"), sample_field(sample, "x")
    result = fixed_t_monotonicity_test(
        y, x, bandwidth_scale=bandwidth_scale, grid_size=grid_size, draws=draws, rng=rng
    )
    return outputs_of(result)
