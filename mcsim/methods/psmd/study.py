"""The estimators and tests in the form that a study calls, on a sample with y, x and z.

The options are those of `npiv` and `npqiv`, and of the tests on their fits, with these added:

quantile
    None for NPIV, or the quantile of NPQIV.
functional, at
    ``"value"``, ``"derivative"`` or ``"exp_value"`` at a point, or ``"weighted_derivative"`` or
    ``"quadratic"`` over the interval ``[lower, upper]``.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import lru_cache
from math import erfc, sqrt
from typing import Any, get_args

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_choice
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import model_fields, side_by_side
from mcsim.methods.psmd import _functionals as functionals
from mcsim.methods.psmd import _inference as inference
from mcsim.methods.psmd._bases import (
    Basis,
    SieveData,
    Specification,
    specify,
    specify_from_options,
)
from mcsim.methods.psmd._criterion import Criterion
from mcsim.methods.psmd._estimators import npiv, npqiv
from mcsim.methods.psmd._fit import SieveFit
from mcsim.methods.psmd._functionals import OVER_AN_INTERVAL, Functional, FunctionalName, Parameter
from mcsim.methods.psmd._mean import MeanCriterion, mean_criterion
from mcsim.methods.psmd._quantile import quantile_criterion
from mcsim.methods.psmd._sqlr import Profile
from mcsim.methods.psmd._wald import (
    choose_variance,
    standard_errors,
)
from mcsim.protocol import shared

__all__ = ["estimate", "sqlr_test", "t_test"]

# The shared options that decide a fit, in the order of `specify`.
_FIT_OPTIONS = ("sieve", "dim", "instruments", "instrument_dim", "penalty")


@options_from(
    npiv,
    npqiv,
    without=["variance_ridge"],
    defaults={"combine": "tensor"},
    first=["quantile", "functional", "at"],
)
def estimate(
    sample: Any,
    rng: np.random.Generator,
    *,
    quantile: float | None = None,
    functional: FunctionalName = "value",
    at: float | Sequence[float] = 0.0,
    penalty_interval: Sequence[float] | None = None,
    **options: Any,
) -> dict[str, float]:
    """The plug-in `estimate` of a functional, and the fit's `distance`."""
    spec = specify_from_options({**options, "penalty_interval": penalty_interval})
    criterion = _fit(SieveData(*model_fields(sample)), spec, quantile, options)
    parameter = functionals.bind(_functional(functional, _frozen(at)), criterion.curve)
    values, _ = parameter.linearise(criterion.coefficients)
    return {"estimate": float(values[0]), "distance": criterion.solution.distance}


@options_from(SieveFit.sqlr_test, estimate, first=["null_value", "drift"])
@shared("null_value", "drift")
def sqlr_test(
    sample: Any,
    rng: np.random.Generator,
    *,
    null_value: Sequence[float] = (0.0,),
    drift: Sequence[float] = (0.0,),
    **options: Any,
) -> dict[str, Array]:
    """The SQLR test that the functional equals ``null_value + drift / sqrt(n)``.

    Returns `estimate`, `statistic`, `unclipped` and `pvalue`.
    """
    spec = specify_from_options(options)
    data = SieveData(*model_fields(sample))
    criterion = _fit(data, spec, options["quantile"], options)
    functional = _functional(options["functional"], _frozen(options["at"]))
    parameter = functionals.bind(functional, criterion.curve)
    bootstrap = inference.plan_bootstrap(
        options["draws"], options["weights"], rng, needed=not criterion.is_optimal
    )
    nulls = [centre + offset / sqrt(data.n) for centre, offset in side_by_side(null_value, drift)]
    tests = inference.sqlr_tests(Profile(criterion, parameter), nulls, bootstrap)
    outputs = {}
    for name in ("estimate", "statistic", "unclipped", "pvalue"):
        outputs[name] = np.array([getattr(test, name) for test in tests])
    return outputs


@options_from(SieveFit.t_test, estimate, npiv, first=["null_value", "variance", "variance_ridge"])
@shared("null_value", "variance", "functional", *_FIT_OPTIONS)
def t_test(sample: Any, rng: np.random.Generator, **options: Any) -> dict[str, Array]:
    """The two-sided sieve t test: `estimate`, `se`, `statistic` and `pvalue`."""
    data, where = SieveData(*model_fields(sample)), _frozen(options["at"])
    draws = options["draws"]
    roughness = _frozen(options["penalty_derivatives"]), _frozen(options["penalty_interval"])
    fits: dict[tuple[Any, ...], Criterion] = {}
    parameters: dict[tuple[Basis, str], Parameter] = {}
    linearised: dict[tuple[Criterion, str], tuple[Array, Array]] = {}
    rows = []
    specs = list(side_by_side(*[options[name] for name in _FIT_OPTIONS]))
    settings = side_by_side(
        specs, options["functional"], options["variance"], options["null_value"]
    )
    for key, name, kind, null in settings:
        if key not in fits:
            spec = _specify_once(*key, *roughness, options["combine"])
            fits[key] = _fit(data, spec, options["quantile"], options, options["variance_ridge"])
        fit = fits[key]
        if (fit.basis, name) not in parameters:
            parameters[fit.basis, name] = functionals.bind(_functional(name, where), fit.curve)
        parameter = parameters[fit.basis, name]
        if draws is None and kind != "slope" and isinstance(fit, MeanCriterion):
            if (fit, name) not in linearised:
                linearised[fit, name] = parameter.linearise(fit.coefficients)
            covariance = fit.covariances[choose_variance(fit, kind)]
            rows.append(_normal_t_test(*linearised[fit, name], covariance, null))
        else:
            bootstrap = inference.plan_bootstrap(draws, options["weights"], deepcopy(rng))
            test = inference.wald_test(
                fit, parameter, null, kind, bootstrap, options["bootstrap_statistic"], signed=True
            )
            rows.append((test.estimate, test.se, test.statistic, test.pvalue))
    return dict(zip(("estimate", "se", "statistic", "pvalue"), np.array(rows).T, strict=True))


def _normal_t_test(
    values: Array, gradients: Array, covariance: Array, null: float
) -> tuple[float, float, float, float]:
    """The common case of `inference.wald_test`, whose generality would cost more than the fit."""
    value, square = values.item(), gradients.dot(covariance).dot(gradients[0])
    se = sqrt(square[0]) if square[0] > 0 else standard_errors(square).item()
    statistic = (value - null) / se
    return value, se, statistic, erfc(abs(statistic) / sqrt(2))


def _fit(
    data: SieveData,
    spec: Specification,
    quantile: float | None,
    options: Mapping[str, Any],
    variance_ridge: float | None = None,
) -> Criterion:
    if quantile is None:
        return mean_criterion(data, spec, options["weighting"], variance_ridge)
    return quantile_criterion(data, spec, quantile, options["polish"])


_specify_once: Callable[..., Specification] = lru_cache(typed=True)(specify)


@lru_cache
def _functional(name: FunctionalName, at: float | tuple[float, ...]) -> Functional:
    check_choice("functional", name, get_args(FunctionalName))
    numbers = np.ravel(at).tolist()
    is_integral = name in OVER_AN_INTERVAL
    if len(numbers) != (2 if is_integral else 1):
        wanted = "an interval [lower, upper]" if is_integral else "one point"
        raise InputError(f"for the functional {name!r}, at must be {wanted}, not {numbers}")
    functional: Functional = getattr(functionals, name)(*numbers)
    return functional


def _frozen(value: Any) -> Any:
    """A list as a tuple, so that it can be a key."""
    return tuple(value) if isinstance(value, list | np.ndarray) else value
