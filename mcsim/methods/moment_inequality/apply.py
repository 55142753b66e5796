"""The test of moment inequalities and its confidence set, as `mcsim apply` calls them."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias, get_args

from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.findings import Columns, Curve, Findings
from mcsim.methods._adapters import pvalue_profile, refuse_others, set_values
from mcsim.methods._inputs import Array, check_choice, check_number
from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods.moment_inequality import (
    moment_inequality_confidence_set,
    moment_inequality_test,
    quantile_selection_moments,
    treatment_effect_moments,
)

Direction: TypeAlias = Literal["at_least", "at_most"]


@other_names(null_value=SameAs("theta"))
def moment_inequality(
    y: Columns,
    x: Columns,
    z: Columns | None = None,
    treated: Columns | None = None,
    selected: Columns | None = None,
    *,
    theta: float = 0.0,
    grid: ArrayLike | None = None,
    direction: Direction = "at_least",
    probability: float | None = None,
    centre_y: bool = False,
    x0: float | None = None,
    quantile: float = 0.5,
    **options: Any,
) -> Findings:
    """The test at theta, or the confidence set on a grid, in the model that the columns choose.

    Parameters
    ----------
    theta
        The value under test: a bound on the mean of each y, a bound on the effect of --treated, or
        with --selected the quantile of y.
    grid
        Instead of a test, give the confidence set for theta among these values, such as
        ``range(0,3,0.05)``.
    direction
        Whether the null has the mean or the effect at least theta, or at most theta.
    probability
        With --treated: the known probability of treatment.
    centre_y
        With --treated: subtract the mean of y, so that the test does not depend on its origin.
    x0, quantile
        With --selected: at which x the quantile of y is taken, and which.
    """
    check_choice("direction", direction, get_args(Direction))
    if treated and selected:
        raise InputError("give --treated or --selected, not both")
    if (treated is None) != (probability is None):
        raise InputError("--treated and probability=, the known chance of treatment, go together")
    if centre_y and treated is None:
        raise InputError("the option centre_y applies only with --treated")
    if (selected is None) != (x0 is None) or (selected is None and quantile != 0.5):
        raise InputError("--selected and x0=, where the quantile is taken, go together")
    if selected and x0 is not None:
        if direction != "at_least":
            raise InputError("the option direction does not apply with --selected")
        moments = quantile_selection_moments(y, selected, x, x0=x0, quantile=quantile)
        model = f"theta is the {quantile:g} quantile of {y.columns[0]} at {x.columns[0]} = {x0:g}"
    else:
        moments, model = _bounded(y, treated, probability, direction, centre_y)
    if grid is None:
        refuse_others(moment_inequality_test, options, "to a test; grid= gives a confidence set")
        result = moment_inequality_test(moments, x, z, theta=theta, **options)
        more = [f"The moments say that {model}; theta = {theta:g}."]
        return Findings(result, more, {"model": model, "theta": theta}, _no_curve)
    refuse_others(moment_inequality_confidence_set, options, "to the confidence set on a grid")
    found = moment_inequality_confidence_set(moments, x, z, grid=grid, **options)
    values = {"model": model, **set_values(found)}

    def curve() -> Curve:
        return pvalue_profile(f"Null: {model}", "theta", found)

    return Findings(found, [f"The moments say that {model}."], values, curve)


def _bounded(
    y: Columns,
    treated: Columns | None,
    probability: float | None,
    direction: Direction,
    centre_y: bool,
) -> tuple[Callable[[float], Array], str]:
    """The moments of a bound on the mean of y or on a treatment's effect, and that in words."""
    sign, names = (1.0 if direction == "at_least" else -1.0), ", ".join(y.columns)
    values, subject = y.values, f"the mean of {names}"
    if treated and probability is not None:
        effect = treatment_effect_moments(y, treated, probability=probability, centre_y=centre_y)
        values = effect(0.0)
        subject = f"the effect of {treated.columns[0]} on {names}"

    def moments(theta: float) -> Array:
        return sign * (values - check_number("theta", theta))

    return moments, f"{subject} is {direction.replace('_', ' ')} theta"


def _no_curve() -> Curve:
    raise InputError("the plot shows p-values over a grid; give one such as grid=range(0,3,0.1)")
