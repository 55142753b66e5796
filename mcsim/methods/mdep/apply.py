"""MDep and its tests, as `mcsim apply` calls them."""

from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.findings import Columns, Findings
from mcsim.methods._adapters import Equation
from mcsim.methods._inputs import intercept_name
from mcsim.methods.mdep import _estimator, relevance_test, xu_he_test


def mdep(
    y: Columns,
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    *,
    constant: bool = False,
    **options: Any,
) -> Findings:
    """The minimum dependence estimator.

    Parameters
    ----------
    constant
        With link=exp: add a constant inside exp. Other links always allow for an intercept.
    """
    equation = Equation(x, z, controls)
    regressors = _with_constant(equation.x, options.get("link")) if constant else equation.x
    return equation.findings(_estimator.mdep(y, regressors, equation.z, **options))


def xu_he(
    y: Columns,
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    *,
    constant: bool = False,
    **options: Any,
) -> Findings:
    """The specification test.

    Parameters
    ----------
    constant
        With link=exp: add a constant inside exp. Other links always allow for an intercept.
    """
    equation = Equation(x, z, controls)
    regressors = _with_constant(equation.x, options.get("link")) if constant else equation.x
    return equation.findings(xu_he_test(y, regressors, equation.z, **options))


def relevance(
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    y: Columns | None = None,
    **options: Any,
) -> Findings:
    """The relevance test, on the columns of the fit. The outcome only decides the rows."""
    equation = Equation(x, z, controls)
    endogenous, exogenous = equation.endogenous, equation.exogenous
    if len(endogenous.columns) != 1:
        raise InputError(
            "the test takes one endogenous regressor, a column of x that is not in z, but there "
            f"are {len(endogenous.columns)}; name the exogenous regressors with --controls"
        )
    others = exogenous if exogenous.columns else None
    return equation.findings(relevance_test(endogenous, others, equation.z, **options))


def _with_constant(x: Columns, link: object) -> Columns:
    if link != "exp":
        raise InputError(
            "the option constant applies only with link=exp; other links allow for an intercept"
        )
    return x.joined(Columns((intercept_name(x.columns),), np.ones((len(x.values), 1))))
