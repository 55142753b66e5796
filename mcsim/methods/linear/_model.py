"""The linear model y = x beta + constant + u, and the one fit that every estimator here ends in."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError, RowError
from mcsim.methods._collinearity import SUSPECT, find_collinearity
from mcsim.methods._inputs import (
    Array,
    as_matrix,
    as_vector,
    check_choice,
    check_same_index,
    check_same_length,
    column_names,
    intercept_name,
    warn,
)
from mcsim.methods._regression import Coefficients, check_regressors
from mcsim.methods.linear._clusters import RowClusters

Variance: TypeAlias = Literal["hc0", "hc1", "hc2", "hc3", "classical"]

# A direction shorter than this, among columns of length 1, is rounding error.
NEGLIGIBLE = 1e-9
# Columns whose standard deviations are within this factor count as on one scale.
_ALIKE = 1.5


@dataclass(frozen=True)
class LinearModel:
    """Checked data: y (n,), x (n, p) and z (n, q), without a constant, and their columns' names."""

    y: Array
    x: Array
    z: Array
    names: tuple[str, ...]
    instrument_names: tuple[str, ...]
    clusters: RowClusters | None


def read_model(
    y: ArrayLike, x: ArrayLike, z: ArrayLike, cluster_by: ArrayLike | None = None
) -> LinearModel:
    """Check a user's data."""
    outcome, regressors = as_vector("y", y), as_matrix("x", x)
    instruments = regressors if z is x else as_matrix("z", z)
    check_same_length(y=outcome, x=regressors, z=instruments)
    check_same_index(y=y, x=x, z=z, cluster_by=cluster_by)
    names = column_names("x", x, regressors.shape[1])
    check_regressors(regressors, names)
    clusters = None
    if cluster_by is not None:
        clusters = RowClusters.of(cluster_by)
        check_same_length(x=regressors, cluster_by=clusters.codes)
        clusters.warn_if_few()
    instrument_names = column_names("z", z, instruments.shape[1])
    return LinearModel(outcome, regressors, instruments, names, instrument_names, clusters)


def check_variance(model: LinearModel, variance: Variance, default: Variance) -> None:
    """Refuse a variance that clustering would override. Stata's factor makes it a kind of hc1."""
    check_choice("variance", variance, get_args(Variance))
    if model.clusters and variance not in (default, "hc1"):
        raise InputError(f"variance={variance} does not go with clustered errors; leave it out")


def centred(values: Array) -> Array:
    """Each column less its mean, which partials out the constant."""
    deviations: Array = values - values.mean(axis=0)
    return deviations


def scales_differ(columns: Array) -> bool:
    """Whether standardising the columns, (n, k), would change their weights in a distance."""
    scales = columns[:, (columns != columns[0]).any(axis=0)].std(axis=0)
    return bool(scales.max() > _ALIKE * scales.min())


def span(columns: Array) -> Array:
    """An orthonormal basis, (n, rank), for the centred columns; redundant ones drop out."""
    basis, lengths = _directions(columns)
    return basis[:, lengths > NEGLIGIBLE]


def _directions(columns: Array) -> tuple[Array, Array]:
    """The left singular vectors and the singular values of the standardised columns."""
    varying = centred(columns[:, (columns != columns[0]).any(axis=0)])
    varying /= np.linalg.norm(varying, axis=0)
    basis, lengths, _ = np.linalg.svd(varying, full_matrices=False)
    return basis, lengths


def redundant_instruments(model: LinearModel) -> list[int]:
    """The columns of z that the others determine. Those that are regressors too are kept."""
    exogenous, excluded = [], []
    for at, column in enumerate(model.z.T):
        if any(np.array_equal(column, regressor) for regressor in model.x.T):
            exogenous.append(at)
        elif (column != column[0]).any():
            excluded.append(at)
    order = exogenous + excluded
    found = find_collinearity(model.z[:, order])
    for at in found.doubtful:
        if at >= len(exogenous):
            warn(
                f"the instrument {model.instrument_names[order[at]]!r} may be collinear with the "
                "others, since it differs from a combination of them by no more than rounding; "
                "if so, leave it out",
                wrappers=2,
            )
    return [order[at] for at in found.redundant]


