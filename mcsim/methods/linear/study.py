"""The linear methods in the form that a study calls, for samples with fields y, x and z.

An estimator returns `estimate` and `se` of the coefficient at index `coefficient`, and the
`statistic` and `pvalue` of the t-test that it equals `null_value`. A test returns the last two.
The p-value of the t-test is normal under every variance.
"""

import functools
from collections.abc import Callable
from typing import Any

from mcsim.methods import linear
from mcsim.methods._regression import Coefficients
from mcsim.methods._studies import study_form
from mcsim.methods.linear._icm import ESC6, MMD, KernelEstimator
from mcsim.methods.linear._model import read_model

__all__ = ["esc6", "kleibergen_paap", "liml", "mmd", "ols", "su_zheng", "tsls"]


def _form(method: Callable[..., Any], name: str, doc: str) -> Callable[..., dict[str, float]]:
    """Clusters are data, and so no option of a study."""
    return study_form(method, f"{__name__}.{name}", doc, without=["cluster_by"])


def _unchecked(
    function: Callable[..., Coefficients], estimator: KernelEstimator
) -> Callable[..., Coefficients]:
    """The function without its warning of origins and units, whose effect a study measures."""

    @functools.wraps(function)
    def fit(y: Any, x: Any, z: Any, **options: Any) -> Coefficients:
        return estimator.fit(read_model(y, x, z), **options)

    return fit


ols = _form(linear.ols, "ols", "Ordinary least squares.")
tsls = _form(linear.tsls, "tsls", "Two-stage least squares.")
liml = _form(linear.liml, "liml", "Limited-information maximum likelihood.")
mmd = _form(_unchecked(linear.mmd, MMD), "mmd", "The minimum mean dependence estimator.")
esc6 = _form(
    _unchecked(linear.esc6, ESC6), "esc6", "The estimator with Escanciano's projection kernel."
)
kleibergen_paap = _form(
    linear.kleibergen_paap_test,
    "kleibergen_paap",
    "The Kleibergen-Paap F-statistic, and the p-value of the rank test.",
)
su_zheng = study_form(
    linear.su_zheng_test,
    f"{__name__}.su_zheng",
    "The Su-Zheng specification test: of 2SLS, or of OLS if the sample has no z.",
)
