"""A Bierens-type test on pooled data (Hong, Su and Wang 2019, eq. 3.1), and its confidence set."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, check_choice
from mcsim.methods._jit import few, lean_kernel
from mcsim.methods._signatures import options_from
from mcsim.methods._weights import draw_multipliers
from mcsim.methods.mdd._bootstrap import Fit, batch_size, warn_if_exact
from mcsim.methods.mdd._doubts import warn_of_doubts
from mcsim.methods.mdd._inference import Inference, Tuning, tuning_from_options
from mcsim.methods.mdd._mdd import mdd_confidence_set, mdd_test
from mcsim.methods.mdd._minimax import Minimax, minimise_maxima, new_minimax
from mcsim.methods.mdd._null import Family, Feature, family_from_options, read_hypothesis
from mcsim.methods.mdd._panel import FactorPanel, read_panel
from mcsim.methods.mdd._results import RestrictionSet, RestrictionTest

_CENTRES = np.arange(1, 10) / 10
_WIDTHS = np.array([0.05, 0.2])
_MDD_ONLY = ("factors", "pooled", "phi_bound", "criterion", "standardise")


@options_from(mdd_test, without=_MDD_ONLY)
def bierens_test(y: ArrayLike, x: ArrayLike, z: ArrayLike, **options: Any) -> RestrictionTest:
    """Test a restriction on g in y = g(x) + u with E(u | z) = 0, by the largest weighted moment.

    It takes one instrument, and pools a panel. The parameters are those of `mdd_test`.

    Notes
    -----
    The statistic is the least value over g of max_t J(t)^2, with J(t) = n^(-1/2) sum_i
    (y_i - g(x_i)) w(t, z_i). The weight is the normal density at (t1 - q_i) / t2, where q_i is
    (midrank of z_i - 1/2) / n, t1 = 0.1, ..., 0.9 and t2 = 0.05 or 0.2. A draw puts the factor
    v_i - mean(v) in the sum, and minimises max_t J*(t)^2 + (mu / n) max_t J(t)^2.

    This is not the test of Santos (2012), with which the paper compares its own: his bootstrap
    also mimics a drift term, and without that the test can be conservative.

    Examples
    --------
    >>> from mcsim.designs.hong_su_wang.dgp import design3
    >>> data = design3(np.random.default_rng(1), n=500)
    >>> [bierens_test(**data, form="linear", slope=b, rng=1).pvalue < 0.05 for b in (1, 1.5)]
    [False, True]
    """
    panel = read_panel(y, x, z, 0, True)
    features, gamma = read_hypothesis(options["height"], options["slope"])
    inference = prepare(panel, features, options)
    result = inference.test(gamma)
    warn_of_doubts(result, panel, inference.family)
    return result


@options_from(mdd_confidence_set, without=_MDD_ONLY)
def bierens_confidence_set(
    y: ArrayLike, x: ArrayLike, z: ArrayLike, **options: Any
) -> RestrictionSet:
    """The heights or slopes of g at a point that `bierens_test` does not reject.

    The parameters are those of `mdd_confidence_set`.
    """
    check_choice("feature of g", options["of"], get_args(Feature))
    inference = prepare(read_panel(y, x, z, 0, True), (options["of"],), options)
    return inference.invert(options["grid"], options["confidence"], options["profile"])


def prepare(
    panel: FactorPanel, features: tuple[Feature, ...], options: Mapping[str, Any]
) -> "Bierens":
    """Check the options and take the draws, for nulls that restrict these features of g."""
    family = family_from_options(panel, features, options)
    tuning = tuning_from_options(panel.n, options)
    return Bierens(panel, family, tuning, _batches(options["rng"], tuning, panel.n))


class Bierens(Inference):
    """The test on a panel of one period, with multipliers in batches of shape (draws, n)."""

    method = "Bierens-type test"

    def __init__(
        self, panel: FactorPanel, family: Family, tuning: Tuning, multipliers: Iterable[Array]
    ) -> None:
        super().__init__(panel, family, tuning)
        if panel.z.shape[2] > 1:
            raise InputError(
                f"the Bierens-type test takes one instrument, not {panel.z.shape[2]}; "
                "the MDD test takes any number"
            )
        weights, columns = _weights(panel.z.ravel()), family.columns(panel)[:, 0]
        summands = (weights[:, None] * columns).reshape(-1, panel.n) / math.sqrt(panel.n)
        self._sample = summands.sum(axis=1).reshape(len(weights), -1)
        draws = [(v - v.mean(axis=1, keepdims=True)) @ summands.T for v in multipliers]
        self._draws = np.concatenate(draws).reshape(-1, *self._sample.shape)
        self._alone = new_minimax(1, len(weights), family.free)
        self._penalised = new_minimax(2, len(weights), family.free)

    def fit(self, gamma: Sequence[float], radius: float) -> Fit:
        free = self.family.free
        u = np.array([math.nan] * free + [*gamma, 1.0])
        moments = self._hold_gamma(self._sample, u)
        if math.isnan(radius):
            return Fit(math.inf, radius, moments, np.ones(1), u)
        self._alone.moments[0] = moments
        statistic = minimise_maxima(self._alone, radius, math.nan)
        u[:free] = self._alone.u[:free]
        warn_if_exact(statistic, float(np.square(moments[:, -1]).max()))
        return Fit(statistic, radius, moments, np.ones(1), u)

    def count(self, fit: Fit, limit: int) -> int:
        if math.isinf(fit.statistic):
            return 0
        weight = self.tuning.mu / self.panel.n
        self._penalised.moments[1] = math.sqrt(weight) * fit.terms
        # As in the MDD test, the sample's minimiser settles most draws without a search.
        at_sample_minimum = np.square(self._draws @ fit.u).max(axis=1) + weight * fit.statistic
        unsettled = self._hold_gamma(self._draws[at_sample_minimum >= fit.statistic], fit.u)
        return _count(self._penalised, unsettled, fit.radius, fit.statistic, limit)

    def _hold_gamma(self, moments: Array, u: Array) -> Array:
        """Coefficients of (theta, gamma, 1) along the last axis, as those of (theta, 1)."""
        free = self.family.free
        return np.concatenate([moments[..., :free], moments[..., free:] @ u[free:, None]], axis=-1)


def _weights(z: Array) -> Array:
    """w(t, z_i), shape (points, n)."""
    _, position, ties = np.unique(z, return_inverse=True, return_counts=True)
    quantiles = (np.cumsum(ties) - ties / 2)[position] / z.size
    scaled = (_CENTRES[:, None, None] - quantiles) / _WIDTHS[:, None]
    return np.asarray(np.exp(-(scaled**2) / 2).reshape(-1, z.size) / math.sqrt(2 * math.pi))


def _batches(rng: Seed, tuning: Tuning, n: int) -> Iterator[Array]:
    generator, size = np.random.default_rng(rng), batch_size(n)
    for done in range(0, tuning.draws, size):
        yield draw_multipliers(generator, tuning.multiplier, min(size, tuning.draws - done), n)


@lean_kernel
def _count(problem: Minimax, draws: Array, radius: float, statistic: float, limit: int) -> int:
    """How many draws (draws, points, p) reach the statistic; the penalty is the second group."""
    count = 0
    for draw in range(len(draws)):
        for t in few(draws.shape[1]):
            for i in few(draws.shape[2]):
                problem.moments[0, t, i] = draws[draw, t, i]
        count += minimise_maxima(problem, radius, statistic) >= statistic
        if count == limit:
            break
    return count
