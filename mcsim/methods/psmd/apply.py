"""Nonparametric IV and quantile IV, as `mcsim apply` calls them."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.findings import Columns, Curve, Findings
from mcsim.methods import psmd
from mcsim.methods._adapters import by_name, refuse_others, taken_by
from mcsim.methods._inputs import as_floats, check_choice
from mcsim.methods._signatures import options_from
from mcsim.methods.psmd._functionals import OVER_AN_INTERVAL, FunctionalName

Inference: TypeAlias = Literal["wald", "sqlr"]

_PERCENTILES = (10, 25, 50, 75, 90)
_POINTS_IN_A_PLOT = 41


def npiv(
    y: Columns,
    x: Columns,
    z: Columns,
    *,
    functional: FunctionalName = "value",
    at: ArrayLike | None = None,
    null_value: ArrayLike | None = None,
    inference: Inference = "wald",
    **options: Any,
) -> Findings:
    """The fit, intervals for a functional of the curve, and a test if there is a null.

    Parameters
    ----------
    functional, at
        What to estimate: h, its derivative or exp h at some points, by default five percentiles of
        x; or the mean of h' (``weighted_derivative``) or of h squared over an interval, by default
        from the 10th to the 90th percentile.
    null_value
        Also test that the functional has this value, at all points jointly.
    inference
        Intervals and tests by the sieve Wald statistic, or the sieve quasi likelihood ratio.
    confidence
        The coverage of the intervals and of the plot's band.
    draws
        The number of bootstrap draws. Without it critical values are asymptotic, except that the
        SQLR under identity weighting takes 999.
    weights, multiplier
        The bootstrap's weights on the residuals, by either name.
    """
    return _infer(psmd.npiv, (y, x, z), functional, at, null_value, inference, **options)


@options_from(npiv, defaults={"inference": "sqlr"})
def npqiv(y: Columns, x: Columns, z: Columns, **options: Any) -> Findings:
    """The same for a quantile; the options are those of `npiv`."""
    return _infer(psmd.npqiv, (y, x, z), **options)


def _infer(
    estimator: Callable[..., psmd.SieveFit],
    data: tuple[Columns, Columns, Columns],
    functional: FunctionalName,
    at: ArrayLike | None,
    null_value: ArrayLike | None,
    inference: Inference,
    **options: Any,
) -> Findings:
    check_choice("inference", inference, get_args(Inference))
    y, x, _ = data
    of_fit = taken_by(estimator, options)
    target = _functional(functional, at, x)
    fit = estimator(*data, **of_fit)
    interval: Callable[..., psmd.Intervals] = getattr(fit, f"{inference}_interval")
    rest = {key: value for key, value in options.items() if key not in of_fit}
    refuse_others(interval, rest, f"to inference={inference}")
    found = interval(target, **rest)
    more: list[object] = [found]
    values: dict[str, Any] = {**by_name(found.names, found), "confidence": found.confidence}
    if null_value is not None:
        is_t = inference == "wald" and len(found.names) == 1
        test = getattr(fit, "t_test" if is_t else f"{inference}_test")
        tested = test(target, null_value=null_value, **taken_by(test, rest))
        more.append(tested)
        values |= {"statistic": tested.statistic, "pvalue": tested.pvalue, "draws": tested.draws}

    def curve() -> Curve:
        ends = np.percentile(x.values, [5, 95])
        points = np.linspace(ends[0], ends[1], _POINTS_IN_A_PLOT)
        order = int("derivative" in functional)
        band = interval(psmd.derivative(points, order=order), **rest)
        kind = "Wald" if inference == "wald" else "SQLR"
        legend = f"pointwise {100 * band.confidence:g}% {kind} band"
        x_label, y_label = x.columns[0], y.columns[0]
        if order == 1:
            y_label = f"slope of {y_label}"
        return Curve(
            fit.method, x_label, y_label, points, band.estimate, legend, band.lower, band.upper
        )

    return Findings(fit, more, values, curve)


def _functional(name: FunctionalName, at: ArrayLike | None, x: Columns) -> psmd.Functional:
    check_choice("functional", name, get_args(FunctionalName))
    make: Callable[..., psmd.Functional] = getattr(psmd, name)
    percentiles = np.unique(np.percentile(x.values, _PERCENTILES))
    if name not in OVER_AN_INTERVAL:
        return make(percentiles if at is None else at)
    ends = percentiles[[0, -1]] if at is None else as_floats("at", at)
    if ends.shape != (2,):
        raise InputError(f"for functional={name}, at must be an interval such as at=0,1")
    return make(*ends.tolist())
