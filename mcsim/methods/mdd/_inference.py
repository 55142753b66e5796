"""From a statistic and its bootstrap, to a test's result and a confidence set by inversion."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, as_vector, check_choice, check_count, check_number, warn
from mcsim.methods._weights import Multiplier
from mcsim.methods.mdd._bootstrap import Fit, count_limit
from mcsim.methods.mdd._null import Family, radius_or_warn, read_bound, read_penalty
from mcsim.methods.mdd._panel import FactorPanel
from mcsim.methods.mdd._results import RestrictionSet, RestrictionTest

_PROBES, _ZOOMS, _GRID_POINTS = 41, 7, 201
_ACTIVE = 1 - 1e-6
# An interior-point method stops short of the bound, the more so the less the bound costs.
_AT_BOUND = 1 - 1e-3


@dataclass(frozen=True)
class Tuning:
    """The checked options of the parameter space and of the bootstrap."""

    bound: float
    phi_bound: float
    mu: float
    multiplier: Multiplier
    draws: int


def read_tuning(
    n: int,
    bound: float | None,
    mu: float | str,
    multiplier: Multiplier,
    draws: int,
    phi_bound: float = 1.0,
) -> Tuning:
    """Check the options, for a sample of n units."""
    check_choice("multiplier", multiplier, get_args(Multiplier))
    return Tuning(
        bound=read_bound(bound),
        phi_bound=check_number("phi_bound", phi_bound, above=0),
        mu=read_penalty(mu, n),
        multiplier=multiplier,
        draws=check_count("draws", draws),
    )


def tuning_from_options(n: int, options: Mapping[str, Any], phi_bound: float = 1.0) -> Tuning:
    """`read_tuning`, for a function that has borrowed the options of `mdd_test`."""
    return read_tuning(
        n, options["bound"], options["mu"], options["multiplier"], options["draws"], phi_bound
    )


class Inference(ABC):
    """One sample and one set of draws, ready to test any gamma of a family."""

    method: ClassVar[str]

    def __init__(self, panel: FactorPanel, family: Family, tuning: Tuning) -> None:
        self.panel, self.family, self.tuning = panel, family, tuning

    @abstractmethod
    def fit(self, gamma: Sequence[float], radius: float) -> Fit:
        """The sample's minimum over |theta| <= radius."""

    @abstractmethod
    def count(self, fit: Fit, limit: int) -> int:
        """How many draws reach the statistic, up to the limit."""

    def test(self, gamma: Sequence[float]) -> RestrictionTest:
        """Test one null, counting every draw."""
        panel, family, tuning = self.panel, self.family, self.tuning
        fit = self.fit(gamma, radius_or_warn(family, gamma, tuning.bound))
        norm = self._norm(gamma, fit)
        phi = fit.h[:-1].reshape(panel.equations, panel.factors)
        return RestrictionTest(
            method=self.method,
            null=family.describe(gamma),
            statistic=fit.statistic,
            pvalue=self.count(fit, tuning.draws) / tuning.draws,
            n=panel.n,
            periods=panel.periods,
            factors=panel.factors,
            draws=tuning.draws,
            mu=tuning.mu,
            norm=norm,
            bound_rule=family.describe_bound(tuning.bound),
            bound_active=self._is_at_bound(norm),
            phi=phi,
            phi_bound_active=bool((np.abs(phi) >= _ACTIVE * tuning.phi_bound).any()),
        )

    def invert(self, grid: ArrayLike | None, confidence: float, profile: bool) -> RestrictionSet:
        """The values of the family's one gamma that are not rejected."""
        confidence = check_number("confidence", confidence, above=0, below=1)
        level = round(1 - confidence, 12)  # 1 - 0.95 is a little more than 0.05
        draws = self.tuning.draws
        enough = count_limit(draws, level)
        values = self._find_grid(enough) if grid is None else np.unique(as_vector("grid", grid))
        if values.size == 0:
            raise InputError("the grid is empty; give the values to test, or leave it out")
        limit = draws if profile else enough
        fits = [self._fit_at(value) for value in values]
        counts = np.array([self.count(fit, limit) for fit in fits])
        deciding = _deciding(np.array([fit.statistic for fit in fits]), counts >= enough)
        bound_active = any(self._is_at_bound(self._norm([values[i]], fits[i])) for i in deciding)
        if bound_active and self.family.is_sobolev:
            warn(
                f"bound={self.tuning.bound:g} holds back g at the best value or at an end of the "
                "set, so the set may be the bound's doing and not the data's; the bound is in "
                "the units of y and x, so compare with a larger one"
            )
        elif bound_active:
            warn(
                f"the bound ({self.family.describe_bound(self.tuning.bound)}) holds back g at the "
                "best value or at an end of the set, so the data alone may not limit the set; "
                "form='linear', fewer knots or fewer factors ask less of them"
            )
        return RestrictionSet(
            method=self.method,
            parameter=self.family.symbol(self.family.features[0]),
            model=self.family.describe(()),
            confidence=confidence,
            grid=values,
            pvalue=counts / draws,
            accepted=counts >= enough,
            pvalue_cut=1.0 if profile else level,
            bound=self.tuning.bound,
            bound_rule=self.family.describe_bound(self.tuning.bound),
            bound_active=bound_active,
            n=self.panel.n,
            periods=self.panel.periods,
            factors=self.panel.factors,
            draws=draws,
        )

    def _norm(self, gamma: Sequence[float], fit: Fit) -> float:
        """The norm of the fitted g; NaN or above the bound if no g is within it."""
        return math.hypot(self.family.least_norm(gamma), *fit.u[: self.family.free])

    def _is_at_bound(self, norm: float) -> bool:
        return not norm < _AT_BOUND * self.tuning.bound

    def _fit_at(self, value: float) -> Fit:
        return self.fit([value], self.family.radius([value], self.tuning.bound))

    def _find_grid(self, enough: int) -> Array:
        """An even grid over the accepted probes and their rejected neighbours."""
        fits = self._probe()
        probes = np.array(sorted(fits))
        accepted = np.flatnonzero([self.count(fits[value], enough) >= enough for value in probes])
        if accepted.size == 0:
            return probes
        even = np.linspace(probes[accepted[0] - 1], probes[accepted[-1] + 1], _GRID_POINTS)
        return np.union1d(even, probes[accepted])

    def _probe(self) -> dict[float, Fit]:
        """Fits at all values that the bound allows, ever closer around the best of them."""
        centre, reach = self.family.span(self.tuning.bound)
        fits: dict[float, Fit] = {}
        for zoom in range(_ZOOMS):
            steps = np.linspace(-1, 1, _PROBES)
            if zoom:  # leave out the points that the coarser round has tried
                steps = steps[np.arange(_PROBES) % 10 > 0]
            fits |= {value: self._fit_at(value) for value in (centre + reach * steps).tolist()}
            centre, reach = min(fits, key=lambda value: fits[value].statistic), reach / 10
            if math.isinf(fits[centre].statistic):
                break
        return fits


def _deciding(statistics: Array, accepted: NDArray[np.bool_]) -> list[int]:
    """The positions of the best value, of the set's ends, and of the values just beyond them."""
    positions, inside = [int(statistics.argmin())], np.flatnonzero(accepted).tolist()
    if inside:
        positions += [inside[0] - 1, inside[0], inside[-1], inside[-1] + 1]
    return [position for position in positions if 0 <= position < len(accepted)]
