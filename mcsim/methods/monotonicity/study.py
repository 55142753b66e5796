"""The monotonicity tests as a study calls them, on a sample with y (N, T) and x (N, T[, d])."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import (
    sample_field,
    side_by_side,
    study_form,
)
from mcsim.methods.monotonicity._bootstrap import bootstrap, choose_resampling
from mcsim.methods.monotonicity._fixed_t import fixed_t_monotonicity_test
from mcsim.methods.monotonicity._large_t import choose_binning, monotonicity_test
from mcsim.methods.monotonicity._null_model import fit_null_model
from mcsim.methods.monotonicity._panel import as_panel
from mcsim.methods.monotonicity._weighting import BinWeighting
from mcsim.protocol import shared

__all__ = ["fixed_t_monotonicity", "monotonicity"]

_SHARED = ("n_bins", "reading", "bin_shape", "divisor")


@options_from(
    monotonicity_test,
    without=["unit", "time", "weight_functions"],
    defaults={"resample": "cells", "draws": 200},
)
@shared(*_SHARED)
def monotonicity(
    sample: Any,
    rng: np.random.Generator,
    *,
    bandwidth: Sequence[float] | None = None,
    **options: Any,
) -> dict[str, Array]:
    """Su, Hoderlein and White's test of monotonicity in an unobservable.

    The options are those of `monotonicity_test`, whose warnings about the data are not raised. One
    null fit and one set of draws serve all settings of the bins; a single entry applies to all.
    """
    y, x = as_panel(sample_field(sample, "y"), sample_field(sample, "x"))
    settings = side_by_side(*[options[name] for name in _SHARED])
    binnings = [choose_binning(*setting) for setting in settings]
    model = fit_null_model(
        y,
        x,
        bandwidth=bandwidth,
        bandwidth_n=options["bandwidth_n"],
        smoothing=options["smoothing"],
        grid_size=options["grid_size"],
    )
    weighting = BinWeighting(x, binnings, standardise=options["standardise"])
    resampling = choose_resampling(
        options["resample"], model, x, standardise=options["standardise"]
    )
    result = bootstrap(y, weighting, resampling, options["draws"], rng)
    return {"statistic": result.statistic, "pvalue": result.pvalue}


fixed_t_monotonicity = study_form(
    fixed_t_monotonicity_test,
    f"{__name__}.fixed_t_monotonicity",
    """The fixed-T test of monotonicity, for an outcome without noise.

    The options are those of `fixed_t_monotonicity_test`.
    """,
    without=["unit", "time"],
    defaults={"draws": 200},
)
