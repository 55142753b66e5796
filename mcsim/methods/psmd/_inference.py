"""From statistics to tests and intervals, by asymptotic or bootstrap critical values."""

from collections.abc import Iterable, Sequence
from itertools import tee
from math import ceil, isnan, nan
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, as_floats, check_choice, check_count, check_number
from mcsim.methods._weights import Resampling
from mcsim.methods.psmd._criterion import BootstrapPlan, Criterion
from mcsim.methods.psmd._functionals import Parameter, check_full_rank
from mcsim.methods.psmd._results import Intervals, SieveTest, unwrap
from mcsim.methods.psmd._sqlr import Profile
from mcsim.methods.psmd._wald import (
    BootstrapStatistic,
    Variance,
    bootstrap_differences,
    choose_variance,
    estimate_covariance,
    standard_errors,
    standardised,
)

_DEFAULT_DRAWS = 999


def plan_bootstrap(
    draws: int | None, weights: Resampling, rng: Seed, *, needed: bool = False
) -> BootstrapPlan | None:
    """The bootstrap that was asked for, or that is needed because no limit law applies."""
    check_choice("weights", weights, get_args(Resampling))
    if draws is None and not needed:
        return None
    draws = _DEFAULT_DRAWS if draws is None else check_count("draws", draws)
    return BootstrapPlan(draws, weights, np.random.default_rng(rng))


def wald_test(
    criterion: Criterion,
    parameter: Parameter,
    null: ArrayLike,
    variance: Variance | None,
    bootstrap: BootstrapPlan | None,
    bootstrap_statistic: BootstrapStatistic,
    *,
    signed: bool,
) -> SieveTest:
    """The Wald test, or with `signed` the t test."""
    variance = choose_variance(criterion, variance)
    values = _as_null(parameter, null)
    if values.size > 1 and variance == "slope":
        raise InputError("the slope variance is for one functional; test several with sqlr_test")
    if values.size > 1 and signed:
        raise InputError("a t test is for one functional; test several with wald_test")
    check_full_rank(parameter, parameter.linearise(criterion.coefficients)[1])
    estimate, covariance = estimate_covariance(criterion, parameter, variance)
    scores = standardised(estimate - values, covariance)
    wald = float(scores @ scores)
    if bootstrap is None:
        pvalue = _chi_square_pvalue(wald, values.size)
    else:
        draws = bootstrap_differences(criterion, parameter, bootstrap_statistic, bootstrap)
        walds = (float(np.sum(standardised(*draw) ** 2)) for draw in draws)
        pvalue = _share_at_least(walds, wald, bootstrap.draws)
    kind = "t" if signed else "Wald"
    return SieveTest(
        method=f"Sieve {kind} test ({variance} variance)",
        null=_describe_null(parameter, values),
        names=parameter.names,
        null_value=unwrap(values),
        estimate=unwrap(estimate),
        statistic=float(scores[0]) if signed else wald,
        pvalue=pvalue,
        draws=bootstrap.draws if bootstrap else None,
        n=criterion.y.size,
        se=unwrap(standard_errors(np.diag(covariance))),
    )


def sqlr_tests(
    profile: Profile, nulls: Sequence[ArrayLike], bootstrap: BootstrapPlan | None
) -> list[SieveTest]:
    """The SQLR test of each null. One set of draws serves them all."""
    streams = tee(profile.bootstrap(bootstrap) if bootstrap else (), len(nulls))
    return [
        _sqlr_test(profile, null, bootstrap, draws)
        for null, draws in zip(nulls, streams, strict=True)
    ]


