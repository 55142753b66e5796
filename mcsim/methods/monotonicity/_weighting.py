"""Two ways from a sample to the units' weighted means: bins of an index, or a user's functions.

A sample is given as the rows of the data that it uses, (samples, NT), and its own y as whole
numbers, (samples, N, T). The means, (weights, N, samples), are right up to a positive factor for
each weight, which does not change the units' ranks.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, as_vector
from mcsim.methods._jit import kernel
from mcsim.methods._linalg import square
from mcsim.methods.monotonicity._bins import Binning, Divisor, lay_out_bins
from mcsim.methods.monotonicity._types import Indices, Integers

WeightFunction: TypeAlias = Callable[[Array], ArrayLike]


class BinWeighting:
    """The bins of section 3.2 under several settings, for x (N, T, d)."""

    def __init__(self, x: Array, binnings: Sequence[Binning], *, standardise: bool) -> None:
        self._x = _by_regressor(x, standardise)
        rows = self._x.shape[1]
        most = max(binning.n_bins for binning in binnings)
        if most > rows:
            raise InputError(f"n_bins is {most}, but there are only {rows} observations; use fewer")
        self._bins = lay_out_bins(tuple(binnings), rows)
        self._ordered = np.sort(self._index(np.arange(rows, dtype=np.uint32)[None])[0])
        first, last = self._bins.positions[0, [0, -1]]
        self._extent = self._ordered[first // 2], self._ordered[(last + rows) // 2]

    @property
    def starts(self) -> Integers:
        """Where each setting's bins begin among the means; shape (settings + 1,)."""
        return self._bins.starts

    def means(self, rows: Indices, y: Integers) -> Array:
        """The means in bins whose index and cuts come from the sample itself."""
        return self._bins.means(y, self._index(rows).reshape(y.shape), self._extent)

    def cuts_coincide(self, n_bins: int) -> bool:
        """Whether a value of the index fills a whole bin, from one cut or end to the next."""
        positions = np.arange(n_bins + 1) * (len(self._ordered) - 1) / n_bins
        cuts = np.interp(positions, np.arange(len(self._ordered)), self._ordered)
        return bool((np.diff(cuts) == 0).any())

    def _index(self, rows: Indices) -> Array:
        index = np.empty(rows.shape)
        _fill_index(self._x, rows, index)
        return index


class FunctionWeighting:
    """A user's weight functions, each evaluated once on the rows of x (N, T, d)."""

    def __init__(self, x: Array, functions: Sequence[WeightFunction], divisor: Divisor) -> None:
        listed = list(functions) if isinstance(functions, Sequence) else []
        if len(listed) < 2 or not all(map(callable, listed)):
            raise InputError("weight_functions must be a list of at least two functions of x")
        flat = x.reshape(-1, x.shape[2])
        columns = [_evaluate(f"weight_functions[{k}](x)", f, flat) for k, f in enumerate(listed)]
        self._weights = np.array(columns)
        self._divisor = divisor
        self.starts = np.array([0, len(listed)], dtype=np.int64)

    def means(self, rows: Indices, y: Integers) -> Array:
        """The weighted sums, divided by the sums of the weights if the divisor is the count."""
        weights = self._weights[:, rows.reshape(y.shape)]
        means: Array = np.einsum("ksit,sit->kis", weights, y.astype(np.float64), order="C")
        if self._divisor == "count":
            with np.errstate(invalid="ignore"):
                means /= weights.sum(axis=3).transpose(0, 2, 1)
        return means


def sample_index(x: Array, *, standardise: bool) -> Array:
    """The index (N, T) whose quantiles cut the bins, for x (N, T, d)."""
    index = np.empty((1, x.shape[0] * x.shape[1]))
    _fill_index(_by_regressor(x, standardise), np.arange(index.size, dtype=np.uint32)[None], index)
    return index.reshape(x.shape[:2])


def _by_regressor(x: Array, standardise: bool) -> Array:
    columns = x.reshape(-1, x.shape[2]).T.copy()
    if standardise:
        columns /= columns.std(axis=1, keepdims=True)
    return columns


def _evaluate(name: str, function: WeightFunction, x: Array) -> Array:
    values = as_vector(name, function(x.copy()))
    if len(values) != len(x):
        raise InputError(
            f"{name} must give one number for each of {len(x)} rows, not {len(values)}"
        )
    if values.min() < 0 or values.max() == 0:
        raise InputError(f"{name} must be non-negative, and positive somewhere")
    return values / float(values.max())


@kernel
def _fill_index(x: Array, rows: Indices, index: Array) -> None:
    """x itself if d = 1, or else its squared distance from the sample's mean.

    x (d, NT); rows and index (samples, NT).
    """
    samples, count = rows.shape
    drawn = np.empty(count)
    for sample in range(samples):
        total = index[sample]
        if len(x) == 1:
            _gather(x[0], rows[sample], total)
            continue
        for k in range(len(x)):
            mean = _gather(x[k], rows[sample], drawn) / count
            for row in range(count):
                total[row] = square(drawn[row] - mean) + (total[row] if k else 0.0)


@kernel(reorder=True)
def _gather(values: Array, rows: Indices, drawn: Array) -> float:
    """Copy values[rows] into drawn, and return their sum."""
    total = 0.0
    for row in range(rows.size):
        value = values[rows[row]]
        drawn[row] = value
        total += value
    return total
