"""The test of section 2 for y = g(x, A) + error, in panels with many periods."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.methods._inputs import Array, Seed, check_choice, check_count, warn
from mcsim.methods._instruments import warn_of_unequal_scales
from mcsim.methods._results import HypothesisTest
from mcsim.methods.monotonicity._bins import Binning, BinShape, Divisor
from mcsim.methods.monotonicity._bootstrap import Resample, bootstrap, choose_resampling
from mcsim.methods.monotonicity._null_model import BandwidthSize, fit_null_model
from mcsim.methods.monotonicity._panel import as_panel, describe_levels, index_levels
from mcsim.methods.monotonicity._unit_resampling import is_persistent
from mcsim.methods.monotonicity._weighting import (
    BinWeighting,
    FunctionWeighting,
    WeightFunction,
    sample_index,
)

Reading: TypeAlias = Literal["printed", "tables"]

_READINGS: dict[Reading, tuple[BinShape, Divisor]] = {
    "printed": ("disjoint", "periods"),
    "tables": ("nested", "count"),
}
_RESAMPLED = {"units": "x kept, and errors drawn by unit", "cells": "x and errors drawn by cell"}
_USUAL_SPREAD = (0.1, 10.0)
_LARGE_MEAN = 0.5  # in standard deviations of y


@dataclass(frozen=True, eq=False, kw_only=True)
class MonotonicityTest(HypothesisTest):
    """The outcome of `monotonicity_test`.

    Attributes
    ----------
    statistic
        J, which is `distance` less `bias`.
    pvalue
        The share of `bootstrap_statistics` at or above J.
    distance, bias
        The paper's D and B.
    n, periods
        The numbers of units and of periods.
    index_levels
        The names of the levels of y's index that served as unit and time; None if it did not.
    weighting
        The weights, in words.
    resample
        The kind of bootstrap.
    empty_share
        The share of (unit, bin) pairs without an observation.
    bandwidth, smoothing
        The null fit's h, shape (d + 1,), and b.
    ranks
        Each unit's rank by its mean of y, in (0, 1]; shape (n,). Under the null it estimates A.
        For long data the units are in sorted order.
    bootstrap_statistics
        Shape (draws,).
    """

    distance: float
    bias: float
    periods: int
    index_levels: tuple[str, str] | None = field(repr=False)
    weighting: str
    resample: Resample
    empty_share: float
    bandwidth: Array
    smoothing: float
    ranks: Array = field(repr=False)
    bootstrap_statistics: Array = field(repr=False)

    def _facts(self) -> dict[str, object]:
        return {
            "Sample": f"{self.n} units, {self.periods} periods",
            "Index": describe_levels(self.index_levels),
            "Weights": self.weighting,
            "Empty bins": f"{self.empty_share:.2%}",
            "Resampling": _RESAMPLED[self.resample],
            "Bootstrap draws": self.draws,
        }


def monotonicity_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    unit: ArrayLike | None = None,
    time: ArrayLike | None = None,
    n_bins: int = 4,
    reading: Reading = "printed",
    bin_shape: BinShape | None = None,
    divisor: Divisor | None = None,
    standardise: bool = False,
    weight_functions: Sequence[WeightFunction] | None = None,
    bandwidth: ArrayLike | None = None,
    bandwidth_n: BandwidthSize = 40,
    smoothing: float | None = None,
    grid_size: int = 40,
    resample: Resample = "units",
    draws: int = 500,
    rng: Seed = None,
) -> MonotonicityTest:
    """Test that y = g(x, A) + error is monotone in a scalar A that is fixed for each unit.

    Under the null the units rank alike by their mean of y, whatever part of the range of x that
    mean is taken over. The test rejects when the rankings differ, which an endogenous x can also
    cause.

    Parameters
    ----------
    y, x
        A balanced panel. Wide: y is (N, T), and x is (N, T), (N, T, d), or (T, d) if all units
        share it. Long: y is (NT,) and x is (NT,) or (NT, d), in any order of rows.
    unit, time
        The labels (NT,) of long data. A pandas index of (unit, time) on y serves instead.
    n_bins
        The number of bins, cut at equal quantiles of an index: x if d = 1, or else the squared
        distance of x from its mean.
    reading
        ``printed`` is the test as the paper defines it: disjoint bins, sums divided by T.
        ``tables`` is a variant that comes closer to the paper's simulations: nested bins, sums
        divided by the count.
    bin_shape, divisor
        Override one half of the reading. ``nested`` drops the upper limit of every bin but the
        first. ``count`` divides by the unit's number of observations in the bin, not by
        ``periods``; a unit without any then has rank 0 there, and counts towards no other's.
    standardise
        Divide each regressor by its standard deviation in the index. Otherwise the regressor with
        the largest scale decides the bins.
    weight_functions
        Two or more functions to use instead of the bins. Each maps rows of x, shape (rows, d), to
        non-negative weights, shape (rows,). Of the options above, only the divisor then applies.
    bandwidth
        The null fit's bandwidths (d + 1,), the last for the unit's rank. By default each is 1.06
        standard deviations times ``bandwidth_n ** (-1 / (d + 5))``.
    bandwidth_n
        The sample size in that rule; ``pooled`` means NT. Section 3.2, read literally, gives 40.
    smoothing
        The paper's b, the bandwidth of the rearrangement, in the units of y. By default the square
        of the last bandwidth.
    grid_size
        The number of ranks at which g is fitted. The bootstrap draws A from twice as many values.
    resample
        ``units`` keeps x and gives each unit another's whole series of errors, which allows for
        persistence in both. ``cells`` is the paper's bootstrap, which draws each observation on
        its own and rejects too often if x is persistent.
    draws
        The number of bootstrap draws.
    rng
        A generator or a seed.

    Returns
    -------
    MonotonicityTest

    Notes
    -----
    With F_ki the share of units whose mean under weight k is at most unit i's,
    D = sum_(k<l) sum_i (F_ki - F_li)^2 (section 2.1) and J = D - B, where B estimates the mean of
    D under the null (Remark 2). The bootstrap of section 2.4 draws from a local-linear fit of g,
    made increasing by rearrangement.

    Examples
    --------
    The effect of A changes sign with x, so y is not monotone in it:

    >>> rng = np.random.default_rng(1)
    >>> x, a = rng.normal(size=(40, 60)), rng.random((40, 1))
    >>> y = 3 * x * a + rng.normal(size=(40, 60))
    >>> monotonicity_test(y, x, rng=rng).pvalue < 0.05
    True

    References
    ----------
    Su, L., Hoderlein, S. and White, H. (2013). Testing monotonicity in unobservables with panel
    data. Boston College Working Papers in Economics 892.
    """
    levels = index_levels(y, unit, time)
    y, x = as_panel(y, x, unit, time)
    binning = choose_binning(n_bins, reading, bin_shape, divisor)
    model = fit_null_model(
        y, x, bandwidth=bandwidth, bandwidth_n=bandwidth_n, smoothing=smoothing, grid_size=grid_size
    )
    weighting: BinWeighting | FunctionWeighting
    if weight_functions is None:
        weighting = BinWeighting(x, [binning], standardise=standardise)
        described = f"{binning.n_bins} {binning.shape} bins"
        if not standardise:
            warn_of_unequal_scales("regressors", x, "decides the bins")
        if weighting.cuts_coincide(binning.n_bins):
            warn(
                "x takes so few values that some cuts coincide, and the bins overlap or repeat; "
                "use fewer bins, or pass weight_functions, one for each group of values"
            )
    else:
        weighting = FunctionWeighting(x, weight_functions, binning.divisor)
        described = f"{len(weight_functions)} functions"
    resampling = choose_resampling(resample, model, x, standardise=standardise)
    outcome = bootstrap(y, weighting, resampling, draws, np.random.default_rng(rng))

    if resample == "cells" and is_persistent(sample_index(x, standardise=standardise)):
        warn(
            "x is persistent within units, which a bootstrap by cells ignores, so the test may "
            "reject a true null far too often; use resample='units'"
        )
    empty_share = _empty_share(weighting, y)
    if empty_share > 0:
        warn(
            f"{empty_share:.2%} of the (unit, bin) pairs hold no observation, so those units' "
            "ranks there say nothing about y; use fewer bins, with five or more periods for each"
        )
    if smoothing is None and not _USUAL_SPREAD[0] <= y.std() <= _USUAL_SPREAD[1]:
        warn(
            f"the standard deviation of y is {y.std():.3g}, but the default smoothing suits one "
            "near 1 and the p-value depends on it; rescale y, or pass smoothing in the units of y"
        )
    if binning.divisor == "periods" and abs(y.mean()) > _LARGE_MEAN * y.std():
        warn(
            f"the mean of y, {y.mean():.3g}, is large against its standard deviation, "
            f"{y.std():.3g}; with sums divided by the periods, that can take away the test's "
            "power; subtract the overall mean from y, or use divisor='count'"
        )
    return MonotonicityTest(
        method="Su-Hoderlein-White test of monotonicity in an unobservable",
        null="y = g(x, A) + error, with g increasing in a scalar A and x exogenous",
        statistic=float(outcome.statistic[0]),
        pvalue=float(outcome.pvalue[0]),
        distance=float(outcome.distance[0]),
        bias=float(outcome.bias[0]),
        n=y.shape[0],
        periods=y.shape[1],
        index_levels=levels,
        draws=int(draws),
        weighting=f"{described}, sums divided by the {binning.divisor}",
        resample=resample,
        empty_share=empty_share,
        bandwidth=model.bandwidth,
        smoothing=model.smoothing,
        ranks=model.ranks,
        bootstrap_statistics=outcome.bootstrap_statistics[:, 0],
    )


def _empty_share(weighting: BinWeighting | FunctionWeighting, y: Array) -> float:
    every_row = np.arange(y.size, dtype=np.uint32)[None]
    means_of_one = weighting.means(every_row, np.ones((1, *y.shape), dtype=np.int64))
    return float(np.mean(~(means_of_one > 0)))


def choose_binning(
    n_bins: int, reading: Reading, bin_shape: BinShape | None, divisor: Divisor | None
) -> Binning:
    """Check the options, and take from the reading those that are None."""
    check_choice("reading", reading, _READINGS)
    bin_shape = _READINGS[reading][0] if bin_shape is None else bin_shape
    divisor = _READINGS[reading][1] if divisor is None else divisor
    check_choice("bin_shape", bin_shape, get_args(BinShape))
    check_choice("divisor", divisor, get_args(Divisor))
    return Binning(check_count("n_bins", n_bins, 2), bin_shape, divisor)
