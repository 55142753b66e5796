"""A bootstrap that keeps each unit's x, and moves whole series of errors between units.

Section 2.4 draws every (unit, period) cell on its own, which takes x and the errors to be
independent over time. Here y*_it = g(x_it, A*_i) + m(x_it) + s(x_it) e_jt, for a unit j that is
drawn once for each i. m and s are the residuals' mean and standard deviation among rows with a
similar index, and e the residuals standardised by them. Taking the unit's own residuals instead
would carry a failure of monotonicity into the draws, and lose most of the power.
"""

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array
from mcsim.methods.monotonicity._null_model import NullModel
from mcsim.methods.monotonicity._types import Indices, Integers

_PERSISTENCE_BINS, _PERSISTENCE_LEVEL = 4, 0.01


class UnitResampling:
    """Bootstrap samples from a null model, given the index (N, T) of x."""

    def __init__(self, model: NullModel, index: Array) -> None:
        # The cube root balances the noise in a group's moments against their change within it.
        groups = _quantile_groups(index, round(index.size ** (1 / 3))).ravel()
        counts = np.bincount(groups).clip(min=1)
        residuals = model.residuals * model.scale
        deviations = residuals - (np.bincount(groups, residuals) / counts)[groups]
        spread = np.sqrt(np.bincount(groups, deviations**2) / counts)[groups]
        self._spread = spread.reshape(index.shape)
        self._errors = (deviations / np.where(spread > 0, spread, 1.0)).reshape(index.shape)
        self._deviations = deviations.reshape(index.shape)
        self.outcomes = model.outcomes.reshape(*index.shape, -1)

    def resample(self, seeds: NDArray[np.uint64], cells: Indices) -> tuple[Indices, Integers]:
        """As `NullModel.resample`; the rows are the sample's own in every draw."""
        draws, n = cells.shape
        donors = np.array([np.random.default_rng(seed).integers(n, size=n) for seed in seeds])
        change = self._spread * self._errors[donors] - self._deviations
        y = self.outcomes[np.arange(n), :, cells] + np.rint(change).astype(np.int64)
        rows = np.tile(np.arange(self._errors.size, dtype=np.uint32), (draws, 1))
        return rows, np.ascontiguousarray(y)


def is_persistent(index: Array) -> bool:
    """Whether units' counts in the quartiles of the index (N, T) differ beyond chance."""
    from scipy.special import chdtrc

    groups = _quantile_groups(index, _PERSISTENCE_BINS)
    counts = np.array([(groups == group).sum(axis=1) for group in np.unique(groups)])
    expected = counts.mean(axis=1, keepdims=True)
    degrees = (len(counts) - 1) * (len(index) - 1)
    return bool(chdtrc(degrees, ((counts - expected) ** 2 / expected).sum()) < _PERSISTENCE_LEVEL)


def _quantile_groups(index: Array, count: int) -> NDArray[np.intp]:
    """Each entry's group among `count` of about equal size; ties stay together."""
    return np.sort(index, axis=None).searchsorted(index) * count // index.size
