"""Least squares, two-stage least squares and limited-information maximum likelihood."""

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._regression import Coefficients
from mcsim.methods.linear._model import (
    NEGLIGIBLE,
    Variance,
    check_variance,
    instrument_span,
    k_class,
    read_model,
    span,
)


def ols(
    y: ArrayLike,
    x: ArrayLike,
    *,
    variance: Variance = "hc3",
    confidence: float = 0.95,
    cluster_by: ArrayLike | None = None,
) -> Coefficients:
    """Ordinary least squares.

    Parameters
    ----------
    y
        The outcome, shape (n,).
    x
        The regressors, shape (n, p). A constant is added, and its coefficient comes last.
    variance
        ``hc0`` to ``hc3`` are robust to heteroskedasticity; ``classical`` is not, and takes
        its intervals and p-values from Student's t.
    confidence
        The coverage of the intervals.
    cluster_by
        Each row's cluster, shape (n,). The errors then allow for any correlation within a cluster,
        in place of `variance`. They have Stata's factor G / (G - 1) * (n - 1) / (n - p - 1).

    Returns
    -------
    Coefficients

    Examples
    --------
    >>> ols([1.0, 3.0, 4.0, 8.0], [0.0, 1.0, 2.0, 3.0]).estimate.round(2)
    array([2.2, 0.7])
    """
    model = read_model(y, x, x, cluster_by)
    check_variance(model, variance, "hc3")
    method = "Ordinary least squares"
    return k_class(method, model, span(model.x), variance=variance, confidence=confidence)


def tsls(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    variance: Variance = "hc3",
    confidence: float = 0.95,
    cluster_by: ArrayLike | None = None,
) -> Coefficients:
    """Two-stage least squares.

    Parameters
    ----------
    y, x, variance, confidence, cluster_by
        As in `ols`. The leverages of ``hc2`` and ``hc3`` are those of the second stage.
    z
        All instruments, the exogenous regressors included, shape (n, q). A constant is added.
        One that the others determine, at the precision of the data, is left out.

    Returns
    -------
    Coefficients

    Examples
    --------
    With one binary instrument, the slope is a ratio of differences in means: 4 / 2.

    >>> tsls([1.0, 3.0, 4.0, 8.0], [0.0, 1.0, 2.0, 3.0], [0, 0, 1, 1]).estimate.round(2)
    array([2., 1.])
    """
    model = read_model(y, x, z, cluster_by)
    check_variance(model, variance, "hc3")
    method = "Two-stage least squares"
    return k_class(method, model, instrument_span(model), variance=variance, confidence=confidence)


def liml(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    *,
    variance: Variance = "hc3",
    confidence: float = 0.95,
    cluster_by: ArrayLike | None = None,
) -> Coefficients:
    """Limited-information maximum likelihood, which is 2SLS if the model is just identified.

    Parameters
    ----------
    y, x, z, variance, confidence, cluster_by
        As in `tsls`.

    Returns
    -------
    Coefficients

    Notes
    -----
    This is the k-class estimator with kappa = 1 / (1 - r^2), where r is the smallest canonical
    correlation of (y, x) with z. The standard errors do not allow for many instruments.

    Examples
    --------
    >>> liml([1.0, 3.0, 4.0, 8.0], [0.0, 1.0, 2.0, 3.0], [0, 0, 1, 1]).estimate.round(2)
    array([2., 1.])
    """
    model = read_model(y, x, z, cluster_by)
    check_variance(model, variance, "hc3")
    basis, p, kappa = instrument_span(model), model.x.shape[1], 1.0
    if basis.shape[1] > p:
        outcomes = span(np.column_stack([model.y, model.x]))
        correlations = np.linalg.svd(basis.T @ outcomes, compute_uv=False)
        if 1 - correlations[-1] ** 2 < NEGLIGIBLE:
            raise InputError("z fits y and x exactly, so LIML is undefined; use fewer instruments")
        kappa = 1 / (1 - correlations[-1] ** 2)
    method = "Limited-information maximum likelihood"
    return k_class(method, model, basis, variance=variance, confidence=confidence, kappa=kappa)
