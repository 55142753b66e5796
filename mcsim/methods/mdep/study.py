"""MDep and its tests in the form that a study calls, for samples with fields y, x and z."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import as_matrix, check_count
from mcsim.methods._studies import (
    coefficient_outputs,
    model_fields,
    outputs_of,
    sample_field,
    side_by_side,
)
from mcsim.methods.mdep import _estimator, _independence
from mcsim.methods.mdep._estimator import Variance, variance_factor
from mcsim.methods.mdep._model import Link
from mcsim.methods.mdep._pairs import Centring
from mcsim.protocol import shared

__all__ = ["mdep", "relevance", "xu_he"]


@shared("coefficient", "null_value", "variance")
def mdep(
    sample: Any,
    rng: np.random.Generator,
    *,
    coefficient: Sequence[int] = (0,),
    null_value: Sequence[float] = (0.0,),
    variance: Sequence[Variance] = ("sandwich",),
    link: Link = "identity",
    centring: Centring = "v",
    standardise: bool = False,
) -> dict[str, list[float]]:
    """The minimum dependence estimator.

    Returns `estimate` and `se` of the slope at index `coefficient`, and the `statistic` and
    `pvalue` of the t-test that it equals `null_value`. The fit itself never sees it.
    """
    fit = _estimator.mdep(
        *model_fields(sample),
        link=link,
        centring=centring,
        variance="none" if set(variance) == {"none"} else "sandwich",
        standardise=standardise,
    )
    rows = []
    for index, value, kind in side_by_side(coefficient, null_value, variance):
        scaled = replace(fit, covariance=fit.covariance * variance_factor(kind, fit.n))
        rows.append(coefficient_outputs(scaled, index, value))
    return {name: [row[name] for row in rows] for name in rows[0]}


def xu_he(
    sample: Any,
    rng: np.random.Generator,
    *,
    link: Link = "identity",
    centring: Centring = "v",
    standardise: bool = False,
    draws: int = 999,
) -> dict[str, float]:
    """The Xu-He specification test of an MDep model."""
    y, x, z = model_fields(sample)
    test = _independence.xu_he_test(
        y, x, z, link=link, centring=centring, standardise=standardise, draws=draws, rng=rng
    )
    return outputs_of(test)


def relevance(
    sample: Any,
    rng: np.random.Generator,
    *,
    endogenous: int = 0,
    centring: Centring = "v",
    standardise: bool = False,
    draws: int = 999,
) -> dict[str, float]:
    """The MDep relevance test, for the column of x at index `endogenous`."""
    x, index = as_matrix("x", sample_field(sample, "x")), check_count("endogenous", endogenous, 0)
    if index >= x.shape[1]:
        raise InputError(f"endogenous counts from 0 and must be below {x.shape[1]}, not {index}")
    test = _independence.relevance_test(
        x[:, index],
        np.delete(x, index, axis=1) if x.shape[1] > 1 else None,
        sample_field(sample, "z"),
        centring=centring,
        standardise=standardise,
        draws=draws,
        rng=rng,
    )
    return outputs_of(test)
