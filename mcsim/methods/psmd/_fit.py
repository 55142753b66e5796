"""A fitted curve, and the inference that it offers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim.methods._inputs import Array, Seed, as_floats, warn
from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods._signatures import options_from
from mcsim.methods._summary import format_columns, format_facts
from mcsim.methods._weights import Resampling
from mcsim.methods.psmd import _functionals as functionals
from mcsim.methods.psmd import _inference as inference
from mcsim.methods.psmd._criterion import BootstrapPlan, Criterion
from mcsim.methods.psmd._functionals import FunctionalLike, Parameter
from mcsim.methods.psmd._mean import MeanCriterion
from mcsim.methods.psmd._results import Band, Intervals, SieveTest
from mcsim.methods.psmd._sqlr import Profile
from mcsim.methods.psmd._wald import BootstrapStatistic, Variance


@dataclass(frozen=True, eq=False)
class SieveFit:
    """A penalised sieve minimum distance estimate of h, from `npiv` or `npqiv`.

    Attributes
    ----------
    method
        The model.
    n
        The number of observations.
    dim, instrument_dim
        The numbers of basis functions and of instruments used, after any were dropped.
    combination
        How several instruments were combined, in words; None if there is one.
    knots
        The interior knots of the sieve.
    penalty
        lambda.
    distance
        n times the minimised distance (2.1), without the penalty. Under optimal weighting, a
        value far above ``instrument_dim - dim`` points to too small a sieve.
    """

    method: str
    n: int
    dim: int
    instrument_dim: int
    combination: str | None
    knots: tuple[float, ...]
    penalty: float
    distance: float
    _x: Array = field(repr=False)
    _criterion: Criterion = field(repr=False)

    def predict(self, x: ArrayLike, *, derivative: int = 0) -> Array:
        """The estimate of h, or of a derivative of it, in the shape of x."""
        return self._criterion.curve(x, derivative=derivative)

    @other_names(multiplier=SameAs("weights"))
    def wald_test(
        self,
        functional: FunctionalLike,
        *,
        null_value: ArrayLike = 0.0,
        variance: Variance | None = None,
        draws: int | None = None,
        weights: Resampling = "multinomial",
        bootstrap_statistic: BootstrapStatistic = "W1",
        rng: Seed = None,
    ) -> SieveTest:
        """The sieve Wald test that a functional with d entries equals `null_value`.

        Parameters
        ----------
        functional
            See `Functional`.
        null_value
            One number for all entries, or one for each.
        variance
            ``"V1"`` (4.6) uses the squared residuals and is the default for `npiv`. ``"V2"`` (4.7)
            uses their regression on the instruments. ``"slope"`` (4.8) reads the variance off the
            SQLR; it needs optimal weighting and one functional, and is the only one for `npqiv`.
        draws
            The number of bootstrap draws, for `npiv`. Without it the p-value is chi-square(d).
        weights, multiplier
            ``"multinomial"`` or iid ``"exponential"`` weights on the residuals, by either name.
        bootstrap_statistic
            What scales a draw: the sample's V1 (``"W1"``), V1 with the perturbed residuals
            (``"W2"``, section 5.3), or V1 rebuilt from the bootstrap fit (``"W3"``, section A.3).
        rng
            A generator or a seed for the bootstrap.
        """
        bootstrap = inference.plan_bootstrap(draws, weights, rng)
        parameter = self._bind(functional)
        return inference.wald_test(
            self._criterion,
            parameter,
            null_value,
            variance,
            bootstrap,
            bootstrap_statistic,
            signed=False,
        )

    @options_from(wald_test)
    def t_test(
        self, functional: FunctionalLike, *, null_value: float = 0.0, **options: Any
    ) -> SieveTest:
        """The two-sided sieve t test of one functional; the options are those of `wald_test`."""
        bootstrap = _plan_bootstrap(options)
        return inference.wald_test(
            self._criterion,
            self._bind(functional),
            null_value,
            options["variance"],
            bootstrap,
            options["bootstrap_statistic"],
            signed=True,
        )

    @options_from(wald_test, without=["variance", "bootstrap_statistic"])
    def sqlr_test(self, functional: FunctionalLike, **options: Any) -> SieveTest:
        """The sieve quasi likelihood ratio test (2.13) that a functional equals `null_value`.

        Parameters
        ----------
        functional, null_value, weights, rng
            As in `wald_test`.
        draws
            The number of draws of the bootstrap (2.14). Without it the p-value is chi-square(d),
            except under identity weighting, where that law fails and 999 draws are taken.
        """
        bootstrap = _plan_bootstrap(options, needed=not self._criterion.is_optimal)
        profile = Profile(self._criterion, self._bind(functional))
        return inference.sqlr_tests(profile, [options["null_value"]], bootstrap)[0]

    @options_from(wald_test, without=["null_value"], first=["confidence"])
    def wald_interval(
        self, functional: FunctionalLike, *, confidence: float = 0.95, **options: Any
    ) -> Intervals:
        """Each entry's estimate, standard error and interval; the options are as in `wald_test`."""
        bootstrap = _plan_bootstrap(options)
        return inference.wald_intervals(
            self._criterion,
            self._bind(functional),
            confidence,
            options["variance"],
            bootstrap,
            options["bootstrap_statistic"],
        )

    @options_from(wald_interval, without=["variance", "bootstrap_statistic"])
    def sqlr_interval(self, functional: FunctionalLike, **options: Any) -> Intervals:
        """Each entry's confidence set by inverting `sqlr_test`, whose options it takes.

        Notes
        -----
        The set is exact for `npiv` and a linear functional. Otherwise it is searched outwards in
        steps of a tenth of a standard error, until ten values in a row are rejected. An end is
        infinite if that does not happen within 200 steps.
        """
        bootstrap = _plan_bootstrap(options, needed=not self._criterion.is_optimal)
        parameter = self._bind(functional)
        found = inference.sqlr_intervals(
            self._criterion, parameter, options["confidence"], bootstrap
        )
        if unbounded := np.count_nonzero(np.isinf(found.lower) | np.isinf(found.upper)):
            smaller = f"a smaller sieve, such as dim={self.dim - 1}, or " if self.dim > 2 else ""
            warn(
                f"{unbounded} of {len(found.names)} interval(s) have an infinite end, since the "
                f"instruments do not pin down all {self.dim} functions of the sieve; "
                f"try {smaller}points nearer the middle of x"
            )
        return found

    @options_from(sqlr_interval, first=["derivative"])
    def band(self, x: ArrayLike | None = None, *, derivative: int = 0, **options: Any) -> Band:
        """The curve or its derivative, with a pointwise band: Wald for `npiv`, SQLR for `npqiv`.

        Parameters
        ----------
        x
            The points; by default 25, evenly spaced from the 5th to the 95th percentile.
        derivative
            0 for the curve itself.
        confidence, draws, weights, rng
            As in `wald_interval` and `sqlr_interval`.
        """
        if x is None:
            low, high = np.quantile(self._x, [0.05, 0.95])
            x = np.linspace(low, high, 25)
        points = as_floats("x", x).ravel()
        if isinstance(self._criterion, MeanCriterion):
            kind, interval = "Wald", self.wald_interval
        else:
            kind, interval = "SQLR", self.sqlr_interval
        found = interval(functionals.derivative(points, order=derivative), **options)
        primes = "'" * int(derivative)
        method = f"Pointwise {kind} band for h{primes}"
        estimate, lower, upper = map(np.ravel, (found.estimate, found.lower, found.upper))
        return Band(method, points, estimate, lower, upper, found.confidence, found.draws)

    def __str__(self) -> str:
        spare = self.instrument_dim - self.dim
        facts = {
            "Observations": self.n,
            "Sieve functions": self.dim,
            "Instruments": self.instrument_dim,
            "Combined as": self.combination,
            "Penalty": self.penalty,
            "Distance": f"{self.distance:.6g} with {spare} overidentifying restrictions",
        }
        percentiles = [10, 25, 50, 75, 90]
        points = np.percentile(self._x, percentiles)
        found = self.wald_interval(functionals.value(points))
        columns = {
            "percentile": percentiles,
            "x": points.tolist(),
            "estimate": found.estimate.tolist(),
            "se": found.se.tolist(),
        }
        return f"{format_facts(self.method, facts)}\n{format_columns(columns)}"

    def _bind(self, functional: FunctionalLike) -> Parameter:
        return functionals.bind(functional, self._criterion.curve)


def _plan_bootstrap(options: Mapping[str, Any], *, needed: bool = False) -> BootstrapPlan | None:
    return inference.plan_bootstrap(
        options["draws"], options["weights"], options["rng"], needed=needed
    )
