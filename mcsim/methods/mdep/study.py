"""MDep and its tests in the form that a study calls, for samples with fields y, x and z."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import as_matrix, check_count
from mcsim.methods._results import HypothesisTest
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import (
    coefficient_outputs,
    model_fields,
    side_by_side,
    study_form,
)
from mcsim.methods.mdep import _estimator, _independence
from mcsim.methods.mdep._estimator import Variance, variance_factor
from mcsim.methods.mdep._model import read_model
from mcsim.protocol import shared

__all__ = ["mdep", "relevance", "xu_he"]


@options_from(
    _estimator.mdep,
    without=["confidence", "reading"],
    first=["coefficient", "null_value", "variance"],
)
@shared("coefficient", "null_value", "variance")
def mdep(
    sample: Any,
    rng: np.random.Generator,
    *,
    coefficient: Sequence[int] = (0,),
    null_value: Sequence[float] = (0.0,),
    **options: Any,
) -> dict[str, list[float]]:
    """The minimum dependence estimator.

    Returns `estimate` and `se` of the slope at index `coefficient`, and the `statistic` and
    `pvalue` of the t-test that it equals `null_value`. The fit itself never sees it.
    """
    variance = options["variance"]
    needed: Variance = "none" if set(variance) == {"none"} else "sandwich"
    link = options["link"]
    model = read_model(*model_fields(sample), link=link, standardise=options["standardise"])
    fit = _estimator.fit_model(model, link, options["centring"], needed)
    outputs: dict[str, list[float]] = {}
    for index, null, kind in side_by_side(coefficient, null_value, variance):
        scaled = replace(fit, covariance=fit.covariance * variance_factor(kind, fit.n))
        for name, value in coefficient_outputs(scaled, index, null).items():
            outputs.setdefault(name, []).append(value)
    return outputs


@options_from(_independence.relevance_test, first=["endogenous"])
def _test_one_column(
    x: ArrayLike, z: ArrayLike, *, endogenous: int = 0, **options: Any
) -> HypothesisTest:
    """The relevance test for one column of x, with the other columns as exogenous regressors."""
    x, index = as_matrix("x", x), check_count("endogenous", endogenous, 0)
    if index >= x.shape[1]:
        raise InputError(f"endogenous counts from 0 and must be below {x.shape[1]}, not {index}")
    exogenous = np.delete(x, index, axis=1) if x.shape[1] > 1 else None
    model = read_model(
        x[:, index], exogenous, z, link="identity", standardise=options["standardise"]
    )
    return _independence.bootstrap_relevance(
        model, options["centring"], options["draws"], options["rng"]
    )


xu_he = study_form(
    _independence.xu_he_test, f"{__name__}.xu_he", "The Xu-He specification test of an MDep model."
)
relevance = study_form(
    _test_one_column,
    f"{__name__}.relevance",
    "The MDep relevance test, for the column of x at index `endogenous`.",
)