def instrument_span(model: LinearModel) -> Array:
    """The `span` of z, for the estimators that need as many instruments as regressors."""
    basis, lengths = _directions(model.z)
    if (lengths < SUSPECT).any():
        basis, lengths = _directions(np.delete(model.z, redundant_instruments(model), axis=1))
    basis, p = basis[:, lengths > NEGLIGIBLE], model.x.shape[1]
    if basis.shape[1] < p:
        raise InputError(
            f"z has {basis.shape[1]} linearly independent instrument(s) for {p} regressor(s); "
            "z must include the exogenous regressors, and only mdep, mmd and esc6 can do with fewer"
        )
    return basis


def projected_regressors(x: Array, basis: Array) -> tuple[Array, Array]:
    """The QR factors, (n, p) and (p, p), of the centred x projected on an orthonormal basis."""
    x = centred(x)
    if basis.shape[1] >= x.shape[1]:
        q, r = np.linalg.qr(basis.T @ x)
        if (np.abs(np.diag(r)) > NEGLIGIBLE * np.linalg.norm(x, axis=0)).all():
            return basis @ q, r
    raise InputError(
        "the instruments do not identify every coefficient, as the regressors' fitted values are "
        "collinear; add an instrument or drop a regressor"
    )


def k_class(
    method: str,
    model: LinearModel,
    basis: Array,
    *,
    variance: Variance,
    confidence: float,
    kappa: float = 1.0,
) -> Coefficients:
    """The k-class estimator with instruments spanned by basis and the constant; 1 gives 2SLS."""
    (n, p), x, y = model.x.shape, centred(model.x), centred(model.y)
    q, r = projected_regressors(model.x, basis)
    # In these coordinates the projected regressors are q, so no ill-conditioned matrix is formed.
    to_slopes = np.linalg.inv(r)
    unexplained = x @ to_slopes - q
    bread = np.linalg.inv(np.eye(p) - (kappa - 1) * unexplained.T @ unexplained)
    slopes = to_slopes @ bread @ (q - (kappa - 1) * unexplained).T @ y
    residuals = y - x @ slopes
    del x, unexplained  # each is as large as the data
    # Those coordinates and the mean of y, mapped to the slopes and the constant.
    means = model.x.mean(axis=0)
    to_coefficients = np.vstack([to_slopes, -means @ to_slopes])
    of_mean = np.eye(p + 1)[p] / n
    label, df, clusters = str(variance), None, model.clusters
    if clusters:
        influence = q @ bread @ to_coefficients.T + of_mean
        totals = clusters.totals(influence * residuals[:, None])
        covariance = totals.T @ totals * clusters.small_sample_factor(p + 1)
        label = "clustered" if clusters.name == "cluster_by" else f"clustered by {clusters.name}"
    elif variance == "classical":
        df = n - p - 1
        shape = to_coefficients @ bread @ to_coefficients.T + n * np.outer(of_mean, of_mean)
        covariance = shape * (residuals @ residuals) / df
    else:
        influence = q @ bread @ to_coefficients.T + of_mean
        influence *= _inflated(residuals, q, variance)[:, None]
        covariance = influence.T @ influence
    return Coefficients(
        method=method,
        names=(*model.names, intercept_name(model.names)),
        estimate=np.append(slopes, model.y.mean() - means @ slopes),
        covariance=covariance,
        variance=label,
        confidence=confidence,
        residuals=residuals,
        df=df,
        clusters=clusters.count if clusters else None,
    )


def _inflated(residuals: Array, q: Array, variance: Variance) -> Array:
    """MacKinnon and White's residuals, with leverages from the projected regressors q, (n, p)."""
    n, p = q.shape
    if variance == "hc0":
        return residuals
    if variance == "hc1":
        return residuals * float(np.sqrt(n / (n - p - 1)))
    room = 1 - 1 / n - np.sum(q**2, axis=1)
    if room.min() < NEGLIGIBLE:
        raise RowError(
            "the row",
            int(room.argmin()),
            " has leverage 1, as when a dummy marks it alone, "
            f"so {variance} is undefined; drop that row or use variance='hc1'",
        )
    inflated: Array = residuals / (np.sqrt(room) if variance == "hc2" else room)
    return inflated
