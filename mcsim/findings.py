"""What `mcsim apply` hands a method's adapter, and what it gets back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Columns:
    """Named columns, which a method reads as it would a data frame.

    `values` has shape (n,) or, for a panel, (n, T). Where several columns may be given, it has a
    further axis for them.
    """

    columns: tuple[str, ...]
    values: NDArray[np.float64]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)

    def joined(self, other: "Columns | None") -> "Columns":
        """These columns, and then those of the others that are not among them."""
        if other is None:
            return self
        new = other.without(self.columns)
        return Columns(self.columns + new.columns, np.concatenate([self.values, new.values], -1))

    def without(self, names: Sequence[str]) -> "Columns":
        """The columns with other names than these."""
        kept = [at for at, name in enumerate(self.columns) if name not in names]
        return Columns(tuple(self.columns[at] for at in kept), self.values[..., kept])


@dataclass(frozen=True, eq=False)
class Curve:
    """A line to draw, with a band around it or a horizontal threshold, which `legend` names."""

    title: str
    x_label: str
    y_label: str
    x: ArrayLike
    y: ArrayLike
    legend: str = ""
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    threshold: float | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """A method's outcome. An adapter with nothing to add may return the result alone.

    Attributes
    ----------
    result
        A dataclass. It is printed, and the fields of its repr go into the JSON.
    more
        Further things to print.
    values
        Further entries of the JSON, or other forms of the result's.
    curve
        Computes the plot, which is done only if one is asked for.
    """

    result: Any
    more: Sequence[object] = ()
    values: Mapping[str, Any] = field(default_factory=dict)
    curve: Callable[[], Curve] | None = None
