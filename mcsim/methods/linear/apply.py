"""The linear estimators and their tests, as `mcsim apply` calls them."""

from collections.abc import Callable
from typing import Any

from mcsim.errors import InputError
from mcsim.findings import Columns, Findings
from mcsim.methods import linear
from mcsim.methods._adapters import Equation, by_name
from mcsim.methods._inputs import warn


def ols(y: Columns, x: Columns, controls: Columns | None = None, **options: Any) -> Findings:
    """Least squares."""
    fit = linear.ols(y, x.joined(controls), **options)
    return Findings(fit, values=by_name(fit.names, fit))


def tsls(
    y: Columns, x: Columns, z: Columns, controls: Columns | None = None, **options: Any
) -> Findings:
    """Two-stage least squares, with the strength of its first stage."""
    return _with_first_stage(linear.tsls, y, Equation(x, z, controls), options)


def liml(
    y: Columns, x: Columns, z: Columns, controls: Columns | None = None, **options: Any
) -> Findings:
    """Limited-information maximum likelihood, with the strength of its first stage."""
    return _with_first_stage(linear.liml, y, Equation(x, z, controls), options)


def mmd(
    y: Columns, x: Columns, z: Columns, controls: Columns | None = None, **options: Any
) -> Findings:
    """The minimum mean dependence estimator."""
    equation = Equation(x, z, controls)
    return equation.findings(linear.mmd(y, equation.x, equation.z, **options))


def esc6(
    y: Columns, x: Columns, z: Columns, controls: Columns | None = None, **options: Any
) -> Findings:
    """The estimator with Escanciano's kernel."""
    equation = Equation(x, z, controls)
    return equation.findings(linear.esc6(y, equation.x, equation.z, **options))


def kleibergen_paap(
    x: Columns, z: Columns, controls: Columns | None = None, y: Columns | None = None
) -> Findings:
    """The first-stage F. The outcome only decides which rows are complete."""
    equation = Equation(x, z, controls)
    equation.check_order_condition()
    return equation.findings(linear.kleibergen_paap_test(equation.x, equation.z))


def su_zheng(
    y: Columns,
    x: Columns,
    z: Columns | None = None,
    controls: Columns | None = None,
    **options: Any,
) -> Findings:
    """The specification test of 2SLS or, without instruments, of least squares."""
    equation = Equation(x, z or x, controls)
    equation.check_order_condition()
    return equation.findings(linear.su_zheng_test(y, equation.x, equation.z, **options))


def _with_first_stage(
    estimator: Callable[..., linear.Coefficients],
    y: Columns,
    equation: Equation,
    options: dict[str, Any],
) -> Findings:
    equation.check_order_condition()
    fit = estimator(y, equation.x, equation.z, **options)
    try:
        strength = linear.kleibergen_paap_test(equation.x, equation.z).statistic
    except InputError:  # the instruments span every regressor
        warn("no regressor is endogenous, so this is least squares")
        return equation.findings(fit)
    line = f"First stage: Kleibergen-Paap rk Wald F = {strength:.3f}"
    return equation.findings(fit, line, first_stage_f=strength)
