"""MDep and its tests, as `mcsim apply` calls them."""

from typing import Any

from mcsim.errors import InputError
from mcsim.findings import Columns, Findings
from mcsim.methods._adapters import Equation
from mcsim.methods.mdep import _estimator, relevance_test, xu_he_test


def mdep(
    y: Columns, x: Columns, z: Columns, controls: Columns | None = None, **options: Any
) -> Findings:
    """The minimum dependence estimator."""
    equation = Equation(x, z, controls)
    return equation.findings(_estimator.mdep(y, equation.x, equation.z, **options))


def xu_he(
    y: Columns, x: Columns, z: Columns, controls: Columns | None = None, **options: Any
) -> Findings:
    """The specification test."""
    equation = Equation(x, z, controls)
    return equation.findings(xu_he_test(y, equation.x, equation.z, **options))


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
