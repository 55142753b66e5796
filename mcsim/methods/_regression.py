"""The result of a parametric regression, its t-test, and the check of its regressors."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._collinearity import find_collinearity
from mcsim.methods._inputs import Array, check_number, warn
from mcsim.methods._summary import format_columns, format_facts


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
        Shape (coefficients,); `lower` and `upper` bound the intervals at `confidence`.
    covariance
        Shape (coefficients, coefficients), of the kind that `variance` names.
    residuals
        Shape (n,).
    df
        The degrees of freedom of Student's t, on which intervals and p-values rest with classical
        errors. It is None where they rest on the normal distribution.
    clusters
        The number of clusters, if the errors are clustered.
    """

    method: str
    names: tuple[str, ...]
    estimate: Array
    covariance: Array = field(repr=False)
    variance: str
    confidence: float
    residuals: Array = field(repr=False)
    df: int | None = field(default=None, kw_only=True)
    clusters: int | None = field(default=None, kw_only=True)
    n: int = field(init=False)
    se: Array = field(init=False)
    lower: Array = field(init=False)
    upper: Array = field(init=False)

    def __post_init__(self) -> None:
        confidence = check_number("confidence", self.confidence, above=0, below=1)
        se = np.sqrt(np.diag(self.covariance))
        margin = _quantile((1 + confidence) / 2, self.df) * se
        # The class is frozen, so the derived fields go straight into the instance.
        vars(self).update(
            n=len(self.residuals), se=se, lower=self.estimate - margin, upper=self.estimate + margin
        )

    @property
    def pvalues(self) -> Array:
        """The two-sided p-value of each coefficient's test against zero."""
        return np.array([pvalue for _, pvalue in self._tests()])

    def __str__(self) -> str:
        statistics, pvalues = zip(*self._tests(), strict=True)
        table = format_columns(
            {
                "": self.names,
                "Estimate": list(self.estimate),
                "Std. error": list(self.se),
                "z" if self.df is None else "t": [f"{statistic:.2f}" for statistic in statistics],
                "p-value": [f"{pvalue:.4f}" for pvalue in pvalues],
                f"{100 * self.confidence:g}% lower": list(self.lower),
                "upper": list(self.upper),
            }
        )
        return f"{format_facts(self.method, self._facts())}\n\n{table}"

    def _tests(self) -> list[tuple[float, float]]:
        return [t_test(*each, self.df) for each in zip(self.estimate, self.se, strict=True)]

    def _facts(self) -> dict[str, object]:
        return {
            "Observations": self.n,
            "Variance": self.variance,
            "Clusters": self.clusters,
            "Degrees of freedom": self.df,
        }


def t_test(difference: float, se: float, df: int | None = None) -> tuple[float, float]:
    """The t-statistic and its two-sided p-value, which is normal unless `df` is given.

    Both are NaN without a positive standard error.
    """
    statistic = float(difference / se) if se > 0 else math.nan
    if df is None:
        return statistic, math.erfc(abs(statistic) / math.sqrt(2))
    from scipy.special import stdtr

    return statistic, 2 * float(stdtr(df, -abs(statistic)))


def _quantile(probability: float, df: int | None) -> float:
    if df is None:
        return NormalDist().inv_cdf(probability)
    from scipy.special import stdtrit

    return float(stdtrit(df, probability))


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
    found = find_collinearity(x, intercept=not constant_allowed)
    others = "those before it" if constant_allowed else "those before it and the intercept"
    if found.redundant:
        raise InputError(
            f"the regressor {names[found.redundant[0]]!r} is collinear with {others}, at the "
            "precision of the data; leave one of them out"
        )
    for at in found.doubtful:
        warn(
            f"the regressor {names[at]!r} may be collinear with {others}, since it differs from "
            "a combination of them by no more than rounding; if so, leave one of them out",
            wrappers=2,
        )
