"""The estimators and tests in the form that a study calls, on a sample with y, x and z.

The options are those of `npiv` and `npqiv`, and of the tests on their fits, with these added:

quantile
    None for NPIV, or the quantile of NPQIV.
functional, at
    ``"value"``, ``"derivative"`` or ``"exp_value"`` at a point, or ``"weighted_derivative"`` or
    ``"quadratic"`` over the interval ``[lower, upper]``.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import lru_cache
from math import erfc, sqrt
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_choice
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import model_fields, once_per_options, side_by_side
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
from mcsim.methods.psmd._mean import MeanCriterion, mean_criterion, quadratic_form
from mcsim.methods.psmd._quantile import quantile_criterion
from mcsim.methods.psmd._sqlr import Profile
from mcsim.methods.psmd._wald import Variance, choose_variance, standard_errors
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
    spec = _specify_once({**options, "penalty_interval": penalty_interval})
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
    spec = _specify_once(options)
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
    data = SieveData(*model_fields(sample))
    count, plan = _plan_t_tests(options)
    parameters: dict[tuple[Basis, str], Parameter] = {}
    rows: list[tuple[float, ...]] = [()] * count
    for spec, targets in plan.items():
        fit = _fit(data, spec, options["quantile"], options, options["variance_ridge"])
        coefficients = fit.coefficients
        for name, (functional, tests) in targets.items():
            if (fit.basis, name) not in parameters:
                parameters[fit.basis, name] = functionals.bind(functional, fit.curve)
            parameter = parameters[fit.basis, name]
            values, gradients = parameter.linearise(coefficients)
            value, gradient = values.item(), gradients[0]
            for position, kind, null in tests:
                if options["draws"] is None and kind != "slope" and isinstance(fit, MeanCriterion):
                    covariance = fit.covariances[kind or choose_variance(fit, kind)]
                    rows[position] = _normal_t_test(value, gradient, covariance, null)
                else:
                    rows[position] = _general_t_test(fit, parameter, null, kind, rng, options)
    return dict(zip(("estimate", "se", "statistic", "pvalue"), np.array(rows).T, strict=True))


class _TTest(NamedTuple):
    """What is left of one setting once its curve and its functional are given."""

    position: int
    variance: Variance | None
    null: float


# The settings by their fit, and then by the name of their functional.
_TTestPlan: TypeAlias = dict[Specification, dict[str, tuple[Functional, list[_TTest]]]]


@once_per_options
def _plan_t_tests(options: Mapping[str, Any]) -> tuple[int, _TTestPlan]:
    """The number of settings, and the checked settings, grouped by the work that they share."""
    names = ("functional", "variance", "null_value", *_FIT_OPTIONS)
    settings = list(side_by_side(*[options[name] for name in names]))
    common = options["penalty_derivatives"], options["penalty_interval"], options["combine"]
    plan: _TTestPlan = {}
    for position, (name, variance, null, sieve, dim, kind, count, penalty) in enumerate(settings):
        targets = plan.setdefault(specify(sieve, dim, kind, count, penalty, *common), {})
        functional = _functional(name, _frozen(options["at"]))
        if variance is not None:
            check_choice("variance", variance, get_args(Variance))
        _, tests = targets.setdefault(name, (functional, []))
        tests.append(_TTest(position, variance, null))
    return len(settings), plan


def _general_t_test(
    fit: Criterion,
    parameter: Parameter,
    null: float,
    variance: Variance | None,
    rng: np.random.Generator,
    options: Mapping[str, Any],
) -> tuple[Any, ...]:
    bootstrap = inference.plan_bootstrap(options["draws"], options["weights"], deepcopy(rng))
    test = inference.wald_test(
        fit, parameter, null, variance, bootstrap, options["bootstrap_statistic"], signed=True
    )
    return test.estimate, test.se, test.statistic, test.pvalue


def _normal_t_test(
    value: float, gradient: Array, covariance: Array, null: float
) -> tuple[float, float, float, float]:
    """The common case of `inference.wald_test`, whose generality would cost more than the fit."""
    square = quadratic_form(covariance, gradient)
    se = sqrt(square) if square > 0 else standard_errors(np.array(square)).item()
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


_specify_once = once_per_options(specify_from_options)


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
