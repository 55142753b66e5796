"""The linear methods in the form that a study calls, for samples with fields y, x and z.

An estimator returns `estimate` and `se` of the coefficient at index `coefficient`, and the
`statistic` and `pvalue` of the t-test that it equals `null_value`. A test returns the last two.
"""

from mcsim.methods import linear
from mcsim.methods._studies import study_form

__all__ = ["esc6", "kleibergen_paap", "liml", "mmd", "ols", "su_zheng", "tsls"]

ols = study_form(linear.ols, f"{__name__}.ols", "Ordinary least squares.")
tsls = study_form(linear.tsls, f"{__name__}.tsls", "Two-stage least squares.")
liml = study_form(linear.liml, f"{__name__}.liml", "Limited-information maximum likelihood.")
mmd = study_form(linear.mmd, f"{__name__}.mmd", "The minimum mean dependence estimator.")
esc6 = study_form(
    linear.esc6, f"{__name__}.esc6", "The estimator with Escanciano's projection kernel."
)
kleibergen_paap = study_form(
    linear.kleibergen_paap_test,
    f"{__name__}.kleibergen_paap",
    "The Kleibergen-Paap F-statistic, and the p-value of the rank test.",
)
su_zheng = study_form(
    linear.su_zheng_test,
    f"{__name__}.su_zheng",
    "The Su-Zheng specification test: of 2SLS, or of OLS if the sample has no z.",
)
