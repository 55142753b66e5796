"""The result of a parametric regression, its t-test, and the check of its regressors."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_number
from mcsim.methods._summary import format_columns, format_facts

# A column is collinear if the columns before it leave less than this share of its length.
_COLLINEAR = 1e-9


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Estimated coefficients with their standard errors.

    Attributes
    ----------
    method
        The estimator's name.
    names
        The name of each coefficient.
    estimate, se, lower, upper
        Shape (coefficients,); `lower` and `upper` bound the normal intervals at `confidence`.
    covariance
        Shape (coefficients, coefficients), of the kind that `variance` names.
    residuals
        Shape (n,).
    """

    method: str
    names: tuple[str, ...]
    estimate: Array
    covariance: Array = field(repr=False)
    variance: str
    confidence: float
    residuals: Array = field(repr=False)
    n: int = field(init=False)
    se: Array = field(init=False)
    lower: Array = field(init=False)
    upper: Array = field(init=False)

    def __post_init__(self) -> None:
        confidence = check_number("confidence", self.confidence, above=0, below=1)
        se = np.sqrt(np.diag(self.covariance))
        margin = NormalDist().inv_cdf((1 + confidence) / 2) * se
        # The class is frozen, so the derived fields go straight into the instance.
        vars(self).update(
            n=len(self.residuals), se=se, lower=self.estimate - margin, upper=self.estimate + margin
        )

    def __str__(self) -> str:
        statistics, pvalues = zip(*map(t_test, self.estimate, self.se), strict=True)
        table = format_columns(
            {
                "": self.names,
                "Estimate": list(self.estimate),
                "Std. error": list(self.se),
                "t": [f"{statistic:.2f}" for statistic in statistics],
                "p-value": [f"{pvalue:.4f}" for pvalue in pvalues],
                f"{100 * self.confidence:g}% lower": list(self.lower),
                "upper": list(self.upper),
            }
        )
        return f"{format_facts(self.method, self._facts())}\n\n{table}"

    def _facts(self) -> dict[str, object]:
        return {"Observations": self.n, "Variance": self.variance}


def t_test(difference: float, se: float) -> tuple[float, float]:
    """The t-statistic and its two-sided normal p-value; NaN without a positive standard error."""
    statistic = float(difference / se) if se > 0 else math.nan
    return statistic, math.erfc(abs(statistic) / math.sqrt(2))


def check_regressors(x: Array, names: tuple[str, ...], *, constant_allowed: bool = False) -> None:
    """Refuse an x, shape (n, p), that has too few rows, or a constant or collinear column."""
    n, p = x.shape
    if p == 0:
        raise InputError("x has no columns; give at least one regressor")
    if n < p + 2:
        raise InputError(f"{p} regressor(s) need at least {p + 2} rows, but there are {n}")
    if not constant_allowed:
        is_constant = (x == x[0]).all(axis=0)
        if is_constant.any():
            raise InputError(
                f"the regressor {names[is_constant.argmax()]!r} is constant; leave it out, "
                "since the model already allows for an intercept"
            )
        x = x - x.mean(axis=0)
    unexplained = np.abs(np.diag(np.linalg.qr(x, mode="r")))
    is_collinear = unexplained <= _COLLINEAR * np.linalg.norm(x, axis=0)
    if is_collinear.any():
        others = "those before it" if constant_allowed else "those before it and the intercept"
        raise InputError(
            f"the regressor {names[is_collinear.argmax()]!r} is collinear with {others}; "
            "leave one of them out"
        )
