"""Hong, Su and Wang's (2019) test, and the confidence set that inverts it."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.methods._inputs import Seed, check_choice
from mcsim.methods._instruments import warn_of_unequal_scales
from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods._signatures import options_from
from mcsim.methods._weights import Multiplier
from mcsim.methods.mdd._bootstrap import Fit, count_exceedances, draw_terms, fit_null, sample_terms
from mcsim.methods.mdd._criterion import Criterion, Expansion, check_criterion
from mcsim.methods.mdd._doubts import warn_of_doubts
from mcsim.methods.mdd._inference import Inference, Tuning, read_tuning, tuning_from_options
from mcsim.methods.mdd._null import (
    Family,
    Feature,
    Form,
    choose_sieve,
    family_from_options,
    read_hypothesis,
    restrict,
)
from mcsim.methods.mdd._panel import FactorPanel, read_panel, with_standard_instruments
from mcsim.methods.mdd._results import RestrictionSet, RestrictionTest
from mcsim.methods.mdd._search import new_search


@other_names(
    null_value=SameAs("height"),
    reading=SameAs("criterion", {"printed": "printed", "tables": "demeaned"}),
)
def mdd_test(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    factors: int | None = None,
    pooled: bool = False,
    form: Form = "spline",
    height: float | None = None,
    slope: float | None = None,
    at: float | None = None,
    anchor: Sequence[float] | None = None,
    support: Sequence[float] | None = None,
    knots: int | Sequence[float] = 2,
    degree: int = 2,
    bound: float | None = None,
    phi_bound: float = 5.0,
    mu: float | str = "N^(1/3)",
    multiplier: Multiplier = "two_point",
    criterion: Criterion = "printed",
    standardise: bool = False,
    draws: int = 200,
    rng: Seed = None,
) -> RestrictionTest:
    """Test a restriction on g in y = g(x) + lambda' F + u, where g need not be identified.

    The error has mean zero given the instruments up to its period. The null is that some g of
    the given form, height and slope meets those moment conditions. With the defaults, that is a
    test of the model's specification; with ``form="linear"``, of linearity.

    Parameters
    ----------
    y, x
        The outcome and the regressor, shape (n, T) with periods in order, or (n,).
    z
        The instruments, shape (n, T) or (n, T, d); in a cross-section (n,) or (n, d).
    factors
        The number R < T of interactive fixed effects; by default 1, or 0 if there is one period.
    pooled
        Treat the n T rows as one cross-section, which ignores dependence within a unit.
    form
        Whether g is a ``"spline"`` or ``"linear"``.
    height, slope, at
        The null's values of g and of its derivative at x = `at`, by default the mean of x.
    null_value
        Another name for `height`.
    anchor
        A point (x, g) that g passes through, as a normalisation.
    support
        The interval of the spline and of the Sobolev norm, by default the range of x.
    knots, degree
        The spline's interior knots, or how many to put at quantiles of x; and its degree.
    bound
        The largest Sobolev norm of g, the paper's B, in the units of y and x. Without it the bound
        has no units: g's root mean square about the mean of y is at most 5 standard deviations.
    phi_bound
        The largest absolute value of a factor, when those of the last R periods are -I.
    mu
        The weight of the bootstrap's penalty: a number, or a power of N as text.
    multiplier
        The bootstrap's multipliers, ``"two_point"`` or ``"normal"``.
    criterion
        ``"printed"`` is eq. 3.9. ``"demeaned"`` is eq. 3.2, a reading that exists to match the
        paper's Table 5 and that cannot identify the level of g.
    reading
        Another name for `criterion`, with ``"tables"`` for ``"demeaned"``.
    standardise
        Divide each instrument by its standard deviation before taking distances.
    draws, rng
        The number of bootstrap draws, and their generator or seed.

    Notes
    -----
    With r = y - g(x), the moment of period s <= T - R is m_s = r_s + phi_s' (r_T-R+1, ..., r_T).
    K_s holds the distances between units' instruments up to s. The statistic is the least value
    over phi and g of S = sum_s (-m_s' K_s m_s / n + 2 (1' K_s m_s) (1' m_s) / n^2). A draw
    multiplies each unit's moments by a multiplier, and minimises that S* plus mu S / n.

    Examples
    --------
    >>> from mcsim.designs.hong_su_wang.dgp import design1
    >>> data = design1(np.random.default_rng(1), n=500)
    >>> papers = {"anchor": (0, 0), "support": (-1, 1), "knots": [0], "bound": 15}
    >>> result = mdd_test(**data, at=0, slope=3, **papers, rng=1)
    >>> result.null, result.pvalue < 0.05
    ("g is a spline with 4 terms, g(0) = 0, g'(0) = 3", True)

    References
    ----------
    Hong, S., L. Su and Y. Wang (2019). Inference in partially identified panel data models with
    interactive fixed effects. Working paper, Singapore Management University.
    """
    panel = read_panel(y, x, z, factors, pooled)
    features, gamma = read_hypothesis(height, slope)
    sieve = choose_sieve(panel.x, form, support, knots, degree)
    family = restrict(sieve, panel.x, features, at, anchor, panel.y if bound is None else None)
    tuning = read_tuning(panel.n, bound, mu, multiplier, draws, phi_bound)
    scaled = _scale_instruments(panel, standardise)
    result = _Mdd(scaled, family, tuning, criterion, np.random.default_rng(rng)).test(gamma)
    warn_of_doubts(result, panel, family)
    return result


@options_from(
    mdd_test, without=["height", "slope"], first=["of", "at", "grid", "confidence", "profile"]
)
def mdd_confidence_set(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    of: Feature = "height",
    grid: ArrayLike | None = None,
    confidence: float = 0.95,
    profile: bool = False,
    **options: Any,
) -> RestrictionSet:
    """The heights or slopes of g at a point that `mdd_test` does not reject (section 5.2).

    All values are tested with the same draws. Other parameters are those of `mdd_test`.

    Parameters
    ----------
    of, at
        Whether the set is for g's ``"height"`` or ``"slope"``, and where: by default at x's mean.
    grid
        The values to test. By default, a search of all values that the bound allows finds the
        set, and an even grid is laid over it.
    confidence
        A value is accepted if its p-value is at least 1 - confidence.
    profile
        Count every draw, to plot the p-values. Otherwise counting stops once a value is accepted.

    Examples
    --------
    >>> from mcsim.designs.hong_su_wang.dgp import design3
    >>> data = design3(np.random.default_rng(1), n=500)
    >>> found = mdd_confidence_set(**data, of="slope", form="linear", rng=1)
    >>> 0.5 < found.lower < 1 < found.upper < 1.5
    True
    """
    check_choice("feature of g", of, get_args(Feature))
    panel = read_panel(y, x, z, options["factors"], options["pooled"])
    panel = _scale_instruments(panel, options["standardise"])
    family = family_from_options(panel, (of,), options)
    tuning = tuning_from_options(panel.n, options, options["phi_bound"])
    rng = np.random.default_rng(options["rng"])
    inference = _Mdd(panel, family, tuning, options["criterion"], rng)
    return inference.invert(grid, confidence, profile)


def _scale_instruments(panel: FactorPanel, standardise: bool) -> FactorPanel:
    if standardise:
        return with_standard_instruments(panel)
    warn_of_unequal_scales("instruments", panel.z, "dominates the distances")
    return panel


class _Mdd(Inference):
    method = "MDD test"

    def __init__(
        self,
        panel: FactorPanel,
        family: Family,
        tuning: Tuning,
        criterion: Criterion,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(panel, family, tuning)
        check_criterion(criterion, family)
        expansion = Expansion(panel, family.columns(panel))
        self._search = new_search(expansion.pairs, family.sizes, tuning.phi_bound)
        self._sample = sample_terms(expansion, [criterion])[criterion]
        batches = draw_terms(expansion, rng, tuning.multiplier, tuning.draws, [criterion])
        self._draws = np.concatenate([batch[criterion] for batch in batches])

    def fit(self, gamma: Sequence[float], radius: float) -> Fit:
        return fit_null(self._search, self._sample, gamma, radius)

    def count(self, fit: Fit, limit: int) -> int:
        weights, counts = np.array([self.tuning.mu / self.panel.n]), np.zeros(1, dtype=np.intp)
        count_exceedances(self._search, fit, self._draws, weights, limit, counts)
        return int(counts[0])
