"""The linear estimators and their tests, as `mcsim apply` calls them."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.errors import InputError, unknown
from mcsim.findings import Columns, Findings
from mcsim.methods import linear
from mcsim.methods._adapters import Equation, by_name
from mcsim.methods._inputs import check_number, warn
from mcsim.methods._regression import t_test
from mcsim.methods.linear._diagnostics import first_stage_test, overidentification_test
from mcsim.methods.linear._model import read_model, redundant_instruments, scales_differ

# Staiger and Stock's (1997) rule of thumb for the first-stage F.
_WEAK = 10
# With fewer, the rank test rejects a true null in about 10% of samples or more, at the 5% level.
_ROWS_PER_INSTRUMENT = 30
# The level at which two p-values must give one verdict.
_LEVEL = 0.05


def ols(
    y: Columns,
    x: Columns,
    controls: Columns | None = None,
    *,
    null_value: float | None = None,
    coefficient: str | int = 0,
    **options: Any,
) -> Findings:
    """Least squares, with its R-squared.

    Parameters
    ----------
    null_value, coefficient
        Add a test that one coefficient, given by name or by position from 0, has this value.
    """
    fit = linear.ols(y, x.joined(controls), **options)
    variation = float(np.var(y.values))
    r_squared = 1 - float(np.var(fit.residuals)) / variation if variation else np.nan
    values = {**by_name(fit.names, fit), "r_squared": r_squared}
    findings = Findings(fit, [f"R-squared: {r_squared:.4f}"], values)
    return _with_tests(findings, null_value, coefficient)


def tsls(
    y: Columns,
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    *,
    null_value: float | None = None,
    coefficient: str | int = 0,
    **options: Any,
) -> Findings:
    """Two-stage least squares, with the tests of its instruments."""
    findings = _with_diagnostics(linear.tsls, y, Equation(x, z, controls), options)
    return _with_tests(findings, null_value, coefficient)


def liml(
    y: Columns,
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    *,
    null_value: float | None = None,
    coefficient: str | int = 0,
    **options: Any,
) -> Findings:
    """Limited-information maximum likelihood, with the tests of its instruments."""
    findings = _with_diagnostics(linear.liml, y, Equation(x, z, controls), options)
    return _with_tests(findings, null_value, coefficient)


def mmd(
    y: Columns,
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    *,
    null_value: float | None = None,
    coefficient: str | int = 0,
    **options: Any,
) -> Findings:
    """The minimum mean dependence estimator."""
    equation = Equation(x, z, controls)
    findings = equation.findings(linear.mmd(y, equation.x, equation.z, **options))
    return _with_tests(findings, null_value, coefficient)


def esc6(
    y: Columns,
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    *,
    null_value: float | None = None,
    coefficient: str | int = 0,
    **options: Any,
) -> Findings:
    """The estimator with Escanciano's kernel."""
    equation = Equation(x, z, controls)
    findings = equation.findings(linear.esc6(y, equation.x, equation.z, **options))
    return _with_tests(findings, null_value, coefficient)


def kleibergen_paap(
    x: Columns,
    z: Columns,
    controls: Columns | None = None,
    y: Columns | None = None,
    cluster_by: Columns | None = None,
) -> Findings:
    """The first-stage F. The outcome only decides which rows are complete."""
    equation = Equation(x, z, controls)
    equation.check_order_condition()
    test = linear.kleibergen_paap_test(equation.x, equation.z, cluster_by=cluster_by)
    count, what = test.n, "rows"
    if cluster_by is not None:
        count, what = len(np.unique(cluster_by.values)), "clusters"
    if count < _ROWS_PER_INSTRUMENT * len(equation.excluded.columns):
        warn(
            f"there are fewer than {_ROWS_PER_INSTRUMENT} {what} for each excluded instrument, so "
            "the p-value tends to be too small; use fewer instruments, or go by the F alone"
        )
    if cluster_by is None:
        return equation.findings(test)
    line = f"Variance: clustered by {cluster_by.columns[0]}, in {count} clusters"
    return equation.findings(test, line, clusters=count)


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
    standardised = {**deepcopy(options), "standardise": True}  # a copy, to draw the same numbers
    test = linear.su_zheng_test(y, equation.x, equation.z, **options)
    if not options.get("standardise") and scales_differ(equation.z.values):
        pvalue = linear.su_zheng_test(y, equation.x, equation.z, **standardised).pvalue
        if (test.pvalue < _LEVEL) != (pvalue < _LEVEL):
            warn(
                f"the answer depends on the units of z: the p-value is {test.pvalue:.3g}, but "
                f"{pvalue:.3g} with standardise=True; prefer that"
            )
    return equation.findings(test)


def _with_diagnostics(
    estimator: Callable[..., linear.Coefficients],
    y: Columns,
    equation: Equation,
    options: dict[str, Any],
) -> Findings:
    """The fit, with the first-stage F, the J test, and any instruments that were left out."""
    equation.check_order_condition()
    fit = estimator(y, equation.x, equation.z, **options)
    model = read_model(y, equation.x, equation.z, options.get("cluster_by"))
    first_stage = first_stage_test(model)
    if first_stage is None:
        warn("no regressor is endogenous, so this is least squares")
        return equation.findings(fit)
    if first_stage.statistic < _WEAK:
        warn(
            f"the instruments are weak, as the first-stage F is below {_WEAK}, so the estimate may "
            "be biased and its interval too short; look for stronger or fewer instruments"
        )

    lines = [f"First stage: Kleibergen-Paap rk Wald F = {first_stage.statistic:.3f}"]
    values: dict[str, Any] = {"first_stage_f": first_stage.statistic}
    j = overidentification_test(model, robust=fit.variance != "classical")
    if j:
        lines.append(f"Overidentification: {j.method} = {j.statistic:.3f}, p = {j.pvalue:.4f}")
        values.update(j_statistic=j.statistic, j_pvalue=j.pvalue)
    redundant = [model.instrument_names[at] for at in redundant_instruments(model)]
    if redundant:
        lines.append(f"Left out, as collinear with the other instruments: {', '.join(redundant)}")
        values.update(redundant_instruments=redundant)
    return equation.findings(fit, *lines, **values)


def _with_tests(findings: Findings, null_value: float | None, coefficient: str | int) -> Findings:
    """Add each coefficient's p-value to the JSON, and the test of `null_value` if there is one."""
    fit: linear.Coefficients = findings.result
    values = {**findings.values, "pvalues": dict(zip(fit.names, fit.pvalues, strict=True))}
    if null_value is None:
        if coefficient != 0:
            raise InputError("the option coefficient applies only with null_value")
        return replace(findings, values=values)

    if coefficient in fit.names:
        at = fit.names.index(str(coefficient))
    elif coefficient in range(len(fit.names)):
        at = int(coefficient)
    else:
        raise unknown("coefficient", coefficient, fit.names)
    null_value = check_number("null_value", null_value)
    statistic, pvalue = t_test(fit.estimate[at] - null_value, fit.se[at], fit.df)
    method = "z test" if fit.df is None else "t test"
    test = linear.HypothesisTest(
        method, f"{fit.names[at]} = {null_value:g}", statistic, pvalue, fit.n
    )
    values.update(null=test.null, statistic=statistic, pvalue=pvalue)
    return replace(findings, more=[*findings.more, test], values=values)