def _sqlr_test(
    profile: Profile, null: ArrayLike, bootstrap: BootstrapPlan | None, draws: Iterable[float]
) -> SieveTest:
    values = _as_null(profile.parameter, null)
    rise = profile.rise(values)
    if not np.isfinite(rise):
        raise InputError(
            f"no curve in the sieve was found with {', '.join(profile.parameter.names)} equal to "
            f"{unwrap(values)}; check that the functional can take that value"
        )
    statistic = max(rise, 0.0)
    if bootstrap is None:
        pvalue = _chi_square_pvalue(statistic, values.size)
    elif statistic == 0:
        pvalue = 1.0  # no draw is negative
    else:
        pvalue = _share_at_least(draws, statistic, bootstrap.draws)
    return SieveTest(
        method="Sieve quasi likelihood ratio test",
        null=_describe_null(profile.parameter, values),
        names=profile.parameter.names,
        null_value=unwrap(values),
        estimate=unwrap(profile.estimate),
        statistic=statistic,
        pvalue=pvalue,
        draws=bootstrap.draws if bootstrap else None,
        n=profile.criterion.y.size,
        unclipped=rise,
    )


def wald_intervals(
    criterion: Criterion,
    parameter: Parameter,
    confidence: float,
    variance: Variance | None,
    bootstrap: BootstrapPlan | None,
    bootstrap_statistic: BootstrapStatistic,
) -> Intervals:
    """Symmetric intervals around each entry's estimate."""
    confidence = check_number("confidence", confidence, above=0, below=1)
    variance = choose_variance(criterion, variance)
    estimate, covariance = estimate_covariance(criterion, parameter, variance)
    se = standard_errors(np.diag(covariance))
    squares = None
    if bootstrap is not None:
        draws = bootstrap_differences(criterion, parameter, bootstrap_statistic, bootstrap)
        squares = np.array([change**2 / np.diag(spread) for change, spread in draws])
    margin = se * np.sqrt(_critical_value(confidence, squares))
    return Intervals(
        method=f"Sieve Wald intervals ({variance} variance)",
        names=parameter.names,
        estimate=unwrap(estimate),
        lower=unwrap(estimate - margin),
        upper=unwrap(estimate + margin),
        confidence=confidence,
        draws=bootstrap.draws if bootstrap else None,
        se=unwrap(se),
    )


def sqlr_intervals(
    criterion: Criterion, parameter: Parameter, confidence: float, bootstrap: BootstrapPlan | None
) -> Intervals:
    """For each entry, the smallest interval that holds the confidence set (2.17)."""
    confidence = check_number("confidence", confidence, above=0, below=1)
    rows = []
    for j in range(len(parameter.names)):
        profile = Profile(criterion, parameter.component(j))
        draws = np.array(list(profile.bootstrap(bootstrap))) if bootstrap else None
        critical = float(_critical_value(confidence, draws))
        rows.append((profile.estimate[0], *profile.invert(critical)))
    estimate, lower, upper, has_gaps = map(unwrap, zip(*rows, strict=True))
    return Intervals(
        method="SQLR intervals",
        names=parameter.names,
        estimate=estimate,
        lower=lower,
        upper=upper,
        confidence=confidence,
        draws=bootstrap.draws if bootstrap else None,
        has_gaps=has_gaps,
    )


def _as_null(parameter: Parameter, null: ArrayLike) -> Array:
    values, count = as_floats("null_value", null).ravel(), len(parameter.names)
    if values.size not in (1, count):
        raise InputError(f"null_value has {values.size} values, but the functional has {count}")
    return np.resize(values, count)


def _describe_null(parameter: Parameter, values: Array) -> str:
    pairs = zip(parameter.names, values, strict=True)
    return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)


def _chi_square_pvalue(statistic: float, degrees: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(degrees, statistic))


def _share_at_least(draws: Iterable[float], statistic: float, total: int) -> float:
    """The bootstrap p-value. A draw without a fit is NaN, and counts against rejection."""
    if isnan(statistic):
        return nan
    return sum(not draw < statistic for draw in draws) / total


def _critical_value(confidence: float, draws: Array | None) -> Array:
    """The largest statistic that is not rejected: by chi-square(1), or by draws (count, ...)."""
    if draws is None:
        from scipy.special import chdtri

        return np.asarray(chdtri(1, 1 - confidence))
    needed = max(1, ceil(round((1 - confidence) * len(draws), 9)))
    return np.asarray(np.sort(np.where(np.isnan(draws), np.inf, draws), axis=0)[-needed])
