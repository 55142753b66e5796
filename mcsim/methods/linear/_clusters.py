"""Groups of rows whose disturbances may be correlated, for cluster-robust variances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError, RowError
from mcsim.methods._inputs import Array, column_names, warn

_FEW = 20


@dataclass(frozen=True)
class RowClusters:
    """The name of the variable that groups the rows, each row's group, (n,), and their number."""

    name: str
    codes: NDArray[np.intp]
    count: int

    @classmethod
    def of(cls, labels: ArrayLike) -> "RowClusters":
        """Group the rows by a column of numbers, text or dates."""
        values = np.asarray(labels)
        if values.ndim == 0:
            raise InputError(
                "cluster_by takes each row's cluster; mcsim.apply takes a column's name"
            )
        if values.ndim > 1 and values.shape[1:] != (1,):
            raise InputError(f"cluster_by must be one column, but has shape {values.shape}")
        # From the list itself, since NumPy turns a NaN among texts into the text "nan".
        if isinstance(labels, list | tuple):
            values = np.array(labels, dtype=object)
        values = values.reshape(-1)

        if values.dtype == object:
            absent = np.array([_is_absent(label) for label in values], dtype=bool)
            numbers: dict[object, int] = {}
            codes = np.array([numbers.setdefault(label, len(numbers)) for label in values])
        else:
            absent = (values != values) | np.ravel(np.ma.getmask(labels))
            codes = np.unique(values, return_inverse=True)[1]
        if absent.any():
            raise RowError("cluster_by is missing", int(absent.argmax()), "; drop that row")
        count = int(codes.max(initial=0)) + 1
        if count < 2:
            raise InputError("cluster_by puts every row in one cluster; there must be several")
        return cls(column_names("cluster_by", labels, 1)[0], codes, count)

    def totals(self, scores: Array) -> Array:
        """Add up the rows of scores, (n, k), within each cluster: shape (clusters, k)."""
        return np.column_stack([np.bincount(self.codes, column) for column in scores.T])

    def small_sample_factor(self, coefficients: int) -> float:
        """Stata's G / (G - 1) times (n - 1) / (n - k), for G clusters and k coefficients."""
        n = len(self.codes)
        return self.count / (self.count - 1) * (n - 1) / (n - coefficients)

    def warn_if_few(self) -> None:
        """Warn if the clusters are few, or a few large ones hold most of the rows."""
        sizes = np.bincount(self.codes)
        effective = sizes.sum() ** 2 / (sizes @ sizes)
        if effective >= _FEW:
            return
        how_many = f"there are only {self.count} clusters"
        if self.count >= _FEW:
            how_many = (
                f"the {self.count} clusters differ so in size that they count as {int(effective)}"
            )
        warn(
            f"{how_many}, and with fewer than {_FEW} the clustered errors tend to be too small; "
            "check with a wild cluster bootstrap, such as pyfixest's",
            wrappers=2,
        )


def _is_absent(label: object) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas' NA has no truth value
        return True
