"""The regression model of Tsyawo and Soale (2024), Section 2.3."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError, RowError
from mcsim.methods._inputs import (
    Array,
    as_matrix,
    as_vector,
    check_choice,
    check_same_index,
    check_same_length,
    column_names,
    warn,
)
from mcsim.methods._instruments import prepare_instruments
from mcsim.methods._regression import check_regressors

Link: TypeAlias = Literal["identity", "log", "logit", "exp"]

_FEWEST_ROWS = 4  # equation (2.2) divides by n - 3


@dataclass(frozen=True)
class LinkModel:
    """u = y - x theta, or y - exp(x theta); a log or logit link is already applied to y."""

    y: Array
    x: Array
    z: Array
    names: tuple[str, ...]
    exponential: bool

    def fitted(self, theta: Array) -> Array:
        index = self.x @ theta
        return np.exp(index) if self.exponential else index

    def residuals(self, theta: Array) -> Array:
        return self.y - self.fitted(theta)

    def jacobian(self, theta: Array) -> Array:
        """The derivative of the fitted values, (n, p), centred since only differences count."""
        jacobian = self.fitted(theta)[:, None] * self.x if self.exponential else self.x
        centred: Array = jacobian - jacobian.mean(axis=0)
        return centred


def read_model(
    y: ArrayLike, x: ArrayLike | None, z: ArrayLike, *, link: Link, standardise: bool
) -> LinkModel:
    """Check a user's data; x is None for a model without regressors."""
    check_choice("link", link, get_args(Link))
    outcome, instruments = as_vector("y", y), as_matrix("z", z)
    regressors = np.empty((len(outcome), 0)) if x is None else as_matrix("x", x)
    n = check_same_length(y=outcome, x=regressors, z=instruments)
    check_same_index(y=y, x=x, z=z)
    if n < _FEWEST_ROWS:
        raise InputError(f"a distance covariance needs at least {_FEWEST_ROWS} rows, not {n}")
    names = column_names("x", x, regressors.shape[1])
    if x is not None:
        check_regressors(regressors, names, constant_allowed=link == "exp")
    if (outcome == outcome[0]).all():
        raise InputError("y is constant, so there is nothing to explain")
    if link == "exp" and x is not None and not _spans_constant(regressors):
        warn(
            "x has no constant, so the model is y = exp(x theta) + u without an intercept inside "
            "exp, and the slopes are wrong if there is one; add a column of ones to x, or give "
            "mcsim apply the option constant=true"
        )
    instruments = prepare_instruments(instruments, standardise=standardise)
    return LinkModel(_transformed(outcome, link), regressors, instruments, names, link == "exp")


def _spans_constant(x: Array) -> bool:
    """Whether x has a constant column, or columns such as a full set of dummies that make one."""
    basis = np.linalg.qr(x)[0]
    return bool(np.allclose(basis @ basis.sum(axis=0), 1))


def _transformed(y: Array, link: Link) -> Array:
    if link == "log":
        _require(y > 0, "the log link needs y > 0")
        return np.log(y)
    if link == "logit":
        _require((y > 0) & (y < 1), "the logit link needs 0 < y < 1")
        return np.log(y / (1 - y))
    return y


def _require(holds: NDArray[np.bool_], rule: str) -> None:
    if not holds.all():
        raise RowError(
            f"{rule}, which fails in {np.sum(~holds)} row(s), the first",
            int(holds.argmin()),
            "; drop those rows or choose another link",
        )
